"""fit and fit_path for the lasso, ridge and the elastic net, against cvxpy and closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from oracles import cvxpy_elastic_net, elastic_net_violation, random_problem, standardize
from scipy import sparse
from scipy.special import expit

import lassokit as lk
from lassokit.penalties import ElasticNet, Lasso, Ridge


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("alpha", [1.0, 0.4, 0.0])
def test_path_equals_cvxpy(seed, alpha):
    n, p = [(40, 8), (15, 30), (25, 140), (30, 30)][seed % 4]
    X, y = random_problem(seed, n, p)
    rng = np.random.default_rng(seed)
    positive, standardized, intercept, with_free = (
        bool(flag) for flag in rng.random(4) < [0.3, 0.7, 0.7, 0.5]
    )
    factors = rng.uniform(0.5, 2, p) * (np.arange(p) >= 2 * with_free)
    shared = {"weights": rng.uniform(0.2, 3, n), "offset": rng.normal(size=n), "intercept": intercept}
    penalty = ElasticNet(alpha, factors=factors, positive=positive)
    path = lk.fit_path(X, y, penalty=penalty, standardize=standardized, **shared)
    assert path.converged
    for lam in (path.lams[30], np.sqrt(path.lams[60] * path.lams[61])):
        coef, b0, objective = cvxpy_elastic_net(
            X, y, lam, alpha, factors=factors, positive=positive, standardized=standardized, **shared
        )
        model = path.at(lam)
        assert model.objective == pytest.approx(objective, rel=1e-8)
        np.testing.assert_allclose(model.predict(X, offset=0 * y), X @ coef + b0, atol=2e-4)
        assert not positive or (model.coef >= 0).all()


@pytest.mark.parametrize("alpha", [1.0, 0.5, 0.02, 0.0])
@pytest.mark.parametrize(("n", "p"), [(60, 1500), (300, 700), (400, 150)])
def test_large_paths_meet_the_optimality_conditions(n, p, alpha):
    X, y = random_problem(n, n, p, rho=0.3)
    path = lk.fit_path(X, y, penalty=ElasticNet(alpha))
    for k in range(0, 100, 9):
        found = elastic_net_violation(X, y, path.coefs.iloc[k], path.intercepts[k], path.lams[k], alpha)
        assert found <= max(path.optimality * 1.01, 1e-12) <= 1.01e-7


@pytest.mark.parametrize("alpha", [1.0, 0.3, 0.0])
@pytest.mark.parametrize(("family", "mean"), [("binomial", expit), ("poisson", np.exp)])
def test_wide_paths_in_other_families_meet_the_optimality_conditions(family, mean, alpha):
    X, y = lk.simulate.regression(80, np.r_[1, -1, 0.5, np.zeros(500)], rho=0.5, family=family)
    path = lk.fit_path(X, y, penalty=ElasticNet(alpha), family=family)
    for k in range(0, 100, 9):
        assert (
            elastic_net_violation(X, y, path.coefs.iloc[k], path.intercepts[k], path.lams[k], alpha, mean)
            < 1.01e-7
        )


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
@pytest.mark.parametrize(("p", "alpha"), [(20, 1.0), (400, 1.0), (400, 0.05)])
def test_sparse_input_gives_the_dense_answer(family, p, alpha):
    X, y = lk.simulate.regression(70, np.r_[1, -1, np.zeros(p - 2)], family=family, seed=p)
    rng = np.random.default_rng(0)
    X[:, 2:] *= rng.random((70, p - 2)) < 0.2
    X[:, 1] += 1e6
    X[:, 5] = 0
    options = {
        "family": family,
        "penalty": ElasticNet(alpha),
        "weights": rng.uniform(0.5, 2, 70),
        "lam": 0.08,
    }
    dense, thin = lk.fit(X, y, **options), lk.fit(sparse.csr_matrix(X), y, **options)
    np.testing.assert_allclose(thin.coef, dense.coef, atol=1e-6)
    np.testing.assert_allclose(thin.predict(sparse.coo_array(X)), thin.predict(X), rtol=1e-6)


@pytest.mark.parametrize("p", [6, 300])
def test_ridge_equals_its_closed_form(p):
    X, y = random_problem(1, 20, p)
    Z, _ = standardize(X)
    model = lk.fit(X, y, penalty=Ridge(), lam=0.3)
    smoother = np.linalg.solve(Z.T @ Z + 20 * 0.3 * np.eye(p), Z.T)
    np.testing.assert_allclose(model.standardized_coef, smoother @ y, atol=1e-11)
    assert model.df == pytest.approx(np.trace(Z @ smoother))


def test_an_orthogonal_design_is_soft_thresholded():
    rng = np.random.default_rng(0)
    Z = np.linalg.qr(np.column_stack([np.ones(30), rng.normal(size=(30, 6))]))[0][:, 1:] * np.sqrt(30)
    y = rng.normal(size=30)
    z = Z.T @ y / 30
    np.testing.assert_allclose(
        lk.fit(Z, y, lam=0.1).coef, np.sign(z) * np.maximum(abs(z) - 0.1, 0), atol=1e-13
    )


@pytest.mark.parametrize("penalty", [Lasso(), ElasticNet(0.5, positive=True), Ridge()])
def test_plain_descent_agrees_and_its_iterates_go_downhill(penalty):
    X, y = random_problem(2, 50, 6)
    model = lk.fit(X, y, lam=0.1, penalty=penalty, solver="coordinate_descent", trace=True)
    np.testing.assert_allclose(model.coef, lk.fit(X, y, lam=0.1, penalty=penalty).coef, atol=1e-5)
    steps = model.iterates.to_numpy()
    assert not steps[0].any()
    np.testing.assert_allclose(steps[-1], model.coef)
    assert (np.count_nonzero(np.diff(steps, axis=0), axis=1) <= 1).all()
    residuals = (y - y.mean())[:, None] - (X - X.mean(axis=0)) @ steps.T
    objective = (residuals**2).mean(axis=0) / 2 + penalty.value(steps * X.std(axis=0), 0.1).sum(axis=1)
    assert (np.diff(objective) <= 1e-12).all()


def test_a_miss_warns_once_with_its_cause():
    X, y = random_problem(0, 30, 5, rho=1 - 1e-7)
    with pytest.warns(lk.ConvergenceWarning, match="Plain coordinate descent is slow") as caught:
        path = lk.fit_path(X, y, lams=[1e-8, 0], solver="coordinate_descent")
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert not path.converged
    assert "Not converged" in repr(path)


def test_the_constrained_form_solves_the_constrained_problem():
    import cvxpy as cp

    X, y = lk.datasets.diabetes()
    Z, _ = standardize(X.to_numpy())
    b = cp.Variable(10)
    cp.Problem(cp.Minimize(cp.norm(y.to_numpy() - y.mean() - Z @ b)), [cp.norm1(b) <= 60]).solve()
    np.testing.assert_allclose(lk.fit(X, y, bound=60).standardized_coef, b.value, atol=5e-3)
    full = np.abs(np.linalg.lstsq(Z, y - y.mean())[0]).sum()
    assert lk.fit(X, y, shrinkage=0.4).l1_norm == pytest.approx(0.4 * full, rel=1e-10)
    assert lk.fit(X, y, bound=2 * full).lam == lk.fit(X, y, shrinkage=1).lam == 0
    assert lk.fit(X, y, bound=0).size == 0


def test_factors_can_be_given_by_name():
    X, y = lk.datasets.birthwt()
    by_name = lk.fit(X, y, lam=1e6, penalty=Lasso(factors={"race": 0}))
    assert [name.split("[")[0] for name in by_name.coef[by_name.coef != 0].index] == ["race", "race"]
    shuffled = pd.Series(1.0 * (X.columns != "race"), X.columns).iloc[::-1]
    pd.testing.assert_series_equal(lk.fit(X, y, lam=1e6, penalty=Lasso(factors=shuffled)).coef, by_name.coef)


def test_results_pickle_and_a_path_predicts_as_its_fits_do():
    X, y = lk.datasets.diabetes()
    path = pickle.loads(pickle.dumps(lk.fit_path(X, y, penalty="elastic_net")))
    np.testing.assert_allclose(path.predict(X).iloc[:, 70], path.at(path.lams[70]).predict(X))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "exactly one of lam="),
        ({"lam": 1, "bound": 2}, TypeError, "exactly one of lam="),
        ({"lam": -1}, ValueError, "lam must be a finite number, at least 0"),
        ({"lam": np.nan}, ValueError, "lam must be a finite"),
        ({"lam": "min"}, TypeError, "cross_validate"),
        ({"lam": 1, "penalty": "laso"}, ValueError, "'lasso'"),
        ({"lam": 1, "penalty": Lasso}, TypeError, "brackets"),
        ({"lam": 1, "penalty": Lasso(factors=[1, 2])}, ValueError, "2 entries, but X has 3"),
        ({"lam": 1, "penalty": Lasso(factors={"x9": 0})}, ValueError, "'x9'"),
        ({"lam": 1, "trace": True}, ValueError, "coordinate_descent"),
        ({"lam": 1, "standardize": "no"}, TypeError, "True or False"),
        ({"bound": 1, "penalty": "ridge"}, ValueError, "ℓ₁ part"),
        ({"shrinkage": 1.5}, ValueError, "at most 1"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        lk.fit(*random_problem(0, 10, 3), **options)


def test_bad_penalty_options_and_grids_are_named():
    with pytest.raises(ValueError, match="ℓ₁ share"):
        ElasticNet(alpha=2)
    with pytest.raises(ValueError, match="factors must be numbers from 0"):
        Lasso(factors=[1, -1])
    with pytest.raises(ValueError, match="none of them negative"):
        lk.fit_path(*random_problem(0, 10, 3), lams=[1, -1])
