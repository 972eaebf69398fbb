"""The group, sparse group and fused lassos, against cvxpy, closed forms and the lasso."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from oracles import random_problem, standardize
from scipy import sparse

import lassokit as lk
from lassokit.penalties import FusedLasso, GroupLasso, Lasso, SparseGroupLasso
from lassokit.penalties.fused import FusedTerm
from lassokit.penalties.group import GroupTerm


def scattered(p):
    """Unequal groups whose columns are not adjacent."""
    return np.random.default_rng(p).integers(0, max(p // 4, 2), p)


PENALTIES = {
    "group": lambda p: GroupLasso(scattered(p)),
    "sparse_group": lambda p: SparseGroupLasso(scattered(p), alpha=0.4, factors=np.arange(p) % 3),
    "fused": lambda p: FusedLasso(alpha=0.3),
    "only_fused": lambda p: FusedLasso(alpha=0),
}
each_penalty = pytest.mark.parametrize("make", PENALTIES.values(), ids=PENALTIES)


def cvxpy_penalty(penalty, b):
    if isinstance(penalty, FusedLasso):
        return penalty.alpha * cp.norm1(b) + (1 - penalty.alpha) * cp.norm1(cp.diff(b))
    labels, alpha, shared = (
        np.array(penalty.groups),
        getattr(penalty, "alpha", 0),
        penalty.group_factors or {},
    )
    norms = sum(
        shared.get(g, 1) * np.sqrt(np.sum(labels == g)) * cp.norm2(b[labels == g]) for g in np.unique(labels)
    )
    factors = np.array(getattr(penalty, "factors", None) or np.ones(len(labels)))
    return (1 - alpha) * norms + alpha * factors @ cp.abs(b)


def cvxpy_loss(family, y, eta, weights):
    if family == "cox":  # no ties, and equal weights
        events = np.flatnonzero(y[:, 1])
        return sum(cp.log_sum_exp(eta[y[:, 0] >= y[i, 0]]) - eta[i] for i in events) / len(y)
    if family == "gaussian":
        return weights @ cp.square(y - eta) / (2 * weights.sum())
    cumulant = cp.logistic(eta) if family == "binomial" else cp.exp(eta)
    return weights @ (cumulant - cp.multiply(y, eta)) / weights.sum()


def minimum(objective):
    problem = cp.Problem(cp.Minimize(objective))
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return objective.value


def assert_optimal(model, X, y, family="gaussian", weights=None, offset=0, standardized=True, intercept=True):
    """cvxpy's own expression for the objective, at our solution, against its minimum."""
    weights = np.ones(len(X)) if weights is None else weights
    scale = standardize(X, weights)[1] if standardized else np.ones(X.shape[1])
    b, b0 = cp.Variable(X.shape[1]), cp.Variable()
    eta = (X / scale) @ b + (intercept and family != "cox") * b0 + offset
    objective = cvxpy_loss(family, y, eta, weights) + model.lam * cvxpy_penalty(model.penalty, b)
    theirs = minimum(objective)
    b.value, b0.value = model.coef.to_numpy() * scale, model.intercept
    assert model.converged
    assert objective.value == pytest.approx(theirs, rel=1e-7)
    if family == "gaussian":
        assert model.objective == pytest.approx(objective.value, rel=1e-10)


def response(family, y):
    rng, eta = np.random.default_rng(1), (y - y.mean()) / y.std()
    return {
        "gaussian": y,
        "binomial": (eta + rng.logistic(size=len(y)) / 2 > 0).astype(float),
        "poisson": rng.poisson(np.exp(eta / 2)).astype(float),
        "cox": np.column_stack([rng.exponential(np.exp(-eta)), rng.random(len(y)) < 0.7]),
    }[family]


pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@each_penalty
@pytest.mark.parametrize(("n", "p", "rho"), [(60, 12, 0.5), (25, 60, 0.95), (30, 300, 0.3)])
def test_least_squares_paths_reach_cvxpy(make, n, p, rho):
    X, y = random_problem(p, n, p, rho)
    path = lk.fit_path(X, y, penalty=make(p))
    for lam in (path.lams[8], 1.01 * path.lams[70]):
        assert_optimal(path.at(lam), X, y)


