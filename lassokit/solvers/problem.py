"""A loss plus a penalty, as the path algorithm sees it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.penalties.base import Term


class Point(NamedTuple):
    """A solution at one λ, with g = Z'r/n for every column."""

    lam: float
    b: Array
    intercept: float
    g: Array


class Segment(NamedTuple):
    """Solutions on a working set at m values of λ."""

    B: Array  # (m, columns of the working set)
    intercepts: Array
    G: Array  # (m, all columns)
    slack: Array  # the violation of the intercept's own condition


class Problem(ABC):
    """Subclasses say how to solve on a working set; `working_set.solve_path` chooses the sets."""

    term: Term
    h: Array  # the curvature along each column by which a jump from zero is judged
    limit: int  # the largest working set that is still cheap
    takes_all: bool  # whether all columns are cheap enough to be the working set
    curvature: float = 1.0  # of the loss in η, on average, at the start of the path
    can_diverge: bool = False
    stride: int  # the most values of λ worth solving before all columns are checked

    @property
    @abstractmethod
    def zero(self) -> Point:
        """The fit of the intercept alone. Its g is exactly 0 if it is only rounding error."""

    @abstractmethod
    def solve(self, columns: Array, lams: Array, start: Point, tol: float, *, resume: bool) -> Segment:
        """Solve on `columns` to a violation of `tol`. If `resume`, `start` lies on the path just above."""

    def diverges(self, point: Point) -> bool:
        """Whether the objective has no minimum here, and b is merely where the solver stopped."""
        return False

    @cached_property
    def unit(self) -> float:
        """The largest gradient at zero, which violations are measured against."""
        return float(np.abs(self.zero.g).max(initial=0.0))

    @cached_property
    def null(self) -> Point:
        """The fit of the unpenalised columns alone, which is the solution from λmax up."""
        point, free = self.zero, np.flatnonzero(self.term.free)
        if len(free) and self.unit > 0:
            fitted = self.solve(free, np.full(1, self.term.lam_free), point, 1e-13 * self.unit, resume=False)
            b, g = np.zeros(len(point.b)), fitted.G[0]
            b[free] = fitted.B[0]
            point = Point(0.0, b, fitted.intercepts[0], g if np.abs(g).max() > 1e-12 * self.unit else 0 * g)
        return point._replace(lam=self.term.lam_max(point.g, self.h))
