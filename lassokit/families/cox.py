"""Survival times: the negative log partial likelihood of Cox's proportional-hazards model."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lassokit._jit import compiled_methods
from lassokit._types import Array
from lassokit.errors import warn
from lassokit.families import partial_likelihood
from lassokit.families.base import Curvature, Family, Loss, Measure, columns, numbers, require
from lassokit.families.concordance import concordance
from lassokit.families.risk_sets import EVENT, TIME, RiskSets, risk_sets, starts_of
from lassokit.families.tied_times import merge_rounded

_CODING = (
    "For the Cox model y has two columns: first the time, then the event "
    "(1 or True if it happened at that time, 0 or False if the row is censored). "
    "Rows that come under observation late take three: start, stop and event."
)
_OPPOSITE_OF_EVENT = re.compile(r"^(is.?)?(censored|alive|survived)$", re.IGNORECASE)


class CoxLoss(Loss):
    """Minus the log partial likelihood. `partial_likelihood.py` has the formulas, and `sets` its data."""

    shift_invariant = True

    def __init__(self, y: Array, weights: Array, ties: str) -> None:
        super().__init__(y, weights)
        self.sets = risk_sets(y, weights, ties)

    def value(self, eta: Array) -> float:
        return partial_likelihood.loss_value(self.sets.with_own_sums(), _contiguous(eta))

    def residual(self, eta: Array) -> Array:
        residual = np.empty(len(eta))
        partial_likelihood.fill_residual(self.sets.with_own_sums(), _contiguous(eta), residual)
        return residual

    def curvature(self, eta: Array) -> "CoxCurvature":
        sets = self.prepared_at(eta)
        # The diagonal is expected − Σ mean_weight·π², and π² is a π whose every ingredient is squared.
        sums, share = sets.prepared, sets.share
        rescaling = np.exp(sums.top[sets.survivors] - sums.top[sets.at_risk])
        squares = sums._replace(
            risk=sums.risk**2,
            decay=sums.decay**2,
            rest=(1 - share**2) * rescaling**2,
            denominator=sums.denominator**2,
        )
        diagonal = sets.expected.copy()
        partial_likelihood.add_chances(
            sets._replace(share=share**2), squares, sets.mean_weight, -1.0, diagonal
        )
        return CoxCurvature(np.maximum(diagonal, 0), sets)

    def prepared_at(self, eta: Array) -> RiskSets:
        """A copy of `sets` whose `prepared` sums and `expected` deaths are those at η."""
        sets = self.sets.with_own_sums()
        partial_likelihood.prepare_hessian(sets, _contiguous(eta))
        return sets

    def compiled(self) -> "CompiledCox":
        return CompiledCox(self.sets.with_own_sums())

    def deviance(self, eta: Array) -> float:
        return 2 * (self.value(eta) - self._least)

    def deviances(self, etas: Array) -> Array:
        """The deviance at each row of `etas` (K, n), in one compiled call."""
        values = np.empty(len(etas))
        partial_likelihood.fill_values(self.sets.with_own_sums(), _contiguous(etas), values)
        return 2 * (values - self._least)

    def deviance_residuals(self, eta: Array) -> Array:
        event, counted = self.y[:, EVENT], self.weights > 0
        expected = self.prepared_at(eta).expected / np.where(counted, self.weights, 1)
        with np.errstate(divide="ignore"):
            half = expected - event - np.log(np.where(counted & (event > 0), expected, 1))
        return np.sign(event - expected) * np.sqrt(2 * self.weights * np.maximum(half, 0))

    def concordance(self, eta: Array) -> float:
        """Harrell's C: among pairs whose order of death is known, the share that η puts in that order."""
        return concordance(self.sets, eta)

    @cached_property
    def _least(self) -> float:
        """The limit of `value` as those who die come to hold all the risk of their risk set."""
        sets = self.sets
        tied_weight = np.bincount(sets.at_risk, sets.weights[sets.dead])[sets.at_risk]
        return float(sets.mean_weight @ np.log(sets.share * tied_weight))


