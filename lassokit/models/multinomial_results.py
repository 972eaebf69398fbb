"""What `fit` and `fit_path` return for the multinomial family: results with an axis for the class."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._types import Array, TableLike
from lassokit.models.multinomial import MultinomialTask, class_predictors
from lassokit.models.results import Fit, Path
from lassokit.models.task import Estimates, Task

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MultinomialFit(Fit):
    """A `Fit` with a column of `coef` and of `standardized_coef` for each class.

    `intercept` is a Series. `size` counts the columns of X that any class uses. `predict` and
    `linear_predictor` give a DataFrame with a column for each class, so the likeliest class is
    `predict(X).idxmax(axis=1)`.
    """

    _task: MultinomialTask

    @cached_property
    def objective(self) -> float:
        task, data = self._task, self._task.data
        self._require_an_objective()
        data.require_unchanged()
        eta = data.X @ self._coef + self.intercept.to_numpy() + data.offset
        penalty = task.class_term(intercept=False).value(
            task.standardized(self._coef).ravel(), self.lam / task.lam_unit
        )
        return task.lam_unit * (task.loss.value(eta.T.ravel()) / data.n + penalty)

    @cached_property
    def df(self) -> float:
        raise AttributeError("df does not cover the multinomial family. `size` counts the columns in use.")

    def summary(self) -> pd.DataFrame:
        """The intercepts, and the coefficients of the columns that any class uses."""
        table = self.coef[self.coef.any(axis=1)]
        if not self._task.intercept:
            return table
        return pd.concat([self.intercept.to_frame("(intercept)").T, table])


class MultinomialPath(Path):
    """A `Path` whose `coefs` have two levels of columns, so that `coefs[label]` is one class's table.

    `intercepts` has a column for each class, and `sizes` counts the columns of X that any class uses.
    """

    _fit_type = MultinomialFit

    def predict(self, X: TableLike, *, offset: TableLike = None) -> pd.DataFrame:
        """The probabilities, with two levels of columns: `predict(X)[lam]` has one for each class."""
        ever_used = np.flatnonzero(self._estimates.coefs.any(axis=(0, 2)))
        first = MultinomialFit(self._task, self._estimates)
        matrix, shift, index = first._encode(X, offset, ever_used)
        eta = class_predictors(matrix, self._estimates, shift).transpose(0, 2, 1)
        columns = pd.MultiIndex.from_product([self.lams, first.coef.columns], names=["lam", "class"])
        return pd.DataFrame(self.family.mean(eta).reshape(len(eta), -1), index, columns)

    def plot(self, ax: "Axes | None" = None, *, x: str = "lam", label: Any = None) -> Any:
        """A panel for each class, or for the one with this `label`. `ax` and the result hold one for each."""
        from lassokit.plots.paths import plot_class_paths

        return plot_class_paths(self, ax, x, label)

    def _table(self, values: Array) -> pd.DataFrame:
        data = self._task.data
        columns = pd.MultiIndex.from_product(
            [list(data.classes or ()), data.schema.names], names=["class", None]
        )
        by_class = values.transpose(0, 2, 1).reshape(len(values), -1)
        return pd.DataFrame(by_class, pd.Index(self.lams, name="lam"), columns, copy=False)


def make_fit(task: Task, estimates: Estimates) -> Fit:
    """The first of the estimates, as the kind of result that suits the family."""
    return (MultinomialFit if isinstance(task, MultinomialTask) else Fit)(task, estimates)


def make_path(task: Task, estimates: Estimates) -> Path:
    """All of the estimates, likewise."""
    return (MultinomialPath if isinstance(task, MultinomialTask) else Path)(task, estimates)
