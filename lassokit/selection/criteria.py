"""Choosing λ by a criterion, which charges a fit for its degrees of freedom and needs no folds."""

import inspect
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card, Displayed, short
from lassokit._types import Array, TableLike
from lassokit.classical import information
from lassokit.errors import warn
from lassokit.families import Family, resolve_family
from lassokit.inputs import checks
from lassokit.inputs.checks import explains_options
from lassokit.models.fitting import fit_path
from lassokit.models.lars import LarsPath
from lassokit.models.results import Fit, Path, search_notes
from lassokit.penalties.base import Penalty
from lassokit.selection.candidate_models import AlongPath
from lassokit.selection.error_estimates import generalised_cross_validation, leave_one_out
from lassokit.subsets.candidates import LABELS, full_model, reduce_rows
from lassokit.subsets.candidates import penalty as charge_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FOR_ALL = {**LABELS, "ebic": "extended BIC"}
_FOR_SQUARES = {"cp": "Mallows' Cp", "gcv": "GCV", "adjusted_r_squared": "adjusted R²", "press": "PRESS"}
_WIDEST_FULL_MODEL = 2000  # columns: beyond this, Cp's σ² would cost far more than the path did


@explains_options
def criteria(
    X: TableLike | Path,
    y: TableLike = None,
    *,
    variance: float | None = None,
    max_size: int | None = None,
    lams: Any = None,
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
) -> "Criteria":
    """Choose λ without folds, by AIC, BIC, Mallows' Cp or a related criterion.

    Every fit on a path is scored by its likelihood, with a charge for its effective degrees of freedom.
    Let ℓ be a fit's log-likelihood (for Cox, the partial one), and df its `Fit.df` plus 1 for an intercept.
    Let k be df, plus 1 for a Gaussian variance or a gamma dispersion that is estimated. Smaller is better,
    but for adjusted R².

    - "aic": −2ℓ + 2k. "aicc" adds 2k(k + 1)/(n − k − 1).
    - "bic": −2ℓ + k·log n. "ebic" adds 2·log C(p, size), for p well above n (Chen and Chen's γ = 1).
    - For the Gaussian family also "cp": RSS/σ² + 2·df − n; "gcv": (RSS/n)/(1 − df/n)²;
      "adjusted_r_squared"; and "press", the sum of the squared leave-one-out errors.

    At λ = 0 these are the values of `ols` and `glm`. For Cox, n is the number of events, and for a
    table of counts the number of trials. Weights are scaled to mean 1, so they do not change n.
    What an adaptive penalty learned from y is not charged for, and nor is the relaxed lasso's search.

    Args:
        X, y: As in `fit`. Or give a `Path` alone, from `fit_path`, `lars` or a cross-validation.
        variance: The Gaussian noise variance σ², if it is known. By default Cp takes it from least squares
            on all columns, which needs n > p + 1, and ℓ uses each fit's own RSS/n.
        max_size: Choose only among fits with at most this many non-zero coefficients. When p ≥ n, a fit
            that nearly interpolates can win by AIC or BIC; this rules it out.
        lams: As in `fit_path`.
        penalty, family, weights, offset, strata, standardize, intercept, missing, tol, solver: As in `fit`.

    >>> import lassokit as lk
    >>> scores = lk.criteria(*lk.datasets.diabetes())
    >>> round(scores.best_lam("bic"), 2), scores.at("bic").size
    (1.0, 7)
    """
    variance = None if variance is None else checks.number("variance", variance, open_low=True)
    max_size = None if max_size is None else checks.count("max_size", max_size, 0)
    options: dict[str, Any] = {
        "lams": lams, "penalty": penalty, "family": family, "weights": weights, "offset": offset,
        "strata": strata, "standardize": standardize, "intercept": intercept, "missing": missing, "tol": tol,
        "solver": solver,
    }  # fmt: skip
    if isinstance(X, Path) and (y is not None or not _are_defaults(options)):
        raise TypeError(
            "A path already has its y and its options. Give only variance= and max_size= with it."
        )
    if isinstance(X, Displayed) and not isinstance(X, Path):
        raise TypeError(
            f"criteria takes X and y, or a Path, not a {type(X).__name__}. A cross-validation has its path "
            "in .path, and the results of ols and glm have their own .aic and .bic."
        )
    resolve_family(X.family if isinstance(X, Path) else family)  # which refuses the multinomial
    path = X if isinstance(X, Path) else fit_path(X, y, **options)
    if variance is not None and not path._task.is_gaussian:
        raise ValueError(f"variance= is for the Gaussian family. The {path.family.name} family has no σ².")
    if max_size is not None and path.sizes.min() > max_size:
        raise ValueError(
            f"max_size={max_size} leaves no fit: the smallest on this path has {path.sizes.min()} non-zero "
            "coefficients. Raise it, or use larger lams or a penalty that gives zeros."
        )
    return Criteria(path, variance, max_size)


