"""Answers that students might give on sheet 2."""

import numpy as np
from sheet_answers import right, sheet, wrong

import lassokit as lk


@wrong("positive_threshold", hint="negative")
def soft_thresholding(c, lam):
    return np.sign(c) * np.maximum(np.abs(c) - lam, 0)


@wrong("positive_threshold", hint="derivative")
def survivors_do_not_shrink(c, lam):
    return np.where(c > lam, c, 0)


@wrong("positive_threshold", hint="when c is negative")
def size_of_the_soft_threshold(c, lam):
    return np.maximum(np.abs(c) - lam, 0)


@wrong("positive_threshold")
def half_the_threshold(c, lam):
    return np.maximum(c - lam / 2, 0)


@right("positive_threshold")
def a_list_by_cases(c, lam):
    return [value - lam if value > lam else 0.0 for value in c]


def filtered(Z, y, lams, factor):
    U, s, Vt = np.linalg.svd(Z, full_matrices=False)
    return np.array([Vt.T @ (factor(s, lam) * (U.T @ y)) for lam in lams])


@wrong("ridge_path", hint="factor n")
def without_n(Z, y, lams):
    return filtered(Z, y, lams, lambda s, lam: s / (s**2 + lam))


@wrong("ridge_path", hint="gradient")
def factors_of_the_fitted_values(Z, y, lams):
    return filtered(Z, y, lams, lambda s, lam: s**2 / (s**2 + len(y) * lam))


@wrong("ridge_path", hint="With 8 rows")
def always_442_rows(Z, y, lams):
    return filtered(Z, y, lams, lambda s, lam: s / (s**2 + 442 * lam))


@wrong("ridge_path", hint="one row for each")
def a_column_for_each_lam(Z, y, lams):
    return sheet.ridge_path(Z, y, lams).T


@right("ridge_path")
def by_broadcasting(Z, y, lams):
    U, s, Vt = np.linalg.svd(Z, full_matrices=False)
    return (y @ U * s / np.add.outer(len(Z) * lams, s**2)) @ Vt


def pulls(Z, y, b, lam, alpha):
    return Z.T @ (y - Z @ b) / len(y) - lam * (1 - alpha) * b


def certificate(
    active=lambda u, limit, b: abs(u - limit * np.sign(b)),
    zero=lambda u, limit: np.maximum(abs(u) - limit, 0),
    total=np.max,
):
    """The right answer, unless one of its parts is replaced."""

    def violation(Z, y, b, lam, alpha):
        u = pulls(Z, y, b, lam, alpha)
        return total(np.where(b != 0, active(u, lam * alpha, b), zero(u, lam * alpha)))

    return violation


ignores_signs = wrong("violation", hint="sign of")(certificate(active=lambda u, t, b: abs(abs(u) - t)))
signed_miss = wrong("violation")(certificate(active=lambda u, t, b: u - t * np.sign(b)))
active_only_bounded = wrong("violation")(certificate(active=lambda u, t, b: np.maximum(abs(u) - t, 0)))
ignores_the_zeros = wrong("violation", hint="inactive")(certificate(zero=lambda u, t: 0))
zeros_need_equality = wrong("violation", hint="only ≤")(certificate(zero=lambda u, t: abs(abs(u) - t)))
ignores_negative_pulls = wrong("violation")(certificate(zero=lambda u, t: np.maximum(u - t, 0)))
whole_pull_of_a_zero = wrong("violation")(certificate(zero=lambda u, t: abs(u) * (abs(u) > t)))
negative_misses = wrong("violation", hint="negative")(certificate(zero=lambda u, t: abs(u) - t))
adds_the_misses = wrong("violation", hint="sum")(certificate(total=np.sum))


@wrong("violation", hint="ridge part")
def the_lasso_certificate(Z, y, b, lam, alpha):
    return sheet.violation(Z, y, b, lam * alpha, 1)


@wrong("violation", hint="ℓ₁ part")
def zeros_held_by_all_of_lam(Z, y, b, lam, alpha):
    return certificate(zero=lambda u, t: np.maximum(abs(u) - lam, 0))(Z, y, b, lam, alpha)


@right("violation")
def distance_to_the_subgradients(Z, y, b, lam, alpha):
    worst = 0.0
    for u, value in zip(pulls(Z, y, b, lam, alpha), b, strict=True):
        nearest = lam * alpha * np.sign(value) if value else np.clip(u, -lam * alpha, lam * alpha)
        worst = max(worst, abs(u - nearest))
    return worst


@wrong("vanishing_points")
def as_if_uncorrelated(first, second, rho):
    return second, first


@wrong("vanishing_points", hint="new rate")
def the_same_rate_throughout(first, second, rho):
    return second * (1 + rho), first * (1 + rho)


@wrong("vanishing_points", hint="second coefficient")
def the_two_covariances(first, second, rho):
    return second + rho * first, first + rho * second


@wrong("vanishing_points")
def size_of_the_correlation(first, second, rho):
    return second * (1 + abs(rho)), first + abs(rho) * second


@right("vanishing_points")
def piece_by_piece(first, second, rho):
    corner = second + rho * second
    return np.array([corner, corner + (first - second)])


def coefs(penalty):
    return lk.fit_path(sheet.wide, sheet.response, penalty=penalty, lams=sheet.strengths).coefs


@wrong("most_kept", hint="separately")
def ever_active(penalty):
    return (coefs(penalty) != 0).any().sum()


@wrong("most_kept", hint="last model")
def at_the_smallest_lam(penalty):
    return (coefs(penalty).iloc[-1] != 0).sum()


@wrong("most_kept", hint="either sign")
def positive_only(penalty):
    return (coefs(penalty) > 0).sum(axis=1).max()


@wrong("most_kept")
def down_the_columns(penalty):
    return (coefs(penalty) != 0).sum().max()


@right("most_kept")
def from_the_sizes(penalty):
    return max(lk.fit_path(sheet.wide, sheet.response, penalty=penalty, lams=sheet.strengths).sizes)
