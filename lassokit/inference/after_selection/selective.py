"""Exact intervals after the lasso, by conditioning on what it selected.

A target is η'μ, where μ is the mean of y. Its estimate t = η'y is normal with standard error τ = σ‖η‖.
Slide y along η, so that t moves by u·τ and all that is independent of t stays put. The values of u at which
the lasso would have made the same choice form a set T. Given that choice, u is a normal truncated to T.
"""

import numpy as np

from lassokit._types import Array, TableLike
from lassokit.classical.least_squares import solve_least_squares
from lassokit.families import Family
from lassokit.inference.after_selection.noise import find_noise
from lassokit.inference.after_selection.problem import (
    Standardized,
    checked_task,
    data_notes,
    require_gaussian,
    require_lasso,
)
from lassokit.inference.after_selection.results import (
    FULL,
    PARTIAL,
    Inference,
    in_user_units,
    nothing_selected,
)
from lassokit.inference.after_selection.truncated_normal import Pieces
from lassokit.inference.tuning import checked_lam, generator, tuned
from lassokit.inputs.checks import choice, listing
from lassokit.penalties.base import Penalty

_CLOSE_CALL = 0.1  # standard errors from an edge of T; an interval is then some 30 of them long, or more


def selective_inference(
    X: TableLike,
    y: TableLike,
    *,
    lam: float | str,
    condition: str | None = None,
    sigma: float | str | None = None,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    missing: str = "raise",
    seed: int = 0,
) -> Inference:
    """Intervals for the columns that the lasso selects, which hold given that it selected them.

    All of the data both select and estimate. With normal errors, a known σ and a λ fixed beforehand, the
    coverage is exact. A column that was only just selected gets a very long interval, which may not contain
    its estimate.

    Args:
        lam: λ as in `fit`, chosen without looking at y; R's selectiveInference takes n times this. Or "min"
            or "1se" for cross-validation, which makes the result approximate.
        condition: "signs" conditions on the selected columns and their signs (Lee, Sun, Sun and Taylor,
            2016), and targets the coefficients of the regression on those columns. "variable" conditions
            only on the one column being selected (Liu, Markovic and Tibshirani, 2018), and targets its
            coefficient in the full model. Its intervals are shorter, but it needs p < n and full rank.
            By default "variable" if that holds and n ≥ 2p, and otherwise "signs".
        sigma: The standard deviation of the errors, or how to estimate it, as in `debiased_lasso`. An
            estimate makes the result approximate.
        penalty, family, weights: Only the plain lasso and the Gaussian family are covered, and no weights.
        missing: As in `fit`.
        seed: For the folds, if λ or σ comes from cross-validation.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> result = lk.selective_inference(X, y, lam=9, condition="signs")
    >>> result.selected, result.interval(0.9).loc["bmi"].round(2).tolist()
    (['bmi', 'bp', 's3', 's5'], [4.84, 7.13])
    """
    require_gaussian("selective_inference", family)
    require_lasso("selective_inference", penalty)
    lam, rng = checked_lam(lam), generator(seed)
    if lam == 0:
        raise ValueError("At lam=0 nothing is selected away, so there is nothing to allow for. Use ols.")
    task = checked_task("selective_inference", X, y, weights, missing=missing)
    data = Standardized(task)
    condition = _checked_condition(condition, data)
    noise = find_noise(data, sigma, rng)
    by_cv = isinstance(lam, str)
    lam = float(tuned(task, lam, rng).lams[0]) if isinstance(lam, str) else lam

    b = data.lasso(lam)
    active = np.flatnonzero(b)
    given = given_signs if condition == "signs" else given_variable
    estimate, stderr, truncations = given(data, b, lam, noise.sigma)

    names, notes = data.names[active], data_notes(task)
    if not len(active):
        notes.append(nothing_selected(lam))
    close = [min(abs(end) for piece in T for end in piece) < _CLOSE_CALL for T in truncations]
    if any(close):
        notes.append(
            f"A slightly different y would have changed the selection, so the data say little about "
            f"{listing(names[close])}. That is why those intervals are long."
        )
    if condition == "signs" and data.n < 2 * data.p:
        notes.append("With this many columns, split_inference usually gives much shorter intervals.")
    assumptions = (
        "Independent normal errors of equal variance, a known σ, and a λ chosen without looking at y."
    )
    if not noise.known:
        assumptions += " Here σ was estimated, so coverage is approximate."
    if by_cv:
        assumptions += " Here cross-validation chose λ, which is not allowed for, so coverage is approximate."
    return Inference(
        method=f"Selective inference, given {'the signs' if condition == 'signs' else 'one variable'}",
        **in_user_units(names, data.scale[active], estimate, stderr),
        target=PARTIAL.format("") if condition == "signs" else FULL,
        assumptions=assumptions,
        exact=noise.known and not by_cv,
        sigma=noise.sigma,
        sigma_source=noise.source,
        lam=lam,
        selected=list(names),
        rows=task.data.index,
        notes=tuple(notes),
        _truncations=truncations,
        _one_event=condition == "signs",
    )


