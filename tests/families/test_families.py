"""Each family's loss, derivatives and measures, against definitions written out the slow way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logsumexp

from lassokit.families import Binomial, Cox, Gamma, Gaussian, NegativeBinomial, Poisson, resolve_family

KINDS = ["gaussian", "labels", "trials", "poisson", "probit", "cloglog", "gamma", "efron", "breslow", "nb"]


def problem(kind, n=30, seed=0):
    """A family, y (with tied times), weights (some zero) and a linear predictor."""
    rng = np.random.default_rng(seed)
    trials = rng.integers(1, 6, n)
    survival = np.column_stack([rng.integers(0, 9, n), rng.random(n) < 0.7])
    family, y = {
        "gaussian": (Gaussian(), rng.normal(size=n)),
        "labels": (Binomial(), rng.integers(0, 2, n)),
        "trials": (Binomial(), np.column_stack([rng.binomial(trials, 0.4), trials])),
        "poisson": (Poisson(), rng.poisson(2, n)),
        "probit": (Binomial("probit"), rng.integers(0, 2, n)),
        "cloglog": (Binomial("cloglog"), np.column_stack([rng.binomial(trials, 0.4), trials])),
        "gamma": (Gamma(), rng.gamma(2, size=n)),
        "nb": (NegativeBinomial(size=1.5), rng.poisson(2, n)),
        "efron": (Cox(), survival),
        "breslow": (Cox("breslow"), survival),
    }[kind]
    return family, y.astype(float), rng.uniform(0.3, 2, n) * (rng.random(n) > 0.15), rng.normal(size=n)


def partial_likelihood(y, w, eta, ties):
    (time, event), total = y.T, 0.0
    for t in np.unique(time[(event == 1) & (w > 0)]):
        at_risk, dead = (time >= t) & (w > 0), (time == t) & (event == 1) & (w > 0)
        total += w[dead] @ eta[dead]
        for r in range(dead.sum()):
            share = 1 - dead * (r / dead.sum() if ties == "efron" else 0)
            total -= w[dead].mean() * logsumexp(eta[at_risk], b=(w * share)[at_risk])
    return total


def derivative(function, eta, h=1e-5):
    return np.array(
        [(function(eta + step) - function(eta - step)) / (2 * h) for step in h * np.eye(len(eta))]
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("spread", [1, 4])
def test_derivatives_match_finite_differences(kind, spread):
    family, y, w, eta = problem(kind)
    loss, eta = family.loss(y, w), spread * eta
    assert_allclose(loss.residual(eta), -derivative(loss.value, eta), rtol=1e-6, atol=1e-6)
    hessian, curvature = -derivative(loss.residual, eta), loss.curvature(eta)
    assert_allclose(curvature.diagonal, np.diag(hessian), rtol=1e-7, atol=1e-8)
    V = np.random.default_rng(1).normal(size=(len(y), 5))
    for given in (V, np.asfortranarray(V), V[:, 0], V[:, ::2], V[:, :0]):
        assert_allclose(curvature.times(given), hessian @ given, rtol=1e-7, atol=1e-7)


def test_log_likelihoods_match_scipy():
    family, y, w, eta = problem("trials")
    assert_allclose(family.loss(y, w).log_likelihood(eta), w @ stats.binom.logpmf(*y.T, expit(eta)))
    family, y, w, eta = problem("poisson")
    assert_allclose(family.loss(y, w).log_likelihood(eta), w @ stats.poisson.logpmf(y, np.exp(eta)))
    family, y, w, eta = problem("probit")
    assert_allclose(family.loss(y, w).log_likelihood(40 * eta), w @ stats.norm.logcdf((2 * y - 1) * 40 * eta))
    family, y, w, eta = problem("cloglog")
    chance = 1 - np.exp(-np.exp(eta))
    assert_allclose(family.loss(y, w).log_likelihood(eta), w @ stats.binom.logpmf(*y.T, chance))
    family, y, w, eta = problem("nb")
    chance = 1.5 / (1.5 + np.exp(eta))
    assert_allclose(family.loss(y, w).log_likelihood(eta), w @ stats.nbinom.logpmf(y, 1.5, chance))
    family, y, w, eta = problem("gamma")
    k = w.sum() / family.loss(y, w).deviance(eta)
    assert_allclose(
        family.loss(y, w).log_likelihood(eta), w @ stats.gamma.logpdf(y, k, scale=np.exp(eta) / k)
    )


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("spread", [0, 1, 3000])
def test_partial_likelihood_in_any_row_order_and_at_any_size_of_eta(ties, spread):
    family, y, w, eta = problem(ties, n=60)
    eta = spread * (eta + 5)
    assert ((y[:, 0] == 0) & (y[:, 1] == 1) & (w > 0)).any()
    loss, order = family.loss(y, w), np.random.default_rng(2).permutation(60)
    shuffled = family.loss(y[order], w[order])
    assert_allclose(loss.log_likelihood(eta), partial_likelihood(y, w, eta, ties), rtol=1e-12)
    assert_allclose(shuffled.value(eta[order]), loss.value(eta), rtol=1e-12)
    assert_allclose(shuffled.residual(eta[order]), loss.residual(eta)[order], atol=1e-11)
    assert_allclose(loss.residual(eta), -derivative(loss.value, eta, h=1e-3), atol=1e-5)
    assert_allclose(loss.curvature(eta).times(np.ones(60)), 0, atol=1e-11)


def test_cox_notices_eta_changed_in_place():
    family, y, w, eta = problem("efron")
    loss = family.loss(y, w)
    loss.value(eta)
    eta *= 2
    assert_allclose(-loss.value(eta), partial_likelihood(y, w, eta, "efron"))


def test_cox_without_events_has_no_loss():
    y, eta = np.array([[1.0, 0], [2, 0]]), np.array([0.3, 1])
    loss = Cox().loss(y, np.ones(2))
    assert loss.deviance(eta) == 0
    assert not loss.residual(eta).any()
    assert not loss.curvature(eta).times(eta).any()
    assert "censored" in Cox().unusable(y)


@pytest.mark.parametrize("kind", KINDS)
def test_a_perfect_fit_has_no_deviance(kind):
    family, y, w, _ = problem(kind)
    with np.errstate(divide="ignore"):
        if kind in ("efron", "breslow"):
            eta = -100 * y[:, 0] + 50 * y[:, 1]
        elif kind == "trials":
            eta = np.log(y[:, 0] / (y[:, 1] - y[:, 0]))
        elif kind == "cloglog":
            eta = np.log(-np.log1p(-y[:, 0] / y[:, 1]))
        elif kind in ("labels", "probit"):
            eta = 100 * y - 50
        else:
            eta = y if kind == "gaussian" else np.log(y)
    assert_allclose(family.loss(y, w).deviance(np.clip(eta, -1e4, 1e4)), 0, atol=1e-10)


def test_huge_linear_predictors():
    eta = np.array([800.0, -800, 800])
    logistic = Binomial().loss(np.array([1.0, 0, 0]), np.ones(3))
    assert logistic.value(eta) == 800
    assert_allclose(logistic.residual(eta), [0, 0, -1])
    assert_allclose(logistic.residual(eta / 8)[:2], [np.exp(-100), -np.exp(-100)])
    assert Poisson().loss(np.ones(3), np.ones(3)).value(eta) == np.inf
    assert Poisson().loss(np.ones(3), np.array([0, 1.0, 0])).value(eta) == 799


@pytest.mark.parametrize("kind", KINDS[:7])
def test_start_is_the_null_intercept(kind):
    family, y, w, _ = problem(kind)
    loss, offset = family.loss(y, w), np.full(len(y), 1000.0)
    assert_allclose(loss.residual(offset + loss.start(offset)).sum(), 0, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_default_measure_is_the_deviance_that_the_test_rows_add(kind):
    family, y, w, eta = problem(kind)
    is_test = np.arange(len(y)) < 8
    score = next(iter(family.measures.values())).score(y, w, eta[:, None], np.flatnonzero(is_test))

    if family.trials(y) is not None:  # counts are scored as the same trials listed one a row
        successes, trials = y.astype(int).T
        y = np.concatenate([np.arange(m) < s for s, m in zip(successes, trials, strict=True)]).astype(float)
        w, eta, is_test = (np.repeat(column, trials) for column in (w, eta, is_test))
    train = ~is_test
    added = family.loss(y, w).deviance(eta) - family.loss(y[train], w[train]).deviance(eta[train])
    assert_allclose(score, added / w[is_test].sum())


def test_classification_measures_match_scikit_learn():
    metrics = pytest.importorskip("sklearn.metrics")
    family, y, w, eta = problem("labels", n=80)
    eta, test = np.column_stack([eta.round() + 0.5, 0 * eta]), np.arange(10, 70)
    truth, guess, weight = y[test], eta[test, 0], {"sample_weight": w[test]}
    expected = {
        "auc": [metrics.roc_auc_score(truth, guess, **weight), 0.5],
        "misclassification": [metrics.zero_one_loss(truth, guess > 0, **weight), 0.5],
        "mse": [metrics.brier_score_loss(truth, expit(guess), **weight), 0.25],
    }
    for name, value in expected.items():
        assert_allclose(family.measures[name].score(y, w, eta, test), value)
    assert np.isnan(family.measures["auc"].score(y, w, eta, np.flatnonzero(y))).all()


def test_concordance_counts_every_comparable_pair():
    family, y, w, eta = problem("efron", n=70)
    (time, event), eta = y.T, eta.round(1)
    outlives = (time > time[:, None]) | ((time == time[:, None]) & (event == 0))
    pairs = outlives * np.outer(w * event, w)
    expected = np.sum(pairs * (1 + np.sign(eta[:, None] - eta)) / 2) / pairs.sum()
    score = family.measures["concordance"].score
    assert_allclose(score(y, w, eta[:, None], np.arange(70)), expected)
    assert np.isnan(score(y, w, eta[:, None], np.array([3])))


@pytest.mark.parametrize(
    ("y", "labels"),
    [
        (["yes", "no", "yes"], ("no", "yes")),
        ([True, False, True], (False, True)),
        ([1, -1, 1], (-1, 1)),
        (pd.array([2, 1, 2], dtype="Int64"), (1, 2)),
        (["a", 1, "a"], (1, "a")),
        (pd.Categorical(["ill", "well", "ill"], categories=["well", "unused", "ill"]), ("well", "ill")),
    ],
)
def test_the_later_label_is_the_success(y, labels):
    values, found = Binomial().encode(pd.Series(y))
    assert (values.tolist(), found) == ([1, 0, 1], labels)


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("gaussian", ["a", "b"], "family='binomial'"),
        ("gaussian", [[1, 0], [2, 1]], "family='cox'"),
        ("gaussian", [1, np.inf], "row 1 has inf"),
        ("binomial", [1, 1], "only one class"),
        ("binomial", [0, 0.5, 1], "3 different values.*successes and trials"),
        ("binomial", [[1, 2], [3, 2]], "row 1 has 2.*successes plus failures"),
        ("binomial", [[1, 2], [0, 0]], "at least one trial"),
        ("binomial", [[1, 2, 3]], "3 columns"),
        ("poisson", [1, -9], "row 1 has -9"),
        ("poisson", [[1, 2]], "offset"),
        ("cox", [1, 2], "first the time, then the event"),
        ("cox", [[1, 5], [0, 7]], "row 0 has 5.*first the time"),
        ("cox", [[-1, 1]], "negative"),
        ("cox", [[pd.Timestamp("2020-01-01"), 1]], "time elapsed"),
        ("cox", [[1, "dead"]], "1 or True"),
    ],
)
def test_errors_explain_the_coding(family, y, message):
    with pytest.raises(ValueError, match=message):
        resolve_family(family).encode(pd.DataFrame(y))


def test_unknown_families_and_ties_are_refused():
    with pytest.raises(ValueError, match="'binomial' \\(logistic"):
        resolve_family("logistic")
    with pytest.raises(TypeError, match="an object such as"):
        resolve_family(Cox)
    with pytest.raises(ValueError, match="'efron' or 'breslow'"):
        Cox(ties="exact")
