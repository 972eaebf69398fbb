"""Which columns are combinations of earlier ones, as far as their rounding lets anyone tell."""

import numpy as np
from scipy.linalg import solve_triangular

from lassokit._types import Array

# A column is aliased when the part of it that earlier columns cannot explain is below this share
# of its length, or could have come from relative errors of ROUNDING in the columns involved.
RANK_TOLERANCE = 1e-9
ROUNDING = 1e-14


def independent_columns(R: Array, stored_lengths: Array, tolerance: float = RANK_TOLERANCE) -> Array:
    """The positions of the columns of the triangular factor R that earlier columns do not explain.

    `stored_lengths` are the columns' lengths before centring, which set the size of their rounding errors.
    """
    m, p = R.shape
    needed, noise = tolerance * np.linalg.norm(R, axis=0), ROUNDING * stored_lengths
    if 0 < p <= m and np.all(np.abs(R.diagonal()) > needed + noise):  # the usual case, all at once
        diagonal = R.diagonal()
        recipes = solve_triangular(R[:p], np.diag(diagonal))
        if np.all(np.abs(diagonal) > needed + noise @ np.abs(recipes)):
            return np.arange(p)

    # Gram–Schmidt, passing over aliased columns. Row k of `recipes` makes row k of Q from the kept columns.
    kept: list[int] = []
    Q, recipes = np.zeros((m, m)), np.zeros((m, m))
    for j in range(p):
        k = len(kept)
        if k == m:
            break
        coordinates = Q[:k] @ R[:, j]
        remainder = R[:, j] - coordinates @ Q[:k]
        remainder -= (Q[:k] @ remainder) @ Q[:k]  # a second pass removes the rounding errors of the first
        recipe = np.append(-coordinates @ recipes[:k, :k], 1.0)
        length = np.linalg.norm(remainder)
        if length > needed[j] + noise[[*kept, j]] @ np.abs(recipe):
            Q[k], recipes[k, : k + 1] = remainder / length, recipe / length
            kept.append(j)
    return np.array(kept, dtype=np.int64)
