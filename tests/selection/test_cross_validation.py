"""cross_validate, against published figures and against a plain loop over fit_path."""

import numpy as np
import pandas as pd
import pytest
from oracles import random_problem
from sklearn.model_selection import KFold, PredefinedSplit, StratifiedKFold, TimeSeriesSplit

import lassokit as lk
from lassokit.penalties import ElasticNet, Lasso, Ridge


def plain_loop(X, y, splits, lams, weights, offset, **options):
    scores = []
    for train, test in splits:
        path = lk.fit_path(
            X[train], y[train], lams=lams, weights=weights[train], offset=offset[train], **options
        )
        errors = y[test, None] - path.predict(X[test], offset=offset[test]).to_numpy()
        scores.append(np.average(errors**2, axis=0, weights=weights[test]))
    return np.array(scores)


def test_the_30_by_50_example_to_the_digits_given():
    X, y, folds = lk.datasets.sparse_example()
    cv = lk.cross_validate(X, y, folds=folds)
    assert cv.lams[0] == pytest.approx(3.3750139, abs=5e-8)
    assert [cv.lam_min, cv.lam_1se] == [cv.lams[94], cv.lams[48]]
    # To one unit in the last digit: the grid point is 0.0425878447.
    np.testing.assert_allclose([cv.lam_min, cv.lam_1se], [0.04258785, 0.36189167], rtol=0, atol=1e-8)
    expected = [[1.812156, 0.560127, 23], [2.320874, 0.752525, 4]]
    np.testing.assert_allclose(cv.summary()[["mean", "se", "size"]], expected, rtol=0, atol=1e-6)
    best = cv.at("min")
    found = [best.intercept, *best.coef[["x1", "x6", "x15"]]]
    np.testing.assert_allclose(found, [3.549580, 4.066872, -3.564878, 2.045164], rtol=0, atol=1e-6)
    assert cv.optimality < 1e-13


@pytest.mark.parametrize(
    "penalty", [Lasso(), Lasso(factors={"x1": 0, "x2": np.inf}), ElasticNet(0.3), Ridge()]
)
@pytest.mark.parametrize(
    "twist", ["none", "raw", "origin", "rare dummy", "outlier", "y constant in training", "gaps", "wide"]
)
def test_scores_equal_a_plain_loop(penalty, twist):
    X, y = random_problem(0, 43, 200 if twist == "wide" else 7)
    rng = np.random.default_rng(1)
    weights, offset = rng.uniform(0.5, 2, 43), rng.normal(size=43)
    options = {
        "penalty": penalty,
        "standardize": twist != "raw",
        "intercept": twist != "origin",
        "tol": 1e-10,
    }
    if twist == "rare dummy":
        X[:, 3] = np.arange(43) == 5
    elif twist == "outlier":
        X[5, 3] = 1e9
    elif twist == "y constant in training":
        y, offset = 1.0 + (np.arange(43) == 5), 0 * offset
    elif twist == "gaps":
        X[rng.random(X.shape) < 0.1], options["missing"] = np.nan, "median"
    cv = lk.cross_validate(X, y, folds=KFold(5), weights=weights, offset=offset, **options)
    expected = plain_loop(X, y, KFold(5).split(X), cv.lams, weights, offset, **options)
    np.testing.assert_allclose(cv.scores, expected, rtol=1e-5, atol=1e-12)
    shares = [weights[test].sum() for _, test in KFold(5).split(X)]
    np.testing.assert_allclose(cv.mean, np.average(expected, axis=0, weights=shares), rtol=1e-5)


def test_a_splitter_that_does_not_train_on_all_other_rows_is_obeyed():
    X, y = random_problem(0, 40, 5)
    cv = lk.cross_validate(X, y, folds=TimeSeriesSplit(3))
    np.testing.assert_allclose(
        cv.scores, plain_loop(X, y, TimeSeriesSplit(3).split(X), cv.lams, 0 * y + 1, 0 * y)
    )


def test_fold_labels_and_splitters_follow_their_rows_when_some_are_dropped():
    X, y = random_problem(0, 30, 4)
    labels = np.arange(30) % 3
    expected = lk.cross_validate(X[2:], y[2:], folds=labels[2:]).mean
    X[0, 0] = y[1] = np.nan
    for folds in (labels, pd.Series(labels).map("fold {}".format), PredefinedSplit(labels)):
        np.testing.assert_allclose(lk.cross_validate(X, y, folds=folds, missing="drop").mean, expected)


def test_the_seed_decides_the_folds_and_the_workers_do_not():
    X, y = lk.simulate.regression(60, [1, -1, 0], family="binomial")
    options = {"family": "binomial", "lams": [0.1, 0.01], "folds": 4}
    first = lk.cross_validate(X, y, **options)
    np.testing.assert_array_equal(first.scores, lk.cross_validate(X, y, n_jobs=2, **options).scores)
    assert not np.allclose(first.scores, lk.cross_validate(X, y, seed=1, **options).scores)
    assert lk.cross_validate(X, y, **options | {"folds": StratifiedKFold(3)}).scores.shape == (3, 2)


def test_a_minimum_on_the_edge_of_the_grid_is_reported():
    X, y, folds = lk.datasets.sparse_example()
    assert not lk.cross_validate(X, y, folds=folds).at_edge
    X, y = lk.datasets.diabetes()
    short = lk.cross_validate(X, y, lams=[30, 20, 10])
    assert short.at_edge
    assert "smallest on the grid" in repr(short)


def test_a_bump_just_before_the_end_of_the_grid_does_not_hide_the_edge():
    X, y = lk.simulate.regression(20, np.repeat([1.5, 0, 0.5], 10), rho=0.9, intercept=1, seed=1)
    cv = lk.cross_validate(X, y)
    longer = lk.cross_validate(X, y, lams=cv.lams[0] * np.geomspace(1, 1e-4, 100))
    assert cv.lams[-1] < cv.lam_min and longer.mean.min() < 0.95 * cv.mean.min()
    assert cv.at_edge and "smallest on the grid" in repr(cv)
    assert not longer.at_edge


def test_no_better_lam_lies_beyond_zero():
    X, y = lk.simulate.regression(50, [1, 2], sigma=1e-3)
    cv = lk.cross_validate(X, y, lams=np.linspace(0, 1, 40))
    assert (cv.lam_min, cv.at_edge) == (0, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 11}, "more than the 10 rows"),
        ({"folds": [1, 2]}, "10 rows but folds has 2"),
        ({"folds": [1] * 10}, "every row in one fold"),
        ({"folds": [1, 2] * 4 + [1, None]}, "no label in row 9"),
        ({"measure": "auc"}, "gaussian family"),
    ],
)
def test_bad_folds_and_measures_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        lk.cross_validate(*random_problem(0, 10, 3), **options)
