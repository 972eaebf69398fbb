"""The (λ, γ) surface, cross-validation over α or γ, and the elastic net's exact path."""

import pickle

import numpy as np
import pytest
from oracles import elastic_net_violation, random_problem, standardize
from sklearn.linear_model import lars_path
from stationarity import FAMILIES, pulls, simulated, stationarity

import lassokit as lk
from lassokit.penalties import MCP, SCAD, AdaptiveLasso, ElasticNet, Lasso, LogPenalty


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", [MCP, SCAD, LogPenalty])
@pytest.mark.parametrize(("n", "p"), [(120, 8), (100, 150)])
def test_the_surface_starts_at_the_lasso_and_is_stationary_throughout(kind, family, n, p):
    X, y = simulated(family, n, p)
    top = np.abs(pulls(X, y, lk.fit(X, y, lam=1e6, family=family))).max()
    lams = top * np.array([1.5, 0.7, 0.45])
    surface = lk.fit_surface(X, y, penalty=kind(), gammas=[10, 2.5], lams=lams, family=family)
    assert list(surface.gammas) == ([0, 2.5, 10] if kind is LogPenalty else [np.inf, 10, 2.5])
    lasso = lk.fit_path(X, y, lams=lams, family=family)
    np.testing.assert_allclose(surface.paths[surface.gammas[0]].coefs, lasso.coefs, atol=1e-9)
    assert surface.converged
    for gamma in surface.gammas[1:]:
        for lam in [*lams, 0.6 * top]:
            assert stationarity(X, y, surface.at(lam, gamma), kind(gamma)) < 2e-7 * top


@pytest.mark.parametrize("p", [40, 200])
def test_each_layer_descends_from_the_one_before(p):
    X, y = random_problem(1, 30, p, rho=0.8)
    surface, Z = lk.fit_surface(X, y, lams=np.geomspace(1, 0.02, 12)), standardize(X)[0]

    def objective(b, lam, gamma):
        return np.mean((y - y.mean() - Z @ b) ** 2) / 2 + MCP(gamma).value(b, lam).sum()

    for milder, gamma in zip(surface.gammas, surface.gammas[1:], strict=False):
        for lam in surface.lams:
            start, end = surface.at(lam, milder), surface.at(lam, gamma)
            assert end.objective <= objective(start.standardized_coef, lam, gamma) + 1e-12
    assert surface.sizes.iloc[-1, -1] < surface.sizes.iloc[-1, 0]

    # A fit depends on its own λ alone, which is not so for a path that comes down from λmax.
    lam = surface.lams[8]
    elsewhere = pickle.loads(pickle.dumps(lk.fit_surface(X, y, lams=[5])))
    np.testing.assert_allclose(elsewhere.at(lam, 1.1).coef, surface.at(lam, 1.1).coef, atol=1e-6)
    assert not np.allclose(lk.fit(X, y, lam=lam, penalty=MCP(1.1)).coef, surface.at(lam, 1.1).coef, atol=0.01)


@pytest.mark.parametrize("p", [5, 150])
def test_the_surface_takes_weights_offsets_factors_and_a_constant_response(p):
    X, y = random_problem(2, 60, p)
    counts, offset = 1 + np.arange(60) % 3, np.linspace(0, 1, 60)
    options = {"penalty": SCAD(factors={"x1": np.inf, "x5": 0}), "gammas": [8], "lams": [50, 0.5]}
    weighted = lk.fit_surface(X, y + offset, weights=counts, offset=offset, **options).paths[8]
    repeated = lk.fit_surface(X.repeat(counts, axis=0), y.repeat(counts), **options).paths[8]
    np.testing.assert_allclose(weighted.coefs, repeated.coefs, atol=1e-6)
    np.testing.assert_allclose(weighted.intercepts, repeated.intercepts, atol=1e-5)
    assert (weighted.coefs["x1"] == 0).all()
    assert (weighted.coefs["x5"] != 0).all()
    assert not lk.fit_surface(X, np.ones(60), lams=[1, 0]).sizes.to_numpy().any()


def test_the_surface_ends_at_least_squares_and_warns_once_of_separation():
    X, y = random_problem(2, 60, 5)
    np.testing.assert_allclose(lk.fit_surface(X, y, lams=[0]).at(0, 3).coef, lk.ols(X, y).coef)
    with pytest.warns(lk.ConvergenceWarning, match="separat") as caught:
        surface = lk.fit_surface(X, X[:, 0] > X[:, 0].mean(), family="binomial", lams=[0.1, 0.01])
    assert len(caught) == 1
    assert surface.paths[np.inf].converged
    assert "Not converged" in repr(surface)


