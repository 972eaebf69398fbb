"""The Gibbs sampler of Park and Casella (2008) for the Bayesian lasso.

A Laplace prior is a normal one whose variance is itself random: bⱼ ~ N(0, σ²τⱼ), with τⱼ exponential of
rate g/2, where g = λ_B². Given τ the model is a ridge regression, and given b each 1/τⱼ is inverse Gaussian.

Three things keep it quick when p > n. σ is drawn with b integrated out. b is drawn by solving a k×k system,
k ≤ min(n, p) (Bhattacharya, Chakraborty and Mallick 2016). And g, which τ pins down tightly, also takes a
Metropolis step that rescales all of τ with it.
"""

from collections.abc import Iterator

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.inference.posterior import Prior, Reduced

_WORK = 5e7  # operations between returns to Python, where an interrupt can be heard


def lasso_draws(data: Reduced, prior: Prior, length: int, rng: np.random.Generator) -> Iterator[Array]:
    """One chain, in blocks. A row holds b, then σ, then λ_B."""
    R, u, rest, rows = data
    (k, p), learn = R.shape, prior.lam_b == 0
    # Chains start far apart, so that their agreement means something.
    g = prior.lam_b**2 or prior.shape / prior.rate * 10 ** rng.uniform(-3, 1)
    tau = rng.exponential(np.full(p, 2 / g))
    block = int(_WORK // ((k * k + 100) * (p + 1))) + 1
    for start in range(0, length, block):
        draws = np.empty((min(block, length - start), p + 2))
        g = _sweeps(R, u, rest, rows, prior.sigma, learn, prior.shape, prior.rate, g, tau, rng, draws)
        yield draws


@kernel
def _sweeps(
    R: Array, u: Array, rest: float, rows: float, known_sigma: float, learn: bool, shape: float, rate: float,
    g: float, tau: Array, rng: np.random.Generator, draws: Array,
) -> float:  # fmt: skip
    """Fill `draws`, updating τ in place. Returns the last g."""
    k, p = R.shape
    scaled, v = np.empty((k, p)), np.empty(k)
    for draw in draws:
        for i in range(k):
            for j in range(p):
                scaled[i, j] = R[i, j] * tau[j]
        K = scaled @ R.T  # given τ and σ, u is N(0, σ²(I + K))
        L, square, evidence = _integrate(K, 1.0, u, rest, rows, known_sigma)

        if learn:  # propose g·c and τ/c, which leaves the prior of gτ as it was
            c = np.exp(1.5 * rng.standard_normal())
            proposed = _integrate(K, 1 / c, u, rest, rows, known_sigma)
            if np.log(rng.random()) < proposed[2] - evidence + shape * np.log(c) - rate * g * (c - 1):
                L, square, g = proposed[0], proposed[1], g * c
                for j in range(p):
                    tau[j] /= c

        sigma = known_sigma if known_sigma > 0 else np.sqrt(square / (2 * rng.standard_gamma(rows / 2)))

        # Draw b and a data set from the prior, then correct b by how far that data set is from the real one.
        b = draw[:p]
        for j in range(p):
            b[j] = sigma * np.sqrt(tau[j]) * rng.standard_normal()
        for i in range(k):
            v[i] = u[i] - sigma * rng.standard_normal()
            for j in range(p):
                v[i] -= R[i, j] * b[j]
        _forward(L, v)
        _backward(L, v)
        for i in range(k):
            for j in range(p):
                b[j] += tau[j] * R[i, j] * v[i]

        draw[p], draw[p + 1] = sigma, np.sqrt(g)
        for j in range(p):
            tau[j] = _variance(abs(b[j]) / sigma, g, rng)
        if learn:
            g = rng.standard_gamma(shape + p) / (rate + tau.sum() / 2)
    return g


@kernel
def _integrate(
    K: Array, factor: float, u: Array, rest: float, rows: float, known_sigma: float
) -> tuple[Array, float, float]:
    """With LL' = I + factor·K: L, the penalised sum of squares, and the log-likelihood without b or σ."""
    M, v = factor * K, u.copy()
    for i in range(len(u)):
        M[i, i] += 1
    L = np.linalg.cholesky(M)
    _forward(L, v)
    square, half_log_det = rest, 0.0
    for i in range(len(u)):
        square += v[i] ** 2
        half_log_det += np.log(L[i, i])
    misfit = square / known_sigma**2 if known_sigma > 0 else rows * np.log(square)
    return L, square, -half_log_det - misfit / 2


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
