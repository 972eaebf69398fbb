"""The bootstrap: repeat a whole penalised fit, with its choice of λ, on resampled data."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._parallel import run, streams
from lassokit._types import Array, TableLike
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families import Family
from lassokit.families.gamma import GammaLoss
from lassokit.inference.estimability import Estimability
from lassokit.inference.resampling import (
    Groups,
    Pairs,
    Parametric,
    Procedure,
    Refit,
    Residual,
    Trials,
    jackknife_parts,
    pools,
    require_meaningful,
)
from lassokit.inputs.checks import choice, count, dense_fits, explains_options, listing, number
from lassokit.models.folds import make_splits
from lassokit.models.held_out import resolve_measure
from lassokit.models.lam_grid import checked_grid
from lassokit.models.options import make_task
from lassokit.models.results import Fit, caveats
from lassokit.models.task import Task, warn_unless_converged
from lassokit.penalties.base import Penalty
from lassokit.selection import intervals
from lassokit.selection.cross_validation import cross_validate_task, warn_of_shortfalls

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_JACKKNIFE_FITS = 100  # with more rows than this, the jackknife leaves out groups of them
_SMALL_STRATUM = 5  # rows: a resample of rows would often leave such a stratum with nobody to compare


class Bootstrap(Displayed):
    """A penalised fit, and the same fit made again on each resample.

    Attributes:
        fit: The `Fit` to the original data.
        kind: "pairs", "residual" or "parametric".
        coefs: The coefficients in the user's units, a row for each usable resample. A coefficient is NaN
            where the resample cannot estimate it, as when it lacks a rare level. Every figure below is taken
            over the other resamples.
        n_inestimable: For each coefficient, the number of resamples in which it is NaN.
        intercepts: The intercept of each.
        lams: The λ of each.
        stderr: The standard deviation of each coefficient over the resamples. `summary` has the intercept's.
        bias: Its mean over the resamples, minus its value in `fit`.
        selection_frequency: The share of the resamples in which it is not zero.
        sigma: For a Gaussian residual or parametric bootstrap, the size of the noise; otherwise None.
        stratified: Whether the classes, or the events and the censored rows, were resampled separately.
        n_unusable: The number of resamples left out, because they could not be fitted.
        converged: Whether `fit` and the fit to every usable resample converged.
    """

    def __init__(
        self, fit: Fit, kind: str, outcomes: Sequence[Refit | str], sigma: float | None, stratified: bool
    ) -> None:
        refits = [outcome for outcome in outcomes if not isinstance(outcome, str)]
        self.fit, self.kind, self.sigma, self.stratified = fit, kind, sigma, stratified
        self.n_unusable = len(outcomes) - len(refits)
        self.lams = np.array([refit.lam for refit in refits])
        self._n_short = sum(not refit.optimality <= fit._task.tol for refit in refits)
        self.converged = fit.converged and not self._n_short
        self._n_without_refit = sum(refit.lacks_refit for refit in refits)

        self._estimate = np.append(fit.intercept, fit.coef)
        self._draws = draws = np.array([refit.coefs for refit in refits])
        draws += 0.0  # no negative zeros
        self.intercepts, names = draws[:, 0], fit.coef.index
        self.coefs = pd.DataFrame(draws[:, 1:], pd.RangeIndex(len(draws), name="resample"), names, copy=False)
        self.n_inestimable = self.coefs.isna().sum().rename("n_inestimable")
        self._table = _figures(draws, self._estimate).set_axis(["(intercept)", *names])
        self.bias, self.stderr, self.selection_frequency = (
            self._table[column].iloc[1:].set_axis(names) for column in self._table.columns[1:]
        )

    def interval(self, level: float = 0.95, *, method: str = "basic") -> pd.DataFrame:
        """An interval, lower and upper, for each coefficient. `summary` has the intercept's.

        Shrinkage biases the estimate, so no method reaches `level` for every coefficient, and all miss
        small non-zero ones most often. Chapter 6 measures by how much.

        Args:
            level: The nominal coverage.
            method: "percentile" gives the quantiles of the resampled coefficients, which have been shrunk
                twice. "basic" reflects those in the estimate, which undoes the bias that the resamples show.
                "bca" moves to other quantiles to allow for bias and skewness; it costs up to 100 more fits,
                for a jackknife at the λ of `fit`.
        """
        return self.summary(level, method=method)[["lower", "upper"]].tail(len(self.fit.coef))

    def summary(self, level: float = 0.95, *, method: str = "basic") -> pd.DataFrame:
        """Estimate, bias, standard error, selection frequency and `interval`, with the intercept first."""
        choice("method", method, ("basic", "percentile", "bca"))
        jackknife = self._jackknife if method == "bca" else self._draws[:0]
        lower, upper = ends = np.full((2, len(self._estimate)), np.nan)

        def find_ends(draws: Array, estimate: Array, jackknife: Array) -> Array:
            if method == "percentile":
                return intervals.percentile(draws, level)
            if method == "basic":
                return intervals.basic(draws, estimate, level)
            return intervals.bca(draws, estimate, jackknife, level)

        complete = ~(np.isnan(self._draws).any(axis=0) | np.isnan(jackknife).any(axis=0))
        ends[:, complete] = find_ends(
            self._draws[:, complete], self._estimate[complete], jackknife[:, complete]
        )
        for j in np.flatnonzero(~complete):
            draws, without_each = (
                values[~np.isnan(values[:, j]), j, None] for values in (self._draws, jackknife)
            )
            if len(draws) > 1 and (len(without_each) or method != "bca"):
                ends[:, [j]] = find_ends(draws, self._estimate[[j]], without_each)
        return self._table.assign(lower=lower, upper=upper).iloc[0 if self.fit._task.intercept else 1 :]

    def plot(
        self, ax: "Axes | None" = None, *, kind: str = "box", columns: Any = None, standardized: bool = False
    ) -> "Axes":
        """Box plots of the resampled coefficients ("box"), or bars of how often each is kept ("selection").

        Args:
            columns: The names to show. By default the 20 largest, or the 20 most often selected.
            standardized: Show the coefficients of the standardised columns, which are comparable.
        """
        from lassokit.plots.inference import plot_bootstrap

        return plot_bootstrap(self, ax, choice("kind", kind, ("box", "selection")), columns, standardized)

    @cached_property
    def _jackknife(self) -> Array:
        task, rng = self.fit._task, np.random.default_rng(0)
        task.data.require_unchanged()
        procedure, estimability = Procedure(self.fit.lam), Estimability(task, penalised=self.fit.lam > 0)
        without, parts = jackknife_parts(task, _JACKKNIFE_FITS, rng)
        outcomes = run(
            lambda part: _refit(without(part), procedure, estimability, rng),
            parts,
            n_jobs=1,
            label="jackknife",
        )
        if reasons := [outcome for outcome in outcomes if isinstance(outcome, str)]:
            raise ValueError(
                f"method='bca' needs a fit without each row in turn, but without one of them: {reasons[0]}. "
                "Use method='basic'."
            )
        return np.array([outcome.coefs for outcome in outcomes if not isinstance(outcome, str)])

    def _inestimable_note(self) -> str:
        counts = self.n_inestimable[self.n_inestimable > 0].sort_values(ascending=False, kind="stable")
        return (
            f"Up to {counts.iloc[0]} of {len(self.lams)} resamples lack the rows that determine "
            f"{listing(counts.index)}, as happens with a rare level. Each such coefficient is NaN there, and "
            "its figures come from the other resamples; n_inestimable has the counts."
        )

    def _refit_notes(self) -> tuple[str, ...]:
        if not self._n_without_refit:
            return self.fit._refit_notes
        return (
            *self.fit._refit_notes,
            f"{self._n_without_refit} of {len(self.lams)} resamples have no refit at their λ, so one from a "
            "larger λ stands in. That understates how often the later columns are selected.",
        )

    def _card(self) -> Card:
        task, table = self.fit._task, self.summary()
        facts: dict[str, object] = {"resamples": len(self.lams), "λ": self.fit.lam}
        if np.ptp(self.lams):
            facts["median λ of the resamples"] = float(np.median(self.lams))
        if self.sigma is not None:
            facts["σ"] = self.sigma
        notes = [
            "lower, upper: basic intervals at a nominal 95%. Shrinkage makes their true coverage lower.",
            *caveats(task, self.converged),
            *self._refit_notes(),
        ]
        if self.stratified:
            held = ", so the intercept's spread is understated" * task.intercept
            notes.append(f"Stratified: every resample has the original number of each class or event{held}.")
        if task.data.groups is not None:
            notes.append(f"Each resample draws {len(np.unique(task.data.units))} whole groups of rows.")
        if self.n_inestimable.any():
            notes.append(self._inestimable_note())
        if self.n_unusable:
            notes.append(f"{self.n_unusable} more resamples could not be fitted, and were left out.")
        if len(table) > 21:
            order = np.lexsort((-np.abs(table["coef"]), -table["selection_frequency"]))
            table = table.iloc[np.sort(order[: 20 + task.intercept])]
            notes.insert(0, "The 20 columns most often selected. summary() has them all.")
        title = f"{self.kind.capitalize()} bootstrap of {task.penalty!r}, {task.family.name}"
        return Card(title, facts, table.rename(columns={"selection_frequency": "selected"}), tuple(notes))


@explains_options
def bootstrap(
    X: TableLike,
    y: TableLike,
    *,
    kind: str = "pairs",
    n_resamples: int = 1000,
    lam: str | float = "min",
    folds: Any = 10,
    lams: Any = None,
    measure: str | None = None,
    copies_together: bool = True,
    stratify: bool | None = None,
    sigma: str | float = "corrected",
    seed: int = 0,
    n_jobs: int | None = None,
    groups: TableLike = None,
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
) -> Bootstrap:
    """Estimate how a penalised fit varies from sample to sample, by repeating all of it on resampled data.

    Scales, medians for gaps, adaptive weights and λ are learned again in each resample. Rows are taken to
    be independent, unless `groups` is given. Resamples that cannot be fitted are left out, counted and
    warned of; so is a single coefficient that a resample cannot estimate.

    Args:
        kind: "pairs" draws whole rows, with their weights and offsets, for any family. "residual" keeps X
            and adds resampled residuals to the fit (Gaussian). "parametric" keeps X and draws y from the
            fitted distribution (any built-in family but Cox). Those two take a Gaussian row's variance to be
            σ²/weight. From a table of successes and trials "pairs" draws single trials; to draw its rows,
            give each row a label of its own in `groups`.
        n_resamples: How many data sets to make.
        lam: "min" or "1se" chooses λ by cross-validation, on the data and again on each resample. A number
            holds it fixed.
        folds: A count, dealt afresh for each resample; or a label for each row, which the row keeps.
        lams: As in `cross_validate`. By default each resample has a grid of its own.
        measure: As in `cross_validate`.
        copies_together: For "pairs", put all copies of a row in one fold. If False, a row can be tested on
            a fit to its own copy, which favours too small a λ.
        stratify: For "pairs", resample each class, or the events, separately. By default this is done if
            there are fewer than 20 of them.
        sigma: The size of the Gaussian noise in "residual" and "parametric". "corrected" is
            √(RSS/(n − df − 1)), and the centred residuals are inflated to match. "naive" takes the residuals
            as they are, and understates the noise. Or give a number.
        seed: The same seed gives the same resamples for any `n_jobs`.
        n_jobs: The number of workers; −1 for all cores. By default one, unless `joblib.parallel_config`
            says otherwise.
        groups: For "pairs", a label for each row, such as its patient or matched set. Whole groups are then
            drawn, and each stays in one fold with its copies.
        penalty, family, weights, offset, strata, standardize, intercept, missing, tol, solver: As in `fit`.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> boot = lk.bootstrap(X, y, n_resamples=200, lam="1se")
    >>> boot.selection_frequency[["age", "bmi"]].round(1).to_dict()
    {'age': 0.0, 'bmi': 1.0}
    >>> boot.interval().loc["bmi"].round().tolist()
    [4.0, 7.0]
    """
    choice("kind", kind, ("pairs", "residual", "parametric"))
    count("n_resamples", n_resamples, 2)
    task = make_task(
        X, y, groups=groups, penalty=penalty, family=family, weights=weights, offset=offset, strata=strata,
        standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    require_meaningful(kind, task)
    _check_options(kind, task, copies_together, stratify, sigma)
    dense_fits(2 * n_resamples, task.data.p, "Use fewer resamples.")
    _check_units(task)
    seeds = streams(seed, n_resamples)

    if isinstance(lam, str):
        fit, procedure = _cross_validated(task, lam, folds, lams, measure, seed)
        if kind == "pairs" and copies_together:
            procedure = replace(procedure, origins=task.data.rows)
    else:
        if lams is not None or measure is not None:
            raise ValueError("lams= and measure= are for choosing λ. Leave them out, or use lam='min'.")
        found = task.solve_at(number("lam", lam))
        warn_unless_converged(task, found.lams, found.optimality, found.diverged)
        fit, procedure = Fit(task, found), Procedure(float(lam))

    resample, noise = _scheme(kind, fit, stratify, sigma)
    estimability = Estimability(fit._task, penalised=fit.lam > 0) if kind == "pairs" else None
    work = partial(_replicate, resample, procedure, estimability)
    outcomes = run(work, seeds, n_jobs=n_jobs, label="resamples")
    _report_unusable(outcomes)
    stratified = isinstance(resample, Pairs | Groups | Trials) and len(resample.pools) > 1
    result = Bootstrap(fit, kind, outcomes, noise, stratified)
    if result.n_inestimable.any():
        warn(result._inestimable_note())
    for note in result._refit_notes():
        warn(note)
    if result._n_short:
        warn(
            f"The solver stopped short of tol = {task.tol:g} in {result._n_short} of {n_resamples} "
            "resamples. They were kept. Columns may be nearly collinear there: use a larger λ or tol.",
            ConvergenceWarning,
        )
    return result


def _figures(draws: Array, estimate: Array) -> pd.DataFrame:
    """A row of figures for each column of `draws`, over its entries that are not NaN."""
    known = ~np.isnan(draws)
    n_known = known.sum(axis=0)
    with np.errstate(invalid="ignore"):  # 0/0, if too few are known
        mean = draws.sum(axis=0, where=known) / n_known
        squares = draws - mean
        squares **= 2  # in place, since the draws may be large
        stderr = np.sqrt(squares.sum(axis=0, where=known) / np.maximum(n_known - 1, 0))
        frequency = (known & (draws != 0)).sum(axis=0) / n_known
    return pd.DataFrame(
        {"coef": estimate, "bias": mean - estimate, "stderr": stderr, "selection_frequency": frequency}
    )


def _replicate(
    resample: Callable[[np.random.Generator], Task],
    procedure: Procedure,
    estimability: Estimability | None,
    stream: np.random.SeedSequence,
) -> Refit | str:
    rng = np.random.default_rng(stream)
    return _refit(resample(rng), procedure, estimability, rng)


def _refit(
    task: Task, procedure: Procedure, estimability: Estimability | None, rng: np.random.Generator
) -> Refit | str:
    """The procedure's outcome, with NaN for what these rows cannot estimate."""
    outcome = procedure(task, rng)
    if estimability is not None and not isinstance(outcome, str):
        outcome.coefs[estimability.lost(task)] = np.nan
    return outcome


