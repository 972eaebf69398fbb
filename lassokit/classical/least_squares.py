"""Weighted least squares on arrays of any rank: centre, scale, set aliased columns aside, solve."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from lassokit._types import Array

# A column is aliased when the part of it that earlier columns cannot explain is below this share
# of its length, or could have come from relative errors of ROUNDING in the columns involved.
RANK_TOLERANCE = 1e-9
ROUNDING = 1e-14


class Solution(NamedTuple):
    coef: Array  # (p,), zero for an aliased column
    intercept: float
    kept: Array  # the positions of the columns that are not aliased
    centre: Array  # their weighted means; zeros without an intercept
    root: Array  # R⁻¹ for those columns, centred and weighted, so that (X'WX)⁻¹ = root·root'
    residuals: Array  # (n,), unweighted
    disagreement: float  # between the method's coefficients and LAPACK's, relative to the largest


def solve_least_squares(
    X: Array, y: Array, weights: Array | None = None, intercept: bool = True, method: str = "qr"
) -> Solution:
    """Minimise Σ wᵢ(yᵢ − β₀ − xᵢ'β)² for a dense X. Of dependent columns, the later get coefficient 0.

    The rank and `root` always come from LAPACK's Householder QR, and so does β for method="qr".
    """
    w = np.ones(len(y)) if weights is None else weights
    data = np.column_stack([X, y])
    centred, centre = _centre(data, w) if intercept else (data, np.zeros(data.shape[1]))
    A = centred * np.sqrt(w)[:, None]
    scale = binary_scale(A)
    A /= scale

    R = _triangle(A)
    stored_lengths = np.hypot(np.linalg.norm(R, axis=0), np.sqrt(w.sum()) * centre / scale)
    kept = independent_columns(R[:, :-1], stored_lengths[:-1])[: np.count_nonzero(w) - intercept]
    rank, used = len(kept), np.append(kept, X.shape[1])
    if rank < X.shape[1]:
        R = _triangle(R[:, used])

    beta, root, disagreement = np.zeros(0), np.zeros((0, 0)), 0.0
    if rank:
        beta = reference = solve_triangular(R[:rank, :rank], R[:rank, rank])
        root = solve_triangular(R[:rank, :rank], np.eye(rank)) / scale[kept, None]
        if method != "qr":
            from lassokit.classical.factorizations.methods import solve_by  # "qr" does without Numba

            beta = solve_by(method, A[:, used])
            disagreement = np.abs(beta - reference).max() / max(np.abs(reference).max(), 1e-6)

    coef = np.zeros(X.shape[1])
    coef[kept] = beta * scale[-1] / scale[kept]
    residuals = centred[:, -1] - centred[:, :-1] @ coef
    return Solution(
        coef, float(centre[-1] - centre[:-1] @ coef), kept, centre[kept], root, residuals, disagreement
    )


def binary_scale(A: Array) -> Array:
    """A power of two near each column's largest entry. Dividing by it rounds nothing."""
    return np.ldexp(0.5, np.frexp(np.abs(A).max(axis=0))[1])


def independent_columns(R: Array, stored_lengths: Array, tolerance: float = RANK_TOLERANCE) -> Array:
    """The positions of the columns of the triangular factor R that earlier columns do not explain.

    `stored_lengths` are the columns' lengths before centring, which set the size of their rounding errors.
    """
    m, p = R.shape
    needed, noise = tolerance * np.linalg.norm(R, axis=0), ROUNDING * stored_lengths
    if 0 < p <= m and np.all(np.abs(R.diagonal()) > needed + noise):  # the usual case, all at once
        diagonal = R.diagonal()
        recipes = solve_triangular(R[:p], np.diag(diagonal))
        if np.all(np.abs(diagonal) > needed + noise @ np.abs(recipes)):
            return np.arange(p)

    # Gram–Schmidt, passing over aliased columns. Row k of `recipes` makes row k of Q from the kept columns.
    kept: list[int] = []
    Q, recipes = np.zeros((m, m)), np.zeros((m, m))
    for j in range(p):
        k = len(kept)
        if k == m:
            break
        coordinates = Q[:k] @ R[:, j]
        remainder = R[:, j] - coordinates @ Q[:k]
        remainder -= (Q[:k] @ remainder) @ Q[:k]  # a second pass removes the rounding errors of the first
        recipe = np.append(-coordinates @ recipes[:k, :k], 1.0)
        length = np.linalg.norm(remainder)
        if length > needed[j] + noise[[*kept, j]] @ np.abs(recipe):
            Q[k], recipes[k, : k + 1] = remainder / length, recipe / length
            kept.append(j)
    return np.array(kept, dtype=np.int64)


def _triangle(A: Array) -> Array:
    return np.asarray(np.linalg.qr(A, mode="r"))


def _centre(data: Array, w: Array) -> tuple[Array, Array]:
    """Subtract the weighted means. Subtracting one row first makes a constant column exactly zero."""
    origin = data[np.argmax(w)]
    shifted = data - origin
    mean = np.average(shifted, axis=0, weights=w)
    return shifted - mean, origin + mean
