"""A colour for each variable, which it keeps from one figure to the next."""

from collections.abc import Hashable, Iterable
from itertools import cycle

import numpy as np

from lassokit.plots.style import COLORS

# Grey is kept for the lines that have no name.
_PALETTE = [
    *(color for name, color in COLORS.items() if name != "grey"),
    "#882255",  # wine
    "#999933",  # olive
    "#5D3A9B",  # violet
    "#8C510A",  # brown
    "#005A32",  # forest
]


def variable_colors(columns: Iterable[Hashable]) -> dict[Hashable, str]:
    """The colour that lassokit's paths and sliders give to each of a model's columns, by name.

    Pass the table X or, if it has categories, the coded columns `fit.coef.index`. A colour depends only on
    the column's position, so all fits to one table agree. There are twelve colours, and then they repeat.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> lk.plots.variable_colors(X)["bmi"]
    '#009E73'
    """
    if isinstance(columns, str) or (isinstance(columns, np.ndarray) and columns.ndim > 1):
        raise TypeError("Pass the names of all the columns, such as fit.coef.index, or a DataFrame.")
    return dict(zip(columns, cycle(_PALETTE)))
