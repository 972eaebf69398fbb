"""The API pages are complete and current, and their examples run as they are printed."""

import doctest
import inspect
import re

import pytest

from tools import api_docs

PAGES = [api_docs.INDEX, *sorted(api_docs.FOLDER.glob("*.md"))]
PUBLIC = [value for names in api_docs.public_names().values() for value in names.values() if callable(value)]
RESULTS = list(api_docs.result_classes())


def read(page):
    return page.read_text(encoding="utf-8")


def test_the_pages_have_not_drifted():
    fresh = api_docs.render()
    assert sorted(fresh) == sorted(PAGES)
    assert [page.name for page in PAGES if read(page) != fresh[page]] == [], "run: python -m tools.api_docs"


def test_every_public_function_and_class_has_its_own_docstring():
    names = {cls.__name__ for cls in RESULTS}
    assert {"Fit", "Path", "CrossValidation", "CoxRegression"} <= names
    assert not {"Term", "Loss", "Task"} & names
    assert [value for value in PUBLIC + RESULTS if not value.__doc__] == []
    classes = filter(inspect.isclass, PUBLIC + RESULTS)
    assert [cls for cls in classes if cls.__doc__.startswith(f"{cls.__name__}(")] == []  # a dataclass's own


@pytest.mark.parametrize("cls", RESULTS, ids=lambda cls: cls.__name__)
def test_every_member_of_a_result_is_described(cls):
    words = set(re.findall(r"\w+", " ".join(base.__doc__ or "" for base in cls.__mro__)))
    assert [n for n in api_docs.members(cls) if n not in words and not inspect.getdoc(getattr(cls, n))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_with_only_the_imports_shown(page):
    examples = "\n".join(re.findall(r"```pycon\n(.*?) *```", read(page), flags=re.DOTALL))
    test = doctest.DocTestParser().get_doctest(examples, {"__name__": "__main__"}, page.name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(test)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_to_an_entry_finds_its_heading(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#(\w+)\)", read(page)):
        headings = re.findall(r"^#+ (.*)", read(page.parent / target).lower(), flags=re.MULTILINE)
        assert anchor in headings, (target, anchor)


def test_a_docstring_becomes_markdown():
    docstring = (
        "Solve.\n\n    a = b\n\nArgs:\n    X, y: The\n        data.\n    **options: More.\n\nSo:\n>>> f()\n1"
    )
    assert api_docs.markdown(docstring).split("\n\n") == [
        "Solve.",
        "```text\na = b\n```",
        "**Arguments**",
        "- `X`, `y`: The data.\n- `**options`: More.",
        "So:",
        "```pycon\n>>> f()\n1\n```",
    ]
