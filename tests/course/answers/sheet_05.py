"""Answers that students might give on sheet 5."""

import numpy as np
import pandas as pd
from sheet_answers import right, sheet, wrong

import lassokit as lk


def group_pulls(Z, y, groups):
    return [Z[:, groups == label].T @ y / len(y) for label in np.unique(groups)]


@wrong("group_lam_max", hint="√p_g")
def without_the_weights(Z, y, groups):
    return max(np.linalg.norm(u) for u in group_pulls(Z, y, groups))


@wrong("group_lam_max", hint="√p_g")
def divided_by_the_size(Z, y, groups):
    return max(np.linalg.norm(u) / len(u) for u in group_pulls(Z, y, groups))


@wrong("group_lam_max", hint="Euclidean")
def mean_absolute_pull(Z, y, groups):
    return max(np.mean(abs(u)) for u in group_pulls(Z, y, groups))


@wrong("group_lam_max", hint="Euclidean")
def the_lassos(Z, y, groups):
    return np.max(abs(Z.T @ y)) / len(y)


@wrong("group_lam_max", hint="divide by n")
def without_n(Z, y, groups):
    return len(y) * sheet.group_lam_max(Z, y, groups)


@wrong("group_lam_max")
def longest_before_weighting(Z, y, groups):
    longest = max(group_pulls(Z, y, groups), key=np.linalg.norm)
    return np.linalg.norm(longest) / np.sqrt(len(longest))


@right("group_lam_max")
def with_pandas(Z, y, groups):
    return pd.Series((y @ Z / len(y)) ** 2).groupby(groups).mean().max() ** 0.5


def soft(c, t):
    return np.sign(c) * np.maximum(abs(c) - t, 0)


def shorten(c, t):
    return c * max(1 - t / np.linalg.norm(c), 0) if c.any() else c


@wrong("sparse_group_rule")
def shortening_first(c, lam, alpha):
    return soft(shorten(c, lam * (1 - alpha) * np.sqrt(len(c))), lam * alpha)


@wrong("sparse_group_rule", hint="α = 1")
def shares_swapped(c, lam, alpha):
    return sheet.sparse_group_rule(c, lam, 1 - alpha)


@wrong("sparse_group_rule")
def no_weight(c, lam, alpha):
    return shorten(soft(c, lam * alpha), lam * (1 - alpha))


@wrong("sparse_group_rule", hint="3 columns")
def half_the_size_for_its_root(c, lam, alpha):
    return shorten(soft(c, lam * alpha), lam * (1 - alpha) * len(c) / 2)


@wrong("sparse_group_rule", hint="λ = 0.8")
def lam_missing_from_the_soft_threshold(c, lam, alpha):
    return shorten(soft(c, alpha), lam * (1 - alpha) * np.sqrt(len(c)))


@wrong("sparse_group_rule", hint="turn round")
def no_positive_part(c, lam, alpha):
    b = soft(c, lam * alpha)
    return b * (1 - lam * (1 - alpha) * np.sqrt(len(c)) / np.linalg.norm(b)) if b.any() else b


@wrong("sparse_group_rule")
def length_before_thresholding(c, lam, alpha):
    return soft(c, lam * alpha) * max(1 - lam * (1 - alpha) * np.sqrt(len(c)) / np.linalg.norm(c), 0)


@right("sparse_group_rule")
def composed(c, lam, alpha):
    return shorten(soft(c, lam * alpha), lam * (1 - alpha) * np.sqrt(c.size))


def levels(y, lam, design=None, **options):
    design = np.tri(len(y))[:, 1:] if design is None else design
    return lk.fit(design, y, lam=lam, **{"standardize": False, **options}).predict(design)


@wrong("levels_by_lasso", hint="flat")
def lam_as_it_is(y, lam):
    return levels(y, lam)


@wrong("levels_by_lasso")
def lam_over_2n(y, lam):
    return levels(y, lam / (2 * len(y)))


@wrong("levels_by_lasso", hint="standardise")
def standardised(y, lam):
    return levels(y, lam / len(y), standardize=True)


@wrong("levels_by_lasso", hint="intercept")
def first_level_penalised(y, lam):
    return levels(y, lam / len(y), np.tri(len(y)), intercept=False)


@wrong("levels_by_lasso", hint="length of y")
def always_a_century(y, lam):
    return levels(y, lam / 100)


@right("levels_by_lasso")
def by_adding_up_the_jumps(y, lam):
    model = lk.fit(np.tri(len(y))[:, 1:], y, lam=lam / len(y), standardize=False)
    return np.cumsum([model.intercept, *model.coef])


def jumps(y, sigma, n=None):
    return np.diff(lk.fused_signal(y, lam=1.36 * sigma * np.sqrt(n or len(y))))


@wrong("number_of_steps", hint="from the differences")
def sigma_of_y(y):
    return np.count_nonzero(jumps(y, y.std()))


@wrong("number_of_steps", hint="2σ²")
def sigma_of_the_differences(y):
    return np.count_nonzero(jumps(y, np.diff(y).std()))


@wrong("number_of_steps")
def the_simulations_sigma(y):
    return np.count_nonzero(jumps(y, 120))


@wrong("number_of_steps", hint="length of y")
def n_is_100(y):
    return np.count_nonzero(jumps(y, np.diff(y).std() / np.sqrt(2), 100))


@wrong("number_of_steps", hint="runs")
def the_runs(y):
    return sheet.number_of_steps(y) + 1


@wrong("number_of_steps", hint="steps up")
def only_the_drops(y):
    return np.sum(jumps(y, np.diff(y).std() / np.sqrt(2)) < 0)


@right("number_of_steps")
def by_the_mean_square_difference(y):
    return int(np.sum(abs(jumps(y, np.sqrt(np.mean(np.diff(y) ** 2) / 2))) > 1e-8))


@wrong("penalties_for_the_cases", hint="exactly zero")
def the_group_penalties_swapped():
    return ["fused", "group", "lasso", "sparse group"]


@wrong("penalties_for_the_cases", hint="exactly zero")
def alphabetical_is_an_order():
    return ["lasso", "sparse group", "fused", "group"]


@right("penalties_for_the_cases")
def in_capitals():
    return "Fused", "Sparse group", "Lasso", "Group"
