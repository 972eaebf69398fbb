"""The dropping-columns tree, grown and pruned one step at a time."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from lassokit._types import TableLike
from lassokit.plots.style import COLORS, short
from lassokit.widgets.base import Explorer
from lassokit.widgets.controls import choice, slider

_SEARCHES = {"no bounds": ("dca", False), "bounds": ("bba", False), "preordered": ("bba", True)}
_LOOKS = {  # fill, edge and text
    "waiting": ("white", "#CCCCCC", COLORS["grey"]),
    "built": ("#DCEEF8", COLORS["blue"], COLORS["black"]),
    "newest": ("#FBE3A8", COLORS["black"], COLORS["black"]),
    "cut": ("#FBE4D5", COLORS["red"], COLORS["red"]),
    "skipped": ("white", "white", "#CCCCCC"),
}


def search_tree_explorer(X: TableLike, y: TableLike, *, search: str = "bounds", step: int = 1) -> Explorer:
    """Step through a best-subset search of three to six columns, beside the best models found so far.

    A node shows its locked columns, a bar, its other columns, and its RSS as a percentage of the empty
    model's. `search` ("no bounds", "bounds" or "preordered") and `step` set where the controls begin.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> lk.widgets.search_tree_explorer(X[["age", "sex", "bmi", "bp"]], y, step=3)
    Explorer(search = bounds, step = 3)
    """
    from lassokit.subsets.best_subsets import best_subsets  # other sliders need no solver

    p = best_subsets(X, y, max_size=0).included.shape[1]
    table = best_subsets(X, y, n_best=2**p).table if 3 <= p <= 6 else None
    if table is None or len(table) < 2**p or table["rss"].iloc[0] == 0:
        raise ValueError(f"The tree needs 3 to 6 independent columns and a y that varies; X has {p} columns.")
    share = dict(zip(map(frozenset, table["variables"]), 100 * (1 - table["r_squared"]), strict=True))
    traces: dict[str, Any] = {
        name: best_subsets(X, y, method=method, preorder=preorder, trace=True).trace
        for name, (method, preorder) in _SEARCHES.items()
    }

    whole = traces["no bounds"]  # every search has this shape, over its own order of the columns
    positions = [tuple(map(whole["variables"][0].index, names)) for names in whole["variables"]]
    nodes = list(zip(positions, whole["locked"], whole["parent"], strict=True))
    x = np.array([p - len(V) for V, _, _ in nodes])
    x = x * (1 - 0.05 * x)  # labels get shorter with depth
    height = np.cumsum([0, *(np.diff(x) <= 0)])  # a first child is level with its parent
    fig, (ax, side) = plt.subplots(
        2, figsize=(8.6, 2.6 + 0.46 * height[-1]), height_ratios=[height[-1] + 1, 2]
    )
    ax.set(xlim=(-0.55, x.max() + 0.3), ylim=(height[-1] + 0.55, -0.55))
    side.set(xlim=(0.5, p + 0.5), ylim=(0, 1))
    ax.set_axis_off()
    side.set_axis_off()
    elbows = [
        [(x[up], height[up]), (x[up], height[t]), (x[t], height[t])]
        for t, (_, _, up) in enumerate(nodes)
        if t
    ]
    ax.add_collection(LineCollection(elbows, colors="#BBBBBB", linewidths=0.9))
    centred: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8.5}
    boxes = [ax.text(a, b, "", bbox={"boxstyle": "round"}, **centred) for a, b in zip(x, height, strict=True)]
    records = [side.text(size, 0.5, "", **centred) for size in range(1, p + 1)]
    side.set_title("The record at each size: the least RSS so far, as a percentage of the empty model's")
    ax.set_title(" \n ")

    def words(names: Any) -> str:
        return " ".join(short(name, 7) for name in names)

    def update(search: str, step: int) -> None:
        trace = traces[search]
        past, root = trace[: int(step)], trace["variables"][0]
        met, best = dict(zip(past["variables"], past["cut"], strict=True)), _records(past, share)
        last = past.iloc[-1]
        looks: list[str] = []
        for box, (V, k, up) in zip(boxes, nodes, strict=True):
            names = tuple(root[j] for j in V)
            if names in met:
                look = "cut" if met[names] else "newest" if names == last["variables"] else "built"
            else:
                look = "skipped" if looks[up] in ("cut", "skipped") else "waiting"
            looks.append(look)
            note = "cut" if look == "cut" else f"{share[frozenset(names)]:.1f}" if names in met else " "
            box.set(text=f"{words(names[:k])} | {words(names[k:])}\n{note}".lstrip(), color=_LOOKS[look][2])
            box.get_bbox_patch().set(facecolor=_LOOKS[look][0], edgecolor=_LOOKS[look][1])
        for size, record in enumerate(records, start=1):
            record.set_text(f"size {size}: {share[frozenset(best[size])]:.1f}\n{words(best[size])}")

        tally = f"{(~past['cut']).sum()} of {len(nodes)} nodes built"
        event = f"Build {words(last['variables'])}, and compare its leading models with the records."
        if last["cut"]:
            bound, size = share[frozenset(trace["variables"][last["parent"]])], last["locked"] + 1
            event = (
                f"Cut {words(last['variables'])}: its parent's {bound:.1f} cannot beat "
                f"{share[frozenset(best[size])]:.1f}, the record at size {size}."
            )
        ax.set_title(f"{tally}{'; the search is over' if len(past) == len(trace) else ''}\n{event}")

    steps = slider("step", np.arange(1, len(nodes) + 1), start=step)
    return Explorer(fig, update, search=choice("search", list(_SEARCHES), start=search), step=steps)


def _records(past: pd.DataFrame, share: dict[frozenset[Any], float]) -> dict[int, tuple[Any, ...]]:
    """At each size, the best of the leading models of the nodes built."""
    built = past["variables"][~past["cut"]]
    leading = [V[:size] for V in built for size in range(1, len(V) + 1)]
    return {len(model): model for model in sorted(leading, key=lambda model: -share[frozenset(model)])}
