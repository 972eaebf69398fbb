"""Counting a search's nodes, recording them on request, and stopping when the budget is spent."""

import math
import time
from collections.abc import Iterable
from typing import NamedTuple


class BudgetSpent(Exception):
    """The search has more to do, and may not go on."""


class Node(NamedTuple):
    parent: int  # its place in the trace; −1 for none
    columns: tuple[int, ...]
    locked: int  # how many of the leading columns belong to every model below the node
    rss: float  # for a node that was cut, the bound that cut it
    cut: bool


class Meter:
    """The account of one search."""

    def __init__(
        self, max_nodes: float = math.inf, max_seconds: float = math.inf, trace: bool = False
    ) -> None:
        self.nodes = 0
        self.trace: list[Node] | None = [] if trace else None
        self._max_nodes, self._deadline = max_nodes, time.monotonic() + max_seconds

    def allowance(self, wanted: int) -> int:
        """How many of `wanted` further nodes may be visited: at least one, or `BudgetSpent` is raised."""
        if self.nodes >= self._max_nodes or time.monotonic() > self._deadline:
            raise BudgetSpent
        return int(min(max(wanted, 1), self._max_nodes - self.nodes))

    def visit(self, parent: int, columns: Iterable[int], locked: int, rss: float) -> int:
        """Count one node, and give its place in the trace."""
        self.nodes += self.allowance(1)
        return self._record(parent, columns, locked, rss, cut=False)

    def cut(self, parent: int, columns: Iterable[int], locked: int, bound: float) -> None:
        """Note a node that is never built, so costs nothing."""
        self._record(parent, columns, locked, bound, cut=True)

    def _record(self, parent: int, columns: Iterable[int], locked: int, rss: float, cut: bool) -> int:
        if self.trace is None:
            return -1
        self.trace.append(Node(parent, tuple(columns), locked, rss, cut))
        return len(self.trace) - 1
