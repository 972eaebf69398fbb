"""QR by Givens rotations, each of which mixes two rows so as to make one entry zero."""

import math

from lassokit._jit import strict_kernel
from lassokit._types import Array


@strict_kernel
def rotation(a: float, b: float) -> tuple[float, float, float]:
    """The (c, s, r) for which [[c, s], [−s, c]] maps (a, b) to (r, 0).

    r has the sign of the larger input. Working with smaller/larger avoids overflow in a² + b².
    """
    if b == 0.0:
        return 1.0, 0.0, a
    larger, smaller = (a, b) if abs(a) > abs(b) else (b, a)
    ratio = smaller / larger
    r = larger * math.sqrt(1.0 + ratio * ratio)
    return a / r, b / r, r


@strict_kernel
def rotate_rows(A: Array, i: int, c: float, s: float, start: int, stop: int) -> None:
    """Apply [[c, s], [−s, c]] to rows i and i + 1 of A, in columns start to stop − 1, in place."""
    for j in range(start, stop):
        upper, lower = A[i, j], A[i + 1, j]
        A[i, j] = c * upper + s * lower
        A[i + 1, j] = c * lower - s * upper


@strict_kernel
def triangularise(A: Array, p: int, cosines: Array, sines: Array) -> None:
    """Zero the first p columns of A below the diagonal, each from the bottom up, in place.

    Later columns are rotated too, so y becomes Q'y. The rotation that zeroed A[i, k] is recorded
    at [i, k] of `cosines` and `sines`.
    """
    n, m = A.shape
    for k in range(p):
        for i in range(n - 1, k, -1):
            c, s, r = rotation(A[i - 1, k], A[i, k])
            A[i - 1, k], A[i, k] = r, 0.0
            rotate_rows(A, i - 1, c, s, k + 1, m)
            cosines[i, k], sines[i, k] = c, s


@strict_kernel
def multiply_by_q(B: Array, cosines: Array, sines: Array) -> None:
    """Replace B by QB: apply the recorded rotations transposed, last first."""
    n, p = cosines.shape
    for k in range(p - 1, -1, -1):
        for i in range(k + 1, n):
            rotate_rows(B, i - 1, cosines[i, k], -sines[i, k], 0, B.shape[1])
