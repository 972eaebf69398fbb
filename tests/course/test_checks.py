"""Each check on a sheet refuses the wrong answers in answers/, and accepts the right ones."""

import functools
import runpy
from pathlib import Path

import pytest
from sheet_answers import Answer, SolvedSheet, exercises_in

from tools import course, notebooks

SHEETS = {f"sheet_{path.name[:2]}": path for path in course.solved_sheets()}


@functools.cache
def answers(name):
    file = Path(__file__).with_name("answers") / f"{name}.py"
    found = runpy.run_path(str(file)) if file.exists() else {}
    return {label: value for label, value in found.items() if isinstance(value, Answer)}


@functools.lru_cache(maxsize=1)
def solved(name):
    return SolvedSheet(SHEETS[name])


@pytest.mark.parametrize("name", SHEETS)
def test_every_coded_exercise_has_a_wrong_answer_and_a_right_one(name):
    exercises = {exercise for cell in notebooks.read(SHEETS[name]).cells for exercise in exercises_in(cell)}
    assert exercises
    assert {answer.exercise for answer in answers(name).values() if answer.is_right} == exercises
    assert {answer.exercise for answer in answers(name).values() if not answer.is_right} == exercises


@pytest.mark.parametrize(("name", "label"), [(name, label) for name in SHEETS for label in answers(name)])
def test_an_answer_gets_its_verdict(name, label):
    if reason := course.cannot_run(SHEETS[name]):
        pytest.skip(reason)
    answer = answers(name)[label]
    verdict = solved(name).verdict(answer)
    if answer.is_right:
        assert verdict == "Correct."
    else:
        assert verdict.startswith("Not right yet")
        assert answer.hint in verdict
