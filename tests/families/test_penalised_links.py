"""Probit, complementary log-log, gamma and negative binomial with a penalty, against glmnet and SciPy."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from r_families import IN_R
from scipy import sparse, stats

import lassokit as lk
from lassokit.families import Binomial, Gamma, NegativeBinomial
from lassokit.penalties import ElasticNet
from tools.course import ROOT

# Our family, and the distribution of y given η.
FAMILIES = {
    "probit": (Binomial("probit"), lambda eta: stats.bernoulli(stats.norm.cdf(eta))),
    "cloglog": (Binomial("cloglog"), lambda eta: stats.bernoulli(stats.gumbel_l.cdf(eta))),
    "gamma": (Gamma(), lambda eta: stats.expon(scale=np.exp(eta))),
    "negative binomial": (NegativeBinomial(2), lambda eta: stats.nbinom(2, 2 / (2 + np.exp(eta)))),
}
every_family = pytest.mark.parametrize("name", FAMILIES)

N, LAMS, ALPHA = 90, [0.2, 0.05, 0.004], 0.7
RNG = np.random.default_rng(0)
X = pd.DataFrame({"a": RNG.normal(size=N), "b": RNG.normal(5, 3, N), "site": RNG.choice(list("pqr"), N)})
A = pd.get_dummies(X, drop_first=True).to_numpy(float)
WEIGHTS, OFFSET, FOLDS = RNG.uniform(0.5, 2, N), RNG.normal(0, 0.2, N), np.arange(N) % 3


def problem(name):
    family, distribution = FAMILIES[name]
    y = distribution(A @ [0.5, 0, 0, 0.4] - 0.3 + OFFSET).rvs(random_state=1)
    options = {"family": family, "penalty": ElasticNet(ALPHA), "weights": WEIGHTS, "offset": OFFSET}
    return y, options | {"lams": LAMS}


def log_density(name, y, eta):
    distribution = FAMILIES[name][1](eta)
    return distribution.logpdf(y) if name == "gamma" else distribution.logpmf(y)


@every_family
@pytest.mark.parametrize("table", [X, sparse.csr_array(A)], ids=["table", "sparse"])
def test_the_optimality_conditions_hold(name, table):
    y, options = problem(name)
    path = lk.fit_path(table, y, **options)
    w = WEIGHTS / WEIGHTS.sum()
    scale = np.sqrt(w @ (A - w @ A) ** 2)
    assert path.sizes[0] < path.sizes[-1]
    for lam, coef, intercept in zip(LAMS, path.coefs.to_numpy(), path.intercepts, strict=True):
        eta, b = intercept + A @ coef + OFFSET, coef * scale
        residual = w * (log_density(name, y, eta + 1e-5) - log_density(name, y, eta - 1e-5)) / 2e-5
        pull = residual @ A / scale - lam * (1 - ALPHA) * b
        assert abs(residual.sum()) < 1e-6 and np.abs(pull).max() < lam * ALPHA + 1e-6
        assert_allclose(pull[b != 0], lam * ALPHA * np.sign(b[b != 0]), atol=1e-6)


@every_family
def test_the_held_out_deviance_by_hand(name):
    y, options = problem(name)
    cv, held = lk.cross_validate(X, y, folds=FOLDS, **options), FOLDS == 0
    rest = options | {"weights": WEIGHTS[~held], "offset": OFFSET[~held]}
    path = lk.fit_path(X[~held], y[~held], **rest)
    etas = path.coefs.to_numpy() @ A.T + path.intercepts[:, None] + OFFSET
    deviances = -2 * np.average(log_density(name, y, etas), axis=1, weights=WEIGHTS * held)
    assert_allclose(np.diff(cv.scores[0]), np.diff(deviances), atol=1e-6)


def test_paths_agree_with_glmnet(rscript, tmp_path):
    script = ["suppressMessages(library(glmnet)); glmnet.control(epsnr = 1e-15, mxitnr = 1000)"]
    for number, name in enumerate(FAMILIES):
        file = tmp_path / str(number)
        np.savetxt(file, np.column_stack([A, WEIGHTS, OFFSET, problem(name)[0]]))
        script.append(f"""
            d <- as.matrix(read.table("{file.as_posix()}"))
            fit <- glmnet(d[, 1:4], d[, 7], {IN_R[name]}, d[, 5], d[, 6], alpha = {ALPHA},
                          lambda = c{tuple(LAMS)}, thresh = 1e-20)
            cat(sprintf("%.12g", as.matrix(coef(fit))), "\\n")""")
    for name, line in zip(FAMILIES, rscript("\n".join(script)).splitlines(), strict=True):
        y, options = problem(name)
        path = lk.fit_path(X, y, **options)
        found = np.column_stack([path.intercepts, path.coefs]).ravel()
        assert_allclose(found, np.array(line.split(), dtype=float), atol=1e-5, err_msg=name)


def test_the_family_in_the_documents():
    library = pytest.importorskip("sklearn.linear_model")
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    code = re.search(r"## Adding a family.*?```python\n(.*?)```", page, flags=re.DOTALL)[1]
    exec(code, names := {"__name__": "__main__"})
    Z, paid = names["X"], names["paid"]
    ours = lk.fit(Z, paid, family=names["Tweedie"](), penalty="ridge", lam=0.1, standardize=False)
    theirs = library.TweedieRegressor(power=1.5, alpha=0.1, tol=1e-10).fit(Z, paid)
    assert_allclose(ours.coef, theirs.coef_, atol=1e-6)
    assert names["cv"].at("min").coef.iloc[:2].all() and names["unpenalised"].converged
