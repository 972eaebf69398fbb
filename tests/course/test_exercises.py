"""The answer checker, and the tool that turns a draft into a sheet."""

import sys

import numpy as np
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from lassokit.exercises import attempt, checking, fingerprint, matches
from tools import sheets


@pytest.mark.parametrize("block", [attempt, checking])
def test_a_blank_answer_is_reported_on_stderr_and_does_not_raise(block, capsys):
    with block():
        raise NotImplementedError
    assert capsys.readouterr() == ("", "This exercise is not answered yet.\n")


def test_a_wrong_answer_gets_its_hint_on_stderr(capsys):
    with checking():
        raise AssertionError("Mind the sign.")
    assert capsys.readouterr() == ("", "Not right yet. Mind the sign.\n")


def test_a_right_answer_leaves_stderr_empty_even_if_it_warns(capsys):
    with checking():
        print("a warning", file=sys.stderr)
    assert capsys.readouterr() == ("a warning\nCorrect.\n", "")


def test_other_errors_keep_their_traceback():
    with pytest.raises(ZeroDivisionError), checking():
        divmod(1, 0)


@pytest.mark.parametrize("value", [0.0, 0.125, 0.135, -0.005, 0.01, 2.675, 12345.675])
def test_a_number_on_a_rounding_boundary_matches_from_both_sides(value):
    code = fingerprint(value, decimals=2)
    assert all(matches(value + error, code) for error in (-0.0049, -1e-12, 0, 1e-12, 0.0049))
    assert not any(matches(value + error, code) for error in (-0.0051, 0.0051))


@pytest.mark.parametrize("size", [2, 7, 200])
def test_arrays_match_within_the_documented_margin_and_never_beyond_a_step(size):
    rng = np.random.default_rng(size)
    for _ in range(50):
        values = rng.normal(size=size)
        code = fingerprint(values, decimals=3)
        assert matches(values + rng.choice([-1, 1], size) * 0.99e-3 / (2 * size), code)
        values[rng.integers(size)] += rng.choice([-1.001e-3, 1.001e-3])
        assert not matches(values, code)


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (pd.Series([1, 2]), [1.0, 2.0]),
        (np.True_, True),
        (" Ridge", "ridge"),
        ({"s5", "BMI"}, {"bmi", "s5"}),
        (pd.Index(["bmi", "s5"]), ["bmi", "s5"]),
        ([np.inf, np.nan, -0.0], [np.inf, np.nan, 0.0]),
    ],
)
def test_the_container_does_not_matter(answer, expected):
    assert matches(answer, fingerprint(expected))


@pytest.mark.parametrize("answer", [None, ..., "two", [2, 1], [[1, 2]], [1, [2]], [1, 2, 0], {1: 2}])
def test_another_shape_or_kind_is_wrong_and_not_an_error(answer):
    assert not matches(answer, fingerprint([1, 2]))


def test_a_plain_value_is_not_a_fingerprint():
    with pytest.raises(ValueError, match="not a fingerprint"):
        matches(0.5, 0.5)


def test_marking_up_seals_values_and_can_be_repeated():
    source = "with checking():\n    assert matches(f(), fingerprint([0.318, -2], decimals=2))"
    sheet = new_notebook(cells=[new_code_cell(source, metadata={"points": 3})])
    for _ in range(2):
        sheets.mark_up(sheet)
        (cell,) = sheet.cells
        assert cell.metadata.nbgrader.points == 3
        assert "0.318" not in cell.source
        assert matches([0.318, -2], cell.source.split('"')[1])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("with checking():\n    assert matches(f(), fingerprint(np.pi))", "give the answer away"),
        ("### BEGIN SOLUTION\nx = 1\n### END SOLUTION", "inside a function"),
    ],
)
def test_a_sheet_that_breaks_the_rules_is_refused(source, message):
    sheet = new_notebook(cells=[new_code_cell(source)])
    with pytest.raises(ValueError, match=message):
        sheets.mark_up(sheet)
        sheets.student_copy(sheet)
