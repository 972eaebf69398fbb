"""Scores of held-out predictions, with 95% intervals.

Every score is a ratio Σa/Σb of sums over rows. For a mean loss, a is the row's loss and b is 1. For the AUC
and the concordance, a counts the row's pairs that are put in the right order, and b all its pairs. So one
formula gives every standard error: the spread of a − ratio·b between independent units. A row that is held
out several times, like a group of rows, is still one unit.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from lassokit._types import Array
from lassokit.reporting.holding_out import Trial
from lassokit.reporting.kinds import Response

_BLOCK = 2**22  # pairs of rows handled at a time
_TINY = 1e-15
_Z = special.ndtri(0.975)


class Estimate(NamedTuple):
    value: float
    reach: float  # half the width of a symmetric 95% interval


class Scores(NamedTuple):
    """The table of errors, and the comparison on the first of them."""

    table: pd.DataFrame
    gain: Estimate  # how far the model is ahead of the trivial one, row by row

    @property
    def is_better(self) -> bool:
        return bool(self.gain.value > self.gain.reach)


def squared_error(y: Array, predicted: Array) -> Array:
    return (y - predicted) ** 2


def absolute_error(y: Array, predicted: Array) -> Array:
    return np.abs(y - predicted)


def poisson_deviance(y: Array, predicted: Array) -> Array:
    return 2 * special.kl_div(y, np.maximum(predicted, _TINY))


def gamma_deviance(y: Array, predicted: Array) -> Array:
    return 2 * (y / predicted - 1 - np.log(y / predicted))


def log_loss(y: Array, probabilities: Array) -> Array:
    return -np.log(np.maximum(probabilities[np.arange(len(y)), y], _TINY))


def misclassified(y: Array, probabilities: Array) -> Array:
    return (probabilities.argmax(axis=1) != y).astype(np.float64)


RMSE = "root mean squared error"
_LOSSES: dict[str, dict[str, Callable[[Array, Array], Array]]] = {
    "number": {RMSE: squared_error, "mean absolute error": absolute_error},
    "gamma": {"gamma deviance": gamma_deviance, "mean absolute error": absolute_error},
    "count": {"Poisson deviance": poisson_deviance, "mean absolute error": absolute_error},
    "classes": {"log loss": log_loss, "share misclassified": misclassified},
    "survival": {},
}


def score(response: Response, trials: Sequence[Trial], units: Array) -> Scores:
    """Each measure for the model, with its interval, and for the trivial model on the same rows."""
    rows, predicted, trivial = map(np.concatenate, zip(*trials, strict=True))
    y, unit_of, ones = response.values[rows], units[rows], np.ones(len(rows))
    table, gains = {}, []
    losses = _LOSSES["gamma" if response.family.name == "gamma" else response.kind]
    for name, loss in losses.items():
        own, theirs = loss(y, predicted), loss(y, trivial)
        mean = ratio(own, ones, unit_of)
        ends = rate_interval(mean, rows, unit_of) if loss is misclassified else _log_interval(mean)
        line = np.array([mean.value, *ends, theirs.mean()])
        table[name] = np.sqrt(line) if name == RMSE else line
        # An empty model is the trivial one but for rounding, which must not count as a gain.
        gains.append(ratio(np.where(np.isclose(own, theirs, 1e-5, 0), 0, theirs - own), ones, unit_of))
    if response.kind in ("classes", "survival"):
        pairs = [_pairs(response, trial) for trial in trials]
        right, counted = map(np.concatenate, zip(*pairs, strict=True))
        share = ratio(right, counted, unit_of)
        share = share._replace(reach=2 * share.reach)  # a row's pairs were counted at both of their ends
        cases = min(response.n_scarcest * len(np.unique(rows)) / len(units), len(np.unique(unit_of)))
        lower, upper = share_interval(share, cases)
        table["AUC" if response.kind == "classes" else "concordance"] = np.array(
            [share.value, lower, upper, 0.5]
        )
        gains.append(Estimate(share.value - 0.5, share.value - lower))
    return Scores(pd.DataFrame(table, ["model", "lower", "upper", "trivial"]).T, gains[0])


def ratio(a: Array, b: Array, unit_of: Array) -> Estimate:
    """Σa/Σb, with the reach of Student's interval over the units."""
    if not b.any():
        return Estimate(np.nan, np.nan)
    value = a.sum() / b.sum()
    deviations = np.bincount(np.unique(unit_of, return_inverse=True)[1], a - value * b)
    m = len(deviations)
    if m == 1:
        return Estimate(float(value), 0.0)
    se = np.sqrt(m / (m - 1) * np.sum(deviations**2)) / b.sum()
    return Estimate(float(value), float(special.stdtrit(m - 1, 0.975) * se))


def share_interval(share: Estimate, cases: float) -> tuple[float, float]:
    """Wilson's interval, for as many independent trials as would give this reach.

    A share of exactly 0 or 1 shows no spread, so the number of `cases` stands in.
    """
    p, reach = share
    k = reach**2 / (p * (1 - p)) if reach > 0 and 0 < p < 1 else _Z**2 / cases  # z²/n
    centre, half = (p + k / 2) / (1 + k), np.sqrt(k * p * (1 - p) + k**2 / 4) / (1 + k)
    return float(np.clip(centre - half, 0, p)), float(np.clip(centre + half, p, 1))


def rate_interval(share: Estimate, rows: Array, unit_of: Array) -> tuple[float, float]:
    """The same, for a share of these rows. Repeats smooth a rare outcome, but they add no rows."""
    least = _Z * np.sqrt(share.value * (1 - share.value) / len(np.unique(rows)))
    return share_interval(share._replace(reach=max(share.reach, least)), len(np.unique(unit_of)))


def _log_interval(mean: Estimate) -> tuple[float, float]:
    """Losses are skewed, so the interval is made symmetric in the logarithm."""
    factor = np.exp(mean.reach / mean.value) if mean.value > 0 else 1.0
    return mean.value / factor, mean.value * factor


def _pairs(response: Response, trial: Trial) -> Array:
    """For each row, how many of its pairs are put in the right order, and how many pairs it is in.

    Only rows of one trial are paired, since different fits are not on one scale. Nor are different strata.
    """
    y = response.values[trial.rows]
    if response.kind == "classes":  # each class against the rest
        each = [
            _count(np.flatnonzero(y == k), lambda cases: y != y[cases, None], probability)
            for k, probability in enumerate(trial.predicted.T)
        ]
        return np.sum(each, axis=0)
    start, stop, event = y.T
    stratum = np.zeros(len(y)) if response.strata is None else response.strata[trial.rows]

    def outlived(cases: Array) -> Array:
        time = stop[cases, None]
        later = (stop > time) | ((stop == time) & (event == 0))
        return later & (start < time) & (stratum == stratum[cases, None])

    return _count(np.flatnonzero(event), outlived, trial.predicted)


def _count(cases: Array, partners: Callable[[Array], Array], risk: Array) -> Array:
    """Each of the `cases` should have a higher risk than each of its partners. A tie counts as half."""
    counts = np.zeros((2, len(risk)))
    step = max(_BLOCK // len(risk), 1)
    for first in range(0, len(cases), step):
        block = cases[first : first + step]
        paired = partners(block)
        right = paired * (1 + np.sign(risk[block, None] - risk)) / 2
        for total, pairs in zip(counts, (right, paired), strict=True):
            total[block] += pairs.sum(axis=1)
            total += pairs.sum(axis=0)
    return counts
