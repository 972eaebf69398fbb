"""Answers that students might give on sheet 2."""

import numpy as np
from sheet_answers import right, sheet, wrong

import lassokit as lk


@wrong("positive_threshold", hint="negative")
def soft_thresholding(c, lam):
    return np.sign(c) * np.maximum(np.abs(c) - lam, 0)


@right("positive_threshold")
def by_cases(c, lam):
    return np.where(c > lam, c - lam, 0.0)


@right("most_kept")
def from_the_sizes(penalty):
    return max(lk.fit_path(sheet.wide, sheet.response, penalty=penalty, lams=sheet.strengths).sizes)
