"""The Gibbs sampler of Park and Casella (2008) for the Bayesian lasso.

A Laplace prior is a normal one whose variance is itself random: bⱼ ~ N(0, σ²τⱼ), with τⱼ exponential of
rate g/2, where g = λ_B². Given τ the model is a ridge regression, and given b each 1/τⱼ is inverse Gaussian.

Three things keep it quick when p > n. σ is drawn with b integrated out. b is drawn by solving a k×k system,
k ≤ min(n, p) (Bhattacharya, Chakraborty and Mallick 2016). And g, which τ pins down tightly, also takes a
Metropolis step that rescales all of τ with it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.inference.posterior import Prior, Reduced

_WORK = 5e7  # operations between returns to Python, where an interrupt can be heard
_PROPOSAL_SPREAD = 1.5  # of log c, in the step that rescales g and τ


class _Marginal(NamedTuple):
    """The model with b integrated out: given τ and σ, u is N(0, σ²LL')."""

    L: Array
    square: float  # the penalised sum of squares
    log_likelihood: float  # with σ integrated out too, if it is unknown


def lasso_draws(data: Reduced, prior: Prior, length: int, rng: np.random.Generator) -> Iterator[Array]:
    """One chain, in blocks. A row holds b, then σ, then λ_B."""
    k, p = data.R.shape
    # Chains start far apart, so that their agreement means something.
    g = prior.lam_b**2 or prior.shape / prior.rate * 10 ** rng.uniform(-3, 1)
    tau = rng.exponential(np.full(p, 2 / g))
    block = int(_WORK // ((k * k + 100) * (p + 1))) + 1
    for start in range(0, length, block):
        draws = np.empty((min(block, length - start), p + 2))
        g = _sweeps(data, prior, g, tau, rng, draws)
        yield draws


@kernel
def _sweeps(
    data: Reduced, prior: Prior, g: float, tau: Array, rng: np.random.Generator, draws: Array
) -> float:
    """Fill each row of `draws` with b, σ and λ_B, and update τ (p,) in place. Returns the last g = λ_B²."""
    p = len(tau)
    learns_g = prior.lam_b == 0
    for draw in draws:
        K = _prior_covariance(data.R, tau)
        marginal = _integrate(K, 1.0, data, prior.sigma)

        # 1. Propose g·c and τ/c, which leaves the prior of gτ as it was. Accept by Metropolis's rule.
        if learns_g:
            c = np.exp(_PROPOSAL_SPREAD * rng.standard_normal())
            proposed = _integrate(K, 1 / c, data, prior.sigma)
            gain = proposed.log_likelihood - marginal.log_likelihood
            if np.log(rng.random()) < gain + prior.shape * np.log(c) - prior.rate * g * (c - 1):
                marginal = proposed
                g *= c
                for j in range(p):
                    tau[j] /= c

        # 2. Draw σ given τ, unless it is known.
        sigma = prior.sigma
        if sigma == 0:
            sigma = np.sqrt(marginal.square / (2 * rng.standard_gamma(data.rows / 2)))

        # 3. Draw b given τ and σ: a ridge regression.
        b = draw[:p]
        _fill_coefficients(data, marginal.L, tau, sigma, rng, b)
        draw[p] = sigma
        draw[p + 1] = np.sqrt(g)

        # 4. Draw each τ given its coefficient.
        for j in range(p):
            tau[j] = _variance(abs(b[j]) / sigma, g, rng)

        # 5. Draw g given τ.
        if learns_g:
            g = rng.standard_gamma(prior.shape + p) / (prior.rate + tau.sum() / 2)
    return g


@kernel
def _prior_covariance(R: Array, tau: Array) -> Array:
    """K = R·diag(τ)·R', the prior covariance of Rb/σ."""
    scaled = np.empty(R.shape)
    for i in range(len(R)):
        for j in range(len(tau)):
            scaled[i, j] = R[i, j] * tau[j]
    return scaled @ R.T


@kernel
def _integrate(K: Array, factor: float, data: Reduced, known_sigma: float) -> _Marginal:
    """Integrate b out, with LL' = I + factor·K."""
    M, v = factor * K, data.u.copy()
    for i in range(len(v)):
        M[i, i] += 1
    L = np.linalg.cholesky(M)
    _forward(L, v)
    square, half_log_det = data.rest, 0.0
    for i in range(len(v)):
        square += v[i] ** 2
        half_log_det += np.log(L[i, i])
    misfit = square / known_sigma**2 if known_sigma > 0 else data.rows * np.log(square)
    return _Marginal(L, square, -half_log_det - misfit / 2)


@kernel
def _fill_coefficients(
    data: Reduced, L: Array, tau: Array, sigma: float, rng: np.random.Generator, b: Array
) -> None:
    """Draw b and a data set from the prior, then correct b by how far that data set is from the real one."""
    R = data.R
    k, p = R.shape
    for j in range(p):
        b[j] = sigma * np.sqrt(tau[j]) * rng.standard_normal()

    gap = np.empty(k)
    for i in range(k):
        gap[i] = data.u[i] - sigma * rng.standard_normal()
        for j in range(p):
            gap[i] -= R[i, j] * b[j]

    _forward(L, gap)
    _backward(L, gap)
    for i in range(k):
        for j in range(p):
            b[j] += tau[j] * R[i, j] * gap[i]


@kernel
def _variance(size: float, g: float, rng: np.random.Generator) -> float:
    """τ given |b|/σ = size: 1/τ is inverse Gaussian, with mean √g/size and shape g.

    The method is that of Michael, Schucany and Haas (1976), arranged so that nothing cancels as size → 0.
    """
    t, h = size / np.sqrt(g), rng.standard_normal() ** 2 / (2 * g)
    root = t + h + np.sqrt(h * (h + 2 * t))
    return root if rng.random() * (root + t) <= root else t * t / root


@kernel
def _forward(L: Array, v: Array) -> None:
    """v ← L⁻¹v."""
    for j in range(len(v)):
        v[j] /= L[j, j]
        for i in range(j + 1, len(v)):
            v[i] -= L[i, j] * v[j]


@kernel
def _backward(L: Array, v: Array) -> None:
    """v ← L'⁻¹v."""
    for j in range(len(v) - 1, -1, -1):
        for i in range(j + 1, len(v)):
            v[j] -= L[i, j] * v[i]
        v[j] /= L[j, j]
