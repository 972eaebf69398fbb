"""Answers that students might give on sheet 11."""

import numpy as np
from sheet_answers import right, sheet, wrong

import lassokit as lk


def eliminated(Z, y, cost):
    """Drop the column of least cost(b, diagonal of C), again and again."""
    left, dropped = list(range(Z.shape[1])), []
    while left:
        C = np.linalg.inv(Z[:, left].T @ Z[:, left])
        dropped.append(left.pop(np.argmin(cost(C @ Z[:, left].T @ y, C.diagonal()))))
    return dropped


@wrong("elimination_order", hint="units")
def by_the_smallest_coefficient(Z, y):
    return eliminated(Z, y, lambda b, c: abs(b))


@wrong("elimination_order", hint="cheapest")
def by_signed_t(Z, y):
    return eliminated(Z, y, lambda b, c: b / np.sqrt(c))


@wrong("elimination_order", hint="Fit again")
def from_one_fit(Z, y):
    C = np.linalg.inv(Z.T @ Z)
    return np.argsort((C @ Z.T @ y) ** 2 / C.diagonal())


@wrong("elimination_order", hint="given")
def with_the_sheets_data(Z, y):
    return sheet.elimination_order(sheet.Z, sheet.y)


@right("elimination_order")
def by_absolute_t(Z, y):
    return np.array(eliminated(Z, y, lambda b, c: abs(b) / np.sqrt(c)))


def fit_term(V):
    return sheet.n * np.log(sheet.rss(V))


@wrong("bound", hint="beats your bound")
def the_nodes_own_bic(V, k):
    return sheet.bic(V)


@wrong("bound", hint="exact")
def with_no_penalty(V, k):
    return fit_term(V)


@wrong("bound", hint="beats your bound")
def for_one_more_than_is_locked(V, k):
    return fit_term(V) + (k + 1) * np.log(sheet.n)


@wrong("bound", hint="beats your bound")
def the_locked_model(V, k):
    return sheet.bic(V[:k])


@wrong("bound", hint="locked")
def exact_only_at_the_leaves(V, k):
    return sheet.bic(V) if k == len(V) else fit_term(V)


@right("bound")
def with_the_unlocked_refunded(V, k):
    return sheet.bic(V) - (len(V) - k) * np.log(sheet.n)


def winners(response):
    return [
        set(lk.best_subsets(sheet.Z[rows], response(rows), max_size=5).subset(5)) for rows in sheet.resamples
    ]


def original_winner():
    return set(lk.best_subsets(sheet.Z, sheet.y).subset(5))


@wrong("share_with_the_same_winner", hint="same rows")
def resampling_only_the_predictors():
    return np.mean([found == original_winner() for found in winners(lambda rows: sheet.y)])


@wrong("share_with_the_same_winner", hint="share")
def as_a_count():
    return 100 * sheet.share_with_the_same_winner()


@wrong("share_with_the_same_winner")
def the_share_that_differs():
    return 1 - sheet.share_with_the_same_winner()


@right("share_with_the_same_winner")
def by_counting_sets():
    return winners(lambda rows: sheet.y[rows]).count(original_winner()) / 100


def fold_errors(choose):
    """The mean squared error in each fold, of least squares on the columns that `choose(train)` names."""
    X, y, errors = sheet.X_noise, sheet.y_noise, []
    for fold in range(5):
        train = sheet.folds != fold
        columns = [int(name[1:]) - 1 for name in choose(train)]
        fit = lk.ols(X[train][:, columns], y[train])
        errors.append(np.mean((y[~train] - fit.predict(X[~train][:, columns])) ** 2))
    return np.array(errors)


def searched(train):
    return lk.best_subsets(sheet.X_noise[train], sheet.y_noise[train], max_size=3).subset(3)


@wrong("honest_error", hint="test rows")
def refitting_her_three():
    return fold_errors(lambda train: sheet.three).mean()


@wrong("honest_error")
def the_root_of_the_error():
    return np.sqrt(sheet.honest_error())


@wrong("honest_error")
def summed_over_folds():
    return fold_errors(searched).sum()


@right("honest_error")
def as_a_mean_of_folds():
    return fold_errors(searched).mean()
