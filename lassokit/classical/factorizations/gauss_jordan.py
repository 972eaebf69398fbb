"""Gauss–Jordan elimination, which clears above each pivot as well as below it."""

from lassokit._jit import strict_kernel
from lassokit._types import Array
from lassokit.classical.factorizations.basics import largest_entry, swap_rows


@strict_kernel
def reduce_to_identity(A: Array) -> bool:
    """Turn the p rows (M, B) into (I, M⁻¹B) in place, with partial pivoting. False at a zero pivot."""
    p, m = A.shape
    for k in range(p):
        swap_rows(A, k, largest_entry(A, k, p, k + 1)[0])
        pivot = A[k, k]
        if pivot == 0.0:
            return False
        for j in range(k, m):
            A[k, j] /= pivot
        for i in range(p):
            if i != k:
                multiple = A[i, k]
                for j in range(k, m):
                    A[i, j] -= multiple * A[k, j]
    return True
