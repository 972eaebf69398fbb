"""Formulas in `prepare`, against statsmodels' own, and as data that is never run."""

import builtins

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.interpolate import BSpline, CubicSpline

import lassokit as lk
from lassokit.inputs.preparing.expressions import FUNCTIONS
from tools.course import ROOT


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 150
    table = pd.DataFrame(
        {
            "area": rng.uniform(40, 200, n),
            "age": rng.uniform(0, 80, n),
            "zone": rng.choice(list("ABC"), n),
            "type": rng.choice(["flat", "house"], n),
            "rooms": rng.integers(1, 5, n),
        }
    )
    slope = table["zone"].map({"A": 0, "B": 0.01, "C": -0.01})
    return table.assign(
        price=np.exp(np.sqrt(table["area"]) / 4 + slope * table["age"] + rng.normal(0, 0.1, n))
    )


@pytest.mark.parametrize(
    "formula",
    [
        "np.log(price) ~ bs(area, df=5) + zone * age",
        "price ~ bs(area, knots=[80, 120], degree=2):zone + zone",
        "price ~ zone / age + I(area**2) + np.sqrt(area)",
        "price ~ (zone + type + age)**2 - type:age",
        "price ~ zone + zone:type + age:C(rooms)",
        "price ~ zone * type * center(age)",
        "I(price / area) ~ I(age > 40) + I(zone == 'B') + np.maximum(area - 100, 0) + I(-age % 7)",
    ],
)
def test_the_fit_is_that_of_statsmodels(table, formula):
    ready, theirs = lk.prepare(table, formula), smf.ols(formula, table).fit()
    ours = lk.ols(ready.X, ready.y)  # an aliased column would warn
    assert len(ours.coef) + 1 == len(theirs.params)
    np.testing.assert_allclose(ours.fitted, theirs.fittedvalues, rtol=1e-8, atol=1e-10)
    for i in (0, 77):
        pd.testing.assert_frame_equal(ready.transform(table.iloc[[i]]), ready.X.iloc[[i]])


def test_the_bases_are_what_they_claim(table):
    x, new = table["area"].to_numpy(), pd.DataFrame({"area": [45.0, 111, 199]})
    low, middle, high = np.quantile(x, [0, 0.5, 1])
    expected = BSpline.design_matrix(new["area"], [low] * 4 + [middle] + [high] * 4, 3).toarray()[:, 1:]
    np.testing.assert_allclose(lk.prepare(table, "price ~ bs(area, 4)").transform(new), expected, atol=1e-12)

    natural = lk.prepare(table, "price ~ cr(area, df=3)")
    curves = CubicSpline(np.quantile(x, np.linspace(0, 1, 4)), np.eye(4)[:, 1:], bc_type="natural")
    np.testing.assert_allclose(natural.transform(new), curves(new["area"]), atol=1e-12)
    beyond = natural.transform({"area": high + 50}).iloc[0]
    np.testing.assert_allclose(beyond, curves(high) + 50 * curves(high, 1))

    powers = lk.prepare(table, "price ~ poly(area, 3)")
    np.testing.assert_allclose(powers.X.T @ powers.X, np.eye(3), atol=1e-12)
    curve = np.polyval(np.polyfit(x, powers.y, 3), new["area"])
    np.testing.assert_allclose(lk.ols(powers.X, powers.y).predict(powers.transform(new)), curve)

    scaled = lk.prepare(table, "price ~ I(scale(area)^2 + 1)").transform(new).iloc[:, 0]
    np.testing.assert_allclose(scaled, ((new["area"] - x.mean()) / x.std(ddof=1)) ** 2 + 1)


def test_a_b_spline_is_held_level_beyond_its_range_and_says_so(table):
    ready = lk.prepare(table, "price ~ bs(area, df=4)")
    with pytest.warns(lk.LassokitWarning, match=r"beyond the range of bs\(area, df=4\)"):
        assert ready.transform({"area": 250}).to_numpy().tolist() == [[0, 0, 0, 1]]


def test_tied_quantiles_give_fewer_knots_and_no_dead_column(table):
    ready = lk.prepare(table.assign(area=table["area"].clip(upper=90)), "price ~ bs(area, df=8)")
    assert lk.ols(ready.X, ready.y).rank == ready.X.shape[1] + 1 < 9


def test_a_term_is_one_group(table):
    ready = lk.prepare(table, "log(price) ~ bs(area, df=4) + zone * center(age) + poly(rooms, 2)")
    train = table.index % 5 > 0  # the groups must follow a choice of rows
    X, y = ready.X[train], ready.y[train]
    names = lk.fit(X, y, lam=1).coef.index
    terms = names.str.replace(r"\[\w+\]", "", regex=True)
    assert terms.nunique() == 5
    by_default = lk.fit_path(X, y, penalty="group_lasso").coefs
    by_hand = lk.fit_path(
        pd.DataFrame(dict(X.items())), y, penalty=lk.penalties.GroupLasso(list(terms))
    ).coefs
    pd.testing.assert_frame_equal(by_default, by_hand)
    assert set((by_default != 0).T.groupby(terms).mean().to_numpy().ravel()) == {0, 1}
    free = lk.penalties.GroupLasso(group_factors={"zone:center(age)": 0})
    assert set(terms[lk.fit(X, y, penalty=free, lam=10).coef != 0]) == {"zone:center(age)"}


def test_the_dot_stands_for_the_other_usable_columns(table):
    table = table.assign(id=range(len(table)))
    assert list(lk.prepare(table, "I(price / area) ~ . - age", drop="type").X) == ["zone", "rooms"]
    pd.testing.assert_frame_equal(lk.prepare(table, "log(price)").X, lk.prepare(table, "price").X)
    ready = lk.prepare(table, "price ~ . + C(rooms) + id")
    assert list(ready.X) == ["area", "age", "zone", "type", "rooms", "id"]
    assert ready.X["rooms"].dtype == "category"
    assert lk.prepare(table, "price ~ area").notes["zone"] == "not in the formula"


