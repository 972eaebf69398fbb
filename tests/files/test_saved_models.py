"""`save` and `load`: the same predictions, from a file that holds no rows and can do no harm."""

import copy
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lassokit as lk
from lassokit import families
from lassokit.files.saved import saving

SAMPLES = Path(__file__).parent / "saved_models" / "version_1"
FORMULA = "log(cost) ~ bs(age, df=4) + cr(day, df=2) + poly(dose, 2) + site / scale(weight) + I(ward == 'a')"


def patients(n=80, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, n),
            "dose": rng.gamma(4, 1, n),
            "site": rng.choice(["north", "south", "Αθήνα"], n),
            "ward": rng.choice(["a", "b"], n),
            "weight": [f"{weight:.1f} kg".replace(".", ",") for weight in rng.normal(70, 9, n)],
            "day": (pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.permutation(n), "D")).strftime(
                "%d/%m/%Y"
            ),
        }
    )
    eta = (table["age"] - 50) / 30 + (table["site"] == "south")
    return table.assign(
        cost=rng.gamma(5, np.exp(eta)),
        visits=rng.poisson(np.exp(eta)),
        cured=np.where(eta + rng.logistic(size=n) > 0, "yes", "no"),
        died=rng.random(n) < 0.7,
        grade=pd.cut(eta + rng.normal(size=n), [-9, -0.2, 0.8, 9], labels=["low", "mid", "high"]).astype(str),
    )


TABLE = patients()
X = TABLE[["age", "dose", "site"]]
RESPONSES = [
    (families.Gaussian(), "cost"),
    (families.Binomial(), "cured"),
    (families.Binomial(link="probit"), "died"),
    (families.Binomial(link="cloglog"), "cured"),
    (families.Multinomial(), "grade"),
    (families.Multinomial(grouped=True), "grade"),
    (families.Poisson(), "visits"),
    (families.Gamma(), "cost"),
    (families.NegativeBinomial(size=2.5), "visits"),
    (families.Cox(ties="breslow"), ["cost", "died"]),
]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "model.json"


def assert_survives(file, model, rows, **options):
    lk.save(file, model)
    loaded = lk.load(file)
    np.testing.assert_array_equal(loaded.predict(rows, **options), model.predict(rows, **options))
    np.testing.assert_array_equal(loaded.intercept, model.intercept)
    assert loaded.coef.loc[model.coef.index].equals(model.coef)
    assert (loaded.family, loaded.classes) == (model.family, model.classes)
    return loaded


@pytest.mark.parametrize(("family", "response"), RESPONSES, ids=str)
def test_every_family_predicts_identically(file, family, response):
    y, new = TABLE[response], patients(seed=1)
    assert_survives(file, lk.fit(X, y, family=family, lam=0.02), new)
    if not family.has_eta_per_class:  # glm does not take the multinomial
        is_gaussian = family == families.Gaussian()
        assert_survives(file, lk.ols(X, y) if is_gaussian else lk.glm(X, y, family=family), new)


def test_every_family_has_a_place_in_the_format():
    concrete = {
        kind for name in families.__all__ if not (kind := getattr(families, name)).__abstractmethods__
    }
    assert concrete == {type(family) for family, _ in RESPONSES}


def test_the_options_of_a_fit_survive(file):
    y, numbers = TABLE["cost"], X[["age", "dose"]]
    gappy = X.mask(np.random.default_rng(0).random(X.shape) < 0.1)
    for missing in ("median", "drop"):
        assert_survives(file, lk.fit(gappy, y, lam=0.1, missing=missing), gappy)
    assert_survives(file, lk.fit(numbers.to_numpy(), y, lam=0.1), numbers.to_numpy())
    assert_survives(
        file, lk.fit(numbers.set_axis([7, 3], axis=1), y, lam=0.1), numbers.set_axis([7, 3], axis=1)
    )
    assert_survives(file, lk.ols(X, y, intercept=False), X)
    coded = X.assign(
        site=pd.Categorical(TABLE["visits"].clip(upper=2)), died=TABLE["died"].astype("category")
    )
    assert_survives(file, lk.ols(coded, y), coded)
    assert_survives(file, lk.fit(X, y, lam=1e6), X)
    assert_survives(file, lk.fit(X, TABLE[["cost", "died"]], family="cox", strata=TABLE["ward"], lam=0.01), X)
    with_offset = assert_survives(file, lk.fit(X, y, lam=0.1, offset=X["dose"]), X, offset=X["dose"])
    with pytest.raises(ValueError, match="offset"):
        with_offset.predict(X)


