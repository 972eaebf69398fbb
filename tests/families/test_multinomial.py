"""The multinomial family: against its optimality conditions, cvxpy, glmnet, scikit-learn and the binomial."""

import inspect
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import standardize
from scipy import sparse
from scipy.special import softmax

import lassokit as lk
from lassokit import penalties
from lassokit.families import Multinomial
from lassokit.penalties import ElasticNet, Lasso

BOTH = pytest.mark.parametrize("grouped", [False, True], ids=["ungrouped", "grouped"])


def problem(seed, n, p, K):
    """X with assorted units and origins, labels 0 … K − 1, weights and an offset."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) / 2
    y = np.argmax(Z[:, :3] @ rng.normal(size=(3, K)) + rng.gumbel(size=(n, K)), axis=1)
    y[: 2 * K] = np.arange(2 * K) % K
    X = Z * rng.uniform(0.2, 5, p) + rng.uniform(-3, 3, p)
    return X, y, rng.uniform(0.5, 3, n), rng.normal(size=(n, K)) / 2


X, Y, WEIGHTS, OFFSET = problem(0, 120, 6, 4)
NAMES = np.array(["ash", "elm", "fir", "oak"])
TABLE = pd.DataFrame(X, columns=list("abcdef")).assign(soil=np.resize(["clay", "loam", "sand"], 120))


def violation(X, y, fit, alpha=1.0, weights=None, offset=0.0, factors=1.0):
    """The largest miss in the conditions for an optimum, from the user's own numbers."""
    weights = np.ones(len(y)) if weights is None else weights
    Z, scale = standardize(X, weights)
    P = softmax(X @ fit.coef.to_numpy() + fit.intercept.to_numpy() + offset, axis=1)
    R = (np.eye(P.shape[1])[y] - P) * (weights / weights.sum())[:, None]
    B, lam = fit.coef.to_numpy() * scale[:, None], fit.lam * np.reshape(factors, (-1, 1))
    G = Z.T @ R - lam * (1 - alpha) * B

    def size(A):
        return np.linalg.norm(A, axis=1, keepdims=True) if fit.family.grouped else np.abs(A)

    gap = np.where(size(B) > 0, size(G - lam * alpha * B / (size(B) + 1e-300)), size(G) - lam * alpha)
    return max(gap.max(), np.abs(R.sum(axis=0)).max())


@BOTH
@pytest.mark.parametrize("alpha", [1, 0.4, 0])
@pytest.mark.parametrize("shape", [(90, 5, 2), (150, 8, 3), (100, 7, 4), (30, 80, 4), (200, 4, 7)])
def test_paths_are_optimal(shape, alpha, grouped):
    X, y, weights, offset = problem(1, *shape)
    factors = np.append(0 if shape[0] > 50 else 1, np.linspace(0.5, 2, shape[1] - 1))
    path = lk.fit_path(
        X, y, family=Multinomial(grouped), penalty=ElasticNet(alpha, factors=factors),
        lams=np.geomspace(1, 0.004, 8), weights=weights, offset=offset,
    )  # fmt: skip
    assert path.converged
    assert max(violation(X, y, path.at(lam), alpha, weights, offset, factors) for lam in path.lams) < 1e-7
    assert_allclose(path.intercepts.sum(axis=1), 0, atol=1e-12)


@BOTH
def test_the_reported_optimality_is_the_miss(grouped):
    path = lk.fit_path(X, Y, family=Multinomial(grouped), tol=1e-3)
    unit = np.abs(standardize(X)[0].T @ np.eye(4)[Y]).max() / len(Y)
    fits = [path.at(lam) for lam in path.lams[1::7]]
    misses = np.array([violation(X, Y, fit) / unit for fit in fits])
    assert 1e-6 < misses.max() <= 1e-3
    assert (misses <= [fit.optimality + 1e-12 for fit in fits]).all()
    assert_allclose(misses.max(), max(fit.optimality for fit in fits), rtol=0.5)
    assert path.sizes[0] == 0 < path.sizes[1]


