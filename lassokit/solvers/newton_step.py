"""One Newton step on the active columns, for a smooth loss plus a separable penalty.

While no coefficient changes sign, the objective is smooth in the active ones. Minus its gradient is the
*pull*, gⱼ − signⱼ·ρ′(|bⱼ|), and Newton's step d solves (Z'CZ/n + diag ρ″)·d = pull, where C is the curvature
of the loss in η. That matrix is dear, so its Cholesky factor is kept from an earlier point, and secants
correct it. The pull is always exact, so the answer is too. `newton_path.py` puts these pieces together.
"""

import math
from typing import Any, NamedTuple

from lassokit._jit import compiled_methods, inner_kernel
from lassokit._types import Array
from lassokit.penalties.separable import CompiledTerm
from lassokit.solvers.cholesky import DEPENDENT, Cholesky
from lassokit.solvers.newcomers import Newcomers
from lassokit.solvers.secants import Secants

_SHORT_MOVE = 0.25  # in η. Over a shorter one, the trapezoid rule gives the change in the loss.
_NEGLIGIBLE_MOVE = 1e-10  # in η. Such a step, if the pull does not fall, has met rounding error.
_ROUNDING = 1e-14  # a rise in the objective by this share of its terms is no rise
_MOST_HALVINGS = 60


class Objective(NamedTuple):
    """loss(offset + Zb)/n + penalty(b), over m columns. An intercept is a column that is not penalised."""

    Z: Any  # `Columns`, or anything with its methods
    loss: Any  # from `Loss.compiled`
    penalty: CompiledTerm
    offset: Array  # as long as η
    n: int
    h: Array  # (m,) the curvature of the loss along each column, roughly
    entry_bar: float = 0.25  # a violation below this many times the largest pull may vanish with the pull


class Iterate(NamedTuple):
    """Coefficients b (m,), with their linear predictor η and the residual r there."""

    b: Array
    eta: Array
    r: Array


class Scratch(NamedTuple):
    """Room to work in, since a kernel creates no array."""

    values: Array  # (m,) a number for each column of some list
    whitened_pull: Array  # (m,) L⁻¹·pull before the last step
    whitened_step: Array  # (m,) L'·(the last step)


@compiled_methods
class ActiveSet(NamedTuple):
    """The columns that may move, and what is known of the objective's slope and curvature along them."""

    factor: Cholesky
    secants: Secants
    newcomers: Newcomers
    signs: Array  # (m,) ±1 for an active column, and 0 for the others
    g: Array  # (m,) Z'r/n
    pull: Array  # (m,) for the active columns

    def fill_pull(self, penalty: CompiledTerm, lam: float, b: Array) -> float:
        """Fill in the pull on each active column. Returns the largest size, which is 0 at the optimum."""
        largest = 0.0
        for j in self.factor.columns[: self.factor.n_active[0]]:
            if b[j] != 0:
                self.signs[j] = math.copysign(1.0, b[j])
            self.pull[j] = self.g[j] - self.signs[j] * penalty.slope_at(j, b[j], lam)
            largest = max(largest, abs(self.pull[j]))
        return largest

    def activate(
        self, objective: Objective, lam: float, slot: int, b: float, scratch: Scratch, insist: bool
    ) -> bool:
        """Add a newcomer, whose coefficient is b, to the factor. Without `insist`, refuse a redundant one."""
        factor, products = self.factor, scratch.values
        j, row = self.newcomers.columns[slot], self.newcomers.rows[slot]

        # 1. How much of its curvature the active columns leave unexplained.
        for i in range(factor.n_active[0]):
            products[i] = row[factor.columns[i]]
        least = DEPENDENT * max(row[j], objective.h[j] / 100)
        pivot = factor.pivot(products, row[j])

        # 2. The penalty's curvature, unless it is so negative that there would be no minimum to aim at.
        with_penalty = pivot + objective.penalty.curvature_at(j, b, lam)
        if with_penalty > least:
            pivot = with_penalty
        elif pivot < -least and not objective.penalty.convex:  # the ρ″ of earlier columns has done that
            pivot = max(-pivot, row[j])
        if not (pivot > least or insist):
            return False

        # With a tiny pivot, the step trades the column against those it depends on until one reaches zero.
        factor.append(j, products, pivot if pivot > least else least)
        self.signs[j] = math.copysign(1.0, b if b != 0 else self.g[j])
        return True

    def propose(self, kinked: Array, b: Array, scratch: Scratch) -> bool:
        """Move b by Newton's step. Returns whether it went in one straight line.

        A coefficient that reaches a kink at zero stays there and becomes inactive. By the quadratic model,
        going a share t of the way removes that share of every pull, so the others go on with the rest of
        theirs.
        """
        factor, step = self.factor, scratch.values
        remaining = 1.0
        while True:
            # 1. Solve Newton's equations.
            columns = factor.columns[: factor.n_active[0]]
            k = len(columns)
            for i in range(k):
                step[i] = remaining * self.pull[columns[i]]
            factor.forward(step, 0)
            for i in range(k):
                scratch.whitened_pull[i] = step[i]
            self.secants.solve(step[:k])
            for i in range(k):
                scratch.whitened_step[i] = step[i]
            factor.backward(step)

            # 2. Go as far as the first kink.
            share, blocked = 1.0, -1
            for i in range(k):
                j = columns[i]
                if kinked[j] and step[i] * self.signs[j] < 0 and abs(b[j]) <= share * abs(step[i]):
                    share, blocked = abs(b[j] / step[i]), i
            for i in range(k):
                j = columns[i]
                b[j] += share * step[i]
                if kinked[j] and (i == blocked or b[j] * self.signs[j] < 0):
                    b[j] = 0.0
            if blocked < 0:
                return remaining == 1

            # 3. That column leaves.
            self.signs[columns[blocked]] = 0.0
            factor.remove(blocked)
            self.secants.rotate(factor, blocked)
            remaining *= 1 - share

    def learn_secant(self, scratch: Scratch) -> None:
        """After a whole, straight step, and with the new pull filled in, remember what the step showed."""
        columns, pull = self.factor.columns[: self.factor.n_active[0]], scratch.values
        for i in range(len(columns)):
            pull[i] = self.pull[columns[i]]
        self.factor.forward(pull, 0)
        self.secants.remember(scratch.whitened_step[: len(columns)], scratch.whitened_pull, pull)


