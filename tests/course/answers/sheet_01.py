"""Answers that students might give on sheet 1."""

import numpy as np
from sheet_answers import right, sheet, wrong

import lassokit as lk


@wrong("unexplained_part", hint="itself")
def regressed_on_itself_too(X, name):
    return lk.ols(X, X[name]).residuals


@wrong("unexplained_part", hint="intercept")
def no_intercept(X, name):
    return lk.ols(X.drop(columns=name), X[name], intercept=False).residuals


@wrong("unexplained_part", hint="not y")
def the_residual_of_y(X, name):
    return lk.ols(X.drop(columns=name), sheet.y).residuals


@wrong("unexplained_part", hint="perpendicular")
def only_centred(X, name):
    return X[name] - X[name].mean()


@wrong("unexplained_part")
def the_explained_part(X, name):
    return lk.ols(X.drop(columns=name), X[name]).fitted


@right("unexplained_part")
def by_qr(X, name):
    Q = np.linalg.qr(np.column_stack([np.ones(len(X)), X.drop(columns=name)])).Q
    return X[name].to_numpy() - Q @ (Q.T @ X[name].to_numpy())


def residuals_and_leverages(D, y):
    Q = np.linalg.qr(D).Q
    return y - Q @ (Q.T @ y), np.sum(Q**2, axis=1)


@wrong("leave_one_out_errors", hint="refit")
def standardised_residuals(D, y):
    r, h = residuals_and_leverages(D, y)
    return r / np.sqrt(1 - h)


@wrong("leave_one_out_errors", hint="refit")
def mean_leverage(D, y):
    r, h = residuals_and_leverages(D, y)
    return r / (1 - h.mean())


@wrong("leave_one_out_errors", hint="cannot improve")
def multiplied(D, y):
    r, h = residuals_and_leverages(D, y)
    return r * (1 - h)


@wrong("leave_one_out_errors", hint="signs")
def prediction_minus_response(D, y):
    return -sheet.leave_one_out_errors(D, y)


@wrong("leave_one_out_errors", hint="sum")
def press(D, y):
    return np.sum(sheet.leave_one_out_errors(D, y) ** 2)


@wrong("leave_one_out_errors", hint="you are given")
def from_the_sheets_fit(D, y):
    return sheet.fit.residuals / (1 - sheet.fit.leverage)


@right("leave_one_out_errors")
def without_the_hat_matrix(D, y):
    r, h = residuals_and_leverages(D, y)
    return list(r / (1 - h))


def r_squared_of_noise(n, p, rng, *, intercept=True, draws=100):
    values = np.empty(draws)
    for k in range(draws):
        y = rng.standard_normal(n)
        D = np.column_stack([np.ones((n, int(intercept))), rng.standard_normal((n, p))])
        r = y - D @ np.linalg.lstsq(D, y)[0]
        values[k] = 1 - r @ r / np.sum((y - intercept * y.mean()) ** 2)
    return values.mean()


@wrong("mean_r_squared", hint="adjusted")
def adjusted(n, p, rng):
    return 1 - (1 - r_squared_of_noise(n, p, rng)) * (n - 1) / (n - p - 1)


@wrong("mean_r_squared", hint="intercept")
def through_the_origin(n, p, rng):
    return r_squared_of_noise(n, p, rng, intercept=False)


@wrong("mean_r_squared")
def one_data_set(n, p, rng):
    return r_squared_of_noise(n, p, rng, draws=1)


@wrong("mean_r_squared", hint="seed")
def its_own_seed(n, p, rng):
    return r_squared_of_noise(n, p, np.random.default_rng(1))


@right("mean_r_squared")
def with_numpy(n, p, rng):
    return r_squared_of_noise(n, p, rng)


@wrong("expected_r_squared", hint="intercept")
def p_over_n():
    return 30 / 41


@wrong("expected_r_squared")
def counting_the_intercept():
    return 31 / 41


@wrong("expected_r_squared")
def nothing_to_explain():
    return 0


@right("expected_r_squared")
def one_less_the_unexplained_share():
    return 1 - 10 / 40


causal = wrong("sound_conclusion", hint="changed")(lambda: "a")
numerical_error = wrong("sound_conclusion", hint="same question")(lambda: "b")
no_relation = wrong("sound_conclusion", hint="F test")(lambda: "d")
a_capital = right("sound_conclusion")(lambda: "C")


def smoking(held=("race",)):
    """The estimate and its standard error."""
    model = lk.ols(sheet.mothers[["smoke", *held]], sheet.grams)
    return model.coef["smoke[yes]"], model.stderr["smoke[yes]"]


def with_margin(estimate, margin):
    return estimate, estimate - margin, estimate + margin


@wrong("smoking_difference", hint="too narrow")
def one_standard_error():
    return with_margin(*smoking())


@wrong("smoking_difference", hint="too wide")
def the_spread_of_one_baby():
    return with_margin(smoking()[0], 2 * sheet.grams.std())


@wrong("smoking_difference", hint="way round")
def non_smokers_minus_smokers():
    estimate, stderr = smoking()
    return with_margin(-estimate, 2 * stderr)


@wrong("smoking_difference", hint="grams")
def in_kilograms():
    estimate, stderr = smoking()
    return with_margin(estimate / 1000, 2 * stderr / 1000)


@right("smoking_difference")
def holding_everything_fixed():
    estimate, stderr = smoking(sheet.mothers.columns.drop("smoke"))
    return with_margin(estimate, 1.96 * stderr)


@right("smoking_difference")
def holding_race_fixed():
    estimate, stderr = smoking()
    return list(with_margin(estimate, 2 * stderr))
