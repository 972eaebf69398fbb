"""`report`: from a raw table to one model, and an honest account of it."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed, short
from lassokit._types import Array, TableLike
from lassokit.errors import LassokitWarning
from lassokit.families import Family
from lassokit.inference.conformal import Conformal, conformal
from lassokit.inputs.checks import choice, count, listing
from lassokit.inputs.preparing.preparation import Preparation, column_names, prepare
from lassokit.inputs.preparing.recipe import as_rows
from lassokit.penalties.base import Penalty
from lassokit.reporting import cautions, tables
from lassokit.reporting.holding_out import FOLDS, Method, Trial
from lassokit.reporting.kinds import read_response
from lassokit.reporting.measures import score
from lassokit.selection.cross_validation import CrossValidation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_ROWS = 10
_TRIVIAL = {
    "number": "always predicts the mean",
    "count": "always predicts the mean",
    "classes": "always gives the base rates, and picks the commonest class",
    "survival": "gives every row the same risk",
}


class Report(Displayed):
    """The result of `report`. Printed, it says what was fitted, gives its errors, and warns.

    Attributes:
        kind: "number", "count", "classes" or "survival".
        preparation: The `Preparation`, learned from the rows that `model` was fitted to.
        cv: The `CrossValidation` that chose λ.
        model: The `Fit`. If there is a test set, it has not seen those rows.
        has_test_set: Whether `errors` are those of `model` on a test set. If not, they are those of its
            method, λ's choice included, in repeated cross-validation.
        errors: A row for each measure: the `model`'s score, a 95% interval from `lower` to `upper`, and the
            `trivial` model's score on the same rows.
        is_better: Whether the model beats the trivial one on the first measure: compared row by row, the
            95% interval of its gain lies above zero.
        held_out: The response and the prediction (for classes, the probabilities) of each held-out row, under
            the table's row labels. In repeated cross-validation a row appears once for each repeat.
        confusion: For classes, the held-out rows by true and predicted class; otherwise None.
        calibration: For classes, the held-out rows in bins of `predicted` probability, with the share
            `observed` to have the class and its 95% interval; otherwise None.
        warnings: Sentences on whatever could make the report mislead.
    """

    def __init__(
        self,
        method: Method,
        preparation: Preparation,
        cv: CrossValidation,
        train: Array,
        trials: list[Trial],
        labels: pd.Index,
        remarks: list[str],
    ) -> None:
        response, self.preparation, self.cv = method.response, preparation, cv
        self.kind, self.model = response.kind, cv.at(method.rule)
        self.has_test_set = len(trials) == 1
        self._method, self._train, self._trials = method, train, trials
        self._name = preparation._recipe.response

        scores = score(response, trials, method.units)
        self.errors, self.is_better = scores.table, scores.is_better and self.model.size > 0
        self.held_out = self._held_out(labels)
        self.confusion = self.calibration = None
        if self.kind == "classes":
            self.confusion = tables.confusion_table(response, trials)
            self.calibration = tables.calibration_table(response, trials, method.units)
        self.warnings = (
            *cautions.about_the_model(scores, self.model.size, self.confusion),
            *remarks,
            *self.model._refit_notes,
            *cautions.about_the_columns(preparation, self.model),
            *cautions.about_the_error(response, self._name, trials, method.units),
        )

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients that are not zero, in order of their standardised size.

        `coef` is in the column's own units. `change` is a natural step in the column, and `effect` is what
        that step does to the prediction, with the other columns held fixed. `selected` is the share of 100
        bootstrap resamples, of whole groups if there are any, in which it is not zero at this λ. At a small
        λ noise is nearly always selected too, so `same sign` is the share in which it also keeps its sign.
        """
        method = self._method
        draws = method.resampled_coefs(self.preparation.X, self._train, self.model.lam)
        return tables.coefficient_table(self.model, self.preparation, method.response, draws)

    @property
    def has_intervals(self) -> bool:
        """Whether `predict_interval` applies: to a number or a count, if rows do not come in groups."""
        return self.kind in ("number", "count") and self._method.groups(self._train) is None

    def predict_interval(self, new_rows: TableLike, level: float = 0.95) -> pd.DataFrame:
        """The model's prediction for each raw row, with the lower and upper end of a `conformal` interval."""
        if not self.has_intervals:
            raise ValueError("A conformal interval needs a number or a count as the response, and no groups.")
        X = self.preparation.transform(new_rows)
        return self._conformal.predict_interval(X, level).assign(prediction=self.model.predict(X))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The held-out rows against their predictions.

        For classes this is `calibration`. For a survival time it is the Kaplan–Meier curve of each third of
        the rows, by predicted risk.
        """
        from lassokit.plots import report as plots

        if self.calibration is not None:
            return plots.plot_calibration(self.calibration, ax)
        once = self._trials[:FOLDS]  # each row once
        observed = self._method.response.values[np.concatenate([trial.rows for trial in once])]
        if self.kind != "survival":
            return plots.plot_predictions(
                np.concatenate([t.predicted for t in once]), observed, self._name, ax
            )
        strata, ranks = self._method.response.strata, []
        for trial in once:  # risks are on one scale only within a fit, and within a stratum
            stratum = np.zeros(len(trial.rows)) if strata is None else strata[trial.rows]
            risks = pd.Series(trial.predicted).groupby(stratum)
            ranks.append((risks.rank() - 0.5) / risks.transform("size"))
        return plots.plot_risk_groups(np.concatenate(ranks), observed, self.preparation.y.columns[-2], ax)

    @cached_property
    def _conformal(self) -> Conformal:
        method = self._method
        # On many rows, choosing λ again in each fold would change little.
        lam = self.model.lam if self.has_test_set else method.rule
        return conformal(
            *self._data(), lam=lam, penalty=method.penalty, family=self.model.family, seed=method.seed
        )

    def _data(self) -> tuple[pd.DataFrame, Any]:
        return self.preparation.X, self._method.response.given.iloc[self._train]

    def _held_out(self, labels: pd.Index) -> pd.DataFrame:
        response = self._method.response
        rows, predicted, _ = map(np.concatenate, zip(*self._trials, strict=True))
        observed = response.given.iloc[rows].reset_index(drop=True)
        names = [f"P({label})" for label in response.classes] or ["prediction"]
        return pd.concat([observed, pd.DataFrame(predicted, columns=names)], axis=1).set_axis(labels[rows])

    def _card(self) -> Card:
        method, model = self._method, self.model
        facts = {
            "λ": f"{short(model.lam)} (rule {method.rule!r})",
            "rows fitted": model.n_rows,
            "columns used": f"{model.size} of {len(model.coef)}",
        }
        if self.has_test_set:
            source = f"this very model's, on {len(self.held_out)} test rows that it never saw"
        else:
            repeats = f"{method.n_repeats} repeats of " if method.n_repeats > 1 else ""
            source = (
                f"from {repeats}{FOLDS}-fold cross-validation of the whole method, since {method.shortage} "
                "to spare a test set"
            )
        narrow = "" if self.has_test_set else ", which in cross-validation tends to be a little too narrow"
        together = "" if method.groups(self._train) is None else " Groups were held out whole."
        notes = [
            method.response.description,
            f"The errors are {source}.{together} From lower to upper is a 95% interval{narrow}.",
            f"The trivial model {_TRIVIAL[self.kind]}.",
        ]
        if self.is_better:
            notes[-1] += f" Compared row by row, the model's {self.errors.index[0]} is clearly better."
        notes += [f"WARNING: {warning}" for warning in self.warnings]
        return Card(f"{model.penalty!r} for {self._name}", facts, self.errors, tuple(notes))


def report(
    table: TableLike,
    response: str | Sequence[str],
    *,
    drop: str | Iterable[str] = (),
    keep: str | Iterable[str] = (),
    groups: str | None = None,
    kind: str | None = None,
    rule: str = "min",
    penalty: str | Penalty = "lasso",
    family: str | Family | None = None,
    strata: str | None = None,
    seed: int = 0,
) -> Report:
    """Prepare a raw table, fit one penalised model, and measure it on rows that it has not seen.

    A fifth of the rows become a test set, if there are 500 rows, and 100 of the rarest class (or events, or
    groups). The model is then prepared and fitted on the rest, and is not refitted. A smaller table is fitted
    whole, and the method is measured by cross-validation, which is repeated below 1,000 rows or groups.

    Args:
        table, response, drop, keep: As in `prepare`.
        groups: The column that says which rows belong together, such as the patient. They are held out and
            resampled together, and the column is not a predictor.
        kind: "number", "count", "classes" or "survival". By default it is judged from the response.
        rule: "min" for the λ that predicts best, or "1se" for a smaller model.
        penalty: As in `fit`.
        family: Another family than the kind's usual one, such as "gamma" or `Binomial(link="probit")`.
        strata: For a survival time, the column whose levels each have a baseline hazard of their own. It is
            not a predictor, and the concordance compares only rows of one stratum.
        seed: For the test set, the folds and the resamples.

    >>> import lassokit as lk
    >>> result = lk.report(lk.read_table(lk.datasets.path("diabetes")), "y")
    >>> result.kind, result.has_test_set, result.is_better
    ('number', False, True)
    >>> result.errors.loc["root mean squared error", ["model", "trivial"]].round().tolist()
    [55.0, 77.0]
    """
    rule, seed = choice("rule", rule, ("min", "1se")), count("seed", seed, 0)
    table = as_rows(table)
    labels, table, columns = table.index, table.reset_index(drop=True), list(table.columns)
    drop = column_names("drop", drop, columns)
    for option, name in (("groups", groups), ("strata", strata)):
        if not (name is None or isinstance(name, str)):
            raise TypeError(f"{option} must be the name of one of the table's columns.")
        drop += column_names(option, name, columns)
    keep = column_names("keep", keep, columns)

    ready = whole = prepare(table, response, drop=drop, keep=keep)
    labels, table = labels[whole.X.index], table.loc[whole.X.index]
    if len(table) < _FEWEST_ROWS:
        raise ValueError(f"A report needs {_FEWEST_ROWS} rows with a response, but there are {len(table)}.")
    outcome = read_response(whole.y, whole._recipe.response, kind, family)
    if strata is not None:
        outcome = replace(outcome, strata=_codes(table[strata], labels))
    method = Method(outcome, _units(table, groups, labels), penalty, rule, seed)

    train, test = np.arange(len(table)), method.test_rows()
    if test is not None:
        train = np.delete(train, test)
        ready = prepare(table.iloc[train], response, drop=drop, keep=keep)
        ready.notes |= {name: note for name, note in whole.notes.items() if note.startswith("the response")}
    if groups is not None:
        ready.notes[groups] = "the groups of related rows, and not a predictor"
    if strata is not None:
        ready.notes[strata] = "the strata, and not a predictor"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LassokitWarning)
        cv = method.tune(ready.X, train)
    if test is None:
        trials = method.repeated_trials(ready.X)
    else:
        trials = [method.trial(cv, train, test, ready._recipe.apply(table.iloc[test], []))]
    remarks = [*cautions.about_the_rows(whole, table, groups is not None), *(str(w.message) for w in caught)]
    return Report(method, ready, cv, train, trials, labels, remarks)


def _units(table: pd.DataFrame, groups: str | None, labels: pd.Index) -> Array:
    """A number for each row, from 0, which the rows of a group share."""
    if groups is None:
        return np.arange(len(table))
    codes = _codes(table[groups], labels)
    if codes.max() + 1 < FOLDS:
        raise ValueError(
            f"Column {groups!r} has {codes.max() + 1} groups, and a report needs {FOLDS}. With so few, use "
            "it as a predictor instead."
        )
    return codes


def _codes(column: pd.Series, labels: pd.Index) -> Array:
    codes = pd.factorize(column)[0]
    if (codes < 0).any():
        raise ValueError(
            f"Column {column.name!r} has no value in row {listing(labels[codes < 0])}. Fill it in."
        )
    return codes