@pytest.mark.parametrize(
    ("options", "penalties"),
    [
        ({"alphas": [1, 0, 0.1 + 0.2]}, {0: ElasticNet(0), 0.3: ElasticNet(0.3), 1: ElasticNet(1)}),
        ({"gammas": [np.inf, 3]}, {3: MCP(3), np.inf: Lasso()}),
        ({"gammas": [2], "penalty": AdaptiveLasso(init="ols")}, {2: AdaptiveLasso(init="ols", gamma=2)}),
        ({"gammas": [0, 1], "penalty": "log"}, {0: Lasso(), 1: LogPenalty(1)}),
    ],
)
def test_the_grid_is_cross_validation_on_shared_folds(options, penalties):
    X, y = random_problem(0, 50, 8)
    grid = lk.cross_validate_grid(X, y, folds=4, seed=5, **options)
    assert list(grid.results) == list(penalties) == list(grid.summary("1se").index)
    separate = {v: lk.cross_validate(X, y, folds=4, seed=5, penalty=each) for v, each in penalties.items()}
    for value, cv in separate.items():
        np.testing.assert_allclose(grid.results[value].scores, cv.scores)
    assert grid.best == min(separate, key=lambda value: separate[value].mean.min())
    np.testing.assert_allclose(grid.at("1se").coef, separate[grid.best].at("1se").coef)


def test_a_splitter_that_shuffles_afresh_is_asked_only_once():
    from sklearn.model_selection import KFold

    X, y = random_problem(0, 50, 8)
    folds = KFold(4, shuffle=True, random_state=np.random.RandomState(0))
    empty = [
        cv.scores
        for cv in lk.cross_validate_grid(X, y, alphas=[0.5, 1], lams=[99], folds=folds).results.values()
    ]
    np.testing.assert_allclose(*empty)


@pytest.mark.parametrize(("family", "measure"), [("binomial", "auc"), ("cox", "concordance")])
def test_the_best_value_has_the_highest_score_when_more_is_better(family, measure):
    X, y = simulated(family, 80, 12)
    grid = lk.cross_validate_grid(
        X, y, alphas=[0, 1], lams=[0.1, 0.05], family=family, measure=measure, folds=3
    )
    means = grid.summary()["mean"]
    assert means[grid.best] == means.max() > means.min()


def test_the_grid_reports_edges_and_warns_once():
    X, y = random_problem(0, 50, 4)
    shown = repr(lk.cross_validate_grid(X, y, alphas=[0, 0.5, 1], lams=[2, 1]))
    assert "At α = 0.5, 1 the best λ is at or near the smallest" in shown
    with pytest.warns(lk.ConvergenceWarning, match="separat") as caught:
        grid = lk.cross_validate_grid(
            X, X[:, 0] > X[:, 0].mean(), gammas=[2, 3, np.inf], lams=[0.02], family="binomial", folds=2
        )
    assert len(caught) == 1
    assert not grid.converged


@pytest.mark.parametrize("lams", [None, [0.3], [1, 0]])
def test_the_plots_show_the_results(lams):
    X, y = random_problem(0, 50, 8)
    grid = lk.cross_validate_grid(X, y, gammas=[3, np.inf], lams=lams)
    curves, labels = grid.plot().get_legend_handles_labels()
    assert [label.removesuffix(" (best)") for label in labels] == ["γ = 3", "γ = ∞"]
    np.testing.assert_array_equal(curves[0].get_ydata(), grid.results[3].mean)
    surface = lk.fit_surface(X, y, gammas=[3], lams=lams)
    ax = surface.plot()
    ax.figure.canvas.draw()
    np.testing.assert_array_equal(ax.collections[0].get_array(), surface.sizes.T)
    assert ax.get_xlim()[0] < surface.lams[-1] <= surface.lams[0] < ax.get_xlim()[1]


@pytest.mark.parametrize(("n", "p"), [(50, 10), (15, 140)])
@pytest.mark.parametrize("ridge", [0.001, 0.5, 1000])
def test_lars_en_is_the_lasso_on_augmented_data(n, p, ridge):
    X, y = random_problem(1, n, p)
    path = lk.lars(X, y, ridge=ridge)
    augmented = np.vstack([standardize(X)[0], np.sqrt(n * ridge) * np.eye(p)])
    knots, _, coefs = lars_path(augmented, np.r_[y - y.mean(), np.zeros(p)], method="lasso", max_iter=5000)
    shared = np.count_nonzero(knots > 1e-6)  # scikit-learn stops near 1e-7
    np.testing.assert_allclose(path.lams[:shared], knots[:shared] * (n + p) / n, atol=1e-8)
    np.testing.assert_allclose(path.standardized_coefs[:shared], coefs.T[:shared], atol=1e-7)
    assert path.sizes[-1] == p
    for lam in path.lams[0] * np.array([1.2, 0.4, 0.01, 0]):
        model, alpha = path.at(lam), lam / (lam + ridge)
        assert elastic_net_violation(X, y, model.coef, model.intercept, lam + ridge, alpha) < 1e-10
        same = lk.fit(X, y, lam=lam + ridge, penalty=ElasticNet(alpha))
        assert model.objective == pytest.approx(same.objective, rel=1e-9)
        assert model.df == pytest.approx(same.df, rel=1e-4)


