"""Penalised logistic, Poisson and Cox fits: against cvxpy and R's glmnet, and on awkward data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit

import lassokit as lk
from lassokit import penalties
from lassokit.families import Cox
from lassokit.penalties import ElasticNet, Lasso

FAMILIES = {
    "labels": "binomial",
    "trials": "binomial",
    "poisson": "poisson",
    "breslow": Cox("breslow"),
    "efron": Cox(),
}
PENALTIES = [
    *(penalties.Ridge(), ElasticNet(), penalties.AdaptiveLasso(init="ols"), penalties.Garrote()),
    *(penalties.SCAD(), penalties.MCP(), penalties.LogPenalty(), penalties.Bridge(), penalties.FusedLasso()),
    *(penalty(groups=[0, 0, 1, 1, 2, 2]) for penalty in (penalties.GroupLasso, penalties.SparseGroupLasso)),
]


def problem(kind, n=60, p=6, seed=0):
    """Correlated columns in different units, y (with tied times), and the options with weights and offset."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    offset, w = rng.normal(size=n) / 2, rng.uniform(0.3, 3, n)
    eta, trials = Z[:, :3] @ [1, -0.8, 0.3] + offset, rng.integers(1, 6, n)
    survival = np.column_stack([np.floor(4 * rng.exponential(np.exp(-eta))), rng.random(n) < 0.7])
    y = {
        "labels": rng.binomial(1, expit(eta)),
        "trials": np.column_stack([rng.binomial(trials, expit(eta)), trials]),
        "poisson": rng.poisson(np.exp(eta)),
    }.get(kind, survival)
    X = Z * rng.uniform(0.2, 9, p) + rng.normal(size=p)
    return X, y, {"family": FAMILIES[kind], "weights": w / w.mean(), "offset": offset}


def convex_loss(cp, kind, y, w, eta):
    if kind == "poisson":
        return w @ (cp.exp(eta) - cp.multiply(y, eta))
    if kind in ("labels", "trials"):
        successes, trials = y.T if kind == "trials" else (y, 1)
        return (w * trials) @ cp.logistic(eta) - (w * successes) @ eta
    total = -(w * y[:, 1]) @ eta
    for t in np.unique(y[y[:, 1] == 1, 0]):
        at_risk, dead = y[:, 0] >= t, (y[:, 0] == t) & (y[:, 1] == 1)
        for r in range(dead.sum()):
            share = w * (1 - dead * r / dead.sum() * (kind == "efron"))
            total += w[dead].mean() * cp.log_sum_exp(eta[at_risk] + np.log(share[at_risk]))
    return total


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize(("p", "alpha"), [(6, 0), (6, 1), (70, 0.6)])
def test_agrees_with_cvxpy(kind, p, alpha):
    cp = pytest.importorskip("cvxpy")
    X, y, options = problem(kind, 36, p)
    w, factors = options["weights"], np.append([0, 2], np.ones(p - 2))
    cases = w * y[:, 1] if kind == "trials" else w
    Z = X - np.average(X, axis=0, weights=cases)
    Z /= np.sqrt(np.average(Z**2, axis=0, weights=cases))
    b, eta = cp.Variable(p), cp.Variable(36)
    b0 = 0 if isinstance(options["family"], Cox) else cp.Variable()
    penalty = 0.06 * factors @ (alpha * cp.abs(b) + (1 - alpha) * b**2 / 2)
    objective = cp.Minimize(convex_loss(cp, kind, y, w, eta) / 36 + penalty)
    cp.Problem(objective, [eta == b0 + options["offset"] + Z @ b]).solve("CLARABEL")
    for given in (X, sparse.csc_array(X)):
        fit = lk.fit(given, y, lam=0.06, penalty=ElasticNet(alpha=alpha, factors=factors), **options)
        assert_allclose(fit.standardized_coef, b.value, atol=3e-4)