@each_penalty
@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
@pytest.mark.parametrize(("n", "p"), [(50, 8), (24, 70)])
def test_other_families_reach_cvxpy(make, family, n, p):
    X, y = random_problem(n, n, p)
    y, rng = response(family, y), np.random.default_rng(0)
    options = {"family": family, "offset": rng.normal(size=n) / 4}
    options["weights"] = None if family == "cox" else rng.uniform(0.2, 2, n)
    assert_optimal(lk.fit(X, y, penalty=make(p), lam=0.04, **options), X, y, **options)


@each_penalty
@pytest.mark.parametrize("intercept", [True, False])
def test_raw_columns_weights_and_offset_reach_cvxpy(make, intercept):
    X, y = random_problem(3, 40, 15)
    X[:, ::4] *= 300
    rng = np.random.default_rng(0)
    options = {"weights": rng.uniform(0.2, 2, 40), "offset": rng.normal(size=40), "intercept": intercept}
    model = lk.fit(X, y, penalty=make(15), lam=0.2, standardize=False, **options)
    assert_optimal(model, X, y, standardized=False, **options)


@pytest.mark.parametrize("alpha", [0, 0.1])
def test_fusing_spectra_that_are_wide_and_nearly_collinear(alpha):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 200)).cumsum(axis=1)
    y = X[:, 50:80].sum(axis=1) / 10 + rng.normal(size=40)
    path = lk.fit_path(X, y, penalty=FusedLasso(alpha), standardize=False)
    assert path.converged
    assert_optimal(path.at(path.lams[-1]), X, y, standardized=False)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_more_active_columns_than_a_gram_matrix_may_hold(family):
    X, y = random_problem(0, 40, 600, 0.1)
    y, weights = response(family, y), np.linspace(0.5, 2, 40)
    model = lk.fit(X, y, penalty=GroupLasso(np.arange(600) % 10), lam=0.01, family=family, weights=weights)
    assert model.size > 256
    assert_optimal(model, X, y, family, weights)


@each_penalty
def test_duplicate_columns_and_low_rank(make):
    X, y = random_problem(1, 30, 5)
    X = np.column_stack([X, X[:, 0], -3 * X[:, 1], X @ np.random.default_rng(0).normal(size=(5, 9))])
    path = lk.fit_path(X, y, penalty=make(16))
    assert_optimal(path.at(path.lams[60]), X, y)


def test_a_group_shares_its_coefficient_equally_between_duplicates():
    X, y = random_problem(1, 30, 3)
    coef = lk.fit(X[:, [0, 1, 2, 0]], y, penalty=GroupLasso(list("abca")), lam=0.1).coef
    assert coef["x1"] == pytest.approx(coef["x4"], rel=1e-6) != 0


@each_penalty
@pytest.mark.parametrize(
    ("family", "p"), [("gaussian", 20), ("gaussian", 300), ("binomial", 20), ("cox", 20)]
)
def test_sparse_input_gives_the_dense_answer(make, family, p):
    X, y = random_problem(2, 50, p)
    X[np.random.default_rng(0).random(X.shape) < 0.7] = 0
    options = {"penalty": make(p), "lam": 0.05, "family": family}
    dense, thin = (lk.fit(form, response(family, y), **options) for form in (X, sparse.csr_array(X)))
    np.testing.assert_allclose(thin.coef, dense.coef, atol=1e-6)


