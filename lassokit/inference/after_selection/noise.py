"""The size σ of the noise, which has to be estimated even when least squares would fit perfectly."""

from typing import Any, NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.classical.least_squares import Solution, solve_least_squares
from lassokit.inference.after_selection.problem import Standardized
from lassokit.inference.tuning import tuned
from lassokit.inputs.checks import choice, number
from lassokit.penalties import Lasso

_SETTLED = 1e-8  # the relative change in σ at which the scaled lasso stops
_MOST_ROUNDS = 500
_PERFECT = 1e-9  # residuals this small, beside y, are rounding error


class Noise(NamedTuple):
    """σ and where it came from. `df` is finite only if σ̂² is a scaled χ², so that t quantiles apply."""

    sigma: float
    source: str
    df: float = np.inf
    known: bool = False


def find_noise(
    data: Standardized, sigma: Any, rng: np.random.Generator, start: Solution | None = None
) -> Noise:
    """σ as the user gave it, or by the estimator that they named. `start` is `refitted_scaled_lasso`."""
    if sigma is None:
        sigma = "least_squares" if data.n >= 2 * data.p else "scaled_lasso"
    if not isinstance(sigma, str):
        return Noise(number("sigma", sigma, open_low=True), "given", known=True)

    choice("sigma, if not a number,", sigma, ("least_squares", "scaled_lasso", "cv"))
    if sigma == "least_squares":
        residuals, size = data.full_fit.residuals, len(data.full_fit.kept)
        source = "least squares on all columns"
    elif sigma == "scaled_lasso":
        refit = refitted_scaled_lasso(data) if start is None else start
        residuals, size = refit.residuals, len(refit.kept)
        source = f"least squares on the {size} columns that the scaled lasso keeps"
    else:
        task = data.task.with_penalty(Lasso())
        b = tuned(task, "min", rng).coefs[0, task.varying.columns] * data.scale
        residuals, size = data.y - data.Z @ b, int(np.count_nonzero(b))
        source = f"the cross-validated lasso, which keeps {size} columns"

    df = data.n - size - 1
    if df < 1 or np.linalg.norm(residuals) <= _PERFECT * np.linalg.norm(data.y):
        raise ValueError(
            f"σ cannot be estimated from {source}: that fit leaves no residual. Give a number as sigma=, or "
            "use split_inference(kind='rows'), which needs none."
        )
    return Noise(
        float(np.sqrt(residuals @ residuals / df)), source, df if sigma == "least_squares" else np.inf
    )


def scaled_lasso(data: Standardized) -> tuple[Array, float]:
    """The b and σ of Sun and Zhang (2012): fit the lasso at λ₀σ, set σ² = RSS/n, and repeat.

    Each step lowers one jointly convex function, so σ falls steadily to its limit.
    """
    sigma = spread = float(data.y.std())
    for _ in range(_MOST_ROUNDS):
        b = data.lasso(data.universal_lam * sigma)
        active = np.flatnonzero(b)
        residuals = data.y - data.Z[:, active] @ b[active]
        previous, sigma = sigma, float(np.sqrt(residuals @ residuals / data.n))
        if previous - sigma <= _SETTLED * sigma or sigma <= 1e-6 * spread:
            break
    return b, sigma


def refitted_scaled_lasso(data: Standardized) -> Solution:
    """Least squares on the scaled lasso's columns, with `coef` and `kept` in terms of all p columns.

    Refitting matters: shrinkage leaves signal in the residuals, and would put σ̂ about a fifth too high.
    """
    active = np.flatnonzero(scaled_lasso(data)[0])
    refit = solve_least_squares(data.Z[:, active], data.y)
    coef = np.zeros(data.p)
    coef[active] = refit.coef
    return refit._replace(coef=coef, kept=active[refit.kept])
