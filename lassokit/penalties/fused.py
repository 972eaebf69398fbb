"""The fused lasso, for columns that come in an order."""

from dataclasses import dataclass

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.inputs.checks import number
from lassokit.penalties.base import Face, Penalty, Setting, Term
from lassokit.penalties.elastic_net import Lasso
from lassokit.penalties.total_variation import fuse, fuse_into, workspace


@dataclass(frozen=True, repr=False)
class FusedLasso(Penalty):
    """The fused lasso, λ[α‖b‖₁ + (1 − α) Σ|bⱼ − bⱼ₋₁|]: runs of neighbouring columns share one coefficient.

    The order is that of the columns of X. `alpha` is the ℓ₁ share: 1 gives the lasso, and 0 only fuses, so
    that a large λ leaves one common coefficient and not zeros. With no X, see `lassokit.fused_signal`.

    It is the standardised coefficients that are made exactly equal. If the columns share a unit, as the
    wavelengths of a spectrum do, use standardize=False, and `coef` itself comes in runs. A constant column
    gets 0 and drops out of the chain: the columns on either side of it become neighbours.

    >>> import lassokit as lk
    >>> X, y = lk.simulate.regression(100, [0, 0, 0, 2, 2, 2, 0, 0], sigma=1)
    >>> lk.fit(X, y, penalty=FusedLasso(alpha=0.5), lam=0.5, standardize=False).coef.round(2).tolist()
    [0.0, 0.0, 0.0, 1.54, 1.54, 1.54, 0.0, 0.0]
    """

    alpha: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", number("alpha (the ℓ₁ share)", self.alpha, 0, 1))

    def bind(self, setting: Setting) -> tuple[Term, Array]:
        if self.alpha == 1:
            return Lasso().bind(setting)
        return FusedTerm(setting.p, self.alpha), np.zeros(setting.p, dtype=bool)


@dataclass(eq=False)
class FusedTerm(Term):
    """The penalty on a chain of p columns, for α < 1. A *run* is a longest stretch of equal coefficients."""

    p: int
    alpha: float

    def __post_init__(self) -> None:
        self.free = np.full(self.p, self.alpha == 0)  # they move at any λ, though only all together
        self.lam_free = 1e200 if self.alpha == 0 else 0.0
        self.depth = min(1.0, 10 * self.alpha) or 0.1  # λmax grows as α falls, and with the runs' lengths

    def value(self, b: Array, lam: float) -> float:
        return lam * float(self.alpha * np.abs(b).sum() + (1 - self.alpha) * np.abs(b[1:] - b[:-1]).sum())

    def prox(self, z: Array, step: float, lam: float) -> Array:
        return fuse(z, step * lam * (1 - self.alpha), step * lam * self.alpha)

    def violation(self, B: Array, G: Array, lams: Array) -> Array:
        V, work = np.empty(B.shape), workspace(self.p)
        for b, g, lam, v in zip(np.ascontiguousarray(B), G, lams, V, strict=True):
            _violations(b, g.copy(), lam * (1 - self.alpha), lam * self.alpha, v, work)
        return np.abs(V, out=V)

    def subset(self, columns: Array) -> "FusedTerm":
        return FusedTerm(len(columns), self.alpha)

    def with_tied_columns(self, marked: Array) -> Array:
        return np.full(self.p, marked.any())

    def lam_max(self, g: Array, h: Array) -> float:
        return super().lam_max(g, h) if self.alpha else float(np.abs(np.cumsum(g)[:-1]).max(initial=0.0))

    def face(self, b: Array, lam: float) -> Face:
        steps = np.zeros(self.p + 1)
        steps[1:-1] = np.sign(b[1:] - b[:-1])
        moving = (b != 0) | self.free
        begins = moving & (steps[:-1] != 0)
        begins[:1] = moving[:1]
        labels = np.where(moving, np.cumsum(begins) - 1, -1)
        slopes = lam * (self.alpha * np.sign(b) + (1 - self.alpha) * (steps[:-1] - steps[1:]))
        slope = np.bincount(labels[moving], slopes[moving])
        return Face(labels, slope, np.zeros(len(slope)), np.zeros_like)

    def max_step(self, b: Array, direction: Array) -> float:
        gaps, rates = b[1:] - b[:-1], direction[1:] - direction[:-1]
        if self.alpha:
            gaps, rates = np.append(gaps, b), np.append(rates, direction)
        closing = gaps * rates < 0
        return float(np.min(-gaps[closing] / rates[closing], initial=np.inf))

    def project(self, b: Array, moved: Array) -> Array:
        held = moved.copy()
        _pool(b, held, np.empty(self.p + 1, dtype=np.int64))
        return np.where(b * held <= 0, 0.0, held) if self.alpha else held

    def retie(self, B: Array) -> Array:
        begins = np.ones(B.shape, dtype=bool)
        begins[..., 1:] = np.abs(np.diff(B)) > 5e-16 * np.abs(B[..., 1:])
        return np.take_along_axis(B, np.maximum.accumulate(begins * np.arange(self.p), axis=-1), axis=-1)


@kernel
def _violations(b: Array, g: Array, fusion: float, sparsity: float, v: Array, work: Array) -> None:
    """v is g less the nearest subgradient. g is overwritten.

    First take off the slopes of the terms that are not at a kink. By Moreau's identity, what the other terms
    cannot absorb within a run is their proximal step from what is left.
    """
    for j in range(len(b)):
        g[j] -= sparsity * np.sign(b[j])
        if j > 0:
            slope = fusion * np.sign(b[j] - b[j - 1])
            g[j - 1] += slope
            g[j] -= slope
    start = 0
    for stop in range(1, len(b) + 1):
        if stop == len(b) or b[stop] != b[start]:
            fuse_into(v[start:stop], g[start:stop], fusion, sparsity if b[start] == 0 else 0.0, work)
            start = stop


@kernel
def _pool(b: Array, moved: Array, starts: Array) -> None:
    """Give neighbouring runs that have passed each other their common mean, until none has."""
    k = 0  # the pools so far begin at starts[:k], and each keeps its value in its first entry of `moved`
    for j in range(len(b)):
        if j > 0 and b[j] == b[j - 1]:
            continue
        stop = j + 1
        while stop < len(b) and b[stop] == b[j]:
            stop += 1
        start = j
        while k > 0 and (moved[start] - moved[starts[k - 1]]) * (b[start] - b[start - 1]) < 0:
            k -= 1
            moved[starts[k]] += (moved[start] - moved[starts[k]]) * (stop - start) / (stop - starts[k])
            start = starts[k]
        starts[k], starts[k + 1] = start, stop
        k += 1
    for pool in range(k):
        for j in range(starts[pool] + 1, starts[pool + 1]):
            moved[j] = moved[starts[pool]]
