"""Ways of holding the same data that must not change an answer, tried on the public functions."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

import lassokit as lk
from lassokit.families import Binomial, Cox, Multinomial, NegativeBinomial
from lassokit.penalties import MCP, SCAD, AdaptiveLasso, ElasticNet, GroupLasso, RelaxedLasso, Screened

N = 48
LAMS = np.array([0.1, 0.02])
NAMES = ["age", "dose", "site[b]", "site[c]", "noise"]
KINDS = np.array(["ash", "elm", "oak"])
RELAXED = RelaxedLasso(0.25)


def study(family="gaussian", seed=0):
    """The arguments that have an entry for each row."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.normal(50, 10, N),
            "dose": rng.normal(size=N),
            "site": pd.Categorical(rng.permutation(list("abc") * (N // 3))),
            "noise": rng.normal(size=N),
        }
    )
    eta = (X["age"] - 50) / 20 - 0.7 * X["dose"] + 0.5 * (X["site"] == "c")
    trials = rng.integers(1, 9, N) ** 2 // 4 + 1
    y = {
        "gaussian": eta + rng.normal(size=N),
        "binomial": pd.Series(rng.random(N) < expit(eta)),
        "poisson": pd.Series(rng.poisson(np.exp(eta))),
        "cox": pd.DataFrame({"t": np.ceil(9 * rng.exponential(np.exp(-eta))), "d": rng.random(N) < 0.8}),
        "counts": pd.DataFrame({"hits": rng.binomial(trials, expit(eta)), "trials": trials}),
        "amounts": pd.Series(rng.gamma(3, np.exp(eta))),
    }
    y["multinomial"] = pd.Series(KINDS[np.digitize(eta + rng.logistic(size=N), [-0.5, 1])])
    shares = softmax(np.outer(eta, [-1, 0, 1]), axis=1)
    y["tallies"] = pd.DataFrame(rng.multinomial(trials, shares), columns=KINDS)
    data = {"X": X, "folds": pd.Series(np.arange(N) % 3)}
    if family == "episodes":
        start = rng.integers(3, size=N) / 10
        episodes = y["cox"].assign(start=start, t=start + y["cox"]["t"] / 10)[["start", "t", "d"]]
        return data | {"y": episodes, "strata": pd.Series(rng.choice(["east", "west"], N))}
    return data | {"y": y[family]}


def effects(model):
    """The coefficients in a fixed order, with zeros for those left out."""
    return model.coef.reindex(NAMES, fill_value=0.0)


# For each function, the numbers that it gives. `lams` is ignored by those that need none.
def fit(X, y, folds, lams, **options):
    model = lk.fit(X, y, lam=lams[-1], **options)
    return [model.standardized_coef[NAMES], model.df]


def by_class(X, y, folds, lams, **options):
    model = lk.fit(X, y, lam=lams[-1], **options)
    return [model.standardized_coef.loc[NAMES, KINDS], model.size]


def path_by_class(X, y, folds, lams, **options):
    found = lk.fit_path(X, y, **options)
    return [found.lams / lams[0], *(found.standardized_coefs[kind][NAMES] for kind in KINDS)]


def grid(X, y, folds, lams, **options):
    found = lk.cross_validate_grid(X, y, folds=folds, lams=lams, gammas=[0, 0.5, 1], **options)
    return [cv.mean for cv in found.results.values()]


def constrained(X, y, folds, lams, **options):
    return [lk.fit(X, y, bound=0.5, **options).standardized_coef[NAMES]]


def path(X, y, folds, lams, **options):
    found = lk.fit_path(X, y, **options)
    return [found.standardized_coefs[NAMES], found.lams / lams[0]]


def surface(X, y, folds, lams, **options):
    return [lk.fit_surface(X, y, lams=lams, gammas=[8], **options).paths[8].standardized_coefs[NAMES]]


def cross_validation(X, y, folds, lams, **options):
    cv = lk.cross_validate(X, y, folds=folds, lams=lams, **options)
    return [cv.mean, cv.se]


def likelihood(X, y, folds, lams, **options):
    profile = lk.cross_validated_likelihood(X, y, folds=folds, lams=lams, refine=False, **options)
    return [np.diff(profile.cvl)]


def criteria(X, y, folds, lams, **options):
    return [np.diff(lk.criteria(X, y, lams=lams, **options).table[["aic", "aicc", "bic", "ebic"]], axis=0)]


def errors(X, y, folds, lams, **options):
    return [lk.prediction_error(X, y, folds=folds, lams=lams, methods=["apparent", "kfold"], **options).mean]


def unpenalised(X, y, folds, lams, family="gaussian", **options):
    model = lk.ols(X, y, **options) if family == "gaussian" else lk.glm(X, y, family=family, **options)
    return [model.coef[NAMES] / model.stderr[NAMES]]


def stepwise(X, y, folds, lams, **options):
    search = lk.stepwise(X, y, criterion="bic", **options)
    return [effects(search.fit) != 0, np.diff(search.steps["bic"])]


def subsets(X, y, folds, lams, family):
    return [lk.best_subsets(X, y).rss]


def knots(X, y, folds, lams, **options):
    return [lk.lars(X, y, **options).lams]


def screening(X, y, folds, lams, **options):
    return [effects(lk.screen(X, y, size=3, **options).fit) != 0]


def global_test(X, y, folds, lams, **options):
    return [lk.global_test(X, y, n_permutations=0, **options).p_value]


def robust(X, y, folds, lams, **options):
    return unpenalised(X, y, folds, lams, robust=True, **options)


def clustered(X, y, folds, lams, **options):
    return unpenalised(X, y, folds, lams, clusters=folds, **options)


def t_ratios(result):
    return [(result.estimate / result.stderr).reindex(NAMES)]


def debiased(X, y, folds, lams, **options):
    return t_ratios(lk.debiased_lasso(X, y, sigma=1, **options))


def selective(X, y, folds, lams, **options):
    return [lk.selective_inference(X, y, lam=lams[0], **options).p_values.reindex(NAMES)]


def double_selection(X, y, folds, lams, **options):
    return t_ratios(lk.double_selection(X, y, treatment="dose", **options))


# These draw rows at random, by position.
def split(X, y, folds, lams, **options):
    return t_ratios(lk.split_inference(X, y, lam=lams[0], **options))


def stability(X, y, folds, lams, **options):
    return [lk.stability_selection(X, y, size=2, pairs=2, **options).frequency[NAMES]]


def conformal(X, y, folds, lams, **options):
    return [lk.conformal(X, y, lam=lams[0], folds=2, **options).predict_interval(X)]


def bootstrap(X, y, folds, lams, **options):
    boot = lk.bootstrap(X, y, lam=lams[-1], n_resamples=3, **options)
    return [boot.coefs[NAMES] / boot.coefs[NAMES].abs().max()]


def knockoffs(X, y, folds, lams, **options):
    return [lk.knockoffs(X, y, lam=lams[-1], **options).statistics]


FOR_ALL = [
    fit,
    path,
    surface,
    cross_validation,
    likelihood,
    criteria,
    unpenalised,
    stepwise,
    screening,
    global_test,
]
CASES = [
    *((function, "gaussian") for function in [*FOR_ALL, constrained, errors, subsets, knots]),
    *(
        (function, family)
        for function in (cross_validation, unpenalised)
        for family in ("binomial", "poisson", "cox")
    ),
    (global_test, "cox"),
    *((function, "gaussian") for function in (robust, clustered, debiased, selective, double_selection)),
]


def assert_same(found, expected, tolerance=1e-5):
    for a, b in zip(found, expected, strict=True):
        assert_allclose(np.asarray(a, float), np.asarray(b, float), rtol=tolerance, atol=tolerance)


def shuffled_rows(data):
    order = np.random.default_rng(1).permutation(N)
    return {name: values.iloc[order] for name, values in data.items()}


def reversed_columns(data):
    return data | {"X": data["X"].iloc[:, ::-1]}


def other_units(data):
    return data | {
        "X": data["X"].assign(age=lambda X: 3e7 * X["age"] + 1e11, dose=lambda X: 1e-8 * X["dose"])
    }


def single_precision(data):
    return data | {"X": data["X"].astype(dict.fromkeys(["age", "dose", "noise"], np.float32))}


def arrow_tables(data):
    arrow = pytest.importorskip("pyarrow")
    return {name: arrow.table(v) if v.ndim == 2 else arrow.array(v) for name, v in data.items()}


def arrow_inside_pandas(data):
    tables = {name: pd.DataFrame(values).rename(columns=str) for name, values in data.items()}
    return {name: table.to_pandas(types_mapper=pd.ArrowDtype) for name, table in arrow_tables(tables).items()}


def polars_tables(data):
    polars = pytest.importorskip("polars")
    pytest.importorskip("pyarrow")
    return {name: polars.from_pandas(values) for name, values in data.items()}


def polars_beside_labelled_pandas(data):
    data = shuffled_rows(data)
    return data | {"X": polars_tables(data)["X"]}


CHANGES = [
    shuffled_rows, reversed_columns, other_units, single_precision,
    arrow_tables, arrow_inside_pandas, polars_tables, polars_beside_labelled_pandas,
]  # fmt: skip


@pytest.mark.parametrize(("function", "family"), CASES)
def test_the_form_of_the_data_changes_nothing(function, family):
    data = study(family)
    expected = function(**data, lams=LAMS, family=family)
    for change in CHANGES:
        assert_same(function(**change(data), lams=LAMS, family=family), expected)


OTHER_MODELS = [
    ("binomial", Binomial("probit")),
    ("counts", Binomial("cloglog")),
    ("amounts", "gamma"),
    ("poisson", NegativeBinomial(2)),
    ("episodes", "cox"),
]


@pytest.mark.parametrize("function", [cross_validation, clustered])
@pytest.mark.parametrize(("response", "family"), OTHER_MODELS)
def test_nor_does_it_for_the_other_links_and_for_strata(function, response, family):
    data = study(response)
    expected = function(**data, lams=LAMS, family=family)
    for change in CHANGES:
        assert_same(function(**change(data), lams=LAMS, family=family), expected)


RELAXED_CASES = [
    *((function, "gaussian") for function in (fit, path, grid, likelihood, criteria, errors, screening)),
    *((cross_validation, family) for family in ("gaussian", "binomial", "poisson", "cox")),
]


@pytest.mark.parametrize(("function", "family"), RELAXED_CASES)
def test_nor_does_it_for_the_relaxed_lasso(function, family):
    data, options = study(family), {"lams": LAMS, "family": family, "penalty": RELAXED}
    expected = function(**data, **options)
    for change in CHANGES:
        assert_same(function(**change(data), **options), expected)


def reordered_classes(data):
    return data | {"y": data["y"].astype(pd.CategoricalDtype(["oak", "ash", "elm"]))}


def a_column_for_each_class(data):
    return data | {"y": pd.get_dummies(data["y"], dtype=int)}


MULTINOMIAL_CASES = [
    (function, {"family": Multinomial(grouped)})
    for function in (by_class, path_by_class, cross_validation)
    for grouped in (False, True)
] + [(by_class, {"family": "multinomial", "penalty": RELAXED})]


@pytest.mark.parametrize(("function", "options"), MULTINOMIAL_CASES)
def test_nor_does_it_for_the_multinomial(function, options):
    data = study("multinomial")
    expected = function(**data, lams=LAMS, **options)
    for change in [*CHANGES, reordered_classes, a_column_for_each_class]:
        assert_same(function(**change(data), lams=LAMS, **options), expected)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        *((function, {}) for function in (split, stability, conformal, bootstrap, knockoffs)),
        *((function, {"penalty": RELAXED}) for function in (split, conformal, bootstrap)),
    ],
)
def test_nor_does_it_for_random_methods_if_the_rows_keep_their_order(function, options):
    data = study()
    expected = function(**data, lams=LAMS, **options)
    changes = [other_units, single_precision, arrow_tables, arrow_inside_pandas, polars_tables]
    for change in changes if function is knockoffs else [reversed_columns, *changes]:
        assert_same(function(**change(data), lams=LAMS, **options), expected)


