"""Least squares by each factorisation.

Every method takes A = (X, y), which it may overwrite, and returns β, or None if it breaks down.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lassokit._types import Array
from lassokit.classical.factorizations import elimination, givens, householder
from lassokit.classical.factorizations.basics import back_substitute, cross_products
from lassokit.classical.factorizations.cholesky import factor_cholesky
from lassokit.classical.factorizations.gauss_jordan import reduce_to_identity
from lassokit.classical.factorizations.gram_schmidt import orthogonalise
from lassokit.classical.factorizations.jacobi import jacobi_factors
from lassokit.classical.factorizations.ldl import factor_ldl
from lassokit.classical.factorizations.sweep import sweep


def normal_equations(A: Array) -> Array:
    """The p rows (X'X, X'y)."""
    return cross_products(A)[:-1]


def by_elimination(A: Array, pivoting: int) -> Array | None:
    system = normal_equations(A)
    rows, columns = np.arange(len(system)), np.arange(len(system))
    if not (elimination.eliminate(system, pivoting, rows, columns) and system.diagonal().all()):
        return None
    return back_substitute(system)[np.argsort(columns)]


def by_gauss_jordan(A: Array) -> Array | None:
    system = normal_equations(A)
    return system[:, -1] if reduce_to_identity(system) else None


def by_sweep(A: Array) -> Array | None:
    tableau = cross_products(A)
    for k in range(len(tableau) - 1):
        if not tableau[k, k] > 0:
            return None
        sweep(tableau, k)
    return tableau[:-1, -1]


def by_cholesky(A: Array) -> Array | None:
    system = normal_equations(A)
    return back_substitute(system) if factor_cholesky(system) else None


def by_ldl(A: Array) -> Array | None:
    system = normal_equations(A)
    return back_substitute(system) if factor_ldl(system, np.empty(len(system))) else None


def by_gram_schmidt(A: Array, modified: bool) -> Array | None:
    R = np.zeros((A.shape[1] - 1, A.shape[1]))
    return back_substitute(R) if orthogonalise(A, R, modified) else None


def by_householder(A: Array) -> Array:
    householder.triangularise(A, A.shape[1] - 1)
    return back_substitute(A)


def by_givens(A: Array) -> Array:
    givens.triangularise(A, A.shape[1] - 1, np.empty_like(A), np.empty_like(A))
    return back_substitute(A)


def by_svd(A: Array) -> Array:
    """β = V·diag(1/s)·U'y."""
    U, s, V = jacobi_factors(A[:, :-1])
    coordinates = cross_products(np.ascontiguousarray(np.column_stack([U, A[:, -1]])))[-1, :-1]
    return np.asarray(sum(v * weight for v, weight in zip(V.T, coordinates / s, strict=True)))


METHODS: dict[str, Callable[[Array], Array | None]] = {
    "elimination": partial(by_elimination, pivoting=elimination.NONE),
    "partial_pivoting": partial(by_elimination, pivoting=elimination.PARTIAL),
    "complete_pivoting": partial(by_elimination, pivoting=elimination.COMPLETE),
    "gauss_jordan": by_gauss_jordan,
    "sweep": by_sweep,
    "cholesky": by_cholesky,
    "ldl": by_ldl,
    "classical_gram_schmidt": partial(by_gram_schmidt, modified=False),
    "modified_gram_schmidt": partial(by_gram_schmidt, modified=True),
    "householder": by_householder,
    "givens": by_givens,
    "svd": by_svd,
}


def solve_by(method: str, A: Array) -> Array:
    """β for A = (X, y) by the named method. X must have full column rank."""
    beta = METHODS[method](np.array(A, order="C"))
    if beta is None:
        raise ValueError(
            f"method={method!r} broke down: the columns of X are so nearly dependent that rounding "
            "destroyed a pivot. Use method='householder', which never forms X'X."
        )
    return beta