def test_a_fit_to_a_subset_of_the_columns(file):
    model = lk.best_subsets(X, TABLE["cost"]).at(2)
    lk.save(file, model)
    np.testing.assert_allclose(lk.load(file).predict(X), model.predict(X), rtol=1e-14)


def test_a_saved_preparation_takes_raw_rows(file):
    ready = lk.prepare(TABLE, FORMULA)
    model = lk.ols(ready.X, ready.y)
    lk.save(file, model, ready)
    loaded = lk.load(file)
    pd.testing.assert_series_equal(loaded.predict(TABLE), model.predict(ready.X), check_exact=True)
    assert loaded.predict(TABLE.iloc[3].to_dict()).item() == pytest.approx(model.fitted[3])
    assert loaded.response == "log(cost)" and "takes raw rows" in repr(loaded)
    written = file.read_bytes()
    lk.save(file, loaded)
    assert file.read_bytes() == written


def test_new_rows_need_only_the_selected_variables(file):
    ready = lk.prepare(TABLE, "log(cost) ~ age + dose + weight + day + ward")
    model = lk.fit(ready.X, ready.y, lam=0.3)
    lk.save(file, model, ready)
    loaded = lk.load(file)
    assert loaded.needs == ["age"]
    assert loaded.predict(TABLE[["age"]]).equals(model.predict(ready.X))
    with pytest.raises(ValueError, match="lack the column 'age'"):
        loaded.predict(TABLE[["dose"]])


def test_the_file_holds_no_rows(file):
    sizes = []
    for n in (80, 800):
        table = patients(n).assign(name=[f"Person {i}" for i in range(n)])
        ready = lk.prepare(table, "cost", drop=["visits"])
        lk.save(file, lk.ols(ready.X, ready.y), ready)
        text = file.read_text()
        assert "Person" not in text and not any(
            repr(value) in text for value in [*table["age"], *table["cost"]]
        )
        sizes.append(len(text))
    assert sizes[1] < 1.05 * sizes[0]


def test_what_cannot_be_saved(file):
    class Mine(families.Poisson):
        pass

    ready, y = lk.prepare(TABLE, "cost ~ age + site"), TABLE["cost"]
    for arguments, error, words in [
        ((lk.fit_path(X, y),), TypeError, r"at\(\)"),
        ((lk.ols(X, y), ready.X), TypeError, "what prepare returned"),
        ((lk.ols(X, y), ready), ValueError, "'dose', which the preparation does not make"),
        ((lk.ols(X[["age"]].to_numpy(), y), ready), ValueError, "no names"),
        ((lk.ols(X[["site"]].replace("north", "N"), y), ready), ValueError, "different levels"),
        ((lk.glm(X, TABLE["visits"], family=Mine()),), ValueError, "Mine is not one of"),
        ((lk.ols(pd.cut(X["age"], 3), y),), ValueError, "A level of 'age'"),
    ]:
        with pytest.raises(error, match=words):
            lk.save(file, *arguments)
    with pytest.raises(TypeError, match="path first"):
        lk.save(lk.ols(X, y), file)
    assert list(file.parent.iterdir()) == []


