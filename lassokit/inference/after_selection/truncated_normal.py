"""Tests and intervals for the mean m of a normal u of variance 1, seen only because it fell in a set T.

Everything is measured from the observed value, so u = 0 was seen, and T is a list of intervals (a, b).
Let S(m) be the chance that u > 0, given u ∈ T. It rises with m, and is uniform at the true m.

When 0 is near an edge of T, the interval's ends lie thousands of standard errors away, where a difference
of normal CDFs is 0 − 0. So masses are kept as logarithms, without the factor exp(−m²/2) that they share.
"""

import math
from collections.abc import Sequence

from scipy import optimize, special

Pieces = Sequence[tuple[float, float]]

_ROOT_2 = math.sqrt(2)
_NARROW = 1e-5  # over a piece this narrow, the midpoint rule is more accurate than a difference of tails


def p_value(T: Pieces, m: float) -> float:
    """2·min(S, 1 − S): the two-sided test that the mean is m. It is 1 if 0 is on an edge of T."""
    return 2 * float(special.expit(-abs(log_odds(T, m)))) if _surrounds_zero(T) else 1.0


def interval(T: Pieces, level: float) -> tuple[float, float]:
    """The values of m at which S is α/2 and 1 − α/2. If 0 is on an edge of T, every m is possible."""
    if not _surrounds_zero(T):
        return -math.inf, math.inf
    reach = math.log((1 + level) / (1 - level))
    return _solve(T, -reach), _solve(T, reach)


def log_odds(T: Pieces, m: float) -> float:
    """log(S/(1 − S)): the log mass of T above 0, less that of T below 0."""
    above = [_log_mass(max(a, 0.0), b, m) for a, b in T if b > 0]
    below = [_log_mass(a, min(b, 0.0), m) for a, b in T if a < 0]
    return _log_sum(above) - _log_sum(below)


def _log_mass(a: float, b: float, m: float) -> float:
    """The logarithm of ∫ exp(mu − u²/2) du from a to b, over √(π/2)."""
    width, middle = b - a, (a + b) / 2
    if width < _NARROW and width * abs(m - middle) < _NARROW:
        return math.log(width / math.sqrt(math.pi / 2)) + middle * (m - middle / 2)
    if b <= m:  # in the lower tail: mirror it into the upper
        return _log_mass(-b, -a, -m)
    if a < m:  # around the mean, the two terms have opposite signs and nothing cancels
        return m * m / 2 + math.log(math.erf((b - m) / _ROOT_2) - math.erf((a - m) / _ROOT_2))
    # In the upper tail the mass is h(a) − h(b), where h(x) = exp(mx − x²/2)·erfcx((x − m)/√2).
    scaled_tail = float(special.erfcx((a - m) / _ROOT_2))
    log_h = a * (m - a / 2) + math.log(scaled_tail)
    if b == math.inf:
        return log_h
    log_ratio = width * (m - middle) + math.log(special.erfcx((b - m) / _ROOT_2) / scaled_tail)
    return log_h + math.log(-math.expm1(log_ratio))


def _solve(T: Pieces, wanted: float) -> float:
    """The m with these log odds. Steps from 0 double until they pass it, however far that is."""
    direction = 1.0 if log_odds(T, 0.0) < wanted else -1.0
    near, far = 0.0, 2 * direction
    while (log_odds(T, far) - wanted) * direction < 0:
        near, far = far, 2 * far
    return float(optimize.brentq(lambda m: log_odds(T, m) - wanted, near, far, xtol=1e-11))


def _log_sum(logs: list[float]) -> float:
    largest = max(logs)
    return largest + math.log(sum(math.exp(value - largest) for value in logs))


def _surrounds_zero(T: Pieces) -> bool:
    return any(a < 0 < b for a, b in T)
