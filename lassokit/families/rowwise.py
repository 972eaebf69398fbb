"""Families whose loss is a sum over the rows. Three functions of floats define one."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lassokit._jit import ScalarFunctions, call, callback, compiled_methods, lean_kernel
from lassokit._types import Array
from lassokit.families.base import Curvature, Family, Loss, Measure, columns, numbers, rowwise


class RowwiseFamily(ScalarFunctions, Family):
    """The base of a family whose loss is a sum over the rows, as in a generalised linear model.

    Subclass it with a `name`, the method `mean`, and the static methods `row_loss`, `row_residual` and
    `row_curvature`. Those three take and return floats, and Numba compiles them, so keep to arithmetic,
    `math`, `min` and `max`. The loss must be convex in η. A parameter of your own reaches them as `shape`:
    override that property. The family then works with every penalty, and in paths, cross-validation and
    the bootstrap.

    >>> import math
    >>> class LogCosh(RowwiseFamily):  # like least squares for small errors, and |error| for large ones
    ...     name = "log-cosh"
    ...     row_loss = staticmethod(lambda y, eta, shape: np.logaddexp(y - eta, eta - y) - math.log(2))
    ...     row_residual = staticmethod(lambda y, eta, shape: math.tanh(y - eta))
    ...     row_curvature = staticmethod(lambda y, eta, shape: 1 - math.tanh(y - eta) ** 2)
    ...     def mean(self, eta):
    ...         return eta
    >>> import lassokit as lk
    >>> model = lk.fit(range(7), [0, 1, 2, 300, 4, 5, 6], family=LogCosh(), lam=0.001)
    >>> round(float(model.coef.iloc[0]), 2)
    1.0
    """

    _function_names = ("row_loss", "row_residual", "row_curvature")

    @staticmethod
    @abstractmethod
    def row_loss(y: float, eta: float, shape: float) -> float:
        """Minus the log-likelihood of one row, less its least possible value: half the row's deviance."""

    @staticmethod
    @abstractmethod
    def row_residual(y: float, eta: float, shape: float) -> float:
        """Minus the derivative of `row_loss` in η. For a canonical link it is y − mean."""

    @staticmethod
    @abstractmethod
    def row_curvature(y: float, eta: float, shape: float) -> float:
        """The second derivative of `row_loss` in η."""

    def encode(self, y: Any) -> tuple[Array, tuple[Any, ...] | None]:
        response, *others = columns(y)
        if others:
            raise ValueError(f"y has {y.shape[1]} columns, but the {self.name} family takes one.")
        return numbers(response, "y", "For two classes, use family='binomial'."), None

    def loss(self, y: Array, weights: Array) -> "RowwiseLoss":
        return RowwiseLoss(self, y, weights)

    @property
    def measures(self) -> Mapping[str, Measure]:
        return {
            "deviance": rowwise(f"{self.name} deviance", self._deviances),
            "mse": rowwise("mean squared error", self._squared_errors),
            "mae": rowwise("mean absolute error", self._absolute_errors),
        }

    # The rest has defaults, which our own families improve on.

    def _per_trial(self, y: Array) -> tuple[Array, Array | float]:
        """The y that the three functions take, and how many times each row's loss counts."""
        return y, 1.0

    def _least_loss(self, y: Array) -> Array | float:
        """The least value of each row's loss, if `row_loss` leaves that constant in."""
        return 0.0

    def _saturated(self, y: Array) -> Array | float:
        """Each row's log-likelihood when it is fitted perfectly."""
        return 0.0

    def _start(self, y: Array, weights: Array, offset: Array) -> float:
        """A first guess at the intercept of the model with no predictors."""
        return 0.0

    def _each_row(self, function: Callable[..., float], y: Array, eta: Array) -> Array:
        """One of the three functions at each y (n,) and η, which is (n,) or (n, K)."""
        values = np.array(eta, dtype=np.float64, order="C")
        table = values if values.ndim == 2 else values[:, None]
        _apply(callback(function), np.array(y, dtype=np.float64), float(self.shape), table)
        return values

    def _deviances(self, y: Array, eta: Array) -> Array:
        """Each row's deviance, for η of shape (n,) or (n, K)."""
        response, trials = self._per_trial(y)
        excess = self._each_row(self.row_loss, response, eta).T - self._least_loss(response)
        return (2 * trials * np.maximum(excess, 0)).T

    def _squared_errors(self, y: Array, eta: Array) -> Array:
        errors = y[:, None] - self.mean(eta)
        with np.errstate(over="ignore"):
            return np.square(errors, out=errors)

    def _absolute_errors(self, y: Array, eta: Array) -> Array:
        return np.abs(y[:, None] - self.mean(eta))


