"""`show_source` shows the package's own code, and a stored copy cannot go stale unnoticed."""

import ast
import re
import textwrap

import pytest
from IPython.core.formatters import DisplayFormatter

import lassokit as lk
from tools import course, notebooks


def topics():
    with pytest.raises(ValueError, match="no topic 'simplex'") as refusal:
        lk.show_source("simplex")
    return str(refusal.value).split("are: ")[1].rstrip(".").split(", ")


def test_an_unknown_topic_lists_the_known_ones():
    assert {"coordinate_descent", "homotopy", "cholesky_update", "block_descent", "newton"} <= set(topics())


@pytest.mark.parametrize("topic", topics())
def test_a_topic_shows_whole_functions_from_the_file_that_it_names(topic):
    _, *parts = re.split(r"^# (lassokit/\S+\.py)\n", str(lk.show_source(topic)), flags=re.MULTILINE)
    assert parts
    for file, shown in zip(parts[::2], parts[1::2], strict=True):
        written = (course.ROOT / file).read_text(encoding="utf-8")
        assert ast.parse(shown).body
        for function in shown.strip().split("\n\n\n"):
            assert function in written or textwrap.indent(function, "    ") in written


def test_the_source_is_in_the_plain_text_that_nbval_compares():
    shown, _ = DisplayFormatter().format(lk.show_source("coordinate_descent"))
    assert "def " in shown["text/plain"]
    assert shown["text/markdown"] == f"````python\n{shown['text/plain']}\n````"


@pytest.mark.parametrize("path", course.chapters(), ids=lambda path: path.name)
def test_no_chapter_stores_stale_source(path):
    """nbval would say so too, but only after running the whole chapter."""
    for cell in notebooks.read(path).cells:
        if cell.cell_type == "code" and (call := re.search(r'show_source\("(\w+)"\)$', cell.source)):
            stored = cell.outputs[-1].data["text/plain"]
            assert stored == str(lk.show_source(call[1])), f"run: python -m tools.notebooks {path}"
