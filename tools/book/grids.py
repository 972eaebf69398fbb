"""Choose the settings of a figure's controls at which it is drawn."""

import math
from dataclasses import dataclass, replace
from typing import Any

import ipywidgets
import numpy as np

ALWAYS_KEPT = 3  # both ends of a slider, and its start
FAVOUR = 3  # the first slider, usually λ, keeps this many times as many positions as the others


@dataclass(frozen=True)
class Grid:
    """What one control offers. Position k is shown as `readouts[k]`, and hands over `values[k]`."""

    label: str
    is_slider: bool
    readouts: list[str]
    values: list[Any]
    start: int


def grid_of(name: str, control: Any) -> Grid:
    """Every position of a slider, a checkbox, or a set of buttons or menu entries."""
    label = control.description or name
    if hasattr(control, "options"):
        is_slider = isinstance(control, ipywidgets.SelectionSlider)
        readouts, values = list(control._options_labels), list(control._options_values)
        return Grid(label, is_slider, readouts, values, control.index)
    if isinstance(control.value, bool):
        return Grid(label, False, ["no", "yes"], [False, True], int(control.value))
    if not hasattr(control, "max") or not np.isscalar(control.value):
        raise TypeError(f"The book cannot list the values of {name!r}, a {type(control).__name__}.")
    steps = np.append(np.arange(control.min, control.max, control.step or 0.1), control.max).round(12)
    if isinstance(control, ipywidgets.FloatLogSlider):
        steps = control.base**steps
    others = np.unique(steps[~np.isclose(steps, control.value, atol=0)])
    values = sorted([control.value, *others.tolist()])
    return Grid(label, True, [f"{value:.4g}" for value in values], values, values.index(control.value))


def thin(grids: list[Grid], most_frames: int) -> list[Grid]:
    """Shorten the longest sliders until the settings fit in `most_frames`, or only ends and starts remain."""
    sizes = [len(grid.values) for grid in grids]
    sliders = [k for k, grid in enumerate(grids) if grid.is_slider]
    while math.prod(sizes) > most_frames:
        long = [k for k in sliders if sizes[k] > ALWAYS_KEPT]
        if not long:
            break
        sizes[max(long, key=lambda k: sizes[k] / (FAVOUR if k == sliders[0] else 1))] -= 1
    return [_shortened(grid, size) for grid, size in zip(grids, sizes, strict=True)]


def _shortened(grid: Grid, size: int) -> Grid:
    """Keep `size` positions, evenly spread. Round values are preferred, as the text may name them."""
    last = len(grid.values) - 1
    if size > last:
        return grid
    spacing = last / (size - 1)
    kept = {0, grid.start, last}
    targets = [spacing * k for k in range(1, size - 1)]
    if 0 < grid.start < last:
        targets.remove(min(targets, key=lambda target: abs(target - grid.start)))
    for target in targets:
        free = sorted(set(range(last)) - kept, key=lambda k: abs(k - target))
        near = [k for k in free if abs(k - target) < spacing / 3] or free[:1]
        kept.add(min(near, key=lambda k: _digits(grid.readouts[k])))
    positions = sorted(kept)
    return replace(
        grid,
        readouts=[grid.readouts[k] for k in positions],
        values=[grid.values[k] for k in positions],
        start=positions.index(grid.start),
    )


def _digits(readout: str) -> float:
    """The number of significant digits, where a closing 5 counts as half of one."""
    digits = "".join(filter(str.isdigit, readout.partition("e")[0])).strip("0")
    return len(digits) - 0.5 * digits.endswith("5")