@BOTH
def test_khan_against_glmnet(grouped, rscript, tmp_path):
    genes, tumour = lk.datasets.khan("train")
    genes, folds, lams = genes.iloc[:, :300], np.arange(63) % 3 + 1, [0.2, 0.1, 0.05]
    np.savetxt(tmp_path / "data", np.column_stack([tumour.cat.codes, folds, genes]))
    printed = rscript(f"""
        suppressMessages(library(glmnet)); options(digits = 15, warn = -1)
        d <- as.matrix(read.table("{(tmp_path / "data").as_posix()}"))
        for (measure in c("deviance", "class")) {{
          cv <- cv.glmnet(d[, -(1:2)], d[, 1], family = "multinomial", lambda = c(0.2, 0.1, 0.05),
            foldid = d[, 2], type.measure = measure, thresh = 1e-18, maxit = 1e7,
            type.multinomial = "{"grouped" if grouped else "ungrouped"}")
          cat(cv$cvm, cv$cvsd, "\\n")
        }}
        cat(sapply(coef(cv, s = 0.05), as.matrix), "\\n")
    """)
    *curves, coefs = (np.array(line.split(), dtype=float) for line in printed.splitlines())
    for measure, curve in zip(["deviance", "misclassification"], curves, strict=True):
        cv = lk.cross_validate(
            genes, tumour, family=Multinomial(grouped), lams=lams, folds=folds, measure=measure, tol=1e-9
        )
        assert_allclose([*cv.mean, *cv.se], curve, atol=1e-5)
    fit = cv.at(0.05)
    assert_allclose(np.vstack([fit.intercept, fit.coef]).T.ravel(), coefs, atol=1e-5)


def test_the_classifier_matches_scikit_learn():
    library = pytest.importorskip("sklearn.linear_model")
    from lassokit.sklearn import PenalizedClassifier

    ours = PenalizedClassifier("ridge", lam=0.05, standardize=False).fit(X, NAMES[Y], WEIGHTS)
    theirs = library.LogisticRegression(C=1 / (0.05 * WEIGHTS.sum()), solver="newton-cg", tol=1e-12)
    theirs.fit(X, NAMES[Y], WEIGHTS)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-6)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)
    assert (ours.predict(X) == theirs.predict(X)).all()
    used = PenalizedClassifier(lam=0.1, grouped=True).fit(X, Y).coef_ != 0
    assert (used == used[0]).all()
    assert 0 < used[0].sum() < 6


@BOTH
def test_a_sparse_group_lasso_against_cvxpy(grouped):
    cp = pytest.importorskip("cvxpy")
    Z, B, b0 = standardize(X)[0], cp.Variable((6, 4)), cp.Variable((1, 4))
    eta = Z @ B + np.ones((120, 1)) @ b0
    loss = (cp.sum(cp.log_sum_exp(eta, axis=1)) - cp.sum(cp.multiply(np.eye(4)[Y], eta))) / 120
    norms = sum(
        np.sqrt(3) * (cp.norm(block, "fro") if grouped else cp.sum(cp.norm(block, axis=0)))
        for block in (B[:3], B[3:])
    )
    least = cp.Problem(cp.Minimize(loss + 0.03 * (0.7 * norms + 0.3 * cp.sum(cp.abs(B))))).solve("CLARABEL")
    penalty = penalties.SparseGroupLasso([0, 0, 0, 1, 1, 1], alpha=0.3)
    fit = lk.fit(X, Y, family=Multinomial(grouped), penalty=penalty, lam=0.03)
    assert_allclose(fit.objective, least, atol=1e-7)
    assert_allclose(fit.standardized_coef, B.value, atol=2e-3)


@pytest.mark.parametrize("intercept", [True, False])
def test_two_classes_are_the_binomial_halved(intercept):
    options = {"lam": 0.02, "intercept": intercept}
    two = lk.fit(X, Y > 1, family="multinomial", **options)
    one = lk.fit(X, Y > 1, family="binomial", **options)
    assert_allclose(two.coef, np.outer(one.coef, [-0.5, 0.5]), atol=1e-8)
    assert_allclose(two.predict(X)[True], one.predict(X), atol=1e-8)
    assert_allclose(two.objective, one.objective)


