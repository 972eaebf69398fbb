"""What is done to one raw column. A step holds what was learned, and `apply` learns nothing more.

Whatever `apply` has to guess at is appended to `remarks`, which the caller gives as one warning.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from lassokit._types import Array
from lassokit.inputs.checks import listing
from lassokit.inputs.dates import AmbiguousOrder
from lassokit.inputs.preparing import cells

OTHER = "(other)"
MISSING = "(missing)"


@dataclass(frozen=True)
class Quantity:
    """What numbers and dates share: gaps are filled, and wild values are remarked on."""

    fill: float  # the median
    low: float  # these two lie a whole range's width outside the range that was seen
    high: float
    had_gaps: bool
    words: tuple[str, ...]  # stray words that are known to stand for gaps

    def read(self, column: pd.Series) -> Array:
        """The column as floats, with NaN for gaps and for whatever cannot be read."""
        raise NotImplementedError

    def apply(self, column: pd.Series, remarks: list[str]) -> Array:
        values = self.read(column)
        gaps = ~np.isfinite(values)
        if gaps.any():
            self._remark_on_gaps(cells.labels_of(column[gaps]), remarks)
        values = np.where(gaps, self.fill, values)
        wild = (values < self.low) | (values > self.high)
        if wild.any():
            remarks.append(
                f"{_where(cells.labels_of(column[wild]))}, far outside all that was seen before. "
                "Check its units: a prediction there is an extrapolation."
            )
        return values

    def _remark_on_gaps(self, labels: pd.Series, remarks: list[str]) -> None:
        unreadable = labels[labels.notna() & ~labels.isin(self.words)]
        if len(unreadable):
            remarks.append(f"{_where(unreadable)}, which could not be read. The median was used.")
        elif not self.had_gaps:
            remarks.append(f"{_empty(labels)}. The median was used.")


@dataclass(frozen=True)
class Numbers(Quantity):
    """A number. Text is read with this decimal mark and unit."""

    decimal: str = "."
    unit: str = ""

    def read(self, column: pd.Series) -> Array:
        values = cells.plain_numbers(column)
        if values is not None:
            return values
        labels = cells.labels_of(column)
        return cells.by_label(labels, cells.numerals(list(labels.dropna().unique()), self.decimal, self.unit))


@dataclass(frozen=True)
class Dates(Quantity):
    """A date, which becomes the days since `origin`."""

    origin: str = "1970-01-01"
    day_first: bool | None = None  # for text such as 01/02/2024; None if no such text has been seen

    def read(self, column: pd.Series) -> Array:
        origin, day = pd.Timestamp(self.origin), pd.Timedelta(days=1)
        dates = cells.plain_dates(column)
        if dates is not None:
            return np.asarray((dates - origin) / day, dtype=np.float64)
        labels = cells.labels_of(column)
        if labels.notna().any() and cells.plain_numbers(column) is not None:
            raise ValueError(f"{_where(labels.dropna())}, but it must hold dates, such as 2024-01-31.")
        try:
            found = cells.written_dates(list(labels.dropna().unique()), self.day_first)
        except AmbiguousOrder:
            raise ValueError(
                f"{_where(labels.dropna())}, and nothing tells the day from the month. Write the dates as "
                "2024-01-31, or give read_table day_first=True or False."
            ) from None
        return cells.by_label(labels, {label: (date - origin) / day for label, date in found.items()})


@dataclass(frozen=True)
class Labels:
    """A category. A gap has the label `MISSING`."""

    levels: tuple[str, ...]  # the reference first
    pooled: tuple[str, ...]  # the labels that were too rare for a level of their own
    fill: str  # the level that they get, as does a label never seen: `OTHER`, or else the commonest

    def apply(self, column: pd.Series, remarks: list[str]) -> pd.Categorical:
        labels = cells.labels_of(column).fillna(MISSING)
        level_of = dict.fromkeys(self.pooled, self.fill) | {level: level for level in self.levels}
        if unknown := [label for label in labels.unique() if label not in level_of]:
            respelt = {_without_padding(label): level for label, level in level_of.items()}
            level_of |= {
                label: respelt[key] for label in unknown if (key := _without_padding(label)) in respelt
            }
        unseen, gaps = ~labels.isin(list(level_of)), labels == MISSING
        if (unseen & gaps).any():
            remarks.append(f"{_empty(labels[gaps])}. It was taken as {self.fill!r}.")
        if (unseen & ~gaps).any():
            remarks.append(
                f"{_where(labels[unseen & ~gaps])}, never seen before. It was taken as {self.fill!r}."
            )
        return pd.Categorical([level_of.get(label, self.fill) for label in labels], categories=self.levels)


Step: TypeAlias = Numbers | Dates | Labels


def _without_padding(label: str) -> str:
    """A short file may be read as numbers, so that the code 07 comes back as 7, and 1.50 as 1.5."""
    if not label.replace(".", "", 1).isdecimal():
        return label
    whole, _, fraction = label.partition(".")
    return f"{whole.lstrip('0')}.{fraction.rstrip('0')}"


def _where(labels: pd.Series) -> str:
    return f"Column {labels.name!r} has {listing(labels.unique(), 3)} in row {listing(labels.index, 3)}"


def _empty(labels: pd.Series) -> str:
    return f"Column {labels.name!r} has no value in row {listing(labels.index, 3)}"
