"""Least squares: the loss ½(y − η)²."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Measure, columns, numbers, rowwise
from lassokit.families.rowwise import RowwiseFamily


@dataclass(frozen=True)
class Gaussian(RowwiseFamily):
    """Linear regression: the loss of a row is ½(y − η)², for y of shape (n,).

    Cross-validation measures: "mse" (the default) and "mae".

    >>> list(Gaussian().measures)
    ['mse', 'mae']
    """

    name = "gaussian"
    has_dispersion = True

    @staticmethod
    def row_loss(y: float, eta: float, shape: float) -> float:
        return (y - eta) * (y - eta) / 2

    @staticmethod
    def row_residual(y: float, eta: float, shape: float) -> float:
        return y - eta

    @staticmethod
    def row_curvature(y: float, eta: float, shape: float) -> float:
        return 1.0

    def encode(self, y: Any) -> tuple[Array, None]:
        response, *others = columns(y)
        if others:
            raise ValueError(
                f"y has {y.shape[1]} columns, but the Gaussian family takes one. For (time, event) use "
                "family='cox'; for (successes, trials) use family='binomial'."
            )
        return numbers(response, "y", "For two classes, use family='binomial'."), None

    def mean(self, eta: Array) -> Array:
        return eta

    @property
    def measures(self) -> Mapping[str, Measure]:
        return {
            "mse": rowwise("mean squared error", self._squared_errors),
            "mae": rowwise("mean absolute error", self._absolute_errors),
        }

    def _start(self, y: Array, weights: Array, offset: Array) -> float:
        return float(np.average(y - offset, weights=weights))
