"""Find the table among titles, units, totals and footnotes."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from statistics import median_high

import numpy as np

from lassokit.files import Row
from lassokit.files.grid import SAMPLE_ROWS, Grid
from lassokit.files.labels import GAPS, tidy
from lassokit.inputs.numerals import CURRENCIES, is_number, parse

_FOOTER_ROWS = 30
_MOST_DESCRIPTIONS = 3  # rows between the names and the data
_EUROSTAT_CORNER = re.compile(r".*\w\\(time|time_period|geo)", re.I)
_EUROSTAT_FLAGS = re.compile(r" [a-z@CNP]{1,5} *$")
_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|median|count|s\.?d\.?", re.I)
_UNIT = re.compile(
    rf"[(\[].*[)\]]|[-–%{CURRENCIES}]|°[CF]?|[kcmµμn]?[gmlLs][23²³]?(/\w+)?|mmHg|mmol/[lL]"
    r"|h|min|lbs?|ft|sq ft|years?|yrs?|months?|days?|USD|EUR|GBP|[Uu]nits?"
)


def find_table(rows: Iterator[Row], header: int | None, footer: int | None, notes: list[str]) -> Grid:
    """`header` is a line number, or False for none, and `footer` a count of rows. None means find out."""
    if header:
        rows = (row for row in rows if row[0] >= header)
    top = list(islice(rows, SAMPLE_ROWS))
    if not top:
        raise ValueError(f"There is nothing from line {header} on." if header else "The file is empty.")
    if header is False:
        top = _without_titles(top, notes)
        heading = [f"x{j + 1}" for j in range(max(len(_trimmed(cells)) for _, cells in top))]
    else:
        start = _find_header(top, notes) if header is None else 0
        if header is not None and top[0][0] != header:
            raise ValueError(f"Line {header} is blank. Give header= the line of the column names, from 1.")
        heading, top = top[start][1], top[start + 1 :]
    names = _names(heading, top, notes)
    if header is not False:
        top = _without_descriptions(top, notes)
    body = _without_footer(chain(top, rows), top, footer, notes)
    if _EUROSTAT_CORNER.fullmatch(names[0]):
        body = _without_flags(body, notes)
    grid = _pack((row for row in body if row[1] != heading), names, notes)
    if not grid.lines:
        raise ValueError(f"There are column names, {_show(names)}, but no rows below them.")
    return grid


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in map(tidy, cells) if cell]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((j + 1 for j, cell in enumerate(cells) if cell.strip()), default=0)]


def _show(cells: list[str]) -> str:
    return repr(", ".join(_filled(cells))[:60])


def _numeric_columns(rows: list[Row]) -> list[int]:
    """The columns, of the first 200, that hold numbers in the later rows."""
    votes: Counter[int] = Counter()
    for _, cells in rows[len(rows) // 3 :]:
        for j, cell in enumerate(cells[:200]):
            votes[j] += 0 if cell.strip() in GAPS else 1 if is_number(cell) else -1
    return [j for j, vote in votes.items() if vote > 0]


def _find_header(top: list[Row], notes: list[str]) -> int:
    """The fullest of the wide rows that come before the first row of numbers."""
    sizes = [sum(map(bool, map(str.strip, cells))) for _, cells in top]
    usual = median_high(sizes[len(sizes) // 3 :])
    wide = [i for i, size in enumerate(sizes) if size > usual / 2 and not _is_comment(top[i][1], top[-1][1])]
    wide = wide or [0]
    numeric = _numeric_columns(top[wide[0] + 1 :])
    if not numeric:
        return wide[0]
    candidates = []
    for i in wide:
        heads = [top[i][1][j] for j in numeric if j < len(top[i][1])]
        if not any(map(is_number, heads)):
            candidates.append(i)
        elif not any(map(_is_prose, heads)):
            break
    if not candidates:
        _check_numeric_header(top[wide[0]], numeric, notes)
        return wide[0]
    width = max(len(cells) for _, cells in top[candidates[-1] + 1 :] or top)
    start = max(candidates, key=lambda i: _merit_as_names(top[i][1], width))
    if start != wide[0]:
        notes.append(
            f"The names were taken from line {top[start][0]}, and line {top[wide[0]][0]} was left out: "
            f"{_show(top[wide[0]][1])}. Give header= the line of the names to settle it."
        )
    return start


def _merit_as_names(cells: list[str], width: int) -> tuple[bool, int, bool]:
    """Names fit the table, differ from each other, and are neither sentences nor units."""
    filled = _filled(cells)
    distinct = len(set(_filled(cells[1:])) - GAPS)  # The first column often has no name: it always counts.
    plain = not any(map(_is_prose, filled)) and not all(map(_UNIT.fullmatch, filled))
    return len(_trimmed(cells)) <= width, distinct, plain


def _is_prose(cell: str) -> bool:
    """A sentence, a survey's question, or the JSON that Qualtrics writes below its questions."""
    return len(cell.split()) > 3 or cell.startswith('{"')


