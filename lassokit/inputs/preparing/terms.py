"""Terms: how prepared columns become the columns of X."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from lassokit._types import Array
from lassokit.inputs.checks import listing
from lassokit.inputs.preparing.bases import Basis, BSpline, learn_basis
from lassokit.inputs.preparing.expressions import Expression, columns_in, evaluate, with_constants
from lassokit.inputs.preparing.formulas import Part
from lassokit.inputs.preparing.steps import Labels, Step


@dataclass(frozen=True)
class Factor:
    """A number, a category, or a basis of several columns."""

    name: str
    expression: Expression
    basis: Basis | None = None
    all_levels: bool = False  # for a category in a product: whether the reference gets a column too

    def category(self, steps: Mapping[str, Step]) -> Labels | None:
        """The step of its column, if the factor is a category."""
        step = steps[self.expression[1]] if self.expression[0] == "column" and self.basis is None else None
        return step if isinstance(step, Labels) else None

    def width(self, steps: Mapping[str, Step]) -> int:
        if category := self.category(steps):
            return len(category.levels) if self.all_levels else len(category.levels) - 1
        return self.basis.width if self.basis else 1

    def names(self, steps: Mapping[str, Step]) -> list[str]:
        if category := self.category(steps):
            return [f"{self.name}[{level}]" for level in category.levels[0 if self.all_levels else 1 :]]
        if self.basis:
            return [f"{self.name}[{k + 1}]" for k in range(self.basis.width)]
        return [self.name]

    def columns(
        self, steps: Mapping[str, Step], values: Mapping[str, Any], rows: pd.Index, remarks: list[str]
    ) -> Array:
        """A matrix with a column for each of `names`."""
        if category := self.category(steps):
            codes = np.arange(0 if self.all_levels else 1, len(category.levels))
            return (values[self.expression[1]].codes[:, None] == codes).astype(np.float64)
        x = finite_values(self.name, self.expression, values, rows)
        if self.basis is None:
            return x[:, None]
        if isinstance(self.basis, BSpline):
            outside = (x < self.basis.knots[0]) | (x > self.basis.knots[-1])
            if outside.any():
                remarks.append(
                    f"Row {listing(rows[outside], 3)} lies beyond the range of {self.name}, where the curve "
                    "is held level. To continue it in a straight line, use cr() in place of bs()."
                )
        return self.basis.columns(x) if len(x) else np.empty((0, self.basis.width))


@dataclass(frozen=True)
class Term:
    """A product of factors. A category alone stays one categorical column, which a fit turns into dummies."""

    factors: tuple[Factor, ...]

    @property
    def name(self) -> str:
        return ":".join(factor.name for factor in self.factors)

    @property
    def sources(self) -> list[str]:
        """The raw columns that it needs."""
        return [name for factor in self.factors for name in columns_in(factor.expression)]

    def category(self, steps: Mapping[str, Step]) -> Labels | None:
        return self.factors[0].category(steps) if len(self.factors) == 1 else None

    def width(self, steps: Mapping[str, Step]) -> int:
        """How many `names` there are. It is cheap even where there are far too many to list."""
        return 1 if self.category(steps) else math.prod(factor.width(steps) for factor in self.factors)

    def names(self, steps: Mapping[str, Step]) -> list[str]:
        """The names of its columns in X."""
        if self.category(steps):
            return [self.name]
        if not self.width(steps):  # a category with one level
            return []
        return [":".join(names) for names in itertools.product(*(f.names(steps) for f in self.factors))]

    def columns(
        self, steps: Mapping[str, Step], values: Mapping[str, Any], rows: pd.Index, remarks: list[str]
    ) -> list[Any]:
        """The values of each of `names`."""
        if self.category(steps):
            return [values[self.sources[0]]]
        blocks = [factor.columns(steps, values, rows, remarks).T for factor in self.factors]
        return [reduce(np.multiply, columns) for columns in itertools.product(*blocks)]


def learn_terms(
    terms: Sequence[Sequence[Part]], values: Mapping[str, Any], rows: pd.Index
) -> tuple[Term, ...]:
    """Fix each factor's means and knots on these rows, and the coding of the categories in a product."""
    parts = {part.name: part for term in terms for part in term}
    learned = {name: _learn_factor(part, values, rows) for name, part in parts.items()}
    # C(x) and x are one factor, so a term can be there twice, and a factor twice in a term.
    distinct: dict[frozenset[str], list[str]] = {}
    for term in terms:
        names = list(dict.fromkeys(part.name for part in term))
        distinct.setdefault(frozenset(names), names)

    def factor(name: str, term: frozenset[str]) -> Factor:
        # R's rule: in a:b, the reference level of b can go only if the term a is there to stand for it.
        all_levels = len(term) > 1 and term - {name} not in distinct
        return Factor(name, *learned[name], all_levels)

    return tuple(Term(tuple(factor(name, term) for name in names)) for term, names in distinct.items())


def finite_values(name: str, expression: Expression, values: Mapping[str, Any], rows: pd.Index) -> Array:
    """The expression's value in each row, or an error that names a row where it has none."""
    x = np.broadcast_to(evaluate(expression, values), len(rows))
    if not (finite := np.isfinite(x)).all():
        first = int(np.argmin(finite))
        given = " and ".join(f"{column} is {values[column][first]}" for column in columns_in(expression)[:3])
        raise ValueError(
            f"{name} has no finite value in row {listing(rows[~finite], 3)}, as {given}. Correct the data, "
            "or change the formula: log1p(x) and sqrt(x) allow zeros, for example."
        )
    return x


def _learn_factor(part: Part, values: Mapping[str, Any], rows: pd.Index) -> tuple[Expression, Basis | None]:
    def compute(expression: Expression) -> Array:
        return finite_values(part.name, expression, values, rows)

    expression = with_constants(part.expression, compute)
    return expression, learn_basis(part.request, compute(expression), part.name) if part.request else None
