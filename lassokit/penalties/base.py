"""What a penalty must provide.

A `Penalty` is what a user writes, such as `ElasticNet(alpha=0.5)`. Bound to the columns of one problem it
becomes a `Term` of the objective: a value, a proximal step and an optimality condition. Solvers see only
terms.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lassokit._display import printable
from lassokit._types import Array
from lassokit.inputs.checks import listing
from lassokit.inputs.schema import Schema


@dataclass(frozen=True)
class Setting:
    """The problem that a penalty is bound to. Arrays have an entry for each of its p columns."""

    schema: Schema
    scale: Array  # a standardised coefficient is this times the coefficient in the user's units
    pilot: Callable[[str], Array]  # standardised coefficients on the same rows: "ols", "ridge" or "lasso"
    screen: Callable[[Any], tuple["Term", Array]] | None = None  # binds a `Screened` on the same rows

    @property
    def p(self) -> int:
        return len(self.scale)

    def per_column(self, name: str, values: Any, default: Any = None) -> list[Any]:
        """One entry a column, from a sequence (one a column, or one a variable) or a mapping by name.

        Columns that a mapping leaves out get `default`.
        """
        names, variables, groups = self.schema.names, self.schema.variables, self.schema.groups
        if isinstance(values, Mapping):
            if unknown := [key for key in values if key not in names and key not in variables]:
                raise ValueError(f"{name} names {listing(unknown)}, but the columns are {listing(names)}.")
            pairs = zip(names, variables[groups], strict=True)
            return [values.get(column, values.get(variable, default)) for column, variable in pairs]
        if len(values) == self.p:
            return list(values)
        if len(values) == len(variables):
            return [values[j] for j in groups]
        columns = f"{self.p} columns" + (f" from {len(variables)} variables" if self.schema.levels else "")
        raise ValueError(f"{name} has {len(values)} entries, but X has {columns}. Give one for each.")


def frozen(name: str, values: Any) -> Any:
    """A private copy of a per-column argument: a dict if it is by name, otherwise a tuple."""
    if isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex):
        values = values.to_dict()
    if values is None or isinstance(values, Mapping):
        return None if values is None else dict(values)
    if isinstance(values, str) or np.ndim(values) != 1:
        raise TypeError(f"{name} must be a list with one entry a column, or a dict by column name.")
    return tuple(value.item() if isinstance(value, np.generic) else value for value in values)


@dataclass(frozen=True)
class Face:
    """The directions in which a penalty is smooth near b: zeros stay zero, and ties stay tied.

    Column j moves with parameter `labels[j]`, or not at all if that is −1. `slope` is the penalty's
    gradient in those parameters, `hessian_times(u)` its Hessian times u (or times each row of u), and
    `diagonal` that Hessian's diagonal.
    """

    labels: Array
    slope: Array
    diagonal: Array
    hessian_times: Callable[[Array], Array]


class Term(ABC):
    """penalty(b) on the standardised coefficients of fixed columns.

    Throughout, g = Z'r/n is minus the gradient of the loss, and h is its curvature along each column.
    """

    convex: bool = True
    separable: bool = False  # if so, `prox` takes a different step in each column
    depth: float = 1.0  # below 1, the default grid goes that much further down
    refit_share: float = 0.0  # of the estimate, that comes from an unpenalised fit on the selected columns
    free: Array  # marks the columns that are not penalised
    lam_free: float = 0.0  # a λ at which a fit of the `free` columns alone is the start of the path

    @abstractmethod
    def value(self, b: Array, lam: float) -> float:
        """The penalty."""

    @abstractmethod
    def prox(self, z: Array, step: Any, lam: float) -> Array:
        """The b that minimises ‖b − z‖²/(2·step) + penalty(b)."""

    @abstractmethod
    def violation(self, B: Array, G: Array, lams: Array) -> Array:
        """How far each column is from its optimality condition: (m, p), for m values of b, g and λ."""

    @abstractmethod
    def subset(self, columns: Array) -> "Term":
        """The term on these columns, in this order, as if there were no others."""

    @abstractmethod
    def face(self, b: Array, lam: float) -> Face:
        """Where a Newton step from b may go."""

    def worst_violations(self, B: Array, G: Array, lams: Array) -> Array:
        """The largest `violation` in each row: the certificate of a solution's accuracy."""
        return self.violation(B, G, lams).max(axis=1, initial=0.0)

    def worst_violation(self, b: Array, g: Array, lam: float) -> float:
        """The same for one solution."""
        return float(self.worst_violations(b[None], g[None], np.array([lam], dtype=np.float64))[0])

    def max_step(self, b: Array, direction: Array) -> float:
        """How far b can move along a direction within its face before it reaches a kink."""
        return np.inf

    def project(self, b: Array, moved: Array) -> Array:
        """`moved`, held at any kinks that were passed on the way from b."""
        return moved

    def entry_score(self, G: Array, lams: Array, h: Array) -> Array:
        """For coefficients at zero, (m, p): positive where one would leave, and larger the sooner."""
        return self.violation(np.zeros_like(G), G, lams)

    def with_tied_columns(self, marked: Array) -> Array:
        """`marked`, widened to every column that the penalty ties to a marked one."""
        return marked

    def retie(self, B: Array) -> Array:
        """Coefficients that have been to the user's units and back, with any ties made exact again."""
        return B

    def flat(self, b: Array, lam: float) -> Array:
        """Marks the coefficients that could grow for ever at no further cost."""
        return self.free | (lam == 0)

    def lam_max(self, g: Array, h: Array) -> float:
        """The least λ at which every penalised coefficient is zero; ∞ if there is none. By bisection."""

        def leaves(lam: float) -> bool:
            return bool((self.entry_score(g[None], np.array([lam]), h)[0][~self.free] > 0).any())

        low, high = 1e-150, 1e150
        if leaves(high) or not leaves(low):
            return np.inf if leaves(high) else 0.0
        while high > low * (1 + 1e-14):
            middle = float(np.sqrt(low * high))
            low, high = (middle, high) if leaves(middle) else (low, middle)
        return high


class Penalty(ABC):
    """A penalty's options, with no data. Ours are frozen dataclasses."""

    @abstractmethod
    def bind(self, setting: Setting) -> tuple[Term, Array]:
        """The term on all p columns, and a mask of the columns that it shuts out altogether."""

    @property
    def learns(self) -> bool:
        """Whether the term depends on the rows (through `scale` or `pilot`), and not only on the columns."""
        return False

    def __repr__(self) -> str:
        fields: tuple[dataclasses.Field[Any], ...] = (
            dataclasses.fields(self) if dataclasses.is_dataclass(self) else ()
        )
        shown = []
        for field in sorted(fields, key=lambda f: bool(f.kw_only)):
            value = getattr(self, field.name)
            if value is not None and value is not False:
                long = isinstance(value, tuple | dict) and len(value) > 6
                shown.append(f"{field.name}={'…' if long else repr(value)}")
        return printable(f"{type(self).__name__}({', '.join(shown)})")
