"""The package as a user meets it: its lazy names, without its extras, and where nothing can be written."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lassokit as lk
from tools.course import ROOT


def run(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def test_editors_see_the_same_names_as_python():
    tree = ast.parse(Path(lk.__file__).read_text(encoding="utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    assert ast.unparse(block.test) == "TYPE_CHECKING"
    seen = {}
    exec(ast.unparse(block.body), {}, seen)
    assert seen == {name: getattr(lk, name) for name in dir(lk) if not name.startswith("_")}
    assert all(alias.asname == alias.name for line in block.body for alias in line.names)  # marks an export
    assert Path(lk.__file__).with_name("py.typed").exists()


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'fitt'"):
        _ = lk.fitt


WITHOUT_EXTRAS = """
import inspect, sys
sys.modules.update(ipywidgets=None, sklearn=None, statsmodels=None)
import lassokit
from lassokit import *
inspect.getmembers(lassokit)  # as help() does
for name in ["widgets", "sklearn"]:
    try:
        getattr(lassokit, name)
    except ModuleNotFoundError as error:
        print(error)
"""


def test_without_the_extras_the_rest_imports_and_each_extra_says_what_to_install():
    widgets, sklearn = run(WITHOUT_EXTRAS).stdout.splitlines()
    assert "pip install ipywidgets" in widgets and "pip install scikit-learn" in sklearn


FIT = """
import lassokit as lk
print(lk.__file__)
print(*lk.fit(*lk.datasets.diabetes(), lam=5).coef)
"""


def test_it_fits_where_no_cache_can_be_written(tmp_path):
    """Root ignores permissions, so a plain file stands wherever a cache folder would have to be made."""
    package, wall = tmp_path / "site" / "lassokit", tmp_path / "wall"
    shutil.copytree(ROOT / "lassokit", package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "data", package / "data")  # as in the wheel
    for blocked in [wall, *(init.with_name("__pycache__") for init in package.rglob("__init__.py"))]:
        blocked.touch()
    homes = ["HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"]
    environment = os.environ | dict.fromkeys(homes, str(wall / "home")) | {"LASSOKIT_QUIET": ""}
    environment |= {"NUMBA_DISABLE_JIT": "0", "PYTHONPATH": str(package.parent)}

    def snapshot():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}

    before = snapshot()
    done = run(FIT, cwd=tmp_path, env=environment)
    assert snapshot() == before
    origin, coef = done.stdout.splitlines()
    assert Path(origin).parent == package
    assert "compiling a solver" in done.stderr and "Warning" not in done.stderr

    X, y = (table.to_numpy() for table in lk.datasets.diabetes())
    Z, b = (X - X.mean(axis=0)) / X.std(axis=0), np.array(coef.split(), dtype=float) * X.std(axis=0)
    pull = Z.T @ (y - Z @ b) / len(y)
    assert np.count_nonzero(b) == 5 and np.abs(pull).max() < 5 + 1e-6
    np.testing.assert_allclose(pull[b != 0], 5 * np.sign(b[b != 0]))
