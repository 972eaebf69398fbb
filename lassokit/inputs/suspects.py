"""Numeric columns that are not measurements, and would spoil a fit: row numbers, and codes for a gap.

Each function looks at one column, in which NaN is a gap. It returns a sentence that names the column and
what is wrong with it, or None. The caller adds the cure, which depends on where the table came from.
"""

import re

import numpy as np

from lassokit._types import Array

_FEWEST_ROWS = 8  # Fewer could count 1, 2, 3 by chance.
_IDENTIFIER = re.compile(
    r"(?i:row[ ._]?(names?|num(ber)?|no)?|unnamed: 0|index|idx|obs(ervation)?|(.*[ ._])?id)|.*[a-z]I[Dd]"
)
# Names under which 1, 2, 3, ... is a real predictor: a clock, a dose, or a textbook's x.
_SCALE = re.compile(
    r"[tx]\d*|(.*[^a-z])?(time|trend|year|quarter|month|week|day|hour|minute|second|period|age|dose)s?([^a-z].*)?",
    re.IGNORECASE,
)
_NINES = re.compile(r"-?9+[6-9](\.9+)?|-?888+|-?777+")  # 99, -999, 998, 99.9
_ROUND_NEGATIVE = re.compile(r"-[1-9]0*|-88|-77")  # -1, -9, -200
_MOST_CODES = 3  # A survey may tell "refused" from "do not know" and "not asked".


def row_counter(name: str, values: Array) -> str | None:
    """Whether the column numbers the rows: in a sorted file, it would seem to predict the response."""
    if len(values) < _FEWEST_ROWS:
        return None
    counts_up = values[0] in (0, 1) and values[-1] == values[0] + len(values) - 1
    if counts_up and (np.diff(values) == 1).all() and (name == "X" or not _SCALE.fullmatch(name)):
        # "X" is what R calls the row names that it wrote itself.
        return f"Column {name!r} counts the rows, from {values[0]:.0f} to {values[-1]:.0f}."
    if _IDENTIFIER.fullmatch(name) and (values == np.rint(values)).all():
        distinct = len(np.unique(values)) == len(values)
        return f"Column {name!r} looks like an identifier: each row has its own number." if distinct else None
    return None


def gap_code(name: str, values: Array) -> str | None:
    """Whether the column has a value such as -999, far from all its others."""
    codes = gap_codes(values)
    if not codes:
        return None
    coded = np.isin(values, codes)
    rest = values[~coded & np.isfinite(values)]
    return (
        f"Column {name!r} has {' or '.join(f'{code:.12g}' for code in codes)} in {coded.sum()} of its "
        f"{len(values)} rows, and its other values lie between {rest.min():g} and {rest.max():g}. "
        "That looks like a code for a missing value."
    )


def gap_codes(values: Array) -> list[float]:
    """The values at either end of a column that look like codes, and stand apart from the measurements."""
    values = values[np.isfinite(values)].astype(float)
    if values.size == 0 or not (_is_code(values.min()) or _is_code(values.max())):
        return []
    distinct, counts = np.unique(values, return_counts=True)
    low = _leading_codes(distinct, counts)
    high = _leading_codes(distinct[low:][::-1], counts[low:][::-1])
    return [*distinct[:low].tolist(), *distinct[len(distinct) - high :].tolist()]


def _is_code(value: float) -> bool:
    text = f"{value:.12g}"
    return bool(_NINES.fullmatch(text) or _ROUND_NEGATIVE.fullmatch(text))


def _leading_codes(distinct: Array, counts: Array) -> int:
    """How many of the sorted values, counted from the first, are codes."""
    found = 0
    for k in range(1, min(_MOST_CODES, len(distinct) - 2) + 1):
        code, rest = distinct[k - 1], distinct[k:]
        if not _is_code(code):
            break
        repeated = counts[:k].sum() > 1
        conspicuous = _NINES.fullmatch(f"{code:.12g}") and abs(code) >= 99
        if not (conspicuous or (repeated and len(rest) > 2)):
            continue
        gap, spread = abs(rest[0] - code), abs(rest[-1] - rest[0])
        only_negative = code < 0 <= rest[0] and gap > 5 * np.median(np.diff(rest))
        if gap > spread * (1 if repeated else 3) or only_negative:
            found = k
    return found
