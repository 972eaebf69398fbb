"""Every subset of at most k columns, once each, for any number of columns: the search for p > n.

With more columns than rows, a large model fits perfectly and so bounds nothing. Demosthenous (2022)
proposes to go through the small subsets in lexicographic order instead, skipping those already seen and
reusing the factor of the columns that neighbours share. Here the factor is built by modified Gram–Schmidt.
Level d holds every later column with the first d chosen ones projected out, so a model costs O(rows).
"""

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.inputs.rank import RANK_TOLERANCE
from lassokit.subsets.searches.incumbents import Incumbents, offer
from lassokit.subsets.searches.meter import Meter

_PAUSE = 2 * 10**7  # roughly the entries handled between returns to Python


def search(R: Array, best: Incumbents, meter: Meter) -> None:
    """Visit the subsets {0}, {0, 1}, {0, 1, 2}, …, {p − 1}, up to the largest size wanted."""
    rows, k = len(R), len(best.bar) - 1
    levels, chosen = np.zeros((k, *R.T.shape)), np.full(k, -1)
    levels[0] = R.T
    depth = 0
    while depth >= 0:
        depth, visited = _advance(levels, chosen, best, depth, meter.allowance(_PAUSE // rows))
        meter.nodes += visited


@kernel
def _advance(levels: Array, chosen: Array, best: Incumbents, d: int, limit: int) -> tuple[int, int]:
    """Visit up to `limit` models, from depth d. Give the depth reached (−1 at the end) and the count."""
    k, p, rows = levels.shape[0], levels.shape[1] - 1, levels.shape[2]
    bar, visited, projected = best.bar, 0, 0
    while d >= 0:
        j = chosen[d] + 1
        if j == p:
            d -= 1
            continue
        if visited == limit or projected > _PAUSE:
            break
        chosen[d], visited = j, visited + 1
        xx = xy = 0.0
        for i in range(rows):
            xx += levels[d, j, i] ** 2
            xy += levels[d, j, i] * levels[d, p, i]
        if xx <= RANK_TOLERANCE**2:
            continue
        slope, rss = xy / xx, 0.0
        for i in range(rows):
            rss += (levels[d, p, i] - slope * levels[d, j, i]) ** 2
        if rss < bar[d + 1]:
            offer(best, chosen, d + 1, rss)
        if d + 1 < k:
            for later in range(j + 1, p + 1):
                product = 0.0
                for i in range(rows):
                    product += levels[d, j, i] * levels[d, later, i]
                slope = product / xx
                for i in range(rows):
                    levels[d + 1, later, i] = levels[d, later, i] - slope * levels[d, j, i]
            d, projected = d + 1, projected + (p - j) * rows
            chosen[d] = j
    return d, visited
