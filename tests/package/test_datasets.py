"""The bundled data against their sources and published figures."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes

from lassokit import datasets


def least_squares(X, y):
    centred = X - X.mean()
    return np.linalg.lstsq(centred / centred.std(), y - y.mean())[0] / centred.std()


def test_diabetes_is_scikit_learns_unscaled_copy():
    X, y = datasets.diabetes()
    expected = load_diabetes(as_frame=True, scaled=False)
    pd.testing.assert_frame_equal(X, expected.data, check_exact=True)
    np.testing.assert_array_equal(y, expected.target)


def test_sparse_example_has_the_published_largest_lambda():
    X, y, folds = datasets.sparse_example()
    Z = (X - X.mean()) / X.std(ddof=0)
    assert (Z.T @ y).abs().max() / 30 == pytest.approx(3.3750139, abs=1e-7)
    assert np.bincount(folds).tolist() == [0] + [3] * 10


def test_longley_gives_nists_certified_coefficients():
    certified = [15.0618722713733, -0.0358191792925910, -2.02022980381683, -1.03322686717359]
    certified += [-0.0511041056535807, 1829.15146461355]
    np.testing.assert_allclose(least_squares(*datasets.longley()), certified, rtol=1e-9)


def test_nile_has_cobbs_two_levels():
    flow = datasets.nile()
    assert list(flow.index) == list(range(1871, 1971))
    assert (flow.loc[:1898].mean(), flow.loc[1899:].mean()) == pytest.approx((1097.75, 849.97), abs=0.005)


def test_birthwt_labels_match_the_codes():
    X, y = datasets.birthwt()
    raw = pd.read_csv(datasets.path("birthwt"))
    assert X["race"].value_counts().to_dict() == {"white": 96, "black": 26, "other": 67}
    assert (X["ptl"] == "2+").equals(raw["ptl"] >= 2)
    assert (X["smoke"] == "yes").equals(raw["smoke"] == 1)
    assert (y < 2500).sum() == 59
    assert list(X.select_dtypes("number")) == ["age", "lwt"]


def test_ames_keeps_none_as_a_level():
    X, y = datasets.ames()
    assert not X.isna().any().any()
    assert (X["Misc_Feature"] == "None").sum() == 2824
    assert X.select_dtypes(exclude="number").shape[1] == 40
    assert y.median() == 160_000


def test_bearings_have_the_published_totals():
    table = datasets.bearings()
    assert table.sum().tolist() == pytest.approx([1796.76, 19])


def test_leukemia_equals_the_reference_file(shared_file):
    pd.testing.assert_frame_equal(datasets.leukemia(), pd.read_csv(shared_file("leukemia_lee1980.csv")))


def test_leukemia_has_the_published_means():
    expected = [49.862745, 65.941176, 58.196078, 9.803922, 7.339216, 996.137255]
    table = datasets.leukemia()
    np.testing.assert_allclose(table.mean()[:6], expected, atol=1e-6)
    assert (table["resp"].sum(), table["status"].sum()) == (24, 45)


@pytest.mark.parametrize(("part", "counts"), [("train", [8, 23, 12, 20]), ("test", [3, 6, 6, 5])])
def test_khan_has_the_studys_class_sizes(part, counts):
    X, y = datasets.khan(part)
    assert y.value_counts()[["BL", "EWS", "NB", "RMS"]].tolist() == counts
    assert X.shape == (sum(counts), 2308)
    assert X.index.equals(y.index)


def test_states_are_closed_equal_area_and_north_up():
    states = datasets.us_states()
    assert all(rings and all((r[0] == r[-1]).all() for r in rings) for rings in states.values())

    def area(name):
        return sum(abs(r[:-1, 0] @ r[1:, 1] - r[1:, 0] @ r[:-1, 1]) for r in states[name])

    assert area("Colorado") / area("Wyoming") == pytest.approx(104_094 / 97_813, rel=0.02)
    assert states["Montana"][0][:, 1].min() > states["Colorado"][0][:, 1].max()


def test_cancer_matches_its_split_and_the_map(shared_file):
    shared_file("cancer_reg.csv")
    table = datasets.cancer()
    assert table.shape == (3047, 34)
    assert "Doña Ana County, New Mexico" in set(table["Geography"])
    assert datasets.cancer_split()["row"].tolist() == table.index[table["MedianAge"] <= 80].tolist()
    assert set(table["Geography"].str.split(", ").str[-1]) == set(datasets.us_states())


def test_unknown_names_list_the_choices():
    with pytest.raises(ValueError, match="Choose from ames"):
        datasets.path("iris")
    with pytest.raises(ValueError, match='"train"'):
        datasets.khan("training")