def _check_units(task: Task) -> None:
    """What is drawn must be independent, and there must be more than one of it."""
    data = task.data
    if data.groups is not None and len(np.unique(data.units)) < 2:
        raise ValueError("groups puts every row in one group, so every resample would be the same.")
    if data.groups is None and data.strata is not None and data.n < _SMALL_STRATUM * len(data.strata):
        warn(
            "The strata are small, and drawing single rows breaks them up, which inflates the spread. "
            "If they are matched sets, pass the same labels as groups= too."
        )


def _check_options(kind: str, task: Task, copies_together: Any, stratify: Any, sigma: Any) -> None:
    """An option that would be ignored is refused."""
    for name, flag in (("copies_together", copies_together), ("stratify", stratify)):
        if not (isinstance(flag, bool | np.bool_) or (name == "stratify" and flag is None)):
            raise TypeError(f"{name} must be True or False, not {flag!r}.")
    if isinstance(sigma, str):
        choice("sigma, if not a number,", sigma, ("corrected", "naive"))
    else:
        number("sigma", sigma, open_low=True)
    if kind != "pairs" and (stratify or not copies_together):
        raise ValueError(f"copies_together= and stratify= apply to kind='pairs', not to {kind!r}.")
    if task.data.groups is not None and not copies_together:
        raise ValueError(
            "With groups=, a group and its copies always share a fold. Leave copies_together= out."
        )
    if sigma != "corrected" and (kind == "pairs" or not task.is_gaussian):
        raise ValueError("sigma= applies only to kind='residual' or 'parametric', with the Gaussian family.")


