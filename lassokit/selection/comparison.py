"""Comparing whole methods, their tuning included, on test rows that they never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from lassokit._display import Card, Displayed
from lassokit._parallel import run, streams
from lassokit._types import Array, TableLike
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families import Family
from lassokit.families.base import Measure
from lassokit.inputs.checks import choice, count, dense_fits, explains_options, listing, number
from lassokit.models.folds import Split, balance_of_units, random_splits, rarest_class
from lassokit.models.held_out import held_out, refit, resolve_measure
from lassokit.models.lam_grid import grid_edge
from lassokit.models.multinomial import MultinomialTask
from lassokit.models.options import make_task
from lassokit.models.results import caveats, is_held_back
from lassokit.models.task import Estimates, Task
from lassokit.penalties import resolve_penalty
from lassokit.penalties.base import Penalty
from lassokit.selection.candidate_models import unpenalised_fits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNTUNED = ("null", "ols", "unpenalized")


class Outcome(NamedTuple):
    """One split's results. All but `test` have an entry for each method and rule."""

    test: Array
    scores: Array
    sizes: Array
    lams: Array
    converged: Array
    at_edge: Array
    held_back: Array  # whether a relaxed lasso's choice was where its refits ended


class Comparison(Displayed):
    """Test scores of several methods on the same splits.

    The three tables have a row for each split. A penalty has a column for each rule, such as "lasso, min".

    Attributes:
        scores: The score on the test rows.
        sizes: The number of non-zero coefficients.
        lams: The λ that cross-validation chose on the training rows; NaN where there is no penalty.
        measure: What the scores are, in words.
        test_rows: For each split, the labels of its test rows.
        n_unusable: The number of splits left out for all methods, because they could not be fitted or scored.
        converged: Whether every fit converged.
    """

    def __init__(
        self, task: Task, measure: Measure, labels: list[str], outcomes: list[Outcome], n_unusable: int
    ) -> None:
        tests, *parts = zip(*outcomes, strict=True)
        axes = pd.RangeIndex(len(outcomes), name="split"), pd.Index(labels, name="method")
        self.scores, self.sizes, self.lams, converged, at_edge, held_back = (
            pd.DataFrame(np.array(part), *axes) for part in parts
        )
        self.measure, self.n_unusable = measure.label, n_unusable
        index = task.data.index
        self.test_rows = [index[test] for test in tests]
        self._short, self._at_edge = (~converged).sum(), at_edge.sum()
        self._held_back = held_back.sum()
        self.converged = not self._short.any()
        self._sign = 1 if measure.greater_is_better else -1
        self._n, self._n_test = task.data.n, float(np.mean([len(test) for test in tests]))
        self._caveats = caveats(task, converged=True)

    def summary(self) -> pd.DataFrame:
        """For each method the mean, median and standard deviation of its scores, and its median size."""
        with np.errstate(invalid="ignore", over="ignore"):  # a wild fit can score ∞
            return pd.DataFrame(
                {
                    "mean": self.scores.mean(),
                    "median": self.scores.median(),
                    "sd": self.scores.std(),
                    "size": self.sizes.median(),
                }
            )

    def differences(self, baseline: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each method's score less that of `baseline` (by default the first), split by split.

        The columns are the mean `difference`, its standard error `se`, an interval from `lower` to `upper`,
        and `wins`: the share of splits in which the method is the better, with a tie as half.

        The J splits reuse the same rows, so s/√J, for differences with standard deviation s, is far too
        small. `se` is s·√(1/J + n_test/n_train) (Nadeau and Bengio 2003), and the interval uses Student's
        t on J − 1 degrees of freedom. It is an approximation, for the expected difference over new training
        sets of this size, and makes no allowance for looking at many pairs.
        """
        level = number("level", level, 0, 1, open_low=True)
        paired, splits = self._paired(baseline), len(self.scores)
        with np.errstate(invalid="ignore", over="ignore"):
            mean, spread = paired.mean(), paired.std()
        se = spread * np.sqrt(1 / splits + self._n_test / (self._n - self._n_test))
        reach = se * special.stdtrit(splits - 1, (1 + level) / 2)
        wins = ((1 + self._sign * np.sign(paired)) / 2).mean()
        return pd.DataFrame(
            {"difference": mean, "se": se, "lower": mean - reach, "upper": mean + reach, "wins": wins}
        )

    def plot(self, ax: "Axes | None" = None, *, baseline: str | None = None) -> "Axes":
        """Box plots of the scores or, given a `baseline`, the paired differences with their 95% intervals."""
        from lassokit.plots.comparison import plot_differences, plot_scores

        return plot_scores(self, ax) if baseline is None else plot_differences(self, baseline, ax)

    def _paired(self, baseline: str | None) -> pd.DataFrame:
        labels = self.scores.columns
        baseline = labels[0] if baseline is None else choice("baseline", baseline, labels)
        others, own = self.scores.drop(columns=baseline), self.scores[baseline]
        # Two routes to one model differ by rounding, which must not count as a win.
        return others.sub(own, axis=0).mask(np.isclose(others, own.to_numpy()[:, None], 1e-10, 0), 0.0)

    @property
    def _shortfalls(self) -> str:
        return "; ".join(f"{label!r} in {n}" for label, n in self._short.items() if n)

    def _card(self) -> Card:
        notes = self._caveats
        if not self.converged:
            notes += (
                f"Not converged in some splits: {self._shortfalls}. Do not rely on those methods' scores.",
            )
        if counts := "; ".join(f"{label!r} in {n}" for label, n in self._held_back.items() if n):
            notes += (
                f"In some splits the choice was where the refits ended: {counts}. The lasso's next columns "
                "numbered more than n − 3, or separated the outcomes.",
            )
        if self.n_unusable:
            notes += (f"{self.n_unusable} of the splits could not be fitted or scored, and were left out.",)
        if len(often := self._at_edge.index[2 * self._at_edge > len(self.scores)]):
            notes += (f"In most splits λ was at or near the smallest on the grid for {listing(often)}.",)
        facts = {
            "splits": len(self.scores),
            "rows": self._n,
            "test rows": round(self._n_test),
            "score": self.measure,
        }
        return Card("Comparison on test rows", facts, self.summary(), notes)


@explains_options
def compare(
    X: TableLike,
    y: TableLike,
    methods: Sequence[str | Penalty] | Mapping[str, str | Penalty],
    *,
    n_splits: int = 100,
    test_size: float = 0.3,
    folds: int = 10,
    rules: str | Sequence[str] = ("min", "1se"),
    groups: TableLike = None,
    measure: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> Comparison:
    """Find out which of several methods predicts best, with each one's tuning included in the test.

    The rows are split at random, each method is tuned and fitted on one part and scored on the other, and
    this is repeated.
    All methods meet the same splits and the same folds within them, which keep classes or events in
    balance. Scales, medians for gaps, adaptive weights and λ are learned from the training rows alone.

    Args:
        methods: A list, or a dict from your own labels. Each is a penalty, by name or as an object;
            "ols" or "unpenalized", the fit with no penalty in any family; or "null", the fit with no
            predictor. To compare sets of columns, give a penalty `factors` of np.inf for those to leave out.
        n_splits: The number of splits. With the same seed, more splits extend the same sequence.
        test_size: The share of the rows (or of the groups) that each split holds out.
        folds: The number of folds in the cross-validation that chooses λ.
        rules: Which choices of λ to score: "min", "1se" or both. They share one cross-validation.
        groups: A label for each row, such as the patient. Rows with one label stay together in every
            split and fold, so the scores are those of predicting for a new group.
        measure: As in `cross_validate`. It both chooses λ and scores the test rows.
        seed: For the splits and the folds. The result does not depend on `n_jobs`.
        n_jobs: The number of workers for the splits; −1 for all cores. By default one, or as set by
            `joblib.parallel_config`.
        family, weights, offset, strata, standardize, intercept, missing, tol, solver: As in `fit`.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> result = lk.compare(X, y, ["ols", "lasso", "null"], n_splits=20)
    >>> list(result.scores)
    ['ols', 'lasso, min', 'lasso, 1se', 'null']
    >>> (result.differences("ols")["lower"] > 0).to_dict()  # which are clearly worse?
    {'lasso, min': False, 'lasso, 1se': False, 'null': True}
    """
    named, rules = _named_methods(methods), _checked_rules(rules)
    labels = [
        label
        for name, method in named.items()
        for label in ([name] if isinstance(method, str) else [f"{name}, {rule}" for rule in rules])
    ]
    if len(set(labels)) < len(labels):
        raise ValueError(f"Two methods would share a label among {listing(labels, 20)}. Rename one.")
    task = make_task(
        X, y, multinomial=True, groups=groups, family=family, weights=weights, offset=offset, strata=strata,
        standardize=standardize, intercept=intercept, missing=missing, tol=tol, solver=solver,
    )  # fmt: skip
    units = pd.factorize(task.data.units)[0]
    n_units, what = int(units.max()) + 1, "rows" if groups is None else "groups"
    n_test = round(number("test_size", test_size, 0, 1, open_low=True) * n_units)
    if not 1 <= n_test <= n_units - 2:
        raise ValueError(
            f"test_size={test_size:g} holds out {n_test} of the {n_units} {what}. A split needs at least 1 "
            "to test on and 2 to train on."
        )
    if count("folds", folds, 2) > n_units - n_test and any(isinstance(m, Penalty) for m in named.values()):
        raise ValueError(f"folds={folds} is more than the {n_units - n_test} training {what}. Use fewer.")

    scoring = resolve_measure(task, measure)
    trial = _Trial(task, list(named.values()), rules, scoring, units, n_test, folds)
    found = run(trial, streams(seed, count("n_splits", n_splits)), n_jobs=n_jobs, label="splits")
    outcomes = [outcome for outcome in found if outcome is not None]
    cause = f"a class, or the events, are too rare to be both fitted and scored by {scoring.label}"
    rarest = rarest_class(task.data)
    if not outcomes:
        raise ValueError(f"No split could be used: {cause}. Change test_size, folds or measure.{rarest}")
    result = Comparison(task, scoring, labels, outcomes, n_splits - len(outcomes))
    if result.n_unusable:
        warn(f"{result.n_unusable} of {n_splits} splits were left out: {cause}.{rarest}")
    _warn_of_shortfalls(result, task, named)
    return result


@dataclass(frozen=True, eq=False)
class _Trial:
    """What happens in one split. `units` numbers the sets of rows that stay together."""

    task: Task
    methods: list[str | Penalty]
    rules: tuple[str, ...]
    measure: Measure
    units: Array
    n_test: int
    folds: int

    def __call__(self, stream: np.random.SeedSequence) -> Outcome | None:
        rng, data, family = np.random.default_rng(stream), self.task.data, self.task.family
        held = self._held_out(rng)
        test, train = np.flatnonzero(held), np.flatnonzero(~held)
        balance = family.balance_labels(data.y[train])
        folds = random_splits(len(train), self.folds, rng, balance, self.units[train])
        if not self._has_usable_fold(data.y[train], data.weights[train], folds):
            return None
        marks: list[Array] = []

        def solve(trained: Task) -> Estimates:
            fits = []
            for method in self.methods:
                if isinstance(method, str):
                    estimates, marked = _untuned(trained, method), np.zeros((2, 1), dtype=bool)
                else:
                    estimates, marked = self._tuned(trained.with_penalty(method), folds)
                fits.append(estimates)
                marks.append(marked)
            return Estimates(*map(np.concatenate, zip(*fits, strict=True)))

        found = refit(self.task, solve, Split(test, train))
        if found is None or np.isnan(scores := found.scores(self.measure)).any():
            return None
        estimates = found.estimates
        sizes, converged = estimates.sizes, estimates.converged(self.task.tol)
        at_edge, held_back = np.hstack(marks)
        return Outcome(test, scores, sizes, estimates.lams, converged, at_edge, held_back)

    def _held_out(self, rng: np.random.Generator) -> Array:
        """Mark the test rows: shuffle the units, sort them by class, and take them at even steps."""
        order = rng.permutation(self.units.max() + 1)
        balance = balance_of_units(self.task.family.balance_labels(self.task.data.y), self.units)
        if balance is not None:
            order = order[np.argsort(balance[order], kind="stable")]
        steps = (np.arange(self.n_test) * len(order) + rng.integers(len(order))) // self.n_test
        return np.isin(self.units, order[steps])

    def _has_usable_fold(self, y: Array, weights: Array, folds: list[Split]) -> bool:
        """Whether λ can be tuned, if it has to be. That depends on y alone, so a flat η shows it."""
        flat = np.zeros((len(y), *self.task.data.offset.shape[1:], 1))
        return all(isinstance(method, str) for method in self.methods) or any(
            not self.task.family.unusable(y[fold.training_rows(len(y))])
            and not np.isnan(self.measure.score(y, weights, flat, fold.test)).any()
            for fold in folds
        )

    def _tuned(self, task: Task, folds: list[Split]) -> tuple[Estimates, Array]:
        """The fit that each rule chooses, and two rows of marks: `at_edge` and `held_back` in `Outcome`."""
        lams = task.grid()
        curve = held_out(task, lams, folds, self.measure)
        chosen = np.array([curve.index(rule) for rule in self.rules])
        is_relaxed = task.term.refit_share > 0  # then the rest of the path shows where its refits end
        path = task.solve(lams if is_relaxed else lams[: chosen.max() + 1])
        fits = path.pick(chosen)
        worst_fold = curve.optimality[~curve.diverged].max(initial=0.0)
        at_edge = [grid_edge(lams, row, starts_empty=True) == "smallest" for row in chosen]
        marks = np.array([at_edge, [is_held_back(path, row) for row in chosen]])
        return fits._replace(optimality=np.maximum(fits.optimality, worst_fold)), marks


def _untuned(task: Task, method: str) -> Estimates:
    """The fit of `ols` or `glm` to all columns or, for "null", to none."""
    if isinstance(task, MultinomialTask):
        return task.unpenalised(is_null=method == "null")
    columns = np.arange(0 if method == "null" else task.data.p)
    dense_fits(task.data.n, len(columns), f"Leave {method!r} out of methods.")
    return unpenalised_fits(task, [columns])


def _named_methods(methods: Any) -> dict[str, str | Penalty]:
    """Each method by its label, with the names of penalties resolved."""
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        listed = methods if np.iterable(methods) and not isinstance(methods, str) else [methods]
        pairs = [(str(method), method) for method in listed]
    if not pairs:
        raise ValueError("methods is empty. Give a list such as ['ols', 'ridge', 'lasso'].")
    named: dict[str, str | Penalty] = {}
    for label, method in pairs:
        if label in named:
            raise ValueError(f"Two methods are called {label!r}. Give a dict, with a label for each.")
        try:
            named[label] = (
                method if isinstance(method, str) and method in _UNTUNED else resolve_penalty(method)
            )
        except ValueError as error:
            raise ValueError(f"A method is one of {listing(_UNTUNED)}, or a penalty. A {error}") from None
    return named


def _checked_rules(rules: Any) -> tuple[str, ...]:
    listed = list(rules) if np.iterable(rules) and not isinstance(rules, str) else [rules]
    return tuple(dict.fromkeys(choice("Each of rules", rule, ("min", "1se")) for rule in listed or [rules]))


def _warn_of_shortfalls(result: Comparison, task: Task, named: dict[str, str | Penalty]) -> None:
    unpenalised = [label for label, method in named.items() if isinstance(method, str) and method != "null"]
    n_train = round(task.data.n - result._n_test)
    if unpenalised and task.data.p + task.intercept > n_train:
        warn(
            f"{n_train} training rows cannot determine {task.data.p} coefficients without a penalty. "
            f"{listing(unpenalised)} uses only the first columns, so its scores depend on their order."
        )
    if not result.converged:
        counts = result._shortfalls
        warn(
            f"Of {len(result.scores)} splits, some fits did not converge: {counts}. They were scored where "
            "they stopped. Either the predictors separate the outcomes, so that only a penalty such as the "
            "lasso or ridge gives a finite fit, or columns are nearly collinear and need a larger tol.",
            ConvergenceWarning,
        )
