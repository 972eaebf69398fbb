"""Stepwise selection: add or drop one variable at a time, for as long as that helps."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._types import Array, TableLike
from lassokit.classical.glm import glm_from, sample_size
from lassokit.classical.ols import ols_from
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families import Family, Gaussian, resolve_family
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset, make_dataset, row_numbers
from lassokit.inputs.design import Design
from lassokit.subsets.candidates import LABELS, Reduced, named_columns, penalty, reduce_rows
from lassokit.subsets.searches.refitting import RefittedModel
from lassokit.subsets.searches.updating import UpdatedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIE = 1e-8  # criteria or F values closer than this differ only by rounding


@checks.explains_options
def stepwise(
    X: TableLike,
    y: TableLike,
    *,
    direction: str = "both",
    criterion: str = "aic",
    family: str | Family = "gaussian",
    start: str | None = None,
    force: Any = None,
    max_size: int | None = None,
    f_in: float = 4.0,
    f_out: float | None = None,
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    intercept: bool = True,
    missing: str = "raise",
    penalty: None = None,
) -> "Stepwise":
    """Choose variables greedily: make the best single move, until no move is an improvement.

    A categorical enters or leaves with all its dummies. The result need not be the best subset of its
    size; `best_subsets` finds that. Of moves that tie, the earlier variable is preferred in the model.

    Args:
        direction: "forward" only adds, "backward" only drops, and under "both" all moves compete.
        criterion: "aic", "aicc" or "bic"; or, for the Gaussian family, "f": drop the variable of the
            smallest partial F if that is below `f_out`, or else add that of the largest if it reaches `f_in`.
        family: "gaussian", "binomial", "poisson", "gamma", "cox" or a family object. Every fit is
            unpenalised. For Cox, the n in AICc and BIC is the number of events.
        start: "empty" or "full", for direction="both". The default is "full" if that model is allowed.
        force: The names of variables that stay in throughout; for an array, positions will do.
        max_size: The most coefficients, apart from the intercept. In any case one case is kept spare
            (three for a Gaussian AICc), because a model that fits perfectly would always win.
        f_in, f_out: The thresholds for "f". `f_out` is `f_in` by default, and may not exceed it.
        weights, offset, strata, intercept, missing: As in `ols` and `glm`.
        penalty: Any but None is refused, since the criterion already does a penalty's job.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> search = lk.stepwise(X, y, direction="forward", criterion="bic")
    >>> list(search.steps["variable"][1:])
    ['bmi', 's5', 'bp', 's1', 'sex', 's2']
    >>> round(search.fit.r_squared, 3)
    0.515
    """
    if penalty is not None:
        raise ValueError(
            "stepwise takes no penalty: it compares unpenalised fits, and its criterion is the charge for "
            "each coefficient. To choose a penalised fit by AIC or BIC, use criteria(X, y, penalty=...)."
        )
    checks.choice("direction", direction, ["forward", "backward", "both"])
    criterion = criterion.lower() if isinstance(criterion, str) else criterion
    checks.choice("criterion", criterion, [*LABELS, "f"])
    if start is not None:
        allowed = {"forward": ["empty"], "backward": ["full"], "both": ["empty", "full"]}[direction]
        checks.choice(f"With direction={direction!r}, start", start, allowed)
    f_in = checks.number("f_in", f_in)
    f_out = f_in if f_out is None else checks.number("f_out", f_out, high=f_in)
    family = resolve_family(family)
    if criterion == "f" and not isinstance(family, Gaussian):
        raise ValueError(
            f"The F statistic compares sums of squares, which the {family.name} family lacks. Use "
            "criterion='aic', 'aicc' or 'bic'."
        )
    data = make_dataset(
        X,
        y,
        family=family,
        weights=weights,
        offset=offset,
        strata=strata,
        intercept=intercept,
        missing=missing,
    )
    intercept = bool(intercept) and family.has_intercept
    if isinstance(family, Gaussian):
        problem = _pose_least_squares(data, intercept)
    else:
        problem = _pose_likelihood(data, family, intercept, weights)

    forced = np.unique(data.schema.groups[named_columns("force", force, data.schema)]).tolist()
    free = np.setdiff1d(np.flatnonzero(np.diff(problem.starts)), forced)
    cases = max(data.n, problem.n)  # a table of counts may be fitted perfectly, though its cases may not
    cap = max(problem.n - 2 - problem.others if criterion == "aicc" else cases - 1 - intercept, 0)
    cap = cap if max_size is None else min(cap, checks.count("max_size", max_size, 0))
    full = direction == "backward" or start == "full"
    full |= direction == "both" and start is None and problem.starts[-1] <= cap
    chosen = forced + free.tolist() * bool(full)
    model = problem.model(chosen)
    if model.rank > cap:
        remedy = (
            "Use direction='forward', or 'both' with start='empty'." if full else "Force fewer variables."
        )
        raise ValueError(
            f"The search would start with {model.rank} coefficients, but {data.n} rows and max_size allow at "
            f"most {cap}. {remedy}"
        )

    rule = _Rule(direction, criterion, f_in, f_out, cap)
    result = Stepwise(problem, rule, *_search(problem, rule, model, chosen, free))
    if problem.reduced is None and not result.fit.converged:
        warn(f"In the model selected: {result.fit._failure_note()}", ConvergenceWarning)
    return result


class _Rule(NamedTuple):
    direction: str
    criterion: str
    f_in: float
    f_out: float
    cap: int  # the largest rank allowed


class _Step(NamedTuple):
    action: str
    variable: int
    size: int
    loss: float
    value: float


class _Problem(NamedTuple):
    """What differs between least squares and the other families. Results keep it, so it holds no lambda."""

    data: Dataset
    starts: Array  # where each variable's columns begin, among those that are not constant
    model: Callable[[list[int]], UpdatedModel | RefittedModel]
    n: int  # the sample size in the criteria
    intercept: bool
    others: int  # the parameters that are not slopes: the intercept, and σ² or the dispersion
    fit: Callable[[Array], Any]
    reduced: Reduced | None = None

    def criterion(self, name: str, ranks: Array, losses: Array) -> Array:
        """A model's loss is its RSS for least squares, and otherwise −2ℓ."""
        minus_twice_log_likelihood = -2 * self.reduced.log_likelihood(losses) if self.reduced else losses
        return minus_twice_log_likelihood + penalty(name, ranks + self.others, self.n)


