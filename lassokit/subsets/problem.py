"""A best-subset problem, reduced to what its search and its result both need."""

from typing import Any, NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset
from lassokit.inputs.rank import RANK_TOLERANCE
from lassokit.subsets.candidates import LABELS, Reduced, full_model, reduce_rows
from lassokit.subsets.searches.updating import triangle

CRITERIA = {**LABELS, "cp": "Mallows' Cp", "adjusted_r_squared": "adjusted R²"}


class SubsetProblem(NamedTuple):
    data: Dataset
    intercept: bool
    reduced: Reduced
    forced: Array  # positions among the columns of reduced.R
    free: Array
    remainder: Array  # the free columns and y, less their fit on the forced ones
    rank: int
    variance: float  # the full model's estimate of σ², in the units of R; NaN if it has none


def pose(data: Dataset, named: Array, intercept: bool) -> SubsetProblem:
    """Reduce the rows, and take the forced columns, at the positions `named`, out of the others."""
    reduced = reduce_rows(data, intercept)
    is_forced, p = np.isin(reduced.live, named), len(reduced.live)
    forced, free, R = np.flatnonzero(is_forced), np.flatnonzero(~is_forced), reduced.R
    k = len(forced)
    if len(named):
        R = triangle(R[:, [*forced, *free, p]])
        independent = reduced.live[forced[: len(R)][np.abs(R.diagonal()[:k]) > RANK_TOLERANCE]]
        if len(spare := np.setdiff1d(named, independent)):
            raise ValueError(
                f"force holds {checks.listing(data.schema.names[spare])}, which is constant or a combination "
                "of other forced columns. Leave it out."
            )
    return SubsetProblem(data, intercept, reduced, forced, free, R[k:, k:], *full_model(reduced, intercept))


def criterion_name(name: Any) -> str:
    """A user's criterion, checked."""
    return checks.choice("criterion", name.lower() if isinstance(name, str) else name, CRITERIA)


def undefined(criterion: str) -> ValueError:
    """The error for a criterion that no model of the sizes in hand has."""
    if criterion == "cp":
        return ValueError(
            "Cp needs σ² from the full model, which has no spare rows here. Use 'bic' or 'aicc'."
        )
    return ValueError(f"{CRITERIA[criterion]} is undefined for these sizes: there are too few rows for them.")
