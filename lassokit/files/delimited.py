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
from lassokit.files.labels import GAPS
from lassokit.inputs.numerals import is_number

SPACES = " "  # As a separator: any run of spaces and tabs.
_SEPARATORS = "\t;|,"
_QUOTED = re.compile(r'"[^"]*"')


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
    best = max(scores, key=scores.__getitem__, default=None)
    if _is_spaced(sample, best):
        return SPACES
    return best or ";"


def _is_spaced(sample: list[str], rival: str | None) -> bool:
    """Whether spaces make a table with numbers in it, and a better one than the rival separator does."""
    rows = _trial([_spaced(line) for line in sample], SPACES)
    numbers = [row for row in rows if any(map(is_number, row))]
    regular = _regular(numbers) > 0.8 * (len(rows) - 1)
    if not (numbers and (regular or _ends_in_numbers(numbers))):
        return False
    if rival is None:
        return True
    if rival == "\t":
        return _mixes_tabs_and_spaces(sample, rows)
    # Has the rival any work to do? Not if it occurs only in quotes, in decimal commas, or in prose above.
    width = len(numbers[-1])
    body = [line for line, row in zip(sample, rows, strict=False) if len(row) == width]
    words = [word for line in body for word in _QUOTED.sub("", line).split() if rival in word]
    decimals = all(is_number(word) and word[-1] != rival for word in words)
    return not words or (decimals and sum(map(is_number, numbers[-1])) > 1 and len(body) >= len(rows) - 1)


def _ends_in_numbers(rows: list[list[str]]) -> bool:
    """Whether the last rows are of one width and mostly numbers, whatever prose comes before them."""
    last = rows[-3:]
    numeric = all(2 * sum(is_number(cell) or cell in GAPS for cell in row) > len(row) for row in last)
    return numeric and _regular(last) == 3


def _mixes_tabs_and_spaces(sample: list[str], by_spaces: list[list[str]]) -> bool:
    """Whether tabs alone leave several numbers in one cell, or have been doubled to line columns up."""
    by_tabs = _trial(sample, "\t")
    pairs = zip(by_tabs, by_spaces, strict=False)
    first_width = next((len(spaced) for tabbed, spaced in pairs if len(tabbed) > 1), 0)
    if first_width != len(by_spaces[-1]):
        return False
    if _regular(by_spaces) == len(by_spaces) > _regular(by_tabs):
        return True
    crowded = [
        any(sum(map(is_number, cell.split())) > 1 and not is_number(cell) for cell in row[:200])
        for row in by_tabs
    ]
    same_widths = len(by_tabs[-1]) == len(by_spaces[-1])
    return sum(crowded) >= len(by_tabs) / 2 and not same_widths


def _spaced(line: str) -> str:
    return line.replace("\t", " ").strip() + "\n"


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

    lines = map(_spaced, _lines(text)) if separator == SPACES else _lines(text)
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