def _are_defaults(options: dict[str, Any]) -> bool:
    defaults = {key: each.default for key, each in inspect.signature(criteria).parameters.items()}
    return all(
        type(value) is type(defaults[key]) and value == defaults[key] for key, value in options.items()
    )


class Criteria(Displayed):
    """The result of `criteria`.

    Attributes:
        path: The `Path` that was scored.
        lams: Its values of λ, decreasing.
        table: A row for each λ: size, df, rss and r_squared (for other families, deviance), log_likelihood,
            and every criterion but PRESS. A criterion is NaN where it is undefined.
        press: PRESS at each λ, computed when first asked for. For ridge it comes from the leverages, which
            holds the scaling and nλ fixed. For other penalties that shortcut is wrong, so it costs n paths.
    """

    def __init__(self, path: Path, variance: float | None, max_size: int | None) -> None:
        task = self._task = path._task
        task.data.require_unchanged()
        self.path, self.lams = path, path.lams
        self._variance, self._max_size = variance, max_size
        self._labels = _FOR_ALL | _FOR_SQUARES if task.is_gaussian else _FOR_ALL
        self._rivals = AlongPath(task, path._estimates)
        self._df, self._loss = self._rivals.df, task.family.loss(task.data.y, task.data.weights)
        if isinstance(path, LarsPath):  # a rescaled elastic net follows y that much more closely
            self._df = task.intercept + path._factor * (self._df - task.intercept)
        self._etas = self._rivals.fitted.eta.T

    def best_lam(self, criterion: str = "bic") -> float:
        """The λ that is best by a criterion; the largest of a tie."""
        criterion = self._known(criterion)
        position = self._position(criterion)
        if self._is_saturated(criterion, position):
            warn(self._saturation_note([criterion]))
        return float(self.lams[position])

    def at(self, lam: str | float = "bic") -> Fit:
        """The fit that is best by the criterion of this name, or the fit at any number."""
        return self.path.at(self.best_lam(lam) if isinstance(lam, str) else lam)

    def summary(self) -> pd.DataFrame:
        """For each criterion in `table` that is defined: the λ it chooses, the size, df and its value."""
        rows = {
            name: (self.lams[i], self.path.sizes[i], self._df[i], self._values(name)[i])
            for name, i in self._choices.items()
        }
        return pd.DataFrame(list(rows.values()), list(rows), ["lam", "size", "df", "value"])

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> "Axes":
        """Plot the criterion `kind` against λ, with a ring at its best. By default, AIC, AICc and BIC."""
        from lassokit.plots.criteria import plot_criteria

        names = [name for name in LABELS if name in self._choices] if kind is None else [self._known(kind)]
        curves = {self._labels[name]: (self._values(name), self._position(name)) for name in names or ["aic"]}
        return plot_criteria(self.lams, self.path.sizes, curves, ax)

    @cached_property
    def table(self) -> pd.DataFrame:
        columns = {"size": self.path.sizes, "df": self._df}
        if self._task.is_gaussian:
            columns |= {"rss": self._rss, "r_squared": self._r_squared}
        else:
            columns["deviance"] = np.array([self._loss.deviance(eta) for eta in self._etas])
        columns["log_likelihood"] = self._log_likelihood
        columns |= {name: self._values(name) for name in self._labels if name != "press"}
        return pd.DataFrame(columns, pd.Index(self.lams, name="lam"))

    @cached_property
    def press(self) -> Array:
        self._known("press")
        if isinstance(self.path, LarsPath) and (self.path.method == "lar" or self.path._factor != 1):
            raise ValueError(
                "PRESS minimises the objective again without each row, and a path made with method='lar' or "
                "rescale=True is not that minimiser. Use 'gcv'."
            )
        self._task.data.require_unchanged()
        losses = leave_one_out(self._rivals, self._task.family.measures["mse"], n_jobs=None)
        losses.warn_of_shortfalls("sets of n − 1 rows", pd.Index(self.lams, name="lam"))
        return losses.mean * self._task.data.n

    def _known(self, name: Any) -> str:
        name = name.lower() if isinstance(name, str) else name
        return checks.choice(f"For the {self.path.family.name} family, the criterion", name, self._labels)

    def _values(self, name: str) -> Array:
        task, df = self._task, self._df
        if name in _FOR_ALL:
            k = df + (task.family.has_dispersion and self._variance is None)
            n = task.family.sample_size(task.data.y)
            if name == "ebic":
                charge = information.ebic(0.0, k, n, self.path.sizes, task.design.p)
            else:
                charge = charge_for(name, k, n)
            values = charge - 2 * self._log_likelihood
            if task.is_gaussian and self._variance is None:  # no row is left to estimate σ² from
                values[df > n - 1e-7] = np.nan
        elif name == "cp":
            values = information.mallows_cp(self._rss, df, task.data.n, self._noise)
        elif name == "gcv":
            values = generalised_cross_validation(self._rivals, df).mean
        elif name == "adjusted_r_squared":
            values = information.adjusted_r_squared(self._r_squared, df, task.data.n, task.intercept)
        else:
            values = self.press
        return np.where(np.isfinite(values), values, np.nan)

    def _costs(self, name: str) -> Array:
        """The criterion, signed so that less is better; ∞ for a fit that may not be chosen."""
        costs = self._values(name) * (-1 if name == "adjusted_r_squared" else 1)
        too_large = self.path.sizes > (np.inf if self._max_size is None else self._max_size)
        return np.where(np.isnan(costs) | too_large, np.inf, costs)

    def _position(self, name: str) -> int:
        costs = self._costs(name)
        if (least := costs.min()) < np.inf:
            return int(np.argmax(costs <= least + 1e-12 * abs(least)))
        if name == "cp":
            raise ValueError(
                "Cp needs σ² from least squares on all columns, and there are too many columns for that. "
                "Give variance=, or use 'aicc' or 'ebic'."
            )
        raise ValueError(
            f"{self._labels[name]} is undefined along this path: y is constant, or there are too few rows "
            "for these fits. Use another criterion, or larger lams."
        )

    @cached_property
    def _choices(self) -> dict[str, int]:
        defined = (name for name in self._labels if name != "press" and self._costs(name).min() < np.inf)
        return {name: self._position(name) for name in defined}

    @cached_property
    def _floor(self) -> float:
        data = self._task.data
        return max(information.rounding_floor(y, data.weights) for y in (data.y, data.y - data.offset))

    @cached_property
    def _rss(self) -> Array:
        rss = (self._task.data.y - self._etas) ** 2 @ self._task.data.weights
        return np.where(rss > self._floor, rss, 0.0)

    @cached_property
    def _r_squared(self) -> Array:
        offset = self._task.data.offset
        total = self._loss.deviance(offset + self._task.intercept * self._loss.start(offset))
        return 1 - self._rss / (total if total > self._floor else np.nan)

    @cached_property
    def _log_likelihood(self) -> Array:
        data = self._task.data
        if not self._task.is_gaussian:
            return np.array([self._loss.log_likelihood(np.ascontiguousarray(eta)) for eta in self._etas])
        if self._variance is None:
            value = information.gaussian_log_likelihood(self._rss, data.n, self._floor)
        else:
            value = -(self._rss / self._variance + data.n * np.log(2 * np.pi * self._variance)) / 2
        return value + np.log(data.weights).sum() / 2

    @cached_property
    def _noise(self) -> float:
        """Cp's σ², or NaN."""
        task = self._task
        if self._variance is not None or task.varying.p > _WIDEST_FULL_MODEL:
            return self._variance or np.nan
        task.data.require_unchanged()
        reduced = reduce_rows(task.data, task.intercept)
        return reduced.unit * full_model(reduced, task.intercept)[1]

    def _is_saturated(self, name: str, position: int) -> bool:
        """Whether a criterion that cannot resist a perfect fit has been drawn towards one."""
        task = self._task
        n = task.family.sample_size(task.data.y)
        resists = name in ("aicc", "cp", "press") or (self._variance is not None and name in _FOR_ALL)
        capped = self._max_size is not None and self._max_size <= n / 2
        wide = task.design.p + task.intercept >= n
        return wide and not (resists or capped) and self._df[position] > max(n / 2, 1)

    def _saturation_note(self, names: list[str]) -> str:
        listed = ", ".join(self._labels[name] for name in names)
        return (
            f"The choice by {listed} spends over half of the degrees of freedom in the data. With this many "
            "columns a fit can come near to interpolating, and then wins whatever the truth. Use 'aicc' or "
            "cross_validate; or, with a penalty that gives zeros, give max_size=."
        )

    def _card(self) -> Card:
        task, notes = self._task, self.path._caveats() + search_notes(self._task)
        saturated = [name for name, i in self._choices.items() if self._is_saturated(name, i)]
        last = [n for n, i in self._choices.items() if 0 < i == len(self.lams) - 1 and n not in saturated]
        if saturated:
            notes += (self._saturation_note(saturated),)
        if last and self.lams[-1] > 0:
            names = ", ".join(self._labels[name] for name in last)
            notes += (f"By {names}, the smallest λ on the grid is best. A smaller may be better: see lams=.",)
        table = self.summary()  # four digits would hide the differences that matter
        table["value"] = [f"{v:.1f}" if name in _FOR_ALL else short(v) for name, v in table["value"].items()]
        facts = {"rows": task.data.n, "columns": task.data.p, "values of λ": len(self.lams)}
        return Card(f"Criteria for {self.path.penalty!r}, {self.path.family.name}", {**facts}, table, notes)
