"""Sliders over cross-validated fits of any data set."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from lassokit._types import Array, TableLike
from lassokit.families import Family
from lassokit.inputs.checks import explains_options
from lassokit.models.options import make_task
from lassokit.penalties import ElasticNet
from lassokit.plots.lam_axis import set_lam_axis, set_limits
from lassokit.plots.paths import FAINT, curves
from lassokit.plots.style import COLORS, plain, short
from lassokit.plots.variables import variable_colors
from lassokit.selection.cross_validation import CrossValidation, cross_validate
from lassokit.widgets.base import Explorer
from lassokit.widgets.controls import slider

_MOST_BARS = 16
_MOST_CURVES = 60
_GRID_POINTS = 70


@explains_options
def elastic_net_explorer(
    X: TableLike,
    y: TableLike,
    *,
    alphas: Sequence[float] = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1),
    lams: TableLike = None,
    lam: float | None = None,
    alpha: float | None = None,
    folds: Any = 10,
    measure: str | None = None,
    seed: int = 0,
    n_jobs: int | None = 1,
    groups: TableLike = None,
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> Explorer:
    """Cross-validate the elastic net at each of `alphas`, and put λ and α on sliders.

    X has shape (n, p) and y shape (n,). Every α is tried on the same folds. By default the grid of
    λ spans the automatic grids of them all. The sliders start at `lam` and `alpha`, by default at the
    best score. The other arguments, such as `family` or `weights`, are those of `cross_validate`.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> lk.widgets.elastic_net_explorer(X, y, alphas=[0.5, 1], lams=[10, 1, 0.1], lam=1, alpha=1)
    Explorer(λ = 1, α = 1)
    """
    if len(alphas) == 0:
        raise ValueError("alphas is empty. Give at least one value between 0 (ridge) and 1 (the lasso).")
    options: dict[str, Any] = {
        "groups": groups, "family": family, "weights": weights, "offset": offset, "strata": strata,
        "standardize": standardize, "intercept": intercept, "missing": missing, "tol": tol, "solver": solver,
    }  # fmt: skip
    penalties = {share: ElasticNet(alpha=share) for share in alphas}
    grids = _shared_grids(X, y, penalties, options) if lams is None else dict.fromkeys(alphas, lams)
    options |= {"folds": folds, "measure": measure, "seed": seed, "n_jobs": n_jobs}
    results = {
        share: cross_validate(X, y, penalty=penalty, lams=grids[share], **options)
        for share, penalty in penalties.items()
    }
    return cross_validation_explorer(results, lam=lam, start=alpha)


def cross_validation_explorer(
    cv: CrossValidation | Mapping[float, CrossValidation],
    *,
    lam: float | None = None,
    label: str = "α",
    start: float | None = None,
) -> Explorer:
    """Move λ along a path and its cross-validation curve, beside the largest coefficients.

    Given a dict from the values of a second parameter to their results, which should share a grid
    of λ, a second slider called `label` chooses among them. The sliders start at `lam` and `start`,
    by default at the best score.

    >>> import lassokit as lk
    >>> cv = lk.cross_validate(*lk.datasets.diabetes(), lams=[10, 1, 0.1])
    >>> lk.widgets.cross_validation_explorer(cv, lam=10)
    Explorer(λ = 10)
    """
    results = dict(cv) if isinstance(cv, Mapping) else {0.0: cv}
    if not results or not all(isinstance(result, CrossValidation) for result in results.values()):
        raise TypeError("Pass the result of lk.cross_validate, or a dict from numbers to such results.")
    if start is None:
        start = min(results, key=lambda key: _least_loss(results[key]))
    second = slider(label, list(results), start=start)
    view = _View(list(results.values()))
    first = slider("λ", view.lams, start=results[second.value].lam_min if lam is None else lam)
    if len(results) == 1:
        return Explorer(view.figure, lambda lam: view.show(results[second.value], lam), lam=first)
    return Explorer(view.figure, lambda lam, alpha: view.show(results[alpha], lam), lam=first, alpha=second)


def _shared_grids(
    X: TableLike, y: TableLike, penalties: dict[float, ElasticNet], options: dict[str, Any]
) -> dict[float, Array]:
    """One grid that spans the automatic ones, cut off for each α where its path would only overfit."""
    own = {
        alpha: make_task(X, y, multinomial=True, penalty=penalty, **options).grid()
        for alpha, penalty in penalties.items()
    }
    # The lasso part's useful range of λ scales with y, and the ridge part's does not.
    floors = {alpha: min(grid[-1], np.inf if alpha == 1 else 0.01) for alpha, grid in own.items()}
    shared = np.geomspace(max(grid[0] for grid in own.values()), min(floors.values()), _GRID_POINTS)
    return {alpha: shared[shared >= 0.5 * floor] for alpha, floor in floors.items()}


def _least_loss(cv: CrossValidation) -> float:
    return float(np.nanmin(-cv.mean if cv._folds.measure.greater_is_better else cv.mean))


class _View:
    """Three panels: the coefficients at one λ, their paths, and the cross-validated error."""

    def __init__(self, results: list[CrossValidation]) -> None:
        self.figure, axes = plt.subplot_mosaic(
            [["bars", "path"], ["bars", "error"]],
            figsize=(8.6, 4.8),
            width_ratios=[2, 3],
            layout="constrained",
        )
        self.lams = np.unique(np.concatenate([cv.lams for cv in results]))
        self.current: CrossValidation | None = None
        coefs = np.vstack([np.asarray(cv.path.standardized_coefs) for cv in results])
        # The chosen models decide the order and the scale, since overfitted ones can have huge coefficients.
        fits = [cv.at(rule) for cv in results for rule in ("min", "1se")]
        chosen = np.abs([np.ravel(fit.standardized_coef.T) for fit in fits])  # one class after another
        self.columns = np.lexsort((-np.abs(coefs).mean(axis=0), -np.median(chosen, axis=0)))[:_MOST_CURVES]
        reach = 1.6 * chosen.max() or np.inf
        extent = np.append(coefs[:, self.columns].clip(-reach, reach), 0)
        names = results[0].path.coefs.columns
        if names.nlevels > 1:
            names = names.map(lambda pair: f"{pair[0]}: {pair[1]}")
        self.named = self.columns[:_MOST_BARS]
        color_of = variable_colors(names)
        colors = [color_of[name] for name in names[self.named]]
        self._draw_bars(axes["bars"], names, extent, colors)
        self._draw_paths(axes["path"], extent, colors)
        self._draw_errors(axes["error"], results)
        self.cursors = [
            axes[name].axvline(self.lams[0], 0, top, color=COLORS["black"], lw=1)
            for name, top in [("path", 1), ("error", 0.86)]
        ]
        self.title = self.figure.suptitle(" ", x=0.01, ha="left", fontsize=11)

    def _draw_bars(self, ax: Axes, names: Any, extent: Array, colors: list[str]) -> None:
        rows = np.arange(len(self.named))
        ax.axvline(0, color=COLORS["grey"], linewidth=0.8)
        self.bars = ax.hlines(rows, 0, 0, colors=colors, linewidth=9, capstyle="butt")
        (self.zeros,) = ax.plot([], [], "o", color=COLORS["grey"], markerfacecolor="white", markersize=4)
        ax.set_yticks(rows, [short(names[j]) for j in self.named])
        reach = 1.05 * np.abs(extent).max() or 1
        shown = "" if len(rows) == len(names) else f"\n{len(rows)} largest of {len(names)}"
        ax.set(xlim=(-reach, reach), ylim=(len(rows) - 0.5, -0.5))
        ax.locator_params(axis="x", nbins=3)
        ax.set_xlabel(f"standardised coefficient (○ is zero){shown}")

    def _draw_paths(self, ax: Axes, extent: Array, named_colors: list[str]) -> None:
        colors = named_colors + [FAINT] * (len(self.columns) - len(named_colors))
        self.paths = LineCollection([], colors=colors[::-1], linewidths=1.3)
        ax.add_collection(self.paths)
        set_lam_axis(ax, self.lams)
        set_limits(ax, self.lams, extent, left=0.02, right=0.02, below=0.04, above=0.04)
        ax.set(xlabel="", ylabel="standardised coefficient")

    def _draw_errors(self, ax: Axes, results: list[CrossValidation]) -> None:
        for cv in results:
            ax.plot(cv.lams, cv.mean, color=FAINT, linewidth=0.8)
        (self.band,) = ax.fill([], [], color=COLORS["blue"], alpha=0.15, linewidth=0)
        (self.error,) = ax.plot([], [], color=COLORS["blue"])
        (self.least,) = ax.plot([], [], "v", color=COLORS["red"], markersize=7, label="λ_min")
        (self.simplest,) = ax.plot([], [], "s", color=COLORS["black"], label="λ_1se")
        ax.legend(loc="upper left", ncols=2, borderaxespad=0, handletextpad=0, columnspacing=0.8)
        set_lam_axis(ax, self.lams)
        extent = np.concatenate([cv.mean + side * cv.se for cv in results for side in (-1, 1)])
        set_limits(ax, self.lams, extent, left=0.02, right=0.02, below=0.04, above=0.14)
        ax.set_ylabel(plain(results[0].measure))

    def show(self, cv: CrossValidation, lam: float) -> None:
        lams, mean, se = cv.lams, cv.mean, cv.se
        if cv is not self.current:
            self.current, self.coefs = cv, np.asarray(cv.path.standardized_coefs)
            self.paths.set_segments(curves(lams, self.coefs[:, self.columns[::-1]]))
            self.band.set_xy(np.column_stack([np.r_[lams, lams[::-1]], np.r_[mean - se, (mean + se)[::-1]]]))
            self.error.set_data(lams, mean)
            for mark, chosen in [(self.least, cv.lam_min), (self.simplest, cv.lam_1se)]:
                mark.set_data([chosen], [mean[np.argmin(np.abs(lams - chosen))]])
        k = np.argmin(np.abs(lams - lam))
        b = self.coefs[k, self.named]
        self.bars.set_segments([[(0, row), (value, row)] for row, value in enumerate(b)])
        self.zeros.set_data(b[b == 0], np.flatnonzero(b == 0))
        for cursor in self.cursors:
            cursor.set_xdata([lams[k], lams[k]])
        end = "" if lams.min() <= lam <= lams.max() else " (the end of this path)"
        size = f"{np.count_nonzero(self.coefs[k])} of {self.coefs.shape[1]} non-zero"
        self.title.set_text(
            f"λ = {lams[k]:.3g}{end}:  {size},  {plain(cv.measure)} {mean[k]:.4g} ± {se[k]:.3g}"
        )
