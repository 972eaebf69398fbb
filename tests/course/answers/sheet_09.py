"""Answers that students might give on sheet 9."""

import numpy as np
from sheet_answers import right, sheet, wrong

from lassokit import linalg


@wrong("leverages", hint="X'X")
def by_the_inverse(X):
    return np.sum(X @ np.linalg.inv(X.T @ X) * X, axis=1)


@wrong("leverages", hint="n × n")
def from_the_whole_hat_matrix(X):
    Q, _ = linalg.householder(X)
    return np.diag(Q @ Q.T)


@wrong("leverages", hint="add up")
def lengths_not_squared(X):
    return np.linalg.norm(linalg.householder(X)[0], axis=1)


@wrong("leverages", hint="each row")
def summed_down_the_columns(X):
    return np.sum(linalg.householder(X)[0] ** 2, axis=0)


@right("leverages")
def row_by_row(X):
    return [row @ row for row in linalg.householder(X)[0]]


def rotated(R, row, sine_sign=1, reuse=False):
    for k in range(len(row)):
        angle = sine_sign * np.arctan2(row[k], R[k, k])
        old = R[k] if reuse else R[k].copy()
        R[k] = np.cos(angle) * old + np.sin(angle) * row
        row = np.cos(angle) * row - np.sin(angle) * old
    return R


@wrong("add_row", hint="copies")
def in_place(R, row):
    return rotated(R, row)


@wrong("add_row", hint="sine")
def rotated_the_other_way(R, row):
    return rotated(R.copy(), row, sine_sign=-1)


@wrong("add_row", hint="old values")
def with_the_row_already_changed(R, row):
    return rotated(R.copy(), row, reuse=True)


@wrong("add_row", hint="R'R")
def through_the_cross_products(R, row):
    return np.linalg.cholesky(R.T @ R + np.outer(row, row)).T


@right("add_row")
def by_angles(R, row):
    return rotated(R.copy(), row)


@wrong("rises_in_rss", hint="signs")
def with_the_sign_of_the_last_row(swept):
    return swept[-1, :-1] * swept[:-1, -1] / swept.diagonal()[:-1]


@wrong("rises_in_rss", hint="not the new RSS")
def the_new_rss(swept):
    return swept[-1, -1] + sheet.rises_in_rss(swept)


@wrong("rises_in_rss")
def times_the_pivot(swept):
    return swept[:-1, -1] ** 2 * swept.diagonal()[:-1]


@right("rises_in_rss")
def from_the_corner_rule(swept):
    return [-swept[-1, k] * swept[k, -1] / swept[k, k] for k in range(len(swept) - 1)]


def errors(method, low, high, columns=11):
    t = np.linspace(low, high, 41)
    powers = np.column_stack([t**power for power in range(columns)])
    return linalg.least_squares(powers, powers @ np.ones(columns), method=method) - 1


@wrong("polynomial_error", hint="method")
def always_by_qr(method, low, high):
    return np.abs(errors("householder", low, high)).max()


@wrong("polynomial_error", hint="low")
def always_from_zero(method, low, high):
    return np.abs(errors(method, 0, high)).max()


@wrong("polynomial_error", hint="high")
def always_up_to_one(method, low, high):
    return np.abs(errors(method, low, 1)).max()


@wrong("polynomial_error", hint="11 columns")
def one_power_short(method, low, high):
    return np.abs(errors(method, low, high, columns=10)).max()


@wrong("polynomial_error", hint="largest")
def the_mean_error(method, low, high):
    return np.abs(errors(method, low, high)).mean()


@wrong("polynomial_error", hint="absolute")
def the_largest_signed_error(method, low, high):
    return abs(errors(method, low, high).max())


@right("polynomial_error")
def column_by_column(method, low, high):
    return max(abs(errors(method, low, high)))


@wrong("conclusion", hint="exact arithmetic")
def a_better_algorithm():
    return "a"


@wrong("conclusion", hint="digits")
def more_precision():
    return "c"


@right("conclusion")
def in_capitals():
    return "B"
