"""Draws of coefficients, from the bootstrap or from a posterior."""

from __future__ import annotations

from collections import defaultdict
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lassokit._types import Array
from lassokit.inputs.checks import listing
from lassokit.plots.style import COLORS, axes_or_new, short
from lassokit.plots.variables import variable_colors

if TYPE_CHECKING:
    from lassokit.inference.bayesian import Posterior
    from lassokit.inference.bootstrap import Bootstrap

_MOST = {"box": 20, "selection": 20, "interval": 20, "density": 4, "trace": 1}
_SYMBOLS = {"(sigma)": "noise σ", "(lam_b)": "prior strength λ_B", "(intercept)": "intercept"}


def plot_bootstrap(boot: Bootstrap, ax: Axes | None, kind: str, columns: Any, standardized: bool) -> Axes:
    """Draw box plots of the resampled coefficients, or bars of their selection frequencies."""
    names, scale = boot.coefs.columns, boot.fit._task.scale
    order = _by_size(boot.coefs, scale)
    if kind == "selection":
        order = order[np.argsort(-boot.selection_frequency.to_numpy()[order], kind="stable")]
    shown = order[: _MOST[kind]] if columns is None else _positions(columns, names)
    ax, rows = _rows(ax, names[shown], len(names) if columns is None else 0)
    if kind == "selection":
        ax.barh(rows, boot.selection_frequency.iloc[shown], height=0.7, color=COLORS["blue"])
        ax.set(xlim=(0, 1), xlabel="share of resamples with a non-zero coefficient")
        ax.grid(axis="x")
        return ax

    unit = scale[shown] if standardized else 1.0
    draws = boot.coefs.iloc[:, shown].to_numpy() * unit
    low, first, median, third, high = np.nanquantile(draws, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    ax.axvline(0, color=COLORS["grey"], linewidth=0.8, zorder=0)
    ax.hlines(rows, low, high, color=COLORS["blue"], linewidth=1, zorder=1, label="central 95%")
    ax.barh(rows, third - first, 0.6, first, color=COLORS["sky"], zorder=2, label="central 50%")
    ax.vlines(median, rows - 0.3, rows + 0.3, color=COLORS["black"], linewidth=1.2, zorder=3)
    estimate = boot.fit.coef.to_numpy()[shown] * unit
    ax.plot(estimate, rows, "D", color=COLORS["red"], markersize=4, zorder=4, label="original fit")
    ax.use_sticky_edges = False
    ax.set_xlabel(f"{_quantity(standardized)} in the resamples")
    _legend_above(ax)
    return ax


def plot_posterior(
    posterior: Posterior, ax: Axes | None, kind: str, columns: Any, standardized: bool
) -> Axes:
    """Draw credible intervals, traces or densities."""
    labels, scale = posterior._labels, posterior._task.scale
    shown = (
        1 + _by_size(posterior.coefs, scale)[: _MOST[kind]]
        if columns is None
        else _positions(columns, labels)
    )
    draws = posterior._draws[:, :, shown] * (np.r_[1, scale, 1, 1][shown] if standardized else 1.0)
    names, pooled = [_SYMBOLS.get(name, name) for name in labels[shown]], draws.reshape(-1, len(shown))
    quantity = _quantity(standardized) if _SYMBOLS.keys().isdisjoint(labels[shown]) else "value"

    if kind == "interval":
        ax, rows = _rows(ax, names, len(scale) if columns is None else 0)
        low, first, median, third, high = np.quantile(pooled, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
        ax.axvline(0, color=COLORS["grey"], linewidth=0.8, zorder=0)
        ax.hlines(rows, low, high, color=COLORS["blue"], linewidth=1, label="95%")
        ax.hlines(rows, first, third, color=COLORS["blue"], linewidth=4, label="50%")
        ax.plot(median, rows, "o", color="white", markeredgecolor=COLORS["black"], label="median")
        ax.set_xlabel(f"{quantity}: credible intervals")
    elif kind == "trace":
        if len(shown) > 1:
            raise ValueError("A trace shows one quantity. For several, give each its own ax=.")
        ax = axes_or_new(ax, (6.8, 3))
        for number, chain in enumerate(draws[:, :, 0]):
            ax.plot(chain, linewidth=0.6, alpha=0.7, label=f"chain {number}")
        ax.set(xlabel="draw", ylabel=short(names[0]))
    else:
        ax = axes_or_new(ax)
        colors = variable_colors(posterior.coefs.columns)
        # Dashes tell apart the columns that share a colour.
        dashes: dict[Any, cycle[str]] = defaultdict(lambda: cycle(["-", "--", ":", "-."]))
        for label, name, values in zip(labels[shown], names, pooled.T, strict=True):
            color = colors.get(label)
            ax.plot(*_density(values), color=color, linestyle=next(dashes[color]), label=short(name))
        ax.set(xlabel=quantity, ylabel="posterior density", ylim=(0, None))
    _legend_above(ax)
    return ax


def _density(values: Array) -> tuple[Array, Array]:
    """A kernel estimate, within the range of the draws. A constant is drawn as a spike."""
    from scipy.stats import gaussian_kde

    if not np.ptp(values):
        return values[:2], np.array([0.0, 1.0])
    low, high = np.quantile(values, [0.0005, 0.9995])
    grid = np.linspace(low, high, 200)
    return grid, gaussian_kde(values)(grid)


def _by_size(draws: pd.DataFrame, scale: Array) -> Array:
    """The positions of the columns, from the largest standardised coefficient down."""
    return np.argsort(-draws.abs().mean().to_numpy() * scale, kind="stable")


def _positions(columns: Any, names: pd.Index) -> Array:
    wanted = list(columns) if pd.api.types.is_list_like(columns) else [columns]
    if (unknown := [name for name in wanted if name not in names]) or not wanted:
        problem = f"names {listing(unknown)}" if unknown else "is empty"
        raise ValueError(f"columns {problem}, but the choices are {listing(names)}.")
    return np.array([list(names).index(name) for name in wanted])


def _rows(ax: Axes | None, names: Any, total: int) -> tuple[Axes, Array]:
    """Axes with a labelled row for each name, the first on top."""
    ax, rows = axes_or_new(ax, (6.8, 1.3 + 0.19 * max(len(names), 5))), np.arange(len(names))
    ax.set_yticks(rows, [short(name) for name in names])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    if total > len(rows):
        ax.set_ylabel(f"the top {len(rows)} of {total} columns")
    return ax, rows


def _quantity(standardized: bool) -> str:
    return "standardised coefficient" if standardized else "coefficient"


def _legend_above(ax: Axes) -> None:
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0, columnspacing=1, handlelength=1.2
    )
