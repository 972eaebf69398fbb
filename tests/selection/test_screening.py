"""Screening, against one fit a column by statsmodels, Kanta's leukaemia results, and folds done by hand."""

import tracemalloc
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, special

import lassokit as lk
from lassokit.classical.maximum_likelihood import maximise_likelihood
from lassokit.families import Binomial, Cox
from lassokit.families.rowwise import RowwiseLoss
from lassokit.models.options import make_task
from lassokit.models.screener import Screener
from lassokit.penalties import MCP, SCAD, AdaptiveLasso, Bridge, Lasso, LogPenalty, Screened

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]


def problem(family, n=80, p=12, seed=0):
    X, y = lk.simulate.regression(n, [0.9, -0.7, 0.5] + [0] * (p - 3), rho=0.4, family=family, seed=seed)
    if family == "cox":
        y[:, 0] = y[:, 0].round(1)
    return X, y


def statistics(X, y, model=(), **options):
    return Screener(make_task(X, y, **options), Screened()).statistics(np.array(model, dtype=int))


def log_likelihood(X, y, family, offset=None, intercept=True, ties="efron"):
    """The maximum, by statsmodels."""
    if family == "cox":
        model = sm.PHReg(y[:, 0], X if X.size else np.ones((len(y), 1)), y[:, 1], ties=ties, offset=offset)
        return model.fit().llf if X.size else model.loglike(np.zeros(1))
    X = np.column_stack([np.ones(len(y)), X]) if intercept else X
    if family == "gaussian":
        return sm.OLS(y if offset is None else y - offset, X).fit().llf
    return sm.GLM(y, X, getattr(sm.families, family.title())(), offset=offset).fit(tol=1e-12).llf


def brute_force(X, y, model, family, **options):
    found, base = np.full(X.shape[1], np.nan), log_likelihood(X[:, model], y, family, **options)
    for j in set(range(X.shape[1])) - set(model):
        found[j] = 2 * (log_likelihood(X[:, [*model, j]], y, family, **options) - base)
    return found


def hidden_predictor(family, n, p, seed=0, strength=2):
    """x4 has the largest coefficient, and no correlation with η (Fan, Samworth and Wu 2009)."""
    rng = np.random.default_rng(seed)
    common = rng.standard_normal(n)
    X = (common[:, None] + rng.standard_normal((n, p))) / np.sqrt(2)
    X[:, 3] = common
    eta = strength * X[:, :4] @ [1, 1, 1, -3 / np.sqrt(2)]
    responses = {
        "gaussian": eta + rng.standard_normal(n),
        "binomial": rng.logistic(size=n) < eta,
        "cox": np.column_stack([rng.exponential(np.exp(-eta)), rng.random(n) < 0.8]),
    }
    return X, responses[family]


