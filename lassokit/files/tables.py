"""Read a table from a file as people really save it."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lassokit.errors import warn
from lassokit.files.columns import ColumnReader
from lassokit.files.delimited import SPACES, find_separator, split_rows
from lassokit.files.encoding import to_utf8
from lassokit.files.grid import Grid
from lassokit.files.layout import find_table
from lassokit.files.preamble import without_preamble
from lassokit.files.storage import read_bytes, unpack
from lassokit.files.typed import read_typed, typed_format
from lassokit.files.workbook import is_workbook, sheet_rows
from lassokit.inputs.suspects import gap_code, gap_codes, row_counter

_MOST_NOTES = 10


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    na_values: str | float | Iterable[str | float] = (),
    text: str | Iterable[str] = (),
    day_first: bool | None = None,
) -> pd.DataFrame:
    """A clean DataFrame, one row a case, from a file or web address of up to 1 GB.

    It reads text (CSV, TSV, columns between spaces), workbooks (xlsx, xls, ods), Stata, SAS, SPSS, Parquet
    and Feather, also when they are zipped or otherwise compressed.
    The encoding, the separator, the decimal mark and the line of column names are found from the file.
    Titles, blank rows and stray spaces go, "NA" and the like become missing, and "None" stays a category.
    Where the file could mean two things, an error or a warning names the line and the option to give:

    - `sheet`: the name of a workbook's sheet, or of a file in a zip archive.
    - `header`: the line of the column names, counted from 1, or False if there is none.
    - `footer`: how many rows to leave out at the end, not counting blank ones.
    - `separator`, `decimal`, `encoding`: for example ";", "," and "cp1253".
    - `na_values`: more spellings of a missing value, such as -999 or "refused".
    - `text`: columns to keep as text, where only a blank or one of `na_values` is missing.
    - `day_first`: whether 01/02/2024 is in February.

    >>> from lassokit import datasets
    >>> houses = read_table(datasets.path("ames"))
    >>> houses.shape, houses["Mas_Vnr_Type"][1]
    ((2930, 74), 'None')
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"read_table takes the path of a file, not a {type(path).__name__}.")
    _check_options(header, footer, separator, decimal)
    source = os.fspath(path)
    file_name = os.path.basename(source.rstrip("/"))
    gaps, text_columns = _as_set(na_values), _as_set(text)
    notes: list[str] = []
    try:
        raw, sheet = unpack(read_bytes(source), sheet)
        if sheet is not None and not is_workbook(raw):
            raise ValueError("It is not a workbook, so it has no sheets. Leave out sheet=.")
        if kind := typed_format(raw):
            _refuse_layout(
                kind.name,
                header=header,
                footer=footer,
                separator=separator,
                decimal=decimal,
                day_first=day_first,
            )
            table = read_typed(kind, raw, encoding, gaps, text_columns, notes)
            _check_named(text_columns, list(map(str, table)))
        else:
            if is_workbook(raw):
                rows = sheet_rows(raw, sheet, notes)
            else:
                raw = to_utf8(raw, encoding, notes)
                separator = separator or find_separator(raw)
                rows = split_rows(raw, separator)
                if separator == SPACES:
                    rows = without_preamble(rows, header, notes)
            grid = find_table(rows, header, footer, notes)
            _check_named(text_columns, grid.names)
            reader = ColumnReader(grid, decimal, separator, gaps, text_columns, day_first, notes)
            table = _assemble(grid, reader.read(), notes)
            if footer is None and _ends_with_sums(table):
                notes.append(
                    f"Line {grid.lines[-1]} is the sum of the rows above. "
                    "Give footer=1 to drop it, or footer=0."
                )
    except ValueError as error:
        raise ValueError(f"Cannot read {file_name}. {error}") from None
    notes += _doubts(table, text_columns)
    if notes:
        more = [f"And {len(notes) - _MOST_NOTES} more."] if len(notes) > _MOST_NOTES else []
        warn("\n- ".join([f"In {file_name}:", *notes[:_MOST_NOTES], *more]))
    return table


def _check_options(
    header: int | None, footer: int | None, separator: str | None, decimal: str | None
) -> None:
    if header == 0 and header is not False:
        raise ValueError(
            "Lines count from 1 here: give header=1 for the first, or header=False for no names."
        )
    for name, count in (("header", header), ("footer", footer)):
        if count is not None and (not isinstance(count, int | np.integer) or count < 0):
            raise ValueError(f"{name} must be a whole number, 0 or more, not {count!r}.")
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError(f'separator must be one character, such as ";" or "\\t", not {separator!r}.')
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}.')


def _refuse_layout(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"It is a {kind} file, which stores its own names and types. Leave out {name}=.")


def _check_named(text: frozenset[str], names: list[str]) -> None:
    if unknown := text - set(names):
        raise ValueError(f"text= names {sorted(unknown)}, but the columns are {names[:30]}.")


def _doubts(table: pd.DataFrame, text: frozenset[str]) -> list[str]:
    """What was read faithfully, and would still spoil a fit."""
    numbers = table.select_dtypes("number", exclude="timedelta")
    if numbers.columns.empty and not set(map(str, table)) <= text:
        first = str(table.columns[0])
        return [
            f"No column holds numbers. The first is {first[:60]!r}. If columns have run together or "
            "the names are wrong, give separator= or header=."
        ]
    doubts = []
    for name, values in zip(numbers, numbers.astype(float).to_numpy().T, strict=True):
        # Row numbers beside a single column are a list, not a table to be fitted.
        if table.shape[1] > 2 and (counter := row_counter(str(name), values)):
            doubts.append(f"{counter} Leave it out of a fit, with .drop(columns={name!r}).")
        elif code := gap_code(str(name), values):
            codes = ", ".join(f"{value:.12g}" for value in gap_codes(values))
            doubts.append(f"{code} If it is, give na_values=[{codes}].")
    return doubts


def _as_set(values: Any) -> frozenset[str]:
    many = isinstance(values, Iterable) and not isinstance(values, str)
    return frozenset(str(value).strip() for value in (values if many else [values]))


def _assemble(grid: Grid, columns: list[Any], notes: list[str]) -> pd.DataFrame:
    """Of the columns without a name, drop the empty ones, and take a first one of row names as the index."""
    named: dict[str, Any] = {}
    index = None
    for j, (name, column) in enumerate(zip(grid.names, columns, strict=True)):
        if not name:
            present = np.flatnonzero(pd.notna(column))
            if present.size == 0:
                continue
            if not named and index is None and present.size == len(column) == len(set(column)):
                index = pd.Index(column)
                continue
            name = f"column_{j + 1}"
            while name in grid.names:
                name += "_"
            notes.append(
                f"Column {j + 1} has a value on line {grid.lines[present[0]]} but no name. It is {name!r}."
            )
        named[name] = column
    return pd.DataFrame(named, index=index)


def _ends_with_sums(table: pd.DataFrame) -> bool:
    """Whether the last row is an unlabelled total: the sum of three values or more, in two columns."""
    matches = 0
    for _, column in table.iloc[:, :200].select_dtypes("number").items():
        values = np.nan_to_num(column.to_numpy(float), posinf=0, neginf=0)
        total = values[:-1].sum()
        if np.count_nonzero(values[:-1]) >= 3 and abs(total) > np.abs(values[:-1]).max():
            matches += bool(abs(values[-1] - total) < 1e-6 * abs(total))
    return matches >= 2
