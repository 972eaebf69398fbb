"""Which algorithm runs. Every such choice is made here, and the three tables in docs/architecture.md match.

1. `choose_problem`: how the data are held.
2. `minimise`: how a quadratic plus a penalty is minimised. For least squares that is the whole job.
3. `descend`: how any other loss plus a penalty is minimised.
"""

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Loss
from lassokit.families.gaussian import Gaussian
from lassokit.families.rowwise import RowwiseLoss
from lassokit.inputs.design import Design
from lassokit.inputs.response import centred, correlations
from lassokit.penalties.base import Term
from lassokit.penalties.elastic_net import is_lasso, is_ridge
from lassokit.penalties.group import GroupTerm
from lassokit.penalties.separable import SeparableTerm
from lassokit.solvers.block_descent import block_descent, can_sweep_through_root
from lassokit.solvers.class_design import ClassDesign
from lassokit.solvers.homotopy import ABOVE_ALL, homotopy
from lassokit.solvers.least_squares import GramProblem, WideProblem, WideRidgeProblem
from lassokit.solvers.likelihood import LikelihoodProblem
from lassokit.solvers.multinomial import (
    MultinomialProblem,
    WideRidgeMultinomial,
    multinomial_segment,
)
from lassokit.solvers.newton_descent import newton_descent
from lassokit.solvers.newton_path import newton_segment
from lassokit.solvers.problem import Point, Problem, Segment, Solution
from lassokit.solvers.proximal_gradient import proximal_gradient
from lassokit.solvers.proximal_newton import proximal_newton
from lassokit.solvers.quadratic import Gram, Implicit, Quadratic
from lassokit.solvers.ridge import ridge_from_gram
from lassokit.solvers.working_set import solve_path

_FEW_COLUMNS = 64  # no working set is worth choosing among so few
_CACHE_ENTRIES = 2**21  # a matrix of this many stays in the processor's cache
_MOST_COLUMNS_A_ROW = 15
_SHALLOW = 0.005  # of λmax
_AS_GOOD_AS_EXACT = 1e-12  # as a tolerance


