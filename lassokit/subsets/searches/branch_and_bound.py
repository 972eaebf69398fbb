"""The tuned search: branch and bound on the dropping-columns tree, preordered at every node.

Dropping column j from a model adds β_j²/c_jj to its RSS, where C = (X'X)⁻¹. So a node keeps β and the
diagonal of C, not a triangular factor, and knows the cost of every drop. That buys three things.

1. A child is judged by its own RSS, a sharper bound than its parent's, and without being built.
2. Every node sorts its unlocked columns by cost, so the largest subtrees get the largest bounds.
3. The cheapest child goes first. It holds the best models, which then cut its larger siblings.

A node offers only its own model, so its last column can be dropped too. Dropping column v takes
C to C − ll', with l = C[v]/√c_vv. Only the l's along the current branch are stored, as in a Cholesky
factorisation of C, so that no node copies a matrix.

C has the square of X's condition number. So while the unlocked columns are close to dependent, the
search branches by QR on a column that is to blame, and only then starts the compiled walk.
"""

import math
from typing import NamedTuple

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.inputs.rank import RANK_TOLERANCE
from lassokit.subsets.searches.incumbents import Incumbents, hopeless, offer
from lassokit.subsets.searches.meter import Meter
from lassokit.subsets.searches.updating import triangle

_WELL_CONDITIONED = 1e-3  # the smallest singular value: it leaves the costs about ten correct digits
_PAUSE = 10**8  # roughly the multiplications between returns to Python


class Branch(NamedTuple):
    """The nodes from the root to the current one. The node at depth d has dropped d columns."""

    V: Array  # [d]: its columns: the locked ones, then the others by decreasing cost
    cost: Array  # [d, i]: what dropping V[d, i] adds to the RSS
    beta: Array  # [d, j]
    c: Array  # [d, j]: the diagonal of C
    L: Array  # [j, d]: the l that led from depth d to the next
    rss: Array  # [d]
    locked: Array  # [d]: k
    turn: Array  # [d]: the position of the next column to drop; it runs down to k


def search(R: Array, best: Incumbents, meter: Meter) -> None:
    """Split the problem until its parts are well conditioned, and walk the tree of each."""
    pending = [(R, np.arange(0), np.arange(len(R) - 1))]
    while pending:
        meter.nodes += meter.allowance(1)
        A, locked, free = pending.pop()  # A: the free columns and y, less their fit on the locked columns
        alive = np.linalg.norm(A[:, :-1], axis=0) > RANK_TOLERANCE
        A, free = triangle(A[:, np.append(alive, True)]), free[alive]
        k, m = len(locked), len(free)
        if hopeless(best, A[m, m] ** 2, k, k + m):
            continue
        offer(best, locked, k, float(A[:, m] @ A[:, m]))
        if m == 0:
            continue
        _, singular, directions = np.linalg.svd(A[:m, :m])
        if singular[-1] > _WELL_CONDITIONED:
            _walk(A, locked, free, directions.T / singular, best, meter)
            continue
        blame = np.abs(directions[-1])
        j = np.flatnonzero(blame > 0.99 * blame.max())[-1]
        q, rest, others = A[:, j] / np.linalg.norm(A[:, j]), np.delete(A, j, axis=1), np.delete(free, j)
        remainder = rest - np.outer(q, q @ rest)
        shares = np.linalg.norm(remainder[:, :-1], axis=0) / np.linalg.norm(rest[:, :-1], axis=0)
        if best.score.shape[1] > 1 or not np.any(shares < 1e-13):  # else a twin can stand in for column j
            pending.append((remainder, np.append(locked, free[j]), others))
        pending.append((rest, locked, others))


def _walk(A: Array, locked: Array, free: Array, root: Array, best: Incumbents, meter: Meter) -> None:
    """Search below a node whose free columns are well conditioned, with C = root·root'."""
    k, m = len(locked), len(free)
    p, names = k + m, np.append(locked, free)
    C = np.eye(p)
    C[k:, k:] = root @ root.T
    V, (cost, beta, c) = np.zeros((m + 1, p), dtype=np.int64), np.zeros((3, m + 1, p))
    beta[0, k:], c[0] = np.linalg.solve(A[:m, :m], A[:m, m]), C.diagonal()
    costs = beta[0] ** 2 / c[0]
    V[0] = np.append(np.arange(k), k + np.argsort(-costs[k:], kind="stable"))
    cost[0] = costs[V[0]]
    rss = np.full(m + 1, A[m, m] ** 2)
    branch = Branch(V, cost, beta, c, np.zeros((p, m)), rss, np.full(m + 1, k), np.full(m + 1, p - 1))

    offer(best, names, p, rss[0])
    depth, limit = 0, 0
    while True:
        depth, built = _advance(C, names, branch, best, depth, limit)
        meter.nodes += built
        if depth < 0:
            return
        limit = meter.allowance(_PAUSE // max(p * p, 1000))


@kernel
def _advance(C: Array, names: Array, branch: Branch, best: Incumbents, d: int, limit: int) -> tuple[int, int]:
    """Build up to `limit` nodes, from depth d. Give the depth reached (−1 at the end) and the count."""
    V, cost, beta, c, L, rss, locked, turn = branch
    p, bar, built = len(C), best.bar, 0
    model = np.empty(p, dtype=np.int64)
    # ceiling[d, s]: the RSS below which a model of s or more columns, under the node at depth d, is wanted.
    ceiling, known = np.empty((len(V), p)), np.zeros(len(V), dtype=np.bool_)

    while d >= 0:
        i, size = turn[d], p - d - 1  # the child drops V[d, i] and has `size` columns
        if i < locked[d]:
            d -= 1
            continue
        if not known[d]:
            highest, known[d] = -np.inf, True
            for s in range(size, -1, -1):
                if s < len(bar):
                    highest = max(highest, bar[s] * (1 - best.tolerance))
                ceiling[d, s] = highest
        child_rss = rss[d] + cost[d, i]
        if child_rss >= ceiling[d, i]:
            turn[d] -= 1
            continue
        if built == limit:
            break
        turn[d] -= 1
        built += 1

        # Unsigned indices spare Numba a test for negative ones in the innermost loops.
        here, below, v, first, one = (
            np.uint64(d),
            np.uint64(d + 1),
            np.uint64(V[d, i]),
            np.uint64(i),
            np.uint64(1),
        )
        for place in range(first):
            V[below, place] = V[here, place]
        scale = 1 / math.sqrt(c[here, v])
        for place in range(first, np.uint64(size)):
            j = np.uint64(V[here, place + one])
            entry = C[v, j]
            for e in range(here):
                entry -= L[v, e] * L[j, e]
            L[j, here] = entry = entry * scale
            beta[below, j] = beta[here, j] - entry * scale * beta[here, v]
            c[below, j] = c[here, j] - entry * entry
        for place in range(first, np.uint64(size)):  # an insertion sort, since the order changes little
            j, at = np.uint64(V[here, place + one]), np.uint64(place)
            new = beta[below, j] ** 2 / c[below, j]
            while at > first and cost[below, at - one] < new:
                cost[below, at], V[below, at] = cost[below, at - one], V[below, at - one]
                at -= one
            cost[below, at], V[below, at] = new, j

        d += 1
        rss[d], locked[d], turn[d] = child_rss, i, size - 1
        if size < len(bar) and child_rss < bar[size]:
            for s in range(size):
                model[s] = names[V[d, s]]
            offer(best, model, size, child_rss)
            known.fill(False)
    return d, built
