"""The path, for any family and penalty: solve on a few promising columns, then check all of them.

Most coefficients are zero, and the gradient foretells which are about to leave zero (the strong rules of
Tibshirani et al. 2012). So a segment of the path is solved on a *working set*, and one matrix product then
checks every column along that segment. The solutions up to the first that overlooked a column are kept, and
the overlooked columns join the set. When there are few columns, the set is simply all of them.
"""

import numpy as np

from lassokit._types import Array
from lassokit.solvers.problem import Point, Problem, Segment, Solution, is_all_in_order

_FEWEST_CANDIDATES = 100  # that may join the working set at once
_MARGIN = 0.8  # a column is a candidate if its forecast gradient would let it enter at this share of λ
_MOST_FAILURES = 3  # in a row. Then the set may only grow, or a column could be dropped and missed for ever.


def solve_path(problem: Problem, lams: Array, tol: float, start: Point | None = None) -> Solution:
    """Solve at each of the decreasing `lams`, to a relative violation of `tol`.

    The path begins at λmax. One that is not convex may instead begin at any `start` above `lams`.
    """
    point = start or problem.null
    solution = Solution.zeros(len(lams), len(point.b), point.intercept)
    if problem.unit == 0:  # no column is correlated with the residual
        return solution

    # From λmax up, the starting point is the solution.
    n_above = int(np.count_nonzero(lams >= point.lam)) if point.g.any() else len(lams)
    if n_above:
        solution.B[:n_above] = point.b
        solution.optimality[:n_above] = problem.term.worst_violation(point.b, point.g, lams[n_above - 1])

    if n_above < len(lams):
        below = Solution(*(rows[n_above:] for rows in solution))  # views, which are filled in place
        has_no_zeros = point.lam == np.inf  # as with ridge
        solve = _on_all_columns if problem.takes_all or has_no_zeros else _on_working_sets
        solve(problem, lams[n_above:], tol * problem.unit, point, below)

    solution.optimality[:] /= problem.unit
    problem.break_ties(lams, solution)
    solution.diverged[:] = problem.diverged(lams, solution.B, solution.intercepts)
    return solution


def _on_all_columns(problem: Problem, lams: Array, tol: float, start: Point, solution: Solution) -> None:
    columns = np.arange(len(start.b))
    segment = problem.solve(columns, lams, start, tol, resume=True)
    solution.optimality[:] = _certify(problem, columns, segment, lams, tol)
    solution.B[:] = segment.B
    solution.intercepts[:] = segment.intercepts


