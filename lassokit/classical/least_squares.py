"""Weighted least squares on arrays of any rank: centre, scale, set aliased columns aside, solve."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from lassokit._types import Array
from lassokit.inputs.rank import independent_columns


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


def _triangle(A: Array) -> Array:
    return np.asarray(np.linalg.qr(A, mode="r"))


def _centre(data: Array, w: Array) -> tuple[Array, Array]:
    """Subtract the weighted means. Subtracting one row first makes a constant column exactly zero."""
    origin = data[np.argmax(w)]
    shifted = data - origin
    mean = np.average(shifted, axis=0, weights=w)
    return shifted - mean, origin + mean
