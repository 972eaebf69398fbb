"""The cross-validated likelihood, maximised over λ by a scan and then by narrowing in on its peaks."""

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._parallel import run
from lassokit._types import Array, TableLike
from lassokit.errors import warn
from lassokit.inputs.checks import flag
from lassokit.models.folds import Split, make_splits
from lassokit.models.held_out import Fold
from lassokit.models.lam_grid import checked_grid
from lassokit.models.options import make_task
from lassokit.models.results import Fit, Path, caveats
from lassokit.models.task import Task, warn_unless_converged

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PEAKS = 5  # how many of the highest are refined
_PRECISION = 1e-3  # of a peak's λ, relative to itself
_ROUNDS = 8  # at most; each makes the gaps beside a peak five times smaller


def cross_validated_likelihood(
    X: TableLike,
    y: TableLike,
    *,
    folds: Any = 10,
    lams: Any = None,
    refine: bool = True,
    seed: int = 0,
    n_jobs: int | None = None,
    **options: Any,
) -> "LikelihoodProfile":
    """Maximise cvl(λ) = Σ over folds of [ℓ(all rows) − ℓ(training rows)], at the training rows' estimate.

    For independent rows this is the log-likelihood of the held-out rows (for the Gaussian family, −½ of
    their squared errors). For Cox it is the criterion of Verweij and van Houwelingen (1993). The profile
    may have several peaks, so it is scanned first, and then the five highest are located to 0.1%.

    As in R's penalized, and unlike in `cross_validate`, the total penalty nλ is the same in every fold:
    a fit to m of the n rows uses λ·n/m. That package's λ₁ and λ₂ are nλα and nλ(1 − α).

    Args:
        folds: As in `cross_validate`; n gives leave-one-out.
        lams: The values to scan, as in `fit_path`. The search stays within their range.
        refine: Whether to look between those values.
        seed, n_jobs, **options: As in `cross_validate`.

    >>> import lassokit as lk
    >>> patients = lk.datasets.leukemia()
    >>> X, y = patients.loc[:, "age":"temp"], patients["resp"]
    >>> profile = lk.cross_validated_likelihood(
    ...     X, y, family="binomial", standardize=False, folds=51, lams=[0.1, 0.2, 0.3]
    ... )
    >>> round(51 * profile.lam, 1), round(profile.maximum, 3)
    (11.1, -26.023)
    """
    task, refine = make_task(X, y, **options), flag("refine", refine)
    data, family = task.data, task.family
    asked = make_splits(folds, data, family.balance_labels(data.y), seed)
    splits = [split for split in asked if not family.unusable(data.y[split.training_rows(data.n)])]
    if not splits:
        raise ValueError("No fold could be fitted: a class, or the events, are too rare. Use other folds.")
    if left_out := len(asked) - len(splits):
        warn(
            f"{left_out} of {len(asked)} folds were left out, because their training rows lack a class or "
            "have no events. The likelihood is summed over the other folds."
        )

    lams = task.grid() if lams is None else checked_grid(lams)
    tried = _evaluate(task, splits, lams, n_jobs)
    cvl = tried["cvl"].to_numpy()
    peaks = lams[_peaks(cvl)]
    for _ in range(_ROUNDS if refine else 0):
        brackets = [_with_neighbours(tried.index.to_numpy(), lam) for lam in peaks]
        if not (new := [lam for near in brackets for gap in pairwise(near) for lam in _inside(*gap)]):
            break
        tried = pd.concat([tried, _evaluate(task, splits, checked_grid(new), n_jobs)])
        tried = tried.sort_index(ascending=False)
        inside = [tried.loc[near[0] : near[-1], "cvl"] for near in brackets]
        peaks = np.array([values.index[_peaks(values.to_numpy())[0]] for values in inside])

    path = Path(task, task.solve(lams))
    optimality = np.append(tried["optimality"], path._estimates.optimality)
    diverged = np.append(tried["diverged"], path._estimates.diverged)
    warn_unless_converged(task, np.append(tried.index, lams), optimality, diverged)
    converged = bool(optimality.max() <= task.tol and not diverged.any())
    return LikelihoodProfile(path, cvl, tried.loc[peaks, "cvl"], len(splits), converged)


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

    def __init__(self, path: Path, cvl: Array, peaks: pd.Series, n_folds: int, converged: bool) -> None:
        self.path, self.lams, self.cvl = path, path.lams, cvl
        self.n_folds, self.converged = n_folds, converged
        self.peaks = peaks.sort_values(ascending=False, kind="stable")
        self.lam, self.maximum = float(self.peaks.index[0]), float(self.peaks.iloc[0])
        self.at_edge = len(cvl) > 1 and self.lam > 0 and self.lam in self.lams[[0, -1]]
        self.fit: Fit = path.at(self.lam)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the profile against λ, and mark its peaks."""
        from lassokit.plots.likelihood import plot_profile

        return plot_profile(self, ax)

    def _card(self) -> Card:
        notes = caveats(self.path._task, self.converged)
        if self.at_edge:
            beyond = "a better one may lie beyond: see lams=" if self.fit.size else "no predictor helped"
            notes += (f"The best λ is at an end of the scan; {beyond}.",)
        facts: dict[str, object] = {"folds": self.n_folds, "best λ": self.lam, "non-zero": self.fit.size}
        peaks = pd.DataFrame({"λ": self.peaks.index, "cvl": self.peaks.map("{:.3f}".format).to_numpy()})
        title = f"Cross-validated likelihood of {self.path.penalty!r}, {self.path.family.name}"
        return Card(title, facts, peaks.set_axis([f"peak {k + 1}" for k in range(len(peaks))]), notes)


def _evaluate(task: Task, splits: list[Split], lams: Array, n_jobs: int | None) -> pd.DataFrame:
    """The sum over the folds at each λ, with the worst of their optimality and divergence."""
    folds = run(partial(_contribution, task, lams), splits, n_jobs=n_jobs, label="folds")
    scores, optimality, diverged = (np.array(part) for part in zip(*folds, strict=True))
    columns = {
        "cvl": scores.sum(axis=0),
        "optimality": optimality.max(axis=0),
        "diverged": diverged.any(axis=0),
    }
    return pd.DataFrame(columns, pd.Index(lams, name="lam"))


def _contribution(task: Task, lams: Array, split: Split) -> Fold:
    data, train = task.data, split.training_rows(task.data.n)
    trained = task.take(train)
    estimates = trained.solve(lams * data.n / data.weights[train].sum())

    def log_likelihoods(rows: Array) -> Array:
        loss = task.family.loss(data.y[rows], data.weights[rows])
        eta = trained.linear_predictors(estimates, data, rows)
        return np.array([loss.log_likelihood(column) for column in eta.T])

    if next(iter(task.family.measures.values())).needs_training_rows:
        gains = log_likelihoods(np.append(train, split.test)) - log_likelihoods(train)
    else:
        gains = log_likelihoods(split.test)
    return Fold(gains, estimates.optimality, estimates.diverged)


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
