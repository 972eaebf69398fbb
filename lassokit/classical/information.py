"""Information criteria and Mallows' Cp. Smaller is better, and arguments broadcast as arrays do.

k counts every estimated parameter. For a Gaussian model that is the slopes, the intercept and the
variance, as in R's AIC and BIC. statsmodels leaves the variance out, so its AIC is smaller by 2
and its BIC by log n.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from lassokit._types import Array


def gaussian_log_likelihood(rss: ArrayLike, n: float, rss_floor: float = 0.0) -> Array:
    """The maximised log-likelihood −(n/2)[log(2π·RSS/n) + 1].

    A perfect fit has no maximum. Any RSS below `rss_floor` (see `rounding_floor`) counts as that
    floor, so perfect fits tie at a finite value and a criterion prefers the smallest of them.
    """
    rss = np.maximum(rss, max(rss_floor, float(np.finfo(float).tiny)))
    return -n / 2 * (np.log(rss) + np.log(2 * np.pi / n) + 1)


def rounding_floor(y: Array, weights: ArrayLike = 1.0) -> float:
    """The RSS below which a fit to y cannot be told from a perfect one in double precision."""
    eps = np.finfo(float).eps
    stored, computed = 4 * eps * y, 1e3 * eps * (y - y.mean())
    return float(np.sum(np.multiply(weights, stored**2 + computed**2)))


def aic(log_likelihood: ArrayLike, k: ArrayLike) -> Array:
    """Akaike's criterion, −2ℓ + 2k."""
    return -2 * np.asarray(log_likelihood) + 2 * np.asarray(k)


def aicc(log_likelihood: ArrayLike, k: ArrayLike, n: float) -> Array:
    """AIC + 2k(k + 1)/(n − k − 1), the small-sample correction; ∞ unless n > k + 1."""
    k = np.asarray(k, dtype=float)
    spare = n - k - 1
    correction = np.divide(2 * k * (k + 1), spare, out=np.full(k.shape, np.inf), where=spare > 0)
    return aic(log_likelihood, k) + correction


def bic(log_likelihood: ArrayLike, k: ArrayLike, n: float) -> Array:
    """Schwarz's criterion, −2ℓ + k·log n."""
    return -2 * np.asarray(log_likelihood) + np.log(n) * np.asarray(k)


def ebic(log_likelihood: ArrayLike, k: ArrayLike, n: float, size: ArrayLike, p: int) -> Array:
    """BIC + 2·log C(p, size), which also charges for the number of models of that size."""
    size = np.asarray(size)
    return bic(log_likelihood, k, n) + 2 * (gammaln(p + 1) - gammaln(size + 1) - gammaln(p - size + 1))


def mallows_cp(rss: ArrayLike, df: ArrayLike, n: float, variance: float) -> Array:
    """RSS/σ² + 2·df − n, where df counts the intercept but not the variance, and σ² > 0."""
    return np.asarray(rss) / variance + 2 * np.asarray(df) - n


def adjusted_r_squared(r_squared: ArrayLike, df: ArrayLike, n: float, intercept: bool = True) -> Array:
    """1 − (1 − R²)(n − 1)/(n − df), with n for n − 1 if there is no intercept; NaN unless n > df."""
    spare = n - np.asarray(df, dtype=float)
    return 1 - (1 - np.asarray(r_squared)) * (n - intercept) / np.where(spare > 0, spare, np.nan)
