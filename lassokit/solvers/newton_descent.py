"""Coordinate descent finished by Newton steps, for ½b'Gb − c'b plus any separable penalty.

A sweep of coordinate descent is good at finding which coefficients are non-zero, and slow to settle their
values when columns are correlated. So after each sweep a Newton step solves for the non-zero ones together:

    (G_AA + diag ρ″)·step = pull,   where pull = g − sign(b)·ρ′(|b|), and g = c − Gb throughout.

ρ″ changes with λ and b, so no one factor solves these equations. They are solved by conjugate gradients,
preconditioned with a Cholesky factor that is made afresh only when it has become a poor guide (Nocedal and
Wright, Numerical Optimization, 2nd edition, algorithm 5.3).
"""

import math
from typing import NamedTuple

import numpy as np

from lassokit._jit import lean_kernel
from lassokit._types import Array
from lassokit.penalties.separable import CompiledTerm, SeparableTerm
from lassokit.solvers.cholesky import Cholesky
from lassokit.solvers.columns import Columns
from lassokit.solvers.quadratic import TINY, Gram

_MOST_SWEEPS = 5000  # at one λ
_MOST_CG_STEPS = 25  # in one Newton step
_MOST_SHORTENINGS = 30  # of one Newton step
_CG_STEPS_PER_COLUMN = 1 / 8  # what a fresh factor costs
_FRESH_CG_STEPS = 2  # that a fresh factor would need; any more are wasted
_ROUGH, _FINE = 0.03, 1e-4  # the share of the pull that a step may leave, while zeros change and after
_LEAST_PIVOT = 1e-11  # as a share of the diagonal
_FLAT = 1e-13  # a direction with less than this share of the diagonal's curvature has no minimum
_EPSILON = 2e-16
_WORK_AT_ONCE = 2**24  # entries of G times values of λ. Then Python has a turn, so that Ctrl-C works.


class Objective(NamedTuple):
    """The problem, over m columns."""

    G: Array  # (m, m), perhaps in the corner of a larger array
    G_columns: Columns  # the same matrix, with a fast method for G·(a sparse vector)
    c: Array  # (m,)
    penalty: CompiledTerm
    steps: Array  # (m,) 1 over the curvature that a sweep assumes along each column


class State(NamedTuple):
    """The coefficients, and what is known about them. Each has an entry for each column."""

    b: Array
    g: Array
    pull: Array  # where b is not zero
    penalty_hessian: Array  # ρ″, where b is not zero
    last_g: Array  # at the last λ
    older_g: Array  # at the one before


class Step(NamedTuple):
    """Newton's step, and the vectors that find it. Most have an entry for each column of the factor."""

    move: Array
    G_move: Array  # for all m columns
    residual: Array
    preconditioned: Array
    direction: Array
    G_direction: Array  # for all m columns
    trial_b: Array
    trial_g: Array  # for all m columns
    is_factored: Array  # for all m columns


