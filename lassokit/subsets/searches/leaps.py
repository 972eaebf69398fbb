"""Furnival and Wilson's leaps and bounds: one tree adds columns while its mirror image removes them."""

import functools

from lassokit._types import Array
from lassokit.subsets.searches.incumbents import Incumbents, hopeless
from lassokit.subsets.searches.meter import Meter
from lassokit.subsets.searches.swept import Swept


def search(R: Array, best: Incumbents, meter: Meter) -> None:
    """Decide on each column but the last in turn. Every model fitted, in either tree, is a node."""
    p = len(R) - 1

    def fit(model: Swept, parent: int, locked: int) -> int:
        node = meter.visit(parent, sorted(model.columns), locked, model.rss)
        model.offer_to(best)
        return node

    def decide(small: Swept, large: Swept, j: int, small_node: int, large_node: int) -> None:
        """`small` has the columns included so far; `large` has the undecided ones, j onwards, as well."""
        if j == p - 1:
            return
        k = len(small.columns)
        if hopeless(best, large.rss, k + 1, len(large.columns) - 1):
            meter.cut(small_node, sorted(small.columns | {j}), k + 1, large.rss)
            meter.cut(large_node, sorted(large.columns - {j}), k, large.rss)
            return
        added, removed = small.toggled(j), large.toggled(j)
        added_node, removed_node = fit(added, small_node, k + 1), fit(removed, large_node, k)
        decide(added, large, j + 1, added_node, large_node)
        decide(small, removed, j + 1, small_node, removed_node)

    empty = Swept(R)
    full = functools.reduce(Swept.toggled, range(p), empty)
    decide(empty, full, 0, -1, fit(full, -1, 0))