def test_a_failed_write_leaves_the_old_file(file, monkeypatch):
    def disk_full(_):
        raise OSError("No space left on device")

    lk.save(file, lk.ols(X, TABLE["cost"]))
    before = file.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        lk.save(file, lk.ols(X, TABLE["visits"]))
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


def test_the_data_are_not_overwritten_by_a_slip(tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n1,2\n")
    with pytest.raises(FileExistsError, match="left alone"):
        lk.save(tmp_path / "data.csv", lk.ols(X, TABLE["cost"]))
    assert (tmp_path / "data.csv").read_text() == "a,b\n1,2\n"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[: len(text) // 2], "damaged: it is cut short"),
        (lambda text: "", "damaged"),
        (lambda text: "a,b\n1,2\n", "not a model"),
        (lambda text: "[" * 100_000, "not a model"),
        (lambda text: '{"cells": []}', "not a model"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer.*Upgrade"),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "version should be"),
        (lambda text: text.replace('"coef": [', '"coef": [0,'), "coef should be a list of at most"),
        (lambda text: text.replace('"intercept": ', '"intercept": NaN, "was": '), "finite number"),
        (lambda text: text.replace('"gaussian"', '"builtins.print"'), "family.name should be one of"),
        (lambda text: text.replace('"=="', '"print"'), r"expression\[0\] should be one of"),
        (lambda text: text.replace('"degree": 3', '"degree": 1000000000'), "from 1 to 10"),
    ],
)
def test_a_file_that_is_not_right(file, change, words):
    file.write_text(change((SAMPLES / "formula.json").read_text()))
    with pytest.raises(ValueError, match=f"Cannot load model.json.*{words}"):
        lk.load(file)


def test_a_file_that_is_too_large_or_absent(file):
    with pytest.raises(FileNotFoundError, match="no file"):
        lk.load(file)
    with file.open("wb") as stream:
        stream.truncate(saving.MOST_BYTES + 1)
    with pytest.raises(ValueError, match="larger than"):
        lk.load(file)


def test_a_small_file_cannot_ask_for_a_huge_matrix(file):
    document = json.loads((SAMPLES / "formula.json").read_text())
    terms = document["preparation"]["terms"]
    terms[0] *= 20  # 4²⁰ columns
    file.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="columns"):
        lk.load(file)


def places(node, path=()):
    """The path to every value in a document, though only to the first two of a list of plain values."""
    yield path
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            if isinstance(key, str) or key < 2 or isinstance(child, dict | list):
                yield from places(child, (*path, key))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("sample", ["formula.json", "multinomial.json"])
def test_any_wrong_value_gives_a_value_error_or_a_working_model(sample):
    document = json.loads((SAMPLES / sample).read_text())
    wrong, rng, refused = [None, True, -1, 10**400, "print(1)", [], {}, [[1]]], np.random.default_rng(0), 0
    paths = list(places(document))[1:]
    for *parents, last in paths:
        edited = node = copy.deepcopy(document)
        for key in parents:
            node = node[key]
        node[last] = wrong[rng.integers(len(wrong))]
        try:
            repr(model := saving._parse(json.dumps(edited).encode()))
            model.predict(TABLE[:2])
        except ValueError:
            refused += 1
    assert refused > 0.85 * len(paths) > 100


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_every_file_of_version_1_still_opens(sample):
    """These files are a promise. Never rewrite them; a new format gets a new folder."""
    rows = pd.read_csv(SAMPLES / "rows.csv", keep_default_na=False, na_values=[""])
    expected = pd.read_csv(SAMPLES / "predictions.csv").filter(regex=rf"^{sample.stem}(\.|$)")
    offset = np.log(rows["dose"]) if sample.stem == "poisson_offset" else None
    given = rows[["age", "dose"]].to_numpy() if sample.stem == "array" else rows
    predicted = np.reshape(lk.load(sample).predict(given, offset=offset), (len(rows), -1))
    np.testing.assert_allclose(predicted, expected, rtol=1e-12)
