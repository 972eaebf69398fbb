"""Chapter 7 promises to run on a reader's file when two lines are changed."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from tools import course, notebooks


def run_chapter(path, response):
    """Run every cell with the two lines changed, draw every figure, and return the chapter's variables."""
    notebook = notebooks.read(course.NOTEBOOKS / "07_real_data_application.ipynb")
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    for name, value in [("PATH", str(path)), ("RESPONSE", response)]:
        (line,) = re.findall(rf"^{name} = .*$", code, flags=re.MULTILINE)
        code = code.replace(line, f"{name} = {value!r}")
    code, variables = code.replace("n_splits=15", "n_splits=3"), {}  # only to save time
    try:
        with plt.rc_context():
            exec(compile(code, "chapter 7", "exec"), variables)
            for figure in map(plt.figure, plt.get_fignums()):
                figure.canvas.draw()
                texts = [text for text in figure.findobj(Text) if "$" in text.get_text()]
                assert all(text.get_parse_math() for text in texts)  # or escapes and powers show as typed
    finally:
        plt.close("all")
    assert np.allclose(variables["estimator"].coef_, variables["final"].coef)
    return variables


def survey(n=150):
    """A table with most of what a spreadsheet holds. Only the dose and the site affect the score."""
    rng = np.random.default_rng(0)
    dose, site = rng.normal(10, 2, n).round(2), rng.choice(["north", "south", "None"], n)
    table = pd.DataFrame(
        {
            "id": np.arange(1, n + 1),
            "code": [f"P-{number}" for number in rng.permutation(n)],
            "visit": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(300, size=n), "D"),
            "dose": dose,
            "site": site,
            "cost in $^$": rng.gamma(2, 50, n).round(2),
            "smoker": rng.random(n) < 0.3,
            "ward": rng.choice(["a", "b", "c", None], n),
            "weight": np.where(rng.random(n) < 0.1, np.nan, rng.normal(70, 9, n).round(1)),
            "country": "Greece",
            "score": (2 * dose + 5 * (site == "south") + rng.normal(size=n) - 20).round(2),
        }
    )
    table.loc[[3, 40], "score"] = np.nan
    return table


def test_a_mixed_table_with_decimal_commas(tmp_path):
    survey().to_csv(tmp_path / "survey.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    found = run_chapter(tmp_path / "survey.csv", "score")
    assert {"id", "code", "country"}.isdisjoint(found["X"]) and len(found["X"]) == 148
    assert list(found["used"].index[:2]) == ["dose", "site"]
    assert found["rmse"] < 0.4 * found["null_rmse"]


def test_a_workbook_with_two_classes_and_a_stray_word(tmp_path):
    table = survey().astype({"weight": object})
    table.loc[7, "weight"] = "refused"
    score = table.pop("score") + np.random.default_rng(1).logistic(0, 2, len(table))
    table["cured"] = np.where(score > 2, "yes", "no")
    table.to_excel(tmp_path / "survey.xlsx", index=False)
    with pytest.warns(UserWarning, match="refused"):
        found = run_chapter(tmp_path / "survey.xlsx", "cured")
    assert found["BINARY"] and found["X"]["weight"].dtype == float
    assert found["used"].index[0] == "dose"
    assert found["rmse"] < found["null_rmse"]


@pytest.mark.parametrize(("n", "p", "effect"), [(30, 50, 5), (60, 1, 5), (60, 3, 0)])
def test_wide_narrow_and_useless_predictors(tmp_path, n, p, effect):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    table["y"] = effect * table["x0"] + rng.normal(size=n)
    table.to_csv(tmp_path / "numbers.tsv", sep="\t", index=False)
    found = run_chapter(tmp_path / "numbers.tsv", "y")
    if effect:
        assert found["used"].index[0] == "x0"
    else:
        assert found["model"].size == 0


def test_a_misspelt_response_lists_the_columns(tmp_path):
    survey().to_csv(tmp_path / "survey.csv", index=False)
    with pytest.raises(ValueError, match=r"no column 'Score'.*'score'"):
        run_chapter(tmp_path / "survey.csv", "Score")
