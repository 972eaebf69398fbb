"""All the knots of a lasso or LAR path, without the Gram matrix of all columns."""

from functools import partial
from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.inputs.design import Design
from lassokit.penalties.separable import SeparableTerm
from lassokit.solvers.homotopy import homotopy
from lassokit.solvers.problem import Problem
from lassokit.solvers.quadratic import TINY, Gram
from lassokit.solvers.working_set import largest

_FEWEST_COLUMNS = 128
_ROUNDING = 1e-10  # a smaller violation is none


class Knots(NamedTuple):
    """The solutions at the distinct knots and at 0, and what happened at each knot."""

    lams: Array
    B: Array
    optimality: Array
    event_lams: Array
    movers: Array
    enters: Array


def find_knots(problem: Problem, design: Design, drop: bool, ridge: float = 0.0) -> Knots:
    """Follow the path on a set of columns, and widen the set until no other would have entered.

    A further penalty of ridge·‖b‖²/2 only adds `ridge` to the Gram matrix's diagonal: that is LARS-EN. It
    needs every column to be penalised, so that the path still starts from zero.
    """
    term, null = problem.term, problem.null
    assert isinstance(term, SeparableTerm)
    if not drop and term.signs.any():
        raise ValueError(
            "Plain LAR lets coefficients change sign, so it cannot keep them to one. Use method='lasso'."
        )
    if null.lam == 0:
        no_columns = np.zeros(0, dtype=np.int64)
        return Knots(np.zeros(1), null.b[None].copy(), np.zeros(1), np.zeros(0), no_columns, no_columns > 0)

    n_at_once = (
        design.p if ridge else max(2 * design.n, _FEWEST_COLUMNS)
    )  # with a ridge, all enter in the end
    promise = np.abs(null.g) / np.maximum(term.factors, TINY) + TINY
    chosen = term.free | largest(promise, n_at_once)
    while True:
        # 1. Follow the path on the chosen columns to find its knots, and then again to stop at each.
        columns = np.flatnonzero(chosen)
        G, c = design.subset(columns).gram(), problem.zero.g[columns]
        G[np.diag_indices_from(G)] += ridge
        follow = partial(
            homotopy, c=c, term=term.subset(columns), b=null.b[columns], lam=2 * null.lam, drop=drop
        )
        _, event_lams, movers = follow(Gram(G), lams=np.zeros(1))
        lams = np.append(np.unique(event_lams)[::-1], 0.0)
        B = np.zeros((len(lams), design.p))
        B[:, columns] = follow(Gram(G), lams=lams).B

        # 2. Check every column at every knot.
        gradients = problem.zero.g - design.correlate(design.weights * design.times(B)) - ridge * B
        signed = B if drop else np.abs(B) * np.sign(gradients)  # LAR does not ask b to share the sign of g
        violation = term.violation(signed, gradients, lams) / problem.unit
        missed = (violation > _ROUNDING) & ~chosen
        if not missed.any():
            break

        # 3. Choose the columns that were missed soonest, and among those the worst.
        soonness = np.where(missed.any(axis=0), len(lams) - missed.argmax(axis=0), 0)
        chosen |= largest(soonness + violation.max(axis=0) * (soonness > 0) / 2, n_at_once)

    is_active = null.b != 0
    enters = np.empty(len(movers), dtype=bool)
    for i, j in enumerate(columns[movers]):
        enters[i] = is_active[j] = not is_active[j]
    return Knots(lams, B, violation.max(axis=1), event_lams.copy(), columns[movers], enters)
