"""Bootstrap intervals from arrays. Draws run along the first axis; each function returns (lower, upper)."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from lassokit._types import Array


def tails(level: Any) -> Array:
    """The probabilities at the ends of a central interval, for a level that a user gave."""
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise ValueError(f"level must be a number between 0 and 1, such as 0.95; got {level!r}.")
    return np.array([1 - level, 1 + level]) / 2


def percentile(draws: Array, level: float = 0.95) -> Array:
    """The central quantiles of the draws."""
    return np.quantile(draws, tails(level), axis=0)


def basic(draws: Array, estimate: Any, level: float = 0.95) -> Array:
    """The estimate minus the quantiles of the error: the percentile interval, reflected in the estimate."""
    return 2 * estimate - percentile(draws, level)[::-1]


def bca(draws: Array, estimate: Any, jackknife: Array, level: float = 0.95) -> Array:
    """Efron's (1987) bias-corrected and accelerated interval: the quantiles at Φ(z₀ + w/(1 − aw)).

    Here w = z₀ + Φ⁻¹(tail), z₀ = Φ⁻¹(the share of draws below the estimate), and a is the `acceleration`.
    A draw equal to the estimate counts as half below it, which matters where draws pile up at zero.
    `jackknife` holds the estimate without each row, or each group of rows, in turn.
    """
    m = len(draws)
    below = ((draws < estimate).sum(axis=0) + (draws <= estimate).sum(axis=0)) / (2 * m)
    z0 = ndtri(np.clip(below, 0.5 / m, 1 - 0.5 / m))
    w = np.add.outer(ndtri(tails(level)), z0)
    # Past the pole at aw = 1, the end is the most extreme draw.
    position = (m - 1) * ndtr(z0 + w / np.maximum(1 - acceleration(jackknife) * w, 1e-9))
    ordered, left = np.sort(draws, axis=0), np.minimum(position.astype(int), m - 2)
    low, high = (np.take_along_axis(ordered, k, axis=0) for k in (left, left + 1))
    return low + (position - left) * (high - low)


def acceleration(jackknife: Array) -> Array:
    """Σd³ / (6(Σd²)^1.5), where d is the mean of the jackknife values minus each of them."""
    d = jackknife.mean(axis=0) - jackknife
    d = d / np.where(np.ptp(jackknife, axis=0) > 0, np.abs(d).max(axis=0), np.inf)  # free of the units
    return (d**3).sum(axis=0) / (6 * np.maximum((d**2).sum(axis=0), 1) ** 1.5)
