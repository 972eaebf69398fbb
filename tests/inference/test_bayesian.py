"""The samplers, against posteriors known in closed form or by quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse, stats
from scipy.special import softmax

import lassokit as lk
from lassokit.inference import gibbs, posterior
from lassokit.inference.chains import diagnose

SAMPLERS = [lk.bayesian_lasso, lk.bayesian_ridge]


def standardised(n, coef, rho=0.6, sigma=1.0):
    X, y = lk.simulate.regression(n, coef, rho=rho, sigma=sigma, seed=3)
    return (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()


def assert_same_distribution(draws, grid, mass, within=0.015):
    """The distribution function of the draws, against masses at the points of a grid."""
    found = np.searchsorted(np.sort(draws), grid) / len(draws)
    assert abs(found - (np.cumsum(mass) - mass / 2)).max() < within


@pytest.mark.parametrize(("n", "p"), [(30, 4), (8, 15)])
@pytest.mark.parametrize("intercept", [True, False])
def test_ridge_is_students_t(n, p, intercept):
    X, y = lk.simulate.regression(n, np.eye(p)[0], rho=0.5, intercept=2)
    rng = np.random.default_rng(0)
    X, w, offset = X * rng.uniform(0.1, 10, p) + 1, rng.uniform(0.3, 2, n), rng.normal(size=n)
    found = lk.bayesian_ridge(
        X, y + offset, lam_b=3, weights=w, offset=offset, intercept=intercept, n_draws=2500
    )
    w = w / w.mean()
    A = np.column_stack([np.ones(n), X])[:, 1 - intercept :]
    prior = np.diag(np.r_[0, 3 * np.cov(X.T, aweights=w, ddof=0).diagonal()][1 - intercept :])
    inverse = np.linalg.inv(A.T * w @ A + prior)
    mean, df = inverse @ (A.T * w @ y), n - intercept
    square = w @ (y - A @ mean) ** 2 + mean @ prior @ mean
    draws = np.column_stack([found.intercepts, found.coefs])[:, 1 - intercept :]
    for c in [*np.eye(len(mean))[:2], *rng.normal(size=(3, len(mean)))]:
        exact = stats.t(df, c @ mean, np.sqrt(square / df * c @ inverse @ c))
        assert stats.kstest(draws @ c, exact.cdf).pvalue > 1e-3
    assert stats.kstest(square / found.sigmas**2, stats.chi2(df).cdf).pvalue > 1e-3
    assert np.all(found.lams == 3 / n)


@pytest.mark.parametrize("sigma", [None, 0.8])
@pytest.mark.parametrize("n", [2, 15])  # with two rows, there are more columns than degrees of freedom
def test_lasso_with_two_predictors_against_quadrature(n, sigma):
    Z, y = standardised(n, [0.8, 0.1])
    found = lk.bayesian_lasso(Z, y, lam_b=3, sigma=sigma, n_draws=10_000)
    grid = np.sinh(np.linspace(-7, 7, 501)) / 20
    b = np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1)
    rss, norm = ((y - b @ Z.T) ** 2).sum(axis=-1), abs(b).sum(axis=-1)
    s = (
        np.geomspace(0.02, 60, 40 if n == 2 else 70)[:, None, None]
        if sigma is None
        else np.full((1, 1, 1), sigma)
    )
    cell = np.log(np.outer(np.gradient(grid), np.gradient(grid)))
    mass = softmax(-(n - 1 + 2) * np.log(s) - rss / (2 * s**2) - 3 * norm / s + cell)
    assert_same_distribution(found.coefs.iloc[:, 0], grid, mass.sum(axis=(0, 2)))
    assert_same_distribution(found.coefs.iloc[:, 1], grid, mass.sum(axis=(0, 1)))
    np.testing.assert_allclose(found.lams, found.sigmas * 3 / n)


@pytest.mark.parametrize("sigma", [None, 1.3])
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_learned_prior_against_quadrature(sampler, sigma):
    Z, y = standardised(12, [0.7])
    found = sampler(Z, y, hyperprior=(1.5, 0.2), sigma=sigma, n_draws=10_000)
    sigmas = np.geomspace(0.3, 6, 90) if sigma is None else np.array([sigma])
    axes = np.linspace(-2, 3, 201), sigmas, np.geomspace(0.01, 80, 130)
    b, s, lam_b = np.meshgrid(*axes, indexing="ij", sparse=True)
    if sampler is lk.bayesian_lasso:
        g, prior = lam_b**2, stats.laplace.logpdf(b, scale=s / lam_b)
    else:
        g, prior = lam_b, stats.norm.logpdf(b, scale=s / np.sqrt(lam_b))
    likelihood = -11 * np.log(s) - (y @ y - 2 * b * (Z[:, 0] @ y) + 12 * b**2) / (2 * s**2)
    mass = softmax(likelihood + prior + stats.gamma.logpdf(g, 1.5, scale=5) + np.log(g))
    assert_same_distribution(found.coefs.iloc[:, 0], axes[0], mass.sum(axis=(1, 2)))
    assert_same_distribution(found.lam_bs, axes[2], mass.sum(axis=(0, 1)))
    if sigma is None:
        assert_same_distribution(found.sigmas, axes[1], mass.sum(axis=(0, 2)))


def test_a_wide_lasso_against_importance_sampling_from_the_prior():
    Z, y = standardised(4, [1, 0, 0, 0, 0, 0, 0])
    rng = np.random.default_rng(0)
    lam_b = np.sqrt(rng.gamma(2, 1 / 0.2, 300_000))
    ratio = rng.laplace(size=(300_000, 7)) / lam_b[:, None]  # b/σ
    mass = softmax(-((y - 1.2 * ratio @ Z.T) ** 2).sum(axis=1) / (2 * 1.2**2))
    found = lk.bayesian_lasso(Z, y, sigma=1.2, hyperprior=(2, 0.2), n_draws=8000)
    np.testing.assert_allclose(found.coef, mass @ ratio * 1.2, atol=0.02)
    assert found.lam_bs.mean() == pytest.approx(mass @ lam_b, rel=0.02)


def test_many_more_columns_than_rows():
    X, y = lk.simulate.regression(25, 6 * np.eye(150)[0])
    found = lk.bayesian_lasso(X, y, n_draws=2000)
    assert found.converged and found.coef.argmax() == 0


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_units_constant_columns_sparsity_and_blocks_change_nothing(sampler, monkeypatch):
    X, y = lk.simulate.regression(40, [1, 0, -1])
    plain = sampler(X, y)
    units = np.array([1e-6, 1, 1e6])
    moved = sampler(np.column_stack([(X + 100) * units, np.ones(40)]), 1e4 * (y + 100))
    np.testing.assert_allclose(moved.coefs.iloc[:, :3] * units / 1e4, plain.coefs, atol=1e-7)
    assert not moved.coefs.iloc[:, 3].any() and np.isnan(moved.r_hat.iloc[3]) and moved.converged
    np.testing.assert_allclose(sampler(sparse.csr_array(X), y).coefs, plain.coefs, atol=1e-7)
    np.testing.assert_allclose(
        plain.predict(X), (X @ plain.coefs.to_numpy().T + plain.intercepts).mean(axis=1)
    )
    assert not np.allclose(sampler(X, y, seed=1).coefs, plain.coefs)
    monkeypatch.setattr(gibbs, "_WORK", 3000)
    monkeypatch.setattr(posterior, "_BLOCK", 30)
    np.testing.assert_allclose(sampler(X, y).lam_bs, plain.lam_bs, rtol=1e-7)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_duplicate_columns_share_their_effect_when_the_noise_is_tiny(sampler):
    X, y = lk.simulate.regression(40, [1, -1], sigma=1e-7)
    draws = sampler(X[:, [0, 0, 1]], y).coefs.to_numpy()
    np.testing.assert_allclose(draws @ [1, 1, 0], 1, atol=1e-6)
    assert draws[:, 0].mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("rho", [0, 0.8, -0.3])
def test_the_effective_size_of_an_autoregression(rho):
    chains = signal.lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=(4, 5001, 5)), axis=1)
    r_hat, ess = diagnose(np.exp(3 * chains))  # ranks ignore the heavy tail
    assert ess.mean() == pytest.approx(20_000 * (1 - rho) / (1 + rho), rel=0.1)
    np.testing.assert_allclose(r_hat, 1, atol=0.01)


def test_r_hat_sees_a_shift_a_drift_and_a_spread():
    chains = np.random.default_rng(0).normal(size=(4, 500, 3))
    chains[0, :, 0] += 1.5
    chains[:, :, 1] += np.linspace(0, 3, 500)
    chains[0, :, 2] *= 4
    np.testing.assert_array_less(1.1, diagnose(chains)[0])


def test_short_chains_are_warned_of():
    with pytest.warns(lk.ConvergenceWarning, match="Raise n_draws"):
        found = lk.bayesian_lasso(*standardised(20, [1, 0]), n_draws=5, n_warmup=0)
    assert not found.converged and "Not converged" in repr(found)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": 1}, "lam_b="),
        ({"lam_b": 0}, "lam_b must be"),
        ({"family": "binomial"}, "Gaussian"),
        ({"lam_b": 1, "hyperprior": (1, 1)}, "not both"),
        ({"hyperprior": 1}, "two numbers"),
        ({"hyperprior": (1, 0)}, "rate must be"),
        ({"n_draws": 10**13}, "fewer draws"),
        ({"y": np.full(20, 0.1)}, "Give sigma="),
        ({"X": np.arange(20)[:, None], "y": 0.3 * np.arange(20)}, "Give sigma="),
        ({"X": np.ones((20, 2))}, "No column"),
    ],
)
def test_refusals(sampler, options, message):
    X, y = standardised(20, [1, 0])
    with pytest.raises((ValueError, TypeError), match=message):
        sampler(**{"X": X, "y": y} | options)


def test_tables_and_plots_show_the_draws():
    found = lk.bayesian_lasso(*lk.datasets.diabetes(), lam_b=5)
    table = found.summary(0.9)
    assert table.index[[0, -1]].tolist() == ["(intercept)", "(sigma)"]
    pd.testing.assert_frame_equal(table.iloc[1:-1][["lower", "upper"]], found.interval(0.9))
    np.testing.assert_allclose(found.interval(0.9), found.coefs.quantile([0.05, 0.95]).T)

    ax = found.plot(columns=["bmi", "sex"])
    ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(ends, found.interval().loc[["bmi", "sex"]])
    traces = found.plot(kind="trace", columns="(sigma)").lines
    np.testing.assert_array_equal(np.concatenate([line.get_ydata() for line in traces]), found.sigmas)
    x, density = found.plot(kind="density", columns="bmi").lines[0].get_data()
    assert np.trapezoid(x * density, x) == pytest.approx(found.coef["bmi"], rel=0.01)
    assert len(found.plot(kind="density", standardized=True).lines) == 4
    with pytest.raises(ValueError, match="one quantity"):
        found.plot(kind="trace", columns=["bmi", "sex"])


def test_densities_that_share_a_colour_differ_in_their_dashes():
    X, y, _ = lk.datasets.sparse_example()
    found = lk.bayesian_ridge(X, y)
    first, second, third = found.plot(kind="density", columns=["x1", "x6", "x37"]).lines
    assert first.get_color() == third.get_color()
    assert first.get_linestyle() == second.get_linestyle() != third.get_linestyle()