@inner_kernel
def fill_gradient(objective: Objective, r: Array, which: Array, g: Array, scratch: Scratch) -> None:
    """Fill in gⱼ = zⱼ'r/n for these columns."""
    objective.Z.correlate(which, r, scratch.values)
    for i in range(len(which)):
        g[which[i]] = scratch.values[i] / objective.n


@inner_kernel
def line_search(
    objective: Objective,
    lam: float,
    point: Iterate,
    trial: Iterate,
    columns: Array,
    watched: Array,
    scratch: Scratch,
) -> tuple[float, bool]:
    """Move `point` towards `trial.b`, halving the distance until the objective falls.

    `trial.b` is zero outside `columns`, and `point.b` outside `watched`. Returns the share of the way that
    it went, which is 0 if none would do, and whether η moved by more than rounding error.
    """
    loss, penalty = objective.loss, objective.penalty
    for i in range(len(columns)):
        scratch.values[i] = trial.b[columns[i]]
    objective.Z.combine(columns, scratch.values, trial.eta)  # afresh, so that rounding errors never add up
    for row in range(len(trial.eta)):
        trial.eta[row] += objective.offset[row]

    share = 1.0
    for _ in range(_MOST_HALVINGS):
        # 1. The change in the loss. Its values cost logarithms, and near the optimum they cancel.
        loss.fill_residual(trial.eta, trial.r)
        change, size, n_moved, n_moved_far = 0.0, 0.0, 0, 0
        for row in range(len(trial.eta)):
            move = trial.eta[row] - point.eta[row]
            change -= move * (point.r[row] + trial.r[row]) / 2
            size += abs(point.eta[row] * point.r[row])
            n_moved += abs(move) > _NEGLIGIBLE_MOVE
            n_moved_far += abs(move) > _SHORT_MOVE
        if n_moved_far > 0:
            before = loss.total(point.eta)
            change = loss.total(trial.eta) - before
            size += abs(before)
        change /= objective.n
        size /= objective.n

        # 2. The change in the penalty.
        for j in watched:
            if trial.b[j] != point.b[j]:
                before = penalty.value_at(j, point.b[j], lam)
                change += penalty.value_at(j, trial.b[j], lam) - before
                size += before

        # 3. Accept the trial, or go half as far. If anything overflowed, the comparison fails.
        if change <= _ROUNDING * size:
            copy(trial.b, point.b)
            copy(trial.eta, point.eta)
            copy(trial.r, point.r)
            return share, n_moved > 0
        for j in watched:
            trial.b[j] = (point.b[j] + trial.b[j]) / 2
        for row in range(len(trial.eta)):
            trial.eta[row] = (point.eta[row] + trial.eta[row]) / 2
        share /= 2
    return 0.0, False


@inner_kernel
def copy(source: Array, target: Array) -> None:
    """target[:] = source, which Numba would take a second to compile."""
    for i in range(len(source)):
        target[i] = source[i]
