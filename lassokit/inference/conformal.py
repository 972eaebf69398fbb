"""Conformal prediction: intervals for a new y from held-out errors, with no model for those errors."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._types import Array, TableLike
from lassokit.errors import warn
from lassokit.families import Binomial, Cox, Family, Gamma, resolve_family
from lassokit.families.poisson import CountFamily
from lassokit.inference.tuning import checked_lam, generator, tuned
from lassokit.inputs.checks import choice, count, listing, number
from lassokit.models.folds import random_splits
from lassokit.models.options import make_task
from lassokit.models.results import Fit, caveats
from lassokit.penalties.base import Penalty

_FEWEST_ROWS = 6  # so that cross-validation within half of them still has two rows to fit
_BLOCK = 2**20  # candidate ends handled at a time


def conformal(
    X: TableLike,
    y: TableLike,
    *,
    kind: str = "cv+",
    lam: float | str = "min",
    folds: int = 10,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    seed: int = 0,
) -> "Conformal":
    """Prediction intervals for new responses that hold whether or not the model is right.

    The width comes from the errors made on rows that a fit has not seen. The one assumption is that the
    rows, old and new, are exchangeable, as a random sample is. Coverage is an average over new rows: it
    is not promised at any particular x.

    Args:
        kind: "split" fits half of the rows and measures the errors on the rest. It covers with probability
            at least `level`. "cv+" (Barber, Candès, Ramdas and Tibshirani, 2021) holds out each fold in
            turn, so its fits are better and its intervals shorter. It usually covers `level` too, but the
            proof gives only 2·level − 1 − √(2/n).
        lam: A number, or "min" or "1se" to choose it by cross-validation within each set of training rows.
        folds: The number of folds for "cv+". With fewer rows than that, each row is a fold.
        penalty, offset, standardize, intercept, missing: As in `fit`.
        family: One whose response is a number: not classes, and not survival times.
        weights: Not supported, since rows of unequal weight are not exchangeable.
        seed: For splitting the rows.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> model = lk.conformal(X[:400], y[:400])
    >>> ends = model.predict_interval(X[400:], level=0.9)
    >>> list(ends.columns), int(y[400:].between(ends["lower"], ends["upper"]).sum()), len(ends)
    (['prediction', 'lower', 'upper'], 40, 42)
    """
    kind, lam, rng = choice("kind", kind, ("cv+", "split")), checked_lam(lam), generator(seed)
    folds, family = count("folds", folds, 2), resolve_family(family)
    if isinstance(family, Binomial | Cox) or family.name == "multinomial":
        raise ValueError(
            f"conformal puts an interval around a number, so it does not cover the {family.name} family. "
            "Use prediction_error or cross_validate to see how well such a model predicts."
        )
    if weights is not None:
        raise ValueError(
            "conformal takes no weights, since rows of unequal weight are not exchangeable. "
            "Leave them out, or use ols(X, y, weights=...).predict_interval."
        )
    task = make_task(
        X, y, penalty=penalty, family=family, offset=offset, standardize=standardize, intercept=intercept,
        missing=missing,
    )  # fmt: skip
    data = task.data
    if data.n < _FEWEST_ROWS:
        raise ValueError(
            f"conformal needs at least {_FEWEST_ROWS} rows, but there are {data.n}. "
            "Use ols(X, y).predict_interval, which assumes normal errors instead."
        )

    splits = random_splits(data.n, min(folds, data.n) if kind == "cv+" else 2, rng)
    fits, errors = [], []
    for fold, split in enumerate(splits if kind == "cv+" else splits[:1]):
        training = task.take(split.training_rows(data.n))
        found = tuned(training, lam, rng, f"In the fit without fold {fold}: " if kind == "cv+" else "")
        predicted = family.mean(training.linear_predictors(found, data, split.test)[:, 0])
        fits.append(Fit(training, found))
        errors.append(pd.Series(np.abs(data.y[split.test] - predicted), data.index[split.test], name="error"))
    central = Fit(task, tuned(task, lam, rng)) if kind == "cv+" else fits[0]
    notes = caveats(task, central.converged) + central._refit_notes
    if kind == "cv+" and (short := [fold for fold, fit in enumerate(fits) if not fit.converged]):
        notes += (f"The fit without fold {listing(short)} did not converge. The intervals use its errors.",)
    return Conformal(kind, central, fits, errors, notes)


class Conformal(Displayed):
    """The result of `conformal`.

    Attributes:
        kind: "cv+" or "split".
        fit: The `Fit` that gives the predictions: to all rows for "cv+", and to half of them for "split".
        errors: The absolute error on each held-out row, a Series by row.
        target, assumptions: What the intervals cover, and when, in words.
    """

    target = "The response of one new row, on average over new rows and over samples; not at a given x."

    def __init__(
        self, kind: str, fit: Fit, fits: list[Fit], errors: list[pd.Series], notes: tuple[str, ...]
    ) -> None:
        self.kind, self.fit, self.errors = kind, fit, pd.concat(errors)
        guarantee = (
            "Coverage is at least the level."
            if kind == "split"
            else "Coverage is usually near the level, but only 2·level − 1 − √(2/n) is proved."
        )
        self.assumptions = (
            "Old and new rows are exchangeable, as in a random sample: no trend in time, and no repeated "
            f"subjects. The model need not be right, and no σ is used. {guarantee}"
        )
        self._fits, self._notes = fits, notes
        self._errors = self.errors.to_numpy(copy=True)
        self._fold_of_error = np.repeat(np.arange(len(fits)), [len(part) for part in errors])

    def predict_interval(
        self, X: TableLike, level: float = 0.95, *, offset: TableLike = None
    ) -> pd.DataFrame:
        """The prediction, lower and upper for each row of X.

        With fewer than level/(1 − level) held-out rows, which is 19 at 95%, the ends are infinite and there
        is a warning. For counts and for the gamma family, the lower end stops at 0.
        """
        m = len(self._errors)
        rank = _rank(level, m)
        table = pd.DataFrame({"prediction": self.fit.predict(X, offset=offset)})
        if rank > m:
            warn(
                f"{m} held-out rows are too few for level={level:g}, so the intervals are "
                f"infinite. The highest level that they support is {m}/{m + 1}."
            )
            lower, upper = np.full(len(table), -np.inf), np.full(len(table), np.inf)
        else:
            predictions = np.column_stack([fit.predict(X, offset=offset) for fit in self._fits])
            lower, upper = -self._upper_end(-predictions, rank), self._upper_end(predictions, rank)
        if isinstance(self.fit.family, CountFamily | Gamma):
            lower = np.maximum(lower, 0.0)
        return table.assign(lower=lower, upper=upper)

    def _upper_end(self, predictions: Array, rank: int) -> Array:
        """For each new row, the `rank`-th smallest of fᵢ(x) + Rᵢ, where the fit fᵢ did not see row i."""
        if len(self._fits) == 1:
            return predictions[:, 0] + np.sort(self._errors)[rank - 1]
        ends, height = np.empty(len(predictions)), max(_BLOCK // len(self._errors), 1)
        for start in range(0, len(ends), height):
            candidates = predictions[start : start + height, self._fold_of_error] + self._errors
            ends[start : start + height] = np.partition(candidates, rank - 1, axis=1)[:, rank - 1]
        return ends

    def _card(self) -> Card:
        facts = {"held-out rows": len(self._errors), "median absolute error": float(np.median(self._errors))}
        notes = (f"Covers: {self.target}", f"Assumes: {self.assumptions}", *self._notes)
        return Card(f"Conformal prediction ({self.kind}) with {self.fit.penalty!r}", facts, None, notes)


def _rank(level: float, m: int) -> int:
    """⌈level·(m + 1)⌉, in fractions: in floating point 0.55 × 100 is just above 55, and would give 56."""
    if not 0 < number("level", level) < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level}.")
    return max(math.ceil(Fraction(float(level)).limit_denominator(10**12) * (m + 1)), 1)
