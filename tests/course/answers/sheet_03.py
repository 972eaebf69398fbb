"""Answers that students might give on sheet 3."""

import numpy as np
from sheet_answers import right, sheet, wrong

import lassokit as lk


def soft(t, lam):
    return np.sign(t) * np.maximum(abs(t) - lam, 0)


def sweeping(
    rule=lambda t, lam, alpha: soft(t, lam * alpha) / (1 + lam - lam * alpha), order=range(10), own=1
):
    """The right sweep, keeping the pulls up to date, unless one of its parts is replaced."""

    def sweep(G, c, b, lam, alpha):
        new, pull = np.array(b), c - G @ b
        for j in order:
            value = rule(own * new[j] + pull[j], lam, alpha)
            pull -= G[:, j] * (value - new[j])
            new[j] = value
        return new

    return sweep


the_lasso = wrong("sweep", hint="α enter")(sweeping(lambda t, lam, alpha: soft(t, lam)))
no_division = wrong("sweep", hint="α enter")(sweeping(lambda t, lam, alpha: soft(t, lam * alpha)))
alpha_in_the_divisor = wrong("sweep", hint="ridge part")(
    sweeping(lambda t, lam, alpha: soft(t, lam * alpha) / (1 + lam * alpha * (alpha < 1)))
)
no_lam_in_the_divisor = wrong("sweep")(sweeping(lambda t, lam, alpha: soft(t, lam * alpha) / (2 - alpha)))
the_pull_alone = wrong("sweep", hint="add b[j] back")(sweeping(own=0))
last_to_first = wrong("sweep", hint="first to last")(sweeping(order=range(9, -1, -1)))
many_sweeps = wrong("sweep", hint="one sweep")(sweeping(order=5 * list(range(10))))
updating_the_pulls = right("sweep")(sweeping())


@wrong("sweep", hint="steps before it")
def all_at_once(G, c, b, lam, alpha):
    return soft(b + c - G @ b, lam * alpha) / (1 + lam * (1 - alpha))


@wrong("sweep", hint="copy")
def in_place(G, c, b, lam, alpha):
    b[:] = sheet.sweep(G, c, b, lam, alpha)
    return b


def between(lams, coefs, lam, k):
    """On the line through knots k - 1 and k."""
    share = (lam - lams[k]) / (lams[k - 1] - lams[k])
    return share * coefs[k - 1] + (1 - share) * coefs[k]


@wrong("solution_at", hint="knot")
def the_nearest_knot(lams, coefs, lam):
    return coefs[np.argmin(abs(lams - lam))]


@wrong("solution_at", hint="increasing")
def not_reversed(lams, coefs, lam):
    return np.array([np.interp(lam, lams, column) for column in coefs.T])


@wrong("solution_at", hint="logarithm")
def straight_in_the_logarithm(lams, coefs, lam):
    return sheet.solution_at(np.log(lams + 1e-9), coefs, np.log(lam + 1e-9))


@wrong("solution_at", hint="above the first")
def extrapolating(lams, coefs, lam):
    return between(lams, coefs, lam, max(np.sum(lams > lam), 1))


@wrong("solution_at", hint="λ = 0")
def no_knot_below_zero(lams, coefs, lam):
    return between(lams, coefs, lam, np.argmax(lams < lam)) if lam < lams[0] and lam else coefs[0]


@right("solution_at")
def by_finding_the_piece(lams, coefs, lam):
    return coefs[0] if lam >= lams[0] else between(lams, coefs, lam, np.sum(lams > lam))


def one_se_rule(
    centre=lambda errors: errors.mean(axis=0),
    margin=lambda errors, best: np.sqrt(errors[:, best].var() / (len(errors) - 1)),
    pick=max,
):
    """The right rule, unless one of its parts is replaced."""

    def choose(lams, errors):
        curve = centre(errors)
        best = curve.argmin()
        return lams[best], pick(lams[curve <= curve[best] + margin(errors, best)])

    return choose


