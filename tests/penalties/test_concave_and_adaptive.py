"""The adaptive and the concave penalties, against brute force, cvxpy and their definitions."""

import numpy as np
import pytest
from oracles import random_problem, standardize
from scipy import sparse
from stationarity import CONCAVE, FAMILIES, cost, pulls, simulated, stationarity

import lassokit as lk
from lassokit.models.options import make_task
from lassokit.penalties import MCP, SCAD, AdaptiveLasso, Bridge, ElasticNet, Garrote, Lasso, LogPenalty

EXTREME = [SCAD(2.01), MCP(1.01), LogPenalty(1e-3), LogPenalty(500), Bridge(0.05), Bridge(0.95), Bridge(1)]


@pytest.mark.parametrize("penalty", CONCAVE + EXTREME, ids=repr)
def test_thresholding_is_the_global_minimiser_at_any_curvature(penalty):
    rng = np.random.default_rng(0)
    for step in [0.05, 1, 2.7, 3, 3.7, 4.7, 30]:  # SCAD and MCP change their form at γ − 1, γ and γ + 1
        lam, z = rng.uniform(0.2, 2), rng.normal(size=60) * 3 * np.sqrt(step)
        candidates = np.linspace(0, 1, 2001)[:, None] * z
        least = ((candidates - z) ** 2 / (2 * step) + cost(penalty, candidates, lam)).min(axis=0)
        b = penalty.threshold(z, lam, step)
        assert ((b - z) ** 2 / (2 * step) + cost(penalty, b, lam) <= least + 1e-12).all()
        np.testing.assert_allclose(penalty.value(z, lam), cost(penalty, z, lam), rtol=1e-10)


@pytest.mark.parametrize(("penalty", "power"), [(Garrote(), 1), (AdaptiveLasso(gamma=2.5), 2.5)])
@pytest.mark.parametrize("step", [0.3, 1, 4])
def test_reweighted_thresholding_is_the_minimiser(penalty, power, step):
    z = np.linspace(-4, 4, 30)
    candidates = np.linspace(-1, 2, 6001)[:, None] * z
    objective = (candidates - z) ** 2 / (2 * step) + 0.8 * np.abs(candidates) / np.abs(z) ** power
    best = candidates[objective.argmin(axis=0), np.arange(30)]
    np.testing.assert_allclose(penalty.threshold(z, 0.8, step), best, atol=2e-3)
    assert penalty.threshold(0, 0.8, step) == 0


@pytest.mark.parametrize("penalty", [*CONCAVE, Garrote(), AdaptiveLasso(init="ols", gamma=2)], ids=repr)
def test_an_orthonormal_design_gives_the_thresholding_rule(penalty):
    rng = np.random.default_rng(1)
    Z = np.linalg.qr(standardize(rng.normal(size=(40, 12)))[0])[0] * np.sqrt(40)
    z = np.linspace(-3, 3.2, 12)
    model = lk.fit(Z, 5 + Z @ z, lam=0.7, penalty=penalty)
    np.testing.assert_allclose(model.coef, penalty.threshold(z, 0.7), atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES[:3])
@pytest.mark.parametrize(("n", "p"), [(60, 8), (25, 150)])
@pytest.mark.parametrize("kind", ["adaptive", "garrote", "bridge"])
def test_the_convex_ones_reach_cvxpys_objective(kind, n, p, family):
    import cvxpy as cp

    X, y = simulated(family, n, p)
    Z, scale = standardize(X)
    first = lk.fit(X, y, lam=0.1, penalty="ridge", family=family).coef.to_numpy()
    penalty, power = {
        "adaptive": (AdaptiveLasso(init=first, gamma=1.5), 1.5),
        "garrote": (Garrote(init=first), 1),
        "bridge": (Bridge(q=1), 0),
    }[kind]
    # In Breiman's form: b = c·|b̃|^power·sign(b̃), at a cost of λ‖c‖₁.
    unit = np.sign(first) * np.abs(first * scale) ** power
    lam = 0.05 * np.abs(unit * (Z.T @ y)).max() / n
    c, b0 = cp.Variable(p, nonneg=kind == "garrote"), cp.Variable()
    eta = b0 + (Z * unit) @ c
    loss = {
        "gaussian": cp.sum_squares(y - eta) / 2,
        "binomial": cp.sum(cp.logistic(eta)) - y @ eta,
        "poisson": cp.sum(cp.exp(eta)) - y @ eta,
    }[family]
    problem = cp.Problem(cp.Minimize(loss / n + lam * cp.norm1(c)))
    least = problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    model = lk.fit(X, y, lam=lam, penalty=penalty, family=family)
    c.value, b0.value = model.coef.to_numpy() * scale / unit, model.intercept + X.mean(axis=0) @ model.coef
    assert problem.objective.value == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("penalty", CONCAVE, ids=repr)
