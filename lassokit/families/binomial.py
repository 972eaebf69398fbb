"""Logistic regression: the binomial loss m·ln(1 + e^η) − sη for s successes in m trials."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, gammaln, xlogy

from lassokit._types import Array
from lassokit.families.base import Curvature, Family, Loss, Measure, columns, numbers, require, rowwise

_CODING = "The binomial family takes one column with two labels, or two columns: successes and trials."


def outcomes(y: Array) -> tuple[Array, Array]:
    """The successes and the failures of each row. y is 0 or 1, or has columns successes and trials."""
    return (y, 1 - y) if y.ndim == 1 else (y[:, 0], y[:, 1] - y[:, 0])


def row_loss(successes: Array, failures: Array, eta: Array) -> Array:
    """−s·ln p − f·ln(1 − p), as a sum of terms that neither overflow nor cancel."""
    wrong_side = np.maximum(failures * eta, -successes * eta)
    return (successes + failures) * np.log1p(np.exp(-np.abs(eta))) + wrong_side


def row_deviance(successes: Array, failures: Array, eta: Array) -> Array:
    """Twice the excess of each row's loss over its least possible value, at p = s/m."""
    trials = successes + failures
    least = xlogy(trials, trials) - xlogy(successes, successes) - xlogy(failures, failures)
    return 2 * np.maximum(row_loss(successes, failures, eta) - least, 0)


class BinomialLoss(Loss):
    def __init__(self, y: Array, weights: Array) -> None:
        super().__init__(y, weights)
        self.successes, self.failures = (weights * count for count in outcomes(y))
        self.trials = self.successes + self.failures

    def value(self, eta: Array) -> float:
        return float(row_loss(self.successes, self.failures, eta).sum())

    def residual(self, eta: Array) -> Array:
        # s − mp, written with the smaller of p and 1 − p, which alone is known to full precision.
        odds = np.exp(-np.abs(eta))
        rarer = self.trials * odds / (1 + odds)
        return np.where(eta > 0, rarer - self.failures, self.successes - rarer)

    def curvature(self, eta: Array) -> Curvature:
        odds = np.exp(-np.abs(eta))
        return Curvature(self.trials * odds / (1 + odds) ** 2)

    def deviance(self, eta: Array) -> float:
        return float(self.weights @ row_deviance(*outcomes(self.y), eta))

    def start(self, offset: Array) -> float:
        log_odds = np.log(self.successes.sum() / self.failures.sum())
        return float(log_odds - np.average(offset, weights=self.trials))

    def log_likelihood(self, eta: Array) -> float:
        s, f = outcomes(self.y)
        return float(self.weights @ (gammaln(s + f + 1) - gammaln(s + 1) - gammaln(f + 1))) - self.value(eta)

    def deviance_residuals(self, eta: Array) -> Array:
        return np.sign(self.residual(eta)) * np.sqrt(self.weights * row_deviance(*outcomes(self.y), eta))


def per_trial(label: str, cost_of_success: Callable[[Array], Array]) -> Measure:
    """The measure that averages a cost over the test trials. A failure at η costs as a success at −η."""
    return Measure(label, partial(_mean_cost, cost_of_success))


def _mean_cost(cost: Callable[[Array], Array], y: Array, weights: Array, eta: Array, test: Array) -> Array:
    s, f = (weights[test] * count for count in outcomes(y[test]))
    return (s @ cost(eta[test]) + f @ cost(-eta[test])) / np.sum(s + f)


def _misclassified(eta: Array) -> Array:
    return (1 - np.sign(eta)) / 2


def _brier(eta: Array) -> Array:
    return expit(-eta) ** 2


def auc(y: Array, weights: Array, eta: Array, test: Array) -> Array:
    """The chance that a success has a larger η than a failure. A tie counts as half."""
    s, f = (weights[test] * count for count in outcomes(y[test]))
    scores = np.full(eta.shape[1], np.nan)
    if s.any() and f.any():
        for k, column in enumerate(eta[test].T):
            rank = np.unique(column, return_inverse=True)[1]
            level = np.bincount(rank, f)
            scores[k] = s @ (np.cumsum(level) - level / 2)[rank] / (s.sum() * f.sum())
    return scores


def _held_out_deviance(y: Array, eta: Array) -> Array:
    successes, failures = outcomes(y)
    return row_deviance(successes[:, None], failures[:, None], eta)


@dataclass(frozen=True)
class Binomial(Family):
    """Logistic regression: a success has probability p = 1/(1 + e^−η).

    y is one column with any two labels, of which the later (in sorted order, or in the order of a
    pandas categorical) is the success. Or it has two columns, successes and trials; the loss of a row is
    then the negative log-likelihood of all its trials. Cross-validation measures: "deviance" (the
    default), "misclassification" (at p = ½), "auc" and "mse" (the Brier score).

    >>> Binomial().mean(np.log([1.0, 3.0]))
    array([0.5 , 0.75])
    """

    name = "binomial"

    def encode(self, y: Any) -> tuple[Array, tuple[Any, ...] | None]:
        given = columns(y)
        if len(given) > 2:
            raise ValueError(f"y has {len(given)} columns. {_CODING}")
        return _encode_labels(*given) if len(given) == 1 else (_encode_counts(*given), None)

    def loss(self, y: Array, weights: Array) -> Loss:
        return BinomialLoss(y, weights)

    def mean(self, eta: Array) -> Array:
        return expit(eta)

    @property
    def measures(self) -> Mapping[str, Measure]:
        return {
            "deviance": rowwise("binomial deviance", _held_out_deviance),
            "misclassification": per_trial("misclassification rate", _misclassified),
            "auc": Measure("area under the ROC curve", auc, greater_is_better=True),
            "mse": per_trial("Brier score", _brier),
        }

    def balance_labels(self, y: Array) -> Array:
        successes, failures = outcomes(y)
        return (successes > 0).astype(np.int64) + ((successes > 0) & (failures > 0))

    def unusable(self, y: Array) -> str | None:
        successes, failures = outcomes(y)
        if successes.any() and failures.any():
            return None
        return f"only one class is present (there are no {'failures' if successes.any() else 'successes'})"


def _encode_labels(column: Any) -> tuple[Array, tuple[Any, ...]]:
    distinct = column.drop_duplicates()
    try:
        labels = distinct.sort_values().tolist()
    except TypeError:  # labels of mixed types
        labels = sorted(distinct, key=str)
    if len(labels) != 2:
        shown = ", ".join(map(repr, labels[:5])) + (", …" if len(labels) > 5 else "")
        found = "only one class" if len(labels) == 1 else f"{len(labels)} different values"
        raise ValueError(f"y has {found} ({shown}). {_CODING}")
    return np.array(column == labels[1], dtype=np.float64), tuple(labels)


def _encode_counts(first: Any, second: Any) -> Array:
    successes, trials = numbers(first, "Successes", _CODING), numbers(second, "Trials", _CODING)
    require(successes >= 0, first, "Successes cannot be negative", _CODING)
    hint = "The second column of y counts all the trials: successes plus failures."
    require(trials >= successes, second, "Trials cannot be fewer than successes", hint)
    require(trials > 0, second, "Every row needs at least one trial", f"{hint} Remove rows that have none.")
    return np.column_stack([successes, trials])
