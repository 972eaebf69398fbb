"""Sure independence screening of one task, round by round. Arrays only, so that it can run inside a fold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.classical import information
from lassokit.classical.added_column import falls_in_deviance, falls_in_rss
from lassokit.classical.least_squares import solve_least_squares
from lassokit.classical.maximum_likelihood import maximise_likelihood
from lassokit.families.base import Loss
from lassokit.families.gamma import GammaLoss
from lassokit.inputs.dataset import Dataset
from lassokit.inputs.schema import Schema
from lassokit.models.freedom import degrees_of_freedom
from lassokit.models.results import refit_notes_at
from lassokit.models.task import Estimates, Task
from lassokit.penalties.base import Penalty, Setting, Term
from lassokit.penalties.screened import Screened
from lassokit.solvers.problem import Point
from lassokit.solvers.working_set import solve_path

# A class or a survival time says less than a measurement, so it supports fewer columns.
_SIZE_DIVISOR = {"gaussian": 1, "gamma": 1, "poisson": 2, "negative binomial": 2}
_TIE = 1e-6  # values of −2ℓ that are this close count as equal


class Round(NamedTuple):
    """Columns are positions in the task's data."""

    candidates: Array  # the newcomers, best first
    columns: Array  # all that the penalised fit was offered
    fit: Estimates  # at the chosen λ, with a coefficient for each of `columns`
    criterion: str
    value: float
    separated: bool  # whether smaller values of λ were ruled out, for having no finite fit
    refit_notes: tuple[str, ...]

    @property
    def selected(self) -> Array:
        return self.columns[self.fit.coefs[0] != 0]


