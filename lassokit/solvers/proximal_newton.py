"""Proximal Newton: replace the loss by its quadratic approximation, minimise that with the penalty, repeat.

This serves what `newton_path.py` does not: penalties that tie coefficients together, and problems so large
that their time goes in matrix products. See Lee, Sun and Saunders (2014). The gradient is always exact, so
the answer is too. The Hessian only steers, and is by far the dearest part, so a large one is kept for as long
as it still gives good steps.
"""

from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.solvers.likelihood import LikelihoodProblem
from lassokit.solvers.problem import Point, Segment
from lassokit.solvers.quadratic import Minimiser

_MOST_STEPS = 200  # at one λ
_MOST_STALLS = 3  # steps that gain nothing, at the level of rounding error
_MOST_STIFFENINGS = 60
_STIFFER = 4.0
_CHEAP_HESSIAN = 2e5  # n·p² below which a fresh Hessian costs no more than the rest of a step
_SLOW = 0.3  # a step that leaves more than this share of the violation calls for a fresh Hessian
_LARGE = 200  # columns. With fewer a Hessian costs less, so a step has to do better.
_ROUNDING = 1e-13  # a rise in the objective by this share is no rise


class _Iterate(NamedTuple):
    b: Array
    intercept: float
    eta: Array
    objective: float


def proximal_newton(
    problem: LikelihoodProblem, columns: Array, lams: Array, start: Point, tol: float, minimise: Minimiser
) -> Segment:
    """Solve on the working set at each λ. `minimise` solves each quadratic approximation."""
    solver = _Solver(problem, columns, minimise)
    B, intercepts = np.empty((len(lams), len(columns))), np.empty(len(lams))
    R = np.empty((len(lams), problem.design.n))
    b, intercept = start.b[columns], start.intercept
    for i, lam in enumerate(lams):
        if solver.term.convex and i > 1:  # starting on the line through the last two solutions saves a step
            ahead = min((lam - lams[i - 1]) / (lams[i - 1] - lams[i - 2]), 1.0)
            b = solver.term.project(b, b + ahead * (b - B[i - 2]) * (b != 0))
            intercept += ahead * (intercept - intercepts[i - 2])
        b, intercept, R[i] = solver.solve(float(lam), b, intercept, tol)
        B[i], intercepts[i] = b, intercept
    intercept_violations = problem.intercept * problem.column_size * np.abs(R.mean(axis=1))
    return Segment(B, intercepts, problem.design.correlate(R), intercept_violations)


class _Solver:
    """The problem on one working set."""

    def __init__(self, problem: LikelihoodProblem, columns: Array, minimise: Minimiser) -> None:
        self.problem, self.columns, self.minimise = problem, columns, minimise
        self.part = problem.design.subset(columns).compact()
        self.term = problem.term.subset(columns)
        self.h = problem.h[columns]

    def solve(self, lam: float, b: Array, intercept: float, tol: float) -> tuple[Array, float, Array]:
        """The coefficients, the intercept and the residual at one λ."""
        problem, part, term = self.problem, self.part, self.term
        is_cheap = part.n * part.p**2 < _CHEAP_HESSIAN
        point = self._evaluate(lam, b, intercept)
        r = problem.loss.residual(point.eta)
        previous, stalls = np.inf, 0
        for step in range(_MOST_STEPS):
            # 1. Stop if the optimality conditions hold. Without convexity, first let a zero jump.
            g = part.correlate(r)
            g_intercept = problem.intercept * float(r.mean())
            worst = max(term.worst_violation(point.b, g, lam), problem.column_size * abs(g_intercept))
            stalls += previous <= worst < 1e-9 * problem.column_size * np.abs(r).mean()
            may_jump = step == 0 and not term.convex and self._would_jump(lam, point.b, g, tol)
            if (worst <= tol and not may_jump) or stalls >= _MOST_STALLS:
                break

            # 2. Step, as accurately as the Hessian deserves.
            is_fresh = is_cheap or worst > _SLOW * min(part.p / _LARGE, 1) * previous
            accuracy = max(tol / 3, (1e-3 if is_cheap else 0.05) * worst)
            new = self._step(lam, point, g, g_intercept, accuracy, is_fresh)
            if new is None:
                break
            point, previous = new, worst
            r = problem.loss.residual(point.eta)
        return point.b, point.intercept, r

    def _step(
        self, lam: float, point: _Iterate, g: Array, g_intercept: float, accuracy: float, is_fresh: bool
    ) -> _Iterate | None:
        """A point no worse than this one. A failed step is tried with a fresh Hessian, then stiffer ones."""
        hessian, loss = self.problem.hessian, self.problem.loss
        if is_fresh:
            hessian.reset(loss.curvature(point.eta))
        stiffness = 1.0
        for _ in range(_MOST_STIFFENINGS):
            H = hessian.on(self.columns, self.part)
            c = hessian.profiled(g, g_intercept) + H.times(point.b)
            b = self.minimise(H, c, self.term, np.array([lam]), point.b, self.h, accuracy, None)[0]
            intercept = point.intercept + hessian.intercept_step(g_intercept / stiffness, b - point.b)
            new = self._evaluate(lam, b, intercept)
            if new.objective <= point.objective + _ROUNDING * abs(point.objective):
                if stiffness > 1:
                    hessian.reset(loss.curvature(new.eta))
                return new
            if is_fresh:
                H.stiffen(_STIFFER)
                stiffness *= _STIFFER
            else:
                hessian.reset(loss.curvature(point.eta))
                is_fresh = True
        return None

    def _evaluate(self, lam: float, b: Array, intercept: float) -> _Iterate:
        eta = self.problem.offset + intercept + self.part.times(b)
        return _Iterate(
            b, intercept, eta, self.problem.loss.value(eta) / self.part.n + self.term.value(b, lam)
        )

    def _would_jump(self, lam: float, b: Array, g: Array, tol: float) -> bool:
        entry_score = self.term.entry_score(g[None], np.array([lam]), self.h)[0]
        return bool((entry_score[b == 0] > tol).any())
