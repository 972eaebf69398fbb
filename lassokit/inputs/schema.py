"""The columns of a user's table, and how they become numbers: names, levels and dummies."""

import json
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from lassokit._types import Array, Matrix, TableLike
from lassokit.inputs.checks import dense_fits, listing
from lassokit.inputs.frames import as_pandas

_MOST_LEVELS = 100
_AS_CATEGORY = "If it really is a category, say so with .astype('category')."
_AS_SPARSE = "Pass a SciPy sparse matrix, or fewer columns or levels."
_TERMS = "lassokit.terms"  # a key of DataFrame.attrs
_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


@dataclass(frozen=True)
class Schema:
    """What was learned of X's columns, so that new rows are encoded in the same way.

    A *variable* is a column of the user's table. A categorical variable becomes one *column* of the
    numeric matrix for each level but the first, which the intercept stands for. In a model with no
    intercept, the first categorical variable keeps every level.
    """

    n_variables: int
    labels: tuple[Hashable, ...] | None  # None if X had no column names
    levels: dict[int, pd.Index]  # by position, for the categorical variables
    terms: dict[str, str] = field(default_factory=dict, kw_only=True)  # see `mark_terms`
    unreferenced: int | None = field(default=None, kw_only=True)  # the variable that keeps every level

    @classmethod
    def learn(cls, X: TableLike, has_constant: bool = True) -> "Schema":
        """The schema of a table from `as_table`, for a model that has a constant term or has none."""
        if not isinstance(X, pd.DataFrame):
            return cls(X.shape[1], None, {})
        _require_unique(X.columns)
        others = [j for j, dtype in enumerate(X.dtypes) if not _is_real(dtype)]
        levels = {j: found for j in others if (found := _levels(X.iloc[:, j])) is not None}
        unreferenced = None
        if levels and not has_constant and not _has_constant_column(X, levels):
            unreferenced = min(levels)
        terms = json.loads(X.attrs.get(_TERMS, "{}"))
        schema = cls(X.shape[1], tuple(X.columns), levels, terms=terms, unreferenced=unreferenced)
        _require_unique(schema.names)
        return schema

    def coded_levels(self, j: int) -> pd.Index:
        """The levels of variable j that have a dummy."""
        return self.levels[j] if j == self.unreferenced else self.levels[j][1:]

    @cached_property
    def variables(self) -> pd.Index:
        """The variables' names: the user's own, or x1, x2, … for an array."""
        labels = [f"x{j + 1}" for j in range(self.n_variables)] if self.labels is None else self.labels
        return pd.Index(labels, tupleize_cols=False)

    @cached_property
    def groups(self) -> Array:
        """For each column, the position of the variable that it comes from."""
        widths = np.ones(self.n_variables, dtype=np.int64)
        for j in self.levels:
            widths[j] = len(self.coded_levels(j))
        return np.repeat(np.arange(self.n_variables), widths)

    @cached_property
    def names(self) -> pd.Index:
        """The columns' names. A dummy is called `variable[level]`."""
        if not self.levels:
            return self.variables
        names: list[Hashable] = []
        for j, label in enumerate(self.variables):
            if j in self.levels:
                names += [f"{label}[{level}]" for level in self.coded_levels(j)]
            else:
                names.append(label)
        return pd.Index(names, tupleize_cols=False)

    def encode(self, X: TableLike) -> Matrix:
        """A table from `as_table` as float64, with NaN for gaps. It may share memory with X."""
        if isinstance(X, pd.DataFrame):
            return self._encode_frame(self._aligned(X))
        if self.levels:
            raise TypeError("The model has categorical columns, so X must be a DataFrame with their names.")
        self._require_width(X)
        if sparse.issparse(X):
            X = sparse.csc_array(X, dtype=np.float64, copy=True)
            X.sum_duplicates()
            return X
        dense_fits(X.shape[0], X.shape[1], _AS_SPARSE)
        return np.asarray(X, dtype=np.float64, order="F" if X.flags.f_contiguous else "C")

    def encode_only(self, X: TableLike, columns: Array) -> Matrix:
        """As `encode`, with zeros for each variable that none of these columns comes from.

        A table may lack such a variable, or hold anything in it.
        """
        needed = np.unique(self.groups[columns])
        if len(needed) == self.n_variables:
            return self.encode(X)
        kept = np.isin(self.groups, needed)
        if not isinstance(X, pd.DataFrame):
            matrix = self.encode(X)
            if not sparse.issparse(matrix):
                return np.where(kept, matrix, 0.0)
            matrix.data[~np.repeat(kept, np.diff(matrix.indptr))] = 0.0
            return matrix

        labels = self.variables[needed]
        if self.labels is None and not set(X.columns) <= set(self.variables):  # matched by position
            self._require_width(X)
            X = X.set_axis(self.variables, axis=1)
        positions = {int(j): k for k, j in enumerate(needed)}
        part = Schema(
            len(needed),
            tuple(labels),
            {positions[j]: levels for j, levels in self.levels.items() if j in positions},
            unreferenced=None if self.unreferenced is None else positions.get(self.unreferenced),
        )
        dense_fits(len(X), len(kept), _AS_SPARSE)
        matrix = np.zeros((len(X), len(kept)), order="F")
        if len(needed):
            matrix[:, kept] = part.encode(X)
        return matrix

    def _require_width(self, X: TableLike) -> None:
        if X.shape[1] != self.n_variables:
            raise ValueError(
                f"X has {X.shape[1]} columns, but the model was fitted to {self.n_variables}. "
                "Give one row an observation, with the same columns; for a single row, use X[[i]]."
            )

    def _aligned(self, X: pd.DataFrame) -> pd.DataFrame:
        """X's columns in the learned order, matched by name where there are names."""
        if self.labels is None:
            self._require_width(X)
            named = X.shape[1] > 0 and set(X.columns) == set(self.variables)
            return X[self.variables] if named else X
        if tuple(X.columns) == self.labels:
            return X
        _require_unique(X.columns)
        if absent := [label for label in self.labels if label not in X.columns]:
            raise ValueError(f"X lacks the column {listing(absent)}, which the model needs. Add it.")
        return X[list(self.labels)]

    def _encode_frame(self, X: pd.DataFrame) -> Array:
        dense_fits(len(X), len(self.groups), _AS_SPARSE)
        if not self.levels and all(map(_is_real, set(X.dtypes))):
            return self.encode(X.to_numpy(dtype=np.float64, na_value=np.nan))
        matrix = np.empty((len(X), len(self.groups)), order="F")
        starts = np.searchsorted(self.groups, np.arange(self.n_variables + 1))
        for j, (_, column) in enumerate(X.items()):
            if j in self.levels:
                block = _dummies(column, self.levels[j], first=0 if j == self.unreferenced else 1)
            else:
                block = numbers(column)[:, None]
            matrix[:, starts[j] : starts[j + 1]] = block
        return matrix