def test_a_tie_is_broken_alike_by_every_route():
    path = lk.fit_path(X, Y, family="multinomial", tol=1e-10)
    fit = lk.fit(X[::-1], Y[::-1], family="multinomial", lam=path.lams[50])
    assert (fit.coef != 0).all(axis=1).any()
    assert_allclose(fit.coef.median(axis=1), 0, atol=1e-14)
    assert_allclose(path.at(path.lams[50]).coef, fit.coef, atol=1e-7)


def test_no_penalty_is_maximum_likelihood():
    library = pytest.importorskip("statsmodels.api")
    theirs = library.MNLogit(Y, library.add_constant(X)).fit(disp=False, tol=1e-12).params
    fit = lk.fit(X, Y, family="multinomial", lam=0)
    ours = np.vstack([fit.intercept, fit.coef])
    assert_allclose(ours[:, 1:] - ours[:, :1], theirs, atol=1e-6)
    assert_allclose(ours.sum(axis=1), 0, atol=1e-10)


def test_separation_is_reported():
    with pytest.warns(lk.ConvergenceWarning, match="separat"):
        assert not lk.fit(X, np.where(X[:, 0] > X[0, 0], 4, Y), family="multinomial", lam=0).converged


@BOTH
def test_sparse_columns_and_counts(grouped):
    family, thin = Multinomial(grouped), np.where(X > 1, X, 0)
    dense = lk.fit(thin, Y, family=family, lam=0.02)
    assert_allclose(lk.fit(sparse.csr_array(thin), Y, family=family, lam=0.02).coef, dense.coef, atol=1e-7)
    assert_allclose(dense.predict(sparse.csr_array(thin)), dense.predict(thin))

    counts = pd.DataFrame(np.eye(4)[Y] * 2 + np.eye(4)[Y[::-1]] * (X[:, :1] > 0), columns=NAMES).astype(int)
    rows, labels = np.divmod(np.repeat(np.arange(480), np.ravel(counts)), 4)
    lams, folds = np.array([0.1, 0.02]), np.arange(120) % 3
    table = lk.cross_validate(X, counts, family=family, lams=lams * len(rows) / 120, folds=folds)
    people = lk.cross_validate(X[rows], NAMES[labels], family=family, lams=lams, folds=folds[rows])
    assert_allclose(table.mean, people.mean, rtol=1e-6)
    pd.testing.assert_frame_equal(table.at("min").coef, people.at("min").coef, atol=1e-6)


def test_the_product_with_the_identity_is_not_stored():
    X, y, *_ = problem(2, 3000, 40, 12)
    lk.fit(X[:100], y[:100], family="multinomial", lam=0.1)
    tracemalloc.start()
    lk.fit(X, y, family="multinomial", lam=0.01)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes * 12**2 / 5


def test_results_are_labelled_and_predict_new_rows():
    labels = pd.Series(pd.Categorical(NAMES[Y], ["oak", "fir", "yew", "elm", "ash"]))
    offset = pd.DataFrame(OFFSET, columns=NAMES)
    path = lk.fit_path(TABLE, labels, family="multinomial", lams=[0.1, 0.01], offset=offset)
    fit, order = pickle.loads(pickle.dumps(path.at(0.01))), ["oak", "fir", "elm", "ash"]
    assert list(fit.coef) == list(fit.intercept.index) == list(fit.classes) == order
    assert fit.size == path.sizes[1] == len(fit.summary()) - 1
    assert_allclose(path.coefs["elm"].loc[0.01], fit.coef["elm"])
    assert_allclose([path.l1_norms[1], fit.l1_norm], fit.standardized_coef.abs().sum().sum())
    assert "soil[sand]" in repr(fit)
    assert "multinomial" in repr(path)

    dummies = pd.get_dummies(TABLE, drop_first=True).to_numpy(float)
    expected = softmax(dummies @ fit.coef + fit.intercept + offset[order], axis=1)[5:9]
    assert_allclose(fit.predict(TABLE[5:9], offset=offset[5:9]), expected)
    assert_allclose(fit.predict(TABLE[5:9], offset=OFFSET[5:9, ::-1]), expected)
    assert_allclose(path.predict(TABLE[5:9], offset=offset[5:9])[0.01], expected)
    assert list(fit.predict(TABLE[5:9], offset=offset[5:9]).index) == [5, 6, 7, 8]


