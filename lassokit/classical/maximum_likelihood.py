"""Unpenalised maximum likelihood for any family, by Newton's method with step halving.

The steps are taken in an orthonormal basis of the columns, so units, origins and collinearity cost
no accuracy. Near a maximum the steps shrink quadratically. If there is none (separated classes, a
monotone partial likelihood), the steps in η hardly shrink while the loss stops falling: that is how the
two cases are told apart.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lassokit._types import Array
from lassokit.classical.least_squares import solve_least_squares
from lassokit.families.base import Curvature, Loss
from lassokit.families.cox import CoxLoss
from lassokit.families.risk_sets import START, linked_rows

MAX_STEPS = 500
SETTLED = 1e-6  # a step that changes η by less than this share leaves an error of about its square
STRIDE = 0.01  # a larger step in η that gains nothing, and is over half the last, is on its way to infinity
FLAT = 1e-14  # a curvature below this share of the largest is lost in rounding


class Basis(NamedTuple):
    Q: Array  # (n, k), orthogonal columns; zero in the rows on which the loss does not depend
    to_coef: Array  # (1 + rank, k): turns coordinates in Q into (intercept, *coef[kept])
    kept: Array
    spread: Array  # the largest distance of each kept column from its centre


class Estimate(NamedTuple):
    coef: Array  # (p,), zero for an aliased column
    intercept: float
    kept: Array  # the positions of the columns that are not aliased
    root: Array  # root·root' is the inverse Hessian in (intercept, *coef[kept]); the first row may be zeros
    eta: Array  # (n,), with the offset
    log_likelihood: float  # its supremum, if there is no maximum
    converged: bool
    diverging: Array  # the positions of the columns whose coefficients run off to ±∞
    basis: Basis  # in which the steps were taken


def maximise_likelihood(
    X: Array, loss: Loss, offset: Array | None = None, intercept: bool = True, start: Array | None = None
) -> Estimate:
    """Minimise `loss` over η = offset + β₀ + Xβ, for a dense X of any rank. It never warns.

    `intercept` is ignored for Cox. `start` is the η of a fit to some of these columns.
    """
    offset = np.zeros(len(X)) if offset is None else offset
    intercept = intercept and not loss.shift_invariant
    basis = orthogonal_basis(X, loss, intercept)
    Q, to_coef, kept, spread = basis
    guess = np.full(len(X), loss.start(offset) * intercept) if start is None else start - offset
    theta = Q.T @ (loss.weights * guess) / loss.weights.sum()

    theta, root, settled, escapes = _newton(Q, loss, offset, theta)

    moving = np.abs(to_coef[1:] @ escapes).sum(axis=1) * spread
    estimates, coef = to_coef @ theta, np.zeros(X.shape[1])
    coef[kept] = estimates[1:]
    return Estimate(
        coef=coef,
        intercept=float(estimates[0]),
        kept=kept,
        root=to_coef @ root,
        eta=offset + estimates[0] + X @ coef,
        log_likelihood=loss.log_likelihood(offset + Q @ theta),
        converged=settled and not escapes.size,
        diverging=kept[moving > 1e-3 * moving.max(initial=0)],
        basis=basis,
    )


def score_statistic(X: Array, loss: Loss, eta: Array, information: Curvature, intercept: bool) -> float:
    """Rao's U'I⁻¹U for the model with the columns X, at the η of a smaller model."""
    Q = orthogonal_basis(X, loss, intercept and not loss.shift_invariant).Q
    return float(np.sum((loss.residual(eta) @ Q @ inverse_root(Q, information)) ** 2))


def orthogonal_basis(X: Array, loss: Loss, intercept: bool) -> Basis:
    """A basis of the columns, and of the constant if `intercept`, each with weighted mean square 1."""
    counts = loss.curvature(np.zeros(len(X))).diagonal > 0  # false at weight 0, or if never at risk
    if not counts.any():
        return Basis(np.zeros((len(X), 0)), np.zeros((1, 0)), np.zeros(0, dtype=np.int64), np.zeros(0))
    shares = loss.weights * counts / loss.weights.sum()
    if isinstance(loss, CoxLoss) and loss.y.shape[1] > START:
        X = _centred_within(X, linked_rows(loss.sets), shares)
    qr = solve_least_squares(X, np.zeros(len(X)), shares, intercept or loss.shift_invariant)
    centred = (X[:, qr.kept] - qr.centre) * counts[:, None]
    Q, to_coef = centred @ qr.root, np.vstack([-qr.centre @ qr.root * intercept, qr.root])
    if intercept:
        Q, to_coef = np.column_stack([counts, Q]), np.column_stack([np.eye(len(to_coef), 1), to_coef])
    return Basis(np.ascontiguousarray(Q), to_coef, qr.kept, np.abs(centred).max(axis=0))


def _centred_within(X: Array, labels: Array, weights: Array) -> Array:
    """X less its weighted mean over the rows of each label. A column that never varies there is exactly 0."""
    heaviest = pd.Series(weights).groupby(labels).transform("idxmax").to_numpy()
    X = X - X[heaviest]
    sums = pd.DataFrame(X * weights[:, None]).groupby(labels).sum().to_numpy()
    totals = np.bincount(labels, weights)
    return X - (sums / np.where(totals > 0, totals, 1)[:, None])[labels]


def inverse_root(Q: Array, curvature: Curvature) -> Array:
    """R such that R·R' is the inverse of Q'HQ. The columns of Q·R are then orthonormal under H."""
    values, vectors = np.linalg.eigh(Q.T @ curvature.times(Q))
    return vectors / np.sqrt(np.maximum(values, 1e-16 * values.max(initial=1e-100)))


def newton_step(Q: Array, loss: Loss, eta: Array) -> tuple[Array, float, Array]:
    """The step I⁻¹U, the decrement U'I⁻¹U, and a root of I⁻¹, for the score U and the Hessian I."""
    root = inverse_root(Q, loss.curvature(eta))
    whitened = root.T @ (Q.T @ loss.residual(eta))
    return root @ whitened, float(whitened @ whitened), root


