"""The cross-validated likelihood, against Kanta's (2013) results from R's penalized, and by definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lassokit as lk
from lassokit.families import Cox

PATIENTS = lk.datasets.leukemia()
X = PATIENTS.loc[:, "age":"temp"]
MODELS = {
    "logistic": (PATIENTS["resp"], "binomial"),
    "cox": (PATIENTS[["surv", "status"]], Cox("breslow")),
}
BEST = {  # λ on penalized's scale, the cvl there, and the intercept and coefficients
    ("logistic", "lasso"): (
        11.09143,
        -26.0228,
        "57.42035088 -0.04220828 0 0.02435398 0.24229158 0 -0.05963115",
    ),
    ("logistic", "ridge"): (
        70.683,
        -27.6645,
        "65.325325886 -0.045769594 -0.008277805 0.030755277 0.212146554 0.021880708 -0.067083609",
    ),
    ("cox", "lasso"): (29.43065, -185.2619, "0 0.027846210 0 -0.008259883 -0.026284444 0 0.008924687"),
    ("cox", "ridge"): (
        2256.554,
        -184.6556,
        "0 0.024972897 0.003564256 -0.010028457 -0.015702202 -0.007990880 0.011577720",
    ),
}
POINTS = {
    ("logistic", "lasso"): {
        1e4: -36.29271,
        100.4676: -36.1672,
        62.09239: -34.46502,
        23.71718: -27.59435,
        5: None,
    },
    ("logistic", "ridge"): {1000: -30.65673, 100: -27.74052, 10: -29.31644, 1: -30.93527},
    ("cox", "lasso"): {
        1e4: -189.3089,
        362.9696: -189.3186,
        100: None,
        60: None,
        38.43267: -185.5547,
        28: None,
        19.71633: -185.5605,
    },
    ("cox", "ridge"): {10000: -185.2484, 1000: -184.7417, 100: -185.3401, 1: -185.6072},
}


def leave_one_out(model, penalty, totals, X=X, **options):
    y, family = MODELS[model]
    lams = np.array(list(totals)) / 51
    return lk.cross_validated_likelihood(
        X, y, family=family, penalty=penalty, standardize=False, folds=51, lams=lams, **options
    )


@pytest.mark.parametrize(("model", "penalty"), BEST)
def test_leukaemia_coefficients(model, penalty):
    (y, family), (total, _, printed) = MODELS[model], BEST[model, penalty]
    fit = lk.fit(X, y, family=family, penalty=penalty, lam=total / 51, standardize=False)
    intercept, *coef = np.array(printed.split(), dtype=float)
    assert_allclose(fit.coef, coef, atol=1e-6, rtol=0)
    assert_allclose(fit.intercept, intercept, rtol=1e-6)
    assert fit.size == np.count_nonzero(coef)


@pytest.mark.parametrize(("model", "penalty"), BEST)
def test_leukaemia_profiles(model, penalty):
    profile = leave_one_out(model, penalty, POINTS[model, penalty])
    for ours, printed in zip(profile.cvl, POINTS[model, penalty].values(), strict=True):
        assert printed is None or ours == pytest.approx(printed, abs=2e-4)
    assert 51 * profile.lam == pytest.approx(BEST[model, penalty][0], rel=0.01)
    assert profile.maximum == pytest.approx(BEST[model, penalty][1], abs=2e-4)
    assert (profile.fit.lam, profile.at_edge) == (profile.lam, False)
    if (model, penalty) == ("cox", "lasso"):  # the peak at which an unrestricted search stops
        assert 51 * profile.peaks.index[1] == pytest.approx(100.7741, rel=0.01)
        assert profile.peaks.iloc[1] == pytest.approx(-185.3209, abs=2e-4)
        assert_allclose(profile.plot().lines[2].get_xdata(), profile.peaks.index[1:])


def test_leukaemia_profile_without_blasts():
    printed = {160.918: -36.29888, 18.06222: -26.66398, 9.852121: -25.93113, 0: -29.57789}
    profile = leave_one_out("logistic", "lasso", printed, X.drop(columns="blasts"), refine=False)
    assert_allclose(profile.cvl, list(printed.values()), atol=2e-4, rtol=0)
    assert profile.lam == 9.852121 / 51


def test_leukaemia_lasso_terms_and_largest_lam():
    fit = lk.fit(X, PATIENTS["resp"], family="binomial", lam=11.09143 / 51, standardize=False)
    assert_allclose([11.09143 * fit.l1_norm, 51 * fit.objective], [4.087025, 4.087025 + 21.17528], atol=1e-5)
    for model, printed in {"logistic": 147.2941, "cox": 347.5682}.items():
        y, family = MODELS[model]
        assert 51 * lk.fit_path(X, y, family=family, standardize=False).lams[0] == pytest.approx(
            printed, abs=1e-4
        )


def test_with_no_effects_ties_or_censoring_each_row_gives_minus_log_n():
    y = np.column_stack([np.arange(9), np.ones(9)])
    profile = lk.cross_validated_likelihood(X[:9], y, family="cox", folds=9, lams=[200, 100])
    assert_allclose(profile.cvl, -9 * np.log(9))
    assert profile.lam == 200
    assert "no predictor helped" in repr(profile)


def test_weighted_poisson_folds_by_definition():
    rng = np.random.default_rng(0)
    w, offset, labels = rng.uniform(0.2, 2, 51), rng.normal(size=51), rng.integers(0, 3, 51)
    y, w, total = PATIENTS["surv"], w / w.mean(), 0.0
    for test in labels == np.arange(3)[:, None]:
        rest = {"weights": w[~test], "offset": offset[~test], "lam": 0.4 * 51 / w[~test].sum()}
        fit = lk.fit(X[~test], y[~test], family="poisson", **rest)
        total += w[test] @ stats.poisson.logpmf(y[test], fit.predict(X[test], offset=offset[test]))
    options = {"weights": 7 * w, "offset": offset, "folds": labels, "lams": [0.4]}
    assert_allclose(
        lk.cross_validated_likelihood(X, y, family="poisson", **options).maximum, total, rtol=1e-6
    )


def test_refinement_finds_what_a_fine_scan_finds():
    y, options = PATIENTS["smear"], {"folds": 5, "penalty": "ridge"}
    fine = lk.cross_validated_likelihood(
        X[["infltr", "age"]], y, lams=np.geomspace(1e-4, 1, 3000), refine=False, **options
    )
    coarse = lk.cross_validated_likelihood(X[["infltr", "age"]], y, lams=[10, 0.1, 0], **options)
    assert coarse.lam == pytest.approx(fine.lam, rel=3e-3)
    assert not fine.at_edge


def test_a_fold_that_holds_a_whole_class_is_reported():
    with pytest.warns(lk.LassokitWarning, match="1 of 3 folds were left out"):
        profile = lk.cross_validated_likelihood(X, X.index == 4, family="binomial", folds=3, lams=[0.05])
    assert profile.n_folds == 2