@compiled_methods
class CompiledCox(NamedTuple):
    """A `CoxLoss` as a kernel takes it; see `Loss.compiled`."""

    sets: RiskSets

    def total(self, eta: Array) -> float:
        return partial_likelihood.loss_value(self.sets, eta)

    def fill_residual(self, eta: Array, out: Array) -> None:
        partial_likelihood.fill_residual(self.sets, eta, out)

    def prepare_hessian(self, eta: Array) -> None:
        partial_likelihood.prepare_hessian(self.sets, eta)

    def hessian_times(self, v: Array, out: Array) -> None:
        partial_likelihood.hessian_times(self.sets, v, out)


@dataclass(frozen=True)
class CoxCurvature(Curvature):
    """The Hessian is dense, but a product with it needs only running sums."""

    sets: RiskSets

    def times(self, V: Array) -> Array:
        vectors = _contiguous(np.atleast_2d(V.T))
        products = np.empty(vectors.shape)
        partial_likelihood.hessian_times_each(self.sets, vectors, products)
        return products.T.reshape(V.shape)


def _contiguous(values: Array) -> Array:
    """Numba compiles again for each new layout of an array, so the kernels are given only one."""
    return np.require(values, np.float64, ["C", "W"])


@dataclass(frozen=True)
class Cox(Family):
    """Proportional hazards: the hazard of a row is h₀(t)·e^η, with h₀ unspecified and no intercept.

    y has shape (n, 2): the time, then the event (1 if it happened, 0 if censored). With shape (n, 3)
    it is (start, stop, event): the row is at risk after start and up to stop, which allows for delayed
    entry and for predictors that change. With `strata=`, each stratum has an h₀ of its own. Times that
    are equal but for rounding are tied.

    `ties` is "efron", the closer approximation and the default of R's survival, or "breslow".
    `predict` gives η. Cross-validation measures: "deviance" (the default; that of all rows less that of
    the training rows, so it works for folds of any size) and "concordance".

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
        if len(given) not in (2, 3):
            raise ValueError(f"y has {len(given)} column{'' if len(given) == 1 else 's'}. {_CODING}")
        remedy = f"Give the time elapsed, in days for example. {_CODING}"
        times = np.array([numbers(column, "Times", remedy) for column in given[:-1]])
        event = numbers(given[-1], "Events", _CODING)
        require((event == 0) | (event == 1), given[-1], "An event must be 0 or 1", _CODING)
        if _OPPOSITE_OF_EVENT.search(str(given[-1].name)):
            warn(
                f"The last column of y is called {given[-1].name!r}, but it is read as the event: 1 if it "
                "happened. If 1 marks a censored row, pass 1 minus that column. If not, rename it."
            )
        for time, column in zip(times, given, strict=False):
            require(time >= 0, column, "Times cannot be negative", _CODING)
        if len(given) == 2:
            return np.column_stack([merge_rounded(times[0]), event]), None
        start, stop = merge_rounded(times)
        require(stop > start, given[1], "A stop time must come after its start", _CODING)
        return np.column_stack([stop, event, start, np.zeros(len(event))]), None

    def with_strata(self, y: Array, strata: Array) -> Array:
        """The encoded y with each row's stratum, a number from 0, so that it goes wherever the row goes."""
        return np.column_stack([y[:, TIME], y[:, EVENT], starts_of(y), strata])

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
        return y[:, EVENT].astype(np.int64)

    def sample_size(self, y: Array) -> int:
        return int(y[:, EVENT].sum())

    def unusable(self, y: Array) -> str | None:
        if y[:, EVENT].any():
            return None
        return "every row is censored (y's last column must be 1 where the event happened, 0 where not)"

    def _deviance(self, y: Array, weights: Array, eta: Array, test: Array) -> Array:
        training = weights.copy()
        training[test] = 0
        whole, rest = self.loss(y, weights), self.loss(y, training)
        etas = _contiguous(eta.T)
        return (whole.deviances(etas) - rest.deviances(etas)) / weights[test].sum()

    def _concordance(self, y: Array, weights: Array, eta: Array, test: Array) -> Array:
        loss = self.loss(y[test], weights[test])
        return np.array([loss.concordance(column) for column in eta[test].T])
