"""Choosing λ on the rows that a method has set aside for it, and the random numbers that methods draw."""

from typing import Any

import numpy as np

from lassokit.errors import ConvergenceWarning, warn
from lassokit.inputs.checks import count, number
from lassokit.models.folds import random_splits
from lassokit.models.held_out import held_out
from lassokit.models.task import Estimates, Task, shortfall

_FOLDS = 10
_OUR_STREAM = 0x1A550  # any number would do


def generator(seed: int) -> np.random.Generator:
    """Random numbers that differ from those of `default_rng(seed)`.

    A simulation often makes X and y with the seed that it passes to the method. The noise that knockoffs
    or a split then add would be the very noise in the data, where it has to be independent of it.
    """
    return np.random.default_rng([count("seed", seed, 0), _OUR_STREAM])


def checked_lam(lam: Any) -> float | str:
    """A strength, or one of the two rules by which cross-validation chooses it."""
    if not isinstance(lam, str):
        return number("lam", lam)
    if lam not in ("min", "1se"):
        raise ValueError(f"lam must be a number, or 'min' or '1se' for cross-validation; got {lam!r}.")
    return lam


def tuned(task: Task, lam: float | str, rng: np.random.Generator, where: str = "") -> Estimates:
    """The solution at one λ. For "min" and "1se", ten-fold cross-validation on the task's rows finds it.

    `where` opens any warning, if these are not all of the user's rows.
    """
    if isinstance(lam, str):
        lams, data = task.grid(), task.data
        splits = random_splits(data.n, min(_FOLDS, data.n), rng, task.family.balance_labels(data.y))
        best = held_out(task, lams, splits).index(lam)
        found = task.solve(lams[: best + 1]).pick([best])
    else:
        found = task.solve_at(lam)
    if message := shortfall(task, found.lams, found.optimality, found.diverged):
        warn(where + message, ConvergenceWarning)
    return found
