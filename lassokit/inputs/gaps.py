"""Missing and infinite values in a numeric matrix: finding them, and filling them in."""

import numpy as np
import pandas as pd
from scipy import sparse

from lassokit._types import Array, Matrix
from lassokit.inputs.checks import listing
from lassokit.inputs.schema import Schema

MISSING = ("raise", "drop", "median")
_TIE = 1e-10  # sums of weights that are this close are equal but for rounding


def rows_with_gaps(
    X: Matrix, schema: Schema, index: pd.Index, missing: str, sums: Array | None = None
) -> Array:
    """Mark the rows that hold NaN. Raises for ∞, and for NaN if `missing` is "raise".

    Only columns whose sum is not finite are searched. Give their `sums` if they are known.
    """
    marked = np.zeros(X.shape[0], dtype=bool)
    with np.errstate(invalid="ignore", over="ignore"):
        suspects = np.flatnonzero(~np.isfinite(np.ones(X.shape[0]) @ X if sums is None else sums))
    for j in suspects:
        column = _column(X, j)
        name = listing([schema.variables[schema.groups[j]]])
        if (infinite := np.isinf(column)).any():
            raise ValueError(
                f"Column {name} is infinite in row {listing(index[infinite])}. Correct it, or make it NaN."
            )
        if (gaps := np.isnan(column)).any() and missing == "raise":
            raise ValueError(
                f"Column {name} has no value in row {listing(index[gaps])}. "
                "Fill it in, or fit with missing='drop' or missing='median'."
            )
        marked |= gaps
    return marked


def typical_values(X: Matrix, schema: Schema, weights: Array) -> Array:
    """For each column its weighted median; for a categorical, the dummies of its commonest level."""
    typical = np.zeros(X.shape[1])
    columns = np.arange(X.shape[1])
    if sparse.issparse(X):  # a column that is mostly zeros has median 0
        owners = np.repeat(columns, np.diff(X.indptr))
        stored = np.bincount(owners, weights[X.indices] * (1 + np.isnan(X.data)), X.shape[1])
        columns = columns[2 * stored >= (1 - _TIE) * weights.sum()]
    for j in columns:
        column = _column(X, j)
        present = ~np.isnan(column)
        if present.any():
            typical[j] = _median(column[present], weights[present])
    for variable in schema.levels:
        if len(dummies := np.flatnonzero(schema.groups == variable)):
            counts = weights @ np.nan_to_num(X[:, dummies])
            at_reference = weights @ ~np.isnan(X[:, dummies[0]]) - counts.sum()
            counts = np.append(at_reference, counts)
            commonest = np.argmax(counts >= (1 - _TIE) * counts.max())  # the first of a tie
            typical[dummies] = np.arange(1, len(counts)) == commonest
    return typical


def _median(values: Array, weights: Array) -> float:
    """The median of the values, if each were repeated in proportion to its weight."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    middle = np.searchsorted(below, below[-1] / 2 * np.array([1 - _TIE, 1 + _TIE]))
    return float(values[order[middle]].mean())


def fill_gaps(X: Matrix, typical: Array) -> Matrix:
    """A copy of X with `typical[j]` in the gaps of column j."""
    if not sparse.issparse(X):
        return np.where(np.isnan(X), typical, X)
    X = X.copy()
    X.data = np.where(np.isnan(X.data), np.repeat(typical, np.diff(X.indptr)), X.data)
    return X


def _column(X: Matrix, j: int | np.integer) -> Array:
    return X[:, [j]].toarray()[:, 0] if sparse.issparse(X) else X[:, j]
