"""Answers that students might give on sheet 6."""

import numpy as np
from sheet_answers import right, sheet, wrong

no_copy = wrong("chance_of_a_copy", hint="no copy")(lambda n, K: (1 - 1 / n) ** (n - n / K))
a_copy_anywhere = wrong("chance_of_a_copy", hint="K matters")(lambda n, K: 1 - (1 - 1 / n) ** (n - 1))
the_limit = wrong("chance_of_a_copy", hint="simulation")(lambda n, K: 1 - np.exp(1 / K - 1))
expected_copies = wrong("chance_of_a_copy", hint="simulation")(lambda n, K: 1 - 1 / K)
with_logarithms = right("chance_of_a_copy")(lambda n, K: -np.expm1((n - n // K) * np.log1p(-1 / n)))


def pool(y, fitted, df):
    r = y - fitted
    centred = r - r.mean()
    return centred * np.sqrt(np.sum(r**2) / (len(y) - df - 1) / np.mean(centred**2))


@wrong("residual_resample", hint="Rescale")
def not_inflated(y, fitted, df, rng):
    return fitted + rng.choice(y - fitted - np.mean(y - fitted), len(y))


@wrong("residual_resample", hint="Centre")
def not_centred(y, fitted, df, rng):
    return fitted + rng.choice(y - fitted, len(y)) * np.sqrt(len(y) / (len(y) - df - 1))


@wrong("residual_resample", hint="shuffle")
def shuffled(y, fitted, df, rng):
    return fitted + rng.permutation(pool(y, fitted, df))


@wrong("residual_resample", hint="not to y")
def added_to_y(y, fitted, df, rng):
    return y + rng.choice(pool(y, fitted, df), len(y))


@wrong("residual_resample", hint="intercept")
def forgetting_the_intercept(y, fitted, df, rng):
    return fitted + rng.choice(pool(y, fitted, df - 1), len(y))


@wrong("residual_resample", hint="upside down")
def fitted_minus_y(y, fitted, df, rng):
    return fitted + rng.choice(pool(fitted, y, df), len(y))


@right("residual_resample")
def by_row_numbers(y, fitted, df, rng):
    return fitted + pool(y, fitted, df)[rng.integers(len(y), size=len(y))]


@wrong("percentile", hint="each tail")
def all_the_error_in_each_tail(estimate, draws, level=0.95):
    return np.quantile(draws, [1 - level, level])


@wrong("percentile", hint="each tail")
def always_95(estimate, draws, level=0.95):
    return np.percentile(draws, [2.5, 97.5])


@wrong("percentile", hint="each tail")
def shares_taken_as_percentages(estimate, draws, level=0.95):
    return np.percentile(draws, [(1 - level) / 2, (1 + level) / 2])


@right("percentile")
def in_percent(estimate, draws, level=0.95):
    return tuple(np.percentile(draws, [50 - 50 * level, 50 + 50 * level]))


@wrong("basic", hint="wrong way round")
def ends_not_swapped(estimate, draws, level=0.95):
    return 2 * estimate - sheet.percentile(estimate, draws, level)


@wrong("basic", hint="estimate itself")
def reflected_in_the_mean(estimate, draws, level=0.95):
    return sheet.basic(draws.mean(), draws, level)


@wrong("basic", hint="Reflect")
def shifted_by_twice_the_bias(estimate, draws, level=0.95):
    return sheet.percentile(estimate, draws, level) - 2 * (draws.mean() - estimate)


@right("basic")
def from_the_errors(estimate, draws, level=0.95):
    return estimate - np.quantile(draws - estimate, [(1 + level) / 2, (1 - level) / 2])


def simulated(beta, lam, interval, rng, *, centre="estimate", passed="estimate", strict=False):
    u = beta + rng.standard_normal(400)
    values = {"u": u, "estimate": sheet.soft_threshold(u, lam), "beta": np.full(400, beta)}
    draws = sheet.soft_threshold(values[centre][:, None] + rng.standard_normal((400, 200)), lam)
    lower, upper = np.transpose([interval(*pair) for pair in zip(values[passed], draws, strict=True)])
    return np.mean((lower < beta) & (beta < upper) if strict else (lower <= beta) & (beta <= upper))


@wrong("coverage", hint="`interval` that you are given")
def always_the_percentile_interval(beta, lam, interval, rng):
    return simulated(beta, lam, sheet.percentile, rng)


@wrong("coverage", hint="its own estimate")
def resampled_about_the_truth(beta, lam, interval, rng):
    return simulated(beta, lam, interval, rng, centre="beta")


@wrong("coverage", hint="Centre them on the estimate")
def resampled_about_least_squares(beta, lam, interval, rng):
    return simulated(beta, lam, interval, rng, centre="u")


@wrong("coverage", hint="thresholded estimate")
def passing_least_squares(beta, lam, interval, rng):
    return simulated(beta, lam, interval, rng, passed="u")


@wrong("coverage", hint="0 to 0")
def ends_excluded(beta, lam, interval, rng):
    return simulated(beta, lam, interval, rng, strict=True)


@right("coverage")
def all_at_once(beta, lam, interval, rng):
    return simulated(beta, lam, interval, rng)


def sigma_from(Q=lambda rss, b, tau: rss + b**2 @ (1 / tau), m=lambda n, p: n + p - 1, power=0.5):
    """The right draw, as an inverse gamma, unless one of its parts is replaced."""

    def draw_sigma(Z, y, b, tau, rng):
        r = y - Z @ b
        return (Q(r @ r, b, tau) / 2 / rng.gamma(m(*Z.shape) / 2)) ** power

    return draw_sigma


the_variance = wrong("draw_sigma", hint="not σ²")(sigma_from(power=1))
without_the_prior = wrong("draw_sigma", hint="prior of b")(sigma_from(Q=lambda rss, b, tau: rss))
tau_squared = wrong("draw_sigma", hint="Check Q")(sigma_from(Q=lambda rss, b, tau: rss + b**2 @ tau**-2))
not_centred_y = wrong("draw_sigma", hint="powers")(sigma_from(m=lambda n, p: n + p))
rows_alone = wrong("draw_sigma", hint="powers")(sigma_from(m=lambda n, p: n - 1))
one_for_all_the_coefficients = wrong("draw_sigma")(sigma_from(m=lambda n, p: n + 1))
inverse_gamma = right("draw_sigma")(sigma_from())


@wrong("frequency_of_any", hint="not independent")
def as_if_independent(coefs, names):
    return 1 - np.prod((coefs[names] == 0).mean())


@wrong("frequency_of_any", hint="counts once")
def the_frequencies_added(coefs, names):
    return (coefs[names] != 0).mean().sum()


@wrong("frequency_of_any", hint="not all")
def all_of_them(coefs, names):
    return (coefs[names] != 0).all(axis=1).mean()


@wrong("frequency_of_any", hint="Negative")
def positive_only(coefs, names):
    return (coefs[names] > 0).any(axis=1).mean()


@wrong("frequency_of_any", hint="count those")
def their_sum_is_not_zero(coefs, names):
    return (coefs[names].sum(axis=1) != 0).mean()


@wrong("frequency_of_any", hint="count those")
def exactly_one(coefs, names):
    return ((coefs[names] != 0).sum(axis=1) == 1).mean()


@right("frequency_of_any")
def one_less_the_share_with_none(coefs, names):
    return 1 - np.mean(np.abs(coefs[names].to_numpy()).max(axis=1) == 0)
