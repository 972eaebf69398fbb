"""The effect of one treatment, with controls chosen for predicting either the response or the treatment."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from lassokit._types import Array, TableLike
from lassokit.classical.least_squares import solve_least_squares
from lassokit.families import Family
from lassokit.inference.after_selection.problem import (
    Standardized,
    checked_task,
    data_notes,
    require_gaussian,
    require_lasso,
)
from lassokit.inference.after_selection.results import Inference, in_user_units
from lassokit.inputs.checks import listing
from lassokit.inputs.dataset import per_row, shared_index
from lassokit.inputs.schema import Schema, as_table
from lassokit.penalties.base import Penalty

_MARGIN = 1.1  # λ exceeds the likely largest correlation with noise by this factor
_FIRST_CONTROLS = 5
_MOST_ROUNDS = 15
_NOTHING_LEFT = 1e-8  # a residual this small, beside what was regressed, is rounding error


def double_selection(
    X: TableLike,
    y: TableLike,
    *,
    treatment: Any,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    missing: str = "raise",
) -> Inference:
    """An interval for the effect a in y = a·d + Zb + ε, when there are too many controls Z to use them all.

    One lasso picks the controls that predict y, and another those that predict the treatment d. Then y is
    regressed on d and both sets (Belloni, Chernozhukov and Hansen, 2014). A control that both lassos miss
    is weakly related to both, so leaving it out does little harm. λ comes from theory, and the standard
    error (HC3) allows the variance to differ from row to row. Nothing is random, and no σ is needed.

    Args:
        treatment: The name of a column of X ("x1", "x2", … for an array), chosen without looking at y; the
            other columns are the controls. A list of names, or a variable with several levels, gives an
            effect for each column in turn. A Series or an array gives the treatment's own values.
        penalty, family, weights: Only the plain lasso and the Gaussian family are covered, and no weights.
        missing: As in `fit`.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> result = lk.double_selection(X, y, treatment="bmi")
    >>> result.selected, result.interval().loc["bmi"].round(1).tolist()
    (['bp', 's3', 's4', 's5', 's6'], [4.5, 7.5])
    """
    require_gaussian("double_selection", family)
    require_lasso("double_selection", penalty)
    if isinstance(treatment, pd.Series | np.ndarray):
        X, treatment = _with_treatment(X, y, treatment)
    task = checked_task("double_selection", X, y, weights, missing=missing)
    data = Standardized(task)
    treated = _positions(treatment, data)
    gamma = 0.1 / np.log(data.n)  # the chance, roughly, that a lasso selects any pure noise
    lam = float(-_MARGIN * special.ndtri(gamma / (2 * max(data.p - 1, 1))) / np.sqrt(data.n))

    effects, used = [], np.zeros(data.p, dtype=bool)
    for j in treated:
        controls = np.union1d(_select(data, data.y, j, lam), _select(data, data.Z[:, j], j, lam))
        effects.append(_effect(data, j, controls))
        used[controls] = True
    estimate, stderr = np.transpose(effects)
    controls_note = f"Controls selected: {listing(data.names[used], 20) or 'none'}."
    return Inference(
        method="Double selection",
        **in_user_units(data.names[treated], data.scale[treated], estimate, stderr),
        target="The treatment's coefficient in the linear model with all of the controls (the full target).",
        assumptions="Independent rows, and a few controls that nearly suffice for both y and the treatment. "
        "The theory is for large samples. The effect is causal only if no confounder is missing from X, and "
        "no control is itself affected by the treatment.",
        exact=False,
        sigma=None,
        sigma_source="not needed, since each row's own residual is used (HC3)",
        lam=lam,
        selected=list(data.names[used]),
        rows=task.data.index,
        notes=(controls_note, *data_notes(task)),
    )


def _select(data: Standardized, response: Array, treated: int, lam: float) -> Array:
    """The controls that a lasso picks for `response`.

    Column j's penalty factor is √mean(zⱼ²e²), the spread of its correlation with the errors e. Those are
    unknown, so they are estimated from the latest selection until it stops changing.
    """
    strength = np.abs(response @ data.Z)
    strength[treated] = -1.0
    n_first = min(_FIRST_CONTROLS, data.p - 1, data.n - 3)
    chosen = np.sort(np.argsort(-strength, kind="stable")[:n_first])
    squares = data.Z**2
    for _ in range(_MOST_ROUNDS):
        errors = solve_least_squares(data.Z[:, chosen], response).residuals
        if np.linalg.norm(errors) <= _NOTHING_LEFT * np.linalg.norm(response):
            break
        factors = np.sqrt(errors**2 @ squares / data.n)
        factors[treated] = np.inf
        previous, chosen = chosen, np.flatnonzero(data.lasso(lam, response, factors))
        if np.array_equal(previous, chosen):
            break
    return chosen


def _effect(data: Standardized, treated: int, controls: Array) -> tuple[float, float]:
    """The treatment's least-squares coefficient beside the controls, and its HC3 standard error."""
    name, Z = listing([data.names[treated]]), data.Z[:, controls]
    on_controls = solve_least_squares(Z, data.Z[:, treated])
    v = on_controls.residuals  # the part of the treatment that the controls do not explain
    if v @ v <= _NOTHING_LEFT**2 * data.n:
        raise ValueError(
            f"The treatment {name} is a combination of the controls {listing(data.names[controls])}, or of "
            "some of them, so its effect cannot be told from theirs. Remove those that restate it."
        )
    u = solve_least_squares(Z, data.y).residuals
    effect = v @ u / (v @ v)
    errors = u - effect * v
    if np.linalg.norm(errors) <= _NOTHING_LEFT * np.linalg.norm(data.y):
        raise ValueError(f"{name} and its controls fit y perfectly, so there is no noise to allow for.")

    leverage = 1 / data.n + np.sum((Z[:, on_controls.kept] @ on_controls.root) ** 2, axis=1) + v**2 / (v @ v)
    # A row with leverage 1 has a dummy to itself. If that is a control's, the row says nothing of the effect.
    alone = leverage > 1 - 1e-9
    if (v[alone] ** 2 > 1e-9 * (v @ v)).any():
        raise ValueError(
            f"The effect of {name} rests on a single row, so its error cannot be estimated in this way. "
            "Use ols, which assumes that all rows have one variance."
        )
    terms = v[~alone] * errors[~alone] / (1 - leverage[~alone])
    return float(effect), float(np.linalg.norm(terms) / (v @ v))


