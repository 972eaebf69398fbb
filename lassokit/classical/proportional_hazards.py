"""Schoenfeld residuals, and Grambsch and Therneau's test that a Cox model's coefficients do not drift."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from lassokit._display import Card, Displayed
from lassokit._types import Array
from lassokit.families.cox import CoxLoss
from lassokit.families.partial_likelihood import add_chances, fill_numerators
from lassokit.families.risk_sets import TIME, RiskSets, starts_of
from lassokit.inputs.checks import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Schoenfeld:
    """The residuals of a fit, in standardised columns, with a row for each death of `loss.sets`."""

    def __init__(self, X: Array, coef: pd.Series, loss: CoxLoss, eta: Array) -> None:
        self.coef, self.y = coef, loss.y
        self.sets = sets = loss.prepared_at(eta)
        ever_at_risk = X[sets.expected > 0]
        self.scale = ever_at_risk.std(axis=0)
        self.Z = (X - ever_at_risk.mean(axis=0)) / self.scale
        self.times = loss.y[sets.dead, TIME]
        self.means = _means_at_risk(sets, self.Z)
        self.residuals = self.Z[sets.dead] - _shared_by_ties(sets, self.means)

    def information(self, factors: Array) -> Array:
        """Σ over deaths of factor × weight × the covariance of z among those at risk."""
        squares = (self.Z.T * _expected(self.sets, factors)) @ self.Z
        return squares - (self.means.T * (factors * self.sets.mean_weight)) @ self.means

    def table(self, values: Array | None = None) -> pd.DataFrame:
        """The residuals in the user's units (or other `values`), in order of time and then of row."""
        values = self.residuals * self.scale if values is None else values
        table = pd.DataFrame(values, index=pd.Index(self.times, name="time"), columns=self.coef.index)
        return table.sort_index(kind="stable")


def score_residuals(Z: Array, loss: CoxLoss, eta: Array) -> Array:
    """Each row's part (n, k) in the score for the columns Z, from which Lin and Wei's sandwich is made.

    At every death where it is at risk, a row adds (whether it dies − its chance to) × (its z − the mean z).
    """
    sets = loss.prepared_at(eta)
    means = _means_at_risk(sets, Z)
    scores = -sets.expected[:, None] * Z
    for j in range(Z.shape[1]):
        scores[:, j] += _expected(sets, means[:, j])
    scores[sets.dead] += sets.weights[sets.dead, None] * (Z[sets.dead] - _shared_by_ties(sets, means))
    return scores


def _means_at_risk(sets: RiskSets, Z: Array) -> Array:
    """For each death, the mean of each column among those at risk, weighted by their risk."""
    numerators = np.empty((Z.shape[1], len(sets.dead)))
    for z, out in zip(np.ascontiguousarray(Z.T), numerators, strict=True):
        fill_numerators(sets, sets.prepared, z, out)
    return (numerators / sets.prepared.denominator).T


def _shared_by_ties(sets: RiskSets, means: Array) -> Array:
    """Tied deaths have no order, so each is compared with the average of their means."""
    return pd.DataFrame(means).groupby(sets.at_risk).transform("mean").to_numpy()


def _expected(sets: RiskSets, factors: Array) -> Array:
    """The weighted number of deaths expected of each row, with each death counted `factors` times."""
    expected = np.zeros(len(sets.weights))
    add_chances(sets, sets.prepared, factors * sets.mean_weight, 1.0, expected)
    return expected


def share_dead_before(y: Array, times: Array) -> Array:
    """1 − the Kaplan–Meier estimate of survival just before each of the event times `times`."""
    distinct, which, deaths = np.unique(times, return_inverse=True, return_counts=True)
    entered = np.searchsorted(np.sort(starts_of(y)), distinct)
    at_risk = entered - np.searchsorted(np.sort(y[:, TIME]), distinct)
    return 1 - np.cumprod(np.append(1, 1 - deaths / at_risk))[which]


class ProportionalHazardsTest(Displayed):
    """The result of `CoxRegression.proportional_hazards`. A small p-value says that an effect drifts.

    Attributes:
        statistic, df, p_value: The χ² test that no coefficient changes with time.
        table: For each column, the correlation rho of its scaled residuals with g(t), and the statistic
            (on 1 df) and p_value for a drift in that coefficient alone.
        scaled_residuals: A row for each event, by time. Their local average estimates the coefficient β(t).
    """

    def __init__(self, schoenfeld: Schoenfeld, method: str) -> None:
        residuals, weights = schoenfeld.residuals, schoenfeld.sets.weights[schoenfeld.sets.dead]
        self._g = share_dead_before(schoenfeld.y, schoenfeld.times)
        self.df = residuals.shape[1]
        if not self.df or not self._g.any():
            raise ValueError("The test needs at least one coefficient, and events at two different times.")
        g = self._g - np.average(self._g, weights=weights)
        information, cross, own = (schoenfeld.information(g**k) for k in range(3))
        score = (weights * g) @ residuals
        if method == "score":
            variance = own - cross @ np.linalg.solve(information, cross)
        else:  # as if the covariance of z were the same in every risk set; this tests scaled residuals
            variance = information * np.average(g**2, weights=weights)
        values, vectors = np.linalg.eigh(variance)
        known = values > 1e-10 * np.trace(information)  # false for a column that varies in one risk set only
        self.statistic, self.df = (
            float(np.sum((score @ vectors[:, known]) ** 2 / values[known])),
            int(known.sum()),
        )
        self.p_value = float(special.chdtrc(self.df or np.nan, self.statistic))

        covariance = np.linalg.inv(information)
        spread = np.where(np.diag(variance) > 1e-10 * np.trace(information), np.diag(variance), np.nan)
        if method == "approximate":
            score, spread = covariance @ score, np.diag(covariance @ variance @ covariance)
        scaled = weights.sum() * residuals @ covariance / schoenfeld.scale + schoenfeld.coef.to_numpy()
        self.scaled_residuals, self._coef = schoenfeld.table(scaled), schoenfeld.coef
        with np.errstate(invalid="ignore", divide="ignore"):
            rho = [np.corrcoef(g, column)[0, 1] for column in scaled.T]
        each = score**2 / spread
        self.table = pd.DataFrame(
            {"rho": rho, "statistic": each, "p_value": special.chdtrc(1, each)}, index=self._coef.index
        )

    def plot(self, ax: "Axes | None" = None, *, column: Any = None) -> "Axes":
        """Plot one column's scaled residuals and their smooth; by default, the column that drifts most."""
        from lassokit.plots.likelihood import plot_drift

        column = self.table["statistic"].fillna(0).idxmax() if column is None else column
        if column not in self.table.index:
            raise ValueError(f"There is no column {column!r}. Choose from {listing(self.table.index)}.")
        return plot_drift(np.sort(self._g), self.scaled_residuals[column], self._coef[column], ax)

    def _card(self) -> Card:
        facts = {"χ²": self.statistic, "df": self.df, "p": self.p_value}
        return Card("Test of proportional hazards", facts, self.table)
