"""All that `prepare` learned, and nothing of the rows that it learned from."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lassokit._types import TableLike
from lassokit.errors import warn
from lassokit.inputs.checks import dense_fits, listing
from lassokit.inputs.preparing.steps import Step
from lassokit.inputs.preparing.terms import Term
from lassokit.inputs.schema import as_table, mark_terms

_MOST_COLUMNS = 200_000
_MOST_REMARKS = 10


@dataclass(frozen=True)
class Recipe:
    """A step for each raw column that is used, and the terms that are made of them."""

    response: str  # as it was written, such as "log(price)"
    steps: Mapping[str, Step]
    terms: tuple[Term, ...]

    def __post_init__(self) -> None:
        if sum(term.width(self.steps) for term in self.terms) > _MOST_COLUMNS:
            raise ValueError(
                f"The terms would make over {_MOST_COLUMNS:,} columns. Ask for fewer interactions."
            )
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise ValueError(
                f"Two columns of X would be called {listing(repeated)}. Rename the table's column."
            )

    @property
    def names(self) -> list[str]:
        """The columns of X."""
        return [name for term in self.terms for name in term.names(self.steps)]

    def only(self, names: Collection[Any]) -> "Recipe":
        """The recipe for just the terms that make any of these columns of X."""
        wanted = set(names)
        terms = tuple(term for term in self.terms if wanted.intersection(term.names(self.steps)))
        sources = {name for term in terms for name in term.sources}
        return Recipe(
            self.response, {name: step for name, step in self.steps.items() if name in sources}, terms
        )

    def transform(self, rows: TableLike) -> pd.DataFrame:
        """X for raw rows, with one warning for all that had to be guessed."""
        remarks: list[str] = []
        X = self.apply(as_rows(rows), remarks)
        remarks = list(dict.fromkeys(remarks))
        if remarks:
            more = [f"And {len(remarks) - _MOST_REMARKS} more."] if len(remarks) > _MOST_REMARKS else []
            warn("\n- ".join(["In the new rows:", *remarks[:_MOST_REMARKS], *more]))
        return X

    def apply(self, table: pd.DataFrame, remarks: list[str]) -> pd.DataFrame:
        """X for a table from `as_rows`. What had to be guessed is appended to `remarks`."""
        if absent := [name for name in self.steps if name not in table.columns]:
            raise ValueError(f"The new rows lack the column {listing(absent)}, which is needed. Add it.")
        values = {name: step.apply(table[name], remarks) for name, step in self.steps.items()}
        return self.assemble(values, table.index, remarks)

    def assemble(self, values: Mapping[str, Any], rows: pd.Index, remarks: list[str]) -> pd.DataFrame:
        """X from columns to which their steps have been applied."""
        dense_fits(len(rows), len(self.names), "Ask for fewer interactions.")
        columns: dict[str, Any] = {}
        shared = {}
        for term in self.terms:
            names = term.names(self.steps)
            columns.update(zip(names, term.columns(self.steps, values, rows, remarks), strict=True))
            if names != [term.name]:
                shared.update(dict.fromkeys(names, term.name))
        X = pd.DataFrame(columns, index=rows)
        mark_terms(X, shared)
        return X


def as_rows(rows: TableLike) -> pd.DataFrame:
    """Raw rows as a DataFrame whose column names are text. One row may be a dict or a Series."""
    if isinstance(rows, pd.Series):
        rows = pd.DataFrame([rows.tolist()], [0 if rows.name is None else rows.name], rows.index)
    elif isinstance(rows, Mapping):
        is_one_row = not any(map(pd.api.types.is_list_like, rows.values()))
        rows = pd.DataFrame([rows] if is_one_row else rows)
    elif isinstance(rows, list) and rows and all(isinstance(row, Mapping) for row in rows):
        rows = pd.DataFrame(rows)
    elif hasattr(rows, "columns"):
        rows = as_table(rows)
    if not isinstance(rows, pd.DataFrame):
        raise TypeError(
            f"Raw rows must be a table with named columns, as from read_table, not a {type(rows).__name__}."
        )
    rows = rows.set_axis([str(name) for name in rows.columns], axis=1)
    if rows.columns.has_duplicates:
        repeated = rows.columns[rows.columns.duplicated()]
        raise ValueError(f"The table has more than one column named {listing(repeated)}. Rename them.")
    return rows
