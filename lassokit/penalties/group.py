"""The group lasso and the sparse group lasso, which keep or drop whole groups of columns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassokit._jit import lean_kernel
from lassokit._types import Array
from lassokit.inputs.checks import listing, number
from lassokit.penalties.base import Face, Penalty, Setting, Term, frozen
from lassokit.penalties.separable import checked_factors, column_factors, distance

_LABELS = "groups needs one label a column, such as [0, 0, 1, 1, 1], or a dict from column names to labels"


@dataclass(frozen=True, repr=False)
class Grouped(Penalty):
    """What the two penalties share: which columns form each group, and each group's factor."""

    groups: Any = None
    group_factors: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "groups", _checked_groups(self.groups))
        factors = self.group_factors
        if factors is not None and not isinstance(factors, Mapping | pd.Series):
            raise TypeError("group_factors must be a dict by group label, such as {'age': 0}.")
        factors = None if factors is None else dict(factors)
        object.__setattr__(self, "group_factors", checked_factors(factors, "group_factors"))

    def _bind(self, setting: Setting, alpha: float, factors: Array) -> tuple[Term, Array]:
        labels, given = self._labels(setting), self.group_factors or {}
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        if unknown := [label for label in given if label not in numbers]:
            raise ValueError(
                f"group_factors names {listing(unknown)}, but the groups are {listing(numbers)}."
            )
        shared = np.array([given.get(label, 1.0) for label in labels], dtype=np.float64)
        excluded = np.isinf(shared) | np.isinf(factors)
        shared, factors = np.where(excluded, 1.0, shared), np.where(excluded, 1.0, factors)
        ids = np.array([numbers[label] for label in labels], dtype=np.int64)
        return GroupTerm(ids, (1 - alpha) * shared, alpha * factors), excluded

    def _labels(self, setting: Setting) -> list[Hashable]:
        """Each column's group. One that was given none goes under the name of its variable or term."""
        schema = setting.schema
        variables = [schema.terms.get(variable, variable) for variable in schema.variables[schema.groups]]
        if self.groups is None:
            return variables
        labels = setting.per_column("groups", self.groups)
        left_out = {variable for label, variable in zip(labels, variables, strict=True) if label is None}
        if clash := [label for label in dict.fromkeys(labels) if label in left_out]:
            raise ValueError(
                f"groups uses the label {listing(clash)}, which is also the name of a column that it leaves "
                "out. Give that column a label too."
            )
        return [own if label is None else label for label, own in zip(labels, variables, strict=True)]


@dataclass(frozen=True, repr=False)
class GroupLasso(Grouped):
    """The group lasso, λ Σ √p_g ‖b_g‖: the p_g coefficients of group g are all zero, or all free to move.

    Groups may differ in size, and their columns need be neither adjacent nor independent. Columns are
    standardised one by one, and are not made orthonormal, so the fit depends on how a group is coded (on a
    categorical's first level, for instance). A constant column gets 0, and is not counted in p_g.

    Args:
        groups: A label for each column (or for each variable of a DataFrame), or a dict from names to labels.
            By default, and wherever a dict is silent, each variable is a group under its own name, so that a
            categorical's dummies stay together, as do the columns of a term from `prepare`. Groups cannot
            overlap.
        group_factors: A dict by label that multiplies a group's √p_g (the rest by 1). 0 leaves the group
            unpenalised, and np.inf leaves it out.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.birthwt()
    >>> model = lk.fit(X, y, penalty=GroupLasso(), lam=80)
    >>> model.coef.filter(regex="race|ftv").round().to_dict()
    {'race[black]': -83.0, 'race[other]': -61.0, 'ftv[1]': 0.0, 'ftv[2]': 0.0, 'ftv[3+]': 0.0}
    """

    def bind(self, setting: Setting) -> tuple[Term, Array]:
        return self._bind(setting, 0.0, np.ones(setting.p))


@dataclass(frozen=True, repr=False)
class SparseGroupLasso(Grouped):
    """The sparse group lasso, λ[(1 − α) Σ √p_g ‖b_g‖ + α Σ vⱼ|bⱼ|]: few groups, and few columns in each.

    `alpha` is the ℓ₁ share: 0 gives the group lasso and 1 the lasso. `groups` and `group_factors` are as for
    `GroupLasso`. `factors` holds the vⱼ, as for `Lasso`. A column is unpenalised only if both its own factor
    and its group's are 0, and is left out if either is np.inf.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.birthwt()
    >>> model = lk.fit(X, y, penalty=SparseGroupLasso(alpha=0.5), lam=80)
    >>> model.coef.filter(regex="ptl").round().to_dict()
    {'ptl[1]': -143.0, 'ptl[2+]': 0.0}
    """

    alpha: float = 0.5
    factors: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "alpha", number("alpha (the ℓ₁ share)", self.alpha, 0, 1))
        object.__setattr__(self, "factors", checked_factors(self.factors))

    def bind(self, setting: Setting) -> tuple[Term, Array]:
        return self._bind(setting, self.alpha, column_factors(self.factors, setting))


def _checked_groups(groups: Any) -> Any:
    if groups is None:
        return None
    if isinstance(groups, str | set) or not np.iterable(groups):
        raise TypeError(f"{_LABELS}; got {groups!r}.")
    labels = list(groups.values() if isinstance(groups, Mapping) else groups)
    if nested := [label for label in labels if not pd.api.types.is_scalar(label)]:
        raise TypeError(
            f"{_LABELS}. A label is a number or a string, not {nested[0]!r}; groups cannot overlap."
        )
    if any(map(pd.isna, labels)):
        raise ValueError(f"{_LABELS}, but a label is missing. Give a column on its own a label of its own.")
    return frozen("groups", groups if isinstance(groups, Mapping | pd.Series) else np.array(labels, object))


