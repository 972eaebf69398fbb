"""Warnings of columns that would spoil a fit: row numbers, codes for a gap, and the response itself."""

import numpy as np
import pandas as pd

from lassokit._types import Array, Matrix
from lassokit.errors import warn
from lassokit.inputs.schema import Schema
from lassokit.inputs.suspects import gap_code, row_counter

MOST_COLUMNS = 200  # wider tables come from instruments, and checking them would outlast the fit
_SAMPLE = 2000  # rows in which to look for a code, before looking at them all
_LEAST_HIGH_CODE = 96
_FOR_A_CODE = "If it is one, replace it by NaN, and fit with missing='drop' or missing='median'."


def warn_of_spoilers(X: Matrix, schema: Schema, responses: list[pd.Series]) -> None:
    """Check the first columns of an encoded X. `responses` are the columns of y that X must not hold."""
    if not isinstance(X, np.ndarray):
        return
    X = X[:, :MOST_COLUMNS]
    for j in np.flatnonzero(_may_hold_a_code(X)):
        if found := gap_code(str(schema.names[j]), X[:, j]):
            warn(f"{found} {_FOR_A_CODE}")
    if schema.labels is None:  # without names, a count of the rows cannot be told from a trend
        return

    names = schema.names[:MOST_COLUMNS].tolist()
    for j in np.flatnonzero((X[0] % 1 == 0) & (X[1] % 1 == 0) & (X[0] != X[1])):
        if schema.groups[j] not in schema.levels and (found := row_counter(str(names[j]), X[:, j])):
            warn(f"{found} Drop it from X, or if it is a real predictor, give it a name such as 'time'.")
    for response in responses:
        if isinstance(response.name, str) and response.name in names:
            column = X[:, names.index(response.name)]
            if pd.api.types.is_numeric_dtype(response) and np.array_equal(column, response):
                warn(f"Column {response.name!r} is both in X and the response. Drop it from X.")


def warn_of_coded_response(y: Array) -> None:
    """Check a response that is one column of numbers."""
    if _may_hold_a_code(y[:, None])[0] and (found := gap_code("y", y)):
        warn(f"{found} If it is one, replace it by NaN, and fit with missing='drop'.")


def _may_hold_a_code(X: Array) -> Array:
    """A quick first look: whether a column's least or greatest value is a round number that codes use."""
    sample = X[:: max(len(X) // _SAMPLE, 1)]
    least, greatest = np.fmin.reduce(sample), np.fmax.reduce(sample)
    return ((least < 0) & (least == least.round(2))) | (
        (greatest >= _LEAST_HIGH_CODE) & (greatest == greatest.round(2))
    )
