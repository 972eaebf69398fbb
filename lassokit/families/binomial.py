"""Two classes, or s successes in m trials: the binomial loss −s·ln p − (m − s)·ln(1 − p)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from lassokit._types import Array
from lassokit.families.base import Measure, columns, tied_ranks
from lassokit.families.binomial_coding import CODING, encode_counts, encode_labels
from lassokit.families.links import ComplementaryLogLog, Logit, Probit
from lassokit.families.rowwise import RowwiseFamily
from lassokit.inputs.checks import choice

_LINKS: dict[str, Any] = {"logit": Logit, "probit": Probit, "cloglog": ComplementaryLogLog}


def outcomes(y: Array) -> tuple[Array, Array]:
    """The successes and the failures of each row. y is 0 or 1, or has columns successes and trials."""
    return (y, 1 - y) if y.ndim == 1 else (y[:, 0], y[:, 1] - y[:, 0])


def _mean_cost(costs: Callable[..., Any], y: Array, weights: Array, eta: Array, test: Array) -> Array:
    """The mean cost of a test trial. `costs(eta)` gives the cost of a success, and that of a failure."""
    s, f = (weights[test] * count for count in outcomes(y[test]))
    of_success, of_failure = costs(eta[test])
    return (s @ of_success + f @ of_failure) / np.sum(s + f)


def auc(y: Array, weights: Array, eta: Array, test: Array) -> Array:
    """The chance that a success has a larger η than a failure. A tie counts as half."""
    s, f = (weights[test] * count for count in outcomes(y[test]))
    scores = np.full(eta.shape[1], np.nan)
    if s.any() and f.any():
        for k, column in enumerate(eta[test].T):
            rank = tied_ranks(column)
            level = np.bincount(rank, f)
            scores[k] = s @ (np.cumsum(level) - level / 2)[rank] / (s.sum() * f.sum())
    return scores


@dataclass(frozen=True)
class Binomial(RowwiseFamily):
    """Regression for two classes. By default it is logistic: a success has probability p = 1/(1 + e^−η).

    With `link="probit"`, p = Φ(η); with `link="cloglog"`, p = 1 − exp(−e^η).

    y is one column with any two labels, of which the later (in sorted order, or in the order of a
    pandas categorical) is the success. Or it has two columns, successes and trials; the model and its
    scores are then those of the same trials listed one a row, at λ divided by the mean number of trials.
    Cross-validation measures: "deviance" (the default),
    "misclassification" (at p = ½), "auc" and "mse" (the Brier score).

    >>> Binomial().mean(np.log([1.0, 3.0]))
    array([0.5 , 0.75])
    """

    link: str = "logit"

    name = "binomial"

    def __post_init__(self) -> None:
        choice("link", self.link, _LINKS)

    def __repr__(self) -> str:
        return "Binomial()" if self.link == "logit" else f"Binomial(link={self.link!r})"

    row_loss = property(lambda self: _LINKS[self.link].row_loss)
    row_residual = property(lambda self: _LINKS[self.link].row_residual)
    row_curvature = property(lambda self: _LINKS[self.link].row_curvature)

    def encode(self, y: Any) -> tuple[Array, tuple[Any, ...] | None]:
        given = columns(y)
        if len(given) > 2:
            raise ValueError(f"y has {len(given)} columns. {CODING}")
        return encode_labels(*given) if len(given) == 1 else (encode_counts(*given), None)

    def mean(self, eta: Array) -> Array:
        return _LINKS[self.link].mean(eta)

    @property
    def measures(self) -> Mapping[str, Measure]:
        return {
            "deviance": Measure("binomial deviance", self._deviance_per_trial),
            "misclassification": Measure("misclassification rate", partial(_mean_cost, self._mistakes)),
            "auc": Measure("area under the ROC curve", auc, greater_is_better=True),
            "mse": Measure("Brier score", partial(_mean_cost, self._brier)),
        }

    def trials(self, y: Array) -> Array | None:
        return None if y.ndim == 1 else y[:, 1]

    def balance_labels(self, y: Array) -> Array:
        successes, failures = outcomes(y)
        return (successes > 0).astype(np.int64) + ((successes > 0) & (failures > 0))

    def unusable(self, y: Array) -> str | None:
        successes, failures = outcomes(y)
        if successes.any() and failures.any():
            return None
        return f"only one class is present (there are no {'failures' if successes.any() else 'successes'})"

    def _per_trial(self, y: Array) -> tuple[Array, Array | float]:
        return (y, 1.0) if y.ndim == 1 else (y[:, 0] / y[:, 1], y[:, 1])

    def _least_loss(self, y: Array) -> Array:
        return -xlogy(y, y) - xlogy(1 - y, 1 - y)

    def _saturated(self, y: Array) -> Array:
        successes, failures = outcomes(y)
        trials = successes + failures
        log_ways = gammaln(trials + 1) - gammaln(successes + 1) - gammaln(failures + 1)
        return log_ways - trials * self._least_loss(successes / trials)

    def _start(self, y: Array, weights: Array, offset: Array) -> float:
        return float(_LINKS[self.link].link(weights @ y / weights.sum()) - weights @ offset / weights.sum())

    def _deviance_per_trial(self, y: Array, weights: Array, eta: Array, test: Array) -> Array:
        """−2·ln(the probability given to what happened), averaged over the test trials."""
        share, trials = self._per_trial(y[test])
        counted = weights[test] * trials
        return 2 * counted @ self._each_row(self.row_loss, share, eta[test]) / counted.sum()

    def _mistakes(self, eta: Array) -> tuple[Array, Array]:
        says_success = (1 + np.sign(eta - _LINKS[self.link].link(0.5))) / 2  # a tie counts as half
        return 1 - says_success, says_success

    def _brier(self, eta: Array) -> tuple[Array, Array]:
        p = self.mean(eta)
        return (1 - p) ** 2, p**2
