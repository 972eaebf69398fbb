"""Stability selection: keep the columns that the lasso picks early in most halves of the data."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lassokit._display import Card
from lassokit._parallel import run
from lassokit._types import Array, TableLike
from lassokit.families import Family
from lassokit.inference.after_selection.problem import checked_task, data_notes, lasso_term, require_lasso
from lassokit.inference.after_selection.results import Discoveries
from lassokit.inference.tuning import generator
from lassokit.inputs.checks import count, flag, listing, number
from lassokit.models.task import Task
from lassokit.penalties.base import Penalty
from lassokit.solvers.homotopy import ABOVE_ALL, homotopy
from lassokit.solvers.quadratic import Gram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CANDIDATES_A_PLACE = 3  # the path is first followed on this many columns for each one wanted
_GRID_STEP = 15  # for other families, the path is lengthened by this many values of λ at a time


def stability_selection(
    X: TableLike,
    y: TableLike,
    *,
    size: int | None = None,
    threshold: float = 0.75,
    pairs: int = 50,
    unimodal: bool = False,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    missing: str = "raise",
    seed: int = 0,
    n_jobs: int | None = None,
) -> "StabilitySelection":
    """Find columns that are selected again and again, with a bound on the expected number of false ones.

    The rows are cut in two at random, `pairs` times. On each half the first `size` columns to enter the
    lasso's path are noted. Those noted in at least a share `threshold` of the halves are selected. At most
    size²/(p·(2·threshold − 1)) of them are expected to be noise (Meinshausen and Bühlmann, 2010; Shah and
    Samworth, 2013).

    Args:
        size: The number q of columns to take from each half. By default, the largest for which the bound
            above is at most 1.
        threshold: Above ½, and at most 1.
        pairs: The number of times that the rows are cut in two.
        unimodal: Assume that the frequencies of noise columns have a unimodal distribution. That about
            halves the bound, and changes nothing else.
        family: As in `fit`. The Gaussian path is exact. The others are followed on the grid of `fit_path`
            and stop before they pass `size`, and their halves keep classes or events in balance.
        penalty, weights: Only the plain lasso is covered, and no weights.
        missing: As in `fit`.
        seed: For the halves.
        n_jobs: The number of workers; −1 for all cores.

    >>> import numpy as np, lassokit as lk
    >>> X, y = lk.simulate.regression(100, np.r_[1, -1, np.zeros(198)])
    >>> result = lk.stability_selection(X, y, size=10)
    >>> sorted(result.selected), result.bound
    (['x1', 'x2'], 1.0)
    """
    require_lasso("stability_selection", penalty)
    threshold, pairs, unimodal = (
        _checked_threshold(threshold),
        count("pairs", pairs),
        flag("unimodal", unimodal),
    )
    task = checked_task("stability_selection", X, y, weights, family=family, missing=missing)
    n, p = task.data.n, task.varying.p
    most = min(p, n // 2) - 1
    if most < 1:
        raise ValueError("stability_selection compares columns, and only one varies. Use ols or glm.")
    if size is None:
        size = min(max(math.isqrt(round(p * (2 * threshold - 1) * 1e6) // 10**6), 1), most)
    elif count("size", size) > most:
        raise ValueError(
            f"size must be below both the {p} columns and the {n // 2} rows in a half, so at most {most}; "
            f"got {size}."
        )
    expected_false(
        size, p, threshold, pairs, unimodal
    )  # refuses what the bound does not cover, before the work

    rng, labels = generator(seed), task.family.balance_labels(task.data.y)
    halves = [half for _ in range(pairs) for half in _two_halves(n, labels, rng)]
    picks = run(_FirstToEnter(task, size), halves, n_jobs=n_jobs, label="halves")
    frequency = np.bincount(np.concatenate(picks), minlength=task.data.p)[task.varying.columns] / len(halves)
    notes = data_notes(task)
    if n_empty := sum(not len(pick) for pick in picks):
        notes.append(f"{n_empty} of the {len(halves)} halves selected nothing, or could not be fitted.")
    return StabilitySelection(
        frequency=pd.Series(frequency, task.data.schema.names[task.varying.columns], name="frequency"),
        size=int(size),
        threshold=threshold,
        pairs=pairs,
        unimodal=unimodal,
        exact=True,
        assumptions="Independent rows. Noise columns are all equally likely to be picked, and no more likely "
        "than by guessing; one that is correlated with a signal may break this."
        + (" Their frequencies have a unimodal distribution." if unimodal else ""),
        _notes=tuple(notes),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StabilitySelection(Discoveries):
    """The result of `stability_selection`.

    Attributes:
        frequency: The share of the halves in which each column was among the first to enter.
        size, threshold, pairs, unimodal: The settings.
    """

    frequency: pd.Series
    size: int
    threshold: float
    pairs: int
    unimodal: bool

    @property
    def bound(self) -> float:
        """The most noise columns that `selected` is expected to hold."""
        return expected_false(self.size, len(self.frequency), self.threshold, self.pairs, self.unimodal)

    @property
    def guarantee(self) -> str:
        """What is promised of `selected`, in words."""
        return f"The expected number of noise columns among those selected is at most {self.bound:.3g}."

    def at(self, threshold: float) -> "StabilitySelection":
        """The same halves at another threshold. The bound is for a threshold chosen before looking."""
        threshold = _checked_threshold(threshold)
        expected_false(self.size, len(self.frequency), threshold, self.pairs, self.unimodal)
        return replace(self, threshold=threshold)

    def summary(self) -> pd.DataFrame:
        """Every column's frequency and whether it is selected, the most frequent first."""
        ordered = self.frequency.sort_values(ascending=False, kind="stable")
        return pd.DataFrame({"frequency": ordered, "selected": ordered >= self.threshold - 1e-12})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Bars of the largest frequencies, with the threshold."""
        from lassokit.plots.after_selection import plot_stability

        return plot_stability(self, ax)

    def _why_empty(self) -> str:
        return (
            f"Nothing was selected: the most frequent column, {listing([self.frequency.idxmax()])}, reached "
            f"{self.frequency.max():.2f}. Signals may be too weak to show in half of the rows, or correlated "
            "columns may be sharing their votes. global_test asks whether there is anything to find."
        )

    def _card(self) -> Card:
        facts = {"halves": 2 * self.pairs, "size": self.size, "threshold": self.threshold}
        return self._card_with("Stability selection", dict(facts))


def expected_false(size: int, p: int, threshold: float, pairs: int, unimodal: bool) -> float:
    """Shah and Samworth's bound on the expected number of noise columns that are selected."""
    share, step = size / p, 1 / (2 * pairs)
    if not unimodal:
        return size**2 / (p * (2 * threshold - 1))
    least = 0.5 + max(min(share**2, step + 0.75 * share**2), 2 * step)
    if share > 1 / math.sqrt(3) or threshold < least - 1e-12:
        raise ValueError(
            f"The unimodal bound needs a size of at most p/√3 = {p / math.sqrt(3):.1f}, and then a "
            f"threshold of at least {least:.3f}. Change them, or use unimodal=False."
        )
    if threshold <= 0.75:
        return size**2 / p / (2 * (2 * threshold - 1 - step))
    return size**2 / p * 4 * (1 - threshold + step) / (1 + 2 * step)


