"""The factorisation LDL': Cholesky's, without the square roots."""

from lassokit._jit import strict_kernel
from lassokit._types import Array


@strict_kernel
def factor_ldl(A: Array, d: Array) -> bool:
    """Overwrite the upper triangle of the p-row matrix A with L', and fill d with the diagonal of D.

    A further column c becomes the solution z of LDz = c. False if a pivot is not positive.
    """
    p, m = A.shape
    for k in range(p):
        for i in range(k):
            multiple = A[i, k] * d[i]
            for j in range(k, m):
                A[k, j] -= multiple * A[i, j]
        d[k] = A[k, k]
        if not d[k] > 0.0:
            return False
        for j in range(k, m):
            A[k, j] /= d[k]
    return True
