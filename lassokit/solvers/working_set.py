"""The path, for any family and penalty: solve on a few promising columns, then check all of them.

Most coefficients are zero, and the gradient foretells which are about to leave zero. So a stretch of the path
is solved on a *working set*, and one matrix product then checks every column along that stretch. The
solutions up to the first that overlooked a column are kept, and the overlooked columns join the set.
"""

from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.solvers.problem import Point, Problem, Segment

_FEWEST_CANDIDATES = 100


class Solution(NamedTuple):
    """A row for each λ, on the standardised scale."""

    B: Array
    intercepts: Array
    optimality: Array  # the largest violation, relative to the largest gradient at zero
    diverged: Array


def solve_path(problem: Problem, lams: Array, tol: float, start: Point | None = None) -> Solution:
    """Solve at each of the decreasing `lams`, to a relative violation of `tol`.

    The path begins at λmax. One that is not convex may instead begin at any `start` above `lams`.
    """
    term, point, unit = problem.term, start or problem.null, problem.unit
    K, p = len(lams), len(point.b)
    done = K if not point.g.any() else int(np.count_nonzero(lams >= point.lam))
    found = Solution(np.zeros((K, p)), np.full(K, point.intercept), np.zeros(K), np.zeros(K, dtype=bool))
    if done and unit > 0:
        found.B[:done], found.diverged[:done] = point.b, problem.diverges(point)
        found.optimality[:done] = (
            term.violation(point.b[None], point.g[None], lams[done - 1 : done]).max() / unit
        )

    takes_all = problem.takes_all or point.lam == np.inf  # with ridge, no coefficient is ever zero
    columns, missed = np.arange(p if takes_all else 0), np.zeros(p, dtype=bool)
    trend, failures, stride = np.zeros(p), 0, K if takes_all else problem.stride
    while done < K:
        some = lams[done : done + (stride if takes_all or len(columns) <= problem.limit else 1)]
        if not takes_all:
            columns = _choose(problem, columns, point, trend, some[-1], missed, may_shrink=failures < 3)
        stretch = problem.solve(columns, some, point, tol * unit, resume=True)
        good, missed, outside = _check_outside(problem, columns, stretch, some, tol * unit)
        if good:
            rows = slice(done, done + good)
            found.optimality[rows] = (
                np.maximum(outside, _settle(problem, columns, stretch, some[:good], tol * unit)) / unit
            )
            found.B[rows, columns], found.intercepts[rows] = stretch.B[:good], stretch.intercepts[:good]
            for i in range(0 if problem.can_diverge else max(good - 2, 0), good):
                before, point = point, Point(some[i], found.B[done + i], stretch.intercepts[i], stretch.G[i])
                found.diverged[done + i] = problem.diverges(point)
            if not takes_all and before.lam > point.lam:
                trend = (point.g - before.g) / (point.lam - before.lam)
        # After repeated failures the set may only grow, or a column could be dropped and missed for ever.
        done, failures = done + good, 0 if good else failures + 1
        stride = min(stride + 2, problem.stride) if good == len(some) else max(good + 1, stride // 2, 2)
    return found


def _choose(
    problem: Problem, columns: Array, point: Point, trend: Array, lam: float, missed: Array, may_shrink: bool
) -> Array:
    """The next working set. Unless the last is mostly idle it comes first: its Gram matrix is known."""
    term = problem.term
    wanted = term.with_tied_columns((point.b != 0) | term.free | missed)
    # A strong rule: continue the gradient in a straight line to λ, and leave a margin.
    forecast = point.g + (lam - point.lam) * trend
    entry_score = term.entry_score(forecast[None], np.array([0.8 * lam]), problem.h)[0]
    entry_score[wanted] = 0.0
    needed = int(np.count_nonzero(wanted))
    most = max(_FEWEST_CANDIDATES, needed // 2)
    if needed < 0.95 * problem.limit:
        most = min(most, int(0.98 * problem.limit) - needed)
    wanted = term.with_tied_columns(wanted | largest(entry_score, most))

    count = np.count_nonzero(wanted)
    new = wanted.copy()
    new[columns] = False
    size = len(columns) + np.count_nonzero(new)
    if may_shrink and (size > 2 * count or size > problem.limit):
        return np.flatnonzero(wanted)
    return np.concatenate([columns, np.flatnonzero(new)])


def _check_outside(
    problem: Problem, columns: Array, stretch: Segment, lams: Array, tol: float
) -> tuple[int, Array, Array]:
    """How many solutions overlooked no column; which columns the rest did; the good ones' violation."""
    p = stretch.G.shape[1]
    if len(columns) == p:
        return len(lams), np.zeros(p, dtype=bool), np.zeros(len(lams))
    entry_score = problem.term.entry_score(stretch.G, lams, problem.h)
    entry_score[:, columns] = 0.0
    worst = entry_score.max(axis=1)
    good = int(np.argmax(worst > tol)) if (worst > tol).any() else len(lams)
    most = max(_FEWEST_CANDIDATES, len(columns) // 2)
    missed = (
        largest(entry_score[good], most) | largest(entry_score[-1], most // 2)
        if good < len(lams)
        else np.zeros(p, dtype=bool)
    )
    return good, missed, worst[:good]


def _settle(problem: Problem, columns: Array, stretch: Segment, lams: Array, tol: float) -> Array:
    """Each solution's violation within the working set, after a second try at any that rounding spoilt."""
    term, m = problem.term.subset(columns), len(lams)

    def violations() -> Array:
        inside = term.violation(stretch.B[:m], np.ascontiguousarray(stretch.G[:m, columns]), lams)
        return np.maximum(inside.max(axis=1, initial=0.0), stretch.slack[:m])

    worst = violations()
    spoilt = np.flatnonzero(~(worst <= tol))
    for i in spoilt:
        b = np.zeros(stretch.G.shape[1])
        b[columns] = stretch.B[i]
        start = Point(lams[i], b, stretch.intercepts[i], stretch.G[i])
        again = problem.solve(columns, lams[i : i + 1], start, tol, resume=False)
        for old, new in zip(stretch, again, strict=True):
            old[i] = new[0]
    return violations() if len(spoilt) else worst


def largest(values: Array, most: int) -> Array:
    """Marks the positive values, or the `most` largest of them."""
    marked = values > 0
    if len(positive := np.flatnonzero(marked)) > most:
        marked[positive[np.argpartition(values[positive], -most)[:-most]]] = False
    return marked
