"""Estimates of prediction error against plain refits, scikit-learn, R, SciPy and exact enumeration."""

import itertools

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso, LinearRegression, Ridge
from sklearn.model_selection import KFold, LeaveOneOut, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import lassokit as lk

NESTED = [[], [0], [0, 1], [0, 1, 2, 3]]


def problem(n=30, family="gaussian", seed=0):
    return lk.simulate.regression(n, [1, -0.6, 0, 0], rho=0.4, family=family, seed=seed)


def test_least_squares_equals_scikit_learn():
    X, y = problem()
    errors = lk.prediction_error(X, y, models=NESTED[1:], folds=KFold(5))
    for k, columns in enumerate(NESTED[1:]):
        model, A = LinearRegression(), X[:, columns]
        apparent = np.mean((y - model.fit(A, y).predict(A)) ** 2)
        assert errors.mean["apparent"][k] == pytest.approx(apparent)
        assert errors.mean["gcv"][k] == pytest.approx(apparent / (1 - (len(columns) + 1) / 30) ** 2)
        for method, folds in ("loo", LeaveOneOut()), ("kfold", KFold(5)):
            losses = -cross_val_score(model, A, y, cv=folds, scoring="neg_mean_squared_error")
            assert_allclose(errors.losses(method)[k], losses)
            assert_allclose(
                [errors.mean[method][k], errors.se[method][k]], [losses.mean(), stats.sem(losses)]
            )
    assert_allclose(errors.mean[".632"], errors.mean[["apparent", "loo_bootstrap"]] @ [0.368, 0.632])


