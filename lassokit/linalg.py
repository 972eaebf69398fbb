"""The classical routes to least squares, written from scratch for chapter 9.

No factorisation here calls BLAS or LAPACK, and every operation is done in the order written, so
rounding errors are the same on every machine. Each algorithm has its own short file in
`lassokit/solvers/factorizations`. Arguments are never changed.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lassokit._types import Array
from lassokit.classical.factorizations import basics, elimination, methods
from lassokit.classical.factorizations import givens as rotations
from lassokit.classical.factorizations.cholesky import factor_cholesky
from lassokit.classical.factorizations.gauss_jordan import reduce_to_identity
from lassokit.classical.factorizations.gram_schmidt import orthogonalise
from lassokit.classical.factorizations.householder import householder_qr
from lassokit.classical.factorizations.jacobi import jacobi_factors
from lassokit.classical.factorizations.ldl import factor_ldl
from lassokit.classical.factorizations.sweep import sweep as sweep_in_place
from lassokit.classical.least_squares import binary_scale
from lassokit.inputs.rank import independent_columns

__all__ = [
    "METHODS",
    "cholesky",
    "cross_products",
    "gauss_jordan",
    "givens",
    "gram_schmidt",
    "householder",
    "jacobi_svd",
    "ldl",
    "least_squares",
    "lu",
    "sweep",
]

METHODS = tuple(methods.METHODS)
"""The names that `least_squares` and `lassokit.ols` accept as `method`."""

_PIVOTING = {"none": elimination.NONE, "partial": elimination.PARTIAL, "complete": elimination.COMPLETE}
_NOT_DEFINITE = (
    "A is not positive definite, at least after rounding. If A is X'X, use householder(X) instead."
)


def least_squares(X: ArrayLike, y: ArrayLike, *, method: str = "householder") -> Array:
    """The β, of shape (p,), that minimises ‖y − Xβ‖² for X of shape (n, p) and rank p.

    This is the bare algorithm, for studying its accuracy: no intercept is added, nothing is centred
    or scaled, and lost digits bring no warning. To analyse data, use `lassokit.ols`.

    `method` is one of `METHODS`. "elimination", "partial_pivoting", "complete_pivoting",
    "gauss_jordan", "sweep", "cholesky" and "ldl" solve the normal equations. "classical_gram_schmidt",
    "modified_gram_schmidt", "householder", "givens" and "svd" factor X itself.

    >>> least_squares([[1, 0], [1, 1], [1, 2]], [1, 2, 6], method="cholesky").round(9)
    array([0.5, 2.5])
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}; got {method!r}.")
    X = _matrix(X, "X")
    if np.shape(y) != (len(X),):
        raise ValueError(
            f"y must have one value for each of the {len(X)} rows of X; its shape is {np.shape(y)}."
        )
    R: Any = np.linalg.qr(X / binary_scale(X), mode="r")
    kept = independent_columns(R, np.linalg.norm(R, axis=0), tolerance=0.0)
    if len(kept) < X.shape[1]:
        aliased = np.setdiff1d(np.arange(X.shape[1]), kept)
        raise ValueError(
            f"Columns {aliased} of X (counting from 0) are combinations of earlier columns, so β is not "
            "unique. Remove them, or use lassokit.ols, which sets them aside."
        )
    return methods.solve_by(method, np.hstack([X, _matrix(np.reshape(y, (-1, 1)), "y")]))


def cross_products(X: ArrayLike) -> Array:
    """X'X, of shape (p, p), for X of shape (n, p). Unlike `X.T @ X`, it rounds alike on every machine.

    >>> cross_products([[1, 2], [1, 4]])
    array([[ 2.,  6.],
           [ 6., 20.]])
    """
    return basics.cross_products(_matrix(X, "X"))


