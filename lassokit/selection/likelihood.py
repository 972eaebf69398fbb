"""The cross-validated likelihood, maximised over λ by a scan and then by narrowing in on its peaks."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._parallel import run
from lassokit._types import Array, TableLike
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families import Family
from lassokit.families.base import Measure
from lassokit.inputs.checks import explains_options, flag
from lassokit.models.folds import Split, make_splits
from lassokit.models.held_out import HeldOut, score_folds
from lassokit.models.lam_grid import checked_grid
from lassokit.models.options import make_task
from lassokit.models.results import Fit, Path, caveats, refit_notes
from lassokit.models.task import Estimates, Task
from lassokit.penalties.base import Penalty
from lassokit.selection.trouble import Trouble, find_trouble

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PEAKS = 5  # how many of the highest are refined
_PRECISION = 1e-3  # of a peak's λ, relative to itself
_ROUNDS = 8  # at most; each makes the gaps beside a peak five times smaller


@explains_options
def cross_validated_likelihood(
    X: TableLike,
    y: TableLike,
    *,
    folds: Any = 10,
    groups: TableLike = None,
    lams: Any = None,
    refine: bool = True,
    seed: int = 0,
    n_jobs: int | None = None,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> "LikelihoodProfile":
    """Choose λ by the cross-validated likelihood, as R's penalized does, and locate its peak precisely.

    cvl(λ) is the sum over the folds of ℓ(all rows) − ℓ(training rows), at the training rows' estimate.
    For independent rows this is the log-likelihood of the held-out rows (for the Gaussian family, −½ of
    their squared errors). For Cox it is the criterion of Verweij and van Houwelingen (1993). The profile
    may have several peaks, so it is scanned first, and then the five highest are located to 0.1%.

    As in R's penalized, and unlike in `cross_validate`, the total penalty nλ is the same in every fold:
    a fit to m of the n rows uses λ·n/m. That package's λ₁ and λ₂ are nλα and nλ(1 − α).

    Args:
        folds: As in `cross_validate`; n gives leave-one-out.
        lams: The values to scan, as in `fit_path`. The search stays within their range.
        refine: Whether to look between those values.
        groups, seed, n_jobs: As in `cross_validate`.
        penalty, family, weights, offset, strata, standardize, intercept, missing, tol, solver: As in `fit`.

    >>> import lassokit as lk
    >>> patients = lk.datasets.leukemia()
    >>> X, y = patients.loc[:, "age":"temp"], patients["resp"]
    >>> profile = lk.cross_validated_likelihood(
    ...     X, y, family="binomial", standardize=False, folds=51, lams=[0.1, 0.2, 0.3]
    ... )
    >>> round(51 * profile.lam, 1), round(profile.maximum, 3)
    (11.1, -26.023)
    """
    task = make_task(
        X, y, groups=groups, penalty=penalty, family=family, weights=weights, offset=offset, strata=strata,
        standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    refine = flag("refine", refine)
    splits = make_splits(folds, task.data, task.family.balance_labels(task.data.y), seed)
    if all(task.family.unusable(task.data.y[split.training_rows(task.data.n)]) for split in splits):
        raise ValueError("No fold could be fitted: a class, or the events, are too rare. Use other folds.")
    lams = task.grid() if lams is None else checked_grid(lams)
    scans = [_scan(task, splits, lams, n_jobs)]
    if left_out := scans[0].n_unusable:
        warn(
            f"{left_out} of {len(splits)} folds were left out, because their training rows lack a class or "
            "have no events. The likelihood is summed over the other folds."
        )

    cvl = scans[0].scores.sum(axis=0)
    tried = pd.Series(cvl, pd.Index(lams, name="lam"), name="cvl")
    peaks = lams[_peaks(cvl)]
    for _ in range(_ROUNDS if refine else 0):
        brackets = [_with_neighbours(checked_grid(tried.index), lam) for lam in peaks]
        if not (new := [lam for near in brackets for gap in pairwise(near) for lam in _inside(*gap)]):
            break
        between = checked_grid(new)
        scans.append(_scan(task, splits, between, n_jobs))
        heights = pd.Series(scans[-1].scores.sum(axis=0), pd.Index(between, name="lam"), name="cvl")
        tried = pd.concat([tried, heights])
        in_order = tried.sort_index(ascending=False)
        inside = [in_order.loc[near[0] : near[-1]] for near in brackets]
        peaks = np.array([values.index[_peaks(values.to_numpy())[0]] for values in inside])

    path = Path(task, task.solve(lams))
    every_fit = replace(
        scans[0],
        fold_optimality=np.hstack([scan.fold_optimality for scan in scans]),
        fold_diverged=np.hstack([scan.fold_diverged for scan in scans]),
    )
    trouble = find_trouble(path, tried.index.to_numpy(), every_fit, [float(tried.loc[peaks].idxmax())])
    if trouble:
        warn(trouble.warning, ConvergenceWarning)
    return LikelihoodProfile(path, cvl, tried.loc[peaks], len(splits) - left_out, trouble)


class LikelihoodProfile(Displayed):
    """The result of `cross_validated_likelihood`.

    Attributes:
        lams, cvl: The scanned values of λ, decreasing, and the cross-validated log-likelihood at each.
        peaks: The heights of the local maxima (five at most), a Series by λ, with the highest first.
        lam, maximum: The λ and the height of the highest.
        at_edge: Whether `lam` is at an end of the scan, so that a better λ may lie beyond it.
        fit: The `Fit` to all rows at `lam`.
        path: The `Path` fitted to all rows at `lams`.
        n_folds: The number of folds that the sum is over.
        converged: Whether all of the fits converged.
    """

    def __init__(
        self, path: Path, cvl: Array, peaks: pd.Series, n_folds: int, trouble: Trouble | None
    ) -> None:
        self.path, self.lams, self.cvl = path, path.lams, cvl
        self.n_folds, self.converged, self._trouble = n_folds, trouble is None, trouble
        self.peaks = peaks.sort_values(ascending=False, kind="stable")
        self.lam, self.maximum = float(self.peaks.index[0]), float(self.peaks.iloc[0])
        self.at_edge = len(cvl) > 1 and self.lam > 0 and self.lam in self.lams[[0, -1]]
        self.fit: Fit = path.at(self.lam)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the profile against λ, and mark its peaks."""
        from lassokit.plots.likelihood import plot_profile

        return plot_profile(self, ax)

    def _card(self) -> Card:
        notes = caveats(self.path._task, converged=True) + refit_notes(self.path._estimates)
        if self._trouble:
            notes += (self._trouble.note,)
        if self.at_edge:
            beyond = "a better one may lie beyond: see lams=" if self.fit.size else "no predictor helped"
            notes += (f"The best λ is at an end of the scan; {beyond}.",)
        facts: dict[str, object] = {"folds": self.n_folds, "best λ": self.lam, "non-zero": self.fit.size}
        peaks = pd.DataFrame({"λ": self.peaks.index, "cvl": self.peaks.map("{:.3f}".format).to_numpy()})
        title = f"Cross-validated likelihood of {self.path.penalty!r}, {self.path.family.name}"
        return Card(title, facts, peaks.set_axis([f"peak {k + 1}" for k in range(len(peaks))]), notes)


