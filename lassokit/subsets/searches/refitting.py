"""A maximum-likelihood model for stepwise search: each neighbour is fitted afresh."""

import numpy as np

from lassokit._types import Array
from lassokit.classical.maximum_likelihood import maximise_likelihood
from lassokit.families.base import Loss


class RefittedModel:
    """Like `UpdatedModel`, for any family. `loss` is −2 times the log-likelihood."""

    def __init__(
        self, X: Array, starts: Array, variables: list[int], loss: Loss, offset: Array, intercept: bool
    ) -> None:
        self._X, self._problem = X, (loss, offset, intercept)
        self._groups = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        self.move_to(variables)

    def move_to(self, variables: list[int]) -> None:
        """Make these the model."""
        self._used = np.isin(self._groups, variables)
        self.rank, self.loss = self._fit(self._used)

    def neighbours(self, candidates: Array, inside: Array) -> tuple[Array, Array]:
        """The rank and loss after removing each candidate that is `inside`, or adding one that is not."""
        fits = [self._fit(self._used ^ (self._groups == g)) for g in candidates]
        return np.array([rank for rank, _ in fits]), np.array([loss for _, loss in fits])

    def _fit(self, used: Array) -> tuple[int, float]:
        estimate = maximise_likelihood(self._X[:, used], *self._problem)
        return len(estimate.kept), -2 * estimate.log_likelihood
