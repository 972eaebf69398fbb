"""Answers that students might give on sheet 7."""

import numpy as np
import pandas as pd
from scipy import special, stats
from sheet_answers import right, sheet, wrong

import lassokit as lk


def marked(table, frontage, unknown):
    return table.assign(Lot_Frontage=frontage, Frontage_Unknown=unknown)


@wrong("mark_gaps", hint="copy")
def in_place(table):
    table["Frontage_Unknown"] = (table["Lot_Frontage"] == 0).astype(int)
    table["Lot_Frontage"] = table["Lot_Frontage"].replace(0, np.nan)
    return table


@wrong("mark_gaps", hint="real count")
def every_zero_in_the_table(table):
    return table.replace(0, np.nan).assign(Frontage_Unknown=table["Lot_Frontage"] == 0)


@wrong("mark_gaps", hint="before you replace")
def flagged_too_late(table):
    frontage = table["Lot_Frontage"].replace(0, np.nan)
    return marked(table, frontage, frontage == 0)


@wrong("mark_gaps")
def flag_reversed(table):
    return marked(table, table["Lot_Frontage"].replace(0, np.nan), table["Lot_Frontage"] > 0)


@wrong("mark_gaps", hint="every row")
def rows_dropped(table):
    return table[table["Lot_Frontage"] > 0].assign(Frontage_Unknown=0)


@wrong("mark_gaps")
def filled_at_once(table):
    frontage = table["Lot_Frontage"]
    return marked(table, frontage.replace(0, int(frontage.median())), frontage == 0)


@wrong("mark_gaps", hint="you are given")
def of_the_sheets_table(table):
    return sheet.mark_gaps(sheet.X)


@wrong("mark_gaps", hint="other columns")
def only_the_two_columns(table):
    return sheet.mark_gaps(table)[["Lot_Frontage", "Frontage_Unknown"]]


@wrong("mark_gaps", hint="Return")
def nothing_returned(table):
    sheet.mark_gaps(table)


@right("mark_gaps")
def with_a_copy_and_truth_values(table):
    table = table.copy()
    table["Lot_Frontage"] = np.where(table["Lot_Frontage"] == 0, np.nan, table["Lot_Frontage"])
    table.insert(0, "Frontage_Unknown", table["Lot_Frontage"].isna())
    return table


@wrong("fill", hint="other test rows")
def each_by_its_own_median(train, test):
    return train.fillna(train.median()), test.fillna(test.median())


@wrong("fill", hint="depend on the test rows")
def by_the_median_of_both(train, test):
    medians = pd.concat([train, test]).median()
    return train.fillna(medians), test.fillna(medians)


@wrong("fill", hint="median")
def by_the_mean(train, test):
    return train.fillna(train.mean()), test.fillna(train.mean())


@wrong("fill", hint="median")
def by_zero(train, test):
    return train.fillna(0), test.fillna(0)


@wrong("fill", hint="each column")
def by_one_median(train, test):
    return train.fillna(np.nanmedian(train)), test.fillna(np.nanmedian(train))


@wrong("fill", hint="gaps are left")
def only_the_training_rows(train, test):
    return train.fillna(train.median()), test


@wrong("fill", hint="all rows")
def by_dropping(train, test):
    return train.dropna(), test.dropna()


@wrong("fill", hint="no gap")
def only_where_training_had_gaps(train, test):
    medians = train.median()[train.isna().any()]
    return train.fillna(medians), test.fillna(medians)


@right("fill")
def column_by_column(train, test):
    train, test = train.copy(), test.copy()
    for name in train:
        middle = np.nanmedian(train[name])
        train[name], test[name] = train[name].fillna(middle), test[name].fillna(middle)
    return [train, test]


@wrong("norm", hint="intercept")
def with_the_intercept(means, k):
    return abs(means[k]) + np.abs(means - means[k]).sum()


@wrong("norm", hint="intercept")
def of_the_means(means, k):
    return np.abs(np.delete(means, k)).sum()


@wrong("norm", hint="sign")
def signed(means, k):
    return (means - means[k]).sum()


@wrong("norm")
def size_of_the_sum(means, k):
    return abs((means - means[k]).sum())


@wrong("norm")
def euclidean(means, k):
    return np.linalg.norm(means - means[k])


@wrong("norm")
def about_the_median(means, k):
    return np.abs(means - np.median(means)).sum()


@wrong("norm")
def counting_from_one(means, k):
    return np.abs(means - means[k - 1]).sum()


@right("norm")
def in_a_loop(means, k):
    return sum(abs(mean - means[k]) for mean in means)


