"""Checked data, a family and a penalty, ready to be solved again and again with no pandas and no checks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.classical.least_squares import solve_least_squares
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families import Family, Gaussian
from lassokit.families.base import Loss
from lassokit.inputs.dataset import Dataset
from lassokit.inputs.design import Design
from lassokit.inputs.response import centred
from lassokit.models.lam_grid import default_grid, with_stepping_stones
from lassokit.penalties.base import Penalty, Setting, Term
from lassokit.penalties.separable import SeparableTerm
from lassokit.solvers.choose import choose_problem, whole_path
from lassokit.solvers.coordinate_descent import coordinate_descent
from lassokit.solvers.least_squares import GramProblem
from lassokit.solvers.problem import Problem, Solution
from lassokit.solvers.refits import refit_path


class Estimates(NamedTuple):
    """Solutions in the user's units, a row for each λ."""

    lams: Array
    coefs: Array
    intercepts: Array
    optimality: Array
    diverged: Array
    lacks_refit: Array  # marks a relaxed lasso's solutions at which an earlier refit stands in

    @property
    def sizes(self) -> Array:
        """How many columns each solution uses; for the multinomial, in any class."""
        return np.count_nonzero(self.coefs if self.coefs.ndim == 2 else self.coefs.any(axis=2), axis=1)

    def pick(self, rows: Any) -> "Estimates":
        return Estimates(*(array[rows] for array in self))

    def relaxed(self, refits: "Estimates", share: float) -> "Estimates":
        """These solutions, moved a share of the way to their refits."""
        if share == 0:
            return self
        return self._replace(
            coefs=(1 - share) * self.coefs + share * refits.coefs,
            intercepts=(1 - share) * self.intercepts + share * refits.intercepts,
            optimality=np.maximum(self.optimality, refits.optimality),
            lacks_refit=refits.lacks_refit,
        )

    def converged(self, tol: float) -> Array:
        return (self.optimality <= tol) & ~self.diverged


class FirstFits(NamedTuple):
    """For penalties that learn from the data. These functions solve tasks themselves, so are handed in."""

    pilot: Callable[["Task", str], Array]
    screen: Callable[["Task", Any], tuple[Term, Array]]


