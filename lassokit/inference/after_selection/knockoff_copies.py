"""Knockoff copies Z̃ of the columns Z: as correlated with everything else as Z is, but known to be noise.

If Z has correlation matrix Σ, then so has Z̃, and the correlation between the two is Σ − D. The diagonal
matrix D = diag(δ) says how far each copy is from its original. Any δ with 2Σ − D ≻ 0 is valid.
"""

import numpy as np
from scipy import linalg

from lassokit._types import Array

_SETTLED = 1e-9  # the largest |1 − δⱼMⱼⱼ| to accept
_MOST_STEPS = 200


def knockoff_copies(Z: Array, Sigma: Array, U: Array) -> Array:
    """Z̃ = Z(I − Σ⁻¹D) + UC, where C'C = 2D − DΣ⁻¹D, and U (n, p) is noise with unit variance."""
    precision = _inverse(linalg.cholesky(Sigma, lower=True))
    delta = maximum_entropy(Sigma, 1 / precision.diagonal())
    precision *= delta  # now Σ⁻¹D
    C = linalg.cholesky(np.diag(2 * delta) - delta[:, None] * precision)
    return Z - Z @ precision + U @ C


def orthogonal_noise(Z: Array, rng: np.random.Generator) -> Array:
    """U for fixed-X knockoffs: U'U = nI, and U is orthogonal to Z and the constant. It needs n ≥ 2p + 1."""
    n, p = Z.shape
    Q = linalg.qr(np.column_stack([np.ones(n), Z, rng.standard_normal((n, p))]), mode="economic")[0]
    return np.sqrt(n) * Q[:, p + 1 :]


def maximum_entropy(Sigma: Array, start: Array) -> Array:
    """The δ that maximises Σ log δⱼ + log det(2Σ − D), by Newton's method from any positive `start`.

    That makes it as hard as possible to rebuild any column from all the others, which is what gives the
    lasso power to tell an original from its copy (Spector and Janson, 2022). With M = (2Σ − D)⁻¹, the
    maximum has δⱼMⱼⱼ = 1.
    """
    delta = start
    while (L := _factor(Sigma, delta)) is None:
        delta = delta / 2
    for _ in range(_MOST_STEPS):
        # In terms of the relative change in each δⱼ, the equations are well scaled whatever Σ is.
        scaled = _inverse(L) * np.sqrt(np.outer(delta, delta))
        gradient = 1 - scaled.diagonal()
        if np.abs(gradient).max() <= _SETTLED:
            break
        curvature = scaled**2 + np.eye(len(delta))
        step = linalg.cho_solve(linalg.cho_factor(curvature, overwrite_a=True), gradient)
        value = _entropy(delta, L)
        close = gradient @ step < 0.1  # then a whole step is safe, and its gain may be lost in rounding
        while True:
            trial = delta * (1 + step)
            L = _factor(Sigma, trial)
            if L is not None and (close or _entropy(trial, L) >= value):
                break
            step /= 2
        delta = trial
    return delta


def shrunken_correlation(Z: Array) -> Array:
    """Z'Z/n pulled towards I by Ledoit and Wolf's (2004) share, so that it is invertible even if p > n."""
    n, p = Z.shape
    G = Z.T @ Z / n
    size = np.sum(G**2)
    distance = size - p  # ‖G − I‖²
    sampling_error = (np.mean(np.sum(Z**2, axis=1) ** 2) - size) / n
    share = 1.0 if distance <= sampling_error else max(sampling_error / distance, 1e-6)
    G *= 1 - share
    G[np.diag_indices(p)] = 1.0
    return G


def _factor(Sigma: Array, delta: Array) -> Array | None:
    """The Cholesky factor of 2Σ − D, or None if this δ is not valid."""
    if (delta <= 0).any():
        return None
    try:
        return linalg.cholesky(2 * Sigma - np.diag(delta), lower=True, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        return None


def _entropy(delta: Array, L: Array) -> float:
    return float(np.log(delta).sum() + 2 * np.log(L.diagonal()).sum())


def _inverse(L: Array) -> Array:
    """(LL')⁻¹. LAPACK fills in only the lower triangle."""
    lower = linalg.lapack.dpotri(L, lower=True)[0]
    return lower + np.tril(lower, -1).T
