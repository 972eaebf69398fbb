"""Every function that takes a penalty runs the relaxed lasso itself, or refuses it by name."""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

import lassokit as lk
from lassokit.penalties import RelaxedLasso

N, LAM, GAMMA = 60, 0.15, 0.25
RELAXED = RelaxedLasso(GAMMA)

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(N, 5)), columns=list("abcde"))
ETA = X["a"] - 0.7 * X["b"]
Y, CURED = ETA + rng.normal(size=N), rng.random(N) < expit(2 * ETA)
SEPARATED = ETA > 0.1  # by a and b together, but not by a alone
WIDE = pd.DataFrame(rng.normal(size=(12, 30))).add_prefix("v")
WIDE_Y = 2 * WIDE["v0"] + rng.normal(size=12)


def by_hand(X, y, lam=LAM, family="gaussian"):
    """The intercept and the coefficients: the plain lasso, blended with statsmodels' fit to its columns."""
    lasso = lk.fit(X, y, lam=lam, family=family)
    blend = GAMMA * np.append(lasso.intercept, lasso.coef)
    kept = np.append(True, lasso.coef != 0)
    model = sm.OLS if family == "gaussian" else sm.Logit
    blend[kept] += (1 - GAMMA) * model(np.asarray(y, float), with_ones(X)[:, kept]).fit(disp=0).params
    return blend


def with_ones(X):
    return np.column_stack([np.ones(len(X)), X])


def assert_relaxed(model, X=X, y=Y, family="gaussian"):
    assert_allclose([model.intercept, *model.coef], by_hand(X, y, model.lam, family), atol=1e-6)


def left_out_errors(lam_of_fold=LAM):
    fits = [by_hand(X.drop(i), Y.drop(i), lam_of_fold) for i in range(N)]
    return Y - (with_ones(X) * fits).sum(axis=1)


COVERED = {
    "fit", "fit_path", "cross_validate", "cross_validate_grid", "cross_validated_likelihood", "criteria",
    "prediction_error", "screen", "bootstrap", "conformal", "split_inference", "report",
}  # fmt: skip
NEEDS = {"selective_inference": {"lam": LAM}, "double_selection": {"treatment": "a"}}


def others():
    functions = {name: getattr(lk, name) for name in lk.__all__ if name not in COVERED}
    return [
        name
        for name, function in functions.items()
        if inspect.isfunction(function) and "penalty" in inspect.signature(function).parameters
    ]


@pytest.mark.parametrize("name", others())
def test_other_functions_refuse_it_by_name(name):
    with pytest.raises(ValueError, match=r"RelaxedLasso|stepwise takes no penalty"):
        getattr(lk, name)(X, Y, penalty="relaxed_lasso", **NEEDS.get(name, {}))


def test_it_has_no_objective_unless_it_is_the_lasso():
    with pytest.raises(AttributeError, match="RelaxedLasso"):
        _ = lk.fit(X, Y, lam=LAM, penalty=RELAXED).objective
    assert lk.fit(X, Y, lam=LAM, penalty=RelaxedLasso(1)).objective == lk.fit(X, Y, lam=LAM).objective


def test_criteria_score_the_blend_and_say_what_they_do_not_charge_for():
    scores, expected = lk.criteria(X, Y, lams=[LAM], penalty=RELAXED), by_hand(X, Y)
    assert_allclose(scores.table["rss"], ((Y - with_ones(X) @ expected) ** 2).sum())
    assert scores.table["df"].item() == np.count_nonzero(expected)
    assert "not the search" in repr(scores)
    assert "not the search" not in repr(lk.criteria(X, Y, lams=[LAM]))


def test_a_row_that_is_left_out_takes_no_part_in_the_selection_or_the_refit():
    misses, options = left_out_errors(), {"lams": [LAM], "penalty": RELAXED}
    assert_allclose(lk.criteria(X, Y, **options).press, misses @ misses)
    errors = lk.prediction_error(X, Y, methods=["loo", "gcv"], **options)
    assert_allclose(errors.mean["loo"], misses @ misses / N)
    assert "not the search" in repr(errors)
    intervals = lk.conformal(X, Y, lam=LAM, folds=N, penalty=RELAXED)
    assert_allclose(intervals.errors.sort_index(), misses.abs(), atol=1e-7)
    assert_relaxed(intervals.fit)

    misses = left_out_errors(LAM * N / (N - 1))
    assert_allclose(lk.cross_validated_likelihood(X, Y, folds=N, **options).cvl, -misses @ misses / 2)


@pytest.mark.parametrize("lam", [LAM, "1se"])
def test_each_resample_is_relaxed(lam):
    # With two groups, a resample is the table itself or one of its halves twice over.
    half = np.arange(N) < N // 2
    options = {"groups": half} if lam == LAM else {"kind": "parametric", "sigma": 1e-9, "lams": [LAM]}
    boot = lk.bootstrap(X, Y, lam=lam, n_resamples=8, penalty=RELAXED, **options)
    assert_relaxed(boot.fit)
    if lam == LAM:
        possible = [by_hand(X, Y), by_hand(X[half], Y[half]), by_hand(X[~half], Y[~half])]
    else:
        possible = [by_hand(X, boot.fit.predict(X))]
    for draw in np.column_stack([boot.intercepts, boot.coefs]):
        assert np.abs(possible - draw).max(axis=1).min() < 1e-6


