"""The multinomial as an ordinary problem, with one long vector of coefficients and one long η.

With K classes, η = (I ⊗ Z)b; see `class_design.py`. The coefficient of column j in class k is b[j·K + k], and
the intercepts are the unpenalised coefficients of a last, constant column.

Adding one number to a column's K coefficients leaves the loss as it was, so the Hessian is singular. The
solvers treat that as they do any collinearity, and `break_ties` picks among equally good solutions.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lassokit._types import Array
from lassokit.families.multinomial import MultinomialLoss
from lassokit.inputs.design import Design
from lassokit.penalties.base import Term
from lassokit.penalties.elastic_net import is_lasso
from lassokit.penalties.separable import SeparableTerm
from lassokit.solvers.class_design import ClassColumns, ClassDesign
from lassokit.solvers.columns import Columns
from lassokit.solvers.likelihood import LikelihoodProblem, Method
from lassokit.solvers.newcomers import BATCH
from lassokit.solvers.newton_path import newton_path
from lassokit.solvers.newton_step import Objective
from lassokit.solvers.problem import Point, Segment, Solution, is_all_in_order
from lassokit.solvers.quadratic import gram_limit
from lassokit.solvers.ridge import row_gram, spectrum

_INTERCEPT_TOLERANCE = 1e-14
_MOST_STORED = 2000  # columns in a Hessian, unless Z alone would justify more


class MultinomialProblem(LikelihoodProblem):
    """y and the offset are (n, K). `term` covers the K·p coefficients, and then any K intercepts."""

    def __init__(
        self, design: Design, y: Array, weights: Array, offset: Array, term: Term, method: Method
    ) -> None:
        K, m = y.shape[1], len(term.free)
        self.n_classes = K
        self.predictors, self.y, self.row_weights = design, y, weights
        self.intercepts = np.arange(K * design.p, m)  # their positions in b
        self.constant = float(np.sqrt(design.variance.max())) if design.p else 1.0  # their column's value
        base = _with_constant(design, self.constant) if len(self.intercepts) else design
        long: Any = ClassDesign(base, K, np.arange(m) // K, np.arange(m) % K)

        # The intercepts of the model with no predictors go into the offset, so that this model is b = 0.
        self.null_intercepts = np.zeros(K)
        if len(self.intercepts):
            self.null_intercepts = np.log(weights @ y) - design.weights @ offset / design.n
        loss = MultinomialLoss(y, K * weights)
        super().__init__(long, loss, (offset + self.null_intercepts).T.ravel(), False, term, method)
        self.limit = self.hessian.limit = max(self.limit, min(K * gram_limit(design), _MOST_STORED))
        if len(self.intercepts) and np.ptp(offset, axis=0).any():  # then that was only a guess
            start = Point(np.inf, np.zeros(m), 0.0, np.zeros(m))
            tol = _INTERCEPT_TOLERANCE * self.constant
            found = self.solve(self.intercepts, np.zeros(1), start, tol, resume=False)
            self.null_intercepts += self.constant * found.B[0]
            self.offset = (offset + self.null_intercepts).T.ravel()

    @cached_property
    def zero(self) -> Point:
        point = super().zero
        point.g[self.intercepts] = 0.0
        return point

    def diverged(self, lams: Array, B: Array, intercepts: Array) -> Array:
        # Every class has cases, so the intercepts cannot run away by themselves.
        if self.term.convex and self.term.free.sum() == len(self.intercepts) and lams[-1] > 0:
            return np.zeros(len(lams), dtype=bool)
        return super().diverged(lams, B, intercepts)

    def break_ties(self, lams: Array, solution: Solution) -> None:
        """Where the optimum is not unique, move to the one that glmnet gives.

        Unpenalised coefficients get mean 0 over the classes. The lasso's get median 0. That is so already if
        K is odd; if it is even, any number between the middle two may be subtracted at no cost.
        """
        term, K = self.term, self.n_classes
        used = np.flatnonzero(solution.B.any(axis=0).reshape(-1, K).any(axis=1))
        columns = (K * used[:, None] + np.arange(K)).ravel()
        B = solution.B[:, columns].reshape(len(lams), len(used), K)
        is_free = term.free[K * used] | (lams[:, None] == 0)
        shift = np.where(is_free, B.mean(axis=2), np.median(B, axis=2) if is_lasso(term) else 0.0)
        if isinstance(term, SeparableTerm):
            shift[:, term.signs[K * used] != 0] = 0.0
        moved = (B - shift[..., None]).reshape(len(lams), len(columns))
        solution.B[:, columns] = moved

        # A zero that has moved is under a stricter condition, so it is certified again.
        if (shift[~is_free] != 0).any():
            part = self.design.subset(columns)
            G = part.correlate(self.residuals(part, moved))
            worst = term.subset(columns).worst_violations(moved, G, lams) / self.unit
            np.maximum(solution.optimality, worst, out=solution.optimality)

    def residuals(self, part: Design, B: Array) -> Array:
        """A row of residuals for each row of coefficients of these columns."""
        R = np.ascontiguousarray(part.times(B))
        for eta in R:
            eta[:] = self.loss.residual(self.offset + eta)
        return R


class WideRidgeMultinomial(MultinomialProblem):
    """Ridge with more columns than rows. Its solution lies in the span of the rows, so n columns will do."""

    term: SeparableTerm

    def solve(self, columns: Array, lams: Array, start: Point, tol: float, *, resume: bool) -> Segment:
        if not resume:  # the intercepts alone, or a second try after rounding
            return super().solve(columns, lams, start, tol, resume=False)

        # 1. A basis of that span, in which every penalty factor is 1. The scores are Z times it.
        design, K = self.predictors, self.n_classes
        factors = self.term.factors[: K * design.p : K]
        values, vectors = spectrum(row_gram(design, factors))
        basis = design.correlate(np.sqrt(design.weights) * vectors.T) / factors
        basis *= np.sqrt(design.n / values)[:, None]
        scores = Design.of(design.times(basis).T, design.weights, standardize=False, centred=False)

        # 2. Solve for the scores. A column's violation mixes those of all the scores, so aim lower.
        held = np.append(np.ones(K * scores.p), np.zeros(len(self.intercepts)))
        term = replace(self.term, factors=held, signs=np.zeros(len(held)))
        offset = self.offset.reshape(K, -1).T
        small = MultinomialProblem(scores, self.y, self.row_weights, offset, term, self.method)
        C = small.solve(np.arange(len(held)), lams, small.zero, tol / np.sqrt(scores.p), resume=True).B

        # 3. Go back to the columns.
        B = basis.T @ C.reshape(len(lams), -1, K)[:, : scores.p]
        B = B.reshape(len(lams), -1)
        if len(self.intercepts):
            intercepts = small.null_intercepts + small.constant * C[:, small.intercepts]
            B = np.hstack([B, intercepts / self.constant])
        G = self.design.correlate(self.residuals(self.design, B))
        return Segment(B, np.zeros(len(B)), G, np.zeros(len(B)))


def multinomial_segment(
    problem: MultinomialProblem, columns: Array, lams: Array, start: Point, tol: float
) -> Segment:
    """As `newton_segment`, with one dense copy of each column of Z for all of the classes."""
    part: Any = problem.design.subset(columns)
    term: Any = problem.term.subset(columns)
    Zt = np.empty((part.base.p, part.base.n))
    part.base.fill_transposed(Zt)
    places, picked = np.empty((2, part.p), dtype=np.int64)
    values, products = np.empty(part.p), np.empty((BATCH, part.p))
    Z = ClassColumns(
        Columns(Zt), part.n_classes, part.sources, part.classes, places, picked, values, products
    )
    objective = Objective(
        Z, problem.loss.compiled(), term.compiled(), problem.offset, part.n, problem.h[columns]
    )
    if is_lasso(term) and part.n_classes % 2 == 0:
        # The g of a column's K classes sum to 0. So if K − 1 are active, the last is tied with them, and its
        # violation is the sum of their pulls. Admitting it would gain nothing, and they must aim lower.
        objective = objective._replace(entry_bar=part.n_classes - 1.0)
        tol /= part.n_classes
    B, G = newton_path(objective, lams, start.b[columns], float(tol), problem.limit)
    if not is_all_in_order(columns, problem.design.p):
        G = problem.design.correlate(problem.residuals(part, B))
    return Segment(B, np.zeros(len(B)), G, np.zeros(len(B)))


def _with_constant(design: Design, value: float) -> Design:
    """The design with one more column, which is `value` in every row."""
    X, ones = design.compact().X, np.ones((design.n, 1))
    return Design(
        X=sparse.hstack([X, ones], format="csc") if design.is_sparse else np.hstack([X, ones]),
        weights=design.weights,
        columns=np.arange(design.p + 1),
        shift=np.append(design.shift, 0.0),
        centre=np.append(design.centre, 0.0),
        scale=np.append(design.scale, 1 / value),
        variance=np.append(design.variance, value**2),
    )
