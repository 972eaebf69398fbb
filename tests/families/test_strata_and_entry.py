"""Cox with strata and (start, stop] times, through the public functions: against R and the definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import logsumexp, softmax

import lassokit as lk
from lassokit.families import Cox


def study(n=90, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"a": rng.normal(size=n), "b": rng.normal(5, 3, n), "site": rng.choice(list("pqr"), n)})
    ward, start = rng.choice(["east", "north", "west"], n), rng.integers(4, size=n)
    life = np.ceil(6 * rng.exponential(np.exp(-0.8 * X["a"] - (ward == "west"))))
    y = pd.DataFrame({"start": start, "stop": start + life, "event": 1 * (rng.random(n) < 0.75)})
    return X, y, {"strata": ward, "weights": rng.uniform(0.5, 2, n), "offset": rng.normal(0, 0.3, n)}


X, Y, GIVEN = study()
A = pd.get_dummies(X, drop_first=True).to_numpy(float)
WARD, WEIGHTS, OFFSET = GIVEN.values()
START, STOP, EVENT = Y.to_numpy().T
AT_RISK = (STOP[:, None] > START) & (STOP[:, None] <= STOP) & (WARD[:, None] == WARD)  # at row i's stop
BRESLOW = Cox("breslow")


def log_likelihood(eta, w):
    """Breslow's, from its definition."""
    dead = np.flatnonzero(w * EVENT)
    return w[dead] @ (eta[dead] - logsumexp(eta, b=AT_RISK[dead] * w, axis=1))


def in_r(rscript, tmp_path, code):
    X.join(Y).assign(**GIVEN).to_csv(tmp_path / "d.csv")
    setup = f"""library(survival); d <- read.csv("{(tmp_path / "d.csv").as_posix()}"); d$ward <- d$strata
        say <- function(...) cat(sprintf("%.12g", c(...)), "\\n")
    """
    return [np.array(line.split(), dtype=float) for line in rscript(setup + code).splitlines()]


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_glm_agrees_with_coxph(rscript, tmp_path, ties):
    expected = in_r(
        rscript,
        tmp_path,
        f"""
        fit <- coxph(Surv(start, stop, event) ~ a + b + site + offset(offset) + strata(ward), d, weights,
                     ties = "{ties}", robust = FALSE, eps = 1e-11)
        say(coef(fit), sqrt(diag(vcov(fit))), fit$loglik, fit$score, fit$concordance["concordance"])
        say(cox.zph(fit, terms = FALSE)$table[, "chisq"])
        say(residuals(fit, "deviance", weighted = FALSE) * sqrt(d$weights))
        say(summary(survfit(fit, d[1:6, ]), times = c(2, 5.5))$surv)""",
    )
    fit = lk.glm(X, Y, family=Cox(ties), **GIVEN)
    score, drift = fit.test().loc["score", "statistic"], fit.proportional_hazards()
    found = [
        [*fit.coef, *fit.stderr, fit.null_log_likelihood, fit.log_likelihood, score, fit.concordance],
        [*drift.table["statistic"], drift.statistic],
        fit.deviance_residuals,
        fit.curves.predict(X[:6], times=[2, 5.5], offset=OFFSET[:6], strata=WARD[:6]).to_numpy().ravel(),
    ]
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


def test_the_lasso_agrees_with_glmnet(rscript, tmp_path):
    expected = in_r(
        rscript,
        tmp_path,
        """
        x <- model.matrix(~ a + b + site, d)[, -1]
        y <- glmnet::stratifySurv(with(d, Surv(start, stop, event)), d$ward)
        glmnet::glmnet.control(epsnr = 1e-14, mxitnr = 500)
        fit <- glmnet::glmnet(x, y, "cox", d$weights, d$offset, lambda = c(0.1, 0.03), thresh = 1e-16)
        say(as.matrix(coef(fit)))""",
    )
    path = lk.fit_path(X, Y, family=BRESLOW, lams=[0.1, 0.03], **GIVEN)
    assert_allclose(path.coefs.to_numpy().ravel(), expected[0], atol=1e-5)


