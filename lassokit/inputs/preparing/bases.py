"""Splines and polynomials: one variable becomes several columns. formulaic computes them."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lassokit._types import Array

MOST_COLUMNS = 100
MOST_DEGREE = 10
# For each function, the options that it takes. The first may be given without its name.
OPTIONS = {
    "bs": ("df", "knots", "degree"),
    "cr": ("df", "knots"),
    "ns": ("df", "knots"),
    "poly": ("degree",),
}


class Request(NamedTuple):
    """A call such as bs(x, df=4), as it was written."""

    function: str
    df: int | None = None
    knots: tuple[float, ...] | None = None
    degree: int = 3


@dataclass(frozen=True)
class BSpline:
    """B-splines without the first. Beyond the outer knots they keep their last values."""

    knots: tuple[float, ...]  # increasing, the two ends included
    degree: int

    @property
    def width(self) -> int:
        return len(self.knots) - 2 + self.degree

    def columns(self, x: Array) -> Array:
        from formulaic.transforms import basis_spline

        low, *inner, high = self.knots
        basis = basis_spline(
            x, knots=inner, degree=self.degree, lower_bound=low, upper_bound=high, extrapolation="clip"
        )
        return np.column_stack(list(basis.values()))


@dataclass(frozen=True)
class NaturalSpline:
    """For each knot but the first, the natural cubic spline that is 1 there and 0 at the other knots."""

    knots: tuple[float, ...]

    @property
    def width(self) -> int:
        return len(self.knots) - 1

    def columns(self, x: Array) -> Array:
        from formulaic.transforms import natural_cubic_spline

        low, *inner, high = self.knots
        if not inner:
            return ((x - low) / (high - low))[:, None]
        basis = natural_cubic_spline(x, knots=inner, lower_bound=low, upper_bound=high)
        return np.column_stack(list(basis.values())[1:])


@dataclass(frozen=True)
class Polynomial:
    """Polynomials of degree 1, 2, …, orthonormal on the training rows, held as their recurrence."""

    centres: tuple[float, ...]  # one for each degree
    squared_norms: tuple[float, ...]  # and one more, for degree 0

    @property
    def width(self) -> int:
        return len(self.centres)

    def columns(self, x: Array) -> Array:
        from formulaic.transforms import poly

        state = {"alpha": dict(enumerate(self.centres)), "norms2": dict(enumerate(self.squared_norms))}
        return np.asarray(poly(x, degree=self.width, _state=state))


Basis: TypeAlias = BSpline | NaturalSpline | Polynomial


def learn_basis(request: Request, x: Array, name: str) -> Basis:
    """Place the knots at quantiles of x, or make the polynomials orthonormal on it."""
    distinct = len(np.unique(x))
    if distinct <= (request.degree if request.function == "poly" else 1):
        raise ValueError(f"{name} needs more than the {distinct} different values that it was given.")
    if request.function == "poly":
        from formulaic.transforms import poly

        state: dict[str, Any] = {}
        poly(x, degree=request.degree, _state=state)
        centres = [state["alpha"][k] for k in range(request.degree)]
        norms = [state["norms2"][k] for k in range(request.degree + 1)]
        return Polynomial(tuple(map(float, centres)), tuple(map(float, norms)))
    without_knots = request.degree if request.function == "bs" else 1  # the columns if no knot is inside
    knots = _knots(request, x, without_knots, name)
    return BSpline(knots, request.degree) if request.function == "bs" else NaturalSpline(knots)


def _knots(request: Request, x: Array, without_knots: int, name: str) -> tuple[float, ...]:
    low, high = x.min(), x.max()
    if request.knots is not None:
        if not all(low < knot < high for knot in request.knots):
            raise ValueError(
                f"The knots of {name} must lie inside the range of the data, {low:g} to {high:g}."
            )
        return tuple(np.unique([low, *request.knots, high]).tolist())
    df = without_knots if request.df is None else request.df
    if df < without_knots:
        raise ValueError(f"{name} needs df of at least {without_knots}, or a lower degree.")
    # Where many values are tied, quantiles coincide, and the spline gets fewer columns than df.
    return tuple(np.unique(np.quantile(x, np.linspace(0, 1, df - without_knots + 2))).tolist())
