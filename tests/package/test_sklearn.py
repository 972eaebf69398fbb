"""The scikit-learn estimators: its own checks, its own solvers as a second opinion, and everyday use."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

import lassokit as lk
from lassokit.penalties import SCAD, ElasticNet, Lasso
from lassokit.sklearn import PenalizedClassifier, PenalizedRegressor

X, y = lk.datasets.diabetes()
Z = StandardScaler().fit_transform(X)
severe = np.where(y > 140, "severe", "mild")


# The checks' tiny data sets have rare classes, of which lassokit rightly warns.
@pytest.mark.filterwarnings("ignore::lassokit.errors.LassokitWarning")
@parametrize_with_checks(
    [
        PenalizedRegressor(),
        PenalizedRegressor(ElasticNet(), lam=0.01, family="poisson", missing="median"),
        PenalizedClassifier(lam=0.01),
        PenalizedClassifier("ridge", lam="1se", cv=2),
    ]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", [PenalizedRegressor(lam=0.1), PenalizedClassifier(lam=0.1)])
def test_column_names_are_checked_as_scikit_learn_does(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (PenalizedRegressor(ElasticNet(0.7), lam=2), linear_model.ElasticNet(2, l1_ratio=0.7, tol=1e-12)),
        (
            PenalizedRegressor("ridge", lam=2, family="poisson"),
            linear_model.PoissonRegressor(alpha=2, solver="newton-cholesky", tol=1e-12),
        ),
    ],
)
def test_regressors_agree_with_scikit_learns(ours, theirs):
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    ours = clone(ours).set_params(standardize=False).fit(Z, y, weights)
    theirs.fit(Z, y, weights)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    np.testing.assert_allclose(ours.predict(Z), theirs.predict(Z), rtol=1e-6)


def test_the_classifier_agrees_with_scikit_learns():
    ours = PenalizedClassifier("ridge", lam=0.1).fit(Z, severe)
    theirs = linear_model.LogisticRegression(C=1 / (0.1 * len(y)), solver="newton-cholesky", tol=1e-12)
    theirs.fit(Z, severe)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    np.testing.assert_allclose(ours.predict_proba(Z), theirs.predict_proba(Z), atol=1e-6)
    assert ours.predict(Z).tolist() == theirs.predict(Z).tolist()


def test_a_search_over_lam_chooses_as_the_inner_cross_validation_does():
    folds = KFold(13, shuffle=True, random_state=0)  # 13 equal folds, so that both means weigh rows alike
    inner = PenalizedRegressor(cv=folds).fit(X, y)
    lams = sorted({*inner.cv_.lams[::20], inner.lam_})
    search = GridSearchCV(PenalizedRegressor(), {"lam": lams}, cv=folds, scoring="neg_mean_squared_error")
    assert search.fit(X, y).best_params_ == {"lam": inner.lam_}
    assert -search.best_score_ == pytest.approx(inner.cv_.mean.min())


def test_a_pipeline_is_searched_over_the_penaltys_options():
    table, grams = lk.datasets.birthwt()
    encode = make_column_transformer(
        (OneHotEncoder(drop="first"), ["race", "smoke", "ui"]), ("passthrough", ["age", "lwt"])
    )
    penalty = ElasticNet(0.5)
    pipeline = make_pipeline(encode, PenalizedRegressor(penalty, lam=30))
    search = GridSearchCV(
        pipeline,
        {"penalizedregressor__penalty__alpha": [0.01, 1.0]},
        cv=KFold(3, shuffle=True, random_state=0),
    ).fit(table, grams)
    (alpha,), encoded = search.best_params_.values(), encode.fit_transform(table)
    direct = lk.fit(encoded, grams, lam=30, penalty=ElasticNet(alpha))
    np.testing.assert_allclose(search.predict(table), direct.predict(encoded))
    assert penalty.alpha == 0.5


def test_a_frame_keeps_its_names_categories_and_gaps():
    table, grams = lk.datasets.birthwt()
    table.loc[::7, "lwt"] = np.nan
    options = {"penalty": Lasso(factors={"race": 0}), "missing": "median"}
    model = PenalizedRegressor(lam="1se", **options).fit(table, grams)
    direct = lk.cross_validate(table, grams, **options).at("1se")
    pd.testing.assert_series_equal(model.model_.coef, direct.coef)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(table), direct.predict(table))
    assert model.feature_names_in_.tolist() == list(table)


def test_rows_and_unnamed_columns_are_matched_by_position():
    expected = PenalizedRegressor(lam=1).fit(Z, y).predict(Z)
    model = PenalizedRegressor(lam=1).fit(pd.DataFrame(Z), y.set_axis(y.index[::-1]))
    np.testing.assert_allclose(model.predict(pd.DataFrame(Z, columns=range(9, -1, -1))), expected)
    np.testing.assert_allclose(model.predict(Z), expected)


def test_folds_may_be_listed():
    groups = np.arange(len(y)) % 4
    listed = PenalizedRegressor(cv=list(GroupKFold(4).split(X, y, groups))).fit(X, y)
    np.testing.assert_allclose(listed.cv_.mean, lk.cross_validate(X, y, folds=groups).mean)
    assert not hasattr(listed.set_params(lam=1).fit(X, y), "cv_")


def test_three_classes_by_one_against_the_rest():
    labels = np.digitize(y, [100, 200])
    assert cross_val_score(OneVsRestClassifier(PenalizedClassifier(lam=0.01)), X, labels, cv=3).min() > 0.5


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"lam": "best"}, "'min', '1se'"),
        ({"family": "binomial"}, "'gaussian', 'poisson'"),
        ({"missing": "drop"}, "'raise', 'median'"),
        ({"penalty": SCAD(), "penalty__alpha": 0.5}, "An option of SCAD.*'gamma'"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        PenalizedRegressor().set_params(**params).fit(X, y)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_every_measure_can_be_pickled(family):
    response = np.column_stack([y, y > 100]) if family == "cox" else (y > 140).to_numpy()
    rows = (response.astype(float), np.ones(len(y)), Z[:, :2], np.arange(50))
    for measure in lk.families.resolve_family(family).measures.values():
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(measure)).score(*rows), measure.score(*rows))


def test_the_regressor_takes_the_other_families():
    ours = PenalizedRegressor("ridge", lam=2, family="gamma", standardize=False).fit(X, y)
    theirs = pytest.importorskip("sklearn.linear_model").GammaRegressor(
        alpha=2, solver="newton-cholesky", tol=1e-10
    )
    np.testing.assert_allclose(ours.predict(X), theirs.fit(X, y).predict(X), rtol=1e-5)
    family = lk.families.NegativeBinomial(5)
    ours = PenalizedRegressor(lam=0.1, family=family).fit(X, y)
    np.testing.assert_allclose(ours.coef_, lk.fit(X, y, lam=0.1, family=family).coef)
