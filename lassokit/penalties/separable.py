"""Penalties that are a sum over the coefficients, Σ ρ(|bⱼ|; λvⱼ). Three scalar functions define one."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from lassokit._jit import ScalarFunctions, call, callback, compiled_methods, lean_kernel
from lassokit._types import Array
from lassokit.inputs.checks import listing, number
from lassokit.penalties.base import Face, Penalty, Setting, Term, frozen
from lassokit.penalties.consistency import check_consistent

_NUDGE = 1e-6  # ρ″ is found as a difference of slopes, this far apart relative to t


def checked_factors(factors: Any, name: str = "factors") -> Any:
    """Penalty factors, frozen: numbers from 0 to ∞."""
    factors = frozen(name, factors)
    values = factors.values() if isinstance(factors, Mapping) else factors or ()
    if bad := [v for v in values if not (isinstance(v, int | float | np.number) and v >= 0)]:
        raise ValueError(
            f"{name} must be numbers from 0 (not penalised) to np.inf (left out); got {listing(bad)}."
        )
    return factors


def column_factors(factors: Any, setting: Setting) -> Array:
    """The factor of each column; 1 where none was given."""
    if factors is None:
        return np.ones(setting.p)
    return np.array(setting.per_column("factors", factors, default=1.0), dtype=np.float64)


@dataclass(frozen=True, repr=False)
class SeparablePenalty(ScalarFunctions, Penalty):
    """The base of a penalty Σ ρ(|bⱼ|; λvⱼ), where v holds the `factors`.

    Subclass it with the static methods `rho`, `slope` and `shrink`. They take and return floats, and Numba
    compiles them, so keep to arithmetic, `math`, `min` and `max`. A parameter of your own reaches them as
    `shape`: override that property. Set `convex = True` if ρ is convex. The penalty then works in every
    family, and in paths, cross-validation and the bootstrap.

    >>> class Berhu(SeparablePenalty):  # the lasso up to |b| = 1, and ridge beyond
    ...     convex = True
    ...     rho = staticmethod(lambda t, lam, shape: lam * (t if t <= 1 else (t * t + 1) / 2))
    ...     slope = staticmethod(lambda t, lam, shape: lam * max(t, 1.0))
    ...     @staticmethod
    ...     def shrink(z, step, lam, shape):
    ...         return max(z - step * lam, 0.0) if z <= 1 + step * lam else z / (1 + step * lam)
    >>> Berhu().threshold([0.5, -1.5, 6], lam=1)
    array([ 0. , -0.5,  3. ])
    """

    factors: Any = field(default=None, kw_only=True)

    convex = False
    _function_names = ("rho", "slope", "shrink")

    def __post_init__(self) -> None:
        object.__setattr__(self, "factors", checked_factors(self.factors))

    @staticmethod
    @abstractmethod
    def rho(t: float, lam: float, shape: float) -> float:
        """The penalty on a coefficient of size t ≥ 0. It is 0 at t = 0."""

    @staticmethod
    @abstractmethod
    def slope(t: float, lam: float, shape: float) -> float:
        """The derivative of `rho`; at t = 0 from the right, and perhaps infinite."""

    @staticmethod
    @abstractmethod
    def shrink(z: float, step: float, lam: float, shape: float) -> float:
        """For z ≥ 0, the t ≥ 0 that minimises (t − z)²/(2·step) + rho(t): the global minimiser."""

    def value(self, b: Any, lam: float) -> Any:
        """ρ(|b|) for each entry of b, as for a plot."""
        return np.vectorize(self.rho, otypes=[float])(np.abs(b), number("lam", lam), self.shape)[()]

    def threshold(self, z: Any, lam: float, step: float = 1.0) -> Any:
        """The thresholding operator: for each entry of z, the b that minimises (b − z)²/(2·step) + ρ(|b|)."""
        shrink = np.vectorize(self.shrink, otypes=[float])
        size = shrink(np.abs(z), number("step", step, open_low=True), number("lam", lam), self.shape)
        return np.sign(z) * size * (np.sign(z) * self._sign() >= 0) + 0.0

    def bind(self, setting: Setting) -> tuple[Term, Array]:
        return self._bind(column_factors(self.factors, setting), np.full(setting.p, self._sign()))

    def _bind(self, factors: Array, signs: Array) -> tuple[Term, Array]:
        excluded = np.isinf(factors)
        factors = np.where(excluded, 1.0, factors)
        if not _has_own_functions(type(self)):
            return self._term(factors, signs), excluded
        self._callbacks()  # first, since what cannot be compiled has a message of its own
        check_consistent(self)
        return SeparableTerm(self, factors, signs), excluded

    def _term(self, factors: Array, signs: Array) -> Term:
        return SeparableTerm(self, factors, signs)

    def _sign(self) -> float:
        return 0.0


@cache
def _has_own_functions(cls: type) -> bool:
    """Whether a user's class has functions of its own, so that no shortcut for one of ours applies to it."""
    ours = next(base for base in cls.__mro__ if base.__module__.startswith("lassokit."))
    is_changed = [getattr(cls, name) is not getattr(ours, name) for name in SeparablePenalty._function_names]
    return ours is SeparablePenalty or any(is_changed)


