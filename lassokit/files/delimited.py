"""CSV and its relatives: find the separator, and split the text into rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from lassokit.files import Row
from lassokit.files.grid import SAMPLE_ROWS
from lassokit.inputs.numerals import is_number

_SEPARATORS = "\t;|,"


def find_separator(text: bytes) -> str:
    """The separator that gives the most rows of one width, and leaves the fewest others inside cells."""
    if declared := re.match(rb'"?sep=([^\r\n])"?[,;\t]*[\r\n]', text):
        return declared[1].decode()
    lines = (line for line in _lines(text) if line.strip() and line[0] != "#")
    sample = list(islice(lines, SAMPLE_ROWS))
    if sample and "," not in sample[0] and not is_number(sample[0]) and all(map(is_number, sample[1:])):
        return next((mark for mark in _SEPARATORS if mark in sample[0]), ";")  # One column, perhaps of 1,5.
    scores = {}
    for separator in _SEPARATORS:
        rows = _trial(sample, separator)
        if (regular := _regular(rows)) > len(rows) / 3:
            other = re.compile(f"[{_SEPARATORS.replace(separator, '')}]")
            untidy = sum(
                any(other.search(cell) and not is_number(cell) for cell in row[:200]) for row in rows
            )
            scores[separator] = regular - untidy
    if scores:
        return max(scores, key=scores.__getitem__)
    rows = _trial([line.strip() for line in sample], " ")
    return " " if _regular(rows) > 0.8 * len(rows) and any(map(is_number, rows[-1])) else ";"


def _trial(sample: list[str], separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # An open quote: `split_rows` reports it, with its line.
        rows.extend(csv.reader(sample, delimiter=separator, skipinitialspace=True))
    return rows


def _regular(rows: list[list[str]]) -> int:
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _lines(text: bytes) -> Iterator[str]:
    """Lines with any ending. Excel's separator hint and Markdown's fences become blank ones."""
    for line in io.TextIOWrapper(io.BytesIO(text), encoding="utf-8"):
        yield "\n" if line.startswith(("```", "sep=", '"sep=')) else line


def split_rows(text: bytes, separator: str) -> Iterator[Row]:
    """The rows that are not blank. A quoted cell may run over several lines."""
    record: list[str] = []

    def recorded(lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield line

    lines = (line.strip() + "\n" for line in _lines(text)) if separator == " " else _lines(text)
    number = 1
    try:
        for cells in csv.reader(recorded(lines), delimiter=separator, skipinitialspace=True):
            if len(record) > 1:  # Lenient parsing would let a stray quote swallow the rows below it.
                next(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            if any(map(str.strip, cells)):
                yield number, cells
            number += len(record)
            record.clear()
    except csv.Error:
        raise ValueError(
            f"Line {number} opens a quote that is not closed, or has a cell of more than "
            f"{csv.field_size_limit()} characters: {record[0].strip()[:60]!r}. Mend that line."
        ) from None