@pytest.mark.parametrize("intercept", [True, False])
def test_the_shortcut_equals_refits_with_weights_an_offset_and_a_lone_level(intercept):
    X, y = problem()
    X[:, 3] = np.arange(30) == 7  # this row has leverage 1
    options = {"weights": np.linspace(1, 5, 30), "offset": X[:, 0] ** 2, "intercept": intercept}
    errors = lk.prediction_error(X, y, methods="loo", measure="mae", **options)
    target, w = y - options["offset"], options["weights"]
    refits = cross_val_predict(
        LinearRegression(fit_intercept=intercept), X, target, cv=LeaveOneOut(), params={"sample_weight": w}
    )
    assert errors.mean["loo"].item() == pytest.approx(np.average(np.abs(target - refits), weights=w))


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"lams": [0.1]}, make_pipeline(StandardScaler(), Lasso(0.1, tol=1e-12))),
        ({"lams": [0.1], "penalty": "ridge", "standardize": False}, Ridge(3.0)),
        ({"missing": "median"}, make_pipeline(SimpleImputer(strategy="median"), LinearRegression())),
    ],
)
def test_leave_one_out_learns_nothing_from_the_row(options, model):
    X, y = problem()
    if "missing" in options:
        X[:9, 0] = np.nan
    losses = lk.prediction_error(X, y, methods="loo", **options).losses()
    assert_allclose(losses.squeeze(), (y - cross_val_predict(model, X, y, cv=LeaveOneOut())) ** 2, rtol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_path_agrees_with_cross_validate(family):
    X, y = problem(53, family)
    options = {"family": family, "lams": [0.3, 0.1, 0.02], "weights": np.linspace(1, 2, 53), "seed": 3}
    errors, cv = lk.prediction_error(X, y, n_resamples=20, **options), lk.cross_validate(X, y, **options)
    assert_allclose([errors.mean["kfold"], errors.se["kfold"]], [cv.mean, cv.se], rtol=1e-5)
    assert_allclose(errors.at(errors.choose("kfold")).coef, cv.at("min").coef)
    assert ("gcv" in errors.mean) == (family == "gaussian")


def test_logistic_leave_one_out_equals_r(rscript, tmp_path):
    X, y = problem(60, "binomial")
    np.savetxt(tmp_path / "data", np.column_stack([y, X]))
    printed = rscript(
        f'd <- read.table("{(tmp_path / "data").as_posix()}")\n'
        'p <- sapply(1:60, function(i) predict(glm(V1 ~ ., binomial, d[-i, ]), d[i, ], type="response"))\n'
        "cat(format(c(-2 * mean(dbinom(d$V1, 1, p, log=TRUE)), mean((p > 0.5) != d$V1)), digits=12))"
    )
    ours = [
        lk.prediction_error(X, y, family="binomial", methods="loo", measure=measure)
        for measure in ("deviance", "misclassification")
    ]
    assert_allclose([e.mean["loo"].item() for e in ours], np.array(printed.split(), dtype=float), rtol=1e-6)
    assert_allclose(ours[0].at("all columns").coef, sm.Logit(y, sm.add_constant(X)).fit(disp=0).params[1:])


def test_bootstraps_approach_the_mean_over_every_possible_resample():
    x, y = np.array([1.0, 2, -1, 3, 1.5]), np.array([2.0, 1, 0.5, 7, -1])
    samples = np.array(list(itertools.product(range(5), repeat=5)))
    slopes = (x * y)[samples].sum(axis=1) / (x * x)[samples].sum(axis=1)
    losses, out = (y - np.outer(slopes, x)) ** 2, (samples[:, :, None] != np.arange(5)).all(axis=1)
    methods = ["naive_bootstrap", "loo_bootstrap"]
    errors = lk.prediction_error(x[:, None], y, intercept=False, methods=methods, n_resamples=4000)
    for method, counted in zip(methods, [out | True, out], strict=True):
        exact, spread = losses.mean(axis=0, where=counted), losses.std(axis=0, where=counted)
        missed = np.abs(errors.losses(method).squeeze() - exact)
        assert (missed < 4 * spread / np.sqrt(4000 * counted.mean())).all()


def test_rows_that_are_never_left_out_are_skipped_and_counted():
    errors = lk.prediction_error(*problem(), n_resamples=2)
    scored = len(errors.losses("loo_bootstrap"))
    assert 10 < scored < 25 and f"only {scored} of the 30 rows" in repr(errors)
    assert_allclose(errors.mean[".632"], errors.mean[["apparent", "loo_bootstrap"]] @ [0.368, 0.632])


@pytest.mark.parametrize("weighted", [False, True])
def test_intervals_and_standard_errors_equal_scipys(weighted):
    w = np.linspace(1, 9, 60) ** (2 * weighted)
    errors = lk.prediction_error(*problem(60), methods="loo", weights=w)
    theirs = stats.bootstrap(
        (errors.losses().squeeze(), w),
        lambda losses, w, axis: np.average(losses, weights=w, axis=axis),
        paired=True,
        confidence_level=0.9,
        n_resamples=10_000,
        random_state=np.random.default_rng(0),  # the same draws as ours
    )
    assert_allclose(errors.interval(level=0.9).squeeze(), theirs.confidence_interval, rtol=1e-4)
    assert errors.se["loo"].item() == pytest.approx(theirs.standard_error, rel=0.04)


def test_the_one_se_rule_stops_at_a_bump_in_whatever_order_the_models_come():
    X, y = lk.datasets.diabetes()
    models = {"all": X.columns, "three": ["bmi", "bp", "s5"], "one": "bmi"}
    errors = lk.prediction_error(X, y, models=models, methods=["apparent", "loo"])
    mean, limit = errors.mean["loo"], (errors.mean + errors.se)["loo"]["all"]
    assert mean["all"] < mean["three"] < limit < mean["one"]
    assert (errors.choose(), errors.choose(rule="1se")) == ("all", "three")
    assert list(errors.at("three").coef.index) == models["three"]
    bumpy = lk.prediction_error(X, y, models=models | {"poor": ["age", "sex", "s1", "s2"]}, methods="loo")
    assert bumpy.choose(rule="1se") == "all"


def test_results_do_not_depend_on_workers_storage_or_units():
    X, y = problem()
    plain = lk.prediction_error(X, y, models=NESTED, n_resamples=30)
    with joblib.parallel_config("threading"):
        shared = lk.prediction_error(X, y, models=NESTED, n_resamples=30, n_jobs=2)
    pd.testing.assert_frame_equal(plain.mean, shared.mean, check_exact=True)
    moved = lk.prediction_error(sparse.csr_array(1e9 * X), 1e-20 * (y + 5), models=NESTED, n_resamples=30)
    assert_allclose(1e40 * moved.mean, plain.mean)
    assert_allclose(1e40 * moved.interval(".632"), plain.interval(".632"))
    reseeded = lk.prediction_error(X, y, models=NESTED, n_resamples=30, seed=1)
    assert (reseeded.mean != plain.mean)[["kfold", ".632"]].all(axis=None)


def test_saturated_and_constant_fits():
    X, y = problem(5)
    errors = lk.prediction_error(X, y, models=NESTED, n_resamples=20)
    assert errors.mean["apparent"][3] < 1e-20 and errors.mean["gcv"][3] == np.inf
    assert errors.interval("gcv").isna().all(axis=1).tolist() == [False, False, False, True]
    assert errors.choose("gcv") < 3 and errors.choose("apparent") == 3
    flat = lk.prediction_error(X, np.full(5, 0.1), models=NESTED, n_resamples=20)
    assert flat.choose() == 0 and (flat.mean["loo"] == 0).all()


def test_a_rare_class_and_separation_are_reported():
    X, _ = problem()
    with pytest.warns(lk.LassokitWarning, match="1 of the .* were left out"):
        errors = lk.prediction_error(X, np.arange(30) == 4, family="binomial", lams=[0.05], n_resamples=40)
    assert len(errors.losses("loo")) == 29 and np.isfinite(errors.mean).all(axis=None)
    with pytest.warns(lk.ConvergenceWarning, match="separate the outcomes"):
        assert "Not converged" in repr(
            lk.prediction_error(X, X[:, 0] > 0, family="binomial", methods="kfold")
        )


def test_plots_and_display():
    X, y = problem()
    errors = lk.prediction_error(X, y, models={"<b>$^$": [0], "two": [0, 1]}, n_resamples=20)
    ax = errors.plot()
    ax.figure.canvas.draw()
    assert_allclose([line.get_ydata() for line in ax.lines], errors.mean.T)
    bars = errors.plot(method="loo").collections[0].get_segments()
    assert_allclose(np.array(bars)[:, :, 1], errors.interval("loo"))
    assert "<b>" not in errors._repr_html_()
    path = lk.prediction_error(X, y, penalty="ridge", methods=["gcv", "loo"])
    assert path.plot(method="gcv").get_xscale() == "log" and f"{path.choose('loo'):.4g}" in repr(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": ["x1", "x2"]}, "a list of variables for each"),
        ({"models": {"a": ["x9"]}}, r"models\['a'\] names 'x9'"),
        ({"models": []}, "models is empty"),
        ({"models": NESTED, "lams": [1]}, "not both"),
        ({"methods": "632"}, "must be one of"),
        ({"methods": []}, "methods is empty"),
        ({"methods": "gcv", "measure": "mae"}, "squared error only"),
        ({"n_resamples": 0}, "at least 1"),
        ({"folds": 31}, "more than the 30 rows"),
        ({"family": "cox"}, "Use cross_validate"),
        ({"family": "binomial", "measure": "auc"}, "Use cross_validate"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lk.prediction_error(*problem(family=options.get("family", "gaussian")), **options)


def test_asking_for_what_was_not_made():
    errors = lk.prediction_error(*problem(), methods="loo")
    for call, message in [
        (lambda: errors.choose("kfold"), "one of 'loo'"),
        (lambda: errors.at("min"), "no model 'min'"),
        (lambda: errors.interval(level=95), "between 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
