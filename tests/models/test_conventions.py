"""Each row of the tables in docs/conventions.md, read from the page and run against its library."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import elastic_net_violation, standardize
from scipy.special import expit, ndtr
from selection.test_likelihood_profile import BEST, MODELS, PATIENTS

import lassokit as lk
from lassokit.penalties import ElasticNet, Lasso

PAGE = (Path(__file__).parents[2] / "docs" / "conventions.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^#+ (.*)\n((?:(?!#).*\n)*)", PAGE, re.MULTILINE))

rng = np.random.default_rng(0)
N, P = 80, 5
X = rng.normal(size=(N, P)) * [1, 2, 0.6, 1.5, 1] + 0.3
ETA, WEIGHTS, OFFSET = X @ [0.8, -0.4, 0.5, 0, 0], rng.uniform(0.5, 3, N), rng.normal(size=N) / 3
OUTCOMES = {
    "gaussian": 4 * ETA + rng.normal(size=N),
    "binomial": rng.binomial(1, expit(ETA)),
    "poisson": rng.poisson(np.exp(ETA)),
    "cox": np.column_stack([np.ceil(4 * rng.exponential(np.exp(-ETA))), rng.random(N) < 0.7]),
    "gamma": rng.gamma(3, np.exp(ETA)),
    "negative binomial": rng.negative_binomial(2, expit(-ETA)),
    "multinomial": np.digitize(ETA + rng.logistic(size=N), [-0.5, 1]),
}
THEIRS = {"s": 0.05, "a": 0.6, "v": np.array([0, 1, 2, 3, 4.0])}


def table(heading):
    """The rows of a section's table, each as a list of the pieces of code in it."""
    lines = [line for line in SECTIONS[heading].splitlines() if line.startswith("|")]
    return [re.findall(r"`(.+?)`", line) for line in lines[2:]]


def each_row(heading):
    return pytest.mark.parametrize("row", table(heading), ids=lambda row: row[0])


def assigned(code, given, constants):
    """What a cell of a table assigns."""
    found = {}
    exec(code, {**given, **constants}, found)
    return found


def outcome(row, cell=1):
    family = eval(row[cell], dict(vars(lk.families)))
    return family, OUTCOMES[getattr(family, "name", family)]


def convert(row, theirs, **constants):
    """lassokit's arguments for their settings, and the settings that the last column makes of those."""
    ours = assigned(row[2], theirs, constants)
    penalty = ElasticNet(alpha=ours["alpha"], factors=ours.get("factors"))
    return {"lam": ours["lam"], "penalty": penalty}, assigned(row[3], ours, constants)


def test_every_table_is_run():
    found = {heading for heading in SECTIONS if table(heading)}
    prose = {"Tables of counts", "Your data", "Standard errors with no penalty"}
    assert found - prose == {"The objective", "glmnet", "scikit-learn", "statsmodels", "penalized"}


@each_row("The objective")
def test_the_fit_minimises_the_stated_objective(row):
    (family, y), loss = outcome(row, 0), row[1]
    v, (Z, scale) = THEIRS["v"], standardize(X, WEIGHTS)

    def objective(theta):
        eta, b = theta[0] + OFFSET + Z @ theta[1:], theta[1:]
        losses = eval(loss, {"y": y, "eta": eta, "exp": np.exp, "log": np.log, "Phi": ndtr})
        return np.average(losses, weights=WEIGHTS) + 0.05 * v @ (0.6 * np.abs(b) + 0.4 * b**2 / 2)

    penalty = ElasticNet(alpha=0.6, factors=v)
    fit = lk.fit(X, y, family=family, lam=0.05, penalty=penalty, weights=WEIGHTS, offset=OFFSET)
    assert_allclose(fit.standardized_coef, fit.coef * scale)
    theta = np.append(fit.intercept + np.average(X @ fit.coef, weights=WEIGHTS), fit.standardized_coef)
    nudges = 1e-5 * np.vstack([np.eye(P + 1), -np.eye(P + 1)])
    assert min(objective(theta + nudge) for nudge in nudges) > objective(theta)


def test_factors_of_zero_and_infinity():
    y = OUTCOMES["gaussian"]
    fit = lk.fit(X, y, lam=1e-3, penalty=Lasso(factors=[0, 0, np.inf, np.inf, np.inf]))
    assert_allclose(fit.coef, [*np.linalg.lstsq(X[:, :2] - X[:, :2].mean(axis=0), y)[0], 0, 0, 0])


def test_optimality_is_the_stated_miss():
    y = OUTCOMES["gaussian"]
    fit = lk.fit(X + X[:, :1], y, lam=0.1, solver="coordinate_descent", tol=0.01)
    assert 1e-5 < fit.optimality <= 0.01
    assert_allclose(fit.optimality, elastic_net_violation(X + X[:, :1], y, fit.coef, fit.intercept, 0.1))


