"""The notebooks as they are stored. Running them is nbval's job."""

import re
from urllib.parse import unquote

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from lassokit.cli import copy_course
from tools import course, notebooks, sheets
from tools.book.prose import equation_tags


def short(path):
    return path.relative_to(course.NOTEBOOKS).as_posix()


@pytest.mark.parametrize("path", course.chapters() + course.solved_sheets(), ids=short)
def test_a_notebook_is_stored_clean(path):
    notebook = notebooks.read(path)
    nbformat.validate(notebook)
    assert list(notebooks.faults(notebook)) == []
    notebooks.normalise(notebook)
    assert notebook == notebooks.read(path), f"run: python -m tools.notebooks notebooks/{short(path)}"


@pytest.mark.parametrize(
    ("count", "output", "fault"),
    [
        (2, new_output("stream", text="fine"), "in order"),
        (1, new_output("stream", name="stderr", text="careful"), "stderr"),
        (1, new_output("error", ename="KeyError", evalue="", traceback=[]), "KeyError"),
        (1, new_output("stream", text="read /home/me/data.csv"), "local path"),
        (1, new_output("display_data", {"text/plain": "<Line2D at 0x7f00aa00bb00>"}), "address"),
    ],
)
def test_each_kind_of_fault_is_found(count, output, fault):
    notebook = new_notebook(cells=[new_code_cell("f()", execution_count=count, outputs=[output])])
    (found,) = notebooks.faults(notebook)
    assert fault in found


@pytest.mark.parametrize("path", course.chapters(), ids=short)
def test_every_figure_has_alternative_text_of_its_own(path):
    for cell in notebooks.read(path).cells:
        if figures := sum("image/png" in output.get("data", {}) for output in cell.get("outputs", [])):
            assert cell.metadata.get("alt", "").strip(), f"cell [{cell.execution_count}] has no `alt`"
            assert figures == 1, f"cell [{cell.execution_count}] has one `alt` for {figures} figures"


def test_no_two_equations_share_a_number():
    cells = [cell for path in course.chapters() for cell in notebooks.read(path).cells]
    tags = [tag for cell in cells for tag in equation_tags(cell.source)]
    assert tags and [tag for tag in tags if tags.count(tag) > 1] == []


def test_every_numbered_chapter_has_a_sheet_and_every_sheet_a_source():
    names = [path.name for path in course.chapters() if course.has_sheet(path)]
    assert [path.name for path in course.solved_sheets()] == names
    assert sorted(path.name for path in course.NOTEBOOKS.glob("exercises/*.ipynb")) == names


def test_the_start_page_lists_every_chapter_and_sheet():
    start, *chapters = course.chapters()
    exercises = {f"exercises/{chapter.name}" for chapter in chapters if course.has_sheet(chapter)}
    assert {chapter.name for chapter in chapters} | exercises <= set(links(start))


@pytest.mark.parametrize("path", course.solved_sheets(), ids=short)
def test_the_students_copy_has_not_drifted(path):
    solved = notebooks.read(path)
    sheets.mark_up(solved)
    assert solved == notebooks.read(path)
    student = course.student_path(path)
    assert notebooks.read(student) == sheets.student_copy(solved), "run: make notebooks"
    assert "BEGIN SOLUTION" not in student.read_text(encoding="utf-8")


def links(path):
    """The relative links in a notebook's prose."""
    prose = "\n".join(cell.source for cell in notebooks.read(path).cells if cell.cell_type == "markdown")
    prose = re.sub(r"\$\$.*?\$\$|\$[^$\n]*\$|`[^`]*`", "", prose, flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)\s#]+)", prose)
    return [unquote(target) for target in targets if not re.match(r"[a-z]+:", target)]


@pytest.mark.parametrize("solutions", [False, True])
def test_links_resolve_in_a_copy_of_the_course(tmp_path, solutions):
    copy_course(tmp_path, solutions=solutions)
    pairs = [(path, link) for path in tmp_path.rglob("*.ipynb") for link in links(path)]
    assert pairs
    assert [(path.name, link) for path, link in pairs if not (path.parent / link).exists()] == []
