"""Checks of single arguments, with messages that a student can act on."""

import functools
import inspect
import math
import numbers
import os
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from typing import Any, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def explains_options(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function answer a mistyped option, such as standardise=, by listing the real ones."""
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        for name in kwargs:
            if name not in parameters:
                options = [key for key, p in parameters.items() if p.kind is p.KEYWORD_ONLY]
                hint = "".join(f" Did you mean {near}=?" for near in get_close_matches(name, options, 1, 0.7))
                if name == "family":
                    hint = (
                        f" {function.__name__} covers only the Gaussian family; see glm and fit for others."
                    )
                raise TypeError(
                    f"There is no option {name}=.{hint} The options here are {', '.join(options)}."
                )
        return function(*args, **kwargs)

    return checked


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, open_low: bool = False
) -> float:
    """`value` as a finite float between `low` and `high`; `open_low` rules out `low` itself."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    x = float(value)
    if not (math.isfinite(x) and low <= x <= high) or (open_low and x == low):
        bounds = f"greater than {low:g}" if open_low else f"at least {low:g}"
        bounds += f" and at most {high:g}" if math.isfinite(high) else ""
        raise ValueError(f"{name} must be a finite number, {bounds}; got {x:g}.")
    return x


def count(name: str, value: Any, low: int = 1) -> int:
    """`value` as a whole number of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < low:
        raise ValueError(f"{name} must be at least {low}; got {value}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """`value` as a bool, if it is one. A string such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def listing(items: Iterable[Any], most: int = 6) -> str:
    """The first few items, quoted, for a message."""
    shown = [repr(item.item() if hasattr(item, "item") else item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def dense_fits(rows: int, columns: int, remedy: str) -> None:
    """Refuse, before trying, a float64 matrix that would take over half of the machine's memory."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows does not say
        memory = 64 * 2**30
    if 8 * rows * columns > memory / 2:
        raise ValueError(
            f"A dense {rows:,}×{columns:,} matrix needs {8 * rows * columns / 2**30:,.0f} GiB. The limit is "
            f"half of the memory, {memory / 2**31:,.0f} GiB. {remedy}"
        )
