"""Reading the response from a raw table. It is never filled in or pooled."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lassokit._types import Array
from lassokit.inputs.checks import listing
from lassokit.inputs.preparing import cells
from lassokit.inputs.preparing.audit import reader_for
from lassokit.inputs.preparing.expressions import Expression, columns_in, with_constants
from lassokit.inputs.preparing.formulas import Part
from lassokit.inputs.preparing.steps import Dates
from lassokit.inputs.preparing.terms import finite_values
from lassokit.inputs.suspects import gap_codes


def read_response(table: pd.DataFrame, parts: Sequence[Part]) -> tuple[Any, Array, dict[str, str]]:
    """y (a Series, or a DataFrame if it has several parts), which rows have it, and a note on each source."""
    labelled = {part.name for part in parts if part.as_labels}
    sources, notes = {}, {}
    for name in dict.fromkeys(name for part in parts for name in columns_in(part.expression)):
        sources[name], notes[name] = _read(table[name], name in labelled)
    known = np.all([column.notna() for column in sources.values()], axis=0)
    if known.sum() < 2:
        raise ValueError(
            f"A model needs at least 2 rows with a response, but {known.sum()} have {listing(sources)}."
        )
    sources = {name: column[known] for name, column in sources.items()}
    columns = [_computed(part, sources, table.index[known]) for part in parts]
    if len(columns) == 1:
        return columns[0], known, notes
    return pd.DataFrame({column.name: column.array for column in columns}, table.index[known]), known, notes


def _read(column: pd.Series, as_labels: bool) -> tuple[pd.Series, str]:
    """The column as numbers or as labels, with gaps wherever it has no usable value."""
    notes = ["the response"]
    reader = None if as_labels else reader_for(column)
    if isinstance(reader, Dates):
        raise ValueError(
            f"The response {column.name!r} holds dates. Give a number, such as the days elapsed."
        )
    if reader is None:
        is_text = column.dtype != "category" and cells.plain_numbers(column) is None
        values = cells.labels_of(column) if is_text else column.astype("category")
    elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu":
        values = column
    else:
        numbers = reader.read(column)
        values = pd.Series(np.where(np.isfinite(numbers), numbers, np.nan), column.index, name=column.name)
    gaps = values.isna().to_numpy()
    if words := list(cells.labels_of(column[gaps]).dropna().unique()):
        notes.append(f"{listing(words, 4)} could not be read, and counted as missing")
    if gaps.any():
        notes.append(f"it is missing in {gaps.sum()} of the {len(gaps)} rows, which are left out")
    if reader is not None and (codes := gap_codes(values.to_numpy(dtype=np.float64))):
        suspects = " or ".join(f"{code:.12g}" for code in codes)
        notes.append(f"{suspects} was left in, but may be a code for a gap (see read_table's na_values=)")
    return values, "; ".join(notes)


def _computed(part: Part, sources: dict[str, pd.Series], rows: pd.Index) -> pd.Series:
    def refuse(_: Expression | None = None) -> None:
        raise ValueError(f"The response cannot be {part.name}: splines, center and scale are for predictors.")

    if part.request:
        refuse()
    if part.expression[0] == "column":
        column = sources[part.expression[1]]
        return column.cat.remove_unused_categories() if column.dtype == "category" else column.infer_objects()
    values = {}
    for name, column in sources.items():
        numbers = cells.plain_numbers(column)
        values[name] = pd.Categorical(cells.labels_of(column)) if numbers is None else numbers
    y = finite_values(part.name, with_constants(part.expression, refuse), values, rows)
    return pd.Series(y.copy(), rows, name=part.name)
