"""Ordinary and weighted least squares, with the classical tests and intervals."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, special

from lassokit._display import Card
from lassokit._types import Array, Matrix, TableLike
from lassokit.classical import information, sandwich
from lassokit.classical.least_squares import solve_least_squares
from lassokit.classical.wald import UnpenalisedModel, lengths
from lassokit.errors import warn
from lassokit.families.gaussian import Gaussian
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset, make_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checks.explains_options
def ols(
    X: TableLike,
    y: TableLike,
    *,
    method: str = "qr",
    weights: TableLike = None,
    offset: TableLike = None,
    intercept: bool = True,
    missing: str = "raise",
    robust: bool = False,
    clusters: TableLike = None,
) -> "LeastSquares":
    """Fit a linear model by least squares, with standard errors, tests and intervals.

    It minimises Σ wᵢ(yᵢ − β₀ − offsetᵢ − xᵢ'β)², for X of shape (n, p) and y of shape (n,). A column that
    earlier columns explain, to nine digits, is *aliased*: it gets the coefficient 0 and is named in a
    warning. When p ≥ n, at most n − 1 columns escape this.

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
        robust: Let the errors have unequal variances. The coefficients stay the same; their covariance
            becomes the sandwich HC3.
        clusters: A label for each row, such as its patient or school. Errors within a cluster may then
            also be correlated. The sandwich is multiplied by G/(G − 1)·(n − 1)/(n − rank) for G clusters,
            and t has G − 1 degrees of freedom.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> fit = lk.ols(X[["bmi", "bp"]], y)
    >>> fit.coef.round(2).to_dict(), round(fit.r_squared, 3)
    ({'bmi': 8.52, 'bp': 1.38}, 0.396)
    >>> robust = lk.ols(X[["bmi", "bp"]], y, robust=True)
    >>> fit.stderr.round(3).to_dict(), robust.stderr.round(3).to_dict()
    ({'bmi': 0.705, 'bp': 0.225}, {'bmi': 0.723, 'bp': 0.237})
    """
    if method != "qr":
        from lassokit.classical.factorizations.methods import METHODS  # "qr" does without Numba

        checks.choice("method", method, ["qr", *METHODS])
    if not isinstance(intercept, bool | np.bool_):
        raise TypeError(f"intercept must be True or False, not {intercept!r}. For a known one, use offset=.")
    data = make_dataset(
        X, y, family=Gaussian(), weights=weights, offset=offset, intercept=intercept, missing=missing
    )
    units = sandwich.independent_units(data, robust, clusters)
    fit = LeastSquares(data, np.arange(data.p), bool(intercept), method, units)
    fit._warn_of_unknown_errors()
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


class LeastSquares(UnpenalisedModel):
    """The result of `ols`. Unless it is robust, it assumes independent normal errors of variance σ²/wᵢ.

    Its tests and intervals also assume that the columns were chosen without looking at y. What the data
    cannot determine is NaN: an aliased column's standard error, σ when no degree of freedom is left, R²
    for a constant y, and the t values of a perfect fit.

    Attributes:
        coef, stderr, t_values, p_values: Series by column. The p-values are two-sided.
        covariance: The estimated covariance matrix of `coef`, a DataFrame.
        intercept, intercept_stderr: β₀ and its standard error; both 0 if none was fitted.
        robust, n_clusters: Whether the standard errors are robust or clustered; the clusters, or None.
        vif: Variance inflation factors 1/(1 − R²ⱼ), where R²ⱼ is from regressing column j on the
            other columns that are not aliased; ∞ for an aliased column.
        aliased: The names of the columns that were given the coefficient 0.
        rank, df_residual: The number of coefficients estimated, the intercept included; n − rank.
        fitted, residuals, leverage: Series by row. Leverage is the diagonal of the hat matrix.
        rss, sigma: Σ wᵢrᵢ², and √(rss/df_residual).
        press: The sum of squared leave-one-out errors; ∞ if a row has leverage 1.
        r_squared, adjusted_r_squared: Against the intercept and offset alone.
        f_statistic, f_p_value: The test of that same comparison; for a robust fit, Wald's.
        log_likelihood: The maximised normal log-likelihood. For a perfect fit it is that of a fit whose
            errors are as small as rounding allows.
        aic, aicc, bic: With k = rank + 1 parameters, counting the variance, as R does. statsmodels
            does not count it, so its AIC is smaller by 2 and its BIC by log n.
    """

    def __init__(
        self, data: Dataset, columns: Array, intercept: bool, method: str, units: sandwich.Units | None = None
    ) -> None:
        X, w, target = _dense(data.X, columns), data.weights, data.y - data.offset
        solution = solve_least_squares(X, target, w, intercept, method)
        super().__init__(data, Gaussian(), columns, solution, intercept, units)
        self._solution, self._y, self._weights = solution, data.y, w

        n, kept = data.n, solution.kept
        design = self._whitened(X[:, kept])
        leverage = np.minimum(w * np.sum(design**2, axis=1), 1)
        self.residuals = pd.Series(solution.residuals, index=data.index, name="residual")
        self.fitted = pd.Series(data.y - solution.residuals, index=data.index, name="fitted")
        self.leverage = pd.Series(leverage, index=data.index, name="leverage")

        floor = max(information.rounding_floor(values, w) for values in (data.y, target))
        rss = float(w @ solution.residuals**2)
        self.rss = rss if rss > floor and self.df_residual else 0.0
        self.sigma = float(np.sqrt(self.rss / self.df_residual)) if self.df_residual else np.nan
        can_refit = leverage.max() <= sandwich.FULL_LEVERAGE
        self.press = float(w @ (solution.residuals / (1 - leverage)) ** 2) if can_refit else np.inf

        # The coefficients of the whitened columns have covariance σ²I, unless a sandwich says otherwise.
        if units is None or not self.rss:
            self._spread = sandwich.Spread(self.sigma * np.eye(self.rank))
        elif units.clusters is None:
            self._spread = sandwich.hc3(design, w * solution.residuals, leverage)
        else:
            self._spread = sandwich.clustered(design * (w * solution.residuals)[:, None], units)
        to_intercept = self._whitened(np.zeros((1, len(kept))))
        to_slopes = np.column_stack([np.zeros((len(kept), int(intercept))), solution.root])
        self._set_errors(self._spread.of(np.vstack([to_intercept, to_slopes])), self.df_residual)

        vif = np.full(len(columns), np.inf)
        vif[kept] = w @ ((X[:, kept] - solution.centre) * lengths(solution.root)) ** 2
        self.vif = pd.Series(vif, index=self.coef.index, name="vif")

        total = float(w @ (target - intercept * np.average(target, weights=w)) ** 2)
        total = total if total > floor else 0.0
        self.r_squared = max(1 - self.rss / total, 0.0) if total else np.nan
        self.adjusted_r_squared = float(
            information.adjusted_r_squared(self.r_squared, self.rank, n, intercept)
        )
        overall = self.test() if self.robust else self._f_test(total, len(kept))
        self.f_statistic, self.f_p_value = overall.statistic, overall.p_value

        self.log_likelihood = float(
            information.gaussian_log_likelihood(self.rss, n, floor) + np.log(w).sum() / 2
        )
        self.aic = float(information.aic(self.log_likelihood, self.rank + 1))
        self.aicc = float(information.aicc(self.log_likelihood, self.rank + 1, n))
        self.bic = float(information.bic(self.log_likelihood, self.rank + 1, n))

    @property
    def t_values(self) -> pd.Series:
        return self._ratios()

    def predict_interval(
        self, X: TableLike, *, kind: str = "prediction", level: float = 0.95, offset: TableLike = None
    ) -> pd.DataFrame:
        """The prediction, lower and upper for each row of X.

        A "confidence" interval is for the mean response. A "prediction" interval is for one new
        response; after a weighted fit, one whose weight is the mean of those fitted. A robust fit gives
        only the first kind.
        """
        checks.choice("kind", kind, ["prediction", "confidence"])
        if self.robust and kind == "prediction":
            raise ValueError(
                "A prediction interval needs the variance of a new row's error, and a robust fit assumes "
                "nothing about it. Use kind='confidence', or fit without robust= and clusters=."
            )
        matrix, shift, index = self._encode(X, offset)
        mean = self._eta(matrix) + shift
        rows = self._whitened(_dense(matrix, self._columns[self._kept]))
        stderr = lengths(self._spread.of(rows))
        if kind == "prediction":
            stderr = np.hypot(stderr, self.sigma)
        reach = self._quantile(level) * stderr
        return pd.DataFrame({"prediction": mean, "lower": mean - reach, "upper": mean + reach}, index=index)

    def test(self, columns: Any = None) -> FTest:
        """Test that the named coefficients (by default, all) are 0, by Wald's F = β'V⁻¹β/q.

        A categorical's name stands for all its dummies. Unless the fit is robust, this is the partial F test.

        >>> import lassokit as lk
        >>> X, y = lk.datasets.diabetes()
        >>> round(lk.ols(X, y).test(["age", "s6"]).statistic, 2)
        0.53
        """
        tested, df = self._tested(columns), int(self._df or 0)
        q = len(tested)
        F = self._wald(tested) / q if q else np.nan
        return FTest(F, float(special.fdtrc(q, df, F)), q, df)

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
        if self.robust:
            raise ValueError(
                "f_test compares sums of squares, which presumes independent errors of equal variance. "
                "For a robust fit, name the columns to leave out: test(['a', 'b'])."
            )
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
        overlap = abs(self._weights @ (ours * (theirs - ours)))
        if self.rss and overlap > 1e-6 * np.sqrt(self.rss) * np.sqrt(smaller.rss):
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

    def _whitened(self, rows: Array) -> Array:
        """Rows of the columns that are not aliased, and of the constant, in a basis where X'WX = I."""
        constant = np.full((len(rows), int(self._has_intercept)), 1 / np.sqrt(self.n_rows))
        return np.column_stack([constant, (rows - self._solution.centre) @ self._solution.root])

    def _card(self) -> Card:
        facts = {
            "n": self.n_rows,
            "σ": self.sigma,
            "R²": self.r_squared,
            "adjusted R²": self.adjusted_r_squared,
        }
        criteria = {"F": self.f_statistic, "AIC": f"{self.aic:.1f}", "BIC": f"{self.bic:.1f}"}
        perfect = "The fit is perfect, so the noise cannot be estimated." if self.rss == 0 else ""
        return Card("Least squares", {**facts, **criteria}, self.summary(), self._notes(perfect))


def _indexer(columns: ArrayLike) -> Array:
    """Positions or a mask as an array that can index, even if it is empty."""
    return np.asarray(columns) if np.size(columns) else np.zeros(0, dtype=np.int64)


def _dense(X: Matrix, columns: Array) -> Array:
    checks.dense_fits(X.shape[0], len(columns), "ols works on dense columns; fit_path does not need to.")
    return X[:, columns].toarray() if sparse.issparse(X) else X[:, columns]