def _scan(task: Task, splits: list[Split], lams: Array, n_jobs: int | None) -> HeldOut:
    """Each fold's term of cvl at each λ. These scores are sums over the test rows, and not means."""
    rows_interact = next(iter(task.family.measures.values())).needs_training_rows
    gain = Measure("log-likelihood", partial(_gain, task.family), True, rows_interact)
    solve = partial(_solve_at_the_same_total, task, lams)
    return score_folds(task, solve, splits, gain, partial(run, n_jobs=n_jobs, label="folds"))


def _solve_at_the_same_total(task: Task, lams: Array, trained: Task) -> Estimates:
    data = task.data
    weight = data.case_weights[np.searchsorted(data.rows, trained.data.rows)].sum()
    return trained.solve(lams * data.n / weight)


def _gain(family: Family, y: Array, weights: Array, eta: Array, test: Array) -> Array:
    """ℓ(all rows) − ℓ(training rows). Independent rows come without the training rows, which would cancel."""

    def log_likelihoods(rows: Array) -> Array:
        loss = family.loss(y[rows], weights[rows])
        return np.array([loss.log_likelihood(column) for column in eta[rows].T.copy()])

    everything = np.arange(len(y))
    train = np.delete(everything, test)
    return log_likelihoods(everything) - (log_likelihoods(train) if len(train) else 0.0)


def _peaks(values: Array) -> Array:
    """The positions of the highest local maxima, best first. A level stretch counts once, at its start."""
    level = np.isclose(values[1:], values[:-1], rtol=1e-11, atol=0)
    starts = np.flatnonzero(np.append(True, ~level))
    heights = np.concatenate([[-np.inf], values[starts], [-np.inf]])
    tops = starts[(heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:])]
    return tops[np.argsort(-values[tops], kind="stable")][:_PEAKS]


def _with_neighbours(lams: Array, lam: float) -> Array:
    k = int(np.argmax(lams == lam))
    return lams[max(k - 1, 0) : k + 2]


def _inside(high: float, low: float) -> Array:
    """Four values of λ that cut a gap into five; none if it is already narrow."""
    if high - low <= _PRECISION * high:
        return np.zeros(0)
    return (np.geomspace if low else np.linspace)(high, low, 6)[1:-1]
