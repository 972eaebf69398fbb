"""What `ols` and `glm` share: standard errors, tests and intervals from the estimates' covariance."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lassokit._types import Array, Matrix
from lassokit.classical.linear import LinearModel
from lassokit.classical.sandwich import Units
from lassokit.errors import warn
from lassokit.families.base import Family
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset


class UnpenalisedModel(LinearModel):
    """A fit with no penalty. Its tests and intervals assume that the columns were chosen without seeing y.

    Attributes:
        coef, stderr, p_values: Series by column. The p-values are two-sided.
        covariance: The estimated covariance matrix of `coef`, a DataFrame.
        intercept, intercept_stderr: β₀ and its standard error; both 0 if none was fitted.
        aliased: The names of the columns that were given the coefficient 0. Their standard errors are NaN.
        rank, df_residual: The number of coefficients estimated, the intercept included; n − rank.
        robust: Whether the standard errors are robust, or clustered.
        n_clusters: The number of clusters, or None.
    """

    def __init__(
        self,
        data: Dataset,
        family: Family,
        columns: Array,
        estimate: Any,
        intercept: bool,
        units: Units | None,
    ) -> None:
        """`estimate` has a `coef` for each of `columns`, an `intercept`, and the positions `kept`."""
        super().__init__(data, family, np.zeros(data.p), estimate.intercept)
        self.coef = pd.Series(estimate.coef + 0.0, index=data.schema.names[columns], name="coef")
        self.aliased = list(self.coef.index.delete(estimate.kept))
        self.rank = len(estimate.kept) + intercept
        self.df_residual = data.n - self.rank
        self.robust = units is not None
        self.n_clusters = None if units is None else units.n_clusters
        self._columns, self._kept = columns, estimate.kept
        self._has_intercept, self._units = intercept, units

    def _set_errors(self, root: Array, df: float | None) -> None:
        """root·root' is the covariance of (intercept, *coef[kept]). `df` is Student's, or None for z."""
        self._root = np.full((len(self.coef), root.shape[1]), np.nan)
        self._root[self._kept] = root[1:]
        stderr = np.full(len(self.coef), np.nan)
        stderr[self._kept] = lengths(root[1:])
        self.stderr = pd.Series(stderr, index=self.coef.index, name="stderr")
        self.intercept_stderr = float(lengths(root[0])) if self._has_intercept else 0.0
        if df is not None and self.n_clusters:
            df = self.n_clusters - 1
        self._df = df

    @property
    def covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self._root @ self._root.T, index=self.coef.index, columns=self.coef.index)

    @property
    def p_values(self) -> pd.Series:
        return self.summary()["p_value"].tail(len(self.coef))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for the intercept and each column: coef, stderr, t or z, p_value, lower and upper."""
        first = slice(0 if self._has_intercept else 1, None)
        coef = np.append(self.intercept, self.coef)[first]
        stderr = np.append(self.intercept_stderr, self.stderr)[first]
        ratio = coef / np.where((stderr > 0) & (stderr < np.inf), stderr, np.nan)
        if self._df is None:
            tail = special.ndtr(-np.abs(ratio))
        else:
            tail = special.stdtr(self._df or np.nan, -np.abs(ratio))
        reach = self._quantile(level) * stderr
        table = {
            "coef": coef,
            "stderr": stderr,
            self._ratio_name: ratio,
            "p_value": 2 * tail,
            "lower": coef - reach,
            "upper": coef + reach,
        }
        return pd.DataFrame(
            table, index=pd.Index(["(intercept)", *self.coef.index][first], tupleize_cols=False)
        )

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals, lower and upper, for the entries of `coef`. `summary` has the intercept's."""
        return self.summary(level)[["lower", "upper"]].tail(len(self.coef))

    @property
    def _ratio_name(self) -> str:
        return "z" if self._df is None else "t"

    def _ratios(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self.summary()[self._ratio_name].tail(len(self.coef))

    def _quantile(self, level: float) -> float:
        """How many standard errors an interval reaches to each side."""
        if not 0 < checks.number("level", level) < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level}.")
        if self._df is None:
            return float(special.ndtri((1 + level) / 2))
        return float(special.stdtrit(self._df or np.nan, (1 + level) / 2))

    def _tested(self, names: Any) -> Array:
        """Where in `coef` the named columns or variables are (by default, all), without the aliased."""
        if names is None:
            return self._kept
        names = list(names) if pd.api.types.is_list_like(names) else [names]
        variables = self._schema.variables[self._schema.groups[self._columns]]
        if unknown := [name for name in names if name not in variables and name not in self.coef.index]:
            known = checks.listing(variables.unique())
            raise ValueError(f"The model has no column {checks.listing(unknown)}. Choose from {known}.")
        named = np.flatnonzero(variables.isin(names) | self.coef.index.isin(names))
        return np.intersect1d(self._kept, named)

    def _wald(self, tested: Array) -> float:
        """β'V⁻¹β for these coefficients and their covariance V. NaN if V is unknown or singular."""
        stderr = self.stderr.to_numpy()[tested]
        too_few_clusters = self.n_clusters is not None and len(tested) >= self.n_clusters
        if too_few_clusters or not np.all((stderr > 0) & (stderr < np.inf)):
            return np.nan
        z = self.coef.to_numpy()[tested] / stderr
        whitened, _, rank, _ = np.linalg.lstsq(self._root[tested] / stderr[:, None], z)
        return float(whitened @ whitened) if rank == len(tested) else np.nan

    def _needed_columns(self) -> Array:
        return self._columns  # an interval needs even a column whose estimate happens to be 0

    def _eta(self, matrix: Matrix) -> Array:
        return matrix[:, self._columns] @ self.coef.to_numpy() + self.intercept

    def _aliased_note(self) -> str:
        return (
            "These columns are constant or are combinations of earlier ones, and were given the "
            f"coefficient 0: {checks.listing(self.aliased)}."
        )

    def _warn_of_unknown_errors(self) -> None:
        stderr = self.stderr.iloc[self._kept]
        if self.robust and self.df_residual and stderr.isna().any():
            warn(
                f"There is no robust standard error for {checks.listing(stderr.index[stderr.isna()])}: the "
                "estimate rests on a single row, whose residual is always 0. Merge rare levels."
            )

    def _notes(self, *own: str) -> tuple[str, ...]:
        """What a reader of the printed result should be told. Empty notes are left out."""
        notes = [
            *own,
            self._aliased_note() if self.aliased else "",
            "" if self._units is None else self._units.note(),
            f"Rows left out for a gap or a zero weight: {self.n_dropped}." if self.n_dropped else "",
        ]
        return tuple(filter(None, notes))


def lengths(rows: Array) -> Any:
    """The Euclidean length of each row, without the overflow that squaring could bring."""
    return np.hypot.reduce(rows, axis=-1, initial=0.0)