def _pose_least_squares(data: Dataset, intercept: bool) -> _Problem:
    reduced = reduce_rows(data, intercept)
    starts = _starts(data, reduced.live)
    return _Problem(
        data,
        starts,
        model=partial(UpdatedModel, reduced.R, starts),
        n=data.n,
        intercept=intercept,
        others=intercept + 1,
        fit=partial(ols_from, data, intercept=intercept),
        reduced=reduced,
    )


def _pose_likelihood(data: Dataset, family: Family, intercept: bool, weights: TableLike) -> _Problem:
    checks.dense_fits(data.n, data.p, "Screen the columns first, or use the lasso.")
    w = data.weights if weights is None else row_numbers("weights", weights, data.source_index)[data.rows]
    X = data.X if isinstance(data.X, np.ndarray) else data.X.toarray()
    live = Design.of(X, data.weights, centred=intercept or not family.has_intercept).columns
    starts, loss = _starts(data, live), family.loss(data.y, w)
    return _Problem(
        data,
        starts,
        model=partial(RefittedModel, X[:, live], starts, loss=loss, offset=data.offset, intercept=intercept),
        n=sample_size(data, family, w),
        intercept=intercept,
        others=intercept + family.has_dispersion,
        fit=partial(glm_from, data, family, intercept=intercept, weights=w),
    )


def _starts(data: Dataset, live: Array) -> Array:
    return np.searchsorted(data.schema.groups[live], np.arange(data.schema.n_variables + 1))


