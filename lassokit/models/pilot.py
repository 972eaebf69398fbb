"""First fits, from which the adaptive lasso and the garrote take their weights."""

from dataclasses import replace

import numpy as np

from lassokit._types import Array
from lassokit.classical.least_squares import solve_least_squares
from lassokit.models.folds import random_splits
from lassokit.models.held_out import held_out
from lassokit.models.task import Task
from lassokit.penalties import Lasso, Ridge

_REMEDY = "Start from init='ridge' or init='lasso' instead."


def pilot_coefficients(task: Task, kind: str) -> Array:
    """In the user's units: the unpenalised fit ("ols"), or "ridge" or "lasso" at its cross-validated best λ.

    The ten folds are always dealt from the same seed, and keep together the rows of a group, and the copies
    of a resampled row.
    """
    data = task.data
    if kind == "ols":
        return _unpenalised(task)
    first = replace(task, penalty=Lasso() if kind == "lasso" else Ridge(), solver="auto")
    lams = first.grid()
    splits = random_splits(
        data.n, 10, np.random.default_rng(0), task.family.balance_labels(data.y), data.units
    )
    if len(splits) < 2:
        return np.zeros(data.p)
    return first.solve_at(lams[held_out(first, lams, splits).index("min")]).coefs[0]


def _unpenalised(task: Task) -> Array:
    data, design = task.data, task.varying
    rows = f"{data.n} rows"
    if len(np.unique(data.rows)) < len(data.source_index):
        rows += " (what a fold, a resample or the dropping of rows has left)"
    if design.p >= data.n:
        raise ValueError(f"With {design.p} columns and {rows} there is no unique unpenalised fit. {_REMEDY}")
    if task.is_gaussian and not design.is_sparse:
        return solve_least_squares(data.X, data.y - data.offset, data.weights, task.intercept).coef
    estimates = replace(task, penalty=Ridge(), standardize=True, solver="auto").solve_at(0.0)
    if estimates.diverged[0]:
        raise ValueError(
            f"The predictors separate the outcomes in {rows}, so no unpenalised fit exists. {_REMEDY}"
        )
    return estimates.coefs[0]