def mark_terms(X: pd.DataFrame, terms: dict[str, str]) -> None:
    """Record which term of a formula each of these columns belongs to. The mark follows any choice of rows.

    It is kept as one string, because pandas copies `attrs` deeply at every step.
    """
    if terms:
        X.attrs[_TERMS] = json.dumps(terms)


def as_table(X: TableLike) -> TableLike:
    """X as a DataFrame, a two-dimensional numeric array or a sparse matrix. A vector is one column."""
    X = as_pandas(X)
    if isinstance(X, pd.Series):
        X = X.to_frame("x1" if X.name is None else X.name)
    if isinstance(X, pd.DataFrame):
        return X
    if isinstance(X, dict):
        raise TypeError(f"X is a {type(X).__name__}; turn it into a pandas DataFrame first.")
    if not sparse.issparse(X):
        X = _as_array(X)
    if X.ndim == 1:
        X = X.reshape((-1, 1))
    if X.ndim != 2:
        raise ValueError(f"X must be a table with a row for each observation, but its shape is {X.shape}.")
    if X.dtype.kind not in "biuf":
        raise TypeError(f"X must hold real numbers, not {X.dtype}. For text columns, pass a DataFrame.")
    return X


def numbers(column: pd.Series) -> Array:
    """A column as float64, with NaN for gaps, or an error that names the first value that is no number."""
    if _is_real(column.dtype):
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    parsed = _parse(column)
    stray = column[np.isnan(parsed) & column.notna().to_numpy()]
    if len(stray):
        raise ValueError(
            f"Column {column.name!r} must hold numbers, but row {listing(stray.index[:1])} has "
            f"{listing(stray.iloc[:1])}. Correct it, or mark it as missing."
        )
    return parsed


