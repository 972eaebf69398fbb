"""`fused_signal`: the fused lasso with no design matrix."""

import numpy as np
import pandas as pd

from lassokit._types import Array, TableLike
from lassokit.inputs.checks import listing, number
from lassokit.inputs.schema import numbers
from lassokit.penalties.total_variation import fuse

_LARGEST = 1e290  # so that sums cannot overflow


def fused_signal(y: TableLike, *, lam: float, sparsity: float = 0.0) -> Array:
    """Approximate a noisy signal by a step function, with the fused lasso.

    It minimises ½‖y − b‖² + lam·Σ|bᵢ − bᵢ₋₁| + sparsity·‖b‖₁.
    Dynamic programming gives the exact solution in O(n) time and memory. The values within a step are exactly
    equal. Unlike in `fit`, the sum of squares is not divided by n, and there is no intercept.

    Args:
        y: (n,), finite numbers in their order, with no gaps. Their spacing plays no part.
        lam: The price of a jump, for each unit of its height, in the units of y. 0 leaves y as it is, and a
            large value leaves its mean.
        sparsity: Each level then moves this far towards zero, or becomes exactly zero if it is nearer.

    Returns:
        The array b, (n,).

    >>> import lassokit as lk
    >>> lk.fused_signal([1, 2, 0, 9, 11, 10], lam=3)
    array([2., 2., 2., 9., 9., 9.])
    >>> lk.fused_signal([1, 2, 0, 9, 11, 10], lam=3, sparsity=2.5)
    array([0. , 0. , 0. , 6.5, 6.5, 6.5])
    """
    lam, sparsity = number("lam", lam), number("sparsity", sparsity)
    if np.ndim(y) == 2 and np.shape(y)[1] == 1:
        y = y.iloc[:, 0] if isinstance(y, pd.DataFrame) else np.asanyarray(y)[:, 0]
    if np.ndim(y) != 1:
        raise ValueError(f"y must be one sequence of numbers, but has shape {np.shape(y)}.")
    column = pd.Series(y, name="y", copy=False)
    values = np.ascontiguousarray(numbers(column))
    if not (values.min(initial=0) > -_LARGEST and values.max(initial=0) < _LARGEST):
        raise ValueError(
            f"y is missing, infinite or too large in row {listing(column.index[~(abs(values) < _LARGEST)])}. "
            "Correct it, or leave the row out."
        )
    return fuse(values, lam, sparsity)