def test_rescaling_multiplies_the_coefficients_and_keeps_the_residuals_centred():
    X, y = random_problem(1, 40, 6)
    weights = np.linspace(0.5, 1.5, 40)
    naive, rescaled = (lk.lars(X, y, ridge=2, rescale=flag, weights=weights) for flag in (False, True))
    np.testing.assert_allclose(rescaled.coefs, 3 * naive.coefs)
    np.testing.assert_allclose(weights @ rescaled.predict(X), weights @ y)
    model = rescaled.at(0.3)
    np.testing.assert_allclose(model.coef, 3 * naive.at(0.3).coef)
    assert weights @ model.predict(X) == pytest.approx(weights @ y)
    nudged = (lk.lars(X, y + 1e-6 * row, ridge=2, rescale=True, weights=weights) for row in np.eye(40))
    moved = np.array([path.at(0.3).predict(X) - model.predict(X) for path in nudged])
    assert model.df + 1 == pytest.approx(np.trace(moved) / 1e-6, rel=1e-4)
    assert "Rescaled" in repr(rescaled)


def test_a_huge_ridge_rescaled_is_soft_thresholding_one_column_at_a_time():
    X, y = lk.datasets.diabetes()
    alone = standardize(X.to_numpy())[0].T @ y / len(y)
    found = lk.lars(X, y, ridge=1e9, rescale=True).at(20).standardized_coef
    np.testing.assert_allclose(found, np.sign(alone) * np.maximum(np.abs(alone) - 20, 0), atol=1e-6)


def test_lars_en_splits_duplicates_equally_and_keeps_positivity():
    X, y = random_problem(1, 40, 5)
    X = np.column_stack([X, 3 * X[:, 0], np.ones(40)])
    path = lk.lars(X, y, ridge=0.1, penalty=Lasso(positive=True))
    np.testing.assert_allclose(path.standardized_coefs["x1"], path.standardized_coefs["x6"], atol=1e-12)
    same = lk.fit(X, y, lam=0.2, penalty=ElasticNet(0.5, positive=True))
    np.testing.assert_allclose(path.at(0.1).coef, same.coef, atol=1e-8)


@pytest.mark.parametrize(
    ("call", "options", "error", "message"),
    [
        ("fit_surface", {"penalty": "bridge"}, ValueError, "MCP, SCAD or LogPenalty"),
        ("fit_surface", {"gammas": [3, 1]}, ValueError, "MCP's gamma.*greater than 1"),
        ("fit_surface", {"gammas": [np.inf]}, ValueError, "only the lasso"),
        ("fit_surface", {"solver": "coordinate_descent"}, ValueError, "solver='auto'"),
        ("cross_validate_grid", {}, TypeError, "exactly one"),
        ("cross_validate_grid", {"alphas": [1], "gammas": [3]}, TypeError, "exactly one"),
        ("cross_validate_grid", {"alphas": []}, ValueError, "empty"),
        ("cross_validate_grid", {"alphas": 0.5}, TypeError, "list of numbers"),
        ("cross_validate_grid", {"alphas": [0.5, 2]}, ValueError, "at most 1"),
        ("cross_validate_grid", {"alphas": [1], "penalty": "scad"}, ValueError, "no alpha to vary"),
        ("lars", {"ridge": -1}, ValueError, "ridge must be"),
        ("lars", {"rescale": "yes"}, TypeError, "True or False"),
        ("lars", {"penalty": "elastic_net"}, ValueError, "give ridge="),
        ("lars", {"ridge": 1, "penalty": Lasso(factors=[0, 1, 1])}, ValueError, "plain lasso"),
        ("lars", {"ridge": 1, "rescale": True, "standardize": False}, ValueError, "variance 1"),
    ],
)
def test_bad_requests_are_refused_with_the_reason(call, options, error, message):
    with pytest.raises(error, match=message):
        getattr(lk, call)(*random_problem(0, 20, 3), **options)


def test_what_a_result_cannot_give_is_refused():
    X, y = random_problem(0, 20, 3)
    with pytest.raises(ValueError, match="no gamma = 4, only inf, 3"):
        lk.fit_surface(X, y, gammas=[3]).at(0.1, 4)
    with pytest.raises(ValueError, match="does not end at least squares"):
        _ = lk.lars(X, y, ridge=1).cp
    with pytest.raises(ValueError, match="limit is 3,000"):
        lk.lars(*random_problem(0, 5, 3001), ridge=1)
