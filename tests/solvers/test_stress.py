"""Seeded hard problems for the compiled Newton path, with the optimality conditions worked out afresh."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit

import lassokit as lk
from lassokit.penalties import ElasticNet

SHAPES = [(30, 5), (200, 20), (40, 120), (90, 90)]
TROUBLES = ["correlation", "separation", "rare events", "duplicates", "heavy tails"]


def hard_problem(family, trouble, n, p, rng):
    X = lk.simulate.ar1_design(n, p, 0.9995 if trouble == "correlation" else 0.5, rng)
    if trouble == "duplicates":
        X[:, 3], X[:, 4] = -X[:, 0], X[:, 1] + 1e-7 * rng.normal(size=n)
    eta = X[:, :3] @ [1.5, -1, 0.5]
    if trouble == "heavy tails":
        X *= np.abs(rng.standard_t(2, size=(n, 1)))

    happens = np.argsort(np.argsort(-eta)) < 2 if trouble == "rare events" else np.ones(n, dtype=bool)
    noise = 0 if trouble in ("separation", "rare events") else 1
    if family == "binomial":
        return X, 1.0 * (happens & (eta > noise * rng.logistic(size=n)))
    if family == "poisson":
        return X, happens * (1 + rng.poisson(np.exp(eta))) * (eta > noise * rng.normal(size=n))
    times = np.exp(-eta + noise * rng.gumbel(size=n)) * (1 + 1e-3 * rng.random(n))
    return X, np.column_stack([np.argsort(np.argsort(times)), happens])


def residual(family, y, w, eta):
    """Minus the gradient of the loss in η. No survival times are tied."""
    if family != "cox":
        return w * (y - (expit(eta) if family == "binomial" else np.exp(eta)))
    at_risk = np.where(y[:, 0] >= y[:, :1], eta + np.log(w), -np.inf)  # a row for each risk set
    shares = np.exp(at_risk - at_risk.max(axis=1, keepdims=True))
    return w * y[:, 1] - (w * y[:, 1]) @ (shares / shares.sum(axis=1, keepdims=True))


def violation(fit, X, y, w, offset, alpha, standardize=True):
    """The largest violation of the elastic net's conditions, the intercept's included."""
    Z = X - np.average(X, axis=0, weights=w)
    scale = np.sqrt(np.average(Z**2, axis=0, weights=w)) if standardize else 1.0
    r = residual(fit.family.name, y, w, fit.intercept + offset + X @ fit.coef.to_numpy())
    b = fit.coef.to_numpy() * scale
    g = r @ Z / scale / len(X) - fit.lam * (1 - alpha) * b
    slope = fit.lam * alpha
    return max(np.where(b != 0, np.abs(g - slope * np.sign(b)), np.abs(g) - slope).max(), abs(r.mean()))


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_hard_problems_are_solved_along_a_path_and_from_cold(family, trouble, seeds=range(8)):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        n, p = SHAPES[seed % len(SHAPES)]
        X, y = hard_problem(family, trouble, n, p, rng)
        alpha, is_weighted = rng.choice([1, 1, 0.5]), rng.integers(2)
        w, offset = 1 + is_weighted * rng.exponential(size=n), is_weighted * rng.normal(size=n)
        w /= w.mean()
        options = {"family": family, "penalty": ElasticNet(alpha), "weights": w, "offset": offset}

        path = lk.fit_path(sparse.csc_array(X) if seed % 3 == 2 else X, y, **options)
        lam_max = path.lams[0]
        cold = [lk.fit(X, y, lam=share * lam_max, **options) for share in (0.3, 1e-5)]
        for fit in [*map(path.at, path.lams[::11]), *cold]:
            assert fit.converged
            assert violation(fit, X, y, w, offset, alpha) <= 1.1e-7 * alpha * lam_max, (seed, fit.lam)


def test_counts_that_span_many_orders():
    rng = np.random.default_rng(0)
    X = lk.simulate.ar1_design(200, 300, 0.5, rng)
    y = rng.poisson(np.exp(5 * X[:, 0] + 3 * X[:, 1] - 2 * X[:, 4]))
    assert y.max() > 1e6 and y.min() == 0
    fit = lk.fit(X, y, family="poisson", lam=1, standardize=False)
    lam_max = np.abs((y - y.mean()) @ X).max() / 200
    assert violation(fit, X, y, np.ones(200), 0, 1, standardize=False) <= 1e-7 * lam_max
