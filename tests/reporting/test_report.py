"""`report`: its figures against independent ones, and that it warns where it could mislead."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics
from statsmodels.stats.proportion import proportion_confint

import lassokit as lk
from lassokit import families
from lassokit.reporting import holding_out, measures
from lassokit.reporting.holding_out import Trial
from lassokit.reporting.kinds import read_response


@pytest.fixture(autouse=True)
def one_repeat(monkeypatch):
    monkeypatch.setattr(holding_out, "REPEATS", 1)  # only to save time


def simulated(n, effect=1.0, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, 3)), [f"row {i}" for i in range(n)], ["a", "b", "c"])
    return table.assign(y=effect * table["a"] + rng.normal(size=n))


def warns(result, words):
    return any(words in warning for warning in result.warnings) and f"WARNING: {result.warnings[0]}" in repr(
        result
    )


def test_the_error_is_that_of_the_reported_model_on_rows_it_never_saw():
    table = simulated(600)
    result = lk.report(table, "y")
    test = table.loc[result.held_out.index]
    assert result.has_test_set and (len(test), result.model.n_rows) == (120, 480)
    assert result.is_better and result.warnings == ()
    squares = (test["y"] - result.model.predict(result.preparation.transform(test))) ** 2
    factor = np.exp(stats.t.ppf(0.975, 119) * stats.sem(squares) / squares.mean())
    trivial = np.mean((test["y"] - table.drop(test.index)["y"].mean()) ** 2)
    expected = np.sqrt([squares.mean(), squares.mean() / factor, squares.mean() * factor, trivial])
    np.testing.assert_allclose(result.errors.loc["root mean squared error"], expected)

    table.loc[test.index, ["a", "y"]] *= 50
    spoilt = lk.report(table, "y")
    assert spoilt.model.coef.equals(result.model.coef)
    assert spoilt.preparation._recipe == result.preparation._recipe


def test_a_small_table_is_fitted_whole_and_no_row_predicts_itself(monkeypatch):
    monkeypatch.setattr(holding_out, "REPEATS", 2)
    table = simulated(40)
    result = lk.report(table, "y")
    assert not result.has_test_set and result.model.n_rows == 40 and warns(result, "only 40 rows")
    assert (result.held_out.index.value_counts() == 2).all()
    table.loc["row 3", "y"] += 5
    moved = lk.report(table, "y").held_out["prediction"]
    assert moved["row 3"].equals(result.held_out["prediction"]["row 3"])
    assert not moved.equals(result.held_out["prediction"])


def test_holding_a_row_out_again_does_not_narrow_the_interval():
    y = simulated(30)["y"]
    response, once = read_response(y, "y", None), [Trial(np.arange(30), np.zeros(30), np.ones(30))]
    pd.testing.assert_frame_equal(*(measures.score(response, once * k, np.arange(30)).table for k in (1, 5)))


def test_noise_is_not_called_a_model():
    results = [lk.report(simulated(40, effect=0, seed=seed), "y") for seed in range(6)]
    assert all(not result.is_better and warns(result, "better than the trivial") for result in results)
    empty = next(result for result in results if result.model.size == 0)
    assert warns(empty, "No predictor was selected") and len(empty.coefficients) == 0


def test_groups_are_held_out_whole_and_suggested_when_forgotten():
    rng = np.random.default_rng(0)
    people = pd.DataFrame(rng.normal(size=(25, 31))).add_prefix("x").rename(columns={"x0": "y"})
    visits = people.rename_axis("patient").loc[np.repeat(range(25), 4)].reset_index()
    visits["y"] += rng.normal(0, 0.3, 100)  # the predictors only tell who the patient is
    fooled, honest = lk.report(visits, "y"), lk.report(visits, "y", groups="patient")
    assert fooled.is_better and warns(fooled, "set groups to 'patient'")
    assert not honest.is_better and not honest.has_intervals
    with pytest.raises(ValueError, match="no groups"):
        honest.predict_interval(visits)


def test_classes_against_scikit_learn():
    table = simulated(600)
    table["y"] = np.where(table["y"] > 0.8, "ill", "well")
    result = lk.report(table, "y")
    true, p = result.held_out["y"], result.held_out["P(well)"]
    picked = np.where(p > 0.5, "well", "ill")
    expected = [metrics.log_loss(true, p), np.mean(true != picked), metrics.roc_auc_score(true, p)]
    np.testing.assert_allclose(result.errors["model"], expected)
    np.testing.assert_array_equal(result.confusion, metrics.confusion_matrix(true, picked))
    assert result.errors.loc["share misclassified", "trivial"] == np.mean(true == "ill")
    assert f"{np.mean(table['y'] == 'ill'):.1%} are ill" in repr(result)
    wilson = proportion_confint(np.sum(true != picked), len(true), method="wilson")
    np.testing.assert_allclose(
        result.errors.loc["share misclassified", ["lower", "upper"]], wilson, atol=0.003
    )
    bins = pd.DataFrame({"predicted": p, "observed": true == "well"}).groupby(pd.qcut(p, 5)).mean()
    np.testing.assert_allclose(result.calibration[["predicted", "observed"]], bins)

    # DeLong's standard error, from each row's share of the pairs that it wins.
    wins = (p[true == "well"].to_numpy()[:, None] > p[true == "ill"].to_numpy()).astype(float)
    se = np.hypot(stats.sem(wins.mean(axis=0)), stats.sem(wins.mean(axis=1)))
    width = result.errors.loc["AUC", "upper"] - result.errors.loc["AUC", "lower"]
    assert width == pytest.approx(2 * 1.98 * se, rel=0.05)


def test_three_classes_whose_order_is_not_alphabetical():
    table = simulated(600)
    table["y"] = pd.cut(table["y"], [-9, -0.6, 0.6, 9], labels=["low", "mid", "high"])
    result = lk.report(table, "y")
    p = result.model.predict(table.loc[result.held_out.index, ["a", "b", "c"]]).sort_index(axis=1)
    true = result.held_out["y"].astype(str)
    aucs = [metrics.roc_auc_score(true == label, p[label]) for label in p]
    pairs = [(true == label).sum() * (true != label).sum() for label in p]
    expected = [metrics.log_loss(true, p), np.mean(true != p.idxmax(axis=1)), np.average(aucs, weights=pairs)]
    np.testing.assert_allclose(result.errors["model"], expected)
    confusion = metrics.confusion_matrix(true, p.idxmax(axis=1), labels=["low", "mid", "high"])
    np.testing.assert_array_equal(result.confusion, confusion)

    lines = result.coefficients.loc["a"].loc[["low", "high"]]
    low, high = (float(effect.split()[-1]) for effect in lines["effect"])
    both = result.model.predict(np.array([[0.0, 0, 0], [1, 0, 0]]))
    odds = both["high"] / both["low"]
    assert high / low == pytest.approx(odds[1] / odds[0], rel=0.01) and (lines["same sign"] == 1).all()


@pytest.mark.parametrize("effect", [0.3, 30])
def test_cutting_the_path_short_does_not_change_the_chosen_lambda(effect):
    table = simulated(600, effect)
    result = lk.report(table.assign(y=table["y"] > 0), "y")
    whole = lk.cross_validate(result.preparation.X, result.preparation.y, family="binomial")
    assert result.model.lam == whole.lam_min
    assert (len(result.cv.lams) < len(whole.lams)) == (effect < 1)


def test_a_model_that_always_gives_one_answer_says_so():
    table = simulated(1500, effect=0.3)
    result = lk.report(table.assign(y=table["y"] > 1.5), "y")
    wrong = result.errors.loc["share misclassified"]
    assert wrong["model"] == wrong["trivial"] < 0.1 and warns(result, "picks the class True")


@pytest.mark.parametrize("late_entry", [False, True])
def test_the_concordance_is_that_of_a_plain_count(late_entry):
    rng, n = np.random.default_rng(0), 60
    y = pd.DataFrame({"start": rng.integers(0, 4, n) * late_entry, "event": rng.random(n) < 0.7})
    y.insert(1, "stop", y["start"] + rng.integers(1, 9, n))
    risk = rng.integers(0, 5, n).astype(float)
    response = read_response(y if late_entry else y[["stop", "event"]], "y", None)
    found = measures.score(response, [Trial(np.arange(n), risk, np.zeros(n))], np.arange(n))
    pairs = [
        1.0 if risk[i] > risk[j] else 0.5 if risk[i] == risk[j] else 0.0
        for i, (_, time, died) in enumerate(y.to_numpy())
        for j, (start, stop, also_died) in enumerate(y.to_numpy())
        if died and start < time and (stop > time or (stop == time and not also_died))
    ]
    assert found.table.loc["concordance", "model"] == pytest.approx(np.mean(pairs))


@pytest.mark.parametrize(
    ("values", "kind", "words"),
    [
        (np.linspace(0, 1, 60), "number", "least squares"),
        (np.arange(100, 160), "number", "least squares"),
        (stats.nbinom.ppf(np.linspace(0.01, 0.99, 60), 2, 0.3), "count", "Poisson"),
        ([0] * 40 + [1] * 17 + [2] * 3, "count", "only 3 values"),
        ([1, 2, 3] * 20, "classes", "3 classes.*set kind to 'number'"),
        ([1, 2, 3, 4, 5, 6] * 10, "number", "set kind to 'classes'"),
        ([0.0, 1.0] * 30, "classes", "50.0% are 1"),
    ],
)
def test_it_says_which_kind_it_took(values, kind, words):
    response = read_response(pd.Series(values), "y", None)
    assert response.kind == kind and pd.Series([response.description]).str.contains(words).item()
    assert read_response(pd.Series(values), "y", "number").family.name == "gaussian"


def test_effects_are_what_the_change_does_to_a_prediction():
    table = simulated(200)
    table = table.assign(
        a=1000 * table["a"],
        day=pd.Timestamp("2024-01-01") + pd.to_timedelta((100 * table["b"]).round(), "D"),
        zone=np.where(np.arange(200) < 120, "A", "B"),
        y=np.exp(table["y"] - table["b"] + table["c"] ** 2 + (np.arange(200) >= 120)),
    )
    result = lk.report(table, "log(y) ~ a * zone + day + c + I(c**2)")
    lines, row = result.coefficients, table.iloc[0].to_dict()

    def factor(**changed):
        both = result.model.predict(result.preparation.transform([row, row | changed]))
        return f"y × {np.exp(both[1] - both[0]):#.3g}"

    assert lines.loc["a", ["change", "effect"]].tolist() == [
        "+1000, where zone is A",
        factor(a=row["a"] + 1000),
    ]
    later = factor(day=row["day"] + pd.Timedelta(days=100))
    assert lines.loc["day", ["change", "effect"]].tolist() == ["+100 days", later]
    assert lines.loc["zone[B]", "change"] == "B against A, where a is 0"
    assert lines.loc["I(c ** 2)", ["change", "effect", "selected"]].tolist() == ["part of a curve", "", 1]
    assert warns(result, "spread over time ('day')")


def test_noise_that_is_always_selected_does_not_keep_its_sign():
    table = simulated(200, effect=0)
    table["y"] -= lk.ols(table[["c"]], table["y"]).fitted - 0.02 * table["c"] - 3 * table["a"]
    result = lk.report(table, "y", penalty="ridge")
    lines = result.coefficients
    assert (lines["selected"] == 1).all()
    assert lines.loc["a", "same sign"] == 1 and lines.loc["c", "same sign"] < 0.8


@pytest.mark.parametrize(
    ("family", "response", "scale", "words"),
    [
        (families.Binomial(link="probit"), "I(y > 0) ~ .", stats.norm.ppf, "probit regression"),
        (families.Binomial(link="cloglog"), "I(y > 0) ~ .", lambda p: -np.log1p(-p), "cloglog regression"),
        (families.Binomial(), "I(y > 0) ~ .", lambda p: p / (1 - p), "logistic regression"),
        ("gamma", "exp(y)", np.asarray, "gamma regression"),
        (families.NegativeBinomial(size=2), "floor(exp(y))", np.asarray, "by penalised negative"),
    ],
    ids=["probit", "cloglog", "logit", "gamma", "negative binomial"],
)
def test_each_family_words_its_effects_on_its_own_scale(family, response, scale, words):
    result = lk.report(simulated(600), response, family=family)
    before, after = scale(result.model.predict(np.array([[0.0, 0, 0], [1, 0, 0]])))
    change, effect = result.coefficients.loc["a", ["change", "effect"]]
    assert change == "+1" and words in repr(result)
    assert result.errors.iloc[0]["model"] < result.errors.iloc[0]["trivial"]
    expected = after / before if "×" in effect else after - before
    assert float(effect.split()[-1]) == pytest.approx(expected, rel=0.005)


def test_the_gamma_deviance_is_scikit_learns():
    result = lk.report(simulated(600), "exp(y)", family="gamma")
    expected = metrics.mean_gamma_deviance(*result.held_out.to_numpy().T)
    assert result.errors.loc["gamma deviance", "model"] == pytest.approx(expected)


def test_strata_are_not_compared_with_each_other():
    rng, table = np.random.default_rng(0), simulated(600)
    site = rng.random(600) < 0.5
    table = table.assign(y=np.exp(9 * site - table["y"]), b=table["b"] + 3 * site, site=site, died=1)
    result = lk.report(table, ["y", "died"], strata="site")
    assert "site" not in result.preparation.X and abs(result.model.coef["b"]) < 0.1
    right = pairs = 0
    for _, part in result.held_out.groupby(table["site"]):
        n_pairs = len(part) * (len(part) - 1) / 2
        right += n_pairs * (1 - stats.kendalltau(part["y"], part["prediction"]).statistic) / 2
        pairs += n_pairs
    assert result.errors.loc["concordance", "model"] == pytest.approx(right / pairs)
    assert len(result.plot().lines) == 3


def test_a_column_that_is_filled_in_only_for_the_cases():
    table = simulated(600)
    table["cause"] = np.where(table["y"] > 0, "heart", None)
    table["y"] = (table["y"] > 0) & (table["b"] < 1)
    assert warns(lk.report(table.drop(columns="b"), "y"), "'cause[(missing)]' all but decides")


def test_repeats_do_not_make_a_rare_mistake_look_well_measured():
    rows = np.tile(np.arange(32), 3)
    share = measures.ratio(np.arange(96) == 0, np.ones(96), rows)
    expected = proportion_confint(1 / 3, 32, method="wilson")
    np.testing.assert_allclose(measures.rate_interval(share, rows, rows), expected)


def test_prediction_intervals_cover_new_rows():
    result, new = lk.report(simulated(600), "y"), simulated(2000, seed=1)
    ends = result.predict_interval(new, level=0.9)
    assert ends["prediction"].equals(result.model.predict(new))
    assert new["y"].between(ends["lower"], ends["upper"]).mean() == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(tax=t["y"] / 50), "nearly perfect"),
        (lambda t: pd.concat([t, t[:30]]), "30 rows are copies"),
        (lambda t: t.assign(y=np.exp(t["y"])), "long right tail"),
        (lambda t: t.assign(b=t["b"].mask(t["b"] > 1.5, -999)), "code for a missing value"),
        (lambda t: t.assign(a=pd.qcut(t["a"], 4).cat.codes + 1), "y ~ . + C(a)"),
        (lambda t: t.assign(y=t["y"] + 30 * (t.index == "row 1")), "Two rows make"),
    ],
)
def test_other_warnings(change, words):
    assert warns(lk.report(change(simulated(80)), "y"), words)


@pytest.mark.parametrize(
    ("table", "response", "options", "words"),
    [
        (simulated(8), "y", {}, "needs 10 rows"),
        (simulated(30).assign(y=1.5), "y", {}, "only one value"),
        (simulated(30).assign(y=["a"] * 28 + ["b"] * 2), "y", {}, "'b' has fewer than 5 rows"),
        (simulated(30).assign(y=["a", "b"] * 15), "y", {"kind": "count"}, "cannot be a count"),
        (simulated(30), "y", {"kind": "survival"}, "two columns"),
        (simulated(30).abs().assign(c=[1, 2] * 15), ["y", "c"], {}, r"Surv\(y, c == 1\)"),
        (simulated(30).assign(c=[1, 2] * 15), "y", {"groups": "c"}, "2 groups"),
        (simulated(30).assign(c=[*range(29), None]), "y", {"groups": "c"}, "no value in row 'row 29'"),
        (simulated(30), "y", {"kind": "count", "family": "gamma"}, "is for kind='number'"),
        (simulated(30).assign(c=[1, 2] * 15), "y", {"strata": "c"}, "strata= is for"),
        (simulated(30).assign(y=[1, 2, 3] * 10), "y", {"family": "binomial"}, "takes two"),
        (simulated(30), "y", {"rule": "best"}, "rule must be"),
    ],
)
def test_what_is_refused(table, response, options, words):
    with pytest.raises(ValueError, match=words):
        lk.report(table, response, **options)


def test_a_long_table_with_a_rare_class_is_held_out_once(monkeypatch):
    monkeypatch.setattr(holding_out, "REPEATS", 3)
    x = np.random.default_rng(0).normal(size=1000)
    table = pd.DataFrame({"x": x, "ill": x + np.random.default_rng(1).normal(size=1000) > 2.5})
    result = lk.report(table, "ill")
    assert not result.has_test_set and sorted(result.held_out.index) == list(range(1000))
    assert "from 5-fold cross-validation" in repr(result) and "rarest class are too few" in repr(result)
    assert len(lk.report(table[1:], "ill").held_out) == 3 * 999
