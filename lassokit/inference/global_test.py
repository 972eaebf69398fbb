"""Goeman's global test: is there anything at all to find, however many predictors there are?"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from lassokit._display import Card, Displayed
from lassokit._types import Array, TableLike
from lassokit.classical.maximum_likelihood import maximise_likelihood
from lassokit.families import Binomial, Cox, Family, Gaussian, resolve_family
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset, make_dataset
from lassokit.inputs.design import Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 10_000
_BLOCK = 2**20  # entries of Z, or of the shuffled residuals, handled at a time


def global_test(
    X: TableLike,
    y: TableLike,
    *,
    family: str | Family = "gaussian",
    offset: TableLike = None,
    standardize: bool = True,
    missing: str = "raise",
    n_permutations: int = 999,
    seed: int = 0,
) -> "GlobalTest":
    """Test that no column of X (n, p) is related to y, even if p > n (Goeman and others, 2004, 2005).

    This is the score test that coefficients drawn with a common variance have variance 0. It asks whether
    rows that are alike in X have like residuals r: Q = r'Kr / Var(y), where K = ZZ'/p for the centred
    columns Z. It has most power against many small effects. For Cox, pairs of tied deaths are left out.

    Args:
        family, offset, missing: As in `glm`; the Gaussian family is allowed too.
        standardize: Whether to scale the columns. If not, those of large variance count for more.
        n_permutations: How many times to shuffle the rows of X, for a second p-value; 0 for none.
        seed: The seed of those shuffles.

    >>> import lassokit as lk
    >>> patients = lk.datasets.leukemia()
    >>> X, y = patients.loc[:, "age":"temp"], patients[["surv", "status"]]
    >>> round(lk.global_test(X, y, family="cox", standardize=False).p_value, 5)
    0.00445
    """
    family, n_permutations = resolve_family(family), checks.count("n_permutations", n_permutations, 0)
    standardize, seed = checks.flag("standardize", standardize), checks.count("seed", seed, 0)
    data = make_dataset(X, y, family=family, offset=offset, missing=missing)
    if data.n > MOST_ROWS:
        raise ValueError(
            f"The global test compares every pair of rows, and takes at most {MOST_ROWS:,}, not {data.n:,}. "
            "With so many, use the score test of glm(...).test() or the F test of ols, or take a sample."
        )
    loss = family.loss(data.y, data.weights)
    eta = maximise_likelihood(np.zeros((data.n, 0)), loss, data.offset).eta
    r, variance = loss.residual(eta), loss.curvature(eta).diagonal
    if np.abs(r).max() <= 1e-14 * np.abs(data.y if data.y.ndim == 1 else variance).max():
        raise ValueError("There is nothing to test: y does not vary, once any offset is allowed for.")
    K = _similarities(data, standardize)

    if isinstance(family, Cox):
        moments, unit = _cox_moments(K, data.y, data.offset), 1.0
    elif isinstance(family, Gaussian):
        r = r / r.std()
        moments, unit = _gaussian_moments(K, r), 1.0
    else:
        kurtosis = 1 - 6 * special.expit(eta) * special.expit(-eta) if isinstance(family, Binomial) else 1.0
        moments, unit = _glm_moments(K, r, variance, kurtosis * variance), variance.mean()
    statistic, expected, sd = (float(moment / unit) for moment in moments)
    if not sd > 1e-6 * expected:
        raise ValueError("There is nothing to test: with so few rows or events, or this X, Q cannot vary.")
    if isinstance(family, Cox):
        p_value = special.ndtr((expected - statistic) / sd)
    else:
        c = sd**2 / (2 * expected)
        p_value = special.chdtrc(expected / c, statistic / c)
    shuffled = _shuffled(K, r, n_permutations, seed) / unit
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
            which requires that they be unrelated to any offset, number of trials or censoring.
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
    design = Design.of(data.X, data.weights, standardize=standardize)
    if not design.p:
        raise ValueError("There is nothing to test: no column of X varies.")
    K, width = np.zeros((data.n, data.n)), max(_BLOCK // data.n, 256)
    for start in range(0, design.p, width):
        Z = design.subset(np.arange(start, min(start + width, design.p))).dense()
        K += Z @ Z.T
    return K / design.p


def _gaussian_moments(K: Array, r: Array) -> tuple[float, float, float]:
    """r'Kr, with its exact mean and standard deviation when r is uniform on the sphere r'r = n, Σr = 0."""
    n, m, trace = len(r), len(r) - 1, np.trace(K)
    variance = 2 * max(m * np.sum(K**2) - trace**2, 0) / (m + 2)
    return r @ K @ r, n / m * trace, n / m * np.sqrt(variance)


def _glm_moments(K: Array, r: Array, variance: Array, fourth: Array) -> tuple[float, float, float]:
    """r'Kr, with its mean and standard deviation, given the second and fourth cumulants of each y."""
    pull = K @ variance / variance.sum()  # fitting the intercept centres Z at its variance-weighted mean
    K = K - pull - pull[:, None] + pull @ variance / variance.sum()
    own = np.diag(K)
    return r @ K @ r, own @ variance, np.sqrt(2 * variance @ K**2 @ variance + own**2 @ fourth)


def _cox_moments(K: Array, y: Array, offset: Array) -> tuple[float, float, float]:
    """Q = Σ uₖ'Kuₗ with its mean and standard deviation, where uₖ is death k less its chances πₖ."""
    (time, event), own = y.T, np.diag(K)
    Q = expected = variance = 0.0
    K_past = np.zeros(len(K))  # K times the sum of u over earlier times
    for t in np.unique(time[event == 1]):
        dead = np.flatnonzero((time == t) & (event == 1))
        chances = special.softmax(np.where(time >= t, offset, -np.inf))
        K_chances = K @ chances
        a, constant = own + 2 * (K_past - K_chances), chances @ (K_chances - 2 * K_past)
        Q += np.sum(a[dead] + constant)  # death k adds u'Ku + 2u'K·past to Q
        expected += len(dead) * (chances @ a + constant)
        variance += len(dead) * chances @ (a - chances @ a) ** 2
        K_past += K[dead].sum(axis=0) - len(dead) * K_chances
    return Q, expected, np.sqrt(variance)


def _shuffled(K: Array, r: Array, count: int, seed: int) -> Array:
    """r'Kr for `count` shuffles of r."""
    rng, values, height = np.random.default_rng(seed), np.empty(count), max(_BLOCK // len(r), 1)
    for start in range(0, count, height):
        R = rng.permuted(np.tile(r, (min(height, count - start), 1)), axis=1)
        values[start : start + height] = np.sum(R @ K * R, axis=1)
    return values
