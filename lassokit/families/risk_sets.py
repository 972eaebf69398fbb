"""Who is at risk at each death, laid out so that a sum over every risk set takes one pass and no subtraction.

The sets form a tree. Set 0 is empty, and set k is the set `parent[k]` with one more row, `row[k]`.
Going back in time, a risk set only gains rows, so each stratum is one chain from its latest row to its
earliest. With (start, stop] times rows also leave. Subtracting a large risk would wipe out the digits
of the small ones that stay, so the tree branches instead: see `_branches`.

`partial_likelihood.py` does the sums.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lassokit._types import Array

# The columns of an encoded y. The last two are there only if start times or strata were given.
TIME, EVENT, START, STRATUM = range(4)


class Sums(NamedTuple):
    """Sums at one η. Each set measures e^η against its largest, so none overflows and none vanishes."""

    top: Array  # (sets,) the largest η in the set
    risk: Array  # (sets,) w·e^(η − top) of the set's own row
    decay: Array  # (sets,) e^(parent's top − top), which puts the parent's sums on this set's scale
    total: Array  # (sets,) scratch: a sum over the set
    load: Array  # (sets,) scratch: a sum over the deaths whose denominators hold the set
    rest: Array  # (deaths,) 1 − share, times the factor that puts the survivors on the scale of all at risk
    denominator: Array  # (deaths,) share·total[at_risk] + rest·total[survivors]
    factors: Array  # (deaths,) scratch


class RiskSets(NamedTuple):
    """The tree of sets, the deaths, and room for sums. Deaths are listed by stratum, the latest first.

    Efron's rule leaves the share 1, 1 − 1/d, …, 1/d of the risk of d tied deaths in their d denominators;
    Breslow's leaves all of it. Each takes the mean weight of the d, as in R's survival.
    """

    parent: Array  # (sets,) always an earlier set
    row: Array  # (sets,)
    weights: Array  # (n,)
    dead: Array  # (deaths,) the row that dies
    at_risk: Array  # (deaths,) the set of all who are at risk then; tied deaths have the same one
    survivors: Array  # (deaths,) the same without those who die then
    share: Array  # (deaths,)
    mean_weight: Array  # (deaths,)
    latest: Sums  # at the η of the last value or residual
    prepared: Sums  # at the η of the Hessian
    expected: Array  # (n,) the weighted number of deaths expected of each row, at the η of the Hessian

    def with_own_sums(self) -> "RiskSets":
        """The same sets with new room for sums, so that neither copy disturbs the other."""
        return self._replace(
            latest=_empty_sums(len(self.row), len(self.dead)),
            prepared=_empty_sums(len(self.row), len(self.dead)),
            expected=np.empty(len(self.weights)),
        )


def risk_sets(y: Array, weights: Array, ties: str = "efron") -> RiskSets:
    """The risk sets of an encoded y. Rows of weight 0 are in none."""
    weights = np.array(weights, dtype=np.float64)
    rows = np.flatnonzero(weights > 0)
    time, died, stratum = y[rows, TIME], y[rows, EVENT] > 0, strata_of(y)[rows]
    order = np.lexsort((died, -time, stratum))  # by stratum, the latest first, the censored before the dead
    rows, time, died, stratum = rows[order], time[order], died[order], stratum[order]

    # Deaths at one time in one stratum are a tie, which runs from position `first` to before `end`.
    deaths = np.flatnonzero(died)
    opens_tie = _changes(time[deaths]) | _changes(stratum[deaths])
    tie = np.cumsum(opens_tie) - 1
    n_tied = np.bincount(tie)
    first = deaths[opens_tie]
    end = first + n_tied

    if y.shape[1] > START and np.isfinite(y[:, START]).any():
        # Complex numbers sort by real part and then by imaginary part: by stratum, then back in time.
        gone_at = np.searchsorted(stratum[first] - 1j * time[first], stratum - 1j * y[rows, START])
        parent, member, at_risk, survivors = _branches(died, first, end, gone_at)
    else:
        parent, member, at_risk, survivors = _chains(stratum, first, end)

    dead = rows[deaths]
    return RiskSets(
        parent=parent,
        row=np.concatenate(([0], rows[member])),
        weights=weights,
        dead=dead,
        at_risk=at_risk[tie],
        survivors=survivors[tie],
        share=(end[tie] - deaths) / n_tied[tie] if ties == "efron" else np.ones(len(dead)),
        mean_weight=(np.bincount(tie, weights[dead]) / n_tied)[tie],
        latest=_empty_sums(len(parent), len(dead)),
        prepared=_empty_sums(len(parent), len(dead)),
        expected=np.empty(len(weights)),
    )


def strata_of(y: Array) -> Array:
    """Each row's stratum, numbered from 0."""
    return y[:, STRATUM].astype(np.int64) if y.shape[1] > STRATUM else np.zeros(len(y), dtype=np.int64)


