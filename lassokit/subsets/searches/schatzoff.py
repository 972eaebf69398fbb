"""The enumeration of Schatzoff, Tsao and Fienberg: eliminate only on the block that is still needed."""

import numpy as np

from lassokit._types import Array
from lassokit.subsets.searches.incumbents import Incumbents, offer
from lassokit.subsets.searches.meter import Meter
from lassokit.subsets.searches.swept import SMALLEST_PIVOT


def search(R: Array, best: Incumbents, meter: Meter) -> None:
    """Visit every subset up to the largest size wanted. Half of the blocks made are a single number."""

    def extend(A: Array, model: list[int], parent: int) -> None:
        """A holds the cross-products of y and of the earlier columns, given the columns in `model`."""
        if len(model) == len(best.bar) - 1:
            return
        for j in range(1, len(A)):
            if A[j, j] > SMALLEST_PIVOT:
                block, larger = A[:j, :j] - np.outer(A[j, :j], A[j, :j] / A[j, j]), [*model, j - 1]
                node = meter.visit(parent, larger, len(larger), block[0, 0])
                offer(best, np.array(larger), len(larger), block[0, 0])
                extend(block, larger, node)

    y_first = np.roll(R, 1, axis=1)
    extend(y_first.T @ y_first, [], -1)
