"""Answers that students might give on sheet 4."""

import numpy as np
from sheet_answers import right, sheet, wrong

import lassokit as lk
from lassokit.penalties import MCP, SCAD, Lasso


def soft(c, lam):
    return np.sign(c) * np.maximum(abs(c) - lam, 0)


def scad(c, lam, gamma, corner=2, divisor=None):
    middle = ((gamma - 1) * c - np.sign(c) * gamma * lam) / (divisor or gamma - 2)
    return np.where(abs(c) <= corner * lam, soft(c, lam), np.where(abs(c) <= gamma * lam, middle, c))


@wrong("scad_threshold", hint="flat")
def the_lasso(c, lam, gamma):
    return soft(c, lam)


@wrong("scad_threshold", hint="MCP")
def firm_thresholding(c, lam, gamma):
    return MCP(gamma).threshold(c, lam)


@wrong("scad_threshold", hint="jumps")
def pieces_change_at_lam(c, lam, gamma):
    return scad(c, lam, gamma, corner=1)


@wrong("scad_threshold")
def divided_by_gamma_less_one(c, lam, gamma):
    return scad(c, lam, gamma, divisor=gamma - 1)


@wrong("scad_threshold", hint="sign")
def sign_forgotten(c, lam, gamma):
    return scad(abs(c), lam, gamma)


@right("scad_threshold")
def by_interpolation(c, lam, gamma):
    return np.sign(c) * np.interp(abs(c), [lam, 2 * lam, gamma * lam, 1e3], [0, lam, gamma * lam, 1e3])


def weighted(Z, y, lam, factors):
    return lk.fit(Z, y, lam=lam, penalty=Lasso(factors=factors)).coef.to_numpy()


@wrong("tangent_step", hint="over λ")
def slope_as_the_factor(Z, y, b, lam, gamma):
    return weighted(Z, y, lam, np.maximum(lam - abs(b) / gamma, 0))


@wrong("tangent_step", hint="either side")
def no_absolute_value(Z, y, b, lam, gamma):
    return weighted(Z, y, lam, np.maximum(1 - b / (gamma * lam), 0))


@wrong("tangent_step", hint="slope")
def lam_missing_from_the_factor(Z, y, b, lam, gamma):
    return weighted(Z, y, lam, np.maximum(1 - abs(b) / gamma, 0))


@wrong("tangent_step", hint="slope")
def all_or_nothing(Z, y, b, lam, gamma):
    return weighted(Z, y, lam, 1.0 * (abs(b) < gamma * lam))


@wrong("tangent_step", hint="slope")
def scads_slope(Z, y, b, lam, gamma):
    return weighted(
        Z, y, lam, (SCAD(gamma).value(abs(b) + 1e-7, lam) - SCAD(gamma).value(b, lam)) / 1e-7 / lam
    )


@right("tangent_step")
def slopes_with_unit_strength(Z, y, b, lam, gamma):
    return weighted(Z, y, 1.0, [max(lam - abs(each) / gamma, 0) for each in b])


def curvatures():
    return np.linalg.eigvalsh(np.corrcoef(sheet.Z.T))


@wrong("least_safe_gamma", hint="flattest")
def steepest_direction():
    return 1 / curvatures().max()


@wrong("least_safe_gamma", hint="divide by n")
def not_divided_by_n():
    return 1 / curvatures().min() / len(sheet.Z)


@wrong("least_safe_gamma", hint="each axis")
def one_coordinate():
    return 1.0


@wrong("least_safe_gamma", hint="closest pair")
def closest_pair():
    return 1 / (1 - np.max(abs(np.corrcoef(sheet.Z.T) - np.eye(10))))


@wrong("least_safe_gamma", hint="eigenvalue")
def condition_number():
    return curvatures().max() / curvatures().min()


@right("least_safe_gamma")
def rounded():
    return round(len(sheet.Z) / np.linalg.svd(sheet.Z, compute_uv=False)[-1] ** 2)


def tuned(train, ratio, spacing=np.geomspace):
    top = lk.fit_path(*train).lams[0]
    return lk.cross_validate(*train, lams=spacing(top, top * ratio, 50))


def path_errors(cv, test):
    return abs(cv.path.predict(test[0]).to_numpy() - test[1][:, None]).mean(axis=0)


@wrong("lasso_error", hint="no say")
def chosen_on_the_test_rows(train, test, ratio):
    return path_errors(tuned(train, ratio), test).min()


@wrong("lasso_error", hint="last λ")
def no_cross_validation(train, test, ratio):
    return path_errors(tuned(train, ratio), test)[-1]


@wrong("lasso_error")
def one_standard_error(train, test, ratio):
    return np.mean(abs(test[1] - tuned(train, ratio).at("1se").predict(test[0])))


@wrong("lasso_error", hint="MAE")
def squared_error(train, test, ratio):
    return np.mean((test[1] - tuned(train, ratio).at("min").predict(test[0])) ** 2)


@wrong("lasso_error")
def evenly_spaced_in_lam(train, test, ratio):
    return np.mean(abs(test[1] - tuned(train, ratio, np.linspace).at("min").predict(test[0])))


@right("lasso_error")
def refitted_at_the_best(train, test, ratio):
    model = lk.fit(*train, lam=tuned(train, ratio).lam_min)
    return float(np.abs(model.predict(test[0]) - test[1]).mean())


@wrong("penalties_for_the_cases", hint="zeros")
def ridge_for_the_gene_sets():
    return ["adaptive lasso", "elastic net", "ridge"]


@wrong("penalties_for_the_cases", hint="once")
def one_name_twice():
    return ["adaptive lasso", "elastic net", "elastic net"]


@right("penalties_for_the_cases")
def capitalised():
    return "Adaptive Lasso", "Ridge", "Elastic net"


def residuals(model):
    return sheet.log_price[~sheet.known] - model.predict(sheet.houses[~sheet.known])


def on_known_sales(penalty):
    return lk.cross_validate(sheet.houses[sheet.known], sheet.log_price[sheet.known], penalty=penalty)


@wrong("held_back_errors", hint="known sales alone")
def fitted_to_every_house(penalty):
    return abs(residuals(lk.cross_validate(sheet.houses, sheet.log_price, penalty=penalty).at("min")))


@wrong("held_back_errors", hint="given penalty")
def penalty_ignored(penalty):
    return abs(residuals(on_known_sales("lasso").at("min")))


@wrong("held_back_errors", hint="each held-back")
def averaged(penalty):
    return abs(residuals(on_known_sales(penalty).at("min"))).mean()


@wrong("held_back_errors", hint="absolute")
def signed(penalty):
    return residuals(on_known_sales(penalty).at("min"))


@right("held_back_errors")
def as_a_list(penalty):
    cv = on_known_sales(penalty)
    return [abs(each) for each in residuals(cv.at(cv.lam_min))]
