"""The knockoff filter: a column is selected only if it beats a copy of itself that is known to be noise."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg

from lassokit._display import Card
from lassokit._types import Array, TableLike
from lassokit.families import Family
from lassokit.inference.after_selection.knockoff_copies import (
    knockoff_copies,
    orthogonal_noise,
    shrunken_correlation,
)
from lassokit.inference.after_selection.problem import (
    checked_task,
    data_notes,
    require_gaussian,
    require_lasso,
)
from lassokit.inference.after_selection.results import Discoveries
from lassokit.inference.tuning import checked_lam, generator, tuned
from lassokit.inputs.checks import choice, dense_fits, listing, number
from lassokit.inputs.schema import Schema
from lassokit.models.task import Task
from lassokit.penalties.base import Penalty

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MATRICES = 9  # the peak of memory stays below this many of p×p
_SINGULAR = 1e-10  # a correlation matrix whose least eigenvalue is below this leaves no room for a copy


def knockoffs(
    X: TableLike,
    y: TableLike,
    *,
    fdr: float = 0.1,
    kind: str | None = None,
    lam: float | str | None = None,
    covariance: TableLike = None,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    missing: str = "raise",
    seed: int = 0,
) -> "Knockoffs":
    """Select columns so that the expected share of false ones, the false discovery rate, is at most `fdr`.

    The lasso is fitted to the columns and their knockoff copies together, and Wⱼ = |bⱼ| − |b̃ⱼ|. For a
    column that does not matter, Wⱼ is as likely to be negative as positive, so the negative ones count the
    false positives. The filter selects at least 1/fdr columns or none, so it needs that many signals. The
    copies are random: fix the seed before you look.

    Args:
        fdr: The false discovery rate to allow.
        kind: "fixed" (Barber and Candès, 2015) assumes a linear model with normal errors, and nothing about
            X; it needs n ≥ 2p + 1. "gaussian" (model-X; Candès, Fan, Janson and Lv, 2018) assumes that the
            rows of X are independent and normal, and nothing about y. By default "fixed" if the family is
            Gaussian, n ≥ 2p + 1 and no covariance is given; otherwise "gaussian".
        lam: The lasso's λ. For "fixed", a number chosen beforehand, and by default σ̂/√n; cross-validation
            would void the guarantee. For "gaussian", a number, "min" (the default) or "1se".
        covariance: For "gaussian": the true (p, p) covariance matrix of a row of X. Without it, Ledoit and
            Wolf's estimate is used, and the guarantee is only approximate. The mean is not needed, since
            the intercept absorbs it.
        family: As in `fit`. "fixed" covers only the Gaussian family.
        penalty, weights: Only the plain lasso is covered, and no weights.
        missing: As in `fit`.
        seed: For the copies and the folds.

    >>> import numpy as np, lassokit as lk
    >>> X, y = lk.simulate.regression(300, 0.5 * (np.arange(60) < 15))
    >>> result = lk.knockoffs(X, y, fdr=0.1)
    >>> result.kind, all(f"x{j}" in result.selected for j in range(1, 16))
    ('fixed', True)
    """
    require_lasso("knockoffs", penalty)
    fdr, rng = _checked_fdr(fdr), generator(seed)
    lam = None if lam is None else checked_lam(lam)
    if kind is not None and choice("kind", kind, ("fixed", "gaussian")) == "fixed":
        require_gaussian("knockoffs(kind='fixed')", family)
    task = checked_task("knockoffs", X, y, weights, family=family, missing=missing)
    design = task.varying
    n, p = design.n, design.p
    instead = "Use stability_selection, which needs no such matrix."
    dense_fits(MATRICES * p, p, f"knockoffs needs room for {MATRICES} of {p:,}×{p:,}. {instead}")
    dense_fits(n, 4 * p, f"knockoffs makes dense copies of the columns. {instead}")
    if kind is None:
        kind = "fixed" if task.is_gaussian and n > 2 * p and covariance is None else "gaussian"

    names, Z = task.data.schema.names[design.columns], design.dense()
    if kind == "fixed":
        both, lam = _fixed_copies(task, Z, lam, covariance, rng)
        exact, assumptions = True, "A linear model with independent normal errors of equal variance."
    else:
        both = _gaussian_copies(task, Z, covariance, rng)
        exact, assumptions = _gaussian_assumptions(task, Z, covariance)

    # A solver breaks ties by position, so each original goes first or second by the toss of a coin.
    position = np.arange(p) + p * rng.integers(2, size=p)
    order = np.concatenate([position, (position + p) % (2 * p)])  # swapping pairs is its own inverse
    data = replace(task.data, raw=both[:, order], schema=Schema.learn(both), has_gaps=False, totals=None)
    contest = replace(task, data=data)
    found = tuned(contest, "min" if lam is None else lam, rng)
    sizes = (np.abs(found.coefs[0]).reshape(2 * p, -1).sum(axis=1) * contest.scale)[order]  # over any classes
    return Knockoffs(
        statistics=pd.Series(sizes[:p] - sizes[p:], names, name="W"),
        fdr=fdr,
        kind=kind,
        lam=float(found.lams[0]),
        exact=exact,
        assumptions=assumptions,
        _notes=(*data_notes(task), *_twins_note(both, names)),
    )


def knockoff_threshold(W: Array, fdr: float) -> float:
    """The least t > 0 with (1 + #{W ≤ −t}) / #{W ≥ t} ≤ fdr, or ∞ if there is none: the knockoff+ rule."""
    ordered, candidates = np.sort(W), np.unique(np.abs(W[W != 0]))
    negatives = np.searchsorted(ordered, -candidates, side="right")
    positives = len(W) - np.searchsorted(ordered, candidates, side="left")
    passes = (1 + negatives) / np.maximum(positives, 1) <= fdr
    return float(candidates[passes].min(initial=np.inf))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Knockoffs(Discoveries):
    """The result of `knockoffs`.

    Attributes:
        statistics: Wⱼ by column: the size of its standardised coefficient, less that of its copy.
        fdr, kind: The settings.
        lam: The λ of the lasso on the columns and their copies.
    """

    statistics: pd.Series
    fdr: float
    kind: str
    lam: float

    @property
    def threshold(self) -> float:
        """The least W that is selected; ∞ if nothing is."""
        return knockoff_threshold(self.statistics.to_numpy(), self.fdr)

    @property
    def guarantee(self) -> str:
        """What is promised of `selected`, in words."""
        return (
            f"On average over data sets, at most {100 * self.fdr:g}% of the selected columns say nothing "
            "about y once the other columns are known. In any one list the share may be higher."
        )

    def at(self, fdr: float) -> "Knockoffs":
        """The same copies at another rate. The guarantee is for a rate chosen before looking."""
        return replace(self, fdr=_checked_fdr(fdr))

    def summary(self) -> pd.DataFrame:
        """Every column's W and whether it is selected, the largest first."""
        ordered = self.statistics.sort_values(ascending=False, kind="stable")
        return pd.DataFrame({"W": ordered, "selected": ordered >= self.threshold})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The non-zero W in order of size, with the threshold."""
        from lassokit.plots.after_selection import plot_knockoffs

        return plot_knockoffs(self, ax)

    def _why_empty(self) -> str:
        W = self.statistics.to_numpy()
        ahead = np.count_nonzero(max(-W.min(), 0.0) < W)
        fewest = math.ceil(1 / self.fdr - 1e-9)
        return (
            f"Nothing was selected. At fdr={self.fdr:g} the filter selects at least {fewest} columns or "
            f"none, and here only {ahead} came before any that lost to its copy. That is no evidence that "
            "nothing matters. To find a few signals, use stability_selection or, for linear regression, "
            "debiased_lasso(...).holm()."
        )

    def _card(self) -> Card:
        title = "Fixed-X knockoffs" if self.kind == "fixed" else "Gaussian model-X knockoffs"
        return self._card_with(title, {"fdr": self.fdr, "λ": self.lam, "threshold": self.threshold})


def _fixed_copies(
    task: Task, Z: Array, lam: float | str | None, covariance: Any, rng: np.random.Generator
) -> tuple[Array, float]:
    """[Z, Z̃] with exactly the right Gram matrix, and a λ that no swap of a pair would change."""
    n, p = Z.shape
    if n <= 2 * p:
        raise ValueError(
            f"kind='fixed' needs at least 2p + 1 = {2 * p + 1} rows, but there are {n}. "
            "Use kind='gaussian', or stability_selection."
        )
    if isinstance(lam, str):
        raise ValueError(
            "Cross-validation voids the guarantee of kind='fixed'. Leave lam out, or use kind='gaussian'."
        )
    if covariance is not None:
        raise ValueError("kind='fixed' assumes nothing about X. covariance= is for kind='gaussian'.")
    G = Z.T @ Z / n
    eigenvalue, direction = linalg.eigh(G, subset_by_index=[0, 0])
    if eigenvalue[0] < _SINGULAR:
        involved = task.varying.columns[np.abs(direction[:, 0]) > 1e-4]
        raise ValueError(
            f"The columns {listing(task.data.schema.names[involved])} are linearly dependent, so no copy can "
            "differ from its original. Remove those that restate others, or use stability_selection."
        )
    U = orthogonal_noise(Z, rng)
    if lam is None:
        # [Z, U] spans the same space as [Z, Z̃], and its two parts are orthogonal.
        y = task.data.y - task.data.y.mean()
        residuals = y - Z @ linalg.solve(G, Z.T @ y / n, assume_a="pos") - U @ (U.T @ y / n)
        df = n - 2 * p - 1
        sigma = np.sqrt(residuals @ residuals / df) if df else y.std()
        lam = float(max(sigma, 1e-6 * y.std()) / np.sqrt(n))  # with no noise, rounding error would enter
    return np.hstack([Z, knockoff_copies(Z, G, U)]), lam


def _gaussian_copies(task: Task, Z: Array, covariance: Any, rng: np.random.Generator) -> Array:
    """[Z, Z̃], with Z̃ drawn from its normal distribution given Z."""
    if covariance is None:
        Sigma = shrunken_correlation(Z)
    else:
        covariance = _checked_covariance(covariance, task)
        sd = np.sqrt(covariance.diagonal())
        Z, Sigma = Z * (task.varying.scale / sd), covariance / np.outer(sd, sd)  # by the true scale
        if linalg.eigvalsh(Sigma, subset_by_index=[0, 0])[0] < _SINGULAR:
            raise ValueError("covariance must be positive definite. Leave it out to have it estimated.")
    return np.hstack([Z, knockoff_copies(Z, Sigma, rng.standard_normal(Z.shape))])


def _gaussian_assumptions(task: Task, Z: Array, covariance: Any) -> tuple[bool, str]:
    """Whether the guarantee of Gaussian copies is exact here, and what it assumes."""
    doubts = []
    if covariance is None:
        doubts.append("the covariance was estimated")
    two_valued = ((Z.min(axis=0) == Z) | (Z.max(axis=0) == Z)).all(axis=0)
    if two_valued.any():
        names = task.data.schema.names[task.varying.columns[two_valued]]
        doubts.append(f"columns with only two values ({listing(names, 3)}) cannot be normal")
    words = "The rows of X are independent and normal, with a known covariance. Nothing is assumed of y."
    if doubts:
        words += f" Here {' and '.join(doubts)}, so the rate may exceed its target."
    return not doubts, words


def _checked_covariance(covariance: TableLike, task: Task) -> Array:
    """The user's covariance matrix, for the columns that vary. A DataFrame is matched by name."""
    schema, columns = task.data.schema, task.varying.columns
    if isinstance(covariance, pd.DataFrame) and schema.labels is not None:
        if absent := [
            name for name in schema.names if name not in covariance.index or name not in covariance
        ]:
            raise ValueError(f"covariance lacks a row or a column for {listing(absent)}.")
        covariance = covariance.loc[schema.names, schema.names]
    matrix, p = np.asarray(covariance, dtype=float), task.data.p
    if matrix.shape != (p, p):
        raise ValueError(f"covariance must be {p}×{p}, for the columns of X, but has shape {matrix.shape}.")
    matrix = matrix[np.ix_(columns, columns)]
    if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.T) and (matrix.diagonal() > 0).all()):
        raise ValueError("covariance must be finite and symmetric, with a positive diagonal.")
    return matrix


def _twins_note(both: Array, names: pd.Index) -> list[str]:
    """A note of the columns whose copies are too like them to be beaten."""
    Z, copies = np.hsplit((both - both.mean(axis=0)) / both.std(axis=0), 2)
    alike = np.mean(Z * copies, axis=0) > 0.95
    if not alike.any():
        return []
    return [
        f"There is little power to find {listing(names[alike])}: the other columns nearly determine each, so "
        "its copy is almost the same as it."
    ]


def _checked_fdr(fdr: float) -> float:
    if not 0 < number("fdr", fdr) < 1:
        raise ValueError(f"fdr must be between 0 and 1, such as 0.1; got {fdr}.")
    return float(fdr)
