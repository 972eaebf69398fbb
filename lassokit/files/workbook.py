"""xlsx workbooks: choose the sheet, and give its cells as text."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

from lassokit.files import Row
from lassokit.files.storage import check_size
from lassokit.inputs.numerals import EXACT, is_number

MAX_CELLS = 20_000_000
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def sheet_rows(raw: bytes, sheet: str | None, notes: list[str]) -> Iterator[Row]:
    """The rows of one sheet that are not blank, all of one width."""
    import openpyxl

    try:
        _inspect(raw, notes)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and charts, never values.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            rows = list(_rows(_choose(book.worksheets, sheet, notes)))
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError):
        raise ValueError(
            "It is a damaged workbook, or another kind of zip file (such as .ods). Save it as xlsx or CSV."
        ) from None
    width = max((len(cells) for _, cells in rows), default=0)
    return ((number, cells + [""] * (width - len(cells))) for number, cells in rows)


def _inspect(raw: bytes, notes: list[str]) -> None:
    """Check the unpacked size before unpacking, and look for formulas that have no stored result."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(sum(part.file_size for part in archive.infolist()))
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and (found := _UNCOMPUTED.search(archive.read(name))):
            notes.append(
                f"Formulas such as the one in {found[1].decode()} have no stored result, so are missing. "
                "Open the workbook in a spreadsheet and save it."
            )
            return


def _choose(sheets: list[Any], name: str | None, notes: list[str]) -> Any:
    if name is not None:
        by_name = {sheet.title: sheet for sheet in sheets}
        if name not in by_name:
            raise ValueError(f"There is no sheet {name!r}. Give sheet= one of {list(by_name)}.")
        return by_name[name]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    ranks = [_promise(sheet) for sheet in visible]
    best = [sheet for sheet, rank in zip(visible, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1:
        notes.append(f"The sheets {[s.title for s in best]} all hold tables. Read the first; give sheet=.")
    return best[0]


def _promise(sheet: Any) -> tuple[bool, ...]:
    """Rank a table of numbers above a table of words, that above notes, and those above nothing."""
    rows = [cells for _, cells in islice(_rows(sheet), 50)]
    numeric = sum(any(map(is_number, cells)) for cells in rows)
    wide = sum(len(cells) - cells.count("") > 1 for cells in rows)
    return numeric > 1, wide > 1, bool(rows)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs record them wrongly.
    count = width = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [_text(value) for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            count, width = count + 1, max(width, len(cells))
            if count * width > MAX_CELLS:
                raise ValueError(f"The sheet has more than the limit of {MAX_CELLS:,} cells. Save it as CSV.")
            yield number, cells


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{EXACT}{value!r}"
    return "" if value is None else str(value)
