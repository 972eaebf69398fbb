"""How much each of very many columns would improve a model: a maximum-likelihood fit for every one.

Least squares has a closed form. For the other families, each column is first made orthogonal to the model in
the metric of the loss's Hessian, so that every fit starts with the identity as its Hessian. The BFGS method
then finishes in a few steps of O(nk) each, for a model of k columns, where Newton's would need O(nk²).
"""

import math
from typing import Any

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.classical.maximum_likelihood import inverse_root, maximise_likelihood
from lassokit.families import Binomial, Gamma, NegativeBinomial, Poisson
from lassokit.families.base import Loss
from lassokit.families.rowwise import CompiledRows, RowwiseLoss
from lassokit.inputs.design import Design
from lassokit.inputs.response import centred

_BLOCK = 2**16  # entries of Z held at a time
_ALIASED = 1e-11  # a column with less than this share of its sum of squares outside the model adds nothing
_SETTLED = 1e-10  # twice the fall in the loss that is still to come
_MOST_STEPS = 300
_OVERSHOOT = 0.5  # a step may end where the loss rises, at up to this share of the rate at which it fell
# In these families, rows that share an η can be replaced by one row with their mean y and total weight.
_EXPONENTIAL = (Binomial, Poisson, Gamma, NegativeBinomial)


