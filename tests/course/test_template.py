"""your_own_data.ipynb promises to run on a reader's file when only its settings are changed."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.text import Text
from sklearn.datasets import load_iris

import lassokit as lk
from lassokit.reporting import holding_out
from tools import course, notebooks


@pytest.fixture(autouse=True)
def in_a_new_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(holding_out, "REPEATS", 1)  # only to save time


def run_template(**settings):
    """Run every cell with these settings, draw every figure, and return the notebook's variables."""
    notebook = notebooks.read(course.NOTEBOOKS / "your_own_data.ipynb")
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    for name, value in settings.items():
        (line,) = re.findall(rf"^{name} = .*$", code, flags=re.MULTILINE)
        code = code.replace(line, f"{name} = {value!r}")
    variables = {}
    try:
        with plt.rc_context(), pd.option_context("display.float_format", None):
            exec(compile(code, "the template", "exec"), variables)
            for figure in map(plt.figure, plt.get_fignums()):
                figure.canvas.draw()
                texts = [text for text in figure.findobj(Text) if "$" in text.get_text()]
                assert all(text.get_parse_math() for text in texts)  # or escapes and powers show as typed
    finally:
        plt.close("all")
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
    survey().to_csv("survey.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    with pytest.warns(UserWarning, match="counts the rows"):
        result = run_template(FILE="survey.csv", RESPONSE="score")["result"]
    assert {"id", "code", "country"}.isdisjoint(result.preparation.X) and result.model.n_rows == 148
    assert set(result.coefficients.index[:2]) == {"dose", "site[south]"}
    assert result.errors.iloc[0]["model"] < 0.4 * result.errors.iloc[0]["trivial"]
    assert [path.name for path in tmp_path.iterdir()] == ["survey.csv"]


def test_a_workbook_with_two_classes_and_a_stray_word():
    table = survey().astype({"weight": object})
    table.loc[7, "weight"] = "refused"
    score = table.pop("score") + np.random.default_rng(1).logistic(0, 2, len(table))
    table["cured in $^$"] = np.where(score > 2, "yes", "no")
    table.to_excel("survey.xlsx", index=False)
    with pytest.warns(UserWarning, match="refused"):
        result = run_template(FILE="survey.xlsx", RESPONSE="cured in $^$")["result"]
    assert result.kind == "classes" and result.preparation.X["weight"].dtype == float
    assert result.coefficients.index[0] == "dose" and result.is_better


@pytest.mark.parametrize(("n", "p", "effect"), [(30, 50, 5), (60, 3, 0)])
def test_wide_and_useless_predictors(n, p, effect):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    table["y"] = effect * table["x0"] + rng.normal(size=n)
    table.to_csv("numbers.tsv", sep="\t", index=False)
    result = run_template(FILE="numbers.tsv", RULE="1se")["result"]
    assert list(result.coefficients.index[:1]) == (["x0"] if effect else [])
    assert result.is_better == bool(effect)


def test_the_last_weeks_of_co2_are_scored_from_another_file():
    table = sm.datasets.co2.load_pandas().data.rename_axis("date")
    table[:-3].to_csv("co2.csv")
    table[-3:].drop(columns="co2").assign(flask=7).to_csv("later.csv")
    found = run_template(FILE="co2.csv", RESPONSE="co2", SAVE_AS="co2.json", NEW_FILE="later.csv")
    np.testing.assert_allclose(found["predictions"], table["co2"][-3:], atol=4)
    assert lk.load("co2.json").needs == ["date"]


def test_the_years_of_the_nile_are_a_predictor():
    sm.datasets.nile.load_pandas().data.to_csv("nile.csv", index=False)
    result = run_template(FILE="nile.csv", RESPONSE="volume")["result"]
    assert result.model.coef["year"] < 0 and "spread over time" in result.warnings[0]


def test_three_classes_with_the_codes_1_2_and_3():
    table = load_iris(as_frame=True).frame
    table.assign(target=table["target"] + 1)[::3].to_csv("iris.csv", index=False)
    table[1::50].drop(columns="target").to_csv("new.csv", index=False)
    found = run_template(FILE="iris.csv", RESPONSE="target", NEW_FILE="new.csv", RULE="1se")
    assert "taken as 3 classes" in repr(found["result"])
    assert found["predictions"].idxmax(axis=1).tolist() == [1, 2, 3]


def test_a_survival_time_in_groups():
    table = sm.datasets.heart.load_pandas().data
    table.assign(clinic=np.arange(len(table)) // 3).to_csv("heart.csv", index=False)
    result = run_template(FILE="heart.csv", RESPONSE="Surv(survival, censors)", GROUPS="clinic")["result"]
    assert result.kind == "survival" and list(result.preparation.X) == ["age"]
    assert "Groups were held out whole" in repr(result)


def test_a_misspelt_response_lists_the_columns():
    survey().drop(columns="id").to_csv("survey.csv", index=False)
    with pytest.raises(ValueError, match=r"no column 'Score'.*'score'"):
        run_template(FILE="survey.csv", RESPONSE="Score")
