"""Criteria along a path, against scikit-learn, statsmodels, R and explicit hat matrices."""

import math

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.linear_model import Lasso, LassoLarsIC, RidgeCV

import lassokit as lk
from lassokit.penalties import Ridge


def problem(n=40, p=6, family="gaussian", seed=0):
    return lk.simulate.regression(n, np.pad([1, -0.6, 0.3], (0, p - 3)), rho=0.5, family=family, seed=seed)


@pytest.mark.parametrize("name", ["aic", "bic"])
def test_known_variance_equals_scikit_learn_at_the_knots(name):
    X, y = problem()
    theirs = LassoLarsIC(name, noise_variance=1.3).fit(stats.zscore(X), y)
    ours = lk.criteria(lk.lars(X, y), variance=1.3)
    intercept = 2 if name == "aic" else math.log(40)  # which scikit-learn does not count
    assert_allclose(ours.table[name], theirs.criterion_ + intercept)
    assert ours.best_lam(name.upper()) == pytest.approx(theirs.alpha_)
    assert_allclose(ours.at(name).standardized_coef, theirs.coef_, atol=1e-10)


@pytest.mark.parametrize("intercept", [True, False])
def test_no_penalty_gives_the_values_of_ols(intercept):
    X, y = problem()
    options = {"weights": np.linspace(1, 4, 40), "offset": X[:, 0] ** 2, "intercept": intercept}
    scores, fit = lk.criteria(X, y, lams=[0.1, 0], **options), lk.ols(X, y, **options)
    for name in "rss", "r_squared", "adjusted_r_squared", "log_likelihood", "aic", "aicc", "bic":
        assert scores.table[name][0.0] == pytest.approx(getattr(fit, name))
    assert scores.press[-1] == pytest.approx(fit.press)
    assert scores.table["cp"][0.0] == pytest.approx(6 + intercept)


@pytest.mark.parametrize(
    ("family", "theirs"), [("binomial", sm.families.Binomial()), ("poisson", sm.families.Poisson())]
)
def test_likelihood_families_equal_statsmodels(family, theirs):
    X, y = problem(80, family=family)
    scores = lk.criteria(X, y, family=family, lams=[0.1, 0.03, 0])
    full = sm.GLM(y, sm.add_constant(X), theirs).fit()
    assert_allclose(
        scores.table.loc[0.0, ["aic", "bic", "deviance"]], [full.aic, full.bic_llf, full.deviance]
    )
    fit = scores.at(0.1)
    k, row = fit.size + 1, scores.table.loc[0.1]
    assert 1 < k < 7
    assert row["aicc"] == pytest.approx(-2 * theirs.loglike(y, fit.predict(X)) + 2 * k * 80 / (79 - k))
    assert row["ebic"] - row["bic"] == pytest.approx(2 * math.log(math.comb(6, fit.size)))


def test_cox_equals_r_with_and_without_a_ridge(rscript, tmp_path):
    X, y = problem(60, family="cox")
    np.savetxt(tmp_path / "data", np.column_stack([y, X]))
    printed = rscript(
        f'library(survival); d <- as.matrix(read.table("{(tmp_path / "data").as_posix()}"))\n'
        "X <- d[, -(1:2)]; plain <- coxph(Surv(d[, 1], d[, 2]) ~ X)\n"
        "shrunk <- coxph(Surv(d[, 1], d[, 2]) ~ ridge(X, theta=12, scale=FALSE))\n"
        "trace <- sum(diag(solve(shrunk$var, shrunk$var2)))\n"
        "cat(format(c(AIC(plain), BIC(plain), shrunk$loglik[2], trace), digits=12))"
    )
    table = lk.criteria(X, y, family="cox", penalty="ridge", standardize=False, lams=[12 / 60, 0]).table
    ours = [*table.loc[0.0, ["aic", "bic"]], *table.loc[0.2, ["log_likelihood", "df"]]]
    assert_allclose(ours, np.array(printed.split(), dtype=float), rtol=1e-6)


@pytest.mark.parametrize("p", [6, 70])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_ridge_equals_its_hat_matrix(p, storage):
    X, y = problem(p=p)
    w, factors = np.linspace(0.5, 1.5, 40), np.linspace(1, 3, p)
    table = lk.criteria(storage(X), y, penalty=Ridge(factors=factors), weights=w, lams=[5, 0.1]).table
    A, variances = sm.add_constant(X), np.cov(X.T, aweights=w, ddof=0).diagonal()
    for lam, row in table.iterrows():
        S = A @ np.linalg.solve(A.T * w @ A + 40 * lam * np.diag([0, *factors * variances]), A.T * w)
        assert row["df"] == pytest.approx(np.trace(S))
        assert row["gcv"] == pytest.approx(np.mean(w * (y - S @ y) ** 2) / (1 - np.trace(S) / 40) ** 2)