@pytest.mark.parametrize("model", [[], [1, 4, 7]])
@pytest.mark.parametrize("with_offset", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_statistics_are_those_of_one_full_fit_a_column(family, with_offset, model):
    X, y = problem(family, p=9)
    offset = np.sin(np.arange(len(y))) if with_offset else None
    found = statistics(X, y, model, family=family, offset=offset)
    np.testing.assert_allclose(found, brute_force(X, y, model, family, offset=offset), atol=1e-7)


def test_breslow_ties():
    X, y = problem("cox", p=6)
    found = statistics(X, y, [0], family=Cox(ties="breslow"))
    np.testing.assert_allclose(found, brute_force(X, y, [0], "cox", ties="breslow"), atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_no_intercept(family):
    X, y = problem(family, p=6)
    found = statistics(X + 1, y, [2], family=family, intercept=False)
    np.testing.assert_allclose(found, brute_force(X + 1, y, [2], family, intercept=False), atol=1e-7)


@pytest.mark.parametrize("family", [*FAMILIES[:3], Cox(ties="breslow")])
def test_weights_act_as_repeated_rows(family):
    X, y = problem(getattr(family, "name", family))
    weights = np.arange(len(y)) % 4
    rows = np.repeat(np.arange(len(y)), weights)
    weighted = statistics(X, y, [0], family=family, weights=weights) / np.count_nonzero(weights)
    np.testing.assert_allclose(
        weighted, statistics(X[rows], y[rows], [0], family=family) / len(rows), atol=1e-9
    )


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("family", FAMILIES[1:])
def test_small_awkward_problems_agree_with_newtons_method(family, layout):
    """Rare dummies, outliers and separation, in the model and in the column that joins it."""
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, y = problem(family, n=20, p=9, seed=seed)
        X[:, 3:6], X[:, 6] = rng.random((20, 3)) < 0.1, rng.standard_cauchy(20)
        X[rng.integers(20, size=3), [3, 4, 5]] = 1
        model = np.sort(rng.choice(9, seed % 4, replace=False))
        task = make_task(layout(X), y, family=family, weights=rng.uniform(0.5, 2, 20))
        loss, found = task.family.loss(y, task.data.weights), Screener(task, Screened()).statistics(model)
        base = maximise_likelihood(X[:, model], loss).log_likelihood
        for j in np.setdiff1d(range(9), model):
            expected = 2 * (maximise_likelihood(X[:, [*model, j]], loss).log_likelihood - base)
            assert found[j] == pytest.approx(expected, abs=1e-6), (seed, j)


def test_a_family_of_the_users_own_is_fitted_by_its_own_loss():
    @dataclass(frozen=True)
    class Own(Binomial):
        def loss(self, y, weights):
            return RowwiseLoss(self, y, 2 * weights)

    X, y = problem("binomial", p=5)
    np.testing.assert_allclose(
        statistics(X, y, family=Own()), 2 * brute_force(X, y, [], "binomial"), atol=1e-7
    )


def test_successes_out_of_trials():
    X, _ = problem("binomial", n=30, p=5)
    X[X < 0] = 0
    successes = np.random.default_rng(0).binomial(3, 1 / (1 + np.exp(-X[:, 0])))
    y = (np.arange(3) < successes[:, None]).ravel().astype(float)
    expected = brute_force(np.repeat(X, 3, axis=0), y, [], "binomial")
    for matrix in (X, sparse.csr_array(X)):
        found = statistics(matrix, np.column_stack([successes, np.full(30, 3)]), family="binomial")
        np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("iterative", [False, True])
def test_a_table_of_counts_is_screened_as_its_people_are(iterative):
    rng = np.random.default_rng(0)
    X, trials = rng.normal(size=(12, 30)), rng.integers(2, 40, 12)
    successes = rng.binomial(trials, special.expit(X[:, 0] - X[:, 1]))
    people = np.concatenate([np.arange(m) < s for s, m in zip(successes, trials, strict=True)])
    options = {"family": "binomial", "iterative": iterative}
    table = lk.screen(X, np.column_stack([successes, trials]), **options)
    listed = lk.screen(np.repeat(X, trials, axis=0), people, **options)
    assert table.screened == listed.screened and table.selected
    np.testing.assert_allclose(table.fit.coef, listed.fit.coef, atol=1e-5)
    assert table.fit.lam == pytest.approx(listed.fit.lam * trials.mean())


class TestLeukaemia:
    """Kanta (2013)."""

    patients = lk.datasets.leukemia()
    X, survival = patients.loc[:, "age":"temp"], patients[["surv", "status"]]

    def test_cox_sis(self):
        result = lk.screen(self.X, self.survival, family="cox")
        assert (result.size, result.screened) == (3, ["age", "infltr", "lab"])
        assert result.statistics["age"] == pytest.approx(11.85, abs=0.005)

    def test_the_coefficients_after_cox_sis(self):
        model = lk.fit(
            self.X, self.survival, family="cox", penalty=Screened(), lam=18.911 / 51, standardize=False
        )
        np.testing.assert_allclose(model.coef, [0.031176504, 0, -0.009318964, -0.041558844, 0, 0], atol=1e-6)

    def test_cox_isis_keeps_age_alone(self):
        assert lk.screen(self.X, self.survival, family="cox", iterative=True).selected == ["age"]

    def test_marginal_logistic_deviances(self):
        result = lk.screen(self.X, self.patients["resp"], family="binomial")
        deviances = [64.004, 68.117, 66.849, 57.119, 69.628, 66.766]
        np.testing.assert_allclose(70.5244 - result.statistics, deviances, atol=1e-3)

    def test_scad_tuned_by_aic_is_unpenalised_on_age_and_lab(self):
        result = lk.screen(
            self.X - self.X.mean(), self.patients["resp"], family="binomial", size=2, criterion="aic"
        )
        assert result.selected == ["age", "lab"]
        found = [result.fit.intercept, *result.fit.coef[result.selected]]
        np.testing.assert_allclose(found, [-0.13243551, -0.05020138, 0.26369582], atol=1e-6)


@pytest.mark.parametrize(("family", "size"), [("gaussian", 18), ("poisson", 9), ("binomial", 4), ("cox", 4)])
def test_default_sizes(family, size):
    result = lk.screen(*problem(family, p=100), family=family)
    assert result.size == len(result.screened) == size


@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic"])
def test_linear_sis_by_hand(criterion):
    X, y = problem("gaussian", p=500)
    order = np.argsort(-abs(np.corrcoef(X.T, y)[-1, :-1]))[:15]
    path = lk.fit_path(X[:, order], y)
    refitted = [log_likelihood(X[:, order[coef != 0]], y, "gaussian") for coef in path.coefs.to_numpy()]
    values = -2 * np.array(refitted) + (2 if criterion == "aic" else np.log(80)) * (path.sizes + 2)
    if criterion == "ebic":
        values += 2 * np.log(special.comb(500, path.sizes))
    expected = path.at(path.lams[values == values.min()].min())  # the least shrunk fit of the best columns
    result = lk.screen(X, y, size=15, penalty="lasso", criterion=criterion)
    assert result.steps.loc[1, "candidates"] == [f"x{j + 1}" for j in order]
    np.testing.assert_allclose(result.predict(X), expected.predict(X[:, order]), atol=1e-8)
    assert result.fit.objective == pytest.approx(expected.objective)
    assert result.steps.loc[1, "value"] == pytest.approx(values.min())


@pytest.mark.parametrize("penalty", ["scad", "lasso"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_column_is_not_charged_for_its_shrinkage(family, penalty):
    """Whatever is selected is at least as good, by the extended BIC, as the best column alone."""
    for seed in range(3):
        X, y = lk.simulate.regression(100, [0.9] + [0] * 999, family=family, seed=seed)
        result = lk.screen(pd.DataFrame(X), y, family=family, penalty=penalty, criterion="ebic")

        def ebic(model, X=X, y=y):
            price = len(model) * np.log(y[:, 1].sum() if family == "cox" else 100)
            price += 2 * np.log(special.comb(1000, len(model)))
            return price - 2 * log_likelihood(X[:, model], y, family)

        assert ebic(result.selected) <= min(ebic([]), ebic([result.statistics.idxmax()])) + 1e-6


def assert_isis_finds_the_truth(X, y, family):
    """A further column is right only if the extended BIC itself prefers it, as now and then it does."""
    result = lk.screen(pd.DataFrame(X), y, family=family, iterative=True, criterion="ebic")

    def ebic(model):
        price = len(model) * np.log(y[:, 1].sum() if family == "cox" else len(y))
        search = 2 * np.log(special.comb(X.shape[1], len(model)))
        return price + search - 2 * log_likelihood(X[:, model], y * 1.0, family)

    assert result.selected[:4] == [0, 1, 2, 3] and len(result.selected) <= 5 and result.fit.converged
    assert ebic(result.selected) <= ebic([0, 1, 2, 3])


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_isis_finds_what_sis_cannot_see(family):
    X, y = hidden_predictor(family, 300, 1000)
    assert "x4" not in lk.screen(X, y, family=family).screened
    assert_isis_finds_the_truth(X, y, family)


@pytest.mark.parametrize("seed", range(4))
def test_logistic_isis_sheds_its_stand_ins(seed):
    """Raising λ takes a logistic SCAD fit from many columns straight to none, past the true model."""
    assert_isis_finds_the_truth(*hidden_predictor("binomial", 400, 1000, seed, strength=4), "binomial")


@pytest.mark.parametrize("penalty", [SCAD(), MCP(), LogPenalty(), Bridge()], ids=repr)
@pytest.mark.parametrize("family", FAMILIES[:3])
def test_a_pruned_fit_is_stationary_at_its_own_lam(family, penalty):
    X, y = problem(family, p=60)
    weights = 1 + np.arange(80) % 3
    fit = lk.screen(X, y, family=family, penalty=penalty, size=10, iterative=True, weights=weights).fit
    mean = np.average(X, axis=0, weights=weights)
    scale = np.sqrt(np.average((X - mean) ** 2, axis=0, weights=weights))
    pull = (weights * (y - fit.predict(X))) @ ((X - mean) / scale) / weights.sum()
    b = (fit.coef * scale).to_numpy()
    slopes = [np.sign(t) * penalty.slope(abs(t), fit.lam, penalty.shape) for t in b[b != 0]]
    assert b.any()
    np.testing.assert_allclose(pull[b != 0], slopes, atol=1e-6)


def test_the_steps_of_isis_replayed_by_brute_force():
    X, y = hidden_predictor("gaussian", 40, 40)
    result = lk.screen(pd.DataFrame(X), y, iterative=True, size=9)
    model = set()
    for number, step in result.steps.iterrows():
        room = 6 if number == 1 else 9 - len(model)
        assert step["candidates"] == list(np.argsort(-brute_force(X, y, sorted(model), "gaussian"))[:room])
        assert set(step["added"]) <= set(step["candidates"]) and set(step["dropped"]) <= model
        model = (model | set(step["added"])) - set(step["dropped"])
    assert result.selected == sorted(model)
    assert len(result.steps) > 1 and result.steps["dropped"].map(len).any()
    one_round = lk.screen(X, y, iterative=True, size=9, max_rounds=1)
    assert one_round.screened == lk.screen(X, y, size=9).screened


@pytest.mark.parametrize("iterative", [False, True])
@pytest.mark.parametrize(("family", "p"), [("gaussian", 30), ("gaussian", 200), ("binomial", 200)])
def test_cross_validation_screens_each_training_set(family, p, iterative):
    X, y = problem(family, p=p)
    folds, lams, rule = np.arange(80) % 3, [0.1, 0.03], {"size": 6, "iterative": iterative}
    cv = lk.cross_validate(
        X, y, family=family, penalty=Screened("lasso", **rule), folds=folds, lams=lams, measure="mse"
    )
    for k in range(3):
        train, test = folds != k, folds == k
        kept = lk.screen(pd.DataFrame(X[train]), y[train], family=family, penalty="lasso", **rule).screened
        path = lk.fit_path(X[train][:, kept], y[train], family=family, lams=lams)
        np.testing.assert_allclose(
            cv.scores[k], ((y[test, None] - path.predict(X[test][:, kept])) ** 2).mean(), 1e-5
        )


def test_noise_looks_predictable_only_if_screened_beforehand():
    X, y = lk.simulate.regression(60, np.zeros(2000))
    kept = lk.screen(pd.DataFrame(X), y).screened
    assert lk.cross_validate(X[:, kept], y).mean.min() < 0.5 * y.var()
    assert lk.cross_validate(X, y, penalty=Screened("lasso")).mean.min() > 0.9 * y.var()


def test_a_first_fit_sees_only_the_survivors():
    X, y = problem("gaussian", p=300)
    kept = lk.screen(pd.DataFrame(X), y, size=8).screened
    model = lk.fit(X, y, penalty=Screened(AdaptiveLasso("ols"), size=8), lam=0.02)
    np.testing.assert_allclose(
        model.coef.iloc[kept], lk.fit(X[:, kept], y, penalty=AdaptiveLasso("ols"), lam=0.02).coef
    )


@pytest.mark.parametrize("iterative", [False, True])
def test_factors_keep_a_column_in_or_out(iterative):
    X, y = problem("binomial")
    result = lk.screen(
        X, y, family="binomial", size=3, iterative=iterative, penalty=SCAD(factors={"x9": 0, "x1": np.inf})
    )
    assert "x9" in result.selected and "x1" not in result.screened and len(result.screened) == 4
    np.testing.assert_allclose(result.statistics[1:], brute_force(X, y, [8], "binomial")[1:], atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_units_origins_and_sparsity_change_nothing(family):
    X, y = problem(family, p=40)
    X[abs(X) < 0.7] = 0
    plain = lk.screen(X, y, family=family, iterative=True)
    moved = X * np.geomspace(1e-8, 1e8, 40) + np.eye(40)[20] * 1e6
    for other in (moved, sparse.csr_array(X), sparse.csc_array(moved)):
        result = lk.screen(other, y, family=family, iterative=True)
        assert result.selected == plain.selected
        np.testing.assert_allclose(result.statistics, plain.statistics, atol=1e-6)
        np.testing.assert_allclose(result.predict(other), plain.predict(X), atol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_constant_and_duplicate_columns(family):
    X, y = problem(family)
    X[:, 4], X[:, 5], X[:, 6] = 7, -3 * X[:, 0], X[:, 0] + X[:, 1]
    assert list(statistics(X, y, [0, 1], family=family)[5:7]) == pytest.approx([0, 0], abs=1e-12)
    result = lk.screen(X, y, family=family, size=100)
    candidates = result.steps.loc[1, "candidates"]
    assert result.size == 11 and np.isnan(result.statistics["x5"])
    assert candidates.index("x6") == candidates.index("x1") + 1


@pytest.mark.parametrize("iterative", [False, True])
def test_degenerate_problems(iterative):
    X, y = problem("gaussian", n=30, p=200)
    flat = lk.screen(X, np.full(30, 0.1), iterative=iterative)
    assert flat.selected == [] and flat.fit.intercept == pytest.approx(0.1)
    perfect = lk.screen(X, 1 + 2 * X[:, 50], iterative=iterative)
    assert perfect.selected == ["x51"] and perfect.fit.coef["x51"] == pytest.approx(2)
    assert lk.screen(X[:, :1], X[:, 0] + y / 9, iterative=iterative).selected == ["x1"]
    assert lk.screen(X[:2], y[:2], iterative=iterative).fit.converged
    assert len(lk.screen(X, y, size=29, iterative=iterative).selected) <= 15
    nothing = lk.screen(np.ones((30, 3)), y, iterative=iterative)
    assert nothing.screened == [] and nothing.fit.intercept == pytest.approx(y.mean())


def test_a_separating_column_ranks_first_and_gets_a_finite_fit():
    X, _ = problem("binomial", p=50)
    y = X[:, 20] > np.median(X[:, 20])
    result = lk.screen(X, y, family="binomial", iterative=True)
    assert result.statistics["x21"] == pytest.approx(2 * 80 * np.log(2), abs=1e-6)
    assert result.selected == ["x21"] and result.fit.converged and "separate" in repr(result)
    with pytest.warns(lk.ConvergenceWarning, match="separat"):
        lk.screen(X, y, family="binomial", penalty=Lasso(factors={"x21": 0}))


def test_tables_with_levels_and_gaps():
    X, y = problem("gaussian")
    table = pd.DataFrame(X).add_prefix("v").assign(site=np.resize(["a", "b", "c"], 80))
    table.loc[3, "v0"] = np.nan
    result = lk.screen(table, y + 3 * (table["site"] == "c"), size=3, missing="median")
    assert {"v0", "site[c]"} <= set(result.selected)
    assert result.summary().loc["site[c]", "rank"] == 1
    pd.testing.assert_series_equal(result.predict(table.iloc[:, ::-1]), result.fit.predict(table))


@pytest.mark.parametrize(("family", "iterative"), [("gaussian", True), ("binomial", False)])
def test_a_large_sparse_x_stays_sparse(family, iterative):
    X = sparse.random_array((2000, 50_000), density=0.001, format="csc", rng=np.random.default_rng(0))
    signal = np.arange(2000) % 2
    X, y = sparse.hstack([X, sparse.csc_array(signal[:, None])]), signal ^ (np.arange(2000) % 7 == 0)
    lk.screen(X.tocsc()[:, -5:], y, family=family)  # compile first
    tracemalloc.start()
    result = lk.screen(X, y, family=family, size=6, iterative=iterative, criterion="ebic")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.selected == ["x50001"] and peak < 8 * 2000 * 50_000 / 20


def test_the_plot_marks_the_selected_at_their_ranks():
    result = lk.screen(*problem("gaussian", p=200), criterion="ebic")
    ax = result.plot()
    assert list(ax.lines[-1].get_xdata()) == sorted(result.summary()["rank"])
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"size": 0}, ValueError, "size must be at least 1"),
        ({"size": 0.5}, TypeError, "size must be a whole number"),
        ({"iterative": "yes"}, TypeError, "True or False"),
        ({"criterion": "cv"}, ValueError, "'ebic'"),
        ({"max_rounds": 0}, ValueError, "max_rounds"),
        ({"penalty": Screened()}, TypeError, "screened once"),
        ({"penalty": "sis"}, ValueError, "'lasso'"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        lk.screen(*problem("gaussian"), **options)
