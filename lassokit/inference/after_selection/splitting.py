"""Select with one part of the information in the data, and estimate with an independent part."""

from typing import Any

import numpy as np

from lassokit._types import Array, TableLike
from lassokit.classical.least_squares import solve_least_squares
from lassokit.families import Family
from lassokit.inference.after_selection.noise import Noise, find_noise
from lassokit.inference.after_selection.problem import (
    Standardized,
    checked_task,
    data_notes,
    require_gaussian,
)
from lassokit.inference.after_selection.results import PARTIAL, Inference, in_user_units, nothing_selected
from lassokit.inference.estimability import Estimability
from lassokit.inference.tuning import checked_lam, generator, tuned
from lassokit.inputs.checks import choice, listing
from lassokit.models.results import refit_notes
from lassokit.models.task import Task
from lassokit.penalties import Lasso
from lassokit.penalties.base import Penalty


def split_inference(
    X: TableLike,
    y: TableLike,
    *,
    kind: str = "rows",
    lam: float | str = "min",
    sigma: float | str | None = None,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    missing: str = "raise",
    seed: int = 0,
) -> Inference:
    """Intervals for the selected columns, from data that had no part in selecting them.

    The target is each coefficient in the regression on the selected columns. Another seed gives another
    answer, so fix the seed before you look.

    Args:
        kind: "rows" standardises, tunes and selects on a random half of the rows, and takes least-squares
            t intervals from the other half. "noise" (Rasines and Young, 2023) draws w ~ N(0, σ²I), selects
            with y + w, and regresses y − w, which is independent of it. That keeps every row of X, and so
            gives shorter intervals, but it needs σ.
        lam: A number, or "min" or "1se" for cross-validation on the selecting part. That part is noisier
            than the whole, so a good λ is about √2 times that for all of the data.
        sigma: For kind="noise": the standard deviation of the errors, or how to estimate it, as in
            `debiased_lasso`.
        penalty: Any that selects, as in `fit`.
        family, weights: Only the Gaussian family is covered, and no weights.
        missing: As in `fit`.
        seed: For the split or the noise, and for the folds.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> result = lk.split_inference(X, y, lam=12)
    >>> result.selected, result.interval().loc["bmi"].round(1).tolist()
    (['bmi', 'bp', 's3', 's5'], [4.1, 8.1])
    """
    kind, lam, rng = choice("kind", kind, ("rows", "noise")), checked_lam(lam), generator(seed)
    require_gaussian("split_inference", family)
    if kind == "rows" and sigma is not None:
        raise ValueError("kind='rows' estimates σ from the second half. sigma= is for kind='noise'.")
    task = checked_task("split_inference", X, y, weights, penalty=penalty, missing=missing)
    n = task.data.n

    if kind == "rows":
        shuffled = rng.permutation(n)
        selecting, estimating = task.take(np.sort(shuffled[: n // 2])), task.take(np.sort(shuffled[n // 2 :]))
        return _select_and_regress(task, selecting, estimating, lam, None, rng)
    noise = find_noise(Standardized(task), sigma, rng)
    w = noise.sigma * rng.standard_normal(n)
    selecting, estimating = task.with_response(task.data.y + w), task.with_response(task.data.y - w)
    return _select_and_regress(task, selecting, estimating, lam, noise, rng)


def _select_and_regress(
    whole: Task, selecting: Task, estimating: Task, lam: float | str, noise: Noise | None, rng: Any
) -> Inference:
    """Least squares on one part, for the columns that the other selects. `noise` is None for rows."""
    data, notes = estimating.data, data_notes(whole)
    found = tuned(selecting, lam, rng)
    lam, active = float(found.lams[0]), np.flatnonzero(found.coefs[0])
    notes += refit_notes(found)
    most = data.n - 2  # leaves a degree of freedom beside the intercept
    if len(active) > most:
        notes.append(f"λ was raised from {lam:.4g}, since {data.n} rows can estimate at most {most} columns.")
        lam, active = _largest_model_within(selecting, lam, most)
    if not len(active):
        notes.append(nothing_selected(lam))

    columns = data.X[:, active]
    fit = solve_least_squares(columns if isinstance(columns, np.ndarray) else columns.toarray(), data.y)
    if noise is None:
        df = float(data.n - len(fit.kept) - 1)
        sigma = spread = float(np.sqrt(fit.residuals @ fit.residuals / df))
        if sigma <= 1e-9 * data.y.std():
            raise ValueError("The selected columns fit y perfectly, so there is no noise to allow for.")
    else:
        df, sigma, spread = noise.df, noise.sigma, np.sqrt(2) * noise.sigma  # y − w has variance 2σ²

    names, scale = data.schema.names[active], whole.scale[active]
    estimate, stderr = np.full(len(active), np.nan), np.full(len(active), np.nan)
    estimate[fit.kept] = fit.coef[fit.kept]
    stderr[fit.kept] = spread * np.linalg.norm(fit.root, axis=1)
    if len(aliased := names.delete(fit.kept)):
        notes.append(
            f"No estimate for {listing(aliased)}: on these rows, constant or a combination of earlier "
            "columns. The other targets are those of the regression without them."
        )
        if len(changed := np.intersect1d(fit.kept, _lost(whole, estimating, active))):
            estimate[changed] = stderr[changed] = np.nan
            notes.append(
                f"No estimate for {listing(names[changed])} either: these rows lack the few that give it "
                "its meaning, such as those of a rare reference level. Merge levels, or use kind='noise'."
            )
    return Inference(
        **in_user_units(names, scale, estimate * scale, stderr * scale),
        **_words(noise),
        sigma=sigma,
        lam=lam,
        selected=list(names),
        rows=data.index,
        notes=tuple(notes),
        _df=df,
    )


def _lost(whole: Task, estimating: Task, active: Array) -> Array:
    """The places in `active` of the coefficients that all the rows determine, and this part does not."""
    factors = np.where(np.isin(np.arange(whole.data.p), active), 1.0, np.inf)  # ∞ leaves a column out
    selected = whole.with_penalty(Lasso(factors=factors))
    return np.flatnonzero(Estimability(selected, penalised=False).lost(estimating)[1 + active])


def _largest_model_within(task: Task, lam: float, most: int) -> tuple[float, Array]:
    """The smallest λ on the grid, above `lam`, that selects at most `most` columns; and those columns."""
    grid = task.grid()
    path = task.solve(grid[: max(np.count_nonzero(grid > lam), 1)])
    small_enough = np.flatnonzero(np.count_nonzero(path.coefs, axis=1) <= most)
    if not len(small_enough):
        raise ValueError(
            f"{task.penalty!r} keeps more than the {most} columns that can be estimated, at every λ. "
            "Use a penalty that selects, such as the lasso."
        )
    return float(path.lams[small_enough[-1]]), np.flatnonzero(path.coefs[small_enough[-1]])


def _words(noise: Noise | None) -> dict[str, Any]:
    if noise is None:
        return {
            "method": "Splitting the rows",
            "target": PARTIAL.format(", over the second half's rows"),
            "assumptions": "Independent normal errors of equal variance, and no signal missed by the "
            "selection. A missed signal inflates σ̂, which tends to make the intervals too long.",
            "exact": True,
            "sigma_source": "least squares on the second half",
        }
    return {
        "method": "Splitting the noise",
        "target": PARTIAL.format(""),
        "assumptions": "Independent normal errors of equal variance"
        + (
            ", with the σ that was given."
            if noise.known
            else ". σ was estimated, so coverage is approximate."
        ),
        "exact": noise.known,
        "sigma_source": noise.source,
    }