def test_glmnet(rscript):
    def vector(values):
        return f"c({', '.join(map(repr, np.ravel(values, 'F').astype(float).tolist()))})"

    script = ["suppressMessages({library(glmnet); library(survival)}); options(digits = 15)"]
    script += ["glmnet.control(epsnr = 1e-15, mxitnr = 1000)"]
    script += [f"X <- matrix({vector(X)}, {N}); w <- {vector(WEIGHTS)}"]
    fits = []
    for row in table("glmnet"):
        family, y = outcome(row)
        sy = standardize(OUTCOMES["gaussian"] - OFFSET, WEIGHTS)[1]
        ours, back = convert(row, THEIRS, sy=sy)
        offset = np.outer(OFFSET, [1, 0, -2]) if "multinomial" in row[0] else OFFSET
        fit = lk.fit(X, y, family=family, weights=WEIGHTS, offset=offset, **ours)
        data = {"y": y} if y.ndim == 1 else {"time": y[:, 0], "event": y[:, 1]}
        script += [f"o <- drop(matrix({vector(offset)}, {N}))"]
        for settings in (THEIRS, back):
            script += [f"{name} <- {vector(value)}" for name, value in (settings | data).items()]
            script += [f"f <- {row[0][:-1]}, weights = w, offset = o, thresh = 1e-18)"]
            script += ['cat(if (is.null(f$a0)) 0 else f$a0, sapply(c(f$beta), as.matrix), "\\n")']
            fits.append((row[0], np.append(fit.intercept, fit.coef.T)))
    for (call, ours), line in zip(fits, rscript("\n".join(script)).splitlines(), strict=True):
        assert_allclose(ours, np.array(line.split(), dtype=float), atol=1e-6, err_msg=call)


@each_row("scikit-learn")
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
def test_scikit_learn(row, weights):
    library = pytest.importorskip("sklearn.linear_model")
    (family, y), theirs = outcome(row), THEIRS | {"s": 0.3}
    ours, back = convert(row, theirs, n=N if weights is None else weights.sum())
    for scaled, settings in [(False, theirs), (True, back)]:
        model = eval(row[0], vars(library) | settings).set_params(tol=1e-11, max_iter=100_000)
        model.fit(standardize(X, weights)[0] if scaled else X, y, sample_weight=weights)
        fit = lk.fit(X, y, family=family, weights=weights, standardize=scaled, **ours)
        assert_allclose(np.ravel(fit.standardized_coef.T), np.ravel(model.coef_), atol=1e-6)


@each_row("statsmodels")
def test_statsmodels(row):
    library = pytest.importorskip("statsmodels.api")
    family, y = outcome(row)
    data = {"X": X, "A": library.add_constant(X), "u": np.append(0, np.ones(P)), "y": y}
    data["time"], data["event"] = OUTCOMES["cox"].T
    theirs, tight = THEIRS, "cnvrg_tol=1e-9"
    if row[0].startswith("Logit"):
        theirs, tight = {"s": 3.0}, "acc=1e-13, disp=False"
    ours, back = convert(row, theirs, n=N)
    assert back == pytest.approx({name: theirs[name] for name in back})
    params = eval(f"{row[0][:-1]}, {tight})", vars(library) | data | back).params
    fit = lk.fit(X, y, family=family, standardize=False, **ours)
    assert_allclose(np.append(fit.intercept, fit.coef)[-len(params) :], params, atol=2e-5)


@each_row("penalized")
@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_penalized(row, penalty):
    family = outcome(row)[0]
    model = "logistic" if family == "binomial" else "cox"
    strength, _, printed = BEST[model, penalty]
    theirs = {"s1": strength * (penalty == "lasso"), "s2": strength * (penalty == "ridge")}
    ours, back = convert(row, theirs, n=51)
    assert back == pytest.approx(theirs)
    fit = lk.fit(PATIENTS.loc[:, "age":"temp"], MODELS[model][0], family=family, standardize=False, **ours)
    assert_allclose([fit.intercept, *fit.coef], np.array(printed.split(), dtype=float), rtol=1e-6, atol=1e-6)


def test_grouped_binomial_and_gaussian_cross_validation_in_glmnet(rscript, tmp_path):
    trials, folds = np.arange(N) % 4 + 1, np.arange(N) % 3 + 1
    successes, y = np.random.default_rng(1).binomial(trials, expit(ETA)), OUTCOMES["gaussian"]
    np.savetxt(tmp_path / "data", np.column_stack([X, trials - successes, successes, y, folds]))
    printed = rscript(f"""
        suppressMessages(library(glmnet)); options(digits = 15)
        d <- as.matrix(read.table("{(tmp_path / "data").as_posix()}"))
        f <- glmnet(d[, 1:5], d[, 6:7], "binomial", lambda = 0.05, thresh = 1e-18)
        cv <- cv.glmnet(d[, 1:5], d[, 8], lambda = c(1, 0.1), foldid = d[, 9], thresh = 1e-18)
        cat(as.matrix(f$beta), cv$cvm, cv$cvsd)
    """)
    grouped = np.column_stack([successes, trials])
    fit = lk.fit(X, grouped, family="binomial", lam=0.05 * trials.mean())
    cv = lk.cross_validate(X, y, lams=[1, 0.1], folds=folds)
    assert_allclose([*fit.coef, *cv.mean, *cv.se], np.array(printed.split(), dtype=float), atol=1e-6)
