"""nbgrader from end to end on our sheets, by the commands of docs/teaching.md.

Every sheet is handed in solved and blank, and two with a mistake. Those two go as they are. Starting a
kernel costs more than most sheets, so the rest are bound into one notebook, with a reset between them.
"""

import csv
import os
import re
import shlex
import subprocess
import sys

import jupytext
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from nbgrader.api import Gradebook

from tools import course, notebooks

ASSIGNMENT = "week3"
EXAMPLE = "example"  # the sheet in docs/authoring.md
SHEETS = [EXAMPLE, *(path.stem for path in course.solved_sheets())]

# sheet: (the right code, a student's slip, part of the hint that it should get)
MISTAKES = {
    "02_lasso_and_ridge_geometry": ("s**2 + len(y) * lam", "s**2 + lam", "lost a factor n"),
    "03_paths_and_cross_validation": ("std(axis=0, ddof=1)", "std(axis=0)", "divisor K"),
}


def code_blocks(page, language):
    text = (course.ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(f"```{language}\n(.*?)```", text, flags=re.DOTALL)


def submission(student, solved):
    """The students' copy, filled in with the solutions unless the student is "blank"."""
    sheet = notebooks.read(course.student_path(solved))
    if student == "blank":
        return sheet
    for cell, answer in zip(sheet.cells, notebooks.read(solved).cells, strict=True):
        if cell.metadata.get("nbgrader", {}).get("solution"):
            cell.source = answer.source
            if student == "wrong":
                cell.source = cell.source.replace(*MISTAKES[solved.stem][:2])
    sheet.cells = [cell for cell in sheet.cells if "nbgrader" in cell.metadata]  # nbval runs the experiments
    return sheet


def save(sheets, folder):
    """Write notebooks, given by name: those in MISTAKES alone, and the others bound together."""
    folder.mkdir(parents=True)
    bound = new_notebook(metadata=notebooks.METADATA)
    for name, sheet in sheets.items():
        if name in MISTAKES:
            notebooks.write(sheet, folder / f"{name}.ipynb")
            continue
        for cell in [new_code_cell("%reset -f"), *sheet.cells]:
            cell.id, cell.metadata["sheet"] = f"cell-{len(bound.cells)}", name
            if "nbgrader" in cell.metadata:
                cell.metadata.nbgrader.grade_id += f"-{name}"
            bound.cells.append(cell)
    if bound.cells:
        notebooks.write(bound, folder / "bound.ipynb")


def file_of(sheet):
    return sheet if sheet in MISTAKES else "bound"


@pytest.fixture(scope="module")
def graded(tmp_path_factory):
    """A course folder in which three students' work has been graded."""
    example = tmp_path_factory.mktemp("draft") / "solutions" / f"{EXAMPLE}.ipynb"
    notebooks.write(jupytext.reads(code_blocks("authoring.md", "python")[0], "py:percent"), example)
    assert notebooks.build(example) == []

    folder = tmp_path_factory.mktemp("class")
    (folder / "nbgrader_config.py").write_text(code_blocks("teaching.md", "python")[0])
    paths = [path for path in [example, *course.solved_sheets()] if not course.cannot_run(path)]
    save({path.stem: notebooks.read(path) for path in paths}, folder / "source" / ASSIGNMENT)
    for student in ["right", "blank", "wrong"]:
        own = [path for path in paths if student != "wrong" or path.stem in MISTAKES]
        save(
            {path.stem: submission(student, path) for path in own},
            folder / "submitted" / student / ASSIGNMENT,
        )

    # As on a teacher's machine, progress bars and notices are on.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("LASSOKIT_QUIET")}
    environment["PATH"] = os.path.dirname(sys.executable) + os.pathsep + environment["PATH"]  # activated
    for line in "".join(code_blocks("teaching.md", "sh")).splitlines():
        if line.startswith("nbgrader "):
            command = [sys.executable, "-m", *shlex.split(line, comments=True)]
            command += ["--student", "wrong"] if "generate_feedback" in command else []  # pages are slow
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
    return folder


def marks(folder, student, sheet):
    """The automatic score and the maximum of each check cell."""
    if reason := course.cannot_run(course.NOTEBOOKS / sheet):
        pytest.skip(reason)
    with Gradebook(f"sqlite:///{folder / 'gradebook.db'}") as book:
        grades = book.find_submission_notebook(file_of(sheet), ASSIGNMENT, student).grades
        own = [g for g in grades if sheet in MISTAKES or g.name.endswith(sheet)]
        return {g.name: (g.auto_score, g.max_score) for g in own if g.name.startswith("check")}


def outputs(folder, student, sheet):
    notebook = notebooks.read(folder / "autograded" / student / ASSIGNMENT / f"{file_of(sheet)}.ipynb")
    own = [cell for cell in notebook.cells if cell.metadata.get("sheet", sheet) == sheet]
    return [output for cell in own for output in cell.get("outputs", [])]


@pytest.mark.parametrize("sheet", SHEETS)
def test_the_solutions_earn_full_marks(graded, sheet):
    checks = marks(graded, "right", sheet)
    assert checks
    assert [name for name, (score, maximum) in checks.items() if not score == maximum > 0] == []


@pytest.mark.parametrize("sheet", SHEETS)
def test_a_blank_sheet_runs_to_its_end_and_earns_nothing(graded, sheet):
    checks = marks(graded, "blank", sheet)
    assert {score for score, _ in checks.values()} == {0}
    shown = outputs(graded, "blank", sheet)
    assert [output.ename for output in shown if output.output_type == "error"] == []
    assert sum("not answered yet" in output.get("text", "") for output in shown) >= len(checks)


@pytest.mark.parametrize("sheet", MISTAKES)
def test_a_plausible_mistake_loses_points_and_gets_its_hint(graded, sheet):
    scores = [score for score, _ in marks(graded, "wrong", sheet).values()]
    assert 0 in scores and any(scores)  # the other exercises keep their points
    hints = [output.text for output in outputs(graded, "wrong", sheet) if output.get("name") == "stderr"]
    assert any(MISTAKES[sheet][2] in hint for hint in hints), hints
    feedback = graded / "feedback" / "wrong" / ASSIGNMENT / f"{sheet}.html"
    assert "Not right yet" in feedback.read_text(encoding="utf-8")


def test_the_exported_totals_rank_the_students(graded):
    with (graded / "grades.csv").open() as file:
        totals = {row["student_id"]: float(row["score"]) for row in csv.DictReader(file)}
    assert totals["right"] > totals["wrong"] > totals["blank"] == 0
