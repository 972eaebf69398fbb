"""Saying which fits of a cross-validation did not converge, and whether that touches the chosen model."""

from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.inputs.checks import listing
from lassokit.models.held_out import HeldOut
from lassokit.models.results import Path, lam_span
from lassokit.models.task import shortfall


class Trouble(NamedTuple):
    """Sentences for a reader."""

    where: str  # in which fits, and at which λ
    cause: str  # with a remedy
    verdict: str  # on the chosen model

    @property
    def warning(self) -> str:
        return f"{self.where} {self.verdict} {self.cause}"

    @property
    def note(self) -> str:
        return f"{self.where} {self.verdict}"


def find_trouble(path: Path, lams: Array, folds: HeldOut, chosen: list[float]) -> Trouble | None:
    """What fell short along `path`, or in the `folds` at `lams`. `chosen` are the λs that were picked."""
    task, whole = path._task, path._estimates
    in_whole = whole.lams[~whole.converged(task.tol)]
    short = folds.fell_short(task.tol)
    in_folds = lams[short.any(axis=0)]
    if not len(in_whole) and not len(in_folds):
        return None

    if len(in_whole):
        cause = shortfall(task, whole.lams, whole.optimality, whole.diverged)
        where = f"The fit to all rows did not converge at {lam_span(in_whole)}."
    else:
        cause = shortfall(task, lams, folds.optimality, folds.diverged)
        where = "The fit to all rows converged."
    if len(in_folds):
        labels = [label for label, row in zip(folds.labels, short, strict=True) if row.any()]
        which = f"fold {listing(labels)}" if len(labels) == 1 else f"each of folds {listing(labels)}"
        where += f" The fit without {which} did not converge at {lam_span(in_folds)}."

    if len(in_whole) and (np.array(chosen) <= in_whole.max()).any():
        verdict = "The chosen λ lies in that range or below it, so check the chosen model's `converged`."
    elif len(in_folds) and (np.array(chosen) <= in_folds.max()).any():
        verdict = "The chosen model converged, but the scores that chose its λ are in doubt."
    else:
        verdict = f"The chosen λ = {min(chosen):.4g} is larger, so its model and score are not affected."
    return Trouble(where, str(cause), verdict)