def lu(A: ArrayLike, *, pivoting: str = "partial") -> tuple[Array, Array, Array, Array]:
    """Gaussian elimination of a square matrix: (L, U, rows, columns) with A[rows][:, columns] = LU.

    `pivoting` is "none", "partial" (exchange rows) or "complete" (rows and columns). With complete
    pivoting, a matrix of rank r leaves only rounding errors below the first r rows of U.

    >>> L, U, rows, columns = lu([[1, 3], [2, 4]])
    >>> U, rows
    (array([[2., 4.],
           [0., 1.]]), array([1, 0]))
    """
    if pivoting not in _PIVOTING:
        raise ValueError(f"pivoting must be 'none', 'partial' or 'complete'; got {pivoting!r}.")
    A = _square(A)
    rows, columns = np.arange(len(A)), np.arange(len(A))
    if not elimination.eliminate(A, _PIVOTING[pivoting], rows, columns):
        raise ValueError("Elimination met a zero pivot. Use pivoting='partial', which exchanges rows.")
    return np.tril(A, -1) + np.eye(len(A)), np.triu(A), rows, columns


def gauss_jordan(A: ArrayLike, B: ArrayLike | None = None) -> Array:
    """A⁻¹B by Gauss–Jordan elimination, for A of shape (p, p) and B (p,) or (p, m); A⁻¹ without B.

    >>> gauss_jordan([[2, 1], [1, 1]])
    array([[ 1., -1.],
           [-1.,  2.]])
    """
    A = _square(A)
    B = np.eye(len(A)) if B is None else np.asarray(B)
    if B.ndim not in (1, 2) or len(B) != len(A):
        raise ValueError(
            f"B must be a vector or matrix with {len(A)} rows, as A has; its shape is {B.shape}."
        )
    system = np.hstack([A, _matrix(B.reshape(len(A), -1), "B")])
    if not reduce_to_identity(system):
        raise ValueError("A is singular, so it has no inverse. lu(A, pivoting='complete') shows its rank.")
    return system[:, len(A) :].reshape(B.shape)


def sweep(A: ArrayLike, pivots: ArrayLike) -> Array:
    """The square matrix A swept on one pivot, or on several in turn. Positions count from 0.

    Sweeping (X, y)'(X, y) on some columns of X leaves their coefficients in the last column and the
    RSS in the corner. Sweeping on one of them again takes it out of the regression.

    >>> sweep([[2, 6], [6, 20]], 0)  # the mean of y = (2, 4) is 3, and the RSS is 2
    array([[ 0.5,  3. ],
           [-3. ,  2. ]])
    """
    A = _square(A)
    for k in np.ravel(pivots):
        if not isinstance(k, np.integer) or not 0 <= k < len(A):
            raise ValueError(f"A pivot must be a whole number from 0 to {len(A) - 1}; got {k}.")
        if A[k, k] == 0:
            raise ValueError(f"Pivot {k} is zero: its column depends on those already swept. Leave it out.")
        sweep_in_place(A, int(k))
    return A


def cholesky(A: ArrayLike) -> Array:
    """The upper triangular R with R'R = A, for a symmetric positive definite A of shape (p, p).

    >>> cholesky([[4, 2], [2, 10]])
    array([[2., 1.],
           [0., 3.]])
    """
    A = _symmetric(A)
    if not factor_cholesky(A):
        raise ValueError(_NOT_DEFINITE)
    return np.triu(A)


def ldl(A: ArrayLike) -> tuple[Array, Array]:
    """(L, d) with L·diag(d)·L' = A and L unit lower triangular, for a symmetric positive definite A.

    >>> ldl([[4, 2], [2, 10]])
    (array([[1. , 0. ],
           [0.5, 1. ]]), array([4., 9.]))
    """
    A = _symmetric(A)
    d = np.empty(len(A))
    if not factor_ldl(A, d):
        raise ValueError(_NOT_DEFINITE)
    return np.triu(A).T, d


