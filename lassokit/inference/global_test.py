"""Goeman's global test: is there anything at all to find, however many predictors there are?"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from lassokit._display import Card, Displayed
from lassokit._types import Array, TableLike
from lassokit.classical.maximum_likelihood import maximise_likelihood
from lassokit.families import (
    Binomial,
    Cox,
    Family,
    Gamma,
    Gaussian,
    NegativeBinomial,
    Poisson,
    resolve_family,
)
from lassokit.families.risk_sets import EVENT, TIME, starts_of, strata_of
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset, make_dataset
from lassokit.inputs.design import Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 10_000
_BLOCK = 2**20  # entries of Z, or of the shuffled residuals, handled at a time


@checks.explains_options
def global_test(
    X: TableLike,
    y: TableLike,
    *,
    family: str | Family = "gaussian",
    offset: TableLike = None,
    strata: TableLike = None,
    standardize: bool = True,
    missing: str = "raise",
    n_permutations: int = 999,
    seed: int = 0,
) -> "GlobalTest":
    """Test that no column of X is related to y, even if p > n (Goeman and others, 2004, 2005).

    This is the score test that coefficients drawn with a common variance have variance 0. It asks whether
    rows that are alike in X have like residuals r: Q = r'Kr / Var(y), where K = ZZ'/p for the centred
    columns Z. It has most power against many small effects. For Cox, pairs of tied deaths are left out.

    Args:
        family, offset, strata, missing: As in `glm`; the Gaussian family is allowed too.
        standardize: Whether to scale the columns. If not, those of large variance count for more.
        n_permutations: How many times to shuffle the rows of X, for a second p-value; 0 for none.
            With `strata`, rows are shuffled within their stratum.
        seed: The seed of those shuffles.

    >>> import lassokit as lk
    >>> patients = lk.datasets.leukemia()
    >>> X, y = patients.loc[:, "age":"temp"], patients[["surv", "status"]]
    >>> round(lk.global_test(X, y, family="cox", standardize=False).p_value, 5)
    0.00445
    """
    family, n_permutations = resolve_family(family), checks.count("n_permutations", n_permutations, 0)
    standardize, seed = checks.flag("standardize", standardize), checks.count("seed", seed, 0)
    if not isinstance(family, Gaussian | Binomial | Poisson | NegativeBinomial | Gamma | Cox):
        raise ValueError(f"global_test does not cover the {family.name} family: it needs the moments of y.")
    data = make_dataset(X, y, family=family, offset=offset, strata=strata, missing=missing)
    if data.n > MOST_ROWS:
        raise ValueError(
            f"The global test compares every pair of rows, and takes at most {MOST_ROWS:,}, not {data.n:,}. "
            "With so many, use the score test of glm(...).test() or the F test of ols, or take a sample."
        )
    loss = family.loss(data.y, data.weights)
    eta = maximise_likelihood(np.zeros((data.n, 0)), loss, data.offset).eta
    r, variance = loss.residual(eta), loss.information(eta).diagonal
    in_units_of_y = isinstance(family, Gaussian | Poisson)
    if np.abs(r).max() <= 1e-14 * np.abs(data.y if in_units_of_y else variance).max():
        raise ValueError("There is nothing to test: y does not vary, once any offset is allowed for.")
    K = _similarities(data, standardize)

    if isinstance(family, Cox):
        moments, unit = _cox_moments(K, data.y, data.offset), 1.0
    elif isinstance(family, Gaussian):
        r = r / r.std()
        moments, unit = _gaussian_moments(K, r), 1.0
    elif isinstance(family, Gamma):
        excess_kurtosis = 6 * r.var()
        r = r / r.std()
        moments, unit = _gaussian_moments(K, r, excess_kurtosis), 1.0
    else:
        fourth = _excess_kurtosis(family, data.y, eta) * variance**2
        moments, unit = _glm_moments(K, r, variance, fourth), variance.mean()
    statistic, expected, sd = (float(moment / unit) for moment in moments)
    if not sd > 1e-6 * expected:
        raise ValueError("There is nothing to test: with so few rows or events, or this X, Q cannot vary.")
    if isinstance(family, Cox):
        p_value = special.ndtr((expected - statistic) / sd)
    else:
        c = sd**2 / (2 * expected)
        p_value = special.chdtrc(expected / c, statistic / c)
    blocks = strata_of(data.y) if isinstance(family, Cox) else np.zeros(data.n)
    shuffled = _shuffled(K, r, blocks, n_permutations, seed) / unit
    return GlobalTest(statistic, expected, sd, float(p_value), float(r @ K @ r / unit), shuffled)


@dataclass(frozen=True, eq=False, repr=False)
class GlobalTest(Displayed):
    """The result of `global_test`.

    Attributes:
        statistic, expected, sd: Q, and its approximate mean and standard deviation if X does not matter.
        z: (statistic − expected) / sd.
        p_value: From a scaled χ² with those two moments or, for Cox, from the normal tail of z. It is
            an approximation, which for classes or counts can be too cautious when p is far above n.
        permutation_p_value: The share of the shuffles, the data counted as one, with r'Kr at least as
            large as in the data; NaN with no shuffles. It is exact if the rows of X are exchangeable,
            which requires that they be unrelated to any offset, number of trials or censoring. Several rows
            of one subject are not exchangeable.
    """

    statistic: float
    expected: float
    sd: float
    p_value: float
    _observed: float = field(repr=False)
    _shuffled: Array = field(repr=False)

    @property
    def z(self) -> float:
        return (self.statistic - self.expected) / self.sd

    @property
    def permutation_p_value(self) -> float:
        as_large = np.sum(self._shuffled >= self._observed * (1 - 1e-10))
        return float((1 + as_large) / (1 + len(self._shuffled))) if len(self._shuffled) else np.nan

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the statistic of the data against a histogram of those of the shuffles."""
        from lassokit.plots.likelihood import plot_shuffles

        if not len(self._shuffled):
            raise ValueError("There are no shuffles to plot. Use n_permutations=999, say.")
        return plot_shuffles(self._observed, self._shuffled, ax)

    def _card(self) -> Card:
        facts = {"Q": self.statistic, "expected": self.expected, "sd": self.sd, "approximate p": self.p_value}
        shuffles = {"permutation p": self.permutation_p_value} if len(self._shuffled) else {}
        return Card("Global test that no predictor matters", {**facts, **shuffles})


