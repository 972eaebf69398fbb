"""Models that compete on the same rows, and can be fitted again on any of them. Arrays only."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lassokit._types import Array
from lassokit.classical.glm import glm_from
from lassokit.classical.least_squares import solve_least_squares
from lassokit.classical.linear import LinearModel
from lassokit.classical.maximum_likelihood import maximise_likelihood
from lassokit.classical.ols import ols_from
from lassokit.inputs.checks import dense_fits
from lassokit.models.freedom import degrees_of_freedom
from lassokit.models.results import Fit
from lassokit.models.smoother import Smoother, ridge_smoother
from lassokit.models.task import Estimates, Task


class Predictions(NamedTuple):
    eta: Array  # (rows, K)
    converged: Array  # (K,)


class CandidateModels(ABC):
    """K models of one task's data."""

    task: Task

    @abstractmethod
    def solve(self, trained: Task) -> Estimates:
        """Fit every model to the rows of `trained`, which were taken from those of `task`."""

    @abstractmethod
    def fit(self, k: int) -> LinearModel:
        """Model k, fitted to all rows."""

    @property
    @abstractmethod
    def fitted(self) -> Predictions:
        """The predictions of the fits to all rows, for those rows."""

    @property
    @abstractmethod
    def df(self) -> Array:
        """The effective number of coefficients of each model, the intercept included."""

    @property
    @abstractmethod
    def simplest_first(self) -> Array:
        """The positions of the models, from the simplest to the most flexible."""

    @property
    @abstractmethod
    def smoother(self) -> Smoother | None:
        """The hat matrices, if a row can be left out exactly by dividing its residual by 1 − leverage."""


class AlongPath(CandidateModels):
    """One penalised model for each λ."""

    def __init__(self, task: Task, estimates: Estimates) -> None:
        self.task, self.estimates = task, estimates

    def solve(self, trained: Task) -> Estimates:
        return trained.solve(self.estimates.lams)

    def fit(self, k: int) -> LinearModel:
        return Fit(self.task, self.estimates, k)

    @cached_property
    def fitted(self) -> Predictions:
        eta = self.task.linear_predictors(self.estimates, self.task.data)
        return Predictions(eta, self.estimates.converged(self.task.tol))

    @cached_property
    def df(self) -> Array:
        if self.smoother is not None:
            return self.smoother.trace
        fits = zip(self.estimates.coefs, self.estimates.intercepts, self.estimates.lams, strict=True)
        return np.array([degrees_of_freedom(self.task, *fit) for fit in fits]) + self.task.intercept

    @property
    def simplest_first(self) -> Array:
        return np.arange(len(self.estimates.lams))

    @cached_property
    def smoother(self) -> Smoother | None:
        return ridge_smoother(self.task, self.estimates.lams)


class Unpenalised(CandidateModels):
    """One least-squares or maximum-likelihood model for each set of columns. The task's penalty is unused."""

    def __init__(self, task: Task, subsets: list[Array]) -> None:
        self.task, self._subsets = task, subsets
        dense_fits(task.data.n, max(map(len, subsets)), "Name smaller models, or give a penalty.")

    def solve(self, trained: Task) -> Estimates:
        return unpenalised_fits(trained, self._subsets)

    def fit(self, k: int) -> LinearModel:
        task = self.task
        if task.is_gaussian:
            return ols_from(task.data, self._subsets[k], task.intercept)
        return glm_from(task.data, task.family, self._subsets[k], task.intercept)

    @cached_property
    def fitted(self) -> Predictions:
        found = self.solve(self.task)
        return Predictions(self.task.linear_predictors(found, self.task.data), ~found.diverged)

    @property
    def df(self) -> Array:
        return self._hats.trace

    @property
    def simplest_first(self) -> Array:
        return np.argsort(self.df, kind="stable")

    @property
    def smoother(self) -> Smoother | None:
        return self._hats if self.task.is_gaussian else None

    @cached_property
    def _hats(self) -> Smoother:
        """The ranks and leverages of least squares on each set of columns."""
        data = self.task.data
        columns_only = replace(data, y=np.zeros(data.n))
        fits = [ols_from(columns_only, columns, self.task.intercept) for columns in self._subsets]
        return Smoother(np.array([float(f.rank) for f in fits]), np.column_stack([f.leverage for f in fits]))


def unpenalised_fits(task: Task, subsets: list[Array]) -> Estimates:
    """The fit of `ols` or `glm` to each set of columns. Their λ is NaN."""
    data, K = task.data, len(subsets)
    coefs, intercepts, diverged = np.zeros((K, data.p)), np.zeros(K), np.zeros(K, dtype=bool)
    for k, columns in enumerate(subsets):
        X = data.X[:, columns] if isinstance(data.X, np.ndarray) else data.X[:, columns].toarray()
        if task.is_gaussian:
            exact = solve_least_squares(X, data.y - data.offset, data.weights, task.intercept)
            coefs[k, columns], intercepts[k] = exact.coef, exact.intercept
        else:
            loss = task.family.loss(data.y, data.weights)
            found = maximise_likelihood(X, loss, data.offset, task.intercept)
            coefs[k, columns], intercepts[k], diverged[k] = found.coef, found.intercept, not found.converged
    return Estimates(np.full(K, np.nan), coefs, intercepts, np.zeros(K), diverged, np.zeros(K, dtype=bool))
