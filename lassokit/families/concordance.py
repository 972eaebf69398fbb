"""Harrell's concordance, in O(n log n) steps for right-censored times."""

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.families.base import tied_ranks
from lassokit.families.risk_sets import RiskSets


def concordance(sets: RiskSets, eta: Array) -> float:
    """Among the pairs of a death and a survivor of its risk set, the share in which the death has more η.

    A pair counts as the product of its weights, and as half right if its η are equal. NaN with no pairs.
    """
    rank = tied_ranks(eta)
    concordant, pairs = _count_pairs(sets.parent, sets.row, sets.weights, sets.dead, sets.survivors, rank)
    return concordant / pairs if pairs else np.nan


@kernel
def _count_pairs(
    parent: Array, row: Array, w: Array, dead: Array, survivors: Array, rank: Array
) -> tuple[float, float]:
    """The weight of the concordant pairs, and of all. A Fenwick tree holds one set's weights by rank."""
    set_weight = np.zeros(len(row))
    for k in range(1, len(row)):
        set_weight[k] = set_weight[parent[k]] + w[row[k]]
    tree = np.zeros(len(rank) + 1)
    concordant = pairs = 0.0
    for d in range(len(dead)):
        # Turn the last death's survivors into this one's, by way of the set that both grew from.
        old, new = survivors[d - 1] if d else 0, survivors[d]
        while old != new:
            if old > new:
                i, change, old = row[old], -w[row[old]], parent[old]
            else:
                i, change, new = row[new], w[row[new]], parent[new]
            k = rank[i] + 1
            while k < len(tree):
                tree[k] += change
                k += k & -k
        i = dead[d]
        pairs += w[i] * set_weight[survivors[d]]
        for k in range(rank[i], rank[i] + 2):  # those below, then those below or level
            while k > 0:
                concordant += w[i] * tree[k] / 2
                k -= k & -k
    return concordant, pairs