def _similarities(data: Dataset, standardize: bool) -> Array:
    """K = ZZ'/p over the columns that vary, a block of columns at a time."""
    design = Design.of(data.X, data.case_weights, standardize=standardize)
    if not design.p:
        raise ValueError("There is nothing to test: no column of X varies.")
    K, width = np.zeros((data.n, data.n)), max(_BLOCK // data.n, 256)
    for start in range(0, design.p, width):
        Z = design.subset(np.arange(start, min(start + width, design.p))).dense()
        K += Z @ Z.T
    return K / design.p


def _excess_kurtosis(family: Family, y: Array, eta: Array) -> Array:
    """The fourth cumulant of each y over its squared variance, for classes and counts."""
    mean = np.maximum(family.mean(eta), 1e-100)
    if isinstance(family, Binomial):
        variance = np.maximum(mean * (1 - mean), 1e-100)
        return (1 / variance - 6) / (y[:, 1] if y.ndim == 2 else 1)
    size = family.size if isinstance(family, NegativeBinomial) else np.inf
    return 6 / size + 1 / (mean + mean**2 / size)


def _gaussian_moments(K: Array, r: Array, excess_kurtosis: float = 0.0) -> tuple[float, float, float]:
    """r'Kr, with its exact mean and standard deviation when r is uniform on the sphere r'r = n, Σr = 0.

    Heavier tails add to the variance, as far as the diagonal of K is uneven.
    """
    n, m, trace = len(r), len(r) - 1, np.trace(K)
    variance = 2 * max(m * np.sum(K**2) - trace**2, 0) / (m + 2) + excess_kurtosis * m * np.diag(K).var()
    return r @ K @ r, n / m * trace, n / m * np.sqrt(variance)


def _glm_moments(K: Array, r: Array, variance: Array, fourth: Array) -> tuple[float, float, float]:
    """r'Kr, with its mean and standard deviation, given the second and fourth cumulants of each y."""
    pull = K @ variance / variance.sum()  # fitting the intercept centres Z at its variance-weighted mean
    K = K - pull - pull[:, None] + pull @ variance / variance.sum()
    own = np.diag(K)
    return r @ K @ r, own @ variance, np.sqrt(2 * variance @ K**2 @ variance + own**2 @ fourth)


def _cox_moments(K: Array, y: Array, offset: Array) -> tuple[float, float, float]:
    """Q = Σ uₖ'Kuₗ with its mean and standard deviation, where uₖ is death k less its chances πₖ."""
    time, start, stratum, died = y[:, TIME], starts_of(y), strata_of(y), y[:, EVENT] == 1
    own = np.diag(K)
    Q = expected = variance = 0.0
    K_past = np.zeros(len(K))  # K times the sum of u over earlier times
    for t, s in np.unique(np.column_stack([time, stratum])[died], axis=0):
        at_risk = (start < t) & (t <= time) & (stratum == s)
        dead = np.flatnonzero(at_risk & died & (time == t))
        chances = special.softmax(np.where(at_risk, offset, -np.inf))
        K_chances = K @ chances
        a, constant = own + 2 * (K_past - K_chances), chances @ (K_chances - 2 * K_past)
        Q += np.sum(a[dead] + constant)  # death k adds u'Ku + 2u'K·past to Q
        expected += len(dead) * (chances @ a + constant)
        variance += len(dead) * chances @ (a - chances @ a) ** 2
        K_past += K[dead].sum(axis=0) - len(dead) * K_chances
    return Q, expected, np.sqrt(variance)


def _shuffled(K: Array, r: Array, blocks: Array, count: int, seed: int) -> Array:
    """r'Kr for `count` shuffles of r, each row staying among those with the same label in `blocks`."""
    rng, values, height = np.random.default_rng(seed), np.empty(count), max(_BLOCK // len(r), 1)
    members = [np.flatnonzero(blocks == label) for label in np.unique(blocks)]
    for start in range(0, count, height):
        R = np.tile(r, (min(height, count - start), 1))
        for rows in members:
            R[:, rows] = rng.permuted(R[:, rows], axis=1)
        values[start : start + height] = np.sum(R @ K * R, axis=1)
    return values
