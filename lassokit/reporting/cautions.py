"""The ways in which a report could mislead, each found from the data and said plainly."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lassokit._types import Array
from lassokit.inputs.checks import listing
from lassokit.inputs.preparing.identifiers import is_named_as_time
from lassokit.inputs.preparing.preparation import Preparation
from lassokit.inputs.preparing.steps import Dates
from lassokit.models.results import Fit
from lassokit.reporting.holding_out import Trial
from lassokit.reporting.kinds import Response
from lassokit.reporting.measures import Scores

_FEW_UNITS = 50
_FEW_CASES = 20
_MOST_CODES = 9
_DECISIVE = np.log(1000)  # a yes-or-no column that multiplies the odds, the hazard or the mean by this much
_MANY_COPIES = 0.05  # as a share of the rows


def about_the_model(scores: Scores, size: int, confusion: pd.DataFrame | None) -> Iterator[str]:
    table = scores.table
    if size == 0:
        yield "No predictor was selected, so the model is no better than the trivial one: it is that model."
    elif not scores.gain.value > 0:
        yield "The model is no better than the trivial one. Do not use its predictions or its coefficients."
    elif not scores.is_better:
        yield "The model is not clearly better than the trivial one: its lead could be chance."
    if confusion is not None and size > 0:
        never = confusion.columns[confusion.sum() < 0.05 * confusion.sum(axis=1)]
        if len(never):
            yield (
                f"The model never, or almost never, picks the class {listing(never)}, so its share "
                "misclassified flatters it. Use its probabilities, and judge it by the log loss and the AUC."
            )
    first, last = table.iloc[0], table.iloc[-1]
    if last.name in ("AUC", "concordance"):
        nearly_perfect = last["model"] > (0.999 if last.name == "AUC" else 0.95)
    else:
        nearly_perfect = first["model"] < 0.05 * first["trivial"]
    if nearly_perfect:
        yield (
            "The predictions are nearly perfect. Check that no predictor was computed from the response, or "
            "becomes known only with it. Drop any that was."
        )


def about_the_rows(ready: Preparation, table: pd.DataFrame, has_groups: bool) -> Iterator[str]:
    """Rows that are not independent."""
    if not has_groups:
        for name, note in ready.notes.items():
            if "groups=" in note:
                yield (
                    f"Rows that share a value of {name!r} seem to belong together. If so, the error may be "
                    f"too hopeful for a new one, and its interval too narrow: set groups to {name!r}."
                )
        copies = pd.concat([ready.X, ready.y], axis=1, ignore_index=True).duplicated().sum()
        could_coincide = ready.X.nunique().max() < (len(table) - copies) / 4
        if copies > _MANY_COPIES * len(table) and not could_coincide:
            yield f"{copies} rows are copies of others, so the model is partly tested on rows it has seen."
    steps = ready._recipe.steps
    clocks = [name for name, step in steps.items() if isinstance(step, Dates) or is_named_as_time(name)]
    if clocks := [name for name in clocks if table[name].nunique() > 2]:
        yield (
            f"The rows are spread over time ({listing(clocks)}), but were held out at random. The error is "
            "that of filling in within this period. A forecast beyond it may be much worse."
        )


def about_the_columns(ready: Preparation, model: Fit) -> Iterator[str]:
    """Codes that were taken for amounts, and columns that may give the response away."""
    if model.family.name != "gaussian" and (decisive := _decisive_columns(ready.X, model)):
        yield (
            f"{listing(decisive)} all but decides the outcome. Check that it would be known before the "
            "response is, and drop it if not."
        )
    if gaps := [name for name, note in ready.notes.items() if "code for a gap" in note]:
        yield f"{listing(gaps)} may hold a code for a missing value, which was used as a number. See notes."
    selected = [
        name for name in ready._recipe.steps if name in model.coef.index and np.any(model.coef.loc[name])
    ]
    if codes := [name for name in selected if _could_be_codes(ready.X[name])]:
        yield (
            f"{listing(codes)} holds 1, 2, 3, …, which were used as amounts. If they are codes for groups, "
            f"say so in a formula: {ready._recipe.response} ~ . + C({codes[0]})"
        )


def _decisive_columns(X: pd.DataFrame, model: Fit) -> list[str]:
    sizes = pd.DataFrame(model.coef).abs().max(axis=1)
    large = sizes.index[sizes > _DECISIVE]
    return [name for name in large if name not in X or X[name].isin([0, 1]).all()]  # a dummy is not in X


def _could_be_codes(column: pd.Series) -> bool:
    values = np.unique(column)
    return 2 < len(values) <= _MOST_CODES and values.tolist() == list(range(1, len(values) + 1))


def about_the_error(response: Response, name: str, trials: Sequence[Trial], units: Array) -> Iterator[str]:
    """Reasons to doubt the interval."""
    n_units = int(units.max()) + 1
    if n_units < _FEW_UNITS:
        few = f"{n_units} {'rows' if n_units == len(units) else 'groups'}"
        yield f"With only {few} the intervals are rough, and another sample may give another model."
    elif response.n_scarcest < _FEW_CASES:
        yield f"With only {response.n_scarcest} {response.scarcest} the intervals are rough."
    if response.family.name != "gaussian":
        return
    y = pd.Series(response.values)
    if y.min() > 0 and y.skew() > max(1, 2 * abs(np.log(y).skew())):
        yield f"{name} has a long right tail. Its logarithm may be a better response."
    rows, predicted, _ = map(np.concatenate, zip(*trials, strict=True))
    losses = np.sort(np.bincount(rows, (response.values[rows] - predicted) ** 2))
    if len(np.unique(rows)) >= _FEW_UNITS and losses[-2:].sum() > losses.sum() / 3 > 0:
        yield (
            f"Two rows make {losses[-2:].sum() / losses.sum():.0%} of the squared error, so its interval is "
            "rough. Look at the worst misses, and at the mean absolute error."
        )
