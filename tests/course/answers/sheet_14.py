"""Answers that students might give on sheet 14."""

import numpy as np
from sheet_answers import right, wrong


def pulls(Z, noises):
    return noises @ Z / len(Z)


@wrong("simulated_lam", hint="factor of two")
def nothing_to_spare(Z, noises, delta):
    return np.quantile(abs(pulls(Z, noises)).max(axis=1), 1 - delta)


@wrong("simulated_lam", hint="may fail")
def the_other_tail(Z, noises, delta):
    return 2 * np.quantile(abs(pulls(Z, noises)).max(axis=1), delta)


@wrong("simulated_lam", hint="either sign")
def positive_pulls_only(Z, noises, delta):
    return 2 * np.quantile(pulls(Z, noises).max(axis=1), 1 - delta)


@wrong("simulated_lam", hint="largest pull")
def each_column_alone(Z, noises, delta):
    return 2 * np.quantile(abs(pulls(Z, noises)), 1 - delta)


@wrong("simulated_lam", hint="Use the draws")
def the_union_bound(Z, noises, delta):
    return 2 * noises.std() * np.sqrt(2 * np.log(2 * Z.shape[1] / delta) / len(Z))


@wrong("simulated_lam", hint="divide by n")
def sums_for_means(Z, noises, delta):
    return 2 * np.quantile(abs(noises @ Z).max(axis=1), 1 - delta)


@right("simulated_lam")
def by_sorting(Z, noises, delta):
    needed = sorted(2 * max(abs(Z.T @ noise)) / len(noise) for noise in noises)
    return needed[int((1 - delta) * len(needed))]


def regressions(G, b):
    """A row for each predictor: its coefficients on the real ones."""
    return G[:, b != 0] @ np.linalg.inv(G[np.ix_(b != 0, b != 0)])


@wrong("irrepresentable_norm", hint="signs")
def sizes_for_signs(G, b):
    return abs(regressions(G, b)[b == 0] @ b[b != 0]).max()


@wrong("irrepresentable_norm", hint="absolute")
def no_absolute_value(G, b):
    return (regressions(G, b)[b == 0] @ np.sign(b[b != 0])).max()


@wrong("irrepresentable_norm", hint="cancel")
def worst_over_all_signs(G, b):
    return np.linalg.norm(regressions(G, b)[b == 0], np.inf)


@wrong("irrepresentable_norm", hint="among the real")
def no_inverse(G, b):
    return abs(G[b == 0] @ np.sign(b)).max()


@wrong("irrepresentable_norm", hint="worst")
def euclidean_norm(G, b):
    return np.linalg.norm(regressions(G, b)[b == 0] @ np.sign(b[b != 0]))


@wrong("irrepresentable_norm")
def real_predictors_included(G, b):
    return abs(regressions(G, b) @ np.sign(b[b != 0])).max()


@right("irrepresentable_norm")
def one_null_at_a_time(G, b):
    return max(abs(regressions(G, b)[j] @ np.sign(b[b != 0])) for j in np.flatnonzero(b == 0))


def shrinkage(Z, b, lam):
    kept = Z * (b != 0)
    return lam * np.linalg.pinv(kept.T @ kept / len(Z)) @ np.sign(b)


@wrong("relax", hint="uncorrelated")
def lam_added_back(Z, b, lam, gamma):
    return b + (1 - gamma) * lam * np.sign(b)


@wrong("relax", hint="lasso itself")
def gamma_reversed(Z, b, lam, gamma):
    return b + gamma * shrinkage(Z, b, lam)


@wrong("relax", hint="stays out")
def inverse_of_all_columns(Z, b, lam, gamma):
    return b + (1 - gamma) * lam * np.linalg.solve(Z.T @ Z / len(Z), np.sign(b))


@wrong("relax", hint="least squares")
def block_of_the_inverse(Z, b, lam, gamma):
    return b + (1 - gamma) * lam * np.linalg.solve(Z.T @ Z / len(Z), np.sign(b)) * (b != 0)


@wrong("relax", hint="least squares")
def shrunk_again(Z, b, lam, gamma):
    return b - (1 - gamma) * shrinkage(Z, b, lam)


@right("relax")
def by_the_pseudoinverse(Z, b, lam, gamma):
    return list(gamma * b + (1 - gamma) * (b + shrinkage(Z, b, lam)))


P, S = np.array([1000, 100_000, 1000]), np.array([10, 10, 100])


@wrong("rows_at_the_threshold", hint="natural")
def common_logarithm():
    return 2 * S * np.log10(P - S)


@wrong("rows_at_the_threshold")
def no_factor_of_two():
    return S * np.log(P - S)


@wrong("rows_at_the_threshold", hint="null predictors")
def all_predictors_in_the_logarithm():
    return 2 * S * np.log(P)


@right("rows_at_the_threshold")
def rounded_up():
    return 138, 231, 1361


@right("rows_at_the_threshold")
def rounded():
    return np.round(2 * S * np.log(P - S))
