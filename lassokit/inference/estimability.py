"""Which coefficients a resample cannot estimate, because it lacks the few rows that determine them.

A resample with no row of some level says nothing of that level's coefficient. The solver gives it 0, which
is not an estimate. If the reference level is missing, the other levels and the intercept change their
meaning. In each case a combination of columns that varies in the whole table is constant in the resample.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lassokit._types import Array, Matrix
from lassokit.classical.least_squares import solve_least_squares
from lassokit.models.task import Task

_ROWS_A_COLUMN = 4  # with fewer, resamples lose rank by their size alone, and the penalty is there for that
_LARGEST_DENSE_COPY = 2**22  # entries
_SAFE_LEVERAGE = 1 / 20  # below this every combination rests on over 20 rows, all missed with chance e^−20
_VANISHED = 1e-10  # the share of a combination's sum of squares that is left, if it is only rounding


class _Span(NamedTuple):
    """The combinations of some columns, and of the constant."""

    positions: Array  # in (intercept, *coef)
    Q: Array  # (n, k), an orthonormal basis
    to_coef: Array  # turns coordinates in Q into the coefficients of columns of length 1

    def lost(self, present: Array) -> Array:
        """The positions that take part in a combination that is zero in the rows `present`."""
        left, combinations = np.linalg.eigh(self.Q[present].T @ self.Q[present])
        parts = np.abs(self.to_coef @ combinations[:, left < _VANISHED]).sum(axis=1)
        return self.positions[parts > np.sqrt(_VANISHED)]


class Estimability:
    """What is learned once from the whole table, so that each resample is quick to judge."""

    def __init__(self, task: Task, penalised: bool) -> None:
        data = task.data
        self._rows = data.rows
        self._columns = (task.varying if task.penalty.learns else task.design).columns
        spans = [_span(task, columns) for columns in _sets_to_watch(task, self._columns, penalised)]
        self._spans = [
            span for span in spans if np.bincount(data.units, (span.Q**2).sum(axis=1)).max() > _SAFE_LEVERAGE
        ]

    def lost(self, resample: Task) -> Array:
        """A mask of (intercept, *coef): true where the table gives an estimate and the resample does not."""
        data = resample.data
        lost = np.zeros(1 + data.p, dtype=bool)
        lost[1 + self._columns] = True
        lost[1 + resample.varying.columns] = False
        if lost.any():  # a column that is stuck at anything but 0 is confounded with the intercept
            lost[0] = _dense(data.X[:1][:, lost[1:]]).any()
        if self._spans:
            present = np.zeros(len(self._rows), dtype=bool)
            present[np.searchsorted(self._rows, data.rows)] = True
            for span in self._spans:
                lost[span.lost(present)] = True
        lost[0] &= resample.intercept
        return lost


def _sets_to_watch(task: Task, columns: Array, penalised: bool) -> list[Array]:
    """All the columns together if that is meaningful, and otherwise the dummies of each categorical."""
    data, p = task.data, len(columns)
    fits_densely = not sparse.issparse(data.X) or data.n * p <= _LARGEST_DENSE_COPY
    if fits_densely and 0 < p < data.n and not penalised:
        return [columns]
    if fits_densely and 0 < _ROWS_A_COLUMN * p <= data.n and _has_dummy_like(_dense(data.X[:, columns])):
        return [columns]
    dummies = [columns[data.schema.groups[columns] == variable] for variable in data.schema.levels]
    return [own for own in dummies if len(own) > 1]


def _has_dummy_like(X: Array) -> bool:
    """Whether in some column one value fills half of the rows."""
    middle = np.quantile(X, 0.5, axis=0, method="lower")
    return bool(((middle == X).mean(axis=0) >= 0.5).any())


def _span(task: Task, columns: Array) -> _Span:
    X, n = _dense(task.data.X[:, columns]), task.data.n
    has_constant = task.intercept or not task.family.has_intercept  # Cox's baseline hazard acts as one
    qr = solve_least_squares(X, np.zeros(n), intercept=has_constant)
    centred = X[:, qr.kept] - qr.centre
    Q = centred @ qr.root
    to_coef = np.vstack(
        [-np.sqrt(n) * qr.centre @ qr.root, np.linalg.norm(centred, axis=0)[:, None] * qr.root]
    )
    if has_constant:
        Q = np.column_stack([np.full(n, 1 / np.sqrt(n)), Q])
        to_coef = np.column_stack([np.eye(len(to_coef), 1), to_coef])
    return _Span(np.append(0, 1 + columns[qr.kept]), Q, to_coef)


def _dense(X: Matrix) -> Array:
    return X.toarray() if sparse.issparse(X) else X
