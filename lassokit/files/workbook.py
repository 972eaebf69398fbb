"""Workbooks (xlsx, xlsb, xls and ods), through calamine: choose the sheet, and give its cells as text."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from lassokit.files import Row
from lassokit.files.grid import CELL_END, ROW_END
from lassokit.files.storage import DAMAGED, ZIP, check_size
from lassokit.inputs.numerals import EXACT, is_number

MAX_CELLS = 20_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_FILLED_COLUMN = re.compile(rb'<c r="([A-Z]+)\d[^>/]*>')
_ROW_NUMBER = re.compile(rb'<c r="[A-Z]+(\d+)')
_BLOCK_BYTES = 2**24


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((ZIP, _OLD_EXCEL))


def sheet_rows(raw: bytes, sheet: str | None, notes: list[str]) -> Iterator[Row]:
    """The rows of one sheet that are not blank, all of one width."""
    import python_calamine as calamine

    try:
        if raw.startswith(ZIP):
            _inspect(raw, notes)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        names = [s.name for s in sheets]
        visible = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
        if sheet is not None and sheet not in names:
            raise ValueError(f"There is no sheet {sheet!r}. Give sheet= one of {names}.")
        chosen = _choose(book, (visible or names) if sheet is None else [sheet], notes)
    except (calamine.CalamineError, *DAMAGED):
        raise ValueError(
            "It is a damaged workbook, one with a password, or another kind of document. "
            "Open it in a spreadsheet, and save it as xlsx or CSV."
        ) from None
    _check_cells(chosen.height * chosen.width)
    return _rows(chosen)


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise ValueError(
            f"A sheet spans more than the limit of {MAX_CELLS:,} cells. Delete any stray cell far from the "
            "table (Ctrl+End goes to the last), or save the sheet as CSV."
        )


def _inspect(raw: bytes, notes: list[str]) -> None:
    """Apply the limits to an xlsx file before it is parsed, and look for formulas with no stored result."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(sum(part.file_size for part in archive.infolist()))
    uncomputed = None
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]*\.xml", name):
            continue
        xml = archive.read(name)
        _check_cells(xml.count(b"</c>"))
        _check_cells(_span(xml))
        if b"<f>" in xml:
            uncomputed = uncomputed or _UNCOMPUTED.search(xml)
    if uncomputed:
        notes.append(
            f"Formulas such as the one in {uncomputed[1].decode()} have no stored result, so are missing. "
            "Open the workbook in a spreadsheet and save it."
        )


def _span(xml: bytes) -> int:
    """The area from A1 to the last filled row and column. Calamine sets aside memory for all of it."""
    last = _ROW_NUMBER.match(xml, xml.rfind(b'<c r="', 0, max(xml.rfind(b"</c>"), 0)))
    if last is None:
        return 0
    columns: set[bytes] = set()
    for start in range(0, len(xml), _BLOCK_BYTES):
        columns.update(_FILLED_COLUMN.findall(xml, start, start + _BLOCK_BYTES + 100))
    width = 0
    for letter in max(columns, key=lambda letters: (len(letters), letters), default=b""):
        width = 26 * width + letter - ord("A") + 1
    return int(last[1]) * width


def _choose(book: Any, names: list[str], notes: list[str]) -> Any:
    sheets = [book.get_sheet_by_name(name) for name in names]
    if not sheets:
        raise ValueError("The workbook has no sheet of cells.")
    ranks = [_promise(sheet) for sheet in sheets]
    best = [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1:
        notes.append(f"The sheets {[s.name for s in best]} all hold tables. Read the first; give sheet=.")
    return best[0]


def _promise(sheet: Any) -> tuple[bool, ...]:
    """Rank a table of numbers above a table of words, that above notes, and those above nothing."""
    rows = [cells for _, cells in islice(_rows(sheet), 50)]
    numeric = sum(any(map(is_number, cells)) for cells in rows)
    wide = sum(len(cells) - cells.count("") > 1 for cells in rows)
    return numeric > 1, wide > 1, bool(rows)


def _rows(sheet: Any) -> Iterator[Row]:
    if sheet.start is None:
        return
    # Calamine gives the empty rows above the table, but not the empty columns to its left.
    for number, values in enumerate(sheet.iter_rows(), start=1):
        cells = [""] * (sheet.end[1] + 1 - len(values)) + [_text(value) for value in values]
        if any(map(str.strip, cells)):
            yield number, cells


def _text(value: object) -> str:
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 2**53  # A workbook holds 2019 as 2019.0.
        return str(int(value)) if whole else f"{EXACT}{value!r}"
    return str(value).replace(CELL_END, "").replace(ROW_END, "")
