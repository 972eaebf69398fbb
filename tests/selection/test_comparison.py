"""`compare`: each split against the same analysis done by hand, and its intervals against a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats

import lassokit as lk
from lassokit.penalties import MCP, AdaptiveLasso, ElasticNet, Lasso


def sample(family="gaussian", n=40, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 3)), index=[f"row {i}" for i in range(n)], columns=list("abc"))
    eta = 0.8 * X["a"] - 0.4 * X["b"]
    responses = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": eta + rng.logistic(size=n) > 0,
        "poisson": pd.Series(rng.poisson(np.exp(eta)), X.index),
        "cox": pd.DataFrame({"time": rng.exponential(np.exp(-eta)), "event": rng.random(n) < 0.7}, X.index),
    }
    return X, responses[family]


@pytest.fixture(scope="module")
def result():
    return lk.compare(*sample(), ["ols", "lasso", "null"], n_splits=12, folds=4)


@pytest.mark.parametrize("penalty", ["ridge", Lasso(), ElasticNet(0.3), AdaptiveLasso("ols"), MCP()], ids=str)
def test_a_split_is_cross_validation_on_its_training_rows_alone(penalty):
    X, y = sample(n=20)
    X.iloc[::4, 0], X["kind"] = np.nan, pd.Categorical(list("uvwu") * 5)
    weights, offset = pd.Series(np.linspace(1, 3, 20), X.index), X["c"] / 2
    # Leave-one-out folds are the same however they are dealt.
    result = lk.compare(
        X, y, {"m": penalty}, n_splits=1, folds=14, weights=weights, offset=offset, missing="median"
    )
    test = X.index.isin(result.test_rows[0])
    cv = lk.cross_validate(
        X[~test], y[~test], penalty=penalty, folds=14, weights=weights[~test], offset=offset[~test],
        missing="median",
    )  # fmt: skip
    for rule in ("min", "1se"):
        fit, label = cv.at(rule), f"m, {rule}"
        errors = (y[test] - fit.predict(X[test], offset=offset[test])) ** 2
        assert result.scores.loc[0, label] == pytest.approx(np.average(errors, weights=weights[test]))
        assert result.lams.loc[0, label] == pytest.approx(fit.lam)
        assert result.sizes.loc[0, label] == fit.size


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_unpenalised_and_null_scores_agree_with_statsmodels(family):
    X, y = sample(family, n=80)
    result = lk.compare(X, y, ["unpenalized", "null"], family=family, n_splits=2)
    theirs, y = getattr(sm.families, family.title())(), y.astype(float)
    for split, test in enumerate(result.test_rows):
        for label, columns in {"unpenalized": sm.add_constant(X), "null": X[[]].assign(one=1.0)}.items():
            fit = sm.GLM(y.drop(test), columns.drop(test), theirs).fit()
            deviance = theirs.deviance(y[test].to_numpy(), fit.predict(columns.loc[test]).to_numpy())
            assert result.scores.loc[split, label] == pytest.approx(deviance / len(test))


def test_the_cox_score_is_the_likelihood_that_the_test_rows_add():
    X, y = sample("cox", n=60)
    result = lk.compare(X, y, ["unpenalized"], family="cox", n_splits=1)
    train = ~X.index.isin(result.test_rows[0])
    part = sm.PHReg(y["time"][train], X[train], y["event"][train])
    beta = part.fit().params
    added = sm.PHReg(y["time"], X, y["event"]).loglike(beta) - part.loglike(beta)
    assert result.scores.iloc[0, 0] == pytest.approx(-2 * added / 18)


@pytest.mark.parametrize(
    ("family", "measure"), [("binomial", "auc"), ("poisson", None), ("cox", "concordance")]
)
def test_a_real_signal_beats_the_null_whichever_way_the_measure_runs(family, measure):
    X, y = sample(family, n=300)
    result = lk.compare(
        X, y, ["null", "lasso"], family=family, measure=measure, n_splits=3, folds=3, rules="min"
    )
    (row,) = result.differences().itertuples()
    assert row.wins == 1
    assert (row.difference > 0) == (measure is not None)


def test_results_depend_on_the_seed_and_not_on_workers_or_other_methods(result):
    fewer = lk.compare(*sample(), ["ridge", "lasso"], n_splits=5, folds=4, rules="1se", n_jobs=2)
    pd.testing.assert_series_equal(fewer.scores["lasso, 1se"], result.scores["lasso, 1se"][:5], rtol=1e-12)
    assert not lk.compare(*sample(), "ols", n_splits=1, seed=1).test_rows[0].equals(result.test_rows[0])


def test_sparse_columns_give_the_dense_answer(result):
    X, y = sample()
    found = lk.compare(sparse.csr_array(X), y, ["ols", "lasso", "null"], n_splits=2, folds=4)
    np.testing.assert_allclose(found.scores, result.scores[:2])


def test_splits_keep_classes_in_balance_and_favour_no_row():
    X, _ = sample()
    y = pd.Series(np.arange(40) < 10, X.index)
    tests = lk.compare(X, y, "null", family="binomial", n_splits=200).test_rows
    assert {(len(test), y[test].sum()) for test in tests} == {(12, 3)}
    assert pd.Series(np.concatenate(tests)).value_counts().reindex(X.index).between(35, 85).all()


def test_groups_stop_copies_of_a_row_from_leaking():
    rng = np.random.default_rng(0)
    patient = np.repeat(np.arange(30), 4)
    X, y = rng.normal(size=(30, 40))[patient], rng.normal(size=30)[patient]
    leaky, honest = (
        lk.compare(X, y, ["ridge", "null"], n_splits=8, rules="min", groups=groups)
        for groups in (None, patient)
    )
    assert all(set(np.bincount(patient[test])) == {0, 4} for test in honest.test_rows)
    assert leaky.scores["ridge, min"].median() < 0.1 * leaky.scores["null"].median()
    assert honest.scores["ridge, min"].median() > 0.8 * honest.scores["null"].median()
    assert honest.lams["ridge, min"].median() > 100 * leaky.lams["ridge, min"].median()


def test_the_interval_is_a_paired_t_interval_widened_for_overlap(result):
    naive = stats.ttest_rel(result.scores["null"], result.scores["ols"]).confidence_interval(0.9)
    row = result.differences("ols", level=0.9).loc["null"]
    assert row["difference"] == pytest.approx((naive.low + naive.high) / 2)
    assert row["upper"] - row["lower"] == pytest.approx((naive.high - naive.low) * np.sqrt(1 + 12 * 12 / 28))
    assert row["wins"] == (result.scores["null"] < result.scores["ols"]).mean()


def test_the_interval_covers_a_known_difference_where_the_naive_one_does_not():
    n, p, splits, beta = 42, 3, 25, 0.5
    # The expected test errors of least squares and of the mean, for n training rows of normal data.
    truth = (1 + 1 / n) * ((n - 2) / (n - p - 2) - (1 + p * beta**2))
    rng, covered = np.random.default_rng(0), []
    for seed in range(100):
        X = rng.normal(size=(60, p))
        found = lk.compare(
            X, beta * X.sum(axis=1) + rng.normal(size=60), ["null", "ols"], n_splits=splits, seed=seed
        )
        (row,) = found.differences().itertuples()
        naive = stats.ttest_1samp(found.scores["ols"] - found.scores["null"], truth).pvalue > 0.05
        covered.append((row.lower <= truth <= row.upper, naive))
    corrected, uncorrected = np.mean(covered, axis=0)
    assert corrected >= 0.88
    assert uncorrected < 0.6


def test_two_routes_to_one_model_tie():
    nothing = Lasso(factors=[np.inf] * 3)
    found = lk.compare(*sample(), {"null": "null", "empty": nothing}, n_splits=5, rules="min")
    assert found.differences().iloc[0].tolist() == [0, 0, 0, 0, 0.5]


def test_splits_that_cannot_be_scored_are_counted():
    X, _ = sample()
    with pytest.warns(lk.LassokitWarning, match="of 20 splits were left out"):
        found = lk.compare(X, np.arange(40) < 2, "null", family="binomial", measure="auc", n_splits=20)
    assert 0 < found.n_unusable == 20 - len(found.scores)
    assert "left out" in repr(found)
    with pytest.raises(ValueError, match="No split could be used"):
        lk.compare(X, np.arange(40) < 1, "lasso", family="binomial", measure="auc", n_splits=5)


def test_separation_and_too_many_columns_are_reported():
    X, y = sample()
    with pytest.warns(lk.ConvergenceWarning, match="'unpenalized' in 3"):
        assert not lk.compare(X, X["a"] > 0, "unpenalized", family="binomial", n_splits=3).converged
    with pytest.warns(lk.LassokitWarning, match="28 training rows cannot determine 30"):
        lk.compare(np.random.default_rng(0).normal(size=(40, 30)), y, "ols", n_splits=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": []}, "methods is empty"),
        ({"methods": ["least squares"]}, "'ols'.*'lasso'"),
        ({"methods": ["lasso", "lasso"]}, "Two methods"),
        ({"methods": {"a": "lasso", "a, min": "ols"}}, "share a label"),
        ({"methods": [Lasso]}, "brackets"),
        ({"penalty": "ridge"}, "no option penalty="),
        ({"rules": ["best"]}, "'min', '1se'"),
        ({"rules": []}, "'min', '1se'"),
        ({"test_size": 0.001}, "holds out 0 of the 40 rows"),
        ({"test_size": 30}, "at most 1"),
        ({"n_splits": 0}, "at least 1"),
        ({"folds": 29}, "28 training rows"),
        ({"groups": np.arange(40) % 10}, "7 training groups"),
        ({"groups": [None, *range(39)]}, "no label in row 'row 0'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lk.compare(*sample(), **{"methods": ["lasso"]} | arguments)


def test_the_plots_show_the_tables(result):
    ax = result.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == list(result.scores)
    medians = [line.get_xdata()[0] for line in ax.lines if line.get_linewidth() == 2]
    np.testing.assert_allclose(medians, result.summary()["median"])
    intervals = np.array(result.plot(baseline="null").collections[1].get_segments())[:, :, 0]
    np.testing.assert_allclose(intervals, result.differences("null")[["lower", "upper"]])


def test_labels_stay_plain_text():
    found = lk.compare(*sample(), {"<b>$x^$": "ols", "$\\bad{$": "null"}, n_splits=2)
    assert "&lt;b&gt;" in found._repr_html_()
    for baseline in (None, "<b>$x^$"):
        found.plot(baseline=baseline).figure.canvas.draw()
