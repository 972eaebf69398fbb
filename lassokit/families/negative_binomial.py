"""Counts that vary more than Poisson's: the negative binomial loss (y + size)·ln(size + e^η) − yη."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, xlogy

from lassokit._types import Array
from lassokit.families.poisson import CountFamily
from lassokit.inputs.checks import number


@dataclass(frozen=True)
class NegativeBinomial(CountFamily):
    """Regression for overdispersed counts: y has mean μ = e^η, and variance μ + μ²/size.

    `size` (R's θ, and 1/α in statsmodels) is taken as known. As it grows, the family tends to Poisson's.
    Cross-validation measures: "deviance" (the default), "mse" and "mae".

    >>> NegativeBinomial(size=2)
    NegativeBinomial(size=2.0)
    """

    size: float

    name = "negative binomial"

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", number("size", self.size, open_low=True))

    @property
    def shape(self) -> float:
        return self.size

    # In u = ln(μ/size) this is the logistic loss for y successes and `size` failures.

    @staticmethod
    def row_loss(y: float, eta: float, shape: float) -> float:
        u = eta - math.log(shape)
        loss = (y + shape) * math.log1p(math.exp(-abs(u))) + max(shape * u, -y * u)
        least = shape * math.log1p(y / shape) + y * math.log1p(shape / y) if y > 0 else 0.0
        return loss - least

    @staticmethod
    def row_residual(y: float, eta: float, shape: float) -> float:
        odds = math.exp(eta) / shape
        return (y - shape * odds) / (1 + odds) if odds < 1 else (y / odds - shape) / (1 + 1 / odds)

    @staticmethod
    def row_curvature(y: float, eta: float, shape: float) -> float:
        odds = math.exp(-abs(eta - math.log(shape)))
        return (y + shape) * odds / (1 + odds) ** 2

    def _saturated(self, y: Array) -> Array:
        size = self.size
        log_ways = -betaln(size, y + 1) - np.log(y + size)
        return log_ways + xlogy(y, y / (y + size)) - size * np.log1p(y / size)