def given_signs(data: Standardized, b: Array, lam: float, sigma: float) -> tuple[Array, Array, list[Pieces]]:
    """t, τ and T for each selected column, given the selected set A and its signs.

    Here η lies in the span of Z_A. Moving y along it leaves the lasso's residual alone, so no other column
    can enter. Only b_A moves, and T ends where one of its entries reaches zero.
    """
    active = np.flatnonzero(b)
    fit = solve_least_squares(data.Z[:, active], data.y)
    if len(fit.kept) < len(active):
        raise ValueError(
            f"At λ = {lam:.4g} the selected columns are linearly dependent, so the lasso's solution is not "
            "unique. Use a larger lam, or split_inference."
        )
    inverse = fit.root @ fit.root.T  # (Z_A'Z_A)⁻¹, whose diagonal holds each ‖η‖²
    tau = sigma * np.sqrt(inverse.diagonal())
    truncations: list[Pieces] = []
    for j in range(len(active)):
        speed = tau[j] * inverse[j] / inverse[j, j]  # the change in b_A for each unit of u
        moving = speed != 0
        zero_at = -b[active][moving] / speed[moving]
        lowest = zero_at[zero_at < 0].max(initial=-np.inf)
        highest = zero_at[zero_at > 0].min(initial=np.inf)
        truncations.append([(float(lowest), float(highest))])
    return fit.coef, tau, truncations


def given_variable(
    data: Standardized, b: Array, lam: float, sigma: float
) -> tuple[Array, Array, list[Pieces]]:
    """t, τ and T for each selected column, given only that it was selected.

    Here η is orthogonal to every other column, so moving y along it does not change the lasso fitted
    without column j. That column is selected when its correlation g with that fit's residual exceeds λ.
    """
    active, fit = np.flatnonzero(b), data.full_fit
    eta_squared = np.sum(fit.root[active] ** 2, axis=1)
    tau = sigma * np.sqrt(eta_squared)
    truncations: list[Pieces] = []
    for j, speed in zip(
        active, tau / (data.n * eta_squared), strict=True
    ):  # the change in g for each unit of u
        without_j = data.lasso(lam, factors=np.where(np.arange(data.p) == j, np.inf, 1.0))
        g = data.c[j] - data.G[j] @ without_j
        truncations.append([(-np.inf, float((-lam - g) / speed)), (float((lam - g) / speed), np.inf)])
    return fit.coef[active], tau, truncations


def _checked_condition(condition: str | None, data: Standardized) -> str:
    if condition is None:
        return "variable" if data.n >= 2 * data.p and data.has_full_rank else "signs"
    if choice("condition", condition, ("signs", "variable")) == "variable" and not data.has_full_rank:
        raise ValueError(
            "condition='variable' needs least squares on all columns: more rows than columns, and none a "
            f"combination of others. Here n = {data.n} and p = {data.p}. Use split_inference, or "
            "condition='signs'."
        )
    return condition
