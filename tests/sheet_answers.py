"""Try other answers on a solved exercise sheet. docs/authoring.md shows how to write them."""

import ast
import io
import warnings
from collections.abc import Callable
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from types import SimpleNamespace
from typing import NamedTuple

import matplotlib.pyplot as plt

from tools import notebooks

#: While an answer is on trial: the solved sheet's variables, its model answers included.
sheet = SimpleNamespace()


class Answer(NamedTuple):
    """A function that stands in for the one called `exercise`."""

    exercise: str
    function: Callable
    is_right: bool
    hint: str = ""


def wrong(exercise, hint=""):
    """Mark a function as an answer that must be refused, with a hint that contains `hint`."""
    return lambda function: Answer(exercise, function, is_right=False, hint=hint)


def right(exercise):
    """Mark a function as an answer that must be accepted."""
    return lambda function: Answer(exercise, function, is_right=True)


def role(cell):
    """The cell's part in grading: "given", "solution" or "check". Prose and `attempt` cells have none."""
    if cell.cell_type != "code" or "nbgrader" not in cell.metadata:
        return None
    return cell.metadata.nbgrader.grade_id.partition("-")[0]


def exercises_in(cell):
    """The names of the functions and classes that a student completes in this cell."""
    if role(cell) != "solution":
        return []
    definitions = [node for node in ast.parse(cell.source).body if hasattr(node, "name")]
    return [
        node.name for node in definitions if "BEGIN SOLUTION" in ast.get_source_segment(cell.source, node)
    ]


@contextmanager
def as_in_a_notebook():
    """Collect all that is printed. Warnings are not errors, and figures and their style do not last."""
    printed = io.StringIO()
    with warnings.catch_warnings(), plt.rc_context(), redirect_stdout(printed), redirect_stderr(printed):
        warnings.simplefilter("ignore")
        try:
            yield printed
        finally:
            plt.close("all")


class SolvedSheet:
    """A sheet whose given and solution cells have been run once, in this process."""

    def __init__(self, path):
        self.variables = {"__name__": "__main__", "display": print}
        self.checks = {}  # for each exercise: its check cells, each with the variables as it finds them
        unchecked, current = [], []
        for cell in notebooks.read(path).cells:
            if role(cell) == "check":
                if unchecked:
                    current, unchecked = unchecked, []
                for exercise in current:
                    self.checks.setdefault(exercise, []).append((cell.source, dict(self.variables)))
            elif role(cell):
                with as_in_a_notebook():
                    exec(cell.source, self.variables)
                unchecked += exercises_in(cell)

    def verdict(self, answer):
        """What the checks below the exercise say to `answer`: the first complaint, or "Correct."."""
        for source, variables in self.checks[answer.exercise]:
            vars(sheet).clear()
            vars(sheet).update(variables)
            # The sheet's functions look names up in this very dict, so it is refilled and not replaced.
            self.variables.clear()
            self.variables.update(variables, **{answer.exercise: answer.function})
            with as_in_a_notebook() as printed:
                exec(source, self.variables)
            text = printed.getvalue().strip()
            if not text.endswith("Correct."):
                return text[max(text.find("Not right yet"), 0) :]
        return "Correct."
