"""Prose and comments above a table. Cut at its spaces, a sentence looks like a row of names."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from lassokit.files import Row
from lassokit.files.grid import SAMPLE_ROWS
from lassokit.files.labels import GAPS
from lassokit.inputs.numerals import is_number

_MARKER = re.compile(r"[#%]+|\w+:")  # What may stand before the names: "# a b y", or "Data: y x".


def without_preamble(rows: Iterator[Row], header: int | None, notes: list[str]) -> Iterator[Row]:
    """The rows of a space-separated file from its names on, or from its data on if it has no names."""
    if header:
        rows = (row for row in rows if row[0] >= header)
    top = list(islice(rows, SAMPLE_ROWS))
    if (data := _first_data_row(top)) is None:
        return chain(top, rows)
    width = len(top[data][1])
    above = [(line, _names(cells, width)) for line, cells in top[:data]]
    start = 0 if header else data
    while header is None and start > 0 and _could_be_names(above[start - 1][1], width, start == data):
        start -= 1
        if above[start][1] != top[start][1] or len(above[start][1]) != width:
            break  # Marked names, or R's, are certainly the first line of the table.
    prose = [(line, cells) for line, cells in top[:start] if not cells[0].startswith("#")]
    if prose:
        line, cells = prose[-1]
        note = f"Line {line}, {' '.join(cells)[:60]!r}, and any above it were left out as prose."
        notes.append(f"{note} Give header={top[start][0]} to confirm it." if start < data else note)
    return chain(above[start:], _whole_remarks(chain(top[data:], rows), width))


def _whole_remarks(rows: Iterator[Row], width: int) -> Iterator[Row]:
    """Drop comments among the data, and make a sentence one cell again, so that it is seen as a footnote."""
    for line, cells in rows:
        if cells[0] == "#":
            continue
        remark = len(cells) != width and 3 * sum(map(is_number, cells)) < len(cells)
        yield line, [" ".join(cells)] if remark else cells


def _first_data_row(top: list[Row]) -> int | None:
    """The first row with numbers where the usual row has them, and any like it directly above."""
    shapes = [tuple(is_number(cell) or cell in GAPS for cell in cells) for _, cells in top]
    counts = Counter(shape for shape in shapes[len(shapes) // 2 :] if 2 * sum(shape) >= len(shape))
    if not counts:
        return None
    usual = max(counts, key=counts.__getitem__)
    first = shapes.index(usual)
    # A row with a stray word, or with a cell too few, is still data: `find_table` reports it.
    while first > 0 and _is_near(shapes[first - 1], usual) and top[first - 1][1][0] != "#":
        first -= 1
    return first


def _is_near(shape: tuple[bool, ...], usual: tuple[bool, ...]) -> bool:
    if len(shape) == len(usual):
        return any(shape)
    return 2 * sum(shape) > len(shape)


def _names(cells: list[str], width: int) -> list[str]:
    """The cells without a marker before them, if that leaves one for each column."""
    if len(cells) == width + 1 and _MARKER.fullmatch(cells[0]):
        return cells[1:]
    listed = re.split(r"[,;] ?", " ".join(cells).lstrip("# "))  # numpy.savetxt(header="a,b,y")
    single_words = len(listed) == width and not any(" " in name for name in listed)
    return listed if cells[0].startswith("#") and single_words else cells


def _could_be_names(cells: list[str], width: int, just_above_data: bool) -> bool:
    """R's write.table gives no name to the column of row names."""
    if len(cells) == width - 1:
        return just_above_data and not cells[0].startswith("#")
    return len(cells) == width
