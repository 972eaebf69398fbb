"""Gaussian elimination, which is the LU factorisation."""

from lassokit._jit import strict_kernel
from lassokit._types import Array
from lassokit.classical.factorizations.basics import largest_entry, swap_rows

NONE, PARTIAL, COMPLETE = 0, 1, 2


@strict_kernel
def eliminate(A: Array, pivoting: int, rows: Array, columns: Array) -> bool:
    """Factor the first p columns of the p-row matrix A in place: U on and above the diagonal, L below.

    Further columns are right-hand sides, and are carried along. The pivot is the diagonal entry
    (NONE), the largest in its column (PARTIAL) or the largest that remains (COMPLETE). `rows` and
    `columns` are exchanged in step with A. Returns False if a zero pivot has a non-zero below it.
    """
    p, m = A.shape
    for k in range(p):
        row, column = largest_entry(A, k, k if pivoting == NONE else p, p if pivoting == COMPLETE else k + 1)
        swap_rows(A, k, row)
        for i in range(p):
            A[i, k], A[i, column] = A[i, column], A[i, k]
        rows[k], rows[row] = rows[row], rows[k]
        columns[k], columns[column] = columns[column], columns[k]
        for i in range(k + 1, p):
            if A[i, k] == 0.0:
                continue
            if A[k, k] == 0.0:
                return False
            A[i, k] /= A[k, k]
            for j in range(k + 1, m):
                A[i, j] -= A[i, k] * A[k, j]
    return True