class Screener:
    """The screening of a task's columns by a rule. The task's own penalty is not used."""

    def __init__(self, task: Task, rule: Screened) -> None:
        self.task, self.rule, data = task, rule, task.data
        # A first fit of all ones shows which columns the user's factors spare or shut out.
        term, excluded = rule.penalty.bind(Setting(data.schema, task.scale, lambda kind: np.ones(data.p)))
        allowed = task.varying.columns[~excluded[task.varying.columns]]
        self.forced, self.contenders = allowed[term.free[allowed]], allowed[~term.free[allowed]]
        default = int(data.n_cases / math.log(max(data.n_cases, 2)) / _SIZE_DIVISOR.get(task.family.name, 4))
        self.size = min(int(rule.size or max(default, 1)), len(self.contenders))

    @cached_property
    def marginal(self) -> Array:
        """The statistics of the first round."""
        return self.statistics(self.forced)

    def statistics(self, model: Array) -> Array:
        """The likelihood-ratio statistic for adding each column to `model`; NaN if it cannot enter."""
        task, data, design = self.task, self.task.data, self.task.varying
        Z = design.subset(np.searchsorted(design.columns, model)).dense()
        if task.is_gaussian:
            rss, falls = falls_in_rss(design, Z, data.y - data.offset, task.intercept)
            left = np.maximum(rss - falls, 1e-13 * rss)  # any less is lost in the subtraction
            falls = 2 * (self._gaussian_log_likelihood(left) - self._gaussian_log_likelihood(rss))
        else:
            loss = task.family.loss(data.y, data.weights)
            falls = falls_in_deviance(design, Z, loss, data.offset, task.intercept)
            if isinstance(loss, GammaLoss):  # like σ² above, the dispersion is estimated in each fit
                deviance = loss.deviance(maximise_likelihood(Z, loss, data.offset, task.intercept).eta)
                left = np.maximum(deviance - falls, 1e-13 * deviance)
                falls = 2 * (loss.log_likelihood_at(left) - loss.log_likelihood_at(deviance))
        statistics, others = np.full(data.p, np.nan), np.setdiff1d(self.contenders, model)
        statistics[others] = falls[np.searchsorted(design.columns, others)]
        return statistics

    def rounds(self, criterion: str) -> tuple[list[Round], str]:
        """Every round, and why ISIS stopped. `criterion` chooses the last fit."""
        if not self.rule.iterative:
            return [self._round(self.forced, _best(self.marginal, self.size), criterion)], ""
        rounds, reason = self._iterate()
        if criterion != "bic":
            rounds.append(self._round(rounds[-1].columns, rounds[-1].columns[:0], criterion))
        return rounds, f"Screening stopped after round {len(rounds) - (criterion != 'bic')}: {reason}."

    def _iterate(self) -> tuple[list[Round], str]:
        """BIC guides the rounds: a stricter criterion often selects nothing at first, and never moves."""
        rule = self.rule
        # A first round that filled every place would leave none for what it cannot see.
        holds_back = rule.max_rounds > 1 and self.size < len(self.contenders)
        first = max(2 * self.size // 3, 1) if holds_back else self.size
        rounds = [self._round(self.forced, _best(self.marginal, first), "bic")]
        while True:
            model = np.union1d(self.forced, rounds[-1].selected)
            room = self.size - (len(model) - len(self.forced))
            if any(np.array_equal(rounds[-1].selected, earlier.selected) for earlier in rounds[:-1]):
                return rounds, "the selection repeated"
            if room == 0:
                return rounds, "the selection reached the screen size"
            if len(rounds) == rule.max_rounds:
                return rounds, "max_rounds was reached"
            statistics = self.marginal if len(model) == len(self.forced) else self.statistics(model)
            candidates = _best(statistics, room)
            if not statistics[candidates[0]] > _TIE:
                return rounds, "no other column improves the fit"
            rounds.append(self._round(model, candidates, "bic"))

    def survivors(self) -> Array:
        """The columns of the last round. A single round needs no fit to find them."""
        if self.rule.iterative:
            return self._iterate()[0][-1].columns
        return np.union1d(self.forced, _best(self.marginal, self.size))

    def bind(self, columns: Array) -> tuple[Term, Array]:
        """As `Penalty.bind`, with all but these columns shut out, also from any first fit."""
        task, p = self.task, self.task.data.p

        def pilot(kind: str) -> Array:
            return np.bincount(columns, replace(task, data=self._narrowed(columns)).pilot(kind), p)

        term, excluded = self.rule.penalty.bind(Setting(task.data.schema, task.scale, pilot))
        return term, excluded | (np.bincount(columns, minlength=p) == 0)

    def _round(self, model: Array, candidates: Array, criterion: str) -> Round:
        columns = np.union1d(model, candidates)
        term, excluded = self.bind(columns)
        penalty = _Bound(term.subset(columns), excluded[columns])
        task = replace(self.task, data=self._narrowed(columns), penalty=penalty)
        path = task.solve(task.grid())
        finite = np.flatnonzero(~np.maximum.accumulate(path.diverged))
        fits = path.pick(finite if len(finite) else [0])
        if len(finite) > 1 and not task.term.convex:
            fits = Estimates(*map(np.concatenate, zip(fits, *_pruned(task, fits), strict=True)))
        best, value = self._choose(task, fits, criterion)
        separated, notes = bool(path.diverged.any()), refit_notes_at(fits, best)
        return Round(candidates, columns, fits.pick([best]), criterion, value, separated, notes)

    def _choose(self, task: Task, fits: Estimates, criterion: str) -> tuple[int, float]:
        """The position of the best fit, and its criterion.

        A criterion compares maximised likelihoods, so each set of selected columns is refitted with no
        penalty. Otherwise a strong column would be charged for the shrinkage that keeps the next one out.
        Among the fits that select the best set, their own likelihoods decide.
        """
        data, loss = task.data, task.family.loss(task.data.y, task.data.weights)
        most = (data.n_cases + len(self.forced)) / 2  # a larger fit is too near to interpolating
        df = sizes = np.count_nonzero(fits.coefs, axis=1)
        if task.term.convex:
            each = zip(fits.coefs, fits.intercepts, fits.lams, strict=True)
            df = np.array([degrees_of_freedom(task, *fit) for fit in each])
        etas = task.linear_predictors(fits, data).T
        own = self._criterion(criterion, self._log_likelihoods(loss, etas), df, sizes)
        own[fits.diverged | (df > most)] = np.inf

        refitted = np.full(len(own), np.inf)
        eligible = np.flatnonzero((own < np.inf) & (sizes <= most))
        if len(eligible):
            supports, which = np.unique(fits.coefs[eligible] != 0, axis=0, return_inverse=True)
            etas = np.array([_refit(task, loss, support) for support in supports])
            log_likelihoods = self._log_likelihoods(loss, etas)[which.ravel()]
            refitted[eligible] = self._criterion(criterion, log_likelihoods, sizes[eligible], sizes[eligible])

        own[refitted > refitted.min() + _TIE] = np.inf
        best = int(np.argmax(own <= own.min() + _TIE))
        return best, float(refitted[best] if len(eligible) else own[best])

    def _criterion(self, name: str, log_likelihoods: Array, df: Array, sizes: Array) -> Array:
        task = self.task
        k, n = df + task.intercept + task.family.has_dispersion, task.family.sample_size(task.data.y)
        if name == "aic":
            return information.aic(log_likelihoods, k)
        if name == "bic":
            return information.bic(log_likelihoods, k, n)
        chosen = np.maximum(sizes - len(self.forced), 0)
        return information.ebic(log_likelihoods, k, n, chosen, len(self.contenders))

    def _log_likelihoods(self, loss: Loss, etas: Array) -> Array:
        """ℓ at each row of `etas` (K, n)."""
        data = self.task.data
        if self.task.is_gaussian:
            return self._gaussian_log_likelihood((data.y - etas) ** 2 @ data.weights)
        return np.array([loss.log_likelihood(eta) for eta in etas])

    def _gaussian_log_likelihood(self, rss: Array | float) -> Array:
        data = self.task.data
        floor = max(information.rounding_floor(y, data.weights) for y in (data.y, data.y - data.offset))
        return information.gaussian_log_likelihood(rss, data.n, floor)

    def _narrowed(self, columns: Array) -> Dataset:
        data, schema = self.task.data, Schema(len(columns), None, {})
        return replace(data, raw=data.X[:, columns], schema=schema, has_gaps=False, totals=None)


def bind_to_survivors(task: Task, rule: Screened) -> tuple[Term, Array]:
    """The rule's penalty, bound to the columns that survive screening on the task's rows."""
    screener = Screener(task, rule)
    return screener.bind(screener.survivors())


@dataclass(frozen=True, eq=False)
class _Bound(Penalty):
    """A penalty that is already bound to its columns."""

    term: Term
    excluded: Array

    def bind(self, setting: Setting) -> tuple[Term, Array]:
        return self.term, self.excluded


def _refit(task: Task, loss: Loss, support: Array) -> Array:
    """η of the unpenalised fit to the columns of a mask. Under separation it is where the search stops."""
    data = task.data
    Z = task.design.subset(np.flatnonzero(support[task.design.columns])).dense()
    if task.is_gaussian:
        return data.y - solve_least_squares(Z, data.y - data.offset, data.weights, task.intercept).residuals
    return maximise_likelihood(Z, loss, data.offset, task.intercept).eta


def _pruned(task: Task, path: Estimates) -> list[Estimates]:
    """The stationary points near the models met in backward elimination from the end of a path.

    A concave penalty stops shrinking the columns that enter first, and they can then keep out a better one
    that they stand in for. At the end of the path that one is in, and the stand-ins are the first to go.
    Raising λ would not remove them one by one: under a flat loss, such as the logistic, all go at once.
    Each model starts unpenalised, at a λ just large enough to keep the other columns out.
    """
    problem, Z, loss = task.problem, task.design.dense(), task.loss
    found = []
    for b, intercept in _eliminations(task, Z, loss, np.flatnonzero(task.standardized(path.coefs[-1]))):
        g = task.design.correlate(loss.residual(task.data.offset + intercept + Z @ b))
        lams = np.array([1.01 * task.term.lam_max(np.where(b == 0, g, 0.0), problem.h)])
        if lams[0] > 0:
            solution = solve_path(problem, lams, task.tol, start=Point(np.inf, b, intercept, g))
            found.append(task.in_user_units(task.lam_unit * lams, solution))
    return found


def _eliminations(task: Task, Z: Array, loss: Loss, model: Array) -> Iterator[tuple[Array, float]]:
    """b and the intercept of the unpenalised fits that lose the column of least Wald statistic in turn."""
    fit = None
    while len(model):
        if fit is None or not task.is_gaussian:  # for least squares, the update below is exact
            fit = maximise_likelihood(Z[:, model], loss, task.data.offset, task.intercept)
            model = model[fit.kept]
            theta, V = np.append(fit.intercept, fit.coef[fit.kept]), fit.root @ fit.root.T
        if fit.converged:
            yield np.bincount(model, theta[1:], Z.shape[1]), theta[0]
        if task.term.free[model].all():
            return
        j = 1 + int(np.argmin(np.where(task.term.free[model], np.inf, theta[1:] ** 2 / V.diagonal()[1:])))
        rest, shift = np.arange(len(theta)) != j, V[j] / V[j, j]
        theta, V = (theta - theta[j] * shift)[rest], (V - np.outer(V[j], shift))[np.ix_(rest, rest)]
        model = model[rest[1:]]


def _best(statistics: Array, count: int) -> Array:
    """The positions of the largest statistics, in order. Ties go to the earlier column."""
    order = np.argsort(-statistics)[: np.count_nonzero(~np.isnan(statistics))]
    level = np.cumsum(np.diff(statistics[order], prepend=np.inf) < -_TIE)
    return order[np.lexsort((order, level))][:count]
