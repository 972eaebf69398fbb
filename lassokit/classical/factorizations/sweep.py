"""The SWEEP operator: move one variable into, or out of, a regression."""

from lassokit._jit import strict_kernel
from lassokit._types import Array


@strict_kernel
def sweep(A: Array, k: int) -> None:
    """Sweep the square matrix A on pivot k, in place. The pivot must not be zero.

    Sweeps commute, and each is its own inverse. Sweeping (X, y)'(X, y) on all the columns of X
    leaves [[(X'X)⁻¹, β], [−β', RSS]].
    """
    m = len(A)
    pivot = A[k, k]
    for j in range(m):
        A[k, j] /= pivot
    for i in range(m):
        if i != k:
            multiple = A[i, k]
            for j in range(m):
                A[i, j] -= multiple * A[k, j]
            A[i, k] = -multiple / pivot
    A[k, k] = 1.0 / pivot