def _positions(treatment: Any, data: Standardized) -> Array:
    """The positions in Z of the columns that are named, or that come from a variable that is named."""
    schema = data.task.data.schema
    variables = list(schema.variables[schema.groups[data.task.varying.columns]])
    positions = []
    for name in list(treatment) if isinstance(treatment, list | pd.Index) else [treatment]:
        found = [j for j in range(data.p) if name in (data.names[j], variables[j])]
        if not found and name in [*schema.names, *schema.variables]:
            raise ValueError(f"The treatment {name!r} does not vary, so its effect cannot be estimated.")
        if not found:
            raise ValueError(
                f"treatment={name!r} is not a column of X, whose columns are {listing(schema.variables)}. "
                "Give a name, or the treatment's values as a Series or an array."
            )
        positions += found
    if not positions:
        raise ValueError("treatment is empty. Name a column of X.")
    return pd.unique(np.array(positions))


def _with_treatment(X: TableLike, y: TableLike, values: TableLike) -> tuple[pd.DataFrame, Any]:
    """X with the treatment as a further column, and that column's name."""
    X = as_table(X)
    index = shared_index(X.shape[0], X=X, y=y, treatment=values)
    values = per_row("treatment", values, index)
    if not isinstance(X, pd.DataFrame):
        X = pd.DataFrame(X.toarray() if sparse.issparse(X) else X, index, Schema.learn(X).variables)
    name = "treatment" if values.name is None else values.name
    if name in X.columns and not values.equals(X[name]):
        raise ValueError(f"X already has a different column called {name!r}. Rename one of the two.")
    X = X.copy(deep=False)
    X[name] = values
    return X, name
