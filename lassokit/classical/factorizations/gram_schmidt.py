"""QR by Gram–Schmidt: take from each column its projections on the columns before it."""

import math

from lassokit._jit import strict_kernel
from lassokit._types import Array
from lassokit.classical.factorizations.basics import column_product


@strict_kernel
def orthogonalise(A: Array, R: Array, modified: bool) -> bool:
    """Overwrite the first p columns of A with Q and fill the p rows of R. False if a column vanishes.

    A further column y becomes the residual, and its coordinates are left in the last column of R.
    The classical method measures every projection on the original column. The modified method
    measures each on what the earlier ones left, and so also removes their rounding errors.
    """
    p, m = R.shape
    for k in range(m):
        if not modified:
            for j in range(min(k, p)):
                R[j, k] = column_product(A, j, k, 0)
        for j in range(min(k, p)):
            if modified:
                R[j, k] = column_product(A, j, k, 0)
            for i in range(len(A)):
                A[i, k] -= R[j, k] * A[i, j]
        if k < p:
            R[k, k] = math.sqrt(column_product(A, k, k, 0))
            if R[k, k] == 0.0:
                return False
            for i in range(len(A)):
                A[i, k] /= R[k, k]
    return True
