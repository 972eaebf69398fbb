"""Check that a user's `rho`, `slope` and `shrink` describe one penalty.

Each solver uses some of the three, so if they disagreed, the penalty that was fitted would depend on the
solver. The checks are loose. They catch a function that was forgotten or is plainly wrong, and prove nothing.
"""

import functools
from typing import Any

import numpy as np

_LAM = 0.7
_SIZES = np.geomspace(0.013, 13, 40)  # not round, so as to miss the kinks of a penalty
_STEP = 0.9
_SLACK = 1e-3


def check_consistent(rule: Any) -> None:
    """Raise ValueError, naming the function at fault, unless they agree at a few points."""
    fault = _fault(rule.rho, rule.slope, rule.shrink, float(rule.shape), rule.convex, repr(rule._constants()))
    if fault:
        raise ValueError(
            f"The functions of {type(rule).__name__} do not describe one penalty: {fault}. A subclass that "
            "changes one of rho, slope and shrink must change the others to match."
        )


@functools.lru_cache(maxsize=64)
def _fault(rho: Any, slope: Any, shrink: Any, shape: float, convex: bool, constants: str) -> str | None:
    """What is wrong, if anything. `constants` is here so that a changed global is checked again."""

    def cost(t: float, z: float) -> float:
        return float((t - z) ** 2 / (2 * _STEP) + rho(t, _LAM, shape))

    slopes = np.array([slope(t, _LAM, shape) for t in _SIZES])
    for t, claimed in zip(_SIZES, slopes, strict=True):
        gap = 1e-6 * t
        actual = (rho(t + gap, _LAM, shape) - rho(t - gap, _LAM, shape)) / (2 * gap)
        if abs(actual - claimed) > _SLACK * (abs(actual) + _LAM):
            return f"slope({t:.3g}, {_LAM}) is {claimed:.3g}, but the derivative of rho is {actual:.3g}"
    if convex and (np.diff(slopes) < -_SLACK * _LAM).any():
        return "its slope falls as t grows, so it needs `convex = False`"
    for z in _SIZES[::4]:
        claimed = shrink(z, _STEP, _LAM, shape)
        best = min(np.linspace(0, z, 21), key=lambda t: cost(t, z))
        if cost(claimed, z) > cost(best, z) + _SLACK * abs(cost(best, z)):
            return f"shrink({z:.3g}, {_STEP}, {_LAM}) is {claimed:.3g}, but by rho {best:.3g} is better"
    return None
