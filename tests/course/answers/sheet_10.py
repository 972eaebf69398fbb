"""Answers that students might give on sheet 10."""

import numpy as np
from scipy import stats
from sheet_answers import right, sheet, wrong


def smoother(strength, intercept=True):
    """The residuals and the leverages."""
    Z = sheet.Z
    S = intercept / sheet.n + Z @ np.linalg.inv(Z.T @ Z + strength * np.eye(sheet.p)) @ Z.T
    return sheet.y - S @ sheet.y, np.diag(S)


@wrong("ridge_loo", hint="apparent")
def no_leverages(lam):
    return np.mean(smoother(sheet.n * lam)[0] ** 2)


@wrong("ridge_loo", hint="GCV")
def mean_leverage(lam):
    r, h = smoother(sheet.n * lam)
    return np.mean(r**2) / (1 - h.mean()) ** 2


@wrong("ridge_loo", hint="PRESS")
def summed(lam):
    r, h = smoother(sheet.n * lam)
    return np.sum((r / (1 - h)) ** 2)


@wrong("ridge_loo", hint="squared")
def denominator_not_squared(lam):
    r, h = smoother(sheet.n * lam)
    return np.mean(r**2 / (1 - h))


@wrong("ridge_loo", hint="n before λ")
def lam_without_n(lam):
    r, h = smoother(lam)
    return np.mean((r / (1 - h)) ** 2)


@wrong("ridge_loo", hint="1/n")
def centred_without_the_intercepts_leverage(lam):
    r, h = smoother(sheet.n * lam)
    return np.mean((r / (1 - h + 1 / sheet.n)) ** 2)


@right("ridge_loo")
def by_the_svd(lam):
    U, d, _ = np.linalg.svd(sheet.Z, full_matrices=False)
    kept = d**2 / (d**2 + sheet.n * lam)
    r = sheet.y - sheet.y.mean() - U @ (kept * (U.T @ sheet.y))
    return float(np.mean((r / (1 - 1 / sheet.n - U**2 @ kept)) ** 2))


def corrections(losses, means):
    d = losses - losses.mean()
    return stats.norm.ppf(np.mean(means < losses.mean())), np.sum(d**3) / (6 * np.sum(d**2) ** 1.5)


def ends(means, z0, a):
    w = z0 + np.array([-1.96, 1.96])
    return np.quantile(means, stats.norm.cdf(z0 + w / (1 - a * w)))


@wrong("bca", hint="Adjust")
def percentile(losses, means):
    return ends(means, 0, 0)


@wrong("bca")
def no_acceleration(losses, means):
    return ends(means, corrections(losses, means)[0], 0)


@wrong("bca", hint="z₀")
def no_bias_correction(losses, means):
    return ends(means, 0, corrections(losses, means)[1])


@wrong("bca", hint="sign of a")
def acceleration_reversed(losses, means):
    z0, a = corrections(losses, means)
    return ends(means, z0, -a)


@wrong("bca", hint="z₀")
def share_not_inverted(losses, means):
    return ends(means, np.mean(means < losses.mean()), corrections(losses, means)[1])


@wrong("bca", hint="z₀")
def bias_correction_once(losses, means):
    z0, a = corrections(losses, means)
    z = np.array([-1.96, 1.96])
    return np.quantile(means, stats.norm.cdf(z0 + z / (1 - a * z)))


@right("bca")
def by_the_jackknife(losses, means):
    without = np.array([np.delete(losses, i).mean() for i in range(len(losses))])
    d = without.mean() - without
    a = (d**3).sum() / 6 / (d @ d) ** 1.5
    z0 = stats.norm.ppf((means <= losses.mean()).mean())
    levels = [stats.norm.cdf(z0 + (z0 + z) / (1 - a * (z0 + z))) for z in stats.norm.ppf([0.025, 0.975])]
    return tuple(np.percentile(means, 100 * level) for level in levels)


@wrong("freedom", hint="not by themselves")
def variance_of_the_fit(fit):
    return np.mean([fit(y) @ fit(y) for y in sheet.noise])


@wrong("freedom", hint="Sum over i")
def mean_over_rows_too(fit):
    return np.mean([y * fit(y) for y in sheet.noise])


@wrong("freedom", hint="linear")
def trace_of_a_hat_matrix(fit):
    return np.trace([fit(unit) for unit in np.eye(sheet.n)])


@wrong("freedom")
def as_many_draws_as_patients(fit):
    return np.mean([sheet.noise[i] @ fit(sheet.noise[i]) for i in range(sheet.n)])


@right("freedom")
def by_sample_covariances(fit):
    fitted = np.array([fit(y) for y in sheet.noise])
    return sum(np.cov(sheet.noise[:, i], fitted[:, i])[0, 1] for i in range(sheet.n))


@wrong("cp_after_a_search")
def the_search_is_free():
    return "unbiased"


@wrong("cp_after_a_search")
def the_wrong_way_round():
    return "too high"


@right("cp_after_a_search")
def capitalised():
    return "Too low"


@wrong("reported_rate", hint="true rate")
def the_truth():
    return 0.5


@wrong("reported_rate", hint="larger weight")
def weights_swapped():
    return 0.368 * 0.5


@wrong("reported_rate")
def the_naive_bootstrap_for_the_rows_left_out():
    return 0.632 * 0.368 * 0.5


@right("reported_rate")
def with_the_exact_weight():
    return (1 - np.exp(-1)) / 2
