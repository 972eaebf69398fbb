"""Robust and clustered standard errors, against statsmodels, R's coxph, and refits without each row."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

import lassokit as lk
from lassokit.families import Cox

N = 90
RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {"dose": RNG.normal(size=N), "age": RNG.normal(50, 9, N), "site": RNG.choice(list("abc"), N)}
)
A = sm.add_constant(pd.get_dummies(X, drop_first=True, dtype=float))
WARD = RNG.integers(12, size=N)
WEIGHTS, OFFSET = RNG.uniform(0.5, 3, N), RNG.normal(0, 0.2, N)
ETA = 0.5 * X["dose"].to_numpy() + RNG.normal(0, 0.5, 12)[WARD]
Y = ETA + RNG.normal(size=N) * np.exp(X["dose"].to_numpy() / 2)
COUNTS = RNG.poisson(np.exp(ETA + 1))
KINDS = {
    "HC3": ({"robust": True}, {"cov_type": "HC3"}),
    "clusters": ({"clusters": WARD}, {"cov_type": "cluster", "cov_kwds": {"groups": WARD}}),
}


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_ols_agrees_with_statsmodels(kind, intercept):
    ours, theirs = KINDS[kind]
    table, design = (X, A) if intercept else (X[["dose", "age"]],) * 2
    fit = lk.ols(table, Y, weights=WEIGHTS, offset=OFFSET, intercept=intercept, **ours)
    reference = sm.WLS(Y - OFFSET, design, WEIGHTS).fit(use_t=True, **theirs)
    expected = np.column_stack([reference.bse, reference.pvalues, reference.conf_int()])
    assert_allclose(fit.summary()[["stderr", "p_value", "lower", "upper"]], expected, rtol=1e-9)
    assert_allclose(
        fit.covariance, reference.cov_params().iloc[int(intercept) :, int(intercept) :], rtol=1e-9
    )
    assert_allclose([fit.f_statistic, fit.f_p_value], [reference.fvalue, reference.f_pvalue], rtol=1e-9)
    band = fit.predict_interval(table, kind="confidence", offset=np.zeros(N))
    assert_allclose(band[["lower", "upper"]], reference.t_test(design.to_numpy()).conf_int(), rtol=1e-8)


def test_hc3_sums_the_squared_changes_on_leaving_out_each_row():
    design = A.to_numpy()
    whole = np.linalg.lstsq(design, Y)[0]
    changes = [np.linalg.lstsq(np.delete(design, i, 0), np.delete(Y, i))[0] - whole for i in range(N)]
    assert_allclose(lk.ols(X, Y, robust=True).summary()["stderr"], np.linalg.norm(changes, axis=0))


def test_the_wald_test_of_an_ordinary_fit_is_the_partial_f_test():
    fit = lk.ols(X, Y)
    assert_allclose(fit.test("site"), fit.f_test(lk.ols(X.drop(columns="site"), Y)))


FAMILIES = {
    "poisson": ("poisson", sm.families.Poisson(), COUNTS),
    "logit": ("binomial", sm.families.Binomial(), (Y > 0) * 1.0),
}


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("name", FAMILIES)
def test_glm_agrees_with_statsmodels(name):
    ours, theirs, y = FAMILIES[name]
    model = sm.GLM(y, A, theirs, offset=OFFSET, var_weights=WEIGHTS)
    reference = model.fit(tol=1e-13, **KINDS["clusters"][1])
    fit = lk.glm(X, y, family=ours, weights=WEIGHTS, offset=OFFSET, clusters=WARD)
    assert_allclose(fit.summary()["stderr"], reference.bse, rtol=1e-6)
    wald = reference.wald_test(np.eye(5)[3:], scalar=True)
    assert_allclose(fit.test("site").loc["Wald"], [wald.statistic, 2, wald.pvalue], rtol=1e-6)
    assert list(fit.test().index) == ["Wald"]

    # statsmodels' GLM ignores the 3 of HC3, so this takes it from the last step of reweighted least squares.
    slope = theirs.link.deriv(reference.mu)
    working = sm.WLS((y - reference.mu) * slope, A, WEIGHTS / (slope**2 * theirs.variance(reference.mu)))
    fit = lk.glm(X, y, family=ours, weights=WEIGHTS, offset=OFFSET, robust=True)
    assert_allclose(fit.summary()["stderr"], working.fit().HC3_se, rtol=1e-6)


def test_cox_agrees_with_coxph(rscript, tmp_path):
    rng = np.random.default_rng(1)
    start = rng.integers(4, size=N)
    times = {"start": start, "stop": start + np.ceil(5 * rng.exponential(np.exp(-ETA)))}
    table = X.assign(**times, event=rng.random(N) < 0.7, w=WEIGHTS, o=OFFSET, ward=WARD, s=np.arange(N) % 2)
    table.to_csv(tmp_path / "d.csv")
    printed = rscript(f"""
        library(survival); d <- read.csv("{(tmp_path / "d.csv").as_posix()}"); d$event <- d$event == "True"
        for (ties in c("efron", "breslow")) {{
          a <- coxph(Surv(stop, event) ~ dose + age + site + offset(o), d, w, ties = ties, robust = TRUE)
          b <- coxph(Surv(start, stop, event) ~ dose + age + site + offset(o) + strata(s), d, w,
                     ties = ties, cluster = ward)
          for (fit in list(a, b)) cat(sprintf("%.12g", c(vcov(fit), fit$wald.test)), "\\n")
        }}""")
    expected = iter(np.loadtxt(printed.splitlines()))
    for ties in ("efron", "breslow"):
        shared = {"family": Cox(ties), "weights": WEIGHTS, "offset": OFFSET}
        rows = lk.glm(X, table[["stop", "event"]], robust=True, **shared)
        wards = lk.glm(X, table[["start", "stop", "event"]], strata=table["s"], clusters=WARD, **shared)
        for fit in (rows, wards):
            found = [*fit.covariance.to_numpy().ravel(), fit.test().loc["Wald", "statistic"]]
            assert_allclose(found, next(expected), rtol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_units_order_and_storage_change_nothing(family):
    def stderr(X, y, **options):
        fit = lk.ols(X, y, **options) if family == "gaussian" else lk.glm(X, y, family=family, **options)
        return pickle.loads(pickle.dumps(fit)).stderr.to_numpy()

    Z, order = A.to_numpy()[:, 1:], np.random.default_rng(2).permutation(N)
    expected = stderr(Z, COUNTS, clusters=WARD)
    assert_allclose(stderr(Z[order], COUNTS[order], clusters=[f"w{k}" for k in WARD[order]]), expected)
    assert_allclose(stderr(sparse.csr_array(Z), COUNTS, clusters=WARD, weights=np.full(N, 7)), expected)
    assert_allclose(stderr(1e-6 * Z + 1, COUNTS, clusters=WARD), 1e6 * expected, rtol=1e-6)
    gappy = np.vstack([np.full(4, np.nan), Z])
    assert_allclose(stderr(gappy, [1, *COUNTS], clusters=[None, *WARD], missing="drop"), expected)


def test_a_level_with_one_row_has_no_robust_error():
    rare = X.assign(site=["z", *X["site"][1:]])
    with pytest.warns(UserWarning, match=r"site\[z\].*single row"):
        fit = lk.ols(rare, Y, robust=True)
    assert np.isnan(fit.stderr["site[z]"])
    assert_allclose(fit.stderr[:4], lk.ols(X[1:], Y[1:], robust=True).stderr)


def test_more_coefficients_than_clusters_cannot_be_tested_together():
    fit = lk.ols(X, Y, clusters=WARD % 3)
    assert np.isnan(fit.f_statistic)
    assert "3 clusters. With so few" in repr(fit)


def test_refusals():
    fit = lk.ols(X, Y, robust=True)
    with pytest.raises(ValueError, match="kind='confidence'"):
        fit.predict_interval(X)
    with pytest.raises(ValueError, match="name the columns"):
        fit.f_test(lk.ols(X[["dose"]], Y))
    with pytest.raises(ValueError, match="one cluster"):
        lk.ols(X, Y, clusters=np.ones(N))
    with pytest.raises(ValueError, match="no label in row 0"):
        lk.glm(X, COUNTS, family="poisson", clusters=[None, *WARD[1:]])
    with pytest.raises(TypeError, match="robust must be True or False"):
        lk.ols(X, Y, robust="HC1")
