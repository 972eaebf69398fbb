"""Answers that students might give on sheet 17."""

import numpy as np
from scipy import special, stats
from sheet_answers import right, wrong


def matrices(scores, hessians):
    return -hessians.mean(axis=0), scores.T @ scores / len(scores)


@wrong("effective_parameters", hint="kurtosis")
def counts_the_parameters(scores, hessians):
    return scores.shape[1]


@wrong("effective_parameters", hint="minus")
def curvature_with_the_wrong_sign(scores, hessians):
    J, K = matrices(scores, hessians)
    return np.trace(np.linalg.solve(-J, K))


@wrong("effective_parameters", hint="not sums")
def scores_summed(scores, hessians):
    return np.trace(np.linalg.solve(-hessians.mean(axis=0), scores.T @ scores))


@wrong("effective_parameters", hint="Invert J")
def inverts_k(scores, hessians):
    J, K = matrices(scores, hessians)
    return np.trace(np.linalg.solve(K, J))


@wrong("effective_parameters", hint="matrix product")
def multiplies_entry_by_entry(scores, hessians):
    J, K = matrices(scores, hessians)
    return np.trace(np.linalg.inv(J) * K)


@wrong("effective_parameters", hint="matrix inverse")
def divides_the_diagonals(scores, hessians):
    J, K = matrices(scores, hessians)
    return np.trace(K / J)


@right("effective_parameters")
def with_the_sample_covariance(scores, hessians):
    return np.sum(np.linalg.inv(-np.mean(hessians, axis=0)) * np.cov(scores.T))


@wrong("overfit_probability", hint="less often")
def the_other_tail(extra, charge):
    return stats.chi2.cdf(charge * extra, extra)


@wrong("overfit_probability", hint="Each of")
def charged_once(extra, charge):
    return stats.chi2.sf(charge, extra)


@wrong("overfit_probability", hint="0.157")
def charge_doubled(extra, charge):
    return stats.chi2.sf(2 * charge * extra, extra)


@wrong("overfit_probability", hint="together")
def each_must_pass_alone(extra, charge):
    return stats.chi2.sf(charge, 1) ** extra


@wrong("overfit_probability", hint="together")
def one_degree_of_freedom(extra, charge):
    return stats.chi2.sf(charge * extra, 1)


@right("overfit_probability")
def by_the_gamma_function(extra, charge):
    return 1 - special.gammainc(extra / 2, charge * extra / 2)


@wrong("charges_that_succeed", hint="(i)")
def aic_never_finds_the_closest():
    return set("bcd"), set("bcde"), set("de")


@wrong("charges_that_succeed", hint="(i)")
def a_small_multiple_of_n_is_harmless():
    return set("abcde"), set("bcde"), set("de")


@wrong("charges_that_succeed", hint="(ii)")
def needs_at_least_log_n():
    return set("abcd"), set("cde"), set("de")


@wrong("charges_that_succeed", hint="(iii)")
def root_n_is_enough():
    return set("abcd"), set("bcde"), set("cde")


@right("charges_that_succeed")
def as_lists():
    return [["D", "C", "B", "A"], list("bcde"), ["e", "d"]]


def fits(A, useless, y):
    """The residuals and leverages of the smaller model, and of the larger."""
    hats = [columns @ np.linalg.pinv(columns) for columns in (A, np.c_[A, useless])]
    return [(y - H @ y, np.diag(H)) for H in hats]


@wrong("loo_admits", hint="apparent")
def by_the_rss(A, useless, y):
    small, large = (r @ r for r, _ in fits(A, useless, y))
    return large < small


@wrong("loo_admits", hint="Return True")
def the_wrong_way_round(A, useless, y):
    small, large = (np.sum((r / (1 - h)) ** 2) for r, h in fits(A, useless, y))
    return small < large


@wrong("loo_admits", hint="each row")
def by_gcv(A, useless, y):
    small, large = (r @ r / (1 - h.mean()) ** 2 for r, h in fits(A, useless, y))
    return large < small


@wrong("loo_admits")
def denominator_not_squared(A, useless, y):
    small, large = (np.sum(r**2 / (1 - h)) for r, h in fits(A, useless, y))
    return large < small


@right("loo_admits")
def by_press(A, useless, y):
    small, large = (np.sum((r / (1 - h)) ** 2) for r, h in fits(A, useless, y))
    return int(large < small)
