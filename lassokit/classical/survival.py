"""The baseline hazard of a fitted Cox model, penalised or not, and the survival curves that follow."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._types import Array, TableLike
from lassokit.classical.linear import LinearModel
from lassokit.families.cox import Cox, CoxLoss
from lassokit.inputs.dataset import make_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def survival_curves(
    model: LinearModel, X: TableLike, y: TableLike, *, weights: TableLike = None, offset: TableLike = None
) -> "SurvivalCurves":
    """Estimate the cumulative baseline hazard H₀ of a Cox fit, for the curves S(t | x) = exp(−H₀(t)·e^η).

    X (n, p), y (n, 2), `weights` and `offset` are those that the model was fitted to. Each death adds
    1/Σe^η, summed over those at risk, to H₀; tied deaths follow the model's rule for ties.

    >>> import lassokit as lk
    >>> patients = lk.datasets.leukemia()
    >>> X, y = patients[["age"]], patients[["surv", "status"]]
    >>> curves = lk.survival_curves(lk.glm(X, y, family="cox"), X, y)
    >>> curves.predict([[30], [70]], times=[12]).round(2)
    time    12
    0     0.61
    1     0.16
    """
    if not isinstance(model, LinearModel) or not isinstance(model.family, Cox):
        raise TypeError(
            "survival_curves needs one fit with family='cox', such as path.at(lam) or cv.at('min')."
        )
    data = make_dataset(X, y, family=model.family, weights=weights, offset=offset, missing=model._missing)
    used = X.iloc[data.rows] if isinstance(X, pd.DataFrame) else data.X
    eta = np.asarray(model.linear_predictor(used, offset=data.offset if data.has_offset else None))
    return SurvivalCurves(model, model.family.loss(data.y, data.weights), eta)


class SurvivalCurves(Displayed):
    """The result of `survival_curves`. The curves are steps, which fall at the times of the events.

    Attributes:
        baseline_hazard: H₀, the cumulative hazard of a row with η = 0, as a Series by event time.
    """

    def __init__(self, model: LinearModel, loss: CoxLoss, eta: Array) -> None:
        sets = loss.prepared_at(eta)
        ties, first, tie = np.unique(sets.at_risk, return_index=True, return_inverse=True)
        log_jumps = np.log(np.bincount(tie, sets.mean_weight / sets.prepared.denominator))
        log_jumps -= sets.prepared.top[ties]
        self._model, self._end = model, float(loss.y[:, 0].max())
        self._times = loss.y[sets.dead[first], 0][::-1]
        self._log_hazard = np.logaddexp.accumulate(log_jumps[::-1])  # H₀ itself may be too large to hold
        self._typical = float(np.average(eta, weights=loss.weights))

    @property
    def baseline_hazard(self) -> pd.Series:
        with np.errstate(over="ignore"):
            hazard = np.exp(self._log_hazard)
        return pd.Series(hazard, index=pd.Index(self._times, name="time"), name="baseline_hazard")

    def predict(self, X: TableLike, *, times: TableLike = None, offset: TableLike = None) -> pd.DataFrame:
        """The chance of surviving beyond each time (columns) for each row of X. By default, the event times.

        The data say nothing of times after the last follow-up: those give NaN.
        """
        eta = pd.Series(self._model.linear_predictor(X, offset=offset))
        times = pd.Index(self._times if times is None else np.atleast_1d(times), name="time")
        if times.dtype.kind not in "iuf":
            raise TypeError("times must be numbers, in the units of the times in y.")
        chances = self._survival(eta.to_numpy(), times.to_numpy())
        return pd.DataFrame(chances, index=eta.index, columns=times)

    def plot(self, ax: "Axes | None" = None, *, X: TableLike = None, offset: TableLike = None) -> "Axes":
        """Plot a curve for each row of X or, by default, for a row with the average η."""
        from lassokit.plots.likelihood import plot_survival

        times = np.unique(np.append(self._times, [0, self._end]))
        curves = self._average(times) if X is None else self.predict(X, times=times, offset=offset)
        return plot_survival(curves, ax)

    def _survival(self, eta: Array, times: Array) -> Array:
        log_hazard = np.append(-np.inf, self._log_hazard)[np.searchsorted(self._times, times, side="right")]
        with np.errstate(over="ignore"):
            return np.where(times <= self._end, np.exp(-np.exp(eta[:, None] + log_hazard)), np.nan)

    def _average(self, times: Array) -> pd.DataFrame:
        chances = self._survival(np.array([self._typical]), times)
        return pd.DataFrame(chances, index=["survival at the average η"], columns=times)

    def _card(self) -> Card:
        table = self.baseline_hazard.to_frame().join(self._average(self._times).T)
        return Card("Survival curves", {"event times": len(table), "last follow-up": self._end}, table)
