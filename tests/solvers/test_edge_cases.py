"""Inputs that are known to break lasso software, through every route of the Gaussian engine."""

import numpy as np
import pytest
from oracles import elastic_net_violation, random_problem, standardize

import lassokit as lk
from lassokit.penalties import ElasticNet, Lasso

every_alpha = pytest.mark.parametrize("alpha", [1.0, 0.5, 0.0])
both_shapes = pytest.mark.parametrize("p", [6, 200])


@every_alpha
@both_shapes
def test_constant_columns_get_zero_and_change_nothing(alpha, p):
    X, y = random_problem(0, 30, p)
    padded = np.column_stack([np.zeros(30), X, np.full(30, 0.1), np.full(30, 1e9 / 3)])
    options = {"penalty": ElasticNet(alpha), "weights": np.linspace(0.1, 2, 30), "folds": 3, "tol": 1e-10}
    with_them, without = lk.cross_validate(padded, y, **options), lk.cross_validate(X, y, **options)
    assert not with_them.path.coefs.iloc[:, [0, -2, -1]].any(axis=None)
    np.testing.assert_allclose(with_them.path.coefs.iloc[:, 1:-2], without.path.coefs, atol=1e-7)
    np.testing.assert_allclose(with_them.mean, without.mean, rtol=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_degenerate_designs_end_at_an_optimum(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(4, 25), rng.choice([5, 30, 160])
    X = [
        rng.integers(0, 2, (n, p)).astype(float),  # ties in correlation
        rng.normal(size=(n, 2)) @ rng.normal(size=(2, p)),  # rank 2
        rng.normal(size=(n, 4))[:, rng.integers(0, 4, p)] * rng.choice([-2, 1, 3], p),  # proportional columns
        rng.normal(size=(n, 1)) + 1e-5 * rng.normal(size=(n, p)),  # nearly so
    ][seed % 4]
    y = np.r_[0.0, 1, rng.integers(0, 3, n - 2)]
    for path, alpha in (
        (lk.fit_path(X, y), 1),
        (lk.fit_path(X, y, penalty=ElasticNet(0.9)), 0.9),
        (lk.lars(X, y), 1),
    ):
        for lam, coef, b0 in zip(path.lams, path.coefs.to_numpy(), path.intercepts, strict=True):
            assert elastic_net_violation(X, y, coef, b0, lam, alpha) < 1.01e-7


def test_the_elastic_net_splits_duplicates_equally():
    X, y = random_problem(0, 30, 4)
    coef = lk.fit(
        np.column_stack([X, X[:, 0], -2 * X[:, 0]]), y, lam=0.05, penalty=ElasticNet(0.8)
    ).coef.to_numpy()
    assert coef[0] > 0
    np.testing.assert_allclose(coef[[4, 5]], [coef[0], -coef[0] / 2], rtol=1e-7)


@every_alpha
@pytest.mark.parametrize("n", [2, 20])
def test_one_predictor_has_its_closed_form(alpha, n):
    X, y = random_problem(0, n, 1)
    z = standardize(X)[0][:, 0] @ y / n
    model = lk.fit(X[:, 0], y, lam=0.1, penalty=ElasticNet(alpha))
    expected = np.sign(z) * max(abs(z) - 0.1 * alpha, 0) / (1 + 0.1 * (1 - alpha))
    assert model.standardized_coef.item() == pytest.approx(expected)
    assert np.isfinite(lk.cross_validate(X, y, folds=2, penalty=ElasticNet(alpha)).mean).all()


@every_alpha
@pytest.mark.parametrize("case", ["no columns", "all constant", "all excluded", "constant y"])
def test_with_nothing_to_fit_the_intercept_is_the_mean(alpha, case):
    X, y = random_problem(0, 12, 3)
    X = {"no columns": X[:, :0], "all constant": 0 * X + 7}.get(case, X)
    y = np.full(12, 0.1) if case == "constant y" else y
    penalty = ElasticNet(alpha, factors=[np.inf] * 3 if case == "all excluded" else None)
    cv = lk.cross_validate(X, y, penalty=penalty, folds=3)
    assert cv.converged
    assert (cv.lams > 0).all()
    assert np.isfinite(cv.lams).all()
    exact = [lk.lars(X, y, penalty=penalty).at(0)] if alpha == 1 else []
    for model in (
        cv.at("1se"),
        cv.at(0),
        lk.fit(X, y, lam=1, penalty=penalty, solver="coordinate_descent"),
        *exact,
    ):
        assert model.size == 0
        assert model.intercept == pytest.approx(y.mean())


def test_a_perfect_fit_is_recovered():
    X, _ = random_problem(0, 30, 5)
    y = 2 * X[:, 1] - 1
    cv = lk.cross_validate(X, y)
    assert cv.at("min").size == 1
    np.testing.assert_allclose(cv.at(0).coef, [0, 2, 0, 0, 0], atol=1e-12)
    np.testing.assert_allclose(lk.lars(X, y).coefs.iloc[-1], [0, 2, 0, 0, 0], atol=1e-12)


@both_shapes
@pytest.mark.parametrize("unit", [1e-60, 1e-6, 1e9, 1e60])
def test_units_and_origins_do_not_matter(p, unit):
    X, y = random_problem(0, 30, p)
    units = np.geomspace(1 / unit, unit, p)
    base = lk.cross_validate(X, y, folds=3)
    moved = lk.cross_validate((X + 1e7) * units, (y + 1e7) * unit, folds=3)
    np.testing.assert_allclose(moved.lams / unit, base.lams, rtol=1e-7)
    np.testing.assert_allclose(moved.path.coefs * units / unit, base.path.coefs, atol=1e-5)
    np.testing.assert_allclose(moved.mean / unit**2, base.mean, rtol=1e-5)


@every_alpha
def test_no_penalty_is_least_squares_even_when_ill_conditioned(alpha):
    x = np.linspace(1, 3, 40)
    X, y = x[:, None] ** np.arange(1, 9), np.sin(4 * x)
    Z, scale = standardize(X)
    expected = np.linalg.lstsq(Z, y - y.mean())[0] / scale
    np.testing.assert_allclose(lk.fit(X, y, lam=0, penalty=ElasticNet(alpha)).coef, expected, rtol=1e-6)


@both_shapes
@pytest.mark.parametrize("alpha", [1.0, 0.3])
def test_lam_max_is_exactly_where_the_zeros_begin(p, alpha):
    X, y = random_problem(0, 30, p)
    path = lk.fit_path(X, y, penalty=ElasticNet(alpha))
    assert path.lams[0] == pytest.approx(np.abs(standardize(X)[0].T @ y).max() / 30 / alpha)
    usual_end = path.lams[0] * (1e-4 if p < 30 else 0.01)
    slight_ridge = (1e-3 if p < 30 else 0.01) / (1 - alpha) if alpha < 1 else np.inf
    assert path.lams[-1] == pytest.approx(min(usual_end, slight_ridge))
    assert [path.at(path.lams[0] * share).size for share in (10, 1, 1 - 1e-5)] == [0, 0, 1]


@pytest.mark.parametrize(("p", "rho"), [(6, 0.0), (6, 0.999), (200, 0.9)])
def test_the_ridge_grid_runs_from_no_fit_to_least_squares(p, rho):
    X, y = random_problem(0, 30, p, rho)
    b = np.linalg.lstsq(standardize(X)[0], y - y.mean(), rcond=1e-10)[0]
    coefs = lk.fit_path(X, 1000 * y, penalty="ridge").standardized_coefs.to_numpy() / 1000
    assert np.linalg.norm(coefs[0]) < 0.01 * np.linalg.norm(b)
    assert np.linalg.norm(coefs[-1] - b) < 0.01 * np.linalg.norm(b)


@both_shapes
def test_factors_of_zero_and_infinity(p):
    X, y = random_problem(0, 30, p)
    path = lk.fit_path(X, y, penalty=Lasso(factors={"x1": np.inf, "x3": 0}))
    assert not path.coefs["x1"].any()
    assert path.sizes[0] == 1
    assert path.coefs["x3"].iloc[0] == pytest.approx(np.polyfit(X[:, 2], y, 1)[0])
    without = lk.fit_path(X[:, 1:], y, penalty=Lasso(factors={"x2": 0}))
    np.testing.assert_allclose(path.coefs.iloc[:, 1:], without.coefs, atol=1e-9)


@every_alpha
def test_a_weight_counts_a_row_that_many_times(alpha):
    X, y = random_problem(0, 30, 5)
    counts = np.arange(30) % 3
    repeated = lk.fit(X.repeat(counts, axis=0), y.repeat(counts), lam=0.1, penalty=ElasticNet(alpha))
    X[0], y[3] = np.inf, np.nan  # in rows of weight 0
    weighted = lk.fit(X, y, lam=0.1, weights=counts * 1e-9, penalty=ElasticNet(alpha))
    np.testing.assert_allclose(weighted.coef, repeated.coef, atol=1e-9)
