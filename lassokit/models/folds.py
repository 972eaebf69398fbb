"""Splitting rows into folds."""

from collections.abc import Iterable, Iterator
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
    label: Any = None  # what the user calls this fold, if anything

    def training_rows(self, n: int) -> Array:
        return np.delete(np.arange(n), self.test) if self.train is None else self.train


def make_splits(folds: Any, data: Dataset, balance: Array | None, seed: int) -> list[Split]:
    """The splits that a user asked for: by a count, a label for each row, a splitter or a list of splits."""
    if isinstance(folds, Iterator):  # such as KFold().split(X)
        folds = list(folds)
    if hasattr(folds, "split") and not isinstance(folds, str):
        splits = _from_pairs(_ask_splitter(folds, data, balance), data)
    elif isinstance(folds, list | tuple) and len(folds) and pd.api.types.is_list_like(folds[0]):
        splits = _from_pairs(folds, data)
    elif np.ndim(folds) == 0:
        return _from_count(count("folds", folds, 2), data, balance, seed)
    else:
        splits = _from_labels(folds, data)
    if data.groups is not None:
        _require_whole_groups(splits, data)
    return splits


def random_splits(
    n: int, folds: int, rng: np.random.Generator, balance: Array | None = None, units: Array | None = None
) -> list[Split]:
    """Deal shuffled rows into folds, one class after another. Rows of the same unit stay together."""
    if units is None:
        return splits_from_codes(_deal(n, folds, rng, balance))
    distinct, codes = np.unique(units, return_inverse=True)
    return splits_from_codes(_deal(len(distinct), folds, rng, balance_of_units(balance, codes))[codes])


def balance_of_units(balance: Array | None, codes: Array) -> Array | None:
    """A label for each of the units 0, 1, 2, …, which stands for the least and greatest among its rows.

    A patient whose last row is an event is then told from one who has none.
    """
    if balance is None:
        return None
    n_labels = int(balance.max()) + 1
    least = np.full(codes.max() + 1, n_labels)
    greatest = np.zeros(codes.max() + 1, dtype=np.int64)
    np.minimum.at(least, codes, balance)
    np.maximum.at(greatest, codes, balance)
    return greatest * n_labels + least


def rarest_class(data: Dataset) -> str:
    """For a multinomial response, two sentences to follow a report of lost folds. Otherwise nothing."""
    if data.classes is None or data.y.ndim == 1:
        return ""
    counts = [len(np.unique(data.units[cases > 0])) for cases in data.y.T]
    fewest, unit = min(counts), "row" if data.groups is None else "group"
    return (
        f" Every training set needs every class, and {data.classes[counts.index(fewest)]!r} is in only "
        f"{fewest} {unit}{'' if fewest == 1 else 's'}. Merge it with another class, or leave it out."
    )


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


def _from_count(folds: int, data: Dataset, balance: Array | None, seed: int) -> list[Split]:
    units = None if data.groups is None else data.units
    most, what = (data.n, "rows") if units is None else (len(np.unique(units)), "groups")
    if most < 2:
        raise ValueError("groups puts every row in one group, which leaves none to train on.")
    if folds > most:
        raise ValueError(f"folds={folds} is more than the {most} {what}. folds={most} is leave-one-out.")
    return random_splits(data.n, folds, np.random.default_rng(count("seed", seed, 0)), balance, units)


def _from_labels(folds: Any, data: Dataset) -> list[Split]:
    labels = per_row("folds", folds, data.source_index).iloc[data.rows]
    if labels.isna().any():
        raise ValueError(
            f"folds has no label in row {listing(labels.index[labels.isna()])}. Give each row one."
        )
    codes, found = pd.factorize(labels, sort=True)
    if len(found) < 2:
        raise ValueError("folds puts every row in one fold, which leaves none to train on. Use at least two.")
    splits = splits_from_codes(codes)
    return [Split(split.test, label=label) for split, label in zip(splits, found.tolist(), strict=True)]


def _positions(data: Dataset) -> Array:
    """For each row of the user's table, its position in `data`; −1 if it was left out."""
    positions = np.full(len(data.source_index), -1)
    positions[data.rows] = np.arange(data.n)
    return positions


def _ask_splitter(splitter: Any, data: Dataset, balance: Array | None) -> Iterable[Any]:
    """The splitter sees all of the user's rows, so that one with fixed folds still lines up after drops."""
    target = (data.y if balance is None else balance)[np.maximum(_positions(data), 0)]
    X = np.zeros((len(target), 1))
    if data.groups is None:
        if "Group" in type(splitter).__name__:
            raise ValueError(f"{type(splitter).__name__} needs groups=, with a label for each row.")
        return splitter.split(X, target)
    return splitter.split(X, target, data.groups)


def _from_pairs(pairs: Iterable[Any], data: Dataset) -> list[Split]:
    """From scikit-learn's (train, test) pairs of positions in the user's table."""
    positions, splits = _positions(data), []
    for number, pair in enumerate(pairs, start=1):
        if len(pair) != 2 or any(np.ndim(rows) != 1 for rows in pair):
            raise ValueError(
                "A list of folds must hold (train, test) pairs of row positions, as KFold().split(X) gives. "
                "Or give one label for each row."
            )
        train, test = (_kept_rows(np.asarray(rows), positions, number) for rows in pair)
        if np.isin(test, train).any():
            raise ValueError(f"Split {number} of folds tests on rows that it trains on. Keep them apart.")
        if len(train) and len(test):
            is_the_rest = len(train) + len(test) == data.n == len(np.union1d(train, test))
            splits.append(Split(test, None if is_the_rest else train))
    if not splits:
        raise ValueError("folds has no split with both training and test rows.")
    return splits


def _kept_rows(rows: Array, positions: Array, number: int) -> Array:
    """One side of a split, given as positions in the user's table or as a mask, as positions in the data."""
    total = len(positions)
    if rows.dtype == bool and len(rows) == total:
        rows = np.flatnonzero(rows)
    if len(rows) and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= total):
        raise ValueError(f"Split {number} of folds must hold row positions from 0 to {total - 1}.")
    found = positions[rows.astype(np.intp)]
    return found[found >= 0]


def _require_whole_groups(splits: list[Split], data: Dataset) -> None:
    units = data.units
    for split in splits:
        shared = split.test[np.isin(units[split.test], units[split.training_rows(data.n)])]
        if len(shared):
            raise ValueError(
                f"folds divides a group: row {listing(data.index[shared[:1]])} is tested while others of its "
                "group are trained on. With groups=, give folds a count or a splitter such as GroupKFold."
            )
