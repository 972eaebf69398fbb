"""A model, to and from JSON's types: version 1 of the format."""

import math
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from lassokit import families
from lassokit._display import short
from lassokit.classical.linear import LinearModel
from lassokit.families import Family
from lassokit.files.saved.entries import Entry
from lassokit.files.saved.model import SavedModel, require_match
from lassokit.files.saved.recipes import read_recipe, write_recipe
from lassokit.inputs.gaps import MISSING
from lassokit.inputs.preparing.recipe import Recipe
from lassokit.inputs.schema import Schema
from lassokit.models.results import Fit

FORMAT = "lassokit model"
VERSION = 1

# The file holds one of these keys, never the name of a class to import.
_FAMILIES: dict[str, Any] = {
    "gaussian": families.Gaussian,
    "binomial": families.Binomial,
    "multinomial": families.Multinomial,
    "poisson": families.Poisson,
    "gamma": families.Gamma,
    "negative binomial": families.NegativeBinomial,
    "cox": families.Cox,
}


def write_model(model: LinearModel, recipe: Recipe | None) -> dict[str, Any]:
    """All that prediction needs, and nothing else."""
    schema = model._schema
    if recipe is not None:
        require_match(schema, recipe)
    # A fit to a subset lists only its own columns.
    coef = model.coef.reindex(schema.names).fillna(0.0).to_numpy()
    if not (np.isfinite(coef).all() and np.isfinite(model.intercept).all()):
        raise ValueError("The model has a coefficient that is not finite, so it cannot be saved.")
    return {
        "format": FORMAT,
        "version": VERSION,
        "description": _description(model),
        "family": _write_family(model.family),
        "classes": None if model.classes is None else [_label(label, "A class") for label in model.classes],
        "rows": model.n_rows,
        "rows_dropped": model.n_dropped,
        "named": schema.labels is not None,
        "variables": [_write_variable(schema, j) for j in range(schema.n_variables)],
        "intercept": np.asarray(model.intercept).tolist(),
        "coef": coef.tolist(),
        "missing": model._missing,
        "fill": None if model._typical is None else model._typical.tolist(),
        "needs_offset": model._has_offset,
        "preparation": None if recipe is None else write_recipe(recipe),
    }


def read_model(entry: Entry) -> SavedModel:
    """The model in a document of version 1. A ValueError names the first entry that is wrong."""
    schema, family = _read_schema(entry), _read_family(entry["family"])
    p, missing = len(schema.groups), entry["missing"].text(MISSING)
    entry["fill"].require(
        entry["fill"].is_null == (missing != "median"), "a list just if missing is 'median'"
    )
    classes = _read_classes(entry["classes"], family)
    if family.has_eta_per_class:
        k = len(classes or ())
        coef = np.reshape([row.numbers(k, k) for row in entry["coef"].items(p, p)], (p, k))
        intercept = np.array(entry["intercept"].numbers(k, k))
    else:
        coef, intercept = np.array(entry["coef"].numbers(p, p)), np.array(entry["intercept"].number())
    return SavedModel(
        description=entry["description"].text(),
        family=family,
        classes=classes,
        schema=schema,
        coef=coef,
        intercept=intercept,
        missing=missing,
        typical=None if entry["fill"].is_null else np.array(entry["fill"].numbers(p, p)),
        has_offset=entry["needs_offset"].flag(),
        n_rows=entry["rows"].whole(0),
        n_dropped=entry["rows_dropped"].whole(0),
        recipe=None if entry["preparation"].is_null else read_recipe(entry["preparation"]),
    )


def _read_classes(entry: Entry, family: Family) -> tuple[Any, ...] | None:
    if entry.is_null and not family.has_eta_per_class:
        return None
    classes = tuple(item.label() for item in entry.items(2, math.inf if family.has_eta_per_class else 2))
    entry.require(len(set(classes)) == len(classes), "free of repeats")
    return classes


def _description(model: LinearModel) -> str:
    if isinstance(model, SavedModel):
        return model.description
    # Not the penalty's repr, which may spell out a factor for every column.
    how = (
        f"{type(model.penalty).__name__} at λ = {short(model.lam)}"
        if isinstance(model, Fit)
        else "No penalty"
    )
    return f"{how}, {model.family.name}" + ("" if getattr(model, "converged", True) else ", not converged")


def _write_family(family: Any) -> dict[str, Any]:
    for name, kind in _FAMILIES.items():
        if type(family) is kind:
            return {"name": name, **asdict(family)}
    raise ValueError(
        f"The family {type(family).__name__} is not one of lassokit's, and a saved model holds no code. "
        "Keep model.coef and model.intercept instead."
    )


def _read_family(entry: Entry) -> Family:
    kind = _FAMILIES[entry["name"].text(_FAMILIES)]
    options = {field.name: entry[field.name].label() for field in fields(kind) if field.name in entry.value}
    try:
        return kind(**options)
    except TypeError as error:
        raise ValueError(f"{entry.place} has the wrong options: {error}") from None


def _write_variable(schema: Schema, j: int) -> dict[str, Any]:
    name = _label(schema.variables[j], "A column's name")
    if j not in schema.levels:
        return {"name": name}
    levels = [_label(level, f"A level of {name!r}") for level in schema.levels[j]]
    return {"name": name, "levels": levels} | ({"all_levels": True} if j == schema.unreferenced else {})


def _read_schema(entry: Entry) -> Schema:
    variables = entry["variables"].items()
    labels = tuple(variable["name"].label() for variable in variables)
    levels, unreferenced = {}, None
    for j, variable in enumerate(variables):
        if "levels" in variable.value:
            levels[j] = pd.Index([level.label() for level in variable["levels"].items()], dtype=object)
            variable["levels"].require(levels[j].is_unique, "free of repeats")
            if "all_levels" in variable.value and variable["all_levels"].flag():
                variable["all_levels"].require(unreferenced is None, "true of one variable at most")
                unreferenced = j
    named = entry["named"].flag()
    entry["named"].require(named or not levels, "true, since there are levels")
    schema = Schema(len(labels), labels if named else None, levels, unreferenced=unreferenced)
    entry["variables"].require(schema.variables.is_unique and schema.names.is_unique, "free of repeats")
    return schema


def _label(value: Any, what: str) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | bool | int | float):
        raise ValueError(
            f"{what} is {value!r}, but only text, numbers and truth values can be saved. Turn such labels "
            "into text before fitting, with .astype(str) or with prepare."
        )
    return value
