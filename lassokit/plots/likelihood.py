"""Figures for logistic, Poisson and Cox fits."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from lassokit._types import Array
from lassokit.plots.lam_axis import SIZES_FROM, set_lam_axis, set_limits, write_sizes
from lassokit.plots.style import COLORS, axes_or_new, plain

if TYPE_CHECKING:
    from lassokit.selection.likelihood import LikelihoodProfile


def plot_ratios(ratios: pd.DataFrame, ax: Axes | None = None, *, log: bool = True) -> Axes:
    """A forest plot of a table with the columns ratio, lower and upper. Without `log`, of coefficients."""
    ax = axes_or_new(ax, figsize=(6.8, min(1.2 + 0.3 * len(ratios), 14)))
    values, rows = ratios.to_numpy(), np.arange(len(ratios))
    known = np.all((values > (1e-100 if log else -1e100)) & (values < 1e100), axis=1)
    ax.axvline(1 if log else 0, color=COLORS["grey"], lw=1)
    ax.hlines(rows[known], values[known, 1], values[known, 2], color=COLORS["blue"])
    ax.plot(values[known, 0], rows[known], "o", color=COLORS["blue"])
    for row in rows[~known]:
        ax.text(0.02, row, "no interval to show", transform=ax.get_yaxis_transform(), va="center", fontsize=8)
    if log:
        ax.set_xscale("log")
        number = FuncFormatter(lambda x, _: f"{x:g}")
        ax.xaxis.set_major_formatter(number)
        ax.xaxis.set_minor_formatter(number if ax.get_xlim()[1] < 5 * ax.get_xlim()[0] else NullFormatter())
    ax.set_yticks(rows, [plain(name) for name in ratios.index])
    name = ratios.columns[0].replace("_", " ")
    ax.set(xlabel=f"{name} per unit, with 95% interval", ylim=(len(ratios) - 0.4, -0.6))
    return ax


def plot_survival(curves: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A step curve for each row of a table whose columns are times, from 0."""
    ax = axes_or_new(ax)
    for name, chances in curves.iterrows():
        ax.step(np.append(0, curves.columns), np.append(1, chances), where="post", label=plain(name))
    ax.set(xlabel="time", ylabel="chance of surviving", ylim=(0, 1.02))
    if 0 < len(curves) <= len(COLORS):
        ax.legend()
    return ax


def plot_drift(g: Array, residuals: pd.Series, coef: float, ax: Axes | None = None) -> Axes:
    """Scaled Schoenfeld residuals, indexed by time, against g(t), with a local linear smooth."""
    ax = axes_or_new(ax)
    grid = np.linspace(g[0], g[-1], 60)
    roots = np.exp(-(((g - grid[:, None]) / (0.2 * np.ptp(g))) ** 2) / 4)  # of Gaussian weights
    smooth = [np.polyfit(g - at, residuals, 1, w=root)[1] for at, root in zip(grid, roots, strict=True)]
    ax.scatter(g, residuals, s=12, color=COLORS["grey"], alpha=0.7, linewidths=0)
    ax.axhline(coef, color=COLORS["black"], lw=1, ls="--", label="fitted constant")
    ax.plot(grid, smooth, color=COLORS["red"], label="smoothed residuals")
    ticks = np.unique(np.searchsorted(g, grid[[0, 12, 24, 36, 48, 59]]))
    ax.set_xticks(g[ticks], [f"{time:.4g}" for time in residuals.index[ticks]])
    ax.set(xlabel="time, spaced by the share who have died", ylabel=f"β(t) for {plain(residuals.name)}")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    return ax


def plot_shuffles(observed: float, shuffled: Array, ax: Axes | None = None) -> Axes:
    """A test statistic against a histogram of its values under shuffling."""
    ax = axes_or_new(ax)
    bins = np.linspace(min(shuffled.min(), 0.99 * observed), max(shuffled.max(), 1.01 * observed), 41)
    ax.hist(shuffled, bins=bins.tolist(), color=COLORS["sky"], label="rows of X shuffled")
    ax.axvline(observed, color=COLORS["red"], label="the data")
    ax.set(xlabel="test statistic", ylabel="number of shuffles")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    return ax


def plot_profile(profile: "LikelihoodProfile", ax: Axes | None = None) -> Axes:
    """The cross-validated log-likelihood against λ. The highest peak is filled, and the others are rings."""
    ax = axes_or_new(ax)
    lams, values = np.append(profile.lams, profile.peaks.index), np.append(profile.cvl, profile.peaks)
    set_lam_axis(ax, profile.lams)
    set_limits(ax, lams, values, left=0.04, right=0.04, below=0.14, above=1.04 - SIZES_FROM)
    ax.plot(np.sort(lams), values[np.argsort(lams)], color=COLORS["blue"])
    label = f"highest, at λ = {profile.lam:.3g}" + ", the end of the scan" * profile.at_edge
    ax.plot(profile.lam, profile.maximum, "o", color=COLORS["red"], markersize=7, label=label)
    if len(others := profile.peaks.iloc[1:]):
        ax.plot(others.index, others, "o", color=COLORS["red"], fillstyle="none", label="other local maxima")
    ax.legend(loc="lower left", ncols=2, borderaxespad=0.1)
    write_sizes(ax, profile.lams, profile.path.sizes)
    ax.set_ylabel("cross-validated log-likelihood")
    return ax
