"""Proximal gradient steps finished by Newton steps, for ½b'Hb − c'b plus any penalty.

It asks only for products with H, so it serves sparse data, very large working sets, and penalties that do not
separate. The gradient steps find the face: which coefficients are zero, or tied. On that face the objective
is smooth, and a Newton step solves for the rest. Throughout, g = c − Hb.
"""

import numpy as np

from lassokit._types import Array
from lassokit.penalties.base import Term
from lassokit.solvers.face_newton import newton_step
from lassokit.solvers.quadratic import Quadratic

_ROUNDS = 500
_GRADIENT_STEPS = 3  # in a round


def proximal_gradient(
    H: Quadratic, c: Array, term: Term, lams: Array, b: Array, h: Array, tol: float
) -> Array:
    """The solution at each λ, each started from the last. Steps assume a curvature of at least h."""
    diagonal = H.diagonal
    metric = diagonal if term.convex else np.maximum(diagonal, h)
    metric = metric if term.separable else metric.max()
    B, step = np.empty((len(lams), len(c))), 1.0
    for index, lam in enumerate(lams):
        g = c - H.times(b)
        for _ in range(_ROUNDS):
            for _ in range(_GRADIENT_STEPS):
                b, g, step = _gradient_step(H, term, lam, b, g, metric, min(1.5 * step, 1.0))
            worst = term.worst_violation(b, g, lam)
            if worst <= max(tol, 2e-16 * (np.abs(b) @ diagonal)):
                break
            b, g = newton_step(H, diagonal, term, lam, b, g, max(0.3 * tol, 0.02 * worst))
        B[index] = b
    return B


def _gradient_step(
    H: Quadratic, term: Term, lam: float, b: Array, g: Array, metric: Array, step: float
) -> tuple[Array, Array, float]:
    """Shorten the step until metric/step bounds the curvature along it, which guarantees descent."""
    while True:
        new = term.prox(b + step / metric * g, step / metric, lam)
        move = new - b
        change = H.times(move)
        if not step * (move @ change) > 1.000001 * (move @ (metric * move)):
            return new, g - change, step
        step /= 2
