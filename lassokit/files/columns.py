"""Give each column of text its type: numbers, truth values, dates or labels."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lassokit._types import Array
from lassokit.files.grid import Cells, Grid
from lassokit.files.labels import DASHES, GAPS, lookalikes, tidy
from lassokit.inputs.dates import AmbiguousOrder, parse_dates
from lassokit.inputs.numerals import CURRENCIES, EXACT, parse, parse_column

_MOST_LEVELS = 1000  # With more distinct values than this, a column of words is free text.
_MARKED = re.compile(rf"[^{EXACT}.,]*([.,])\d")
_TWO_WAYS = re.compile(r"\D*[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")
_PLAIN = re.compile(r" *[-+]?[\d.,]+(?:[eE][-+]?\d+)? *")
_CHOICES = re.compile(r"[1-9]\d?(,[1-9]\d?)*")
_MOST_CHOICES = 30  # answers to one question of a survey


@dataclass
class ColumnReader:
    """Reads the columns of one file, which share a decimal mark."""

    grid: Grid
    decimal: str | None
    separator: str | None
    na_values: frozenset[str]
    text: frozenset[str]
    day_first: bool | None
    notes: list[str]
    _marks: dict[str, str] = field(default_factory=dict)  # A decimal mark, and a column that proves it.

    def read(self) -> list[Any]:
        """All the columns. Those such as 1,234 that could go either way wait for the others to decide."""
        everything = range(len(self.grid.names))
        columns: dict[int, Any] = self._plain_columns()
        rest = self.grid.cells([j for j in everything if j not in columns])
        lists = [j for j, cells in rest.items() if self._may_be_lists(j, cells.distinct)]
        columns |= {j: self._column(j, cells, self.decimal) for j, cells in rest.items() if j not in lists}
        columns |= {j: self._lists_or_decimals(j, rest[j]) for j in lists}
        if len(self._marks) > 1:
            self.notes.append(
                f"Column {self._marks['.']!r} was read with a decimal point, but {self._marks[',']!r} with a "
                "decimal comma. If one of them holds codes or lists, name it in text=[...]."
            )
        for j, cells in rest.items():
            if columns[j] is None:
                columns[j] = self._column(j, cells, self._settle(j, cells))
        return [columns[j] for j in everything]

    def _plain_columns(self) -> dict[int, Array]:
        """The quick way, for columns of integers, and of decimals whose first rows prove their mark."""
        proofs = {}
        for j, sample in enumerate(zip(*self.grid.sample, strict=True)):
            entries = [cell for cell in sample if cell not in GAPS]
            if self.grid.names[j] in self.text or self._may_be_lists(j, entries):
                continue
            if entries and _PLAIN.fullmatch(entries[0]):
                proof = next(filter(None, map(_proven_mark, entries)), None)
                if proof or not _could_be_codes(entries):
                    proofs[j] = proof
        mark = self.decimal or next(filter(None, proofs.values()), ".")
        columns = {}
        for j, values in self.grid.numbers(list(proofs), mark, GAPS | self.na_values).items():
            if values.dtype.kind == "i" or proofs[j] == mark:
                columns[j] = _narrowed(self._without_codes(values))
                if proofs[j]:
                    self._marks.setdefault(mark, self.grid.names[j])
        return columns

    def _may_be_lists(self, j: int, cells: list[str]) -> bool:
        """Whether "1,3" may be the boxes ticked in a survey: small numbers, in rising order."""
        if self.decimal == "," or self.grid.names[j] in self.text or "," not in "".join(cells):
            return False
        answers = []
        for cell in map(str.strip, cells):
            if cell in GAPS or cell in self.na_values:
                continue
            if not _CHOICES.fullmatch(cell):
                return False
            answers.append([int(box) for box in cell.split(",")])
        if not all(boxes == sorted(set(boxes)) and boxes[-1] <= _MOST_CHOICES for boxes in answers):
            return False
        sizes = {len(boxes) for boxes in answers}
        if max(sizes, default=0) != 2:
            return max(sizes, default=0) > 2
        # Semicolons are chosen because commas are decimal, and halves are the commonest decimals.
        halves = all(boxes[1:] in ([], [5]) for boxes in answers)
        return self.separator != ";" and 1 in sizes and not halves

    def _lists_or_decimals(self, j: int, cells: Cells) -> Any:
        """Decimals if another column has proved that the file writes them with a comma, and else text."""
        name = self.grid.names[j]
        could_be_decimal = all(cell.count(",") < 2 for cell in cells.distinct)
        if could_be_decimal and "," in self._marks:
            return self._column(j, cells, ",")
        k, cell = next((k, cell) for k, cell in enumerate(cells.distinct) if "," in cell)
        line = self.grid.lines[int(np.argmax(cells.codes == k))]
        self.notes.append(
            f"Column {name!r} has {cell.strip()!r} on line {line}, and was kept as text, being lists of "
            f"choices. Give text=[{name!r}] to confirm it"
            + (', or decimal="," for numbers.' if could_be_decimal else ".")
        )
        gaps = GAPS | self.na_values
        return _labels([None if c in gaps else c for c in map(str.strip, cells.distinct)], cells.codes)

    def _column(self, j: int, cells: Cells, decimal: str | None) -> Any:
        """The typed column, or None if it depends on a decimal mark that is not yet known."""
        name = self.grid.names[j]
        if name in self.text:
            labels = [
                label if label and label not in self.na_values else None
                for label in map(tidy, cells.distinct)
            ]
            return _labels(labels, cells.codes)
        gaps = GAPS | self.na_values
        entries = ["nan" if cell.strip() in gaps else cell for cell in cells.distinct]
        for mark in decimal or ".,":
            if (parsed := parse_column(entries, mark)) is None:
                continue
            if decimal is None and any(map(_MARKED.match, entries)):
                if not any(map(_proven_mark, entries)):
                    return None
                self._marks.setdefault(mark, name)
            return self._numbers(name, Cells(cells.codes, entries), *parsed)
        return self._words(name, cells)

    def _settle(self, j: int, cells: Cells) -> str:
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if self.separator == "," and not any("," in cell for cell in cells.distinct):
            return "."
        k, cell = next((k, cell) for k, cell in enumerate(cells.distinct) if _MARKED.match(cell))
        line = self.grid.lines[int(np.argmax(cells.codes == k))]
        options = [f'decimal="{mark}" for {number.value:g}' for mark in ".," if (number := parse(cell, mark))]
        raise ValueError(
            f"Line {line} has {cell.strip()!r} in column {self.grid.names[j]!r}, and the file does not say "
            f"what it means. Give {', or '.join(options)}."
        )

    def _without_codes(self, values: Array) -> Array:
        """A code for missing, such as -999, counts however it is written."""
        codes = [number.value for code in self.na_values if (number := parse(code, "."))]
        return (
            np.where(coded, np.nan, values) if codes and (coded := np.isin(values, codes)).any() else values
        )

    def _numbers(self, name: str, cells: Cells, values: Array, unit: str) -> Any:
        if unit not in CURRENCIES + "%":
            self.notes.append(
                f"The unit {unit!r} was dropped from column {name!r}. To keep it: text=[{name!r}]."
            )
        values = self._without_codes(values)
        labels = [
            None if gap else cell.strip() for cell, gap in zip(cells.distinct, np.isnan(values), strict=True)
        ]
        present = [label for label in labels if label]
        if _could_be_codes(present) and min(present).startswith("0"):
            return _labels(labels, cells.codes)
        if np.abs(values).max() >= 2**53:  # Too long for a float to hold exactly.
            with suppress(ValueError, OverflowError):
                values = np.array([int(cell) for cell in cells.distinct], dtype=np.int64)
        return _narrowed(values)[cells.codes]

    def _words(self, name: str, cells: Cells) -> Any:
        tidied = [tidy(cell) for cell in cells.distinct]
        gaps = (GAPS - DASHES if "+" in tidied else GAPS) | self.na_values
        levels = [label for label in dict.fromkeys(tidied) if label not in gaps]
        position = {label: k for k, label in enumerate(levels)}
        codes = np.array([position.get(label, -1) for label in tidied])[cells.codes]

        def where(label: str) -> str:
            line = self.grid.lines[int(np.argmax(cells.codes == tidied.index(label)))]
            return f"Column {name!r} has {label[:60]!r} on line {line}"

        if all(label.lower() in ("true", "false") for label in levels):
            truth = pd.array([label.lower() == "true" for label in levels], dtype="boolean")
            return truth.take(codes, allow_fill=True) if codes.min() < 0 else truth.to_numpy(bool)[codes]
        try:
            if (dates := parse_dates(levels, self.day_first)) is not None:
                return dates.array.take(codes, allow_fill=True)
        except AmbiguousOrder:
            self.notes.append(
                f"{where(levels[0])}, and was left as text. For dates, give day_first=True or False."
            )
        counts, as_text = np.bincount(codes[codes >= 0]), f"text=[{name!r}]"
        if stray := _stray(levels, counts, self.decimal):
            # A cell such as "<5" or "7.2*" holds a value, which na_values would throw away.
            as_gap = "" if re.search(r"\d", stray) else f"na_values=[{stray[:60]!r}] if it means missing, or "
            self.notes.append(
                f"{where(stray)}, unlike the numbers around it, so it stays text. Correct the file, or give "
                f"{as_gap}{as_text} for a column of labels."
            )
        elif len(levels) <= _MOST_LEVELS and (pair := lookalikes(levels)):
            rare, common = sorted(pair, key=lambda label: counts[position[label]])
            self.notes.append(
                f"{where(rare)}, and also {common[:60]!r}. They were kept apart: correct the file, "
                f"or give {as_text} if they do differ."
            )
        elif (
            "NA" in tidied
            and "NA" not in self.na_values
            and all(re.fullmatch("[A-Z]{2,4}", s) for s in levels)
        ):
            self.notes.append(f"{where('NA')}, read as missing. Give {as_text} if a code, or na_values='NA'.")
        return _labels([*levels, None], codes)


def _labels(labels: list[str | None], codes: Array) -> Any:
    """Text, in whichever type this pandas gives it."""
    return pd.Series(labels).array.take(codes)


def _narrowed(values: Array) -> Array:
    """Integers, if every value is a whole number that a float holds exactly."""
    whole = values.dtype.kind == "f" and (values == np.rint(values)).all() and np.abs(values).max() < 2**53
    return values.astype(np.int64) if whole else values


def _proven_mark(cell: str) -> str | None:
    """The first point or comma typed in a number, unless the number reads both ways, as 1,234 does."""
    found = _MARKED.match(cell)
    return found[1] if found and not _TWO_WAYS.match(cell) else None


def _could_be_codes(entries: list[str]) -> bool:
    """Whether these are digits of one length, three or more, as postcodes are."""
    size = len(entries[0].strip()) if entries else 0
    return size >= 3 and all(len(entry) == size and entry.isdigit() for entry in map(str.strip, entries))


def _stray(levels: list[str], counts: Array, decimal: str | None) -> str | None:
    """In a column that is mostly numbers, by cells or by distinct values, a label that spoils it."""
    if not any(parse(label, ".") or parse(label, ",") for label in levels[:_MOST_LEVELS]):
        return None
    readings = {mark: [parse(label, mark) for label in levels] for mark in ".,"}
    numeric = np.array([any(pair) for pair in zip(*readings.values(), strict=True)])
    if numeric.mean() < 0.5 and counts[numeric].sum() < counts.sum() / 2:
        return None
    best = readings[decimal] if decimal else min(readings.values(), key=lambda numbers: numbers.count(None))
    units = Counter(number.unit for number in best if number)
    usual = max(units, key=units.__getitem__, default="")
    if usual and units[usual] < units.total() / 2:  # Labels such as "1960 Feb", not measurements.
        return None
    if len(units) == len(levels) and "" not in units and counts.min() > 1:  # "1 Male" and "2 Female"
        return None
    odd = (
        label for label, number in zip(levels, best, strict=True) if number is None or number.unit != usual
    )
    return next(odd, levels[0])
