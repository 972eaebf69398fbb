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
    has_dispersion = True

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
        return float(self.log_likelihood_at(self.deviance(eta)))

    def log_likelihood_at(self, deviance: Array | float) -> Array:
        """ℓ of a fit with this deviance, with φ estimated by the mean deviance, as in R's `glm`."""
        cases = self.weights.sum()
        k = cases / np.maximum(deviance, cases * np.finfo(float).eps)  # 1/φ
        saturated = cases * (k * np.log(k) - k - gammaln(k)) - self.weights @ np.log(self.y)
        return saturated - k * deviance / 2

    def dispersion(self, eta: Array, n_estimated: float) -> float:
        """Pearson's estimate of φ, from a fit with so many coefficients. NaN if no case is left over."""
        spare = self.weights.sum() - n_estimated
        return float(self.weights @ (self.y * np.exp(-eta) - 1) ** 2 / spare) if spare > 0 else np.nan
