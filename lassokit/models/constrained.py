"""The constrained form: the λ at which the ℓ₁ norm of the solution meets a bound."""

import numpy as np

from lassokit.inputs.checks import number
from lassokit.models.task import Task
from lassokit.penalties.elastic_net import ElasticTerm


def lam_for_bound(task: Task, bound: float | None, shrinkage: float | None) -> float:
    """The λ at which Σ vⱼ|bⱼ| equals `bound`, or `shrinkage` times its value at λ = 0."""
    from scipy.optimize import brentq

    if task.family.has_eta_per_class:
        raise ValueError("bound= and shrinkage= do not cover the multinomial family. Give lam=.")
    term = task.term
    if not isinstance(term, ElasticTerm) or term.shape == 0:
        raise ValueError(
            f"bound= and shrinkage= need a penalty with an ℓ₁ part, such as the lasso. "
            f"For {task.penalty!r}, give lam=."
        )
    if term.refit_share > 0:
        raise ValueError(f"The norm of {task.penalty!r} jumps as λ falls, so it can miss a bound. Give lam=.")
    top = task.lam_unit * task.problem.null.lam

    def norm(lam: float) -> float:
        found = task.solve_at(lam)
        return (
            np.inf if found.diverged[0] else float(term.factors @ np.abs(task.standardized(found.coefs[0])))
        )

    if shrinkage is None:
        bound = number("bound", bound)
    elif (share := number("shrinkage", shrinkage, 0, 1)) == 1:
        return 0.0
    elif (bound := share * norm(0.0)) == np.inf:
        raise ValueError("The outcomes are separated, so the norm at λ = 0 is infinite. Give bound= or lam=.")
    if bound == 0 or top == 0:
        return top
    low = top / 10
    while norm(low) < bound:
        if (low := low / 10) < 1e-12 * top:
            return 0.0
    return float(
        brentq(lambda lam: norm(lam) - bound, low, min(10.001 * low, top), xtol=1e-14 * low, rtol=1e-14)
    )
