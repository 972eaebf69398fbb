"""What users pass as X and y: types, names, categories and gaps."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from oracles import random_problem
from scipy import sparse

import lassokit as lk


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "size": rng.normal(size=40),
            "town": rng.choice(["None", "Ayr", "Bath"], 40),
            "new": rng.random(40) < 0.5,
        },
        index=[f"r{i}" for i in range(40)],
    )
    return X, 2 * X["size"] + 3 * (X["town"] == "Bath") + rng.normal(size=40)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.astype(np.int8),
        lambda X: X.astype(np.float32),
        lambda X: X.astype(bool),
        lambda X: X.astype(object),
        lambda X: X.tolist(),
        lambda X: np.repeat(X, 2, axis=0)[::2],
        lambda X: pd.DataFrame(X).astype("Int64"),
        lambda X: pd.DataFrame(X).astype(bool).astype("boolean"),
        lambda X: pd.DataFrame(X).astype(object),
        np.asfortranarray,
        np.ma.array,
        read_only,
    ],
)
def test_any_numeric_type_gives_the_float64_answer(convert):
    X = (np.random.default_rng(0).random((30, 5)) < 0.5).astype(float)
    X, y = X[:, 1:], np.maximum(X[:, 0], X[:, 1])
    found = lk.cross_validate(
        convert(X), convert(y), weights=convert(0 * y + 1), penalty="elastic_net", folds=3
    )
    np.testing.assert_allclose(
        found.mean, lk.cross_validate(X, y, penalty="elastic_net", folds=3).mean, rtol=1e-6
    )


@pytest.mark.parametrize("n", [30, 6000])
def test_the_callers_data_is_not_changed_and_later_changes_do_no_silent_harm(n):
    X, y = random_problem(0, n, 100)
    originals = X.copy(), y.copy()
    path = lk.cross_validate(X, y, folds=2).path
    np.testing.assert_array_equal(X, originals[0])
    np.testing.assert_array_equal(y, originals[1])
    expected = path.at(0.123).coef
    X[3, 0] += 1
    if n == 30:
        pd.testing.assert_series_equal(path.at(0.123).coef, expected)
    else:
        with pytest.raises(ValueError, match="changed in place"):
            path.at(0.123)


def test_categories_become_dummies_and_columns_are_matched_by_name(table):
    X, y = table
    model = lk.fit(X, y, lam=0.05)
    assert list(model.coef.index) == ["size", "town[Bath]", "town[None]", "new"]
    dummies = pd.get_dummies(X, drop_first=True)[["size", "town_Bath", "town_None", "new"]]
    by_hand = lk.fit(dummies, y, lam=0.05)
    np.testing.assert_allclose(model.coef, by_hand.coef)
    pd.testing.assert_series_equal(
        model.predict(X.iloc[:2, ::-1].assign(extra="a")), by_hand.predict(dummies[:2])
    )
    assert model.predict(X.iloc[0]).item() == pytest.approx(model.predict(X).iloc[0])


def test_a_categorical_keeps_its_own_order_and_may_declare_levels_not_yet_seen(table):
    X, y = table
    X["town"] = pd.Categorical(X["town"], ["Ely", "None", "Bath", "Ayr"])
    model = lk.fit(X, y, lam=0.05)
    assert list(model.coef.index[1:4]) == ["town[Bath]", "town[Ayr]", "town[Ely]"]
    pd.testing.assert_series_equal(model.predict(X.assign(town="Ely")), model.predict(X.assign(town="None")))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: X.drop(columns="size"), "lacks the column 'size'"),
        (lambda X: X.assign(town="Ely"), "'town' has the level 'Ely' in row 'r0'"),
        (lambda X: X.assign(size="big"), "'size' must hold numbers, but row 'r0' has 'big'"),
        (lambda X: X.assign(size=X["size"].mask(X.index == "r7")), "'size' has no value in row 'r7'"),
        (lambda X: X.to_numpy(), "DataFrame"),
    ],
)
def test_predict_names_what_is_wrong(table, spoil, message):
    X, y = table
    with pytest.raises((ValueError, TypeError), match=message):
        lk.fit(X, y, lam=0.1).predict(spoil(X))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda X, y: (X.assign(size=X["size"].mask(X.index == "r7")), y),
            "'size' has no value in row 'r7'.*drop",
        ),
        (lambda X, y: (X.assign(town=X["town"].mask(X.index == "r7")), y), "'town' has no value in row 'r7'"),
        (lambda X, y: (X.assign(size=np.inf), y), "'size' is infinite in row 'r0'"),
        (lambda X, y: (X, y.mask(y.index == "r3")), "y has no value in row 'r3'"),
        (lambda X, y: (X, y.mask(y.index == "r3", np.inf)), "r3"),
        (lambda X, y: (X, y[:-1]), "X has 40 rows but y has 39"),
        (lambda X, y: (X, y[::-1]), "index of y differs.*'r39', not 'r0'"),
        (lambda X, y: (X, "price"), "one value for each row"),
        (lambda X, y: (X[:1], y[:1]), "at least 2 rows"),
        (lambda X, y: (X.assign(id=X.index), y), "'id'.*identifier"),
        (
            lambda X, y: (X.assign(a=[*map(str, range(39)), "n.k."]), y),
            "'a' is mostly numbers.*'r39' has 'n.k.'",
        ),
        (lambda X, y: (X.assign(a=[*range(39), "n.k."]), y), "'a' is mostly numbers"),
        (lambda X, y: (X.assign(a=[*map(str, range(40))]), y), "'a' holds numbers stored as text"),
        (lambda X, y: (X.assign(day=pd.Timestamp("2020")), y), "'day' holds datetime"),
        (lambda X, y: (X.set_axis(["a", "b", "a"], axis=1), y), "more than one column named 'a'"),
        (lambda X, y: (X.assign(size=X["size"] * 1e200), y), "Change its units"),
        (lambda X, y: (X.assign(size=X["size"] * 1e-200), y), "Change its units"),
        (lambda X, y: (np.ones((40, 2)) * 1j, y), "real numbers"),
        (lambda X, y: (np.ones((40, 2, 2)), y), "shape"),
        (lambda X, y: (np.broadcast_to(1.0, (40, 10**11)), y), "GiB.*sparse"),
    ],
)
def test_fit_names_what_is_wrong(table, spoil, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lk.fit(*spoil(*table), lam=0.1)


def test_weights_and_offsets_are_checked(table):
    X, y = table
    with pytest.raises(ValueError, match="negative, but are in row 'r0'"):
        lk.fit(X, y, lam=1, weights=np.arange(40) - 1)
    with pytest.raises(ValueError, match="zero weights"):
        lk.fit(X, y, lam=1, weights=np.zeros(40))
    with pytest.raises(ValueError, match="give offset="):
        lk.fit(X, y, lam=1, offset=np.ones(40)).predict(X)


def test_gaps_are_dropped_or_filled_and_predict_does_the_same(table):
    X, y = table
    X.loc["r1", "size"], X.loc["r2", "town"], y["r3"] = np.nan, None, np.nan
    dropped = lk.fit(X, y, lam=0.05, missing="drop")
    rest = X.index.drop(["r1", "r2", "r3"])
    pd.testing.assert_series_equal(dropped.coef, lk.fit(X.loc[rest], y[rest], lam=0.05).coef)
    assert list(X.index[dropped.predict(X).isna()]) == ["r1", "r2"]
    assert "3 of the rows were left out" in repr(dropped)

    known = X.drop("r3")
    filled = X.fillna({"size": known["size"].median(), "town": known["town"].mode()[0]})
    model, by_hand = (
        lk.fit(X, y, lam=0.05, missing="median"),
        lk.fit(filled.drop("r3"), y.drop("r3"), lam=0.05),
    )
    pd.testing.assert_series_equal(model.predict(X[1:3]), by_hand.predict(filled[1:3]))


@pytest.mark.parametrize("missing", ["drop", "median"])
def test_gaps_in_a_sparse_matrix_are_treated_as_in_a_dense_one(missing):
    X, y = random_problem(0, 40, 5)
    X[10:, 0], X[[1, 5], [0, 2]] = 0, np.nan
    thin, dense = (
        lk.cross_validate(form(X), y, missing=missing, folds=3) for form in (sparse.csr_array, np.array)
    )
    np.testing.assert_allclose(thin.mean, dense.mean)


def test_names_are_escaped_in_html(table):
    X, y = table
    X = X.rename(columns={"size": "<script>$a$"}).replace("Bath", "<b>")
    for result in (lk.fit(X, y, lam=0.01), lk.lars(X, y)):
        html = result._repr_html_()
        assert "&lt;script&gt;" in html
        assert "<script>" not in html
        assert "<b>" not in html


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_a_wide_sparse_matrix_is_never_densified(family, penalty):
    X = sparse.random_array((2000, 20_000), density=5e-4, rng=0, format="csr")
    y = lk.simulate.regression(2000, [1.0], family=family)[1]
    lam = (
        10
        if penalty == "ridge"
        else {"gaussian": 0.09, "binomial": 0.02, "poisson": 0.09, "cox": 0.03}[family]
    )
    lk.fit(X[:50, :300], y[:50], lam=lam, family=family, penalty=penalty)  # compile outside the measurement
    tracemalloc.start()
    model = lk.fit(X, y, lam=lam, family=family, penalty=penalty)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.size > 0
    assert peak < 2000 * 20_000 * 8 / 10


@pytest.mark.parametrize("call", [lk.fit_path, lk.cross_validate, lk.bootstrap])
def test_a_mistyped_option_is_named_beside_the_real_ones(call):
    with pytest.raises(TypeError, match=r"no option standardise=.*standardize"):
        call(*lk.datasets.diabetes(), standardise=False)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("missing", ["raise", "drop", "median"])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_large_x_is_read_in_one_pass_to_the_same_effect(order, missing, weighted):
    """Repeating every row changes no fit, and takes X past the size at which it is shared, not copied."""
    X, y = lk.simulate.regression(50, [1, -1, 0, 0.5])
    X = np.column_stack([X * [1, 1e4, 1, 1e-3] + [0, 5, 1e6, 0], np.full(50, 0.1)])
    if missing != "raise":
        X[7, 0] = np.nan
    w = np.linspace(1, 3, 50) if weighted else np.ones(50)
    small = lk.fit(X, y, weights=w, lam=0.05, missing=missing)
    many = np.array(np.tile(X, (2200, 1)), order=order)
    large = lk.fit(many, np.tile(y, 2200), weights=np.tile(w, 2200), lam=0.05, missing=missing)
    np.testing.assert_allclose(large.coef, small.coef, rtol=1e-8)
    many[3, 1] = np.inf
    with pytest.raises(ValueError, match="infinite in row 3"):
        lk.fit(many, np.tile(y, 2200), lam=0.05, missing=missing)
