"""Which values of λ a path visits."""

from typing import Any

import numpy as np

from lassokit._types import Array
from lassokit.inputs.design import Design
from lassokit.penalties.base import Term
from lassokit.penalties.elastic_net import ElasticTerm, is_lasso
from lassokit.solvers.least_squares import GramProblem
from lassokit.solvers.problem import Problem
from lassokit.solvers.ridge import row_gram, spectrum

_FRACTIONS = np.linspace(0, 1, 100)


def default_grid(problem: Problem, design: Design, wide: bool) -> Array:
    """100 values, evenly spaced in log λ, from λmax down to 1e-4·λmax (0.01·λmax if `wide`)."""
    top = problem.null.lam
    if top == np.inf:
        return ridge_grid(problem.term, design, problem.curvature)
    return _below(top or 1.0, problem, wide)  # if λmax is 0, every λ gives the same fit


def checked_grid(lams: Any) -> Array:
    """A user's values of λ, in decreasing order and without repeats."""
    try:
        values = np.atleast_1d(np.asarray(lams, dtype=np.float64))
    except (TypeError, ValueError):
        raise TypeError(f"lams must be a list of numbers, not {lams!r}.") from None
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("lams must be a list of one or more finite numbers, none of them negative.")
    return np.unique(values)[::-1].copy()


def grid_edge(lams: Array, best: int, starts_empty: bool) -> str | None:
    """The end of a decreasing grid, "smallest" or "largest", that `lams[best]` is at or near; or None.

    A curve of scores has small bumps, so a rise over the last few values does not show that it has turned.
    """
    margin = max(len(lams) // 20, 1)  # five values of the default hundred
    if len(lams) == 1:
        return None
    if best >= len(lams) - margin and lams[-1] > 0:
        return "smallest"
    # Above an empty model lie only more empty models, so there only the very end is worth reporting.
    if best < (1 if starts_empty else margin):
        return "largest"
    return None


def with_stepping_stones(problem: Problem, lams: Array, wide: bool) -> tuple[Array, Array]:
    """`lams` with its large gaps filled, and the positions of the originals.

    Warm starts work over short steps, and they decide which stationary point a non-convex penalty finds.
    """
    top = problem.null.lam
    if not 0 < top < np.inf or (isinstance(problem, GramProblem) and is_lasso(problem.term)):
        return lams, np.arange(len(lams))
    stones = _below(top, problem, wide)[1 :: 4 if problem.term.convex else 1]
    stones = stones[stones > lams[-1]]
    next_below = lams[np.searchsorted(-lams, -stones)]
    merged = np.sort(np.concatenate([lams, stones[stones > 1.15 * next_below]]))[::-1].copy()
    return merged, np.searchsorted(-merged, -lams)


def _below(top: float, problem: Problem, wide: bool) -> Array:
    term = problem.term
    bottom = top * (0.01 if wide else 1e-4) * (term.depth or 1.0)
    if isinstance(term, ElasticTerm) and term.shape < 1 and not term.free.all():
        # λmax grows with the units of y, but the ridge part's effect does not. Go on until it is slight.
        curvature = np.median(problem.h[~term.free] / term.factors[~term.free])
        bottom = min(bottom, (0.01 if wide else 1e-3) * curvature / (1 - term.shape))
    return top * (bottom / top) ** _FRACTIONS


def ridge_grid(term: Term, design: Design, curvature: float) -> Array:
    """Ridge shrinks a direction of curvature d by d/(d + λ). Go from below 1% to above 99% in each."""
    held = np.flatnonzero(~term.free)
    part, factors = design.subset(held), getattr(term, "factors", np.ones(design.p))[held]
    if part.p <= min(part.n, 2000):
        least, most = spectrum(part.gram() / np.sqrt(np.outer(factors, factors)))[0][[0, -1]]
    elif part.n <= 2000 and not part.is_sparse:
        least, most = spectrum(row_gram(part, factors))[0][[0, -1]]
    else:  # too large to decompose: the trace bounds the greatest curvature
        least, most = 0.01 * (part.variance / factors).min(), (part.variance / factors).sum()
    top, bottom = 100 * most * curvature, max(least / 100, 1e-13 * most) * curvature
    return top * (bottom / top) ** _FRACTIONS
