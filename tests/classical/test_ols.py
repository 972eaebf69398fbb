"""`ols` against statsmodels, R and NIST's certified values, and on awkward input."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.stats.outliers_influence import variance_inflation_factor

import lassokit as lk
from lassokit.classical import information
from lassokit.classical.ols import ols_from
from lassokit.families import Gaussian
from lassokit.inputs.dataset import make_dataset

METHODS = ["qr", *lk.linalg.METHODS]

# NIST's Statistical Reference Datasets: each estimate and its standard error, the intercept first.
LONGLEY = np.array(
    [
        [-3482258.63459582, 890420.383607373],
        [15.0618722713733, 84.9149257747669],
        [-0.0358191792925910, 0.0334910077722432],
        [-2.02022980381683, 0.488399681651699],
        [-1.03322686717359, 0.214274163161675],
        [-0.0511041056535807, 0.226073200069370],
        [1829.15146461355, 455.478499142212],
    ]
)


def problem(n=40, p=4, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(2, 1, (n, p))).add_prefix("v")
    return X, X.iloc[:, :2].sum(axis=1) + rng.normal(size=n)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("intercept", [True, False])
def test_every_statistic_equals_statsmodels(weighted, intercept):
    X, y = lk.datasets.diabetes()
    rng = np.random.default_rng(0)
    w = rng.uniform(0.2, 5, len(y)) if weighted else np.ones(len(y))
    offset = rng.normal(size=len(y))
    design = sm.add_constant(X) if intercept else X
    ours = lk.ols(X, y, weights=w, offset=offset, intercept=intercept)
    theirs = sm.WLS(y - offset, design, weights=w / w.mean()).fit()

    expected = np.column_stack(
        [theirs.params, theirs.bse, theirs.tvalues, theirs.pvalues, theirs.conf_int(0.1)]
    )
    assert_allclose(ours.summary(0.9), expected, rtol=1e-8)
    by_column = np.column_stack([ours.coef, ours.stderr, ours.t_values, ours.p_values, ours.interval(0.9)])
    assert_allclose(by_column, expected[-10:], rtol=1e-8)
    for mine, other in [
        (ours.covariance, theirs.cov_params().iloc[-10:, -10:]),
        (ours.rss, theirs.ssr),
        (ours.sigma**2, theirs.scale),
        (ours.r_squared, theirs.rsquared),
        (ours.adjusted_r_squared, theirs.rsquared_adj),
        (ours.f_statistic, theirs.fvalue),
        (ours.f_p_value, theirs.f_pvalue),
        (ours.log_likelihood, theirs.llf),
        (ours.aic - 2, theirs.aic),
        (ours.bic - np.log(len(y)), theirs.bic),
        (ours.aicc, sm.tools.eval_measures.aicc(theirs.llf, len(y), design.shape[1] + 1)),
        (ours.residuals, theirs.resid),
        (ours.fitted, theirs.fittedvalues + offset),
        (ours.predict(X, offset=offset), theirs.fittedvalues + offset),
    ]:
        assert_allclose(mine, other, rtol=1e-8)

    influence = sm.OLS(theirs.model.wendog, theirs.model.wexog).fit().get_influence()
    assert_allclose(ours.leverage, influence.hat_matrix_diag)
    assert_allclose(ours.press, influence.ess_press)
    for kind in ["prediction", "confidence"]:
        bounds = theirs.get_prediction(design[:5], weights=1).conf_int(obs=kind == "prediction", alpha=0.2)
        interval = ours.predict_interval(X[:5], kind=kind, level=0.8, offset=np.ones(5))
        assert_allclose(interval[["lower", "upper"]], bounds + 1)

    smaller = lk.ols(X.iloc[:, :7], y, weights=w, offset=offset, intercept=intercept)
    reference = theirs.compare_f_test(sm.WLS(y - offset, design.iloc[:, :-3], weights=w / w.mean()).fit())
    assert_allclose(ours.f_test(smaller)[:3], reference)


def test_vif_equals_statsmodels():
    X, y = lk.datasets.diabetes()
    design = sm.add_constant(X).to_numpy()
    assert_allclose(lk.ols(X, y).vif, [variance_inflation_factor(design, j) for j in range(1, 11)])


def test_criteria_equal_r(rscript):
    printed = rscript(
        "m <- lm(c(1, 3, 2, 7, 6, 9) ~ I(1:6), weights = c(1, 2, 3, 1, 5, 2)); cat(AIC(m), BIC(m))"
    )
    fit = lk.ols(np.arange(1, 7), [1, 3, 2, 7, 6, 9], weights=[1, 2, 3, 1, 5, 2])
    assert_allclose([fit.aic, fit.bic], np.array(printed.split(), dtype=float), rtol=1e-6)


def test_cp_of_the_full_model_is_its_size():
    fit = lk.ols(*problem())
    assert_allclose(information.mallows_cp(fit.rss, fit.rank, 40, fit.sigma**2), 5)


@pytest.mark.parametrize("method", METHODS)
def test_ten_certified_digits_on_longley(method):
    fit = lk.ols(*lk.datasets.longley(), method=method)
    assert_allclose(fit.summary()[["coef", "stderr"]], LONGLEY, rtol=1e-10)
    assert_allclose([fit.sigma, fit.r_squared], [304.854073561965, 0.995479004577296], rtol=1e-10)


def test_a_method_that_loses_digits_says_so_and_qr_keeps_them():
    X = np.vander(np.linspace(0, 1, 50), 11)[:, :-1]
    assert_allclose(lk.ols(X, X.sum(axis=1)).coef, 1, rtol=1e-7)
    with pytest.warns(lk.LassokitWarning, match="'cholesky' lost accuracy"):
        lk.ols(X, X.sum(axis=1), method="cholesky")


@pytest.mark.parametrize("method", METHODS)
def test_aliased_columns_are_named_and_change_nothing_else(method):
    X, y = problem()
    padded = X.assign(zero=0.0, level=0.1, twice=2 * X.v0, total=X.v1 + X.v2 + 7)
    padded = padded[["zero", "v0", "twice", "v1", "level", "v2", "total", "v3"]]
    with pytest.warns(lk.LassokitWarning, match="'zero', 'twice', 'level', 'total'"):
        fit = lk.ols(padded, y, method=method)
    clean = lk.ols(X, y)
    assert (fit.coef[fit.aliased] == 0).all() and fit.stderr[fit.aliased].isna().all()
    assert_allclose(fit.summary().drop(fit.aliased), clean.summary(), rtol=1e-8)
    assert_allclose(fit.predict_interval(padded), clean.predict_interval(X))
    assert_allclose([fit.aic, fit.press, fit.f_statistic], [clean.aic, clean.press, clean.f_statistic])
    assert "'twice'" in repr(fit) and fit.covariance["twice"].isna().all()


def test_a_duplicate_blurred_by_a_distant_origin_is_still_aliased():
    X, y = problem()
    X.insert(0, "distant", X.v0 + 1e10)
    with pytest.warns(lk.LassokitWarning):
        assert lk.ols(X, y).aliased == ["v0"]


@pytest.mark.parametrize("method", ["qr", "sweep", "svd"])
def test_more_columns_than_rows(method):
    X, y = problem(n=10, p=30)
    with pytest.warns(lk.LassokitWarning, match="Use a penalty"):
        fit = lk.ols(X, y, method=method)
    assert fit.aliased == list(X.columns[9:])
    assert_allclose(fit.predict(X), y)
    assert (fit.rss, fit.df_residual, fit.press, fit.aicc) == (0, 0, np.inf, np.inf)
    assert np.isfinite(fit.aic) and np.isnan(fit.sigma) and fit.interval().isna().all().all()


def test_rank_far_below_both_dimensions():
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(30, 3)) @ rng.normal(size=(3, 60)), rng.normal(size=30)
    with pytest.warns(lk.LassokitWarning):
        fit = lk.ols(X, y)
    assert fit.rank == 4
    assert_allclose(fit.fitted, lk.ols(X[:, -3:], y).fitted)


def test_one_predictor_two_rows_and_no_predictor():
    two = lk.ols([1, 3], [2, 8])
    assert_allclose([two.intercept, *two.coef], [-1, 3])
    X, y = problem()
    alone = lk.ols(X[[]], y)
    assert_allclose([alone.intercept, alone.intercept_stderr], [y.mean(), y.sem()])
    assert_allclose(alone.r_squared, 0, atol=1e-14)
    assert_allclose(alone.predict_interval(X)["prediction"], y.mean())
    assert_allclose(lk.ols(X, y).f_test(alone).statistic, lk.ols(X, y).f_statistic)
    nothing = lk.ols(X[[]], y, intercept=False)
    assert_allclose(nothing.rss, y @ y)
    assert "(intercept)" in repr(alone) and "(intercept)" not in repr(nothing)


@pytest.mark.parametrize("value", [0.0, 0.1, 1e12])
def test_constant_response(value):
    fit = lk.ols(problem()[0], np.full(40, value))
    assert (fit.coef == 0).all() and fit.intercept == value and fit.rss == 0
    assert (
        np.isfinite([fit.aic, fit.aicc, fit.bic]).all() and np.isnan([fit.r_squared, fit.f_statistic]).all()
    )


def test_perfect_fits_are_ranked_by_size():
    X = problem()[0]
    y = 0.3 * X.v0 - 1.7
    small, large = lk.ols(X[["v0"]], y), lk.ols(X, y)
    assert (large.rss, large.r_squared, large.f_p_value) == (0, 1, 0)
    assert_allclose(large.aic - small.aic, 6)
    assert large.p_values.isna().all() and "perfect" in repr(large)


@pytest.mark.parametrize("method", ["qr", "cholesky", "householder"])
def test_units_and_origins_do_not_matter(method):
    X, y = problem()
    units = np.array([1e-180, 1, 1e180, 1e-3])
    base, moved = lk.ols(X, y), lk.ols(X * units + [0, 1e8, 0, 0], 1e-30 * (y + 1e4), method=method)
    assert_allclose(moved.coef * units, 1e-30 * base.coef, rtol=1e-6)
    assert_allclose([moved.t_values, moved.vif], [base.t_values, base.vif], rtol=1e-6)


def test_zero_weights_and_gaps_leave_rows_out():
    X, y = problem()
    expected = lk.ols(X[3:], y[3:])
    gappy = X.mask(X.index.to_series() < 3, axis=0)
    for fit in (lk.ols(X, y, weights=np.arange(40) >= 3), lk.ols(gappy, y, missing="drop")):
        assert_allclose(fit.summary(), expected.summary())
        assert fit.residuals.index.equals(X.index[3:]) and "zero weight: 3" in repr(fit)
    assert_allclose(lk.ols(gappy, y, missing="median").coef, lk.ols(gappy.fillna(gappy.median()), y).coef)


def test_every_kind_of_array_gives_the_float64_answer():
    X, y = problem()
    whole = (X > 2).to_numpy(dtype=float)
    whole.flags.writeable = False
    expected = lk.ols(whole, y).predict_interval(whole)
    kinds = [whole.astype(kind) for kind in (bool, np.int8, np.float32)]
    for given in [
        *kinds,
        np.repeat(whole, 2, 1)[:, ::2],
        pd.DataFrame(whole, dtype="Int64"),
        sparse.csr_array(whole),
    ]:
        assert_allclose(lk.ols(given, y).predict_interval(given), expected)


def test_categories_and_columns_are_matched_by_name():
    X, y = problem()
    X["<b>"] = np.resize(["a", "b", "c"], 40)
    fit = lk.ols(X, y)
    assert_allclose(fit.coef, lk.ols(pd.get_dummies(X, drop_first=True), y).coef)
    assert_allclose(fit.predict(X.iloc[:, ::-1]), fit.fitted)
    assert "<b>" not in fit._repr_html_()


@pytest.mark.parametrize("columns", [[], [3, 1], [True, False, True, False]])
def test_a_subset_of_checked_columns(columns):
    X, y = problem()
    fit, direct = ols_from(make_dataset(X, y, family=Gaussian()), columns), lk.ols(X.iloc[:, columns], y)
    pd.testing.assert_frame_equal(fit.summary(), direct.summary())
    assert_allclose(fit.predict_interval(X), direct.predict_interval(X))


def test_f_test_accepts_any_nested_model_and_no_other():
    X, y = problem()
    full = lk.ols(X, y)
    equal_slopes = lk.ols(X[["v2", "v3"]].assign(total=X.v0 + X.v1), y)
    reference = sm.OLS(y, sm.add_constant(X)).fit().f_test("v0 = v1")
    assert_allclose(full.f_test(equal_slopes).p_value, reference.pvalue)
    for other, message in [
        (lk.ols(X.v0**2, y), "special case"),
        (lk.ols(X.v0, -y), "same"),
        (full, "larger"),
    ]:
        with pytest.raises(ValueError, match=message):
            full.f_test(other)


def test_plot_shows_the_residuals():
    fit = lk.ols(*problem())
    points = fit.plot(Figure().subplots()).collections[0].get_offsets()
    assert_allclose(points, np.column_stack([fit.fitted, fit.residuals]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: lk.ols(X, y, method="inverse"), "'qr', 'elimination'"),
        (lambda X, y: lk.ols(X, y, intercept=3.0), "offset"),
        (lambda X, y: lk.ols(X, y[1:]), "40 rows"),
        (lambda X, y: lk.ols(X.assign(v1=np.inf), y), "v1"),
        (lambda X, y: lk.ols(X, y).interval(95), "0.95"),
        (lambda X, y: lk.ols(X, y).predict_interval(X, kind="mean"), "confidence"),
        (lambda X, y: lk.ols(X, y).predict(X[["v0"]]), "lacks"),
        (lambda X, y: lk.ols(sparse.csc_array((10**6, 10**5)), np.ones(10**6)), "fit_path"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(*problem())
