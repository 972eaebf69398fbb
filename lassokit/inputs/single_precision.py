"""Columns that were once stored as 32-bit floats, whose rounding must not be taken for information.

A total beside its parts, or one length in two units, is then dependent to only 7 digits, and a solver that
works to 16 would fit the rounding errors. So such a column is recomputed from the others here, once. That
moves it by no more than its rounding, and every solver, fold and resample then sees the exact dependence.
"""

import numpy as np

from lassokit._types import Array
from lassokit.inputs.rank import ROUNDING, independent_columns

MOST_COLUMNS = 1000  # looking takes p³ steps, so only the first so many are examined
_SINGLE_ROUNDING = 2 * float(np.finfo(np.float32).eps)  # room for the errors of a few operations
_SAMPLE = 200  # rows from which a column's precision is judged
_LAST_BITS = 0xFF
_NEGLIGIBLE = 10  # a term of a relation that is within this many roundings is itself rounding


def with_exact_dependence(X: Array) -> Array:
    """X itself, or a copy in which columns that are dependent in single precision are so in double."""
    n = len(X)
    part = X[:, : max(min(MOST_COLUMNS, n - 2), 0)]  # from n − 1 columns on, any are dependent
    single = _was_single(part[:: max(n // _SAMPLE, 1)])
    if not single.any():
        return X
    rounding = np.append(ROUNDING, np.where(single, _SINGLE_ROUNDING, ROUNDING))
    # Columns that are independent on some rows are so on all, which usually spares a pass over X.
    step = max(n // max(4 * part.shape[1], _SAMPLE), 1)
    if step > 1 and len(_factorise(part[::step], rounding)[1]) == len(rounding):
        return X

    R, kept = _factorise(part, rounding)
    mended = X
    for j in np.setdiff1d(np.arange(len(rounding)), kept):
        terms, coef = _relation(R, kept[kept < j], j, rounding)
        if np.linalg.norm(R[:, j] - R[:, terms] @ coef) > 100 * ROUNDING * np.linalg.norm(R[:, j]):
            mended = X.copy(order="K") if mended is X else mended
            mended[:, j - 1] = coef[terms == 0].sum() + X[:, terms[terms > 0] - 1] @ coef[terms > 0]
    return mended


def _was_single(sample: Array) -> Array:
    """Marks the columns that fit 32 bits exactly and fill them. Whole numbers, and halves, are exact."""
    with np.errstate(over="ignore", under="ignore"):
        single = sample.astype(np.float32)
    fits = (single == sample).all(axis=0)
    if not fits.any():
        return fits
    uses_last_bits = (single.view(np.uint32) & _LAST_BITS != 0) & (single != np.rint(single))
    return fits & uses_last_bits.any(axis=0)


def _factorise(X: Array, rounding: Array) -> tuple[Array, Array]:
    """The triangular factor of [1, X], and the positions of its independent columns."""
    R = np.asarray(np.linalg.qr(np.column_stack([np.ones(len(X)), X]), mode="r"))
    lengths = np.linalg.norm(R, axis=0)
    return R, independent_columns(R, lengths * rounding / ROUNDING, tolerance=0.0)


def _relation(R: Array, earlier: Array, j: int, rounding: Array) -> tuple[Array, Array]:
    """Which of the `earlier` columns make up column j, and their coefficients."""
    lengths = np.linalg.norm(R, axis=0)
    terms = earlier
    coef = _regress(R[:, terms], R[:, j])
    noise = rounding[j] * lengths[j] + np.abs(coef) @ (rounding * lengths)[terms]
    # Every column gets a tiny coefficient by chance. Keeping those would hide the relation from a subset.
    own_part = 1 / np.linalg.norm(np.linalg.pinv(R[:, terms] / lengths[terms]), axis=1) * lengths[terms]
    few = terms[np.abs(coef) * own_part > _NEGLIGIBLE * noise]
    fewer_coef = _regress(R[:, few], R[:, j])
    if np.linalg.norm(R[:, j] - R[:, few] @ fewer_coef) <= noise:
        return few, fewer_coef
    return terms, coef


def _regress(A: Array, b: Array) -> Array:
    lengths = np.linalg.norm(A, axis=0)
    return np.linalg.lstsq(A / lengths, b)[0] / lengths
