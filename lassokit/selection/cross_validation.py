"""Choosing λ by cross-validation."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._parallel import run
from lassokit._types import TableLike
from lassokit.errors import warn
from lassokit.inputs.checks import choice
from lassokit.models.folds import Split, make_splits
from lassokit.models.held_out import HeldOut, held_out, resolve_measure
from lassokit.models.lam_grid import checked_grid, grid_edge
from lassokit.models.options import make_task
from lassokit.models.results import Fit, Path, caveats
from lassokit.models.task import Task, warn_unless_converged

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
        converged: Whether all of those fits converged.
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
        self.converged = bool(
            path.converged and self.optimality <= path._task.tol and not folds.diverged.any()
        )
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
        notes = caveats(self.path._task, self.converged)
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


def cross_validate(
    X: TableLike,
    y: TableLike,
    *,
    folds: Any = 10,
    lams: Any = None,
    measure: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    **options: Any,
) -> CrossValidation:
    """Fit the path without each fold in turn, and score it on that fold.

    All folds share one grid of λ. Everything else is learned again from each training set: centres and
    scales, medians for gaps, and a penalty's adaptive weights.

    Args:
        folds: A count (n gives leave-one-out), a label for each row, or a scikit-learn splitter. A count
            deals the rows at random, keeping classes or events in balance.
        lams: As in `fit_path`.
        measure: The family's default is "mse" or "deviance". Also "mae", "misclassification", "auc" and
            "concordance", where they apply.
        seed: For dealing the folds.
        n_jobs: The number of workers for the folds; −1 for all cores.
        **options: Those of `fit`, from `penalty` to `solver`.

    >>> import lassokit as lk
    >>> X, y, folds = lk.datasets.sparse_example()
    >>> cv = lk.cross_validate(X, y, folds=folds)
    >>> round(cv.lam_1se, 4), cv.at("1se").size
    (0.3619, 4)
    """
    task = make_task(X, y, **options)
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
    path = Path(task, task.solve(lams))
    return CrossValidation(
        path, held_out(task, lams, splits, scoring, partial(run, n_jobs=n_jobs, label="folds"))
    )


def warn_of_shortfalls(result: CrossValidation) -> None:
    """Warn of fits that did not converge, and of folds that were left out."""
    whole, folds = result.path._estimates, result._folds
    optimality = np.maximum(whole.optimality, folds.optimality)
    warn_unless_converged(result.path._task, result.lams, optimality, whole.diverged | folds.diverged)
    if result.n_unusable:
        warn(
            f"{result.n_unusable} of {result.n_unusable + len(result.scores)} folds were left out: a class, "
            f"or the events, are too rare for them to be fitted and scored by {result.measure}. "
            "Use fewer folds."
        )