@pytest.mark.parametrize("table", [X, A, sparse.csr_array(A)], ids=["table", "array", "sparse"])
def test_the_optimality_conditions_hold(table):
    w = WEIGHTS / WEIGHTS.sum()
    scale = np.sqrt(w @ (A - w @ A) ** 2)
    path = lk.fit_path(table, Y, family=BRESLOW, lams=[0.1, 0.03, 0.003], **GIVEN)
    for lam, coef in zip(path.lams, path.coefs.to_numpy(), strict=True):
        chances = softmax(np.where(AT_RISK, A @ coef + OFFSET + np.log(w), -np.inf), axis=1)
        pull = (w * EVENT) @ (A - chances @ A) / scale
        assert_allclose(pull[coef != 0], lam * np.sign(coef[coef != 0]), atol=1e-7)
        assert coef.any() and np.abs(pull).max() < lam + 1e-7


def test_both_measures_of_cross_validation_by_hand():
    folds, lams, w = np.arange(90) % 3, [0.1, 0.02], WEIGHTS / WEIGHTS.mean()
    options = {"family": BRESLOW, "folds": folds, "lams": lams, **GIVEN}
    deviance = lk.cross_validate(X, Y, **options).scores
    concordance = lk.cross_validate(X, Y, measure="concordance", **options).scores
    for k in range(3):
        train = folds != k
        given = {name: values[train] for name, values in GIVEN.items()}
        path = lk.fit_path(X[train], Y[train], family=BRESLOW, lams=lams, **given)
        etas = path.predict(X, offset=OFFSET).to_numpy().T
        lost = [log_likelihood(eta, w * train) - log_likelihood(eta, w) for eta in etas]
        assert np.diff(deviance[k]) == pytest.approx(2 * np.diff(lost) / w[~train].sum(), abs=1e-6)
        outlives = AT_RISK & ((STOP[:, None] < STOP) | (EVENT == 0))
        pairs = np.outer(w * EVENT * ~train, w * ~train) * outlives
        right = [np.average((1 + np.sign(eta[:, None] - eta)) / 2, weights=pairs) for eta in etas]
        assert_allclose(concordance[k], right)


def test_cutting_a_row_into_episodes_changes_nothing():
    cut = np.flatnonzero((START < 4) & (STOP > 4))
    rows = np.append(np.arange(90), cut)
    episodes = Y.to_numpy()[rows]
    episodes[cut, 1:], episodes[90:, 0] = [4, 0], 4
    given = {name: values[rows] for name, values in GIVEN.items()}
    whole = lk.glm(A, Y, family="cox", robust=True, **GIVEN)
    parts = lk.glm(A[rows], episodes, family="cox", clusters=rows, **given)
    assert_allclose(parts.summary(), whole.summary(), rtol=1e-7)
    assert_allclose(parts.curves.baseline_hazard, whole.curves.baseline_hazard, rtol=1e-7)
    assert parts.concordance == pytest.approx(whole.concordance)

    # A predictor that is the same for all who are at risk together is part of the baseline hazard.
    wider = pd.DataFrame(A[rows]).assign(late=episodes[:, 0] >= 4, west=0.1 * (WARD[rows] == "west"))
    with pytest.warns(UserWarning, match="coefficient 0: 'late'.*'west'"):
        aliased = lk.glm(wider, episodes, family="cox", clusters=rows, **given)
    assert_allclose(aliased.summary()[:4], whole.summary(), rtol=1e-7)


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "mcp", "adaptive_lasso", "group_lasso"])
def test_a_column_that_is_constant_within_strata_gets_nothing(penalty):
    options = {"family": "cox", "penalty": penalty, "lam": 0.02, **GIVEN}
    wider = lk.fit(X.assign(west=WARD == "west"), Y, **options)
    assert wider.converged
    assert_allclose(wider.coef, [*lk.fit(X, Y, **options).coef, 0], atol=1e-5)


def test_with_no_penalty_it_leaves_the_other_columns_alone():
    wider = lk.fit(X.assign(west=WARD == "west"), Y, family="cox", lam=0, **GIVEN)
    assert_allclose(wider.coef[:4], lk.glm(X, Y, family="cox", **GIVEN).coef, atol=1e-6)


