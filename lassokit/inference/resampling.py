"""The three ways to make a new data set from an old one, and the fit that is repeated on each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.families import Binomial, Poisson
from lassokit.families.base import Measure
from lassokit.models.folds import Split, random_splits, splits_from_codes
from lassokit.models.held_out import held_out
from lassokit.models.task import Estimates, Task

RARE = 20  # a class with fewer rows than this, or so few events, is resampled on its own


@dataclass(frozen=True, eq=False)
class Pairs:
    """Draw whole rows with replacement. Each row is replaced by one from its own pool."""

    task: Task
    pools: list[Array]

    def __call__(self, rng: np.random.Generator) -> Task:
        rows = np.empty(self.task.data.n, dtype=np.int64)
        for pool in self.pools:
            rows[pool] = pool[rng.integers(len(pool), size=len(pool))]
        return self.task.take(rows)


@dataclass(frozen=True, eq=False)
class Residual:
    """Keep X, and add residuals drawn with replacement to the fitted values."""

    task: Task
    eta: Array
    residuals: Array  # centred, and each as if its row had weight 1

    def __call__(self, rng: np.random.Generator) -> Task:
        noise = self.residuals[rng.integers(len(self.eta), size=len(self.eta))]
        return self.task.with_response(self.eta + noise / np.sqrt(self.task.data.weights))


@dataclass(frozen=True, eq=False)
class Parametric:
    """Keep X, and draw y from the fitted distribution."""

    task: Task
    eta: Array
    sigma: float | None

    def __call__(self, rng: np.random.Generator) -> Task:
        data, mean = self.task.data, self.task.family.mean(self.eta)
        y: Array
        if self.sigma is not None:
            y = mean + self.sigma * rng.standard_normal(data.n) / np.sqrt(data.weights)
        elif isinstance(self.task.family, Poisson):
            y = rng.poisson(mean)
        elif data.y.ndim == 1:
            y = rng.random(data.n) < mean
        else:
            y = np.column_stack([rng.binomial(data.y[:, 1].astype(np.int64), mean), data.y[:, 1]])
        return self.task.with_response(y.astype(np.float64))


def require_meaningful(kind: str, task: Task) -> None:
    """Refuse a kind of bootstrap that has no meaning for this family."""
    family, y = task.family, task.data.y
    if kind == "pairs" or task.is_gaussian:
        return
    drawable = type(family) in (Binomial, Poisson)
    if kind == "residual":
        raise ValueError(
            f"kind='residual' needs y to be a mean plus exchangeable noise. In the {family.name} family, one "
            "row's residual added to another row's fit is not a possible outcome. Use kind='pairs'"
            + (" or kind='parametric'." if drawable else ".")
        )
    if not drawable:
        raise ValueError(
            f"kind='parametric' draws y from the fitted model, but the {family.name} family gives no full "
            "distribution to draw from (Cox's leaves out the baseline hazard and the censoring). "
            "Use kind='pairs'."
        )
    if y.ndim == 2 and (y[:, 1] % 1).any():
        raise ValueError("kind='parametric' needs a whole number of trials in each row. Use kind='pairs'.")


def pools(task: Task, stratify: bool | None) -> list[Array]:
    """The sets of rows to resample separately. By default they are split only if a needed stratum is rare."""
    y, balance = task.data.y, task.family.balance_labels(task.data.y)
    if balance is None and stratify:
        raise ValueError(
            f"stratify=True needs classes or events, and the {task.family.name} family has none."
        )
    found = [] if balance is None else [np.flatnonzero(balance == label) for label in np.unique(balance)]
    if stratify is None and len(found) > 1:
        stratify = any(len(rows) < RARE and task.family.unusable(np.delete(y, rows, 0)) for rows in found)
    return found if stratify else [np.arange(task.data.n)]


class Refit(NamedTuple):
    """One data set's fit. `optimality` is the worst, including the folds' at the chosen λ."""

    coefs: Array  # the intercept, then the coefficients
    lam: float
    optimality: float


@dataclass(frozen=True, eq=False)
class Procedure:
    """All that is done to a data set to get an estimate, including the choice of λ."""

    lam: str | float
    lams: Array | None = None
    measure: Measure | None = None
    folds: int = 10
    labels: Array | None = None  # the folds of the original rows, if the user fixed them
    origins: Array | None = None  # the original `Dataset.rows`, if copies of a row are to share a fold

    def __call__(self, task: Task, rng: np.random.Generator) -> Refit | str:
        """The fit, or the reason why there is none."""
        if reason := task.family.unusable(task.data.y):
            return reason
        try:
            found, optimality = self._solve(task, rng)
        except ValueError as error:  # no fold can be scored, or a penalty's first fit does not exist
            return str(error).split(". ")[0]
        if found.diverged[-1]:
            return "the predictors separate the outcomes, so no finite fit exists"
        coefs = np.concatenate((found.intercepts[-1:], found.coefs[-1]))
        return Refit(coefs, float(found.lams[-1]), max(float(found.optimality[-1]), optimality))

    def _solve(self, task: Task, rng: np.random.Generator) -> tuple[Estimates, float]:
        if not isinstance(self.lam, str):
            return task.solve_at(self.lam), 0.0
        splits = self._splits(task, rng)
        if len(splits) < 2:
            raise ValueError("all rows fell into one fold")
        lams = task.grid() if self.lams is None else self.lams
        scores = held_out(task, lams, splits, self.measure)
        k = scores.index(self.lam)
        # A penalty that is not convex must come down the same path as the folds did.
        return task.solve(lams[k if task.term.convex else 0 : k + 1]), float(scores.optimality[k])

    def _splits(self, task: Task, rng: np.random.Generator) -> list[Split]:
        data, together = task.data, self.origins is not None
        if self.labels is None:
            balance = task.family.balance_labels(data.y)
            return random_splits(data.n, self.folds, rng, balance, data.rows if together else None)
        labels = (
            self.labels if self.origins is None else self.labels[np.searchsorted(self.origins, data.rows)]
        )
        return splits_from_codes(np.unique(labels, return_inverse=True)[1])