@each_penalty
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_cross_validation_equals_fitting_each_fold(make, family):
    X, y = random_problem(4, 60, 9)
    folds, y, lams = np.arange(60) % 3, response(family, y), [0.3, 0.1, 0.03]
    X[folds > 0, 4] = 1.0  # constant without fold 0
    options = {"penalty": make(9), "lams": lams, "family": family}
    errors = np.empty((60, 3))
    for held in (folds == k for k in range(3)):
        mean, seen = lk.fit_path(X[~held], y[~held], **options).predict(X[held]).to_numpy(), y[held, None]
        errors[held] = (seen - mean) ** 2 if family == "gaussian" else -2 * np.log(abs(1 - seen - mean))
    cv = lk.cross_validate(X, y, folds=folds, **options)
    np.testing.assert_allclose(cv.mean, errors.mean(axis=0), rtol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_proximal_operators_equal_a_general_minimiser(seed):
    rng = np.random.default_rng(seed)
    z, alpha, step, lam = 2 * rng.normal(size=9), seed / 6, rng.uniform(0.3, 2), rng.uniform(0.2, 1)
    factors, b = rng.integers(0, 3, 9), cp.Variable(9)
    grouped = GroupTerm(scattered(9), np.full(9, 1 - alpha), alpha * factors)
    pairs = [(SparseGroupLasso(scattered(9), alpha, factors=factors), grouped)]
    for penalty, term in [*pairs, (FusedLasso(alpha), FusedTerm(9, alpha))]:
        objective = cp.sum_squares(b - z) / (2 * step) + lam * cvxpy_penalty(penalty, b)
        theirs, ours = minimum(objective), term.prox(z, step, lam)
        np.testing.assert_allclose(ours, b.value, atol=1e-4)
        b.value = ours
        assert objective.value <= theirs + 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_the_violation_is_the_steepest_rate_of_descent(seed):
    """The distance from g to the subdifferential is the limit of a short proximal step, over its length."""
    rng = np.random.default_rng(seed)
    b, g = rng.integers(-1, 2, 6).repeat(2).astype(float), 2 * rng.normal(size=12)
    b[:3], ids = 0, np.arange(12) // 3
    for term in (FusedTerm(12, seed / 4), GroupTerm(ids, np.full(12, 1 - seed / 4), np.full(12, seed / 4))):
        rate = abs(term.prox(b + 1e-7 * g, 1e-7, 0.8) - b) / 1e-7
        if isinstance(term, GroupTerm):
            rate = np.sqrt(np.bincount(ids, rate**2))[ids]
        assert rate.max() > 0.1
        np.testing.assert_allclose(term.violation(b[None], g[None], np.array([0.8]))[0], rate, atol=1e-5)


def test_orthonormal_groups_are_soft_thresholded_as_vectors():
    rng = np.random.default_rng(0)
    X = np.sqrt(50) * np.linalg.qr(np.column_stack([np.ones(50), rng.normal(size=(50, 6))]))[0][:, 1:]
    coef = lk.fit(X, X @ [3, 4, 0.3, 0.2, 0.1, -2], penalty=GroupLasso([0, 0, 1, 1, 1, 2]), lam=1).coef
    kept = 1 - np.sqrt(2) / 5
    np.testing.assert_allclose(coef, [3 * kept, 4 * kept, 0, 0, 0, -1], rtol=1e-9)


@pytest.mark.parametrize(
    "penalty", ["group_lasso", "sparse_group_lasso", SparseGroupLasso(scattered(10), alpha=1), FusedLasso(1)]
)
def test_limits_are_the_lasso(penalty):
    X, y = lk.datasets.diabetes()
    ours, lasso = lk.fit_path(X, y, penalty=penalty, tol=1e-10), lk.fit_path(X, y)
    np.testing.assert_allclose(ours.lams, lasso.lams)
    np.testing.assert_allclose(ours.standardized_coefs, lasso.standardized_coefs, atol=1e-5)
    assert (ours.sizes == lasso.sizes).all()
    assert ours.at(2).df == lasso.at(2).df


def test_dummies_form_groups_however_they_are_named():
    X, y = lk.datasets.birthwt()
    path = lk.fit_path(X, y, penalty="group_lasso")
    variables = [name.split("[")[0] for name in path.coefs]
    assert (path.coefs != 0).T.groupby(variables).nunique().max(axis=None) == 1
    for groups in (variables, range(8), {"race": "r"}, pd.Series(variables, path.coefs.columns)[::-1]):
        np.testing.assert_allclose(lk.fit_path(X, y, penalty=GroupLasso(groups)).coefs, path.coefs)
    joined = lk.fit_path(X, y, penalty=GroupLasso({"age": "mother", "lwt": "mother"})).coefs
    assert (joined["age"] != 0).equals(joined["lwt"] != 0)


def test_factors_of_zero_and_infinity():
    X, y = lk.datasets.birthwt()
    path = lk.fit_path(X, y, penalty=GroupLasso(group_factors={"ftv": 0, "ui": np.inf}))
    top = path.coefs.iloc[0]
    pd.testing.assert_series_equal(top[top != 0], lk.ols(X[["ftv"]], y).coef, check_names=False)
    without = lk.fit_path(X.drop(columns="ui"), y, penalty=GroupLasso(group_factors={"ftv": 0}))
    np.testing.assert_allclose(path.coefs.drop(columns="ui[yes]"), without.coefs)

    X, y = random_problem(0, 40, 8)
    penalty = SparseGroupLasso(
        np.arange(8) // 2, factors=[0, 1, 1, 2, 0, 0, 1, 1], group_factors={0: 0, 1: 3}
    )
    assert_optimal(lk.fit(X, y, penalty=penalty, lam=0.2), X, y)
    assert lk.fit(X, y, penalty=SparseGroupLasso(scattered(8), factors={"x1": np.inf}), lam=0.01).size == 7


@pytest.mark.parametrize("p", [14, 300])
@pytest.mark.parametrize("standardize", [True, False])
def test_fused_coefficients_are_exactly_equal(p, standardize):
    X, y = random_problem(5, 40, p)
    path = lk.fit_path(X, y, penalty="fused_lasso", standardize=standardize)
    B = path.standardized_coefs.to_numpy()
    for sizes in (abs(np.diff(B)), abs(B)):
        assert (sizes == 0).any()
        assert sizes[sizes > 0].min() > 1e-10
    model = path.at(1.01 * path.lams[30])
    b = model.standardized_coef.to_numpy()
    assert model.df == np.count_nonzero((np.diff(b, prepend=0) != 0) & (b != 0)) < model.size


def test_degrees_of_freedom_are_the_divergence_of_the_fit():
    X, y = random_problem(0, 20, 8)

    def fitted(y):
        return lk.fit(X, y, penalty=SparseGroupLasso(np.arange(8) % 3, alpha=0.3), lam=0.2)

    model = fitted(y)
    rates = [(fitted(y + 1e-4 * e).predict(X) - model.predict(X)) @ e / 1e-4 for e in np.eye(20)]
    assert model.df + 1 == pytest.approx(sum(rates), abs=1e-3)


@each_penalty
@pytest.mark.parametrize("family", ["gaussian", "poisson", "cox"])
def test_the_path_starts_where_the_first_coefficient_moves(make, family):
    X, y = random_problem(6, 40, 10)
    options = {"penalty": make(10), "family": family}
    path = lk.fit_path(X, response(family, y), **options)
    top, far, below = (path.at(share * path.lams[0]).standardized_coef for share in (1, 1e12, 0.999))
    assert top.equals(far)
    assert top.nunique() == 1
    if options["penalty"] == FusedLasso(0):  # one common coefficient, which then splits
        assert top.all()
        assert below.nunique() > 1
    else:  # zeros, which may all leave together as one run
        assert not top.any()
        assert below.any()


def test_fusion_alone_ends_in_a_regression_on_the_sum():
    X, y = random_problem(6, 40, 10)
    model = lk.fit(X, y, penalty=FusedLasso(0), lam=1e6, standardize=False)
    np.testing.assert_allclose([model.coef.iloc[0], model.intercept], np.polyfit(X.sum(axis=1), y, 1))
    assert model.df == 1


@each_penalty
def test_no_penalty_gives_least_squares_and_maximum_likelihood(make):
    X, y = random_problem(7, 80, 6)
    np.testing.assert_allclose(lk.fit(X, y, penalty=make(6), lam=0).coef, lk.ols(X, y).coef)
    y = response("poisson", y)
    ours = lk.fit(X, y, penalty=make(6), lam=0, family="poisson")
    np.testing.assert_allclose(ours.coef, lk.glm(X, y, family="poisson").coef, atol=1e-7)


def test_constant_columns_are_as_if_absent():
    X, y = random_problem(8, 40, 6)
    padded = np.insert(X, [0, 2, 2, 5], [0.0, 7.0, 0.0, -1.0], axis=1)
    varying, groups = np.ptp(padded, axis=0) > 0, np.array([0, 0, 0, 9, 9, 1, 1, 2, 2, 2])
    pairs = [(kind(groups), kind(groups[varying])) for kind in (GroupLasso, SparseGroupLasso)]
    for with_them, without in [*pairs, (FusedLasso(), FusedLasso()), (FusedLasso(0), FusedLasso(0))]:
        coefs = lk.fit_path(padded, y, penalty=with_them).coefs.to_numpy()
        assert not coefs[:, ~varying].any()
        np.testing.assert_allclose(coefs[:, varying], lk.fit_path(X, y, penalty=without).coefs, atol=1e-5)


@each_penalty
def test_units_origins_and_zero_weights_change_nothing(make):
    X, y = random_problem(9, 40, 8)
    units, plain = 10.0 ** np.linspace(-9, 9, 8), lk.fit(X[5:], y[5:], penalty=make(8), lam=0.1)
    for size in (1e-40, 1e40):
        other = lk.fit((X + 100) * units, size * y, penalty=make(8), lam=size / 10, weights=np.arange(40) > 4)
        np.testing.assert_allclose(other.coef * units / size, plain.coef, atol=1e-7)


@each_penalty
def test_degenerate_problems(make):
    X, y = random_problem(10, 20, 4)
    for design, target in [(X, np.full(20, 2.5)), (np.ones((20, 4)), y)]:
        path = lk.fit_path(design, target, penalty=make(4))
        assert not path.sizes.any()
        np.testing.assert_allclose(path.intercepts, target.mean())
    model = lk.fit(X[:2], y[:2], penalty=make(4), lam=0.01, standardize=False)
    if make(4) == FusedLasso(0):  # a common coefficient fits two rows at no cost, so the minimum is 0
        assert model.coef.nunique() == 1
        np.testing.assert_allclose(model.predict(X[:2]), y[:2], rtol=1e-12)
    else:
        assert_optimal(model, X[:2], y[:2], standardized=False)


@pytest.mark.parametrize(
    ("penalty", "share"), [(GroupLasso(), 1), (FusedLasso(0.3), 0.3), (FusedLasso(0), 0)]
)
def test_one_predictor(penalty, share):
    X, y = random_problem(0, 20, 1)
    expected = Lasso().threshold(standardize(X)[0][:, 0] @ y / 20, share * 0.5)
    assert lk.fit(X, y, penalty=penalty, lam=0.5).standardized_coef.iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize("penalty", [GroupLasso([0, 0, 1]), FusedLasso()])
def test_separated_classes(penalty):
    X = np.random.default_rng(0).normal(size=(30, 3))
    assert lk.fit(X, X[:, 0] > 0, penalty=penalty, family="binomial", lam=1e-3).converged
    with pytest.warns(lk.ConvergenceWarning, match="separat"):
        lk.fit(X, X[:, 0] > 0, penalty=penalty, family="binomial", lam=0)


def test_fusion_alone_does_not_stop_separation_by_the_sum():
    X = np.random.default_rng(0).normal(size=(30, 3))
    with pytest.warns(lk.ConvergenceWarning, match="separat"):
        lk.fit(X, X.sum(axis=1) > 0, penalty=FusedLasso(0), family="binomial", lam=0.1, standardize=False)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: GroupLasso([0, 1]), ValueError, "groups has 2 entries, but X has 12 columns from 8"),
        (lambda: GroupLasso(5), TypeError, "one label a column"),
        (lambda: GroupLasso("race"), TypeError, "one label a column"),
        (lambda: GroupLasso([[0, 1], [1, 2, 3]]), TypeError, "cannot overlap"),
        (lambda: GroupLasso({"mother": ["age", "lwt"]}), TypeError, "from column names to labels"),
        (lambda: GroupLasso([0, np.nan] * 4), ValueError, "a label is missing"),
        (lambda: GroupLasso({"height": 1}), ValueError, "groups names 'height'"),
        (lambda: GroupLasso({"lwt": "age"}), ValueError, "also the name of a column"),
        (lambda: GroupLasso(group_factors=[1, 2]), TypeError, "dict by group label"),
        (lambda: GroupLasso(group_factors={"age": -1}), ValueError, "group_factors must be numbers"),
        (lambda: GroupLasso(group_factors={"agee": 0}), ValueError, "group_factors names 'agee'"),
        (lambda: SparseGroupLasso(alpha=1.5), ValueError, "alpha"),
        (lambda: SparseGroupLasso(factors=[1, 2]), ValueError, "factors has 2 entries"),
        (lambda: FusedLasso(alpha=-0.1), ValueError, "alpha"),
        (lambda: FusedLasso(alpha="half"), TypeError, "alpha"),
    ],
)
def test_bad_options_are_named(make, error, message):
    with pytest.raises(error, match=message):
        lk.fit(*lk.datasets.birthwt(), penalty=make(), lam=1)
