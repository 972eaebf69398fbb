"""The elastic net λ Σ vⱼ[α|bⱼ| + (1 − α)bⱼ²/2], and its two ends: the lasso and ridge."""

from dataclasses import dataclass, field

import numpy as np

from lassokit._types import Array
from lassokit.inputs.checks import number
from lassokit.penalties.base import Term
from lassokit.penalties.separable import SeparablePenalty, SeparableTerm


@dataclass(frozen=True, repr=False)
class ElasticRule(SeparablePenalty):
    """The three functions that the lasso, ridge and the elastic net share. Their `shape` is α."""

    convex = True

    @staticmethod
    def rho(t: float, lam: float, shape: float) -> float:
        return lam * (shape * t + (1 - shape) * t * t / 2)

    @staticmethod
    def slope(t: float, lam: float, shape: float) -> float:
        return lam * (shape + (1 - shape) * t)

    @staticmethod
    def shrink(z: float, step: float, lam: float, shape: float) -> float:
        return max(z - step * lam * shape, 0.0) / (1 + step * lam * (1 - shape))

    def _term(self, factors: Array, signs: Array) -> Term:
        return ElasticTerm(self, factors, signs)

    def _sign(self) -> float:
        positive = getattr(self, "positive", False)
        if not isinstance(positive, bool | np.bool_):
            raise TypeError(f"positive must be True or False, not {positive!r}.")
        return float(positive)


@dataclass(frozen=True, repr=False)
class Lasso(ElasticRule):
    """The lasso, λ Σ vⱼ|bⱼ|: it shrinks every coefficient, and sets some to exactly zero.

    Args:
        factors: The vⱼ, used as given: a list with one a column, or a dict by name (the rest are 1).
            0 leaves a column unpenalised, and np.inf leaves it out.
        positive: Keep every coefficient at or above zero.

    >>> Lasso().threshold([-3, 0.5, 2], lam=1)
    array([-2.,  0.,  1.])
    """

    positive: bool = field(default=False, kw_only=True)

    @property
    def shape(self) -> float:
        return 1.0


@dataclass(frozen=True, repr=False)
class Ridge(ElasticRule):
    """Ridge, λ Σ vⱼbⱼ²/2: it shrinks every coefficient, and none to zero. `factors` is as for `Lasso`.

    >>> Ridge().threshold([-3, 0.5, 2], lam=1)
    array([-1.5 ,  0.25,  1.  ])
    """


@dataclass(frozen=True, repr=False)
class ElasticNet(ElasticRule):
    """The elastic net, λ Σ vⱼ[α|bⱼ| + (1 − α)bⱼ²/2]: sparse, and even-handed with correlated columns.

    `alpha` is the ℓ₁ share: 1 gives the lasso and 0 ridge. `factors` and `positive` are as for `Lasso`.

    >>> ElasticNet(alpha=0.5).threshold([-3.5, 0.5, 2], lam=1)
    array([-2.,  0.,  1.])
    """

    alpha: float = 0.5
    positive: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "alpha", number("alpha (the ℓ₁ share)", self.alpha, 0, 1))

    @property
    def shape(self) -> float:
        return self.alpha


class ElasticTerm(SeparableTerm):
    """Closed forms in place of the general ones, since every lasso fit goes through them."""

    def __post_init__(self) -> None:
        super().__post_init__()
        # A small α raises λmax by 1/α without making the end of the path any nearer to least squares.
        self.depth = min(1.0, 10 * self.shape)

    def entry_score(self, G: Array, lams: Array, h: Array) -> Array:
        return Term.entry_score(self, G, lams, h)

    def lam_max(self, g: Array, h: Array) -> float:
        if self.shape == 0 and not self.free.all():
            return np.inf
        pull = np.where(self.signs == 0, np.abs(g), self.signs * g)[~self.free]
        return float(np.max(pull / (self.shape * self.factors[~self.free]), initial=0.0))


def is_lasso(term: Term) -> bool:
    return isinstance(term, ElasticTerm) and term.shape == 1


def is_ridge(term: Term) -> bool:
    """Whether the term is λ Σ vⱼbⱼ²/2 with every vⱼ > 0 and no constraint."""
    return isinstance(term, ElasticTerm) and term.shape == 0 and not (term.free.any() or term.signs.any())
