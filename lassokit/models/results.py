"""What `fit` and `fit_path` return."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._types import Array, TableLike
from lassokit.classical.linear import LinearModel
from lassokit.inputs.checks import number
from lassokit.models.freedom import degrees_of_freedom
from lassokit.models.task import Estimates, Task, warn_unless_converged

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit(LinearModel):
    """A penalised model at one λ.

    Attributes:
        coef: The coefficients in the user's units, a Series by column name.
        intercept: The intercept, which is never penalised.
        lam: The strength λ.
        penalty: The penalty.
        standardized_coef: The coefficients b that the penalty acts on.
        size: The number of non-zero coefficients.
        l1_norm: ‖b‖₁.
        objective: The minimised value: the mean loss plus the penalty. The relaxed lasso has none.
        optimality: The largest violation of the optimality conditions, over all columns, relative to the
            largest gradient at zero. For a penalty that is not convex it measures stationarity only.
        converged: Whether `optimality` is at most `tol`, at a finite optimum.
        iterates: With trace=True, the coefficients after each update of coordinate descent, indexed by
            sweep and column, from a first row of zeros. Otherwise None.
    """

    def __init__(self, task: Task, estimates: Estimates, row: int = 0) -> None:
        data, coef = task.data, estimates.coefs[row]
        super().__init__(data, task.family, coef, estimates.intercepts[row])
        self.lam, self.penalty = float(estimates.lams[row]), task.penalty
        self.optimality = float(estimates.optimality[row])
        self.converged = bool(estimates.converged(task.tol)[row])
        self.standardized_coef = self.coef.copy()
        self.standardized_coef.iloc[:] = task.all_standardized(coef)
        self.size = int(estimates.pick([row]).sizes[0])
        self.l1_norm = float(np.sum(task.scale @ np.abs(coef)))
        self.iterates: pd.DataFrame | None = None
        self._task, self._coef = task, coef.copy()
        self._refit_notes = refit_notes_at(estimates, row)

    @cached_property
    def objective(self) -> float:
        task, data = self._task, self._task.data
        self._require_an_objective()
        data.require_unchanged()
        loss = task.loss.value(data.X @ self._coef + self.intercept + data.offset) / data.n
        penalty = task.term.value(task.standardized(self._coef), self.lam / task.lam_unit)
        return task.lam_unit * (loss + penalty)

    @cached_property
    def df(self) -> float:
        """The effective degrees of freedom, without the intercept: for the lasso, `size`."""
        self._task.data.require_unchanged()
        return degrees_of_freedom(self._task, self._coef, self.intercept, self.lam)

    def summary(self) -> pd.DataFrame:
        """The intercept and the non-zero coefficients, in the user's units and standardised."""
        table = pd.DataFrame({"coef": self.coef, "standardized": self.standardized_coef})[self.coef != 0]
        if not self._task.intercept:
            return table
        return pd.concat(
            [pd.DataFrame({"coef": [self.intercept], "standardized": np.nan}, ["(intercept)"]), table]
        )

    def _require_an_objective(self) -> None:
        if self._task.term.refit_share > 0:
            raise AttributeError(f"{self.penalty!r} is made in two steps, so it minimises no one objective.")

    def _card(self) -> Card:
        facts = {"λ": self.lam, "rows": self.n_rows, "non-zero": f"{self.size} of {len(self.coef)}"}
        notes = caveats(self._task, self.converged) + self._refit_notes
        return Card(f"{self.penalty!r}, {self.family.name}", facts, self.summary(), notes)