def newton_descent(
    gram: Gram, c: Array, term: SeparableTerm, lams: Array, b: Array, h: Array, tol: float
) -> Array:
    """The solution at each λ, each started from the last. `choose.minimise` has the arguments."""
    m = len(c)
    steps = 1 / np.maximum(gram.diagonal, TINY if term.convex else h)
    objective = Objective(gram.buffer, Columns(gram.buffer), c, term.compiled(), steps)
    state = State(b.copy(), *np.empty((5, m)))
    step = Step(*np.empty((9, m)))
    factor = gram.factor(exact=False)

    B = np.empty((len(lams), m))
    at_once = max(1, _WORK_AT_ONCE // m**2)
    for first in range(0, len(lams), at_once):
        some = slice(first, first + at_once)
        gram.wasted = descend(objective, lams[some], float(tol), state, step, factor, gram.wasted, B[some])
    return B


@lean_kernel
def descend(
    objective: Objective,
    lams: Array,
    tol: float,
    state: State,
    step: Step,
    factor: Cholesky,
    wasted: float,
    B: Array,
) -> float:
    """Fill in a row of B for each λ. `wasted` counts the steps lost to an old factor, and is returned."""
    G, convex, b, g = objective.G, objective.penalty.convex, state.b, state.g
    for j in range(len(b)):
        g[j] = objective.c[j]
    for j in range(len(b)):
        _update_gradient(g, G, j, b[j])

    for index in range(len(lams)):
        lam = lams[index]
        if convex:
            _extrapolate(objective, lams, B, index, state)
        sweeps_waited, calm_sweeps = 0, 0
        for _ in range(_MOST_SWEEPS):
            # 1. A sweep of coordinate descent.
            zeros_changed = False
            for j in range(len(b)):
                new = objective.penalty.shrunk(j, b[j] + objective.steps[j] * g[j], objective.steps[j], lam)
                zeros_changed |= (new == 0) != (b[j] == 0)
                _update_gradient(g, G, j, new - b[j])
                b[j] = new

            # 2. Stop if the optimality conditions hold, as far as rounding lets them, and no zero changed.
            worst, rounding = _fill_pull(objective, lam, state)
            if worst <= max(tol, rounding):
                if zeros_changed:
                    continue
                break

            # 3. Without convexity the zeros can keep changing for long, and a Newton step on k columns is
            #    wasted meanwhile. So wait for k/64 calm sweeps, but for no more than k/8 in all.
            k = factor.n_active[0]
            calm_sweeps = 0 if zeros_changed else calm_sweeps + 1
            if not convex and calm_sweeps < k // 64 and sweeps_waited < k // 8:
                sweeps_waited += 1
                continue
            sweeps_waited, calm_sweeps = 0, 0

            # 4. A Newton step on the non-zero coefficients.
            _update_factor(G, state, step, factor)
            enough = max(tol / 3, (_ROUGH if zeros_changed else _FINE) * worst)
            cg_steps = _conjugate_gradients(objective, state, step, factor, enough)
            _line_search(objective, lam, state, step, factor.columns[: factor.n_active[0]])

            # 5. Discard the factor once it has wasted more than a fresh one costs.
            wasted += max(cg_steps - _FRESH_CG_STEPS, 0)
            if wasted > 3 + _CG_STEPS_PER_COLUMN * factor.n_active[0]:
                factor.n_active[0] = 0
                wasted = 0.0
        for j in range(len(b)):
            B[index, j] = b[j]
    return wasted


@lean_kernel
def _update_gradient(g: Array, G: Array, j: int, change: float) -> None:
    """Keep g = c − Gb true when bⱼ changes."""
    if change != 0:
        for i in range(len(g)):
            g[i] -= change * G[j, i]


@lean_kernel
def _extrapolate(objective: Objective, lams: Array, B: Array, index: int, state: State) -> None:
    """Start on the line through the last two solutions. Since g is linear in b, it moves likewise."""
    b, g = state.b, state.g
    for j in range(len(b)):
        state.older_g[j] = state.last_g[j]
        state.last_g[j] = g[j]
    if index < 2:
        return
    ahead = min((lams[index] - lams[index - 1]) / (lams[index - 1] - lams[index - 2]), 1.0)
    for j in range(len(b)):
        g[j] += ahead * (state.last_g[j] - state.older_g[j])
    for j in range(len(b)):
        b[j] += ahead * (b[j] - B[index - 2, j])
        if objective.penalty.kinked[j] and b[j] * B[index - 1, j] <= 0:  # it would have stopped at zero
            _update_gradient(g, objective.G, j, -b[j])
            b[j] = 0.0


@lean_kernel
def _fill_pull(objective: Objective, lam: float, state: State) -> tuple[float, float]:
    """Fill in the pull and ρ″. Returns the worst violation, and the size of the rounding error in g."""
    penalty, b, g = objective.penalty, state.b, state.g
    worst, rounding = 0.0, 0.0
    for j in range(len(b)):
        if b[j] == 0:
            worst = max(worst, penalty.violation_at(j, 0.0, g[j], lam))
        else:
            state.pull[j] = g[j] - math.copysign(penalty.slope_at(j, b[j], lam), b[j])
            state.penalty_hessian[j] = penalty.curvature_at(j, b[j], lam)
            worst = max(worst, abs(state.pull[j]))
            rounding += _EPSILON * abs(b[j]) * objective.G[j, j]
    return worst, rounding


@lean_kernel
def _update_factor(G: Array, state: State, step: Step, factor: Cholesky) -> None:
    """Make the factor that of the non-zero columns. A preconditioner needs positive pivots, true or not."""
    b, row = state.b, step.residual  # which is not in use yet
    for j in range(len(b)):
        step.is_factored[j] = 0.0
    for position in range(factor.n_active[0] - 1, -1, -1):
        j = factor.columns[position]
        step.is_factored[j] = 1.0
        if b[j] == 0:
            factor.remove(position)
    for j in range(len(b)):
        if b[j] != 0 and step.is_factored[j] == 0:
            pivot = factor.pivot_from_gram(G, j, row) + state.penalty_hessian[j]
            least = _LEAST_PIVOT * G[j, j] + TINY
            is_concave = pivot <= -least
            factor.append(j, row, max(-pivot, G[j, j]) if is_concave else max(pivot, least))


@lean_kernel
def _conjugate_gradients(
    objective: Objective, state: State, step: Step, factor: Cholesky, enough: float
) -> int:
    """Fill in Newton's `move`, to a residual of `enough`, and G times it. Returns the steps taken."""
    active = factor.columns[: factor.n_active[0]]
    k = len(active)
    r, z, p, Gp = step.residual, step.preconditioned, step.direction, step.G_direction
    for i in range(k):
        step.move[i] = p[i] = 0.0
        r[i] = state.pull[active[i]]
    for j in range(len(Gp)):
        step.G_move[j] = 0.0

    previous_rz = 1.0
    for taken in range(1, _MOST_CG_STEPS + 1):
        # 1. Precondition the residual, z = (LL')⁻¹r, and make it conjugate to the earlier directions.
        for i in range(k):
            z[i] = r[i]
        factor.forward(z, 0)
        factor.backward(z)
        rz = 0.0
        for i in range(k):
            rz += r[i] * z[i]
        for i in range(k):
            p[i] = z[i] + rz / previous_rz * p[i]
        previous_rz = rz

        # 2. The minimum along p. If p is flat or concave there is none: go far, and let a kink stop the step.
        objective.G_columns.combine(active, p, Gp)
        curvature, flat = 0.0, TINY
        for i in range(k):
            j = active[i]
            curvature += p[i] * (Gp[j] + state.penalty_hessian[j] * p[i])
            flat += _FLAT * p[i] * p[i] * objective.G[j, j]
        length = rz / max(abs(curvature), flat)

        # 3. Go there.
        for j in range(len(Gp)):
            step.G_move[j] += length * Gp[j]
        largest = 0.0
        for i in range(k):
            j = active[i]
            step.move[i] += length * p[i]
            r[i] -= length * (Gp[j] + state.penalty_hessian[j] * p[i])
            largest = max(largest, abs(r[i]))
        if largest <= enough or curvature <= flat:
            return taken
    return _MOST_CG_STEPS


@lean_kernel
def _line_search(objective: Objective, lam: float, state: State, step: Step, active: Array) -> None:
    """Take the longest part of the move that lowers the objective, holding at zero any b that would cross."""
    penalty, b, g = objective.penalty, state.b, state.g
    move, trial_b, trial_g = step.move, step.trial_b, step.trial_g
    first_kink = 1.0
    for i in range(len(active)):
        j = active[i]
        if penalty.kinked[j] and b[j] * move[i] < 0:
            first_kink = min(first_kink, -b[j] / move[i] * (1 + 50 * _EPSILON))  # just past it

    share = 1.0
    for attempt in range(_MOST_SHORTENINGS):
        # 1. The trial point.
        for j in range(len(g)):
            trial_g[j] = g[j] - share * step.G_move[j]
        for i in range(len(active)):
            j = active[i]
            trial_b[i] = b[j] + share * move[i]
            if penalty.kinked[j] and trial_b[i] * b[j] < 0:
                _update_gradient(trial_g, objective.G, j, -trial_b[i])
                trial_b[i] = 0.0

        # 2. The change in the objective. For a quadratic loss the trapezoid rule is exact.
        change, rounding = 0.0, 0.0
        for i in range(len(active)):
            j = active[i]
            before = penalty.value_at(j, b[j], lam)
            change += penalty.value_at(j, trial_b[i], lam) - before
            change -= (trial_b[i] - b[j]) * (g[j] + trial_g[j]) / 2
            rounding += 5 * _EPSILON * before
        if change <= rounding:
            for i in range(len(active)):
                b[active[i]] = trial_b[i]
            for j in range(len(g)):
                g[j] = trial_g[j]
            return

        # 3. Go a third as far. But soon try the first kink itself, since that changes the zeros.
        tries_kink = share > first_kink and (attempt >= 2 or share / 3 < first_kink)
        share = first_kink if tries_kink else share / 3
