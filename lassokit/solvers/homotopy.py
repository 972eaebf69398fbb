"""The exact lasso path: least angle regression with the lasso modification (Efron et al. 2004).

With G = Z'Z/n and c = Z'y/n, the lasso minimises ½b'Gb − c'b + λ Σ vⱼ|bⱼ|. The penalty factors vⱼ are usually
all 1. Let g = c − Gb, which is Z'r/n: each column's covariance with the residual. Then b is optimal if

    gⱼ = λvⱼsⱼ   for the *active* columns A, where bⱼ has the sign sⱼ, and
    |gⱼ| ≤ λvⱼ   for the others, where bⱼ = 0.

The first condition is linear in b and λ. So as λ falls by t, the active coefficients move by t·d, where
G_AA·d = (v·s)_A, and g falls by t·a, where a = Gd. The path is a straight line until a *knot*, at which
either an inactive |gⱼ| catches up with λvⱼ and that column enters, or an active bⱼ reaches zero and that
column leaves.
"""

import math
from typing import NamedTuple

import numpy as np

from lassokit._jit import lean_kernel
from lassokit._types import Array
from lassokit.penalties.separable import SeparableTerm
from lassokit.solvers.cholesky import DEPENDENT, Cholesky
from lassokit.solvers.columns import Columns
from lassokit.solvers.quadratic import Gram

ABOVE_ALL = 1e300  # the λ at which a caller starts a whole path, from b = 0
_NO_COLUMN = -1  # in place of a column, or of its position among the active ones
_KNOTS_PER_COLUMN = 20  # at most. A path has about one; the cap is there because exact ties could circle.
_NEGLIGIBLE_LAM = 1e-13  # below this share of the first knot, what is left of g is rounding error
_PARALLEL = 1e-10  # |gⱼ| never meets λvⱼ if they fall at rates that agree to this share


class Lasso(NamedTuple):
    """The problem, over m columns."""

    G: Array  # (m, m), perhaps in the corner of a larger array
    G_columns: Columns  # the same matrix, with a fast method for G·(a sparse vector)
    c: Array  # (m,)
    v: Array  # (m,) the penalty factors; 0 for a column that is not penalised
    allowed: Array  # (m,) the sign that a coefficient must keep, or 0 if either will do
    drop: bool  # whether a coefficient that reaches zero leaves. If not, this is plain LAR.


class State(NamedTuple):
    """Where the path is, and which way it is going."""

    b: Array  # (m,)
    g: Array  # (m,) c − Gb
    s: Array  # (m,) the sign of each active column, and 0 for the others
    may_enter: Array  # (m,) 1 for an inactive column, unless it has been found redundant; otherwise 0
    d: Array  # the rate at which each active coefficient grows as λ falls, in the order of the factor
    a: Array  # (m,) the rate at which g falls
    halfway: Array  # L⁻¹(v·s)_A, the first half of the solve for d
    new_row: Array  # the row that an entering column adds to the factor


class Homotopy(NamedTuple):
    """The solutions at the requested values of λ, and the knots passed on the way."""

    B: Array  # (values of λ, m)
    knots: Array
    movers: Array  # the column that entered or left at each knot


def homotopy(
    gram: Gram, c: Array, term: SeparableTerm, lams: Array, b: Array, lam: float, drop: bool = True
) -> Homotopy:
    """Follow the path down through `lams` from its solution b at `lam`. Without `drop`, this is plain LAR.

    `gram` holds G in its `buffer`, and keeps the Cholesky factor from one call to the next (`quadratic.py`).
    The number of knots is capped, so callers check the result's optimality.
    """
    m = len(c)
    most_knots = _KNOTS_PER_COLUMN * (m + 1)
    path = Homotopy(np.zeros((len(lams), m)), np.empty(most_knots), np.empty(most_knots, dtype=np.int64))
    problem = Lasso(gram.buffer, Columns(gram.buffer), c, v=term.factors, allowed=term.signs, drop=drop)
    state = State(b.copy(), *np.zeros((len(State._fields) - 1, m)))  # all but b start at zero
    n_knots = follow_path(problem, state, gram.factor(exact=True), float(lam), lams, path)
    return Homotopy(path.B, path.knots[:n_knots], path.movers[:n_knots])


