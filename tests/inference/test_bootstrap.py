"""The bootstrap, against published figures, closed forms and loops written out with public names."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats

import lassokit as lk
from lassokit import penalties
from lassokit.inference import resampling

TRUE = ["(intercept)", "x1", "x6", "x15"]


def problem(n=60, family="gaussian", seed=0):
    return lk.simulate.regression(n, [1, 0, -0.7], rho=0.4, intercept=0.3, family=family, seed=seed)


@pytest.fixture(scope="module")
def published():
    X, y, folds = lk.datasets.sparse_example()
    return lk.bootstrap(X, y, folds=folds, copies_together=False)


@pytest.fixture
def resamples(monkeypatch):
    """The data of each resample, as they are made."""
    seen, call = [], resampling.Procedure.__call__
    monkeypatch.setattr(
        resampling.Procedure,
        "__call__",
        lambda self, task, rng: seen.append(task.data) or call(self, task, rng),
    )
    return seen


def test_the_published_standard_errors_and_biases(published):
    table = published.summary().loc[TRUE]
    np.testing.assert_allclose(table["stderr"], [0.323, 0.650, 0.377, 0.473], rtol=0.15)
    np.testing.assert_allclose(table["bias"], [-0.261, -0.408, 0.407, -0.416], rtol=0.2)
    often = published.selection_frequency.sort_values(ascending=False)
    assert set(often.index[:3]) == set(TRUE[1:]) and often.iloc[2] > 0.95
    assert often.index[3] == "x37" and often["x37"] == pytest.approx(0.7, abs=0.06)
    assert often.iloc[4] < 0.52
    assert published.coefs.shape == (1000, 50) and published.converged


def test_copies_on_both_sides_of_a_fold_favour_a_small_lam(published):
    X, y, _ = lk.datasets.sparse_example()
    assert np.median(lk.bootstrap(X, y, n_resamples=150).lams) > 1.3 * np.median(published.lams)


@pytest.mark.parametrize("folds", [4, np.arange(60) % 4])
@pytest.mark.parametrize("together", [True, False])
def test_copies_share_a_fold_unless_asked_not_to(monkeypatch, folds, together):
    leaks, held_out = [], resampling.held_out

    def watched(task, lams, splits, measure):
        rows = task.data.rows
        leaks.append(any(np.isin(rows[s.test], np.delete(rows, s.test)).any() for s in splits))
        return held_out(task, lams, splits, measure)

    monkeypatch.setattr(resampling, "held_out", watched)
    weights = np.arange(60) % 7 > 0  # so that positions and original rows differ
    lk.bootstrap(*problem(), n_resamples=5, folds=folds, copies_together=together, weights=weights)
    assert leaks == [not together] * 5


@pytest.mark.parametrize(
    ("family", "penalty", "lam"),
    [
        ("gaussian", "lasso", "min"),
        ("gaussian", "ridge", "1se"),
        ("gaussian", "mcp", "min"),
        ("gaussian", "adaptive_lasso", "min"),
        ("gaussian", penalties.Lasso(factors=[0, 1, np.inf]), "1se"),
        ("binomial", "lasso", "min"),
        ("poisson", "elastic_net", "1se"),
        ("cox", "lasso", "min"),
    ],
)
def test_each_resample_is_a_whole_cross_validation(resamples, family, penalty, lam):
    (X, y), folds = problem(family=family), np.arange(60) % 3
    w, offset = np.random.default_rng(0).uniform(0.5, 1.5, (2, 60))
    options = {"family": family, "penalty": penalty}
    if penalty == "adaptive_lasso":  # a cross-validated first fit would treat copies differently
        options["penalty"] = penalties.AdaptiveLasso("ols")
    boot = lk.bootstrap(X, y, n_resamples=2, lam=lam, folds=folds, weights=w, offset=offset, **options)
    fits = [
        lk.cross_validate(X[i], y[i], folds=folds[i], weights=w[i], offset=offset[i], **options).at(lam)
        for i in [np.arange(60), *(data.rows for data in resamples)]
    ]
    np.testing.assert_allclose([boot.fit.coef, *boot.coefs.to_numpy()], [f.coef for f in fits], atol=1e-5)
    np.testing.assert_allclose(boot.intercepts, [f.intercept for f in fits[1:]], atol=1e-5)
    np.testing.assert_allclose(boot.lams, [f.lam for f in fits[1:]])


@pytest.mark.parametrize("name", sorted(penalties._BY_NAME))
def test_every_penalty_by_name(resamples, name):
    X, y = problem()
    boot = lk.bootstrap(X, y, kind="residual", n_resamples=2, lam=0.1, penalty=name)
    direct = [lk.fit(X, data.y, lam=0.1, penalty=name).coef for data in resamples]
    np.testing.assert_allclose(boot.coefs, direct, atol=1e-7)


@pytest.mark.parametrize("kind", ["residual", "parametric"])
def test_with_no_penalty_fixed_x_gives_the_classical_errors(kind):
    X, y = problem(12)
    w, offset = np.random.default_rng(0).uniform(0.2, 3, (2, 12))
    table = lk.bootstrap(X, y, kind=kind, lam=1e-9, weights=w, offset=offset).summary()
    classical = sm.WLS(y - offset, sm.add_constant(X), w).fit().bse
    np.testing.assert_allclose(table["stderr"], classical, rtol=0.07)
    np.testing.assert_array_less(abs(table["bias"]), 0.12 * classical)


def test_with_no_penalty_pairs_give_the_sandwich_errors():
    X, y = problem(400)
    y = y * (1 + X[:, 1] ** 2)
    fitted = sm.OLS(y, sm.add_constant(X)).fit()
    assert fitted.HC0_se[2] > 1.5 * fitted.bse[2]
    np.testing.assert_allclose(lk.bootstrap(X, y, lam=1e-9).summary()["stderr"], fitted.HC0_se, rtol=0.08)


@pytest.mark.parametrize("case", ["binomial", "trials", "poisson"])
def test_parametric_draws_have_the_fitted_mean_and_variance(resamples, case):
    family = "poisson" if case == "poisson" else "binomial"
    X, y = problem(family=family)
    trials = 5 if case == "trials" else 1
    y = np.column_stack([1 + 3 * y, np.full(60, 5)]) if case == "trials" else y
    p = lk.bootstrap(X, y, kind="parametric", family=family, lam=0.05, n_resamples=40).fit.predict(X)
    drawn = np.array([data.y.reshape(60, -1)[:, 0] for data in resamples])
    z = (drawn - trials * p) / np.sqrt(p if family == "poisson" else trials * p * (1 - p))
    assert abs(z.mean()) < 0.07 and z.std() == pytest.approx(1, abs=0.06)


def test_the_size_of_the_noise(resamples):
    X, y, folds = lk.datasets.sparse_example()
    options = {"folds": folds, "n_resamples": 2}
    naive = lk.bootstrap(X, y, kind="parametric", sigma="naive", **options)
    fitted = naive.fit.predict(X).to_numpy()
    r = y.to_numpy() - fitted
    assert naive.sigma == pytest.approx(r.std(ddof=1)) == pytest.approx(0.30, abs=0.005)
    corrected = np.sqrt(r @ r / (30 - 23 - 1))
    for sigma, expected in [("corrected", corrected), ("naive", r.std()), (2, 2)]:
        assert lk.bootstrap(X, y, kind="residual", sigma=sigma, **options).sigma == pytest.approx(expected)
        gaps = np.subtract.outer(resamples[-1].y - fitted, r * expected / r.std())
        assert abs(gaps).min(axis=1).max() < 1e-9


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_intervals_agree_with_scipy(method):
    X, y = problem(25)
    boot = lk.bootstrap(X, y, penalty="ridge", lam=0.3, n_resamples=200)
    theirs = stats.bootstrap(
        (np.arange(25),),
        lambda rows: lk.fit(X[rows], y[rows], penalty="ridge", lam=0.3).coef.iloc[0],
        n_resamples=0,
        bootstrap_result=type("Draws", (), {"bootstrap_distribution": boot.coefs.iloc[:, 0].to_numpy()}),
        confidence_level=0.9,
        method=method,
    )
    np.testing.assert_allclose(boot.interval(0.9, method=method).iloc[0], theirs.confidence_interval)


def rare(family, events):
    X, y = problem(40, family)
    happened = np.arange(40) < events
    return X, np.column_stack([y[:, 0], happened]) if family == "cox" else happened * 1.0


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_rare_outcomes_are_stratified(resamples, family):
    boot = lk.bootstrap(*rare(family, 2), family=family, lam=0.05, n_resamples=20)
    assert [(data.rows < 2).sum() for data in resamples] == [2] * 20
    assert boot.stratified and boot.n_unusable == 0 and "Stratified" in repr(boot)


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_common_outcomes_are_not(family):
    events = 20 if family == "binomial" else 38
    assert not lk.bootstrap(*rare(family, events), family=family, lam=0.1, n_resamples=2).stratified


@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_unusable_resamples_are_counted_and_reported(resamples, family):
    with pytest.warns(lk.LassokitWarning, match="of 30 resamples could not be fitted.*(one class|censored)"):
        boot = lk.bootstrap(*rare(family, 1), family=family, lam=0.1, n_resamples=30, stratify=False)
    assert boot.n_unusable == sum(0 not in data.rows for data in resamples) == 30 - len(boot.coefs) > 0
    assert f"{boot.n_unusable} more resamples" in repr(boot)
    with pytest.raises(ValueError, match="without each row"):
        boot.interval(method="bca")


def test_separated_resamples_are_left_out():
    x, y = np.arange(8.0)[:, None], [0, 0, 0, 1, 0, 1, 1, 1]
    with pytest.warns(lk.LassokitWarning, match="separate"):
        boot = lk.bootstrap(x, y, family="binomial", lam=0, n_resamples=20)
    assert boot.n_unusable > 0 and boot.coefs.abs().max().max() < 5


def test_awkward_inputs(resamples):
    X, y = problem(20)
    table = pd.DataFrame(X, columns=list("abc")).assign(flat=1.0, level=["x"] + ["w"] * 19)
    table.loc[3, "a"] = np.nan
    with pytest.warns(lk.LassokitWarning, match=r"determine 'level\[x\]'"):
        boot = lk.bootstrap(table, y, missing="median", lam=1e-3, n_resamples=15)
    assert not boot.coefs["flat"].any()
    assert boot.coefs["level[x]"].notna().tolist() == [0 in data.rows for data in resamples]
    assert boot.interval(method="bca").loc["flat"].tolist() == [0, 0]
    dense, packed = (lk.bootstrap(A, y, n_resamples=3, folds=3).coefs for A in (X, sparse.csr_array(X)))
    np.testing.assert_allclose(packed, dense, atol=1e-6)
    for kind in ("pairs", "residual", "parametric"):
        assert not lk.bootstrap(X, np.full(20, 2.0), kind=kind, n_resamples=3).stderr.any()
    with pytest.warns(lk.LassokitWarning, match="one fold"):
        lk.bootstrap(X[:2], y[:2], folds=2, n_resamples=12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "wild"}, "kind must be"),
        ({"kind": "residual", "family": "binomial"}, "not a possible outcome"),
        ({"kind": "residual", "family": "cox"}, r"Use kind='pairs'\."),
        ({"kind": "parametric", "family": "cox"}, "baseline hazard"),
        ({"kind": "parametric", "family": "poisson", "sigma": 1}, "sigma= applies"),
        ({"sigma": "naive"}, "sigma= applies"),
        ({"kind": "residual", "sigma": -1}, "greater than 0"),
        ({"kind": "residual", "copies_together": False}, "apply to kind='pairs'"),
        ({"copies_together": "no"}, "True or False"),
        ({"stratify": True}, "has none"),
        ({"n_resamples": 1}, "at least 2"),
        ({"n_resamples": 10**13}, "fewer resamples"),
        ({"lam": "best"}, "'min', '1se'"),
        ({"lam": 1, "lams": [1, 2]}, "for choosing λ"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lk.bootstrap(*problem(family=options.get("family", "gaussian")), **options)


def test_a_saturated_fit_cannot_estimate_its_noise():
    X, y, _ = lk.datasets.sparse_example()
    with pytest.raises(ValueError, match="none to estimate the noise"):
        lk.bootstrap(X, y, kind="residual", lam=1e-5)


def test_memory_grows_with_the_stored_draws_only():
    X, y = lk.simulate.regression(300, np.eye(100)[0])

    def peak(n_resamples):
        tracemalloc.start()
        lk.bootstrap(X, y, lam=0.3, n_resamples=n_resamples)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(220) - peak(20) < 200 * 5 * X[0].nbytes  # keeping one resample would take 300 such rows


def test_a_result_survives_pickling():
    boot = lk.bootstrap(*problem(), n_resamples=5)
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(boot)).summary(method="bca"), boot.summary(method="bca")
    )


def test_plots_show_the_results(published):
    ax = published.plot(columns=["x6", "x1"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x6", "x1"]
    edges = [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in ax.patches]
    np.testing.assert_allclose(edges, published.coefs[["x6", "x1"]].quantile([0.25, 0.75]).T)
    ax = published.plot(kind="selection")
    assert [bar.get_width() for bar in ax.patches] == published.selection_frequency.nlargest(20).tolist()
    assert "20 of 50" in ax.get_ylabel()
    marks = published.plot(columns="x1", standardized=True).lines[-1]
    assert marks.get_xdata()[0] == pytest.approx(published.fit.standardized_coef["x1"])
    with pytest.raises(ValueError, match="names 'x99'"):
        published.plot(columns=["x99"])