@compiled_methods
class CompiledTerm(NamedTuple):
    """A `SeparableTerm` as a kernel takes it. Each method concerns column j, whose coefficient is b."""

    rho: Any
    slope: Any
    shrink: Any
    shape: float
    convex: bool
    factors: Array
    signs: Array
    kinked: Array

    def value_at(self, j: int, b: float, lam: float) -> float:
        """ρ(|b|)."""
        return call(self.rho, (abs(b), lam * self.factors[j], self.shape))

    def slope_at(self, j: int, b: float, lam: float) -> float:
        """ρ′(|b|)."""
        return call(self.slope, (abs(b), lam * self.factors[j], self.shape))

    def curvature_at(self, j: int, b: float, lam: float) -> float:
        """ρ″(|b|), from two slopes."""
        t, strength = abs(b), lam * self.factors[j]
        gap = _NUDGE * t if t > 0 else _NUDGE
        further = call(self.slope, (t + gap, strength, self.shape))
        return (further - call(self.slope, (t, strength, self.shape))) / gap

    def violation_at(self, j: int, b: float, g: float, lam: float) -> float:
        """How far the column is from its optimality condition, where g = z'r/n."""
        slope = call(self.slope, (abs(b), lam * self.factors[j], self.shape))
        return distance(b, g, slope, self.signs[j])

    def shrunk(self, j: int, z: float, step: float, lam: float) -> float:
        """The thresholding operator: the b that minimises (b − z)²/(2·step) + ρ(|b|)."""
        if z * self.signs[j] < 0:
            return 0.0
        size = call(self.shrink, (abs(z), step, lam * self.factors[j], self.shape))
        return size if z >= 0 else 0.0 - size  # never −0.0