def repeated(data, counts):
    return {
        name: values.loc[values.index.repeat(counts)].reset_index(drop=True) for name, values in data.items()
    }


def with_gaps(data):
    X = data["X"]
    return data | {
        "X": X.assign(dose=X["dose"].mask(X.index % 7 == 0), site=X["site"].mask(X.index % 9 == 1))
    }


# The default first fit of the adaptive lasso deals folds of its own, which depend on the rows.
PENALTIES = ["ridge", ElasticNet(0.5), MCP(8), SCAD(8), AdaptiveLasso(init="ols"), GroupLasso(), RELAXED]


@pytest.mark.parametrize(
    ("function", "options"),
    [
        *((function, {}) for function in [*FOR_ALL, constrained, errors]),
        *((function, {"penalty": penalty}) for function in (fit, cross_validation) for penalty in PENALTIES),
        *((cross_validation, {"measure": measure}) for measure in ("misclassification", "auc", "mse")),
        (path, {"penalty": "ridge"}),
        (cross_validation, {"penalty": Screened(size=2)}),
        (cross_validation, {"missing": "median"}),
        *(
            (function, {"family": Binomial(link)})
            for function in (path, cross_validation, criteria, unpenalised, stepwise, screening, global_test)
            for link in ("probit", "cloglog")
        ),
    ],
)
def test_a_table_of_counts_gives_what_its_people_give(function, options):
    table = with_gaps(study("counts")) if "missing" in options else study("counts")
    hits, trials = table["y"].to_numpy().T
    people = repeated(table, trials)
    people["y"] = pd.Series(np.concatenate([np.arange(m) < s for s, m in zip(hits, trials, strict=True)]))
    options = {"family": "binomial"} | options
    assert_same(
        function(**table, lams=LAMS * trials.mean(), **options),
        function(**people, lams=LAMS, **options),
    )