def test_paths_and_cross_validation_agree_with_glmnet(rscript, tmp_path):
    lams, folds, ours, calls = [0.2, 0.05, 0.01], np.arange(60) % 4 + 1, [], []
    for kind, family in {"labels": "binomial", "poisson": "poisson", "breslow": "cox"}.items():
        X, y, options = problem(kind)
        if family == "cox":  # glmnet rescales the training rows' weights before it subtracts their deviance
            options["weights"] /= np.bincount(folds, options["weights"])[folds] / 15
        np.savetxt(tmp_path / family, np.column_stack([X, options["weights"], options["offset"], folds, y]))
        cv = lk.cross_validate(X, y, penalty=ElasticNet(alpha=0.7), lams=lams, folds=folds, **options)
        mean, se = cv.mean, cv.se
        if family == "cox":  # glmnet's deviance is per event, and ours per row
            rows, events = (np.bincount(folds - 1, options["weights"] * count) for count in (1, y[:, 1]))
            scores = cv.scores * (rows / events)[:, None]
            mean = mean * rows.sum() / events.sum()
            se = np.sqrt(np.average((scores - mean) ** 2, axis=0, weights=events) / 3)
        ours += [cv.path.coefs.to_numpy().ravel(), mean, se]
        calls.append(f'check("{family}")')
    printed = rscript(f"""
        suppressMessages(library(glmnet)); options(digits = 15)
        check <- function(family) {{
            d <- as.matrix(read.table(file.path("{tmp_path.as_posix()}", family)))
            y <- if (family == "cox") cbind(time = d[, 10] + 1, status = d[, 11]) else d[, 10]
            cv <- cv.glmnet(d[, 1:6], y, family = family, weights = d[, 7], offset = d[, 8],
                            foldid = d[, 9], alpha = 0.7, lambda = c{tuple(lams)}, thresh = 1e-16)
            for (v in list(as.matrix(cv$glmnet.fit$beta), cv$cvm, cv$cvsd)) cat(v, "\\n")
        }}
        {"; ".join(calls)}
    """)
    for mine, line in zip(ours, printed.splitlines(), strict=True):
        assert_allclose(mine, np.array(line.split(), dtype=float), rtol=2e-5, atol=2e-6)


@pytest.mark.parametrize("kind", FAMILIES)
def test_the_ends_of_the_path_are_the_null_and_the_unpenalised_fit(kind):
    X, y, options = problem(kind)
    path, full = lk.fit_path(X, y, **options), lk.glm(X, y, **options)
    assert (path.sizes[0], path.at(0.999 * path.lams[0]).size) == (0, 1)
    assert_allclose(path.intercepts[0], lk.glm(X[:, :0], y, **options).intercept, atol=1e-8)
    assert_allclose([path.at(0).intercept, *path.at(0).coef], [full.intercept, *full.coef], atol=1e-7)


def separated(kind, quasi=False):
    """Data that the first column sorts perfectly or, if `quasi`, in which it marks a few extreme rows."""
    X, y, _ = problem(kind, 40, 3)
    if quasi or kind == "poisson":
        marked = np.flatnonzero((y if y.ndim == 1 else y[:, 1]) == 0)[-4:]
        X[:, 0] = np.isin(np.arange(40), marked)
    elif kind == "labels":
        y = X[:, 0] > np.median(X[:, 0])
    else:
        y[:, 0] = X[:, 0].max() - X[:, 0]
    return X, y, {"family": FAMILIES[kind]}


@pytest.mark.parametrize("quasi", [False, True])
@pytest.mark.parametrize("kind", ["labels", "poisson", "efron"])
def test_separation_is_finite_under_a_penalty_and_named_without_one(kind, quasi):
    X, y, options = separated(kind, quasi)
    for penalty in ("lasso", "ridge"):
        assert lk.fit(X, y, lam=1e-6, penalty=penalty, **options).converged
        assert lk.cross_validate(X, y, folds=3, penalty=penalty, **options).converged
    unpenalised = [
        lambda: lk.fit(X, y, lam=0, **options),
        lambda: lk.fit(X, y, lam=0, penalty="ridge", **options),
        lambda: lk.fit(X, y, lam=0.1, penalty=Lasso(factors=[0, 1, 1]), **options),
        lambda: lk.fit_path(X, y, lams=[0.1, 0], **options),
        lambda: lk.cross_validate(X, y, folds=3, lams=[0.1, 0], **options),
    ]
    for call in unpenalised:
        with pytest.warns(lk.ConvergenceWarning, match="separat"):
            assert not call().converged


@pytest.mark.parametrize("kind", ["labels", "poisson", "efron"])
def test_rare_outcomes_are_spread_over_the_folds(kind):
    X, y, _ = problem(kind)

    def with_cases(count):
        rare = np.arange(60) < count
        return np.column_stack([y[:, 0], rare]) if kind == "efron" else rare

    options = {"family": FAMILIES[kind], "lams": [0.1, 0.02], "folds": 2}
    for seed in range(8):  # were the folds not stratified, both cases would often be in the same one
        assert lk.cross_validate(X, with_cases(2), seed=seed, **options).n_unusable == 0
    with pytest.warns(lk.LassokitWarning, match="1 of 2 folds were left out"):
        assert lk.cross_validate(X, with_cases(1), **options).n_unusable == 1


