"""Tables and columns of other libraries, such as polars and Arrow, become those of pandas."""

from typing import Any

import numpy as np
import pandas as pd

from lassokit._types import TableLike


def is_foreign(values: TableLike) -> bool:
    """Whether this is a table or a column from a library other than pandas."""
    if isinstance(values, np.ndarray | pd.DataFrame | pd.Series | pd.Index):
        return False
    library = type(values).__module__.partition(".")[0]
    return library in ("polars", "pyarrow", "narwhals") or hasattr(values, "columns")


def as_pandas(values: TableLike) -> TableLike:
    """A foreign table or column as a DataFrame or Series, with its categories. Anything else is unchanged."""
    if is_foreign(values):
        return _converted(values)
    if isinstance(values, pd.Series) and _is_arrow_dictionary(values.dtype):
        return _converted(values.array.__arrow_array__()).set_axis(values.index).rename(values.name)
    if isinstance(values, pd.DataFrame):
        encoded = [j for j, dtype in enumerate(values.dtypes) if _is_arrow_dictionary(dtype)]
        if encoded:
            values = values.copy(deep=False)
        for j in encoded:
            values.isetitem(j, as_pandas(values.iloc[:, j]))
    return values


def _is_arrow_dictionary(dtype: Any) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type")


def _converted(values: TableLike) -> TableLike:
    import narwhals.stable.v2 as nw

    if type(values).__module__.startswith("pyarrow"):  # Arrow's own conversion keeps the order of levels
        converted = values.to_pandas()
        return converted.reset_index(drop=True)
    table = nw.from_native(values, allow_series=True, pass_through=True)
    if isinstance(table, nw.LazyFrame):
        raise TypeError("This table is lazy, and has no rows yet. Call .collect() on it first.")
    if isinstance(table, nw.Series):
        return _column(table)
    if isinstance(table, nw.DataFrame):
        return pd.DataFrame({column.name: _column(column) for column in table.iter_columns()})
    raise TypeError(f"This is a {type(values).__name__}; turn it into a pandas DataFrame first.")


def _column(column: Any) -> pd.Series:
    """Through NumPy or a list, since polars's own conversion needs pyarrow to be installed."""
    import narwhals.stable.v2 as nw

    name = column.name or None
    if column.dtype == nw.Enum:
        return pd.Series(pd.Categorical(column.to_list(), column.dtype.categories), name=name)
    if column.dtype == nw.Categorical:  # its order is that of first appearance, so sort instead
        return pd.Series(pd.Categorical(column.to_list()), name=name)
    if column.dtype == nw.Boolean and column.null_count():
        return pd.Series(column.to_list(), dtype="boolean", name=name)
    return pd.Series(column.to_numpy(), name=name)