@pytest.mark.parametrize(("function", "options"), MULTINOMIAL_CASES)
def test_so_does_a_table_of_counts_for_several_classes(function, options):
    table = study("tallies")
    trials = table["y"].sum(axis=1)
    people = repeated(table, trials)
    people["y"] = pd.Series(np.concatenate([KINDS.repeat(row) for row in table["y"].to_numpy()]))
    assert_same(
        function(**table, lams=LAMS * trials.mean(), **options),
        function(**people, lams=LAMS, **options),
    )


BRESLOW = Cox(ties="breslow")  # Efron's rule treats copies of a death as further ties


@pytest.mark.parametrize(
    ("function", "family", "options"),
    [
        *((function, "gaussian", {}) for function in (fit, constrained, path, surface, errors, knots)),
        *(
            (function, family, {})
            for function in (unpenalised, stepwise)
            for family in ("binomial", "poisson")
        ),
        *((cross_validation, "gaussian", {"penalty": penalty}) for penalty in PENALTIES),
        (cross_validation, "gaussian", {"missing": "median"}),
        (cross_validation, "poisson", {}),
        (cross_validation, "binomial", {"measure": "auc"}),
        (cross_validation, "cox", {"measure": "concordance"}),
        *((function, family, {"penalty": RELAXED}) for function, family in [(grid, "poisson"), (fit, "cox")]),
        *((function, "multinomial", options) for function, options in MULTINOMIAL_CASES),
        (fit, "cox", {}),
        (unpenalised, "cox", {}),
        *(
            (function, response, {"family": BRESLOW if family == "cox" else family})
            for function in (fit, unpenalised, stepwise)
            for response, family in OTHER_MODELS
            if (function, family) != (stepwise, "cox")  # its BIC counts the rows with an event
        ),
    ],
)
def test_weights_give_what_repeated_rows_give(function, family, options):
    data = with_gaps(study(family)) if "missing" in options else study(family)
    counts = np.random.default_rng(2).integers(0, 4, N)
    options = {"lams": LAMS, "family": BRESLOW if family == "cox" else family} | options
    assert_same(function(**data, weights=counts, **options), function(**repeated(data, counts), **options))