def test_each_fold_is_fitted_from_its_own_rows():
    gappy, groups = TABLE.assign(a=TABLE["a"].mask(TABLE["b"] > 1)), np.arange(120) // 4
    options = {"family": "multinomial", "missing": "median", "penalty": penalties.AdaptiveLasso("ridge")}
    cv = lk.cross_validate(gappy, Y, lams=[0.01], folds=groups % 2, groups=groups, weights=WEIGHTS, **options)
    test = groups % 2 == 0
    alone = lk.cross_validate(
        gappy[~test], Y[~test], lams=[0.01], folds=2, groups=groups[~test], weights=WEIGHTS[~test], **options
    )
    given = alone.at(0.01).predict(gappy[test]).to_numpy()[np.arange(60), Y[test]]
    assert_allclose(cv.scores[0], np.average(-2 * np.log(given), weights=WEIGHTS[test]), rtol=1e-6)


def test_compare_and_a_grid():
    methods = ["null", "unpenalized", "lasso", "mcp"]
    result = lk.compare(X, Y, methods, family="multinomial", n_splits=2, folds=3, rules="min")
    test = result.test_rows[0].to_numpy()
    train = np.delete(np.arange(120), test)
    shares = np.bincount(Y[train]) / len(train)
    free = lk.fit(X[train], Y[train], family="multinomial", lam=0).predict(X[test]).to_numpy()
    expected = -2 * np.log([shares[Y[test]], free[np.arange(len(test)), Y[test]]]).mean(axis=1)
    assert_allclose(result.scores.iloc[0, :2], expected, rtol=1e-6)
    assert result.sizes.iloc[0, :2].tolist() == [0, 6]
    assert (result.scores["lasso, min"] < result.scores["null"]).all()
    grid = lk.cross_validate_grid(X, Y, alphas=[0.5, 1], family="multinomial", folds=3)
    assert_allclose(grid.results[1].mean, lk.cross_validate(X, Y, family="multinomial", folds=3).mean)


def test_plots():
    cv = lk.cross_validate(TABLE, NAMES[Y], family="multinomial", folds=3, measure="misclassification")
    panels = cv.path.plot()
    assert [panel.get_title("left") for panel in panels] == list(NAMES)
    line = cv.path.plot(label="fir").lines[0]
    assert_allclose(line.get_ydata()[-1], cv.path.standardized_coefs["fir"][line.get_label()].iloc[-1])
    assert cv.plot().get_ylabel() == "misclassification rate"
    with pytest.raises(ValueError, match="label="):
        cv.path.plot(panels[0])
    pytest.importorskip("ipywidgets")
    assert "λ" in repr(lk.widgets.cross_validation_explorer(cv))
    both = lk.widgets.elastic_net_explorer(X, Y, family="multinomial", alphas=[0.5, 1], folds=2)
    assert "multinomial deviance" in both.figure.get_suptitle()


