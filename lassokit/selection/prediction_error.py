"""How well will a model predict new rows? Cross-validation and the bootstrap, side by side."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed, short
from lassokit._parallel import streams
from lassokit._types import TableLike
from lassokit.families import Family
from lassokit.families.base import Measure
from lassokit.inputs import checks
from lassokit.inputs.checks import explains_options
from lassokit.models.folds import make_splits
from lassokit.models.held_out import resolve_measure
from lassokit.models.lam_grid import checked_grid
from lassokit.models.options import make_task
from lassokit.models.results import caveats, refit_notes, search_notes
from lassokit.models.task import Task, warn_unless_converged
from lassokit.penalties.base import Penalty
from lassokit.selection import error_estimates as estimates
from lassokit.selection.candidate_models import AlongPath, CandidateModels, Unpenalised
from lassokit.selection.error_estimates import Losses
from lassokit.selection.intervals import tails
from lassokit.subsets.candidates import named_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = {
    "apparent": "apparent",
    "loo": "leave-one-out",
    "gcv": "GCV",
    "kfold": "K-fold",
    "naive_bootstrap": "naive bootstrap",
    "loo_bootstrap": "leave-one-out bootstrap",
    ".632": ".632 bootstrap",
}
_OPTIMISTIC = ("apparent", "naive_bootstrap")


@explains_options
def prediction_error(
    X: TableLike,
    y: TableLike,
    *,
    models: Mapping[Any, Any] | Sequence[Any] | None = None,
    penalty: str | Penalty | None = None,
    lams: Any = None,
    methods: str | Iterable[str] | None = None,
    measure: str | None = None,
    folds: Any = None,
    groups: TableLike = None,
    n_resamples: int = 200,
    seed: int = 0,
    n_jobs: int | None = None,
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> "PredictionError":
    """Estimate the expected loss on a new row, for one model or for several candidates, in up to seven ways.

    - "apparent": the mean loss on the rows fitted. It is optimistic.
    - "loo": leave one out. For least squares and ridge it is the mean of (rᵢ/(1 − hᵢ))², with residuals r
      and leverages h (for ridge, this holds the scaling and nλ fixed). Anything else is fitted n times.
    - "gcv": apparent/(1 − df/n)², for the Gaussian family's squared error.
    - "kfold": cross-validation.
    - "naive_bootstrap": fit to each resample, and score on all rows. It is optimistic.
    - "loo_bootstrap": score each row on the resamples that leave it out. It is pessimistic.
    - ".632": 0.368·apparent + 0.632·loo_bootstrap. It is optimistic for a fit that nearly interpolates.

    All models share the folds and the resamples. The estimate for the winner flatters it, as does that for
    columns chosen by looking at y.

    Args:
        X, y: As in `fit`. The Cox family has no loss for a single row: use `cross_validate` for it.
        models: Unpenalised models: a dict from a label to a list of variables (for an array, positions will
            do), or a list of such lists. By default there is one model, of all the columns.
        penalty, lams: Give either, in place of `models`, to make the candidates the fits of `fit_path`.
        methods: Which estimates to make; by default, all that apply.
        measure: The loss, as in `cross_validate`, but not "auc". With successes and trials it is the
            mean over the trials, and a row's trials are left out or drawn together.
        folds: As in `cross_validate`; by default 10, or n if that is fewer.
        groups: A label for each row. Rows with one label are left out, or drawn, together. "gcv" does not
            apply, and only the standard error of "kfold" allows for the groups.
        n_resamples: The number of bootstrap resamples. They keep classes in balance.
        seed: For the folds, the resamples and the intervals.
        n_jobs: The number of workers; −1 for all cores. By default, as joblib is configured.
        family, weights, offset, standardize, intercept, missing, tol, solver: As in `fit`.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> candidates = {"one": ["bmi"], "three": ["bmi", "bp", "s5"], "all": X.columns}
    >>> errors = lk.prediction_error(X, y, models=candidates, methods=["apparent", "loo"])
    >>> errors.mean.loc["all"].round().to_dict()
    {'apparent': 2860.0, 'loo': 3002.0}
    >>> errors.choose("loo"), errors.choose("loo", rule="1se")
    ('all', 'three')
    """
    penalised = penalty is not None or lams is not None
    if penalised and models is not None:
        raise TypeError("Give models= for unpenalised fits, or penalty= and lams= for a path, but not both.")
    penalty = "lasso" if penalty is None else penalty
    task = make_task(
        X, y, groups=groups, penalty=penalty, family=family, weights=weights, offset=offset,
        standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    loss = _row_measure(task, measure)
    squares = task.is_gaussian and loss.label == task.family.measures["mse"].label
    wanted = _wanted(methods, has_gcv=squares and groups is None)
    resamples = streams(seed, checks.count("n_resamples", n_resamples))
    if "kfold" in wanted:
        count = max(min(10, len(np.unique(task.data.units))), 2) if folds is None else folds
        splits = make_splits(count, task.data, task.family.balance_labels(task.data.y), seed)
    candidates, labels = _along_path(task, lams) if penalised else _unpenalised(task, models)

    found = {"apparent": estimates.apparent(candidates, loss)}
    if not penalised:
        found["apparent"].warn_of_shortfalls("fits to all rows", labels)
    if "loo" in wanted:
        found["loo"] = estimates.leave_one_out(candidates, loss, n_jobs)
        found["loo"].warn_of_shortfalls("sets of n − 1 rows", labels)
    if "gcv" in wanted:
        found["gcv"] = estimates.generalised_cross_validation(candidates, candidates.df)
    if "kfold" in wanted:
        found["kfold"] = estimates.k_fold(candidates, loss, splits, n_jobs)
        found["kfold"].warn_of_shortfalls("folds", labels)
    if {"naive_bootstrap", "loo_bootstrap", ".632"} & set(wanted):
        naive, omitted = estimates.bootstraps(candidates, loss, resamples, n_jobs)
        naive.warn_of_shortfalls("resamples", labels)
        blend = estimates.point_632(found["apparent"], omitted)
        found |= {"naive_bootstrap": naive, "loo_bootstrap": omitted, ".632": blend}
    return PredictionError(candidates, labels, {name: found[name] for name in wanted}, loss.label, seed)


def _row_measure(task: Task, name: str | None) -> Measure:
    measure = resolve_measure(task, name)
    if measure.needs_training_rows or measure.greater_is_better:
        raise ValueError(
            f"These estimates average a loss over single rows, and the {measure.label} compares rows with "
            "each other. Use cross_validate for it."
        )
    return measure


def _wanted(methods: Any, has_gcv: bool) -> list[str]:
    if methods is None:
        return [name for name in _METHODS if has_gcv or name != "gcv"]
    names = list(methods) if pd.api.types.is_list_like(methods) else [methods]
    if not names:
        raise ValueError(f"methods is empty. Choose from {checks.listing(_METHODS, len(_METHODS))}.")
    if "gcv" in [checks.choice("Each of methods", name, _METHODS) for name in names] and not has_gcv:
        raise ValueError(
            "GCV estimates the Gaussian family's squared error only, without groups. Use 'loo' or 'kfold'."
        )
    return names


def _along_path(task: Task, lams: Any) -> tuple[CandidateModels, pd.Index]:
    found = task.solve(task.grid() if lams is None else checked_grid(lams))
    warn_unless_converged(task, found.lams, found.optimality, found.diverged)
    return AlongPath(task, found), pd.Index(found.lams, name="lam")


def _unpenalised(task: Task, models: Any) -> tuple[CandidateModels, pd.Index]:
    if models is None:
        return Unpenalised(task, [np.arange(task.data.p)]), pd.Index(["all columns"], name="model")
    if not isinstance(models, Mapping):
        if not (pd.api.types.is_list_like(models) and all(map(pd.api.types.is_list_like, models))):
            raise TypeError(
                "models must hold a list of variables for each model, as in [['a'], ['a', 'b']] or "
                "{'small': ['a'], 'large': ['a', 'b']}."
            )
        models = dict(enumerate(models))
    if not models:
        raise ValueError("models is empty. Name at least one; [[]] is the intercept alone.")
    subsets = [named_columns(f"models[{key!r}]", names, task.data.schema) for key, names in models.items()]
    return Unpenalised(task, subsets), pd.Index(list(models), name="model", tupleize_cols=False)


class PredictionError(Displayed):
    """The result of `prediction_error`. Its tables have a row for each model, by label or by λ.

    Standard errors and intervals treat the losses as independent, which they are not: take them as rough.
    Where a method is optional, the default is the first that was asked for and is not plainly optimistic.

    Attributes:
        mean: The estimates, a column for each method.
        se: Their standard errors, from the spread of the rows' losses (for "kfold", of the folds').
        df: The effective number of coefficients of each model, the intercept included.
        measure: What the losses are, in words.
    """

    def __init__(
        self,
        candidates: CandidateModels,
        labels: pd.Index,
        losses: dict[str, Losses],
        measure: str,
        seed: int,
    ) -> None:
        self.mean = pd.DataFrame({name: found.mean for name, found in losses.items()}, labels)
        self.se = pd.DataFrame({name: found.se for name, found in losses.items()}, labels)
        self.df, self.measure = pd.Series(candidates.df, labels, name="df"), measure
        self._rivals, self._labels, self._losses, self._seed = candidates, labels, losses, seed

    def losses(self, method: str | None = None) -> pd.DataFrame:
        """What a method averages: a row for each row scored (for "kfold", each fold), a column a model."""
        found, index = self._losses[self._method(method)], self._rivals.task.data.index
        rows = pd.RangeIndex(len(found.values), name="fold") if found.rows is None else index[found.rows]
        return pd.DataFrame(found.values, rows, self._labels, copy=True)

    def interval(
        self, method: str | None = None, *, level: float = 0.95, n_draws: int = 10_000
    ) -> pd.DataFrame:
        """BCa intervals, lower and upper, from resampling `losses` without fitting again."""
        tails(level)
        found, rng = self._losses[self._method(method)], np.random.default_rng(self._seed)
        limits = found.interval(level, checks.count("n_draws", n_draws, 2), rng)
        return pd.DataFrame(limits.T, self._labels, ["lower", "upper"])

    def choose(self, method: str | None = None, *, rule: str = "min") -> Any:
        """The label or λ of the model with the least error ("min"), or of a simpler one ("1se").

        The one-standard-error rule starts at the least error, and steps to ever simpler models while the
        error stays within one standard error of it. Unlike `cross_validate`, it does not jump over a bump.
        """
        checks.choice("rule", rule, ("min", "1se"))
        found, order = self._losses[self._method(method)], self._rivals.simplest_first
        error = np.nan_to_num(found.mean[order], nan=np.inf, posinf=np.inf)
        if (least := error.min()) == np.inf:
            raise ValueError(f"No model has a finite error by {self._method(method)!r}. Use smaller models.")
        position = int(np.argmax(error <= least * (1 + 1e-12)))  # the simplest of a tie
        limit = least + np.nan_to_num(found.se[order[position]])
        while rule == "1se" and position > 0 and error[position - 1] <= limit:
            position -= 1
        return self._labels.tolist()[order[position]]

    def at(self, model: Any) -> Any:
        """The fit to all rows of the model with this label or λ, such as `at(choose())`."""
        if model not in self._labels:
            raise ValueError(
                f"There is no model {model!r}. The models are {checks.listing(self._labels)}; choose() gives "
                "the best of them."
            )
        self._rivals.task.data.require_unchanged()
        return self._rivals.fit(self._labels.get_loc(model))

    def plot(self, ax: "Axes | None" = None, *, method: str | None = None) -> "Axes":
        """Plot every method's estimates against the models; or one `method`'s, with its 95% intervals."""
        from lassokit.plots.criteria import plot_errors

        shown = self.mean if method is None else self.mean[[self._method(method)]]
        interval = None if method is None else self.interval(method)
        return plot_errors(shown.rename(columns=_METHODS), interval, self.measure, ax)

    def _method(self, name: str | None) -> str:
        if name is None:
            return min(self._losses, key=lambda method: method in _OPTIMISTIC)
        return checks.choice("Of the estimates that were made, method", name, self._losses)

    def _card(self) -> Card:
        task, table = self._rivals.task, self.mean
        notes = caveats(task, converged=True)
        if isinstance(self._rivals, AlongPath):
            notes += refit_notes(self._rivals.estimates)
            if "gcv" in self._losses:
                notes += search_notes(task)
        for name, found in self._losses.items():
            if trouble := found.trouble("training sets", self._labels):
                notes += (f"Not converged, by {name}. {trouble}",)
            if found.rows is not None and len(found.rows) < task.data.n:
                notes += (f"{name} could score only {len(found.rows)} of the {task.data.n} rows.",)
        if isinstance(self._rivals, AlongPath) and len(table) > 12:
            best = {self.choose(name) for name in table if np.isfinite(table[name]).any()}
            table = table[table.index.isin(best)]
            notes += ("Shown are the values of λ that some method finds best. All are in .mean.",)
        table = table.assign(df=self.df)[["df", *table]]
        if isinstance(self._rivals, AlongPath):
            table = table.rename(index=short)
        facts = {"rows": task.data.n, "models": len(self.mean), "loss": self.measure}
        return Card(f"Prediction error, {task.family.name}", facts, table, notes)
