"""What a Gaussian regression's posterior depends on, and exact draws from it under a normal prior."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.inputs.design import Design

_BLOCK = 2**20  # entries handled at a time


class Reduced(NamedTuple):
    """The data after a rotation: ‖y − Zb‖² = ‖u − Rb‖² + rest. R is k×p, with orthogonal rows."""

    R: Array
    u: Array
    rest: float
    rows: float  # n, less one for an intercept


class Prior(NamedTuple):
    """λ_B and σ, each 0 if it is unknown. Then σ has density 1/σ, and λ_B (for the lasso, λ_B²) is gamma."""

    lam_b: float
    sigma: float
    shape: float
    rate: float


def reduce(design: Design, y: Array, rows: int) -> Reduced:
    """Rotate the weighted, centred data, a block of rows at a time so that a tall Z is never stored."""
    p = design.p
    stack, step = np.empty((0, p + 1)), max(_BLOCK // (p + 1), p + 1)
    for start in range(0, design.n, step):
        part = slice(start, start + step)
        block = np.column_stack([design.dense(part), y[part]]) * np.sqrt(design.weights[part])[:, None]
        stack = np.vstack([stack, block])
        if len(stack) > p + 1:
            stack = np.asarray(np.linalg.qr(stack, mode="r"))
    U, d, Vt = np.linalg.svd(stack[:, :p], full_matrices=False)
    k = min(int((d > 1e-13 * d[0]).sum()), rows)
    u = U[:, :k].T @ stack[:, p]
    rest = float(((stack[:, p] - U[:, :k] @ u) ** 2).sum())
    # Libraries differ in the signs of singular vectors. Making u positive gives the same draws on all.
    R = np.copysign(d[:k], u)[:, None] * Vt[:k]
    return Reduced(np.ascontiguousarray(R), np.abs(u), rest, float(rows))


def ridge_draws(data: Reduced, prior: Prior, length: int, rng: np.random.Generator) -> Iterator[Array]:
    """Independent draws under b ~ N(0, σ²/λ_B), in blocks. A row holds b, then σ, then λ_B.

    Each takes λ_B from its marginal posterior, then σ given λ_B, then b given both.
    """
    R, u = data.R, data.u
    curvature, block = (R**2).sum(axis=1), _BLOCK // R.shape[1] + 1
    strengths = (
        np.full(length, prior.lam_b) if prior.lam_b else _strengths(data, prior, curvature, length, rng)
    )
    for start in range(0, length, block):
        lam_b = strengths[start : start + block, None]
        sigma = np.full(lam_b.shape, prior.sigma)
        if not prior.sigma:
            sigma = np.sqrt(_square(data, curvature, lam_b)[:, None] / rng.chisquare(data.rows, lam_b.shape))
        # Draw b and a data set from the prior, then correct b by how far that data set is from the real one.
        b = sigma / np.sqrt(lam_b) * rng.standard_normal((len(lam_b), R.shape[1]))
        gap = u - b @ R.T - sigma * rng.standard_normal((len(lam_b), len(u)))
        yield np.hstack([b + gap / (curvature + lam_b) @ R, sigma, lam_b])


def _square(data: Reduced, curvature: Array, lam_b: Array) -> Array:
    """The least value of RSS + λ_B‖b‖², for a column of λ_B."""
    return data.rest + lam_b / (curvature + lam_b) @ data.u**2


def _strengths(data: Reduced, prior: Prior, curvature: Array, length: int, rng: np.random.Generator) -> Array:
    """Draws of λ_B, by inverting the distribution function of its logarithm on a fine grid."""
    low, high = np.log(prior.shape / prior.rate) + np.array([-150, 50])
    for _ in range(3):  # each pass closes in on where the mass is
        grid = np.linspace(low, high, 2001)
        lam_b = np.exp(grid)
        square = _square(data, curvature, lam_b[:, None])
        misfit = square / prior.sigma**2 if prior.sigma else data.rows * np.log(square)
        log_det = np.log1p(curvature / lam_b[:, None]).sum(axis=1)
        height = prior.shape * grid - prior.rate * lam_b - (log_det + misfit) / 2
        low, high = grid[height > height.max() - 25][[0, -1]] + (grid[1] - grid[0]) * np.array([-1, 1])
    density = np.exp(height - height.max())
    mass = np.cumsum(density) - density / 2
    return np.exp(np.interp(rng.uniform(mass[0], mass[-1], length), mass, grid))
