"""Rows of one subject stay together, and folds can be given in scikit-learn's ways."""

import inspect
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold, KFold

import lassokit as lk
from lassokit.models import pilot

RNG = np.random.default_rng(0)
PATIENT = RNG.permutation(np.arange(60) // 5)
X = RNG.normal(size=(60, 3))
Y = X[:, 0] + RNG.normal(size=12)[PATIENT] + RNG.normal(size=60)
LAMS = [0.3, 0.03]


def test_a_count_deals_whole_groups_whatever_the_order_of_the_rows():
    by_label = lk.cross_validate(X, Y, folds=PATIENT, lams=LAMS)
    assert_allclose(lk.cross_validate(X, Y, folds=12, groups=PATIENT, lams=LAMS).mean, by_label.mean)
    names, order = np.array(list("abcdefghijkl"))[PATIENT], RNG.permutation(60)
    first = lk.cross_validate(X, Y, folds=4, groups=names, lams=LAMS)
    assert_allclose(
        lk.cross_validate(X[order], Y[order], folds=4, groups=names[order], lams=LAMS).scores, first.scores
    )


def test_every_relative_takes_groups():
    grouped, labelled = {"folds": 12, "groups": PATIENT, "lams": LAMS}, {"folds": PATIENT, "lams": LAMS}
    cv = lk.cross_validate(X, Y, **labelled)
    assert_allclose(lk.cross_validate_grid(X, Y, alphas=[1], **grouped).results[1].mean, cv.mean)
    profiles = [lk.cross_validated_likelihood(X, Y, refine=False, **kind) for kind in (grouped, labelled)]
    assert_allclose(profiles[0].cvl, profiles[1].cvl)
    errors = lk.prediction_error(X, Y, n_resamples=10, **grouped).mean
    assert_allclose(errors[["loo", "kfold"]].T, [cv.mean, cv.mean])
    assert "gcv" not in errors


def test_copies_of_a_row_in_one_group_do_not_flatter_the_bootstrap():
    options = {"methods": "loo_bootstrap", "n_resamples": 10}
    tripled = lk.prediction_error(np.tile(X, (3, 1)), np.tile(Y, 3), groups=np.tile(range(60), 3), **options)
    assert_allclose(tripled.mean, lk.prediction_error(X, Y, **options).mean)


def test_splitters_lists_generators_and_masks_agree_when_rows_are_dropped():
    y = np.where(np.arange(60) % 7 == 0, np.nan, Y)
    pairs, labels = list(GroupKFold(4).split(X, y, PATIENT)), np.zeros(60)
    for k, (_, test) in enumerate(pairs):
        labels[test] = k
    expected = lk.cross_validate(X, y, folds=labels, missing="drop").scores
    for folds in (GroupKFold(4), pairs, iter(pairs), [(labels != k, labels == k) for k in range(4)]):
        assert_allclose(lk.cross_validate(X, y, folds=folds, groups=PATIENT, missing="drop").scores, expected)


def test_the_folds_of_a_first_fit_keep_groups_together(monkeypatch):
    shared, held_out = [], pilot.held_out

    def watched(task, lams, splits):
        patients = PATIENT[task.data.rows]
        shared.extend(np.isin(patients[s.test], np.delete(patients, s.test)).sum() for s in splits)
        return held_out(task, lams, splits)

    monkeypatch.setattr(pilot, "held_out", watched)
    lk.cross_validate(X, Y, folds=3, groups=PATIENT, penalty=lk.penalties.AdaptiveLasso(init="ridge"))
    assert len(shared) > 20
    assert not any(shared)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": KFold(4), "groups": PATIENT}, "divides a group"),
        ({"folds": np.arange(60) % 3, "groups": PATIENT}, "divides a group"),
        ({"folds": GroupKFold(4)}, "needs groups="),
        ({"folds": 13, "groups": PATIENT}, "the 12 groups"),
        ({"groups": np.zeros(60)}, "one group"),
        ({"groups": np.where(PATIENT > 0, PATIENT, np.nan)}, "no label"),
        ({"folds": [(range(40), range(30, 60))]}, "rows that it trains on"),
        ({"folds": [(range(40), range(40, 61))]}, "from 0 to 59"),
        ({"folds": [range(30), range(30, 60)]}, "pairs"),
        ({"strata": PATIENT}, "cox"),
    ],
)
@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_folds_that_would_leak_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        lk.cross_validate(X, Y, **options)


def test_strata_reach_every_function():
    y, site = np.c_[np.exp(-Y), np.arange(60) % 4 > 0], PATIENT % 2
    options = {"family": "cox", "strata": site}
    expected = lk.glm(X, y, **options).coef
    assert_allclose(lk.fit(X, y, lam=0, **options).coef, expected, atol=1e-6)
    options["lams"] = [0.1, 0]
    for path in (
        lk.fit_path(X, y, **options),
        lk.cross_validate(X, y, folds=2, **options).path,
        lk.cross_validate_grid(X, y, alphas=[1], folds=2, **options).results[1].path,
        lk.cross_validated_likelihood(X, y, folds=2, refine=False, **options).path,
        lk.criteria(X, y, **options).path,
    ):
        assert_allclose(path.at(0).coef, expected, atol=1e-5)


def test_a_result_s_measure_can_be_handed_back():
    cv = lk.cross_validate(X, Y, measure="mae")
    assert_allclose(lk.cross_validate(X, Y, measure=cv.measure).mean, cv.mean)
    assert "gcv" in lk.prediction_error(X, Y, measure="mean squared error", n_resamples=5).mean


def test_options_are_spelled_out_and_results_are_exported():
    for module in (lk, lk.widgets):
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)):
                assert "**" not in str(inspect.signature(function)), name
    assert isinstance(lk.fit(X, Y, lam=1), lk.Fit)
    assert isinstance(lk.cross_validate(X, Y).path, lk.Path)
    assert callable(lk.exercises.matches)


def test_trouble_in_one_fold_names_it_and_spares_the_chosen_model():
    x = np.linspace(-1, 1, 40)
    y, folds = x > 0, np.array(list("abcd") * 10)
    y[[4, 32]] = True, False  # both are in fold a, so the rows outside it are separated
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        cv = lk.cross_validate(x, y, family="binomial", folds=folds, lams=[0.2, 0.05, 0])
    for text in (str(said[0].message), repr(cv)):
        assert "all rows converged. The fit without fold 'a' did not converge at λ = 0." in text
        assert "not affected" in text
        assert "do not rely" not in text
    assert cv.path.converged
    assert not cv.converged

    with pytest.warns(lk.ConvergenceWarning, match=r"folds \('a'\).*at λ = 0\..*is not affected"):
        lk.prediction_error(x, y, family="binomial", folds=folds, lams=cv.lams, methods="kfold")
    with pytest.warns(lk.ConvergenceWarning):
        assert "Not converged at λ = 0:" in repr(lk.fit_path(x, x > 0, family="binomial", lams=cv.lams))
