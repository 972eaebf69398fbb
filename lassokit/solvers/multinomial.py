"""The multinomial as an ordinary problem, with one long vector of coefficients and one long η.

With K classes, η = (I ⊗ Z)b: each column of Z appears K times, each time over the rows of one class. That
matrix is never stored. The coefficient of column j in class k is b[j·K + k], and the intercepts are the
unpenalised coefficients of a last, constant column.

Adding one number to a column's K coefficients leaves the loss as it was, so the Hessian is singular. The
solvers treat that as they do any collinearity, and `MultinomialProblem.centre` picks among tied solutions.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lassokit._jit import compiled_methods
from lassokit._types import Array
from lassokit.families.multinomial import MultinomialLoss
from lassokit.inputs.design import Design
from lassokit.penalties.base import Term
from lassokit.penalties.elastic_net import is_lasso
from lassokit.penalties.separable import SeparableTerm
from lassokit.solvers.columns import Columns
from lassokit.solvers.likelihood import LikelihoodProblem, Method
from lassokit.solvers.newton_path import newton_path
from lassokit.solvers.newton_step import Objective
from lassokit.solvers.problem import Point, Segment, Solution, is_all_in_order
from lassokit.solvers.quadratic import gram_limit

_INTERCEPT_TOLERANCE = 1e-14
_MOST_STORED = 2000  # columns in a Hessian, unless Z alone would justify more


@dataclass(frozen=True, eq=False)
class ClassDesign:
    """Some columns of I ⊗ Z, with the methods of a `Design`. It has K·n rows, each of K times the weight."""

    base: Design  # the columns of Z that are needed
    n_classes: int
    sources: Array  # for each column, its position in `base`
    classes: Array  # and its class

    is_sparse = True  # so that no solver makes a dense copy

    n = property(lambda self: self.n_classes * self.base.n)
    p = property(lambda self: len(self.sources))
    X = property(lambda self: self.base.X)
    variance = property(lambda self: self.base.variance[self.sources])
    weights = property(lambda self: self.n_classes * np.tile(self.base.weights, self.n_classes))

    def subset(self, which: Array | slice) -> "ClassDesign":
        needed, sources = np.unique(self.sources[which], return_inverse=True)
        return ClassDesign(self.base.subset(needed), self.n_classes, sources, self.classes[which])

    def compact(self) -> "ClassDesign":
        return replace(self, base=self.base.compact())

    def dense(self) -> Array:
        """For a few columns at a time."""
        Zt = np.zeros((self.p, self.n_classes, self.base.n))
        Zt[np.arange(self.p), self.classes] = self.base.dense().T[self.sources]
        return Zt.reshape(self.p, self.n).T

    def times(self, B: Array) -> Array:
        stack = B.shape[:-1]
        by_class = np.zeros((*stack, self.n_classes, self.base.p))
        by_class[..., self.classes, self.sources] = B
        rows = by_class.reshape(int(np.prod(stack)) * self.n_classes, self.base.p)
        return self.base.times(rows).reshape(*stack, self.n)

    def correlate(self, R: Array) -> Array:
        products = self.base.correlate(R.reshape(-1, self.base.n))
        by_class = products.reshape(*R.shape[:-1], self.n_classes, self.base.p)
        return np.ascontiguousarray(by_class[..., self.classes, self.sources]) / self.n_classes

    def squares(self, weights: Array) -> Array:
        by_class = np.array([self.base.squares(own) for own in weights.reshape(self.n_classes, -1)])
        return by_class[self.classes, self.sources] / self.n_classes


@compiled_methods
class ClassColumns(NamedTuple):
    """A `ClassDesign` as a kernel takes it. Each product is made as one for each class."""

    Z: Columns
    n_classes: int
    sources: Array
    classes: Array
    places: Array  # scratch: where in a list of columns those of one class are
    picked: Array  # scratch: their sources
    values: Array  # scratch: a number for each of them

    def pick_class(self, which: Array, k: int) -> int:
        """Fill in `places` and `picked` for class k, and return how many there are."""
        count = 0
        for i in range(len(which)):
            if self.classes[which[i]] == k:
                self.places[count] = i
                self.picked[count] = self.sources[which[i]]
                count += 1
        return count

    def combine(self, which: Array, weights: Array, out: Array) -> None:
        n = len(out) // self.n_classes
        for k in range(self.n_classes):
            count = self.pick_class(which, k)
            for i in range(count):
                self.values[i] = weights[self.places[i]]
            self.Z.combine(self.picked[:count], self.values, out[k * n : (k + 1) * n])

    def correlate(self, which: Array, r: Array, out: Array) -> None:
        n = len(r) // self.n_classes
        for k in range(self.n_classes):
            count = self.pick_class(which, k)
            self.Z.correlate(self.picked[:count], r[k * n : (k + 1) * n], self.values)
            for i in range(count):
                out[self.places[i]] = self.values[i]


class MultinomialProblem(LikelihoodProblem):
    """y and the offset are (n, K). `term` covers the K·p coefficients, and then any K intercepts."""

    def __init__(
        self, design: Design, y: Array, weights: Array, offset: Array, term: Term, method: Method
    ) -> None:
        K, m = y.shape[1], len(term.free)
        self.n_classes = K
        self.intercepts = np.arange(K * design.p, m)  # their positions in b
        self.constant = float(np.sqrt(design.variance.max())) if design.p else 1.0  # their column's value
        base = _with_constant(design, self.constant) if len(self.intercepts) else design
        long: Any = ClassDesign(base, K, np.arange(m) // K, np.arange(m) % K)

        # The intercepts of the model with no predictors go into the offset, so that this model is b = 0.
        self.null_intercepts = np.zeros(K)
        if len(self.intercepts):
            self.null_intercepts = np.log(weights @ y) - design.weights @ offset / design.n
        loss = MultinomialLoss(y, K * weights)
        super().__init__(long, loss, (offset + self.null_intercepts).T.ravel(), False, term, method)
        self.limit = self.hessian.limit = max(self.limit, min(K * gram_limit(design), _MOST_STORED))
        if len(self.intercepts) and np.ptp(offset, axis=0).any():  # then that was only a guess
            start = Point(np.inf, np.zeros(m), 0.0, np.zeros(m))
            tol = _INTERCEPT_TOLERANCE * self.constant
            found = self.solve(self.intercepts, np.zeros(1), start, tol, resume=False)
            self.null_intercepts += self.constant * found.B[0]
            self.offset = (offset + self.null_intercepts).T.ravel()

    @cached_property
    def zero(self) -> Point:
        point = super().zero
        point.g[self.intercepts] = 0.0
        return point

    def diverged(self, lams: Array, B: Array, intercepts: Array) -> Array:
        # Every class has cases, so the intercepts cannot run away by themselves.
        if self.term.convex and self.term.free.sum() == len(self.intercepts) and lams[-1] > 0:
            return np.zeros(len(lams), dtype=bool)
        return super().diverged(lams, B, intercepts)

    def centre(self, lams: Array, solution: Solution) -> None:
        """Where the optimum is not unique, move to the one that glmnet gives.

        Unpenalised coefficients get mean 0 over the classes. The lasso's get median 0. That is so already if
        K is odd; if it is even, any number between the middle two may be subtracted at no cost.
        """
        term, K = self.term, self.n_classes
        used = np.flatnonzero(solution.B.any(axis=0).reshape(-1, K).any(axis=1))
        columns = (K * used[:, None] + np.arange(K)).ravel()
        B = solution.B[:, columns].reshape(len(lams), len(used), K)
        is_free = term.free[K * used] | (lams[:, None] == 0)
        shift = np.where(is_free, B.mean(axis=2), np.median(B, axis=2) if is_lasso(term) else 0.0)
        if isinstance(term, SeparableTerm):
            shift[:, term.signs[K * used] != 0] = 0.0
        B = (B - shift[..., None]).reshape(len(lams), len(columns))
        solution.B[:, columns] = B

        # A zero that has moved is under a stricter condition, so it is certified again.
        if (shift[~is_free] != 0).any():
            part = self.design.subset(columns)
            G = part.correlate(self.residuals(part, B))
            worst = term.subset(columns).worst_violations(B, G, lams) / self.unit
            np.maximum(solution.optimality, worst, out=solution.optimality)

    def residuals(self, part: Design, B: Array) -> Array:
        """A row of residuals for each row of coefficients of these columns."""
        R = np.ascontiguousarray(part.times(B))
        for eta in R:
            eta[:] = self.loss.residual(self.offset + eta)
        return R


def multinomial_segment(
    problem: MultinomialProblem, columns: Array, lams: Array, start: Point, tol: float
) -> Segment:
    """As `newton_segment`, with one dense copy of each column of Z for all of the classes."""
    part: Any = problem.design.subset(columns)
    term: Any = problem.term.subset(columns)
    Zt = np.empty((part.base.p, part.base.n))
    part.base.fill_transposed(Zt)
    places, picked = np.empty((2, part.p), dtype=np.int64)
    Z = ClassColumns(
        Columns(Zt), part.n_classes, part.sources, part.classes, places, picked, np.empty(part.p)
    )
    objective = Objective(
        Z, problem.loss.compiled(), term.compiled(), problem.offset, part.n, problem.h[columns]
    )
    if is_lasso(term) and part.n_classes % 2 == 0:
        # The g of a column's K classes sum to 0. So if K − 1 are active, the last is tied with them, and its
        # violation is the sum of their pulls. Admitting it would gain nothing, and they must aim lower.
        objective = objective._replace(entry_bar=part.n_classes - 1.0)
        tol /= part.n_classes
    B, G = newton_path(objective, lams, start.b[columns], float(tol), problem.limit)
    if not is_all_in_order(columns, problem.design.p):
        G = problem.design.correlate(problem.residuals(part, B))
    return Segment(B, np.zeros(len(B)), G, np.zeros(len(B)))


def _with_constant(design: Design, value: float) -> Design:
    """The design with one more column, which is `value` in every row."""
    X, ones = design.compact().X, np.ones((design.n, 1))
    return Design(
        X=sparse.hstack([X, ones], format="csc") if design.is_sparse else np.hstack([X, ones]),
        weights=design.weights,
        columns=np.arange(design.p + 1),
        shift=np.append(design.shift, 0.0),
        centre=np.append(design.centre, 0.0),
        scale=np.append(design.scale, 1 / value),
        variance=np.append(design.variance, value**2),
    )
