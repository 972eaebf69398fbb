"""`fit` and `fit_path`."""

from typing import Any

import numpy as np
import pandas as pd

from lassokit._types import Array, TableLike
from lassokit.errors import warn
from lassokit.families import Family
from lassokit.inputs.checks import explains_options, number
from lassokit.models.constrained import lam_for_bound
from lassokit.models.lam_grid import checked_grid
from lassokit.models.multinomial_results import make_fit, make_path
from lassokit.models.options import make_task
from lassokit.models.results import Fit, Path, refit_notes
from lassokit.models.task import Task, warn_unless_converged
from lassokit.penalties.base import Penalty


@explains_options
def fit(
    X: TableLike,
    y: TableLike,
    *,
    lam: float | None = None,
    bound: float | None = None,
    shrinkage: float | None = None,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
    trace: bool = False,
) -> Fit:
    """Fit a penalised regression, such as the lasso or ridge, at one strength of the penalty.

    It minimises (1/n) Σ wᵢ·loss(yᵢ, b₀ + offsetᵢ + zᵢ'b) + penalty(b), where z holds the standardised
    columns of X (divisor n). The result is in the units and names of X.
    Give one of `lam`, `bound` and `shrinkage`.

    Args:
        X: (n, p): an array, a SciPy sparse matrix, or a DataFrame, whose text and categorical columns become
            dummies with the first level dropped.
        y: (n,). For Cox, (n, 2): time and event; or (n, 3): start, stop and event. For the binomial, two
            labels, or (n, 2): successes and trials. For the multinomial, labels, or (n, classes): counts.
        lam: The strength λ ≥ 0.
        bound: The constrained form: the fit on the path with ‖b‖₁ equal to this, or the unpenalised fit if
            that is smaller. Penalty factors weight the norm.
        shrinkage: That bound as a share, from 0 to 1, of the norm at λ = 0.
        penalty: An object from `lassokit.penalties`, or a name such as "ridge" or "elastic_net".
        family: "gaussian", "binomial", "multinomial", "poisson", "cox", or an object from
            `lassokit.families`.
        weights: (n,), not negative. They are scaled to mean 1, and rows of weight 0 are left out.
        offset: (n,), a known part of the linear predictor. For the multinomial, (n, classes).
        strata: For Cox, a label for each row. Each stratum has a baseline hazard of its own.
        standardize: If False, the penalty acts on the coefficients in the units of X.
        intercept: If False, b₀ = 0 and the columns are not centred.
        missing: "raise"; "drop" the rows with a gap; or fill gaps in X with the "median" (for a categorical,
            the commonest level). Under both, rows with no y are dropped.
        tol: The largest violation of the optimality conditions to accept, relative to the largest gradient
            at zero. A miss gives a `ConvergenceWarning`.
        solver: "auto" picks the fastest exact method for the problem's shape. "coordinate_descent" is the
            plain algorithm, started from zero, for least squares.
        trace: With plain coordinate descent, keep every update in `iterates`.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> model = lk.fit(X, y, lam=20)
    >>> model.coef[model.coef != 0].round(2).to_dict()
    {'bmi': 4.09, 'bp': 0.06, 's5': 29.09}
    """
    if sum(value is not None for value in (lam, bound, shrinkage)) != 1:
        raise TypeError(
            "Give exactly one of lam=, bound= and shrinkage=. To have λ chosen, use cross_validate."
        )
    if trace and solver != "coordinate_descent":
        raise ValueError(
            "trace=True needs solver='coordinate_descent': the tuned solver makes no such steps."
        )
    if isinstance(lam, str):
        raise TypeError(f"lam must be a number. To have it chosen, use cross_validate(X, y).at({lam!r}).")
    task = make_task(
        X, y, multinomial=True, penalty=penalty, family=family, weights=weights, offset=offset, strata=strata,
        standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    lam = lam_for_bound(task, bound, shrinkage) if lam is None else number("lam", lam)
    sweeps: list[Array] = []
    found = task.solve(np.array([lam]), trace=sweeps) if trace else task.solve_at(lam)
    warn_unless_converged(task, found.lams, found.optimality, found.diverged)
    for note in refit_notes(found):
        warn(note)
    model = make_fit(task, found)
    if trace:
        model.iterates = _iterates(task, sweeps)
    return model


@explains_options
def fit_path(
    X: TableLike,
    y: TableLike,
    *,
    lams: Any = None,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> Path:
    """Fit a penalised regression at many strengths, to see the coefficients enter and grow as λ falls.

    Args:
        lams: The values of λ, which are put in decreasing order. By default 100, evenly spaced in log λ from
            λmax, where every coefficient is zero, to 1e-4·λmax (0.01·λmax if n < p). Ridge has no λmax: its
            grid runs from under 1% of the unpenalised fit to over 99%. The elastic net's goes further down if
            its ridge part would still shrink a lone column by over 0.1% (1% if n < p).
        penalty, family, weights, offset, strata, standardize, intercept, missing, tol, solver: As in `fit`.

    >>> import lassokit as lk
    >>> path = lk.fit_path(*lk.datasets.diabetes())
    >>> path.coefs.shape, round(float(path.lams[0]), 2), path.at(5).size
    ((100, 10), 45.16, 5)
    """
    task = make_task(
        X, y, multinomial=True, penalty=penalty, family=family, weights=weights, offset=offset, strata=strata,
        standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    found = task.solve(task.grid() if lams is None else checked_grid(lams))
    warn_unless_converged(task, found.lams, found.optimality, found.diverged)
    return make_path(task, found)


def _iterates(task: Task, sweeps: list[Array]) -> pd.DataFrame:
    """Within a sweep, the columns so far have their new values and the rest their old ones."""
    design, names = task.design, task.data.schema.names
    if len(sweeps) * design.p * len(names) > 5e7:
        raise ValueError(
            f"A trace of {len(sweeps)} sweeps over {design.p} columns is too large. "
            "Use fewer columns, or a larger tol."
        )
    states = np.array([np.zeros(design.p), *sweeps])
    updates = np.where(np.tri(design.p, dtype=bool), states[1:, None], states[:-1, None])
    values = np.zeros((1 + len(sweeps) * design.p, len(names)))
    values[1:, design.columns] = updates.reshape(len(values) - 1, design.p) / design.scale
    labels = [(0, "start"), *((i + 1, name) for i in range(len(sweeps)) for name in names[design.columns])]
    return pd.DataFrame(values, pd.MultiIndex.from_tuples(labels, names=["sweep", "updated"]), names)
