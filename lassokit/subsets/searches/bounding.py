"""The branch-and-bound algorithm (BBA) of Gatu and Kontoghiorghes, as published.

It is the dropping-columns tree, less every child whose parent's RSS already fails to beat the incumbents.
"""

import heapq

import numpy as np

from lassokit._types import Array
from lassokit.subsets.searches.dropping_columns import Factor
from lassokit.subsets.searches.incumbents import Incumbents, hopeless
from lassokit.subsets.searches.meter import Meter


def search(R: Array, best: Incumbents, meter: Meter, best_first: bool = False) -> None:
    """Expand the newest pending node next or, if `best_first`, the one with the smallest RSS."""
    root = Factor.root(R)
    pending = [(0.0, 0, root.visit(-1, best, meter), root)]
    while pending:
        *_, node, factor = heapq.heappop(pending)
        for i in factor.droppable:
            if hopeless(best, factor.rss, i + 1, len(factor.V) - 1):
                meter.cut(node, np.delete(factor.V, i), i, factor.rss)
                continue
            child = factor.drop(i)
            place = child.visit(node, best, meter)
            heapq.heappush(pending, (child.rss if best_first else 0.0, -meter.nodes, place, child))
