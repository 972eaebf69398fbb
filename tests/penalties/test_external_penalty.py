"""A penalty written outside the package, with public names only, works in a path, CV and the bootstrap.

It is Owen's (2007) reversed Huber penalty: the lasso up to |b| = knee, and ridge beyond.
The referee is cvxpy.
"""

import re
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from joblib.externals.loky import get_reusable_executor

import lassokit as lk
from lassokit.penalties import SeparablePenalty
from tools.course import ROOT

KNEE = 0.5


@dataclass(frozen=True, repr=False)
class Berhu(SeparablePenalty):
    knee: float = 1.0

    convex = True

    @property
    def shape(self):
        return self.knee

    @staticmethod
    def rho(t, lam, shape):
        return lam * (t + max(t - shape, 0.0) ** 2 / (2 * shape))

    @staticmethod
    def slope(t, lam, shape):
        return lam * max(t / shape, 1.0)

    @staticmethod
    def shrink(z, step, lam, shape):
        return min(max(z - step * lam, 0.0), z / (1 + step * lam / shape))


def referee(X, y, lams, family="gaussian"):
    """The intercept and coefficients in the units of X, a row for each λ."""
    mean, sd = X.mean(axis=0), X.std(axis=0)
    b0, b, lam = cp.Variable(), cp.Variable(X.shape[1]), cp.Parameter(nonneg=True)
    eta = b0 + (X - mean) / sd @ b
    loss = cp.sum_squares(y - eta) / 2 if family == "gaussian" else cp.sum(cp.logistic(eta)) - y @ eta
    penalty = cp.norm1(b) + cp.sum_squares(cp.pos(cp.abs(b) - KNEE)) / (2 * KNEE)
    problem, rows = cp.Problem(cp.Minimize(loss / len(y) + lam * penalty)), []
    for lam.value in lams:
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
        rows.append([b0.value - b.value / sd @ mean, *(b.value / sd)])
    return np.array(rows)


def referee_errors(X, y, lams, folds):
    """The held-out mean squared error at each λ."""
    errors = np.zeros(len(lams))
    for held in (folds == k for k in np.unique(folds)):
        fits = referee(X[~held], y[~held], lams)
        errors += ((y[held, None] - fits[:, 0] - X[held] @ fits[:, 1:].T) ** 2).sum(axis=0)
    return errors / len(y)


def problem(n=30, p=5, family="gaussian"):
    X, y = lk.simulate.regression(n, np.r_[2, -1, 0.4, np.zeros(p - 3)], rho=0.5, family=family)
    return X * np.linspace(0.5, 4, p) + 1, y


@pytest.mark.parametrize(
    ("n", "p", "family"), [(30, 5, "gaussian"), (15, 25, "gaussian"), (80, 5, "binomial")]
)
def test_in_a_path(n, p, family):
    X, y = problem(n, p, family)
    path = lk.fit_path(X, y, penalty=Berhu(KNEE), family=family)
    assert path.converged and path.sizes[0] == 0 < path.sizes[1]
    rows = [5, 20, 40, 70]
    found = np.column_stack([path.intercepts, path.coefs])[rows]
    np.testing.assert_allclose(found, referee(X, y, path.lams[rows], family), atol=1e-4)
    sizes = path.standardized_coefs.abs().to_numpy()[rows]
    assert (sizes > KNEE).any() and ((sizes > 0) & (sizes < KNEE)).any() and (sizes == 0).any()


def test_in_cross_validation():
    (X, y), folds, lams = problem(), np.arange(30) % 3, np.geomspace(1, 0.003, 6)
    cv = lk.cross_validate(X, y, penalty=Berhu(KNEE), folds=folds, lams=lams)
    np.testing.assert_allclose(cv.mean, referee_errors(X, y, lams, folds), rtol=1e-5)
    assert "Berhu(knee=0.5)" in repr(cv)


def test_in_the_bootstrap_and_on_other_processes():
    (X, y), folds, lams = problem(), np.arange(30) % 3, np.geomspace(1, 0.003, 6)
    options = {"penalty": Berhu(KNEE), "folds": folds, "lams": lams, "n_resamples": 3, "seed": 7}
    boot = lk.bootstrap(X, y, **options)
    for i, stream in enumerate(np.random.SeedSequence(7).spawn(3)):
        rows = np.random.default_rng(stream).integers(30, size=30)
        lam = lams[referee_errors(X[rows], y[rows], lams, folds[rows]).argmin()]
        found = [boot.intercepts[i], *boot.coefs.iloc[i]]
        np.testing.assert_allclose(found, referee(X[rows], y[rows], [lam])[0], atol=1e-4)

    class Typed(Berhu):  # like a class in a notebook, it cannot be imported by a worker
        shrink = staticmethod(lambda z, s, lam, knee: min(max(z - s * lam, 0.0), z / (1 + s * lam / knee)))

    options["penalty"] = Typed(KNEE)
    np.testing.assert_allclose(lk.bootstrap(X, y, n_jobs=2, **options).coefs, boot.coefs, atol=1e-9)
    get_reusable_executor(reuse=True).shutdown()


@pytest.mark.parametrize(
    ("base", "function"), [(SeparablePenalty, "rho"), (lk.families.RowwiseFamily, "row_loss")]
)
def test_a_parameter_that_never_reaches_the_functions_is_pointed_out(base, function):
    body = {"__annotations__": {"cap": float}, "cap": 1.0, function: staticmethod(lambda a, b, shape: shape)}
    with pytest.warns(lk.LassokitWarning, match="Capped has the field `cap` but no `shape` property"):
        type("Capped", (base,), body)
    with warnings.catch_warnings(action="error"):
        type("Capped", (base,), body | {"shape": property(lambda self: self.cap)})


def test_two_parameters_and_an_ordinary_method_get_their_own_messages():
    class Pair(Berhu):
        shape = (1.0, 2.0)

    class Method(Berhu):
        def rho(self, t, lam, shape):
            return lam * self.knee * t

    with pytest.raises(TypeError, match="`shape` of Pair must be one number"):
        lk.fit(*problem(), penalty=Pair(), lam=0.1)
    with pytest.raises(TypeError, match="must be a @staticmethod"):
        lk.fit(*problem(), penalty=Method(), lam=0.1)


def test_the_example_in_the_documents():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    code = re.search(r"## Adding a penalty.*?```python\n(.*?)```", page, flags=re.DOTALL)[1]
    exec(code, names := {"__name__": "__main__"})
    X, y, capped = names["X"], names["y"], names["Capped"](cap=1)

    b = np.linspace(-4, 4, 8001)
    for lam, step in [(0.3, 1), (1.1, 0.5), (3, 1)]:
        z = np.linspace(-3.03, 3, 25)
        searched = b[np.argmin((b - z[:, None]) ** 2 / (2 * step) + lam * np.minimum(abs(b), 1), axis=1)]
        np.testing.assert_allclose(capped.threshold(z, lam, step), searched, atol=1e-3)

    # Both true coefficients are past the cap, so they are not shrunk at all.
    unshrunk = np.linalg.lstsq(np.column_stack([np.ones(len(y)), X[:, :2]]), y)[0][1:]
    np.testing.assert_allclose(names["cv"].at("1se").coef, [*unshrunk, 0, 0, 0, 0], atol=1e-6)
    assert names["path"].converged and names["boot"].converged
    assert lk.fit(X, y > 0, family="binomial", penalty=capped, lam=0.05).converged
