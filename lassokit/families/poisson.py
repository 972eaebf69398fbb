"""Counts: the Poisson loss e^η − yη."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from lassokit._types import Array
from lassokit.families.base import Measure, columns, numbers, require
from lassokit.families.rowwise import RowwiseFamily


class CountFamily(RowwiseFamily):
    """What the families for counts share: the mean is e^η, and y is not negative."""

    def mean(self, eta: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def encode(self, y: Any) -> tuple[Array, None]:
        response, *others = columns(y)
        if others:
            raise ValueError(
                f"y has {y.shape[1]} columns, but the {self.name} family takes one column of counts. "
                "Pass an exposure as offset=np.log(exposure)."
            )
        counts = numbers(response, "Counts", "For two classes, use family='binomial'.")
        require(counts >= 0, response, "Counts cannot be negative", "Is it a code for 'missing'?")
        return counts, None

    def balance_labels(self, y: Array) -> Array:
        return (y > 0).astype(np.int64)

    def unusable(self, y: Array) -> str | None:
        return None if y.any() else "every count is 0, so the logarithm of the mean is not finite"

    def _start(self, y: Array, weights: Array, offset: Array) -> float:
        largest = offset[weights > 0].max()  # taken out, so that no exposure overflows
        exposure = weights @ np.exp(np.minimum(offset - largest, 0))
        return float(np.log(weights @ y / exposure) - largest)


@dataclass(frozen=True)
class Poisson(CountFamily):
    """Regression for counts: y of shape (n,) has mean e^η, and the loss of a row is e^η − yη.

    To model a rate, pass the logarithm of the exposure as `offset`. Cross-validation measures:
    "deviance" (the default), "mse" and "mae".

    >>> Poisson().mean(np.zeros(2))
    array([1., 1.])
    """

    name = "poisson"

    @staticmethod
    def row_loss(y: float, eta: float, shape: float) -> float:
        if y == 0:
            return math.exp(eta)
        log_ratio = eta - math.log(y)
        return y * (math.expm1(log_ratio) - log_ratio)  # μ − y − y·ln(μ/y), without its cancellation

    @staticmethod
    def row_residual(y: float, eta: float, shape: float) -> float:
        return y - math.exp(eta)

    @staticmethod
    def row_curvature(y: float, eta: float, shape: float) -> float:
        return math.exp(eta)

    @property
    def measures(self) -> Mapping[str, Measure]:
        measures = super().measures
        return {**measures, "deviance": replace(measures["deviance"], label="Poisson deviance")}

    def _saturated(self, y: Array) -> Array:
        return xlogy(y, y) - y - gammaln(y + 1)