def choose_problem(design: Design, loss: Loss, offset: Array, intercept: bool, term: Term) -> Problem:
    """The objective, held in the way that suits its family and shape."""
    problem: WideProblem | LikelihoodProblem
    if isinstance(loss, RowwiseLoss) and type(loss.family) is Gaussian:
        y, mean = centred(loss.y - offset, design.weights) if intercept else (loss.y - offset, 0.0)
        if stores_gram(design):
            return GramProblem(design.gram(), correlations(design, y), mean, term, minimise)
        if is_ridge(term) and design.p > design.n and not design.is_sparse:
            return WideRidgeProblem(design, y, mean, term, minimise)
        problem = WideProblem(design, y, mean, term, minimise)
    else:
        problem = LikelihoodProblem(design, loss, offset, intercept, term, descend)
        problem.takes_all = design.p <= _FEW_COLUMNS or _suits_newton_path(design, term, design.p)

    if isinstance(term, GroupTerm) and can_sweep_through_root(problem.hessian, term):
        # Block descent needs no stored matrix, so any working set is cheap, and a large matrix is a waste.
        problem.hessian.limit = min(problem.hessian.limit, max(256, design.n // 2))
        problem.limit = design.p
    return problem


def multinomial_problem(
    design: Design, y: Array, weights: Array, offset: Array, term: Term
) -> MultinomialProblem:
    """The same for several classes."""
    without_intercepts = term.subset(np.arange(y.shape[1] * design.p))
    if is_ridge(without_intercepts) and design.p > design.n and not design.is_sparse:
        return WideRidgeMultinomial(design, y, weights, offset, term, descend)
    problem = MultinomialProblem(design, y, weights, offset, term, descend)
    problem.takes_all = design.p <= _FEW_COLUMNS or (
        design.p <= design.n and _suits_newton_path(design, term, design.p)
    )
    return problem


def minimise(
    H: Quadratic, c: Array, term: Term, lams: Array, b: Array, h: Array, tol: float, lam: float | None
) -> Array:
    """For each λ a row that minimises ½b'Hb − c'b + penalty(b), to a violation of `tol`, starting from b.

    If b is the solution at a larger λ, `lam` is that λ. If the penalty is not convex, moves that jump are
    judged as if the curvature along each column were at least h.
    """
    if len(c) == 0:
        return np.empty((len(lams), 0))
    if isinstance(term, SeparableTerm) and isinstance(H, Gram):
        if is_lasso(term) and lam is not None and np.isfinite(lam):
            return homotopy(H, c, term, lams, b, lam).B
        if is_ridge(term) and lam is not None:
            return ridge_from_gram(H.matrix, c, term.factors, lams)
        return newton_descent(H, c, term, lams, b, h, tol)
    if isinstance(term, GroupTerm) and (not isinstance(H, Implicit) or can_sweep_through_root(H, term)):
        return block_descent(H, c, term, lams, b, tol)
    return proximal_gradient(H, c, term, lams, b, h, tol)


def descend(problem: LikelihoodProblem, columns: Array, lams: Array, start: Point, tol: float) -> Segment:
    """Solve a likelihood problem on a working set, starting from `start`."""
    if not _suits_newton_path(problem.design, problem.term, len(columns)):
        return proximal_newton(problem, columns, lams, start, tol, minimise)
    if isinstance(problem, MultinomialProblem):
        first = multinomial_segment(problem, columns, lams, start, tol)
    else:
        first = newton_segment(problem, columns, lams, start, tol)
    n_done = len(first.B)
    if n_done == len(lams):
        return first

    # Too many columns have become active for their factor to be stored.
    if n_done:
        b = np.zeros(len(start.b))
        b[columns] = first.B[-1]
        start = Point(lams[n_done - 1], b, first.intercepts[-1], first.G[-1])
    rest = proximal_newton(problem, columns, lams[n_done:], start, tol, minimise)
    return Segment(*map(np.concatenate, zip(first, rest, strict=True)))


def whole_path(problem: Problem, lams: Array, tol: float) -> Solution:
    """The path from λmax: by `solve_path`, unless least squares has a quicker way to the same answer."""
    if isinstance(problem, GramProblem):
        B, optimality = gram_path(problem.G, problem.c, problem.term, lams, tol)
    elif isinstance(problem, WideProblem) and _can_skip_knots(problem, lams):
        B, optimality = _skipping_knots(problem, lams, tol)
    else:
        return solve_path(problem, lams, tol)
    return Solution(B, np.full(len(B), problem.intercept), optimality, diverged=np.zeros(len(B), dtype=bool))


def gram_path(G: Array, c: Array, term: Term, lams: Array, tol: float) -> tuple[Array, Array]:
    """A row b for each λ that minimises ½b'Gb − c'b + penalty(b), and the optimality of each.

    This runs for every fold of every resample, so the plain lasso goes straight to the homotopy.
    """
    if isinstance(term, SeparableTerm) and is_lasso(term) and c.any() and not term.free.any():
        B = homotopy(Gram(G), c, term, lams, np.zeros(len(c)), ABOVE_ALL).B
        optimality = term.worst_violations(B, c - B.dot(G), lams) / np.abs(c).max()
        if optimality.max() <= tol:
            return B, optimality
    solution = solve_path(GramProblem(G, c, 0.0, term, minimise), lams, tol)
    return solution.B, solution.optimality


def stores_gram(design: Design) -> bool:
    """Whether the Gram matrix of all columns is worth forming at the start: it is small, or Z is tall."""
    return design.p <= 128 or (design.p <= 600 and 2 * design.p <= design.n)


def _skipping_knots(problem: WideProblem, lams: Array, tol: float) -> tuple[Array, Array]:
    """Solve least squares as any other family. That expects η to be of order 1, so y is put in such units."""
    design, size = problem.design, float(np.abs(problem.y).max()) or 1.0
    loss = Gaussian().loss(problem.y / size, design.weights)
    same = LikelihoodProblem(design, loss, np.zeros(design.n), False, problem.term, descend)
    same.takes_all = True
    solution = solve_path(same, lams / size, min(tol, _AS_GOOD_AS_EXACT))
    return solution.B * size, solution.optimality


def _can_skip_knots(problem: WideProblem, lams: Array) -> bool:
    """Whether to step from one λ to the next by Newton's method, which is exact for a quadratic.

    That passes several knots at once. But it reads all of Z at each λ, so Z must be small; and near λ = 0,
    where many solutions are almost as good, only the homotopy tells them apart.
    """
    design = problem.design
    is_small = design.p <= _MOST_COLUMNS_A_ROW * design.n and design.n * design.p <= _CACHE_ENTRIES
    is_shallow = lams[-1] >= _SHALLOW * problem.null.lam
    return is_lasso(problem.term) and is_small and is_shallow and not design.is_sparse


def _suits_newton_path(design: Design, term: Term, n_columns: int) -> bool:
    """The compiled path keeps reading a dense copy of its columns, so they must be few, or fit in cache."""
    if isinstance(design, ClassDesign):  # whose classes share that copy
        design, n_columns = design.base, min(n_columns // design.n_classes, design.base.p)
    is_narrow = n_columns <= _FEW_COLUMNS and not design.is_sparse
    return isinstance(term, SeparableTerm) and (is_narrow or design.n * n_columns <= _CACHE_ENTRIES)
