"""Block coordinate descent with Anderson acceleration, for ½b'Hb − c'b plus a (sparse) group lasso.

A sweep visits each group in turn (Simon et al. 2013). It is cheap, and soon finds which groups are zero, but
it settles the rest slowly if they are correlated. Anderson acceleration extrapolates from the last few
sweeps, which is usually enough (Bertrand and Massias 2021). Whenever the sweeps have cost about as much as a
Newton step would, one is taken.

A sweep needs g = c − Hb, one group at a time, and keeps a vector `shift` up to date for the purpose. With g₀
and b₀ the values at which the sweeps began:

- if H is a stored matrix G, then shift = G(b₀ − b), and g = g₀ + shift;
- otherwise H = AA', shift = A'(b₀ − b) is the change in the residual, and g = g₀ + A·shift.

Single precision is enough for A, since it only corrects b₀, and g₀ is always worked out exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from lassokit._jit import lean_kernel
from lassokit._types import Array
from lassokit.penalties.group import GroupTerm, Layout, penalty, violations
from lassokit.solvers.anderson import History, extrapolate, no_history
from lassokit.solvers.face_newton import newton_step
from lassokit.solvers.quadratic import TINY, Gram, Hessian, Implicit, Quadratic, has_root

_MOST_ROUNDS = 200  # of some sweeps and a Newton step, at one λ
_FEWEST_SWEEPS = 30  # before a Newton step; and one more for every ten non-zero coefficients
_MOST_INNER_STEPS = 4  # within one group
_NEWTON_LEAVES = 0.02  # the share of the violation that a Newton step may leave
_EPSILON = 2e-16


class Blocks(NamedTuple):
    """H, as a sweep needs it. One of G and A is empty."""

    G: Array  # (m, m)
    A: Array  # (m, n), in single precision
    entries: Array  # of each group's diagonal block of H, end to end
    steps: Array  # (groups,) a safe length for a gradient step within each
    diagonal: Array  # (m,)


class Scratch(NamedTuple):
    """Room to work in, since a kernel creates no array."""

    state: Array  # b followed by the shift, so that Anderson acceleration mixes both
    guess: Array  # likewise
    move: Array  # (m,) what the last sweep did to b
    g: Array  # (m,)
    group_b: Array  # the coefficients of the group in hand
    group_g: Array
    thresholded: Array


def can_sweep_through_root(H: Implicit | Hessian, term: GroupTerm) -> bool:
    """Whether there is an A, and the groups' diagonal blocks take no more memory than it does."""
    n_entries = np.sum(np.diff(term.starts) ** 2)
    return has_root(H.design, H.curvature) and n_entries <= H.design.n * H.design.p / 2


def block_descent(H: Quadratic, c: Array, term: GroupTerm, lams: Array, b: Array, tol: float) -> Array:
    """The solution at each λ, each started from a straight line through the last two."""
    m, layout = len(c), term.layout
    blocks = Blocks(
        G=H.buffer if isinstance(H, Gram) else np.empty((0, 0)),
        A=H.root() if isinstance(H, Implicit) else np.empty((0, 0), dtype=np.float32),
        entries=np.empty(np.sum(np.diff(term.starts) ** 2)),
        steps=np.empty(len(term.weights)),
        diagonal=np.empty(m),
    )
    _fill_blocks(blocks, layout)
    state_length = m + (m if isinstance(H, Gram) else blocks.A.shape[1])
    scratch = Scratch(*np.empty((2, state_length)), *np.empty((5, m)))
    history = no_history(state_length, m)

    B, gradients = np.empty((len(lams), m)), np.empty((len(lams), m))
    g = c - H.times(b)
    for index, lam in enumerate(map(float, lams)):
        if index >= 2:
            gap, last_gap = lams[index - 1] - lam, lams[index - 2] - lams[index - 1]
            if 0 < gap <= 2 * last_gap:
                b = b + gap / last_gap * (b - B[index - 2])
                g = g + gap / last_gap * (g - gradients[index - 2])
        for attempt in range(_MOST_ROUNDS):
            enough = max(float(tol), 2 * _EPSILON * float(np.abs(b) @ blocks.diagonal))
            n_sweeps = _FEWEST_SWEEPS + int(np.count_nonzero(b)) // 10
            b = b.copy()
            seemed_settled = _descend(blocks, layout, lam, enough, n_sweeps, b, g, scratch, history)
            g = c - H.times(b)
            worst = violations(layout, b, g, lam, scratch.move)
            if worst <= enough:
                break
            if attempt > 0 or not seemed_settled:  # if they did settle, more sweeps from the exact g may do
                b, g = newton_step(H, blocks.diagonal, term, lam, b, g, max(tol / 3, _NEWTON_LEAVES * worst))
        B[index], gradients[index] = b, g
    return B


