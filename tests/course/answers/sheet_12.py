"""Answers that students might give on sheet 12."""

import numpy as np
from scipy.special import expit, logsumexp
from sheet_answers import right, sheet, wrong

import lassokit as lk
from lassokit.families import Cox


def descend(Z, y, threshold, sweeps, intercept_threshold=0.0):
    A = np.column_stack([np.ones(len(y)), Z])
    thresholds = [intercept_threshold] + [threshold] * Z.shape[1]
    theta = np.zeros(A.shape[1])
    for _ in range(sweeps):
        for j, limit in enumerate(thresholds):
            target = theta[j] + 4 * A[:, j] @ (y - expit(A @ theta)) / len(y)
            theta[j] = target - np.clip(target, -limit, limit)
    return theta[0], theta[1:]


@wrong("logistic_descent", hint="λ/4")
def with_the_threshold_of_least_squares(Z, y, lam, sweeps=300):
    return descend(Z, y, lam, sweeps)


@wrong("logistic_descent", hint="intercept")
def with_a_penalised_intercept(Z, y, lam, sweeps=300):
    return descend(Z, y, 4 * lam, sweeps, intercept_threshold=4 * lam)


@wrong("logistic_descent", hint="given")
def at_one_strength(Z, y, lam, sweeps=300):
    return descend(Z, y, 0.2, sweeps)


@wrong("logistic_descent", hint="one sweep")
def by_calling_the_library(Z, y, lam, sweeps=300):
    fit = lk.fit(Z, y, family="binomial", lam=lam)
    return fit.intercept, fit.coef.to_numpy()


@right("logistic_descent")
def with_a_column_of_ones(Z, y, lam, sweeps=300):
    intercept, b = descend(Z, y, 4 * lam, sweeps)
    return intercept, list(b)


@wrong("partial_log_likelihood", hint="tied")
def ignoring_ties(eta, time, died):
    order = np.argsort(-time)
    return died[order] @ (eta[order] - np.logaddexp.accumulate(eta[order]))


@wrong("partial_log_likelihood", hint="at risk")
def looking_backwards(eta, time, died):
    return sum(eta[k] - logsumexp(eta[time <= time[k]]) for k in np.flatnonzero(died))


@wrong("partial_log_likelihood", hint="at risk")
def with_the_censored_as_deaths(eta, time, died):
    return sheet.partial_log_likelihood(eta, time, np.ones(len(time)))


@wrong("partial_log_likelihood", hint="overflows")
def with_plain_exponentials(eta, time, died):
    order = np.argsort(time)
    totals = np.cumsum(np.exp(eta[order])[::-1])[::-1]
    return died @ (eta - np.log(totals[np.searchsorted(time[order], time)]))


@wrong("partial_log_likelihood", hint="table")
def with_a_table_of_pairs(eta, time, died):
    at_risk = time >= time[died == 1, None]
    return died @ (eta - eta.max()) - np.log(at_risk @ np.exp(eta - eta.max())).sum()


@wrong("partial_log_likelihood", hint="Sort once")
def with_the_chapters_loop(eta, time, died):
    return sum(eta[k] - logsumexp(eta[time >= time[k]]) for k in np.flatnonzero(died))


@right("partial_log_likelihood")
def in_one_pass_backwards(eta, time, died):
    total, log_total, log_totals = 0.0, -np.inf, {}
    for k in np.argsort(-time):
        log_total = np.logaddexp(log_total, eta[k])
        log_totals[time[k]] = log_total
    for k in np.flatnonzero(died):
        total += eta[k] - log_totals[time[k]]
    return total


@right("partial_log_likelihood")
def by_distinct_times(eta, time, died):
    eta = eta - eta.max()
    _, place = np.unique(time, return_inverse=True)
    totals = np.bincount(place, np.exp(eta))[::-1].cumsum()[::-1]
    return np.sum(died * (eta - np.log(totals[place])))


def cox_estimate(times, ties):
    return lk.glm(sheet.x, np.column_stack([times, sheet.exact[:, 1]]), family=Cox(ties=ties)).coef.iloc[0]


@wrong("estimate", hint="ties")
def always_by_efron(width, ties):
    return sheet.estimate(width, "efron")


