"""Several classes: the loss −Σₖ yₖ·ln pₖ, where p is the softmax of one linear predictor for each class.

A loss takes η as one long vector: the n rows of the first class, then those of the second, and so on.
Within a row the Hessian is diag(p) − pp', so adding one number to all of the row's η changes nothing.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_softmax, softmax, xlogy

from lassokit._jit import compiled_methods
from lassokit._types import Array
from lassokit.families.base import Curvature, Family, Loss, Measure, columns, numbers, require
from lassokit.families.binomial_coding import sorted_labels
from lassokit.inputs.checks import flag, listing

_CODING = "The multinomial family takes one column of labels, or a column of counts for each class."
_FEW_CLASSES = 20  # beyond this many, labels that are mostly seen once are surely not classes


@compiled_methods
class CompiledSoftmax(NamedTuple):
    """A `MultinomialLoss` as a kernel takes it; see `Loss.compiled`."""

    counts: Array  # (K·n,) each row's weight in each class
    totals: Array  # (n,) their sum over the classes
    prepared: Array  # (K·n,) the probabilities at which the Hessian is fixed
    top: Array  # (n,) scratch: each row's largest η
    sums: Array  # (n,) scratch
    spare: Array  # (K·n,) scratch

    def fill_probabilities(self, eta: Array, out: Array) -> None:
        """Each row's largest η is subtracted first, so that nothing overflows."""
        top, sums, n = self.top, self.sums, len(self.totals)
        for i in range(n):
            top[i] = eta[i]
            sums[i] = 0.0
        for first in range(n, len(eta), n):
            own = eta[first : first + n]
            for i in range(n):
                top[i] = max(top[i], own[i])
        for first in range(0, len(eta), n):
            own, p = eta[first : first + n], out[first : first + n]
            for i in range(n):
                p[i] = math.exp(own[i] - top[i])
                sums[i] += p[i]
        for first in range(0, len(eta), n):
            p = out[first : first + n]
            for i in range(n):
                p[i] /= sums[i]

    def total(self, eta: Array) -> float:
        self.fill_probabilities(eta, self.spare)
        n, value = len(self.totals), 0.0
        for i in range(n):
            value += self.totals[i] * math.log(self.sums[i])
            for at in range(i, len(eta), n):
                value += self.counts[at] * (self.top[i] - eta[at])
        return value

    def fill_residual(self, eta: Array, out: Array) -> None:
        self.fill_probabilities(eta, out)
        n = len(self.totals)
        for first in range(0, len(eta), n):
            counts, r = self.counts[first : first + n], out[first : first + n]
            for i in range(n):
                r[i] = counts[i] - self.totals[i] * r[i]

    def prepare_hessian(self, eta: Array) -> None:
        self.fill_probabilities(eta, self.prepared)

    def hessian_times(self, v: Array, out: Array) -> None:
        mean, n = self.sums, len(self.totals)
        for i in range(n):
            mean[i] = 0.0
        for first in range(0, len(v), n):
            p, own = self.prepared[first : first + n], v[first : first + n]
            for i in range(n):
                mean[i] += p[i] * own[i]
        for first in range(0, len(v), n):
            p, own, product = self.prepared[first : first + n], v[first : first + n], out[first : first + n]
            for i in range(n):
                product[i] = self.totals[i] * p[i] * (own[i] - mean[i])


@dataclass(frozen=True)
class SoftmaxCurvature(Curvature):
    """diag(p) − pp' in each row, times the row's weight."""

    p: Array  # (K, n)
    totals: Array  # (n,)

    def times(self, V: Array) -> Array:
        vectors = V.T.reshape(-1, *self.p.shape)
        means = (self.p * vectors).sum(axis=1, keepdims=True)
        return (self.totals * self.p * (vectors - means)).reshape(V.T.shape).T


class MultinomialLoss(Loss):
    """y is (n, K): the number of each row's cases that are in each class."""

    def __init__(self, y: Array, weights: Array) -> None:
        super().__init__(y, weights)
        self.counts = np.ascontiguousarray(weights * y.T)
        self.totals = self.counts.sum(axis=0)

    def compiled(self) -> CompiledSoftmax:
        long, n = self.counts.size, len(self.totals)
        return CompiledSoftmax(
            self.counts.ravel(), self.totals, np.empty(long), np.empty(n), np.empty(n), np.empty(long)
        )

    def value(self, eta: Array) -> float:
        return self.compiled().total(np.ascontiguousarray(eta))

    def residual(self, eta: Array) -> Array:
        residual = np.empty(len(eta))
        self.compiled().fill_residual(np.ascontiguousarray(eta), residual)
        return residual

    def curvature(self, eta: Array) -> SoftmaxCurvature:
        p = softmax(eta.reshape(self.counts.shape), axis=0)
        return SoftmaxCurvature((self.totals * p * (1 - p)).ravel(), p, self.totals)

    def deviance(self, eta: Array) -> float:
        return 2 * (self.value(eta) + float(xlogy(self.counts, self.counts / self.totals).sum()))

    def deviance_residuals(self, eta: Array) -> Array:
        raise ValueError("The multinomial family has no deviance residuals: a row's error has no sign.")


