"""A matrix of cross-products that moves from model to model by sweeps, even if columns are dependent."""

import copy

import numpy as np

from lassokit._types import Array
from lassokit.classical.factorizations.sweep import sweep
from lassokit.subsets.searches.incumbents import Incumbents, offer

# A pivot is a squared length, so cross-products cannot see as fine a dependence as QR can.
SMALLEST_PIVOT = 1e-11


class Swept:
    """(X, y)'(X, y), swept on the columns of one model. It starts at the empty model."""

    def __init__(self, R: Array) -> None:
        self.A = R.T @ R
        self.columns: frozenset[int] = frozenset()
        self.waiting: frozenset[int] = frozenset()  # in the model, but explained by the others

    @property
    def rss(self) -> float:
        return float(self.A[-1, -1])

    def toggled(self, j: int) -> "Swept":
        """The model with column j added if it is absent, and removed if it is present."""
        new = copy.copy(self)
        new.A, new.columns = self.A.copy(), self.columns ^ {j}
        if j in self.columns - self.waiting:
            sweep(new.A, j)
        else:
            new.waiting ^= {j}
        for k in sorted(new.waiting):
            if new.A[k, k] > SMALLEST_PIVOT:
                sweep(new.A, k)
                new.waiting -= {k}
        return new

    def offer_to(self, best: Incumbents) -> None:
        if not self.waiting:
            offer(best, np.fromiter(self.columns, np.int64), len(self.columns), self.rss)
