"""A preparation's recipe, to and from JSON's types."""

import datetime
from collections.abc import Mapping
from dataclasses import asdict
from itertools import pairwise
from typing import Any

from lassokit.files.saved.entries import Entry
from lassokit.inputs.preparing.bases import (
    MOST_COLUMNS,
    MOST_DEGREE,
    Basis,
    BSpline,
    NaturalSpline,
    Polynomial,
)
from lassokit.inputs.preparing.expressions import MOST_DEPTH, OPERATIONS, Expression, columns_in
from lassokit.inputs.preparing.recipe import Recipe
from lassokit.inputs.preparing.steps import Dates, Labels, Numbers, Step
from lassokit.inputs.preparing.terms import Factor, Term

# The fields of these classes are the keys of the file. To rename one is to change the format.
_KINDS: dict[type, str] = {
    Numbers: "numbers",
    Dates: "dates",
    Labels: "labels",
    BSpline: "b-spline",
    NaturalSpline: "natural spline",
    Polynomial: "polynomial",
}
_MOST_FACTORS = 20


def write_recipe(recipe: Recipe) -> dict[str, Any]:
    return {
        "response": recipe.response,
        "columns": [{"name": name, **_with_kind(step)} for name, step in recipe.steps.items()],
        "terms": [[_write_factor(factor) for factor in term.factors] for term in recipe.terms],
    }


def _write_factor(factor: Factor) -> dict[str, Any]:
    return {
        "name": factor.name,
        "expression": factor.expression,
        "basis": None if factor.basis is None else _with_kind(factor.basis),
        "all_levels": factor.all_levels,
    }


def _with_kind(part: Step | Basis) -> dict[str, Any]:
    return {"kind": _KINDS[type(part)], **asdict(part)}


def read_recipe(entry: Entry) -> Recipe:
    columns = entry["columns"].items(1)
    steps = {column["name"].text(): _read_step(column) for column in columns}
    entry["columns"].require(len(steps) == len(columns), "free of repeats")
    terms = [
        Term(tuple(_read_factor(factor, steps) for factor in term.items(1, _MOST_FACTORS)))
        for term in entry["terms"].items(1)
    ]
    return Recipe(entry["response"].text(), steps, tuple(terms))


def _read_step(entry: Entry) -> Step:
    kind = entry["kind"].text(("numbers", "dates", "labels"))
    if kind == "labels":
        levels = entry["levels"].texts(1)
        return Labels(levels, entry["pooled"].texts(), entry["fill"].text(levels))
    fill, low, high = (entry[key].number() for key in ("fill", "low", "high"))
    shared = (fill, low, high, entry["had_gaps"].flag(), entry["words"].texts())
    if kind == "numbers":
        return Numbers(*shared, entry["decimal"].text((".", ",")), entry["unit"].text())
    origin = datetime.date.fromisoformat(entry["origin"].text())
    return Dates(
        *shared, origin.isoformat(), None if entry["day_first"].is_null else entry["day_first"].flag()
    )


def _read_factor(entry: Entry, steps: Mapping[str, Step]) -> Factor:
    expression = _read_expression(entry["expression"], steps)
    entry["expression"].require(columns_in(expression), "made from a column")
    basis = None if entry["basis"].is_null else _read_basis(entry["basis"])
    return Factor(entry["name"].text(), expression, basis, entry["all_levels"].flag())


def _read_expression(entry: Entry, steps: Mapping[str, Step], depth: int = 0) -> Expression:
    entry.require(depth <= 2 * MOST_DEPTH + 1, "less deeply nested")  # scale() is written as two operations
    head, *parts = entry.items(2, 3)
    kind = head.text(("column", "number", "text", *OPERATIONS))
    n_parts = OPERATIONS[kind].nin if kind in OPERATIONS else 1
    entry.require(len(parts) == n_parts, f"a list of {n_parts + 1}")
    if kind == "number":
        return (kind, parts[0].number())
    if kind in ("column", "text"):
        return (kind, parts[0].text(steps if kind == "column" else None))
    return (kind, *(_read_expression(part, steps, depth + 1) for part in parts))


def _read_basis(entry: Entry) -> Basis:
    kind = entry["kind"].text(("b-spline", "natural spline", "polynomial"))
    if kind == "polynomial":
        centres = entry["centres"].numbers(1, MOST_DEGREE)
        norms = entry["squared_norms"].numbers(len(centres) + 1, len(centres) + 1)
        entry["squared_norms"].require(min(norms) > 0, "positive")
        return Polynomial(centres, norms)
    knots = entry["knots"].numbers(2, MOST_COLUMNS + 1)
    entry["knots"].require(all(left < right for left, right in pairwise(knots)), "increasing")
    return (
        BSpline(knots, entry["degree"].whole(1, MOST_DEGREE)) if kind == "b-spline" else NaturalSpline(knots)
    )
