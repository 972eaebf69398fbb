"""The four methods that give intervals: fixed values, independent rebuilds, and coverage."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats
from sklearn.linear_model import Lasso
from statsmodels.stats.multitest import multipletests

import lassokit as lk
from lassokit.inference.after_selection import problem
from lassokit.inference.after_selection.noise import scaled_lasso
from lassokit.models.options import make_task

SIGMA, LAM = 54.154239, 190 / np.sqrt(442)


def standardize(X):
    return (X - X.mean(axis=0)) / X.std(axis=0, ddof=0)


def outside_lasso(Z, y, lam):
    return Lasso(lam, tol=1e-13, max_iter=10**6).fit(Z, y).coef_


def positions(names):
    return np.array([int(name[1:]) - 1 for name in names], dtype=int)


def projection(X, mean):
    return np.linalg.lstsq(np.c_[np.ones(len(X)), X], mean)[0][1:]


@pytest.fixture(scope="module")
def diabetes():
    X, y = lk.datasets.diabetes()
    return standardize(X), y


@pytest.fixture(scope="module")
def wide():
    X, y = lk.simulate.regression(40, np.r_[2, -1.5, 1, np.zeros(57)], rho=0.5, seed=3)
    return X * np.linspace(0.1, 9, 60) + 5, y


# The noise


def test_the_scaled_lasso_solves_its_conic_problem(diabetes, wide):
    assert scaled_lasso(problem.Standardized(make_task(*diabetes)))[1] == pytest.approx(55.3205, abs=1e-4)
    Z, y = standardize(wide[0]), wide[1] - wide[1].mean()
    b = cp.Variable(60)
    cp.Problem(
        cp.Minimize(cp.norm(y - Z @ b) / np.sqrt(40) + np.sqrt(2 * np.log(60) / 40) * cp.norm1(b))
    ).solve()
    np.testing.assert_allclose(scaled_lasso(problem.Standardized(make_task(*wide)))[0], b.value, atol=1e-3)


def test_each_source_of_sigma(diabetes, wide):
    assert lk.debiased_lasso(*diabetes).sigma == pytest.approx(SIGMA)
    X, y = wide
    result = lk.debiased_lasso(X, y)
    assert result.sigma == pytest.approx(lk.ols(X[:, positions(result.selected)], y).sigma)
    assert "scaled lasso" in result.sigma_source
    X, y = X[:10], y[:10]  # ten folds of ten rows leave nothing to chance
    fit = lk.cross_validate(X, y).at("min")
    expected = np.sqrt(np.sum((y - fit.predict(X)) ** 2) / (10 - fit.size - 1))
    assert lk.debiased_lasso(X, y, sigma="cv").sigma == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"no residual.*split_inference"):
        lk.debiased_lasso(X, y, sigma="least_squares")


# Splitting


def test_splitting_rows_is_the_lasso_on_one_half_and_statsmodels_on_the_other(wide):
    X, y = wide
    result = lk.split_inference(X, y, lam=0.6, seed=2)
    rows, active = result.rows.to_numpy(), positions(result.selected)
    first = outside_lasso(standardize(np.delete(X, rows, axis=0)), np.delete(y, rows), 0.6)
    assert list(active) == list(np.flatnonzero(first)) and len(rows) == 20
    theirs = sm.OLS(y[rows], sm.add_constant(X[np.ix_(rows, active)])).fit()
    np.testing.assert_allclose(result.interval(0.8), theirs.conf_int(0.2)[1:])
    np.testing.assert_allclose(result.p_values, theirs.pvalues[1:])


def test_cross_validation_never_sees_the_second_half(wide):
    X, y = wide
    result, changed = lk.split_inference(X, y), y.copy()
    changed[result.rows] = np.arange(20)
    again = lk.split_inference(X, changed)
    assert (again.lam, again.selected) == (result.lam, result.selected)


def test_a_model_too_large_for_the_second_half_is_cut_back(wide):
    result = lk.split_inference(*wide, lam=1e-4)
    assert 0 < len(result.selected) <= 18 and result.lam > 1e-4 and "λ was raised" in result.notes[0]
    assert np.isfinite(result.interval()).all(axis=None)


def test_a_column_that_is_constant_in_the_second_half_gets_no_estimate(wide):
    X, y = wide[0][:, :3].copy(), wide[1].copy()
    row = np.setdiff1d(np.arange(40), lk.split_inference(X, y, lam=0.1).rows)[0]
    X[:, 2], y[row] = np.arange(40) == row, 50
    result = lk.split_inference(X, y, lam=0.1)
    assert result.summary().loc["x3"].isna().all() and "No estimate for 'x3'" in result.notes[0]


def test_levels_get_no_estimate_when_the_second_half_lacks_their_reference():
    site = np.repeat(list("abc"), [2, 40, 40])
    y = 10 * (site == "b") + 11 * (site == "c") + np.random.default_rng(0).normal(0, 0.3, 82)
    results = [lk.split_inference(pd.DataFrame({"site": site}), y, lam=0.001, seed=seed) for seed in range(8)]
    lacking = [result for result in results if "a" not in site[result.rows]]
    assert lacking and all(result.estimate.isna().all() for result in lacking)
    assert "rare reference level" in repr(lacking[0])
    shared = [result for result in results if (site[result.rows] == "a").sum() == 1]
    assert shared and all(abs(result.estimate["site[b]"] - 10) < 1 for result in shared)


def test_the_added_noise_is_not_the_noise_that_the_same_seed_put_in_y():
    X = lk.simulate.ar1_design(200, 3, seed=1)
    y = 2 * X[:, 0] + np.random.default_rng(0).standard_normal(200)
    estimate = lk.split_inference(X, y, kind="noise", sigma=1, lam=0.5).estimate["x1"]
    assert abs(estimate - 2) > 1e-6  # y − w would have no noise at all


# The debiased lasso


def test_debiasing_with_no_nodewise_penalty_is_least_squares():
    X, y = lk.datasets.diabetes()
    ours, theirs = lk.debiased_lasso(X, y, nodewise_lam=0), sm.OLS(y, sm.add_constant(X)).fit()
    np.testing.assert_allclose(ours.interval(), theirs.conf_int()[1:], rtol=1e-7)
    np.testing.assert_allclose(ours.holm(), multipletests(theirs.pvalues[1:], method="holm")[1], rtol=1e-6)


def test_debiasing_follows_its_formula_when_p_exceeds_n(wide):
    X, y = wide
    Z, result = standardize(X), lk.debiased_lasso(X, y, sigma=1.5)
    start = sm.OLS(y, sm.add_constant(Z[:, positions(result.selected)])).fit()
    b = dict(zip(positions(result.selected), start.params[1:], strict=True))
    for j in (0, 1, 30, 59):
        others = np.delete(Z, j, axis=1)
        r = Z[:, j] - others @ outside_lasso(others, Z[:, j], np.sqrt(2 * np.log(60) / 40) / 4)
        expected = np.array([b.get(j, 0) * (r @ Z[:, j]) + r @ start.resid, 1.5 * np.linalg.norm(r)])
        np.testing.assert_allclose(
            result.summary().iloc[j, :2], expected / (r @ Z[:, j]) / X[:, j].std(), 1e-6
        )


def test_the_nodewise_fits_need_no_solver_but_the_homotopy(wide, monkeypatch):
    def refuse(*arguments):
        raise AssertionError("The general solver takes ten times as long.")

    monkeypatch.setattr("lassokit.solvers.choose.solve_path", refuse)
    assert lk.debiased_lasso(*wide).estimate.notna().all()


def test_duplicates_get_no_estimate_and_near_duplicates_a_note(wide):
    X, y = wide[0].copy(), wide[1]
    X[:, 9], X[:, 19] = -2 * X[:, 0], X[:, 20] + 0.01 * X[:, 40]
    result = lk.debiased_lasso(X, y)
    assert list(result.estimate.index[result.holm().isna()]) == ["x1", "x10"]
    assert "No estimate for 'x1', 'x10'" in repr(result) and "Distrust 'x20', 'x21'" in repr(result)


# Selective inference


def test_selective_fixed_values(diabetes):
    signs = lk.selective_inference(*diabetes, lam=LAM, sigma=SIGMA, condition="signs")
    variable = lk.selective_inference(*diabetes, lam=LAM, sigma=SIGMA)
    assert signs.selected == variable.selected == ["bmi", "bp", "s3", "s5"] and signs.exact
    np.testing.assert_allclose(signs.estimate, [26.4122, 12.8270, -9.2254, 23.0680], atol=1e-4)
    given_signs = [[21.3617, 31.4627], [7.7004, 17.6126], [-13.9274, -1.6941], [17.9520, 28.1871]]
    given_variable = [[19.5211, 29.9320], [10.0479, 20.5477], [-11.8218, 21.4461], [22.2854, 49.1835]]
    np.testing.assert_allclose(signs.interval(0.9), given_signs, atol=1e-4)
    np.testing.assert_allclose(variable.interval(0.9), given_variable, atol=1e-4)
    assert signs.p_values["s3"] == pytest.approx(2 * 0.0255692, abs=1e-6)  # selectiveInference's is one-sided


@pytest.mark.parametrize("condition", ["signs", "variable"])
def test_the_selection_changes_exactly_at_the_edges_of_the_truncation(condition):
    X, y = lk.simulate.regression(40, np.r_[1, -0.5, np.zeros(10)], rho=0.6, seed=1)
    Z, result = standardize(X), lk.selective_inference(X, y, lam=0.08, sigma=1, condition=condition)
    active, signs = positions(result.selected), np.sign(outside_lasso(Z, y, 0.08))
    etas = np.linalg.pinv(Z[:, active]) if condition == "signs" else np.linalg.pinv(Z)[active]
    assert len(active) > 3
    for j, eta, T in zip(active, etas, result._truncations, strict=True):
        edges = [edge for piece in T for edge in piece if abs(edge) < 1e3]
        for u in [edge + side for edge in edges for side in (-1e-3, 1e-3)] + [-7, 7]:
            moved = np.sign(outside_lasso(Z, y + u * eta / np.linalg.norm(eta), 0.08))
            same = np.array_equal(moved, signs) if condition == "signs" else moved[j] != 0
            assert same == any(a < u < b for a, b in T)


def test_an_estimated_sigma_or_lam_is_labelled_approximate(diabetes):
    by_cv = lk.selective_inference(*diabetes, lam="1se", sigma=SIGMA)
    assert not by_cv.exact and "cross-validation chose" in by_cv.assumptions
    assert by_cv.selected == list(lk.fit(*diabetes, lam=by_cv.lam).coef.loc[lambda b: b != 0].index)
    assert "approximate 95%" in repr(lk.selective_inference(*diabetes, lam=LAM))
    with pytest.raises(ValueError, match="different condition"):
        by_cv.holm()


def test_a_column_that_was_only_just_selected_is_explained(diabetes):
    knot = lk.lars(*diabetes).lams[3]
    result = lk.selective_inference(*diabetes, lam=knot * (1 - 1e-9), condition="signs")
    lower, upper = result.interval().loc["s3"]
    assert 1e6 < upper - lower < np.inf and "slightly different y" in result.notes[0]
    assert max(np.abs(result.plot().get_xlim())) < 100


# Double selection


def confounded(seed, n=100, p=60):
    rng, theta = np.random.default_rng(seed), 1 / np.arange(1, p + 1) ** 2
    Z = lk.simulate.ar1_design(n, p, 0.5, rng)
    d = Z @ theta + rng.standard_normal(n)
    return Z, d, (d + Z @ theta) / 2 + rng.standard_normal(n)


def test_double_selection_is_statsmodels_hc3_on_the_union_of_two_weighted_lassos():
    Z, d, y = confounded(4, n=200)
    y = y + 2 * Z[:, 30] + np.abs(d) * np.random.default_rng(9).standard_normal(200)
    result = lk.double_selection(Z, y, treatment=d)
    lam, union = 1.1 * stats.norm.isf(0.1 / np.log(200) / 120) / np.sqrt(200), set()
    for response in (y, d):
        chosen = np.argsort(-np.abs(response @ standardize(Z)))[:5]
        for _ in range(15):
            errors = sm.OLS(response, sm.add_constant(Z[:, chosen])).fit().resid
            chosen = np.flatnonzero(
                outside_lasso(standardize(Z) / np.sqrt(errors**2 @ standardize(Z) ** 2 / 200), response, lam)
            )
        union |= set(chosen)
    assert set(positions(result.selected)) == union >= {0, 30}
    theirs = sm.OLS(y, sm.add_constant(np.c_[d, Z[:, sorted(union)]])).fit(cov_type="HC3")
    np.testing.assert_allclose(result.interval().loc["treatment"], theirs.conf_int()[1])


def test_a_treatment_can_be_a_name_a_list_a_category_or_values():
    X, y = lk.datasets.diabetes()
    one = lk.double_selection(X, y, treatment="bp").summary()
    pd.testing.assert_frame_equal(lk.double_selection(X, y, treatment=["sex", "bp"]).summary().tail(1), one)
    for table in (X, X.drop(columns="bp")):
        pd.testing.assert_frame_equal(lk.double_selection(table, y, treatment=X["bp"]).summary(), one)
    arms = X.assign(arm=np.resize(["a", "b", "c"], 442))
    assert list(lk.double_selection(arms, y, treatment="arm").estimate.index) == ["arm[b]", "arm[c]"]
    alone = lk.double_selection(X[["bp"]], y, treatment="bp")
    assert alone.estimate["bp"] == pytest.approx(lk.ols(X[["bp"]], y).coef["bp"])
    for table, message in [
        (X.drop(columns="bp"), "not a column"),
        (X.assign(bp=1.0), "does not vary"),
        (X.assign(copy=2 * X["bp"]), "combination of the controls"),
        (X.assign(bp=X.index == 3), "single row"),
    ]:
        with pytest.raises(ValueError, match=message):
            lk.double_selection(table, y, treatment="bp")


# Coverage, at a level low enough for a wrong length or centre to show in few runs


@pytest.mark.parametrize("method", ["naive", "rows", "noise", "signs", "variable"])
def test_selected_targets_are_covered_at_the_stated_rate(method):
    beta, rng, hits = np.r_[0.8, -0.4, np.zeros(18)], np.random.default_rng(1), []
    for seed in range(100):
        X, y = lk.simulate.regression(50, beta, rho=0.3, seed=rng)
        if method in ("rows", "noise"):
            result = lk.split_inference(
                X, y, kind=method, lam=0.2, sigma=1 if method == "noise" else None, seed=seed
            )
        else:
            result = lk.selective_inference(
                X, y, lam=0.14, sigma=1, condition=method.replace("naive", "signs")
            )
        rows, active = result.rows, positions(result.selected)
        target = beta[active] if method == "variable" else projection(X[np.ix_(rows, active)], X[rows] @ beta)
        if method == "naive":
            hits += list(np.abs(result.estimate - target) < stats.norm.ppf(0.85) * result.stderr)
        else:
            lower, upper = result.interval(0.7).to_numpy().T
            hits += list((lower < target) & (target < upper))
    assert np.mean(hits) < 0.5 if method == "naive" else np.mean(hits) == pytest.approx(0.7, abs=0.06)


def test_debiased_intervals_cover_signals_and_noise():
    beta, rng, hits = np.r_[1.5, 1, -1, np.zeros(77)], np.random.default_rng(2), []
    for _ in range(60):
        ends = lk.debiased_lasso(*lk.simulate.regression(60, beta, rho=0.5, seed=rng)).interval(0.7)
        hits.append((ends["lower"] < beta) & (beta < ends["upper"]))
    assert np.mean(hits) == pytest.approx(0.7, abs=0.05)
    assert np.mean(hits, axis=0)[:3].mean() == pytest.approx(0.7, abs=0.1)


def test_double_selection_is_centred_on_the_effect():
    results = [lk.double_selection(Z, y, treatment=d) for Z, d, y in map(confounded, range(80))]
    z = [((result.estimate - 0.5) / result.stderr).item() for result in results]
    assert abs(np.mean(z)) < 0.5 and 0.8 < np.std(z) < 1.25  # selecting on y alone puts the mean near 2


# What all four share

METHODS = {
    "rows": lambda X, y, **options: lk.split_inference(X, y, lam=0.5, **options),
    "noise": lambda X, y, **options: lk.split_inference(X, y, kind="noise", lam=0.5, **options),
    "debiased": lk.debiased_lasso,
    "selective": lambda X, y, **options: lk.selective_inference(X, y, lam=0.5, **options),
    "double": lambda X, y, **options: lk.double_selection(X, y, treatment="x2", **options),
}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@each_method
def test_units_storage_and_the_route_to_the_solver_change_nothing(method, wide, monkeypatch):
    X, y = wide
    result = method(X, y)
    assert len(result.estimate) and result.target in repr(result) and result.assumptions in repr(result)
    np.testing.assert_allclose(method(1000 * X - 7, y + 3).interval(), result.interval() / 1000, rtol=1e-5)
    monkeypatch.setattr(problem, "_MOST_FOR_GRAM", 0)
    padded = method(sparse.csr_array(np.c_[X, np.ones(40)]), y)
    pd.testing.assert_frame_equal(padded.summary(), result.summary(), rtol=1e-5)
    assert "do not vary: 'x61'" in repr(padded)


@each_method
def test_what_is_not_covered_is_refused_with_a_method_that_applies(method, wide):
    X, y = wide
    for family in ("binomial", "cox", lk.families.Gamma()):
        with pytest.raises(ValueError, match=r"does not cover the \w+ family.*stability_selection"):
            method(X, y, family=family)
    with pytest.raises(ValueError, match=r"no weights.*bootstrap"):
        method(X, y, weights=np.ones(40))
    with pytest.raises(ValueError, match=r"at least 6 rows.*ols"):
        method(X[:5], y[:5])
    with pytest.raises(ValueError, match="y does not vary"):
        method(X, np.ones(40))


def test_other_refusals(wide):
    with pytest.raises(ValueError, match=r"plain lasso.*split_inference"):
        lk.selective_inference(*wide, lam=0.5, penalty="scad")
    with pytest.raises(ValueError, match=r"n = 40 and p = 60.*split_inference"):
        lk.selective_inference(*wide, lam=0.5, condition="variable")
    with pytest.raises(ValueError, match="a penalty that selects"):
        lk.split_inference(*wide, penalty="ridge")
    with pytest.raises(ValueError, match="is for kind='noise'"):
        lk.split_inference(*wide, sigma=1)
    with pytest.raises(ValueError, match="between 0 and 1"):
        lk.debiased_lasso(*wide).interval(95)
    huge = sparse.random_array((8, 2_000_000), density=0.02, rng=0)
    with pytest.raises(ValueError, match=r"GiB.*split_inference"):
        lk.debiased_lasso(huge, np.arange(8.0))


def test_an_empty_selection_is_explained(wide):
    for result in (lk.split_inference(*wide, lam=99), lk.selective_inference(*wide, lam=99)):
        assert result.summary().shape == (0, 5) and result.holm().empty
        assert "No column was selected at λ = 99" in repr(result)
        assert not result.plot().collections


def test_the_plot_draws_the_intervals(wide):
    result = lk.debiased_lasso(*wide)
    ax = result.plot(columns=["x3", "x1"], level=0.8, standardized=False)
    drawn = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(drawn, result.interval(0.8).loc[["x3", "x1"]])
    assert len(result.plot().get_yticks()) == 20
