"""Unpenalised fits, against Kanta's (2013) leukaemia study, statsmodels, R and linear programming."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import expit

import lassokit as lk
from lassokit.families import Cox

PATIENTS = lk.datasets.leukemia()
X, RESPONSE, SURVIVAL = PATIENTS.loc[:, "age":"temp"], PATIENTS["resp"], PATIENTS[["surv", "status"]]
OUTCOMES = {"binomial": RESPONSE, "poisson": PATIENTS["surv"], "cox": SURVIVAL}


def as_printed(values, printed):
    """Each value rounds to the printed figure, give or take a tenth of its last place."""
    for value, text in zip(np.atleast_1d(values), printed.split(), strict=True):
        assert abs(value - float(text)) <= 0.6 * 10.0 ** -len(text.partition(".")[2]), (value, text)


def test_leukaemia_cox():
    fit = lk.glm(X, SURVIVAL, family="cox")
    as_printed(fit.coef, "0.03198 0.01356 -0.01709 -0.07222 -0.01685 0.02212")
    as_printed(fit.stderr, "0.01035 0.01528 0.01232 0.03926 0.02268 0.01353")
    as_printed(fit.test()["statistic"], "20.26 19.31 20.88")
    as_printed([fit.concordance, fit.r_squared], "0.724 0.328")
    as_printed([fit.null_log_likelihood, fit.log_likelihood], "-142.93997 -132.80861")
    test = fit.proportional_hazards(method="approximate")
    as_printed(test.table["rho"], "0.2092 -0.3131 -0.0762 0.1269 0.4259 -0.3899")
    as_printed(test.table["statistic"], "1.955 4.599 0.232 0.948 12.608 10.726")
    as_printed([test.statistic, test.p_value, fit.proportional_hazards().statistic], "23.291 0.000705 23.766")


def test_leukaemia_cox_on_age():
    fit = lk.glm(X[["age"]], SURVIVAL, family="cox")
    as_printed([*fit.coef, *fit.stderr, *fit.ratios().loc["age"]], "0.03239672 0.009521 1.033 1.014 1.052")
    as_printed([*fit.test()["statistic"], fit.concordance, fit.r_squared], "11.85 11.58 12.29 0.650 0.207")
    as_printed(fit.proportional_hazards(method="approximate").table.loc["age"], "0.147 0.791 0.374")
    as_printed(fit.proportional_hazards().statistic, "1.051")


def test_leukaemia_logistic():
    fit = lk.glm(X, RESPONSE, family="binomial")
    as_printed(fit.summary()["coef"], "98.52361 -0.06029 -0.00480 0.03621 0.39845 0.01343 -0.10223")
    as_printed([fit.null_deviance, fit.deviance, fit.df_residual, fit.aic], "70.524 40.060 44 54.06")
    quartiles = fit.deviance_residuals.quantile([0, 0.25, 0.5, 0.75, 1])
    as_printed(quartiles, "-1.73878 -0.58099 -0.05505 0.62618 2.28425")
    small = lk.glm(X[["age", "lab", "temp"]], RESPONSE, family="binomial")
    as_printed(small.summary()["coef"], "87.38804 -0.05850 0.38493 -0.08897")
    as_printed([small.deviance, small.aic], "43.265 51.265")
    as_printed(
        [*fit.stderr, *small.stderr],
        "0.02729 0.04108 0.03934 0.13278 0.05782 0.04181 0.02558 0.12152 0.03607",
    )
    # The thesis has 40.85385, as R takes the information one step before it stops.
    # With epsilon = 1e-14, R too gives 40.85390.
    as_printed([fit.intercept_stderr, small.intercept_stderr], "40.85390 35.45816")
    marginal = [lk.glm(X[[name]], RESPONSE, family="binomial").deviance for name in X]
    as_printed(marginal, "64.004 68.117 66.849 57.119 69.628 66.766")


@pytest.mark.parametrize("kind", ["labels", "trials", "poisson"])
@pytest.mark.parametrize("intercept", [True, False])
def test_agrees_with_statsmodels(kind, intercept):
    sm = pytest.importorskip("statsmodels.api")
    rng = np.random.default_rng(0)
    Z, offset, w = rng.normal(1, 1, (90, 4)), rng.normal(size=90) / 2, rng.integers(1, 4, 90)
    eta, trials = Z @ [0.7, -0.5, 0, 0.1] + offset, rng.integers(1, 7 if kind == "trials" else 2, 90)
    y = theirs = rng.poisson(np.exp(eta)) if kind == "poisson" else rng.binomial(trials, expit(eta))
    if kind == "trials":
        y, theirs = np.column_stack([y, trials]), np.column_stack([y, trials - y])
    family = sm.families.Poisson() if kind == "poisson" else sm.families.Binomial()

    def reference(A):
        A = sm.add_constant(A) if intercept else A
        return sm.GLM(theirs, A, family, offset=offset, freq_weights=w).fit(tol=1e-13)

    name = "poisson" if kind == "poisson" else "binomial"
    fit, full = lk.glm(Z, y, family=name, weights=w, offset=offset, intercept=intercept), reference(Z)
    table = np.column_stack([full.params, full.bse, full.tvalues, full.pvalues, full.conf_int(0.1)])
    assert_allclose(fit.summary(0.9), table, rtol=1e-5)
    assert_allclose(fit.covariance, full.cov_params()[-4:, -4:], rtol=1e-6)
    assert_allclose([fit.log_likelihood, fit.deviance, fit.aic], [full.llf, full.deviance, full.aic])
    assert_allclose(fit.predict(Z, offset=offset), full.fittedvalues)
    assert_allclose(fit.fitted, full.fittedvalues)
    assert_allclose(fit.deviance_residuals, np.sqrt(w) * full.resid_deviance, atol=1e-8)

    smaller = reference(Z[:, :2])
    null = np.append(smaller.params, [0, 0])
    score = full.model.score(null) @ np.linalg.solve(-full.model.hessian(null), full.model.score(null))
    wald = full.wald_test(np.eye(len(null))[-2:], scalar=True).statistic
    expected = [smaller.deviance - full.deviance, wald, score]
    assert_allclose(fit.test(fit.coef.index[2:])["statistic"], expected, rtol=1e-6)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox_agrees_with_r_survival(ties, rscript, tmp_path):
    rng = np.random.default_rng(1)
    Z, offset, w = rng.normal(size=(80, 3)), rng.normal(size=80) / 2, rng.uniform(0.5, 3, 80)
    y = np.column_stack([np.floor(4 * rng.exponential(np.exp(-Z[:, 0]))), rng.random(80) < 0.7])
    np.savetxt(tmp_path / "data", np.column_stack([Z, y, w, offset]))
    printed = rscript(f"""
        library(survival); options(digits = 15)
        d <- read.table("{(tmp_path / "data").as_posix()}", col.names = c("a", "b", "c", "t", "e", "w", "o"))
        f <- coxph(Surv(t, e) ~ a + b + c + offset(o), d, weights = w, ties = "{ties}", robust = FALSE,
                   control = coxph.control(eps = 1e-11))
        s <- summary(survfit(f, newdata = d[1:2, ], se.fit = FALSE), times = c(0, 2.5, 7))
        for (v in list(coef(f), vcov(f), c(f$loglik, f$wald.test, f$score, f$concordance["concordance"]),
                       c(AIC(f), BIC(f)), resid(f, "deviance", weighted = FALSE),
                       resid(f, "schoenfeld", weighted = FALSE),
                       cox.zph(f)$table[, "chisq"], s$surv)) cat(v, "\\n")
    """)
    fit = lk.glm(Z, y, family=Cox(ties), weights=w, offset=offset)
    drift, (_, wald, score) = fit.proportional_hazards(), fit.test()["statistic"]
    ours = [
        fit.coef,
        fit.covariance,
        [fit.null_log_likelihood, fit.log_likelihood, wald, score, fit.concordance],
        [fit.aic, fit.bic],
        fit.deviance_residuals / np.sqrt(w),
        fit.schoenfeld_residuals.T,
        [*drift.table["statistic"], drift.statistic],
        fit.curves.predict(Z[:2], times=[0, 2.5, 7], offset=offset[:2]),
    ]
    for mine, line in zip(ours, printed.splitlines(), strict=True):
        assert_allclose(np.ravel(mine), np.array(line.split(), dtype=float), rtol=1e-7, atol=1e-10)
    curves = lk.survival_curves(fit, Z, y, weights=w, offset=offset)
    assert_allclose(curves.baseline_hazard, fit.curves.baseline_hazard)


def test_without_predictors_the_baseline_is_nelson_aalen():
    y = np.array([[1, 1], [2, 1], [2, 1], [3, 0], [4, 1], [6, 0]])
    curves = lk.glm(np.zeros((6, 0)), y, family=Cox("breslow")).curves
    hazard = np.cumsum([1 / 6, 2 / 5, 1 / 2])
    assert_allclose(curves.baseline_hazard[[1, 2, 4]], hazard)
    chances = curves.predict(np.zeros((1, 0)), times=[0.5, 2, 6, 7])
    assert_allclose(chances.iloc[0], [1, *np.exp(-hazard[1:]), np.nan])


@pytest.mark.parametrize("family", OUTCOMES)
def test_units_origins_row_order_and_storage_do_not_matter(family):
    y, units = OUTCOMES[family], 10.0 ** np.array([-9, 0, 9, 3, -3, 0])
    fit = lk.glm(X, y, family=family)
    moved = ((X + 1e7) * units).sample(frac=1, random_state=0)
    other = lk.glm(moved, y.loc[moved.index], family=family)
    assert_allclose(other.coef * units, fit.coef, rtol=1e-6)
    assert_allclose(other.stderr * units, fit.stderr, rtol=1e-6)
    assert_allclose(other.test(), fit.test(), rtol=1e-6)
    assert_allclose(lk.glm(sparse.csr_array(X), y.to_numpy(), family=family).coef, fit.coef)
    if family == "cox":  # η is near −10⁶, where e^η is 0
        assert_allclose(other.curves.predict(moved).sort_index(), fit.curves.predict(X), atol=1e-6)
        assert_allclose(other.proportional_hazards().table, fit.proportional_hazards().table, rtol=1e-6)


@pytest.mark.parametrize("family", ["binomial", "poisson", Cox("breslow")])
def test_weights_count_cases(family):
    y, w = OUTCOMES[getattr(family, "name", family)], np.arange(51) % 4
    repeated = lk.glm(X.loc[X.index.repeat(w)], y.loc[X.index.repeat(w)], family=family)
    assert_allclose(lk.glm(X, y, family=family, weights=w).summary(), repeated.summary(), rtol=1e-7)


@pytest.mark.parametrize("family", OUTCOMES)
def test_aliased_columns_are_named(family):
    with pytest.warns(lk.LassokitWarning, match="coefficient 0: 'one', 'total'"):
        fit = lk.glm(X.assign(one=1, total=X["age"] + X["lab"]), OUTCOMES[family], family=family)
    plain = lk.glm(X, OUTCOMES[family], family=family)
    assert_allclose(fit.coef, [*plain.coef, 0, 0])
    assert_allclose(fit.stderr, [*plain.stderr, np.nan, np.nan])
    assert_allclose(fit.test(), plain.test())
    assert fit.aic == pytest.approx(plain.aic)


def test_a_column_that_varies_only_before_the_first_death_is_aliased():
    y = np.column_stack([np.arange(6), [0, 1, 1, 0, 1, 1]])
    with pytest.warns(lk.LassokitWarning, match="'early'"):
        fit = lk.glm(pd.DataFrame({"early": np.eye(6)[0], "x": [1, 2, 0, 3, 1, 2]}), y, family="cox")
    assert fit.converged


def test_a_categorical_is_tested_as_a_whole():
    table = X[["lab"]].assign(band=pd.cut(X["age"], 3, labels=["young", "middle", "old"]))
    labels = RESPONSE.map({0: "no", 1: "yes"})
    fit, smaller = (lk.glm(part, labels, family="binomial") for part in (table, X[["lab"]]))
    assert_allclose(fit.test("band").iloc[0, :2], [smaller.deviance - fit.deviance, 2])
    assert_allclose(fit.test("band[old]").loc["Wald", "p_value"], fit.p_values["band[old]"])
    assert "probability of 'yes'" in repr(fit)
    with pytest.raises(ValueError, match="no column 'age'"):
        fit.test(["age"])


def has_no_maximum(family, Z, y):
    """Whether some direction lowers no row's likelihood and raises one's: a linear programme."""
    A = np.column_stack([np.ones(len(Z)), Z])
    fixed = A[y > 0] if family == "poisson" else A[:0]
    if family == "cox":
        gains = np.vstack([A[i] - A[y[:, 0] >= y[i, 0]] for i in np.flatnonzero(y[:, 1])])
    else:
        gains = np.vstack([-A[y == 0], A[y == 1] if family == "binomial" else 0 * A])
    limits = np.repeat([0, 1], len(gains))
    return (
        linprog(
            -gains.sum(axis=0), np.vstack([-gains, gains]), limits, fixed, 0 * fixed[:, 0], (None, None)
        ).fun
        < -0.5
    )


@pytest.mark.filterwarnings("ignore::lassokit.errors.LassokitWarning")
@pytest.mark.parametrize("family", OUTCOMES)
def test_separation_is_found_exactly_when_it_exists(family):
    rng, verdicts = np.random.default_rng(2), []
    for trial in range(40):
        n = rng.integers(6, 20)
        Z = rng.normal(size=(n, 3)) if trial % 2 else 1.0 * (rng.random((n, 3)) < 0.25)
        risk = np.exp(Z @ rng.normal(0, 1.5, 3))
        y = {
            "binomial": 1 * (rng.exponential(risk) > np.median(risk)),
            "poisson": rng.poisson(risk / 3),
            "cox": np.column_stack([rng.exponential(1 / risk).round(1), np.arange(n) % 3 < 2]),
        }[family]
        if np.ptp(y):
            fit = lk.glm(Z, y, family=family)
            verdicts.append(has_no_maximum(family, Z, y))
            assert (bool(fit.diverging), not fit.converged) == (verdicts[-1], verdicts[-1])
    assert 3 < sum(verdicts) < len(verdicts) - 3


@pytest.mark.parametrize(
    ("family", "marked", "cause"),
    [
        ("binomial", (RESPONSE == 1) & (X["age"] > 60), "classes are separated"),
        ("poisson", PATIENTS["surv"] == 0, "zero counts"),
        ("cox", PATIENTS["status"] == 0, "monotone"),
    ],
)
def test_only_the_diverging_column_is_named_and_the_rest_reach_their_limits(family, marked, cause):
    with pytest.warns(lk.ConvergenceWarning, match=f"{cause}.* for 'marker' are infinite.*penalty"):
        fit = lk.glm(X.assign(marker=marked), OUTCOMES[family], family=family)
    rest = lk.glm(X[~marked], OUTCOMES[family][~marked], family=family)
    assert_allclose(fit.coef[:-1], rest.coef, rtol=1e-6)
    assert_allclose(fit.stderr, [*rest.stderr, np.inf], rtol=1e-5)
    assert_allclose(fit.log_likelihood, rest.log_likelihood)
    assert fit.test("marker")["p_value"].isna().tolist() == [False, True, False]
    assert cause in repr(fit)
    assert [text.get_text() for text in fit.plot().texts] == ["no interval to show"]


@pytest.mark.parametrize("outlier", [1e3, 1e6])
def test_an_extreme_but_finite_fit_is_no_separation(outlier):
    lab = X[["lab"]].astype(float)
    lab.loc[RESPONSE.idxmax(), "lab"] = outlier
    rest = X.index != RESPONSE.idxmax()
    expected = lk.glm(lab[rest], RESPONSE[rest], family="binomial")
    assert_allclose(lk.glm(lab, RESPONSE, family="binomial").summary(), expected.summary(), rtol=1e-5)


@pytest.mark.parametrize("family", OUTCOMES)
def test_step_control_recovers_from_a_wild_offset(family):
    fit = lk.glm(X, OUTCOMES[family], family=family)
    shifted = lk.glm(X, OUTCOMES[family], family=family, offset=2 * X["age"])
    assert_allclose(shifted.coef, fit.coef - 2 * (X.columns == "age"), rtol=1e-7)


def test_plots_show_the_fit():
    fit = lk.glm(X, SURVIVAL, family="cox")
    assert_allclose(fit.plot().lines[1].get_xdata(), np.exp(fit.coef))
    drift = fit.proportional_hazards()
    assert_allclose(drift.scaled_residuals.mean(), fit.coef)
    assert_allclose(
        drift.plot(column="age").collections[0].get_offsets()[:, 1], drift.scaled_residuals["age"]
    )
    assert drift.table["p_value"].idxmin() in drift.plot().get_ylabel()
    curve = fit.curves.plot(X=X[:2]).lines[1]
    assert_allclose(curve.get_ydata()[1:], fit.curves.predict(X[1:2], times=curve.get_xdata()[1:]).iloc[0])
    assert_allclose(fit.curves.plot().lines[0].get_ydata()[1], fit.curves.predict(X.mean()).iloc[0, 0])
    assert "baseline_hazard" in repr(fit.curves)
    assert "χ² = 23.77" in repr(drift)


def test_refusals():
    with pytest.raises(ValueError, match="use ols"):
        lk.glm(X, RESPONSE, family="gaussian")
    with pytest.raises(ValueError, match=r"every row is censored.*1 where the event happened"):
        lk.glm(X, SURVIVAL.assign(status=0), family="cox")
    with pytest.raises(ValueError, match="two different times"):
        lk.glm(X, SURVIVAL.assign(surv=1), family="cox").proportional_hazards()
    with pytest.raises(TypeError, match="family='cox'"):
        lk.survival_curves(lk.glm(X, RESPONSE, family="binomial"), X, SURVIVAL)
