"""Conformal intervals: their definitions rebuilt from plain fits, and their coverage."""

import numpy as np
import pandas as pd
import pytest

import lassokit as lk


@pytest.fixture(scope="module")
def data():
    X, y = lk.simulate.regression(104, [2, 0, -1, 0], seed=5)
    return X[:99], y[:99], X[99:]


def test_split_is_the_other_halfs_fit_plus_or_minus_an_order_statistic(data):
    X, y, new = data
    model = lk.conformal(X, y, kind="split", lam=0.1)
    held = model.errors.index.to_numpy()
    fit = lk.fit(np.delete(X, held, axis=0), np.delete(y, held), lam=0.1)
    reach = np.sort(np.abs(y[held] - fit.predict(X[held])))[45]  # ⌈0.9 × 51⌉ = 46
    expected = fit.predict(new)[:, None] + [0, -reach, reach]
    np.testing.assert_allclose(model.predict_interval(new, level=0.9), expected)


@pytest.mark.parametrize(
    ("level", "low", "high"), [(0.9, 10, 90), (0.55, 45, 55), (0.955, 4, 96), (0.99, 1, 99)]
)
def test_cv_plus_with_a_fold_a_row_is_the_jackknife_plus(data, level, low, high):
    X, y, new = data
    below, above = [], []
    for i in range(99):
        b = np.linalg.lstsq(np.delete(np.c_[np.ones(99), X], i, axis=0), np.delete(y, i))[0]
        error = abs(y[i] - b[0] - X[i] @ b[1:])
        below.append(b[0] + new @ b[1:] - error)
        above.append(b[0] + new @ b[1:] + error)
    ends = lk.conformal(X, y, lam=0, folds=99).predict_interval(new, level=level)
    np.testing.assert_allclose(ends["lower"], np.sort(below, axis=0)[low - 1])
    np.testing.assert_allclose(ends["upper"], np.sort(above, axis=0)[high - 1])


def test_split_covers_k_in_m_plus_one_though_the_model_is_wrong():
    rng, shares = np.random.default_rng(0), []
    for seed in range(250):
        X = rng.standard_normal((68, 3))
        y = X[:, 0] ** 2 + np.exp(X[:, 1]) * rng.standard_t(2, 68)
        ends = lk.conformal(X[:18], y[:18], kind="split", lam=0.05, seed=seed).predict_interval(X[18:], 0.75)
        shares.append(np.mean((ends["lower"] <= y[18:]) & (y[18:] <= ends["upper"])))
    assert np.mean(shares) == pytest.approx(8 / 10, abs=0.03)  # m = 9; a neighbouring rank is 0.1 away


def test_lam_is_chosen_without_the_held_out_rows(data):
    X, y, _ = data
    first = lk.conformal(X, y, kind="split")
    changed = y.copy()
    changed[first.errors.index] = 0.0
    pd.testing.assert_series_equal(lk.conformal(X, changed, kind="split").fit.coef, first.fit.coef)


def test_too_few_rows_for_the_level_give_infinite_ends_and_say_so(data):
    X, y, new = data
    assert np.isfinite(lk.conformal(X[:19], y[:19], lam=0.1).predict_interval(new)).all(axis=None)
    with pytest.warns(lk.LassokitWarning, match="18 held-out rows are too few"):
        ends = lk.conformal(X[:18], y[:18], lam=0.1).predict_interval(new)
    assert (ends["lower"] == -np.inf).all() and (ends["upper"] == np.inf).all()


def test_a_table_with_categories_gaps_and_counts():
    X, y = lk.simulate.regression(80, [0.5, 0], family="poisson")
    table = pd.DataFrame(X, [f"r{i}" for i in range(80)], ["a", "b"]).assign(site=list("uvwx") * 20)
    table.iloc[3, 0] = np.nan
    model = lk.conformal(table, y, family="poisson", lam=0.05, missing="drop", folds=3)
    ends = model.predict_interval(table.head(5))
    assert list(ends.index) == ["r0", "r1", "r2", "r3", "r4"]
    assert ends.loc["r3"].isna().all() and (ends.drop("r3")["lower"] >= 0).all()
    assert "exchangeable" in repr(model) and "left out" in repr(model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "binomial"}, "binomial family. Use prediction_error"),
        ({"family": "cox"}, "cox family"),
        ({"weights": np.ones(99)}, "no weights.*ols"),
        ({"lam": "cv"}, "'min' or '1se'"),
        ({"kind": "full"}, "'cv\\+', 'split'"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        lk.conformal(*data[:2], **options)


def test_only_counts_and_amounts_stop_at_zero(data):
    class Squared(lk.families.RowwiseFamily):
        name = "squared"
        row_loss = staticmethod(lambda y, eta, shape: (y - eta) ** 2 / 2)
        row_residual = staticmethod(lambda y, eta, shape: y - eta)
        row_curvature = staticmethod(lambda y, eta, shape: 1.0)
        mean = staticmethod(lambda eta: eta)

    X, y, new = data
    own, ours = (lk.conformal(X, y - 9, family=family, lam=0.1) for family in (Squared(), "gaussian"))
    np.testing.assert_allclose(own.predict_interval(new), ours.predict_interval(new), atol=1e-6)
    for family in ("gamma", lk.families.NegativeBinomial(2)):
        model = lk.conformal(X, np.ceil(np.exp(y)), family=family, lam=0.1)
        assert model.predict_interval(X)["lower"].min() == 0


def test_trouble_in_a_fold_is_said_to_be_there():
    X = np.repeat([0.0, 1.0], 10)
    y = np.r_[np.arange(10) % 3 + 1, 4, np.zeros(9)]  # without row 10, the second group has only zeros
    with pytest.warns(lk.ConvergenceWarning, match="In the fit without fold"):
        model = lk.conformal(X, y, family="poisson", lam=0)
    assert model.fit.converged and "without fold" in repr(model) and "do not rely" not in repr(model)