@dataclass(frozen=True, eq=False)
class Task:
    """One objective. Resampling makes new tasks with `take` and `with_response`. Nothing here warns."""

    data: Dataset
    family: Family
    penalty: Penalty
    first_fits: FirstFits
    standardize: bool = True
    intercept: bool = True
    tol: float = 1e-7
    solver: str = "auto"
    # A table of counts is solved as its cases would be, one a row. The user's λ is per row, so it is that
    # problem's λ times the mean number of trials. Folds and resamples keep the factor of the whole table.
    lam_unit: float = 1.0

    def take(self, rows: Array) -> "Task":
        """The same objective on these rows: scaling, medians and adaptive weights are all learned afresh."""
        return replace(self, data=self.data.take(rows))

    def with_response(self, y: Array) -> "Task":
        return self._sharing_columns(replace(self, data=replace(self.data, y=y)))

    def with_penalty(self, penalty: Penalty) -> "Task":
        return self._sharing_columns(replace(self, penalty=penalty))

    @property
    def is_gaussian(self) -> bool:
        return type(self.family) is Gaussian

    @cached_property
    def varying(self) -> Design:
        """The columns that vary on these rows."""
        centre = self.intercept or not self.family.has_intercept  # Cox's loss ignores a shift of η
        data = self.data
        totals = None if data.has_gaps else data.totals
        weights = data.case_weights
        return Design.of(data.X, weights, standardize=self.standardize, centred=centre, totals=totals)

    @property
    def loss(self) -> Loss:
        """The loss that the solver sees: divided by n, it is the mean over the cases."""
        data = self.data
        return self.family.loss(data.y, data.weights / data.mean_trials)

    @property
    def is_wide(self) -> bool:
        """Whether there are more columns than cases."""
        return self.data.n_cases < self.data.p

    @cached_property
    def scale(self) -> Array:
        """For all p columns, the factor from the user's coefficient to the standardised one."""
        scale = np.ones(self.data.p)
        scale[self.varying.columns] = self.varying.scale
        return scale

    @property
    def design(self) -> Design:
        """The columns that the solver sees: those that vary, and that the penalty does not shut out."""
        return self._bound[0]

    @property
    def term(self) -> Term:
        """The penalty on the columns of `design`."""
        return self._bound[1]

    @cached_property
    def problem(self) -> Problem:
        return choose_problem(self.design, self.loss, self.data.offset, self.intercept, self.term)

    def grid(self) -> Array:
        """The default values of λ."""
        return self.lam_unit * default_grid(self.problem, self.design, self.is_wide)

    def solve(self, lams: Array, *, tol: float | None = None, trace: list[Array] | None = None) -> Estimates:
        """The solutions at decreasing `lams`. `trace` collects plain coordinate descent's sweeps."""
        tol = self.tol if tol is None else tol
        if self.term.refit_share > 0:
            lasso, refits = self.solve_and_refit(lams, tol)
            return lasso.relaxed(refits, self.term.refit_share)
        if self.solver == "coordinate_descent":
            return self.in_user_units(lams, self._descend(lams, trace))
        estimates = self.in_user_units(lams, self._path(lams, tol))
        self._free_buffers()
        return estimates

    def solve_and_refit(self, lams: Array, tol: float) -> tuple[Estimates, Estimates]:
        """The penalised solutions, and the unpenalised fits on the columns that they select."""
        if self.solver != "auto":
            raise ValueError(f"solver={self.solver!r} does not make the refits of {self.penalty!r}.")
        path = self._path(lams, tol)
        refits, lacks_refit = self._refits(path.B, tol)
        if lacks_refit[0]:  # the one that stands in is further up the path
            grid = self.grid()
            if len(above := grid[grid > lams[0]]):
                lasso, found = self.solve_and_refit(np.concatenate([above, lams]), tol)
                return lasso.pick(slice(len(above), None)), found.pick(slice(len(above), None))
        lasso = self.in_user_units(lams, path)
        found = self.in_user_units(lams, refits)._replace(lacks_refit=lacks_refit)
        self._free_buffers()
        return lasso, found

    def solve_at(self, lam: float) -> Estimates:
        """The solution at one λ. A few more digits than `tol` cost little here, so they are taken."""
        return self.solve(np.array([lam]), tol=self.tol / 1000)

    def in_user_units(self, lams: Array, solution: Solution) -> Estimates:
        """Undo the standardisation. `solution.B` is overwritten."""
        design, coefs = self.design, solution.B
        coefs /= design.scale
        intercepts = solution.intercepts - coefs @ design.centre if self.intercept else np.zeros(len(lams))
        if design.p < self.data.p:
            coefs = np.zeros((len(lams), self.data.p))
            coefs[:, design.columns] = solution.B
        never = np.zeros(len(lams), dtype=bool)
        return Estimates(lams, coefs, intercepts, solution.optimality, solution.diverged, lacks_refit=never)

    def standardized(self, coef: Array) -> Array:
        """Coefficients in the user's units, as the solver sees them."""
        return self.term.retie(coef[..., self.design.columns] * self.design.scale)

    def all_standardized(self, coef: Array) -> Array:
        """The same for all p columns, with zeros for those that the solver does not see."""
        b = np.zeros(coef.shape)
        b[..., self.design.columns] = self.standardized(coef) + 0.0
        return b

    def linear_predictors(
        self, estimates: Estimates, whole: Dataset, rows: Array | slice = slice(None)
    ) -> Array:
        """η (rows, K) for rows of the table that this task's own rows were taken from."""
        X = self.data.fill(whole.raw if isinstance(rows, slice) and rows == slice(None) else whole.raw[rows])
        return X @ estimates.coefs.T + estimates.intercepts + whole.offset[rows, None]

    def pilot(self, kind: str) -> Array:
        """Standardised coefficients of a first fit, for penalties that adapt to the data."""
        return self.first_fits.pilot(self, kind) * self.scale

    def screen(self, rule: Any) -> tuple[Term, Array]:
        """A `Screened` penalty, bound to the columns that survive on these rows."""
        return self.first_fits.screen(self, rule)

    @cached_property
    def _bound(self) -> tuple[Design, Term]:
        term, excluded = self.penalty.bind(Setting(self.data.schema, self.scale, self.pilot, self.screen))
        design = self.varying
        if excluded.any():
            design = design.subset(np.flatnonzero(~excluded[design.columns]))
        return design, term if design.p == self.data.p else term.subset(design.columns)

    def _sharing_columns(self, other: "Task") -> "Task":
        other.__dict__["varying"] = self.varying
        return other

    def _path(self, lams: Array, tol: float) -> Solution:
        problem = self.problem
        all_lams, asked = with_stepping_stones(problem, lams / self.lam_unit, self.is_wide)
        solution = whole_path(problem, all_lams, tol)
        if len(all_lams) > len(lams):
            solution = Solution(*(array[asked] for array in solution))
        if lams[-1] == 0:
            self._refine_least_squares(solution)
        return solution

    def _refits(self, B: Array, tol: float) -> tuple[Solution, Array]:
        return refit_path(self.problem, B, self.data.n_cases, tol)

    def _free_buffers(self) -> None:
        """A problem's buffers can be as large as X, unless it is only a small Gram matrix."""
        if not isinstance(self.problem, GramProblem):
            del self.__dict__["problem"]

    def _descend(self, lams: Array, trace: list[Array] | None) -> Solution:
        if not (self.is_gaussian and isinstance(self.term, SeparableTerm)) or self.design.is_sparse:
            raise ValueError(
                "solver='coordinate_descent' is the plain teaching algorithm. It needs the Gaussian family, "
                "a dense X and a penalty that is a sum over the coefficients. Use solver='auto'."
            )
        y = self.data.y - self.data.offset
        y, mean = centred(y, self.data.weights) if self.intercept else (y, 0.0)
        return coordinate_descent(self.design, y, mean, self.term, lams, self.tol, trace)

    def _refine_least_squares(self, solution: Solution) -> None:
        """A Gram matrix squares the condition number. That matters at λ = 0, so QR refines the last row."""
        design, b = self.design, solution.B[-1]
        constrained = isinstance(self.term, SeparableTerm) and self.term.signs.any()
        if self.is_gaussian and b.any() and design.p < design.n and not (design.is_sparse or constrained):
            y = self.data.y - self.data.offset - solution.intercepts[-1]
            exact = solve_least_squares(design.dense(), y, design.weights, intercept=False)
            if len(exact.kept) == design.p:
                b[:] = exact.coef
                g = design.correlate(design.weights * exact.residuals)
                solution.optimality[-1] = np.abs(g).max() / np.abs(design.correlate(design.weights * y)).max()


