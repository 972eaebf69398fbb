"""QR by Householder reflections I − b·hh', each of which zeroes a column below the diagonal."""

import math

import numpy as np

from lassokit._jit import strict_kernel
from lassokit._types import Array
from lassokit.classical.factorizations.basics import column_product


@strict_kernel
def reflector(A: Array, k: int) -> float:
    """Find the reflection that maps x = A[k:, k] to ‖x‖e₁, and return its b.

    ‖x‖ is left at A[k, k]. h is scaled to start with 1, and the rest of it is stored below.
    """
    first, tail = A[k, k], column_product(A, k, k, k + 1)
    if tail <= 1e-60 * first * first + 1e-280:  # nothing to zero, as far as rounding can tell
        A[k, k] = abs(first)
        for i in range(k + 1, len(A)):
            A[i, k] = 0.0
        return 0.0 if first >= 0.0 else 2.0
    length = math.sqrt(first * first + tail)
    # Both branches equal first − length. The second avoids subtracting nearly equal numbers.
    head = first - length if first <= 0.0 else -tail / (first + length)
    A[k, k] = length
    for i in range(k + 1, len(A)):
        A[i, k] /= head
    return -head / length


@strict_kernel
def reflect(B: Array, A: Array, k: int, b: float, start: int) -> None:
    """Apply the reflection stored in column k of A to the columns of B from `start` on, in place."""
    for j in range(start, B.shape[1]):
        shadow = B[k, j]
        for i in range(k + 1, len(A)):
            shadow += A[i, k] * B[i, j]
        shadow *= b
        B[k, j] -= shadow
        for i in range(k + 1, len(A)):
            B[i, j] -= shadow * A[i, k]


def triangularise(A: Array, p: int) -> Array:
    """Overwrite the first p columns of A with R and the reflections, and return each one's b.

    Later columns are reflected too, so y becomes Q'y.
    """
    b = np.empty(p)
    for k in range(p):
        b[k] = reflector(A, k)
        reflect(A, A, k, b[k], k + 1)
    return b


def householder_qr(X: Array) -> tuple[Array, Array]:
    """The thin factors Q and R. Q is the reflections applied, last first, to columns of I."""
    A, p = X.copy(), min(X.shape)
    b = triangularise(A, p)
    Q = np.eye(len(A), p)
    for k in reversed(range(p)):
        reflect(Q, A, k, b[k], k)
    return Q, np.triu(A[:p])
