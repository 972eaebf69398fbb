"""The effective degrees of freedom of a penalised fit."""

import numpy as np

from lassokit._types import Array
from lassokit.models.task import Task
from lassokit.solvers.quadratic import Hessian
from lassokit.solvers.ridge import row_gram


def degrees_of_freedom(task: Task, coef: Array, intercept: float, lam: float) -> float:
    """tr[(H + P)⁻¹H] over the parameters that are free to move, not counting the intercept.

    H is the Hessian of the loss and P that of the penalty. For the lasso this is the number of non-zero
    coefficients, for ridge the trace of the hat matrix, and for the fused lasso the number of non-zero runs.
    Weights that a penalty learned from the data are taken as fixed.
    """
    data, design = task.data, task.design
    face = task.term.face(task.standardized(coef), lam / task.lam_unit)
    moving, k = np.flatnonzero(face.labels >= 0), len(face.slope)
    most = data.n - (task.intercept or not task.family.has_intercept)
    if not face.diagonal.any():
        return float(min(k, most))
    part = design.subset(moving)
    curvature = task.loss.curvature(data.X @ coef + intercept + data.offset)
    if task.term.separable and k > data.n and (face.diagonal > 0).all():  # the n×n form of the same trace
        root = np.sqrt(design.weights)
        K = row_gram(part, face.diagonal) / np.outer(root, root)
        C = curvature.times(np.eye(data.n))
        if task.intercept:
            C -= np.outer(curvature.diagonal, curvature.diagonal) / curvature.diagonal.sum()
        return float(np.trace(np.linalg.solve(K @ C + np.eye(data.n), K @ C)))
    basis = (face.labels[moving, None] == np.arange(k)).astype(np.float64)
    hessian = Hessian(design, curvature, task.intercept).on(moving)
    H = np.array([hessian.times(column) for column in basis.T]) @ basis
    P = np.array([face.hessian_times(column) for column in np.eye(k)])
    size = np.sqrt(np.outer(H.diagonal(), H.diagonal())) + 1e-300
    return float(np.clip(np.trace(np.linalg.lstsq((H + P) / size, H / size, rcond=1e-12)[0]), 0, most))