def _without_titles(top: list[Row], notes: list[str]) -> list[Row]:
    """In a file with no names, leave out the comments and lone titles above the first row."""
    start = 0
    while start < len(top) - 1:
        line, cells = top[start]
        if not _is_comment(cells, top[-1][1]):
            if len(cells) > 1 or len(top[-1][1]) == 1 or is_number(cells[0]):
                break
            notes.append(f"Line {line} was left out as a title: {_show(cells)}.")
        start += 1
    return top[start:]


def _is_comment(cells: list[str], last: list[str]) -> bool:
    return cells[0].startswith("#") and len(cells) != len(last)


def _check_numeric_header(row: Row, numeric: list[int], notes: list[str]) -> None:
    """Numbers are names if they sit beside a name of a numeric column, or run like years or wavelengths."""
    line, cells = row
    heads = [tidy(cells[j]) for j in numeric if j < len(cells)]
    words = [head for head in heads if head not in GAPS and not is_number(head)]
    values = np.array([float(head) for head in heads if re.fullmatch(r"\d+(\.\d+)?", head)])
    steps = np.diff(values)
    in_order = values.size > 1 and ((steps > 0).all() or (steps < 0).all())
    years = in_order and all(re.fullmatch(r"(19|20)\d\d", head) for head in heads)
    if years or len(words) >= len(heads) / 3:
        return
    doubt = f"Line {line} looks like data: {_show(cells)}."
    remedy = f"If it is, give header=False. Only if these are the column names, give header={line}."
    if values.size < 3 or steps[0] == 0 or not np.allclose(steps, steps[0], rtol=0.05):
        raise ValueError(f"{doubt} {remedy}")
    notes.append(f"{doubt} It was read as names, because the numbers are evenly spaced. {remedy}")


def _names(heading: list[str], top: list[Row], notes: list[str]) -> list[str]:
    """Tidy names, made distinct. A column with no name keeps an empty one."""
    names = [tidy(cell) for cell in heading]
    if top and all(len(cells) == len(names) + 1 for _, cells in top) and any(c[-1].strip() for _, c in top):
        notes.append("Every row has one more cell than there are names, so the first was read as a row name.")
        names.insert(0, "")
    if names[0].startswith("# ") and not names[0].startswith("# of "):  # As numpy.savetxt writes it.
        names[0] = names[0][2:]
    taken, seen = set(names), set()
    for j, name in enumerate(names):
        if name and name in seen:
            names[j] = next(new for k in range(2, len(names) + 2) if (new := f"{name}_{k}") not in taken)
            taken.add(names[j])
            notes.append(f"The name {name!r} is repeated, so column {j + 1} is now {names[j]!r}.")
        seen.add(name)
    return names


def _without_descriptions(top: list[Row], notes: list[str]) -> list[Row]:
    """Leave out the units, or a survey's questions, between the names and the data."""
    for _ in range(_MOST_DESCRIPTIONS):
        if not top or not ((units := _is_units(top)) or _is_description(top)):
            break
        kind = "units" if units else "descriptions"
        notes.append(f"Line {top[0][0]} was left out as a row of {kind}: {_show(top[0][1])}.")
        top = top[1:]
    return top