@pytest.mark.parametrize(("kind", "measure"), [("labels", "auc"), ("efron", "concordance")])
def test_ranking_measures_are_maximised_and_refused_for_single_rows(kind, measure):
    X, y, options = problem(kind)
    cv = lk.cross_validate(X, y, measure=measure, folds=4, lams=[9, 0.02], family=options["family"])
    assert (cv.mean[0], cv.lam_min) == (pytest.approx(0.5), 0.02)
    with pytest.raises(ValueError, match="fewer folds"):
        lk.cross_validate(X, y, measure=measure, folds=60, lams=[9], **options)


@pytest.mark.parametrize("kind", ["efron", "breslow"])
def test_ties_and_deaths_at_time_zero_in_any_row_order(kind):
    X, y, _ = problem(kind)
    assert np.sum((y[:, 0] == 0) & (y[:, 1] == 1)) > 1
    order, folds = np.random.default_rng(1).permutation(60), np.arange(60) % 3
    options = {"family": FAMILIES[kind], "lams": [0.1, 0.01]}
    first = lk.cross_validate(X, y, folds=folds, **options)
    second = lk.cross_validate(X[order], y[order] * [7, 1] + [5, 0], folds=folds[order], **options)
    assert_allclose(second.path.coefs, first.path.coefs, atol=1e-7)
    assert_allclose(second.mean, first.mean, rtol=1e-7)


@pytest.mark.parametrize("kind", FAMILIES)
def test_huge_offsets_and_distant_origins_do_not_overflow(kind):
    X, y, options = problem(kind)
    plain = lk.cross_validate(X, y, folds=3, lams=[0.1, 0.01], **options)
    options["offset"] = options["offset"] + 5000
    moved = lk.cross_validate(X + 1e6, y, folds=3, lams=[0.1, 0.01], **options)
    assert_allclose(moved.path.coefs, plain.path.coefs, atol=1e-6)
    assert_allclose(moved.mean, plain.mean, rtol=1e-6)


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("slope", [3, 30])
def test_a_wild_offset_is_undone_by_a_free_column(kind, slope):
    X, y, options = problem(kind)
    options["penalty"], z = Lasso(factors=[0, 1, 1, 1, 1, 1]), X[:, 0] / X[:, 0].std()
    plain = lk.fit(X, y, lam=0.03, **options)
    options["offset"] = options["offset"] + slope * z
    assert_allclose(lk.fit(X, y, lam=0.03, **options).coef[1:], plain.coef[1:], atol=1e-6)


def test_huge_counts():
    X, y, options = problem("poisson")
    plain, large = lk.fit(X, y, lam=0.05, **options), lk.fit(X, 1e12 * y, lam=0.05e12, **options)
    assert_allclose([large.intercept - np.log(1e12), *large.coef], [plain.intercept, *plain.coef], atol=1e-7)


def test_all_rows_censored_is_explained():
    X, y, _ = problem("efron")
    for call in (lk.fit_path, lk.cross_validate, lk.cross_validated_likelihood, lk.global_test):
        with pytest.raises(ValueError, match=r"censored.*1 where the event happened"):
            call(X, y * [1, 0], family="cox")


def test_survival_curves_of_a_penalised_fit_are_those_of_its_linear_predictor():
    X, y, _ = problem("breslow")
    fit = lk.fit(X, y, lam=0.05, family=Cox("breslow"))
    risk, (time, event) = np.exp(fit.predict(X)), y.T
    hazard = sum(1 / risk[time >= t].sum() for t in time[(event == 1) & (time <= 3)])
    assert_allclose(lk.survival_curves(fit, X, y).predict(X, times=3)[3], np.exp(-hazard * risk))


@pytest.mark.parametrize("kind", ["trials", "poisson", "efron"])
@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_every_penalty_works_with_every_family(kind, penalty):
    X, y, options = problem(kind, 90)
    path, full = lk.fit_path(X, y, penalty=penalty, **options), lk.glm(X, y, **options)
    lams = path.lams[::11]
    cv = lk.cross_validate(X, y, penalty=penalty, lams=lams, folds=3, **options)
    assert cv.converged
    assert cv.mean.min() < cv.mean[0]
    assert_allclose(np.sign(cv.at("min").coef[:2]), [1, -1])
    assert_allclose(path.at(1e-9).coef, full.coef, atol=1e-5)

    resampled = lk.bootstrap(X, y, penalty=penalty, lam=lams[2], n_resamples=2, **options)
    assert resampled.converged and (resampled.coefs.iloc[:, 0] > 0).all()
    contest = lk.compare(X, y, {"ours": penalty, "null": "null"}, n_splits=2, folds=3, **options)
    assert contest.converged and np.isfinite(contest.scores).all(axis=None)
    assert contest.sizes["ours, min"].all() and not contest.sizes["null"].any()
    with pytest.raises(ValueError, match="takes no penalty"):
        lk.stepwise(X, y, penalty=penalty, **options)
