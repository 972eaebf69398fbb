"""Reading the cells of a raw column as numbers, dates or labels, whatever type pandas gave it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lassokit._types import Array
from lassokit.inputs.dates import AmbiguousOrder, parse_dates
from lassokit.inputs.numerals import CURRENCIES, parse

_TRUTH = {"true": 1.0, "false": 0.0}


def label_of(value: Any) -> str:
    """One spelling for a value, since 3 in one file is 3.0 in a file with gaps."""
    if isinstance(value, float | np.floating) and float(value).is_integer() and abs(float(value)) < 2**53:
        return str(int(value))
    return str(value).strip()


def labels_of(column: pd.Series) -> pd.Series:
    """Each cell as text. A gap or a blank is None."""
    try:
        codes, values = pd.factorize(column)
    except TypeError:
        raise TypeError(
            f"Column {column.name!r} holds lists or the like, not single values. Name it in drop=."
        ) from None
    labels = np.array([*(label_of(value) or None for value in values), None], dtype=object)
    return pd.Series(labels[codes], column.index, dtype=object, name=column.name)


def by_label(labels: pd.Series, values: Mapping[str, float]) -> Array:
    """The value of each cell's label, or NaN if it has none."""
    return np.array([values.get(label, np.nan) for label in labels], dtype=np.float64)


def plain_numbers(column: pd.Series) -> Array | None:
    """A column of numbers, truth values or durations (in days) as floats. None for any other type."""
    if column.dtype == object:
        column = column.infer_objects()
    if types.is_timedelta64_dtype(column.dtype):
        column = column / pd.Timedelta(days=1)
    if types.is_complex_dtype(column.dtype):
        raise TypeError(f"Column {column.name!r} holds complex numbers. Give their parts as two columns.")
    if not types.is_numeric_dtype(column.dtype):
        return None
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


def numerals(labels: list[str], decimal: str, unit: str) -> dict[str, float]:
    """The value of each label that is a finite number, in this unit or in none. 12% is 0.12."""
    values = {}
    for label in labels:
        number = parse(label, decimal)
        if label.lower() in _TRUTH:
            values[label] = _TRUTH[label.lower()]
        elif number is None or not np.isfinite(number.value):
            continue
        elif number.unit == "%":
            values[label] = number.value / 100
        elif number.unit == unit or (not unit and number.unit in CURRENCIES) or not number.unit:
            values[label] = number.value
    return values


def plain_dates(column: pd.Series) -> pd.DatetimeIndex | None:
    """A column of dates or periods as moments with no time zone (in UTC). None for any other type."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if isinstance(column.dtype, pd.CategoricalDtype):
        return None
    if types.infer_dtype(column) not in ("date", "datetime", "datetime64"):
        return None
    return pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_localize(None).as_unit("us")


def written_dates(labels: list[str], day_first: bool | None) -> dict[str, pd.Timestamp]:
    """The date of each label that is one. Raises `AmbiguousOrder` if `day_first` is needed and is None."""
    if day_first is None:
        day_first = order_of(labels)
    together = parse_dates(labels, bool(day_first))
    if together is not None:
        return dict(zip(labels, together, strict=True))
    singly = {label: parse_dates([label], bool(day_first)) for label in labels}
    return {label: dates[0] for label, dates in singly.items() if dates is not None}


def order_of(labels: list[str]) -> bool | None:
    """Whether these dates have the day first, as in 31/01/2024, or None if that makes no difference."""
    proofs, in_doubt = set(), False
    for label in labels:
        parts = label.replace("-", "/").replace(".", "/").split("/", 2)
        if len(parts) == 3 and all(part.isdecimal() and len(part) <= 2 for part in parts[:2]):
            first, second = int(parts[0]), int(parts[1])
            if max(first, second) > 12:
                proofs.add(first > 12)
            in_doubt |= first != second
    if len(proofs) == 1:
        return proofs.pop()
    if in_doubt:
        raise AmbiguousOrder
    return None
