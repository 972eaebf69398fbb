"""Choosing λ by cross-validation."""

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._parallel import run
from lassokit._types import TableLike
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families import Family
from lassokit.inputs.checks import choice, explains_options
from lassokit.models.folds import Split, make_splits, rarest_class
from lassokit.models.held_out import HeldOut, held_out, resolve_measure
from lassokit.models.lam_grid import checked_grid, grid_edge
from lassokit.models.multinomial_results import make_path
from lassokit.models.options import make_task
from lassokit.models.results import Fit, Path, caveats, refit_notes
from lassokit.models.task import Task
from lassokit.penalties.base import Penalty
from lassokit.selection.trouble import find_trouble

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CrossValidation(Displayed):
    """Held-out scores along a path.

    Attributes:
        lams: The values of λ, decreasing.
        mean: The mean score at each λ, weighting the folds by their size.
        se: Its standard error, from the spread of the folds.
        scores: The score of each fold (a row) at each λ.
        measure: What the scores are, in words.
        lam_min: The λ with the best mean.
        lam_1se: The largest λ whose mean is within one standard error of the best.
        at_edge: Whether `lam_min` is at or near an end of the grid (in its outer twentieth), so that a better
            λ may lie beyond it.
        path: The `Path` fitted to all rows.
        n_unusable: The number of folds left out, because they could not be fitted or scored.
        optimality: The worst optimality of any fit, in the folds or on all rows.
        converged: Whether all of those fits converged. If not, the printed result says which did not, and
            whether the chosen model is affected.
    """

    def __init__(self, path: Path, folds: HeldOut) -> None:
        self.path, self.lams = path, path.lams
        self.mean, self.se, self.scores = folds.mean, folds.se, folds.scores
        self.measure = folds.measure.label
        self._rows = {rule: folds.index(rule) for rule in ("min", "1se")}
        self.lam_min, self.lam_1se = (float(self.lams[row]) for row in self._rows.values())
        self._edge = grid_edge(self.lams, self._rows["min"], starts_empty=path.sizes[0] == 0)
        self.at_edge = self._edge is not None
        self.n_unusable = folds.n_unusable
        self.optimality = max(path.optimality, float(folds.optimality.max()))
        self._trouble = find_trouble(path, self.lams, folds, [self.lam_min, self.lam_1se])
        self.converged = self._trouble is None
        self._folds = folds

    def at(self, lam: str | float) -> Fit:
        """The fit to all rows at "min", at "1se" or at any number."""
        if isinstance(lam, str):
            lam = self.lam_min if choice("lam, if not a number,", lam, self._rows) == "min" else self.lam_1se
        return self.path.at(lam)

    def summary(self) -> pd.DataFrame:
        """λ, the score, its standard error and the model's size, at "min" and at "1se"."""
        rows = list(self._rows.values())
        columns = {"lam": self.lams, "mean": self.mean, "se": self.se, "size": self.path.sizes}
        return pd.DataFrame({name: values[rows] for name, values in columns.items()}, list(self._rows))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The mean score and its standard error against λ."""
        from lassokit.plots.cross_validation import plot_cross_validation

        return plot_cross_validation(self, ax=ax)

    def _card(self) -> Card:
        notes = caveats(self.path._task, converged=True) + refit_notes(self.path._estimates)
        if self._trouble:
            notes += (self._trouble.note,)
        if self._edge == "smallest":
            notes += (
                "The best λ is at or near the smallest on the grid, so a smaller may be better: see lams=.",
            )
        elif self.at_edge and self.path.sizes[0] == 0:
            notes += ("The best λ is the largest on the grid: no predictor improved the score.",)
        elif self.at_edge:
            notes += (
                "The best λ is at or near the largest on the grid, so a larger may be better: see lams=.",
            )
        if self.n_unusable:
            notes += (f"{self.n_unusable} of the folds could not be fitted or scored, and were left out.",)
        facts = {"folds": len(self.scores), "rows": self.path._task.data.n, "score": self.measure}
        return Card(
            f"Cross-validation of {self.path.penalty!r}, {self.path.family.name}",
            facts,
            self.summary(),
            notes,
        )


@explains_options
def cross_validate(
    X: TableLike,
    y: TableLike,
    *,
    folds: Any = 10,
    groups: TableLike = None,
    lams: Any = None,
    measure: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> CrossValidation:
    """Choose the strength of a penalty by how well it predicts rows that were held out.

    The path is fitted without each fold in turn, and scored on that fold. All folds share one grid of λ.
    Everything else is learned again from each training set: centres and scales, medians for gaps, and a
    penalty's adaptive weights.

    Args:
        folds: A count (n gives leave-one-out), a label for each row, a scikit-learn splitter, or a list of
            (train, test) pairs of row positions. A count deals the rows at random, keeping classes or events
            in balance.
        groups: A label for each row, such as the patient. Rows with one label stay in one fold, also in a
            penalty's own first fit, so the scores are those of predicting for a new group. A splitter such as
            `GroupKFold` is given them.
        lams: As in `fit_path`.
        measure: The family's default is "mse" or "deviance". Also "mae", "misclassification", "auc" and
            "concordance", where they apply. The `measure` of an earlier result will do too.
        seed: For dealing the folds.
        n_jobs: The number of workers for the folds; −1 for all cores.
        penalty, family, weights, offset, strata, standardize, intercept, missing, tol, solver: As in `fit`.

    >>> import lassokit as lk
    >>> X, y, folds = lk.datasets.sparse_example()
    >>> cv = lk.cross_validate(X, y, folds=folds)
    >>> round(cv.lam_1se, 4), cv.at("1se").size
    (0.3619, 4)
    """
    task = make_task(
        X, y, multinomial=True, groups=groups, penalty=penalty, family=family, weights=weights, offset=offset,
        strata=strata, standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    splits = make_splits(folds, task.data, task.family.balance_labels(task.data.y), seed)
    result = cross_validate_task(task, splits, lams, measure, n_jobs)
    warn_of_shortfalls(result)
    return result


def cross_validate_task(
    task: Task, splits: list[Split], lams: Any = None, measure: str | None = None, n_jobs: int | None = 1
) -> CrossValidation:
    """`cross_validate` for checked data, without its warnings."""
    scoring = resolve_measure(task, measure)
    lams = task.grid() if lams is None else checked_grid(lams)
    path = make_path(task, task.solve(lams))
    return CrossValidation(
        path, held_out(task, lams, splits, scoring, partial(run, n_jobs=n_jobs, label="folds"))
    )


def warn_of_shortfalls(result: CrossValidation) -> None:
    """Warn of fits that did not converge, and of folds that were left out."""
    if result._trouble:
        warn(result._trouble.warning, ConvergenceWarning)
    if result.n_unusable:
        warn(
            f"{result.n_unusable} of {result.n_unusable + len(result.scores)} folds were left out: a class, "
            f"or the events, are too rare for them to be fitted and scored by {result.measure}."
            + (rarest_class(result.path._task.data) or " Use fewer folds.")
        )
