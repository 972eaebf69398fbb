"""The matrix H of a quadratic loss ½b'Hb − c'b, on a working set of columns: stored, or used through Z.

For least squares H is the Gram matrix. For another loss, whose curvature in η is C, it is Z'CZ/n, with one
twist: the columns are centred for the rows' weights and not for C, so the best intercept changes with b.
Letting it follow b subtracts uu' from H, where u = Z'C1/(n√s) is the `intercept_coupling` and s = 1'C1/n.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Curvature
from lassokit.inputs.design import Design
from lassokit.penalties.base import Term
from lassokit.solvers.cholesky import Cholesky, empty_factor

TINY = 1e-300  # stands for 0 in a divisor
_STRIP_ENTRIES = 2**19  # of Z, made dense at a time


class Quadratic(ABC):
    """A positive semi-definite matrix."""

    @property
    @abstractmethod
    def diagonal(self) -> Array:
        """Its diagonal, or something close to it."""

    @abstractmethod
    def times(self, b: Array) -> Array:
        """H b."""

    @abstractmethod
    def stiffen(self, factor: float) -> None:
        """Multiply H by `factor`, which shortens the steps taken with it."""


# (H, c, term, lams, b, h, tol, lam), as in `choose.minimise`
Minimiser = Callable[[Quadratic, Array, Term, Array, Array, Array, float, float | None], Array]


class Gram(Quadratic):
    """H stored in the corner of a buffer that it can grow into, with a solver's latest Cholesky factor."""

    def __init__(self, buffer: Array, rank: int | None = None) -> None:
        self.buffer = buffer
        self.size = len(buffer)
        self.rank = len(buffer) if rank is None else rank  # at most
        self.wasted = 0.0  # steps that a solver has lost because the factor is old
        self._factor: Cholesky | None = None
        self._is_exact = False

    @property
    def matrix(self) -> Array:
        return self.buffer[: self.size, : self.size]

    @property
    def diagonal(self) -> Array:
        return self.matrix.diagonal().copy()

    def times(self, b: Array) -> Array:
        return b @ self.matrix

    def stiffen(self, factor: float) -> None:
        self.matrix[:] *= factor
        self.forget_factor()

    def factor(self, exact: bool) -> Cholesky:
        """The factor as the last solver left it.

        An `exact` factor is that of H itself. The others include the penalty, and only precondition.
        """
        if self._factor is None or self._is_exact != exact:
            self._factor = None  # free the old one first
            self._factor = empty_factor(min(self.rank, len(self.buffer)) if exact else len(self.buffer))
            self._is_exact = exact
        return self._factor

    def forget_factor(self) -> None:
        """Empty the factor, because H has changed."""
        if self._factor is not None:
            self._factor.n_active[0] = 0


class Implicit(Quadratic):
    """H applied through the columns themselves, for a working set whose Gram matrix would be too large."""

    def __init__(self, design: Design, curvature: Curvature, intercept_coupling: Array) -> None:
        self.design = design
        self.curvature = curvature
        self.intercept_coupling = intercept_coupling
        self.stiffness = 1.0

    @property
    def diagonal(self) -> Array:
        return self.stiffness * self._diagonal

    @cached_property
    def _diagonal(self) -> Array:
        squares = self.design.squares(self.curvature.diagonal)
        return np.maximum(squares - self.intercept_coupling**2, 1e-8 * squares + TINY)  # in case they cancel

    def times(self, b: Array) -> Array:
        product = self.design.correlate(self.curvature.times(self.design.times(b)))
        return self.stiffness * (product - self.intercept_coupling * (self.intercept_coupling @ b))

    def stiffen(self, factor: float) -> None:
        self.stiffness *= factor

    def root(self) -> Array:
        """A in single precision, a row for each column of Z, with AA' = H. See `has_root`."""
        return self._root if self.stiffness == 1 else np.float32(np.sqrt(self.stiffness)) * self._root

    @cached_property
    def _root(self) -> Array:
        design, weights = self.design, self.curvature.diagonal
        means = self.intercept_coupling / np.sqrt(weights.mean() + TINY)  # of the columns, weighted by C
        A = np.empty((design.p, design.n), np.float32)
        for start in range(0, design.p, 64):
            some = slice(start, start + 64)
            A[some] = (design.subset(some).dense() - means[some]).T
        A *= np.sqrt(weights / design.n).astype(np.float32)
        return A