def _cross_validated(
    task: Task, rule: str, folds: Any, lams: Any, measure: str | None, seed: int
) -> tuple[Fit, Procedure]:
    """The fit that `cross_validate` gives for this seed, and the procedure that repeats it."""
    choice("lam, if not a number,", rule, ("min", "1se"))
    is_splitter = hasattr(folds, "split") and not isinstance(folds, str)
    is_pairs = isinstance(folds, list | tuple) and any(map(pd.api.types.is_list_like, folds))
    if is_splitter or is_pairs or isinstance(folds, Iterator):
        raise TypeError(
            "A splitter cannot follow resampled rows, and nor can a list of splits. Give folds as a count, "
            "or a label a row. To keep related rows together, give groups=."
        )
    splits = make_splits(folds, task.data, task.family.balance_labels(task.data.y), seed)
    cv = cross_validate_task(task, splits, lams, measure)
    warn_of_shortfalls(cv)
    labels = None
    if np.ndim(folds):
        labels = np.empty(task.data.n, dtype=np.int64)
        for k, split in enumerate(splits):
            labels[split.test] = k
    grid = None if lams is None else checked_grid(lams)
    return cv.at(rule), Procedure(rule, grid, resolve_measure(task, measure), len(splits), labels)


def _scheme(
    kind: str, fit: Fit, stratify: bool | None, sigma: str | float
) -> tuple[Callable[[np.random.Generator], Task], float | None]:
    """What makes the resamples, and the size of the noise that it adds."""
    task = replace(fit._task)  # without the solver's stored matrices, which workers have no use for
    data = task.data
    if kind == "pairs":
        scheme = Pairs if data.groups is None else Groups
        return Trials.of(task, stratify) or scheme(task, pools(task, stratify)), None
    eta = data.X @ fit.coef.to_numpy() + fit.intercept + data.offset
    if isinstance(loss := task.family.loss(data.y, data.weights), GammaLoss):
        dispersion = loss.dispersion(eta, fit.df + task.intercept)
        if not dispersion > 0:
            raise ValueError(
                "The fit is perfect, so it leaves nothing to estimate the noise. Use a larger λ."
            )
        return Parametric(task, eta, np.sqrt(dispersion)), None
    if not task.is_gaussian:
        return Parametric(task, eta, None), None

    residuals = np.sqrt(data.weights) * (data.y - eta)
    if isinstance(sigma, str):
        spare = data.n - task.intercept - (fit.df if sigma == "corrected" else 0)
        if spare < 0.5:
            raise ValueError(
                f"The fit spends {fit.df + task.intercept:.3g} degrees of freedom on {data.n} rows, which "
                "leaves none to estimate the noise. Use a larger λ, such as lam='1se', or give sigma=."
            )
        noise = float(np.sqrt(residuals @ residuals / spare))
    else:
        noise = float(sigma)
    if kind == "parametric":
        return Parametric(task, eta, noise), noise
    spread = float(residuals.std())
    if not isinstance(sigma, str) and spread <= 1e-12 * np.abs(data.y).max():
        raise ValueError("The fit is perfect, so there are no residuals to scale. Use kind='parametric'.")
    noise = spread if sigma == "naive" else noise
    return Residual(task, eta, (residuals - residuals.mean()) * (noise / (spread or 1.0))), noise


def _report_unusable(outcomes: Sequence[Refit | str]) -> None:
    reasons = Counter(outcome for outcome in outcomes if isinstance(outcome, str))
    if not reasons:
        return
    listed = "; ".join(f"{times} × {reason}" for reason, times in reasons.most_common(3))
    message = f"{reasons.total()} of {len(outcomes)} resamples could not be fitted: {listed}."
    if len(outcomes) - reasons.total() < 2:
        raise ValueError(f"{message} That leaves too few. Use a fixed, larger λ, or more rows.")
    warn(f"{message} They were left out, so the spread of the rest may be too small.")
