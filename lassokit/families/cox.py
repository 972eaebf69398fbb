"""Survival times: the negative log partial likelihood of Cox's proportional-hazards model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Curvature, Family, Loss, Measure, columns, numbers, require
from lassokit.families.risk_sets import (
    accumulate,
    blocks,
    concordant_pairs,
    denominators,
    hessian_times,
    relative_risks,
)

_CODING = (
    "For the Cox model y has two columns: first the time, then the event "
    "(1 or True if it happened at that time, 0 or False if the row is censored)."
)


class CoxLoss(Loss):
    """−ℓ = Σ over deaths of [mean_weight·ln(denominator) − w·η].

    Efron's rule leaves the share 1, 1 − 1/d, …, 1/d of the risk of d tied deaths in their d denominators;
    Breslow's leaves all of it. Each takes the mean weight of the d, as in R's survival.
    """

    shift_invariant = True

    def __init__(self, y: Array, weights: Array, ties: str) -> None:
        super().__init__(y, weights)
        self.rows, self.bounds = blocks(y[:, 0], y[:, 1], weights)
        self.w = np.ascontiguousarray(weights[self.rows], dtype=np.float64)
        self.deaths = np.flatnonzero(y[self.rows, 1])  # positions in `rows`
        tied = self.bounds[2::2] - self.bounds[1::2]
        self.block = np.repeat(np.arange(len(tied)), tied)  # of each death, as are the next three
        self.death_weight = self.w[self.deaths]
        self.mean_weight = (self.by_block(self.death_weight) / tied)[self.block]
        still_to_die = self.bounds[2::2][self.block] - self.deaths
        self.share = still_to_die / tied[self.block] if ties == "efron" else np.ones(len(self.deaths))
        self._latest: RiskSums | None = None

    def by_block(self, values: Array) -> Array:
        """Add up a value for each death over the deaths that are tied."""
        return np.bincount(self.block, values).astype(np.float64, copy=False)

    def scatter(self, values: Array) -> Array:
        """Values in the order of `rows`, put back in the caller's order, with 0 for rows never at risk."""
        result = np.zeros(len(self.y))
        result[self.rows] = values
        return result

    def sums(self, eta: Array) -> "RiskSums":
        """The sums at η. Solvers ask for the value and both derivatives in turn, so the latest are kept."""
        latest = self._latest
        if latest is None or not np.array_equal(latest.eta, eta):
            latest = self._latest = RiskSums(self, eta)
        return latest

    def value(self, eta: Array) -> float:
        return self.sums(eta).value

    def residual(self, eta: Array) -> Array:
        return self.weights * self.y[:, 1] - self.scatter(self.expected(self.sums(eta)))

    def expected(self, sums: "RiskSums", times: Array | float = 1.0) -> Array:
        """The weighted number of deaths expected of each of `rows`, with each death counted `times` times."""
        hazard = times * self.mean_weight / sums.total
        of_survivor, of_dying = self.by_block(hazard), self.by_block(hazard * self.share)
        return sums.risk * self._accumulated(of_survivor, of_dying, sums.decay)

    def curvature(self, eta: Array) -> Curvature:
        sums = self.sums(eta)
        expected, squared = self.expected(sums), self.mean_weight / sums.total**2
        c = np.array([self.by_block(squared * self.share**k) for k in range(3)])
        diagonal = expected - sums.risk**2 * self._accumulated(c[0], c[2], sums.decay**2)
        terms = (self.rows, self.bounds, sums.risk, sums.decay, expected, c)
        return CoxCurvature(self.scatter(np.maximum(diagonal, 0)), terms)

    def deviance(self, eta: Array) -> float:
        return 2 * (self.value(eta) - self._least)

    def deviance_residuals(self, eta: Array) -> Array:
        expected, event = self.scatter(self.expected(self.sums(eta)) / self.w), self.y[:, 1]
        with np.errstate(divide="ignore"):
            half = expected - event - np.log(np.where(event * self.weights > 0, expected, 1))
        return np.sign(event - expected) * np.sqrt(2 * self.weights * np.maximum(half, 0))

    def concordance(self, eta: Array) -> float:
        """Harrell's C: among pairs whose order of death is known, the share that η puts in that order."""
        rank = np.unique(eta[self.rows], return_inverse=True)[1]
        concordant, pairs = concordant_pairs(rank, self.w, self.bounds)
        return concordant / pairs if pairs else np.nan

    @cached_property
    def _least(self) -> float:
        """The limit of `value` as those who die come to hold all the risk of their risk set."""
        return float(self.mean_weight @ np.log(self.share * self.by_block(self.death_weight)[self.block]))

    def _accumulated(self, of_survivor: Array, of_dying: Array, decay: Array) -> Array:
        result = np.empty(len(self.rows))
        accumulate(of_survivor, of_dying, decay, self.bounds, result)
        return result