def test_screening_relaxes_the_fit_to_the_survivors():
    found = lk.screen(X, Y, size=3, penalty=RELAXED)
    expected = by_hand(X[found.screened], Y, found.fit.lam)
    assert_allclose([found.fit.intercept, *found.fit.coef[found.screened]], expected, atol=1e-6)


def test_splitting_selects_the_lassos_columns():
    relaxed, plain = (lk.split_inference(X, Y, lam=LAM, penalty=each) for each in (RELAXED, "lasso"))
    pd.testing.assert_frame_equal(relaxed.summary(), plain.summary())


def test_compare_scores_the_blend():
    result = lk.compare(X, Y, {"relaxed": RELAXED}, n_splits=1, folds=3, rules="1se")
    test = result.test_rows[0]
    blend = by_hand(X.drop(test), Y.drop(test), result.lams.iloc[0, 0])
    assert_allclose(result.scores.iloc[0, 0], ((Y[test] - with_ones(X.loc[test]) @ blend) ** 2).mean())
    assert "refits ended" not in repr(result)


def test_a_report_and_its_saved_model(tmp_path):
    result = lk.report(X.assign(y=Y), "y", penalty=RELAXED, rule="1se")
    assert_relaxed(result.model)
    assert result.coefficients.loc["a", "selected"] > 0.9 and not result.warnings
    assert_allclose(result.predict_interval(X)["prediction"], result.model.predict(X))
    lk.save(tmp_path / "model.json", result.model, result.preparation)
    loaded = lk.load(tmp_path / "model.json")
    assert (loaded.predict(X) == result.model.predict(X)).all()
    assert "RelaxedLasso" in repr(loaded)


def test_survival_curves_are_those_of_the_refit():
    times = np.column_stack([np.random.default_rng(1).exponential(np.exp(-ETA)), np.arange(N) % 4 > 0])
    model = lk.fit(X, times, family="cox", lam=LAM, penalty="relaxed_lasso")
    kept = X.loc[:, model.coef != 0]
    refit = lk.glm(kept, times, family="cox")
    ours, theirs = lk.survival_curves(model, X, times), lk.survival_curves(refit, kept, times)
    assert_allclose(ours.predict(X[:3]), theirs.predict(kept[:3]), atol=1e-6)


def test_the_scikit_learn_estimators():
    pytest.importorskip("sklearn")
    regressor = lk.sklearn.PenalizedRegressor("relaxed_lasso", lam=LAM).set_params(penalty__gamma=GAMMA)
    assert_allclose(regressor.fit(X, Y).predict(X), with_ones(X) @ by_hand(X, Y))
    classifier = lk.sklearn.PenalizedClassifier(RELAXED, lam="1se", cv=3).fit(X, CURED)
    assert_relaxed(classifier.model_, y=CURED, family="binomial")


def test_plots_and_sliders_show_the_blend():
    grid = lk.cross_validate_grid(X, Y, penalty="relaxed_lasso", gammas=[GAMMA, 1], lams=[1, LAM], folds=3)
    expected = by_hand(X, Y)[1] * X["a"].std(ddof=0)
    (line,) = (line for line in grid.results[GAMMA].path.plot().lines if line.get_label() == "a")
    assert_allclose(line.get_ydata()[-1], expected)
    assert grid.plot().get_legend().texts[0].get_text().startswith("γ = 0.25")
    pytest.importorskip("ipywidgets")
    explorer = lk.widgets.cross_validation_explorer(grid.results, label="γ", lam=LAM, start=GAMMA)
    assert_allclose(explorer.figure.axes[0].collections[0].get_segments()[0][1, 0], expected)


def test_results_say_when_a_refit_is_lacking():
    options = {"penalty": "relaxed_lasso"}
    for result in (
        lk.criteria(WIDE, WIDE_Y, **options),
        lk.prediction_error(WIDE, WIDE_Y, methods="apparent", **options),
        lk.cross_validated_likelihood(WIDE, WIDE_Y, folds=2, refine=False, **options),
        lk.conformal(WIDE, WIDE_Y, lam=1e-3, folds=2, **options),
        lk.split_inference(WIDE, WIDE_Y, lam=1e-3, **options),
    ):
        assert "There is no refit" in repr(result)
    with pytest.warns(lk.LassokitWarning, match="no refit") as caught:
        boot = lk.bootstrap(X, SEPARATED, family="binomial", lam=0.02, n_resamples=4, **options)
    assert len(caught) == 2 and "4 of 4 resamples have no refit" in repr(boot)


def test_results_say_when_separation_held_the_choice_back():
    options = {"penalty": "relaxed_lasso", "family": "binomial"}
    screening = lk.screen(X, SEPARATED, size=3, **options)
    assert screening.selected == ["a"] and "refits end at this model" in repr(screening)
    report = lk.report(X.assign(y=SEPARATED), "y", **options)
    assert report.model.size == 1 and any("refit" in warning for warning in report.warnings)
    methods = ["null", "lasso", "relaxed_lasso"]
    result = lk.compare(X, SEPARATED, methods, family="binomial", n_splits=2, folds=3, rules="min")
    assert "refits ended: 'relaxed_lasso, min' in 2." in repr(result)