def householder(X: ArrayLike) -> tuple[Array, Array]:
    """(Q, R) with QR = X, by reflections. With m = min(n, p), Q is (n, m) and R is (m, p).

    The columns of Q are orthonormal, and R is upper triangular with no negative diagonal entry.

    >>> householder([[3, 1], [4, 3]])[1].round(9)
    array([[5., 3.],
           [0., 1.]])
    """
    return householder_qr(_matrix(X, "X"))


def givens(X: ArrayLike) -> tuple[Array, Array]:
    """(Q, R) with QR = X, by rotations. Shapes are as for `householder`; R's diagonal may be negative.

    >>> givens([[3, 1], [4, 3]])[1].round(9)
    array([[5., 3.],
           [0., 1.]])
    """
    A = _matrix(X, "X")
    n, m = len(A), min(A.shape)
    Q, cosines, sines = np.eye(n, m), np.empty((n, m)), np.empty((n, m))
    rotations.triangularise(A, m, cosines, sines)
    rotations.multiply_by_q(Q, cosines, sines)
    return Q, A[:m]


def gram_schmidt(X: ArrayLike, *, modified: bool = True) -> tuple[Array, Array]:
    """(Q, R) with QR = X, by modified or classical Gram–Schmidt. Q is (n, p) and R is (p, p).

    The columns of X must be independent. Those of Q drift from orthogonality in proportion to the
    condition number of X, or to its square for the classical method.

    >>> gram_schmidt([[3, 1], [4, 3]])[1].round(9)
    array([[5., 3.],
           [0., 1.]])
    """
    Q = _matrix(X, "X")
    n, p = Q.shape
    R = np.zeros((p, p))
    if p > n or not orthogonalise(Q, R, bool(modified)):
        raise ValueError("The columns of X are dependent. Use householder(X), which accepts any rank.")
    return Q, R


def jacobi_svd(X: ArrayLike) -> tuple[Array, Array, Array]:
    """(U, s, Vt) with U·diag(s)·Vt = X, by one-sided Jacobi rotations.

    With m = min(n, p), U is (n, m), the singular values s are (m,) and decreasing, and Vt is (m, p).

    >>> jacobi_svd([[2, 1], [1, 2]])[1].round(9)
    array([3., 1.])
    """
    X = _matrix(X, "X")
    if X.shape[1] > len(X):
        V, s, U = jacobi_factors(X.T)
    else:
        U, s, V = jacobi_factors(X)
    return U, s, V.T


def _matrix(values: ArrayLike, name: str) -> Array:
    """A private float64 copy, in the range where squares neither overflow nor underflow."""
    try:
        A = np.array(values, order="C")
        if np.iscomplexobj(A):
            raise TypeError("it is complex")
        A = A.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a dense array of real numbers: {error}.") from None
    if A.ndim != 2 or A.size == 0:
        raise ValueError(f"{name} must be a matrix with at least one row and column; its shape is {A.shape}.")
    if not np.isfinite(A).all():
        i, j = np.argwhere(~np.isfinite(A))[0]
        raise ValueError(f"{name} has {A[i, j]} in row {i}, column {j}. Remove or replace it.")
    sizes = np.abs(A).max(axis=0)
    if extreme := np.flatnonzero((sizes > 1e100) | ((sizes > 0) & (sizes < 1e-100))).tolist():
        raise ValueError(f"Column {extreme[0]} of {name} is beyond 1e±100 in size. Change its units.")
    return A


def _square(values: ArrayLike) -> Array:
    A = _matrix(values, "A")
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"A must be square, as X'X is; its shape is {A.shape}.")
    return A


def _symmetric(values: ArrayLike) -> Array:
    A = _square(values)
    roots = np.sqrt(np.abs(A.diagonal()))
    if np.any(np.abs(A - A.T) > 1e-8 * np.outer(roots, roots)):
        raise ValueError("A must be symmetric, as X'X is. For any other square matrix, use lu(A).")
    return A
