"""Least angle regression: the path at its exact knots."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lassokit._display import Card
from lassokit._types import Array, TableLike
from lassokit.classical.information import mallows_cp, rounding_floor
from lassokit.families import Family
from lassokit.inputs.checks import choice, explains_options, number
from lassokit.models.options import make_task
from lassokit.models.results import Fit, Path, caveats
from lassokit.models.task import Estimates, Task, warn_unless_converged
from lassokit.penalties.base import Penalty
from lassokit.penalties.elastic_net import Lasso, is_lasso
from lassokit.penalties.separable import SeparablePenalty
from lassokit.solvers.knots import Knots, find_knots
from lassokit.solvers.problem import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_RIDGED_COLUMNS = 3000  # all of them enter, so the path takes p² memory and p³ time


@dataclass(frozen=True, repr=False)
class LassoPlusRidge(SeparablePenalty):
    """λ‖b‖₁ + ridge·‖b‖²/2: the elastic net, with its ridge part held fixed as λ varies."""

    ridge: float
    rescaled: bool = False
    positive: bool = False

    convex = True

    @property
    def shape(self) -> float:
        return self.ridge

    @staticmethod
    def rho(t: float, lam: float, shape: float) -> float:
        return lam * t + shape * t * t / 2

    @staticmethod
    def slope(t: float, lam: float, shape: float) -> float:
        return lam + shape * t

    @staticmethod
    def shrink(z: float, step: float, lam: float, shape: float) -> float:
        return max(z - step * lam, 0.0) / (1 + step * shape)

    def _sign(self) -> float:
        return float(self.positive)


class RescaledFit(Fit):
    """A fit with `factor` times the minimiser's coefficients. `objective` remains the minimised value."""

    def __init__(self, task: Task, estimates: Estimates, naive: Fit, factor: float) -> None:
        super().__init__(task, estimates)
        self._naive, self._factor = naive, factor

    @cached_property
    def objective(self) -> float:
        return self._naive.objective

    @cached_property
    def df(self) -> float:
        return self._factor * self._naive.df


class LarsPath(Path):
    """A `Path` whose `lams` are the knots, and then 0. Between them the coefficients are linear in λ.

    Attributes:
        method: "lasso" or "lar".
        ridge: The fixed strength λ₂ of the ridge part; 0 for the lasso.
        events: A row for each knot: its λ, the column, and whether that "enters" or "leaves".
    """

    def __init__(
        self, task: Task, estimates: Estimates, method: str, knots: Knots, ridge: float, rescale: bool
    ) -> None:
        self._naive, self._factor = estimates, 1 + ridge * rescale
        super().__init__(task, _stretched(task, estimates, self._factor))
        self.method, self.ridge = method, ridge
        self.events = pd.DataFrame(
            {
                "lam": knots.event_lams,
                "column": task.data.schema.names[task.design.columns[knots.movers]],
                "event": np.where(knots.enters, "enters", "leaves"),
            },
            index=pd.RangeIndex(1, len(knots.movers) + 1, name="step"),
        )

    @cached_property
    def rss(self) -> Array:
        """The residual sum of squares at each λ, with the weights scaled to mean 1."""
        self._task.data.require_unchanged()
        data = self._task.data
        return data.weights @ (data.y[:, None] - self._task.linear_predictors(self._estimates, data)) ** 2

    @cached_property
    def cp(self) -> Array:
        """Mallows' Cp at each λ: RSS/σ̂² − n + 2·df, where df counts the intercept and the non-zeros.

        σ̂² comes from the end of the path, so this needs residual degrees of freedom there.
        """
        if self.ridge:
            raise ValueError(
                "With ridge > 0 the path does not end at least squares, which Cp needs for σ². Choose λ on "
                "held-out rows, as cross_validate_grid does."
            )
        data, df = self._task.data, self.sizes + self._task.intercept
        if df[-1] >= data.n or self.rss[-1] <= rounding_floor(data.y, data.weights):
            raise ValueError(
                "Cp needs σ² from least squares, which fits these rows exactly. Use cross_validate."
            )
        return mallows_cp(self.rss, df, data.n, self.rss[-1] / (data.n - df[-1]))

    def at(self, lam: float) -> Fit:
        """The fit at any λ: exact, since the path is a straight line between its knots."""
        lam, found = number("lam", lam), self._naive
        below = int(np.argmax(found.lams <= lam))
        above = max(below - 1, 0)
        share = (lam - found.lams[below]) / (found.lams[above] - found.lams[below]) if below else 0.0
        coefs, intercepts = ((1 - share) * a[[below]] + share * a[[above]] for a in found[1:3])
        worst = found.optimality[[above, below]].max(keepdims=True)
        task = self._task
        point = found.pick([0])._replace(
            lams=np.array([lam]), coefs=coefs, intercepts=intercepts, optimality=worst
        )
        if self._factor == 1:
            return Fit(task, point)
        return RescaledFit(task, _stretched(task, point, self._factor), Fit(task, point), self._factor)

    def plot(self, ax: "Axes | None" = None, *, x: str = "l1_norm") -> "Axes":
        """The standardised coefficients against `x`: "l1_norm", "shrinkage" or "lam"."""
        return super().plot(ax, x=x)

    def _card(self) -> Card:
        title = "Lasso path by least angle regression" if self.method == "lasso" else "Least angle regression"
        facts: dict[str, object] = {"rows": self._task.data.n, "columns": self._task.data.p}
        if self.ridge:
            kind = "Naive" if self._factor == 1 else "Rescaled"
            title = f"{kind} elastic-net path by least angle regression"
            facts["ridge"] = self.ridge
        return Card(title, facts, self.events, caveats(self._task, self.converged))


