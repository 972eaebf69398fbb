"""SparseNet: fits over λ and the concavity γ, each started from its neighbour on the lasso's side."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._types import Array, TableLike
from lassokit.families import Family
from lassokit.inputs.checks import explains_options, listing, number
from lassokit.models.lam_grid import checked_grid
from lassokit.models.options import make_task
from lassokit.models.results import Fit, Path, caveats
from lassokit.models.task import Estimates, Task, warn_unless_converged
from lassokit.penalties import MCP, SCAD, LogPenalty
from lassokit.penalties.base import Penalty
from lassokit.penalties.second_parameter import variants
from lassokit.solvers.problem import Point, Solution
from lassokit.solvers.working_set import solve_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_GAMMAS = {
    MCP: (100, 30, 10, 5, 3, 2, 1.5, 1.1),
    SCAD: (100, 30, 10, 5, 3.7, 3, 2.5, 2.1),
    LogPenalty: (0.03, 0.1, 0.3, 1, 3, 10, 30, 100),
}


@dataclass(frozen=True, eq=False)
class Layer(Task):
    """A task whose solution at any λ is reached by way of `milder` penalties, the lasso first."""

    milder: tuple[Penalty, ...] = ()

    def solve(self, lams: Array, *, tol: float | None = None, trace: list[Array] | None = None) -> Estimates:
        return list(self.layers(lams, self.tol if tol is None else tol))[-1]

    def layers(self, lams: Array, tol: float) -> Iterator[Estimates]:
        """The solutions for each of the milder penalties in turn, and then for this one."""
        lasso, *others = (*self.milder, self.penalty)
        task = Task(**_settings(self, lasso))
        yield (found := task.solve(lams, tol=tol))
        for penalty in others:
            yield (found := _restart(task.with_penalty(penalty), found, tol))


class Surface(Displayed):
    """Penalised models over a grid of λ and γ.

    Attributes:
        lams: The values of λ, decreasing.
        gammas: The values of γ, from the lasso (∞; for the log penalty, 0) to the most concave.
        paths: A dict from each γ to its `Path`.
        optimality: The worst optimality on the surface. Beyond the lasso it measures stationarity only.
        converged: Whether every fit converged.
    """

    def __init__(self, paths: dict[float, Path]) -> None:
        self.paths, self.gammas = paths, np.array(list(paths))
        self._last = paths[self.gammas[-1]]
        self.lams = self._last.lams
        self.optimality = max(path.optimality for path in paths.values())
        self.converged = all(path.converged for path in paths.values())

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """The number of non-zero coefficients: a row for each λ, a column for each γ."""
        sizes = np.column_stack([path.sizes for path in self.paths.values()])
        return pd.DataFrame(sizes, pd.Index(self.lams, name="lam"), pd.Index(self.gammas, name="gamma"))

    def at(self, lam: float, gamma: float) -> Fit:
        """The fit at any λ and one of `gammas`. Off the grid of λ it is solved for, again from the lasso."""
        gamma = gamma if gamma == np.inf else number("gamma", gamma)
        for known, path in self.paths.items():
            if np.isclose(gamma, known, rtol=1e-11, atol=0):
                return path.at(lam)
        raise ValueError(
            f"The surface has no gamma = {gamma:g}, only {listing(self.paths, 12)}. See gammas=."
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The number of non-zero coefficients over λ and γ, as a map."""
        from lassokit.plots.second_parameter import plot_surface

        return plot_surface(self, ax=ax)

    def _card(self) -> Card:
        task, rows = self._last._task, np.unique(np.linspace(0, len(self.lams) - 1, 6).round().astype(int))
        table = self.sizes.iloc[rows].rename(index="{:.4g}".format, columns="{:g}".format)
        facts: dict[str, object] = {
            "rows": task.data.n,
            "columns": task.data.p,
            "values of λ": len(self.lams),
        }
        title = f"Surface of {type(task.penalty).__name__}, {task.family.name}: non-zero coefficients"
        return Card(title, facts, table, caveats(task, self.converged))


