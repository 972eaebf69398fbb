"""Answers that students might give on sheet 8."""

import numpy as np
import pandas as pd
from sheet_answers import right, sheet, wrong

import lassokit as lk

OTHER_SHARES = ["PctNoHS18_24", "PctHS18_24", "PctBachDeg18_24"]


@wrong("from_glmnet", hint="divided by s")
def untranslated(lam_g, alpha_g, s):
    return lam_g, alpha_g


@wrong("from_glmnet", hint="lasso")
def all_divided_by_s(lam_g, alpha_g, s):
    return lam_g / s, alpha_g


@wrong("from_glmnet", hint="ℓ₁ part")
def with_the_old_share(lam_g, alpha_g, s):
    return lam_g * (alpha_g + (1 - alpha_g) / s), alpha_g


@wrong("from_glmnet", hint="given")
def with_the_chapters_s(lam_g, alpha_g, s):
    return sheet.from_glmnet(lam_g, alpha_g, 28)


@right("from_glmnet")
def from_the_two_parts(lam_g, alpha_g, s):
    lasso, ridge = lam_g * alpha_g, lam_g * (1 - alpha_g) / s
    return [lasso + ridge, lasso / (lasso + ridge)]


@wrong("some_college", hint="recorded values as they are")
def recomputed_everywhere(raw):
    return 100 - raw[OTHER_SHARES].sum(axis=1)


@wrong("some_college", hint="hidden")
def filled_with_a_typical_share(raw):
    return raw["PctSomeCol18_24"].fillna(41)


@wrong("some_college", hint="hidden")
def as_shares_of_one(raw):
    return raw["PctSomeCol18_24"].fillna(1 - raw[OTHER_SHARES].sum(axis=1))


@right("some_college")
def as_an_array(raw):
    recorded = raw["PctSomeCol18_24"]
    return np.where(recorded.isna(), 100 - raw[OTHER_SHARES].sum(axis=1), recorded)


@wrong("fill_by_state", hint="test rows")
def from_all_rows(values, state, is_train):
    return values.fillna(values.groupby(state).transform("median"))


@wrong("fill_by_state", hint="test rows")
def falling_back_on_all_rows(values, state, is_train):
    return values.fillna(state.map(values[is_train].groupby(state).median())).fillna(values.median())


@wrong("fill_by_state", hint="no training value")
def with_no_fallback(values, state, is_train):
    return values.fillna(state.map(values[is_train].groupby(state).median()))


@wrong("fill_by_state", hint="state's training rows")
def with_means(values, state, is_train):
    known = values[is_train]
    return values.fillna(state.map(known.groupby(state).mean())).fillna(known.mean())


@wrong("fill_by_state", hint="known training values")
def falling_back_on_the_states(values, state, is_train):
    medians = values[is_train].groupby(state).median()
    return values.fillna(state.map(medians)).fillna(medians.median())


@wrong("fill_by_state", hint="known training values")
def falling_back_on_filled_values(values, state, is_train):
    filled = values.fillna(state.map(values[is_train].groupby(state).median()))
    return filled.fillna(filled[is_train].median())


@right("fill_by_state")
def gap_by_gap(values, state, is_train):
    filled = values.copy()
    for row in values.index[values.isna()]:
        peers = values[is_train & (state == state[row])].dropna()
        filled[row] = peers.median() if len(peers) else values[is_train].median()
    return filled


def vifs(table):
    return pd.Series(np.diag(np.linalg.inv(np.corrcoef(table.T))), table.columns)


@wrong("prune", hint="one column at a time")
def all_at_once(table, limit):
    return table.columns[vifs(table) <= limit]


@wrong("prune", hint="now the largest")
def in_the_first_order(table, limit):
    for name in vifs(table).sort_values(ascending=False).index:
        if vifs(table).max() > limit:
            table = table.drop(columns=name)
    return list(table)


@wrong("prune", hint="now the largest")
def the_first_offender(table, limit):
    while (offends := vifs(table) > limit).any():
        table = table.drop(columns=offends.idxmax())
    return list(table)


@wrong("prune", hint="limit")
def always_to_five(table, limit):
    return sheet.prune(table, 5)


@wrong("prune")
def the_dropped_columns(table, limit):
    return table.columns.difference(sheet.prune(table, limit))


@right("prune")
def by_dropping_from_the_table(table, limit):
    while vifs(table).max() > limit:
        table = table.drop(columns=vifs(table).idxmax())
    return table.columns


@wrong("noise_model", hint="a first")
def slope_first(residuals, population):
    return np.polyfit(1 / population, residuals**2, 1)


@wrong("noise_model", hint="square")
def from_absolute_residuals(residuals, population):
    return np.polyfit(1 / population, abs(residuals), 1)[::-1]


@wrong("noise_model", hint="1 / population")
def on_the_population(residuals, population):
    return np.polyfit(population, residuals**2, 1)[::-1]


@wrong("noise_model", hint="as they are")
def multiplied_through_by_the_population(residuals, population):
    return np.polyfit(population, population * residuals**2, 1)


@right("noise_model")
def by_ols(residuals, population):
    fit = lk.ols(1 / population[:, None], residuals**2)
    return fit.intercept, fit.coef.iloc[0]


@wrong("two_counties", hint="higher rate")
def graduates_are_healthier():
    return [[0.1, 180, 200], [0.4, 180, 200]]


@wrong("two_counties", hint="something else")
def no_reversal():
    return [[0.1, 220, 200], [0.4, 220, 200]]


@wrong("two_counties", hint="Shares")
def in_percent():
    return [[10, 220, 200], [40, 170, 150]]


@right("two_counties")
def the_educated_county_first():
    return np.array([[0.9, 101, 100], [0.2, 301, 300]])


CENSUS = ["medIncome", "povertyPercent", "PctEmployed16_Over", "PctPrivateCoverageAlone", "PctWhite"]


def measured(raw):
    return raw[~raw["Geography"].str.endswith(("Kansas", "Minnesota", "Nevada"))]


@wrong("incidence_data", hint="never measured")
def with_the_filled_in_states(raw):
    return raw[CENSUS], raw["incidenceRate"]


@wrong("incidence_data", hint="counting cancers")
def with_diagnoses_per_head(raw):
    rows = measured(raw)
    return rows[CENSUS].assign(burden=rows["avgAnnCount"] / rows["popEst2015"]), rows["incidenceRate"]


@wrong("incidence_data", hint="counting cancers")
def with_the_death_rate(raw):
    rows = measured(raw)
    return rows[[*CENSUS, "deathRate"]], rows["incidenceRate"]


@wrong("incidence_data", hint="rate of diagnoses")
def with_the_chapters_response(raw):
    return measured(raw)[CENSUS], measured(raw)["deathRate"]


@wrong("incidence_data", hint="lost many")
def complete_rows_only(raw):
    rows = measured(raw).dropna()
    return rows[CENSUS], rows["incidenceRate"]


@right("incidence_data")
def a_few_columns_and_a_logarithm(raw):
    rows = measured(raw)
    return rows[CENSUS], np.log(rows["incidenceRate"])
