"""What `load` returns."""

from typing import Any

import numpy as np
import pandas as pd

from lassokit._display import Card
from lassokit._types import Array, Matrix, TableLike
from lassokit.classical.linear import LinearModel
from lassokit.families import Family
from lassokit.inputs.checks import listing
from lassokit.inputs.preparing.recipe import Recipe
from lassokit.inputs.schema import Schema


class SavedModel(LinearModel):
    """A model from `load`. It predicts as the fit did, from raw rows if a preparation was saved with it.

    Attributes:
        description: How it was fitted, in words.
        response: What it predicts, such as "log(price)", if a preparation was saved; otherwise None.
        needs: The names of the columns that new rows must have: those behind a coefficient that is not zero.
    """

    def __init__(
        self,
        *,
        description: str,
        family: Family,
        classes: tuple[Any, ...] | None,
        schema: Schema,
        coef: Array,
        intercept: Array,
        missing: str,
        typical: Array | None,
        has_offset: bool,
        n_rows: int,
        n_dropped: int,
        recipe: Recipe | None,
    ) -> None:
        self.description, self.family, self.classes = description, family, classes
        if family.has_eta_per_class:
            labels = pd.Index(list(classes or ()), name="class")
            self.coef = pd.DataFrame(coef, schema.names, labels)
            self.intercept = pd.Series(intercept, labels, name="intercept")
        else:
            self.coef, self.intercept = pd.Series(coef, schema.names, name="coef"), float(intercept)
        self.n_rows, self.n_dropped = n_rows, n_dropped
        self._schema, self._missing, self._typical, self._has_offset = schema, missing, typical, has_offset
        self._recipe = recipe
        self.response = None if recipe is None else recipe.response

        self.needs = list(schema.variables[np.unique(schema.groups[self._needed_columns()])])
        self._needed_recipe = None
        if recipe is not None:
            require_match(schema, recipe)
            self._needed_recipe = recipe.only(self.needs)
            self.needs = list(self._needed_recipe.steps)

    def _encode(
        self, X: TableLike, offset: TableLike, needed: Array | None = None
    ) -> tuple[Matrix, Array, pd.Index | None]:
        if self._needed_recipe is not None:
            X = self._needed_recipe.transform(X)
            unused = {
                name: self._schema.levels[j][0] if j in self._schema.levels else 0.0
                for j, name in enumerate(self._schema.variables)
                if name not in X
            }
            X = pd.concat([X, pd.DataFrame(unused, X.index)], axis=1)
        return super()._encode(X, offset, needed)

    def _card(self) -> Card:
        facts, notes = {"rows fitted": self.n_rows}, []
        if self.response is not None:
            notes.append(f"It is a model of {self.response}, and takes raw rows.")
        if self.family.has_eta_per_class:
            notes.append("It predicts the probability of each class.")
        else:
            facts["intercept"] = self.intercept
            if self.classes is not None:
                notes.append(f"It predicts the probability of {self.classes[1]!r}.")
        notes.append(f"New rows need {listing(self.needs, 20) or 'no column'}.")
        table = pd.DataFrame(self.coef).iloc[self._needed_columns()]
        return Card(f"Saved model: {self.description}", facts, table, tuple(notes))


def require_match(schema: Schema, recipe: Recipe) -> None:
    """Raise unless the recipe makes each of the model's variables, with the levels that the model knows."""
    remedy = "Fit the model to the preparation's X, or to some of its rows or columns."
    if schema.labels is None:
        raise ValueError(f"The model was fitted to an array, whose columns have no names. {remedy}")
    names = set(recipe.names)
    categories = {term.name: term.category(recipe.steps) for term in recipe.terms}
    for j, name in enumerate(schema.labels):
        if name not in names:
            raise ValueError(
                f"The model has the column {name!r}, which the preparation does not make. {remedy}"
            )
        category = categories.get(name)
        if set(schema.levels.get(j, ())) != set(category.levels if category else ()):
            raise ValueError(f"The model and the preparation have different levels for {name!r}. {remedy}")
