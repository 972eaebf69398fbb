"""Fit models without each fold and score them on it. Arrays only, as it runs inside resamples.

`refit` is the one place where training rows are set apart and fitted. `score_folds` repeats it over the
folds, and `held_out` does the same for a path, by a shortcut if the loss is least squares.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Measure
from lassokit.inputs.checks import choice
from lassokit.inputs.dataset import Dataset
from lassokit.inputs.response import centred
from lassokit.models.folds import Split, rarest_class
from lassokit.models.task import Estimates, Task
from lassokit.penalties.base import Setting, Term
from lassokit.solvers.choose import gram_path, minimise, stores_gram
from lassokit.solvers.downdate import Downdater, Training
from lassokit.solvers.least_squares import GramProblem
from lassokit.solvers.refits import refit_path

_ALL: Any = slice(None)

# Linux's malloc keeps freed memory only up to twice the largest block that it has seen freed. Unless it has
# seen a large one, every fold asks the system for its arrays anew, which takes a fifth of the time.
np.empty(2**24, dtype=np.uint8)


Solve = Callable[[Task], Estimates]  # fits K models to the rows of a task


class Fold(NamedTuple):
    """One fold's results, an entry for each of K models."""

    scores: Array
    optimality: Array
    diverged: Array


class Refit(NamedTuple):
    """K models that were fitted to the training rows of a split."""

    whole: Dataset
    trained: Task
    estimates: Estimates
    train: Array
    test: Array

    @property
    def converged(self) -> bool:
        return bool(self.estimates.converged(self.trained.tol).all())

    def eta(self, rows: Array) -> Array:
        """The linear predictors (rows, K) of any rows of the whole data."""
        return self.trained.linear_predictors(self.estimates, self.whole, rows)

    def scores(self, measure: Measure) -> Array:
        """The K scores on the test rows; NaN if those cannot be scored."""
        rows = np.concatenate([self.test, self.train]) if measure.needs_training_rows else self.test
        y, weights = self.whole.y[rows], self.whole.weights[rows]
        return measure.score(y, weights, self.eta(rows), np.arange(len(self.test)))


def refit(task: Task, solve: Solve, split: Split) -> Refit | None:
    """Fit to the training rows, learning everything afresh. None if they lack a class, or events."""
    train = split.training_rows(task.data.n)
    if task.family.unusable(task.data.y[train]):
        return None
    trained = task.take(train)
    return Refit(task.data, trained, solve(trained), train, split.test)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The scores of the folds that could be fitted and scored."""

    measure: Measure
    scores: Array  # (folds, K)
    sizes: Array  # the weight of each fold's test cases
    fold_optimality: Array  # (folds, K)
    fold_diverged: Array  # (folds, K)
    labels: list[Any]  # the folds' names for a message: the user's own, or 1, 2, …
    n_unusable: int

    def pick(self, models: slice) -> "HeldOut":
        """The results of some of the K models."""
        return replace(
            self,
            scores=self.scores[:, models],
            fold_optimality=self.fold_optimality[:, models],
            fold_diverged=self.fold_diverged[:, models],
        )

    @cached_property
    def weights(self) -> Array:
        """Each fold's share of the test cases."""
        return self.sizes / self.sizes.sum()

    @property
    def optimality(self) -> Array:
        """The worst over the folds, for each λ."""
        return self.fold_optimality.max(axis=0)

    @property
    def diverged(self) -> Array:
        """For each λ, whether some fold has no finite optimum."""
        return np.asarray(self.fold_diverged.any(axis=0))

    def fell_short(self, tol: float) -> Array:
        """(folds, K): marks the fits that did not converge."""
        return self.fold_diverged | ~(self.fold_optimality <= tol)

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
    """The family's measure of this name, or with this label, or else its default."""
    measures = task.family.measures
    if name is None:
        return next(iter(measures.values()))
    for measure in measures.values():
        if isinstance(name, str) and name == measure.label:  # as in `CrossValidation.measure`
            return measure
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
        work = partial(_refitted_fold, task, methodcaller("solve", lams), measure)
        for i, fold in zip(slow, run(work, [splits[i] for i in slow]), strict=True):
            folds[i] = fold
    return _gathered(task, measure, splits, folds)


def score_folds(
    task: Task, solve: Solve, splits: Sequence[Split], measure: Measure, run: Callable[..., Any] = map
) -> HeldOut:
    """As `held_out`, for whatever models `solve` fits."""
    folds = list(run(partial(_refitted_fold, task, solve, measure), splits))
    return _gathered(task, measure, splits, folds)


def _refitted_fold(task: Task, solve: Solve, measure: Measure, split: Split) -> Fold | None:
    found = refit(task, solve, split)
    if found is None:
        return None
    scores = found.scores(measure)
    if np.isnan(scores).any():
        return None
    return Fold(scores, found.estimates.optimality, found.estimates.diverged)


def _gathered(task: Task, measure: Measure, splits: Sequence[Split], folds: list[Fold | None]) -> HeldOut:
    usable = [i for i, fold in enumerate(folds) if fold is not None]
    if not usable:
        raise ValueError(
            f"No fold could be both fitted and scored by {measure.label}: a class, or the events, are too "
            "rare." + (rarest_class(task.data) or " Use fewer folds, or measure='deviance'.")
        )
    scores, optimality, diverged = map(np.array, zip(*filter(None, folds), strict=True))
    case_weights = task.data.case_weights
    sizes = np.array([case_weights.take(splits[i].test).sum() for i in usable])
    labels = [i + 1 if splits[i].label is None else splits[i].label for i in usable]
    return HeldOut(measure, scores, sizes, optimality, diverged, labels, len(splits) - len(usable))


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
        if term.refit_share > 0:
            n_cases = data.n_cases - len(test)
            refits, lacks_refit = refit_path(GramProblem(G, c, 0.0, term, minimise), B, n_cases, task.tol)
            if lacks_refit[0]:
                return None
            B = (1 - term.refit_share) * B + term.refit_share * refits.B
            optimality = np.maximum(optimality, refits.optimality)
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