class RowwiseLoss(Loss):
    """Σ wᵢ·row_loss(yᵢ, ηᵢ), and its derivatives."""

    def __init__(self, family: RowwiseFamily, y: Array, weights: Array) -> None:
        super().__init__(y, weights)
        self.family = family
        response, trials = family._per_trial(y)
        self.response = np.array(response, dtype=np.float64)
        self.case_weights = np.array(weights * trials, dtype=np.float64)

    def compiled(self) -> "CompiledRows":
        row_loss, row_residual, row_curvature = self.family._callbacks()
        shape, curvature = float(self.family.shape), np.empty(len(self.y))
        return CompiledRows(
            row_loss, row_residual, row_curvature, shape, self.response, self.case_weights, curvature
        )

    def value(self, eta: Array) -> float:
        with np.errstate(over="ignore"):
            return float(self._weighted(self.family.row_loss, self.response, eta).sum())

    def residual(self, eta: Array) -> Array:
        return self._weighted(self.family.row_residual, self.response, eta)

    def curvature(self, eta: Array) -> Curvature:
        return Curvature(self._weighted(self.family.row_curvature, self.response, eta))

    def information(self, eta: Array) -> Curvature:
        # In an exponential family the curvature is linear in y, so its mean is its value at the mean of y.
        return Curvature(self._weighted(self.family.row_curvature, self.family.mean(eta), eta))

    def deviance(self, eta: Array) -> float:
        return float(self._row_deviances(eta).sum())

    def start(self, offset: Array) -> float:
        return self.family._start(self.response, self.case_weights, offset)

    def log_likelihood(self, eta: Array) -> float:
        return float(np.sum(self.weights * self.family._saturated(self.y))) - self.deviance(eta) / 2

    def deviance_residuals(self, eta: Array) -> Array:
        return np.sign(self.residual(eta)) * np.sqrt(self._row_deviances(eta))

    def _row_deviances(self, eta: Array) -> Array:
        return self.weights * np.where(self.weights > 0, self.family._deviances(self.y, eta), 0.0)

    def _weighted(self, function: Callable[..., float], y: Array, eta: Array) -> Array:
        values = self.family._each_row(function, y, eta)
        values[self.case_weights == 0] = 0.0  # so that 0·∞ never arises
        with np.errstate(over="ignore"):
            return self.case_weights * values


@compiled_methods
class CompiledRows(NamedTuple):
    """A `RowwiseLoss` as a kernel takes it; see `Loss.compiled`. The three functions are callbacks."""

    row_loss: Any
    row_residual: Any
    row_curvature: Any
    shape: float
    y: Array
    weights: Array
    curvature: Array  # of each row, as `prepare_hessian` left it

    def total(self, eta: Array) -> float:
        total = 0.0
        for i in range(len(eta)):
            total += self.weights[i] * call(self.row_loss, (self.y[i], eta[i], self.shape))
        return total

    def fill_residual(self, eta: Array, out: Array) -> None:
        for i in range(len(eta)):
            out[i] = self.weights[i] * call(self.row_residual, (self.y[i], eta[i], self.shape))

    def prepare_hessian(self, eta: Array) -> None:
        for i in range(len(eta)):
            self.curvature[i] = self.weights[i] * call(self.row_curvature, (self.y[i], eta[i], self.shape))

    def hessian_times(self, v: Array, out: Array) -> None:
        for i in range(len(v)):
            out[i] = self.curvature[i] * v[i]


@lean_kernel
def _apply(function: Any, y: Array, shape: float, table: Array) -> None:
    """Replace each η in row i of the table by function(yᵢ, η, shape)."""
    for i in range(table.shape[0]):
        for k in range(table.shape[1]):
            table[i, k] = call(function, (y[i], table[i, k], shape))
