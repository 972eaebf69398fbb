"""`prepare`: from a raw table to X and y, by steps that can be applied again to new rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._types import TableLike
from lassokit.inputs.checks import listing
from lassokit.inputs.preparing.audit import Verdict, audit
from lassokit.inputs.preparing.expressions import columns_in
from lassokit.inputs.preparing.formulas import Formula, Part, no_column
from lassokit.inputs.preparing.recipe import Recipe, as_rows
from lassokit.inputs.preparing.response import read_response
from lassokit.inputs.preparing.terms import learn_terms

_MOST_NOTES = 30
_UNUSED = "not in the formula"


class Preparation(Displayed):
    """The result of `prepare`. Printed, it shows the notes on the columns that were changed or dropped.

    Attributes:
        X: The predictors, a DataFrame of numbers and categories with no gaps, under the table's row labels.
        y: The response, a Series; for a survival time, a DataFrame.
        notes: A dict from each of the table's columns to what was done with it, and why.
    """

    def __init__(self, X: pd.DataFrame, y: Any, notes: dict[str, str], recipe: Recipe) -> None:
        self.X, self.y, self.notes, self._recipe = X, y, notes, recipe

    def transform(self, new_rows: TableLike) -> pd.DataFrame:
        """X for new raw rows: a table, or one row as a dict or a Series. Nothing is learned from them.

        Columns are matched by name, and those that X does not use may be absent. One warning lists whatever
        is new: a level, a word among numbers, a gap in a column that had none, or a value far out of range.
        """
        return self._recipe.transform(new_rows)

    def _card(self) -> Card:
        steps = self._recipe.steps
        notable = {name: note for name, note in self.notes.items() if not _is_routine(note)}
        names = sorted(notable, key=lambda name: name in steps)  # the response and dropped columns first
        lines = [f"{name}: {notable[name]}" for name in names[:_MOST_NOTES]]
        if len(names) > _MOST_NOTES:
            lines.append(f"And {len(names) - _MOST_NOTES} more, in notes.")
        facts = {"rows": len(self.X), "columns used": f"{len(steps)} of {len(self.notes)}"}
        return Card(f"Prepared for {self._recipe.response}", facts, None, tuple(lines))


def prepare(
    table: TableLike,
    response: str | Sequence[str],
    *,
    drop: str | Iterable[str] = (),
    keep: str | Iterable[str] = (),
) -> Preparation:
    """Turn a raw table into X and y, and learn the steps, so that new rows can be treated in the same way.

    Dates become days since the first. Stray words among numbers become gaps, and gaps get the median. Rare
    levels are pooled. Identifiers, free text, and columns that are constant or mostly gaps are dropped, as
    are rows with no response. Each predictor is judged alone, never by its relation to the response.

    Args:
        table: A DataFrame, such as `read_table` gives.
        response: A column's name; the names of a time and an event; or a formula such as
            "log(price) ~ bs(area, df=4) + zone * age", in which a dot stands for the other usable columns.
            A formula may use column names (between back-quotes if need be), arithmetic and comparisons
            inside I(), and log, log2, log10, log1p, exp, sqrt, abs, sin, cos, floor, minimum, maximum,
            center, scale, C, poly, bs and cr (or ns). It is never run as code. The columns of one term form
            one group for the group lasso.
        drop: Columns to leave out.
        keep: Columns to use even if they would be dropped, and whose rare levels are not to be pooled.

    >>> import pandas as pd
    >>> import lassokit as lk
    >>> sales = pd.DataFrame({
    ...     "sold": ["2024-01-01", "2024-01-11", "2024-02-01", "2024-03-01", "2024-03-02"],
    ...     "area": ["50", "70", "unknown", "90", "120"],
    ...     "price": [100, 150, 160, 170, 250],
    ... })
    >>> ready = lk.prepare(sales, "log(price) ~ sold + sqrt(area)")
    >>> ready.notes["sold"]
    'a date, counted in days since 2024-01-01'
    >>> ready.transform({"sold": "2024-04-10", "area": 64})
        sold  sqrt(area)
    0  100.0         8.0
    """
    table = as_rows(table)
    columns = list(table.columns)
    drop, keep = column_names("drop", drop, columns), column_names("keep", keep, columns)
    formula, parts = _read_request(response, columns)
    y, known, notes = read_response(table, parts)
    table = table[known]
    for option, names in (("drop", drop), ("keep", keep)):
        if clash := [name for name in names if name in notes]:
            raise ValueError(f"{option}= names {listing(clash)}, which is part of the response.")
    if clash := [name for name in keep if name in drop]:
        raise ValueError(f"{listing(clash)} is in both drop= and keep=. Choose one.")

    candidates = [name for name in columns if name not in notes and name not in drop]
    verdicts: dict[str, Verdict] = {}
    if formula is None or formula.has_dot:
        verdicts = {name: audit(table[name], keep=name in keep) for name in candidates}
    usable = [name for name, verdict in verdicts.items() if verdict.step is not None]
    terms = [[Part.of_column(name)] for name in usable] if formula is None else formula.terms(usable)
    used = _sources(terms, response=parts, drop=drop, keep=keep)
    if not used:
        raise ValueError(_nothing_left(table, verdicts))

    labelled = {part.name for term in terms for part in term if part.as_labels}
    for name in used:
        if name in labelled or name not in verdicts or verdicts[name].step is None:
            verdicts[name] = audit(table[name], needed=True, keep=name in keep, as_labels=name in labelled)
    steps = {name: step for name in used if (step := verdicts[name].step) is not None}
    values = {name: step.apply(table[name], []) for name, step in steps.items()}
    written = parts[0].name if len(parts) == 1 else f"Surv({', '.join(part.name for part in parts)})"
    recipe = Recipe(written, steps, learn_terms(terms, values, table.index))

    notes |= dict.fromkeys(drop, "dropped, as asked")
    notes |= {name: note for name, (step, note) in verdicts.items() if name in steps or step is None}
    notes = {name: notes.get(name, _UNUSED) for name in columns}
    return Preparation(recipe.assemble(values, table.index, []), y, notes, recipe)


def column_names(option: str, given: Any, columns: Sequence[str]) -> list[str]:
    """One name or several, each of which must be among the columns."""
    if given is None:
        return []
    names = [str(name) for name in (given if pd.api.types.is_list_like(given) else [given])]
    for name in names:
        if name not in columns:
            raise ValueError(f"In {option}=: {no_column(name, columns)}")
    return names


def _read_request(response: Any, columns: Sequence[str]) -> tuple[Formula | None, list[Part]]:
    """The formula, if there is one, and the parts of the response."""
    if isinstance(response, str) and response not in columns:
        if "~" in response or response.endswith(")"):
            formula = Formula(response if "~" in response else f"{response} ~ .", columns)
            return formula, formula.response
        raise ValueError(no_column(response, columns))
    is_names = isinstance(response, list | tuple) and 1 <= len(response) <= 3
    if not (is_names or isinstance(response, str | int)):
        raise TypeError("response must be a column's name, the names of a time and an event, or a formula.")
    return None, [Part.of_column(name) for name in column_names("response", response, columns)]


def _sources(terms: list[list[Part]], response: list[Part], drop: list[str], keep: list[str]) -> list[str]:
    """The raw columns that the terms use, checked against the other arguments."""
    used = dict.fromkeys(name for term in terms for part in term for name in columns_in(part.expression))
    if clash := [part.name for part in response if used.keys() >= set(columns_in(part.expression))]:
        raise ValueError(f"{listing(clash)} is on both sides of the formula, so it would predict itself.")
    if clash := [name for name in drop if name in used]:
        raise ValueError(f"{listing(clash)} is in the formula and also in drop=. Choose one.")
    if unused := [name for name in keep if name not in used]:
        raise ValueError(f"keep= names {listing(unused)}, but the formula does not use it. Add it there.")
    return list(used)


def _nothing_left(table: pd.DataFrame, verdicts: dict[str, Verdict]) -> str:
    reasons = [f" {name!r} was {note}." for name, (step, note) in verdicts.items() if step is None]
    message = "No predictor is left." + "".join(reasons[:5])
    if reasons:
        message += " To use a column all the same, name it in keep=."
    if table.index.name is not None or table.index.dtype.kind not in "iu":
        message += (
            " If the row labels are a predictor, such as a date, make them a column with reset_index()."
        )
    return message


def _is_routine(note: str) -> bool:
    return note == _UNUSED or (";" not in note and note.startswith(("a number", "a category")))
