"""The best models found so far, and the bar that a new model has to pass."""

from typing import NamedTuple

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array


class Incumbents(NamedTuple):
    """Ranked lists of models: one list for each size, or one for all sizes together.

    A model of s columns competes in list `league[s]` (−1: not wanted) with the score
    `scale[s]·RSS + shift[s]`. Every usual criterion ranks models as some such score does.
    """

    league: Array  # (sizes,)
    scale: Array  # (sizes,)
    shift: Array  # (sizes,)
    bar: Array  # (sizes,) the RSS that a model of each size must beat
    score: Array  # (lists, n_best), increasing; ∞ where the list is not yet full
    members: Array  # (lists, n_best, largest size), sorted column numbers padded with −1
    tolerance: float  # τ: a subtree is cut unless it might beat (1 − τ)·bar
    floor: float  # a smaller RSS is rounding error, and counts as this


def incumbents(
    league: Array, scale: Array, shift: Array, n_best: int, tolerance: float, floor: float
) -> Incumbents:
    """Empty lists."""
    score = np.full((league.max() + 1, n_best), np.inf)
    members = np.full((*score.shape, len(league) - 1), -1)
    bar = np.where(league >= 0, np.inf, -np.inf)
    return Incumbents(league, scale, shift, bar, score, members, float(tolerance), float(floor))


@kernel
def offer(best: Incumbents, columns: Array, size: int, rss: float) -> None:
    """Keep the model `columns[:size]` if it is good enough and not already held."""
    rss = max(rss, best.floor)
    if size >= len(best.bar) or not rss < best.bar[size]:
        return
    model = np.full(len(best.bar) - 1, -1)
    for i in range(size):
        place = 0
        for j in range(size):
            place += columns[j] < columns[i]
        model[place] = columns[i]
    league = best.league[size]
    score, members = best.score[league], best.members[league]
    for rank in range(len(score)):
        if score[rank] < np.inf and _same(members[rank], model):
            return
    new, rank = best.scale[size] * rss + best.shift[size], len(score) - 1
    if not new < score[rank]:
        return
    while rank > 0 and new < score[rank - 1]:
        score[rank] = score[rank - 1]
        for j in range(len(model)):
            members[rank, j] = members[rank - 1, j]
        rank -= 1
    score[rank] = new
    for j in range(len(model)):
        members[rank, j] = model[j]
    for s in range(len(best.bar)):
        if best.league[s] == league:
            bar = (score[-1] - best.shift[s]) / best.scale[s]
            best.bar[s] = bar if bar > best.floor * (1 + 1e-12) else -np.inf


@kernel
def _same(first: Array, second: Array) -> bool:
    for j in range(len(first)):  # noqa: SIM110 (Numba has no generator expressions)
        if first[j] != second[j]:
            return False
    return True


def hopeless(best: Incumbents, bound: float, smallest: int, largest: int) -> bool:
    """Whether no model of `smallest` to `largest` columns is wanted, if its RSS is at least `bound`."""
    return bool(bound >= (1 - best.tolerance) * best.bar[smallest : largest + 1].max(initial=-np.inf))