class Hessian:
    """H for a curvature C, built up as columns join the working set. With `intercept`, that follows b."""

    def __init__(
        self, design: Design, curvature: Curvature, intercept: bool = False, damping: float = 0.0
    ) -> None:
        self.design = design
        self.intercept = intercept
        self.damping = damping  # the share of the mean curvature that a stored matrix gains on its diagonal
        self.limit = gram_limit(design)
        self._gram: Gram | None = None
        self.reset(curvature)

    def reset(self, curvature: Curvature) -> None:
        """Start again from a new curvature."""
        self.curvature = curvature
        self.along_intercept = max(float(curvature.diagonal.mean()), TINY)  # s
        self.columns = np.empty(0, dtype=np.int64)
        self.intercept_coupling = np.empty(0)  # u
        self._quadratic: Quadratic | None = None

    def on(self, columns: Array, part: Design | None = None) -> Quadratic:
        """The matrix on these columns; cheap if they begin with the last ones. `part` is their design."""
        extends_last = np.array_equal(columns[: len(self.columns)], self.columns)
        n_known = len(self.columns) if extends_last else 0
        self.columns = columns
        if n_known == len(columns) > 0 and self._quadratic is not None:
            return self._quadratic

        part = self.design.subset(columns) if part is None else part
        self.intercept_coupling = np.zeros(len(columns))
        if self.intercept:
            self.intercept_coupling = part.correlate(self.curvature.diagonal) / np.sqrt(self.along_intercept)
        if len(columns) > self.limit:
            self._gram = self._quadratic = None  # free them first
            self._quadratic = Implicit(part.compact(), self.curvature, self.intercept_coupling)
        else:
            self._quadratic = self._extended(part, n_known)
        return self._quadratic

    def profiled(self, g: Array, g_intercept: float) -> Array:
        """What becomes of g, on the latest columns, once the intercept has gone to its own optimum."""
        return g - self.intercept_coupling * (g_intercept / np.sqrt(self.along_intercept))

    def intercept_step(self, g_intercept: float, step: Array) -> float:
        """The best change in the intercept, when the coefficients of the latest columns take this step."""
        s = self.along_intercept
        return float(g_intercept / s - self.intercept_coupling @ step / np.sqrt(s))

    def _extended(self, part: Design, n_known: int) -> Gram:
        if self._gram is None:
            room = min(self.limit, self.design.p)
            self._gram = Gram(np.empty((room, room)), rank=self.design.n)
            n_known = 0
        gram, u = self._gram, self.intercept_coupling
        gram.size = part.p
        if n_known == 0:
            gram.forget_factor()

        # The new rows of the lower triangle, a strip at a time, and their mirror image.
        width = min(max(_STRIP_ENTRIES // part.n, 16), 128)
        for start in range(n_known, part.p, width):
            stop = min(start + width, part.p)
            weighted = self.curvature.times(part.subset(slice(start, stop)).dense())
            strip = part.subset(slice(0, stop)).correlate(weighted.T)
            if self.intercept:
                strip -= u[start:stop, None] * u[:stop]
            gram.buffer[start:stop, :stop] = strip
            gram.buffer[:start, start:stop] = strip[:, :start].T
        new = np.arange(n_known, part.p)
        gram.buffer[new, new] += self.damping * self.along_intercept * part.variance[n_known:]
        return gram


def has_root(design: Design, curvature: Curvature) -> bool:
    """Whether Z is dense, the rows do not interact, and the columns' sizes suit single precision."""
    is_plain = type(curvature) is Curvature and not design.is_sparse
    return is_plain and bool((np.abs(np.log10(design.variance)) < 30).all())


def gram_limit(design: Design) -> int:
    """The most columns whose Gram matrix is stored: beyond this it is larger, or slower, than the data."""
    # Very sparse columns are often exact copies of each other, which stalls the solvers that have no factor.
    least = min(design.n, 1024) if design.is_sparse else 0
    return max(256, least, min(3 * design.n, int(np.sqrt(0.8 * design.X.size))))
