"""Stepwise selection against R's `step`, refits by statsmodels, and published searches."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import lassokit as lk

COVARIATES = ["age", "smear", "infltr", "lab", "blasts", "temp"]
R_MODELS = {
    "gaussian": "lm(y ~ {}, d, weights=w)",
    "binomial": "glm(y ~ {}, binomial, d)",
    "poisson": "glm(y ~ {}, poisson, d)",
    "cox": "coxph(Surv(y, event) ~ {}, d)",
}


def mixed_table(family="gaussian", seed=0, n=90):
    """Seven correlated numbers and two categoricals, one of which matters."""
    X, y = lk.simulate.regression(n, [0.5, 0, -0.4, 0.15, 0, 0.1, 0, 0.6], rho=0.7, family=family, seed=seed)
    table = pd.DataFrame(X[:, :7], columns=list("abcdefg"))
    table["useful"] = pd.cut(X[:, 7], [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"])
    table["noise"] = np.random.default_rng(seed).choice(list("pqrs"), n)
    return table, y


@pytest.mark.parametrize("family", R_MODELS)
def test_takes_the_same_steps_as_r(family, rscript, tmp_path):
    X, y = mixed_table(family)
    w = np.linspace(1, 3, len(X)) if family == "gaussian" else None
    outcome = {"y": y[:, 0], "event": y[:, 1]} if family == "cox" else {"y": y}
    X.assign(w=w, **outcome).to_csv(tmp_path / "d.csv", index=False)
    terms = "+".join(X.columns)
    cases = [
        (direction, start, criterion)
        for direction, start in [
            ("forward", "empty"),
            ("backward", "full"),
            ("both", "empty"),
            ("both", "full"),
        ]
        for criterion in ("aic", "bic")
    ]
    code = [f'library(survival); d <- read.csv("{(tmp_path / "d.csv").as_posix()}")']
    for direction, start, criterion in cases:
        model = R_MODELS[family].format(terms if start == "full" else "1")
        k = 2 if criterion == "aic" else "log(nobs(m))"
        code.append(
            f'm <- {model}; s <- step(m, list(upper=~{terms}), direction="{direction}", k={k}, trace=0)'
        )
        code.append(f'cat(as.character(s$anova$Step), ";", format(AIC(s, k={k}), digits=12), "\\n")')
    for (direction, start, criterion), line in zip(cases, rscript("\n".join(code)).splitlines(), strict=True):
        search = lk.stepwise(
            X, y, family=family, direction=direction, start=start, criterion=criterion, weights=w
        )
        moves, value = line.split(";")
        signs = search.steps["action"][1:].map({"add": "+ ", "drop": "- "})
        assert " ".join(signs + search.steps["variable"][1:]) == moves.strip()
        assert search.steps[criterion].iloc[-1] == pytest.approx(float(value), abs=1e-5)
        assert getattr(search.fit, criterion) == pytest.approx(float(value), abs=1e-5)


def refit(X, y, variables):
    dummies = pd.get_dummies(X[list(variables)], drop_first=True, dtype=float) if variables else X[[]]
    return sm.OLS(y, dummies.assign(one=1.0)).fit()


@pytest.mark.parametrize("direction", ["forward", "backward", "both"])
def test_f_values_and_the_stopping_rule(direction):
    X, y = mixed_table(seed=4)
    search = lk.stepwise(X, y, direction=direction, criterion="F", f_in=3, f_out=2.5)

    def f(model, variable):
        return refit(X, y, model | {variable}).compare_f_test(refit(X, y, model - {variable}))[0]

    model = set() if direction == "forward" else set(X)
    for step in search.steps[1:].itertuples():
        rivals = [f(model, v) for v in (model if step.action == "drop" else set(X) - model)]
        assert step.f == pytest.approx(min(rivals) if step.action == "drop" else max(rivals))
        assert step.f == pytest.approx(f(model, step.variable))
        model ^= {step.variable}
    assert model == set(search.selected) and len(search.steps) > 2
    assert direction == "forward" or all(f(model, v) >= 2.5 for v in model)
    assert direction == "backward" or all(f(model, v) < 3 for v in set(X) - model)


def test_aicc_ends_at_a_local_minimum():
    X, y = mixed_table(n=24, seed=2)

    def aicc(model):
        fit = refit(X, y, model)
        k = len(fit.params) + 1
        return -2 * fit.llf + 2 * k * 24 / (24 - k - 1)

    search = lk.stepwise(X, y, criterion="aicc")
    assert search.steps["aicc"].iloc[-1] == pytest.approx(aicc(set(search.selected)))
    assert all(aicc(set(search.selected) ^ {v}) > aicc(set(search.selected)) for v in X)


@pytest.mark.parametrize("criterion", ["aic", "f"])
def test_both_ways_undoes_an_early_choice(criterion):
    a, b, c, d = np.random.default_rng(0).normal(size=(4, 200))
    X, y = pd.DataFrame({"proxy": a + b + 0.5 * c, "a": a, "b": b}), a + b + 0.1 * d
    assert lk.stepwise(X, y, direction="forward", criterion=criterion).selected == ["proxy", "a", "b"]
    assert lk.stepwise(X, y, start="empty", criterion=criterion).selected == ["a", "b"]


def test_leukaemia_search():
    table = lk.datasets.leukemia()
    search = lk.stepwise(table[COVARIATES], table["resp"], family="binomial")
    assert list(search.steps["variable"]) == ["", "smear", "blasts"]
    np.testing.assert_allclose(search.steps["aic"], [54.060, 52.074, 50.136], atol=1e-3)
    fit = lk.stepwise(table[COVARIATES], table["resp"], family="binomial", criterion="bic").fit
    assert list(fit.coef.index) == ["age", "lab", "temp"]
    np.testing.assert_allclose([fit.intercept, *fit.coef], [87.38804, -0.05850, 0.38493, -0.08897], atol=2e-5)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_leukaemia_survival_search_equals_statsmodels_refits(criterion):
    """The survival times are heavily tied, and BIC counts the deaths."""
    table = lk.datasets.leukemia()
    price = 2 if criterion == "aic" else np.log(table["status"].sum())

    def value(model):
        cox = sm.PHReg(table["surv"], table[sorted(model) or ["age"]], table["status"], ties="efron")
        return -2 * (cox.fit().llf if model else cox.loglike(np.zeros(1))) + price * len(model)

    search = lk.stepwise(table[COVARIATES], table[["surv", "status"]], family="cox", criterion=criterion)
    model = set(COVARIATES)
    for step in search.steps[1:].itertuples():
        rivals = {v: value(model ^ {v}) for v in COVARIATES}
        assert step.variable == min(rivals, key=rivals.get)
        assert getattr(step, criterion) == pytest.approx(rivals[step.variable])
        model ^= {step.variable}
    assert "age" in model and all(value(model ^ {v}) > value(model) for v in COVARIATES)


def test_an_offset_is_used():
    X, y = mixed_table("poisson")
    search = lk.stepwise(X, y, family="poisson", offset=X["a"])
    dummies = pd.get_dummies(X[search.selected], drop_first=True, dtype=float).assign(one=1.0)
    reference = sm.GLM(y, dummies, sm.families.Poisson(), offset=X["a"]).fit()
    assert search.steps["aic"].iloc[-1] == pytest.approx(reference.aic)


def test_separation_is_not_silent():
    X, _ = mixed_table()
    with pytest.warns(lk.ConvergenceWarning):
        assert lk.stepwise(X, X["c"] > 0, family="binomial", direction="forward").selected == ["c"]


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("direction", ["forward", "backward", "both"])
def test_redundant_variables_change_nothing(direction, family):
    X, y = mixed_table(family)
    padded = X.assign(twin=32 + 1.8 * X["a"], flat=3.0, again=X["useful"], single="level")
    plain, search = (lk.stepwise(T, y, direction=direction, family=family) for T in (X, padded))
    assert search.selected == plain.selected
    assert search.steps["aic"].iloc[-1] == pytest.approx(plain.steps["aic"].iloc[-1])


def test_a_partly_redundant_categorical_pays_only_for_what_it_adds():
    X, y = mixed_table()
    X["finer"] = np.where(X["useful"] == "low", "low", X["noise"])
    search = lk.stepwise(X, y, direction="backward")
    model = set(X)
    for step in search.steps.itertuples():
        model -= {step.variable}
        columns = pd.get_dummies(X[list(model)], dtype=float).assign(one=1.0)
        _, _, rank, _ = fit = np.linalg.lstsq(columns, y)
        assert (step.size, step.rss) == (rank - 1, pytest.approx(np.sum((y - columns @ fit[0]) ** 2)))
    assert search.steps["size"][0] == 15


def test_with_more_columns_than_rows_aic_runs_to_the_cap():
    """Repopoulos's second simulation, in which forward AIC nearly always takes 23 predictors."""
    coef = np.zeros(50)
    coef[[0, 1, 9]] = 2, 0.8, 1.5
    tables = [lk.simulate.regression(25, coef, rho=0.75, sigma=1.5**0.5, seed=seed) for seed in range(40)]
    searches = [lk.stepwise(X, y, direction="forward") for X, y in tables]
    capped = [search for search in searches if len(search.selected) >= 23]
    assert len(capped) >= 34 and all(len(s.selected) == 23 and "largest size" in repr(s) for s in capped)
    assert capped[0].steps["rss"].iloc[-1] == pytest.approx(capped[0].fit.rss, rel=1e-6, abs=0)
    steps = lk.stepwise(*tables[0], criterion="aicc").steps
    assert steps["size"][0] == 0 and np.isfinite(steps["aicc"]).all()
    with pytest.raises(ValueError, match="direction='forward'"):
        lk.stepwise(*tables[0], direction="backward")