@pytest.mark.parametrize("p", [6, 70])
def test_ridge_press_equals_scikit_learn(p):
    X, y = problem(p=p)
    lams, w = np.array([10, 1, 0.1, 0.01]), np.linspace(0.5, 1.5, 40)
    theirs = RidgeCV(40 * lams, store_cv_results=True).fit(X, y, sample_weight=w)
    ours = lk.criteria(X, y, penalty="ridge", standardize=False, lams=lams, weights=w)
    assert_allclose(ours.press, theirs.cv_results_.sum(axis=0))
    assert ours.best_lam("press") == pytest.approx(theirs.alpha_ / 40)


def test_lasso_press_is_from_true_refits():
    X, y = problem(20)
    fits = (Lasso(0.2, tol=1e-12).fit(np.delete(X, i, 0), np.delete(y, i)) for i in range(20))
    press = sum((y[i] - fit.predict(X[[i]])[0]) ** 2 for i, fit in enumerate(fits))
    assert lk.criteria(X, y, lams=[0.2], standardize=False).press == pytest.approx([press])


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "elastic_net", "scad", "mcp", "adaptive_lasso"])
def test_each_choice_is_the_best_of_its_column_in_any_units(penalty):
    X, y = problem()
    scores, moved = (lk.criteria(A, b, penalty=penalty) for A, b in [(X, y), (1e5 * (X + 100), y - 1e4)])
    assert_allclose(moved.table["bic"], scores.table["bic"], rtol=1e-6)
    for name, row in scores.summary().iterrows():
        column = scores.table[name]
        assert row["value"] == pytest.approx(column.max() if name == "adjusted_r_squared" else column.min())
        assert scores.at(name).df + 1 == pytest.approx(row["df"])
    assert scores.best_lam() == scores.table["bic"].idxmin()


def test_a_rescaled_elastic_net_is_charged_its_divergence():
    X, y = problem(15)
    scores = lk.criteria(lk.lars(X, y, ridge=0.5, rescale=True))
    nudged = [lk.lars(X, y + 1e-4 * e, ridge=0.5, rescale=True).at(0).predict(X) for e in np.eye(15)]
    divergence = np.trace(nudged - scores.at(0).predict(X)) / 1e-4
    assert scores.table["df"].iloc[-1] == pytest.approx(divergence, rel=1e-5)


def test_wide_data_warn_of_saturation_and_offer_remedies():
    X, y = lk.simulate.regression(30, np.pad([3, -3], (0, 198)))
    scores = lk.criteria(X, y)
    with pytest.warns(lk.LassokitWarning, match="over half.*max_size"):
        assert scores.at("bic").size > 20
    assert "over half" in repr(scores) and "cp" not in scores.summary().index
    with pytest.raises(ValueError, match="Give variance="):
        scores.at("cp")
    known = lk.criteria(scores.path, variance=1)
    for fit in scores.at("aicc"), known.at("bic"), lk.criteria(scores.path, max_size=10).at("ebic"):
        assert fit.size <= 12 and (fit.coef[["x1", "x2"]] != 0).all()
    assert known.best_lam("cp") == known.best_lam("aic")


def test_a_cap_on_the_size_ends_the_warning():
    X, y = lk.simulate.regression(25, np.pad(np.full(12, 3.0), (0, 13)), sigma=0.01, seed=1)
    capped = lk.criteria(X, y, max_size=12)
    assert capped.at("aic").size == 12 and "over half" not in repr(capped)


def test_constant_and_perfect_responses():
    X, _ = problem()
    flat = lk.criteria(X, np.full(40, 0.1))
    assert all(flat.at(name).size == 0 for name in ("aic", "aicc", "bic", "ebic", "cp", "gcv", "press"))
    with pytest.raises(ValueError, match="y is constant"):
        flat.at("adjusted_r_squared")
    perfect = lk.criteria(X, 2 * X[:, 1])
    assert np.isfinite(perfect.table["bic"]).all() and perfect.at("bic").size == 1
    assert "smallest λ on the grid" in repr(perfect)


def test_plot_rings_the_choices():
    scores = lk.criteria(*problem())
    *_, curve, ring = scores.plot().lines
    assert_allclose(curve.get_ydata(), scores.table["bic"])
    assert ring.get_xdata() == [scores.best_lam("bic")]
    assert scores.plot(kind="gcv").get_ylabel() == "GCV"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: lk.criteria(X, y).at("min"), "must be one of 'aic'"),
        (lambda X, y: lk.criteria(X, y > 0, family="binomial").at("cp"), "binomial family"),
        (lambda X, y: lk.criteria(X, y > 0, family="binomial").press, "binomial family"),
        (lambda X, y: lk.criteria(X, y > 0, family="binomial", variance=1), "has no σ²"),
        (lambda X, y: lk.criteria(X, y, variance=0), "greater than 0"),
        (lambda X, y: lk.criteria(X, y, penalty="ridge", max_size=2), "leaves no fit"),
        (lambda X, y: lk.criteria(lk.fit_path(X, y), penalty="ridge"), "already has"),
        (lambda X, y: lk.criteria(lk.ols(X, y)), "their own .aic"),
        (lambda X, y: lk.criteria(lk.lars(X, y, method="lar")).press, "not that minimiser"),
        (lambda X, y: lk.criteria(X), "y is None"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(*problem())
