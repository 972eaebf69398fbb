"""What the factorisations share: inner products, row exchanges and triangular systems."""

import numpy as np

from lassokit._jit import strict_kernel
from lassokit._types import Array


@strict_kernel
def column_product(A: Array, j: int, k: int, start: int) -> float:
    """The inner product of columns j and k of A, from row `start` down."""
    total = 0.0
    for i in range(start, len(A)):
        total += A[i, j] * A[i, k]
    return total


@strict_kernel
def cross_products(A: Array) -> Array:
    """A'A. For A = (X, y) this holds both sides of the normal equations, and y'y."""
    m = A.shape[1]
    products = np.empty((m, m))
    for j in range(m):
        for k in range(j + 1):
            products[j, k] = products[k, j] = column_product(A, j, k, 0)
    return products


@strict_kernel
def swap_rows(A: Array, i: int, k: int) -> None:
    for j in range(A.shape[1]):
        A[i, j], A[k, j] = A[k, j], A[i, j]


@strict_kernel
def largest_entry(A: Array, k: int, row_stop: int, column_stop: int) -> tuple[int, int]:
    """Where the largest absolute value in A[k:row_stop, k:column_stop] is; (k, k) if that is empty."""
    row, column = k, k
    for i in range(k, row_stop):
        for j in range(k, column_stop):
            if abs(A[i, j]) > abs(A[row, column]):
                row, column = i, j
    return row, column


@strict_kernel
def back_substitute(A: Array) -> Array:
    """Solve Rβ = z, last equation first, where the top p rows of A are (R, z) and R is upper triangular."""
    p = A.shape[1] - 1
    beta = np.empty(p)
    for i in range(p - 1, -1, -1):
        remainder = A[i, p]
        for j in range(i + 1, p):
            remainder -= A[i, j] * beta[j]
        beta[i] = remainder / A[i, i]
    return beta
