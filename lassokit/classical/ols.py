"""Ordinary and weighted least squares, with the classical tests and intervals."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, special

from lassokit._display import Card
from lassokit._types import Array, Matrix, TableLike
from lassokit.classical import information
from lassokit.classical.least_squares import solve_least_squares
from lassokit.classical.linear import LinearModel
from lassokit.errors import warn
from lassokit.families.gaussian import Gaussian
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset, make_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ols(
    X: TableLike,
    y: TableLike,
    *,
    method: str = "qr",
    weights: TableLike = None,
    offset: TableLike = None,
    intercept: bool = True,
    missing: str = "raise",
) -> "LeastSquares":
    """Minimise Σ wᵢ(yᵢ − β₀ − offsetᵢ − xᵢ'β)², for X of shape (n, p) and y of shape (n,).

    A column that earlier columns explain, to nine digits, is *aliased*: it gets the coefficient 0
    and is named in a warning. When p ≥ n, at most n − 1 columns escape this.

    Args:
        X: An array or DataFrame; text and categorical columns become dummies. A sparse matrix is
            made dense, if it fits in memory.
        y: The response.
        method: How β is computed from the centred and scaled columns: "qr" (LAPACK's Householder QR)
            or one of the from-scratch `lassokit.linalg.METHODS`. The rank and (X'X)⁻¹ always come
            from "qr", and a method that shares fewer than six digits with it brings a warning.
        weights: Inversely proportional to each row's error variance. They are scaled to mean 1, which
            affects only `rss`, `press` and `sigma`. A row of weight 0 is left out.
        offset: A known part of each row's mean.
        intercept: Whether to fit β₀.
        missing: "raise", "drop" (rows with a gap) or "median" (fill the gaps).

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> fit = lk.ols(X[["bmi", "bp"]], y)
    >>> fit.coef.round(2).to_dict(), round(fit.r_squared, 3)
    ({'bmi': 8.52, 'bp': 1.38}, 0.396)
    """
    if method != "qr":
        from lassokit.classical.factorizations.methods import METHODS  # "qr" does without Numba

        checks.choice("method", method, ["qr", *METHODS])
    if not isinstance(intercept, bool | np.bool_):
        raise TypeError(f"intercept must be True or False, not {intercept!r}. For a known one, use offset=.")
    data = make_dataset(X, y, family=Gaussian(), weights=weights, offset=offset, missing=missing)
    fit = ols_from(data, intercept=bool(intercept), method=method)
    if fit.aliased:
        remedy = "Remove them to silence this warning."
        if fit.df_residual == 0:
            remedy = f"{data.n} rows cannot determine so many coefficients. Use a penalty, as in fit_path."
        warn(f"{fit._aliased_note()} {remedy}")
    if fit._solution.disagreement > 1e-6:
        warn(
            f"method={method!r} lost accuracy: its coefficients differ from those of QR by "
            f"{fit._solution.disagreement:.0e} of their size, because the columns are nearly dependent. "
            "Use method='qr'."
        )
    return fit


def ols_from(
    data: Dataset, columns: ArrayLike | None = None, intercept: bool = True, method: str = "qr"
) -> "LeastSquares":
    """Fit checked data, without warnings, on the columns at these positions (by default, all).

    `coef` lists only those columns, and `predict` takes the whole table.
    """
    positions = np.arange(data.p) if columns is None else np.arange(data.p)[_indexer(columns)]
    return LeastSquares(data, positions, intercept, method)


class FTest(NamedTuple):
    """An F statistic, its p-value, and its degrees of freedom."""

    statistic: float
    p_value: float
    df_numerator: int
    df_denominator: int


class LeastSquares(LinearModel):
    """The result of `ols`. Tests and intervals assume independent normal errors of variance σ²/wᵢ.

    They also assume that the columns were chosen without looking at y. What the data cannot determine
    is NaN: an aliased column's standard error, σ when no degree of freedom is left, R² for a constant
    y, and the t values of a perfect fit.

    Attributes:
        coef, stderr, t_values, p_values: Series by column. The p-values are two-sided.
        covariance: The estimated covariance matrix of `coef`, a DataFrame.
        intercept, intercept_stderr: β₀ and its standard error; both 0 if none was fitted.
        vif: Variance inflation factors 1/(1 − R²ⱼ), where R²ⱼ is from regressing column j on the
            other columns that are not aliased; ∞ for an aliased column.
        aliased: The names of the columns that were given the coefficient 0.
        rank, df_residual: The number of coefficients estimated, the intercept included; n − rank.
        fitted, residuals, leverage: Series by row. Leverage is the diagonal of the hat matrix.
        rss, sigma: Σ wᵢrᵢ², and √(rss/df_residual).
        press: The sum of squared leave-one-out errors; ∞ if a row has leverage 1.
        r_squared, adjusted_r_squared: Against the intercept and offset alone.
        f_statistic, f_p_value: The test of that same comparison.
        log_likelihood: The maximised normal log-likelihood. For a perfect fit it is that of a fit whose
            errors are as small as rounding allows.
        aic, aicc, bic: With k = rank + 1 parameters, counting the variance, as R does. statsmodels
            does not count it, so its AIC is smaller by 2 and its BIC by log n.
    """

    def __init__(self, data: Dataset, columns: Array, intercept: bool, method: str) -> None:
        X, w, target = _dense(data.X, columns), data.weights, data.y - data.offset
        solution = solve_least_squares(X, target, w, intercept, method)
        super().__init__(data, Gaussian(), np.zeros(data.p), solution.intercept)
        self.coef = pd.Series(solution.coef + 0.0, index=data.schema.names[columns], name="coef")
        self._solution, self._columns, self._has_intercept = solution, columns, intercept
        self._y, self._weights = data.y, w

        n, kept = data.n, solution.kept
        self.aliased = list(self.coef.index.delete(kept))
        self.rank = len(kept) + intercept
        self.df_residual = n - self.rank
        self.residuals = pd.Series(solution.residuals, index=data.index, name="residual")
        self.fitted = pd.Series(data.y - solution.residuals, index=data.index, name="fitted")
        leverage = np.minimum(w * self._relative_variance(X[:, kept]), 1)
        self.leverage = pd.Series(leverage, index=data.index, name="leverage")

        floor = max(information.rounding_floor(values, w) for values in (data.y, target))
        rss = float(w @ solution.residuals**2)
        self.rss = rss if rss > floor and self.df_residual else 0.0
        self.sigma = float(np.sqrt(self.rss / self.df_residual)) if self.df_residual else np.nan
        can_refit = leverage.max() < 1 - 1e-10
        self.press = float(w @ (solution.residuals / (1 - leverage)) ** 2) if can_refit else np.inf

        total = float(w @ (target - intercept * np.average(target, weights=w)) ** 2)
        self.r_squared = max(1 - self.rss / total, 0.0) if total > floor else np.nan
        self.adjusted_r_squared = float(
            information.adjusted_r_squared(self.r_squared, self.rank, n, intercept)
        )
        self.f_statistic, self.f_p_value, *_ = self._f_test(total if total > floor else 0.0, len(kept))

        self.log_likelihood = float(
            information.gaussian_log_likelihood(self.rss, n, floor) + np.log(w).sum() / 2
        )
        self.aic = float(information.aic(self.log_likelihood, self.rank + 1))
        self.aicc = float(information.aicc(self.log_likelihood, self.rank + 1, n))
        self.bic = float(information.bic(self.log_likelihood, self.rank + 1, n))

        spread = np.hypot.reduce(solution.root, axis=1)  # the square roots of the diagonal of (X'WX)⁻¹
        self.stderr = self._by_column("stderr", self.sigma * spread, np.nan)
        self.intercept_stderr = self.sigma * float(np.sqrt(self._relative_variance(np.zeros(len(kept)))))
        self.vif = self._by_column("vif", w @ ((X[:, kept] - solution.centre) * spread) ** 2, np.inf)

    @property
    def covariance(self) -> pd.DataFrame:
        root, names = self.sigma * self._solution.root, self.coef.index
        kept = names[self._solution.kept]
        return pd.DataFrame(root @ root.T, index=kept, columns=kept).reindex(index=names, columns=names)

    @property
    def t_values(self) -> pd.Series:
        return self.summary()["t"].tail(len(self.coef))

    @property
    def p_values(self) -> pd.Series:
        return self.summary()["p_value"].tail(len(self.coef))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row for the intercept and each column: coef, stderr, t, p_value, lower and upper."""
        table = pd.DataFrame({"coef": self.coef, "stderr": self.stderr})
        if self._has_intercept:
            first = pd.DataFrame(
                {"coef": self.intercept, "stderr": self.intercept_stderr}, index=["(intercept)"]
            )
            table = pd.concat([first, table]) if len(table) else first
        coef, stderr = table.to_numpy().T
        t = coef / np.where(stderr > 0, stderr, np.nan)
        reach = self._quantile(level) * stderr
        p_value = 2 * special.stdtr(self.df_residual or np.nan, -np.abs(t))
        return table.assign(t=t, p_value=p_value, lower=coef - reach, upper=coef + reach)

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals, lower and upper, for the entries of `coef`. `summary` has the intercept's."""
        return self.summary(level)[["lower", "upper"]].tail(len(self.coef))

    def predict_interval(
        self, X: TableLike, *, kind: str = "prediction", level: float = 0.95, offset: TableLike = None
    ) -> pd.DataFrame:
        """The prediction, lower and upper for each row of X.

        A "confidence" interval is for the mean response. A "prediction" interval is for one new
        response; after a weighted fit, one whose weight is the mean of those fitted.
        """
        checks.choice("kind", kind, ["prediction", "confidence"])
        matrix, shift, index = self._encode(X, offset)
        mean = self._eta(matrix) + shift
        variance = self._relative_variance(_dense(matrix, self._columns[self._solution.kept]))
        reach = self._quantile(level) * self.sigma * np.sqrt(variance + (kind == "prediction"))
        return pd.DataFrame({"prediction": mean, "lower": mean - reach, "upper": mean + reach}, index=index)

    def f_test(self, smaller: "LeastSquares") -> FTest:
        """The partial F test of `smaller`, a special case of this model fitted to the same rows.

        F = ((RSS₀ − RSS)/q) / (RSS/df_residual), where this model has q more coefficients.

        >>> import lassokit as lk
        >>> X, y = lk.datasets.diabetes()
        >>> test = lk.ols(X, y).f_test(lk.ols(X.drop(columns=["age", "s6"]), y))
        >>> round(test.statistic, 2), test.df_numerator, test.df_denominator
        (0.53, 2, 431)
        """
        if not isinstance(smaller, LeastSquares):
            raise TypeError(f"f_test compares two results of ols, but was given a {type(smaller).__name__}.")
        if not (np.array_equal(self._y, smaller._y) and np.allclose(self._weights, smaller._weights)):
            raise ValueError(
                "The two fits must have the same rows, in the same order, with the same y and weights. "
                "If rows have gaps, drop them before making either fit."
            )
        if smaller.rank >= self.rank:
            raise ValueError(
                f"The other fit has {smaller.rank} coefficients and this one {self.rank}. Call f_test on the "
                "larger fit, and pass it the smaller."
            )
        # If the models are nested, our residuals are perpendicular to the change in the fitted values.
        ours, theirs = self._solution.residuals, smaller._solution.residuals
        if self.rss and abs(self._weights @ (ours * (theirs - ours))) > 1e-6 * np.sqrt(self.rss) * np.sqrt(
            smaller.rss
        ):
            raise ValueError(
                "The smaller model is not a special case of this one. Compare them by aic or bic."
            )
        return self._f_test(smaller.rss, self.rank - smaller.rank)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the residuals, times √w, against the fitted values. A good model leaves a level band."""
        from lassokit.plots.residuals import plot_residuals

        return plot_residuals(self.fitted, self.residuals * np.sqrt(self._weights), ax)

    def _f_test(self, smaller_rss: float, q: int) -> FTest:
        if not (q and self.df_residual and smaller_rss):
            return FTest(np.nan, np.nan, q, self.df_residual)
        F = max(smaller_rss - self.rss, 0.0) / q / self.sigma**2 if self.rss else np.inf
        return FTest(F, float(special.fdtrc(q, self.df_residual, F)), q, self.df_residual)

    def _relative_variance(self, rows: Array) -> Any:
        """Var(β₀ + x'β)/σ² for each row x of the columns that are not aliased."""
        whitened = (rows - self._solution.centre) @ self._solution.root
        return self._has_intercept / self.n_rows + np.sum(whitened**2, axis=-1)

    def _quantile(self, level: float) -> float:
        if not 0 < checks.number("level", level) < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level}.")
        return float(special.stdtrit(self.df_residual, (1 + level) / 2)) if self.df_residual else np.nan

    def _by_column(self, name: str, values: Array, if_aliased: float) -> pd.Series:
        full = np.full(len(self.coef), if_aliased)
        full[self._solution.kept] = values
        return pd.Series(full, index=self.coef.index, name=name)

    def _eta(self, matrix: Matrix) -> Array:
        return matrix[:, self._columns] @ self.coef.to_numpy() + self.intercept

    def _aliased_note(self) -> str:
        return (
            "These columns are constant or are combinations of earlier ones, and were given the "
            f"coefficient 0: {checks.listing(self.aliased)}."
        )

    def _card(self) -> Card:
        facts = {
            "n": self.n_rows,
            "σ": self.sigma,
            "R²": self.r_squared,
            "adjusted R²": self.adjusted_r_squared,
        }
        criteria = {"F": self.f_statistic, "AIC": f"{self.aic:.1f}", "BIC": f"{self.bic:.1f}"}
        notes = [
            self._aliased_note() if self.aliased else "",
            "The fit is perfect, so the noise cannot be estimated." if self.rss == 0 else "",
            f"Rows left out for a gap or a zero weight: {self.n_dropped}." if self.n_dropped else "",
        ]
        return Card("Least squares", {**facts, **criteria}, self.summary(), tuple(filter(None, notes)))


def _indexer(columns: ArrayLike) -> Array:
    """Positions or a mask as an array that can index, even if it is empty."""
    return np.asarray(columns) if np.size(columns) else np.zeros(0, dtype=np.int64)


def _dense(X: Matrix, columns: Array) -> Array:
    checks.dense_fits(X.shape[0], len(columns), "ols works on dense columns; fit_path does not need to.")
    return X[:, columns].toarray() if sparse.issparse(X) else X[:, columns]
