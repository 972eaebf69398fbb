"""Penalised least squares. The loss is one fixed quadratic, ½b'Gb − c'b, so G serves the whole path.

G = Z'WZ/n is the Gram matrix, and c = Z'Wy/n. The columns and y are centred, so the intercept is y's mean.
"""

from functools import cached_property

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Curvature
from lassokit.inputs.design import Design
from lassokit.inputs.response import correlations
from lassokit.penalties.base import Term
from lassokit.penalties.separable import SeparableTerm
from lassokit.solvers.problem import WHOLE_PATH, Point, Problem, Segment
from lassokit.solvers.quadratic import Gram, Hessian, Minimiser, Quadratic
from lassokit.solvers.ridge import ridge_from_rows


class LeastSquaresProblem(Problem):
    """What the ways of holding G share."""

    minimise: Minimiser

    def _on(self, H: Quadratic, columns: Array, lams: Array, start: Point, tol: float, resume: bool) -> Array:
        """The solutions on the working set, whose part of G is H."""
        term, b, h = self.term.subset(columns), start.b[columns], self.h[columns]
        if resume:
            return self.minimise(H, self.zero.g[columns], term, lams, b, h, tol, start.lam)
        # Rebuilding c from the true gradient at the start also corrects for rounding in H.
        return self.minimise(H, start.g[columns] + H.times(b), term, lams, b, h, tol, None)

    def _segment(self, B: Array, gradients: Array) -> Segment:
        return Segment(B, np.full(len(B), self.zero.intercept), gradients, np.zeros(len(B)))


class GramProblem(LeastSquaresProblem):
    """Few enough columns that G and c stand in for the data."""

    takes_all = True
    stride = WHOLE_PATH

    def __init__(self, G: Array, c: Array, intercept: float, term: Term, minimise: Minimiser) -> None:
        self.G, self.c, self.intercept = G, c, intercept
        self.term = term
        self.minimise = minimise
        self.h = G.diagonal().copy()
        self.limit = len(c)

    @cached_property
    def zero(self) -> Point:
        return Point(np.inf, np.zeros(len(self.c)), self.intercept, self.c)

    def solve(self, columns: Array, lams: Array, start: Point, tol: float, *, resume: bool) -> Segment:
        is_everything = len(columns) == len(self.c)
        rows = self.G if is_everything else self.G[columns]
        H = Gram(self.G if is_everything else rows.take(columns, axis=1))
        B = self._on(H, columns, lams, start, tol, resume)
        return self._segment(B, self.c - B @ rows)


class WideProblem(LeastSquaresProblem):
    """Many columns: G is made only for the working set, and the other columns are checked through Z."""

    takes_all = False
    stride = 12

    def __init__(self, design: Design, y: Array, intercept: float, term: Term, minimise: Minimiser) -> None:
        self.design, self.y, self.intercept = design, y, intercept
        self.term = term
        self.minimise = minimise
        self.hessian = Hessian(design, Curvature(design.weights))
        self.h = design.variance
        self.limit = self.hessian.limit

    @cached_property
    def zero(self) -> Point:
        return Point(np.inf, np.zeros(self.design.p), self.intercept, correlations(self.design, self.y))

    def solve(self, columns: Array, lams: Array, start: Point, tol: float, *, resume: bool) -> Segment:
        B = self._coefficients(columns, lams, start, tol, resume)
        residuals = self.y - self.design.subset(columns).times(B)
        return self._segment(B, self.design.correlate(self.design.weights * residuals))

    def _coefficients(self, columns: Array, lams: Array, start: Point, tol: float, resume: bool) -> Array:
        return self._on(self.hessian.on(columns), columns, lams, start, tol, resume)


class WideRidgeProblem(WideProblem):
    """Ridge with more columns than rows, which needs only an n×n matrix."""

    term: SeparableTerm

    def _coefficients(self, columns: Array, lams: Array, start: Point, tol: float, resume: bool) -> Array:
        if resume:
            return ridge_from_rows(self.design.subset(columns), self.y, self.term.factors[columns], lams)
        return super()._coefficients(columns, lams, start, tol, resume)  # a second try, after rounding