def test_categories_keep_their_order_and_gaps_in_any_library():
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    data = with_gaps(study("binomial"))
    X = data["X"].assign(flag=pd.array([True, False, None, False] * (N // 4)))
    X["site"] = X["site"].cat.reorder_categories(list("cab"))
    y = data["y"].map({False: "well", True: "ill"}).astype(pd.CategoricalDtype(["well", "ill"]))
    model = lk.fit(X, y, family="binomial", lam=0.01, missing="median")
    enums = polars.from_pandas(X).cast({"site": polars.Enum(list("cab"))})
    for table, labels in (
        (enums, polars.Series(list(y), dtype=polars.Enum(["well", "ill"]))),
        (arrow.table(X), arrow.array(y)),
        arrow_inside_pandas({"X": X, "y": y}).values(),
    ):
        found = lk.fit(table, labels, family="binomial", lam=0.01, missing="median")
        pd.testing.assert_series_equal(found.coef, model.coef)
        assert_allclose(model.predict(table), model.predict(X))
    with pytest.raises(TypeError, match="collect"):
        lk.fit(enums.lazy(), y, lam=1)


def test_every_result_survives_pickling():
    X, y, _ = study().values()
    died, survival = study("binomial")["y"], study("cox")["y"]
    cox, few = lk.glm(X, survival, family="cox"), {"lams": LAMS, "folds": 2}
    measures = Binomial().measures
    results = [
        lk.fit(X, y, lam=0.1, penalty="adaptive_lasso"),
        lk.fit(X, died, lam=0.1, family="binomial"),
        lk.fit_path(X, survival, family="cox", lams=LAMS),
        lk.fit_surface(X, y, gammas=[3], lams=LAMS),
        lk.lars(X, y, ridge=1, rescale=True),
        lk.ols(X, y, robust=True),
        lk.glm(X, died, family="binomial"),
        cox,
        lk.survival_curves(cox, X, survival),
        *(lk.cross_validate(X, died, family="binomial", measure=name, **few) for name in measures),
        lk.cross_validate(X, survival, family="cox", **few),
        lk.cross_validate(X, y, penalty=Screened(size=2), **few),
        lk.cross_validate_grid(X, y, alphas=[0.5, 1], **few),
        lk.cross_validate_grid(X, died, family="binomial", penalty=RELAXED, gammas=[0, 1], **few),
        lk.cross_validate(X, study("multinomial")["y"], family="multinomial", **few),
        lk.cross_validated_likelihood(X, y, **few),
        lk.criteria(X, died, family="binomial", lams=LAMS),
        lk.prediction_error(X, y, n_resamples=3),
        lk.stepwise(X, y),
        lk.stepwise(X, died, family="binomial"),
        lk.best_subsets(X, y),
        lk.screen(X, y, iterative=True),
        lk.compare(X, y, ["ols", "lasso"], n_splits=2, folds=2),
        lk.bootstrap(X, y, lam=0.1, n_resamples=5),
        lk.bayesian_ridge(X, y),
        lk.global_test(X, y, n_permutations=9),
        lk.conformal(X, y),
        lk.split_inference(X, y),
        lk.debiased_lasso(X, y),
        lk.selective_inference(X, y, lam=0.1),
        lk.double_selection(X, y, treatment="dose"),
        lk.stability_selection(X, y, pairs=2),
        lk.knockoffs(X, y),
    ]  # fmt: skip
    shown = [repr(result) for result in results]  # first, so that what is computed on demand is pickled too
    stored = pickle.dumps(results)
    assert [repr(result) for result in pickle.loads(stored)] == shown
    script = "import pickle, sys; path, X = pickle.load(sys.stdin.buffer); print(path.predict(X).iloc[0, -1])"
    sent = pickle.dumps((results[2], X))
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True)
    assert float(done.stdout) == pytest.approx(results[2].predict(X).iloc[0, -1])
