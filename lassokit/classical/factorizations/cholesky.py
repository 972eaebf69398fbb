"""The Cholesky factorisation R'R of a positive definite matrix, a row at a time."""

import math

from lassokit._jit import strict_kernel
from lassokit._types import Array


@strict_kernel
def factor_cholesky(A: Array) -> bool:
    """Overwrite the upper triangle of the p-row matrix A with R. False if a pivot is not positive.

    A further column c becomes the solution z of R'z = c, so (X'X, X'y) becomes (R, z).
    """
    p, m = A.shape
    for k in range(p):
        for i in range(k):
            for j in range(k, m):
                A[k, j] -= A[i, k] * A[i, j]
        if not A[k, k] > 0.0:
            return False
        root = math.sqrt(A[k, k])
        for j in range(k, m):
            A[k, j] /= root
    return True
