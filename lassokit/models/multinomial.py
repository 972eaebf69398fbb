"""The task of a multinomial fit. Its `Estimates` have a last axis for the class: coefs (λ, p, K)."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lassokit._types import Array
from lassokit.families import Multinomial
from lassokit.inputs.dataset import Dataset
from lassokit.inputs.design import Design
from lassokit.models.lam_grid import default_grid, ridge_grid
from lassokit.models.task import Estimates, Task
from lassokit.penalties import FusedLasso, Garrote, Lasso, Screened
from lassokit.penalties.base import Term
from lassokit.penalties.by_class import by_class
from lassokit.solvers.choose import multinomial_problem
from lassokit.solvers.multinomial import MultinomialProblem
from lassokit.solvers.problem import Solution
from lassokit.solvers.refits import SPARE_CASES, refit_path


class MultinomialTask(Task):
    """`design` and `term` concern the p columns, as in any task. Only `problem` has K copies of each."""

    family: Multinomial

    @property
    def n_classes(self) -> int:
        return int(self.data.y.shape[1])

    @cached_property
    def problem(self) -> MultinomialProblem:
        data, term = self.data, self.class_term(self.intercept)
        weights = data.weights / data.mean_trials
        return multinomial_problem(self.design, data.y, weights, data.offset, term)

    def class_term(self, intercept: bool) -> Term:
        """The penalty on every class's coefficients, laid out as `by_class` says."""
        K = self.n_classes
        term = by_class(self.term, K, self.family.grouped, n_intercepts=K if intercept else 0)
        if term is None:
            raise self._not_covered()
        return term

    def grid(self) -> Array:
        problem = self.problem
        if problem.null.lam == np.inf:
            return self.lam_unit * ridge_grid(self.term, self.design, problem.curvature / self.n_classes)
        return self.lam_unit * default_grid(problem, self.design, self.is_wide)

    def unpenalised(self, is_null: bool) -> Estimates:
        """The fit with no penalty, to no column or to all. Its λ is NaN."""
        factors = np.full(self.data.p, np.inf if is_null else 0.0)
        plain = replace(self, penalty=Lasso(factors=factors), family=Multinomial())
        return plain.solve_at(0.0)._replace(lams=np.array([np.nan]))

    def in_user_units(self, lams: Array, solution: Solution) -> Estimates:
        problem, design, K = self.problem, self.design, self.n_classes
        B = solution.B.reshape(len(lams), -1, K)
        used = np.flatnonzero(solution.B.any(axis=0).reshape(-1, K)[: design.p].any(axis=1))
        slopes = B[:, used] / design.scale[used, None]
        coefs, intercepts = np.zeros((len(lams), self.data.p, K)), np.zeros((len(lams), K))
        coefs[:, design.columns[used]] = slopes
        if self.intercept:
            intercepts = problem.null_intercepts + problem.constant * B[:, -1] - design.centre[used] @ slopes
            intercepts -= intercepts.mean(axis=1, keepdims=True)
        return Estimates(
            lams, coefs, intercepts, solution.optimality, solution.diverged, np.zeros(len(lams), bool)
        )

    def standardized(self, coef: Array) -> Array:
        return self.all_standardized(coef)[..., self.design.columns, :]

    def all_standardized(self, coef: Array) -> Array:
        return coef * self.scale[:, None] + 0.0

    def linear_predictors(
        self, estimates: Estimates, whole: Dataset, rows: Array | slice = slice(None)
    ) -> Array:
        """η (rows, classes, models)."""
        return class_predictors(self.data.fill(whole.raw[rows]), estimates, whole.offset[rows])

    def pilot(self, kind: str) -> Array:
        """The norm of each column's coefficients in the first fit."""
        return np.linalg.norm(self.first_fits.pilot(self, kind).reshape(self.data.p, -1), axis=1) * self.scale

    @cached_property
    def _bound(self) -> tuple[Design, Term]:
        if isinstance(self.penalty, FusedLasso | Garrote | Screened):  # before these make a first fit
            raise self._not_covered()
        return super()._bound

    def _not_covered(self) -> ValueError:
        return ValueError(
            f"{self.penalty!r} does not cover the {'grouped ' if self.family.grouped else ''}multinomial "
            "family. Use the lasso, ridge, the elastic net, the adaptive lasso or a group lasso."
        )

    def _refits(self, B: Array, tol: float) -> tuple[Solution, Array]:
        """A column that any class uses is refitted in every class."""
        K = self.n_classes
        selected = np.repeat(B.reshape(len(B), -1, K).any(axis=2), K, axis=1)
        # `refit_path` counts K coefficients for each column, and the intercepts.
        n_cases = K * (self.data.n_cases - SPARE_CASES + self.intercept) + SPARE_CASES
        refits, lacks_refit = refit_path(self.problem, selected, n_cases, tol)
        self.problem.break_ties(np.zeros(len(B)), refits)
        return refits, lacks_refit


def class_predictors(X: Any, estimates: Estimates, offset: Array) -> Array:
    """η (rows, classes, models), for an offset (rows, classes)."""
    n_models, _, n_classes = estimates.coefs.shape
    used = np.flatnonzero(estimates.coefs.any(axis=(0, 2)))
    coefs = estimates.coefs[:, used].transpose(1, 2, 0).reshape(len(used), n_classes * n_models)
    eta = (X[:, used] @ coefs).reshape(-1, n_classes, n_models)
    return eta + estimates.intercepts.T + offset[:, :, None]
