"""Positive amounts whose spread grows with their mean: the gamma loss y·e^−η + η."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp

from lassokit._types import Array
from lassokit.families.base import columns, require
from lassokit.families.rowwise import RowwiseFamily, RowwiseLoss


@dataclass(frozen=True)
class Gamma(RowwiseFamily):
    """Regression for positive amounts, such as costs: y has mean μ = e^η, and variance φμ².

    The dispersion φ does not affect the coefficients, and the loss of a row, y/μ − ln(y/μ) − 1, leaves it
    out. Cross-validation measures: "deviance" (the default), "mse" and "mae".

    >>> Gamma().mean(np.log([2.0, 30.0]))
    array([ 2., 30.])
    """

    name = "gamma"

    @staticmethod
    def row_loss(y: float, eta: float, shape: float) -> float:
        log_ratio = math.log(y) - eta
        return math.expm1(log_ratio) - log_ratio

    @staticmethod
    def row_residual(y: float, eta: float, shape: float) -> float:
        return y * math.exp(-eta) - 1

    @staticmethod
    def row_curvature(y: float, eta: float, shape: float) -> float:
        return y * math.exp(-eta)

    def mean(self, eta: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(eta)

    def encode(self, y: Any) -> tuple[Array, None]:
        amounts, _ = super().encode(y)
        remedy = "For amounts that can be zero, use family='poisson'."
        require(amounts > 0, columns(y)[0], "The gamma family needs y above 0", remedy)
        return amounts, None

    def loss(self, y: Array, weights: Array) -> RowwiseLoss:
        return GammaLoss(self, y, weights)

    def _start(self, y: Array, weights: Array, offset: Array) -> float:
        return float(logsumexp(np.log(y) - offset, b=weights / weights.sum()))


class GammaLoss(RowwiseLoss):
    def log_likelihood(self, eta: Array) -> float:
        """With φ estimated by the mean deviance, as in R's `glm`."""
        deviance, cases = self.deviance(eta), self.weights.sum()
        k = cases / max(deviance, cases * np.finfo(float).eps)  # 1/φ
        saturated = cases * (k * np.log(k) - k - gammaln(k)) - self.weights @ np.log(self.y)
        return float(saturated - k * deviance / 2)
