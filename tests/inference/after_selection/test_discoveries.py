"""Stability selection and knockoffs: their parts against definitions, and their error rates."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse
from sklearn.covariance import ledoit_wolf
from sklearn.linear_model import lars_path

import lassokit as lk
from lassokit.inference.after_selection import knockoff_copies as copies
from lassokit.inference.after_selection import stability
from lassokit.inference.after_selection.knockoffs import knockoff_threshold
from lassokit.models.options import make_task


def standardize(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


def ar1(p, rho):
    return linalg.toeplitz(rho ** np.arange(p))


@pytest.fixture(scope="module")
def data():
    return lk.simulate.regression(120, np.r_[np.tile([1, -1], 6), np.zeros(18)], seed=1)


# Stability selection


@pytest.mark.parametrize(("rho", "size"), [(0.0, 1), (0.0, 8), (0.95, 3), (0.95, 12), (-0.8, 25)])
def test_the_first_columns_to_enter_are_those_of_scikit_learns_path(rho, size):
    for seed in range(4):
        X, y = lk.simulate.regression(30, np.r_[2, -2, 1, np.zeros(197)], rho=rho, seed=seed)
        is_in = np.abs(lars_path(standardize(X), y - y.mean(), method="lasso")[2]) > 1e-12
        entry = np.where(is_in.any(axis=1), is_in.argmax(axis=1), 10**6)
        ours = stability._first_on_exact_path(make_task(X, y), size)
        assert list(ours) == list(np.argsort(entry)[:size])


def test_halves_are_disjoint_and_share_a_rare_class():
    labels = (np.arange(21) < 4).astype(int)
    first, second = stability._two_halves(21, labels, np.random.default_rng(0))
    assert len(first) == len(second) == 10 and not set(first) & set(second)
    assert abs(labels[first].sum() - labels[second].sum()) <= 1


def test_the_bounds_are_those_of_stabs():
    assert stability.expected_false(10, 200, 0.75, 50, False) == 1
    assert stability.expected_false(10, 200, 0.75, 50, True) == pytest.approx(0.510, abs=5e-4)
    assert stability.expected_false(10, 200, 0.9, 50, True) == pytest.approx(0.2157, abs=5e-5)


def test_stability_selection_keeps_signals_and_few_noise_columns():
    rng, false, true = np.random.default_rng(0), [], []
    for seed in range(15):
        X, y = lk.simulate.regression(80, np.r_[1, -1, np.zeros(98)], seed=rng)
        result = lk.stability_selection(X, y, pairs=10, seed=seed)
        assert result.size == 7 and result.frequency.sum() == pytest.approx(7)
        false.append(len(set(result.selected) - {"x1", "x2"}))
        true.append(len(result.selected) - false[-1])
    assert np.mean(false) <= result.bound <= 1 and np.mean(true) > 1.8


def test_stability_selection_for_classes_and_survival_and_sparse_columns():
    for family in ("binomial", "cox"):
        X, y = lk.simulate.regression(120, np.r_[2, -2, np.zeros(28)], family=family)
        result = lk.stability_selection(X, y, family=family, size=3, pairs=4)
        assert sorted(result.selected) == ["x1", "x2"] and result.frequency.sum() <= 3
    dense = lk.stability_selection(X, np.log(y[:, 0]), pairs=3).frequency
    stored = lk.stability_selection(sparse.csr_array(X), np.log(y[:, 0]), pairs=3).frequency
    pd.testing.assert_series_equal(stored, dense)


def test_a_new_threshold_reuses_the_halves_and_an_empty_list_is_explained(data):
    result = lk.stability_selection(*data, size=4, pairs=10)
    frequency = result.frequency[result.frequency > 0.5].min()
    assert set(result.at(frequency).selected) == set(result.frequency.index[result.frequency > 0.5])
    strict = result.at(1)
    assert strict.selected == [] and "sharing their votes" in repr(strict) and strict.bound == 16 / 30
    assert [bar.get_width() for bar in result.plot().patches] == sorted(result.frequency)[::-1][:20]


# Knockoffs


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.999999])
def test_the_entropy_is_at_its_maximum(rho):
    Sigma = linalg.block_diag(ar1(20, rho), ar1(5, -0.3))
    delta = copies.maximum_entropy(Sigma, np.ones(25))
    assert np.linalg.eigvalsh(2 * Sigma - np.diag(delta))[0] > 0
    np.testing.assert_allclose(delta * np.linalg.inv(2 * Sigma - np.diag(delta)).diagonal(), 1, atol=1e-7)


def test_fixed_copies_have_the_right_gram_matrix_with_the_fewest_rows():
    Z = standardize(lk.simulate.ar1_design(21, 10, 0.7))
    G = Z.T @ Z / 21
    copy = copies.knockoff_copies(Z, G, copies.orthogonal_noise(Z, np.random.default_rng(1)))
    np.testing.assert_allclose(copy.T @ copy / 21, G, atol=1e-10)
    np.testing.assert_allclose(
        Z.T @ copy / 21, G - np.diag(copies.maximum_entropy(G, np.ones(10))), atol=1e-8
    )
    np.testing.assert_allclose(copy.mean(axis=0), 0, atol=1e-12)
    assert lk.knockoffs(Z, Z[:, 0] + np.arange(21) % 2).kind == "fixed"


def test_swapping_a_column_with_its_copy_negates_its_statistic(data, monkeypatch):
    from lassokit.inference.after_selection import knockoffs as module

    before, honest = lk.knockoffs(*data).statistics, module._fixed_copies

    def swapped(*arguments):
        both, lam = honest(*arguments)
        both[:, [0, 30, 13, 43]] = both[:, [30, 0, 43, 13]]
        return both, lam

    monkeypatch.setattr(module, "_fixed_copies", swapped)
    signs = np.where(np.isin(np.arange(30), [0, 13]), -1, 1)
    np.testing.assert_allclose(lk.knockoffs(*data).statistics, signs * before, atol=1e-9)
    assert before["x1"] > 0.5


def test_the_estimated_correlation_is_ledoit_and_wolfs():
    Z = standardize(lk.simulate.ar1_design(30, 50, 0.6))
    np.testing.assert_allclose(copies.shrunken_correlation(Z), ledoit_wolf(Z)[0], atol=1e-12)


def test_the_threshold_is_the_least_that_meets_the_rule():
    rng = np.random.default_rng(0)
    for _ in range(200):
        W, percent = rng.integers(-4, 15, size=40).astype(float), int(rng.choice([5, 10, 29, 50]))
        meets = [t for t in np.abs(W) if t > 0 and 100 * (1 + sum(-t >= W)) <= percent * sum(t <= W)]
        assert knockoff_threshold(W, percent / 100) == min(meets, default=np.inf)
    assert [knockoff_threshold(np.ones(k), 0.1) for k in (9, 10)] == [np.inf, 1]


@pytest.mark.parametrize("kind", ["fixed", "gaussian"])
def test_the_false_discovery_rate_holds_for_the_neighbours_of_signals(kind):
    """Copies that ignored the correlations or the scales would lose to these neighbours every time."""
    beta, scale, rng = 0.7 * (np.arange(24) % 3 == 0), np.geomspace(0.1, 10, 24), np.random.default_rng(0)
    known = {"covariance": ar1(24, 0.6) * np.outer(scale, scale)} if kind == "gaussian" else {}
    false_share, power, null_signs = [], [], []
    for seed in range(120):
        X, y = lk.simulate.regression(100, beta, rho=0.6, seed=rng)
        result = lk.knockoffs(X * scale + 3, y, kind=kind, fdr=0.25, lam=0.15, seed=seed, **known)
        found = (result.statistics >= result.threshold).to_numpy()
        false_share.append(found[beta == 0].sum() / max(found.sum(), 1))
        power.append(found[beta != 0].mean())
        null_signs += list(np.sign(result.statistics[(beta == 0) & (result.statistics != 0)]))
    assert result.exact and np.mean(false_share) < 0.27 and np.mean(power) > 0.8
    assert abs(np.mean(null_signs)) < 3 / np.sqrt(len(null_signs))


def test_gaussian_knockoffs_take_any_family_and_say_when_they_are_approximate():
    X, y = lk.simulate.regression(300, np.r_[np.tile([1, -1], 4), np.zeros(8)], family="binomial")
    table = pd.DataFrame(X).add_prefix("v")
    result = lk.knockoffs(table, y, family="binomial", fdr=0.2, lam=0.02)
    assert set(table.columns[:8]) <= set(result.selected)
    assert not result.exact and "covariance was estimated" in repr(result)
    covariance = table.cov()
    ordered, shuffled = (
        lk.knockoffs(table, y, covariance=S, lam=0.02) for S in (covariance, covariance.iloc[::-1])
    )
    pd.testing.assert_series_equal(ordered.statistics, shuffled.statistics)
    assert ordered.exact
    assert (
        "two values ('v0')"
        in lk.knockoffs(table.assign(v0=X[:, 0] > 0), y, covariance=covariance, lam=0.1).assumptions
    )


def test_too_few_signals_for_the_rate_is_explained(data):
    result = lk.knockoffs(*data)
    assert {f"x{j}" for j in range(1, 13)} <= set(result.selected)
    assert sorted(bar.get_height() for bar in result.plot().patches) == sorted(
        filter(None, result.statistics)
    )
    assert result.at(0.02).selected == [] and "at least 50 columns or none" in repr(result.at(0.02))


def test_the_seed_decides_the_result(data):
    for score in (
        lambda seed: lk.knockoffs(*data, kind="gaussian", seed=seed).statistics,
        lambda seed: lk.stability_selection(*data, pairs=2, seed=seed).frequency,
    ):
        assert score(0).equals(score(0)) and not score(0).equals(score(1))


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (lk.knockoffs, {"lam": "min"}, "voids the guarantee"),
        (lk.knockoffs, {"kind": "fixed", "family": "poisson"}, r"poisson family.*kind='gaussian'"),
        (lk.knockoffs, {"covariance": np.eye(3)}, "30×30"),
        (lk.knockoffs, {"covariance": np.ones((30, 30))}, "positive definite"),
        (lk.knockoffs, {"fdr": 10}, "between 0 and 1"),
        (lk.knockoffs, {"weights": np.ones(120)}, "no weights"),
        (lk.stability_selection, {"penalty": "ridge"}, "plain lasso"),
        (lk.stability_selection, {"threshold": 0.5}, "greater than 0.5"),
        (lk.stability_selection, {"size": 30}, "at most 29"),
        (lk.stability_selection, {"size": 20, "unimodal": True}, "unimodal=False"),
    ],
)
def test_refusals(data, method, options, message):
    with pytest.raises(ValueError, match=message):
        method(*data, **options)


def test_knockoffs_refuse_too_few_rows_dependent_columns_and_too_many_columns(data):
    X, y = data
    with pytest.raises(ValueError, match=r"61 rows.*kind='gaussian'"):
        lk.knockoffs(X[:60], y[:60], kind="fixed")
    with pytest.raises(ValueError, match="'x2', 'x5', 'x31' are linearly dependent"):
        lk.knockoffs(np.c_[X, X[:, 1] - X[:, 4]], y)
    with pytest.raises(ValueError, match=r"GiB.*stability_selection"):
        lk.knockoffs(sparse.random_array((8, 2_000_000), density=0.02, rng=0), np.arange(8.0))
