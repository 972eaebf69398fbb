"""What the bootstrap draws (rows, groups, new responses), and what a resample cannot estimate."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import lassokit as lk
from lassokit.families import Binomial, Gamma, NegativeBinomial
from lassokit.inference import resampling


@pytest.fixture
def resamples(monkeypatch):
    seen, call = [], resampling.Procedure.__call__

    def watched(self, task, rng):
        seen.append(task.data)
        return call(self, task, rng)

    monkeypatch.setattr(resampling.Procedure, "__call__", watched)
    return seen


def sites(rare):
    rng = np.random.default_rng(0)
    site = pd.Series([rare] * 3 + [s for s in "abc" if s != rare] * 40)
    X = pd.DataFrame({"site": site, "dose": rng.normal(size=83)})
    return X, site.map({"a": 5, "b": 15, "c": 16}) + X["dose"] + rng.normal(0, 0.3, 83)


LAYOUTS = {
    "table": lambda X: X,
    "own dummies": lambda X: pd.get_dummies(X, drop_first=True).iloc[:, [1, 2, 0]].to_numpy(float),
    "sparse": lambda X: sparse.csr_array(LAYOUTS["own dummies"](X)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("rare", "lost"), [("a", [1, 1, 1, 0]), ("c", [0, 0, 1, 0])])
def test_a_level_that_a_resample_lacks(resamples, rare, lost, layout):
    X, y = sites(rare)
    with pytest.warns(UserWarning, match=r"Up to \d+ of 120 resamples lack"):
        boot = lk.bootstrap(LAYOUTS[layout](X), y, lam=1e-4, n_resamples=120)
    lacking = np.array([data.rows.min() >= 3 for data in resamples])
    draws = np.column_stack([boot.intercepts, boot.coefs])
    assert (np.isnan(draws) == np.outer(lacking, lost)).all()
    assert list(boot.n_inestimable) == [lacking.sum() * each for each in lost[1:]]
    assert (boot.selection_frequency == 1).all()
    assert_allclose(boot.summary()["stderr"], np.nanstd(draws, axis=0, ddof=1))
    assert (boot.stderr < 0.3).all()
    percentiles = np.nanquantile(boot.coefs, [0.025, 0.975], axis=0).T
    assert_allclose(boot.interval(method="percentile"), percentiles)


def test_a_rare_reference_level_among_many_columns(resamples):
    X, y = sites("a")
    X = X.join(pd.DataFrame(np.random.default_rng(1).normal(size=(83, 100))).add_prefix("noise"))
    with pytest.warns(UserWarning, match=r"determine 'site.b.'.*'site.c.', as"):
        boot = lk.bootstrap(X, y, lam=0.05, n_resamples=60)
    n_lacking = sum(data.rows.min() >= 3 for data in resamples)
    assert list(boot.n_inestimable) == [n_lacking] * 2 + [0] * 101


def test_a_level_with_one_row_in_every_interval_and_plot():
    X, y = sites("c")
    with pytest.warns(UserWarning, match="lack"):
        boot = lk.bootstrap(X[2:], y[2:], lam=0, n_resamples=50)
    for method in ("basic", "percentile", "bca"):
        assert_allclose(boot.interval(method=method).loc["site[c]"], 11, atol=0.7)
    assert "n_inestimable" in repr(boot)
    assert all(np.isfinite(bar.get_width()) for bar in boot.plot().patches)


def patients(n_patients=40):
    rng = np.random.default_rng(0)
    patient = rng.permutation(np.repeat(np.arange(n_patients), rng.integers(2, 8, n_patients)))
    X = np.column_stack([rng.normal(size=n_patients)[patient], rng.normal(size=len(patient))])
    return X, X @ [1, 1] + 2 * rng.normal(size=n_patients)[patient] + rng.normal(size=len(patient)), patient


def test_groups_give_the_clustered_standard_errors(resamples):
    X, y, patient = patients()
    boot = lk.bootstrap(X, y, lam=0, groups=[f"p{k}" for k in patient], n_resamples=400)
    assert_allclose(boot.stderr, lk.ols(X, y, clusters=patient).stderr, rtol=0.15)
    assert boot.stderr["x1"] > 1.5 * lk.ols(X, y).stderr["x1"]
    for data in resamples:
        copies = pd.Series(np.bincount(data.rows, minlength=len(y))).groupby(patient)
        assert (copies.min() == copies.max()).all() and copies.min().sum() == 40
    resamples.clear()
    boot.interval(method="bca")
    assert [len(set(patient[data.rows])) for data in resamples] == [39] * 40


def test_a_group_and_its_copies_share_a_fold(monkeypatch):
    X, y, patient = patients()
    leaks, held_out = [], resampling.held_out

    def watched(task, lams, splits, measure):
        who = patient[task.data.rows]
        leaks.extend(np.isin(who[split.test], np.delete(who, split.test)).any() for split in splits)
        return held_out(task, lams, splits, measure)

    monkeypatch.setattr(resampling, "held_out", watched)
    lk.bootstrap(X, y, groups=patient, folds=4, n_resamples=3, weights=np.arange(len(y)) % 9 > 0)
    assert leaks == [False] * 12


def test_the_few_groups_with_a_success_are_drawn_apart(resamples):
    X, _, patient = patients()
    y = (patient < 3) & (X[:, 1] > pd.Series(X[:, 1]).groupby(patient).transform("min"))
    assert lk.bootstrap(X, y, family="binomial", lam=0.05, groups=patient, n_resamples=20).stratified
    assert all(data.y.any() for data in resamples)


def test_matched_pairs_stay_pairs(resamples):
    rng = np.random.default_rng(0)
    x, pair = rng.normal(size=120), np.arange(120) // 2
    y = np.column_stack([rng.exponential(np.exp(-0.5 * x)), np.ones(120)])
    options = {"family": "cox", "strata": pair, "lam": 0, "n_resamples": 4}
    boot = lk.bootstrap(x, y, groups=pair, **options)
    refits = [lk.glm(x[data.rows], y[data.rows], family="cox", strata=pair).coef for data in resamples]
    assert_allclose(boot.coefs, refits, rtol=1e-6)
    with pytest.warns(UserWarning, match="matched sets"):
        lk.bootstrap(x, y, **options)


def test_a_table_of_counts_is_drawn_as_its_people_are(resamples):
    x, y = [0, 1], np.array([[200, 1000], [30, 60]])
    boot = lk.bootstrap(x, y, family="binomial", lam=0, n_resamples=100)
    woolf = np.sqrt(1 / 200 + 1 / 800 + 1 / 30 + 1 / 30)
    assert boot.stderr["x1"] == pytest.approx(woolf, rel=0.2)
    assert {data.y[:, 1].sum() for data in resamples} == {1060}
    assert_allclose(boot.interval(method="bca"), lk.glm(x, y, family="binomial").interval(), atol=0.25)
    rare = lk.bootstrap(x, [[4, 1000], [5, 60]], family="binomial", lam=0.5, n_resamples=3)
    assert rare.stratified and resamples[-1].y[:, 0].sum() == 9


@pytest.mark.parametrize("family", [Binomial("probit"), Gamma(), NegativeBinomial(2)], ids=repr)
def test_new_responses_have_the_fitted_mean_and_variance(resamples, family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=5000)
    amount = rng.gamma(2, np.exp(1 + 0.4 * x) / 2)
    y = {"binomial": amount > 2.5, "gamma": amount}.get(family.name, rng.poisson(amount))
    mean = lk.bootstrap(x, y, family=family, kind="parametric", lam=0.001, n_resamples=4).fit.predict(x)
    variance = {"binomial": mean * (1 - mean), "gamma": mean**2 / 2}.get(family.name, mean + mean**2 / 2)
    z = (np.array([data.y for data in resamples]) - mean) / np.sqrt(variance)
    assert_allclose([z.mean(), (z * x).mean(), z.std()], [0, 0, 1], atol=0.04)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "residual"}, "ignores groups="),
        ({"copies_together": False}, "always share a fold"),
        ({"folds": [([0, 1], [2])]}, "list of splits"),
        ({"groups": np.zeros(30), "lam": 1}, "one group"),
    ],
)
def test_refusals(options, message):
    X, y, _ = patients()
    with pytest.raises((ValueError, TypeError), match=message):
        lk.bootstrap(X[:30], y[:30], **{"groups": np.arange(30) // 2, **options})
