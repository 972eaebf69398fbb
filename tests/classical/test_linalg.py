"""The from-scratch factorisations, against their definitions and against LAPACK."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from lassokit import linalg
from lassokit.classical.factorizations.givens import rotation


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def with_condition(kappa, n=40, p=8):
    U, V = np.linalg.qr(normal(n, p))[0], np.linalg.qr(normal(p, p, seed=1))[0]
    return (U * np.geomspace(1, 1 / kappa, p)) @ V.T


MATRICES = {
    "tall": normal(20, 6),
    "square": normal(7, 7),
    "wide": normal(4, 9),
    "one entry": np.array([[-2.0]]),
    "negative triangle": -np.triu(np.ones((4, 4))),
    "rank two": normal(12, 2) @ normal(2, 7),
    "ones": np.ones((40, 30)),
    "zeros": np.zeros((3, 2)),
    "nearly e1": np.array([[1.0, 2], [1e-12, 3], [0, 1]]),
    "ill-conditioned": with_condition(1e14),
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("factor", [linalg.householder, linalg.givens])
def test_qr_of_any_shape_and_rank(factor, name):
    X = MATRICES[name]
    Q, R = factor(X)
    assert_allclose(Q @ R, X, atol=1e-13)
    assert_allclose(Q.T @ Q, np.eye(min(X.shape)), atol=1e-13)
    assert np.array_equal(R, np.triu(R))


@pytest.mark.parametrize("name", MATRICES)
def test_svd_of_any_shape_and_rank(name):
    X = MATRICES[name]
    U, s, Vt = linalg.jacobi_svd(X)
    assert_allclose(s, np.linalg.svd(X, compute_uv=False), atol=1e-13)
    assert_allclose((U * s) @ Vt, X, atol=1e-13)
    assert_allclose(U.T @ U, np.eye(len(s)), atol=1e-13)
    assert_allclose(Vt @ Vt.T, np.eye(len(s)), atol=1e-13)


def test_all_routes_reach_the_same_triangle():
    X = normal(30, 5)
    R = scipy.linalg.cholesky(X.T @ X)
    L, d = linalg.ldl(X.T @ X)
    assert_allclose(L.diagonal(), 1)
    for ours in (
        linalg.cholesky(X.T @ X),
        (L * np.sqrt(d)).T,
        linalg.householder(X)[1],
        linalg.gram_schmidt(X)[1],
        linalg.gram_schmidt(X, modified=False)[1],
    ):
        assert_allclose(ours, R, atol=1e-12)


def test_classical_gram_schmidt_loses_orthogonality_sooner():
    X = with_condition(1e7)
    loss = {}
    for modified in (True, False):
        Q, R = linalg.gram_schmidt(X, modified=modified)
        assert_allclose(Q @ R, X, atol=1e-15)
        loss[modified] = np.abs(Q.T @ Q - np.eye(8)).max()
    assert loss[True] < 1e-8 and loss[False] > 1e-5


@pytest.mark.parametrize(("a", "b"), [(3, 4), (-4, 3), (0, -2), (5, 0), (1e300, 1e300), (3e-300, -4e-300)])
def test_rotation_survives_extreme_sizes(a, b):
    c, s, r = rotation(float(a), float(b))
    assert_allclose(r, np.copysign(np.hypot(a, b), max(b, a, key=abs)))
    assert_allclose([c * a + s * b, c * b - s * a], [r, 0], atol=1e-15 * abs(r))


@pytest.mark.parametrize("pivoting", ["none", "partial", "complete"])
def test_lu_multiplies_back(pivoting):
    A = normal(6, 6)
    L, U, rows, columns = linalg.lu(A, pivoting=pivoting)
    assert_allclose(L @ U, A[rows][:, columns], atol=1e-12)
    assert (np.abs(L).max() <= 1) == (pivoting != "none")
    if pivoting == "partial":
        assert_allclose(U, scipy.linalg.lu(A)[2], atol=1e-13)


def test_complete_pivoting_reveals_rank():
    A = normal(6, 3) @ normal(3, 6, seed=1)
    A[:, 0] = 0
    U = linalg.lu(A, pivoting="complete")[1]
    assert np.abs(U[3:]).max() < 1e-14 and np.abs(U.diagonal()[:3]).min() > 1e-2


def test_gauss_jordan_inverts_and_solves():
    A, b = normal(5, 5), normal(5, seed=1)
    A[0, 0] = 0
    assert_allclose(linalg.gauss_jordan(A), np.linalg.inv(A), atol=1e-12)
    assert_allclose(linalg.gauss_jordan(A, b), np.linalg.solve(A, b), atol=1e-12)


def test_sweeps_regress_commute_and_undo_themselves():
    data = normal(20, 5)
    A, X, y = data.T @ data, data[:, [0, 2]], data[:, -1]
    beta, (rss,), *_ = np.linalg.lstsq(X, y)
    expected = np.block([[np.linalg.inv(X.T @ X), beta[:, None]], [-beta, rss]])
    swept = linalg.sweep(A, [0, 2])
    assert_allclose(swept[np.ix_([0, 2, 4], [0, 2, 4])], expected)
    assert_allclose(linalg.sweep(A, [2, 1, 0, 1]), swept, atol=1e-13)
    assert_allclose(linalg.sweep(swept, [0, 2]), A, atol=1e-13)


@pytest.mark.parametrize("method", linalg.METHODS)
def test_least_squares_loses_the_digits_that_theory_predicts(method):
    X, y = normal(25, 4) * [1, 30, 0.1, 5], normal(25, seed=2)
    before = X.copy()
    assert_allclose(linalg.least_squares(X, y, method=method), np.linalg.lstsq(X, y)[0], rtol=1e-11)
    assert np.array_equal(X, before)

    X = with_condition(1e6)
    error = np.abs(linalg.least_squares(X, X.sum(axis=1), method=method) - 1).max()
    if method in ("householder", "givens", "modified_gram_schmidt", "svd"):
        assert error < 1e-9
    else:
        assert 1e-8 < error < 1e-2


@pytest.mark.parametrize("method", linalg.METHODS[:7])
def test_normal_equations_break_down_on_lauchlis_matrix(method):
    X = np.array([[1, 1], [1e-9, 0], [0, 1e-9]])
    with pytest.raises(ValueError, match=r"broke down.*householder"):
        linalg.least_squares(X, X.sum(axis=1), method=method)
    assert_allclose(linalg.least_squares(X, X.sum(axis=1)), 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: linalg.lu([[0, 1], [1, 0]], pivoting="none"), "zero pivot"),
        (lambda: linalg.lu([[1]], pivoting="rook"), "'partial'"),
        (lambda: linalg.lu([[1, 2]]), "square"),
        (lambda: linalg.gauss_jordan([[1, 2], [2, 4]]), "singular"),
        (lambda: linalg.gauss_jordan([[1]], [1, 2]), "1 rows"),
        (lambda: linalg.cholesky([[1, 2], [2, 1]]), "positive definite"),
        (lambda: linalg.ldl([[1, 2], [2, 1]]), "positive definite"),
        (lambda: linalg.cholesky([[4, 1], [0, 4]]), "symmetric"),
        (lambda: linalg.sweep([[1]], 1), "from 0 to 0"),
        (lambda: linalg.sweep([[1, 1], [1, 1]], [0, 1]), "Pivot 1 is zero"),
        (lambda: linalg.gram_schmidt([[1, 2], [0, 0]]), "dependent"),
        (lambda: linalg.householder([[1, np.nan]]), "row 0, column 1"),
        (lambda: linalg.householder([1, 2]), "matrix"),
        (lambda: linalg.householder([[1j]]), "real numbers"),
        (lambda: linalg.jacobi_svd([[1, 1e200]]), "units"),
        (lambda: linalg.least_squares([[1, 2], [2, 4], [3, 6]], [1, 2, 3]), r"Columns \[1\]"),
        (lambda: linalg.least_squares([[1], [2]], [1]), "2 rows"),
        (lambda: linalg.least_squares([[1]], [1], method="inverse"), "cholesky"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
