"""Coefficient paths."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from lassokit._types import Array
from lassokit.inputs.checks import listing
from lassokit.plots.lam_axis import (
    SIZES_FROM,
    inches,
    set_lam_axis,
    set_limits,
    set_linear_ticks,
    write_sizes,
)
from lassokit.plots.style import COLORS, axes_or_new, short
from lassokit.plots.variables import variable_colors

if TYPE_CHECKING:
    from lassokit.models.results import Path

FAINT = "#C4C4C4"
_MOST_NAMES = 12
_LINE_HEIGHT = 0.16  # inches, for a name in 9-point type
_LETTER_WIDTH = 0.075


def plot_path(path: Path, ax: Axes | None = None, x: str = "lam") -> Axes:
    """Draw each standardised coefficient along the path, naming the largest, and return the axes.

    `x` is "lam" (on a logarithmic scale), "l1_norm", or "shrinkage": the ℓ1 norm as a share of its
    largest value on the path.
    """
    return _draw(path, path.standardized_coefs, path.sizes, axes_or_new(ax), x)


def plot_class_paths(path: Path, ax: Any = None, x: str = "lam", label: Any = None) -> Any:
    """Draw a multinomial path in a panel for each class, and return them. Given a `label`, just that one."""
    classes = list(path._task.data.classes or ())
    if label is not None and label not in classes:
        raise ValueError(f"label must be one of the classes, {listing(classes)}; got {label!r}.")
    shown = classes if label is None else [label]
    panels = _new_panels(len(shown)) if ax is None else np.ravel(ax)
    if len(panels) != len(shown):
        raise ValueError(f"ax must hold a panel for each of {listing(shown)}. For one class, give label=.")
    for name, panel in zip(shown, panels, strict=True):
        table = path.standardized_coefs[name]
        _draw(path, table, np.count_nonzero(table, axis=1), panel, x)
        panel.set_title(short(name), loc="left")
    return panels if label is None else panels[0]


def _new_panels(count: int) -> Array:
    """Panels in two columns."""
    if count == 1:
        return np.array([axes_or_new(None)])
    import matplotlib.pyplot as plt

    n_rows = (count + 1) // 2
    figure = plt.figure(figsize=(9.6, 3.4 * n_rows), layout="constrained")
    return np.array([figure.add_subplot(n_rows, 2, place + 1) for place in range(count)])


def _draw(path: Path, table: pd.DataFrame, sizes: Array, ax: Axes, x: str) -> Axes:
    """`table` has the standardised coefficients, and `sizes` how many are not zero, in a row for each λ."""
    coefs = np.asarray(table)
    points = _positions(ax, path, x)
    # Between two knots a path is straight in λ, so it is curved on a logarithmic axis.
    ever_active = np.any(coefs != 0, axis=0)
    fine_points, fine_coefs = _subdivide(points), _subdivide(coefs[:, ever_active])
    columns = table.columns[ever_active]
    names = [short(name) for name in columns]

    width, height = inches(ax)
    by_size = np.argsort(-np.abs(fine_coefs).max(axis=0), kind="stable")
    named, others = np.split(by_size, [min(_MOST_NAMES, int(0.7 * height / _LINE_HEIGHT))])
    margin = min(0.45, (0.3 + _LETTER_WIDTH * max((len(names[j]) for j in named), default=0)) / width)
    left, right = (margin, 0.03) if x == "lam" else (0.03, margin)
    set_limits(ax, points, np.append(coefs, 0), left=left, right=right, below=0.05, above=1.03 - SIZES_FROM)

    ax.hlines(0, points.min(), points.max(), color=COLORS["grey"], linewidth=1.6, zorder=3)
    ax.add_collection(
        LineCollection(curves(fine_points, fine_coefs[:, others]), colors=FAINT, linewidths=0.8)
    )
    named = named[np.argsort(fine_coefs[-1, named])]
    heights = _spread(ax, fine_coefs[-1, named])
    colors = variable_colors(table.columns)
    for rank, j in enumerate(named):
        color = colors[columns[j]]
        marker = "o" if len(points) == 1 else ""
        ax.plot(fine_points, fine_coefs[:, j], color=color, linewidth=1.5, marker=marker, label=names[j])
        _name_line(ax, names[j], (points[-1], fine_coefs[-1, j]), heights[rank], color, on_left=x == "lam")
    write_sizes(ax, points, sizes)
    ax.set_ylabel("standardised coefficient")
    return ax


def curves(x: Array, columns: Array) -> list[Array]:
    """Pair `x` with each column, as the segments of a LineCollection."""
    return [np.column_stack([x, column]) for column in columns.T]


def _positions(ax: Axes, path: Path, x: str) -> Array:
    """Set up the horizontal axis, and return where each fit lies on it."""
    if x not in ("lam", "l1_norm", "shrinkage"):
        raise ValueError(f'x must be "lam", "l1_norm" or "shrinkage", not {x!r}.')
    if x == "lam":
        set_lam_axis(ax, path.lams)
        return path.lams
    norms = path.l1_norms
    if x == "shrinkage":
        norms = norms / (norms.max() or 1)
    ax.set_xlabel(
        "shrinkage factor: ℓ₁ norm / its maximum" if x == "shrinkage" else "ℓ₁ norm of the coefficients"
    )
    set_linear_ticks(ax, norms)
    return norms


def _subdivide(rows: Array) -> Array:
    """Interpolate linearly between consecutive rows, up to about 200 in all."""
    last = len(rows) - 1
    at = np.linspace(0, last, last * max(1, 200 // len(rows)) + 1)
    before = at.astype(int)
    share = (at - before).reshape(-1, *[1] * (rows.ndim - 1))
    return (1 - share) * rows[before] + share * rows[np.minimum(before + 1, last)]


def _spread(ax: Axes, heights: Array) -> Array:
    """Move increasing heights apart until a line of text fits between each two, inside the axes."""
    low, high = ax.get_ylim()
    gap = (high - low) * _LINE_HEIGHT / inches(ax)[1]
    steps = gap * np.arange(len(heights))
    slack = heights - steps  # the labels are clear of each other when this never decreases
    pushed_up, pushed_down = np.maximum.accumulate(slack), np.minimum.accumulate(slack[::-1])[::-1]
    ceiling = low + SIZES_FROM * (high - low) - gap * (len(heights) - 0.5)
    return np.clip((pushed_up + pushed_down) / 2, low + gap / 2, ceiling) + steps


def _name_line(ax: Axes, name: str, end: tuple, height: float, color: str, *, on_left: bool) -> None:
    ax.annotate(
        name,
        end,
        xytext=(-12 if on_left else 12, height),
        textcoords=("offset points", "data"),
        ha="right" if on_left else "left",
        va="center",
        fontsize=9,
        arrowprops={"arrowstyle": "-", "color": color, "linewidth": 0.7, "relpos": (int(on_left), 0.5)}
        | {"shrinkA": 0, "shrinkB": 1, "patchA": None},
    )
