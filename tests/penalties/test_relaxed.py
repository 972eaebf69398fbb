"""The relaxed lasso: against unpenalised fits on the selected columns, and against glmnet."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit

import lassokit as lk
from lassokit.errors import LassokitWarning
from lassokit.penalties import RelaxedLasso, Screened

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]


def data(family, n=120, p=8):
    rng = np.random.default_rng(1)
    Z = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    eta = Z[:, :3] @ [1, -0.7, 0.4]
    y = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": rng.binomial(1, expit(eta)),
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": np.column_stack([rng.exponential(np.exp(-eta)), rng.random(n) < 0.7]),
    }[family]
    return Z * rng.uniform(0.5, 5, p) + 1, y


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("p", [8, 150])
def test_it_blends_the_lasso_with_an_unpenalised_fit(family, p):
    X, y = data(family, p=p)
    rng = np.random.default_rng(0)
    options = {"family": family, "weights": rng.uniform(0.5, 2, 120), "offset": rng.normal(size=120) / 4}
    lams = lk.fit_path(X, y, **options).lams[[0, 5, 12, 20, 25]]
    lasso = lk.fit_path(X, y, lams=lams, **options)
    for given in (X, sparse.csc_array(X)):
        relaxed = lk.fit_path(given, y, lams=lams, penalty=RelaxedLasso(0.25), **options)
        assert relaxed.converged
        for lam in lams[1:]:
            first = lasso.at(lam)
            selected = np.flatnonzero(first.coef)
            if family == "gaussian":
                refit = lk.ols(X[:, selected], y - options["offset"], weights=options["weights"])
            else:
                refit = lk.glm(X[:, selected], y, **options)
            expected = 0.25 * first.coef.to_numpy()
            expected[selected] += 0.75 * refit.coef.to_numpy()
            assert_allclose(relaxed.at(lam).coef, expected, atol=1e-5)
            assert_allclose(
                relaxed.at(lam).intercept, 0.25 * first.intercept + 0.75 * refit.intercept, atol=1e-5
            )


def test_the_refit_is_that_of_statsmodels():
    X, y = data("binomial")
    fit = lk.fit(X, y, lam=0.05, family="binomial", penalty="relaxed_lasso")
    selected = np.flatnonzero(fit.coef)
    theirs = sm.Logit(y, sm.add_constant(X[:, selected])).fit(disp=0).params
    assert_allclose([fit.intercept, *fit.coef.iloc[selected]], theirs, atol=1e-7)


@pytest.mark.parametrize(("n", "p"), [(120, 8), (15, 40), (40, 200)])
@pytest.mark.parametrize("penalty", [RelaxedLasso(0.5), Screened("relaxed_lasso", size=5)], ids=repr)
def test_each_fold_makes_its_own_refits(n, p, penalty):
    X, y = data("gaussian", n, p)
    folds = np.arange(n) % 3
    cv = lk.cross_validate(X, y, penalty=penalty, folds=folds)
    for k in range(3):
        path = lk.fit_path(X[folds != k], y[folds != k], lams=cv.lams, penalty=penalty)
        errors = path.predict(X[folds == k]).to_numpy() - y[folds == k, None]
        assert_allclose(cv.scores[k], (errors**2).mean(axis=0), rtol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_grid_over_gamma_is_each_cross_validation(family):
    X, y = data(family)
    grid = lk.cross_validate_grid(X, y, penalty="relaxed_lasso", gammas=[0, 0.5, 1], family=family, folds=3)
    for gamma, penalty in {0: RelaxedLasso(), 0.5: RelaxedLasso(0.5), 1: "lasso"}.items():
        alone = lk.cross_validate(X, y, penalty=penalty, family=family, folds=3)
        assert_allclose(grid.results[gamma].scores, alone.scores, rtol=1e-6)
        assert_allclose(grid.results[gamma].at(0.0123).coef, alone.at(0.0123).coef, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_agrees_with_glmnet(family, rscript, tmp_path):
    X, y = data(family)
    folds, lams = np.arange(120) % 4 + 1, (0.2, 0.1, 0.05, 0.01)
    np.savetxt(tmp_path / "d", np.column_stack([X, y, folds]))
    printed = rscript(f"""
        suppressMessages(library(glmnet)); options(digits = 15)
        d <- as.matrix(read.table("{(tmp_path / "d").as_posix()}"))
        cv <- cv.glmnet(d[, 1:8], d[, 9], family = "{family}", foldid = d[, 10], lambda = c{lams},
                        relax = TRUE, gamma = c(0.5, 1), thresh = 1e-16)
        cat(as.matrix(coef(cv$glmnet.fit, gamma = 0.5))[-1, ], "\\n")
        cat(cv$relaxed$statlist[[1]]$cvm, "\\n")
    """)
    coefs, scores = (np.array(line.split(), dtype=float) for line in printed.splitlines())
    cv = lk.cross_validate(X, y, penalty=RelaxedLasso(0.5), family=family, folds=folds, lams=lams)
    assert_allclose(cv.path.coefs.to_numpy().ravel(), coefs, atol=1e-5)
    assert_allclose(cv.mean, scores, rtol=1e-5)


def test_with_too_many_columns_the_last_refit_stands_in():
    X, y = data("gaussian", 12, 40)
    lasso, relaxed = lk.fit_path(X, y), lk.fit_path(X, y, penalty="relaxed_lasso")
    last = np.flatnonzero(lasso.sizes <= 9)[-1]
    assert last < 99
    assert (relaxed.coefs.iloc[last:] == relaxed.coefs.iloc[last]).all(axis=None)
    assert "no refit" in repr(relaxed) and "no refit" not in repr(relaxed.at(lasso.lams[last]))
    with pytest.warns(LassokitWarning, match="no refit"):
        alone = lk.fit(X, y, lam=lasso.lams[-1], penalty="relaxed_lasso")
    assert_allclose(alone.coef, relaxed.coefs.iloc[last], atol=1e-8)


def test_with_separation_the_last_finite_refit_stands_in():
    X, _ = data("binomial")
    y = X[:, 0] / X[:, 0].std() - 0.5 * X[:, 1] / X[:, 1].std() > 0.3
    relaxed = lk.fit_path(X, y, family="binomial", penalty="relaxed_lasso")
    assert relaxed.converged and "separate" in repr(relaxed)
    end = relaxed.coefs.iloc[-1]
    assert end.iloc[0] != 0 == end.iloc[1]
    assert_allclose(end[end != 0], lk.glm(X[:, end != 0], y, family="binomial").coef, rtol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_copied_column_leaves_the_fitted_values_alone(family):
    X, y = data(family)
    twice = np.column_stack([X, X[:, 0]])
    fits = [lk.fit(each, y, lam=0.05, family=family, penalty="relaxed_lasso") for each in (X, twice)]
    assert_allclose(fits[0].predict(X), fits[1].predict(twice), atol=1e-6)


def test_what_cannot_relax_says_so():
    X, y = data("gaussian")
    with pytest.raises(ValueError, match="RelaxedLasso"):
        lk.lars(X, y, penalty="relaxed_lasso")
    for options in ({"bound": 1}, {"lam": 0.1, "solver": "coordinate_descent"}):
        with pytest.raises(ValueError, match="RelaxedLasso"):
            lk.fit(X, y, penalty="relaxed_lasso", **options)
    with pytest.raises(ValueError, match="gamma"):
        RelaxedLasso(2)


def test_unpenalised_columns_stay_when_nothing_else_can_be_refitted():
    X, y = data("gaussian", 12, 14)
    penalty = RelaxedLasso(factors=[0] * 10 + [1] * 4)
    end = lk.fit_path(X, y, penalty=penalty).coefs.iloc[-1]
    assert_allclose(end, [*lk.ols(X[:, :10], y).coef, 0, 0, 0, 0], atol=1e-7)

    with pytest.warns(lk.ConvergenceWarning, match="separat"):
        path = lk.fit_path(X, X[:, 0] > 1, family="binomial", penalty=RelaxedLasso(factors=[0] + [1] * 13))
    assert (path.coefs.iloc[:, 0] > 0).all()
