"""Tell a minimum from a point on the way to infinity. Both have a gradient of almost zero.

When the predictors separate the outcomes, and the penalty does not stop them, the loss keeps falling as the
coefficients grow. Near a true minimum Newton's step vanishes. On the way to infinity it moves η by about 1.
"""

import numpy as np

from lassokit._types import Array
from lassokit.families.base import Loss
from lassokit.inputs.design import Design
from lassokit.solvers.quadratic import Gram, Hessian

_SATURATED = 1e-3  # a row with less curvature than this is fitted almost perfectly
_LARGE_STEP = 0.5  # in η
_FLAT = 1e-14  # as a share of the largest curvature
_NO_DEVIANCE = 1e-3  # as a share of the null model's


def runs_to_infinity(
    part: Design, loss: Loss, eta: Array, null_eta: Array, intercept: bool, together: bool
) -> bool:
    """Whether the loss at η would go on falling for ever along these columns, or along their sum."""
    curvature = loss.curvature(eta)
    if (curvature.diagonal > _SATURATED * part.weights).all():
        return False

    hessian = Hessian(part, curvature, intercept)
    H = hessian.on(np.arange(part.p))
    r = loss.residual(eta)
    g = hessian.profiled(part.correlate(r), intercept * r.mean())
    if together:
        ones = np.ones(part.p)
        return bool(abs(g.sum()) * np.ptp(part.times(ones)) > _LARGE_STEP * (ones @ H.times(ones)))
    if not isinstance(H, Gram):  # too many columns for a Newton step to be cheap
        return loss.deviance(eta) < _NO_DEVIANCE * loss.deviance(null_eta)

    # Newton's step, along each eigenvector of the Hessian whose curvature is more than rounding error.
    size = np.sqrt(part.variance)
    curvatures, directions = np.linalg.eigh(H.matrix / size / size[:, None])
    directions = directions.T / size
    null_curvature = loss.curvature(null_eta)
    is_flat = curvatures <= _FLAT * max(curvatures[-1], null_curvature.diagonal.mean())
    step = (directions[~is_flat] @ g / curvatures[~is_flat]) @ directions[~is_flat]
    if np.ptp(part.times(step)) > _LARGE_STEP:
        return True

    # A flat direction is mere collinearity if it was flat from the start. If not, b has gone far along it.
    if not is_flat.any():
        return False
    at_null = Hessian(part, null_curvature, intercept).on(np.arange(part.p))
    least = np.sqrt(_FLAT) * null_curvature.diagonal.mean()
    return any(direction @ at_null.times(direction) > least for direction in directions[is_flat])