def _on_working_sets(problem: Problem, lams: Array, tol: float, point: Point, solution: Solution) -> None:
    p = len(point.b)
    columns = np.arange(0)  # the working set
    overlooked = np.zeros(p, dtype=bool)  # by the last segment
    trend = np.zeros(p)  # the slope of g in λ
    stride = problem.stride
    n_done, failures = 0, 0
    while n_done < len(lams):
        # 1. Choose the next few values of λ, and the columns that they are likely to need.
        some_lams = lams[n_done : n_done + (stride if len(columns) <= problem.limit else 1)]
        wanted = _likely_columns(problem, point, trend, some_lams[-1], overlooked)
        columns = _next_set(columns, wanted, problem.limit, may_shrink=failures < _MOST_FAILURES)

        # 2. Solve on those columns alone.
        segment = problem.solve(columns, some_lams, point, tol, resume=True)

        # 3. Check the other columns. The solutions are good up to the first at which one of them would enter.
        outside, overlooked = _check_outside(problem, columns, segment, some_lams, tol)
        n_good = len(outside)

        # 4. Keep the good ones, and go on from the last of them.
        if n_good:
            rows = slice(n_done, n_done + n_good)
            inside = _certify(problem, columns, segment, some_lams[:n_good], tol)
            solution.optimality[rows] = np.maximum(inside, outside)
            solution.B[rows, columns] = segment.B[:n_good]
            solution.intercepts[rows] = segment.intercepts[:n_good]
            for i in range(max(n_good - 2, 0), n_good):
                before = point
                point = Point(some_lams[i], solution.B[n_done + i], segment.intercepts[i], segment.G[i])
            if before.lam > point.lam:
                trend = (point.g - before.g) / (point.lam - before.lam)
        n_done += n_good

        # 5. Try a longer segment after a success, and a shorter one after a failure.
        failures = 0 if n_good else failures + 1
        if n_good == len(some_lams):
            stride = min(stride + 2, problem.stride)
        else:
            stride = max(n_good + 1, stride // 2, 2)


def _likely_columns(problem: Problem, point: Point, trend: Array, lam: float, overlooked: Array) -> Array:
    """Marks the columns that are in the model or were overlooked, and those forecast to enter by this λ."""
    term = problem.term
    needed = term.with_tied_columns((point.b != 0) | term.free | overlooked)
    forecast = point.g + (lam - point.lam) * trend
    entry_score = term.entry_score(forecast[None], np.array([_MARGIN * lam]), problem.h)[0]
    entry_score[needed] = 0.0

    n_needed = int(np.count_nonzero(needed))
    n_candidates = max(_FEWEST_CANDIDATES, n_needed // 2)
    if n_needed < 0.95 * problem.limit:  # mere candidates should not push the set beyond what is cheap
        n_candidates = min(n_candidates, int(0.98 * problem.limit) - n_needed)
    return term.with_tied_columns(needed | largest(entry_score, n_candidates))


def _next_set(columns: Array, wanted: Array, limit: int, may_shrink: bool) -> Array:
    """The last set followed by the newcomers, since its Gram matrix is known; unless it is mostly idle."""
    is_new = wanted.copy()
    is_new[columns] = False
    size = len(columns) + np.count_nonzero(is_new)
    if may_shrink and (size > 2 * np.count_nonzero(wanted) or size > limit):
        return np.flatnonzero(wanted)
    return np.concatenate([columns, np.flatnonzero(is_new)])


def _check_outside(
    problem: Problem, columns: Array, segment: Segment, lams: Array, tol: float
) -> tuple[Array, Array]:
    """The worst violation outside the set for each good solution, and the columns that others overlooked."""
    entry_score = problem.term.entry_score(segment.G, lams, problem.h)
    entry_score[:, columns] = 0.0
    worst = entry_score.max(axis=1)
    if not (worst > tol).any():
        return worst, np.zeros(entry_score.shape[1], dtype=bool)
    n_good = int(np.argmax(worst > tol))
    most = max(_FEWEST_CANDIDATES, len(columns) // 2)
    return worst[:n_good], largest(entry_score[n_good], most) | largest(entry_score[-1], most // 2)


def _certify(problem: Problem, columns: Array, segment: Segment, lams: Array, tol: float) -> Array:
    """Each solution's violation within the working set, after a second try at any that rounding spoilt."""
    p, n_lams = segment.G.shape[1], len(lams)
    is_everything = is_all_in_order(columns, p)
    term = problem.term if is_everything else problem.term.subset(columns)

    def violations() -> Array:
        G = segment.G[:n_lams] if is_everything else segment.G[:n_lams].take(columns, axis=1)
        return np.maximum(
            term.worst_violations(segment.B[:n_lams], G, lams), segment.intercept_violations[:n_lams]
        )

    worst = violations()
    spoilt = np.flatnonzero(~(worst <= tol))  # written so that NaN counts
    for i in spoilt:
        b = np.zeros(p)
        b[columns] = segment.B[i]
        start = Point(lams[i], b, segment.intercepts[i], segment.G[i])
        again = problem.solve(columns, lams[i : i + 1], start, tol, resume=False)
        for old, new in zip(segment, again, strict=True):
            old[i] = new[0]
    return violations() if len(spoilt) else worst


def largest(values: Array, most: int) -> Array:
    """Marks the positive values, or the `most` largest of them."""
    marked = values > 0
    positive = np.flatnonzero(marked)
    if len(positive) > most:
        marked[positive[np.argpartition(values[positive], -most)[:-most]]] = False
    return marked
