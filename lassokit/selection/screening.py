"""Sure independence screening: cut very many columns down to a few, and then fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._types import TableLike
from lassokit.families import Family
from lassokit.inputs.checks import choice, explains_options
from lassokit.models.options import make_task
from lassokit.models.results import Fit, caveats
from lassokit.models.screener import Screener
from lassokit.models.task import warn_unless_converged
from lassokit.penalties.base import Penalty
from lassokit.penalties.screened import Screened

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@explains_options
def screen(
    X: TableLike,
    y: TableLike,
    *,
    iterative: bool = False,
    size: int | None = None,
    penalty: str | Penalty = "scad",
    criterion: str = "bic",
    max_rounds: int = 5,
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> "Screening":
    """Cut very many columns down to the few that look best alone, and fit those with a penalty.

    This is sure independence screening, or SIS (Fan and Lv 2008). It keeps the columns of X (n, p) that give
    the greatest likelihood one at a time: for least squares, those most correlated with y.

    Each dummy of a categorical is screened on its own, and ties go to the earlier column. To estimate the
    error of prediction, or to choose λ by it, pass `penalties.Screened` to `cross_validate`: an error
    computed from the survivors alone is far too small.

    Args:
        iterative: Use ISIS (Fan, Samworth and Wu 2009), which can find a column that matters only jointly
            with others. The first round fills two thirds of the places. Each later one ranks the other
            columns by the likelihood when added to those selected, fills the free places, and fits again by
            BIC, which may drop earlier members. It ends when the selection repeats or fills every place.
        size: The number of places d. By default ⌊n/ln n⌋ for least squares and the gamma family, half of
            that for counts, and a quarter for the binomial and Cox; at least 1 and at most p. With successes
            and trials, n counts the trials.
        penalty: For the survivors, as in `fit`. Columns with a factor of 0 take no place, and are in every
            model, also those that rank the rest.
        criterion: What chooses the final λ: "bic", "aic", or "ebic", which allows for the search among
            p columns and so selects far less noise. Each set of columns that the penalty selects is scored
            by its unpenalised fit; the result is the penalised fit of the best set that scores best itself.
            Fits with over n/2 degrees of freedom, or with no finite optimum, are passed over. A concave
            penalty is also started from each model met in backward elimination, so the fit may be a
            different stationary point from the one `fit` finds at that λ.
        max_rounds: The most rounds of ISIS.
        family, weights, offset, strata, standardize, intercept, missing, tol, solver: As in `fit`. The
            ranking does not depend on the units of X.

    >>> import lassokit as lk
    >>> X, y = lk.simulate.regression(200, [3, -2, 1.5] + [0] * 10_000)
    >>> result = lk.screen(X, y, criterion="ebic")
    >>> len(result.screened), result.selected, result.predict(X).shape
    (37, ['x1', 'x2', 'x3'], (200,))
    """
    choice("criterion", criterion, ("aic", "bic", "ebic"))
    rule = Screened(penalty, size=size, iterative=iterative, max_rounds=max_rounds)
    task = make_task(
        X, y, penalty=rule, family=family, weights=weights, offset=offset, strata=strata,
        standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    return Screening(Screener(task, rule), criterion)


class Screening(Displayed):
    """The result of `screen`.

    Attributes:
        selected: The names of the columns with a non-zero coefficient, in the order of X.
        screened: The names of the columns that the final fit chose among, in the order of X.
        statistics: For each column, the likelihood-ratio statistic 2(ℓ − ℓ₀) that ranked it in the first
            round. It is NaN for a column that is constant, unpenalised or shut out.
        steps: A row for each round: the `candidates` screened in, best first; the columns that the fit
            `added` and `dropped`; the model's `size`; `lam`; and the `criterion` that chose it, with its
            `value` for the unpenalised fit of those columns. After ISIS, a final criterion other than BIC
            adds a row with no candidates.
        size: The number of places d.
        fit: The final `Fit`, with a coefficient for every column of X.
    """

    def __init__(self, screener: Screener, criterion: str) -> None:
        task, names = screener.task, screener.task.data.schema.names
        rounds, self._reason = screener.rounds(criterion)
        self._last, self._rule = rounds[-1], screener.rule
        last = self._last.fit
        warn_unless_converged(task, last.lams, last.optimality, last.diverged)
        coefs = np.zeros((1, task.data.p))
        coefs[:, self._last.columns] = last.coefs
        self.fit, self.size = Fit(task, last._replace(coefs=coefs)), screener.size
        self.selected, self.screened = list(names[self._last.selected]), list(names[self._last.columns])
        self.statistics = pd.Series(screener.marginal, names, name="statistic")
        rows, before = [], np.zeros(0, dtype=np.int64)
        for step in rounds:
            after = step.selected
            moves = step.candidates, np.setdiff1d(after, before), np.setdiff1d(before, after)
            rows.append(
                [
                    *(list(names[move]) for move in moves),
                    len(after),
                    step.fit.lams[0],
                    step.criterion,
                    step.value,
                ]
            )
            before = after
        columns = ["candidates", "added", "dropped", "size", "lam", "criterion", "value"]
        self.steps = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="round"), columns)

    def predict(self, X: TableLike, *, offset: TableLike = None) -> Any:
        """The final fit's predictions, from an X with all of the original columns."""
        return self.fit.predict(X, offset=offset)

    def summary(self) -> pd.DataFrame:
        """The selected columns' coefficients, with their statistics and ranks in the first round."""
        ranks = self.statistics.round(6).rank(ascending=False, method="min").astype("Int64")
        return pd.concat([self.fit.coef, self.statistics, ranks.rename("rank")], axis=1).iloc[
            self._last.selected
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The statistics of the first round by rank, marking the columns screened and selected."""
        from lassokit.plots.screening import plot_screening

        return plot_screening(self, ax)

    def _card(self) -> Card:
        rule, fit = self._rule, self.fit
        facts: dict[str, object] = {
            "rows": fit.n_rows,
            "columns": len(fit.coef),
            "screened": len(self.screened),
            "selected": len(self.selected),
            f"λ by {self._last.criterion.upper()}": fit.lam,
        }
        notes = caveats(fit._task, fit.converged) + self._last.refit_notes
        if rule.iterative:
            notes += (self._reason,)
        if (
            self._last.criterion != "ebic"
            and len(fit.coef) > fit.n_rows
            and len(self.selected) > self.size / 2
        ):
            notes += (
                "Most survivors were selected, but noise that survives looks strong: try criterion='ebic'.",
            )
        if self._last.separated:
            notes += (
                "The survivors separate the outcomes, so values of λ with no finite fit were passed over.",
            )
        title = f"{'ISIS' if rule.iterative else 'SIS'} with {rule.penalty!r}, {fit.family.name}"
        return Card(title, facts, self.summary(), notes)
