"""Plots of paths and of cross-validation: the right numbers, legibly."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba_array

import lassokit as lk
from lassokit.plots.style import short


@pytest.fixture(scope="module")
def diabetes():
    return lk.datasets.diabetes()


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return found


def assert_legible(ax):
    """No text overlaps another text or leaves the axes, and the legend covers no curve."""
    ax.figure.canvas.draw()
    boxes = [plt.Text.get_window_extent(text) for text in ax.texts]
    boxes += [ax.get_legend().get_window_extent()] if ax.get_legend() else []
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(ax.bbox.y0 - 1 <= box.y0 and box.y1 <= ax.bbox.y1 + 1 for box in boxes)
    for curve in ax.lines:
        points = curve.get_transform().transform(curve.get_xydata())
        assert not any(box.count_contains(points) for box in boxes)


def test_a_lars_path_is_drawn_through_true_solutions_between_its_knots(diabetes):
    X, y = diabetes
    ax = lk.lars(X, y).plot(x="lam")
    lams, drawn = line(ax, "bmi").get_data()
    for k in (7, 50, 101, len(lams) - 3):
        assert drawn[k] == pytest.approx(lk.fit(X, y, lam=lams[k]).coef["bmi"] * X["bmi"].std(ddof=0))
    assert lams[-1] == 0 and ax.get_xlim()[0] < 0


@pytest.mark.parametrize("x", ["lam", "l1_norm", "shrinkage"])
def test_every_axis_is_legible_and_ends_at_least_squares(diabetes, x):
    X, y = diabetes
    ax = plt.subplots()[1]
    assert lk.lars(X, y).plot(ax=ax, x=x) is ax
    least_squares = np.linalg.lstsq((X - X.mean()) / X.std(ddof=0), y)[0]
    end = {"lam": 0, "l1_norm": np.abs(least_squares).sum(), "shrinkage": 1}[x]
    assert line(ax, "s5").get_xydata()[-1] == pytest.approx([end, least_squares[8]])
    assert_legible(ax)


def test_hundreds_of_columns_are_all_drawn_and_the_largest_named():
    X, y = lk.simulate.regression(40, np.r_[9, np.zeros(399)])
    path = lk.fit_path(X, y, penalty="ridge")
    ax = path.plot()
    assert len(ax.lines) <= 12
    assert len(ax.lines) + len(ax.collections[-1].get_segments()) == 400
    assert str(path.coefs.columns[0]) in [text.get_text() for text in ax.texts]
    assert_legible(ax)


def test_names_are_never_read_as_mathematics(diabetes):
    X, y = diabetes
    names = [r"cost $\oops$", "_hidden", "a very long name for a column, level=North"]
    ax = lk.fit_path(pd.DataFrame(X.iloc[:, 1:4].to_numpy(), columns=names), y).plot()
    assert len(ax.legend().get_texts()) == 3
    ax.figure.canvas.draw()
    assert short(names[2]).endswith("level=North") and len(short(names[2])) == 24


@pytest.mark.parametrize("lams", [[1.0], [0.0], [1e3, 1e2], [1, 0], [30, 1, 0.01, 0], [3, 2]])
def test_odd_grids_stay_in_view(diabetes, lams):
    cv = lk.cross_validate(*diabetes, lams=lams, folds=3)
    for ax in (cv.plot(), cv.path.plot()):
        ax.figure.canvas.draw()
        low, high = ax.get_xlim()
        assert low < min(lams) and max(lams) < high
        assert min(ax.get_xticks()) >= 0
    cv.path.plot(x="shrinkage").figure.canvas.draw()


def test_an_unknown_axis_is_refused(diabetes):
    with pytest.raises(ValueError, match="l1_norm"):
        lk.fit_path(*diabetes).plot(x="norm")


def test_the_error_curve_marks_both_choices_and_the_sizes(diabetes):
    cv = lk.cross_validate(*diabetes, lams=np.geomspace(50, 0.01, 30))
    ax = cv.plot()
    assert np.array_equal(ax.lines[0].get_ydata(), cv.mean)
    assert line(ax, "λ_min").get_xdata()[0] == cv.lam_min
    assert line(ax, "λ_1se").get_xdata()[0] == cv.lam_1se
    sizes = [text.get_text() for text in ax.texts[:-1]]
    assert sizes[0] == "10" and int(sizes[-1]) < 4
    assert_legible(ax)


def test_only_a_minimum_on_the_edge_is_ringed():
    X, y, folds = lk.datasets.sparse_example()
    ax = lk.cross_validate(X, y, folds=folds, lams=[3, 2, 1]).plot()
    assert line(ax, "on the grid's edge").get_xydata()[0, 0] == 1
    assert_legible(ax)
    inside = lk.cross_validate(X, y, folds=folds).plot()
    assert not any("edge" in each.get_label() for each in inside.lines)


def test_a_variable_keeps_its_colour_whatever_its_rank(diabetes):
    X, y = diabetes
    colors = lk.plots.variable_colors(X)
    assert len(set(colors.values())) == 10
    short_path = lk.fit_path(X, y, lams=[30, 10])  # on which most columns never enter
    for path in [lk.lars(X, y), lk.fit_path(X, -y, penalty="ridge"), short_path]:
        drawn = {each.get_label(): each.get_color() for each in path.plot().lines}
        assert len(drawn) >= 4 and drawn.items() <= colors.items()


def test_the_sliders_use_the_same_colours(diabetes):
    colors = lk.plots.variable_colors(diabetes[0])
    bars, paths, _ = lk.widgets.cross_validation_explorer(lk.cross_validate(*diabetes)).figure.axes
    expected = to_rgba_array([colors[label.get_text()] for label in bars.get_yticklabels()])
    assert np.array_equal(bars.collections[0].get_colors(), expected)
    assert np.array_equal(paths.collections[0].get_colors()[::-1], expected)


@pytest.mark.parametrize("columns", ["bmi", np.ones((3, 2))])
def test_colours_need_the_names_of_all_columns(columns):
    with pytest.raises(TypeError, match="names of all the columns"):
        lk.plots.variable_colors(columns)
