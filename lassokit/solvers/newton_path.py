"""The path of a smooth loss plus a separable penalty, compiled from end to end: an active-set Newton method.

For least squares the lasso path is a chain of straight lines. For any other loss it bends, so it is followed
by prediction and correction (Park and Hastie 2007). At each λ, starting from the last solution:

1. A Newton step on the active columns predicts the new solution.
2. Columns that break their optimality condition become active, and further steps correct the prediction.
3. Only the *watched* columns, which are active or nearly so, have their gradients worked out at each step.
   When they have settled, all the others are checked.

No step is taken unless it lowers the objective, so the method converges from any start.
"""

from typing import NamedTuple

import numpy as np

from lassokit._jit import inner_kernel, lean_kernel
from lassokit._types import Array
from lassokit.penalties.separable import CompiledTerm, SeparableTerm
from lassokit.solvers.cholesky import empty_factor
from lassokit.solvers.columns import Columns
from lassokit.solvers.likelihood import LikelihoodProblem
from lassokit.solvers.newcomers import BATCH, no_newcomers
from lassokit.solvers.newton_step import (
    ActiveSet,
    Iterate,
    Objective,
    Scratch,
    copy,
    fill_gradient,
    line_search,
)
from lassokit.solvers.problem import Point, Segment, is_all_in_order
from lassokit.solvers.secants import no_secants

_WATCH = 0.96  # a column is watched if it would enter at this share of the next λ
_FEWEST_ENTRIES = 8  # allowed in one step. Admitting every violator at once fails on near-duplicates.
_FRESH_STEPS = 2  # that a fresh Hessian would need once the active set is right; any more are wasted
_STEPS_PER_COLUMN = 0.25  # what a fresh factor costs, in steps for each active column
_MOST_STALLS = 3
_MOST_STEPS = 2000  # at one λ
_FIRST_ROOM = 600  # in the factor, which grows if it must
_WORK_AT_ONCE = 2**29  # entries of Z times values of λ. Then Python has a turn, so that Ctrl-C works.


class Results(NamedTuple):
    """A row of coefficients, and a row of g = Z'r/n, for each λ."""

    B: Array
    G: Array


def newton_segment(
    problem: LikelihoodProblem, columns: Array, lams: Array, start: Point, tol: float
) -> Segment:
    """Solve on a working set. The segment stops short if more columns become active than `problem.limit`."""
    design, term = problem.design, problem.term
    assert isinstance(term, SeparableTerm)
    is_everything = is_all_in_order(columns, design.p)
    part = design if is_everything else design.subset(columns)
    b, h = start.b[columns], problem.h[columns]
    penalty = (term if is_everything else term.subset(columns)).compiled()

    # The intercept is one more column, which is constant and not penalised. It comes last.
    Zt = np.empty((part.p + problem.intercept, part.n))
    part.fill_transposed(Zt[: part.p])
    if problem.intercept:
        Zt[-1] = problem.column_size
        b = np.append(b, start.intercept / problem.column_size)
        h = np.append(h, problem.curvature * problem.column_size**2)
        penalty = penalty._replace(
            factors=np.append(penalty.factors, 0.0),
            signs=np.append(penalty.signs, 0.0),
            kinked=np.append(penalty.kinked, False),
        )

    objective = Objective(Columns(Zt), problem.loss.compiled(), penalty, problem.offset, part.n, h)
    B, G = newton_path(objective, lams, b, float(tol), problem.limit)
    intercepts, intercept_violations = np.zeros(len(B)), np.zeros(len(B))
    if problem.intercept:
        intercepts, intercept_violations = B[:, -1] * problem.column_size, np.abs(G[:, -1])
    if is_everything:
        G = G[:, : part.p].copy()
    else:
        residuals = [problem.loss.residual(problem.offset + eta) for eta in B @ Zt]
        G = design.correlate(np.reshape(residuals, (len(B), design.n)))
    return Segment(B[:, : part.p].copy(), intercepts, G, intercept_violations)


