"""Columns of dates, in the usual orders."""

import re

import pandas as pd

_TIME = r"(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?)?"
_YEAR_FIRST = re.compile(rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?{_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]\d{{4}}{_TIME}")
_MONTH_NAME = re.compile(rf"(?:\d\d?[ -][A-Za-z]{{3,9}}[ -]|[A-Za-z]{{3,9}} \d\d?,? )\d{{4}}{_TIME}")


class AmbiguousOrder(ValueError):
    """Nothing in the column tells the day from the month."""


def parse_dates(labels: list[str], day_first: bool | None) -> pd.DatetimeIndex | None:
    """The dates, or None unless every label is one."""
    if all(map(_YEAR_LAST.fullmatch, labels)):
        labels = _year_first(labels, day_first)
    elif not all(_YEAR_FIRST.fullmatch(label) or _MONTH_NAME.fullmatch(label) for label in labels):
        return None
    for style in ("ISO8601", "mixed"):
        dates = pd.to_datetime(labels, format=style, errors="coerce")
        if not dates.hasnans:
            return dates.as_unit("us")
    return None


def _year_first(labels: list[str], day_first: bool | None) -> list[str]:
    """Rewrite in one order for the whole column. A month above 12 leaves a blank, which is no date."""
    parts = [re.split(r"[-/.]", label, maxsplit=2) for label in labels]
    if day_first is None:
        day_first = any(int(first) > 12 for first, _, _ in parts)
        if not day_first and all(int(second) <= 12 for _, second, _ in parts):
            raise AmbiguousOrder
    ordered = ((b, a, rest) if day_first else (a, b, rest) for a, b, rest in parts)
    return [f"{rest[:4]}-{month}-{day}{rest[4:]}" if int(month) <= 12 else "" for month, day, rest in ordered]