class Path(Displayed):
    """Penalised models along a decreasing sequence of λ.

    Attributes:
        lams: The values of λ, decreasing.
        intercepts: The intercept at each λ.
        penalty: The penalty.
        family: The kind of response.
        optimality: The worst optimality along the path; see `Fit`.
        converged: Whether every fit converged.
    """

    _fit_type = Fit

    def __init__(self, task: Task, estimates: Estimates) -> None:
        self.lams, self.intercepts = estimates.lams.copy(), estimates.intercepts.copy()
        self.penalty, self.family = task.penalty, task.family
        self.optimality = float(estimates.optimality.max())
        self.converged = bool(estimates.converged(task.tol).all())
        self._task, self._estimates = task, estimates

    @cached_property
    def coefs(self) -> pd.DataFrame:
        """The coefficients in the user's units, a row for each λ."""
        return self._table(self._estimates.coefs + 0.0)

    @cached_property
    def standardized_coefs(self) -> pd.DataFrame:
        """The coefficients b that the penalty acts on, a row for each λ."""
        return self._table(self._task.all_standardized(self._estimates.coefs))

    @cached_property
    def sizes(self) -> Array:
        """The number of non-zero coefficients at each λ."""
        return self._estimates.sizes

    @cached_property
    def l1_norms(self) -> Array:
        """‖b‖₁ at each λ."""
        sizes = np.abs(self._estimates.coefs)
        return (sizes if sizes.ndim == 2 else sizes.sum(axis=2)) @ self._task.scale

    def at(self, lam: float) -> Fit:
        """The fit at any λ. Off the grid it is solved for, not interpolated."""
        lam, task, lams = number("lam", lam), self._task, self._estimates.lams
        if len(on_grid := np.flatnonzero(lams == lam)):
            return self._fit_type(task, self._estimates, int(on_grid[0]))
        self._task.data.require_unchanged()
        if task.term.convex:
            found = task.solve_at(lam)
        else:  # come down the same path, so as to stay with the same stationary point
            found = task.solve(np.append(lams[lams > lam], lam)).pick([-1])
        warn_unless_converged(task, found.lams, found.optimality, found.diverged)
        return self._fit_type(task, found)

    def predict(self, X: TableLike, *, offset: TableLike = None) -> pd.DataFrame:
        """The mean response (for Cox, the linear predictor): a row for each row of X, a column for each λ."""
        ever_used = np.flatnonzero(self._estimates.coefs.any(axis=0))
        matrix, shift, index = Fit(self._task, self._estimates)._encode(X, offset, ever_used)
        eta = matrix @ self._estimates.coefs.T + self._estimates.intercepts + shift[:, None]
        return pd.DataFrame(self.family.mean(eta), index, pd.Index(self.lams, name="lam"))

    def plot(self, ax: "Axes | None" = None, *, x: str = "lam") -> "Axes":
        """The standardised coefficients against `x`: "lam", "l1_norm" or "shrinkage"."""
        from lassokit.plots.paths import plot_path

        return plot_path(self, ax=ax, x=x)

    def _table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.lams, name="lam"), self._task.data.schema.names, copy=False)

    def _card(self) -> Card:
        rows = np.unique(np.linspace(0, len(self.lams) - 1, 6).round().astype(int))
        table = pd.DataFrame(
            {"λ": self.lams[rows], "non-zero": self.sizes[rows], "‖b‖₁": self.l1_norms[rows]}, rows
        )
        facts: dict[str, Any] = {
            "rows": self._task.data.n,
            "columns": self._task.data.p,
            "values of λ": len(self.lams),
        }
        return Card(f"Path of {self.penalty!r}, {self.family.name}", facts, table, self._caveats())

    def _caveats(self) -> tuple[str, ...]:
        short = self.lams[~self._estimates.converged(self._task.tol)]
        notes = caveats(self._task, converged=True)
        if len(short):
            notes += (f"Not converged at {lam_span(short)}: do not rely on the fit there.",)
        return notes + refit_notes(self._estimates)


def lam_span(lams: Array) -> str:
    """Some values of λ, for a message."""
    if len(lams) == 1:
        return f"λ = {lams[0]:.4g}"
    return f"{len(lams)} values of λ, from {lams.max():.4g} to {lams.min():.4g}"


def refit_notes(estimates: Estimates) -> tuple[str, ...]:
    """What to say if a relaxed lasso lacks some of its refits."""
    lams = estimates.lams[estimates.lacks_refit]
    if not len(lams):
        return ()
    return (
        f"There is no refit at {lam_span(lams)}: the selected columns number more than n − 3, or "
        "separate the outcomes. The last refit, from a larger λ, stands in.",
    )


def is_held_back(path: Estimates, row: int) -> bool:
    """Whether a relaxed lasso's solution lacks a refit, or has the last columns that do not."""
    lacking = row + np.flatnonzero(path.lacks_refit[row:])
    if not len(lacking):
        return False
    last_refitted = max(lacking[0] - 1, row)
    return np.array_equal(path.coefs[row] != 0, path.coefs[last_refitted] != 0)


def refit_notes_at(path: Estimates, row: int) -> tuple[str, ...]:
    """The same for one solution, which may have been chosen only because the path could go no further."""
    if path.lacks_refit[row] or not is_held_back(path, row):
        return refit_notes(path.pick([row]))
    return (
        "The refits end at this model: the lasso's next choice numbers more than n − 3, or separates "
        "the outcomes, as one rare level can. The plain lasso goes further, and may do better.",
    )


def search_notes(task: Task) -> tuple[str, ...]:
    """What to say wherever a relaxed lasso is charged for its degrees of freedom."""
    if task.term.refit_share == 0:
        return ()
    return (
        "df counts the relaxed lasso's columns, and not the search that found them, so whatever charges "
        "for df favours too large a model. Prefer cross-validation.",
    )


def caveats(task: Task, converged: bool) -> tuple[str, ...]:
    """What a reader of a printed result should be told."""
    dropped = len(task.data.source_index) - task.data.n
    notes = []
    if dropped:
        notes.append(f"{dropped} of the rows were left out, for a missing value or a zero weight.")
    if not converged:
        notes.append("Not converged: do not rely on these values.")
    return tuple(notes)