def test_searches_and_the_global_test_compare_within_strata():
    options = {"family": "cox", "strata": WARD}
    search = lk.stepwise(X, Y, **options)
    assert search.steps["aic"].iloc[-1] == pytest.approx(lk.glm(X[search.selected], Y, **options).aic)
    assert search.fit.curves.baseline_hazard.index.names == ["stratum", "time"]
    expected = [lk.glm(column, Y, **options).test()["statistic"].iloc[0] for column in A.T]
    assert_allclose(lk.screen(X, Y, **options).statistics, expected, atol=1e-7)

    plain = lk.global_test(A, Y, standardize=False, **options)
    shifted = lk.global_test(A + 9 * (WARD == "west")[:, None], Y, standardize=False, **options)
    assert_allclose([shifted.z, shifted.permutation_p_value], [plain.z, plain.permutation_p_value])
    noise = np.random.default_rng(1).normal(size=(60, 90, 8))
    z = [lk.global_test(Z, Y, n_permutations=0, **options).z for Z in noise]
    assert abs(np.mean(z)) < 0.4 and 0.7 < np.std(z) < 1.3


def test_survival_curves_of_a_penalised_fit():
    fit = lk.fit(X, Y, family=BRESLOW, lam=0.05, **GIVEN)
    backwards = {name: values[::-1] for name, values in GIVEN.items()}
    curves = lk.survival_curves(fit, X[::-1], Y[::-1], **backwards)
    risk = np.exp(fit.predict(X, offset=OFFSET).to_numpy())
    jumps = WEIGHTS * EVENT / (AT_RISK @ (WEIGHTS * risk))
    hazard = ((WARD[:, None] == WARD) & (STOP <= 5)) @ jumps
    assert_allclose(curves.predict(X, times=5, offset=OFFSET, strata=WARD)[5], np.exp(-hazard * risk))
    assert curves.baseline_hazard["west"].loc[:5].iloc[-1] == pytest.approx(hazard[WARD == "west"][0])
    assert [line.get_label() for line in curves.plot().lines] == ["east", "north", "west"]
    assert "stratum" in repr(curves)
    with pytest.raises(ValueError, match="give strata="):
        curves.predict(X, offset=OFFSET)
    with pytest.raises(ValueError, match="no stratum 'south'"):
        curves.predict(X, offset=OFFSET, strata="south")
    for forgotten in ("strata", "weights"):
        with pytest.raises(ValueError, match="not the data that the model was fitted to"):
            lk.survival_curves(fit, X, Y, **{**GIVEN, forgotten: None})


def test_strata_from_two_columns_and_one_with_no_event():
    strata = pd.DataFrame({"ward": WARD, "quiet": (EVENT == 0) & (np.arange(90) < 30)})
    curves = lk.glm(X, Y, family="cox", strata=strata).curves
    chances = curves.predict(X, times=2, strata=strata)[2]
    assert (chances[strata["quiet"]] == 1).all() and chances.min() < 0.9
    assert curves.baseline_hazard.loc["west", False].is_monotonic_increasing


def test_a_column_named_for_censoring_is_questioned():
    with pytest.warns(UserWarning, match="called 'Censored', but it is read as the event"):
        lk.glm(X, Y.rename(columns={"event": "Censored"}), family="cox")


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize("columns", [slice(None), slice(1, None)], ids=["start and stop", "time"])
def test_times_made_by_subtraction_are_tied(precision, columns):
    age = np.random.default_rng(1).uniform(40, 70, (90, 1)).round(1)
    years = (age + Y[["start", "stop"]] / 10).to_numpy(precision) - age.astype(precision)
    assert len(np.unique(years[:, 1])) > len(np.unique(STOP))
    rounded, exact = np.column_stack([years, EVENT])[:, columns], Y.iloc[:, columns]
    for numbers in (
        lambda y: lk.glm(X, y, family="cox", **GIVEN).summary(),
        lambda y: lk.cross_validate(X, y, family="cox", lams=[0.05], folds=3, measure="concordance").mean,
    ):
        assert_allclose(numbers(rounded), numbers(exact))


def test_times_that_are_merely_close_are_not_tied():
    ranks = np.random.default_rng(2).permutation(90)
    expected = lk.glm(X, np.c_[ranks, EVENT], family="cox").coef
    for times in (1.7e9 + ranks, 1e-12 * ranks, 2020 + ranks / 365):
        assert_allclose(lk.glm(X, np.c_[times, EVENT], family="cox").coef, expected)
