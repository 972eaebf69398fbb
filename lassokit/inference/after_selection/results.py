"""What the interval methods return, and what the two searches for real variables return."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from lassokit._display import Card, Displayed
from lassokit._types import Array
from lassokit.inference.after_selection import truncated_normal
from lassokit.inputs.checks import listing, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FULL = "Each column's coefficient in the linear model with all of the columns (the full target)."
PARTIAL = (
    "Each selected column's coefficient when the mean of y is projected on the selected columns{} (the "
    "partial target). It differs from the coefficient in the full model if a column that matters was missed."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inference(Displayed):
    """Estimates, intervals and tests that allow for selection, in the units of X and y.

    Attributes:
        method: The method's name, in words.
        estimate: A Series by column. It is NaN where the data cannot determine it, and `notes` says why.
        stderr: The standard error. For `selective_inference` it is that before allowing for selection.
        target: What an interval covers, in words.
        assumptions: When it does so, in words.
        exact: Whether coverage is exact under those assumptions, and not only approximate.
        sigma, sigma_source: The standard deviation of the noise (None if none is used), and its origin.
        lam: The λ at which the lasso selected; for `debiased_lasso`, that of the nodewise fits.
        selected: The names of the columns that the lasso selected; for `double_selection`, the controls.
        rows: The labels of the rows that the estimates come from.
        notes: What else a reader should know, such as why nothing was selected.
    """

    method: str
    estimate: pd.Series
    stderr: pd.Series
    target: str
    assumptions: str
    exact: bool
    sigma: float | None
    sigma_source: str
    lam: float
    selected: list[Hashable]
    rows: pd.Index
    notes: tuple[str, ...]
    _scale: Array  # each column's standard deviation, for plots
    _df: float = np.inf  # of the t distribution; ∞ for the normal
    _truncations: list[truncated_normal.Pieces] | None = None  # the set T of each column, if conditional
    _one_event: bool = True  # whether all p-values are valid together, and not each under its own condition

    @cached_property
    def p_values(self) -> pd.Series:
        """The two-sided p-value for a target of 0, by column. `holm` allows for there being many."""
        z = self.estimate.to_numpy() / self.stderr.to_numpy()
        if self._truncations is None:
            values = 2 * special.stdtr(self._df, -np.abs(z))
        else:
            values = [truncated_normal.p_value(T, -t) for T, t in zip(self._truncations, z, strict=True)]
        return pd.Series(values, self.estimate.index, dtype=float, name="p_value")

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals, lower and upper, each of which covers its target with chance `level`."""
        if not 0 < number("level", level) < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level}.")
        if self._truncations is None:
            steps = special.stdtrit(self._df, (1 + level) / 2) * np.array([-1.0, 1.0])
        else:
            steps = np.reshape([truncated_normal.interval(T, level) for T in self._truncations], (-1, 2))
        ends = self.estimate.to_numpy()[:, None] + self.stderr.to_numpy()[:, None] * steps
        return pd.DataFrame(ends, self.estimate.index, ["lower", "upper"])

    def holm(self) -> pd.Series:
        """Holm's adjusted p-values. Among those at most α, the chance of any false one is at most α."""
        if not self._one_event:
            raise ValueError(
                "With condition='variable' each p-value is valid under a different condition, so they cannot "
                "be adjusted together. Use condition='signs', or debiased_lasso."
            )
        ordered = self.p_values.dropna().sort_values(kind="stable")
        adjusted = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1.0)
        return adjusted.reindex(self.estimate.index).rename("holm")

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each column: estimate, stderr, p_value, lower and upper."""
        table = pd.DataFrame({"estimate": self.estimate, "stderr": self.stderr, "p_value": self.p_values})
        return table.assign(**self.interval(level))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        level: float = 0.95,
        columns: Any = None,
        standardized: bool = True,
    ) -> "Axes":
        """Draw each estimate and its interval. An arrow marks an interval that runs off the plot.

        Args:
            columns: The names to show. By default all, or the 20 with the smallest p-values.
            standardized: Show the coefficients of the standardised columns, which are comparable. If False,
                they are in the units of X, as in `summary`.
        """
        from lassokit.plots.after_selection import plot_intervals

        return plot_intervals(self, ax, level, columns, standardized)

    def _card(self) -> Card:
        facts: dict[str, object] = {"rows": len(self.rows), "λ": self.lam}
        if self.sigma is not None:
            facts["σ"] = self.sigma
        words = (f"Covers: {self.target}", f"Assumes: {self.assumptions}", f"σ: {self.sigma_source}.")
        title = f"{self.method}: {'exact' if self.exact else 'approximate'} 95% intervals"
        return Card(title, facts, self.summary(), (*words, *self.notes))


def in_user_units(names: pd.Index, scale: Array, estimate: Array, stderr: Array) -> dict[str, Any]:
    """The fields of an `Inference` that come from standardised estimates and their standard errors."""
    return {
        "estimate": pd.Series(estimate / scale, names, name="estimate"),
        "stderr": pd.Series(stderr / scale, names, name="stderr"),
        "_scale": scale,
    }


def nothing_selected(lam: float) -> str:
    return (
        f"No column was selected at λ = {lam:.4g}, so there is no interval. That does not show that all "
        "coefficients are 0: global_test asks that, and debiased_lasso gives an interval for every column."
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Discoveries(Displayed):
    """A list of columns, with a limit on how many of them are there by chance.

    Attributes:
        exact: Whether `guarantee` is a theorem for these settings, and not only an approximation.
        assumptions: When the guarantee holds, in words.
    """

    exact: bool
    assumptions: str
    _notes: tuple[str, ...] = field(default=())

    @property
    def selected(self) -> list[Hashable]:
        """The names of the columns that were found, the strongest first."""
        table = self.summary()
        return list(table.index[table["selected"]])

    @property
    def notes(self) -> tuple[str, ...]:
        """What else a reader should know, such as why nothing was selected."""
        return self._notes if self.selected else (self._why_empty(), *self._notes)

    @property
    @abstractmethod
    def guarantee(self) -> str:
        """What is promised of `selected`, in words."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """Every column's score and whether it is selected, the strongest first."""

    @abstractmethod
    def _why_empty(self) -> str: ...

    def _card_with(self, title: str, facts: dict[str, object]) -> Card:
        table, found = self.summary(), self.selected
        facts = {**facts, "selected": f"{len(found)} of {len(table)}"}
        promise = "Guarantee" if self.exact else "Approximate guarantee"
        words = [f"{promise}: {self.guarantee}", f"Assumes: {self.assumptions}", *self.notes]
        runners_up = 3
        if len(found) > 30:  # the table is then cut short
            words.insert(0, f"Selected: {listing(found, most=len(found))}.")
        return Card(title, facts, table.head(len(found) + runners_up), tuple(words))
