"""A penalty on p columns, extended to their coefficients in each of K classes: b[j·K + k]."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lassokit._types import Array
from lassokit.penalties.base import Face, Term
from lassokit.penalties.elastic_net import ElasticTerm
from lassokit.penalties.group import GroupTerm
from lassokit.penalties.separable import SeparableTerm


def by_class(term: Term, n_classes: int, grouped: bool, n_intercepts: int) -> Term | None:
    """The term on K·p coefficients and then on the unpenalised intercepts. None if it has no such form.

    Ungrouped, it is the sum of the classes' own penalties. Grouped, a column's |bⱼ| becomes the norm of its
    K coefficients, and a group of columns takes in every class.
    """
    p = len(term.free)

    def spread(values: Array) -> Array:
        return np.append(np.repeat(values, n_classes), np.zeros(n_intercepts))

    def across_classes(ids: Array, factors: Array, l1: Array) -> GroupTerm:
        """A `GroupTerm` weights a group by the root of its size, which must not count the classes."""
        all_ids = np.append(np.repeat(ids, n_classes), np.full(n_intercepts, p))
        return GroupTerm(all_ids, spread(factors) / np.sqrt(n_classes), spread(l1))

    if isinstance(term, GroupTerm):
        if grouped:
            return across_classes(term.ids, term.group_factors, term.l1)
        ids = (n_classes * term.ids[:, None] + np.arange(n_classes)).ravel()
        ids = np.append(ids, np.full(n_intercepts, n_classes * p))
        return GroupTerm(ids, spread(term.group_factors), spread(term.l1))
    if not isinstance(term, SeparableTerm):
        return None
    if not grouped or (isinstance(term, ElasticTerm) and term.shape == 0):  # ridge is the same either way
        return replace(term, factors=spread(term.factors), signs=spread(term.signs))
    if not isinstance(term, ElasticTerm) or term.signs.any():
        return None
    alpha = term.shape
    norms = across_classes(np.arange(p), alpha * term.factors, np.zeros(p))
    extended = norms if alpha == 1 else GroupRidgeTerm(norms, spread((1 - alpha) * term.factors))
    extended.depth = term.depth
    return extended


@dataclass(eq=False)
class GroupRidgeTerm(Term):
    """A group lasso plus λ Σ ridgeⱼ·bⱼ²/2, where `ridge` is constant within a group."""

    groups: GroupTerm
    ridge: Array

    def __post_init__(self) -> None:
        self.free = self.groups.free

    def value(self, b: Array, lam: float) -> float:
        return self.groups.value(b, lam) + lam * float(self.ridge @ b**2) / 2

    def prox(self, z: Array, step: Any, lam: float) -> Array:
        return self.groups.prox(z, step, lam) / (1 + step * lam * self.ridge)

    def violation(self, B: Array, G: Array, lams: Array) -> Array:
        return self.groups.violation(B, G - lams[:, None] * self.ridge * B, lams)

    def subset(self, columns: Array) -> "GroupRidgeTerm":
        return GroupRidgeTerm(self.groups.subset(columns), self.ridge[columns])

    def face(self, b: Array, lam: float) -> Face:
        face = self.groups.face(b, lam)
        moving = np.argsort(face.labels)[np.count_nonzero(face.labels < 0) :]
        stiffness = lam * self.ridge[moving]
        return Face(
            face.labels,
            face.slope + stiffness * b[moving],
            face.diagonal + stiffness,
            lambda u: face.hessian_times(u) + stiffness * u,
        )

    def max_step(self, b: Array, direction: Array) -> float:
        return self.groups.max_step(b, direction)

    def project(self, b: Array, moved: Array) -> Array:
        return self.groups.project(b, moved)

    def with_tied_columns(self, marked: Array) -> Array:
        return self.groups.with_tied_columns(marked)

    def lam_max(self, g: Array, h: Array) -> float:
        return self.groups.lam_max(g, h)
