"""Probit, complementary log-log, gamma and negative binomial with no penalty, against statsmodels and R."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from r_families import IN_R
from scipy import sparse, stats

import lassokit as lk
from lassokit.families import Binomial, Gamma, NegativeBinomial, RowwiseFamily

N, LINKS = 80, sm.families.links
FAMILIES = {
    "probit": (Binomial("probit"), sm.families.Binomial(LINKS.Probit())),
    "cloglog": (Binomial("cloglog"), sm.families.Binomial(LINKS.CLogLog())),
    "gamma": (Gamma(), sm.families.Gamma(LINKS.Log())),
    "negative binomial": (NegativeBinomial(2), sm.families.NegativeBinomial(alpha=0.5)),
}
every_family = pytest.mark.parametrize("name", FAMILIES)
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 4)), columns=list("abcd"))
ETA = (0.7 * X["a"] - 0.4 * X["b"]).to_numpy()
WEIGHTS, OFFSET = RNG.integers(1, 4, N), RNG.normal(0, 0.2, N)


def draw(name, eta, seed=1):
    rng, mean = np.random.default_rng(seed), FAMILIES[name][0].mean(eta)
    if name == "gamma":
        return rng.gamma(2, mean / 2)
    if name == "negative binomial":
        return rng.negative_binomial(2, 2 / (2 + mean))
    return rng.binomial(1, mean)


@every_family
def test_against_statsmodels(name):
    (ours, theirs), y = FAMILIES[name], draw(name, ETA)
    fit = lk.glm(X, y, family=ours, weights=WEIGHTS, offset=OFFSET)
    model = sm.GLM(y, sm.add_constant(X), theirs, freq_weights=WEIGHTS, offset=OFFSET)
    reference = model.fit(tol=1e-14, use_t=name == "gamma")
    expected = [reference.params, reference.bse, reference.tvalues, reference.pvalues]
    assert_allclose(fit.summary(), np.column_stack([*expected, reference.conf_int()]), rtol=1e-5)
    assert_allclose([fit.deviance, fit.dispersion], [reference.deviance, reference.scale], rtol=1e-7)
    assert ("t" in fit.summary()) == (name == "gamma")
    assert name.replace("cloglog", "log-log") in repr(fit).lower()
    assert fit.plot().get_xscale() == ("linear" if name == "probit" else "log")

    wards = np.arange(N) % 15
    reference = sm.GLM(y, sm.add_constant(X), theirs).fit(
        tol=1e-14, cov_type="cluster", cov_kwds={"groups": wards}
    )
    assert_allclose(lk.glm(X, y, family=ours, clusters=wards).summary()["stderr"], reference.bse, rtol=1e-5)


@every_family
def test_against_r(name, rscript, tmp_path):
    X.assign(o=OFFSET, y=draw(name, ETA)).to_csv(tmp_path / "d.csv")
    printed = rscript(f"""
        table <- read.csv("{(tmp_path / "d.csv").as_posix()}")
        fit <- glm(y ~ a + b + c + d + offset(o), {IN_R[name]}, table, epsilon = 1e-15, maxit = 200)
        phi <- if (fit$family$family == "Gamma") summary(fit)$dispersion else 1
        tests <- anova(update(fit, . ~ . - b - c), fit, test = "Rao")
        scores <- model.matrix(fit) * fit$weights * fit$residuals / (1 - hatvalues(fit))
        hc3 <- sqrt(colSums((scores %*% summary(fit)$cov.unscaled)^2))
        cat(sprintf("%.12g", c(coef(summary(fit, dispersion = phi))[, 1:2], AIC(fit), BIC(fit),
            fit$null.deviance, tests$Deviance[2] / phi, tests$Rao[2] / phi, residuals(fit), hc3)))""")
    options = {"y": draw(name, ETA), "family": FAMILIES[name][0], "offset": OFFSET}
    fit = lk.glm(X, **options)
    table, tests = fit.summary(), fit.test(["b", "c"])["statistic"]
    found = [*table["coef"], *table["stderr"], fit.aic, fit.bic, fit.null_deviance]
    found += [tests["likelihood ratio"], tests["score"], *fit.deviance_residuals]
    found += list(lk.glm(X, robust=True, **options).summary()["stderr"])
    assert_allclose(found, np.array(printed.split(), dtype=float), rtol=1e-5)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_unit_of_an_amount_moves_only_the_intercept(scale):
    y = draw("gamma", 4 * ETA)
    fit, other = lk.glm(X, y, family="gamma"), lk.glm(X, scale * y, family="gamma")
    assert_allclose(other.summary()[1:], fit.summary()[1:], rtol=1e-6)
    assert other.intercept - fit.intercept == pytest.approx(np.log(scale))
    plain, scaled = (lk.global_test(X, amounts, family="gamma").p_value for amounts in (y, scale * y))
    assert scaled == pytest.approx(plain)


@pytest.mark.parametrize("outcome", [0, 1])
@pytest.mark.parametrize("name", ["probit", "cloglog", "negative binomial"])
def test_a_level_with_one_outcome(name, outcome):
    family, y, rare = FAMILIES[name][0], draw(name, ETA), np.arange(N) < 5
    y[rare] = outcome if name != "negative binomial" else 0
    with pytest.warns(lk.ConvergenceWarning, match="separated.*for 'rare' are infinite"):
        fit = lk.glm(X.assign(rare=rare), y, family=family)
    rest = lk.glm(X[~rare], y[~rare], family=family)
    assert_allclose(fit.summary()[:5], rest.summary(), rtol=1e-5)
    assert fit.stderr["rare"] == np.inf


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_complete_separation(link):
    for seed in range(5):
        Z = np.random.default_rng(seed).normal(size=(40, 3))
        with pytest.warns(lk.ConvergenceWarning, match="classes are separated"):
            assert lk.glm(Z, Z[:, 0] > Z[:, 1], family=Binomial(link)).deviance < 1e-6


@every_family
def test_searches_score_a_model_as_glm_does(name):
    family, y = FAMILIES[name][0], draw(name, ETA)
    search = lk.stepwise(X, y, family=family, criterion="bic")
    assert search.steps["bic"].iloc[-1] == pytest.approx(lk.glm(X[search.selected], y, family=family).bic)

    Z = X.where(X > 0, 0).to_numpy()
    null = lk.glm(Z[:, :0], y, family=family).log_likelihood
    expected = [2 * (lk.glm(z, y, family=family).log_likelihood - null) for z in Z.T]
    for matrix in (Z, sparse.csc_array(Z)):
        result = lk.screen(matrix, y, family=family, size=3, penalty="lasso")
        assert_allclose(result.statistics, expected, atol=1e-7)
    best = lk.glm(Z[:, result.fit.coef != 0], y, family=family)
    assert result.steps.loc[1, "value"] == pytest.approx(best.bic)


@every_family
def test_the_global_test_has_the_moments_that_it_claims(name):
    Z = np.random.default_rng(2).standard_t(5, size=(N, 3))
    options = {"family": FAMILIES[name][0], "offset": 3 * OFFSET, "n_permutations": 0}
    z = [lk.global_test(Z, draw(name, 3 * OFFSET, seed), **options).z for seed in range(250)]
    assert abs(np.mean(z)) < 0.2 and 0.75 < np.std(z) < 1.25
    assert lk.global_test(X, draw(name, 1.5 * ETA), **options).p_value < 0.001


class Logistic(RowwiseFamily):
    """A location model with logistic errors, which is not an exponential family."""

    name = "logistic errors"
    row_loss = staticmethod(lambda y, eta, shape: 2 * math.log(math.cosh((y - eta) / 2)))
    row_residual = staticmethod(lambda y, eta, shape: math.tanh((y - eta) / 2))
    row_curvature = staticmethod(lambda y, eta, shape: (1 - math.tanh((y - eta) / 2) ** 2) / 2)

    def mean(self, eta):
        return eta


def test_a_family_of_the_users_own_takes_the_observed_information():
    y = ETA + np.random.default_rng(3).logistic(size=N)
    fit, A = lk.glm(X, y, family=Logistic()), sm.add_constant(X).to_numpy()
    hessian = A.T * 2 * stats.logistic.pdf(y - fit.fitted) @ A
    assert_allclose(fit.summary()["stderr"], np.sqrt(np.linalg.inv(hessian).diagonal()))
    with pytest.raises(ValueError, match="does not cover the logistic errors family"):
        lk.global_test(X, y, family=Logistic())


def test_refusals():
    with pytest.raises(ValueError, match="probit"):
        lk.glm(X, draw("probit", ETA), family=Binomial("probit")).ratios()
    with pytest.warns(UserWarning, match="divide them by their mean"):
        lk.glm(X, draw("gamma", ETA), family="gamma", weights=np.full(N, 1 / N))