def newton_path(objective: Objective, lams: Array, b: Array, tol: float, most_active: int) -> Results:
    """Solve at each λ to a violation of `tol`, starting from b.

    If a λ needs more than `most_active` active columns, the results stop short of it.
    """
    m, n = len(b), len(objective.offset)
    point = Iterate(b.copy(), np.empty(n), np.empty(n))
    trial = Iterate(np.empty(m), np.empty(n), np.empty(n))
    scratch = Scratch(np.empty(m), np.empty(m), np.empty(m))
    newcomers = no_newcomers(m, n)
    order = np.arange(m)
    B, G = np.empty((len(lams), m)), np.empty((len(lams), m))

    room = min(m, most_active + 1, _FIRST_ROOM + 2 * int(np.count_nonzero(b)))
    done = 0
    while done < len(lams):
        signs, g, pull = np.zeros((3, m))
        active = ActiveSet(empty_factor(room), no_secants(room), newcomers, signs, g, pull)
        end = min(done + max(_WORK_AT_ONCE // (m * n), 10), len(lams))
        results = Results(B[done:end], G[done:end])
        done += follow_path(objective, lams[done:end], tol, point, trial, active, order, scratch, results)
        del active  # before the next is made
        if done < end:  # the factor is full
            if room > most_active:
                break
            room = min(m, most_active + 1, 3 * room // 2)
    return Results(B[:done], G[:done])


@lean_kernel
def follow_path(
    objective: Objective,
    lams: Array,
    tol: float,
    point: Iterate,
    trial: Iterate,
    active: ActiveSet,
    order: Array,
    scratch: Scratch,
    results: Results,
) -> int:
    """Fill in the results, and return how many there are. `order` lists the columns, the watched first."""
    penalty, factor, b, g = objective.penalty, active.factor, point.b, active.g
    objective.Z.combine(order, b, point.eta)
    for row in range(len(point.eta)):
        point.eta[row] += objective.offset[row]
    objective.loss.fill_residual(point.eta, point.r)
    fill_gradient(objective, point.r, order, g, scratch)
    n_watched = _watch(penalty, lams[0], active, b, order)
    wasted = np.inf  # steps that a fresh factor would have saved; there is no factor yet

    for index in range(len(lams)):
        lam, next_lam = lams[index], lams[min(index + 1, len(lams) - 1)]
        steps_since_entry, stalls = 0, 0
        for attempt in range(_MOST_STEPS):
            # 1. Make the factor afresh, once the old one has wasted as much as that costs.
            if wasted > _STEPS_PER_COLUMN * factor.n_active[0]:
                _refactorise(objective, lam, point, active, scratch)
                wasted = 0.0
            if factor.n_active[0] == len(factor.columns) < len(b):
                return index

            # 2. Admit watched columns. Before the prediction their gradients are out of date, so wait.
            worst = active.fill_pull(penalty, lam, b)
            settled = worst <= tol
            entries = 0
            if attempt > 0 or settled:
                entries = _admit(objective, lam, tol, worst, order[:n_watched], active, scratch)

            # 3. If there is nothing left to do among those, check all the others.
            gave_up = stalls >= _MOST_STALLS or attempt == _MOST_STEPS - 1
            if (settled and entries == 0) or gave_up:
                fill_gradient(objective, point.r, order[n_watched:], g, scratch)
                n_watched = _watch(penalty, next_lam, active, b, order)
                if gave_up:
                    break
                entries = _admit(objective, lam, tol, worst, order[:n_watched], active, scratch)

            # 4. Propose new coefficients: by Newton's step or, once that is done, by a jump from zero.
            copy(b, trial.b)
            straight = False
            if entries > 0 or not settled:
                straight = active.propose(penalty.kinked, trial.b, scratch)
            elif not penalty.convex and _jump(objective, lam, tol, trial.b, active, scratch):
                n_watched = _watch(penalty, next_lam, active, b, order)
            else:
                break

            # 5. Go that way, as far as lowers the objective.
            columns, watched = factor.columns[: factor.n_active[0]], order[:n_watched]
            share, moved = line_search(objective, lam, point, trial, columns, watched, scratch)
            fill_gradient(objective, point.r, watched, g, scratch)

            # 6. Learn from the step. One that had to be shortened shows that the factor is a poor guide.
            steps_since_entry = 1 if entries > 0 else steps_since_entry + 1
            if share < 1:
                wasted = np.inf
                stalls += share == 0
                continue
            improved = active.fill_pull(penalty, lam, b) < worst
            if straight:
                active.learn_secant(scratch)
            wasted += steps_since_entry > _FRESH_STEPS
            stalls += not (moved or improved)

        copy(b, results.B[index])
        copy(g, results.G[index])
    return len(lams)


@inner_kernel
def _watch(penalty: CompiledTerm, lam: float, active: ActiveSet, b: Array, order: Array) -> int:
    """List first the columns that are active or might enter at this λ, and count them: a strong rule."""
    n_watched, n_others = 0, 0
    bar = 0.0  # the |g| at which a column would enter
    for j in range(len(b)):
        if j == 0 or penalty.factors[j] != penalty.factors[j - 1]:
            bar = penalty.slope_at(j, 0.0, _WATCH * lam)
        if abs(active.g[j]) > bar or b[j] != 0 or active.signs[j] != 0 or not penalty.kinked[j]:
            order[n_watched] = j
            n_watched += 1
        else:
            n_others += 1
            order[len(b) - n_others] = j
    return n_watched


@inner_kernel
def _refactorise(
    objective: Objective, lam: float, point: Iterate, active: ActiveSet, scratch: Scratch
) -> None:
    """Factorise the Hessian at this point, on the columns that are not held at zero, if there is room."""
    factor, newcomers, b = active.factor, active.newcomers.columns, point.b
    factor.n_active[0] = 0
    active.secants.forget()
    objective.loss.prepare_hessian(point.eta)
    count = 0
    for j in range(len(b)):
        active.signs[j] = 0.0
        may_move = b[j] != 0 or not objective.penalty.kinked[j]
        if may_move and factor.n_active[0] + count < len(factor.columns):
            newcomers[count] = j
            count += 1
        if count == BATCH or (count > 0 and j == len(b) - 1):
            active.newcomers.fill_rows(objective, factor, count)
            for slot in range(count):
                active.activate(objective, lam, slot, b[newcomers[slot]], scratch, True)
            count = 0


@inner_kernel
def _admit(
    objective: Objective,
    lam: float,
    tol: float,
    worst: float,
    watched: Array,
    active: ActiveSet,
    scratch: Scratch,
) -> int:
    """Activate the columns that most break their condition, and count them. `worst` is the largest pull."""
    penalty, factor, pull = objective.penalty, active.factor, active.pull
    for j in watched:
        if active.signs[j] == 0:
            pull[j] = penalty.violation_at(j, 0.0, active.g[j], lam)

    # Without convexity an entry can change everything, so the columns come one at a time.
    most = max(_FEWEST_ENTRIES, factor.n_active[0] // 4) if penalty.convex else 1
    most = min(most, len(factor.columns) - factor.n_active[0])
    least = max(tol, objective.entry_bar * worst)
    entries = 0
    while entries < most:
        count = _choose(watched, min(BATCH, most - entries), least, active)
        if count == 0:
            break
        active.newcomers.fill_rows(objective, factor, count)
        for slot in range(count):
            j, violation = active.newcomers.columns[slot], active.newcomers.violations[slot]
            # A copy of an active column feels the same pull as its twin. It is needed only if it feels more.
            insist = entries == 0 and (worst <= tol or violation > 10 * worst)
            entries += active.activate(objective, lam, slot, 0.0, scratch, insist)
            pull[j] = active.signs[j] * violation
    return entries


@inner_kernel
def _choose(watched: Array, most: int, least: float, active: ActiveSet) -> int:
    """Make newcomers of the inactive columns with the strongest pulls above `least`, and count them."""
    for count in range(most):
        best, strongest = -1, least
        for j in watched:
            if active.signs[j] == 0 and active.pull[j] > strongest:
                best, strongest = j, active.pull[j]
        if best < 0:
            return count
        active.newcomers.columns[count] = best
        active.newcomers.violations[count] = strongest
        active.pull[best] = 0.0  # so that it is not chosen again
    return most


@inner_kernel
def _jump(
    objective: Objective, lam: float, tol: float, b: Array, active: ActiveSet, scratch: Scratch
) -> bool:
    """Move the coefficient that most wants to leave zero, if any does, and say whether one did.

    Where a penalty is not convex, zero may be a local minimum and yet not the best value along its own axis.
    """
    best, best_value, strongest = -1, 0.0, tol
    for j in range(len(b)):
        if active.signs[j] == 0:
            h = objective.h[j]
            value = objective.penalty.shrunk(j, active.g[j] / h, 1 / h, lam)
            if h * abs(value) > strongest:
                best, best_value, strongest = j, value, h * abs(value)
    if best < 0:
        return False
    b[best] = best_value
    active.newcomers.columns[0] = best
    active.newcomers.fill_rows(objective, active.factor, 1)
    return active.activate(objective, lam, 0, best_value, scratch, True)