def _deviance(y: Array, weights: Array, eta: Array, test: Array) -> Array:
    """−2·ln(the probability given to what happened), averaged over the test cases. η is (rows, K, models)."""
    counts = weights[test, None] * y[test]
    return -2 * np.tensordot(counts, log_softmax(eta[test], axis=1)) / counts.sum()


def _misclassification(y: Array, weights: Array, eta: Array, test: Array) -> Array:
    """The share of the test cases that are not in the likeliest class. Classes that tie share the vote."""
    counts = weights[test, None] * y[test]
    votes = eta[test] == eta[test].max(axis=1, keepdims=True)
    return np.tensordot(counts, 1 - votes / votes.sum(axis=1, keepdims=True)) / counts.sum()


@dataclass(frozen=True)
class Multinomial(Family):
    """Regression for K classes in no order. Each has its own η, and the probability pₖ = exp(ηₖ)/Σ exp(η).

    No class is the baseline, so only differences between classes mean anything: a column's coefficient in
    one class less that in another is its effect on their log odds. The penalty settles the rest, as in
    glmnet. The intercepts sum to zero.

    y is one column of labels, or has a column of counts for each class. An offset has a column for each
    class. `coef` is a DataFrame with a column for each class, and `predict` gives their probabilities.
    Cross-validation measures: "deviance" (the default) and "misclassification".

    Args:
        grouped: If False, each class's coefficients are penalised separately, so a column may serve some
            classes only. If True, the penalty acts on the Euclidean norm of a column's K coefficients, so
            the column is used for all classes or for none.

    >>> import lassokit as lk
    >>> X, tumour = lk.datasets.khan("train")
    >>> model = lk.fit(X, tumour, family="multinomial", lam=0.1)
    >>> model.coef.shape, list(model.predict(X))
    ((2308, 4), ['BL', 'EWS', 'NB', 'RMS'])
    """

    grouped: bool = False

    name = "multinomial"
    has_eta_per_class = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "grouped", flag("grouped", self.grouped))

    def encode(self, y: Any) -> tuple[Array, tuple[Any, ...]]:
        return _encode_labels(y) if y.ndim == 1 else _encode_counts(y)

    def loss(self, y: Array, weights: Array) -> MultinomialLoss:
        return MultinomialLoss(y, weights)

    def mean(self, eta: Array) -> Array:
        """The probabilities, for an η whose last axis is the class."""
        return softmax(eta, axis=-1)

    @property
    def measures(self) -> Mapping[str, Measure]:
        return {
            "deviance": Measure("multinomial deviance", _deviance),
            "misclassification": Measure("misclassification rate", _misclassification),
        }

    def trials(self, y: Array) -> Array | None:
        totals = y.sum(axis=1)
        return None if (totals == 1).all() else totals

    def balance_labels(self, y: Array) -> Array:
        """The rarest of the classes that a row has cases in."""
        return np.where(y > 0, y.sum(axis=0), np.inf).argmin(axis=1)

    def unusable(self, y: Array) -> str | None:
        return None if y.any(axis=0).all() else "a class has no cases"


def _encode_labels(column: Any) -> tuple[Array, tuple[Any, ...]]:
    labels = sorted_labels(column)
    if len(labels) < 2:
        raise ValueError(f"y has only one class ({listing(labels)}). {_CODING}")
    has_fractions = column.dtype.kind == "f" and not all(float(label).is_integer() for label in labels)
    if has_fractions or len(labels) > max(_FEW_CLASSES, len(column) / 2):
        raise ValueError(
            f"y has {len(labels)} different values in {len(column)} rows ({listing(labels)}), which do not "
            f"look like classes. {_CODING} For measurements, use family='gaussian'."
        )
    codes = pd.Index(labels, dtype=object).get_indexer(column.astype(object))
    return np.eye(len(labels))[codes], tuple(labels)


def _encode_counts(table: Any) -> tuple[Array, tuple[Any, ...]]:
    if table.columns.has_duplicates:
        raise ValueError(f"Two columns of y have the same name. {_CODING}")
    counts = np.column_stack([numbers(column, "Counts", _CODING) for column in columns(table)])
    for values, column in zip(counts.T, columns(table), strict=True):
        require(values >= 0, column, "Counts cannot be negative", _CODING)
        if not values.any():
            raise ValueError(f"Class {column.name!r} has no cases. Drop that column of y.")
    require(counts.sum(axis=1) > 0, table.iloc[:, 0], "Every row needs a case", "Remove rows that have none.")
    return counts, tuple(table.columns.tolist())
