"""Choosing a second parameter, α or γ, together with λ."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._parallel import run
from lassokit._types import TableLike
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families import Family
from lassokit.inputs.checks import choice, explains_options
from lassokit.models.folds import Split, make_splits
from lassokit.models.held_out import resolve_measure, score_folds
from lassokit.models.lam_grid import checked_grid
from lassokit.models.multinomial_results import make_path
from lassokit.models.options import make_task
from lassokit.models.results import Fit
from lassokit.models.task import Estimates, Task
from lassokit.penalties.base import Penalty
from lassokit.penalties.relaxed import RelaxedLasso
from lassokit.penalties.second_parameter import SYMBOLS, variants
from lassokit.selection.cross_validation import CrossValidation, cross_validate_task, warn_of_shortfalls

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GridCrossValidation(Displayed):
    """Held-out scores over λ and a second parameter, all on the same folds.

    Attributes:
        parameter: "alpha" or "gamma".
        results: A dict from each of its values, increasing, to a `CrossValidation`.
        best: The value with the best score. A tie goes to the smaller model, and then to the larger value.
        converged: Whether every fit converged.
    """

    def __init__(self, parameter: str, results: dict[float, CrossValidation]) -> None:
        self.parameter, self.results = parameter, results
        losses = {value: cv._folds.loss[cv._rows["min"]] for value, cv in results.items()}
        least = min(losses.values())
        # Concave penalties often end at the same fit, with scores that differ only by the solver's tolerance.
        tied = [value for value, loss in losses.items() if loss <= least + 1e-6 * abs(least)]
        self.best = min(tied, key=lambda v: (results[v].path.sizes[results[v]._rows["min"]], -v))
        self.converged = all(cv.converged for cv in results.values())

    def at(self, lam: str | float) -> Fit:
        """The fit to all rows with the `best` value, at "min", at "1se" or at any λ."""
        return self.results[self.best].at(lam)

    def summary(self, lam: str = "min") -> pd.DataFrame:
        """For each value: λ at "min" or at "1se", the score there, its standard error and the size."""
        rule = choice("lam", lam, ("min", "1se"))
        table = pd.concat([cv.summary().loc[[rule]] for cv in self.results.values()])
        return table.set_axis(pd.Index(list(self.results), name=self.parameter))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The mean score against λ, a curve for each value."""
        from lassokit.plots.second_parameter import plot_grid

        return plot_grid(self, ax=ax)

    def _card(self) -> Card:
        symbol, winner = SYMBOLS[self.parameter], self.results[self.best]
        card = winner._card()
        notes = card.notes
        others = [value for value in self.results if value != self.best]
        if short := [f"{value:g}" for value in others if not self.results[value].converged]:
            notes += (f"Some fits did not converge at {symbol} = {', '.join(short)}.",)
        if cut := [f"{value:g}" for value in others if self.results[value]._edge == "smallest"]:
            notes += (f"At {symbol} = {', '.join(cut)} the best λ is at or near the smallest on the grid.",)
        title = f"Cross-validation over λ and {symbol}, {winner.path.family.name}"
        return Card(title, {**card.facts, "best": repr(winner.path.penalty)}, self.summary(), notes)