@pytest.mark.parametrize(
    "name", ["cost ($)", "yield", "Sepal.Length", "log", "pi", "2019", 'it\'s ~ "x"', "µ", "_column1", "a:b"]
)
def test_any_name_can_be_quoted(table, name):
    ready = lk.prepare(table.rename(columns={"area": name}), f"log(price) ~ `{name}` + log(`{name}`):age")
    expected = np.column_stack([table["area"], np.log(table["area"]) * table["age"]])
    np.testing.assert_array_equal(ready.X, expected)
    assert ready.X.columns[0] == name and name in ready.X.columns[1]


def test_dates_gaps_and_rare_levels_are_prepared_before_the_terms(table):
    table = table.assign(
        day=pd.date_range("2020-01-01", periods=len(table)), area=table["area"].mask(table.index < 5)
    )
    table.loc[:1, "zone"] = ["Y", "Z"]
    ready = lk.prepare(table, "price ~ sin(2 * pi * day / 7) + log(area) * zone")
    assert ready.X["sin(2 * pi * day / 7)"].to_numpy() == pytest.approx(np.sin(2 * np.pi * table.index / 7))
    assert ready.X["log(area):zone[(other)]"][:3].tolist() == [np.log(table["area"].median())] * 2 + [0]


@pytest.mark.parametrize("left", ["Surv(age, type == 'flat')", "age + I(type != 'house')"])
def test_a_survival_time_and_its_event(table, left):
    ready = lk.prepare(table, f"{left} ~ . - price")
    np.testing.assert_array_equal(ready.y, np.column_stack([table["age"], table["type"] == "flat"]))
    assert list(ready.X) == ["area", "zone", "rooms"]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("price ~ print(area)", r"cannot call print\(\)"),
        ("price ~ area.sum()", r"cannot call area.sum\(\)"),
        ("price ~ np.cumsum(area)", r"cannot call cumsum\(\)"),
        ("price ~ Q('area')", "cannot call Q"),
        ("price ~ area.T", "no column 'area.T'"),
        ("price ~ I((area).T)", "no column 'T'"),
        ("price ~ I((area).age)", r"cannot hold area.age"),
        ("price ~ area[0]", r"cannot hold area\[0\]"),
        ("price ~ {area if age else 1}", "no column 'if'"),
        ("price ~ {(area)(age)}", "cannot hold"),
        ("price ~ I([area] * 9)", "cannot hold"),
        ("price ~ I(area := 1)", "cannot"),
        ("price ~ log(area, out=age)", "cannot hold"),
        ("price ~ log(area, age)", "cannot hold"),
        ("price ~ log(bs(area, df=4))", "inside another function"),
        ("price ~ I('x' * 999 + area)", "text only after"),
        ("price ~ I(area * 9**9**9)", "no finite value"),
        ("price ~ I(" + "-" * 3000 + "area)", "cannot be read|deep"),
        ("price ~ bs(area, df=1000000000)", "from 1 to 100"),
        ("price ~ bs(area, df=2)", "at least 3"),
        ("price ~ bs(area, df=4, knots=[90])", "not both"),
        ("price ~ bs(area, knots=[900])", "inside the range"),
        ("price ~ bs(area, knots=age)", "list of numbers"),
        ("price ~ bs(area, _state=1)", "takes a variable"),
        ("price ~ poly(rooms, 5)", "4 different values"),
        ("price ~ cr(area)", "give df="),
        ("price ~ (area + age)**99999999", "from 1 to 9"),
        ("price ~ ((.)**5)**5", "fewer interactions"),
        ("price ~ area^2", r"I\(x\*\*2\)"),
        ("price ~ 2:area", "uses no column"),
        ("price ~ area - 1", "intercept=False"),
        ("price ~ area + (1 | zone)", "random effects"),
        ("price ~ area +", "cannot be read"),
        ("price ~ log(area", "cannot be read"),
        ("price ~ area age", "cannot be read"),
        ("price ~ Area", "Did you mean 'area'"),
        ("~ area", "the response, one ~"),
        ("price ~ area ~ age", "the response, one ~"),
        ("price / area ~ age", "left of ~"),
        ("price - area ~ age", "left of ~"),
        ("price ~ 1", "No predictor"),
        ("price ~ log(price)", "both sides"),
        ("scale(price) ~ area", "for predictors"),
        ("log(rooms - 1) ~ area", "no finite value in row .* rooms is 1"),
        ("price ~ log(zone)", "is a category"),
        ("price ~ I(zone == 'D')", "no level 'D'"),
        ("price ~ I(area == 'D')", "compare it with a number"),
    ],
)
def test_what_is_refused(table, formula, words):
    with pytest.raises(ValueError, match=words):
        lk.prepare(table, formula)


def test_nothing_is_handed_to_eval(table, monkeypatch):
    formula = "log(price) ~ bs(area, df=4) * zone + I(scale(age)**2) + ."
    expected = lk.prepare(table, formula).X  # this also does the imports, which use exec
    with monkeypatch.context() as patch:
        patch.setattr(builtins, "eval", None)
        patch.setattr(builtins, "exec", None)
        found = lk.prepare(table, formula).transform(table)
    pd.testing.assert_frame_equal(found, expected)


def test_the_functions_are_documented():
    page = (ROOT / "docs" / "own-data.md").read_text(encoding="utf-8")
    assert [name for name in FUNCTIONS if f"`{name}" not in page or name not in lk.prepare.__doc__] == []