@pytest.mark.parametrize(("n", "p"), [(120, 8), (100, 150)])
def test_concave_fits_are_stationary_in_every_family(penalty, family, n, p):
    X, y = simulated(family, n, p)
    options = {"penalty": penalty, "family": family}
    top = np.abs(pulls(X, y, lk.fit(X, y, lam=1e6, **options))).max()
    lams = make_task(X, y, **options).grid()[[0, 3, 6, 9] if n > p else [0, 6, 12, 18]]
    cv = lk.cross_validate(X, y, lams=lams, folds=5, **options)
    assert cv.converged
    assert cv.path.sizes[-1] > 0
    assert np.isfinite(cv.scores).all()
    for model in [*map(cv.at, lams), cv.at(lams[1:3].mean()), lk.fit(X, y, lam=lams[-1], **options)]:
        assert stationarity(X, y, model, penalty) < 2e-7 * top


@pytest.mark.parametrize("penalty", CONCAVE + EXTREME, ids=repr)
@pytest.mark.parametrize("p", [12, 200])
def test_no_single_coefficient_can_improve_a_least_squares_fit(penalty, p):
    """This is stronger than stationarity, which holds at any zero of the bridge."""
    X, y = random_problem(2, 40, p, rho=0.7)
    path = lk.fit_path(X, y, penalty=penalty)
    assert path.sizes[0] == 0 < path.sizes[1]
    for model in map(path.at, path.lams[::11]):
        b = model.standardized_coef.to_numpy()
        z = b + pulls(X, y, model)
        moves = np.linspace(0, 1, 201)[:, None] * z
        best = ((moves - z) ** 2 / 2 + cost(penalty, moves, model.lam)).min(axis=0)
        assert ((b - z) ** 2 / 2 + cost(penalty, b, model.lam) <= best + 1e-9).all()


@pytest.mark.parametrize("penalty", CONCAVE, ids=repr)
@pytest.mark.parametrize("p", [10, 150])
def test_concave_cross_validation_equals_fitting_each_fold(penalty, p):
    X, y = random_problem(4, 60, p)
    folds, errors = np.arange(60) % 3, []
    cv = lk.cross_validate(X, y, penalty=penalty, folds=folds)
    for held in (folds == k for k in range(3)):
        path = lk.fit_path(X[~held], y[~held], penalty=penalty, lams=cv.lams)
        errors.append((y[held, None] - path.predict(X[held]).to_numpy()) ** 2)
    assert cv.converged
    np.testing.assert_allclose(cv.mean, np.vstack(errors).mean(axis=0), rtol=1e-4)


def test_the_docstrings_say_what_optimality_means():
    for kind in (SCAD, MCP, LogPenalty, Bridge):
        assert "`optimality` measures stationarity only" in " ".join(kind.__doc__.split())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("p", [8, 150])
def test_the_limits_are_the_lasso(family, p):
    X, y = simulated(family, 60, p)
    expected = lk.fit(X, y, lam=0.08, family=family).coef
    assert 1 < np.count_nonzero(expected) < p
    for penalty in (SCAD(1e9), MCP(1e9), LogPenalty(1e-9), Bridge(1)):
        found = lk.fit(X, y, lam=0.08, family=family, penalty=penalty).coef
        np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("penalty", [*CONCAVE, AdaptiveLasso(), Garrote()], ids=repr)
def test_units_constant_columns_and_sparse_storage_change_nothing(penalty):
    X, y = random_problem(4, 50, 6)
    expected = lk.fit(X, y, lam=0.2, penalty=penalty).coef.to_numpy()
    units = 10.0 ** np.arange(-3, 3)
    for convert in (np.asarray, sparse.csr_array):
        found = lk.fit(convert(np.column_stack([X * units, np.ones(50)])), y, lam=0.2, penalty=penalty)
        np.testing.assert_allclose(found.coef * np.append(units, 1), np.append(expected, 0), atol=1e-6)
    flat = lk.cross_validate(X, np.full(50, 2.0), penalty=penalty, folds=2).at("min")
    assert (flat.size, flat.intercept) == (0, 2)


@pytest.mark.parametrize("kind", [SCAD, MCP, LogPenalty, Bridge, AdaptiveLasso, Garrote])
def test_factors_free_and_exclude_columns(kind):
    X, y = random_problem(4, 50, 4)
    penalty = kind(factors=[np.inf, 0, 1, 1])
    alone = lk.ols(X[:, 1], y).coef.iloc[0]
    np.testing.assert_allclose(lk.fit(X, y, lam=1e3, penalty=penalty).coef, [0, alone, 0, 0])
    assert lk.fit(X, y, lam=1e-4, penalty=penalty).coef.iloc[0] == 0