def around(d, variance_factor, quantile=None, ddof=1):
    quantile = quantile or stats.t.ppf(0.975, len(d) - 1)
    reach = quantile * np.std(d, ddof=ddof) * np.sqrt(variance_factor)
    return np.mean(d) - reach, np.mean(d) + reach


def factor(d, test_size):
    return 1 / len(d) + test_size / (1 - test_size)


@wrong("corrected_interval", hint="shrinks to nothing")
def naive(d, test_size):
    return around(d, 1 / len(d))


@wrong("corrected_interval", hint="shrinks to nothing")
def all_over_the_splits(d, test_size):
    return around(d, (1 + test_size / (1 - test_size)) / len(d))


@wrong("corrected_interval", hint="n_test / n_train")
def share_for_ratio(d, test_size):
    return around(d, 1 / len(d) + test_size)


@wrong("corrected_interval", hint="n_test / n_train")
def ratio_upside_down(d, test_size):
    return around(d, factor(d, 1 - test_size))


@wrong("corrected_interval", hint="J − 1")
def divisor_j(d, test_size):
    return around(d, factor(d, test_size), ddof=0)


@wrong("corrected_interval", hint="degrees of freedom")
def normal_quantile(d, test_size):
    return around(d, factor(d, test_size), 1.96)


@wrong("corrected_interval")
def one_sided(d, test_size):
    return around(d, factor(d, test_size), stats.t.ppf(0.95, len(d) - 1))


@wrong("corrected_interval")
def the_chapters_quarter(d, test_size):
    return around(d, 1 / len(d) + 1 / 4)


@wrong("corrected_interval")
def percentiles_of_the_splits(d, test_size):
    return np.quantile(d, [0.025, 0.975])


@right("corrected_interval")
def with_scipy(d, test_size):
    return stats.t.interval(0.95, len(d) - 1, np.mean(d), np.sqrt(np.var(d, ddof=1) * factor(d, test_size)))


@wrong("mean_price", hint="Exponentiate")
def the_median(eta, residuals):
    return np.exp(eta)


@wrong("mean_price", hint="Exponentiate")
def averaged_first(eta, residuals):
    return np.exp(eta + residuals.mean())


@wrong("mean_price", hint="normal")
def as_if_normal(eta, residuals):
    return np.exp(eta + residuals.var() / 2)


@wrong("mean_price", hint="factor")
def correction_added(eta, residuals):
    return np.exp(eta) + np.mean(np.exp(residuals))


@wrong("mean_price")
def sign_reversed(eta, residuals):
    return np.exp(eta) * np.mean(np.exp(-residuals))


@wrong("mean_price")
def summed(eta, residuals):
    return np.exp(eta) * np.sum(np.exp(residuals))


@wrong("mean_price")
def median_of_the_factors(eta, residuals):
    return np.exp(eta) * np.median(np.exp(residuals))


@wrong("mean_price", hint="each entry")
def one_price(eta, residuals):
    return np.mean(np.exp(eta)) * np.mean(np.exp(residuals))


@right("mean_price")
def in_logarithms(eta, residuals):
    return [np.exp(special.logsumexp(one + residuals)) / len(residuals) for one in eta]


@wrong("spoilers", hint="known in time")
def missing_the_mortgage():
    return set("bdf")


@wrong("spoilers", hint="residuals")
def missing_the_deletion():
    return set("bef")


@wrong("spoilers", hint="own price")
def missing_the_encoding():
    return set("def")


@wrong("spoilers", hint="best of")
def missing_the_search():
    return set("bde")


@wrong("spoilers", hint="learns")
def anything_before_splitting():
    return set("abdef")


@wrong("spoilers", hint="already")
def with_the_refit():
    return set("bdefg")


@right("spoilers")
def in_capitals():
    return ["F", "E", "D", "B"]


@wrong("my_analysis", hint="known in time")
def with_the_leak():
    return lk.report(sheet.births, "bwt ~ low + C(race)")


@wrong("my_analysis", hint="amount")
def race_as_a_number():
    return lk.report(sheet.births, "bwt ~ smoke + race")


@wrong("my_analysis", hint="weight")
def of_another_response():
    return lk.report(sheet.births, "lwt ~ age")


@wrong("my_analysis", hint="every birth")
def without_the_smallest_babies():
    return lk.report(sheet.births.query("bwt > 1500"), "bwt ~ smoke")


@right("my_analysis")
def in_logarithms_and_without_race():
    return lk.report(sheet.births.drop(columns=["low", "race"]), "log(bwt) ~ smoke + ui + log(lwt)")
