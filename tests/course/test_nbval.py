"""The comparison with stored outputs can fail: it notices a solver that is slightly wrong."""

import copy
import re
import subprocess
import sys

from nbformat.v4 import new_code_cell

from tools import course, notebooks

# The solver goes on reporting convergence, so no warning gives the fault away.
SPOIL_THE_SOLVER = """
from lassokit.models.task import Task

def spoiled(task, lams, solution, in_user_units=Task.in_user_units):
    solution.B[:, 2] += 0.02
    return in_user_units(task, lams, solution)

Task.in_user_units = spoiled  # every solver's answer passes through here
"""


def test_a_changed_coefficient_fails_nbval(tmp_path):
    chapter = notebooks.read(course.NOTEBOOKS / "02_lasso_and_ridge_geometry.ipynb")
    imports, table, *_ = (cell for cell in chapter.cells if cell.cell_type == "code")
    table_again = copy.deepcopy(table)
    table_again.id = "again"
    spoil = new_code_cell(SPOIL_THE_SOLVER + "'a semicolon hides this, as in Jupyter';", execution_count=3)
    chapter.cells = [imports, table, spoil, table_again]
    notebooks.write(chapter, excerpt := tmp_path / "excerpt.ipynb")

    command = [sys.executable, "-m", "pytest", "-v", "--color=no", "-p", "conftest", "--nbval", excerpt]
    report = subprocess.run(command, cwd=course.ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"Cell \d (PASSED|FAILED)", report) == ["PASSED", "PASSED", "PASSED", "FAILED"], report
    assert "Cell outputs differ" in report
