"""The problem for any family: loss(intercept + offset + Zb)/n + penalty(b)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Loss
from lassokit.inputs.design import Design
from lassokit.inputs.response import correlations
from lassokit.penalties.base import Term
from lassokit.solvers.problem import Point, Problem, Segment
from lassokit.solvers.quadratic import Hessian
from lassokit.solvers.separation import runs_to_infinity

_DAMPING = 1e-11  # halts a coefficient that is running to infinity before its curvature is lost in rounding
_ROUNDING = 1e-14  # of a residual, as a share of its size

# Solves on a working set: (problem, columns, lams, start, tol). `choose.py` has the choice.
Method = Callable[["LikelihoodProblem", Array, Array, Point, float], Segment]


class LikelihoodProblem(Problem):
    """The data and the penalty. The work is done by `method`."""

    takes_all = False
    stride = 4

    def __init__(
        self, design: Design, loss: Loss, offset: Array, intercept: bool, term: Term, method: Method
    ) -> None:
        self.design, self.loss, self.offset, self.intercept = design, loss, offset, intercept
        self.term = term
        self.method = method
        self._guess = loss.start(offset) if intercept else 0.0
        self._first_curvature = loss.curvature(offset + self._guess)
        self.hessian = Hessian(design, self._first_curvature, intercept, _DAMPING)
        self.limit = self.hessian.limit
        self.curvature = self.hessian.along_intercept
        self.h = design.variance * max(1.0, self.curvature)
        # The intercept's condition is judged as that of a constant column as large as the largest.
        self.column_size = float(np.sqrt(design.variance.max())) if design.p else 1.0

    @cached_property
    def zero(self) -> Point:
        b = np.zeros(self.design.p)
        intercept = self._guess
        r = self.loss.residual(self.offset + intercept)
        noise = _ROUNDING * np.abs(r).sum()
        if self.intercept and abs(r.sum()) > noise:  # without an offset, the guess is usually exact
            start = Point(np.inf, b, intercept, b)
            tol = self.column_size * noise / self.design.n
            intercept = self.solve(np.arange(0), np.zeros(1), start, tol, resume=False).intercepts[0]
            r = self.loss.residual(self.offset + intercept)

        # If the intercept alone fits perfectly, r is only what rounding error in η causes.
        rounding = 10 * _ROUNDING * (1 + np.abs(self.offset + intercept)) * self._first_curvature.diagonal
        if (np.abs(r) <= rounding).all():
            return Point(np.inf, b, intercept, np.zeros(self.design.p))
        return Point(np.inf, b, intercept, correlations(self.design, r, weighted=True))

    def solve(self, columns: Array, lams: Array, start: Point, tol: float, *, resume: bool) -> Segment:
        return self.method(self, columns, lams, start, tol)

    def diverged(self, lams: Array, B: Array, intercepts: Array) -> Array:
        diverged = np.zeros(len(lams), dtype=bool)
        if self.term.convex and not self.term.free.any() and lams[-1] > 0:  # the penalty stops every column
            return diverged
        for i, (lam, b, intercept) in enumerate(zip(lams, B, intercepts, strict=True)):
            flat = np.flatnonzero(self.term.flat(b, lam) & (b != 0))
            if len(flat):
                eta = self.offset + intercept + self.design.times(b)
                null_eta = self.offset + self.zero.intercept
                together = bool(self.term.lam_free and lam)  # a fused penalty lets them move only as one
                part = self.design.subset(flat)
                diverged[i] = runs_to_infinity(part, self.loss, eta, null_eta, self.intercept, together)
        return diverged