def test_force_and_max_size():
    X, y = mixed_table()
    assert "noise" not in lk.stepwise(X, y).selected
    assert "noise" in lk.stepwise(X, y, force="noise").selected
    assert lk.stepwise(X, y, force=["noise"], max_size=4).steps["size"].tolist() == [3, 4]


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "f"])
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_perfect_and_constant_responses(criterion, direction):
    X, _ = mixed_table()
    for y, expected in (1 + X["a"] - 2 * X["f"], ["a", "f"]), (0 * X["a"] + 0.1, []):
        search = lk.stepwise(X, y, criterion=criterion, direction=direction)
        assert search.selected == expected and search.steps["rss"].iloc[-1] == 0
        np.testing.assert_allclose(search.fit.predict(X), y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "f", "family": "poisson"}, "poisson family lacks"),
        ({"f_in": 2, "f_out": 3}, "f_out must"),
        ({"direction": "forward", "start": "full"}, "start must"),
        ({"direction": "up"}, "direction must"),
        ({"force": "useful", "max_size": 1}, "Force fewer"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        lk.stepwise(*mixed_table(), **options)


def test_plot_names_the_steps():
    search = lk.stepwise(*lk.datasets.diabetes(), direction="forward", criterion="bic")
    ax = search.plot()
    assert [label.get_text() for label in ax.get_xticklabels()][:3] == ["start", "+ bmi", "+ s5"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), search.steps["bic"])
