"""Counts: the Poisson loss e^η − yη."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from lassokit._types import Array
from lassokit.families.base import Curvature, Family, Loss, Measure, columns, numbers, require, rowwise
from lassokit.families.gaussian import absolute_error, squared_error


def half_deviance(y: Array, eta: Array) -> Array:
    """μ − y − y·ln(μ/y) for each row, in a form that keeps its digits when the counts are large."""
    scale = np.where(y > 0, y, 1.0)
    u = eta - np.log(scale)
    with np.errstate(over="ignore"):
        return scale * np.where(y > 0, np.expm1(u) - u, np.exp(u))


class PoissonLoss(Loss):
    def value(self, eta: Array) -> float:
        with np.errstate(over="ignore"):
            return float(self.weights @ half_deviance(self.y, self._counted(eta)))

    def residual(self, eta: Array) -> Array:
        return self.weights * self.y - self.curvature(eta).diagonal

    def curvature(self, eta: Array) -> Curvature:
        with np.errstate(over="ignore"):
            return Curvature(self.weights * np.exp(self._counted(eta)))

    def deviance(self, eta: Array) -> float:
        return 2 * self.value(eta)

    def start(self, offset: Array) -> float:
        return float(np.log(self.weights @ self.y) - logsumexp(offset, b=self.weights))

    def log_likelihood(self, eta: Array) -> float:
        y = self.y
        return float(self.weights @ (xlogy(y, y) - y - gammaln(y + 1))) - self.value(eta)

    def deviance_residuals(self, eta: Array) -> Array:
        return np.sign(self.residual(eta)) * np.sqrt(2 * self.weights * half_deviance(self.y, eta))

    def _counted(self, eta: Array) -> Array:
        """η, with 0 in rows of no weight, so that 0·∞ never arises."""
        return np.where(self.weights > 0, eta, 0.0)


@dataclass(frozen=True)
class Poisson(Family):
    """Regression for counts: y of shape (n,) has mean e^η, and the loss of a row is e^η − yη.

    To model a rate, pass the logarithm of the exposure as `offset`. Cross-validation measures:
    "deviance" (the default), "mse" and "mae".

    >>> Poisson().mean(np.zeros(2))
    array([1., 1.])
    """

    name = "poisson"

    def encode(self, y: Any) -> tuple[Array, None]:
        response, *others = columns(y)
        if others:
            raise ValueError(
                f"y has {y.shape[1]} columns, but the Poisson family takes one column of counts. "
                "Pass an exposure as offset=np.log(exposure)."
            )
        counts = numbers(response, "Poisson counts", "For two classes, use family='binomial'.")
        require(counts >= 0, response, "Poisson counts cannot be negative", "Is it a code for 'missing'?")
        return counts, None

    def loss(self, y: Array, weights: Array) -> Loss:
        return PoissonLoss(y, weights)

    def mean(self, eta: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    @property
    def measures(self) -> Mapping[str, Measure]:
        return {
            "deviance": rowwise("Poisson deviance", self._deviance),
            "mse": rowwise("mean squared error", self._squared_error),
            "mae": rowwise("mean absolute error", self._absolute_error),
        }

    def balance_labels(self, y: Array) -> Array:
        return (y > 0).astype(np.int64)

    def unusable(self, y: Array) -> str | None:
        return None if y.any() else "every count is 0, so the logarithm of the mean is not finite"

    def _deviance(self, y: Array, eta: Array) -> Array:
        return 2 * half_deviance(y[:, None], eta)

    def _squared_error(self, y: Array, eta: Array) -> Array:
        return squared_error(y, self.mean(eta))

    def _absolute_error(self, y: Array, eta: Array) -> Array:
        return absolute_error(y, self.mean(eta))
