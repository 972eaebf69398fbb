"""Standard errors that do not trust the model's variance: the sandwich I⁻¹(Σ uu')I⁻¹.

I is the information, and u is the score of one independent unit, a row or a cluster of rows. Everything
here is in coordinates in which I is the identity, so that only the filling Σ uu' is left to compute.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lassokit._types import Array, TableLike
from lassokit.inputs import checks
from lassokit.inputs.dataset import Dataset, row_labels

FULL_LEVERAGE = 1 - 1e-10  # above this, a row is fitted exactly whatever its y
_FEW_CLUSTERS = 30


class Units(NamedTuple):
    """What is taken to be independent: each row, or each cluster of rows."""

    clusters: Array | None  # each row's cluster, numbered from 0

    @property
    def n_clusters(self) -> int | None:
        return None if self.clusters is None else int(self.clusters.max()) + 1

    def note(self) -> str:
        if self.n_clusters is None:
            return "The standard errors are robust."
        caution = " With so few, they tend to be too small." if self.n_clusters < _FEW_CLUSTERS else ""
        return f"The standard errors allow for {self.n_clusters} clusters.{caution}"


def independent_units(data: Dataset, robust: bool, clusters: TableLike) -> Units | None:
    """Check a user's `robust` and `clusters`. None stands for the model's own standard errors."""
    robust = checks.flag("robust", robust)
    if clusters is None:
        return Units(None) if robust else None
    labels = row_labels("clusters", clusters, data.source_index).iloc[data.rows]
    if labels.isna().any():
        rows = checks.listing(labels.index[labels.isna()])
        raise ValueError(f"clusters has no label in row {rows}. Give each row one, or leave the row out.")
    codes, found = pd.factorize(labels)
    if len(found) < 2:
        raise ValueError("clusters puts every row in one cluster. Clustered errors need at least two.")
    return Units(codes)


class Spread(NamedTuple):
    """The sampling variation of k estimates."""

    root: Array  # (k, m): root·root' is their covariance
    unknown: Array | None = None  # (k, u): directions in which the data cannot tell the variance

    def of(self, combinations: Array) -> Array:
        """A root of the covariance of some combinations (rows) of the estimates. NaN where it is unknown."""
        root = combinations @ self.root
        if self.unknown is not None:
            exposure = np.abs(combinations @ self.unknown).max(axis=1, initial=0)
            root[exposure > 1e-7 * np.abs(combinations).max(axis=1, initial=0)] = np.nan
        return root


def hc3(design: Array, residuals: Array, leverage: Array) -> Spread:
    """MacKinnon and White's HC3, in which each residual is inflated to what it would be without its row.

    A row's score is its weighted residual times its row of `design` (n, k). A row of leverage 1 has no
    residual, so nothing shows the variance of the estimates that rest on it.
    """
    alone = leverage > FULL_LEVERAGE
    inflated = residuals / np.where(alone, np.inf, 1 - leverage)
    unknown = design[alone] / np.linalg.norm(design[alone], axis=1, keepdims=True)
    return Spread(_root(design * inflated[:, None]), unknown.T)


def clustered(scores: Array, units: Units, *, corrected: bool = True) -> Spread:
    """The sandwich whose units' scores are sums of the rows of `scores` (n, k).

    If `corrected`, the covariance is multiplied by G/(G − 1)·(n − 1)/(n − k) for G clusters.
    """
    n, k = scores.shape
    totals = (
        scores if units.clusters is None else pd.DataFrame(scores).groupby(units.clusters).sum().to_numpy()
    )
    if not corrected:
        return Spread(_root(totals))
    n_units = len(totals)
    correction = n_units / (n_units - 1) * (n - 1) / (n - k) if n > k else np.nan
    return Spread(np.sqrt(correction) * _root(totals))


def _root(scores: Array) -> Array:
    """A small matrix whose product with its own transpose is Σ uu', over the rows u of `scores`."""
    return np.asarray(np.linalg.qr(scores, mode="r")).T