towards_small_lam = wrong("choose", hint="simpler")(one_se_rule(pick=min))
the_last_that_passes = wrong("choose", hint="order")(one_se_rule(pick=lambda lams: lams[-1]))
the_median_fold = wrong("choose", hint="mean over")(one_se_rule(centre=lambda e: np.median(e, axis=0)))
the_folds_spread = wrong("choose", hint="deviation")(one_se_rule(margin=lambda e, k: e[:, k].std(ddof=1)))
divisor_k = wrong("choose", hint="K − 1")(one_se_rule(margin=lambda e, k: e[:, k].std() / len(e) ** 0.5))
each_lams_own_error = wrong("choose", hint="at λ_min")(
    one_se_rule(margin=lambda e, k: e.std(axis=0, ddof=1) / len(e) ** 0.5)
)
by_the_formula = right("choose")(one_se_rule())


@wrong("choose", hint="mean over the folds")
def the_mean_of_each_folds_best(lams, errors):
    return lams[errors.argmin(axis=1)].mean(), sheet.choose(lams, errors)[1]


@wrong("choose", hint="index")
def positions(lams, errors):
    return [list(lams).index(lam) for lam in sheet.choose(lams, errors)]


def covariances(responses, fitted):
    return sum(np.cov(responses[:, i], fitted[:, i], bias=True)[0, 1] for i in range(fitted.shape[1]))


@wrong("degrees_of_freedom", hint="not its variance")
def the_variance_of_the_fit(responses, fitted, sigma):
    return fitted.var(axis=0, ddof=1).sum() / sigma**2


@wrong("degrees_of_freedom", hint="standard deviation")
def over_sigma(responses, fitted, sigma):
    return covariances(responses, fitted) / sigma


@wrong("degrees_of_freedom", hint="sigma that you are given")
def over_twice_sigma(responses, fitted, sigma):
    return covariances(responses, fitted) / (2 * sigma)


@wrong("degrees_of_freedom")
def across_the_rows(responses, fitted, sigma):
    return covariances(responses.T, fitted.T) / sigma**2


@wrong("degrees_of_freedom")
def not_centred(responses, fitted, sigma):
    return np.mean(responses * fitted, axis=0).sum() / sigma**2


@right("degrees_of_freedom")
def with_numpys_cov(responses, fitted, sigma):
    return covariances(responses, fitted) / sigma**2


def tuned(**options):
    return lk.cross_validate(sheet.patients, sheet.progress, **options)


@wrong("forecast", hint="penalty")
def least_squares():
    return lk.ols(sheet.patients, sheet.progress).predict(sheet.new_patients), 60


@wrong("forecast", hint="penalty")
def the_mean():
    return np.full(len(sheet.new_patients), sheet.progress.mean()), sheet.progress.std()


@wrong("forecast", hint="promise too much")
def promising_the_training_error():
    model = tuned().at("min")
    residuals = sheet.progress - model.predict(sheet.patients)
    return model.predict(sheet.new_patients), np.sqrt(np.mean(residuals**2))


@wrong("forecast", hint="root")
def promising_the_mean_squared_error():
    cv = tuned()
    return cv.at("min").predict(sheet.new_patients), cv.mean.min()


@wrong("forecast", hint="intercept")
def the_coefficients_alone():
    return sheet.new_patients @ tuned().at("min").coef, 60


@wrong("forecast", hint="each new patient")
def for_the_old_patients():
    return tuned().at("min").predict(sheet.patients), 60


@right("forecast")
def ridge_with_its_cross_validated_error():
    cv = tuned(penalty="ridge")
    return cv.at("min").predict(sheet.new_patients).to_numpy(), np.sqrt(cv.mean.min())


@right("forecast")
def the_shorter_lasso():
    cv = tuned(folds=5, seed=3)
    return cv.at("1se").predict(sheet.new_patients), np.sqrt(cv.summary().loc["1se", "mean"])
