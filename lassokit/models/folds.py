"""Splitting rows into folds."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lassokit._types import Array
from lassokit.inputs.checks import count, listing
from lassokit.inputs.dataset import Dataset, per_row


class Split(NamedTuple):
    """Positions of the held-out rows, and of the training rows if they are not simply all the others."""

    test: Array
    train: Array | None = None

    def training_rows(self, n: int) -> Array:
        return np.delete(np.arange(n), self.test) if self.train is None else self.train


def make_splits(folds: Any, data: Dataset, balance: Array | None, seed: int) -> list[Split]:
    """The splits that a user asked for: by a count, a label for each row, or a scikit-learn splitter."""
    if hasattr(folds, "split") and not isinstance(folds, str):
        return _from_splitter(folds, data, balance)
    if np.ndim(folds) == 0:
        if count("folds", folds, 2) > data.n:
            raise ValueError(
                f"folds={folds} is more than the {data.n} rows. folds={data.n} is leave-one-out."
            )
        return random_splits(data.n, folds, np.random.default_rng(count("seed", seed, 0)), balance)
    labels = per_row("folds", folds, data.source_index).iloc[data.rows]
    if labels.isna().any():
        raise ValueError(
            f"folds has no label in row {listing(labels.index[labels.isna()])}. Give each row one."
        )
    codes, found = pd.factorize(labels, sort=True)
    if len(found) < 2:
        raise ValueError("folds puts every row in one fold, which leaves none to train on. Use at least two.")
    return splits_from_codes(codes)


def random_splits(
    n: int, folds: int, rng: np.random.Generator, balance: Array | None = None, origins: Array | None = None
) -> list[Split]:
    """Deal shuffled rows into folds, one stratum after another. Rows of the same origin stay together."""
    if origins is not None:
        _, first, copy_of = np.unique(origins, return_index=True, return_inverse=True)
        return splits_from_codes(
            _deal(len(first), folds, rng, None if balance is None else balance[first])[copy_of]
        )
    return splits_from_codes(_deal(n, folds, rng, balance))


def splits_from_codes(codes: Array) -> list[Split]:
    """One split for each of the codes 0, 1, 2, …."""
    rows, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)).tolist()
    return [Split(rows[start:end]) for start, end in zip([0, *ends], ends, strict=False)]


def _deal(n: int, folds: int, rng: np.random.Generator, balance: Array | None) -> Array:
    order = rng.permutation(n)
    if balance is not None:
        order = order[np.argsort(balance[order], kind="stable")]
    codes = np.empty(n, dtype=np.int64)
    codes[order] = np.arange(n) % folds
    return codes


def _from_splitter(splitter: Any, data: Dataset, balance: Array | None) -> list[Split]:
    """The splitter sees all of the user's rows, so that one with fixed folds still lines up after drops."""
    total = len(data.source_index)
    position = np.full(total, -1)
    position[data.rows] = np.arange(data.n)
    target = data.y if balance is None else balance
    splits = []
    for train, test in splitter.split(np.zeros((total, 1)), target[np.maximum(position, 0)]):
        train, test = (position[rows][position[rows] >= 0] for rows in (train, test))
        if len(train) and len(test):
            is_the_rest = len(train) + len(test) == data.n == len(np.union1d(train, test))
            splits.append(Split(test, None if is_the_rest else train))
    if not splits:
        raise ValueError("The splitter gave no split with both training and test rows.")
    return splits
