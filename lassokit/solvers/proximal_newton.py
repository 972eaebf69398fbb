"""Any other family: replace the loss by its quadratic approximation, minimise that with the penalty, repeat.

The gradient is always exact, so the answer is too. The Hessian only steers, and is by far the dearest part,
so a large one is kept for as long as it still gives good steps. A step that does not lower the objective is
tried again with a fresh Hessian, and then with stiffer ones.
"""

from functools import cached_property

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Loss
from lassokit.inputs.design import Design
from lassokit.inputs.response import correlations
from lassokit.penalties.base import Term
from lassokit.solvers.minimise import limits, minimise
from lassokit.solvers.problem import Point, Problem, Segment
from lassokit.solvers.quadratic import Gram, Hessian

_STEPS = 200
_DAMPING = 1e-11  # halts a coefficient that is running to infinity before its curvature is lost in rounding
_SLOW = 0.3  # a step that leaves more than this share of the violation calls for a fresh Hessian


class NewtonProblem(Problem):
    """(1/n)·loss(intercept + offset + Zb) + penalty(b)."""

    can_diverge = True

    def __init__(self, design: Design, loss: Loss, offset: Array, intercept: bool, term: Term) -> None:
        self.design, self.loss, self.offset, self.intercept, self.term = design, loss, offset, intercept, term
        self.guess = loss.start(offset) if intercept else 0.0
        self.hessian = Hessian(design, loss.curvature(offset + self.guess), intercept, _DAMPING)
        self.curvature = self.hessian.along_intercept
        self.h = design.variance * max(1.0, self.curvature)
        self.hessian.limit, self.limit = limits(self.hessian, term)
        self.takes_all = design.p <= 64
        self.stride = 10**9 if self.takes_all else 4
        self._column_size = float(np.sqrt(design.variance.max())) if design.p else 1.0

    @cached_property
    def zero(self) -> Point:
        start = Point(np.inf, np.zeros(self.design.p), self.guess, np.zeros(self.design.p))
        noise = 1e-14 * self._column_size * np.abs(self.loss.residual(self.offset + self.guess)).mean()
        intercept = self.solve(np.arange(0), np.zeros(1), start, noise, resume=False).intercepts[0]
        eta = self.offset + intercept
        rounding = 1e-13 * (1 + np.abs(eta)) * self.loss.curvature(eta).diagonal
        perfect = (np.abs(self.loss.residual(eta)) <= rounding).all()
        g = correlations(self.design, self.loss.residual(eta) * (not perfect), weighted=True)
        return start._replace(intercept=intercept, g=g)

    def solve(self, columns: Array, lams: Array, start: Point, tol: float, *, resume: bool) -> Segment:
        part, term = self.design.subset(columns).compact(), self.term.subset(columns)
        B, intercepts, R = np.empty((len(lams), part.p)), np.empty(len(lams)), np.empty((len(lams), part.n))
        b, b0 = start.b[columns], start.intercept
        for i, lam in enumerate(lams):
            if term.convex and i > 1:  # starting on the line through the last two solutions saves a step
                ahead = min((lam - lams[i - 1]) / (lams[i - 1] - lams[i - 2]), 1.0)
                b = term.project(b, b + ahead * (b - B[i - 2]) * (b != 0))
                b0 += ahead * (b0 - intercepts[i - 2])
            b, b0, R[i] = self._solve_at(columns, part, term, float(lam), b, b0, tol)
            B[i], intercepts[i] = b, b0
        slack = self.intercept * self._column_size * np.abs(R.mean(axis=1))
        return Segment(B, intercepts, self.design.correlate(R), slack)

    def _solve_at(
        self, columns: Array, part: Design, term: Term, lam: float, b: Array, b0: float, tol: float
    ) -> tuple[Array, float, Array]:
        loss, hessian, n, lams, h = self.loss, self.hessian, part.n, np.array([lam]), self.h[columns]
        eta = self.offset + b0 + part.times(b)
        objective, r = loss.value(eta) / n + term.value(b, lam), loss.residual(eta)
        cheap, previous, stalls = n * part.p**2 < 2e5, np.inf, 0
        for step in range(_STEPS):
            g, g0 = part.correlate(r), self.intercept * float(r.sum()) / n
            worst = term.violation(b[None], g[None], lams).max(initial=self._column_size * abs(g0))
            stalls += worst >= previous and worst < 1e-9 * self._column_size * np.abs(r).mean()
            may_jump = (
                step == 0 and not term.convex and (term.entry_score(g[None], lams, h)[0][b == 0] > tol).any()
            )
            if (worst <= tol and not may_jump) or stalls > 2:
                break
            fresh = cheap or worst > _SLOW * min(part.p / 200, 1) * previous  # a small Hessian costs less
            if fresh:
                hessian.reset(loss.curvature(eta))
            stiffness = 1.0
            for _ in range(60):
                # The intercept follows b: its best change is (g₀ − u'δ)/s, where u = √s·tilt.
                H, s = hessian.on(columns, part), hessian.along_intercept
                c = g - hessian.tilt * (g0 / np.sqrt(s)) + H.times(b)
                new = minimise(H, c, term, lams, b, h, max(0.3 * tol, (1e-3 if cheap else 0.05) * worst))[0]
                new0 = b0 + g0 / (s * stiffness) - hessian.tilt @ (new - b) / np.sqrt(s)
                new_eta = self.offset + new0 + part.times(new)
                value = loss.value(new_eta) / n + term.value(new, lam)
                if value <= objective + 1e-13 * abs(objective):
                    break
                if fresh:
                    H.stiffen(4.0)
                    stiffness *= 4
                else:
                    hessian.reset(loss.curvature(eta))
                    fresh = True
            else:
                break
            if stiffness > 1:
                hessian.reset(loss.curvature(new_eta))
            b, b0, eta, objective, r, previous = new, new0, new_eta, value, loss.residual(new_eta), worst
        return b, b0, r

    def diverges(self, point: Point) -> bool:
        """Near a minimum, Newton's step vanishes. On the way to infinity it moves η by about 1."""
        flat = np.flatnonzero(self.term.flat(point.b, min(point.lam, 1e300)) & (point.b != 0))
        if not len(flat):
            return False
        eta = self.offset + point.intercept + self.design.times(point.b)
        curvature = self.loss.curvature(eta)
        if (curvature.diagonal > 1e-3 * self.design.weights).all():
            return False
        hessian = Hessian(self.design, curvature, self.intercept)
        part, r = self.design.subset(flat), self.loss.residual(eta)
        H, s = hessian.on(flat), hessian.along_intercept
        if self.term.lam_free and point.lam:  # the columns are free only to move all together
            ones = np.ones(part.p)
            along = point.g[flat].sum() - hessian.tilt.sum() * self.intercept * r.mean() / np.sqrt(s)
            return bool(abs(along) * np.ptp(part.times(ones)) > 0.5 * (ones @ H.times(ones)))
        if not isinstance(H, Gram):
            return self.loss.deviance(eta) < 1e-3 * self.loss.deviance(self.offset + self.zero.intercept)
        g0, size = self.intercept * r.mean(), np.sqrt(part.variance)
        pull = (point.g[flat] - hessian.tilt * g0 / np.sqrt(s)) / size
        step = np.linalg.lstsq(H.matrix / size / size[:, None], pull, rcond=1e-15)[0] / size
        return bool(np.ptp(part.times(step)) > 0.5)