def _is_description(top: list[Row]) -> bool:
    """Whether the first row has no number, and has a sentence or different words above the numbers."""
    cells = top[0][1]
    numeric = _numeric_columns(top[1:])
    above = [tidy(cells[j]) for j in numeric if j < len(cells) and tidy(cells[j]) not in GAPS]
    if any(map(is_number, cells)) or len(above) <= len(numeric) / 2:
        return False
    if any(parse(cell, ".") or parse(cell, ",") for cell in above):  # a measurement with its unit
        return False
    return len(set(above)) > 1 or _is_prose(above[0])


def _without_flags(rows: Iterable[Row], notes: list[str]) -> Iterator[Row]:
    """Eurostat follows a value with letters, such as p for provisional."""
    noted = False
    for line, (label, *cells) in rows:
        values = [_EUROSTAT_FLAGS.sub("", cell) for cell in cells]
        if values != cells and not noted:
            notes.append(f"Eurostat's flags, as on line {line}, were dropped, and the values kept.")
            noted = True
        yield line, [label, *values]


def _is_units(top: list[Row]) -> bool:
    """Whether the first row has only units, or nothing, above the numbers."""
    cells = top[0][1]
    above = _filled([cells[j] for j in _numeric_columns(top[1:]) if j < len(cells)])
    units = [cell for cell in _filled(cells) if _UNIT.fullmatch(cell) and not is_number(cell)]
    if not above or any(map(is_number, cells)):
        return False
    if set(above) <= GAPS:  # A row of dashes, unless it has a label and is a case with nothing measured.
        return units == _filled(cells)
    return sum(cell in units for cell in above) >= len(above) / 2


def _without_footer(
    rows: Iterable[Row], top: list[Row], footer: int | None, notes: list[str]
) -> Iterator[Row]:
    held: deque[Row] = deque()
    for row in rows:
        held.append(row)
        if len(held) > (_FOOTER_ROWS if footer is None else footer):
            yield held.popleft()
    if footer is not None:
        return
    body, dropped = list(held), None
    while len(body) > 1 and _is_footer(body[-1], [row for row in top + body if row[0] < body[-1][0]]):
        dropped = body.pop()
    if dropped:
        notes.append(
            f"Line {dropped[0]}, {_show(dropped[1])}, and any below it were left out as totals or footnotes. "
            f"Give footer={len(held) - len(body)} to confirm it, or footer=0 to keep them."
        )
    yield from body


def _is_footer(row: Row, earlier: list[Row]) -> bool:
    """A lone remark, or a word such as "Total" beside only numbers, that starts no earlier row."""
    line, cells = row
    label, *rest = _filled(cells) or [""]
    if is_number(label) or any(next(filter(None, map(tidy, other)), "") == label for _, other in earlier):
        return False
    if _SUMMARY.fullmatch(label.rstrip(":")):
        return bool(rest) and all(is_number(cell) or cell in GAPS for cell in rest)
    set_apart = " " in label or len(cells) == 1 or line > earlier[-1][0] + 1
    return not rest and set_apart and len(_filled(earlier[0][1])) > 1


def _pack(rows: Iterator[Row], names: list[str], notes: list[str]) -> Grid:
    grid, short = Grid(names), []
    width, named = len(names), len(_trimmed(names))
    for line, cells in rows:
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                raise ValueError(
                    f"Line {line} has {len(cells)} cells for {width} names: {_show(cells)}. Put quotes "
                    "round a value that contains the separator, or give separator= or header=."
                )
            if len(cells) < named:
                short.append(line)
            cells = (cells + [""] * width)[:width]
        grid.append(line, cells)
    if short:
        notes.append(
            f"Line {short[0]} has fewer cells than the {named} names ({len(short)} such in all). Its last "
            "columns were left missing: check that no cell was lost further left, and that the file is whole."
        )
    return grid
