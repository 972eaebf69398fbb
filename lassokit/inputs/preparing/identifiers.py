"""Telling a column that names the rows, or groups of them, from one that measures something."""

import re

import numpy as np

from lassokit._types import Array

_IDENTIFIER = {"id", "idx", "uuid", "index", "rownames", "subject", "patient", "participant", "serial"}
_NUMBERED = {"no", "nr", "num", "number", "code", "key"}  # as the last word: "invoice no"
_TIME = {
    "year",
    "yr",
    "quarter",
    "month",
    "week",
    "day",
    "hour",
    "minute",
    "second",
    "time",
    "period",
    "date",
}
_SCALE = _TIME | {"t", "x", "trend", "age", "dose"}  # under these names, 1, 2, 3, … is a real predictor
_FIRST_YEAR, _LAST_YEAR = 1500, 2200
_FEWEST_COUNTED = 8  # fewer values could run 1, 2, 3 by chance
_FEWEST_SHUFFLED = 20  # with fewer, whole-number measurements could well be all different


def words_in(name: str) -> list[str]:
    """The words of a name, in lower case: "patientID" and "patient_id" both give patient and id."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]


def is_named_as_identifier(name: str) -> bool:
    """True of "id", "patient" and "Subject no", but not of "patient age" or "price index"."""
    words = words_in(name)
    if len(words) > 1 and words[-1] in _NUMBERED:
        return words[-2] in _IDENTIFIER | {"row", "case", "record", "order", "invoice", "customer"}
    return "id" in words[:1] + words[-1:] or (len(words) == 1 and words[0] in _IDENTIFIER)


def is_named_as_time(name: str) -> bool:
    """True of "year" and "Week", but not of "year built"."""
    words = words_in(name)
    return len(words) == 1 and words[0] in _TIME


def counts_rows(name: str, values: Array) -> bool:
    """Whether these whole numbers number the rows, perhaps shuffled or with some rows taken out."""
    if len(values) < _FEWEST_COUNTED or _is_scale(name, values) or len(np.unique(values)) < len(values):
        return False
    if values[0] in (0, 1) and (np.diff(values) == 1).all():
        return True
    # Measurements that filled half of their range would have some repeats.
    return len(values) >= _FEWEST_SHUFFLED and np.ptp(values) < 2 * len(values)


def counts_groups(name: str, values: Array) -> bool:
    """Whether these whole numbers run 1, 1, 2, 2, 2, 3, …, as subjects do in a table of visits."""
    steps = np.diff(values)
    in_order = values[0] in (0, 1) and np.isin(steps, (0, 1)).all()
    return bool(in_order and steps.sum() >= _FEWEST_SHUFFLED and not _is_scale(name, values))


def _is_scale(name: str, values: Array) -> bool:
    if name == "X":  # what R calls the row names that it wrote itself
        return False
    if any(word.removesuffix("s") in _SCALE for word in words_in(name)):
        return True
    return bool(values.min() >= _FIRST_YEAR and values.max() <= _LAST_YEAR)
