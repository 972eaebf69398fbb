"""Fitting a model to parts of a table: to predict rows that it has not seen, and to see how it varies."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassokit._types import Array
from lassokit.errors import LassokitWarning
from lassokit.inference.bootstrap import bootstrap
from lassokit.models.fitting import fit
from lassokit.models.folds import random_splits
from lassokit.models.options import make_task
from lassokit.penalties.base import Penalty
from lassokit.reporting.kinds import Response
from lassokit.selection.cross_validation import CrossValidation, cross_validate

FOLDS, REPEATS = 5, 3
_TUNING_FOLDS = 10
_RESAMPLES = 100
_FIRST_LAMS, _CLEAR_RISE = 60, 15  # in steps of the grid of 100
# A fifth of these is the least that makes a test set worth having.
_ENOUGH_ROWS, _ENOUGH_CASES, _ENOUGH_GROUPS = 500, 100, 100
_MOST_TEST_ROWS = 10_000
_MANY_UNITS = 1000  # with this many rows or groups, the choice of folds matters little, and each fit is slow


class Trial(NamedTuple):
    """Predictions for rows that a fit did not see. For classes they are a column of probabilities each."""

    rows: Array  # positions in the table
    predicted: Array
    trivial: Array  # the training rows' mean, or their base rates


@dataclass(frozen=True)
class Method:
    """How a model is made from some of the rows: λ by cross-validation, and then the fit."""

    response: Response
    units: Array  # a number for each row, which the rows of a group share
    penalty: str | Penalty
    rule: str
    seed: int

    @property
    def n_units(self) -> int:
        return int(self.units.max()) + 1

    @property
    def n_repeats(self) -> int:
        """How often every row is held out, if there is no test set."""
        return 1 if self.n_units >= _MANY_UNITS else REPEATS

    @property
    def shortage(self) -> str | None:
        """Why no test set can be spared, or None if one can."""
        if len(self.units) < _ENOUGH_ROWS:
            return "the table is too small"
        if self.n_units < _ENOUGH_GROUPS:
            return "the groups are too few"
        if self.response.n_scarcest < _ENOUGH_CASES:
            return f"the {self.response.scarcest} are too few"
        return None

    def test_rows(self) -> Array | None:
        """The rows to set aside, or None if there are too few to spare them."""
        if self.shortage:
            return None
        n, scarcest = len(self.units), self.response.n_scarcest
        parts = max(FOLDS, min(n // _MOST_TEST_ROWS, FOLDS * min(scarcest, self.n_units) // _ENOUGH_CASES))
        rng = np.random.default_rng(self.seed)
        return random_splits(n, parts, rng, self.response.balance, self.units)[0].test

    def groups(self, rows: Array) -> Array | None:
        return self.units[rows] if self.n_units < len(self.units) else None

    def options(self, rows: Array) -> dict[str, Any]:
        """The arguments that every fit to these rows shares."""
        strata = self.response.strata
        return {
            "penalty": self.penalty,
            "family": self.response.family,
            "strata": None if strata is None else strata[rows],
            "groups": self.groups(rows),
            "seed": self.seed,
        }

    def tune(self, X: pd.DataFrame, rows: Array) -> CrossValidation:
        """Cross-validate on these rows, whose predictors are X."""
        response = self.response
        if response.kind == "classes" and len(np.unique(response.values[rows])) < len(response.classes):
            raise ValueError(
                "A class occurs in so few of the groups that holding them out leaves none to learn from. "
                "Merge it with another class, or leave its rows out."
            )
        is_slow = response.family.has_eta_per_class and self.n_units >= _MANY_UNITS
        y = response.given.iloc[rows]
        folds = min(FOLDS if is_slow else _TUNING_FOLDS, len(np.unique(self.units[rows])))
        options: dict[str, Any] = {**self.options(rows), "folds": folds}
        if response.kind == "classes" and len(self.units) >= _ENOUGH_ROWS:
            # The smallest λs nearly separate the classes, and take most of the time. Go there only if the
            # error has not clearly turned upwards before.
            lams = make_task(X, y, penalty=self.penalty, family=response.family, multinomial=True).grid()
            cv = cross_validate(X, y, lams=lams[:_FIRST_LAMS], **options)
            is_long_past = np.argmin(cv.mean) < _FIRST_LAMS - _CLEAR_RISE
            has_doubled = cv.mean[-1] > 2 * cv.mean.min()
            if is_long_past or has_doubled:
                return cv
        return cross_validate(X, y, **options)

    def trial(self, cv: CrossValidation, train: Array, test: Array, X_test: pd.DataFrame) -> Trial:
        response, predicted = self.response, cv.at(self.rule).predict(X_test).to_numpy()
        if response.kind == "survival":
            return Trial(test, predicted, np.zeros(len(test)))
        if response.kind != "classes":
            return Trial(test, predicted, np.full(len(test), response.values[train].mean()))
        if predicted.ndim == 1:
            predicted = np.column_stack([1 - predicted, predicted])
        base_rates = np.bincount(response.values[train]) / len(train)
        return Trial(test, predicted, np.tile(base_rates, (len(test), 1)))

    def repeated_trials(self, X: pd.DataFrame) -> list[Trial]:
        """Hold out each fold in turn, `n_repeats` times over. λ is chosen afresh without it."""
        rng, trials = np.random.default_rng(self.seed), []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LassokitWarning)  # the fit to all rows gives them once
            for _ in range(self.n_repeats):
                for split in random_splits(len(X), FOLDS, rng, self.response.balance, self.units):
                    train = split.training_rows(len(X))
                    cv = self.tune(X.iloc[train], train)
                    trials.append(self.trial(cv, train, split.test, X.iloc[split.test]))
        return trials

    def resampled_coefs(self, X: pd.DataFrame, rows: Array, lam: float) -> pd.DataFrame:
        """A row of coefficients for each bootstrap resample; for several classes, by column and class."""
        y, family = self.response.given.iloc[rows], self.response.family
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LassokitWarning)  # these concern intervals, which are not used
            if not family.has_eta_per_class:
                return bootstrap(X, y, lam=lam, n_resamples=_RESAMPLES, **self.options(rows)).coefs
            rng = np.random.default_rng(self.seed)
            draws: list[pd.Series] = []
            distinct, unit_of = np.unique(self.units[rows], return_inverse=True)
            while len(draws) < _RESAMPLES:
                copies = rng.multinomial(len(distinct), np.full(len(distinct), 1 / len(distinct)))[unit_of]
                if y[copies > 0].nunique() == len(self.response.classes):
                    refit = fit(X, y, lam=lam, weights=copies, penalty=self.penalty, family=family)
                    draws.append(refit.coef.stack())
        return pd.DataFrame(draws)