def falls_in_rss(design: Design, model: Array, y: Array, intercept: bool) -> tuple[float, Array]:
    """The RSS of the fit of y to the dense columns `model`, and how far each column of `design` lowers it."""
    w, n = design.weights, design.n
    r = centred(y, w)[0] if intercept else y
    U, sizes, _ = np.linalg.svd(np.sqrt(w)[:, None] * model / np.sqrt(w @ model**2), full_matrices=False)
    Q = U[:, sizes**2 > _ALIASED].T / np.sqrt(w)  # its rows are orthonormal under the weights
    r = r - (Q @ (w * r)) @ Q
    outside = design.variance.copy()
    for q in np.array_split(Q, 1 + len(Q) * design.p // (64 * _BLOCK)):
        outside -= n * np.sum(design.correlate(w * q) ** 2, axis=0)
    outside[outside <= _ALIASED * design.variance] = np.inf
    return float(w @ r**2), n * design.correlate(w * r) ** 2 / outside


def falls_in_deviance(design: Design, model: Array, loss: Loss, offset: Array, intercept: bool) -> Array:
    """How far each column of `design` lowers the deviance of `model`, with every coefficient fitted again.

    Where a column separates the outcomes, this is the limit as its coefficient grows.
    """
    base = maximise_likelihood(model, loss, offset, intercept)
    falls = np.full(design.p, np.nan)
    null_model = intercept and not model.size and not offset.any()
    if (
        design.is_sparse
        and null_model
        and isinstance(loss, RowwiseLoss)
        and type(loss.family) in _EXPONENTIAL
    ):
        X = design.X[:, design.columns]
        columns = X.indptr.astype(np.int64), X.indices.astype(np.int64), X.data
        merged = loss.compiled()._replace(y=np.empty(design.n + 1), weights=np.empty(design.n + 1))
        curvature = float(loss.curvature(base.eta).diagonal.sum())
        _climb_sparse(*columns, float(base.eta[0]), curvature, loss.compiled(), merged, falls)
    elif type(loss).compiled is not Loss.compiled:
        _climb_blocks(design, base.basis.Q, loss, base.eta, falls)
    for j in np.flatnonzero(np.isnan(falls)):  # a loss that is not compiled, or a climb that did not settle
        wider = np.column_stack([model, design.subset(slice(j, j + 1)).dense()])
        falls[j] = 2 * (
            loss.value(base.eta) - loss.value(maximise_likelihood(wider, loss, offset, intercept).eta)
        )
    return np.maximum(falls, 0.0)


def _climb_blocks(design: Design, Q: Array, loss: Loss, eta: Array, falls: Array) -> None:
    """Fill in `falls` for a model with the basis Q, fitted at η, a block of columns at a time."""
    curvature, compiled = loss.curvature(eta), loss.compiled()
    Q = Q @ inverse_root(Q, curvature)  # now Q'HQ = I
    HQ = curvature.times(Q)
    directions = np.ascontiguousarray(np.vstack([Q.T, np.zeros(design.n)]))
    width = max(_BLOCK // design.n, 1)
    for start in range(0, design.p, width):
        block = slice(start, start + width)
        Z = design.subset(block).dense()
        whole = curvature.diagonal @ Z**2
        Z -= Q @ (HQ.T @ Z)
        outside = np.einsum("ij,ij->j", Z, curvature.times(Z))
        Z /= np.sqrt(np.where(outside > _ALIASED * whole, outside, np.inf))
        _climb_each(np.ascontiguousarray(Z.T), directions, eta, compiled, falls[block])


@kernel
def _climb_each(columns: Array, directions: Array, eta: Array, loss: Any, falls: Array) -> None:
    """Put each row of `columns` in turn into the last row of `directions`, and climb."""
    residual = np.empty(len(eta))
    loss.fill_residual(eta, residual)
    start = loss.total(eta)
    for j in range(len(columns)):
        for i in range(len(eta)):
            directions[-1, i] = columns[j, i]
        falls[j] = 2 * (start - _climb(directions, eta.copy(), residual.copy(), loss))


@kernel
def _climb_sparse(
    pointers: Array,
    indices: Array,
    values: Array,
    intercept: float,
    curvature: float,
    rows: CompiledRows,
    merged: CompiledRows,
    falls: Array,
) -> None:
    """With an intercept alone, the rows where a CSC column is zero share one η, and so count as one row.

    `curvature` is that of the loss in the intercept. `merged` has room for each column's shorter problem.
    """
    y, weights = merged.y, merged.weights
    all_weight, all_y = rows.weights.sum(), _dot(rows.weights, rows.y)
    least_y, greatest_y = rows.y.min(), rows.y.max()
    for j in range(len(falls)):
        # 1. The m rows that are stored, and one for all the others.
        m = pointers[j + 1] - pointers[j]
        x = np.zeros(m + 1)
        for i in range(m):
            at = pointers[j] + i
            x[i], y[i], weights[i] = values[at], rows.y[indices[at]], rows.weights[indices[at]]
        if m < len(rows.y):
            weights[m] = all_weight - weights[:m].sum()
            y[m] = min(max((all_y - _dot(y[:m], weights)) / weights[m], least_y), greatest_y)
            m += 1

        # 2. The constant and the centred column, scaled to a curvature of about 1.
        centre = _dot(x[:m], weights) / all_weight
        variance = 0.0
        for i in range(m):
            variance += weights[i] * (x[i] - centre) ** 2 / all_weight
        directions = np.empty((2, m))
        for i in range(m):
            directions[0, i] = 1 / math.sqrt(curvature)
            directions[1, i] = (x[i] - centre) / math.sqrt(curvature * variance)

        eta, residual = np.full(m, intercept), np.empty(m)
        merged.fill_residual(eta, residual)
        start = merged.total(eta)
        falls[j] = 2 * (start - _climb(directions, eta, residual, merged))


@kernel
def _climb(directions: Array, eta: Array, residual: Array, loss: Any) -> float:
    """The least loss at η + directions'θ, by BFGS; NaN if the steps do not settle.

    `directions` is (k, n), and `residual` is minus the gradient at η. η and `residual` are overwritten.
    The steps are judged by slopes alone, which cost less than values and keep more digits.
    """
    k, n = directions.shape
    inverse = np.zeros((k, k))  # of the Hessian in θ, as far as it is known
    score, step, score_change = np.empty(k), np.empty(k), np.empty(k)
    change, trial = np.empty(n), np.empty(n)
    for a in range(k):
        inverse[a, a] = 1.0
        score[a] = _dot(directions[a], residual)
    for _ in range(_MOST_STEPS):
        # 1. The quasi-Newton step. The loss has about half of the decrement left to fall.
        for a in range(k):
            step[a] = _dot(inverse[a], score)
        decrement = _dot(step, score)
        if not decrement >= 0:
            break
        if decrement <= _SETTLED:
            return float(loss.total(eta) - decrement / 2)
        change[:] = 0.0
        for a in range(k):
            for i in range(n):
                change[i] += step[a] * directions[a, i]

        # 2. Halve it until it ends short of the lowest point on its line, or little beyond.
        length = 1.0
        for _ in range(64):
            for i in range(n):
                trial[i] = eta[i] + length * change[i]
            loss.fill_residual(trial, residual)
            if _dot(change, residual) >= -_OVERSHOOT * decrement:
                break
            length /= 2
        else:
            break
        eta, trial = trial, eta

        # 3. Learn from the change in the score.
        for a in range(k):
            new_score = _dot(directions[a], residual)
            score_change[a] = score[a] - new_score
            score[a] = new_score
            step[a] *= length
        _update_inverse(inverse, step, score_change)
    return math.nan


@kernel
def _update_inverse(inverse: Array, step: Array, score_change: Array) -> None:
    """The least change to the inverse Hessian after which it maps the change in the score to the step."""
    along = _dot(step, score_change)
    if not along > 0:
        return
    mapped = np.empty(len(step))
    for a in range(len(step)):
        mapped[a] = _dot(inverse[a], score_change)
    stretch = 1 + _dot(score_change, mapped) / along
    for a in range(len(step)):
        for b in range(len(step)):
            inverse[a, b] += (stretch * step[a] * step[b] - mapped[a] * step[b] - step[a] * mapped[b]) / along


@kernel
def _dot(u: Array, v: Array) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total
