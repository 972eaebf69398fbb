"""Estimates of prediction error from arrays. Each is a weighted mean of losses, of rows or of folds."""

from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from operator import add

import numpy as np

from lassokit._parallel import run
from lassokit._types import Array
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families.base import Measure
from lassokit.models.folds import Split
from lassokit.selection.candidate_models import CandidateModels, Predictions
from lassokit.selection.intervals import bca

_BATCHES = 20  # of resamples: fixed, so that sums round alike for any n_jobs
_LEAST_SLACK = 1e-7  # of 1 − leverage: below it, the shortcut would divide rounding errors


@dataclass(frozen=True, eq=False)
class Losses:
    """The losses (m, K) of K models on m rows or folds, and how the fits behind them went."""

    values: Array
    weights: Array  # (m,)
    rows: Array | None  # which rows were scored; None for folds
    n_unusable: int = 0  # training sets with one class only, or no events
    n_unconverged: int = 0

    @cached_property
    def mean(self) -> Array:
        return self.weights @ self.values / self.weights.sum()

    @cached_property
    def se(self) -> Array:
        """With equal weights, sd/√m. A fold's weight says how precise it is; a row's, how much it counts."""
        m, share = len(self.values), self.weights / self.weights.sum()
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            spread = (share if self.rows is None else m * share**2) @ (self.values - self.mean) ** 2
            return np.sqrt(spread / (m - 1))

    def interval(self, level: float, n_draws: int, rng: np.random.Generator) -> Array:
        """BCa limits (2, K) for `mean`, from resampling the losses without fitting again."""
        m, w = len(self.values), self.weights
        finite = np.isfinite(self.mean) & (m > 1)
        limits = np.full((2, len(finite)), np.nan)
        if finite.any():
            weighted, draws, step = w[:, None] * self.values[:, finite], [], max(2**20 // m, 1)
            for start in range(0, n_draws, step):
                size = min(step, n_draws - start)
                picks = rng.integers(m, size=(size, m)) + m * np.arange(size)[:, None]
                counts = np.bincount(picks.ravel(), minlength=size * m).reshape(size, m).astype(float)
                draws.append(counts @ weighted / (counts @ w)[:, None])
            jackknife = (weighted.sum(axis=0) - weighted) / (w.sum() - w)[:, None]
            limits[:, finite] = bca(np.vstack(draws), self.mean[finite], jackknife, level)
        return limits

    def warn_of_shortfalls(self, what: str) -> None:
        """`what` names the training sets, in the plural."""
        if self.n_unusable:
            warn(f"{self.n_unusable} of the {what} were left out: a class, or a non-zero count, is too rare.")
        if self.n_unconverged:
            warn(
                f"In {self.n_unconverged} of the {what} a fit did not converge, most likely because the "
                "predictors separate the outcomes. Its errors may be wild. Use smaller models or a larger λ.",
                ConvergenceWarning,
            )


def apparent(candidates: CandidateModels, measure: Measure) -> Losses:
    """The losses on the rows that were fitted."""
    data = candidates.task.data
    values = _row_losses(measure, data.y, candidates.fitted.eta)
    return Losses(values, data.weights, np.arange(data.n), n_unconverged=int(not candidates.fitted.converged))


def generalised_cross_validation(candidates: CandidateModels, df: Array) -> Losses:
    """Squared residuals over (1 − df/n)²; ∞ for a model with no degree of freedom to spare."""
    data = candidates.task.data
    squares, slack = (data.y[:, None] - candidates.fitted.eta) ** 2, 1 - df / data.n
    values = np.divide(squares, slack**2, out=np.full(squares.shape, np.inf), where=slack > _LEAST_SLACK)
    return Losses(values, data.weights, np.arange(data.n))


def leave_one_out(candidates: CandidateModels, measure: Measure, n_jobs: int | None) -> Losses:
    """Each row's loss under the fit to the others: by the shortcut where it is exact, or by refitting."""
    data = candidates.task.data
    eta, scored = np.zeros(candidates.fitted.eta.shape), np.zeros(data.n, dtype=bool)
    if candidates.smoother is not None and not data.has_gaps:  # a gap's filling depends on the other rows
        slack = 1 - candidates.smoother.leverage
        scored = slack.min(axis=1) > _LEAST_SLACK
        y = data.y[scored, None]
        eta[scored] = y - (y - candidates.fitted.eta[scored]) / slack[scored]
    rest, unconverged = np.flatnonzero(~scored), 0
    splits = [Split(row) for row in rest[:, None]]
    refits = run(partial(_refit, candidates), splits, n_jobs=n_jobs, label="rows left out") if splits else []
    for row, found in zip(rest, refits, strict=True):
        if found is not None:
            eta[row], scored[row] = found.eta[0], True
            unconverged += not found.converged
    rows = _some(np.flatnonzero(scored))
    values = _row_losses(measure, data.y[rows], eta[rows])
    return Losses(values, data.weights[rows], rows, data.n - len(rows), unconverged)


def k_fold(candidates: CandidateModels, measure: Measure, splits: list[Split], n_jobs: int | None) -> Losses:
    """Each fold's mean loss under the fit to the others. All models share the folds."""
    data, scores, weights, unconverged = candidates.task.data, [], [], 0
    refits = run(partial(_refit, candidates), splits, n_jobs=n_jobs, label="folds")
    for (test, _), found in zip(splits, refits, strict=True):
        if found is not None:
            scores.append(measure.score(data.y[test], data.weights[test], found.eta, np.arange(len(test))))
            weights.append(data.weights[test].sum())
            unconverged += not found.converged
    return Losses(_some(np.array(scores)), np.array(weights), None, len(splits) - len(scores), unconverged)


def bootstraps(
    candidates: CandidateModels, measure: Measure, streams: list[np.random.SeedSequence], n_jobs: int | None
) -> tuple[Losses, Losses]:
    """Each row's mean loss under the fits to all resamples, and to the resamples that leave it out."""
    batches = [streams[i::_BATCHES] for i in range(min(_BATCHES, len(streams)))]
    parts = run(partial(_resample, candidates, measure), batches, n_jobs=n_jobs, label="resamples")
    every, omitted, times_omitted, unconverged = (reduce(add, part) for part in zip(*parts, strict=True))
    weights, rows = candidates.task.data.weights, np.flatnonzero(times_omitted)
    if not len(rows):
        raise ValueError("No resample left any row out. Raise n_resamples.")
    return (
        Losses(every / len(streams), weights, np.arange(len(weights)), n_unconverged=unconverged),
        Losses(omitted[rows] / times_omitted[rows, None], weights[rows], rows, n_unconverged=unconverged),
    )


def point_632(fitted: Losses, omitted: Losses) -> Losses:
    """0.368·apparent + 0.632·leave-one-out bootstrap, row by row, so that the noise of both is counted."""
    on_scored_rows = replace(omitted, values=fitted.values[omitted.rows])
    own = on_scored_rows.values + (fitted.mean - on_scored_rows.mean)  # a shift, if a row was never left out
    return replace(omitted, values=0.368 * own + 0.632 * omitted.values)


def _refit(candidates: CandidateModels, split: Split) -> Predictions | None:
    task = candidates.task
    train = split.training_rows(task.data.n)
    return None if task.family.unusable(task.data.y[train]) else candidates.refit(train, split.test)


def _resample(
    candidates: CandidateModels, measure: Measure, streams: list[np.random.SeedSequence]
) -> tuple[Array, Array, Array, int]:
    """For each row, its losses summed over the resamples and over those without it, and how many those are.

    Rows are drawn class by class, so every resample holds each class and can be fitted.
    """
    data, K = candidates.task.data, len(candidates.simplest_first)
    everything, balance = np.arange(data.n), candidates.task.family.balance_labels(data.y)
    groups = [everything] if balance is None else [everything[balance == s] for s in np.unique(balance)]
    every, omitted = np.zeros((2, data.n, K))
    times_omitted, unconverged, together = np.zeros(data.n), 0, max(200 // K, 1)
    for start in range(0, len(streams), together):  # scoring several fits at once saves calls
        generators = map(np.random.default_rng, streams[start : start + together])
        samples = [np.concatenate([rng.choice(g, len(g)) for g in groups]) for rng in generators]
        fits = [candidates.refit(sample, everything) for sample in samples]
        losses = _row_losses(measure, data.y, np.hstack([fit.eta for fit in fits])).reshape(data.n, -1, K)
        out = np.column_stack([np.bincount(sample, minlength=data.n) == 0 for sample in samples])
        every += losses.sum(axis=1)
        omitted += losses.sum(axis=1, where=out[:, :, None])
        times_omitted += out.sum(axis=1)
        unconverged += sum(not fit.converged for fit in fits)
    return every, omitted, times_omitted, unconverged


def _row_losses(measure: Measure, y: Array, eta: Array) -> Array:
    """The measure of each row alone, (rows, K)."""
    ones = np.ones(len(y))
    return np.array([measure.score(y, ones, eta, row) for row in np.arange(len(y))[:, None]])


def _some(scored: Array) -> Array:
    if not len(scored):
        raise ValueError("No training set could be fitted: a class, or a non-zero count, is too rare.")
    return scored
