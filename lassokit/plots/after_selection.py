"""Intervals after selection, stability selection's frequencies, and knockoff statistics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lassokit.plots.inference import _legend_above, _positions, _quantity, _rows
from lassokit.plots.style import COLORS, axes_or_new, short

if TYPE_CHECKING:
    from lassokit.inference.after_selection.knockoffs import Knockoffs
    from lassokit.inference.after_selection.results import Inference
    from lassokit.inference.after_selection.stability import StabilitySelection

_MOST_ROWS = 20
_MOST_NAMES = 40
_FURTHEST = 10  # standard errors; an interval that goes further would squeeze the others to nothing


def plot_intervals(
    result: Inference, ax: Axes | None, level: float, columns: Any, standardized: bool
) -> Axes:
    """Draw a row for each column, with its estimate and its interval."""
    table = result.summary(level)
    if columns is None:
        shown = np.sort(np.argsort(table["p_value"].to_numpy(), kind="stable")[:_MOST_ROWS])
    else:
        shown = _positions(columns, table.index)
    ax, rows = _rows(ax, table.index[shown] if len(shown) else ["none selected"], 0)
    if columns is None and len(shown) < len(table):
        ax.set_ylabel(f"the {len(shown)} smallest p-values of {len(table)}")
    ax.set_xlabel(_quantity(standardized))
    if not table["estimate"].iloc[shown].notna().any():
        return ax

    unit = result._scale[shown] if standardized else 1.0
    estimate, stderr, lower, upper = (
        table[name].to_numpy()[shown] * unit for name in ("estimate", "stderr", "lower", "upper")
    )
    left, right = np.nanmin(estimate - _FURTHEST * stderr), np.nanmax(estimate + _FURTHEST * stderr)
    ax.axvline(0, color=COLORS["grey"], linewidth=0.8, zorder=0)
    ends = np.clip([lower, upper], left, right)
    ax.hlines(rows, *ends, color=COLORS["blue"], linewidth=2, label=f"{100 * level:g}% interval")
    for beyond, edge, arrow in ((lower < left, left, "<"), (upper > right, right, ">")):
        ax.plot(np.full(beyond.sum(), edge), rows[beyond], arrow, color=COLORS["blue"])
    ax.plot(estimate, rows, "o", color="white", markeredgecolor=COLORS["black"], label="estimate")
    _legend_above(ax)
    return ax


def plot_stability(result: StabilitySelection, ax: Axes | None) -> Axes:
    """Draw bars of the largest selection frequencies, against the threshold."""
    table = result.summary()
    top = table.head(min(max(_MOST_ROWS, len(result.selected) + 3), _MOST_NAMES))
    ax, rows = _rows(ax, top.index, len(table))
    ax.barh(
        rows, top["frequency"], height=0.7, color=np.where(top["selected"], COLORS["blue"], COLORS["grey"])
    )
    ax.axvline(result.threshold, color=COLORS["red"], linestyle="--", linewidth=1.2, label="threshold")
    ax.set(xlim=(0, 1), xlabel=f"share of halves in which the column is among the first {result.size}")
    _legend_above(ax)
    return ax


def plot_knockoffs(result: Knockoffs, ax: Axes | None) -> Axes:
    """Draw the non-zero W from the largest in size to the smallest, with lines at ± the threshold."""
    W = result.statistics[result.statistics != 0].sort_values(key=abs, ascending=False, kind="stable")
    ax, ranks, threshold = axes_or_new(ax), np.arange(1, len(W) + 1), result.threshold
    groups = {
        "selected": (threshold <= W, COLORS["blue"]),
        "beat its copy": ((W > 0) & (threshold > W), COLORS["grey"]),
        "lost to its copy": (W < 0, COLORS["red"]),
    }
    for label, (members, color) in groups.items():
        if members.any():
            ax.bar(ranks[members], W[members], color=color, label=label)
    ax.axhline(0, color=COLORS["black"], linewidth=0.8)
    if np.isfinite(threshold):
        ax.axhline(threshold, color=COLORS["black"], linestyle="--", linewidth=1, label="± threshold")
        ax.axhline(-threshold, color=COLORS["black"], linestyle="--", linewidth=1)
    if len(W) <= _MOST_NAMES:
        ax.set_xticks(ranks, [short(name, 16) for name in W.index], rotation=90)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.use_sticky_edges = False
    ax.set(xlabel=f"the {len(W)} columns with W ≠ 0, in order of |W|", ylabel="W = |original| − |copy|")
    if len(W):
        _legend_above(ax)
    return ax
