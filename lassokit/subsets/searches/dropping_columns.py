"""The dropping-columns algorithm (DCA) of Smith and Bremner: 2^(p−1) nodes hold all 2^p − 1 models.

A node (V, k) is an ordered list of columns whose first k are locked. Its triangular factor gives at
once the RSS of its leading models, the first k + 1, …, |V| columns. Each child drops one unlocked column
other than the last, and locks those before it.
"""

from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.classical.factorizations.givens import rotate_rows, rotation
from lassokit.inputs.rank import RANK_TOLERANCE
from lassokit.subsets.searches.incumbents import Incumbents, offer
from lassokit.subsets.searches.meter import Meter


class Factor(NamedTuple):
    """A node of the tree."""

    V: Array
    k: int
    Rz: Array  # (|V|, |V| + 1): the triangle R of the columns V, then z = Q'y
    rss: float

    @classmethod
    def root(cls, R: Array) -> "Factor":
        return cls(np.arange(len(R) - 1), 0, R[:-1], R[-1, -1] ** 2)

    @property
    def droppable(self) -> range:
        return range(self.k, len(self.V) - 1)

    def drop(self, i: int) -> "Factor":
        """Delete the column at position i, and restore the triangle by rotating neighbouring rows."""
        Rz, size = np.ascontiguousarray(np.delete(self.Rz, i, axis=1)), len(self.V)
        for row in range(i, size - 1):
            c, s, _ = rotation(Rz[row, row], Rz[row + 1, row])
            rotate_rows(Rz, row, c, s, row, size)
        return Factor(np.delete(self.V, i), i, Rz[:-1], self.rss + Rz[-1, -1] ** 2)

    def visit(self, parent: int, best: Incumbents, meter: Meter) -> int:
        """Count the node, and offer those of its leading models that have independent columns."""
        node = meter.visit(parent, self.V, self.k, self.rss)
        z, independent = self.Rz[:, -1], np.abs(self.Rz.diagonal()) > RANK_TOLERANCE
        for size in range(self.k + 1, len(self.V) + 1):
            if independent[:size].all():
                offer(best, self.V, size, self.rss + z[size:] @ z[size:])
        return node


def search(R: Array, best: Incumbents, meter: Meter) -> None:
    """Walk the whole tree depth first, leaving out only nodes whose models are all of unwanted sizes."""
    wanted = best.league >= 0

    def walk(factor: Factor, parent: int) -> None:
        node = factor.visit(parent, best, meter)
        for i in factor.droppable:
            if wanted[i + 1 : len(factor.V)].any():
                walk(factor.drop(i), node)

    walk(Factor.root(R), -1)
