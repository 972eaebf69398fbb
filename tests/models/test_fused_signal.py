"""`fused_signal`, against its optimality conditions, brute force and the general solver."""

import itertools

import numpy as np
import pandas as pd
import pytest

import lassokit as lk


def signals(rng, n):
    yield rng.normal(size=n)
    yield rng.integers(0, 3, n).astype(float)  # ties everywhere
    yield np.sort(rng.integers(0, 9, n)) / 10
    yield np.cumsum(rng.normal(size=n))
    yield np.arange(n) ** 2 / n  # the queue of knots grows long


@pytest.mark.parametrize("n", [2, 3, 10, 5000])
@pytest.mark.parametrize("lam", [0.01, 0.3, 1, 7, 300])
def test_optimality_conditions_hold_and_ties_are_exact(n, lam):
    for y in signals(np.random.default_rng(n), n):
        b = lk.fused_signal(y, lam=lam)
        sums, jumps = np.cumsum(b - y), np.diff(b)
        assert abs(sums[-1]) < 1e-7
        assert abs(sums).max() < lam + 1e-7
        np.testing.assert_allclose(sums[:-1][jumps != 0], lam * np.sign(jumps[jumps != 0]), atol=1e-7)
        assert (abs(jumps[jumps != 0]) > 1e-11).all()


@pytest.mark.parametrize("lam", [1, 2, 7])
def test_rounding_does_not_build_up_along_a_signal_of_counts(lam):
    """With whole numbers, levels are fractions over the runs' lengths, so a true jump cannot be tiny."""
    rng = np.random.default_rng(0)
    for y in (rng.integers(0, 2, 300_000), rng.poisson(20, 300_000), 100 + rng.integers(0, 3, 300_000)):
        jumps = abs(np.diff(lk.fused_signal(y, lam=lam)))
        assert jumps[jumps > 0].min() > 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_no_point_of_a_grid_is_better(seed):
    rng = np.random.default_rng(seed)
    y, (lam, sparsity) = rng.uniform(-2, 2, 3), rng.uniform(0, 0.8, 2)
    b = lk.fused_signal(y, lam=lam, sparsity=sparsity)
    tried = np.array([b, *itertools.product(np.linspace(-2, 2, 41), repeat=3)])
    cost = ((y - tried) ** 2 / 2 + sparsity * abs(tried)).sum(axis=1) + lam * abs(np.diff(tried)).sum(axis=1)
    assert cost[0] <= cost[1:].min() + 1e-12


def test_it_is_the_fused_lasso_of_an_identity_matrix():
    y = np.random.default_rng(0).normal(size=40) + np.repeat([0, 3, 0, -2], 10)
    options = {"penalty": lk.penalties.FusedLasso(alpha=0.2), "standardize": False, "intercept": False}
    general = lk.fit(np.eye(40), y, lam=2.5 / 40, **options).coef
    np.testing.assert_allclose(lk.fused_signal(y, lam=2, sparsity=0.5), general, atol=1e-12)


def test_the_nile_drops_after_1898():
    flow = lk.datasets.nile()
    b = lk.fused_signal(flow, lam=1500)
    np.testing.assert_allclose(b[:28], flow.loc[:1898].mean() - 1500 / 28)
    np.testing.assert_allclose(b[28:], flow.loc[1899:].mean() + 1500 / 72)


def test_extremes():
    y = np.random.default_rng(0).normal(size=50)
    assert (lk.fused_signal(y, lam=0) == y).all()
    np.testing.assert_allclose(lk.fused_signal(y, lam=1e-300), y, rtol=1e-15)
    np.testing.assert_allclose(lk.fused_signal(y, lam=1e300), y.mean(), rtol=1e-13)
    assert not lk.fused_signal(y, lam=1, sparsity=5).any()
    assert lk.fused_signal([0.1] * 7, lam=1).tolist() == [0.1] * 7
    assert lk.fused_signal([3], lam=1, sparsity=1).tolist() == [2]
    assert lk.fused_signal([], lam=1).shape == (0,)


def test_any_origin_and_units():
    y = np.random.default_rng(0).normal(size=2000)
    b = lk.fused_signal(y, lam=2)
    np.testing.assert_allclose(lk.fused_signal(y + 1e9, lam=2) - 1e9, b, atol=3e-6)
    for unit in (1e-200, 1e200):
        np.testing.assert_allclose(lk.fused_signal(y * unit, lam=2 * unit) / unit, b, atol=1e-12)


def test_every_kind_of_sequence_is_read_and_left_unchanged():
    y = np.array([1.0, 0, 0, 1, 1, 1])
    expected, locked = lk.fused_signal(y, lam=0.2), y.copy()
    locked.flags.writeable = False
    forms = [y.astype(kind) for kind in (int, bool, np.float32)]
    forms += [locked, y.repeat(2)[::2], y[:, None], tuple(y), pd.Series(y, dtype="Int64"), pd.DataFrame(y)]
    for form in forms:
        assert (lk.fused_signal(form, lam=0.2) == expected).all()
    assert y.tolist() == [1, 0, 0, 1, 1, 1]
    assert not np.shares_memory(lk.fused_signal(y, lam=0), y)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (pd.Series([1, np.nan], [1871, 1872]), {}, "row 1872"),
        ([1, np.inf], {}, "row 1"),
        ([1, None], {}, "row 1"),
        (np.ma.masked_array([1.0, 2.0], [True, False]), {}, "row 0"),
        ([1, "two"], {}, "must hold numbers"),
        (np.ones((3, 2)), {}, r"shape \(3, 2\)"),
        (4.0, {}, "one sequence"),
        ([1, 2], {"lam": -1}, "lam must be"),
        ([1, 2], {"sparsity": np.nan}, "sparsity must be"),
    ],
)
def test_bad_input_is_named(y, options, message):
    with pytest.raises(ValueError, match=message):
        lk.fused_signal(y, **{"lam": 1} | options)