def _as_array(X: TableLike) -> Array:
    if np.ma.isMaskedArray(X):
        return np.ma.filled(X.astype(np.float64), np.nan)
    try:
        array = np.asarray(X)
        return array.astype(np.float64) if array.dtype == object else array
    except (ValueError, TypeError) as error:
        raise TypeError(
            f"X is not a table of numbers ({error}). For text columns, pass a DataFrame."
        ) from None


def _has_constant_column(X: pd.DataFrame, levels: dict[int, pd.Index]) -> bool:
    """Whether the user has supplied the intercept as a column, as statsmodels asks."""
    numeric = (numbers(X.iloc[:, j]) for j in range(X.shape[1]) if j not in levels)
    return any(values[0] != 0 and (values == values[0]).all() for values in numeric)


def _is_real(dtype: Any) -> bool:
    return bool(types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype))


def _parse(column: pd.Series) -> Array:
    parsed = pd.to_numeric(column.astype(object), errors="coerce")
    if not _is_real(parsed.dtype):
        raise TypeError(f"Column {column.name!r} must hold real numbers, not {parsed.dtype}.")
    return parsed.to_numpy(dtype=np.float64, na_value=np.nan)


def _require_unique(names: pd.Index) -> None:
    if names.has_duplicates:
        raise ValueError(
            f"X has more than one column named {listing(names[names.duplicated()])}. Rename them."
        )


def _levels(column: pd.Series) -> pd.Index | None:
    """The levels of a categorical or text column, the reference first. None for a column of numbers."""
    present = column.dropna()
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        first = int(present.cat.codes.min()) if len(present) else 0  # the reference must occur
        return levels[first:].append(levels[:first])
    kind = types.infer_dtype(present)
    if kind in _NUMBER_KINDS or not len(present):
        return None
    if kind not in ("string", "mixed", "mixed-integer"):
        raise TypeError(
            f"Column {column.name!r} holds {kind} values. Turn it into numbers (for dates, the days since "
            "the first, say), or drop it."
        )
    levels = pd.Index(sorted(present.unique(), key=str), dtype=object)
    _refuse_false_category(present, levels)
    return levels


def _refuse_false_category(column: pd.Series, levels: pd.Index) -> None:
    """Stop numbers stored as text, and identifiers, from becoming a dummy for each value."""
    words = column[column.isin(levels[np.isnan(_parse(pd.Series(levels, name=column.name)))])]
    numerals = len(levels) - words.nunique()
    if len(words) and (len(words) <= 0.2 * len(column) or numerals > max(10, len(levels) / 2)):
        raise ValueError(
            f"Column {column.name!r} is mostly numbers, but row {listing(words.index[:1])} has "
            f"{listing(words.iloc[:1])}. Correct it or mark it as missing, then use pd.to_numeric. "
            + _AS_CATEGORY
        )
    if not len(words) and len(levels) > 10:
        raise ValueError(
            f"Column {column.name!r} holds numbers stored as text. Convert it with pd.to_numeric, or drop it "
            f"if it is an identifier. {_AS_CATEGORY}"
        )
    if len(levels) > _MOST_LEVELS or len(levels) > max(9, len(column) / 2):
        raise ValueError(
            f"Column {column.name!r} has {len(levels):,} different texts in {len(column):,} rows, so it "
            f"looks like an identifier: each text would become a dummy. Drop it. {_AS_CATEGORY}"
        )


def _dummies(column: pd.Series, levels: pd.Index, first: int) -> Array:
    codes = levels.get_indexer(column.astype(object))
    gaps = column.isna().to_numpy()
    if len(unseen := column[(codes < 0) & ~gaps]):
        raise ValueError(
            f"Column {column.name!r} has the level {listing(unseen.iloc[:1])} in row "
            f"{listing(unseen.index[:1])}, but the model knows only {listing(levels)}. Recode it, or make "
            "the column a pandas category with all its levels before splitting the data."
        )
    return np.where(gaps[:, None], np.nan, codes[:, None] == np.arange(first, len(levels)))