@dataclass(eq=False)
class SeparableTerm(Term):
    """A separable penalty with a factor for each column, and a sign to keep (0 if either will do)."""

    rule: SeparablePenalty
    factors: Array
    signs: Array
    refit_share: float = 0.0

    separable = True

    def __post_init__(self) -> None:
        self.convex = bool(self.rule.convex)
        self.free = self.factors == 0
        self.shape = float(self.rule.shape)

    def compiled(self) -> CompiledTerm:
        """The term for a kernel. It holds addresses in this process, so it must never be kept."""
        rho, slope, shrink = self.rule._callbacks()
        return CompiledTerm(
            rho, slope, shrink, self.shape, self.convex, self.factors, self.signs, self.kinked
        )

    def value(self, b: Array, lam: float) -> float:
        return float(self._each(self.rule.rho, b, lam).sum())

    def prox(self, z: Array, step: Any, lam: float) -> Array:
        b, steps = np.empty(len(z)), np.full(len(z), step, dtype=np.float64)
        _shrink_each(self.compiled(), z, steps, float(lam), b)
        return b

    def violation(self, B: Array, G: Array, lams: Array) -> Array:
        V = np.empty(B.shape)
        _fill_violations(self.compiled(), B, G, lams, V, np.empty(len(B)))
        return V

    def worst_violations(self, B: Array, G: Array, lams: Array) -> Array:
        worst = np.empty(len(B))
        _fill_violations(self.compiled(), B, G, lams, np.empty(B.shape), worst)
        return worst

    def entry_score(self, G: Array, lams: Array, h: Array) -> Array:
        # Where ρ is not convex, zero may be stationary and yet not the best value along its own axis.
        return np.array([h * np.abs(self.prox(g / h, 1 / h, lam)) for g, lam in zip(G, lams, strict=True)])

    def subset(self, columns: Array) -> "SeparableTerm":
        return replace(self, factors=self.factors[columns], signs=self.signs[columns])

    def face(self, b: Array, lam: float) -> Face:
        moving = b != 0
        slope = self._each(self.rule.slope, b, lam)[moving]
        further = self._each(self.rule.slope, b * (1 + _NUDGE), lam)[moving]
        curvature = (further - slope) / (_NUDGE * abs(b[moving]))
        labels = np.where(moving, np.cumsum(moving) - 1, -1)
        return Face(labels, np.sign(b[moving]) * slope, curvature, lambda u: curvature * u)

    def max_step(self, b: Array, direction: Array) -> float:
        shrinking = (b * direction < 0) & self.kinked
        return float(np.min(-b[shrinking] / direction[shrinking], initial=np.inf))

    def project(self, b: Array, moved: Array) -> Array:
        return np.where((b * moved < 0) & self.kinked, 0.0, moved)

    def flat(self, b: Array, lam: float) -> Array:
        return (b != 0) & (self._each(self.rule.slope, b, lam) == 0)

    @cached_property
    def kinked(self) -> Array:
        """Marks the coefficients that cannot pass smoothly through zero."""
        smooth = self.convex and self.rule.slope(0.0, 1.0, self.shape) == 0
        return (self.signs != 0) | ~(self.free | smooth)

    def _each(self, function: Any, b: Array, lam: float) -> Array:
        values = np.empty(len(b))
        _apply_each(callback(function), b, lam * self.factors, self.shape, values)
        return values


@lean_kernel
def distance(b: float, g: float, slope: float, sign: float) -> float:
    """From g to the subdifferential of a penalty that has this slope at |b|."""
    if b != 0:
        return abs(g - slope) if b > 0 else abs(g + slope)
    return max((abs(g) if sign == 0 else sign * g) - slope, 0.0)


@lean_kernel
def _fill_violations(term: CompiledTerm, B: Array, G: Array, lams: Array, V: Array, worst: Array) -> None:
    """Fill in each coefficient's violation, and the worst in each row, which is NaN if any is."""
    factors, signs = term.factors, term.signs
    for i in range(len(B)):
        b, g, v = B[i], G[i], V[i]

        # 1. The slopes. Most coefficients are zero, and share one if they share a factor.
        at_zero = term.slope_at(0, 0.0, lams[i]) if len(b) > 0 else 0.0
        for j in range(len(b)):
            v[j] = at_zero
        for j in range(len(b)):
            if b[j] != 0 or factors[j] != factors[0]:
                v[j] = term.slope_at(j, b[j], lams[i])

        # 2. The violations. With no call in it, this loop runs on vectors.
        total = 0.0
        for j in range(len(b)):
            v[j] = distance(b[j], g[j], v[j], signs[j])
            total += v[j]
        largest = 0.0
        for j in range(len(b)):
            if v[j] > largest:
                largest = v[j]
        worst[i] = total if math.isnan(total) else largest


@lean_kernel
def _shrink_each(term: CompiledTerm, z: Array, steps: Array, lam: float, b: Array) -> None:
    for j in range(len(z)):
        b[j] = term.shrunk(j, z[j], steps[j], lam)


@lean_kernel
def _apply_each(function: Any, b: Array, lams: Array, shape: float, values: Array) -> None:
    for j in range(len(b)):
        values[j] = call(function, (abs(b[j]), lams[j], shape))
