"""The searches by name: how large a problem each may take on, and what is done before and after it."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.subsets.searches import (
    bounding,
    branch_and_bound,
    dropping_columns,
    factor_reuse,
    garside,
    leaps,
    schatzoff,
)
from lassokit.subsets.searches.incumbents import Incumbents, offer
from lassokit.subsets.searches.meter import BudgetSpent, Meter
from lassokit.subsets.searches.updating import forward_order, triangle


class Method(NamedTuple):
    """A search. Without a budget it takes on at most `columns` columns, or else at most `subsets` subsets."""

    search: Callable[[Array, Incumbents, Meter], None]
    columns: int
    subsets: float
    widest: float = 200  # the most columns, even with a budget
    compiled: bool = False  # if so, it keeps no trace
    preorders: bool = False  # whether it gains from getting the most useful columns first
    sweeps: bool = False  # whether it works on cross-products


METHODS = {
    "branch_and_bound": Method(branch_and_bound.search, 70, 1e9, 2000, compiled=True),
    "factor_reuse": Method(factor_reuse.search, 0, 1e9, math.inf, compiled=True),
    "garside": Method(garside.search, 22, 0, sweeps=True),
    "schatzoff": Method(schatzoff.search, 22, 2**22, sweeps=True),
    "leaps": Method(leaps.search, 36, 2**22, preorders=True, sweeps=True),
    "dca": Method(dropping_columns.search, 22, 2**22),
    "bba": Method(bounding.search, 36, 2**22, preorders=True),
    "best_first": Method(functools.partial(bounding.search, best_first=True), 36, 2**22, preorders=True),
}


def count_subsets(p: int, largest: int) -> int:
    """The number of subsets of 1 to `largest` out of p columns."""
    total, term = 0, 1
    for size in range(1, largest + 1):
        term = term * (p - size + 1) // size
        total += term
    return total


def choose_method(p: int, rank: int, largest: int, saturated: bool) -> str:
    """Enumerate where bounds would be weak: if only tiny models are wanted, or many columns are dependent.

    `saturated` says that the full model fits perfectly for want of rows.
    """
    method, subsets = METHODS["branch_and_bound"], count_subsets(p, largest)
    affordable = subsets <= METHODS["factor_reuse"].subsets
    tiny = 4 * largest < p and (subsets < 1e6 or (p > method.columns and affordable))
    dependent = p - rank > 8 and (saturated or subsets < 1e7)
    return "factor_reuse" if tiny or dependent or p > method.widest else "branch_and_bound"


def run(method: Method, R: Array, best: Incumbents, meter: Meter, preorder: bool) -> tuple[Array, bool]:
    """Search R's columns. Give the order in which they were numbered, and whether the search finished.

    If it did not, the models of forward selection are offered too, so that every size has a fair answer.
    """
    p, largest = R.shape[1] - 1, len(best.bar) - 1
    order = np.arange(p)
    offer(best, order, 0, float(R[:, -1] @ R[:, -1]))
    if largest == 0:
        return order, True
    if method.search is not factor_reuse.search:
        R = triangle(np.vstack([R, np.zeros((max(p + 1 - len(R), 0), p + 1))]))
        if preorder and method.preorders:
            without = np.array([abs(triangle(np.delete(R, j, axis=1))[-1, -1]) for j in order])
            order = np.argsort(-without.round(12), kind="stable")
            R = triangle(R[:, [*order, p]])
    elif preorder:
        greedy, by_correlation = forward_order(R, largest), np.argsort(-np.abs(R[:, -1] @ R[:, :-1]))
        order = np.append(greedy, by_correlation[~np.isin(by_correlation, greedy)])
        R = R[:, [*order, p]]
    try:
        method.search(np.ascontiguousarray(R), best, meter)
    except BudgetSpent:
        greedy = forward_order(R, largest)
        z = triangle(R[:, [*greedy, p]])[:, -1]
        for size in range(1, len(greedy) + 1):
            offer(best, greedy, size, float(z[size:] @ z[size:]))
        return order, False
    return order, True
