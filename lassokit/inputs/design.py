"""The standardised matrix Z = (X − centre) / scale, used without ever being stored."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lassokit._types import Array, Matrix
from lassokit.inputs.totals import Totals

_BLOCK = 2**18  # entries of X handled at a time, to keep temporary copies small
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Design:
    """Some columns of Z. Centring and scaling are applied to products, so a sparse X stays sparse."""

    X: Matrix  # all of the data's columns
    weights: Array  # of the rows, with mean 1
    columns: Array  # the positions in X of this design's columns; the arrays below follow them
    shift: Array  # what remains to be subtracted from X
    centre: Array  # the whole shift, from the user's origin
    scale: Array
    variance: Array  # Σ w z² / n: 1 for a centred and standardised column

    @classmethod
    def of(
        cls, X: Matrix, weights: Array, *, standardize: bool = True, centred: bool = True,
        totals: Totals | None = None,
    ) -> "Design":  # fmt: skip
        """The design of the columns that vary. (If not `centred`, of those that are not all zero.)"""
        moved, mean, variance = _moments(X, weights, totals=totals if (weights == 1).all() else None)
        origin = np.zeros(X.shape[1])
        # Σx²/n − x̄² cancels when a column lies far from 0. Such columns are moved there first.
        if (far := variance < 1e-3 * mean**2).any():
            origin = np.where(far, mean, 0.0)
            moved, mean, variance = _moments(X, weights, origin)
        centre = origin + mean
        variance[np.sqrt(variance) <= _ROUNDING * np.abs(centre)] = 0.0
        square = variance if centred else variance + centre**2
        live = np.flatnonzero(square > 0)
        scale = np.sqrt(np.where(variance > 0, variance, square)[live]) if standardize else np.ones(len(live))
        if not centred:
            moved, mean, centre = X, 0 * mean, 0 * centre
        return cls(moved, weights, live, mean[live], centre[live], scale, square[live] / scale**2)

    @property
    def n(self) -> int:
        return int(self.X.shape[0])

    @property
    def p(self) -> int:
        return len(self.columns)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.X, np.ndarray)

    def subset(self, which: Array | slice) -> "Design":
        """These of the design's columns. Nothing of X is copied."""
        if isinstance(which, slice) and which == slice(0, self.p):
            return self
        picked = (a[which] for a in (self.columns, self.shift, self.centre, self.scale, self.variance))
        return Design(self.X, self.weights, *picked)

    def compact(self) -> "Design":
        """The same design over a copy of just its own columns, which makes repeated products cheap."""
        return self if self._is_whole else replace(self, X=self._raw(), columns=np.arange(self.p))

    def dense(self, rows: slice = slice(None)) -> Array:
        """Z itself, or a block of its rows, as a new array."""
        block = self._raw(rows)
        Z = (block.toarray() if self.is_sparse else block) - self.shift
        Z /= self.scale
        return Z

    def fill_transposed(self, out: Array) -> None:
        """Write Z' into `out` (p, n)."""
        block = self._raw()
        raw = block.T.toarray(out=out) if self.is_sparse else block.T  # with no second dense copy
        np.subtract(raw, self.shift[:, None], out=out)
        out /= self.scale[:, None]

    def centred(self, rows: Array) -> Array:
        """These rows of a dense X, centred but not scaled, as a new array stored by rows."""
        block = self.X[rows] if self._is_whole else self.X[rows].take(self.columns, axis=1)
        return np.subtract(block, self.shift, order="C")

    def times(self, B: Array) -> Array:
        """Z b, for coefficients (p,); for a stack of them, (m, p), the m products as rows."""
        raw = B / self.scale
        if self._is_whole or 8 * self.p < self.X.shape[1]:
            product = self._raw() @ raw.T
        else:
            spread = np.zeros((*B.shape[:-1], self.X.shape[1]))
            spread[..., self.columns] = raw
            product = self.X @ spread.T
        return (product - raw @ self.shift).T

    def correlate(self, R: Array) -> Array:
        """Z'r / n, for a vector (n,); for a stack of them, (m, n), the m products as rows."""
        if self.p > 0.8 * self.X.shape[1]:  # picking the columns out first would cost more than it saves
            product = (self._transposed @ R.T).T if self.is_sparse else R @ self.X
            product = product if self._is_whole else product[..., self.columns]
        elif self.is_sparse or self._run is not None:
            product = R @ self._raw()
        else:
            product = sum(R[..., rows] @ self._raw(rows) for rows in self._row_blocks())
        product -= R.sum(axis=-1, keepdims=True) * self.shift
        product /= self.n * self.scale
        return np.ascontiguousarray(product)

    def gram(self) -> Array:
        """Z'WZ / n. It is kept, so never write to it."""
        return self._gram

    def squares(self, weights: Array) -> Array:
        """Σ w z² / n for each column, with other weights."""
        _, mean, variance = _moments(self._raw(), weights / weights.mean())
        return weights.mean() * (variance + (mean - self.shift) ** 2) / self.scale**2

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.weights != 1).any())

    @cached_property
    def _gram(self) -> Array:
        # Centring after multiplying saves a copy, and loses nothing if the means are small beside the spread.
        near = (self.shift**2 <= self.variance * self.scale**2).all()
        if self.is_sparse or (near and self._is_whole and not self.is_weighted):
            X = self._raw()
            weighted = sparse.diags_array(self.weights) @ X if self.is_weighted else X
            G = (X.T @ weighted).toarray(order="C") if self.is_sparse else X.T @ X
            G -= self.n * (self.shift[:, None] * self.shift)
        else:
            G = np.zeros((self.p, self.p))
            for rows in self._row_blocks():
                block = self._raw(rows) - self.shift
                if self.is_weighted:
                    block *= np.sqrt(self.weights[rows])[:, None]
                G += block.T @ block
        return G / (self.n * (self.scale[:, None] * self.scale))

    @cached_property
    def _run(self) -> slice | None:
        """The columns as a slice of X, if they lie side by side and in order."""
        first = int(self.columns[0]) if self.p else 0
        return (
            slice(first, first + self.p) if (self.columns == np.arange(first, first + self.p)).all() else None
        )

    @cached_property
    def _is_whole(self) -> bool:
        return self.p == self.X.shape[1] and self._run is not None

    @cached_property
    def _transposed(self) -> Matrix:
        """SciPy takes as long to transpose a sparse matrix as to multiply a small one."""
        return self.X.T

    def _row_blocks(self) -> list[slice]:
        step = max(_BLOCK // max(self.p, 1), 16)
        return [slice(start, start + step) for start in range(0, self.n, step)]

    def _raw(self, rows: slice = slice(None)) -> Matrix:
        X = self.X if rows == slice(None) else self.X[rows]
        if self._run is not None:
            return X if self._is_whole else X[:, self._run]
        return (
            X.take(self.columns, axis=1)
            if not self.is_sparse and X.flags.c_contiguous
            else X[:, self.columns]
        )


def _moments(
    X: Matrix, weights: Array, origin: Array | None = None, totals: Totals | None = None
) -> tuple[Matrix, Array, Array]:
    """X − origin, with the weighted mean and variance of each of its columns. `totals` saves reading X."""
    n, dense = len(weights), isinstance(X, np.ndarray)
    if origin is not None:  # in a sparse X, a column far from 0 has hardly any zeros to lose
        X = X - (origin if dense else sparse.csc_array(np.ones((n, 1))) @ sparse.csc_array(origin[None, :]))
    with np.errstate(over="ignore"):
        if totals is not None:
            square = totals.squares / n
        elif not dense:
            square = weights @ X.power(2) / n
        elif (weights == 1).all():
            square = np.einsum("ij,ij->j", X, X) / n
        else:
            square = np.einsum("i,ij,ij->j", weights, X, X) / n
    if (extreme := (square > 1e280) | (square < 1e-280)).any() and origin is None:
        suspects = np.flatnonzero(extreme)
        for j in suspects[np.flatnonzero(abs(X[:, suspects]).sum(axis=0))][:1]:
            raise ValueError(
                f"Column number {j + 1} has values beyond 1e±140, too extreme to square. Change its units."
            )
    mean = (weights @ X if totals is None else totals.sums) / n
    return X, mean, np.maximum(square - mean**2, 0.0)