@dataclass(frozen=True, eq=False)
class _FirstToEnter:
    """Given some rows, the positions in X of the first `size` distinct columns to enter their path."""

    task: Task
    size: int

    def __call__(self, rows: Array) -> Array:
        half = self.task.take(rows)
        if half.family.unusable(half.data.y) or not half.varying.p:
            return np.zeros(0, dtype=np.int64)
        return _first_on_exact_path(half, self.size) if half.is_gaussian else _first_on_grid(half, self.size)


def _first_on_exact_path(task: Task, size: int) -> Array:
    """Follow the path on a few likely columns, and add any others that would have entered in time."""
    design, y = task.varying, task.data.y - task.data.y.mean()
    c = design.correlate(y)
    if not np.ptp(y) or not c.any():
        return np.zeros(0, dtype=np.int64)
    candidates = np.sort(np.argsort(-np.abs(c), kind="stable")[: _CANDIDATES_A_PLACE * size])
    guess = np.abs(c).max() / 4  # of the λ by which enough columns have entered
    while True:
        Z = design.subset(candidates).dense()
        lams, B, entered = _path_until(Z.T @ Z / len(Z), c[candidates], size, guess)
        # Correlations are linear between knots, so a column that stays within ±λ at each never enters.
        excess = (np.abs(design.correlate(y - B @ Z.T)) - lams[:, None]).max(axis=0)
        excess[candidates] = 0.0
        missed = np.flatnonzero(excess > 1e-10 * np.abs(c).max())
        if not len(missed):
            return design.columns[candidates[entered]]
        worst_first = missed[np.argsort(-excess[missed], kind="stable")]
        candidates = np.union1d(candidates, worst_first[: len(candidates)])
        guess = 0.9 * lams[-1]


def _path_until(G: Array, c: Array, size: int, guess: float) -> tuple[Array, Array, Array]:
    """The knots until `size` distinct columns have entered, the solutions there, and those columns."""
    term, zero = lasso_term(len(c)), np.zeros(len(c))
    for end in np.array([[guess], [guess / 2], [guess / 8], [0.0]]):  # the end of a path costs the most
        _, knots, movers = homotopy(Gram(G), c, term, end, zero, ABOVE_ALL)
        entries = np.sort(np.unique(movers, return_index=True)[1])[:size]  # a column's first move is to enter
        if len(entries) == size:
            break
    lams = knots[: entries[-1] + 1].copy() if len(entries) == size else np.append(knots, 0.0)
    return lams, homotopy(Gram(G), c, term, lams, zero, ABOVE_ALL).B, movers[entries]


def _first_on_grid(task: Task, size: int) -> Array:
    """The columns that have entered by the last λ on the grid at which they number at most `size`."""
    grid = task.grid()
    for length in range(_GRID_STEP, len(grid) + _GRID_STEP, _GRID_STEP):
        coefs = task.solve(grid[:length]).coefs
        is_in = (coefs != 0).reshape(len(coefs), task.data.p, -1).any(axis=2)  # for any class
        has_entered = np.logical_or.accumulate(is_in, axis=0)
        if has_entered[-1].sum() >= size:
            break
    return np.flatnonzero(has_entered[has_entered.sum(axis=1) <= size].any(axis=0))


def _two_halves(n: int, labels: Array | None, rng: np.random.Generator) -> tuple[Array, Array]:
    """Two sets of ⌊n/2⌋ rows with none in common, dealt so that each label is shared evenly."""
    rows = rng.permutation(n)[: n - n % 2]
    if labels is not None:
        rows = rows[np.argsort(labels[rows], kind="stable")]
    return np.sort(rows[0::2]), np.sort(rows[1::2])


def _checked_threshold(threshold: float) -> float:
    return number("threshold", threshold, 0.5, 1, open_low=True)