def _newton(Q: Array, loss: Loss, offset: Array, theta: Array) -> tuple[Array, Array, bool, Array]:
    """The last θ, the root of I⁻¹ there, whether the steps settled, and directions to infinity as columns."""
    settled, idle, stride = False, 0, 0.0
    for _ in range(MAX_STEPS):
        eta = offset + Q @ theta
        step, decrement, root = newton_step(Q, loss, eta)
        if settled:  # perhaps only because the slope has underflowed, and the curvature with it
            variances = np.sum(root**2, axis=0)
            flat = FLAT * variances > min(variances.min(initial=np.inf), 1 / loss.weights.mean())
            return theta, root, True, root[:, flat] / np.sqrt(variances[flat])
        if not np.isfinite(decrement):
            break
        change = Q @ step
        settled = bool(np.all(np.abs(change) <= SETTLED * (1 + np.abs(eta))))
        theta = theta + step * (1.0 if settled else _step_length(loss, eta, change, decrement))
        level = decrement < 1e-9 * loss.weights.mean()
        level |= bool(decrement * np.sum(root[:, -1:] ** 2) < 10 * FLAT * (step @ step))
        last_stride, stride = stride, np.abs(change).max()
        idle = idle + 1 if level and stride > max(STRIDE, last_stride / 2) else 0
        if idle == 3:
            return theta, root, False, step[:, None]
    return theta, root, False, np.zeros((len(theta), 0))


def _step_length(loss: Loss, eta: Array, change: Array, decrement: float) -> float:
    """The first of the lengths 1, ½, ¼, … that lowers the loss enough."""
    length, value = 1.0, loss.value(eta)
    rounding = 1e-13 * (abs(value) + loss.weights.sum())
    while length and not loss.value(eta + length * change) <= value - 1e-4 * length * decrement + rounding:
        length /= 2
    return length
