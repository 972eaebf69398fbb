"""Unpenalised generalised linear models and Cox regression, with the classical tests and intervals."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, overload

import numpy as np
import pandas as pd
from scipy import special

from lassokit._display import Card
from lassokit._types import Array, TableLike
from lassokit.classical import information, sandwich
from lassokit.classical.maximum_likelihood import Estimate, inverse_root, maximise_likelihood, score_statistic
from lassokit.classical.proportional_hazards import ProportionalHazardsTest, Schoenfeld, score_residuals
from lassokit.classical.survival import SurvivalCurves
from lassokit.classical.wald import UnpenalisedModel
from lassokit.errors import ConvergenceWarning, warn
from lassokit.families import Binomial, Cox, Family, Gaussian, resolve_family
from lassokit.families.base import Curvature
from lassokit.families.cox import CoxLoss
from lassokit.families.gamma import GammaLoss
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset, make_dataset, row_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Words(NamedTuple):
    title: str
    ratio: str | None  # what e^β is called, if it means anything
    no_maximum: str = "The likelihood is monotone"


_CLASSES = "The classes are separated"
_ZEROS = "Some zero counts are separated from the other rows"
_WORDS = {  # by family, and for the binomial by link
    "logit": _Words("Logistic regression", "odds_ratio", _CLASSES),
    "probit": _Words("Probit regression", None, _CLASSES),
    "cloglog": _Words("Complementary log-log regression", "hazard_ratio", _CLASSES),
    "poisson": _Words("Poisson regression", "rate_ratio", _ZEROS),
    "negative binomial": _Words("Negative binomial regression", "rate_ratio", _ZEROS),
    "gamma": _Words("Gamma regression", "mean_ratio"),
    "cox": _Words("Cox regression", "hazard_ratio", "The partial likelihood is monotone"),
}
_OWN_FAMILY = _Words("Regression", "ratio")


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
    strata: TableLike = ...,
    robust: bool = ...,
    clusters: TableLike = ...,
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
    strata: TableLike = ...,
    robust: bool = ...,
    clusters: TableLike = ...,
) -> "MaximumLikelihood": ...
@checks.explains_options
def glm(
    X: TableLike,
    y: TableLike,
    *,
    family: str | Family,
    weights: TableLike = None,
    offset: TableLike = None,
    intercept: bool = True,
    missing: str = "raise",
    strata: TableLike = None,
    robust: bool = False,
    clusters: TableLike = None,
) -> "MaximumLikelihood":
    """Fit a generalised linear model, or Cox's, with no penalty, and give its tests and intervals.

    It maximises the log-likelihood Σ wᵢ·ℓ(yᵢ, β₀ + offsetᵢ + xᵢ'β), or for Cox the partial one.
    A column that earlier columns explain is *aliased*: it gets the coefficient 0 and is named in a
    warning. If the likelihood has no maximum, as when the classes are separated, a `ConvergenceWarning`
    names the coefficients that run off to infinity.

    Args:
        X: An array or DataFrame of shape (n, p); text and categorical columns become dummies. A sparse
            matrix is made dense, if it fits in memory.
        y: Two labels (n,) or successes and trials (n, 2); counts or amounts (n,); time and event (n, 2);
            or start, stop and event (n, 3).
        family: "binomial", "poisson", "gamma", "cox", or an object such as `families.Binomial(link="probit")`
            or `families.NegativeBinomial(size=2)`. The loss of a family of your own is taken to be minus
            its log-likelihood; if it is not, use `robust`.
        weights: How many cases each row stands for. Unlike in a penalised fit they are used as given,
            so doubling them shrinks the standard errors by √2. A row of weight 0 is left out.
        offset: A known part of each row's linear predictor, such as the logarithm of an exposure.
        intercept: Whether to fit β₀. A Cox model never has one.
        missing: "raise", "drop" (rows with a gap) or "median" (fill the gaps).
        strata: For Cox, a label for each row. Each stratum has a baseline hazard of its own, and a column
            that never varies within one is aliased.
        robust: Use standard errors that do not trust the family's variance: HC3, or for Cox Lin and
            Wei's. Each row is then one independent unit whatever its weight, as suits survey weights.
        clusters: A label for each row, such as its patient. The clusters are then the independent units.
            Except for Cox, the sandwich is multiplied by G/(G − 1)·(n − 1)/(n − rank) for G clusters.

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
    data = make_dataset(
        X,
        y,
        family=family,
        weights=weights,
        offset=offset,
        strata=strata,
        intercept=intercept,
        missing=missing,
    )
    given = None if weights is None else row_numbers("weights", weights, data.source_index)[data.rows]
    units = sandwich.independent_units(data, robust, clusters)
    fit = glm_from(data, family, intercept=bool(intercept), weights=given, units=units)
    fit._warn_of_unknown_errors()
    if np.isnan(fit.dispersion) and fit.df_residual and not fit.robust:
        warn(
            "The weights count cases, and they sum to no more than the number of coefficients, so the "
            "dispersion cannot be estimated. If only their ratios matter, divide them by their mean."
        )
    if fit.aliased:
        warn(f"{fit._aliased_note()} Remove them, or use a penalty, as in fit_path.")
    if not fit.converged:
        warn(fit._failure_note(), ConvergenceWarning)
    return fit


def glm_from(
    data: Dataset,
    family: Family,
    columns: Any = None,
    intercept: bool = True,
    weights: Array | None = None,
    units: sandwich.Units | None = None,
) -> "MaximumLikelihood":
    """Fit checked data, without warnings, on the columns at these positions (by default, all).

    `coef` lists only those columns, and `predict` takes the whole table. `weights` replace the data's.
    """
    positions = np.arange(data.p) if columns is None else np.asarray(columns, dtype=np.int64)
    result = CoxRegression if isinstance(family, Cox) else MaximumLikelihood
    w = data.weights if weights is None else weights
    return result(data, family, positions, intercept and family.has_intercept, w, units)


def sample_size(data: Dataset, family: Family, weights: Array) -> int:
    """The n of BIC: the cases, with whole-number weights counted as repeated rows. For Cox, the events."""
    if isinstance(family, Cox) or (weights % 1).any():
        return family.sample_size(data.y)
    return round(float(weights.sum() if data.trials is None else weights @ data.trials))


class MaximumLikelihood(UnpenalisedModel):
    """The result of `glm`. Its tests and intervals are large-sample approximations.

    They assume that the columns were chosen without looking at y.

    Attributes:
        coef, stderr, z_values, p_values: Series by column. Standard errors come from the inverse of the
            expected information, or from a sandwich; they are NaN for an aliased column and ∞ for a
            diverging one. For the gamma family, the ratios in `z_values` are referred to Student's t.
        dispersion: For the gamma family, Pearson's estimate Σ wᵢ(yᵢ/μᵢ − 1)²/(Σ wᵢ − rank); otherwise 1.
        robust, n_clusters: Whether the standard errors are robust or clustered; the clusters, or None.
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
        aic, bic: With k = rank, plus 1 for the gamma family's dispersion. The n in BIC is the number of
            cases: a row counts as its trials, times its weight if the weights are whole numbers. (R counts
            rows.) For Cox it is the number of events, as in R.
    """

    def __init__(
        self,
        data: Dataset,
        family: Family,
        columns: Array,
        intercept: bool,
        w: Array,
        units: sandwich.Units | None,
    ) -> None:
        checks.dense_fits(data.n, len(columns), "glm works on dense columns; fit_path does not need to.")
        X = data.X[:, columns] if isinstance(data.X, np.ndarray) else data.X[:, columns].toarray()
        loss = family.loss(data.y, w)
        estimate = maximise_likelihood(X, loss, data.offset, intercept)
        super().__init__(data, family, columns, estimate, intercept, units)
        self._X, self._loss, self._offset, self._fitted_eta = X, loss, data.offset, estimate.eta
        self._strata = data.strata

        self.converged = estimate.converged
        self.diverging = list(self.coef.index[estimate.diverging])
        self.fitted = pd.Series(family.mean(estimate.eta), index=data.index, name="fitted")
        self.deviance_residuals = pd.Series(
            loss.deviance_residuals(estimate.eta), index=data.index, name="deviance_residual"
        )
        self.log_likelihood, self.deviance = estimate.log_likelihood, loss.deviance(estimate.eta)
        null = self._refit(self._kept[:0])
        self.null_log_likelihood, self.null_deviance = null.log_likelihood, loss.deviance(null.eta)
        n_parameters = self.rank + family.has_dispersion
        self.aic = float(information.aic(self.log_likelihood, n_parameters))
        self.bic = float(information.bic(self.log_likelihood, n_parameters, sample_size(data, family, w)))

        self.dispersion, df = 1.0, None
        if isinstance(loss, GammaLoss):
            self.dispersion = loss.dispersion(estimate.eta, self.rank)
            df = self.df_residual if self.robust else max(w.sum() - self.rank, 0.0)
        self._set_errors(self._covariance_root(estimate), df)
        self.stderr.iloc[estimate.diverging] = np.inf

    @property
    def z_values(self) -> pd.Series:
        return self._ratios()

    def ratios(self, level: float = 0.95) -> pd.DataFrame:
        """e^β for each column, with its lower and upper limit: an odds, rate, hazard or mean ratio."""
        if self._words.ratio is None:
            raise ValueError("With the probit link, e^β is not a ratio of anything. Use summary().")
        table = self.summary(level)[["coef", "lower", "upper"]].tail(len(self.coef))
        with np.errstate(over="ignore"):
            return table.apply(np.exp).rename(columns={"coef": self._words.ratio})

    def test(self, columns: Any = None) -> pd.DataFrame:
        """The likelihood-ratio, Wald and score tests that the named coefficients (by default, all) are 0.

        A categorical's name stands for all its dummies. Each row has the statistic, its df and p_value.
        A robust fit gives only Wald's test, since the other two trust the family's variance. For the
        gamma family, all three use this model's `dispersion`.

        >>> import lassokit as lk
        >>> patients = lk.datasets.leukemia()
        >>> fit = lk.glm(patients[["age"]], patients[["surv", "status"]], family="cox")
        >>> fit.test()["statistic"].round(2).to_dict()
        {'likelihood ratio': 11.85, 'Wald': 11.58, 'score': 12.29}
        """
        tested = self._tested(columns)
        statistic = pd.Series({"Wald": self._wald(tested) if self.converged or self.diverging else np.nan})
        if not self.robust:
            eta = self._refit(np.setdiff1d(self._kept, tested)).eta
            ratio = max(2 * (self._loss.value(eta) - self._loss.value(self._fitted_eta)), 0.0)
            X = self._X[:, self._kept]
            score = score_statistic(X, self._loss, eta, self._information(eta), self._has_intercept)
            scale = self.dispersion or np.nan
            statistic = pd.Series({"likelihood ratio": ratio / scale, **statistic, "score": score / scale})
        p_value = special.chdtrc(len(tested) or np.nan, statistic)
        return pd.DataFrame({"statistic": statistic, "df": len(tested), "p_value": p_value})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the ratios e^β, per unit of each column, with their 95% intervals; for probit, β itself."""
        from lassokit.plots.likelihood import plot_ratios

        if self._words.ratio is None:
            table = self.interval().assign(coefficient=self.coef)[["coefficient", "lower", "upper"]]
            return plot_ratios(table, ax, log=False)
        return plot_ratios(self.ratios(), ax)

    def _refit(self, positions: Array) -> Estimate:
        return maximise_likelihood(self._X[:, positions], self._loss, self._offset, self._has_intercept)

    def _covariance_root(self, estimate: Estimate) -> Array:
        """A root of the covariance of (intercept, *coef[kept])."""
        loss, eta, units, basis = self._loss, estimate.eta, self._units, estimate.basis
        # The leverages of HC3 are defined by the expected information. Clusters take the observed.
        curvature = loss.curvature(eta) if self.n_clusters else self._information(eta)
        root = inverse_root(basis.Q, curvature)
        if units is None:
            return np.sqrt(self.dispersion) * basis.to_coef @ root
        design = basis.Q @ root
        if isinstance(loss, CoxLoss):
            spread = sandwich.clustered(score_residuals(design, loss, eta), units, corrected=False)
        elif units.clusters is None:
            leverage = curvature.diagonal * np.sum(design**2, axis=1)
            spread = sandwich.hc3(design, loss.residual(eta), leverage)
        else:
            spread = sandwich.clustered(design * loss.residual(eta)[:, None], units)
        return spread.of(basis.to_coef @ root)

    def _information(self, eta: Array) -> Curvature:
        """Fisher's. For a family of the user's own we cannot take the mean over y, so it is the observed."""
        return self._loss.curvature(eta) if self._words is _OWN_FAMILY else self._loss.information(eta)

    @property
    def _words(self) -> _Words:
        family = self.family
        return _WORDS.get(family.link if isinstance(family, Binomial) else family.name, _OWN_FAMILY)

    def _failure_note(self) -> str:
        if not self.diverging:
            return (
                "Newton's method found no maximum. Check that the offset is on the scale of η, a logarithm."
            )
        return (
            f"{self._words.no_maximum}, so no maximum exists: the estimates for "
            f"{checks.listing(self.diverging)} are infinite, and those shown are where the search stopped. "
            "Use a penalty, as in fit(X, y, lam=0.01, penalty='ridge', family=...), or merge rare levels."
        )

    def _facts(self) -> dict[str, object]:
        facts: dict[str, object] = {"deviance": self.deviance, "null deviance": self.null_deviance}
        if self.family.has_dispersion:
            facts["dispersion"] = self.dispersion
        return facts

    def _card(self) -> Card:
        notes = self._notes(
            f"The model is for the probability of {self.classes[1]!r}." if self.classes else "",
            "" if self.converged else self._failure_note(),
        )
        facts = {"n": self.n_rows, **self._facts(), "AIC": f"{self.aic:.1f}", "BIC": f"{self.bic:.1f}"}
        return Card(self._words.title, facts, self.summary(), notes)


class CoxRegression(MaximumLikelihood):
    """The result of `glm` for the Cox family: a `MaximumLikelihood`, and what belongs to survival data.

    Its deviance residuals are the usual transformed martingale residuals.

    Attributes:
        n_events: The number of rows whose event happened.
        concordance: Harrell's C. Among pairs whose order of death is known, the share in which the first
            to die has the larger η. With strata, the pairs are those within a stratum.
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
        return self._loss.concordance(self._fitted_eta)

    @property
    def r_squared(self) -> float:
        ratio = 2 * (self.log_likelihood - self.null_log_likelihood)
        return float(-np.expm1(-ratio / self._loss.weights.sum()))

    @cached_property
    def curves(self) -> SurvivalCurves:
        return SurvivalCurves(self, self._loss, self._fitted_eta, self._strata)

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
        kept = self._kept
        return Schoenfeld(self._X[:, kept], self.coef.iloc[kept], self._loss, self._fitted_eta)

    def _facts(self) -> dict[str, object]:
        return {
            **({} if self._strata is None else {"strata": len(self._strata)}),
            "events": self.n_events,
            "log partial likelihood": self.log_likelihood,
            "concordance": self.concordance,
        }
