"""The global test, against Kanta's (2013) figures, exact enumeration and simulation."""

from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import lassokit as lk

PATIENTS = lk.datasets.leukemia()
X = PATIENTS.loc[:, "age":"temp"]


def test_leukaemia_survival():
    test = lk.global_test(X, PATIENTS[["surv", "status"]], family="cox", standardize=False)
    scaled = 100 / (51 * test.expected) * np.array([test.statistic, test.expected, test.sd])
    assert_allclose(scaled, [6.94, 1.96, 1.90], atol=5e-3)
    assert_allclose(test.p_value, 0.00445, atol=5e-6)


def test_leukaemia_response():
    test = lk.global_test(X, PATIENTS["resp"], family="binomial", standardize=False)
    assert_allclose([test.statistic, test.expected], [45866.86, 12297.51], atol=5e-3)
    assert_allclose(test.z, 3.2787, atol=5e-5)
    assert_allclose(test.p_value, 0.01177, atol=5e-6)
    assert "permutation p" in repr(test)
    assert test.plot().lines[0].get_xdata()[0] == pytest.approx(test.statistic)


def test_binomial_moments_are_those_over_every_outcome():
    Z = np.random.default_rng(0).normal(size=(4, 6))
    trials = np.array([1, 2, 3, 4])
    test = lk.global_test(Z, np.column_stack([[1, 0, 2, 0], trials]), family="binomial", standardize=False)
    coins = np.array(list(product([0, 1], repeat=10)))
    chances = np.prod(np.where(coins, 0.3, 0.7), axis=1)
    r = np.add.reduceat(coins - 0.3, [0, 1, 3, 6], axis=1)
    Q = np.mean((r @ (Z - trials @ Z / 10)) ** 2, axis=1) / (0.21 * trials.mean())
    assert_allclose([test.expected, test.sd**2], [chances @ Q, chances @ Q**2 - (chances @ Q) ** 2])


def test_poisson_moments_with_an_exposure():
    rng = np.random.default_rng(1)
    Z, exposure = rng.normal(size=(6, 3)), rng.uniform(0.2, 3, 6)
    y = np.array([0, 2, 1, 0, 3, 1])
    test = lk.global_test(Z, y, family="poisson", offset=np.log(exposure), standardize=False)
    mean = exposure * y.sum() / exposure.sum()
    r = rng.poisson(mean, (200_000, 6)) - mean
    Q = np.mean((r @ (Z - mean @ Z / mean.sum())) ** 2, axis=1) / mean.mean()
    assert_allclose([test.expected, test.sd], [Q.mean(), Q.std()], rtol=0.02)


@pytest.mark.parametrize("p", [3, 500])
def test_gaussian_moments_allow_for_the_estimated_variance(p):
    rng = np.random.default_rng(4)
    Z, y = rng.normal(size=(12, p)), rng.normal(size=(100_000, 12))
    Z, r = Z - Z.mean(axis=0), (y - y.mean(axis=1, keepdims=True)) / y.std(axis=1, keepdims=True)
    Q = np.sum(r @ (Z @ Z.T / p) * r, axis=1)
    test = lk.global_test(Z, 1e100 * y[np.argsort(Q)[95_000]], standardize=False)
    assert_allclose([test.expected, test.sd], [Q.mean(), Q.std()], rtol=0.01)
    assert test.p_value == pytest.approx(0.05, abs=0.01)


def test_one_predictor_gives_the_score_test():
    test = lk.global_test(X[["age"]], PATIENTS["lab"])
    assert_allclose(test.statistic / test.expected, 50 * X["age"].corr(PATIENTS["lab"]) ** 2)
    test = lk.global_test(X[["age"]], PATIENTS["surv"], family="poisson")
    score = lk.glm(X[["age"]], PATIENTS["surv"], family="poisson").test().loc["score", "statistic"]
    assert_allclose(test.statistic / test.expected, score)


def test_permutation_p_value_matches_enumeration():
    rng = np.random.default_rng(2)
    Z, y = rng.normal(size=(6, 20)), rng.normal(size=6)
    Q = np.sum(((np.array(list(permutations(y))) - y.mean()) @ Z) ** 2, axis=1)
    test = lk.global_test(Z, y, standardize=False, n_permutations=20_000)
    assert_allclose(test.permutation_p_value, np.mean(Q[0] <= Q), atol=0.012)


def test_sparse_wide_and_constant_columns_change_nothing():
    rng = np.random.default_rng(3)
    Z = sparse.random_array((60, 20_000), density=0.05, rng=rng).toarray()
    y = Z[:, :10_000].sum(axis=1)
    given = sparse.csr_array(np.column_stack([Z * rng.uniform(1, 9, 20_000), np.ones(60)]))
    test = lk.global_test(given, y)
    varying = Z[:, Z.std(axis=0) > 0]
    assert_allclose(test.statistic, np.mean(((y - y.mean()) @ varying / varying.std(axis=0)) ** 2) / y.var())


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (np.ones((4, 2)), [1, 2, 3, 4], "no column"),
        (np.eye(4), [0.1] * 4, "y does not vary"),
        (np.eye(4), [1, 2, 3, 4], "Q cannot vary"),
        (np.ones((10_001, 1)), np.arange(10_001), "at most 10,000"),
    ],
)
def test_refusals(X, y, message):
    with pytest.raises(ValueError, match=message):
        lk.global_test(X, y)
