"""Fit a path without each fold and score it on that fold. Arrays only, as it runs inside resamples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Measure
from lassokit.inputs.checks import choice
from lassokit.inputs.response import centred
from lassokit.models.folds import Split
from lassokit.models.task import Task
from lassokit.penalties.base import Setting, Term
from lassokit.solvers.downdate import Downdater, Training
from lassokit.solvers.gaussian import stores_gram
from lassokit.solvers.gram_path import gram_path

_ALL: Any = slice(None)


class Fold(NamedTuple):
    """One fold's results, an entry for each λ."""

    scores: Array
    optimality: Array
    diverged: Array


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The scores of the folds that could be fitted and scored."""

    measure: Measure
    scores: Array  # (folds, K)
    weights: Array  # each fold's share of the weight of the test rows
    optimality: Array  # the worst over the folds, for each λ
    diverged: Array
    n_unusable: int

    @cached_property
    def mean(self) -> Array:
        return self.weights @ self.scores

    @cached_property
    def se(self) -> Array:
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return np.sqrt(self.weights @ (self.scores - self.mean) ** 2 / (len(self.scores) - 1))

    @property
    def loss(self) -> Array:
        """The mean, signed so that less is better."""
        return -self.mean if self.measure.greater_is_better else self.mean

    def index(self, rule: str) -> int:
        """The position of the best λ ("min"), or of the largest within one standard error of it ("1se")."""
        loss = self.loss
        best = int(np.argmin(loss))
        slack = np.nan_to_num(self.se[best]) if rule == "1se" else 0.0
        # Scores that differ only by rounding are ties, and the simpler model takes them.
        return int(np.argmax(loss <= loss[best] + slack + 1e-12 * abs(loss[best])))


def resolve_measure(task: Task, name: str | None) -> Measure:
    """The family's measure of this name, or its default."""
    measures = task.family.measures
    if name is None:
        return next(iter(measures.values()))
    return measures[choice(f"measure, for the {task.family.name} family,", name, measures)]


def held_out(
    task: Task,
    lams: Array,
    splits: Sequence[Split],
    measure: Measure | None = None,
    run: Callable[..., Any] = map,
) -> HeldOut:
    """Cross-validate at `lams`. `run(work, items)` may spread slow folds over workers.

    Raises ValueError if no fold is usable.
    """
    measure = resolve_measure(task, None) if measure is None else measure
    folds: list[Fold | None] = [None] * len(splits)
    if _can_downdate(task):
        folds = _downdated_folds(task, lams, measure, splits)
    if slow := [i for i, fold in enumerate(folds) if fold is None]:
        fitted = run(partial(_refitted_fold, task, lams, measure), [splits[i] for i in slow])
        for i, fold in zip(slow, fitted, strict=True):
            folds[i] = fold

    usable = [(fold, split) for fold, split in zip(folds, splits, strict=True) if fold is not None]
    if not usable:
        raise ValueError(
            f"No fold could be both fitted and scored by {measure.label}: a class, or the events, are too "
            "rare. Use fewer folds, or measure='deviance'."
        )
    scores, optimality, diverged = map(np.array, zip(*(fold for fold, _ in usable), strict=True))
    weights = np.array([task.data.weights.take(split.test).sum() for _, split in usable])
    worst, anywhere = optimality.max(axis=0), np.logical_or.reduce(diverged)
    return HeldOut(measure, scores, weights / weights.sum(), worst, anywhere, len(splits) - len(usable))


def _refitted_fold(task: Task, lams: Array, measure: Measure, split: Split) -> Fold | None:
    data, train = task.data, split.training_rows(task.data.n)
    if task.family.unusable(data.y[train]):
        return None
    trained = task.take(train)
    estimates = trained.solve(lams)
    rows = np.concatenate([split.test, train]) if measure.needs_training_rows else split.test
    eta = trained.linear_predictors(estimates, data, rows)
    scores = measure.score(data.y[rows], data.weights[rows], eta, np.arange(len(split.test)))
    return None if np.isnan(scores).any() else Fold(scores, estimates.optimality, estimates.diverged)


def _can_downdate(task: Task) -> bool:
    plain = task.is_gaussian and task.intercept and task.solver == "auto" and not task.data.has_gaps
    design = task.varying if task.penalty.learns else task.design
    return plain and not design.is_sparse and design.p > 0 and stores_gram(design)


def _downdated_folds(task: Task, lams: Array, measure: Measure, splits: Sequence[Split]) -> list[Fold | None]:
    """Each fold by subtraction from the whole Gram matrix, or None if it has to be fitted from its rows."""
    data, learns, never = task.data, task.penalty.learns, np.zeros(len(lams), dtype=bool)
    y, _ = centred(data.y - data.offset, data.weights)
    whole = Downdater(task.varying if learns else task.design, y, task.standardize)

    def fold(test: Array) -> Fold | None:
        if (training := whole.without(test)) is None:
            return None
        G, c, Z = training.G, training.c, training.Z
        if learns or training.constant is not None:
            term, kept = _fold_term(task, whole.design.columns, training, test)
            G, c, Z = G[np.ix_(kept, kept)], c[kept], Z[:, kept]
        else:
            term = task.term
        B, optimality = gram_path(G, c, term, lams, task.tol)
        # The Gaussian measures depend on y − η alone, so the offset and the mean move to y's side.
        scores = measure.score(y[test] - training.mean, data.weights[test], Z @ B.T, _ALL)
        return Fold(scores, optimality, never)

    return [fold(split.test) if split.train is None else None for split in splits]


def _fold_term(task: Task, columns: Array, training: Training, test: Array) -> tuple[Term, Array]:
    """The penalty as the training rows would bind it, and the positions in `columns` that it keeps."""
    data = task.data
    live = np.arange(len(columns)) if training.constant is None else np.flatnonzero(~training.constant)
    if not task.penalty.learns:
        return task.term.subset(live), live

    def from_rows() -> Task:
        return task.take(Split(test).training_rows(data.n))

    def pilot(kind: str) -> Array:
        if kind == "ols" and 0 < len(live) < data.n - len(test) - 1:
            b = _well_posed_solution(training.G[np.ix_(live, live)], training.c[live])
            if b is not None:
                return np.bincount(columns[live], b, data.p)
        return from_rows().pilot(kind)

    scale = np.ones(data.p)
    scale[columns[live]] = training.scale[live]
    term, excluded = task.penalty.bind(
        Setting(data.schema, scale, pilot, lambda rule: from_rows().screen(rule))
    )
    kept = live[~excluded[columns[live]]]
    return term.subset(columns[kept]), kept


def _well_posed_solution(G: Array, c: Array) -> Array | None:
    """G⁻¹c, unless some column is so nearly a combination of the others that QR is needed."""
    try:
        pivots = np.linalg.cholesky(G).diagonal() ** 2
    except np.linalg.LinAlgError:
        return None
    return np.linalg.solve(G, c) if (pivots > 1e-6 * G.diagonal()).all() else None
