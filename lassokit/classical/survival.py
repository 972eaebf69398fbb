"""The baseline hazard of a fitted Cox model, penalised or not, and the survival curves that follow."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed
from lassokit._types import Array, TableLike
from lassokit.classical.linear import LinearModel
from lassokit.families.cox import Cox, CoxLoss
from lassokit.families.risk_sets import TIME, strata_of
from lassokit.inputs.checks import listing
from lassokit.inputs.dataset import make_dataset, row_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AVERAGE = "survival at the average η"


def survival_curves(
    model: LinearModel,
    X: TableLike,
    y: TableLike,
    *,
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
) -> "SurvivalCurves":
    """Turn a Cox fit into the chance of surviving beyond each time.

    It estimates the cumulative baseline hazard H₀, for the curves S(t | x) = exp(−H₀(t)·e^η).
    X, y, `weights`, `offset` and `strata` must be those that the model was fitted to, in any order of rows.
    Each death adds 1/Σe^η, summed over those at risk, to the H₀ of its stratum; tied deaths follow the
    model's rule for ties.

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
    data = make_dataset(
        X, y, family=model.family, weights=weights, offset=offset, strata=strata, missing=model._missing
    )
    used = X.iloc[data.rows] if isinstance(X, pd.DataFrame) else data.X
    eta = np.asarray(model.linear_predictor(used, offset=data.offset if data.has_offset else None))
    _require_training_data(model, model.family, data.y, data.weights, eta)
    return SurvivalCurves(model, model.family.loss(data.y, data.weights), eta, data.strata)


def _require_training_data(model: Any, family: Cox, y: Array, weights: Array, eta: Array) -> None:
    """Compare with what the model kept of its data, by figures that do not depend on the order of rows."""

    def figures(y: Array, weights: Array, eta: Array) -> Array:
        shares = weights / weights.sum()
        return np.array([len(y), shares @ y[:, TIME], shares @ eta, family.loss(y, shares).value(eta)])

    if hasattr(model, "_task"):  # a penalised fit
        data = model._task.data
        data.require_unchanged()
        fitted = figures(data.y, data.weights, model._eta(data.X) + data.offset)
    elif hasattr(model, "_loss"):  # from glm
        fitted = figures(model._loss.y, model._loss.weights, model._fitted_eta)
    else:
        return
    if not np.allclose(figures(y, weights, eta), fitted, rtol=1e-6, atol=1e-6):
        raise ValueError(
            "These are not the data that the model was fitted to. Give survival_curves the same X and y, "
            "and any weights=, offset= and strata=. New rows go to the result's predict."
        )


class _Baseline(NamedTuple):
    """The baseline hazard of one stratum."""

    times: Array  # of its events, increasing
    log_hazard: Array  # ln H₀ at each; H₀ itself may be too large to hold
    end: float  # its last follow-up

    def survival(self, eta: Array, times: Array) -> Array:
        log_hazard = np.append(-np.inf, self.log_hazard)[np.searchsorted(self.times, times, side="right")]
        with np.errstate(over="ignore"):
            return np.where(times <= self.end, np.exp(-np.exp(eta[:, None] + log_hazard)), np.nan)


def _baselines(loss: CoxLoss, eta: Array) -> list[_Baseline]:
    """One for each stratum."""
    sets, stratum = loss.prepared_at(eta), strata_of(loss.y)
    ties, first, tie = np.unique(sets.at_risk, return_index=True, return_inverse=True)
    log_jumps = np.log(np.bincount(tie, sets.mean_weight / sets.prepared.denominator))
    log_jumps -= sets.prepared.top[ties]

    rows = sets.dead[first]  # one of those who die at each jump
    order = np.lexsort((loss.y[rows, TIME], stratum[rows]))
    ends = pd.Series(loss.y[:, TIME]).groupby(stratum).max()
    parts = np.split(order, np.searchsorted(stratum[rows[order]], np.arange(1, len(ends))))
    return [
        _Baseline(loss.y[rows[part], TIME], np.logaddexp.accumulate(log_jumps[part]), end)
        for part, end in zip(parts, ends, strict=True)
    ]


