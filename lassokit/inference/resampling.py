"""The ways to make a new data set from an old one, and the fit that is repeated on each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.families import Binomial, Cox, Gamma, NegativeBinomial, Poisson
from lassokit.families.base import Measure
from lassokit.families.binomial import outcomes
from lassokit.families.risk_sets import STRATUM, strata_of
from lassokit.models.folds import Split, balance_of_units, random_splits, splits_from_codes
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
class Groups:
    """Draw whole groups of rows with replacement. Each group is replaced by one from its own pool."""

    task: Task
    pools: list[Array]

    def __call__(self, rng: np.random.Generator) -> Task:
        drawn = np.concatenate([pool[rng.integers(len(pool), size=len(pool))] for pool in self.pools])
        members = [self._members[group] for group in drawn]
        resample = self.task.take(np.concatenate(members))
        if not self._holds_whole_strata:
            return resample
        # A matched set that is drawn twice stands for two sets, and its copies must not be compared.
        y = resample.data.y.copy()
        draw = np.repeat(np.arange(len(drawn)), [len(rows) for rows in members])
        y[:, STRATUM] = np.unique(draw * self.task.data.n + strata_of(y), return_inverse=True)[1]
        return replace(resample, data=replace(resample.data, y=y))

    @cached_property
    def _members(self) -> list[Array]:
        return [split.test for split in splits_from_codes(_unit_codes(self.task))]

    @cached_property
    def _holds_whole_strata(self) -> bool:
        data = self.task.data
        if data.strata is None:
            return False
        return len(np.unique(_unit_codes(self.task) * data.n + strata_of(data.y))) == len(data.strata)


@dataclass(frozen=True, eq=False)
class Trials:
    """Draw single trials from a table of successes and trials, as if it listed them one a row.

    A *cell* is the successes of one row, or its failures. Each trial is replaced from its own pool of cells.
    """

    task: Task
    pools: list[Array]

    @classmethod
    def of(cls, task: Task, stratify: bool | None) -> "Trials | None":
        """None unless y is a table of whole counts, and the user has named no other unit."""
        data = task.data
        is_table = isinstance(task.family, Binomial) and data.y.ndim == 2
        if not is_table or data.groups is not None or (data.y % 1).any():
            return None
        if stratify is None:
            stratify = min(counts.sum() for counts in outcomes(data.y)) < RARE
        return cls(task, np.split(np.arange(2 * data.n), 2 if stratify else 1))

    @property
    def cells(self) -> Array:
        return np.concatenate(outcomes(self.task.data.y)).astype(np.int64)

    def __call__(self, rng: np.random.Generator) -> Task:
        counts = [self.cells[pool] for pool in self.pools]
        return self.with_cells(np.concatenate([rng.multinomial(c.sum(), c / c.sum()) for c in counts]))

    def with_cells(self, cells: Array) -> Task:
        """The task with these counts. Rows that are left with no trial go."""
        successes, failures = np.split(cells.astype(np.float64), 2)
        trials = successes + failures
        data = replace(self.task.data, y=np.column_stack([successes, trials]), trials=trials)
        return replace(self.task, data=data.take(np.flatnonzero(trials)))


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
    sigma: float | None  # for the Gaussian family the size of the noise; for the gamma, that over the mean

    def __call__(self, rng: np.random.Generator) -> Task:
        data, family = self.task.data, self.task.family
        mean = family.mean(self.eta)
        y: Array
        if self.sigma is not None and isinstance(family, Gamma):
            y = np.maximum(rng.gamma(1 / self.sigma**2, mean * self.sigma**2), np.finfo(float).tiny)
        elif self.sigma is not None:
            y = mean + self.sigma * rng.standard_normal(data.n) / np.sqrt(data.weights)
        elif isinstance(family, Poisson):
            y = rng.poisson(mean)
        elif isinstance(family, NegativeBinomial):  # a Poisson count whose mean is itself drawn
            y = rng.poisson(rng.gamma(family.size, mean / family.size))
        elif data.y.ndim == 1:
            y = rng.random(data.n) < mean
        else:
            y = np.column_stack([rng.binomial(data.y[:, 1].astype(np.int64), mean), data.y[:, 1]])
        return self.task.with_response(y.astype(np.float64))


def require_meaningful(kind: str, task: Task) -> None:
    """Refuse a kind of bootstrap that has no meaning for this family."""
    family, y = task.family, task.data.y
    if kind != "pairs" and task.data.groups is not None:
        raise ValueError(
            f"kind={kind!r} gives each row noise of its own, and so ignores groups=. Use kind='pairs'."
        )
    if kind == "pairs" or task.is_gaussian:
        return
    drawable = type(family) in (Binomial, Poisson, NegativeBinomial, Gamma)
    if kind == "residual":
        raise ValueError(
            f"kind='residual' needs y to be a mean plus exchangeable noise. In the {family.name} family, one "
            "row's residual added to another row's fit is not a possible outcome. Use kind='pairs'"
            + (" or kind='parametric'." if drawable else ".")
        )
    if not drawable:
        why = " (Cox's leaves out the baseline hazard and the censoring)" if isinstance(family, Cox) else ""
        raise ValueError(
            f"kind='parametric' draws y from the fitted model, but the {family.name} family gives no full "
            f"distribution to draw from{why}. Use kind='pairs'."
        )
    if y.ndim == 2 and (y[:, 1] % 1).any():
        raise ValueError("kind='parametric' needs a whole number of trials in each row. Use kind='pairs'.")


def pools(task: Task, stratify: bool | None) -> list[Array]:
    """The sets of rows, or of groups, to resample separately. By default one, unless a class is rare."""
    y, codes = task.data.y, _unit_codes(task)
    balance = balance_of_units(task.family.balance_labels(y), codes)
    if balance is None and stratify:
        raise ValueError(
            f"stratify=True needs classes or events, and the {task.family.name} family has none."
        )
    found = [] if balance is None else [np.flatnonzero(balance == label) for label in np.unique(balance)]
    if stratify is None and len(found) > 1:
        rare = [pool for pool in found if len(pool) < RARE]
        stratify = any(task.family.unusable(y[~np.isin(codes, pool)]) for pool in rare)
    return found if stratify else [np.arange(codes.max() + 1)]


def jackknife_parts(
    task: Task, most: int, rng: np.random.Generator
) -> tuple[Callable[[Any], Task], list[Any]]:
    """The data in at most `most` parts, of whole rows, groups or trials; and how to leave a part out."""
    data = task.data
    if (table := Trials.of(task, stratify=False)) is not None:
        cells = table.cells
        n_parts = min(cells.sum(), most)
        parts = rng.multinomial(cells, np.full(n_parts, 1 / n_parts)).T
        return lambda part: table.with_cells(cells - part), list(parts)
    n_parts = min(len(np.unique(data.units)), most)
    splits = random_splits(data.n, n_parts, rng, units=None if data.groups is None else data.units)
    return lambda split: task.take(split.training_rows(data.n)), splits


def _unit_codes(task: Task) -> Array:
    """For each row, the number from 0 of what is drawn: its group, or else the row itself."""
    return np.unique(task.data.units, return_inverse=True)[1]


class Refit(NamedTuple):
    """One data set's fit. `optimality` is the worst, including the folds' at the chosen λ."""

    coefs: Array  # the intercept, then the coefficients
    lam: float
    optimality: float
    lacks_refit: bool  # as in `Estimates`


@dataclass(frozen=True, eq=False)
class Procedure:
    """All that is done to a data set to get an estimate, including the choice of λ."""

    lam: str | float
    lams: Array | None = None
    measure: Measure | None = None
    folds: int = 10
    labels: Array | None = None  # the folds of the original rows, if the user fixed them
    origins: Array | None = (
        None  # the original `Dataset.rows`, if copies of a row or group are to share a fold
    )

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
        optimality = max(float(found.optimality[-1]), optimality)
        return Refit(coefs, float(found.lams[-1]), optimality, bool(found.lacks_refit[-1]))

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
            return random_splits(data.n, self.folds, rng, balance, data.units if together else None)
        labels = (
            self.labels if self.origins is None else self.labels[np.searchsorted(self.origins, data.rows)]
        )
        return splits_from_codes(np.unique(labels, return_inverse=True)[1])
