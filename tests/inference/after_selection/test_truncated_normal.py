"""The truncated normal, far into its tails."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from lassokit.inference.after_selection.truncated_normal import interval, log_odds, p_value

INF = np.inf


def share_above_zero(T, m):
    """S(m) from differences of normal tails, in 80 digits."""

    def mass(a, b):
        a, b = mpmath.mpf(a) - m, mpmath.mpf(b) - m
        return mpmath.ncdf(-a) - mpmath.ncdf(-b) if a > 0 else mpmath.ncdf(b) - mpmath.ncdf(a)

    with mpmath.workdps(80):
        return float(sum(mass(max(a, 0), b) for a, b in T if b > 0) / sum(mass(a, b) for a, b in T))


def random_sets():
    rng = np.random.default_rng(0)
    for _ in range(25):
        a, b, gap = 10 ** rng.uniform([-12, -12, -2], [1.5, 1.5, 2])
        yield from ([(-a, b)], [(-a, INF)], [(-INF, b)], [(-INF, -a - gap), (-a, INF)])


def test_the_ends_of_intervals_agree_with_eighty_digits():
    for T in random_sets():
        lower, upper = interval(T, 0.9)
        assert [share_above_zero(T, lower), share_above_zero(T, upper)] == pytest.approx(
            [0.05, 0.95], abs=1e-10
        )
        for m in (-40.0, -1.0, 0.0, 3.0):
            assert special.expit(log_odds(T, m)) == pytest.approx(share_above_zero(T, m), abs=1e-10)


def test_fixed_values():
    assert interval([(-0.01, INF)], 0.9) == pytest.approx((-299.574889, -4.945873), abs=1e-6)
    assert interval([(-1e-6, INF)], 0.9) == pytest.approx((-2995732.2736, -51293.2944), abs=1e-4)


def test_no_truncation_gives_the_usual_interval_and_tiny_p_values_keep_their_digits():
    assert interval([(-INF, INF)], 0.95) == pytest.approx(stats.norm.interval(0.95))
    assert p_value([(-INF, INF)], -30) == pytest.approx(2 * stats.norm.sf(30), rel=1e-10, abs=0)


def test_on_the_very_edge_nothing_is_known():
    assert interval([(0.0, 3.0)], 0.9) == (-INF, INF)
    assert p_value([(0.0, 3.0)], -5) == 1
