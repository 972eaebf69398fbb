"""Plain cyclic coordinate descent for least squares with a separable penalty: the algorithm as it is taught.

Each coefficient in turn is set to its best value with the others held fixed (Friedman, Hastie and Tibshirani
2010). That is cheap and certain to converge, but slow to reach high accuracy when columns are correlated,
which is why it is not the default.
"""

import numpy as np

from lassokit._jit import lean_kernel
from lassokit._types import Array
from lassokit.inputs.design import Design
from lassokit.inputs.response import correlations
from lassokit.penalties.separable import CompiledTerm, SeparableTerm
from lassokit.solvers.problem import Solution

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
    # Weighted least squares is plain least squares on rows multiplied by √w.
    root_weights = np.sqrt(design.weights)
    Zt = np.ascontiguousarray(design.dense().T * root_weights)
    r = root_weights * y
    b = np.zeros(design.p)
    penalty = term.compiled()

    solution = Solution.zeros(len(lams), design.p, mean)
    unit = np.abs(correlations(design, y)).max(initial=0.0)  # what violations are measured against
    if unit == 0:
        return solution
    for i, lam in enumerate(lams):
        for _ in range(MOST_SWEEPS):
            sweep(Zt, design.variance, penalty, lam, b, r)
            if trace is not None:
                trace.append(b.copy())
            g = Zt @ r / design.n
            solution.optimality[i] = term.worst_violation(b, g, lam) / unit
            if solution.optimality[i] <= tol:
                break
        solution.B[i] = b
    return solution


@lean_kernel
def sweep(Zt: Array, variance: Array, penalty: CompiledTerm, lam: float, b: Array, r: Array) -> None:
    """Update each coefficient in b (p,) once, and the residual r (n,) with it. Zt (p, n) is Z transposed.

    With the others fixed, the loss is a parabola in bⱼ whose curvature is the column's variance. The penalty
    shrinks that parabola's minimum. For the lasso on standardised columns this is bⱼ ← S_λ(bⱼ + zⱼ'r/n).
    """
    p, n = Zt.shape
    for j in range(p):
        # 1. The column's covariance with the residual, gⱼ = zⱼ'r/n.
        g = 0.0
        for i in range(n):
            g += Zt[j, i] * r[i]
        g /= n

        # 2. The best bⱼ without the penalty, and then with it.
        step = 1 / variance[j]
        unpenalised = b[j] + step * g
        new = penalty.shrunk(j, unpenalised, step, lam)

        # 3. Keep r = y − Zb true.
        change = new - b[j]
        for i in range(n):
            r[i] -= change * Zt[j, i]
        b[j] = new
