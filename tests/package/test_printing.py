"""`print` never raises, whatever the encoding of standard output."""

import ast
import io
import sys

import pandas as pd
import pytest

import lassokit as lk
from lassokit._display import Card, Displayed
from tools.course import ROOT


class Result(Displayed):
    def _card(self):
        table = pd.DataFrame({"β": [1.0, 2.0]}, index=["Plzeň", "重"])
        return Card("Größe", {"λ": 0.5, "R²": 1}, table, ("σ ≤ 1",))


def printed(thing, encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        print(thing)
    stream.seek(0)
    return stream.read()


def test_only_what_cannot_be_encoded_is_spelt_out(monkeypatch):
    assert printed(Result(), "cp1252", monkeypatch).splitlines() == [
        "Größe",
        "lambda = 0.5, R² = 1",
        "        beta",
        "Plzen      1",
        "\\u91cd     2",
        "sigma <= 1",
    ]
    assert "λ = 0.5" in printed(Result(), "utf-8", monkeypatch)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_results_and_their_tables_print(encoding, monkeypatch):
    X, y = lk.datasets.diabetes()
    cv = lk.cross_validate(X, y)
    penalty = lk.penalties.GroupLasso(list(range(10)))
    for thing in [cv, cv.summary(), cv.path, cv.at("min"), lk.ols(X, y), lk.show_source("homotopy"), penalty]:
        assert printed(thing, encoding, monkeypatch).strip()


def test_no_class_writes_a_symbol_without_making_it_printable():
    methods = {
        f"{path.name}:{node.lineno}": ast.unparse(node.body)
        for path in ROOT.glob("lassokit/**/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.FunctionDef) and node.name in ("__repr__", "__str__")
    }
    assert methods
    assert [place for place, code in methods.items() if not (code.isascii() or "printable(" in code)] == []
