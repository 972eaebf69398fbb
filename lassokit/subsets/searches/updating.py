"""A least-squares model that variables enter and leave by Givens rotations, for stepwise search.

A variable is a run of columns. The model's columns are kept in echelon form in the first `rank` rows.
The rows below hold what the model leaves unexplained, of y and of every other column.
"""

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.classical.factorizations.givens import rotate_rows, rotation
from lassokit.inputs.rank import RANK_TOLERANCE


class UpdatedModel:
    """The fit of R's last column on some of the others. Variable g owns columns starts[g] to starts[g+1] − 1.

    `loss` is the RSS.
    """

    def __init__(self, R: Array, starts: Array, variables: list[int]) -> None:
        self._A, self._starts = np.array(R, order="C"), starts
        self.move_to(variables)

    def move_to(self, variables: list[int]) -> None:
        """Make these the model. Work is saved on those that keep their order."""
        columns = [j for g in variables for j in range(self._starts[g], self._starts[g + 1])]
        self._columns = np.array(columns, dtype=np.int64)
        self.rank, self.loss = _reduce(self._A, self._columns)

    def neighbours(self, candidates: Array, inside: Array) -> tuple[Array, Array]:
        """The rank and RSS after removing each candidate that is `inside`, or adding one that is not."""
        return _neighbours(self._A, self._columns, self.rank, self.loss, self._starts, candidates, inside)


def triangle(A: Array) -> Array:
    """The R of A = QR, by LAPACK."""
    return np.asarray(np.linalg.qr(A, mode="r"))


def forward_order(R: Array, steps: int) -> Array:
    """The first columns that forward selection takes; fewer than `steps` if it runs out of rank."""
    p = R.shape[1] - 1
    chosen: list[int] = []
    model = UpdatedModel(R, np.arange(p + 1), chosen)
    for _ in range(steps):
        ranks, rss = model.neighbours(np.arange(p), np.zeros(p, dtype=bool))
        if ranks.max() == model.rank:
            break
        chosen.append(int(np.argmin(np.where(ranks > model.rank, rss, np.inf))))
        model.move_to(chosen)
    return np.array(chosen, dtype=np.int64)


@kernel
def _reduce(A: Array, pivots: Array) -> tuple[int, float]:
    """Rotate A's rows until the columns `pivots` are in echelon form. Give their rank, and the RSS."""
    rows, width = A.shape
    rank = 0
    for j in pivots:
        independent = _tail(A, rank, j) > RANK_TOLERANCE**2
        for i in range(rows - 1, rank - 1 + independent, -1):
            if independent and A[i, j] != 0:
                c, s, _ = rotation(A[i - 1, j], A[i, j])
                rotate_rows(A, i - 1, c, s, 0, width)
            A[i, j] = 0.0
        rank += independent
    return rank, _tail(A, rank, width - 1)


@kernel
def _tail(A: Array, row: int, j: int) -> float:
    total = 0.0
    for i in range(row, len(A)):
        total += A[i, j] ** 2
    return total


@kernel
def _neighbours(
    A: Array, columns: Array, rank: int, rss: float, starts: Array, candidates: Array, inside: Array
) -> tuple[Array, Array]:
    ranks, sums = np.empty(len(candidates), dtype=np.int64), np.empty(len(candidates))
    for t, g in enumerate(candidates):
        if inside[t]:  # the other columns of the model, in the model's rows
            used, count, top, bottom = np.empty(len(columns), dtype=np.int64), 0, 0, rank
            for j in columns:
                if not starts[g] <= j < starts[g + 1]:
                    used[count], count = j, count + 1
        else:  # the variable's own columns, in the rows below
            used, count, top, bottom = (
                np.arange(starts[g], starts[g + 1]),
                starts[g + 1] - starts[g],
                rank,
                len(A),
            )
        block = np.empty((bottom - top, count + 1))
        for i in range(top, bottom):
            for j in range(count):
                block[i - top, j] = A[i, used[j]]
            block[i - top, count] = A[i, -1]
        found, left = _reduce(block, np.arange(count))
        ranks[t], sums[t] = top + found, left + rss * inside[t]
    return ranks, sums
