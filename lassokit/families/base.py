"""What a family must provide: a loss of the linear predictor η, and its first two derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from lassokit._types import Array

_PRODUCT_ROUNDING = 1e-13  # of an entry of Xβ, relative to the largest


@dataclass(frozen=True)
class Curvature:
    """The n×n Hessian of the summed loss in η. A family whose rows interact overrides `times`."""

    diagonal: Array

    def times(self, V: Array) -> Array:
        """The Hessian times a vector (n,) or a matrix (n, m)."""
        return (self.diagonal * V.T).T


class Loss(ABC):
    """The weighted loss, summed over fixed rows. η includes the intercept and the offset."""

    shift_invariant: ClassVar[bool] = False  # whether adding a constant to every η changes nothing

    def __init__(self, y: Array, weights: Array) -> None:
        self.y, self.weights = y, weights

    @abstractmethod
    def value(self, eta: Array) -> float:
        """Σ wᵢ·loss(yᵢ, ηᵢ), up to a constant. It is ∞, with no warning, where it overflows."""

    @abstractmethod
    def residual(self, eta: Array) -> Array:
        """Minus the gradient of `value`: w·(y − mean) for a canonical link."""

    @abstractmethod
    def curvature(self, eta: Array) -> Curvature:
        """The Hessian of `value`."""

    @abstractmethod
    def deviance(self, eta: Array) -> float:
        """Twice the excess of `value` over that of a perfect fit."""

    def log_likelihood(self, eta: Array) -> float:
        """ℓ: minus `value`, with its constant put back. For the Gaussian family it is −RSS/2."""
        return -self.value(eta)

    @abstractmethod
    def deviance_residuals(self, eta: Array) -> Array:
        """The signed square root of each row's part in the deviance."""

    def compiled(self) -> Any:
        """The loss as kernels take it: a NamedTuple with four compiled methods, on contiguous vectors.

        `total(eta)` is `value`, and `fill_residual(eta, out)` writes `residual`. `prepare_hessian(eta)`
        fixes the Hessian at η, and `hessian_times(v, out)` then multiplies by it.
        """
        raise NotImplementedError

    def information(self, eta: Array) -> Curvature:
        """Fisher's information: the mean of `curvature` over y. For a canonical link they are the same."""
        return self.curvature(eta)

    def start(self, offset: Array) -> float:
        """A first guess at the intercept of the model with no predictors."""
        return 0.0


@dataclass(frozen=True)
class Measure:
    """A way to score predictions on held-out rows.

    `score(y, weights, eta, test)` gets all rows, the linear predictors (n, K) of K models fitted
    without the `test` rows, and the positions of those rows. It returns the K scores as means per unit
    of test weight, or NaN where the test rows cannot be scored. Results keep their measure, so for them
    to be pickled it must hold no lambda or nested function.
    """

    label: str
    score: Callable[[Array, Array, Array, Array], Array]
    greater_is_better: bool = False
    needs_training_rows: bool = False  # if False, `score` may be given the test rows alone


def rowwise(label: str, loss: Callable[[Array, Array], Array]) -> Measure:
    """The measure that averages `loss(y, eta)`, an array (rows, K), over the test rows."""
    return Measure(label, partial(_mean_loss, loss))


def _mean_loss(loss: Callable[..., Array], y: Array, weights: Array, eta: Array, test: Array) -> Array:
    return weights[test] @ loss(y[test], eta[test]) / weights[test].sum()


def tied_ranks(eta: Array) -> Array:
    """Ranks 0, 1, 2, … of a linear predictor. Values that differ only by rounding share a rank.

    Two equal rows of X need not get the same last digit from a matrix product.
    """
    distinct, which = np.unique(eta, return_inverse=True)
    steps = np.diff(distinct) > _PRODUCT_ROUNDING * np.abs(distinct).max()
    return np.append(0, np.cumsum(steps))[which]


def numbers(column: Any, what: str, remedy: str) -> Array:
    """One column of the user's y as finite float64 values, or an error that ends with `remedy`."""
    if column.dtype.kind in "mMc":
        raise ValueError(f"{what} must be real numbers, not {column.dtype}. {remedy}")
    try:
        values = np.array(column, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be numbers ({error}). {remedy}") from None
    require(np.isfinite(values), column, f"{what} must be finite", "Correct or remove that row.")
    return values


def require(holds: Array, column: Any, rule: str, remedy: str) -> None:
    """Refuse the first row of the user's column that breaks a rule."""
    if not holds.all():
        row = int(np.argmin(holds))
        raise ValueError(f"{rule}, but row {column.index[row]} has {column.iloc[row]}. {remedy}")


def columns(y: Any) -> list[Any]:
    """The columns of a Series or a DataFrame, each as a Series."""
    return [y] if y.ndim == 1 else [column for _, column in y.items()]


class Family(ABC):
    """A kind of response. Instances hold options only, never data."""

    name: ClassVar[str]
    has_intercept: ClassVar[bool] = True
    has_dispersion: ClassVar[bool] = False  # whether the variance has a factor that must be estimated
    has_eta_per_class: ClassVar[bool] = False  # if so, coefficients and offsets have a column for each class

    @abstractmethod
    def encode(self, y: Any) -> tuple[Array, tuple[Any, ...] | None]:
        """Check the user's y (a Series or DataFrame, no gaps); give float64 values and any class labels."""

    @abstractmethod
    def loss(self, y: Array, weights: Array) -> Loss:
        """The loss on these rows."""

    @abstractmethod
    def mean(self, eta: Array) -> Array:
        """What `predict` returns for the linear predictor η."""

    @property
    @abstractmethod
    def measures(self) -> Mapping[str, Measure]:
        """The measures for cross-validation, by name. The first is the default."""

    def balance_labels(self, y: Array) -> Array | None:
        """An integer a row that folds and splits keep in balance, or None."""
        return None

    def trials(self, y: Array) -> Array | None:
        """How many cases each row stands for, if y is a table of counts. None if each row is one case."""
        return None

    def sample_size(self, y: Array) -> int:
        """The n of BIC and AICc: the number of cases."""
        trials = self.trials(y)
        return len(y) if trials is None else round(trials.sum())

    def unusable(self, y: Array) -> str | None:
        """Why no model can be fitted to these rows (one class only, no events), or None."""
        return None
