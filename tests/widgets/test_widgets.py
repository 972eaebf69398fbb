"""The ready-made explorers draw the mathematics that they claim to."""

import numpy as np
import pytest

import lassokit as lk
from lassokit.penalties import ElasticNet


def test_the_ellipse_touches_the_region_at_the_estimate_and_never_enters_it():
    explorer = lk.widgets.geometry_explorer()
    plane = explorer.figure.axes[0]
    touching, _, solution = plane.lines[2:5]
    for k, alpha, rho in [(40, 1, 0.4), (50, 1, -0.7), (30, 0, 0.9), (45, 0.5, -0.3)]:
        explorer.set(k=k, alpha=alpha, correlation=rho)
        b, region, ellipse = solution.get_xydata(), plane.patches[0].get_xy(), touching.get_xydata()
        points = np.vstack([b, region, ellipse])
        penalty = (alpha * np.abs(points) + (1 - alpha) * points**2 / 2).sum(axis=1)
        d1, d2 = (points - [2, 0.6]).T
        rss = d1**2 + 2 * rho * d1 * d2 + d2**2
        on_region, on_ellipse = slice(1, 1 + len(region)), slice(1 + len(region), None)
        assert np.allclose(penalty[on_region], penalty[0]) and np.allclose(rss[on_ellipse], rss[0])
        assert rss[on_region].min() >= rss[0] - 1e-7 and penalty[on_ellipse].min() >= penalty[0] - 1e-7


@pytest.mark.parametrize(("lam", "title"), [(0.8, "b₂ is 0.03"), (0.85, "b₂ is exactly 0")])
def test_the_corner_is_reached_where_the_closed_form_says(lam, title):
    assert lk.widgets.geometry_explorer(lam=lam).figure.axes[1].get_title("left").endswith(title)


def test_the_marked_minimum_is_the_lowest_point_of_the_curve():
    explorer = lk.widgets.threshold_explorer()
    total, lowest = explorer.figure.axes[0].lines[2:]
    for c, lam, alpha in [(0.6, 1, 1), (-2.5, 1, 1), (2, 0.7, 0), (3, 2, 0.35)]:
        explorer.set(c=c, lam=lam, alpha=alpha)
        curve = total.get_xydata()
        assert lowest.get_xydata()[0] == pytest.approx(curve[np.argmin(curve[:, 1])], abs=0.03)


def test_descent_moves_along_one_axis_at_a_time_at_the_known_rate():
    explorer = lk.widgets.descent_explorer(steps=10, correlation=0.8, lam=0.3)
    plane, side = explorer.figure.axes
    moves = np.diff(plane.lines[2].get_xydata(), axis=0)
    assert np.array_equal(moves != 0, np.tile(np.eye(2, dtype=bool), (5, 1)))
    distance = side.lines[1].get_ydata()
    assert distance[10] / distance[8] == pytest.approx(0.8**2)


def test_the_bars_are_the_fit_at_the_sliders_values():
    X, y = lk.datasets.diabetes()
    explorer = lk.widgets.elastic_net_explorer(X, y, alphas=[0, 0.5, 1], lams=[8, 2, 0.5], folds=3)
    bars = explorer.figure.axes[0]
    names = [label.get_text() for label in bars.get_yticklabels()]
    for lam, alpha in [(8, 1), (2, 0.5), (0.5, 0)]:
        explorer.set(lam=lam, alpha=alpha)
        expected = lk.fit(X, y, penalty=ElasticNet(alpha=alpha), lam=lam).coef * X.std(ddof=0)
        drawn = [segment[1, 0] for segment in bars.collections[0].get_segments()]
        assert drawn == pytest.approx(expected[names].to_numpy(), abs=1e-4)
        assert f"{np.count_nonzero(expected)} of 10 non-zero" in explorer.figure.get_suptitle()


@pytest.mark.parametrize("unit", [1e-3, 1e4])
def test_the_shared_grid_holds_each_minimum_in_any_units(unit):
    X, y = lk.simulate.regression(60, np.r_[3, -2, np.zeros(28)], sigma=2)
    explorer = lk.widgets.elastic_net_explorer(X, unit * y, alphas=[0, 0.5, 1], folds=3)
    explorer.check()
    for curve in explorer.figure.axes[2].lines[:3]:
        assert 0 < np.argmin(curve.get_ydata()) < len(curve.get_ydata()) - 1


def test_the_sliders_start_at_the_best_score_also_when_greater_is_better():
    X, y = lk.simulate.regression(80, np.r_[3, np.zeros(39)], family="binomial")
    options = {"family": "binomial", "measure": "auc", "lams": [0.1, 0.05], "folds": 3}
    best = {a: lk.cross_validate(X, y, penalty=ElasticNet(alpha=a), **options).mean.max() for a in (0, 1)}
    assert best[1] > best[0]
    assert lk.widgets.elastic_net_explorer(X, y, alphas=[0, 1], **options).controls["alpha"].value == 1


def test_one_column_and_wrong_arguments():
    X, y = lk.simulate.regression(30, [1.0])
    lk.widgets.cross_validation_explorer(lk.cross_validate(X, y, lams=[1, 0.01, 0])).check()
    with pytest.raises(TypeError, match="cross_validate"):
        lk.widgets.cross_validation_explorer(lk.fit_path(X, y))
    with pytest.raises(ValueError, match="alphas is empty"):
        lk.widgets.elastic_net_explorer(X, y, alphas=[])
