"""Looking at one raw column, and at nothing else, to choose its step or to drop it."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lassokit._display import short
from lassokit._types import Array
from lassokit.inputs.checks import listing
from lassokit.inputs.dates import AmbiguousOrder
from lassokit.inputs.numerals import parse
from lassokit.inputs.preparing import cells, identifiers
from lassokit.inputs.preparing.steps import MISSING, OTHER, Dates, Labels, Numbers, Step
from lassokit.inputs.suspects import gap_codes

_READABLE_SHARE = 0.8  # text is read as numbers, or as dates, if this share of its cells can be
_FEW_VALUES = 10  # no more distinct values than this could be the levels of a category
_FEW_CODES = 20  # the same, for digits that someone has chosen to store as text
_MOST_WORDS = 20  # stray words that are remembered
_HAS_YEAR = re.compile(r"\d{4}(?!\d)")
_BLANK = Numbers(0.0, 0.0, 0.0, False, ())


class Verdict(NamedTuple):
    """A column's step and what it does; or no step, and why the column is dropped."""

    step: Step | None
    note: str


def audit(column: pd.Series, *, needed: bool = False, keep: bool = False, as_labels: bool = False) -> Verdict:
    """Decide on a column. One that is `needed` is not dropped; with `keep`, nor are its levels pooled."""
    try:
        reader = None if as_labels else reader_for(column)
    except AmbiguousOrder:
        raise ValueError(
            f"Column {column.name!r} holds dates such as {listing(column.dropna()[:1])}, and nothing tells "
            "the day from the month. Give read_table day_first=True or False, or name the column in drop=."
        ) from None
    if reader is None:
        return _audit_labels(column, needed or keep, keep)
    values = reader.read(column)
    present = values[np.isfinite(values)]
    if not (needed or keep):
        if reason := _why_useless(str(column.name), present, len(values), isinstance(reader, Dates)):
            return Verdict(None, f"dropped: {reason}")
        is_code = identifiers.is_named_as_identifier(str(column.name)) and _is_whole(present)
        if is_code and isinstance(reader, Numbers):
            return _audit_labels(column, needed, keep)
    if not len(present):
        raise ValueError(f"Column {column.name!r} has no values, so it cannot be used.")
    return _learn_quantity(column, reader, values)


