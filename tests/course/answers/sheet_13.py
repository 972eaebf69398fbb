"""Answers that students might give on sheet 13."""

import numpy as np
import pandas as pd
from sheet_answers import right, sheet, wrong

import lassokit as lk


def correlations(X, y):
    return unit(X).T @ unit(y)


def unit(A):
    return (A - A.mean(axis=0)) / np.linalg.norm(A - A.mean(axis=0), axis=0)


@wrong("sis", hint="units")
def by_covariance(X, y, d):
    return np.argsort(-abs(X.T @ (y - y.mean())))[:d]


@wrong("sis", hint="origin")
def uncentred(X, y, d):
    return np.argsort(-abs((X / X.std(axis=0)).T @ y))[:d]


@wrong("sis", hint="negative")
def by_signed_correlation(X, y, d):
    return np.argsort(-correlations(X, y))[:d]


@wrong("sis", hint="first")
def best_last(X, y, d):
    return np.argsort(abs(correlations(X, y)))[-d:]


@wrong("sis", hint="d positions")
def always_ten(X, y, d):
    return sheet.sis(X, y, 10)


@right("sis")
def by_squared_correlation(X, y, d):
    return pd.Series(correlations(X, y) ** 2).nlargest(d).index


def left_over(model, A, intercept=True):
    design = np.column_stack([np.ones(len(A)), model]) if intercept else model
    return A - design @ np.linalg.lstsq(design, A)[0]


@wrong("two_rankings", hint="absolute")
def with_signs(model, others, y):
    r = left_over(model, y)
    return correlations(others, r), correlations(left_over(model, others), r)


@wrong("two_rankings", hint="plain correlation first")
def swapped(model, others, y):
    return sheet.two_rankings(model, others, y)[::-1]


@wrong("two_rankings")
def with_no_intercept(model, others, y):
    r = left_over(model, y, intercept=False)
    return abs(correlations(others, r)), abs(correlations(left_over(model, others, intercept=False), r))


@wrong("two_rankings", hint="share of the RSS")
def the_plain_one_twice(model, others, y):
    plain = abs(correlations(others, left_over(model, y)))
    return plain, plain


@wrong("two_rankings", hint="every column")
def given_the_first_column_only(model, others, y):
    return sheet.two_rankings(model[:, :1], others, y)


@right("two_rankings")
def by_two_regressions(model, others, y):
    r = left_over(model, y)
    return [abs(correlations(A, r)) for A in (others, left_over(model, others))]


def held_out_errors(X, y, d, honest, fit_on_all=False):
    errors = []
    for fold in range(5):
        test = np.arange(fold, len(y), 5)
        train = np.setdiff1d(np.arange(len(y)), test)
        seen = train if honest else np.arange(len(y))
        design = np.column_stack([np.ones(len(y)), X[:, sheet.sis(X[seen], y[seen], d)]])
        fitted = seen if fit_on_all else train
        errors.extend(y[test] - design[test] @ np.linalg.lstsq(design[fitted], y[fitted])[0])
    return np.array(errors)


@wrong("cv_error", hint="test rows")
def never_honest(X, y, d, honest):
    return sheet.cv_error(X, y, d, False)


@wrong("cv_error", hint="screen once")
def always_honest(X, y, d, honest):
    return sheet.cv_error(X, y, d, True)


@wrong("cv_error", hint="still fit")
def fitted_beforehand_too(X, y, d, honest):
    return np.mean(held_out_errors(X, y, d, honest, fit_on_all=True) ** 2)


@wrong("cv_error", hint="square root")
def the_root(X, y, d, honest):
    return np.sqrt(sheet.cv_error(X, y, d, honest))


@wrong("cv_error")
def with_ten_columns(X, y, d, honest):
    return sheet.cv_error(X, y, 10, honest)


@right("cv_error")
def by_lstsq(X, y, d, honest):
    return np.mean(held_out_errors(X, y, d, honest) ** 2)


def screened(**options):
    return lk.screen(sheet.measurements, sheet.survival, family="cox", **options)


@wrong("leukaemia", hint="selected or not")
def selected_both_times():
    return screened().selected, screened(iterative=True).selected


@wrong("leukaemia", hint="selects")
def screened_both_times():
    return screened().screened, screened(iterative=True).screened


@wrong("leukaemia", hint="Cox")
def for_the_response():
    found = lk.screen(sheet.measurements, sheet.patients["resp"], family="binomial")
    return found.screened, found.selected


@right("leukaemia")
def typed_in():
    return {"lab", "Age", "infltr"}, ("age",)
