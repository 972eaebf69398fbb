"""A loss plus a penalty, as the path algorithm sees it. Everything is on the standardised scale."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.penalties.base import Term

WHOLE_PATH = 10**9  # as a `stride`: any number of values of λ
_NULL_TOLERANCE = 1e-13  # of the null fit, which is made almost exact because λmax is read from it
_NO_GRADIENT = (
    1e-12  # what the null fit leaves of the gradient, if the unpenalised columns explain everything
)


class Point(NamedTuple):
    """A solution at one λ, with g = Z'r/n for every column: minus the gradient of the loss."""

    lam: float
    b: Array
    intercept: float
    g: Array


class Segment(NamedTuple):
    """Solutions on a working set of columns, a row for each of some values of λ."""

    B: Array  # for the columns of the working set
    intercepts: Array
    G: Array  # g, for all columns
    intercept_violations: Array  # how far each intercept is from its own optimum


class Solution(NamedTuple):
    """A whole path, a row for each λ."""

    B: Array
    intercepts: Array
    optimality: Array  # the largest violation, relative to the largest gradient at zero
    diverged: Array

    @classmethod
    def zeros(cls, n_lams: int, p: int, intercept: float) -> "Solution":
        """A path to be filled in."""
        return cls(
            np.zeros((n_lams, p)), np.full(n_lams, intercept), np.zeros(n_lams), np.zeros(n_lams, bool)
        )


class Problem(ABC):
    """Subclasses say how to solve on a working set; `working_set.solve_path` chooses the sets."""

    term: Term
    h: Array  # the curvature along each column, by which a jump from zero is judged
    limit: int  # the largest working set that is still cheap
    takes_all: bool  # whether all columns are cheap enough to be the working set
    stride: int  # the most values of λ worth solving before all columns are checked
    curvature: float = 1.0  # of the loss in η, on average, at the start of the path

    @property
    @abstractmethod
    def zero(self) -> Point:
        """The fit of the intercept alone. Its g is exactly 0 if it is only rounding error."""

    @abstractmethod
    def solve(self, columns: Array, lams: Array, start: Point, tol: float, *, resume: bool) -> Segment:
        """Solve on `columns` to a violation of `tol`. If `resume`, `start` lies on the path just above."""

    def diverged(self, lams: Array, B: Array, intercepts: Array) -> Array:
        """Marks the rows at which there is no minimum, so that b is merely where the solver stopped."""
        return np.zeros(len(lams), dtype=bool)

    def break_ties(self, lams: Array, solution: Solution) -> None:  # noqa: B027
        """Where many solutions are equally good and one of them is customary, change to that one."""

    @cached_property
    def unit(self) -> float:
        """The largest gradient at zero, which violations are measured against."""
        return float(np.abs(self.zero.g).max(initial=0.0))

    @cached_property
    def null(self) -> Point:
        """The fit of the unpenalised columns alone, which is the solution from λmax up. Its λ is λmax."""
        _, b, intercept, g = self.zero
        if self.term.free.any() and self.unit > 0:
            free = np.flatnonzero(self.term.free)
            lams = np.array([self.term.lam_free], dtype=np.float64)
            fitted = self.solve(free, lams, self.zero, _NULL_TOLERANCE * self.unit, resume=False)
            b = np.zeros(len(b))
            b[free] = fitted.B[0]
            intercept, g = fitted.intercepts[0], fitted.G[0]
            if np.abs(g).max() <= _NO_GRADIENT * self.unit:
                g = np.zeros(len(g))
        return Point(self.term.lam_max(g, self.h), b, intercept, g)


def is_all_in_order(columns: Array, p: int) -> bool:
    """Whether a working set is 0, 1, …, p − 1, so that nothing needs to be picked out."""
    return len(columns) == p and bool((columns[1:] > columns[:-1]).all())