class RiskSums:
    """The risks, the denominators and the loss at one η, on the scales that `risk_sets` describes."""

    def __init__(self, loss: CoxLoss, eta: Array) -> None:
        self.eta = np.array(eta, dtype=np.float64)
        ordered, n_blocks = self.eta[loss.rows], len(loss.bounds) // 2
        self.risk, self.total = np.empty(len(ordered)), np.empty(len(loss.deaths))
        self.top, self.decay = np.empty(n_blocks), np.empty(n_blocks)
        relative_risks(ordered, loss.w, loss.bounds, self.risk, self.top, self.decay)
        denominators(self.risk, self.decay, loss.bounds, loss.share, self.total)
        below_top = self.top[loss.block] - ordered[loss.deaths]
        self.value = float(loss.mean_weight @ np.log(self.total) + loss.death_weight @ below_top)


@dataclass(frozen=True)
class CoxCurvature(Curvature):
    """The Hessian is dense, but a product with it needs only running sums."""

    terms: tuple[Array, ...]

    def times(self, V: Array) -> Array:
        matrix = np.asarray(V[:, None] if V.ndim == 1 else V, np.float64)
        rows, bounds, risk, decay, expected, c = self.terms
        result = np.zeros(matrix.shape)
        hessian_times(
            np.ascontiguousarray(matrix.take(rows, axis=0)), rows, bounds, risk, decay, expected, c, result
        )
        return result.reshape(V.shape)


@dataclass(frozen=True)
class Cox(Family):
    """Proportional hazards: the hazard of a row is h₀(t)·e^η, with h₀ unspecified and no intercept.

    y has shape (n, 2): the time, then the event (1 if it happened, 0 if censored). `ties` is "efron",
    the closer approximation and the default of R's survival, or "breslow". `predict` gives η.
    Cross-validation measures: "deviance" (the default; that of all rows less that of the training rows,
    so it works for folds of any size) and "concordance".

    >>> Cox(ties="breslow")
    Cox(ties='breslow')
    """

    ties: str = "efron"

    name = "cox"
    has_intercept = False

    def __post_init__(self) -> None:
        if self.ties not in ("efron", "breslow"):
            raise ValueError(f"ties must be 'efron' or 'breslow', not {self.ties!r}.")

    def encode(self, y: Any) -> tuple[Array, None]:
        given = columns(y)
        if len(given) != 2:
            raise ValueError(f"y has {len(given)} column{'s' * (len(given) != 1)}. {_CODING}")
        time = numbers(given[0], "Times", f"Give the time elapsed, in days for example. {_CODING}")
        event = numbers(given[1], "Events", _CODING)
        require((event == 0) | (event == 1), given[1], "An event must be 0 or 1", _CODING)
        require(time >= 0, given[0], "Times cannot be negative", _CODING)
        return np.column_stack([time, event]), None

    def loss(self, y: Array, weights: Array) -> CoxLoss:
        return CoxLoss(y, weights, self.ties)

    def mean(self, eta: Array) -> Array:
        return eta

    @property
    def measures(self) -> Mapping[str, Measure]:
        return {
            "deviance": Measure("partial-likelihood deviance", self._deviance, needs_training_rows=True),
            "concordance": Measure("concordance", self._concordance, greater_is_better=True),
        }

    def balance_labels(self, y: Array) -> Array:
        return y[:, 1].astype(np.int64)

    def sample_size(self, y: Array) -> int:
        return int(y[:, 1].sum())

    def unusable(self, y: Array) -> str | None:
        if y[:, 1].any():
            return None
        return "every row is censored (y's second column must be 1 where the event happened, 0 where not)"

    def _deviance(self, y: Array, weights: Array, eta: Array, test: Array) -> Array:
        training = weights.copy()
        training[test] = 0
        whole, rest = self.loss(y, weights), self.loss(y, training)
        return np.array([whole.deviance(column) - rest.deviance(column) for column in eta.T]) / np.sum(
            weights[test]
        )

    def _concordance(self, y: Array, weights: Array, eta: Array, test: Array) -> Array:
        loss = self.loss(y[test], weights[test])
        return np.array([loss.concordance(column) for column in eta[test].T])