def starts_of(y: Array) -> Array:
    """The time after which each row is at risk; −∞ if it is at risk from the beginning."""
    return y[:, START] if y.shape[1] > START else np.full(len(y), -np.inf)


def linked_rows(sets: RiskSets) -> Array:
    """A label for each row, shared by rows that a chain of risk sets links.

    Adding a constant to the η of all rows with one label changes nothing. Labels differ between strata, and
    between periods that no row spans.
    """
    from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

    n, grown = len(sets.weights), sets.parent > 0
    links = (np.ones(grown.sum()), (sets.row[grown], sets.row[sets.parent[grown]]))
    return connected_components(sparse.coo_array(links, shape=(n, n)), directed=False)[1]


def _chains(stratum: Array, first: Array, end: Array) -> tuple[Array, Array, Array, Array]:
    """Each set's parent and new member, and each tie's two sets, when no row ever leaves."""
    member = np.arange(len(stratum))  # position i makes set i + 1
    parent = np.concatenate(([0], np.where(_changes(stratum), 0, member)))
    return parent, member, end, parent[first + 1]


def _branches(died: Array, first: Array, end: Array, gone_at: Array) -> tuple[Array, Array, Array, Array]:
    """The same when rows leave, from a segment tree whose leaves are the ties.

    Node 1 spans all the ties, and node k is halved into 2k and 2k + 1. The ties that a row survives are
    consecutive, so a few nodes span them exactly, and the row is put in those. A tie's risk set is then
    the rows in its leaf and in the nodes above it. `gone_at` is the first tie in the list that comes
    too early for each row.
    """
    n_leaves = 1 << len(first).bit_length()
    position = np.arange(len(died))
    leaves = n_leaves + np.arange(len(first))

    # 1. Each row survives the ties from `low` to before `high`. Cover that range, a level at a time.
    low = n_leaves + np.searchsorted(first, position, side="right")
    high = n_leaves + gone_at
    nodes, members = [], []
    for _ in range(n_leaves.bit_length()):
        odd_low = (low < high) & (low % 2 == 1)
        odd_high = (low < high) & (high % 2 == 1)
        nodes += [low[odd_low], high[odd_high] - 1]
        members += [position[odd_low], position[odd_high]]
        low, high = (low + 1) // 2, high // 2

    # 2. Those who die come last in their own leaf. In the order of the nodes, each member makes a set.
    node = np.concatenate([*nodes, np.repeat(leaves, end - first)])
    order = np.argsort(node, kind="stable")
    node, member = node[order], np.concatenate([*members, position[died]])[order]

    # 3. A node's first set grows from the last set above it.
    sizes = np.bincount(node, minlength=2 * n_leaves)
    last_set = np.where(sizes > 0, np.cumsum(sizes), 0)
    for level in range(1, n_leaves.bit_length()):
        here = np.arange(1 << level, 2 << level)
        last_set[here] = np.where(sizes[here] > 0, last_set[here], last_set[here // 2])
    parent = np.concatenate(([0], np.where(_changes(node), last_set[node // 2], np.arange(len(node)))))
    at_risk = last_set[leaves]
    return parent, member, at_risk, parent[at_risk - (end - first) + 1]


def _changes(values: Array) -> Array:
    """Whether each value is the first, or differs from the one before."""
    changes = np.ones(len(values), dtype=bool)
    changes[1:] = values[1:] != values[:-1]
    return changes


def _empty_sums(n_sets: int, n_deaths: int) -> Sums:
    return Sums(*[np.empty(n_sets) for _ in range(5)], *[np.empty(n_deaths) for _ in range(3)])
