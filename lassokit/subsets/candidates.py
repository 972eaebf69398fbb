"""What the subset searches share: reading names, and reducing the rows to one triangular factor."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.classical.information import aic, aicc, bic, gaussian_log_likelihood, rounding_floor
from lassokit.inputs.checks import dense_fits, listing
from lassokit.inputs.dataset import Dataset
from lassokit.inputs.design import Design
from lassokit.inputs.rank import RANK_TOLERANCE, ROUNDING
from lassokit.inputs.schema import Schema
from lassokit.subsets.searches.updating import UpdatedModel, triangle

LABELS = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}


class Reduced(NamedTuple):
    """A least-squares problem with the RSS of every subset intact, in at most p + 1 rows."""

    R: Array  # the triangular factor of the live columns and y, each of about unit length
    live: Array  # the positions of the columns that are not constant
    unit: float  # turns an RSS of R into the user's units
    floor: float  # an RSS of R below this is rounding error
    weights: Array

    def log_likelihood(self, rss: Array) -> Array:
        """The maximised normal log-likelihood, as `ols` reports it, for each RSS of R."""
        value = gaussian_log_likelihood(rss * self.unit, len(self.weights), self.floor * self.unit)
        return value + np.log(self.weights).sum() / 2


def reduce_rows(data: Dataset, intercept: bool) -> Reduced:
    """Centre, weight, scale and factorise (X, y), a block of rows at a time."""
    design = Design.of(data.X, data.weights, centred=intercept)
    block = max(4096, 4 * design.p)
    dense_fits(2 * min(data.n, block), design.p, "Screen the columns first, or use the lasso.")
    y = data.y - data.offset
    floor = max(rounding_floor(values, data.weights) for values in (data.y, y))
    if intercept:
        y = y - y[0]
        y -= np.average(y, weights=data.weights)
    R, roots = np.zeros((0, design.p + 1)), np.sqrt(data.weights)[:, None]
    for start in range(0, data.n, block):
        rows = slice(start, start + block)
        R = triangle(np.vstack([R, np.column_stack([design.dense(rows), y[rows]]) * roots[rows]]))
    lengths = np.linalg.norm(R, axis=0)
    lengths[-1] = lengths[-1] or 1.0
    # A column far from the origin has larger rounding errors. Shrinking it lets one tolerance serve all.
    lengths[:-1] *= 1 + ROUNDING / RANK_TOLERANCE * np.abs(design.centre) / design.scale
    unit = float(lengths[-1] ** 2)
    return Reduced(R / lengths, design.columns, unit, max(floor / unit, 1e-30), data.weights)


def full_model(reduced: Reduced, intercept: bool) -> tuple[int, float]:
    """The rank of all the columns, and their fit's estimate of σ² in the units of R; NaN if it has none."""
    n, p = len(reduced.weights), len(reduced.live)
    full = UpdatedModel(reduced.R, np.arange(p + 1), list(range(p)))
    rank = min(full.rank, n - intercept)
    spare_rows = n - rank - intercept
    return rank, max(full.loss, reduced.floor) / spare_rows if spare_rows else np.nan


def penalty(criterion: str, k: Array, n: int) -> Array:
    """What "aic", "aicc" or "bic" adds to −2ℓ for k parameters."""
    return aic(0.0, k) if criterion == "aic" else {"aicc": aicc, "bic": bic}[criterion](0.0, k, n)


def named_columns(argument: str, names: Any, schema: Schema) -> Array:
    """The positions of the columns that the user named. A categorical's name stands for all its dummies."""
    if names is None:
        return np.arange(0)
    chosen = np.zeros(len(schema.names), dtype=bool)
    for name in [names] if isinstance(names, str) or not isinstance(names, Iterable) else names:
        if isinstance(name, bool | np.bool_):
            raise TypeError(f"{argument} takes a list of names, not True or False.")
        if name in schema.variables:
            chosen |= schema.groups == schema.variables.get_loc(name)
        elif name in schema.names:
            chosen[schema.names.get_loc(name)] = True
        elif schema.labels is None and isinstance(name, Integral) and 0 <= int(name) < len(chosen):
            chosen[int(name)] = True
        else:
            raise ValueError(
                f"{argument} names {listing([name])}, which is not in X. "
                f"Choose from {listing(schema.variables)}."
            )
    return np.flatnonzero(chosen)
