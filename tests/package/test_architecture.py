"""Imports flow one way: the layers of docs/architecture.md."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from tools.course import ROOT

# A part may import only itself and the parts on earlier lines. Other private modules go with `errors`.
LAYERS = [
    {"errors"},
    {"inputs"},
    {"families", "penalties", "_parallel"},
    {"solvers"},
    {"classical"},
    {"models"},
    {"subsets"},
    {"selection"},
    {"inference"},
    {"files", "reporting"},
    {"datasets", "exercises", "linalg", "plots", "reading", "simulate", "sklearn"},
    {"cli", "warmup", "widgets"},
    {"__init__", "__main__"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}
CORE = {part for layer in LAYERS[:10] for part in layer}
FILES = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("lassokit/**/*.py"))


def imports(node, package, when="always"):
    """Yield each name imported below `node`, and when: "always", "lazily" or for "typing"."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, when) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from ((f"{module}.{alias.name}", when) for alias in node.names)
    elif isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test):
        when = "typing"
    elif isinstance(node, ast.FunctionDef):
        when = "lazily"
    for child in ast.iter_child_nodes(node):
        yield from imports(child, package, when)


def rank(part):
    return RANK.get(part, 0 if part.startswith("_") else RANK["plots"])


def allowed(part, name, when):
    library, other, *_ = [*name.split("."), ""]
    if library != "lassokit":
        return not (part == "solvers" and library in ("pandas", "matplotlib"))
    if other == part:
        return True
    if other == "plots" and part in CORE | {"linalg"}:
        return when == "lazily" and part != "solvers"
    if part == "plots" and other in ("classical", "models", "subsets", "selection", "inference"):
        return when == "typing"
    if part in CORE:
        return rank(other) < rank(part) or rank(other) == 0
    return rank(other) <= rank(part)


def violations(file, source):
    folders = file.removesuffix(".py").split("/")
    found = imports(ast.parse(source), ".".join(folders[:-1]))
    return [name for name, when in found if not allowed(folders[1], name, when)]


def test_imports_flow_one_way():
    found = {file: violations(file, (ROOT / file).read_text(encoding="utf-8")) for file in FILES}
    assert {file: names for file, names in found.items() if names} == {}


def test_every_part_has_a_layer():
    parts = {file.split("/")[1].removesuffix(".py") for file in FILES}
    assert {part for part in parts if not part.startswith("_")} <= RANK.keys()


@pytest.mark.parametrize(
    ("part", "source"),
    [
        ("solvers", "import pandas as pd"),
        ("solvers", "from ..models import ols"),
        ("models", "def f():\n    from lassokit.selection.criteria import criteria"),
        ("models", "from lassokit import plots"),
        ("models", "import lassokit as lk"),
        ("models", "from lassokit import cross_validate"),
        ("families", "from lassokit.penalties import Lasso"),
        ("plots", "from lassokit.classical.ols import LeastSquares"),
    ],
)
def test_the_check_catches_a_wrong_import(part, source):
    assert violations(f"lassokit/{part}/example.py", source)


def test_fitting_does_not_import_the_optional_or_slow_libraries():
    code = "import sys, lassokit as lk; lk.fit, lk.cross_validate, lk.bootstrap; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"ipywidgets", "matplotlib", "pooch", "sklearn", "statsmodels"} & set(loaded.split())
