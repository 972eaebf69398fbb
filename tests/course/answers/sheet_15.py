"""Answers that students might give on sheet 15."""

import math

import numpy as np
from scipy import special, stats
from sheet_answers import right, sheet, wrong

import lassokit as lk


@wrong("winner_coverage", hint="Only the winner")
def every_estimate_counts(estimates):
    return np.mean(np.abs(estimates) <= 1.645)


@wrong("winner_coverage", hint="either sign")
def largest_and_not_largest_in_size(estimates):
    return np.mean(np.abs(estimates.max(axis=1)) <= 1.645)


@wrong("winner_coverage", hint="miss")
def share_of_misses(estimates):
    return np.mean(np.abs(estimates).max(axis=1) > 1.645)


@wrong("winner_coverage")
def winners_of_columns(estimates):
    return np.mean(np.abs(estimates).max(axis=0) <= 1.645)


@wrong("winner_coverage")
def the_95_percent_interval(estimates):
    return np.mean(np.abs(estimates).max(axis=1) <= 1.96)


@right("winner_coverage")
def all_are_small(estimates):
    return sum(all(abs(t) < stats.norm.ppf(0.95) for t in row) for row in estimates) / len(estimates)


@wrong("partial_target", hint="full target")
def the_true_coefficients(Z, beta, active):
    return beta[active]


@wrong("partial_target", hint="no noise")
def the_estimate(Z, beta, active):
    return np.linalg.lstsq(Z[:, active], sheet.y)[0]


@wrong("partial_target", hint="together")
def one_column_at_a_time(Z, beta, active):
    return Z[:, active].T @ Z @ beta / len(Z)


@wrong("partial_target")
def in_sorted_order(Z, beta, active):
    return np.linalg.lstsq(Z[:, sorted(active)], Z @ beta)[0]


@right("partial_target")
def from_the_gram_matrix(Z, beta, active):
    G = Z.T @ Z
    return list(np.linalg.solve(G[np.ix_(active, active)], G[active] @ beta))


@wrong("selective_p_value", hint="naive")
def selection_is_ignored(t, c):
    return 2 * stats.norm.sf(abs(t))


@wrong("selective_p_value", hint="At t = c")
def two_tails_over_one(t, c):
    return 2 * np.exp(stats.norm.logsf(abs(t)) - stats.norm.logsf(c))


@wrong("selective_p_value", hint="sign")
def only_positive_estimates(t, c):
    return np.exp(stats.norm.logsf(t) - stats.norm.logsf(c))


@wrong("selective_p_value", hint="uniform")
def measured_from_the_threshold(t, c):
    return 2 * stats.norm.sf(abs(t) - c)


@wrong("selective_p_value", hint="logarithms")
def zero_over_zero(t, c):
    return stats.norm.sf(abs(t)) / stats.norm.sf(c)


@right("selective_p_value")
def by_scaled_tails(t, c):
    return math.exp((c * c - t * t) / 2) * special.erfcx(abs(t) / 2**0.5) / special.erfcx(c / 2**0.5)


def nodewise(Z, j, lam):
    others = np.delete(Z, j, axis=1)
    return Z[:, j] - others @ lk.fit(others, Z[:, j], lam=lam).coef.to_numpy()


@wrong("debias", hint="denominator")
def divided_as_in_least_squares(Z, y, b, j, lam, sigma):
    r = nodewise(Z, j, lam)
    return b[j] + r @ (y - Z @ b) / (r @ r), sigma / np.linalg.norm(r)


@wrong("debias", hint="nothing to correct")
def only_the_correction(Z, y, b, j, lam, sigma):
    r = nodewise(Z, j, lam)
    return r @ (y - Z @ b) / (r @ Z[:, j]), sigma * np.linalg.norm(r) / (r @ Z[:, j])


@wrong("debias", hint="nothing to correct")
def no_start(Z, y, b, j, lam, sigma):
    r = nodewise(Z, j, lam)
    return r @ y / (r @ Z[:, j]), sigma * np.linalg.norm(r) / (r @ Z[:, j])


@wrong("debias", hint="nodewise")
def the_column_itself(Z, y, b, j, lam, sigma):
    return b[j] + Z[:, j] @ (y - Z @ b) / len(y), sigma / np.sqrt(len(y))


@wrong("debias", hint="For the error")
def the_error_of_least_squares(Z, y, b, j, lam, sigma):
    r = nodewise(Z, j, lam)
    return b[j] + r @ (y - Z @ b) / (r @ Z[:, j]), sigma / np.linalg.norm(r)


@wrong("debias", hint="For the error")
def sigma_is_forgotten(Z, y, b, j, lam, sigma):
    r = nodewise(Z, j, lam)
    return b[j] + r @ (y - Z @ b) / (r @ Z[:, j]), np.linalg.norm(r) / (r @ Z[:, j])


@right("debias")
def from_the_partial_residual(Z, y, b, j, lam, sigma):
    r = nodewise(Z, j, lam)
    weights = r / (r @ Z[:, j])
    return [weights @ (y - np.delete(Z, j, axis=1) @ np.delete(b, j)), sigma * np.sqrt(weights @ weights)]


@wrong("how_many_cover")
def debiasing_allows_for_selection():
    return "about nine"


@wrong("how_many_cover")
def the_largest_are_the_surest():
    return "more"


@right("how_many_cover")
def with_a_capital():
    return "Fewer"


@wrong("conformal_radius")
def the_usual_quantile(residuals, level):
    return np.quantile(np.abs(residuals), level)


@wrong("conformal_radius", hint="m + 1")
def the_new_row_is_not_counted(residuals, level):
    return np.sort(np.abs(residuals))[math.ceil(level * len(residuals)) - 1]


@wrong("conformal_radius", hint="sizes")
def signed_residuals(residuals, level):
    return np.sort(np.append(residuals, np.inf))[math.ceil(level * (len(residuals) + 1)) - 1]


@wrong("conformal_radius", hint="counts from 0")
def one_too_far(residuals, level):
    return np.sort(np.append(np.abs(residuals), [np.inf] * 2))[math.ceil(level * (len(residuals) + 1))]


@wrong("conformal_radius", hint="Eight rows")
def the_largest_error_must_do(residuals, level):
    return np.sort(np.abs(residuals))[min(math.ceil(level * (len(residuals) + 1)), len(residuals)) - 1]


@wrong("conformal_radius", hint="Eight rows")
def too_few_rows_are_not_foreseen(residuals, level):
    return np.sort(np.abs(residuals))[math.ceil(level * (len(residuals) + 1)) - 1]


@right("conformal_radius")
def with_an_infinite_error_added(residuals, level):
    return np.quantile(np.append(np.abs(residuals), np.inf), level, method="inverted_cdf")
