"""Estimates of prediction error from arrays. Each is a weighted mean of losses, of rows or of folds."""

from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from lassokit._parallel import run
from lassokit._types import Array
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families.base import Measure
from lassokit.inputs.checks import listing
from lassokit.models.folds import Split, balance_of_units, splits_from_codes
from lassokit.models.held_out import refit, score_folds
from lassokit.models.results import lam_span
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
    fell_short: Array | None = None  # (training sets, K): marks the fits that did not converge
    folds: list[Any] | None = None  # the names of those sets, if they are folds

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

    def trouble(self, what: str, labels: pd.Index) -> str | None:
        """Which fits did not converge. `what` names the training sets, and `labels` the models."""
        if self.fell_short is None or not self.fell_short.any():
            return None
        sets, models = self.fell_short.any(axis=1), np.asarray(self.fell_short.any(axis=0))
        where = f"{sets.sum()} of the {what}"
        if self.folds is not None:
            where += f" ({listing(self.folds[i] for i in np.flatnonzero(sets))})"
        if labels.name == "lam":
            which = f"at {lam_span(labels[models].to_numpy())}"
        else:
            which = f"for {listing(labels[models])}"
        best_is = "is" if models[np.argmin(np.nan_to_num(self.mean, nan=np.inf))] else "is not"
        return (
            f"In {where} a fit did not converge, {which}. Those errors may be wild. The model with the least "
            f"error {best_is} affected."
        )

    def warn_of_shortfalls(self, what: str, labels: pd.Index) -> None:
        """Warn of training sets that were left out, and of `trouble`."""
        if self.n_unusable:
            warn(f"{self.n_unusable} of the {what} were left out: a class, or a non-zero count, is too rare.")
        if trouble := self.trouble(what, labels):
            cause = "Most likely the predictors separate the outcomes. Use smaller models or a larger λ."
            warn(f"{trouble} {cause}", ConvergenceWarning)


def apparent(candidates: CandidateModels, measure: Measure) -> Losses:
    """The losses on the rows that were fitted."""
    data = candidates.task.data
    values = _row_losses(measure, data.y, candidates.fitted.eta)
    return Losses(values, data.case_weights, np.arange(data.n), fell_short=~candidates.fitted.converged[None])


def generalised_cross_validation(candidates: CandidateModels, df: Array) -> Losses:
    """Squared residuals over (1 − df/n)²; ∞ for a model with no degree of freedom to spare."""
    data = candidates.task.data
    squares, slack = (data.y[:, None] - candidates.fitted.eta) ** 2, 1 - df / data.n
    values = np.divide(squares, slack**2, out=np.full(squares.shape, np.inf), where=slack > _LEAST_SLACK)
    return Losses(values, data.case_weights, np.arange(data.n))


def leave_one_out(candidates: CandidateModels, measure: Measure, n_jobs: int | None) -> Losses:
    """Each row's loss under the fit to the others: by the shortcut where it is exact, or by refitting.

    If the data have groups, the row's whole group is left out.
    """
    data = candidates.task.data
    eta, scored = np.zeros(candidates.fitted.eta.shape), np.zeros(data.n, dtype=bool)
    # The shortcut is for one row at a time, and a gap's filling depends on the other rows.
    if data.groups is None and not data.has_gaps and candidates.smoother is not None:
        slack = 1 - candidates.smoother.leverage
        scored = slack.min(axis=1) > _LEAST_SLACK
        y = data.y[scored, None]
        eta[scored] = y - (y - candidates.fitted.eta[scored]) / slack[scored]
    splits = [split for split in _each_unit(candidates) if not scored[split.test[0]]]
    work = partial(_predict_held_out, candidates)
    refits = run(work, splits, n_jobs=n_jobs, label="rows left out") if splits else []
    unusable = 0
    fell_short: list[Array] = [np.full(np.size(eta, axis=1), False)]
    for split, found in zip(splits, refits, strict=True):
        if found is None:
            unusable += 1
        else:
            eta[split.test], scored[split.test] = found.eta, True
            fell_short.append(~found.converged)
    rows = np.flatnonzero(scored)
    if not len(rows):
        raise ValueError("No training set could be fitted: a class, or a non-zero count, is too rare.")
    values = _row_losses(measure, data.y[rows], eta[rows])
    return Losses(values, data.case_weights[rows], rows, unusable, np.array(fell_short))


def k_fold(candidates: CandidateModels, measure: Measure, splits: list[Split], n_jobs: int | None) -> Losses:
    """Each fold's mean loss under the fit to the others. All models share the folds."""
    task = candidates.task
    folds = score_folds(task, candidates.solve, splits, measure, partial(run, n_jobs=n_jobs, label="folds"))
    return Losses(folds.scores, folds.sizes, None, folds.n_unusable, folds.fell_short(task.tol), folds.labels)