@explains_options
def cross_validate_grid(
    X: TableLike,
    y: TableLike,
    *,
    alphas: Any = None,
    gammas: Any = None,
    penalty: str | Penalty | None = None,
    folds: Any = 10,
    groups: TableLike = None,
    lams: Any = None,
    measure: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> GridCrossValidation:
    """Choose a penalty's second parameter, α or γ, together with its strength.

    λ is cross-validated at each value, on the same folds, so that the scores compare fairly. Each entry of
    `results` is what `cross_validate` gives for that penalty. Give `alphas` or `gammas`.

    Args:
        alphas: Values of the ℓ₁ share, for the elastic net or any other penalty with an `alpha`.
        gammas: Values of γ, for MCP or any other penalty with a `gamma`. For MCP and SCAD np.inf stands for
            the lasso, and for the log penalty 0 does. With penalty="relaxed_lasso", glmnet tries
            0, 0.25, 0.5, 0.75 and 1.
        penalty: The penalty to vary, which keeps its other options. By default the elastic net for `alphas`,
            and MCP for `gammas`.
        lams: One grid of λ for all values. By default each has its own, as in `fit_path`.
        n_jobs: The number of workers for the values; −1 for all cores.
        folds, groups, measure, seed: As in `cross_validate`.
        family, weights, offset, strata, standardize, intercept, missing, tol, solver: As in `fit`.

    >>> import lassokit as lk
    >>> X, y, folds = lk.datasets.sparse_example()
    >>> grid = lk.cross_validate_grid(X, y, alphas=[0, 0.5, 1], folds=folds)
    >>> grid.best, grid.at("1se").size, grid.results[0].at("1se").size
    (1.0, 4, 50)
    """
    if (alphas is None) == (gammas is None):
        raise TypeError("Give exactly one of alphas= and gammas=. To choose λ alone, use cross_validate.")
    name, values, usual = ("alpha", alphas, "elastic_net") if gammas is None else ("gamma", gammas, "mcp")
    penalty = usual if penalty is None else penalty
    task = make_task(
        X, y, multinomial=True, groups=groups, penalty=penalty, family=family, weights=weights, offset=offset,
        strata=strata, standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    penalties = variants(task.penalty, name, values)
    splits = make_splits(folds, task.data, task.family.balance_labels(task.data.y), seed)
    if isinstance(task.penalty, RelaxedLasso):
        results = _relaxed(task, list(penalties.values()), splits, lams, measure, n_jobs)
    else:
        results = run(
            lambda each: cross_validate_task(task.with_penalty(each), splits, lams, measure),
            list(penalties.values()),
            n_jobs=n_jobs,
            label=f"values of {SYMBOLS[name]}",
        )
    grid = GridCrossValidation(name, dict(zip(penalties, results, strict=True)))
    _warn_of_shortfalls(grid)
    return grid


def _relaxed(
    task: Task, penalties: list[Any], splits: list[Split], lams: Any, measure: str | None, n_jobs: int | None
) -> list[CrossValidation]:
    """Every γ blends the same lasso and the same refits, so each fold is fitted only once."""
    lams = task.grid() if lams is None else checked_grid(lams)

    def all_blends(rows: Task) -> Estimates:
        lasso, refits = rows.solve_and_refit(lams, rows.tol)
        blends = [lasso.relaxed(refits, 1 - penalty.gamma) for penalty in penalties]
        return Estimates(*map(np.concatenate, zip(*blends, strict=True)))

    scoring = resolve_measure(task, measure)
    whole = all_blends(task)
    folds = score_folds(task, all_blends, splits, scoring, partial(run, n_jobs=n_jobs, label="folds"))
    results = []
    for i, penalty in enumerate(penalties):
        models = slice(i * len(lams), (i + 1) * len(lams))
        path = make_path(task.with_penalty(penalty), whole.pick(models))
        results.append(CrossValidation(path, folds.pick(models)))
    return results


def _warn_of_shortfalls(grid: GridCrossValidation) -> None:
    """One warning will do: that of the best value if it has any, and otherwise that of another."""
    winner, symbol = grid.results[grid.best], SYMBOLS[grid.parameter]
    warn_of_shortfalls(winner)
    troubles = {value: cv._trouble for value, cv in grid.results.items() if cv._trouble}
    if troubles and winner.converged:
        value, trouble = next(iter(troubles.items()))
        warn(
            f"Every fit converged at the best {symbol} = {grid.best:g}, but not at {symbol} = "
            f"{', '.join(f'{each:g}' for each in troubles)}. At {symbol} = {value:g}: {trouble.warning}",
            ConvergenceWarning,
        )
