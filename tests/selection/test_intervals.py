"""Bootstrap intervals on arrays, against SciPy."""

import numpy as np
import pytest
from scipy import stats

from lassokit.selection.intervals import acceleration, basic, bca, percentile


@pytest.mark.parametrize("level", [0.8, 0.95])
@pytest.mark.parametrize("statistic", [np.mean, np.var])
@pytest.mark.parametrize("shape", [(25,), (25, 3)])
def test_the_three_intervals_agree_with_scipy(shape, statistic, level):
    x = np.random.default_rng(0).exponential(size=shape)
    estimate = statistic(x, axis=0)
    jackknife = np.array([statistic(np.delete(x, i, axis=0), axis=0) for i in range(len(x))])
    np.testing.assert_array_less(0, acceleration(jackknife))
    for method in ("percentile", "basic", "BCa"):
        theirs = stats.bootstrap(
            (x,), statistic, n_resamples=500, confidence_level=level, method=method, rng=1
        )
        draws = theirs.bootstrap_distribution.T
        ours = {
            "percentile": percentile(draws, level),
            "basic": basic(draws, estimate, level),
            "BCa": bca(draws, estimate, jackknife, level),
        }
        np.testing.assert_allclose(ours[method], theirs.confidence_interval, rtol=1e-10)


def test_bca_stays_among_the_draws_when_they_are_degenerate():
    draws = np.column_stack([np.zeros(100), np.linspace(1, 2, 100)])
    jackknife = np.column_stack([np.full(20, 0.1), -np.eye(20)[0]])
    lower, upper = bca(draws, np.array([0.0, 3.0]), jackknife, 0.9999)
    assert lower[0] == upper[0] == 0
    assert 1 <= lower[1] <= upper[1] == 2


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_acceleration_does_not_depend_on_units(unit):
    jackknife = np.random.default_rng(0).exponential(size=20)
    assert acceleration(jackknife * unit) == pytest.approx(-stats.skew(jackknife) / (6 * np.sqrt(20)))


@pytest.mark.parametrize("level", [0, 1, 95, 95.0, "0.95", np.nan])
def test_a_bad_level_is_refused(level):
    with pytest.raises(ValueError, match=r"such as 0\.95"):
        percentile(np.arange(5.0), level)