@lean_kernel
def follow_path(
    problem: Lasso, state: State, factor: Cholesky, lam: float, lams: Array, path: Homotopy
) -> int:
    """Go from knot to knot, from `state.b` at `lam`, and fill in `path`. Returns the number of knots.

    `factor` is the Cholesky factor of G_AA, and lists the active columns.
    """
    b, g, d, a = state.b, state.g, state.d, state.a
    _start(problem, state, factor)
    n_knots, n_done, n_unchanged = 0, 0, 0
    while True:
        # 1. The direction: solve G_AA·d = (v·s)_A. The first `n_unchanged` rows of L are as they were at the
        #    last knot, so that much of the forward solve still holds.
        active = factor.columns[: factor.n_active[0]]
        for i in range(n_unchanged, len(active)):
            state.halfway[i] = problem.v[active[i]] * state.s[active[i]]
        factor.forward(state.halfway, n_unchanged)
        for i in range(len(active)):
            d[i] = state.halfway[i]
        factor.backward(d)
        problem.G_columns.combine(active, d, a)  # a = Gd

        # 2. The next knot is the larger of two values of λ: where a column would leave, and where one would
        #    enter. Each is 0 if there is no such column. An entry is found only if it comes before the exit.
        #    The lasso takes none at a λ that is mere rounding error; plain LAR must let every column in.
        leave_at, leaving_position = _first_to_leave(problem, state, active, lam)
        negligible = _NEGLIGIBLE_LAM * path.knots[0] if n_knots > 0 and problem.drop else 0.0
        enter_at, entering, pivot = _first_to_enter(problem, state, factor, lam, max(leave_at, negligible))
        knot = max(leave_at, enter_at)

        # 3. Read off the requested solutions that lie on this straight piece.
        has_knot = entering != _NO_COLUMN or leaving_position != _NO_COLUMN
        is_last_piece = not has_knot or n_knots == len(path.knots)
        while n_done < len(lams) and (lams[n_done] > knot or is_last_piece):
            for i in range(len(active)):
                path.B[n_done, active[i]] = b[active[i]] + (lam - lams[n_done]) * d[i]
            n_done += 1
        if n_done == len(lams):
            return n_knots

        # 4. Move to the knot.
        for i in range(len(active)):
            b[active[i]] += (lam - knot) * d[i]
        for j in range(len(g)):
            g[j] -= (lam - knot) * a[j]
        lam = knot

        # 5. Change the active set. `_first_to_enter` has already recorded the sign of an entering column.
        if entering != _NO_COLUMN:
            mover = entering
            factor.append(entering, state.new_row, pivot)
            n_unchanged = len(active)
        else:
            mover = active[leaving_position]
            b[mover] = state.s[mover] = 0.0
            factor.remove(leaving_position)
            n_unchanged = leaving_position
            for j in range(len(g)):  # a column that was redundant may not be so now
                state.may_enter[j] = state.s[j] == 0
        path.knots[n_knots] = knot
        path.movers[n_knots] = mover
        n_knots += 1


@lean_kernel
def _first_to_leave(problem: Lasso, state: State, active: Array, lam: float) -> tuple[float, int]:
    """The largest λ at which an active coefficient reaches zero, and its position among the active ones.

    At a smaller λ′ the coefficient is bⱼ + (λ − λ′)dⱼ, which is zero at λ′ = λ + bⱼ/dⱼ.
    """
    knot, position = 0.0, _NO_COLUMN
    for i in range(len(active)):
        j = active[i]
        is_shrinking = state.d[i] * state.s[j] < 0
        stops_at_zero = problem.drop and (problem.v[j] > 0 or problem.allowed[j] != 0)
        if is_shrinking and stops_at_zero and lam + state.b[j] / state.d[i] > knot:
            knot = min(lam + state.b[j] / state.d[i], lam)  # rounding must not send λ back up
            position = i
    return knot, position


@lean_kernel
def _first_to_enter(
    problem: Lasso, state: State, factor: Cholesky, lam: float, lowest: float
) -> tuple[float, int, float]:
    """The largest λ above `lowest` at which an inactive column has |gⱼ| = λvⱼ; that column; and its pivot.

    At a smaller λ′, gⱼ is the straight line at_zero + λ′aⱼ, where at_zero = gⱼ − λaⱼ. It starts between the
    bounds ±λ′vⱼ, which close in on 0, so it can only meet the one on the side of at_zero. With s the sign of
    at_zero, they meet at λ′ = |at_zero|/(vⱼ − s·aⱼ).

    It also records that column's sign in `state.s`, and its row of L in `state.new_row`.
    """
    g, a, v = state.g, state.a, problem.v
    while factor.n_active[0] < len(factor.columns):  # no more than the rank of G can be active
        knot, entering, entering_sign = lowest, _NO_COLUMN, 0.0
        for j in range(len(g)):
            at_zero = g[j] - lam * a[j]
            sign = math.copysign(1.0, at_zero)
            closing_rate = v[j] - sign * a[j]
            # This is |at_zero|/closing_rate > knot, without the slow division. `may_enter` is 0 or 1.
            is_sooner = state.may_enter[j] * abs(at_zero) > knot * abs(closing_rate)
            # The bound must really close in on gⱼ, and the sign must be one that the column may take.
            if is_sooner and closing_rate > _PARALLEL * abs(a[j]) and sign * problem.allowed[j] >= 0:
                knot = abs(at_zero) / closing_rate
                entering, entering_sign = j, sign
        if entering == _NO_COLUMN:
            break

        # A combination of the active columns adds nothing, and would make G_AA singular. Pass over it.
        state.may_enter[entering] = 0.0
        pivot = factor.pivot_from_gram(problem.G, entering, state.new_row)
        if pivot > DEPENDENT * problem.G[entering, entering]:
            state.s[entering] = entering_sign
            return min(knot, lam), entering, pivot
    return 0.0, _NO_COLUMN, 0.0


@lean_kernel
def _start(problem: Lasso, state: State, factor: Cholesky) -> None:
    """Set g, s and `may_enter` from b. A factor left by an earlier part of the path is brought into line."""
    G, b, s = problem.G, state.b, state.s
    for position in range(factor.n_active[0] - 1, -1, -1):
        j = factor.columns[position]
        if b[j] == 0:
            factor.remove(position)
        else:
            s[j] = 1.0  # for now, this only marks it as being in the factor

    for j in range(len(b)):
        state.g[j] = problem.c[j]
        state.may_enter[j] = 1.0
    for j in range(len(b)):
        is_always_active = problem.v[j] == 0 and problem.allowed[j] == 0
        if b[j] == 0 and not is_always_active:
            continue
        for i in range(len(b)):
            state.g[i] -= G[j, i] * b[j]
        if s[j] == 0 and factor.n_active[0] < len(factor.columns):
            pivot = factor.pivot_from_gram(G, j, state.new_row)
            if pivot > DEPENDENT * G[j, j]:
                factor.append(j, state.new_row, pivot)
        s[j] = math.copysign(1.0, b[j])  # if bⱼ = 0 then vⱼ = 0, and either sign will do
        state.may_enter[j] = 0.0
