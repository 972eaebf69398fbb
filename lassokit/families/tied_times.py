"""Times that are equal but for rounding, as when they are made by subtraction, are made equal."""

import numpy as np

from lassokit._types import Array

_LAST_DIGITS = 4  # a gap of this many units in the last place is always rounding
_CLEAR_JUMP = 100  # rounding errors are at least this much smaller than every real gap


def merge_rounded(times: Array) -> Array:
    """Non-negative times of any shape, with each cluster of nearly equal ones replaced by one of them.

    70.3 − 70.2 and 40.1 − 40.0 differ from the 13th digit on, and in single precision from the 4th. So gaps
    in the second half of the digits are rounding, if they stand well apart from all the other gaps.
    Times that merely lie close together, and whole numbers, are left alone.
    """
    distinct, which = np.unique(times, return_inverse=True)
    whole = distinct % 1 == 0
    if whole.all() or len(distinct) < 2:
        return times
    with np.errstate(over="ignore"):
        single = np.array_equal(distinct, distinct.astype(np.float32))
    eps = float(np.finfo(np.float32 if single else np.float64).eps)

    gaps = np.diff(distinct)
    relative = np.where(whole[1:] & whole[:-1], np.inf, gaps / distinct[1:])
    smallest_real = gaps.min(where=relative > np.sqrt(eps), initial=distinct[-1])
    ladder = np.append(np.sort(gaps[gaps < smallest_real]), smallest_real)
    noise = ladder[:-1].max(where=ladder[1:] >= _CLEAR_JUMP * ladder[:-1], initial=0.0)
    opens_cluster = np.append(True, (gaps > noise) & (relative > _LAST_DIGITS * eps))
    return distinct[opens_cluster][np.cumsum(opens_cluster) - 1][which].reshape(times.shape)