def _search(
    problem: _Problem, rule: _Rule, model: UpdatedModel | RefittedModel, chosen: list[int], free: Array
) -> tuple[list[_Step], list[int]]:
    """Move from the model `chosen` until no move is due. Give the steps, and the last model."""
    value = np.nan
    if rule.criterion != "f":
        value = float(problem.criterion(rule.criterion, np.array(model.rank), np.array(model.loss)))
    history, seen = [_Step("start", -1, model.rank, model.loss, value)], {frozenset(chosen)}
    while True:
        inside = np.zeros(len(problem.starts), dtype=bool)
        inside[chosen] = True
        drops = free[inside[free]][::-1] if rule.direction != "forward" else free[:0]
        adds = free[~inside[free]] if rule.direction != "backward" and model.rank < rule.cap else free[:0]
        moves = np.append(drops, adds)
        dropping = inside[moves]
        ranks, losses = model.neighbours(moves, dropping)

        idle = ranks == model.rank  # the variable explains nothing that the others do not
        if rule.criterion == "f":
            values = _partial_f(problem, model, ranks, losses)
            due, costs = dropping & (values < rule.f_out), np.where(dropping, values, -values)
            due = due if due.any() else ~dropping & (values >= rule.f_in)
        else:
            values = costs = problem.criterion(rule.criterion, ranks, losses)
            due = values < value - _TIE
        due = idle & dropping if (idle & dropping).any() else due & ~idle & (ranks <= rule.cap)
        if not due.any():
            return history, chosen
        t = np.argmax(due & (costs <= costs[due].min() + _TIE))
        moved = [g for g in chosen if g != moves[t]] if dropping[t] else [*chosen, int(moves[t])]
        if frozenset(moved) in seen:  # F tests on different degrees of freedom can go round in a circle
            return history, chosen
        chosen, value = moved, values[t]
        seen.add(frozenset(chosen))
        model.move_to(chosen)
        history.append(_Step("drop" if dropping[t] else "add", moves[t], model.rank, model.loss, value))


def _partial_f(problem: _Problem, model: UpdatedModel | RefittedModel, ranks: Array, rss: Array) -> Array:
    """F for each neighbour against the model, whichever of the two is the larger; 0 if they are the same."""
    assert problem.reduced is not None
    ours, theirs = (np.maximum(value, problem.reduced.floor) for value in (model.loss, rss))
    q, spare = np.abs(ranks - model.rank), problem.n - problem.intercept - np.maximum(ranks, model.rank)
    return np.abs(ours - theirs) / np.minimum(ours, theirs) * spare * (q > 0) / np.maximum(q, 1)


class Stepwise(Displayed):
    """The result of `stepwise`.

    Attributes:
        selected: The names of the variables in the final model, in the order of X.
        steps: A row for the start and for each move: its `action` ("add" or "drop") and `variable`, then
            the model's `size` (its coefficients, apart from the intercept), its `rss` or, for other
            families, `log_likelihood`, and the criterion. Under "f", that is the F of the move.
        fit: The `ols` or `glm` fit of the final model; its `predict` takes the whole of X. Its standard
            errors and p-values ignore the search, and so flatter.
    """

    def __init__(self, problem: _Problem, rule: _Rule, history: list[_Step], chosen: list[int]) -> None:
        self._problem, self._rule, self._history, self._chosen = problem, rule, history, sorted(chosen)
        self.selected: list[Any] = list(problem.data.schema.variables[self._chosen])

    @cached_property
    def fit(self) -> Any:
        return self._problem.fit(np.flatnonzero(np.isin(self._problem.data.schema.groups, self._chosen)))

    @cached_property
    def steps(self) -> pd.DataFrame:
        actions, variables, sizes, losses, values = zip(*self._history, strict=True)
        names, reduced, loss = self._problem.data.schema.variables, self._problem.reduced, np.array(losses)
        columns = {"action": actions, "variable": ["", *names[list(variables[1:])]], "size": sizes}
        if reduced is None:
            columns["log_likelihood"] = -loss / 2
        else:
            columns["rss"] = reduced.unit * loss * (loss > reduced.floor)
        return pd.DataFrame({**columns, self._rule.criterion: values}).rename_axis("step")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the criterion (under "f", the RSS) after each step."""
        from lassokit.plots.subsets import plot_steps

        column = self._rule.criterion if self._rule.criterion in LABELS else "rss"
        return plot_steps(self.steps, column, LABELS.get(column, "RSS"), ax)

    def _card(self) -> Card:
        data, (direction, criterion, *_, cap) = self._problem.data, self._rule
        notes = [f"Selected: {', '.join(map(str, self.selected)) or 'none'}."]
        if self._history[-1].size == cap < self._problem.starts[-1]:
            notes.append(f"The search ended at the largest size allowed, {cap}.")
        return Card(
            f"Stepwise selection by {LABELS.get(criterion, 'F')}",
            {"n": data.n, "variables": data.schema.n_variables, "direction": direction},
            self.steps.assign(**{criterion: self.steps[criterion].map("{:.2f}".format).replace("nan", "")}),
            tuple(notes),
        )
