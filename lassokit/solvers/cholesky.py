"""The Cholesky factor of the active columns' Gram matrix, kept up to date as columns come and go.

With k active columns, G_AA = LL' for a lower triangular L, and G_AA·d = s is solved by two substitutions:
Lx = s forwards, and then L'd = x backwards. Adding or removing a column costs O(k²), where factorising
afresh would cost O(k³). See Golub and Van Loan, Matrix Computations, 4th edition, section 6.5.
"""

import math
from typing import NamedTuple

import numpy as np

from lassokit._jit import compiled_methods
from lassokit._types import Array

DEPENDENT = 1e-12  # a column is redundant if the active ones leave less than this share of it unexplained


@compiled_methods
class Cholesky(NamedTuple):
    """A factor with room to grow. Row i of L, and entry i of a vector, belong to the column `columns[i]`."""

    L: Array  # (room, room); only the lower triangle of L[:k, :k] has meaning
    columns: Array  # (room,) the first k are the active columns, in the order of their entry
    n_active: Array  # (1,) k, in an array because the fields of a tuple cannot change
    cosines: Array  # (room,) of the rotations that the last `remove` made
    sines: Array  # (room,)

    def forward(self, x: Array, start: int) -> None:
        """Overwrite x with L⁻¹x. Its entries before `start` are solved already.

        From the top down, xᵢ becomes (xᵢ − Σ Lᵢⱼxⱼ)/Lᵢᵢ, where the sum is over j < i.
        """
        L, k = self.L, self.n_active[0]
        for i in range(start, k, 2):  # two rows at a time, so that x is read half as often
            row, next_row = L[i], L[min(i + 1, k - 1)]
            known, next_known = 0.0, 0.0
            for j in range(i):
                known += row[j] * x[j]
                next_known += next_row[j] * x[j]
            x[i] = (x[i] - known) / row[i]
            if i + 1 < k:
                x[i + 1] = (x[i + 1] - next_known - next_row[i] * x[i]) / next_row[i + 1]

    def backward(self, x: Array) -> None:
        """Overwrite x with the solution d of L'd = x.

        From the bottom up, dᵢ is xᵢ/Lᵢᵢ, and then Lᵢⱼdᵢ is taken from each xⱼ with j < i.
        """
        L, k = self.L, self.n_active[0]
        for i in range(k - 1, 0, -2):  # two rows at a time, again
            row, row_above = L[i], L[i - 1]
            last = x[i] / row[i]
            before_last = (x[i - 1] - row[i - 1] * last) / row_above[i - 1]
            x[i], x[i - 1] = last, before_last
            for j in range(i - 1):
                x[j] -= row[j] * last + row_above[j] * before_last
        if k % 2 == 1:
            x[0] /= L[0, 0]

    def pivot(self, products: Array, square: float) -> float:
        """The part of a new column's `square` z'z that the active columns leave unexplained.

        `products` holds its products with the active columns. The row that it would add to L is the
        solution w of Lw = products, which is left there for `append`, and the pivot is z'z − w'w.
        """
        k = self.n_active[0]
        self.forward(products, 0)
        for i in range(k):
            square -= products[i] * products[i]
        return square

    def pivot_from_gram(self, G: Array, column: int, row: Array) -> float:
        """`pivot` for a column whose products are in the Gram matrix G. Its row of L is left in `row`."""
        for i in range(self.n_active[0]):
            row[i] = G[column, self.columns[i]]
        return self.pivot(row, G[column, column])

    def append(self, column: int, row: Array, pivot: float) -> None:
        """Make a column active, given the row and the positive value that `pivot` found for it."""
        k = self.n_active[0]
        for i in range(k):
            self.L[k, i] = row[i]
        self.L[k, k] = math.sqrt(pivot)
        self.columns[k] = column
        self.n_active[0] = k + 1

    def remove(self, position: int) -> None:
        """Make the column at this position inactive.

        Deleting its row leaves LL' right, but each later row then has one entry above the diagonal. A Givens
        rotation of two neighbouring columns of L folds that entry back in, and does not change LL'.
        """
        self.n_active[0] -= 1
        L, k = self.L, self.n_active[0]

        # 1. Move the later rows up.
        for i in range(position, k):
            self.columns[i] = self.columns[i + 1]
            row, row_below = L[i], L[i + 1]
            for j in range(i + 2):
                row[j] = row_below[j]

        # 2. Rotate columns j and j + 1, by the angle that turns row j's last two entries into one.
        for j in range(position, k):
            pairs = L[j:k, j : j + 2]
            length = math.sqrt(pairs[0, 0] ** 2 + pairs[0, 1] ** 2)
            cosine = self.cosines[j] = pairs[0, 0] / length
            sine = self.sines[j] = pairs[0, 1] / length
            for i in range(len(pairs)):
                left, right = pairs[i, 0], pairs[i, 1]
                pairs[i, 0] = cosine * left + sine * right
                pairs[i, 1] = cosine * right - sine * left


def empty_factor(room: int) -> Cholesky:
    """A factor with no active column, and room for this many."""
    return Cholesky(
        L=np.empty((room, room)),
        columns=np.empty(room, dtype=np.int64),
        n_active=np.zeros(1, dtype=np.int64),
        cosines=np.empty(room),
        sines=np.empty(room),
    )