def test_a_rare_class_is_named():
    labels = np.append("yew", NAMES[Y[1:]])
    with pytest.warns(lk.LassokitWarning, match="1 of 3 folds.*'yew' is in only 1 row"):
        assert lk.cross_validate(X, labels, family="multinomial", folds=3, lams=[0.1]).n_unusable == 1
    with pytest.raises(ValueError, match="is in only 1 group"):
        lk.cross_validate(X, NAMES[Y], family="multinomial", folds=4, groups=Y, lams=[0.1])
    with pytest.warns(lk.LassokitWarning, match="'yew' is in only 1 row"):
        lk.compare(X, labels, ["null"], family="multinomial", n_splits=12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": X[:, 0]}, "do not look like classes"),
        ({"y": np.arange(120)}, "do not look like classes"),
        ({"y": np.zeros(120)}, "only one class"),
        ({"y": np.eye(5)[Y]}, "Class 4 has no cases"),
        ({"y": np.eye(4)[Y] - 1}, "negative"),
        ({"offset": WEIGHTS}, "a column for each class"),
        ({"offset": pd.DataFrame(OFFSET, columns=NAMES)}, "a column for each class"),
        ({"strata": Y}, "strata= is for"),
        ({"solver": "coordinate_descent"}, "Gaussian"),
        ({"lam": None, "bound": 1}, "multinomial"),
        ({"penalty": "fused_lasso"}, "multinomial"),
        ({"penalty": "garrote"}, "multinomial"),
        ({"penalty": penalties.Screened(Lasso())}, "multinomial"),
        ({"penalty": "mcp", "family": Multinomial(grouped=True)}, "grouped multinomial"),
        ({"penalty": Lasso(positive=True), "family": Multinomial(grouped=True)}, "grouped multinomial"),
        ({"family": "binomial"}, "use family='multinomial'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        lk.fit(**{"X": X, "y": Y, "family": "multinomial", "lam": 0.1} | options)


COVERED = {"fit", "fit_path", "cross_validate", "cross_validate_grid", "compare", "report"}
NEEDS = {
    "fit_surface": {"gammas": [3, 10]},
    "selective_inference": {"lam": 0.1},
    "double_selection": {"treatment": "a"},
}


def others():
    functions = {name: getattr(lk, name) for name in lk.__all__ if name not in COVERED}
    return [
        name
        for name, function in functions.items()
        if inspect.isfunction(function) and "family" in inspect.signature(function).parameters
    ]


@pytest.mark.parametrize("name", others())
def test_other_functions_refuse_it_by_name(name):
    with pytest.raises(ValueError, match="does not cover the multinomial"):
        getattr(lk, name)(TABLE, Y, family="multinomial", **NEEDS.get(name, {}))


def test_its_results_are_refused_where_they_do_not_apply():
    path = lk.fit_path(X, Y, family="multinomial", lams=[0.1])
    with pytest.raises(ValueError, match="multinomial"):
        lk.criteria(path)
    with pytest.raises(AttributeError, match="multinomial"):
        _ = path.at(0.1).df
    with pytest.raises(TypeError, match="cox"):
        lk.survival_curves(path.at(0.1), X, Y)


@BOTH
def test_the_relaxed_lasso_refits_the_used_columns_in_every_class(grouped):
    options = {"family": Multinomial(grouped), "lam": 0.1, "weights": WEIGHTS, "offset": OFFSET}
    lasso = lk.fit(X, Y, **options)
    used = lasso.coef.any(axis=1).to_numpy()
    assert 0 < used.sum() < 6
    refit = lk.fit(X[:, used], Y, **options | {"lam": 0})
    blend = lk.fit(X, Y, penalty=penalties.RelaxedLasso(0.25), **options)
    assert blend.converged
    assert_allclose(blend.coef[used], 0.25 * lasso.coef[used] + 0.75 * refit.coef.to_numpy(), atol=1e-6)
    assert_allclose(blend.intercept, 0.25 * lasso.intercept + 0.75 * refit.intercept, atol=1e-6)


def test_the_relaxed_lasso_in_a_grid_a_file_and_a_classifier(tmp_path):
    options, relaxed = {"family": "multinomial", "folds": 3}, penalties.RelaxedLasso(0.25)
    grid = lk.cross_validate_grid(X, Y, penalty=relaxed, gammas=[0.25, 1], lams=[0.15, 0.1], **options)
    alone = lk.cross_validate(X, Y, penalty=relaxed, lams=[0.15, 0.1], **options)
    assert_allclose(grid.results[0.25].mean, alone.mean, rtol=1e-6)
    assert_allclose(grid.results[0.25].at(0.1).predict(X), alone.at(0.1).predict(X), atol=1e-6)
    assert "multinomial" in repr(grid) and len(grid.results[1].path.plot()) == 4
    with pytest.raises(AttributeError, match="RelaxedLasso"):
        _ = alone.at(0.1).objective
    lk.save(tmp_path / "model.json", alone.at(0.1))
    assert_allclose(lk.load(tmp_path / "model.json").predict(X), alone.at(0.1).predict(X))
    pytest.importorskip("sklearn")
    classifier = lk.sklearn.PenalizedClassifier(relaxed, lam=0.1).fit(X, Y)
    assert_allclose(classifier.predict_proba(X), alone.at(0.1).predict(X), atol=1e-6)