@explains_options
def lars(
    X: TableLike,
    y: TableLike,
    *,
    method: str = "lasso",
    ridge: float = 0.0,
    rescale: bool = False,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> LarsPath:
    """Follow the lasso's whole path, and find the exact λ at which each column enters or leaves.

    It minimises RSS/2n + λ‖b‖₁ + ridge·‖b‖²/2 for every λ, by the least angle regression of Efron, Hastie,
    Johnstone and Tibshirani (2004).

    Args:
        method: "lasso" drops a column whose coefficient reaches zero, and gives the lasso's path. "lar" never
            drops one; its `optimality` says how well the active correlations stay tied at λ.
        ridge: A fixed λ₂ > 0 gives the elastic net's path, by LARS-EN (Zou and Hastie 2005). Its fit at λ is
            that of `ElasticNet(alpha=λ/(λ + λ₂))` at strength λ + λ₂. It takes no penalty factors, and
            at most 3,000 columns.
        rescale: Multiply that "naive" estimate by 1 + λ₂, which undoes the ridge part's shrinkage of
            uncorrelated columns. `optimality` and `objective` still describe the naive estimate.
        penalty: The lasso, perhaps with factors or positivity; an adaptive lasso; or a garrote.
        family, solver: Only the defaults apply.
        weights, offset, standardize, intercept, missing, tol: As in `fit`.

    >>> import lassokit as lk
    >>> path = lk.lars(*lk.datasets.diabetes())
    >>> list(path.events["column"][:4]), int(path.sizes[path.cp.argmin()])
    (['bmi', 's5', 'bp', 's3'], 7)
    >>> net = lk.lars(*lk.datasets.diabetes(), ridge=1000, rescale=True)
    >>> list(net.events["column"][:4])
    ['bmi', 's5', 'bp', 's4']
    """
    choice("method", method, ("lasso", "lar"))
    ridge = number("ridge", ridge)
    if not isinstance(rescale, bool | np.bool_):
        raise TypeError(f"rescale must be True or False, not {rescale!r}.")
    task = make_task(
        X, y, penalty=penalty, family=family, weights=weights, offset=offset, standardize=standardize,
        intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    if task.term.refit_share > 0:
        raise ValueError(f"The path of {task.penalty!r} jumps, so lars cannot follow it. Use fit_path.")
    if not (task.is_gaussian and is_lasso(task.term) and task.solver == "auto"):
        raise ValueError(
            "lars follows least squares with an ℓ₁ penalty, whose path is piecewise linear. For the elastic "
            "net, give ridge= in place of penalty=. For anything else, use fit_path."
        )
    reported = task.with_penalty(_with_ridge(task, ridge, bool(rescale))) if ridge else task
    knots = find_knots(task.problem, task.design, method == "lasso", ridge)
    K = len(knots.lams)
    solution = Solution(
        knots.B, np.full(K, task.problem.null.intercept), knots.optimality, np.zeros(K, dtype=bool)
    )
    found = task.in_user_units(knots.lams, solution)
    warn_unless_converged(task, found.lams, found.optimality, found.diverged)
    return LarsPath(reported, found, method, knots, ridge, bool(rescale))


def _with_ridge(task: Task, ridge: float, rescale: bool) -> LassoPlusRidge:
    """The penalty that LARS-EN solves for this lasso task, if it can."""
    lasso = task.penalty
    if not isinstance(lasso, Lasso) or lasso.factors is not None:
        raise ValueError(
            f"ridge= goes with the plain lasso, not {lasso!r}. For factors, use fit_path with "
            "ElasticNet(factors=…)."
        )
    if task.design.p > _MOST_RIDGED_COLUMNS:
        raise ValueError(
            f"With ridge > 0 the path has a knot for each of the {task.design.p:,} columns, and the limit is "
            f"{_MOST_RIDGED_COLUMNS:,}. Use fit_path with penalty='elastic_net'."
        )
    if rescale and not np.allclose(task.design.variance, 1):
        raise ValueError(
            "The factor 1 + ridge is right only for centred columns of variance 1. With rescale=True, leave "
            "standardize and intercept on."
        )
    return LassoPlusRidge(ridge, rescale, lasso.positive)


def _stretched(task: Task, estimates: Estimates, factor: float) -> Estimates:
    """The coefficients times `factor`, with the intercepts that keep the residuals centred."""
    if factor == 1:
        return estimates
    shift = (factor - 1) * estimates.coefs[:, task.design.columns] @ task.design.centre
    return estimates._replace(coefs=factor * estimates.coefs, intercepts=estimates.intercepts - shift)
