"""The held-out rows of a report, against their predictions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lassokit._types import Array
from lassokit.plots.style import COLORS, axes_or_new, short

_SIZE = (5.6, 4.0)


def plot_predictions(predicted: Array, observed: Array, name: str, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax, _SIZE)
    ax.scatter(predicted, observed, s=14, alpha=0.8 if len(observed) < 100 else 0.4, linewidths=0)
    ax.axline((predicted.mean(),) * 2, slope=1, color=COLORS["black"], linewidth=0.8)
    ax.set(xlabel=f"predicted {short(name, 40)}", ylabel=f"observed {short(name, 40)}", title="Held-out rows")
    ax.locator_params(axis="x", nbins=6)
    return ax


def plot_calibration(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax, _SIZE)
    for label, bins in table.groupby(level="class", sort=False):
        reach = [bins["observed"] - bins["lower"], bins["upper"] - bins["observed"]]
        ax.errorbar(bins["predicted"], bins["observed"], reach, marker="o", linewidth=1, label=short(label))
    ax.axline((0, 0), slope=1, color=COLORS["black"], linewidth=0.8)
    ax.set(xlabel="predicted probability", ylabel="share observed, with 95% interval")
    ax.set_title("Calibration on held-out rows")
    ax.legend(title="class", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_risk_groups(rank: Array, y: Array, name: str, ax: Axes | None) -> Axes:
    """`rank` is each row's predicted risk, from 0 to 1, and y has the columns start, stop and event."""
    ax = axes_or_new(ax, _SIZE)
    third = np.minimum(3 * rank, 2).astype(int)
    for k, (label, color) in enumerate([("lowest", "blue"), ("middle", "grey"), ("highest", "red")]):
        start, stop, event = y[third == k].T
        if len(stop):
            times, deaths = np.unique(stop[event > 0], return_counts=True)
            at_risk = np.searchsorted(np.sort(start), times) - np.searchsorted(np.sort(stop), times)
            survival = np.append(1, np.cumprod(1 - deaths / at_risk))
            steps = [0, *times, stop.max()], [*survival, survival[-1]]
            ax.step(*steps, where="post", color=COLORS[color], label=f"{label} third")
    ax.set(xlabel=short(name, 40), ylabel="share without the event", ylim=(0, 1.03), title="Held-out rows")
    ax.legend(title="predicted risk", loc="upper left", bbox_to_anchor=(1, 1))
    return ax