class SurvivalCurves(Displayed):
    """The result of `survival_curves`. The curves are steps, which fall at the times of the events.

    A curve is that of someone who is observed from time 0, and whose predictors never change.

    Attributes:
        baseline_hazard: H₀, the cumulative hazard of a row with η = 0, as a Series by event time; with
            strata, by stratum and event time.
    """

    def __init__(self, model: LinearModel, loss: CoxLoss, eta: Array, strata: pd.Index | None) -> None:
        self._model, self._strata, self._baselines = model, strata, _baselines(loss, eta)
        self._times = np.unique(loss.y[loss.sets.dead, TIME])
        self._ends = [baseline.end for baseline in self._baselines]
        self._typical = np.average(eta, weights=loss.weights, keepdims=True)

    @property
    def baseline_hazard(self) -> pd.Series:
        times = np.concatenate([baseline.times for baseline in self._baselines])
        with np.errstate(over="ignore"):
            hazard = np.exp(np.concatenate([baseline.log_hazard for baseline in self._baselines]))
        index = pd.Index(times, name="time")
        if self._strata is not None:
            labels = self._strata.repeat([len(baseline.times) for baseline in self._baselines])
            keys = pd.DataFrame(labels.tolist())  # strata from several columns are tuples
            names = ["stratum"] if keys.shape[1] == 1 else [f"stratum {k + 1}" for k in range(keys.shape[1])]
            index = pd.MultiIndex.from_frame(keys.assign(time=times), names=[*names, "time"])
        return pd.Series(hazard, index=index, name="baseline_hazard")

    def predict(
        self, X: TableLike, *, times: TableLike = None, offset: TableLike = None, strata: TableLike = None
    ) -> pd.DataFrame:
        """The chance of surviving beyond each time (columns) for each row of X. By default, the event times.

        A model with strata needs `strata`: a label for each row, or one for all. The data say nothing of
        times after a stratum's last follow-up: those give NaN.
        """
        eta = pd.Series(self._model.linear_predictor(X, offset=offset))
        times = pd.Index(self._times if times is None else np.atleast_1d(times), name="time")
        if times.dtype.kind not in "iuf":
            raise TypeError("times must be numbers, in the units of the times in y.")
        labelled = isinstance(strata, pd.Series | pd.DataFrame) and not isinstance(X, pd.DataFrame)
        stratum = self._stratum_of(strata, strata.index[: len(eta)] if labelled else eta.index)
        chances = np.empty((len(eta), len(times)))
        for s in np.unique(stratum):
            chances[stratum == s] = self._baselines[s].survival(
                eta.to_numpy()[stratum == s], times.to_numpy()
            )
        return pd.DataFrame(chances, index=eta.index, columns=times)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        X: TableLike = None,
        offset: TableLike = None,
        strata: TableLike = None,
    ) -> "Axes":
        """Plot a curve for each row of X or, by default, for the average η in each stratum."""
        from lassokit.plots.likelihood import plot_survival

        times = np.unique(np.concatenate([[0], self._times, self._ends]))
        if X is not None:
            return plot_survival(self.predict(X, times=times, offset=offset, strata=strata), ax)
        if offset is not None or strata is not None:
            raise ValueError("offset= and strata= belong to the rows of X. Give X= too, or leave them out.")
        chances = [baseline.survival(self._typical, times)[0] for baseline in self._baselines]
        names = [_AVERAGE] if self._strata is None else [str(label) for label in self._strata]
        return plot_survival(pd.DataFrame(chances, index=names, columns=times), ax)

    def _stratum_of(self, strata: TableLike, index: pd.Index) -> Array:
        """The position in `_baselines` for each new row."""
        if self._strata is None:
            if strata is not None:
                raise ValueError("The model was fitted without strata, so leave strata= out.")
            return np.zeros(len(index), dtype=np.int64)
        known = listing(self._strata)
        if strata is None:
            raise ValueError(f"Each stratum has its own curve, so give strata= for these rows: {known}.")
        labels = row_labels("strata", [strata] * len(index) if np.ndim(strata) == 0 else strata, index)
        positions = {label: s for s, label in enumerate(self._strata)}
        if unknown := [label for label in labels if label not in positions]:
            raise ValueError(f"The model has no stratum {listing(unknown[:1])}. Choose from {known}.")
        return np.array([positions[label] for label in labels], dtype=np.int64)

    def _card(self) -> Card:
        table = self.baseline_hazard.to_frame()
        table[_AVERAGE] = np.concatenate([b.survival(self._typical, b.times)[0] for b in self._baselines])
        return Card("Survival curves", {"event times": len(table), "last follow-up": max(self._ends)}, table)
