"""What every fitted model shares: named coefficients, an intercept, and prediction for new rows."""

from typing import Any

import numpy as np
import pandas as pd

from lassokit._display import Displayed
from lassokit._types import Array, Matrix, TableLike
from lassokit.families.base import Family
from lassokit.inputs.dataset import Dataset, row_offsets, with_row_labels
from lassokit.inputs.gaps import fill_gaps, rows_with_gaps


class LinearModel(Displayed):
    """A linear predictor η = intercept + offset + x'coef, in the user's own units. It keeps no data.

    Attributes:
        coef: The coefficients, a Series by column name. A dummy is called `variable[level]`.
        intercept: The intercept; 0 if none was fitted.
        family: The kind of response.
        classes: For a binomial response with labels, the failure and the success; for a multinomial one,
            all the labels, and `coef` and `intercept` then have an axis for them; otherwise None.
        n_rows: The number of rows fitted.
        n_dropped: The number of rows left out, for a missing value or a zero weight.
    """

    def __init__(self, data: Dataset, family: Family, coef: Array, intercept: Any) -> None:
        """`coef` has an entry for each column of `data`; NaN marks an aliased column, which counts as 0."""
        self.coef: Any
        self.intercept: Any
        if family.has_eta_per_class:
            classes = pd.Index(list(data.classes or ()), name="class")
            self.coef = pd.DataFrame(coef + 0.0, data.schema.names, classes)
            self.intercept = pd.Series(intercept + 0.0, classes, name="intercept")
        else:
            self.coef = pd.Series(coef + 0.0, index=data.schema.names, name="coef")
            self.intercept = float(intercept)
        self.family = family
        self.classes = data.classes
        self.n_rows = data.n
        self.n_dropped = len(data.source_index) - data.n
        self._schema, self._missing, self._typical = data.schema, data.missing, data.typical
        self._has_offset = data.has_offset

    def linear_predictor(self, X: TableLike, *, offset: TableLike = None) -> Any:
        """η for each row of X: a Series if X is a DataFrame, otherwise an array.

        Columns are matched by name, and only the variables that the model uses are needed. Gaps in those
        are treated as in the fit: filled with the training medians under missing="median", and giving NaN
        under missing="drop".
        """
        matrix, shift, index = self._encode(X, offset)
        return self._labelled(self._eta(matrix) + shift, index)

    def predict(self, X: TableLike, *, offset: TableLike = None) -> Any:
        """The mean response for each row of X (for Cox, the linear predictor); see `linear_predictor`."""
        matrix, shift, index = self._encode(X, offset)
        return self._labelled(self.family.mean(self._eta(matrix) + shift), index)

    def _eta(self, matrix: Matrix) -> Array:
        return matrix @ np.nan_to_num(self.coef.to_numpy()) + np.asarray(self.intercept)

    def _needed_columns(self) -> Array:
        """The positions of the columns that a prediction depends on."""
        return np.unique(np.nonzero(np.nan_to_num(self.coef.to_numpy()))[0])

    def _encode(
        self, X: TableLike, offset: TableLike, needed: Array | None = None
    ) -> tuple[Matrix, Array, pd.Index | None]:
        """New rows as a matrix, their offset, and their labels if they have any."""
        if isinstance(X, pd.Series) and self._schema.n_variables > 1 and self._is_one_row(X):
            X = X.to_frame().T.infer_objects()
        labelled = isinstance(X, pd.Series | pd.DataFrame)
        X, index = with_row_labels(X, offset=offset)
        if self._has_offset and offset is None:
            raise ValueError("The model was fitted with an offset, so give offset= for these rows too.")
        matrix = self._schema.encode_only(X, self._needed_columns() if needed is None else needed)
        if rows_with_gaps(matrix, self._schema, index, self._missing).any() and self._typical is not None:
            matrix = fill_gaps(matrix, self._typical)
        shift = row_offsets(offset, index, self.classes if self.family.has_eta_per_class else None)
        return matrix, shift, index if labelled else None

    def _is_one_row(self, X: pd.Series) -> bool:
        """Whether a Series is a row, as from X.iloc[0], and not a column, as from X["dose"]."""
        variables = self._schema.variables
        return X.name not in variables or bool(X.index.isin(variables).any())

    def _labelled(self, values: Array, index: pd.Index | None) -> Any:
        if self.family.has_eta_per_class:  # the classes need their names even if the rows have none
            return pd.DataFrame(values, index, self.coef.columns)
        return values if index is None else pd.Series(values, index=index, name="prediction")
