"""Which settings of a figure's controls are drawn."""

import math

import ipywidgets
import numpy as np
import pytest

from lassokit.widgets import choice, index_slider, slider
from tools.book.grids import Grid, grid_of, thin


def numbered(size, start, is_slider=True):
    return Grid("x", is_slider, [str(k) for k in range(size)], list(range(size)), start)


@pytest.mark.parametrize("seed", range(20))
def test_thinning_fits_the_budget_and_keeps_ends_starts_and_buttons(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 120, size=rng.integers(1, 4)).tolist()
    grids = [numbered(size, int(rng.integers(size))) for size in sizes] + [numbered(4, 2, is_slider=False)]
    budget = int(rng.integers(1, 500))
    thinned = thin(grids, budget)
    assert math.prod(len(grid.values) for grid in thinned) <= max(budget, 4 * 3 ** len(sizes))
    assert thinned[-1] == grids[-1]
    for whole, part in zip(grids, thinned, strict=True):
        assert part.values == sorted(set(part.values))
        assert [part.values[k] for k in (0, part.start, -1)] == [0, whole.start, whole.values[-1]]
        assert part.readouts == [str(value) for value in part.values]
        assert len(part.values) == 1 or max(np.diff(part.values)) <= 3 * len(whole.values) / len(part.values)


def test_a_grid_that_fits_is_kept_whole():
    grids = [numbered(100, 7), numbered(5, 0)]
    assert thin(grids, 500) == grids


def test_round_values_are_preferred():
    (grid,) = thin([grid_of("alpha", slider("α", np.linspace(0, 1, 101), start=1))], 4)
    assert grid.readouts == ["0", "0.3", "0.7", "1"]


@pytest.mark.parametrize(
    ("control", "values", "start"),
    [
        (index_slider("λ", [10, 1, 0.1], start=10), [2, 1, 0], 2),
        (choice("penalty", {"ridge": 0, "lasso": 1}, start="lasso"), [0, 1], 1),
        (ipywidgets.Dropdown(options=["a", "b"]), ["a", "b"], 0),
        (ipywidgets.Checkbox(True), [False, True], 1),
        (ipywidgets.IntSlider(3, min=1, max=6, step=2), [1, 3, 5, 6], 1),
        (ipywidgets.FloatSlider(0.25, min=0, max=0.3, step=0.1), [0, 0.1, 0.2, 0.25, 0.3], 3),
        (ipywidgets.FloatLogSlider(1, min=-1, max=1, step=1), [0.1, 1, 10], 1),
    ],
)
def test_every_kind_of_control_is_listed(control, values, start):
    grid = grid_of("x", control)
    assert (grid.values, grid.start) == (values, start)


def test_a_control_with_no_grid_is_refused():
    with pytest.raises(TypeError, match="cannot list the values of 'name', a Text"):
        grid_of("name", ipywidgets.Text())