@wrong("estimate", hint="Round")
def unrounded(width, ties):
    return cox_estimate(sheet.exact[:, 0] / width, ties)


@wrong("estimate", hint="up")
def to_the_nearest(width, ties):
    return cox_estimate(np.round(sheet.exact[:, 0] / width), ties)


@wrong("estimate")
def the_hazard_ratio(width, ties):
    return np.exp(sheet.estimate(width, ties))


@right("estimate")
def in_the_original_units(width, ties):
    return cox_estimate(width * np.ceil(sheet.exact[:, 0] / width), ties)


@wrong("more_biased", hint="further")
def efron():
    return "efron"


@right("more_biased")
def with_a_capital():
    return "Breslow"


def temperature_coefficient(columns=("age", "lab", "temp")):
    return lk.glm(sheet.X[list(columns)], sheet.y, family="binomial").coef["temp"]


@wrong("odds_ratio_per_degree", hint="units")
def per_tenth():
    return np.exp(temperature_coefficient())


@wrong("odds_ratio_per_degree", hint="log-odds")
def the_log_odds():
    return 10 * temperature_coefficient()


@wrong("odds_ratio_per_degree", hint="compound")
def ten_times_the_ratio():
    return 10 * np.exp(temperature_coefficient())


@wrong("odds_ratio_per_degree", hint="three predictors")
def from_the_full_model():
    return np.exp(10 * temperature_coefficient(sheet.X))


@right("odds_ratio_per_degree")
def refitted_in_degrees():
    table = sheet.X[["age", "lab"]].assign(degrees=sheet.X["temp"] / 10)
    return lk.glm(table, sheet.y, family="binomial").ratios().loc["degrees", "odds_ratio"]


@right("odds_ratio_per_degree")
def to_two_decimals():
    return round(sheet.odds_ratio_per_degree(), 2)


def cloglog_chance(eta):
    return 1 - np.exp(-np.exp(eta))


@wrong("cloglog_residual", hint="canonical")
def as_for_the_logit(y, eta):
    return y - cloglog_chance(eta)


@wrong("cloglog_residual", hint="chain rule")
def the_slope_in_mu(y, eta):
    mu = cloglog_chance(eta)
    return y / mu - (1 - y) / (1 - mu)


@wrong("cloglog_residual", hint="sign")
def the_slope_of_the_loss(y, eta):
    return -sheet.cloglog_residual(y, eta)


@wrong("cloglog_residual", hint="mean 0")
def with_the_logistic_mean(y, eta):
    return y - expit(eta)


@right("cloglog_residual")
def by_outcome(y, eta):
    hazard = np.exp(eta)
    return np.where(y == 1, hazard / np.expm1(hazard), -hazard)


def log_odds(surveyed, others, columns=("Year_Built", "Year_Remod_Add"), **options):
    fit = lk.glm(surveyed[list(columns)], surveyed["no_air"], family="binomial", **options)
    return fit.intercept + others[list(columns)] @ fit.coef


@wrong("chances_of_no_air", hint="log-odds")
def on_the_scale_of_the_link(surveyed, others):
    return log_odds(surveyed, others)


@wrong("chances_of_no_air", hint="between 0 and 1")
def by_least_squares(surveyed, others):
    return lk.ols(surveyed[["Year_Built"]], surveyed["no_air"]).predict(others[["Year_Built"]])


@wrong("chances_of_no_air", hint="not classes")
def the_likelier_class(surveyed, others):
    return log_odds(surveyed, others) > 0


@wrong("chances_of_no_air", hint="having no")
def the_chance_of_having_it(surveyed, others):
    return expit(-log_odds(surveyed, others))


@wrong("chances_of_no_air", hint="balance")
def with_balanced_classes(surveyed, others):
    weights = 1 / surveyed.groupby("no_air")["no_air"].transform("size")
    return expit(log_odds(surveyed, others, weights=weights))


@wrong("chances_of_no_air", hint="hardly higher")
def the_same_for_all(surveyed, others):
    return np.full(len(others), surveyed["no_air"].mean())


@right("chances_of_no_air")
def from_two_dates_with_no_penalty(surveyed, others):
    return expit(log_odds(surveyed, others))