@lean_kernel
def _fill_blocks(blocks: Blocks, layout: Layout) -> None:
    """A step is 1 over a bound on the block's largest eigenvalue: the greatest sum of sizes along a row."""
    G, A = blocks.G, blocks.A
    n_filled = 0
    for group in range(len(blocks.steps)):
        members = layout.members[layout.starts[group] : layout.starts[group + 1]]
        bound = TINY
        for j in members:
            row_total = 0.0
            for other in members:
                entry = G[j, other] if len(G) else 0.0
                for row in range(A.shape[1]):
                    entry += np.float64(A[j, row]) * A[other, row]
                if other == j:
                    blocks.diagonal[j] = entry
                blocks.entries[n_filled] = entry
                n_filled += 1
                row_total += abs(entry)
            bound = max(bound, row_total)
        blocks.steps[group] = 1 / bound


@lean_kernel
def _descend(
    blocks: Blocks,
    layout: Layout,
    lam: float,
    tol: float,
    n_sweeps: int,
    b: Array,
    g0: Array,
    scratch: Scratch,
    history: History,
) -> bool:
    """Sweep from b, where g is g0, until the violation seems to be at most `tol`. Says if it got there."""
    m, is_stored = len(b), len(blocks.G) > 0
    state, guess, g = scratch.state, scratch.guess, scratch.g
    for j in range(len(state)):
        state[j] = b[j] if j < m else 0.0
    history.factor.n_active[0] = 0
    settled = False
    for sweeps_left in range(n_sweeps - 1, -1, -1):
        # 1. Sweep.
        for j in range(m):
            b[j] = state[j]
        sweep(blocks, layout, lam, state[:m], state[m:], g0, scratch)
        for j in range(m):
            scratch.move[j] = state[j] - b[j]

        # 2. Judge the result. Through A the new g would cost another pass, so judge what the sweep met.
        if is_stored:
            for j in range(m):
                b[j] = state[j]
                g[j] = g0[j] + state[m + j]
        settled = violations(layout, b, g, lam, guess) <= tol
        if settled or sweeps_left == 0:  # end on a sweep, which leaves exact zeros
            break

        # 3. Extrapolate, and keep the guess only if it lowers the objective.
        extrapolate(history, state, scratch.move, guess)
        penalty_before = lam * penalty(layout, state[:m])
        change = lam * penalty(layout, guess[:m]) - penalty_before
        for j in range(m):
            change -= (guess[j] - state[j]) * g0[j]
        for j in range(m, len(state)):  # the quadratic part of the loss, by the trapezoid rule
            moved = state[j - m] - guess[j - m] if is_stored else guess[j] - state[j]
            change += moved * (state[j] + guess[j]) / 2
        if change <= 5 * _EPSILON * penalty_before:
            state, guess = guess, state
        else:
            history.factor.n_active[0] = 0
    for j in range(m):
        b[j] = state[j]
    return settled


@lean_kernel
def sweep(
    blocks: Blocks, layout: Layout, lam: float, b: Array, shift: Array, g0: Array, scratch: Scratch
) -> None:
    """Improve each group in turn, with the others held fixed, by a few proximal gradient steps."""
    G, A = blocks.G, blocks.A
    new_b, g, z = scratch.group_b, scratch.group_g, scratch.thresholded
    first_entry = 0
    for group in range(len(layout.weights)):
        members = layout.members[layout.starts[group] : layout.starts[group + 1]]
        size, step = len(members), blocks.steps[group]

        # 1. The group's part of g.
        for i in range(size):
            j = members[i]
            correction = shift[j] if len(G) else 0.0
            for row in range(A.shape[1]):
                correction += A[j, row] * shift[row]
            g[i] = scratch.g[j] = g0[j] + correction
            new_b[i] = b[j]

        # One step is exact for a single column. More are taken while they are cheap beside step 5.
        n_steps = min(_MOST_INNER_STEPS, 1 + len(shift) // (4 * size)) if size > 1 else 1
        for _ in range(n_steps):
            # 2. A gradient step, soft-thresholded for the ℓ₁ part of a sparse group lasso.
            square = 0.0
            for i in range(size):
                moved = new_b[i] + step * g[i]
                z[i] = math.copysign(max(abs(moved) - step * lam * layout.l1[members[i]], 0.0), moved)
                square += z[i] * z[i]

            # 3. Shrink the whole group towards zero: z times (1 − step·λ·weight/‖z‖)₊.
            threshold = step * lam * layout.weights[group]
            kept = max(1 - threshold / math.sqrt(square), 0.0) if square > 0 else 0.0

            # 4. Keep the group's own part of g true.
            for i in range(size):
                change = kept * z[i] - new_b[i]
                new_b[i] = kept * z[i]
                if change != 0:
                    for k in range(size):
                        g[k] -= change * blocks.entries[first_entry + i * size + k]
            if kept == 0:
                break
        first_entry += size * size

        # 5. Pass the change on to the other groups.
        for i in range(size):
            j = members[i]
            change = new_b[i] - b[j]
            b[j] = new_b[i]
            if change != 0 and len(G):
                for k in range(len(shift)):
                    shift[k] -= change * G[j, k]
            elif change != 0:
                for row in range(len(shift)):
                    shift[row] -= change * A[j, row]
