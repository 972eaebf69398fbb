"""Unpenalised logistic, Poisson and Cox regression, with the classical tests and intervals."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd
from scipy import special

from lassokit._display import Card
from lassokit._types import Array, Matrix, TableLike
from lassokit.classical import information
from lassokit.classical.linear import LinearModel
from lassokit.classical.maximum_likelihood import Estimate, maximise_likelihood, score_statistic
from lassokit.classical.proportional_hazards import ProportionalHazardsTest, Schoenfeld
from lassokit.classical.survival import SurvivalCurves
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families import Cox, Family, Gaussian, resolve_family
from lassokit.families.cox import CoxLoss
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset, make_dataset, row_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# For each family: the model's name, what e^β is called, and why there may be no maximum.
_WORDS = {
    "binomial": ("Logistic regression", "odds_ratio", "The classes are separated"),
    "poisson": ("Poisson regression", "rate_ratio", "Some zero counts are separated from the other rows"),
    "cox": ("Cox regression", "hazard_ratio", "The partial likelihood is monotone"),
}


@overload
def glm(
    X: TableLike,
    y: TableLike,
    *,
    family: Literal["cox"] | Cox,
    weights: TableLike = ...,
    offset: TableLike = ...,
    intercept: bool = ...,
    missing: str = ...,
) -> "CoxRegression": ...
@overload
def glm(
    X: TableLike,
    y: TableLike,
    *,
    family: str | Family,
    weights: TableLike = ...,
    offset: TableLike = ...,
    intercept: bool = ...,
    missing: str = ...,
) -> "MaximumLikelihood": ...
def glm(
    X: TableLike,
    y: TableLike,
    *,
    family: str | Family,
    weights: TableLike = None,
    offset: TableLike = None,
    intercept: bool = True,
    missing: str = "raise",
) -> "MaximumLikelihood":
    """Maximise the log-likelihood Σ wᵢ·ℓ(yᵢ, β₀ + offsetᵢ + xᵢ'β), or Cox's partial one, with no penalty.

    A column that earlier columns explain is *aliased*: it gets the coefficient 0 and is named in a
    warning. If the likelihood has no maximum, as when the classes are separated, a `ConvergenceWarning`
    names the coefficients that run off to infinity.

    Args:
        X: An array or DataFrame of shape (n, p); text and categorical columns become dummies. A sparse
            matrix is made dense, if it fits in memory.
        y: Two labels (n,) or successes and trials (n, 2); counts (n,); or time and event (n, 2).
        family: "binomial", "poisson", "cox" or an object such as `families.Cox(ties="breslow")`.
        weights: How many cases each row stands for. Unlike in a penalised fit they are used as given,
            so doubling them shrinks the standard errors by √2. A row of weight 0 is left out.
        offset: A known part of each row's linear predictor, such as the logarithm of an exposure.
        intercept: Whether to fit β₀. A Cox model never has one.
        missing: "raise", "drop" (rows with a gap) or "median" (fill the gaps).

    >>> import lassokit as lk
    >>> patients = lk.datasets.leukemia()
    >>> fit = lk.glm(patients[["age", "lab", "temp"]], patients["resp"], family="binomial")
    >>> fit.coef.round(3).to_dict(), round(fit.aic, 2)
    ({'age': -0.059, 'lab': 0.385, 'temp': -0.089}, 51.27)
    >>> cox = lk.glm(patients[["age"]], patients[["surv", "status"]], family="cox")
    >>> cox.ratios().round(3)
         hazard_ratio  lower  upper
    age         1.033  1.014  1.052
    """
    family = resolve_family(family)
    if isinstance(family, Gaussian):
        raise ValueError("For the Gaussian family use ols(X, y), whose tests allow for the unknown variance.")
    if not isinstance(intercept, bool | np.bool_):
        raise TypeError(f"intercept must be True or False, not {intercept!r}. For a known one, use offset=.")
    data = make_dataset(X, y, family=family, weights=weights, offset=offset, missing=missing)
    given = None if weights is None else row_numbers("weights", weights, data.source_index)[data.rows]
    fit = glm_from(data, family, intercept=bool(intercept), weights=given)
    if fit.aliased:
        warn(f"{fit._aliased_note()} Remove them, or use a penalty, as in fit_path.")
    if not fit.converged:
        warn(fit._failure_note(), ConvergenceWarning)
    return fit


def glm_from(
    data: Dataset, family: Family, columns: Any = None, intercept: bool = True, weights: Array | None = None
) -> "MaximumLikelihood":
    """Fit checked data, without warnings, on the columns at these positions (by default, all).

    `coef` lists only those columns, and `predict` takes the whole table. `weights` replace the data's.
    """
    positions = np.arange(data.p) if columns is None else np.asarray(columns, dtype=np.int64)
    result = CoxRegression if isinstance(family, Cox) else MaximumLikelihood
    w = data.weights if weights is None else weights
    return result(data, family, positions, intercept and family.has_intercept, w)


class MaximumLikelihood(LinearModel):
    """The result of `glm`. Its tests and intervals are large-sample approximations.

    They assume that the columns were chosen without looking at y.

    Attributes:
        coef, stderr, z_values, p_values: Series by column. Standard errors come from the inverse of the
            information; they are NaN for an aliased column and ∞ for a diverging one.
        intercept, intercept_stderr: β₀ and its standard error; both 0 if none was fitted.
        covariance: The covariance matrix of `coef`, a DataFrame.
        converged: Whether a maximum was found.
        aliased: The names of the columns that were given the coefficient 0.
        diverging: The names of the columns whose estimates are infinite. `coef` holds where Newton's
            method stopped; the likelihood, the deviance and the likelihood-ratio test are their limits.
        rank, df_residual: The number of coefficients estimated, the intercept included; n − rank.
        fitted, deviance_residuals: Series by row. `fitted` is what `predict` gives for the fitted rows.
        log_likelihood, deviance: At the estimate.
        null_log_likelihood, null_deviance: Those of the intercept and the offset alone.
        aic, bic: With k = rank. The n in BIC is the number of rows; for Cox it is the number of events,
            as in R.
    """

    def __init__(self, data: Dataset, family: Family, columns: Array, intercept: bool, w: Array) -> None:
        checks.dense_fits(data.n, len(columns), "glm works on dense columns; fit_path does not need to.")
        X = data.X[:, columns] if isinstance(data.X, np.ndarray) else data.X[:, columns].toarray()
        loss = family.loss(data.y, w)
        estimate = maximise_likelihood(X, loss, data.offset, intercept)
        super().__init__(data, family, np.zeros(data.p), estimate.intercept)
        names, kept = data.schema.names[columns], estimate.kept
        self.coef = pd.Series(estimate.coef + 0.0, index=names, name="coef")
        self._X, self._loss, self._offset, self._estimate = X, loss, data.offset, estimate
        self._columns, self._has_intercept = columns, intercept

        self.converged = estimate.converged
        self.aliased, self.diverging = list(names.delete(kept)), list(names[estimate.diverging])
        self.rank = len(kept) + intercept
        self.df_residual = data.n - self.rank
        self.fitted = pd.Series(family.mean(estimate.eta), index=data.index, name="fitted")
        self.deviance_residuals = pd.Series(
            loss.deviance_residuals(estimate.eta), index=data.index, name="deviance_residual"
        )
        self.log_likelihood, self.deviance = estimate.log_likelihood, loss.deviance(estimate.eta)
        null = self._refit(kept[:0])
        self.null_log_likelihood, self.null_deviance = null.log_likelihood, loss.deviance(null.eta)
        self.aic = float(information.aic(self.log_likelihood, self.rank))
        self.bic = float(information.bic(self.log_likelihood, self.rank, family.sample_size(data.y)))

        self._root = np.full((len(names), estimate.root.shape[1]), np.nan)
        self._root[kept] = estimate.root[1:]
        stderr = np.full(len(names), np.nan)
        stderr[kept] = np.hypot.reduce(estimate.root[1:], axis=1)
        stderr[estimate.diverging] = np.inf
        self.stderr = pd.Series(stderr, index=names, name="stderr")
        self.intercept_stderr = float(np.linalg.norm(estimate.root[0]))

    @property
    def covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self._root @ self._root.T, index=self.coef.index, columns=self.coef.index)

    @property
    def z_values(self) -> pd.Series:
        return self.summary()["z"].tail(len(self.coef))

    @property
    def p_values(self) -> pd.Series:
        return self.summary()["p_value"].tail(len(self.coef))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for the intercept and each column: coef, stderr, z, p_value, lower and upper (Wald's)."""
        if not 0 < checks.number("level", level) < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level}.")
        first = slice(not self._has_intercept, None)
        coef = np.append(self.intercept, self.coef)[first]
        stderr = np.append(self.intercept_stderr, self.stderr)[first]
        z = coef / np.where(np.isfinite(stderr), stderr, np.nan)
        reach = special.ndtri((1 + level) / 2) * stderr
        table = pd.DataFrame({"coef": coef, "stderr": stderr}, index=["(intercept)", *self.coef.index][first])
        return table.assign(z=z, p_value=2 * special.ndtr(-np.abs(z)), lower=coef - reach, upper=coef + reach)

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals, lower and upper, for the entries of `coef`. `summary` has the intercept's."""
        return self.summary(level)[["lower", "upper"]].tail(len(self.coef))

    def ratios(self, level: float = 0.95) -> pd.DataFrame:
        """e^β for each column (odds_ratio, rate_ratio or hazard_ratio), with its lower and upper limit."""
        table = self.summary(level)[["coef", "lower", "upper"]].tail(len(self.coef))
        with np.errstate(over="ignore"):
            return table.apply(np.exp).rename(columns={"coef": self._words[1]})

    def test(self, columns: Any = None) -> pd.DataFrame:
        """The likelihood-ratio, Wald and score tests that the named coefficients (by default, all) are 0.

        A categorical's name stands for all its dummies. Each row has the statistic, its df and p_value.

        >>> import lassokit as lk
        >>> patients = lk.datasets.leukemia()
        >>> fit = lk.glm(patients[["age"]], patients[["surv", "status"]], family="cox")
        >>> fit.test()["statistic"].round(2).to_dict()
        {'likelihood ratio': 11.85, 'Wald': 11.58, 'score': 12.29}
        """
        kept = self._estimate.kept
        tested = kept if columns is None else np.intersect1d(kept, self._positions(columns))
        smaller, wald = self._refit(np.setdiff1d(kept, tested)), np.nan
        if self.converged or (self.diverging and np.isfinite(self.stderr.iloc[tested]).all()):
            stderr = self.stderr.to_numpy()[tested]
            z = self._estimate.coef[tested] / stderr
            wald = float(np.sum(np.linalg.lstsq(self._root[tested] / stderr[:, None], z)[0] ** 2))
        ratio = max(2 * (self.log_likelihood - smaller.log_likelihood), 0.0)
        score = score_statistic(self._X[:, kept], self._loss, smaller.eta, self._has_intercept)
        statistic = pd.Series([ratio, wald, score], index=["likelihood ratio", "Wald", "score"])
        p_value = special.chdtrc(len(tested) or np.nan, statistic)
        return pd.DataFrame({"statistic": statistic, "df": len(tested), "p_value": p_value})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the ratios e^β, per unit of each column, with their 95% intervals."""
        from lassokit.plots.likelihood import plot_ratios

        return plot_ratios(self.ratios(), ax)

    def _refit(self, positions: Array) -> Estimate:
        return maximise_likelihood(self._X[:, positions], self._loss, self._offset, self._has_intercept)

    def _positions(self, names: Any) -> Array:
        """Where in `coef` the named columns or variables are."""
        names = list(names) if pd.api.types.is_list_like(names) else [names]
        variables = self._schema.variables[self._schema.groups[self._columns]]
        if unknown := [name for name in names if name not in variables and name not in self.coef.index]:
            known = checks.listing(variables.unique())
            raise ValueError(f"The model has no column {checks.listing(unknown)}. Choose from {known}.")
        return np.flatnonzero(variables.isin(names) | self.coef.index.isin(names))

    def _eta(self, matrix: Matrix) -> Array:
        return matrix[:, self._columns] @ self.coef.to_numpy() + self.intercept

    @property
    def _words(self) -> tuple[str, str, str]:
        return _WORDS.get(self.family.name, ("Regression", "ratio", "The likelihood is monotone"))

    def _aliased_note(self) -> str:
        return (
            "These columns add nothing to the earlier ones, or are constant, and were given the "
            f"coefficient 0: {checks.listing(self.aliased)}."
        )

    def _failure_note(self) -> str:
        if not self.diverging:
            return (
                "Newton's method found no maximum. Check that the offset is on the scale of η, a logarithm."
            )
        return (
            f"{self._words[2]}, so no maximum exists: the estimates for {checks.listing(self.diverging)} "
            "are infinite, and those shown are where the search stopped. Use a penalty, as in "
            "fit(X, y, lam=0.01, penalty='ridge', family=...), or merge rare levels."
        )

    def _facts(self) -> dict[str, object]:
        return {"deviance": self.deviance, "null deviance": self.null_deviance}

    def _card(self) -> Card:
        notes = [
            f"The model is for the probability of {self.classes[1]!r}." if self.classes else "",
            self._aliased_note() if self.aliased else "",
            "" if self.converged else self._failure_note(),
            f"Rows left out for a gap or a zero weight: {self.n_dropped}." if self.n_dropped else "",
        ]
        facts = {"n": self.n_rows, **self._facts(), "AIC": f"{self.aic:.1f}", "BIC": f"{self.bic:.1f}"}
        return Card(self._words[0], facts, self.summary(), tuple(filter(None, notes)))


class CoxRegression(MaximumLikelihood):
    """The result of `glm` for the Cox family: a `MaximumLikelihood`, and what belongs to survival data.

    Its deviance residuals are the usual transformed martingale residuals.

    Attributes:
        n_events: The number of rows whose event happened.
        concordance: Harrell's C. Among pairs whose order of death is known, the share in which the first
            to die has the larger η.
        r_squared: 1 − exp(−LR/n), for the likelihood-ratio statistic LR.
        curves: The baseline hazard and survival curves, as from `survival_curves`.
        schoenfeld_residuals: A row for each event, indexed by its time: the columns' values for the one
            who died, less their risk-weighted means among those at risk.
    """

    _loss: CoxLoss

    @property
    def n_events(self) -> int:
        return len(self._loss.sets.dead)

    @property
    def concordance(self) -> float:
        return self._loss.concordance(self._estimate.eta)

    @property
    def r_squared(self) -> float:
        ratio = 2 * (self.log_likelihood - self.null_log_likelihood)
        return float(-np.expm1(-ratio / self._loss.weights.sum()))

    @cached_property
    def curves(self) -> SurvivalCurves:
        return SurvivalCurves(self, self._loss, self._estimate.eta)

    @property
    def schoenfeld_residuals(self) -> pd.DataFrame:
        return self._schoenfeld().table()

    def proportional_hazards(self, *, method: str = "score") -> ProportionalHazardsTest:
        """Test whether each coefficient drifts with g(t) = 1 − Kaplan–Meier(t), and whether any does.

        "score" is the exact score test for the terms xⱼ·g(t), as in R's survival from version 3.
        "approximate" is Grambsch and Therneau's shortcut, which earlier versions used.

        >>> import lassokit as lk
        >>> patients = lk.datasets.leukemia()
        >>> fit = lk.glm(patients[["age"]], patients[["surv", "status"]], family="cox")
        >>> round(fit.proportional_hazards().statistic, 3)
        1.051
        """
        checks.choice("method", method, ["score", "approximate"])
        if not self.converged:
            raise ValueError(f"The test needs finite estimates. {self._failure_note()}")
        return ProportionalHazardsTest(self._schoenfeld(), method)

    def _schoenfeld(self) -> Schoenfeld:
        kept = self._estimate.kept
        return Schoenfeld(self._X[:, kept], self.coef.iloc[kept], self._loss, self._estimate.eta)

    def _facts(self) -> dict[str, object]:
        return {
            "events": self.n_events,
            "log partial likelihood": self.log_likelihood,
            "concordance": self.concordance,
        }
