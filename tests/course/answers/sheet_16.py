"""Answers that students might give on sheet 16."""

import numpy as np
from sheet_answers import right, wrong


@wrong("largest_size", hint="whole number")
def not_rounded(p, threshold, allowed):
    return np.sqrt(allowed * p * (2 * threshold - 1))


@wrong("largest_size", hint="breaks the bound")
def rounded_to_the_nearest(p, threshold, allowed):
    return round(np.sqrt(allowed * p * (2 * threshold - 1)))


@wrong("largest_size", hint="breaks the bound")
def no_square_root(p, threshold, allowed):
    return int(allowed * p * (2 * threshold - 1))


@wrong("largest_size", hint="a larger m")
def always_one_false_lead(p, threshold, allowed):
    return int(np.sqrt(p * (2 * threshold - 1)))


@right("largest_size")
def by_search(p, threshold, allowed):
    return max(m for m in range(p) if m * m <= allowed * p * (2 * threshold - 1))


def within_limits(p_values, q):
    return p_values <= q * (np.argsort(np.argsort(p_values)) + 1) / len(p_values)


@wrong("benjamini_hochberg", hint="its limit")
def no_adjustment(p_values, q):
    return p_values <= q


@wrong("benjamini_hochberg", hint="largest such k")
def bonferroni(p_values, q):
    return p_values <= q / len(p_values)


@wrong("benjamini_hochberg", hint="past any failure")
def stops_at_the_first_failure(p_values, q):
    return p_values < p_values[~within_limits(p_values, q)].min(initial=2)


@wrong("benjamini_hochberg", hint="all of the first k")
def each_against_its_own_limit(p_values, q):
    return within_limits(p_values, q)


@wrong("benjamini_hochberg", hint="not in order")
def left_in_sorted_order(p_values, q):
    return np.sort(p_values) <= p_values[within_limits(p_values, q)].max(initial=-1)


@right("benjamini_hochberg")
def from_the_top_down(p_values, q):
    for k in range(len(p_values), 0, -1):
        if sum(p_values <= q * k / len(p_values)) >= k:
            return list(p_values <= q * k / len(p_values))
    return [False] * len(p_values)


def parts(Sigma, delta):
    shrink = np.linalg.inv(Sigma) * delta
    return shrink, 2 * np.diag(delta) - delta[:, None] * shrink


@wrong("gaussian_copies", hint="independent")
def shuffled_rows(Z, Sigma, delta, rng):
    return rng.permutation(Z)


@wrong("gaussian_copies", hint="right order")
def factors_in_the_wrong_order(Z, Sigma, delta, rng):
    shrink, spread = parts(Sigma, delta)
    return Z - Z @ shrink.T + rng.normal(size=Z.shape) @ np.linalg.cholesky(spread).T


@wrong("gaussian_copies", hint="own covariance")
def the_factor_is_not_transposed(Z, Sigma, delta, rng):
    shrink, spread = parts(Sigma, delta)
    return Z - Z @ shrink + rng.normal(size=Z.shape) @ np.linalg.cholesky(spread)


@wrong("gaussian_copies", hint="own covariance")
def no_square_root_of_the_covariance(Z, Sigma, delta, rng):
    shrink, spread = parts(Sigma, delta)
    return Z - Z @ shrink + rng.normal(size=Z.shape) @ spread


@wrong("gaussian_copies", hint="own covariance")
def only_the_conditional_mean(Z, Sigma, delta, rng):
    return Z - Z @ parts(Sigma, delta)[0]


@right("gaussian_copies")
def from_the_conditional_distribution(Z, Sigma, delta, rng):
    shrink, spread = parts(Sigma, delta)
    return Z - Z @ shrink + rng.multivariate_normal(np.zeros(len(delta)), spread, size=len(Z))


def passing(W, q, offset):
    """The thresholds that pass, from the least."""
    return [t for t in sorted(abs(W[W != 0])) if offset + sum(t <= -W) <= q * sum(t <= W)]


@wrong("discoveries", hint="lost to its copy")
def by_size(W, q, offset):
    return np.flatnonzero(abs(W) >= min(passing(W, q, offset), default=np.inf))


@wrong("discoveries", hint="first failure")
def the_largest_threshold(W, q, offset):
    return np.flatnonzero(max(passing(W, q, offset), default=np.inf) <= W)


@wrong("discoveries", hint="offset=0")
def the_offset_is_ignored(W, q, offset):
    return np.flatnonzero(min(passing(W, q, 1), default=np.inf) <= W)


@wrong("discoveries", hint="no threshold passes")
def all_winners_if_none_passes(W, q, offset):
    return np.flatnonzero(min(passing(W, q, offset), default=1e-9) <= W)


@wrong("discoveries", hint="W = 0")
def zero_is_a_threshold(W, q, offset):
    thresholds = [t for t in abs(W) if offset + sum(t <= -W) <= q * sum(t <= W)]
    return np.flatnonzero(min(thresholds, default=np.inf) <= W)


@wrong("discoveries")
def ties_do_not_count_against(W, q, offset):
    thresholds = [t for t in abs(W[W != 0]) if offset + sum(t < -W) <= q * sum(t <= W)]
    return np.flatnonzero(min(thresholds, default=np.inf) <= W)


@right("discoveries")
def as_a_list(W, q, offset):
    threshold = min(passing(W, q, offset), default=np.inf)
    return [j for j in range(len(W)) if W[j] >= threshold]


@wrong("true_statements")
def the_rate_holds_for_each_list():
    return {"a", "b", "e"}


@wrong("true_statements")
def the_rate_is_family_wise():
    return {"b", "d", "e"}


@wrong("true_statements")
def any_length_is_possible():
    return {"b"}


@right("true_statements")
def a_list_of_letters():
    return ["e", "b"]
