"""Simulated data against the distributions they claim."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.linalg import toeplitz

from lassokit.simulate import ar1_design, regression

COEF = np.array([0.6, 0.0, -0.4])


@pytest.mark.parametrize("rho", [-0.7, 0, 0.5, 1])
def test_design_has_the_ar1_covariance(rho):
    X = ar1_design(50_000, 5, rho)
    np.testing.assert_allclose(X.T @ X / len(X), toeplitz(float(rho) ** np.arange(5)), atol=0.025)


def test_a_seed_repeats_and_a_generator_moves_on():
    np.testing.assert_array_equal(regression(9, COEF, seed=4)[1], regression(9, COEF, seed=4)[1])
    rng = np.random.default_rng(4)
    assert (regression(9, COEF, seed=rng)[1] != regression(9, COEF, seed=rng)[1]).all()


@pytest.mark.parametrize("family", ["Gaussian", "Binomial", "Poisson"])
def test_maximum_likelihood_recovers_the_truth(family):
    X, y = regression(20_000, COEF, rho=0.4, intercept=0.5, family=family.lower())
    fit = sm.GLM(y, sm.add_constant(X), family=getattr(sm.families, family)()).fit()
    assert (np.abs(fit.params - [0.5, *COEF]) < 4 * fit.bse).all()


def test_snr_and_sigma_set_the_noise():
    X, y = regression(100_000, COEF, rho=0.8, snr=3)
    assert np.var(X @ COEF) / np.var(y - X @ COEF) == pytest.approx(3, rel=0.03)
    X, y = regression(100_000, COEF, sigma=2.5)
    assert np.std(y - X @ COEF) == pytest.approx(2.5, rel=0.01)


@pytest.mark.parametrize("share", [0, 0.4])
def test_cox_has_the_asked_censoring_and_hazard_ratios(share):
    X, y = regression(3000, COEF, family="cox", censoring=share)
    assert 1 - y[:, 1].mean() == pytest.approx(share, abs=0.03)
    fit = sm.PHReg(y[:, 0], X, status=y[:, 1]).fit()
    assert (np.abs(fit.params - COEF) < 4 * fit.bse).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "whole number"),
        ({"rho": 1.5}, "correlation"),
        ({"coef": 3}, "list of finite"),
        ({"sigma": 1, "snr": 2}, "not both"),
        ({"sigma": -1}, "at least 0"),
        ({"coef": [0, 0], "snr": 2}, "pure noise"),
        ({"family": "binomial", "snr": 2}, "only to"),
        ({"censoring": 0.2}, "only to"),
        ({"family": "cox", "censoring": 1}, "below 1"),
        ({"family": "poisson", "intercept": 99}, "too large"),
        ({"family": "gamma"}, "must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        regression(**{"n": 10, "coef": COEF, **options})
