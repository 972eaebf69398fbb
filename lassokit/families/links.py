"""The binomial family's links. Each gives the loss of one trial, whose outcome y is 1, 0 or a proportion.

The formulas keep their digits when a probability is within rounding error of 0 or 1.
"""

import math

import numpy as np
from scipy import special

from lassokit._jit import lean_kernel
from lassokit._types import Array

_NORMAL_TAIL = -30.0  # below this Φ(η) is about to underflow, and a series takes over
_LARGEST_EXPONENT = 700.0  # e^710 overflows


class Logit:
    """p = 1/(1 + e^−η), so that η is the log of the odds."""

    mean = staticmethod(special.expit)
    link = staticmethod(special.logit)

    @staticmethod
    def row_loss(y: float, eta: float, shape: float) -> float:
        return math.log1p(math.exp(-abs(eta))) + max((1 - y) * eta, -y * eta)

    @staticmethod
    def row_residual(y: float, eta: float, shape: float) -> float:
        odds = math.exp(-abs(eta))
        rarer = odds / (1 + odds)  # the smaller of p and 1 − p, which alone is known to full precision
        return (y - (eta > 0)) + math.copysign(rarer, eta if eta != 0 else -1.0)

    @staticmethod
    def row_curvature(y: float, eta: float, shape: float) -> float:
        odds = math.exp(-abs(eta))
        return odds / (1 + odds) ** 2


class Probit:
    """p = Φ(η), the chance that a standard normal variable is below η."""

    mean = staticmethod(special.ndtr)
    link = staticmethod(special.ndtri)

    @staticmethod
    def row_loss(y: float, eta: float, shape: float) -> float:
        return -y * _log_normal_cdf(eta) - (1 - y) * _log_normal_cdf(-eta)

    @staticmethod
    def row_residual(y: float, eta: float, shape: float) -> float:
        return y * _inverse_mills(eta) - (1 - y) * _inverse_mills(-eta)

    @staticmethod
    def row_curvature(y: float, eta: float, shape: float) -> float:
        success = _inverse_mills(eta)
        failure = _inverse_mills(-eta)
        return max(y * success * (success + eta) + (1 - y) * failure * (failure - eta), 0.0)


class ComplementaryLogLog:
    """p = 1 − exp(−e^η), the chance that a Poisson count with mean e^η is not zero."""

    @staticmethod
    def mean(eta: Array) -> Array:
        return -np.expm1(-np.exp(np.minimum(eta, _LARGEST_EXPONENT)))

    @staticmethod
    def link(p: Array) -> Array:
        return np.log(-np.log1p(-p))

    @staticmethod
    def row_loss(y: float, eta: float, shape: float) -> float:
        if eta < -_LARGEST_EXPONENT:
            return -y * eta
        rate = math.exp(min(eta, _LARGEST_EXPONENT))
        log_p = math.log(-math.expm1(-rate)) if rate < 1 else math.log1p(-math.exp(-rate))
        return (1 - y) * rate - y * log_p

    @staticmethod
    def row_residual(y: float, eta: float, shape: float) -> float:
        rate = math.exp(min(max(eta, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))
        slope_of_log_p = rate * math.exp(-rate) / -math.expm1(-rate)
        return y * slope_of_log_p - (1 - y) * rate

    @staticmethod
    def row_curvature(y: float, eta: float, shape: float) -> float:
        rate = math.exp(min(max(eta, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))
        slope_of_log_p = rate * math.exp(-rate) / -math.expm1(-rate)
        return y * slope_of_log_p * max(slope_of_log_p + rate - 1, 0.0) + (1 - y) * rate


@lean_kernel
def _inverse_mills(eta: float) -> float:
    """φ(η)/Φ(η), the derivative of ln Φ."""
    if eta > _NORMAL_TAIL:
        return math.sqrt(2 / math.pi) * math.exp(-eta * eta / 2) / math.erfc(-eta / math.sqrt(2))
    u = 1 / (eta * eta)
    return -eta / (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u)))))


@lean_kernel
def _log_normal_cdf(eta: float) -> float:
    if eta > 0:
        return math.log1p(-math.erfc(eta / math.sqrt(2)) / 2)
    if eta > _NORMAL_TAIL:
        return math.log(math.erfc(-eta / math.sqrt(2)) / 2)
    return -eta * eta / 2 - math.log(math.sqrt(2 * math.pi) * _inverse_mills(eta))
