"""The door: a user's X, y, weights and offset are checked once, and become a `Dataset` of plain arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from lassokit._types import Array, Matrix, TableLike
from lassokit.inputs.checks import choice, listing
from lassokit.inputs.frames import as_pandas, is_foreign
from lassokit.inputs.gaps import MISSING, fill_gaps, rows_with_gaps, typical_values
from lassokit.inputs.schema import Schema, as_table, numbers
from lassokit.inputs.single_precision import with_exact_dependence
from lassokit.inputs.spoilers import warn_of_coded_response, warn_of_spoilers
from lassokit.inputs.totals import Totals, column_totals

_COPY_BELOW = 2**22  # bytes: a larger X is shared with the caller, to save memory
_SAME_LABEL = 1e-11  # numeric labels that agree to this share of their size are meant to be one


class Response(Protocol):
    """The part of a family that reads y."""

    @property
    def has_intercept(self) -> bool: ...

    def trials(self, y: Array) -> Array | None: ...

    def encode(self, y: Any) -> tuple[Array, tuple[Any, ...] | None]: ...

    def unusable(self, y: Array) -> str | None: ...


@dataclass(frozen=True, eq=False)
class Dataset:
    """Checked rows. Those with zero weight, and those dropped for a gap, are already gone."""

    raw: Matrix  # X with its gaps, which only missing="median" leaves
    y: Array
    weights: Array  # positive, with mean 1
    offset: Array  # (n,), or for the multinomial (n, classes)
    schema: Schema
    missing: str
    has_gaps: bool
    has_offset: bool
    classes: tuple[Any, ...] | None
    rows: Array  # each row's position in the user's table
    source_index: pd.Index  # the labels of all rows of the user's table
    totals: Totals | None = None  # of `raw`, if it is so large that it may be shared with the caller
    strata: pd.Index | None = None  # the labels of a Cox model's strata; y holds each row's position in them
    groups: Array | None = None  # for all rows of the user's table, a number for the subject that it is from
    trials: Array | None = None  # how many cases each row stands for, if y is a table of counts

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def p(self) -> int:
        return int(self.raw.shape[1])

    @property
    def index(self) -> pd.Index:
        """The user's labels of these rows."""
        return self.source_index[self.rows]

    @property
    def units(self) -> Array:
        """Rows with the same number here must share a fold: those of one group, or copies of one row."""
        return self.rows if self.groups is None else self.groups[self.rows]

    @property
    def n_cases(self) -> float:
        """The number of rows that the data would have with one case a row."""
        return self.n if self.trials is None else float(self.trials.sum())

    @property
    def case_weights(self) -> Array:
        """How much each row counts in a mean over the cases: weights × trials, scaled to mean 1."""
        if self.trials is None:
            return self.weights
        counted = self.weights * self.trials
        return counted / counted.mean()

    @property
    def mean_trials(self) -> float:
        """The weighted mean number of cases in a row."""
        return 1.0 if self.trials is None else float(self.weights @ self.trials) / self.n

    @cached_property
    def typical(self) -> Array | None:
        """What fills a gap in each column, learned from these rows alone. None unless missing="median"."""
        return typical_values(self.raw, self.schema, self.case_weights) if self.missing == "median" else None

    @cached_property
    def X(self) -> Matrix:
        """The (n, p) matrix with no gaps: a float64 array or a CSC matrix. Never write to it."""
        return self.fill(self.raw)

    def fill(self, raw: Matrix) -> Matrix:
        """Other rows of the same table, such as `whole.raw[test]`, filled with what these rows taught."""
        return fill_gaps(raw, self.typical) if self.has_gaps and self.typical is not None else raw

    def take(self, rows: Array) -> "Dataset":
        """The rows at these positions, repeats allowed. Gaps are filled afresh, so that nothing leaks."""
        weights = self.weights[rows]
        return replace(
            self,
            raw=self.raw[rows],
            y=self.y[rows],
            weights=weights * (len(weights) / weights.sum()),
            offset=self.offset[rows],
            rows=self.rows[rows],
            totals=None,
            trials=None if self.trials is None else self.trials[rows],
        )

    def require_unchanged(self) -> None:
        """Raise if the owner of a shared X has changed it. Results call this before using X again."""
        if self.totals is not None and (self.totals.bits != column_totals(self.raw).bits).any():
            raise ValueError("X has been changed in place since this model was fitted. Fit it again.")


