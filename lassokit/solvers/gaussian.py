"""Penalised least squares: the loss is one fixed quadratic, so its Gram matrix serves the whole path."""

from functools import cached_property

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Curvature
from lassokit.inputs.design import Design
from lassokit.inputs.response import centred, correlations
from lassokit.penalties.base import Term
from lassokit.penalties.elastic_net import is_ridge
from lassokit.penalties.separable import SeparableTerm
from lassokit.solvers.minimise import continue_path, limits, minimise
from lassokit.solvers.problem import Point, Problem, Segment
from lassokit.solvers.quadratic import Gram, Hessian, Quadratic
from lassokit.solvers.ridge import ridge_from_rows


class GramProblem(Problem):
    """Few enough columns that G = Z'WZ/n and c = Z'Wy/n stand in for the data."""

    takes_all, stride = True, 10**9

    def __init__(self, G: Array, c: Array, intercept: float, term: Term) -> None:
        self.gram, self.c, self.intercept, self.term = Gram(G), c, intercept, term
        self.h, self.limit = self.gram.diagonal, len(c)

    @property
    def zero(self) -> Point:
        return Point(np.inf, np.zeros(len(self.c)), self.intercept, self.c)

    def solve(self, columns: Array, lams: Array, start: Point, tol: float, *, resume: bool) -> Segment:
        G = self.gram.matrix
        whole = len(columns) == len(self.c)
        H = self.gram if whole else Gram(G[np.ix_(columns, columns)])
        B = _solve(self, H, self.c, columns, lams, start, tol, resume)
        gradients = self.c - B @ (G if whole else G[columns])
        return Segment(B, np.full(len(lams), self.intercept), gradients, np.zeros(len(lams)))


class WideProblem(Problem):
    """Many columns: Gram entries are made only for the working set, and the rest are checked through Z."""

    stride = 12

    def __init__(self, design: Design, y: Array, intercept: float, term: Term) -> None:
        self.design, self.y, self.intercept, self.term = design, y, intercept, term
        self.hessian = Hessian(design, Curvature(design.weights))
        self.hessian.limit, self.limit = limits(self.hessian, term)
        self.h, self.takes_all = design.variance, False

    @cached_property
    def zero(self) -> Point:
        return Point(np.inf, np.zeros(self.design.p), self.intercept, correlations(self.design, self.y))

    def solve(self, columns: Array, lams: Array, start: Point, tol: float, *, resume: bool) -> Segment:
        design, part, term = self.design, self.design.subset(columns), self.term
        if (
            resume
            and isinstance(term, SeparableTerm)
            and is_ridge(term)
            and part.p > part.n
            and not part.is_sparse
        ):
            B = ridge_from_rows(part, self.y, term.factors[columns], lams)
        else:
            B = _solve(self, self.hessian.on(columns), self.zero.g, columns, lams, start, tol, resume)
        gradients = design.correlate(design.weights * (self.y - part.times(B)))
        return Segment(B, np.full(len(lams), self.intercept), gradients, np.zeros(len(lams)))


def gaussian_problem(design: Design, y: Array, intercept: bool, term: Term) -> Problem:
    """The problem for the response y, from which any offset has been subtracted."""
    y, mean = centred(y, design.weights) if intercept else (y, 0.0)
    if stores_gram(design):
        return GramProblem(design.gram(), correlations(design, y), mean, term)
    return WideProblem(design, y, mean, term)


def stores_gram(design: Design) -> bool:
    """Whether the Gram matrix of all columns is worth forming at the start."""
    return design.p <= 128 or (design.p <= 600 and 2 * design.p <= design.n)


def _solve(
    problem: Problem,
    H: Quadratic,
    c: Array,
    columns: Array,
    lams: Array,
    start: Point,
    tol: float,
    resume: bool,
) -> Array:
    term, b, h = problem.term.subset(columns), start.b[columns], problem.h[columns]
    if resume:
        return continue_path(H, c[columns], term, lams, b, start.lam, h, tol)
    # Rebuilding c from the true gradient at the start also corrects for rounding in H.
    return minimise(H, start.g[columns] + H.times(b), term, lams, b, h, tol)
