"""A checked, rectangular table of text, packed so that pandas' C parser can cut it into columns."""

import csv
import io
import warnings
from array import array
from typing import Any, NamedTuple

import pandas as pd

from lassokit._types import Array

CELL_END, ROW_END = "\x1f", "\x1e"  # ASCII's own separators, which `to_utf8` keeps out of the cells.
SAMPLE_ROWS = 100
# Before version 3.1, pandas rounds correctly only when asked to.
_EXACTLY = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}


class Cells(NamedTuple):
    """One column of text: row i holds distinct[codes[i]]."""

    codes: Array
    distinct: list[str]


class Grid:
    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.lines = array("q")
        self.sample: list[list[str]] = []
        self._packed = io.BytesIO()

    def append(self, line: int, cells: list[str]) -> None:
        self.lines.append(line)
        self._packed.write((CELL_END.join(cells) + ROW_END).encode())
        if len(self.sample) < SAMPLE_ROWS:
            self.sample.append(cells)

    def cells(self, columns: list[int]) -> dict[int, Cells]:
        factorised = {
            j: pd.factorize(text) for j, text in self._cut(columns, dtype=object, na_filter=False).items()
        }
        return {j: Cells(codes, distinct.tolist()) for j, (codes, distinct) in factorised.items()}

    def numbers(self, columns: list[int], decimal: str, gaps: frozenset[str]) -> dict[int, Array]:
        """Those of the columns that hold nothing but plain numbers and gaps."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Such a column is left for `cells`.
            cut = self._cut(columns, decimal=decimal, na_values=list(gaps), keep_default_na=False, **_EXACTLY)
        return {j: values for j, values in cut.items() if values.dtype.kind in "if"}

    def _cut(self, columns: list[int], **options: Any) -> dict[int, Array]:
        if not columns:
            return {}
        self._packed.seek(0)
        table = pd.read_csv(
            self._packed,
            sep=CELL_END,
            lineterminator=ROW_END,
            quoting=csv.QUOTE_NONE,
            header=None,
            usecols=columns if len(columns) < len(self.names) else None,
            skip_blank_lines=False,
            low_memory=len(self.names) < 1000,  # Reading in blocks is slow when there are many columns.
            **options,
        )
        return {j: column.to_numpy() for j, column in table.items()}