def reader_for(column: pd.Series) -> Numbers | Dates | None:
    """A step that can read the column, though it has yet to learn a median. None for a column of labels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return None
    if (dates := cells.plain_dates(column)) is not None and dates.notna().any():
        return Dates(0.0, 0.0, 0.0, False, (), dates.min().date().isoformat())
    if cells.plain_numbers(column) is not None:
        return _BLANK
    counts = Counter(cells.labels_of(column).dropna())
    return _number_reader(counts) or _date_reader(counts)


def _number_reader(counts: Counter[str]) -> Numbers | None:
    """The way of reading text that makes most of it numbers, if that is enough of it."""
    labels, best = list(counts), _BLANK
    values: dict[str, float] = {}
    for decimal in ".,":
        units = Counter(number.unit for label in labels if (number := parse(label, decimal)))
        unit = max(units, key=units.__getitem__, default="")
        found = cells.numerals(labels, decimal, unit)
        if len(found) > len(values):
            best, values = replace(_BLANK, decimal=decimal, unit=unit), found
    share = sum(counts[label] for label in values) / max(counts.total(), 1)
    if share < _READABLE_SHARE and not (share > 0.5 and len(values) > _FEW_VALUES):
        return None if counts else _BLANK
    if any(re.fullmatch(r"0\d+", label) for label in values):  # padded with zeros, as postcodes are
        return None
    words = [label for label in labels if label not in values]
    repeated_digits = all(label.isdecimal() for label in values) and 3 * len(values) <= counts.total()
    if repeated_digits and not words and len(values) <= _FEW_CODES:
        return None
    if repeated_digits and len(values) <= _FEW_VALUES and any(re.search(r"\d", word) for word in words):
        return None  # 0, 1, 2, 3+
    return best


def _date_reader(counts: Counter[str]) -> Dates | None:
    labels = [label for label in counts if _HAS_YEAR.search(label)]
    enough = _READABLE_SHARE * counts.total()
    if sum(counts[label] for label in labels) < enough:
        return None
    readings = (cells.written_dates(labels, day_first) for day_first in (True, False))
    dates = next((found for found in readings if sum(counts[label] for label in found) >= enough), None)
    if dates is None:
        return None
    day_first = cells.order_of(labels)
    origin = min(cells.written_dates(labels, day_first).values())
    return Dates(0.0, 0.0, 0.0, False, (), origin.date().isoformat(), day_first)


def _why_useless(name: str, present: Array, n: int, is_date: bool) -> str | None:
    if 2 * len(present) < n:
        return f"{n - len(present)} of its {n} values are missing"
    if np.ptp(present) == 0:
        return "it has only one value"
    if is_date or not _is_whole(present):
        return None
    if identifiers.counts_rows(name, present):
        return "it numbers the rows, and says nothing about a new one"
    if identifiers.counts_groups(name, present):
        return _identifier(len(np.unique(present)), len(present))
    return None


def _identifier(distinct: int, n: int) -> str:
    if distinct == n:
        return "an identifier, which says nothing about a new row"
    return f"an identifier, with {distinct} values in {n} rows. Rows that share one belong together (groups=)"


def _is_whole(values: Array) -> bool:
    return bool((values == np.rint(values)).all())


def _learn_quantity(column: pd.Series, reader: Numbers | Dates, values: Array) -> Verdict:
    gaps = ~np.isfinite(values)
    present = values[~gaps]
    words = list(cells.labels_of(column[gaps]).dropna().unique()) if gaps.any() else []
    low, high = float(present.min()), float(present.max())
    step = replace(
        reader,
        fill=float(np.median(present)),
        low=low - (high - low),
        high=high + (high - low),
        had_gaps=bool(gaps.any()),
        words=tuple(words[:_MOST_WORDS]),
    )
    notes = [_description(column, step)]
    if words:
        notes.append(f"{listing(words, 4)} could not be read, and counted as missing")
    if gaps.any():
        notes.append(f"the median, {short(step.fill)}, fills {gaps.sum()} of its {len(gaps)} rows")
    if isinstance(step, Numbers) and (codes := gap_codes(present)):
        suspects = " or ".join(f"{code:.12g}" for code in codes)
        notes.append(f"{suspects} was left in, but may be a code for a gap (see read_table's na_values=)")
    return Verdict(step, "; ".join(notes))


def _description(column: pd.Series, step: Numbers | Dates) -> str:
    if isinstance(step, Dates):
        return f"a date, counted in days since {step.origin}"
    if column.dtype.kind == "m":
        return "a duration, counted in days"
    if cells.plain_numbers(column) is not None:
        return "a number"
    comma = " with a decimal comma" if step.decimal == "," else ""
    return f"text, read as numbers{comma}" + (f" (unit: {step.unit})" if step.unit else "")


def _audit_labels(column: pd.Series, needed: bool, keep: bool) -> Verdict:
    counts = Counter(cells.labels_of(column).fillna(MISSING))
    n, fewest = len(column), fewest_in_a_level(len(column))
    rare = sorted(label for label, count in counts.items() if count < fewest)
    mostly_rare = 2 * sum(counts[label] for label in rare if label != MISSING) > n - counts[MISSING]
    distinct = len(counts) - (MISSING in counts)
    if not needed:
        if len(counts) == 1:
            return Verdict(None, "dropped: it has only one value")
        if identifiers.is_named_as_identifier(str(column.name)) and distinct > min(_FEW_VALUES, n / 2):
            return Verdict(None, f"dropped: {_identifier(distinct, n - counts[MISSING])}")
        if mostly_rare and distinct > 2:
            reason = f"most of its {distinct} values occur in fewer than {fewest} rows"
            return Verdict(None, f"dropped: names, identifiers or free text, since {reason}")
    if keep or mostly_rare or len(rare) == 1:  # to pool one level would only rename it
        rare = []
    for label in rare:
        counts[OTHER] += counts.pop(label)
    levels = _in_order(column, counts)
    step = Labels(levels, tuple(rare), OTHER if rare else max(levels, key=counts.__getitem__))
    notes = [f"a category with {len(levels)} levels, against {levels[0]!r}"]
    if rare:
        notes.append(f"{listing(rare, 4)} pooled as {OTHER}, with fewer than {fewest} rows each")
    if MISSING in counts:
        notes.append(f"gaps, in {counts[MISSING]} of its {n} rows, are the level {MISSING}")
    return Verdict(step, "; ".join(notes))


def fewest_in_a_level(n: int) -> int:
    """A level needs 1% of the n rows; but never fewer than 3 of them, and 30 are always enough."""
    return int(np.clip(np.ceil(n / 100), 3, 30))


def _in_order(column: pd.Series, counts: Counter[str]) -> tuple[str, ...]:
    """A pandas category keeps its order. Otherwise the commonest level comes first, as the reference.

    A penalty pulls every level towards the reference, which should therefore be a well-measured one.
    """
    last = [label for label in (OTHER, MISSING) if label in counts]
    if isinstance(column.dtype, pd.CategoricalDtype):
        own = [label for label in map(cells.label_of, column.cat.categories) if label in counts]
    else:
        own = sorted(counts, key=lambda label: (len(label) if label.isdecimal() else np.inf, label))
        commonest = max(own, key=lambda label: (label not in last, counts[label]))
        own.insert(0, commonest)
    return tuple(dict.fromkeys([*(label for label in own if label not in last), *last]))