def make_dataset(
    X: TableLike,
    y: TableLike,
    *,
    family: Response,
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    groups: TableLike = None,
    intercept: bool = True,
    missing: str = "raise",
) -> Dataset:
    """Check and encode the user's data. Unless `missing` is "raise", rows with no y are dropped."""
    choice("missing", missing, MISSING)
    if y is None:
        raise TypeError("y is None. Give the response, one value for each row of X.")
    X, index = with_row_labels(X, y=y, weights=weights, offset=offset, strata=strata, groups=groups)
    y = per_row("y", y, index, wide=True)
    w = np.ones(len(index)) if weights is None else row_numbers("weights", weights, index)
    if (w < 0).any():
        raise ValueError(f"weights must not be negative, but are in row {listing(index[w < 0])}.")

    keep = w > 0
    no_y = np.asarray(y.isna()).reshape(len(index), y.size // max(len(index), 1)).any(axis=1) & keep
    if no_y.any() and missing == "raise":
        raise ValueError(f"y has no value in row {listing(index[no_y])}. Fill it in, or use missing='drop'.")
    keep &= ~no_y
    if strata is not None:
        strata = row_labels("strata", strata, index)
        no_stratum = strata.isna().to_numpy() & keep
        if no_stratum.any() and missing == "raise":
            rows_without = listing(index[no_stratum])
            raise ValueError(f"strata has no value in row {rows_without}. Fill it in, or use missing='drop'.")
        keep &= ~no_stratum
    if missing == "drop" and isinstance(X, pd.DataFrame):  # a dropped row must not bring a level
        keep &= X.notna().all(axis=1).to_numpy()
    rows = np.flatnonzero(keep)
    if len(rows) < len(index):
        X = X.iloc[rows] if isinstance(X, pd.DataFrame) else (X.tocsr() if sparse.issparse(X) else X)[rows]

    schema = Schema.learn(X, has_constant=intercept or not family.has_intercept)
    raw = schema.encode(X)
    totals = column_totals(raw) if isinstance(raw, np.ndarray) and raw.nbytes >= _COPY_BELOW else None
    gaps = rows_with_gaps(raw, schema, index[rows], missing, None if totals is None else totals.sums)
    if missing == "drop" and gaps.any():
        raw, rows, totals = raw[np.flatnonzero(~gaps)], rows[~gaps], None
    elif isinstance(raw, np.ndarray) and totals is None:
        raw = raw.copy()
    if len(rows) < 2:
        left = f", of {len(index)}, once gaps and zero weights are left out" if len(rows) < len(index) else ""
        raise ValueError(f"A fit needs at least 2 rows, but there are {len(rows)}{left}.")

    has_gaps = missing == "median" and bool(gaps.any())
    y = y if len(rows) == len(index) else y.iloc[rows]
    values, classes = family.encode(y)
    trials = family.trials(values)
    if strata is not None:
        if not hasattr(family, "with_strata"):
            raise ValueError("strata= is for family='cox'. In other models, add the variable to X instead.")
        codes, strata = pd.factorize(strata.iloc[rows], sort=True)
        values = family.with_strata(values, codes)
    if reason := family.unusable(values):
        raise ValueError(f"No model can be fitted: {reason.rstrip('.')}.")
    shift = row_offsets(offset, index, classes if getattr(family, "has_eta_per_class", False) else None)
    responses = [y] if y.ndim == 1 else [column for _, column in y.items()]
    # The number of trials, and the start of a period at risk, are fair predictors.
    warn_of_spoilers(raw, schema, responses[-2:] if trials is None else responses[:1])
    if values.ndim == 1 and classes is None:
        warn_of_coded_response(values)
    elif hasattr(family, "with_strata"):
        warn_of_coded_response(numbers(responses[-2]))  # the time of the event, or of censoring
    if isinstance(raw, np.ndarray) and not has_gaps and (exact := with_exact_dependence(raw)) is not raw:
        raw, totals = exact, None
    w = w[rows] / w.max()
    return Dataset(
        raw=raw,
        y=np.array(values, order="C"),
        weights=w / w.mean(),
        offset=shift[rows],
        schema=schema,
        missing=missing,
        has_gaps=has_gaps,
        has_offset=offset is not None,
        classes=classes,
        rows=rows,
        source_index=index,
        totals=totals,
        strata=strata,
        groups=None if groups is None else _group_codes(groups, index, rows),
        trials=trials,
    )


def _group_codes(groups: TableLike, index: pd.Index, rows: Array) -> Array:
    """Each row's group, numbered in sorted order. Only the `rows` that are used need a label."""
    codes = pd.factorize(row_labels("groups", groups, index), sort=True)[0]
    if len(unlabelled := rows[codes[rows] < 0]):
        raise ValueError(f"groups has no label in row {listing(index[unlabelled])}. Give each one.")
    return codes


def with_row_labels(X: TableLike, **others: TableLike) -> tuple[TableLike, pd.Index]:
    """X from `as_table`, and the labels of its rows. Only pandas has any, so other tables borrow them."""
    table = as_table(X)
    index = shared_index(table.shape[0], X=X, **others)
    return table.set_axis(index) if is_foreign(X) else table, index


def shared_index(n: int, **arguments: TableLike) -> pd.Index:
    """The row labels of the first pandas argument, or 0 … n−1."""
    labelled = (a.index for a in arguments.values() if isinstance(a, pd.Series | pd.DataFrame))
    return next((index for index in labelled if len(index) == n), pd.RangeIndex(n))


def per_row(name: str, values: TableLike, index: pd.Index, *, wide: bool = False) -> Any:
    """An argument with one entry for each row, as a Series (or, if `wide`, perhaps a DataFrame)."""
    by_position, values = is_foreign(values), as_pandas(values)
    if by_position and len(values) == len(index):
        values = values.set_axis(index)
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    if not labelled and not isinstance(values, pd.api.extensions.ExtensionArray):
        if isinstance(values, str) or np.ndim(values) not in (1, 2):
            raise TypeError(f"{name} must hold one value for each row of X, such as table['column'].")
        values = values if isinstance(values, np.ndarray) else list(values)
    if len(values) != len(index):
        raise ValueError(f"X has {len(index)} rows but {name} has {len(values)}. They must match.")
    if not labelled:
        flat = np.ndim(values) == 1 and not getattr(getattr(values, "dtype", None), "names", None)
        values = pd.Series(values, index, name=name) if flat else pd.DataFrame(values).set_axis(index)
    elif not values.index.equals(index):
        at = next((i for i, (a, b) in enumerate(zip(index, values.index, strict=True)) if a != b), 0)
        raise ValueError(
            f"The index of {name} differs from that of the data: at position {at} it has "
            f"{listing([values.index[at]])}, not {listing([index[at]])}. Match the rows with "
            f"{name}.loc[X.index], or pass {name}.to_numpy() if they are already in the same order."
        )
    if values.ndim == 2 and values.shape[1] == 1:
        return values.iloc[:, 0]
    if values.ndim == 2 and not wide:
        raise ValueError(f"{name} must have one value a row, not {values.shape[1]}.")
    return values


def row_numbers(name: str, values: TableLike, index: pd.Index) -> Array:
    """An argument with one finite number for each row."""
    array = numbers(per_row(name, values, index).rename(name))
    if not (finite := np.isfinite(array)).all():
        raise ValueError(f"{name} is missing or infinite in row {listing(index[~finite])}. Correct it.")
    return array


def row_offsets(offset: TableLike, index: pd.Index, classes: tuple[Any, ...] | None = None) -> Array:
    """A number for each row or, given `classes`, for each row and class. Named columns go by their names."""
    if classes is None:
        return np.zeros(len(index)) if offset is None else row_numbers("offset", offset, index)
    if offset is None:
        return np.zeros((len(index), len(classes)))
    table = pd.DataFrame(per_row("offset", offset, index, wide=True))
    if table.columns.equals(pd.RangeIndex(len(classes))):  # as from an array
        table = table.set_axis(list(classes), axis=1)
    if table.shape[1] != len(classes) or set(table.columns) != set(classes):
        raise ValueError(
            f"A multinomial offset needs a column for each class: {listing(classes)}. (One number for all "
            "classes would change nothing.) Give an array in that order, or a DataFrame with those names."
        )
    return np.column_stack([row_numbers("offset", table[label], index) for label in classes])


def row_labels(name: str, values: TableLike, index: pd.Index) -> pd.Series:
    """An argument with a label for each row. Several columns give each row the tuple of its labels."""
    table = per_row(name, values, index, wide=True)
    for _, column in pd.DataFrame(table).items():
        _refuse_near_copies(name, column)
    if table.ndim == 1:
        return pd.Series(table)
    return pd.Series(list(table.itertuples(index=False, name=None)), index).mask(table.isna().any(axis=1))


def _refuse_near_copies(name: str, labels: pd.Series) -> None:
    """Labels made by arithmetic, such as 0.3 and 0.1 + 0.2, would silently cut one group in two."""
    if labels.dtype.kind != "f":
        return
    distinct = np.unique(labels.dropna().to_numpy(np.float64))
    low, high = distinct[:-1], distinct[1:]
    close = np.isclose(low, high, rtol=_SAME_LABEL, atol=0) & (high - low < 1)  # whole numbers are exact
    if close.any():
        raise ValueError(
            f"{name} has the labels {low[close][0]} and {high[close][0]}, which differ only by rounding. "
            f"Round them, or if they do differ, pass {name}.astype(str)."
        )
