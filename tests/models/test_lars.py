"""Least angle regression, against the published diabetes path and scikit-learn."""

import numpy as np
import pytest
from oracles import elastic_net_violation, random_problem, standardize
from sklearn.linear_model import lars_path

import lassokit as lk
from lassokit.penalties import Lasso


def test_the_diabetes_path_is_that_of_efron_and_colleagues():
    path = lk.lars(*lk.datasets.diabetes())
    assert " ".join(path.events["column"]) == "bmi s5 bp s3 sex s6 s1 s4 s2 age s3 s3"
    assert list(path.events["event"][-3:]) == ["enters", "leaves", "enters"]
    knots = [45.16003, 42.30045, 21.5423, 15.03411, 6.18969, 4.22295, 3.28034, 0.95041, 0.26054, 0.24207]
    np.testing.assert_allclose(path.lams, [*knots, 0.1038, 0.06233, 0], atol=1e-3)
    assert path.cp.min() == pytest.approx(8.877, abs=1e-3)
    assert path.sizes[path.cp.argmin()] == 7


@pytest.mark.parametrize(("n", "p"), [(50, 10), (20, 40), (15, 600)])
def test_the_lasso_knots_equal_scikit_learns_and_every_point_is_optimal(n, p):
    X, y = random_problem(p, n, p)
    path = lk.lars(X, y)
    knots, _, coefs = lars_path(standardize(X)[0], y - y.mean(), method="lasso")
    np.testing.assert_allclose(path.lams, knots, atol=1e-8)
    np.testing.assert_allclose(path.standardized_coefs, coefs.T, atol=1e-7)
    for lam in np.linspace(0, 1.1 * knots[0], 23):
        model = path.at(lam)
        assert elastic_net_violation(X, y, model.coef, model.intercept, lam) < 1e-11


@pytest.mark.parametrize(("n", "p"), [(60, 25), (15, 600)])
def test_lar_keeps_the_active_correlations_tied_and_drops_nothing(n, p):
    X, y = random_problem(3, n, p, rho=0.8)
    path = lk.lars(X, y, method="lar")
    assert list(path.sizes) == list(range(min(p, n - 1) + 1))
    correlations = np.abs(standardize(X)[0].T @ (y[:, None] - path.predict(X).to_numpy()) / n).T
    np.testing.assert_allclose(correlations.max(axis=1), path.lams, atol=1e-10)
    active = path.coefs.to_numpy() != 0
    np.testing.assert_allclose(correlations[active], np.repeat(path.lams, path.sizes), atol=1e-10)


def test_factors_and_positivity_give_the_same_fits_as_fit():
    X, y = random_problem(5, 40, 8)
    penalty = Lasso(factors=[0, 0, 1, 2, np.inf, 1, 1, 0.5], positive=True)
    path = lk.lars(X, y, penalty=penalty)
    for lam in path.lams[0] * np.array([2, 0.5, 0.05, 0]):
        plain = lk.fit(X, y, lam=lam, penalty=penalty, solver="coordinate_descent", tol=1e-12)
        np.testing.assert_allclose(path.at(lam).coef, plain.coef, atol=1e-9)


def test_what_has_no_exact_path_or_no_cp_is_refused():
    X, y = random_problem(0, 10, 20)
    with pytest.raises(ValueError, match="cross_validate"):
        _ = lk.lars(X, y).cp
    with pytest.raises(ValueError, match="fit_path"):
        lk.lars(X, y > 3, family="binomial")
