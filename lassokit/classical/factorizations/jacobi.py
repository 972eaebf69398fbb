"""The singular value decomposition by one-sided Jacobi rotations (Hestenes, 1958)."""

import math

import numpy as np

from lassokit._jit import strict_kernel
from lassokit._types import Array
from lassokit.classical.factorizations.basics import column_product
from lassokit.classical.factorizations.householder import householder_qr

MAX_PASSES = 100  # convergence is quadratic, and about ten passes are usual


@strict_kernel
def rotate_columns(A: Array, j: int, k: int, c: float, s: float) -> None:
    for i in range(len(A)):
        A[i, j], A[i, k] = c * A[i, j] - s * A[i, k], s * A[i, j] + c * A[i, k]


@strict_kernel
def orthogonalise_pairs(W: Array, V: Array, tolerance: float) -> int:
    """Rotate each pair of columns of W to a right angle, and V alike. Returns how many needed it."""
    rotations = 0
    for k in range(W.shape[1]):
        for j in range(k):
            jj, kk, jk = column_product(W, j, j, 0), column_product(W, k, k, 0), column_product(W, j, k, 0)
            if min(jj, kk) < 1e-280 or abs(jk) <= tolerance * math.sqrt(jj) * math.sqrt(kk):
                continue
            # The tangent of the angle is the smaller root of t² + 2ζt − 1.
            zeta = (kk - jj) / (2.0 * jk)
            t = math.copysign(1.0, zeta) / (abs(zeta) + math.sqrt(1.0 + zeta * zeta))
            c = 1.0 / math.sqrt(1.0 + t * t)
            rotate_columns(W, j, k, c, c * t)
            rotate_columns(V, j, k, c, c * t)
            rotations += t != 0.0
    return rotations


def jacobi_factors(X: Array) -> tuple[Array, Array, Array]:
    """U, s and V for a matrix with no more columns than rows: rotate until XV = U·diag(s)."""
    W, V = X.copy(), np.eye(X.shape[1])
    tolerance = 2 * math.sqrt(len(X)) * float(np.finfo(float).eps)
    for _ in range(MAX_PASSES):
        if orthogonalise_pairs(W, V, tolerance) == 0:
            s = np.sqrt([column_product(W, j, j, 0) for j in range(len(V))])
            order = np.argsort(-s, kind="stable")
            # Dividing the columns by s would do, were it not that a singular value can be zero.
            return householder_qr(W[:, order])[0], s[order], V[:, order]
    raise ValueError(f"The Jacobi rotations did not settle in {MAX_PASSES} passes. Use Householder QR.")
