"""How much each of very many columns would improve a model: a maximum-likelihood fit for every one.

Least squares has a closed form. For the other families, each column is first made orthogonal to the model in
the metric of the loss's Hessian, so that every fit starts with the identity as its Hessian. The BFGS method
then finishes in a few steps of O(nk) each, for a model of k columns, where Newton's would need O(nk²).
"""

import math

import numpy as np

from lassokit._jit import kernel
from lassokit._types import Array
from lassokit.classical.maximum_likelihood import maximise_likelihood, newton_step, orthogonal_basis
from lassokit.families.base import Loss
from lassokit.families.binomial import Binomial
from lassokit.families.cox import CoxLoss
from lassokit.families.partial_likelihood import fill_residual, latest_value
from lassokit.families.poisson import Poisson
from lassokit.families.risk_sets import RiskSets, risk_sets
from lassokit.families.rowwise import RowwiseLoss
from lassokit.inputs.design import Design
from lassokit.inputs.response import centred

_BLOCK = 2**16  # entries of Z held at a time
_ALIASED = 1e-11  # a column with less than this share of its sum of squares outside the model adds nothing
_SETTLED = 1e-10  # twice the fall in the loss that is still to come
_MOST_STEPS = 300
_BINOMIAL, _POISSON, _COX = range(3)

# A loss as kernels see it: its kind; for each row the weighted count of successes or events, and the weight
# of its trials; and for Cox the risk sets.
Packed = tuple[int, Array, Array, RiskSets]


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
    if (found := _pack(loss)) is not None:
        packed, rows = found
        if design.is_sparse and intercept and not model.size and not offset.any():
            X = design.X[:, design.columns]
            pointers, indices = X.indptr.astype(np.int64), X.indices.astype(np.int64)
            _climb_sparse(pointers, indices, X.data, float(base.eta[0]), packed, falls)
        else:
            _climb_blocks(design, model, loss, intercept, base.eta, packed, rows, falls)
    for j in np.flatnonzero(np.isnan(falls)):  # a family of the user's own, or a climb that did not settle
        wider = np.column_stack([model, design.subset(slice(j, j + 1)).dense()])
        falls[j] = 2 * (
            maximise_likelihood(wider, loss, offset, intercept).log_likelihood - base.log_likelihood
        )
    return np.maximum(falls, 0.0)


def _pack(loss: Loss) -> tuple[Packed, Array] | None:
    """The loss for the kernels, and the order in which they want the rows."""
    every, unused = np.arange(len(loss.y)), risk_sets(np.zeros((0, 2)), np.zeros(0))
    if type(loss) is RowwiseLoss and loss.family == Binomial():
        return (_BINOMIAL, loss.case_weights * loss.response, loss.case_weights, unused), every
    if type(loss) is RowwiseLoss and loss.family == Poisson():
        return (_POISSON, loss.weights * loss.y, loss.weights, unused), every
    if type(loss) is CoxLoss:
        return (_COX, loss.weights, loss.weights, loss.sets.with_own_sums()), every
    return None


