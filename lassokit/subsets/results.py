"""What `best_subsets` returns."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._types import Array
from lassokit.classical.information import adjusted_r_squared, mallows_cp
from lassokit.classical.ols import LeastSquares, ols_from
from lassokit.inputs import checks
from lassokit.subsets.candidates import LABELS, penalty
from lassokit.subsets.problem import CRITERIA, SubsetProblem, criterion_name, undefined
from lassokit.subsets.searches.meter import Meter
from lassokit.subsets.searches.updating import triangle

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BestSubsets(Displayed):
    """The result of `best_subsets`.

    The fits are ordinary `ols` fits. Their standard errors and p-values ignore the search, and so flatter.

    Attributes:
        rss: The least RSS, a Series by size. After a search by `criterion`, only the sizes of the
            models kept appear, here and in `table`.
        table: A row for each model kept, by size and rank (1 is the best): rss, r_squared,
            adjusted_r_squared, cp, aic, aicc, bic and its variables. A criterion is NaN where undefined.
        included: True where a model (a row, as in `table`) holds a column.
        optimal: Whether the models are proved best: the search finished, with no tolerance.
        method, nodes: The search used, and the number of nodes it visited.
        trace: With trace=True, a row for each node in the order met: its `parent` row (−1 for none), its
            `variables`, how many of them are `locked`, its `rss`, and whether it was `cut`. A node that was
            cut is never built or counted, and its `rss` is the bound. Forced columns are not listed.
    """

    def __init__(
        self,
        problem: SubsetProblem,
        models: list[Array],
        method: str,
        criterion: str | None,
        tolerance: float,
        meter: Meter,
        order: Array,
        finished: bool,
    ) -> None:
        self._problem, self._criterion, self._tolerance, self._finished = (
            problem,
            criterion,
            tolerance,
            finished,
        )
        self.method, self.nodes, self.optimal = method, meter.nodes, finished and tolerance == 0
        R, live, unit = problem.reduced.R, problem.reduced.live, problem.reduced.unit

        # Each winner is factorised afresh, so that no error of the search's updates reaches the result.
        rss = np.array([np.sum(triangle(R[:, [*m, -1]])[len(m) :, -1] ** 2) for m in models])
        rss[rss <= problem.reduced.floor] = 0.0
        sizes = np.array([len(model) for model in models])
        by_size = np.lexsort((rss, sizes))
        self._rss, self._sizes = rss[by_size], sizes[by_size]
        self._ranks = 1 + np.arange(len(sizes)) - np.searchsorted(self._sizes, self._sizes)
        self._models = [live[models[i]] for i in by_size]

        first = self._ranks == 1
        self.rss = pd.Series(unit * self._rss[first], pd.Index(self._sizes[first], name="size"), name="rss")
        self.trace: pd.DataFrame | None = None
        if meter.trace is not None:
            names = list(problem.data.schema.names[live[problem.free[order]]])
            rows = [
                (parent, tuple(names[j] for j in columns), locked, max(value, 0.0) * unit, cut)
                for parent, columns, locked, value, cut in meter.trace
            ]
            self.trace = pd.DataFrame(rows, columns=["parent", "variables", "locked", "rss", "cut"])

    def subset(self, size: int, rank: int = 1) -> list[Any]:
        """The names of the columns in the best model of this size, or in its `rank`-th best."""
        return list(self._problem.data.schema.names[self._find(size, rank)])

    def at(self, size: int, rank: int = 1) -> LeastSquares:
        """The `ols` fit of `subset(size, rank)`. Its `predict` takes the whole of X."""
        return ols_from(self._problem.data, self._find(size, rank), self._problem.intercept)

    def best_size(self, criterion: str | None = None) -> int:
        """The size that is best by "aic", "aicc", "bic", "cp" or "adjusted_r_squared"; the smaller of a tie.

        The default is the criterion that was searched for, if any, and otherwise BIC.
        """
        criterion = criterion_name(criterion or self._criterion or "bic")
        if self._criterion not in (None, criterion):
            raise ValueError(
                f"The search kept only the models that are best by {self._criterion!r}. To choose by "
                f"{criterion!r}, search again with that criterion or with none."
            )
        values = self._values(criterion)
        if criterion == "adjusted_r_squared":
            values = np.zeros(len(values)) if self._total == 0 else -values
        if np.isnan(values).all():
            raise undefined(criterion)
        return int(self._sizes[np.nanargmin(values)])

    def best(self, criterion: str | None = None) -> LeastSquares:
        """The `ols` fit at `best_size(criterion)`."""
        return self.at(self.best_size(criterion))

    @cached_property
    def table(self) -> pd.DataFrame:
        columns = {name: self._values(name) for name in ("r_squared", "adjusted_r_squared", "cp", *LABELS)}
        names = [tuple(self._problem.data.schema.names[model]) for model in self._models]
        rss = self._rss * self._problem.reduced.unit
        return pd.DataFrame({"rss": rss, **columns, "variables": names}, index=self._index)

    @cached_property
    def included(self) -> pd.DataFrame:
        names = self._problem.data.schema.names
        held = [np.isin(np.arange(len(names)), model) for model in self._models]
        return pd.DataFrame(np.array(held), index=self._index, columns=names)

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> "Axes":
        """Plot a criterion (by default that of `best`) or "rss" against size; or, as "map", who is in."""
        from lassokit.plots import subsets

        kind = checks.choice("kind", kind or self._criterion or "bic", ["rss", "map", *CRITERIA])
        if kind == "map":
            return subsets.plot_inclusion(self.included.xs(1, level="rank"), ax)
        marked = self.best_size(kind) if kind != "rss" and self._criterion in (None, kind) else None
        return subsets.plot_by_size(self.table[kind], CRITERIA.get(kind, "RSS"), marked, ax)

    @property
    def _index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([self._sizes, self._ranks], names=["size", "rank"])

    @property
    def _total(self) -> float:
        y = self._problem.reduced.R[:, -1]
        return float(y @ y) if y @ y > self._problem.reduced.floor else 0.0

    def _values(self, name: str) -> Array:
        """R² or a criterion, for every model kept."""
        problem = self._problem
        n, df = problem.data.n, self._sizes + problem.intercept
        if name in LABELS:
            values = penalty(name, df + 1, n) - 2 * problem.reduced.log_likelihood(self._rss)
            return np.where((df < n) & np.isfinite(values), values, np.nan)
        if name == "cp":
            return mallows_cp(self._rss, df, n, problem.variance)
        r_squared = (1 - self._rss / (self._total or np.nan)) * (self._sizes > 0) + 0.0  # exactly 0 if empty
        return r_squared if name == "r_squared" else adjusted_r_squared(r_squared, df, n, problem.intercept)

    def _find(self, size: int, rank: int) -> Array:
        found = (self._sizes == checks.count("size", size, 0)) & (self._ranks == checks.count("rank", rank))
        if found.any():
            return self._models[found.argmax()]
        if size in self._sizes:
            raise ValueError(
                f"No model of size {size} and rank {rank} was kept. Search with a larger n_best."
            )
        sizes = self.rss.index
        kept = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > max(2, np.ptp(sizes)) else checks.listing(sizes)
        raise ValueError(f"No model of size {size} was kept. The sizes are {kept}.")

    def _caveat(self) -> str:
        if not self._finished:
            return f"The budget ran out after {self.nodes:,} nodes, so these models are not proved optimal."
        if self._tolerance:
            excess = 100 * self._tolerance / (1 - self._tolerance)
            return f"Not proved optimal: the tolerance allows an RSS up to {excess:.3g}% above the best."
        return ""

    def _card(self) -> Card:
        shown = list(dict.fromkeys(["rss", "r_squared", self._criterion or "aic", "bic"]))
        table = self.table[shown].assign(variables=[", ".join(map(str, v)) for v in self.table["variables"]])
        for name in LABELS.keys() & set(shown):  # four digits would hide the differences that matter
            table[name] = table[name].map("{:.1f}".format)
        facts = {"n": self._problem.data.n, "p": self._problem.data.p, "method": self.method}
        return Card(
            "Best subsets" + (f" by {CRITERIA[self._criterion]}" if self._criterion else ""),
            {**facts, "nodes": self.nodes},
            table if self._ranks.max() > 1 else table.droplevel("rank"),
            tuple(filter(None, [self._caveat()])),
        )
