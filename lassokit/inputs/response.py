"""Centring the response, and correlating it with the columns. Mere rounding error becomes exactly 0."""

import numpy as np

from lassokit._types import Array
from lassokit.inputs.design import Design

_ROUNDING = 4 * np.finfo(float).eps


def centred(y: Array, weights: Array) -> tuple[Array, float]:
    """y less its mean, and the mean. If y is constant up to rounding, exact zeros."""
    mean = float(weights @ y) / len(y)
    mean += float(weights @ (y - mean)) / len(y)
    deviations = y - mean
    return deviations if np.abs(deviations).max() > _ROUNDING * abs(mean) else 0 * y, mean


def correlations(design: Design, residual: Array, weighted: bool = False) -> Array:
    """Z'Wr/n, or exact zeros if no column is correlated with r beyond rounding error."""
    r = residual if weighted else design.weights * residual
    g = design.correlate(r)
    return g if (np.abs(g) > 1e-14 * np.sqrt(design.variance) * np.abs(r).mean()).any() else 0 * g