class Layout(NamedTuple):
    """A `GroupTerm` as a kernel takes it. The columns of group g are `members[starts[g]:starts[g + 1]]`."""

    members: Array
    starts: Array
    weights: Array  # of each group: √p_g times its factor
    l1: Array  # the weight of each column's own |b|


@dataclass(eq=False)
class GroupTerm(Term):
    """Σ weights_g ‖b_g‖ + Σ l1ⱼ|bⱼ|, times λ. Each argument has an entry a column."""

    ids: Array
    group_factors: Array
    l1: Array

    def __post_init__(self) -> None:
        _, self.ids, sizes = np.unique(self.ids, return_inverse=True, return_counts=True)
        self.members, self.starts = np.argsort(self.ids, kind="stable"), np.append(0, np.cumsum(sizes))
        self.weights = np.sqrt(sizes) * self.group_factors[self.members[self.starts[:-1]]]
        self.free = (self.group_factors == 0) & (self.l1 == 0)
        self.layout = Layout(self.members, self.starts, self.weights, self.l1)

    def value(self, b: Array, lam: float) -> float:
        return lam * penalty(self.layout, np.ascontiguousarray(b))

    def prox(self, z: Array, step: Any, lam: float) -> Array:
        b = np.sign(z) * np.maximum(np.abs(z) - step * lam * self.l1, 0.0)
        norms = self._norms(b)
        kept = np.maximum(norms - step * lam * self.weights, 0.0) / np.where(norms > 0, norms, 1.0)
        return b * kept[self.ids]

    def violation(self, B: Array, G: Array, lams: Array) -> Array:
        V = np.empty(B.shape)
        for b, g, lam, v in zip(np.ascontiguousarray(B), np.ascontiguousarray(G), lams, V, strict=True):
            violations(self.layout, b, g, float(lam), v)
        return V

    def subset(self, columns: Array) -> "GroupTerm":
        return GroupTerm(self.ids[columns], self.group_factors[columns], self.l1[columns])

    def with_tied_columns(self, marked: Array) -> Array:
        return (self._sums(marked) > 0)[self.ids]

    def lam_max(self, g: Array, h: Array) -> float:
        if self.l1.any():
            return super().lam_max(g, h)
        held = self.weights > 0
        return float(np.max(self._norms(g)[held] / self.weights[held], initial=0.0))

    def face(self, b: Array, lam: float) -> Face:
        """‖b_g‖ has the gradient u = b_g/‖b_g‖, and the Hessian (I − uu')/‖b_g‖."""
        norms = self._norms(b)[self.ids]
        moving = self.members[((norms > 0) & ((b != 0) | (self.l1 == 0)))[self.members]]
        labels = np.full(len(b), -1)
        labels[moving] = np.arange(len(moving))
        _, firsts, ids = np.unique(self.ids[moving], return_index=True, return_inverse=True)
        unit, strength = b[moving] / norms[moving], lam * self.weights[self.ids[moving]]
        stiffness = strength / norms[moving]

        def hessian_times(u: Array) -> Array:
            return stiffness * (u - unit * np.add.reduceat(unit * u, firsts, axis=-1)[..., ids])

        slope = strength * unit + lam * self.l1[moving] * np.sign(unit)
        return Face(labels, slope, stiffness * (1 - unit**2), hessian_times)

    def max_step(self, b: Array, direction: Array) -> float:
        """A group is taken to have passed through zero once it is at a right angle to where it began."""
        along = self._sums(b * direction)
        turning, shrinking = (along < 0) & (self.weights > 0), (b * direction < 0) & (self.l1 > 0)
        lengths = np.append(
            -self._sums(b * b)[turning] / along[turning], -b[shrinking] / direction[shrinking]
        )
        return float(lengths.min(initial=np.inf))

    def project(self, b: Array, moved: Array) -> Array:
        turned = (self._sums(b * moved) < 0) & (self.weights > 0)
        return np.where(turned[self.ids] | ((b * moved < 0) & (self.l1 > 0)), 0.0, moved)

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.ids, values, len(self.weights))

    def _norms(self, b: Array) -> Array:
        return np.sqrt(self._sums(b * b))


@lean_kernel
def penalty(layout: Layout, b: Array) -> float:
    """The penalty at λ = 1."""
    members, starts, weights, l1 = layout
    total = 0.0
    for group in range(len(weights)):
        square = 0.0
        for i in range(starts[group], starts[group + 1]):
            square += b[members[i]] ** 2
            total += l1[members[i]] * abs(b[members[i]])
        total += weights[group] * np.sqrt(square)
    return total


@lean_kernel
def violations(layout: Layout, b: Array, g: Array, lam: float, v: Array) -> float:
    """Fill v with the Euclidean distance from each group's g to the subdifferential. Returns the largest."""
    members, starts, weights, l1 = layout
    worst = 0.0
    for group in range(len(weights)):
        strength, norm, gap = lam * weights[group], 0.0, 0.0
        for i in range(starts[group], starts[group + 1]):
            norm += b[members[i]] ** 2
        stiffness = strength / np.sqrt(norm) if norm > 0 else 0.0
        for i in range(starts[group], starts[group + 1]):
            j = members[i]
            gap += distance(b[j], g[j] - stiffness * b[j], lam * l1[j], 0.0) ** 2
        gap = np.sqrt(gap) if norm > 0 else max(np.sqrt(gap) - strength, 0.0)
        for i in range(starts[group], starts[group + 1]):
            v[members[i]] = gap
        worst = max(worst, gap)
    return worst
