"""The second step of the relaxed lasso: an unpenalised fit on the columns that each solution selects."""

import numpy as np

from lassokit._jit import lean_kernel
from lassokit._types import Array
from lassokit.solvers.cholesky import DEPENDENT, Cholesky, empty_factor
from lassokit.solvers.least_squares import GramProblem, LeastSquaresProblem, WideProblem
from lassokit.solvers.problem import Problem, Solution

SPARE_CASES = 3  # a refit needs this many more cases than columns, as in glmnet
_NO_PENALTY = np.zeros(1)  # as a list of values of λ


def refit_path(problem: Problem, B: Array, n_cases: float, tol: float) -> tuple[Solution, Array]:
    """A refit for each row of B, and marks on the rows that have none, where the last refit stands in.

    A row has none if it selects too many columns, or from the first at which they separate the outcomes.
    """
    selected = (B != 0) | problem.term.free
    is_small = selected.sum(axis=1) <= max(n_cases - SPARE_CASES, 0)
    is_new = np.append(True, (selected[1:] != selected[:-1]).any(axis=1))
    rows = np.flatnonzero(is_new & is_small)  # many values of λ share a set, which is fitted once

    # The unpenalised columns alone come first, so that there is always a refit to stand in.
    sets = np.vstack([problem.term.free, selected[rows]])
    refits = Solution.zeros(len(sets), B.shape[1], problem.zero.intercept)
    n_finite = len(sets)
    if problem.unit > 0 and not _by_updating(problem, sets, refits):
        n_finite = _one_by_one(problem, sets, tol, refits)

    latest = np.searchsorted(rows, np.arange(len(B)), side="right")  # for each row, as a position in `sets`
    lacks_refit = ~is_small | (latest >= n_finite)
    used = np.minimum(latest, max(n_finite - 1, 0))
    return Solution(*(array[used] for array in refits)), lacks_refit


def _by_updating(problem: Problem, sets: Array, refits: Solution) -> bool:
    """For least squares, fill in the refits from one Gram matrix, unless it would be too large."""
    columns = np.flatnonzero(sets.any(axis=0))
    if isinstance(problem, GramProblem):
        G = problem.G[np.ix_(columns, columns)]
    elif isinstance(problem, WideProblem) and len(columns) <= 2 * problem.limit:
        G = problem.design.subset(columns).gram()
    else:
        return False
    c, sets, m = problem.zero.g[columns], sets.take(columns, axis=1), len(columns)
    B = np.zeros(sets.shape)
    _solve_normal_equations(G, c, sets, empty_factor(m), np.zeros(m, dtype=bool), np.empty(m), B)
    refits.B[:, columns] = B
    refits.optimality[:] = np.abs((c - B @ G) * sets).max(axis=1, initial=0.0) / problem.unit
    return True


@lean_kernel
def _solve_normal_equations(
    G: Array, c: Array, sets: Array, factor: Cholesky, in_factor: Array, x: Array, B: Array
) -> None:
    """Solve G_AA·b = c_A for each set A. It differs little from the last, so the factor is updated."""
    for i in range(len(sets)):
        # 1. Remove the columns that have left.
        for position in range(factor.n_active[0] - 1, -1, -1):
            j = factor.columns[position]
            if not sets[i, j]:
                factor.remove(position)
                in_factor[j] = False

        # 2. Add those that have entered. One that is a combination of the others keeps a coefficient of 0.
        for j in range(len(c)):
            if sets[i, j] and not in_factor[j]:
                pivot = factor.pivot_from_gram(G, j, x)
                if pivot > DEPENDENT * G[j, j]:
                    factor.append(j, x, pivot)
                    in_factor[j] = True

        # 3. Solve.
        for position in range(factor.n_active[0]):
            x[position] = c[factor.columns[position]]
        factor.forward(x, 0)
        factor.backward(x)
        for position in range(factor.n_active[0]):
            B[i, factor.columns[position]] = x[position]


def _one_by_one(problem: Problem, sets: Array, tol: float, refits: Solution) -> int:
    """Fill in the refits by solving at λ = 0, and return how many there are before one is infinite."""
    for i in range(len(sets)):
        columns = np.flatnonzero(sets[i])
        if not len(columns):
            continue
        start = problem.zero
        # Start from the last refit, except for least squares, whose solvers would need its gradient too.
        if i > 0 and not isinstance(problem, LeastSquaresProblem):
            start = start._replace(b=refits.B[i - 1] * sets[i], intercept=refits.intercepts[i - 1])
        found = problem.solve(columns, _NO_PENALTY, start, tol * problem.unit, resume=False)
        refits.B[i, columns] = found.B[0]
        refits.intercepts[i] = found.intercepts[0]
        violation = max(np.abs(found.G[0, columns]).max(), found.intercept_violations[0])
        refits.optimality[i] = violation / problem.unit
        if problem.diverged(_NO_PENALTY, refits.B[i : i + 1], refits.intercepts[i : i + 1])[0]:
            return i
    return len(sets)