def bootstraps(
    candidates: CandidateModels, measure: Measure, streams: list[np.random.SeedSequence], n_jobs: int | None
) -> tuple[Losses, Losses]:
    """Each row's mean loss under the fits to all resamples, and to the resamples that leave it out."""
    batches = [streams[i::_BATCHES] for i in range(min(_BATCHES, len(streams)))]
    parts = run(partial(_resample, candidates, measure), batches, n_jobs=n_jobs, label="resamples")
    every, omitted, times_omitted, each = (reduce(add, part) for part in zip(*parts, strict=True))
    fell_short = np.array(each)
    weights, rows = candidates.task.data.case_weights, np.flatnonzero(times_omitted)
    if not len(rows):
        raise ValueError("No resample left any row out. Raise n_resamples.")
    return (
        Losses(every / len(streams), weights, np.arange(len(weights)), fell_short=fell_short),
        Losses(omitted[rows] / times_omitted[rows, None], weights[rows], rows, fell_short=fell_short),
    )


def point_632(fitted: Losses, omitted: Losses) -> Losses:
    """0.368·apparent + 0.632·leave-one-out bootstrap, row by row, so that the noise of both is counted."""
    on_scored_rows = replace(omitted, values=fitted.values[omitted.rows])
    own = on_scored_rows.values + (fitted.mean - on_scored_rows.mean)  # a shift, if a row was never left out
    return replace(omitted, values=0.368 * own + 0.632 * omitted.values)


def _each_unit(candidates: CandidateModels) -> list[Split]:
    """A split for each group, or for each row if there are no groups."""
    return splits_from_codes(np.unique(candidates.task.data.units, return_inverse=True)[1])


def _predict_held_out(candidates: CandidateModels, split: Split) -> Predictions | None:
    found = refit(candidates.task, candidates.solve, split)
    return (
        None
        if found is None
        else Predictions(found.eta(split.test), found.estimates.converged(found.trained.tol))
    )


def _draw(pools: list[Array], codes: Array, rng: np.random.Generator) -> Array:
    """The rows of a resample: from each pool, as many units as it has. `codes` gives each row's unit."""
    drawn = np.concatenate([rng.choice(pool, len(pool)) for pool in pools])
    if len(drawn) == len(codes):  # every unit is one row
        return np.argsort(codes)[drawn]
    return np.repeat(np.arange(len(codes)), np.bincount(drawn, minlength=len(drawn))[codes])


def _resample(
    candidates: CandidateModels, measure: Measure, streams: list[np.random.SeedSequence]
) -> tuple[Array, Array, Array, list[Array]]:
    """For each row, its losses summed over the resamples and over those without it, and how many those are.

    Rows (or groups) are drawn class by class, so every resample holds each class and can be fitted.
    """
    data, K = candidates.task.data, len(candidates.simplest_first)
    everything, codes = np.arange(data.n), np.unique(data.units, return_inverse=True)[1]
    balance = balance_of_units(candidates.task.family.balance_labels(data.y), codes)
    if balance is None:
        pools = [np.arange(codes.max() + 1)]
    else:
        pools = [np.flatnonzero(balance == label) for label in np.unique(balance)]
    every, omitted = np.zeros((2, data.n, K))
    times_omitted, together = np.zeros(data.n), max(200 // K, 1)
    fell_short: list[Array] = []
    for start in range(0, len(streams), together):  # scoring several fits at once saves calls
        generators = map(np.random.default_rng, streams[start : start + together])
        samples = [_draw(pools, codes, rng) for rng in generators]
        refits = (_predict_held_out(candidates, Split(everything, sample)) for sample in samples)
        fits = [fit for fit in refits if fit is not None]  # all of them, as each holds every class
        losses = _row_losses(measure, data.y, np.hstack([fit.eta for fit in fits])).reshape(data.n, -1, K)
        out = np.column_stack([np.bincount(sample, minlength=data.n) == 0 for sample in samples])
        every += losses.sum(axis=1)
        omitted += losses.sum(axis=1, where=out[:, :, None])
        times_omitted += out.sum(axis=1)
        fell_short += [~fit.converged for fit in fits]
    return every, omitted, times_omitted, fell_short


def _row_losses(measure: Measure, y: Array, eta: Array) -> Array:
    """The measure of each row alone, (rows, K)."""
    ones = np.ones(len(y))
    return np.array([measure.score(y, ones, eta, row) for row in np.arange(len(y))[:, None]])