@pytest.mark.parametrize(
    ("family", "init", "p"),
    [
        *((family, "ols", 6) for family in FAMILIES),
        *(("gaussian", init, p) for init in ("lasso", "ridge") for p in (6, 150)),
    ],
)
def test_adaptive_weights_are_learned_again_in_each_fold(family, init, p):
    X, y = simulated(family, 90, p)
    folds, lams = np.arange(90) % 3, [0.1, 0.02, 0.004]

    def first_fit(X, y):
        if init == "ols":
            return (lk.ols(X, y) if family == "gaussian" else lk.glm(X, y, family=family)).coef
        return lk.cross_validate(X, y, penalty=init).at("min").coef

    def scores(init):
        penalty = AdaptiveLasso(init=init)
        return lk.cross_validate(X, y, penalty=penalty, family=family, folds=folds, lams=lams).scores

    found = scores(init)
    for k in range(3):
        np.testing.assert_allclose(found[k], scores(first_fit(X[folds != k], y[folds != k]))[k], rtol=1e-5)
    assert not np.allclose(found, scores(first_fit(X, y)), rtol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_garrote_and_the_adaptive_lasso_are_weighted_lassos(family):
    X, y = simulated(family, 90, 6)
    for penalty in (Garrote(), AdaptiveLasso()):
        if penalty.init == "ols":
            first = lk.fit(X, y, lam=0, family=family)
        else:
            first = lk.cross_validate(X, y, family=family).at("min")
        signs = np.where(first.coef < 0, -1, 1)
        with np.errstate(divide="ignore"):
            factors = 1 / np.abs(first.standardized_coef.to_numpy())
        weighted = Lasso(factors=factors, positive=isinstance(penalty, Garrote))
        expected = lk.fit_path(X * signs, y, lams=[0.1, 0.01], penalty=weighted, family=family).coefs * signs
        found = lk.fit_path(X, y, lams=[0.1, 0.01], penalty=penalty, family=family).coefs
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_garrotes_bound_limits_the_sum_of_its_multipliers():
    X, y = lk.datasets.diabetes()
    multipliers = lk.fit(X, y, bound=3, penalty="garrote").coef / lk.ols(X, y).coef
    assert multipliers.min() == 0
    assert multipliers.sum() == pytest.approx(3)


@pytest.mark.parametrize("family", ["binomial", "cox"])
@pytest.mark.parametrize("p", [3, 100])
def test_separation_is_named_under_a_bounded_penalty_and_harmless_under_the_others(family, p):
    X = lk.simulate.ar1_design(30, p, seed=1)
    y = X[:, 0] > 0 if family == "binomial" else np.column_stack([np.exp(-X[:, 0]), np.ones(30)])
    for penalty in (SCAD(), MCP(), Bridge(0)):
        with pytest.warns(lk.ConvergenceWarning, match="separat") as caught:
            model = lk.fit(X, y, lam=0.02, penalty=penalty, family=family)
        assert len(caught) == 1
        assert not model.converged
        assert np.isfinite(model.coef).all()
    for penalty in (LogPenalty(), Bridge(0.5)):
        assert lk.fit(X, y, lam=0.02, penalty=penalty, family=family).converged


def test_a_first_fit_that_does_not_exist_is_refused_with_the_reason():
    X, y = random_problem(0, 22, 20)
    with pytest.raises(ValueError, match=r"20 columns and 10 rows there is no unique.*init='ridge'"):
        lk.fit(X[:10], y[:10], lam=1, penalty="garrote")
    with pytest.raises(ValueError, match=r"11 rows \(what a fold"):
        lk.cross_validate(X, y, folds=2, penalty="garrote")
    with pytest.raises(ValueError, match="separate the outcomes"):
        lk.fit(X[:, :2], X[:, 0] > X[:, 0].mean(), lam=1, penalty="garrote", family="binomial")
    with pytest.raises(ValueError, match="init has 2 entries, but X has 20"):
        lk.fit(X, y, lam=1, penalty=AdaptiveLasso(init=[1, 2]))
    with pytest.raises(ValueError, match="need a penalty with an ℓ₁ part"):
        lk.fit(X, y, bound=1, penalty="mcp")


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: SCAD(2), ValueError, "SCAD's gamma.*greater than 2"),
        (lambda: MCP(1), ValueError, "MCP's gamma.*greater than 1"),
        (lambda: MCP(np.nan), ValueError, "finite"),
        (lambda: MCP("3"), TypeError, "must be a number"),
        (lambda: LogPenalty(0), ValueError, "greater than 0"),
        (lambda: Bridge(1.5), ValueError, "q.*at most 1"),
        (lambda: AdaptiveLasso(gamma=0), ValueError, "gamma.*greater than 0"),
        (lambda: AdaptiveLasso(init="mle"), ValueError, "'lasso', 'ols', 'ridge'"),
        (lambda: AdaptiveLasso(init=[1, np.nan]), ValueError, "finite numbers"),
        (lambda: Garrote(init=None), TypeError, "coef"),
        (lambda: SCAD(factors=[1, -1]), ValueError, "factors must be numbers from 0"),
        (lambda: MCP().threshold(1, lam=-1), ValueError, "lam"),
        (lambda: MCP().threshold(1, lam=1, step=0), ValueError, "step"),
    ],
)
def test_bad_parameters_are_named(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize("units", [1, 1e4])
def test_the_elastic_nets_grid_reaches_least_squares_in_any_units_of_y(units):
    X, y = random_problem(0, 200, 4, rho=0)
    end = lk.fit_path(X, units * y, penalty=ElasticNet(0.5)).coefs.iloc[-1]
    np.testing.assert_allclose(end, lk.ols(X, units * y).coef, rtol=5e-3)
