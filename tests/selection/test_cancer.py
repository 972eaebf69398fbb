"""The cancer study of Angelakopoulos (2020): its printed figures, and the same fits solved exactly."""

import pytest
from cancer_study import GLMNET_HALF, published_data
from sheet_answers import as_in_a_notebook

import lassokit as lk
from lassokit.penalties import ElasticNet
from tools import notebooks
from tools.course import NOTEBOOKS, cannot_run

_REASON = cannot_run(NOTEBOOKS / "08_case_study_cancer_mortality.ipynb")
pytestmark = pytest.mark.skipif(_REASON is not None, reason=str(_REASON))


@pytest.fixture(scope="module")
def data():
    return published_data()


@pytest.fixture(scope="module")
def fold():
    return lk.datasets.cancer_split().set_index("row")["fold"]


def error_on_test_rows(model, data, fold):
    X, y = data
    return ((y - model.predict(X))[fold == 0] ** 2).mean()


def test_shape_and_summaries(data):
    X, y = data
    assert X.shape == (3017, 31)
    assert len(lk.ols(X, y).coef) == 80
    assert (y.median(), y.mean()) == pytest.approx((178.1, 178.6), abs=0.05)
    assert y[X["State"] == "Alabama"].mean() == pytest.approx(192.7286, abs=5e-5)


def test_variance_inflation_factors(data):
    vif = lk.ols(*data).vif.round(1)
    assert vif[vif > 10].to_dict() == {
        "MedianAge": 267.3,
        "MedianAgeMale": 90.6,
        "MedianAgeFemale": 69.4,
        "avgDeathsPerYear": 61.1,
        "avgAnnCount": 46.7,
        "PctPublicCoverage": 34.0,
        "popEst2015": 30.2,
        "PctPublicCoverageAlone": 29.9,
        "PctPrivateCoverage": 25.9,
        "PercentMarried": 13.1,
        "PctWhite": 10.9,
        "povertyPercent": 10.2,
    }


def test_least_squares_on_the_published_split(data, fold):
    model = lk.ols(*(part[fold > 0] for part in data))
    assert error_on_test_rows(model, data, fold) == pytest.approx(353.9769, abs=5e-5)


@pytest.mark.parametrize(
    ("lam", "alpha", "error", "size"),
    [
        (0.048889621, 0, 346.08695, 80),
        (0.455946297, 0, 348.65074, 80),
        (0.04296244, 1, 348.43427, 74),
        (0.76844743, 1, 355.78310, 40),
        (0.058813925, GLMNET_HALF, 347.35919, 73),
        (0.725085751, GLMNET_HALF, 353.79208, 44),
    ],
)
def test_exact_fits_at_the_published_strengths(data, fold, lam, alpha, error, size):
    model = lk.fit(*(part[fold > 0] for part in data), lam=lam, penalty=ElasticNet(alpha))
    assert error_on_test_rows(model, data, fold) == pytest.approx(error, abs=1e-5)
    assert model.size == size


def test_exact_cross_validation_on_the_published_folds(data, fold):
    cv = lk.cross_validate(*(part[fold > 0] for part in data), folds=fold[fold > 0])
    assert (cv.lams[0], cv.lam_min, cv.lam_1se) == pytest.approx(
        (13.744831, 0.06233114, 0.76844743), rel=1e-7
    )
    assert cv.summary()["mean"].tolist() == pytest.approx([336.71024, 350.37758], abs=1e-5)


def test_the_appendix_recomputes_the_figures_that_it_writes_down():
    """Among them are the medians over 100 splits, which it holds within chance of the printed ones."""
    cells = notebooks.read(NOTEBOOKS / "appendix_published_results.ipynb").cells
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    section = [source for source in code if "cancer" in source.lower()]
    variables = {}
    with as_in_a_notebook():
        for source in [code[0], *section]:
            exec(source.replace("RECOMPUTE_CANCER = False", "RECOMPUTE_CANCER = True"), variables)
    assert variables["scores"].shape == (100, 9)
