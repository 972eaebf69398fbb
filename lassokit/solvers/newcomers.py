"""The rows of the Hessian Z'CZ/n for columns that are about to join the Cholesky factor.

A row needs a product with every active column, and reading those from memory takes longer than the
arithmetic. So the rows are made four at a time, in one reading.
"""

from typing import Any, NamedTuple

import numpy as np

from lassokit._jit import compiled_methods
from lassokit._types import Array
from lassokit.solvers.cholesky import Cholesky

BATCH = 4


@compiled_methods
class Newcomers(NamedTuple):
    """Up to four of m columns. Each has a *slot*, which is its position here."""

    columns: Array  # (4,)
    violations: Array  # (4,) how far each is from its optimality condition
    rows: Array  # (4, m) filled in only at the active columns and the newcomers
    z: Array  # scratch, as long as η
    weighted: Array  # scratch: C·z/n for each newcomer z
    listed: Array  # scratch: the active columns, and then the newcomers
    products: Array  # scratch: the rows, in the order of `listed`

    def fill_rows(self, objective: Any, factor: Cholesky, count: int) -> None:
        """Fill in the first `count` rows. C is the same old curvature as in the rest of the factor."""
        k, W = factor.n_active[0], self.weighted
        for i in range(k):
            self.listed[i] = factor.columns[i]

        # 1. Weight each newcomer. `combine` fetches it, as a sum of one column times 1/n.
        one_over_n = self.products[0]
        one_over_n[0] = 1 / objective.n
        for slot in range(count):
            self.listed[k + slot] = self.columns[slot]
            objective.Z.combine(self.columns[slot : slot + 1], one_over_n, self.z)
            objective.loss.hessian_times(self.z, W[slot])

        # 2. Take its products with the others.
        objective.Z.correlate_four(self.listed[: k + count], (W[0], W[1], W[2], W[3]), self.products)
        for slot in range(count):
            for i in range(k + count):
                self.rows[slot, self.listed[i]] = self.products[slot, i]


def no_newcomers(m: int, n: int) -> Newcomers:
    """Room for them, among m columns of length n."""
    return Newcomers(
        columns=np.empty(BATCH, dtype=np.int64),
        violations=np.empty(BATCH),
        rows=np.empty((BATCH, m)),
        z=np.empty(n),
        weighted=np.zeros((BATCH, n)),
        listed=np.empty(m, dtype=np.int64),
        products=np.empty((BATCH, m)),
    )