def _climb_blocks(
    design: Design,
    model: Array,
    loss: Loss,
    intercept: bool,
    eta: Array,
    packed: Packed,
    rows: Array,
    falls: Array,
) -> None:
    curvature = loss.curvature(eta)
    Q = orthogonal_basis(model, loss, intercept).Q
    Q = Q @ newton_step(Q, loss, eta)[2]  # now Q'HQ = I
    HQ, A = curvature.times(Q), np.ascontiguousarray(np.vstack([Q[rows].T, np.zeros(len(rows))]))
    width = max(_BLOCK // design.n, 1)
    for start in range(0, design.p, width):
        block = slice(start, start + width)
        Z = design.subset(block).dense()
        whole = curvature.diagonal @ Z**2
        Z -= Q @ (HQ.T @ Z)
        outside = np.einsum("ij,ij->j", Z, curvature.times(Z))
        Z /= np.sqrt(np.where(outside > _ALIASED * whole, outside, np.inf))
        _climb_each(np.ascontiguousarray(Z[rows].T), A, eta[rows], packed, falls[block])


@kernel
def _climb_each(columns: Array, A: Array, eta: Array, packed: Packed, falls: Array) -> None:
    """Put each of `columns` in turn into the last row of A, and climb."""
    r = np.empty(len(eta))
    value = _evaluate(eta, packed, r)
    for j in range(len(columns)):
        for i in range(len(eta)):
            A[-1, i] = columns[j, i]
        falls[j] = _climb(A, eta.copy(), value, r.copy(), packed)


@kernel
def _climb_sparse(
    pointers: Array, indices: Array, values: Array, null: float, packed: Packed, falls: Array
) -> None:
    """With an intercept alone, the rows where a column is zero share one η, and so count as one row."""
    kind, counts, trials, sets = packed
    all_counts, all_trials = counts.sum(), trials.sum()
    mean = all_counts / all_trials
    curvature = all_trials * (mean * (1 - mean) if kind == _BINOMIAL else mean)
    for j in range(len(falls)):
        m = pointers[j + 1] - pointers[j]
        A, a, b = np.zeros((2, m + 1)), np.zeros(m + 1), np.zeros(m + 1)
        for i in range(m):
            at = pointers[j] + i
            A[1, i], a[i], b[i] = values[at], counts[indices[at]], trials[indices[at]]
        if m < len(counts):
            a[m], b[m] = max(all_counts - a.sum(), 0.0), all_trials - b.sum()
        centre, square = _dot(b, A[1]) / all_trials, 0.0
        for i in range(m + 1):
            square += b[i] * (A[1, i] - centre) ** 2 / all_trials
        for i in range(m + 1):
            A[0, i], A[1, i] = 1 / math.sqrt(curvature), (A[1, i] - centre) / math.sqrt(curvature * square)
        eta, r, merged = np.full(m + 1, null), np.empty(m + 1), (kind, a, b, sets)
        falls[j] = _climb(A, eta, _evaluate(eta, merged, r), r, merged)


@kernel
def _climb(A: Array, eta: Array, start: float, r: Array, packed: Packed) -> float:
    """Twice the fall in the loss from η to the best η + A'θ, by BFGS; NaN if the steps do not settle.

    `start` and `r` are the loss and the residual at η. η and r are overwritten.
    """
    k, n = A.shape
    inverse, score, step, turn, bent = np.zeros((k, k)), np.empty(k), np.empty(k), np.empty(k), np.empty(k)
    change, trial, value = np.empty(n), np.empty(n), start
    for a in range(k):
        inverse[a, a], score[a] = 1.0, _dot(A[a], r)
    for _ in range(_MOST_STEPS):
        for a in range(k):
            step[a] = _dot(inverse[a], score)
        decrement = _dot(step, score)
        if not decrement >= 0:
            break
        if decrement <= _SETTLED:
            return 2 * (start - value) + decrement
        change[:] = 0.0
        for a in range(k):
            for i in range(n):
                change[i] += step[a] * A[a, i]
        length, before = 1.0, value
        for _ in range(64):
            for i in range(n):
                trial[i] = eta[i] + length * change[i]
            value = _evaluate(trial, packed, r)
            if value <= before - 0.1 * length * decrement + 1e-14 * (abs(before) + n):
                break
            length /= 2
        else:
            break
        eta, trial = trial, eta
        for a in range(k):
            new = _dot(A[a], r)
            step[a], turn[a], score[a] = length * step[a], score[a] - new, new
        # The least change to the inverse Hessian after which it maps the turn of the score to the step.
        along = _dot(step, turn)
        if along > 0:
            for a in range(k):
                bent[a] = _dot(inverse[a], turn)
            stretch = 1 + _dot(turn, bent) / along
            for a in range(k):
                for b in range(k):
                    inverse[a, b] += (
                        stretch * step[a] * step[b] - bent[a] * step[b] - step[a] * bent[b]
                    ) / along
    return math.nan


@kernel
def _evaluate(eta: Array, packed: Packed, r: Array) -> float:
    """The loss, up to a constant. Fills in r, minus its gradient."""
    kind, counts, trials = packed[0], packed[1], packed[2]
    if kind == _COX:
        fill_residual(packed[3], eta, r)
        return latest_value(packed[3], eta)
    value = 0.0
    for i in range(len(eta)):
        if kind == _POISSON:
            expected = trials[i] * math.exp(eta[i])
            value += expected - counts[i] * eta[i]
            r[i] = counts[i] - expected
        else:  # in terms of the less likely outcome, whose chance is known to full precision
            odds = math.exp(-abs(eta[i]))
            surprises = trials[i] - counts[i] if eta[i] > 0 else counts[i]
            value += trials[i] * math.log(1 + odds) + surprises * abs(eta[i])
            excess = surprises - trials[i] * odds / (1 + odds)
            r[i] = -excess if eta[i] > 0 else excess
    return value


@kernel
def _dot(u: Array, v: Array) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total
