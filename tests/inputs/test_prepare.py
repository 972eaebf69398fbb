"""`prepare` on plain columns: what it learns, and that new rows teach it nothing."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import co2, nile

import lassokit as lk

N = 120


def survey(n=N, seed=0):
    """A table with most of what a spreadsheet holds."""
    rng = np.random.default_rng(seed)
    weight = rng.normal(70, 9, n).round(1).astype(str).astype(object)
    weight[[7, 9]] = "refused", None
    site = rng.choice(["north", "south", "None"], n, p=[0.3, 0.5, 0.2]).astype(object)
    site[:3] = "east", "west", "west"
    table = {
        "id": np.arange(1, n + 1),
        "name": [f"P-{number}" for number in rng.permutation(n)],
        "visit": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.permutation(n), "D"),
        "dose": rng.normal(10, 2, n).round(2),
        "weight": weight,
        "site": site,
        "ward": rng.choice(["a", "b", None], n),
        "smoker": rng.random(n) < 0.3,
        "country": "Greece",
        "score": rng.normal(size=n),
    }
    return pd.DataFrame(table)


@pytest.fixture(scope="module")
def ready():
    return lk.prepare(survey(), "score")


def beside_a_measurement(values, name="x", **options):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: values, "z": rng.normal(size=len(values)), "y": rng.normal(size=len(values))})
    return lk.prepare(table, "y", **options)


def test_each_column_is_used_or_dropped_and_has_a_note(ready):
    table = survey()
    assert list(ready.X) == ["visit", "dose", "weight", "site", "ward", "smoker"]
    assert list(ready.notes) == list(table)
    assert all(ready.notes[name].startswith("dropped: ") for name in ("id", "name", "country"))
    assert "'refused'" in ready.notes["weight"] and "'east', 'west' pooled" in ready.notes["site"]
    assert ready.X["visit"].tolist() == (table["visit"] - pd.Timestamp("2024-01-01")).dt.days.tolist()
    assert ready.X["weight"][7] == pd.to_numeric(table["weight"], errors="coerce").median()
    assert list(ready.X["site"].cat.categories) == ["south", "None", "north", "(other)"]
    assert (ready.X["ward"] == "(missing)").equals(table["ward"].isna())
    assert "id: dropped" in repr(ready) and "dose" not in repr(ready)
    assert lk.fit(ready.X, ready.y, lam=0.01).n_rows == N


def test_the_response_shapes_no_predictor(ready):
    table = survey()
    other = lk.prepare(table.assign(score=table["dose"] * (table["site"] == "east")), "score")
    pd.testing.assert_frame_equal(other.X, ready.X)


def test_a_row_alone_gets_what_it_gets_among_the_others(ready, tmp_path):
    table = survey().drop(columns=["score", "id"])
    pd.testing.assert_frame_equal(ready.transform(table[table.columns[::-1]]), ready.X)
    for i in (0, 7, 9, 50):
        for row in (table.iloc[[i]], table.iloc[i], table.iloc[i].to_dict(), [table.iloc[i].to_dict()]):
            pd.testing.assert_frame_equal(ready.transform(row).set_axis([i]), ready.X.iloc[[i]])
        table.iloc[[i]].to_csv(tmp_path / "row.csv", index=False)
        as_text = pd.read_csv(tmp_path / "row.csv", dtype=str, keep_default_na=False)
        pd.testing.assert_frame_equal(ready.transform(as_text).set_axis([i]), ready.X.iloc[[i]])
    assert ready.transform(table[:0]).shape == (0, 6)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(ready)).transform(table), ready.X)


@pytest.mark.parametrize(
    ("name", "value", "becomes", "words"),
    [
        ("site", "Mars", "(other)", "'Mars' in row 4, never seen"),
        ("site", None, "(other)", "no value in row 4"),
        ("ward", "c", "commonest", "'c' in row 4, never seen"),
        ("dose", "a lot", "median", "'a lot' in row 4, which could not be read"),
        ("dose", None, "median", "no value in row 4"),
        ("dose", np.inf, "median", "'inf' in row 4"),
        ("dose", 9000, 9000, "far outside"),
        ("visit", "soon", "median", "'soon' in row 4"),
    ],
)
def test_whatever_is_new_is_warned_of(ready, name, value, becomes, words):
    row = survey().iloc[[4]].assign(**{name: [value]})
    with pytest.warns(lk.LassokitWarning, match=words):
        found = ready.transform(row)[name].item()
    if becomes in ("median", "commonest"):
        becomes = ready.X[name].median() if becomes == "median" else ready.X[name].mode()[0]
    assert found == becomes


def test_new_rows_that_cannot_be_used_are_refused(ready):
    row = survey().iloc[[4]]
    with pytest.raises(ValueError, match="lack the column 'dose'"):
        ready.transform(row.drop(columns="dose"))
    with pytest.raises(ValueError, match="must hold dates"):
        ready.transform(row.assign(visit=45000))
    with pytest.raises(ValueError, match="nothing tells the day from the month"):
        ready.transform(row.assign(visit="01/02/2024"))
    with pytest.raises(TypeError, match="named columns"):
        ready.transform(row.to_numpy())


def test_dates_keep_their_origin_in_new_rows():
    weeks = co2.load_pandas().data.rename_axis("date").reset_index()
    ready = lk.prepare(weeks[:-10], "co2")
    last = lk.ols(ready.X, ready.y).predict(ready.transform(weeks[-1:]))
    assert last.item() == pytest.approx(371.5, abs=3)
    assert len(ready.X) == weeks[:-10]["co2"].count() and "left out" in ready.notes["co2"]
    with pytest.raises(ValueError, match="reset_index"):
        lk.prepare(weeks.set_index("date"), "co2")


DAYS = pd.date_range("2024-01-05", periods=40, freq="3D")


@pytest.mark.parametrize(
    "dates",
    [
        DAYS.tz_localize("UTC"),
        DAYS.to_period("D"),
        [datetime.date(day.year, day.month, day.day) for day in DAYS],
        DAYS.strftime("%d/%m/%Y"),
        DAYS.strftime("%m/%d/%Y"),
        DAYS.strftime("%d %b %Y"),
    ],
)
def test_dates_of_every_type(dates):
    ready = beside_a_measurement(dates)
    assert ready.X["x"].tolist() == list(range(0, 120, 3))
    # As text, the second date is 08/01/2024 or 01/08/2024, which only the learned order can settle.
    for new in (dates[1], "2024-01-08"):
        assert ready.transform({"x": new, "z": 0})["x"].item() == 3


def test_dates_with_a_word_and_dates_in_doubt():
    ready = beside_a_measurement([*DAYS.strftime("%Y-%m-%d"), "unknown", "2024-13-45"])
    assert ready.X["x"].tolist()[-3:] == [117, 58.5, 58.5]
    with pytest.raises(ValueError, match="day_first"):
        beside_a_measurement([f"01/{month:02}/2024" for month in range(1, 13)])


@pytest.mark.parametrize(
    ("pattern", "scale"), [("{}.5", 1), ("{},5", 1), ("${}.50", 1), ("{}.5 kg", 1), ("{}.5%", 0.01)]
)
def test_numbers_as_people_write_them(pattern, scale):
    ready = beside_a_measurement([*(pattern.format(k) for k in range(21)), "?"])
    assert ready.X["x"].to_numpy() == pytest.approx(scale * np.append(np.arange(21) + 0.5, 10.5))


def test_another_unit_is_not_read_as_the_usual_one():
    ready = beside_a_measurement([*(f"{k}.5 kg" for k in range(21)), "30 lb"])
    assert ready.X["x"].iloc[-1] == 10.5 and "'30 lb'" in ready.notes["x"]


@pytest.mark.parametrize("labels", [["0", "1", "2"] * 2 + ["3+"], ["07", "08", "11"], ["10", "20", "30"]])
def test_digits_that_are_labels(labels):
    ready = beside_a_measurement(labels * 10)
    assert set(ready.X["x"].cat.categories) == set(labels)
    assert ready.transform({"x": float(labels[1]), "z": 0})["x"].item() == labels[1]


SHUFFLED = np.random.default_rng(0).permutation(100)


@pytest.mark.parametrize(
    ("name", "values", "is_used"),
    [
        ("n", np.arange(1, 101), False),
        ("ref", 5000 + SHUFFLED[:70], False),
        ("PatientID", 1900 + SHUFFLED, False),
        ("customer no", SHUFFLED * 37, False),
        ("subject", np.repeat(SHUFFLED[:25], 4), False),
        ("Subject", [f"S{k}" for k in np.repeat(np.arange(15), 6)], False),
        ("chick", np.repeat(np.arange(1, 31), 3), False),
        ("year", np.arange(1871, 1971), True),
        ("anno", np.arange(1871, 1971), True),
        ("week", np.arange(1, 53), True),
        ("price index", SHUFFLED * 37, True),
        ("patient age", SHUFFLED // 2, True),
        ("acid", SHUFFLED * 37, True),
        ("rating", np.repeat(np.arange(1, 6), 20), True),
        ("mostly gaps", np.where(SHUFFLED < 60, np.nan, SHUFFLED / 7), False),
    ],
)
def test_identifiers_are_told_from_measurements(name, values, is_used):
    assert (name in beside_a_measurement(values, name).X) == is_used
    assert name in beside_a_measurement(values, name, keep=name).X


def test_years_are_not_row_numbers_and_a_few_ids_are_levels():
    assert list(lk.prepare(nile.load_pandas().data, "volume").X) == ["year"]
    assert beside_a_measurement([3, 17, 40] * 10, "region_id").X["region_id"].dtype == "category"


def test_drop_keep_and_a_chosen_reference():
    table = survey()
    table["ward"] = pd.Categorical(table["ward"], ["unused", "b", "a"])
    ready = lk.prepare(table, "score", drop=["dose"], keep="site")
    assert "dose" not in ready.X and ready.notes["dose"] == "dropped, as asked"
    assert ready.X["site"].tolist() == table["site"].tolist()
    assert list(ready.X["ward"].cat.categories) == ["b", "a", "(missing)"]


def test_a_code_for_a_gap_is_pointed_out():
    assert "-999 was left in" in beside_a_measurement([*np.linspace(20, 60, 30), -999, -999]).notes["x"]


def test_kinds_of_response():
    table = survey().assign(event=lambda t: t["smoker"].astype(int)).set_axis([5] * N)
    assert lk.prepare(table, "site").y.tolist() == table["site"].tolist()  # classes are never pooled
    assert lk.prepare(table, "smoker").y.dtype == bool
    weights = lk.prepare(table, "weight")
    assert weights.y.dtype == float and len(weights.X) == len(weights.y) == N - 2
    survival = lk.prepare(table, ["dose", "event"], drop="smoker")
    pd.testing.assert_frame_equal(survival.y, table[["dose", "event"]])
    assert "dose" not in survival.X


@pytest.mark.parametrize(
    ("response", "options", "words"),
    [
        ("Score", {}, "no column 'Score'. Did you mean 'score'"),
        ("visit", {}, "holds dates"),
        ("score", {"drop": "dosage"}, "In drop=: .*'dose'"),
        ("score", {"keep": "score"}, "part of the response"),
        ("score", {"drop": "dose", "keep": "dose"}, "both"),
        ("score", {"drop": ["visit", "dose", "weight", "site", "ward", "smoker"]}, "No predictor.*'id'"),
    ],
)
def test_bad_requests(response, options, words):
    with pytest.raises(ValueError, match=words):
        lk.prepare(survey(), response, **options)


def test_the_table_is_neither_changed_nor_shared():
    table = survey()
    ready = lk.prepare(table, "score")
    ready.X.loc[:, "dose"] = 0.0
    ready.y.iloc[:] = 0.0
    pd.testing.assert_frame_equal(table, survey())


def test_every_held_out_ames_house_can_be_scored():
    houses = lk.read_table(lk.datasets.path("ames"))
    ready = lk.prepare(houses[::2], "Sale_Price")
    with pytest.warns(lk.LassokitWarning, match="never seen"):
        new = ready.transform(houses[1::2])
    predicted = lk.fit(ready.X, ready.y, lam=1000).predict(new)
    assert predicted.corr(houses["Sale_Price"]) > 0.85 and predicted.notna().all()