def warn_unless_converged(task: Task, lams: Array, optimality: Array, diverged: Array) -> None:
    """One warning, with cause and remedy, for all the λs at which a fit fell short."""
    if message := shortfall(task, lams, optimality, diverged):
        warn(message, ConvergenceWarning)


def shortfall(task: Task, lams: Array, optimality: Array, diverged: Array) -> str | None:
    """Where the fits at `lams` fell short, why, and what to do about it. None if all converged."""
    if diverged.any():
        return (
            f"No finite optimum exists at λ = {lams[diverged].max():.4g}: the predictors separate the "
            "outcomes perfectly (separation, or a monotone likelihood), and the penalty does not stop the "
            "coefficients from growing. Use a larger λ, or a penalty that keeps growing, such as the lasso "
            "or ridge, on every column."
        )
    short = ~(optimality <= task.tol)  # written so that NaN counts as short
    if not short.any():
        return None
    remedy = (
        "Plain coordinate descent is slow when columns are correlated. Use solver='auto'."
        if task.solver == "coordinate_descent"
        else "Columns are nearly collinear or on very different scales, or tol is near rounding error. "
        "Use a larger λ or tol, or standardize=True."
    )
    return (
        f"The solver stopped short at {short.sum()} of {len(lams)} values of λ, the largest "
        f"{lams[short].max():.4g}: optimality is {optimality.max():.1e}, above tol = {task.tol:g}. {remedy}"
    )
