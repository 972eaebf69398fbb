"""The debiased lasso: one correction step makes each coefficient nearly unbiased, and nearly normal."""

import numpy as np

from lassokit._types import Array, TableLike
from lassokit.families import Family
from lassokit.inference.after_selection.noise import find_noise, refitted_scaled_lasso
from lassokit.inference.after_selection.problem import (
    Standardized,
    checked_task,
    data_notes,
    gram_lasso,
    lasso_term,
    require_gaussian,
    require_lasso,
)
from lassokit.inference.after_selection.results import FULL, Inference, in_user_units
from lassokit.inference.tuning import generator
from lassokit.inputs.checks import dense_fits, listing, number
from lassokit.penalties.base import Penalty

MATRICES = 3  # the peak of memory stays below this many of p×p
_NODEWISE_SHARE = 0.25  # of λ₀. With all of λ₀, 90% intervals cover the signals only 83% of the time.
_DUPLICATE = 1 - 1e-10  # a correlation this high means that two columns are one
_NEAR_DUPLICATE = 0.95


def debiased_lasso(
    X: TableLike,
    y: TableLike,
    *,
    sigma: float | str | None = None,
    nodewise_lam: float | None = None,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    missing: str = "raise",
    seed: int = 0,
) -> Inference:
    """An approximate interval and p-value for every coefficient, even if p > n.

    Let b be least squares on the columns that the scaled lasso keeps, and rⱼ the residual of column zⱼ
    from a lasso on the other columns (Zhang and Zhang, 2014; van de Geer and others, 2014). Then

        b̃ⱼ = bⱼ + rⱼ'(y − Zb)/(rⱼ'zⱼ),   with standard error σ‖rⱼ‖/|rⱼ'zⱼ|.

    The intervals hold for columns named beforehand. They do not hold among the columns that the lasso, or
    a small p-value, picks out: report all of them, or use the result's `holm()`.

    Args:
        sigma: The standard deviation of the errors, or how to estimate it: "least_squares" on all columns;
            least squares on the columns of the "scaled_lasso" (Sun and Zhang, 2012); or the residuals of
            the lasso at the best "cv" error. By default the first if n ≥ 2p, and otherwise the second.
        nodewise_lam: The λ of the lasso for each column; by default √(2·log(p)/n)/4. A smaller one leaves
            less bias and gives longer intervals. 0, which needs p < n, gives least squares.
        penalty, family, weights: Only the plain lasso and the Gaussian family are covered, and no weights.
        missing: As in `fit`.
        seed: For the folds of sigma="cv". Nothing else is random.

    >>> import numpy as np, lassokit as lk
    >>> X, y = lk.simulate.regression(100, np.r_[1, -1, np.zeros(198)])
    >>> adjusted = lk.debiased_lasso(X, y).holm()
    >>> len(adjusted), list(adjusted.index[adjusted < 0.05])
    (200, ['x1', 'x2'])
    """
    require_gaussian("debiased_lasso", family)
    require_lasso("debiased_lasso", penalty)
    task = checked_task("debiased_lasso", X, y, weights, missing=missing)
    p = task.varying.p
    instead = "Use split_inference or double_selection."
    dense_fits(MATRICES * p, p, f"debiased_lasso needs room for {MATRICES} of {p:,}×{p:,}. {instead}")
    data = Standardized(task)
    lam = (
        _NODEWISE_SHARE * data.universal_lam if nodewise_lam is None else number("nodewise_lam", nodewise_lam)
    )
    if lam == 0 and not data.has_full_rank:
        raise ValueError(
            "nodewise_lam=0 is least squares, which needs p < n and columns that are linearly independent."
        )

    start = refitted_scaled_lasso(data)
    noise = find_noise(data, sigma, generator(seed), start)
    R = nodewise_residuals(data, lam)
    overlap = np.einsum("ji,ij->j", R, data.Z)  # rⱼ'zⱼ
    estimate = start.coef + R @ start.residuals / overlap
    stderr = noise.sigma * np.linalg.norm(R, axis=1) / np.abs(overlap)

    notes = [
        "The intervals do not hold among columns picked for looking large. Report all, or use holm().",
        *data_notes(task),
    ]
    closest = _closest_correlations(data.G)
    duplicate = closest >= _DUPLICATE
    estimate[duplicate] = stderr[duplicate] = np.nan
    if duplicate.any():
        notes.append(f"No estimate for {listing(data.names[duplicate])}: each duplicates another column.")
    if lam > 0 and (near := (closest >= _NEAR_DUPLICATE) & ~duplicate).any():
        notes.append(
            f"Distrust {listing(data.names[near])}: each has a correlation above {_NEAR_DUPLICATE} with "
            "another column, and may keep much of its bias."
        )
    if lam > 0 and data.n >= 2 * data.p:
        notes.append("With n ≥ 2p, ols gives exact intervals for the same target, and needs no sparsity.")
    return Inference(
        method="Debiased lasso",
        **in_user_units(data.names, data.scale, estimate, stderr),
        target=FULL,
        assumptions="A linear model with independent errors of equal variance; far fewer than √n/log(p) "
        "non-zero coefficients; and each column related directly to only a few others. The theory is for "
        "large samples.",
        exact=False,
        sigma=noise.sigma,
        sigma_source=noise.source,
        lam=lam,
        selected=list(data.names[start.kept]),
        rows=task.data.index,
        notes=tuple(notes),
        _df=noise.df,
    )


def nodewise_residuals(data: Standardized, lam: float) -> Array:
    """R (p, n), whose row j is what the lasso on the other columns leaves of zⱼ.

    All p fits share G: the correlations of the response zⱼ with the columns are just its row j.
    """
    columns = np.ascontiguousarray(data.Z.T)
    if lam == 0:  # row j of G⁻¹Z' is orthogonal to every column but zⱼ, and only its length needs mending
        inverse = data.n * data.full_fit.root @ data.full_fit.root.T
        return inverse @ columns / inverse.diagonal()[:, None]

    R, worst = np.empty((data.p, data.n)), 0.0
    term = lasso_term(data.p)
    for j in range(data.p):
        # No correlation with a residual exceeds 1, so a penalty of 2 keeps column j out of its own fit.
        term.factors[j] = 2 / lam
        gamma, optimality = gram_lasso(data.G, data.G[j], term, lam)
        term.factors[j] = 1.0

        used = np.flatnonzero(gamma)
        R[j] = columns[j] - gamma[used] @ columns[used]
        worst = max(worst, optimality)
    data.warn_unless_converged(lam, worst)
    return R


def _closest_correlations(G: Array) -> Array:
    """Each column's largest absolute correlation with another."""
    sizes = np.abs(G)
    np.fill_diagonal(sizes, 0.0)
    return sizes.max(axis=1)
