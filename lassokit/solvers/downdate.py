"""Cross-validation without a pass over each training set: its Gram matrix is the whole's less the fold's.

Put A = √W·[X, y, 1]. Then A'A holds every sum that a least-squares fit needs: the cross-products, and in its
last row the sums of the columns and of the weights. A'A is a sum over the rows, so a training set's is that
of all rows less that of the held-out ones. Ten folds then cost two passes over the data, in place of nine.
"""

import math
from typing import NamedTuple

import numpy as np

from lassokit._jit import lean_kernel
from lassokit._types import Array
from lassokit.inputs.design import Design

# Subtraction loses the digits that the two sums share. If a training set keeps less than this share of a
# column's sum of squares, and the column is not simply constant there, the fold needs its own rows.
_CANCELLATION = 1e-4


class Training(NamedTuple):
    """A training set, standardised by its own means and scales."""

    G: Array
    c: Array
    scale: Array
    constant: Array | None  # marks the columns that do not vary in it, if there are any
    Z: Array  # the held-out rows, standardised in the same way
    mean: float  # of y


class Moments(NamedTuple):
    """What `subtract` finds out about a training set. The last two have an entry for y, after the columns."""

    G: Array  # (p, p) the standardised Gram matrix
    c: Array  # (p,) the standardised columns' covariances with y
    mean: Array  # (p + 1,)
    inverse_scale: Array  # (p + 1,) or 0 where the subtraction has cancelled


class Downdater:
    """A'A over all rows. X and y are centred first, so that a training set's means are small."""

    def __init__(self, design: Design, y: Array, standardize: bool) -> None:
        self.design = design
        self.standardize = standardize
        self.y_and_ones = np.column_stack([y, np.ones(design.n)])
        n, p, scale = design.n, design.p, design.scale
        weighted = design.weights * self.y_and_ones.T
        self.whole = np.empty((p + 2, p + 2))  # its top right corner is never read
        self.whole[:p, :p] = design.gram() * (n * (scale[:, None] * scale))
        self.whole[p:, :p] = design.correlate(weighted) * (n * scale)
        self.whole[p:, p:] = weighted @ self.y_and_ones

    def without(self, test: Array) -> Training | None:
        """The rows outside `test`, or None if subtraction would be inaccurate."""
        design, p = self.design, self.design.p
        held_out = np.concatenate([design.centred(test), self.y_and_ones.take(test, axis=0)], axis=1)
        if design.is_weighted:
            held_out *= np.sqrt(design.weights[test])[:, None]
        moments = Moments(np.empty((p, p)), np.empty(p), np.empty(p + 1), np.empty(p + 1))
        n_cancelled = subtract(self.whole, held_out.T.dot(held_out), self.standardize, moments, held_out)

        constant, inverse_scale = None, moments.inverse_scale[:p]
        if n_cancelled:
            constant = inverse_scale == 0
            values = np.delete(design.subset(np.flatnonzero(constant)).dense(), test, axis=0)
            if moments.inverse_scale[p] == 0 or (values != values[0]).any():
                return None
            inverse_scale[constant] = 1.0
        return Training(moments.G, moments.c, 1 / inverse_scale, constant, held_out[:, :p], moments.mean[p])


@lean_kernel
def subtract(whole: Array, fold: Array, standardize: bool, moments: Moments, held_out: Array) -> int:
    """Fill in the training set's moments, from A'A over all rows (`whole`) and held-out ones (`fold`).

    `held_out` has the fold's rows of A. Their X part is standardised in place, as the training set would do
    it. Returns the number of columns whose variance was lost to cancellation.
    """
    G, c, mean, inverse_scale = moments
    p = len(c)
    y, ones = p, p + 1  # the positions of the last two columns of A

    # 1. The means and the scales, of X's columns and of y.
    n = whole[ones, ones] - fold[ones, ones]
    n_cancelled = 0
    for j in range(p + 1):
        mean[j] = (whole[ones, j] - fold[ones, j]) / n
        squares = whole[j, j] - fold[j, j] - n * mean[j] * mean[j]
        if squares > _CANCELLATION * whole[j, j]:
            inverse_scale[j] = math.sqrt(n / squares) if standardize else 1.0
        else:
            inverse_scale[j] = 0.0
            n_cancelled += 1

    # 2. Each covariance is the mean of the products, less the product of the means.
    per_row = 1 / n
    for j in range(p):
        mean_j, inverse_j = mean[j], inverse_scale[j]
        c[j] = ((whole[y, j] - fold[y, j]) * per_row - mean[y] * mean_j) * inverse_j
        for k in range(p):
            G[j, k] = ((whole[j, k] - fold[j, k]) * per_row - mean_j * mean[k]) * (
                inverse_j * inverse_scale[k]
            )

    # 3. The held-out rows. The column of ones holds the √w that each was multiplied by.
    for i in range(len(held_out)):
        unweight = 1 / held_out[i, ones]
        for j in range(p):
            held_out[i, j] = (held_out[i, j] * unweight - mean[j]) * inverse_scale[j]
    return n_cancelled
