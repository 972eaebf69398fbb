"""Data as other people hold them: other codings, single precision, no intercept, columns that spoil a fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import lassokit as lk

HITS, TRIALS = np.array([20, 30, 14]), np.array([100, 90, 50])


@pytest.mark.parametrize(
    ("y", "advice"),
    [
        (pd.DataFrame({"successes": HITS, "failures": TRIALS - HITS}), r"successes \+ failures"),
        (pd.DataFrame({"n_failed": HITS, "nSuccess": TRIALS - HITS}), r"successes \+ failures"),
        (pd.DataFrame({"ncases": HITS, "ncontrols": TRIALS - HITS}), r"successes \+ failures"),
        (pd.DataFrame({"correct": HITS, "Incorrect": TRIALS - HITS}), r"successes \+ failures"),
        (pd.DataFrame({"NABOVE": HITS, "NBELOW": TRIALS - HITS}), r"successes \+ failures"),
        (np.c_[HITS, 100 - HITS], r"successes \+ failures"),
        (np.c_[TRIALS - HITS, HITS], r"successes \+ failures"),
        (np.c_[HITS / TRIALS, TRIALS], r"proportion \* trials"),
        (pd.DataFrame({"percent": 100 * HITS / TRIALS, "n": TRIALS}), r"proportion \* trials"),
        (HITS / TRIALS, r"proportion \* trials"),
        ([0.2, 0.4, 0.2], r"proportion \* trials"),
    ],
)
def test_another_package_s_binomial_coding_is_refused_with_ours(y, advice):
    with pytest.raises(ValueError, match=advice):
        lk.glm([0, 1, 2], y, family="binomial")


def test_our_coding_is_accepted_where_it_resembles_another():
    y = pd.DataFrame({"dead": [20, 40], "trials": [80, 60]})
    assert_allclose(lk.glm([0, 1], y, family="binomial").fitted, [20 / 80, 40 / 60])
    assert_allclose(lk.glm([0, 1], [[0.25, 1], [0.5, 1]], family="binomial").fitted, [0.25, 0.5])


def test_a_row_counts_for_its_trials_when_columns_are_standardised():
    X, y = [[0, 0], [0, 1], [1, 0], [1, 1]], np.array([[200, 1000], [260, 1000], [12, 20], [14, 20]])
    model = lk.fit(X, y, family="binomial", lam=0.02 * 510)
    assert_allclose(model.coef, [1.227647, 0.115516], atol=1e-5)  # glmnet at λ = 0.02
    assert lk.stepwise(np.c_[X, [0, 0, 0, 1]], y, family="binomial", direction="backward").selected == [
        "x1",
        "x2",
    ]


def test_whole_weights_count_as_cases_in_bic():
    x, y, counts = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), np.array([30, 10, 22, 18])
    table = lk.glm(x, y, family="binomial", weights=counts)
    assert table.bic == pytest.approx(table.deviance + 2 * np.log(80))


@pytest.fixture
def parts():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 9, (80, 3))
    X = np.c_[X[:, :2], X[:, 0] + X[:, 1], X[:, 2], 2.54 * X[:, 2]]
    return X, X[:, 0] - X[:, 3] + rng.normal(size=80)


@pytest.mark.parametrize("convert", [np.float32, lambda X: X.astype(np.float32).astype(float)])
def test_dependence_is_judged_at_the_precision_of_the_data(parts, convert):
    X, y = parts
    for model in (lk.ols, lambda X, y: lk.glm(X, y > 0, family="binomial")):
        with pytest.warns(lk.LassokitWarning, match="'x3', 'x5'"):
            exact, rounded = model(X, y), model(convert(X), y)
        assert_allclose(rounded.coef, exact.coef, atol=1e-4)
    assert_allclose(lk.best_subsets(convert(X), y).rss, lk.best_subsets(X, y).rss, rtol=1e-5)
    assert_allclose(lk.lars(convert(X), y).rss[-1], lk.lars(X, y).rss[-1], rtol=1e-5)


def test_single_precision_keeps_real_differences_and_loses_false_ones(parts):
    X, y = parts
    near = np.c_[X[:, 0], X[:, 0] + 1e-4 * X[:, 3]].astype(np.float32)
    assert lk.ols(near, y).rank == 3
    shares = (X / X.sum(axis=1, keepdims=True)).astype(np.float32)
    total = shares.sum(axis=1)
    assert np.ptp(total) > 0
    assert lk.fit(np.c_[total, shares[:, 0]], y, lam=1e-4).coef["x1"] == 0


def test_with_no_intercept_the_first_categorical_keeps_every_level():
    X, y = pd.DataFrame({"g": list("aabbcc"), "h": list("uvuvuv")}), [9, 11, 19, 21, 29, 31]
    for model in (
        lk.ols(X, y, intercept=False),
        lk.fit(X, y, lam=0, intercept=False),
        lk.stepwise(X, y, force=["g", "h"], intercept=False).fit,
        lk.best_subsets(X, y, intercept=False).best("bic"),
    ):
        assert model.coef.round(6).to_dict() == {"g[a]": 9, "g[b]": 19, "g[c]": 29, "h[v]": 2}
        assert_allclose(model.predict(X[::-1]), y[::-1])
    assert_allclose(lk.glm(X[["g"]], y, family="poisson", intercept=False).coef, np.log([10, 20, 30]))
    assert list(lk.ols(X.assign(const=1), y, intercept=False).coef.index) == ["g[b]", "g[c]", "h[v]", "const"]
    cox = lk.fit(X, np.c_[y, np.ones(6)], family="cox", lam=0.1, intercept=False)
    assert "g[a]" not in cox.coef


def test_prediction_needs_only_the_selected_variables():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"site": rng.choice(list("abc"), 50), "dose": rng.normal(size=50), "assay": rng.normal(size=50)}
    )
    y = 3 * X["dose"] + rng.normal(size=50)
    new = pd.DataFrame({"dose": [1.0, 2.0]})
    for model in (
        lk.fit(X, y, lam=1),
        lk.fit_path(X, y, lams=[9, 1]),
        lk.stepwise(X, y, criterion="bic").fit,
        lk.best_subsets(X, y).best("bic"),
    ):
        expected = model.predict(new.assign(site="a", assay=0.0))
        for rows in (new, new["dose"], new.assign(site="unseen", assay=[np.nan, np.inf])):
            assert_allclose(model.predict(rows), expected)
        with pytest.raises(ValueError, match="lacks the column 'dose'"):
            model.predict(X[["site", "assay"]])
    model = lk.fit(X[["dose", "assay"]].to_numpy(), y, lam=1)
    for form in (np.array, sparse.csr_array, pd.DataFrame):
        assert_allclose(model.predict(form(np.array([[1, np.nan]]))), model.intercept + model.coef["x1"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X.assign(**{"row.names": range(1, 443)}), y), "'row.names' counts the rows.*Drop it"),
        (lambda X, y: (X.assign(bmi=X["bmi"].mask(X.index % 20 == 0, -200)), y), "'bmi' has -200.*NaN"),
        (lambda X, y: (X.mask(X["bmi"] > 38, 9999)[["bmi"]].to_numpy(), y), "'x1' has 9999"),
        (lambda X, y: (X, y.mask(y.index % 20 == 0, -999)), "'y' has -999"),
        (lambda X, y: (X.assign(**{y.name: y}), y), "both in X and the response"),
    ],
)
def test_a_column_that_spoils_the_fit_is_named(spoil, message):
    for call in (lk.ols, lk.fit_path):
        with pytest.warns(lk.LassokitWarning, match=message) as said:
            call(*spoil(*lk.datasets.diabetes()))
        assert len(said) == 1


def test_a_code_among_survival_times_is_named():
    patients = lk.datasets.leukemia()
    y = patients[["surv", "status"]].assign(surv=patients["surv"].mask(np.arange(51) % 9 == 0, 9999))
    with pytest.warns(lk.LassokitWarning, match="has 9999 in 6 of"):
        lk.glm(patients[["age"]], y, family="cox")


@pytest.mark.parametrize("name", ["strata", "groups", "clusters"])
def test_labels_that_differ_by_rounding_are_refused(name):
    X, y = lk.simulate.regression(12, [1, 0])
    function = lk.cross_validate if name == "groups" else lk.glm
    y = np.c_[abs(y), np.ones(12)]
    with pytest.raises(ValueError, match=f"{name} has the labels 0.3 and 0.30000000000000004"):
        function(X, y, family="cox", **{name: [0.1, 0.3, 0.1 + 0.2] * 4})
    assert lk.glm(X, y, family="cox", clusters=1e15 + np.arange(12) % 3).n_clusters == 3


def test_scikit_learn_s_habits():
    from sklearn.feature_selection import SelectFromModel
    from sklearn.model_selection import GroupKFold

    X, y = lk.datasets.diabetes()
    selector = SelectFromModel(lk.sklearn.PenalizedRegressor("l1", lam=1)).fit(X, y)
    assert list(selector.get_support()) == list(lk.fit(X, y, lam=1).coef != 0)
    clinic = np.arange(442) // 20
    model = lk.sklearn.PenalizedRegressor(cv=GroupKFold(3)).fit(X, y, groups=clinic)
    assert_allclose(
        model.cv_.mean, lk.cross_validate(X, y, folds=list(GroupKFold(3).split(X, y, clinic))).mean
    )