@explains_options
def fit_surface(
    X: TableLike,
    y: TableLike,
    *,
    penalty: str | Penalty = "mcp",
    gammas: Any = None,
    lams: Any = None,
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> Surface:
    """Fit a concave penalty over a grid of strength and concavity, from the lasso towards subset selection.

    It minimises the mean loss plus Σ ρ(|bⱼ|; λ, γ), for a concave penalty ρ, at each λ and γ.
    At each λ the lasso is solved first, and each more concave fit starts from the one before (SparseNet:
    Mazumder, Friedman and Hastie 2011). The result is a stationary point, not always the global minimum, and
    not always the one that `fit_path` reaches by coming down from λmax. λ is used as given at every γ,
    without SparseNet's recalibration. To choose λ and γ, see `cross_validate_grid`.

    Args:
        penalty: "mcp", "scad" or "log", or such an object with `factors`. `gammas` replaces its own γ.
        gammas: The values of γ, in any order; the lasso is always added. By default eight, from nearly the
            lasso to strongly concave.
        lams: As in `fit_path`. By default the lasso's grid.
        solver: Only "auto" applies.
        family, weights, offset, strata, standardize, intercept, missing, tol: As in `fit`.

    >>> import lassokit as lk
    >>> X, y, _ = lk.datasets.sparse_example()
    >>> surface = lk.fit_surface(X, y, gammas=[10, 3])
    >>> [round(float(surface.at(0.5, gamma).coef.iloc[0]), 1) for gamma in surface.gammas]
    [3.7, 4.2, 4.3]
    """
    task = make_task(
        X, y, penalty=penalty, family=family, weights=weights, offset=offset, strata=strata,
        standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    concave = task.penalty
    if not isinstance(concave, MCP | SCAD | LogPenalty):
        raise ValueError(
            f"A surface runs from the lasso through MCP, SCAD or LogPenalty, not {concave!r}. Use fit_path."
        )
    if task.solver != "auto":
        raise ValueError("Plain coordinate descent starts from zero, not from the lasso. Use solver='auto'.")
    if gammas is None:
        gammas = next(values for kind, values in _DEFAULT_GAMMAS.items() if isinstance(concave, kind))
    given = variants(concave, "gamma", gammas) | variants(concave, "gamma", [concave.lasso_gamma])
    if len(given) == 1:
        raise ValueError("gammas holds only the lasso. Add a concave value, or use fit_path.")
    order = sorted(given, reverse=concave.lasso_gamma > 0)
    way = tuple(given[gamma] for gamma in order)
    lams = task.with_penalty(way[0]).grid() if lams is None else checked_grid(lams)
    layers = [Layer(**_settings(task, way[i]), milder=way[:i]) for i in range(len(way))]
    found = list(layers[-1].layers(lams, task.tol))
    optimality = np.max([each.optimality for each in found], axis=0)
    warn_unless_converged(task, lams, optimality, np.any([each.diverged for each in found], axis=0))
    return Surface({g: Path(layer, each) for g, layer, each in zip(order, layers, found, strict=True)})


def _settings(task: Task, penalty: Penalty) -> dict[str, Any]:
    """What is needed to make the same task as another class, with this penalty."""
    return {field.name: getattr(task, field.name) for field in fields(Task)} | {"penalty": penalty}


def _restart(task: Task, starts: Estimates, tol: float) -> Estimates:
    """Solve at each λ from the coefficients that another penalty gave at that λ."""
    data, design, problem = task.data, task.design, task.problem
    loss, B = task.loss, task.standardized(starts.coefs)
    intercepts = task.intercept * (starts.intercepts + starts.coefs[:, design.columns] @ design.centre)
    rows = []
    for lam, b, b0 in zip(starts.lams / task.lam_unit, B, intercepts, strict=True):
        g = design.correlate(loss.residual(data.offset + b0 + design.times(b)))
        # A start has to lie at a larger λ. Which one makes no difference to a single step.
        start = Point(2 * lam + problem.unit, b.copy(), b0, g)
        rows.append(solve_path(problem, np.array([lam]), tol, start if problem.null.g.any() else None))
    return task.in_user_units(starts.lams, Solution(*map(np.concatenate, zip(*rows, strict=True))))
