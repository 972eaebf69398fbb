"""A Newton step for ½b'Hb − c'b plus any penalty, on the *face* of b: zeros stay zero, and ties stay tied.

There the objective is smooth. Throughout, g = c − Hb.
"""

import numpy as np
from scipy.linalg import lapack

from lassokit._types import Array
from lassokit.penalties.base import Face, Term
from lassokit.solvers.quadratic import Gram, Implicit, Quadratic

_MOST_FACTORED = 700  # parameters; beyond this, conjugate gradients are cheaper in time and memory
_BLOCK_ENTRIES = 2**18  # of Z, made dense at a time


def newton_step(
    H: Quadratic, diagonal: Array, term: Term, lam: float, b: Array, g: Array, enough: float
) -> tuple[Array, Array]:
    """The new b and g after a Newton step on the face of b.

    A step that kinks cut short goes on along the smaller face that they leave. Otherwise the caller's next
    gradient step would undo the new zero or tie, and the two would zigzag in ever shorter steps.
    """
    face = term.face(b, lam)
    while size := len(face.slope):
        if (direction := _by_cholesky(H, face, g)) is None:
            direction = _by_conjugate_gradients(H, diagonal, face, g, enough)
        b, g, length = _search(H, term, lam, b, g, direction)
        if length == 1 or len((face := term.face(b, lam)).slope) >= size:
            break
    return b, g


def _search(
    H: Quadratic, term: Term, lam: float, b: Array, g: Array, direction: Array
) -> tuple[Array, Array, float]:
    """The new b and g, and the share of the step taken: it is cut back until it lowers the objective."""
    first_kink = term.max_step(b, direction) * (1 + 1e-14)  # just past it
    penalty = term.value(b, lam)
    length = 1.0
    for attempt in range(30):
        new = term.project(b, b + length * direction)
        new_g = g - H.times(new - b)
        if term.value(new, lam) - (new - b) @ (g + new_g) / 2 <= penalty * (1 + 1e-15):
            return new, new_g, length
        tries_kink = length > first_kink and (attempt >= 5 or length / 3 < first_kink)
        length = first_kink if tries_kink else length / 3
    return b, g, 0.0


def _by_conjugate_gradients(H: Quadratic, diagonal: Array, face: Face, g: Array, enough: float) -> Array:
    """Solve Newton's equations in the face's parameters by conjugate gradients, scaled by their diagonal."""
    k, slots = len(face.slope), face.labels + 1

    def gather(values: Array) -> Array:
        return np.bincount(slots, values, k + 1)[1:]

    def spread(u: Array) -> Array:
        return np.concatenate([[0.0], u])[slots]

    sizes = gather(diagonal) + np.maximum(face.diagonal, 0)
    x, p, r, previous = np.zeros(k), np.zeros(k), gather(g) - face.slope, 1.0
    for _ in range(min(3 * k, 1000)):
        if np.abs(r).max() <= enough:
            break
        z = r / sizes
        rz = r @ z
        p = z + rz / previous * p
        Hp = gather(H.times(spread(p))) + face.hessian_times(p)
        curvature, least = p @ Hp, 1e-12 * (p @ (sizes * p))
        length = rz / max(abs(curvature), least)
        x += length * p
        if curvature <= least:  # flat or concave: there is no minimum, and a kink will stop the step
            break
        r, previous = r - length * Hp, rz
    return spread(x)


def _by_cholesky(H: Quadratic, face: Face, g: Array) -> Array | None:
    """Solve Newton's equations directly. Along a flat direction the step is huge, and a kink will stop it."""
    k = len(face.slope)
    moving = np.argsort(face.labels, kind="stable")[np.count_nonzero(face.labels < 0) :]
    firsts = np.searchsorted(face.labels[moving], np.arange(k))
    if k > _MOST_FACTORED or (A := _on_face(H, moving, firsts)) is None:
        return None
    if face.diagonal.any():
        A += face.hessian_times(np.eye(k))
    A.flat[:: k + 1] *= 1 + 1e-12
    _, x, failed = lapack.dposv(A.T, np.add.reduceat(g[moving], firsts) - face.slope, overwrite_a=True)
    return None if failed else np.append(x, 0.0)[face.labels]


def _on_face(H: Quadratic, moving: Array, firsts: Array) -> Array | None:
    """H for the `moving` columns, which are tied in runs that begin at `firsts`. A run acts as its sum."""

    def summed(A: Array) -> Array:
        return A if len(firsts) == len(moving) else np.add.reduceat(A, firsts, axis=-1)

    if isinstance(H, Gram):
        return summed(summed(H.matrix[moving[:, None], moving]).T)
    if not isinstance(H, Implicit) or H.design.is_sparse:
        return None
    part = H.design.subset(moving)
    coupling = summed(H.intercept_coupling[moving])
    step = max(_BLOCK_ENTRIES // H.design.p, 1)
    Z = np.vstack([summed(part.dense(slice(row, row + step))) for row in range(0, part.n, step)])
    return H.stiffness * (Z.T @ H.curvature.times(Z) / part.n - np.outer(coupling, coupling))
