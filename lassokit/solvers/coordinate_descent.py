"""Plain cyclic coordinate descent for least squares with a separable penalty: the algorithm as it is taught.

Each coefficient in turn is set to its best value with the others held fixed. That is cheap and certain to
converge, but slow to reach high accuracy when columns are correlated, which is why it is not the default.
"""

from typing import Any

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.inputs.design import Design
from lassokit.inputs.response import correlations
from lassokit.penalties.separable import SeparableTerm, signed_shrink
from lassokit.solvers.working_set import Solution

MOST_SWEEPS = 10_000  # at one λ


def coordinate_descent(
    design: Design,
    y: Array,
    mean: float,
    term: SeparableTerm,
    lams: Array,
    tol: float,
    trace: list[Array] | None = None,
) -> Solution:
    """Solve at each λ from the last solution, and the first from zero. y is centred, and `mean` was its mean.

    If `trace` is a list, b is appended to it after each sweep.
    """
    root = np.sqrt(design.weights)
    Zt = np.ascontiguousarray(design.dense().T * root)  # a row for each column
    b, r = np.zeros(design.p), root * y
    B, optimality = np.zeros((len(lams), design.p)), np.zeros(len(lams))
    unit = np.abs(correlations(design, y)).max(initial=0.0)
    for i, lam in enumerate(lams if unit > 0 else ()):
        for _ in range(MOST_SWEEPS):
            sweep(Zt, design.variance, term.functions[2], lam * term.factors, term.shape, term.signs, b, r)
            if trace is not None:
                trace.append(b.copy())
            optimality[i] = term.violation(b[None], (Zt @ r / design.n)[None], lams[i : i + 1]).max() / unit
            if optimality[i] <= tol:
                break
        B[i] = b
    return Solution(B, np.full(len(lams), mean), optimality, np.zeros(len(lams), dtype=bool))


@kernel
def sweep(
    Zt: Array, variance: Array, shrink: Any, lams: Array, shape: float, signs: Array, b: Array, r: Array
) -> None:
    """Update each bⱼ once, and the residual r with it. For the lasso this is bⱼ ← S_λ(bⱼ + zⱼ'r/n)."""
    p, n = Zt.shape
    for j in range(p):
        g = 0.0
        for i in range(n):
            g += Zt[j, i] * r[i] / n
        step = 1 / variance[j]
        new = signed_shrink(shrink, b[j] + step * g, step, lams[j], shape, signs[j])
        for i in range(n):
            r[i] -= (new - b[j]) * Zt[j, i]
        b[j] = new
