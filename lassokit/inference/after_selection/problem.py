"""What the methods share: their refusals, the standardised data, and the lasso on them."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lassokit._types import Array, TableLike
from lassokit.classical.least_squares import Solution, solve_least_squares
from lassokit.families import Gaussian, resolve_family
from lassokit.inputs.checks import dense_fits, listing
from lassokit.models.options import make_task
from lassokit.models.results import caveats
from lassokit.models.task import Task, warn_unless_converged
from lassokit.penalties import Lasso, resolve_penalty
from lassokit.penalties.elastic_net import ElasticTerm
from lassokit.solvers.choose import gram_path

_FEWEST_ROWS = 6
_MOST_FOR_GRAM = 600  # with more columns, forming all of G costs more than a few fits that do without it
_TOL = 1e-9


def require_gaussian(method: str, family: Any) -> None:
    """Refuse every family but the Gaussian, and name what does apply."""
    if type(family := resolve_family(family)) is not Gaussian:
        raise ValueError(
            f"{method} is for linear regression, and does not cover the {family.name} family. To choose "
            "variables, use stability_selection or knockoffs(kind='gaussian'). For intervals, select on some "
            "rows and call glm on the others."
        )


def require_lasso(method: str, penalty: Any) -> None:
    """Refuse every penalty but the plain lasso, and name what does apply."""
    penalty = resolve_penalty(penalty)
    if type(penalty) is not Lasso or penalty.positive or penalty.factors is not None:
        raise ValueError(
            f"{method} is built on the plain lasso, and does not cover {penalty!r}. "
            "split_inference and bootstrap take any penalty."
        )


def checked_task(method: str, X: TableLike, y: TableLike, weights: TableLike, **options: Any) -> Task:
    """The user's data, if they have no weights, enough rows and a column that varies."""
    if weights is not None:
        raise ValueError(
            f"{method} treats all rows alike, and takes no weights. Leave them out, or use bootstrap, which "
            "takes them; so does ols, for columns that were chosen without looking at y."
        )
    task = make_task(X, y, **options)
    if task.data.n < _FEWEST_ROWS:
        raise ValueError(
            f"{method} needs at least {_FEWEST_ROWS} rows, but there are {task.data.n}. "
            "Choose a column or two without looking at y, and use ols."
        )
    if not task.varying.p:
        raise ValueError("No column of X varies, so there is nothing to select.")
    if task.is_gaussian and not np.ptp(task.data.y):
        raise ValueError("y does not vary, so there is nothing to explain.")
    return task


def data_notes(task: Task) -> list[str]:
    """What a reader should be told about rows and columns that were left out or filled in."""
    notes = list(caveats(task, True))
    if len(constant := task.data.schema.names.delete(task.varying.columns)):
        notes.append(f"Left out because they do not vary: {listing(constant)}.")
    if task.data.has_gaps:
        notes.append("Gaps were filled in, and the filled values are treated as if they had been observed.")
    return notes


def lasso_term(p: int, factors: Array | None = None) -> ElasticTerm:
    """The penalty λ Σ vⱼ|bⱼ| on p columns, in the form that the solvers take."""
    return ElasticTerm(Lasso(), np.ones(p) if factors is None else factors, np.zeros(p))


def gram_lasso(G: Array, c: Array, term: ElasticTerm, lam: float) -> tuple[Array, float]:
    """The b that minimises ½b'Gb − c'b + λ Σ vⱼ|bⱼ|, and its optimality."""
    if not c.any():
        return np.zeros(len(c)), 0.0
    B, optimality = gram_path(G, c, term, np.array([lam], dtype=float), _TOL)
    return B[0], float(optimality[0])


class Standardized:
    """A linear regression in the textbook's form: Z has standardised columns, and y is centred.

    Attributes:
        Z: (n, p), without the columns that do not vary.
        names, scale: The name of each column, and the standard deviation that it was divided by.
    """

    def __init__(self, task: Task) -> None:
        design = task.varying
        dense_fits(design.n, design.p, "This method works on dense columns; stability_selection does not.")
        self.task, self.n, self.p = task, design.n, design.p
        self.Z, self.y = design.dense(), task.data.y - task.data.y.mean()
        self.names: pd.Index = task.data.schema.names[design.columns]
        self.scale = design.scale

    @cached_property
    def G(self) -> Array:
        """The Gram matrix Z'Z/n."""
        return self.Z.T @ self.Z / self.n

    @cached_property
    def c(self) -> Array:
        """The correlations Z'y/n."""
        return self.Z.T @ self.y / self.n

    @cached_property
    def full_fit(self) -> Solution:
        """Least squares on all of the columns."""
        return solve_least_squares(self.Z, self.y)

    @property
    def has_full_rank(self) -> bool:
        return self.p < self.n and len(self.full_fit.kept) == self.p

    @property
    def universal_lam(self) -> float:
        """λ₀ = √(2·log(p)/n): about the largest of p correlations with pure noise of variance 1."""
        return float(np.sqrt(2 * np.log(self.p) / self.n))

    def lasso(self, lam: float, y: Array | None = None, factors: Array | None = None) -> Array:
        """The lasso's b, for our y or another centred one. A factor of ∞ leaves its column out."""
        if self.p > _MOST_FOR_GRAM:
            task = self.task if y is None else self.task.with_response(y)
            if factors is not None:
                for_all = np.ones(task.data.p)
                for_all[task.varying.columns] = factors
                task = task.with_penalty(Lasso(factors=for_all))
            found = task.solve_at(lam)
            b, optimality = found.coefs[0, task.varying.columns] * self.scale, float(found.optimality[0])
        else:
            c = self.c if y is None else self.Z.T @ y / self.n
            if factors is None:
                b, optimality = gram_lasso(self.G, c, lasso_term(self.p), lam)
            else:
                kept, b = np.flatnonzero(np.isfinite(factors)), np.zeros(self.p)
                term = lasso_term(len(kept), factors[kept])
                b[kept], optimality = gram_lasso(self.G[np.ix_(kept, kept)], c[kept], term, lam)
        self.warn_unless_converged(lam, optimality)
        return b

    def warn_unless_converged(self, lam: float, optimality: float) -> None:
        if not optimality <= self.task.tol:
            warn_unless_converged(self.task, np.array([lam]), np.array([optimality]), np.array([False]))
