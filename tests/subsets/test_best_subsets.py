"""Best subsets against brute force, published node counts and published fits."""

import _thread
import itertools
import math
import threading

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import lassokit as lk

METHODS = ["branch_and_bound", "factor_reuse", "garside", "schatzoff", "leaps", "dca", "bba", "best_first"]
BY_QR = ["branch_and_bound", "factor_reuse", "dca", "bba", "best_first"]
CRITERIA = ["aic", "aicc", "bic", "cp", "adjusted_r_squared"]


def problem(n, p, seed=0, rho=0.6):
    rng = np.random.default_rng(seed)
    return lk.simulate.regression(n, rng.normal(size=p) * (rng.random(p) < 0.5), rho=rho, seed=rng)


def brute_force(X, y, largest=None, force=(), intercept=True, weights=None):
    """For each size, the sorted RSS of every subset of independent columns, by the SVD."""
    w = np.ones(len(y)) if weights is None else weights / weights.mean()
    A = np.column_stack([X, y])
    A = (A - intercept * np.average(A, axis=0, weights=w)) * np.sqrt(w)[:, None]
    Z, y, found = A[:, :-1] / np.maximum(np.linalg.norm(A[:, :-1], axis=0), 1e-300), A[:, -1], {}
    for size in range((X.shape[1] if largest is None else largest) + 1):
        for subset in itertools.combinations(range(X.shape[1]), size):
            if set(force) <= set(subset):
                beta, _, rank, _ = np.linalg.lstsq(Z[:, subset], y, rcond=1e-11)
                if rank == size:
                    found.setdefault(size, []).append(np.sum((y - Z[:, subset] @ beta) ** 2))
    return {size: np.sort(values) for size, values in found.items()}


def assert_exact(result, truth, n_best=1, rtol=1e-9):
    assert result.optimal
    assert list(result.rss.index) == list(truth)
    for size, values in truth.items():
        np.testing.assert_allclose(result.table["rss"][size], values[:n_best], rtol=rtol, atol=1e-12)
    assert result.table["variables"].is_unique


@pytest.mark.parametrize("p", [1, 2, 3, 5, 8, 12])
@pytest.mark.parametrize("dependent", [False, True])
def test_every_method_equals_brute_force(p, dependent):
    X, y = problem(30, p, seed=p)
    if dependent:
        X[:, -1] = X[:, 0]
        if p >= 8:
            X[:, 1], X[:, 2], X[:, 3] = -3 * X[:, 0], X[:, 4] + X[:, 5], 7.0
    truth = brute_force(X, y)
    for seed, method in enumerate(METHODS):
        shuffled = X[:, np.random.default_rng(seed).permutation(p)]
        for n_best, preorder in [(1, True), (4, False)]:
            result = lk.best_subsets(shuffled, y, method=method, n_best=n_best, preorder=preorder)
            assert_exact(result, truth, n_best)


@pytest.mark.parametrize("seed", range(25))
def test_random_shapes_and_options(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(4, 14), rng.integers(3, 9)
    X, y = problem(n, p, seed, rho=rng.choice([0, 0.99]))
    X[:, -1] = X[:, rng.integers(p)]
    options = {"force": [1][: seed % 2], "intercept": seed % 3 > 0, "weights": rng.uniform(0.2, 3, n)}
    low, high = sorted(rng.integers(1, min(n, p) - 1, size=2))
    truth = {s: v for s, v in brute_force(X, y, high, **options).items() if s >= low}
    n_best = int(rng.choice([1, 3, 100]))
    for method in METHODS:
        result = lk.best_subsets(X, y, method=method, min_size=low, max_size=high, n_best=n_best, **options)
        assert_exact(result, truth, n_best)


@pytest.mark.parametrize("gap", [1e-2, 3e-3, 1e-4, 1e-7])
def test_nearly_dependent_columns_whose_difference_matters(gap):
    X, y = problem(40, 9)
    y = y + 2 * X[:, 1] - X[:, 6]
    X[:, 1], X[:, 6] = X[:, 0] + gap * X[:, 1], X[:, 4] - X[:, 5] + gap * X[:, 6]
    truth = brute_force(X, y)
    for method in BY_QR:
        assert_exact(lk.best_subsets(X, y, method=method, n_best=2), truth, 2, rtol=1e-6)
    if gap == 1e-7:
        with pytest.warns(lk.LassokitWarning, match="too nearly dependent"):
            lk.best_subsets(X, y, method="garside")


def test_tuned_search_equals_enumeration_beyond_brute_force():
    for seed, rho in enumerate([0, 0.9, 0.999]):
        X, y = problem(35, 20, seed, rho)
        tuned, plain = (lk.best_subsets(X, y, method=method, n_best=3) for method in METHODS[:2])
        pd.testing.assert_frame_equal(tuned.table, plain.table)
        assert tuned.nodes < plain.nodes / 20


def test_many_twins_do_not_multiply_the_work():
    X, y = problem(60, 20)
    twice = lk.best_subsets(np.hstack([X, X]), y)
    assert twice.nodes <= lk.best_subsets(X, y).nodes + 25
    np.testing.assert_allclose(twice.rss, lk.best_subsets(X, y).rss)


def test_more_columns_than_rows():
    X, y = problem(8, 20)
    truth = brute_force(X, y, 3)
    for method in ["auto", "schatzoff", "dca", "bba", "leaps", "branch_and_bound"]:
        assert_exact(lk.best_subsets(X, y, max_size=3, method=method, n_best=2), truth, 2)
    saturated = lk.best_subsets(X[:, :10], y)
    assert saturated.rss.index[-1] == 7 and saturated.rss[7] == 0 and saturated.best_size("aic") < 7
    with pytest.raises(ValueError, match="Cp needs"):
        saturated.best("cp")


@pytest.mark.parametrize(("p", "k", "models"), [(7, 4, 98), (20, 5, 21699), (50, 5, 2369935)])
def test_factor_reuse_meets_each_small_model_once(p, k, models):
    assert lk.best_subsets(*problem(12, p), max_size=k, method="factor_reuse").nodes == models


def labels(trace):
    return ["".join(name[1:] for name in variables) for variables in trace["variables"]]


def test_published_orders_and_node_counts():
    X, y = problem(30, 9)
    trace = lk.best_subsets(X[:, :3], y, method="garside", trace=True).trace
    assert labels(trace) == ["1", "12", "2", "23", "123", "13", "3"]
    assert labels(lk.best_subsets(X[:, :2], y, method="schatzoff", trace=True).trace) == ["1", "2", "21"]
    trace = lk.best_subsets(X[:, :5], y, method="dca", trace=True).trace
    assert " ".join(f"{V}/{k}" for V, k in zip(labels(trace), trace["locked"], strict=True)) == (
        "12345/0 2345/0 345/0 45/0 5/0 35/1 245/1 25/1 235/2 1345/1 145/1 15/1 135/2 1245/2 125/2 1235/3"
    )
    unlocked = (
        trace["variables"].map(len) - trace["locked"]
    )  # a node's models, and the rotations that made it
    assert (unlocked.sum(), unlocked[1:].sum()) == (31, 26)
    nodes = {method: lk.best_subsets(X, y, method=method).nodes for method in METHODS}
    assert (nodes["garside"], nodes["schatzoff"], nodes["dca"]) == (511, 511, 256)
    assert lk.best_subsets(X, y, method="leaps", n_best=512).nodes == 511
    assert nodes["bba"] < lk.best_subsets(X, y, method="bba", preorder=False).nodes < 256


def test_furnival_and_wilsons_example_takes_seven_fits():
    """Only sums of squares were published, so first find data that have them."""
    published = {"": 320, "1": 82, "12": 10, "123": 6, "1234": 5, "234": 157, "134": 60, "124": 10}

    def misfit(entries):
        A = entries.reshape(5, 5)
        subsets = ([int(j) - 1 for j in label] for label in published)
        return np.array([np.linalg.qr(A[:, [*s, 4]], "r")[-1, -1] ** 2 for s in subsets]) - [
            *published.values()
        ]

    A = optimize.least_squares(misfit, 3 * np.random.default_rng(0).normal(size=25)).x.reshape(5, 5)
    result = lk.best_subsets(A[:, :4], A[:, 4], method="leaps", preorder=False, intercept=False, trace=True)
    fits = result.trace[~result.trace["cut"]]
    assert result.nodes == 7
    assert dict(zip(labels(fits), fits["rss"].round(), strict=True)) | {"": 320} == published
    assert result.subset(2) == ["x1", "x2"]


def test_innsbruck_temperature(shared_file):
    table = pd.read_csv(shared_file("ibk_temperature.csv"))
    X, y = table.drop(columns="temp"), table["temp"]
    every, direct = (lk.best_subsets(X, y, missing="drop", criterion=c) for c in (None, "bic"))
    for fit in every.best("bic"), direct.best():
        assert " ".join(fit.coef.index) == "sshnf mslp vsmc tmax2m st wr t2pvu p2pvu time sin sin2 cos2"
        assert (round(fit.bic, 3), round(fit.intercept, 1), fit.df_residual) == (9025.267, -661.7, 1806)
    printed = [  # the estimates and standard errors of Demosthenous (2022)
        [
            -661.7,
            0.01803,
            -2.928e-4,
            20.18,
            0.1815,
            1.142,
            0.5052,
            0.1486,
            -1.245e-4,
            0.1469,
            0.8113,
            -0.8701,
            -1.128,
        ],
        [
            95.23,
            0.003535,
            8.854e-5,
            3.106,
            0.0227,
            0.04277,
            0.1032,
            0.02776,
            3.85e-5,
            0.04683,
            0.1202,
            0.1181,
            0.09749,
        ],
    ]
    np.testing.assert_allclose(fit.summary()[["coef", "stderr"]].T, printed, rtol=5e-4)
    assert (round(fit.r_squared, 4), round(fit.adjusted_r_squared, 4), round(fit.f_statistic, 1)) == (
        0.8549,
        0.8539,
        886.4,
    )
    quartiles = fit.residuals.quantile([0, 0.25, 0.5, 0.75, 1])
    np.testing.assert_allclose(quartiles, [-10.9711, -1.7662, -0.0769, 1.4689, 14.1253], atol=1e-4)
    assert 2 * direct.nodes < every.nodes < 300_000


def test_agrees_with_r_leaps(rscript, tmp_path):
    X, y = problem(60, 18)
    np.savetxt(tmp_path / "data", np.column_stack([X, y]))
    printed = rscript(
        f'library(leaps); d <- as.matrix(read.table("{(tmp_path / "data").as_posix()}"))\n'
        "cat(format(summary(regsubsets(d[, 1:18], d[, 19], nvmax=18, nbest=2, force.in=3))$rss, digits=15))"
    )
    ours = lk.best_subsets(X, y, n_best=2, force="x3", min_size=2).table["rss"]
    np.testing.assert_allclose(ours, np.array(printed.split(), dtype=float), rtol=1e-9)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_direct_search_finds_the_best_of_all_models(criterion):
    X, y = problem(16, 8, seed=3)
    values = lk.best_subsets(X, y, n_best=256, method="garside", force="x2").table[criterion]
    descending = criterion == "adjusted_r_squared"
    top = values.sort_values(ascending=not descending)[:5]
    for method in METHODS:
        result = lk.best_subsets(X, y, criterion=criterion, n_best=5, method=method, force="x2")
        np.testing.assert_allclose(np.sort(result.table[criterion]), np.sort(top))
        assert result.best_size() == top.index[0][0]


def test_table_agrees_with_the_fits():
    X, y = problem(25, 5)
    result = lk.best_subsets(X, y, n_best=2, weights=np.linspace(1, 4, 25), offset=X[:, 0] ** 2)
    for (size, rank), row in result.table.iterrows():
        fit = result.at(size, rank)
        assert tuple(fit.coef.index) == row["variables"] and result.included.loc[size, rank].sum() == size
        for name in "rss", "r_squared", "adjusted_r_squared", "aic", "aicc", "bic":
            assert row[name] == pytest.approx(getattr(fit, name), abs=1e-9)
    assert result.table["cp"][5, 1] == pytest.approx(6)


@pytest.mark.parametrize("method", ["branch_and_bound", "leaps", "bba", "best_first"])
def test_tolerance_keeps_its_guarantee_and_saves_work(method):
    worst = 1.0
    for seed in range(6):
        X, y = problem(25, 12, seed, rho=0.9)
        exact, rough = (lk.best_subsets(X, y, method=method, tolerance=tau) for tau in (0, 0.2))
        assert rough.nodes < exact.nodes and not rough.optimal and "25%" in repr(rough)
        assert (rough.rss <= exact.rss / 0.8).all()
        worst = max(worst, (rough.rss / exact.rss).max())
        direct = lk.best_subsets(X, y, method=method, tolerance=0.2, criterion="bic")
        assert direct.best().bic <= exact.best().bic - 25 * math.log(0.8)
    assert worst > 1


@pytest.mark.parametrize("method", METHODS)
def test_a_spent_budget_is_reported(method):
    X, y = problem(40, 9)
    needed = lk.best_subsets(X, y, method=method).nodes
    assert lk.best_subsets(X, y, method=method, max_nodes=needed).optimal
    for budget in 1, needed - 1:
        with pytest.warns(lk.LassokitWarning, match="not proved optimal"):
            result = lk.best_subsets(X, y, method=method, max_nodes=budget)
        assert result.nodes == budget and not result.optimal and "not proved" in repr(result)
        forward = lk.stepwise(X, y, direction="forward", criterion="f", f_in=0, f_out=0)
        assert np.all(result.rss.to_numpy() <= forward.steps["rss"].to_numpy() * (1 + 1e-12))


@pytest.mark.parametrize("shape", [(120, 100), (30, 200), (30, 50)])
def test_hopeless_searches_are_refused_or_stopped(shape):
    X, y = problem(*shape)
    with pytest.raises(ValueError, match=r"limit.*max_size=\d.*max_seconds.*lasso"):
        lk.best_subsets(X, y)
    with pytest.warns(lk.LassokitWarning, match="budget ran out"):
        assert len(lk.best_subsets(X, y, max_seconds=0.05).rss) == min(shape[0] - 1, shape[1]) + 1
    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        lk.best_subsets(X, y, max_seconds=60)


@pytest.mark.parametrize("method", BY_QR)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_perfect_and_constant_responses_get_the_smallest_model(method, criterion):
    X, _ = problem(30, 7)
    for y, expected in (5 + X[:, 1] - 2 * X[:, 4], ["x2", "x5"]), (np.full(30, 0.1), []):
        assert list(lk.best_subsets(X, y, method=method).best(criterion).coef.index) == expected
        assert list(lk.best_subsets(X, y, method=method, criterion=criterion).best().coef.index) == expected


def test_units_storage_and_no_predictors():
    X, y = problem(5000, 6)
    plain = lk.best_subsets(X, y)
    moved = lk.best_subsets((X + 1e6) * np.logspace(-40, 40, 6), 1e-30 * (y + 1e5))
    np.testing.assert_allclose(moved.rss * 1e60, plain.rss, rtol=1e-8)
    np.testing.assert_allclose(lk.best_subsets(sparse.csr_array(X), y).rss, plain.rss)
    assert_exact(plain, brute_force(X, y))
    for empty in X[:, :0], np.ones((5000, 2)):
        assert lk.best_subsets(empty, y).best().intercept == pytest.approx(y.mean())


def test_forcing_a_categorical_forces_its_dummies():
    X, y = lk.datasets.birthwt()
    result = lk.best_subsets(X, y, force="race")
    assert result.rss.index[0] == 2 and result.included.filter(like="race[").all(axis=None)
    np.testing.assert_allclose(result.at(2).predict(X), y.groupby(X["race"]).transform("mean"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"force": "x9"}, "not in X"),
        ({"force": ["x1", "x4"]}, "'x4', which is constant or a combination"),
        ({"force": [0, 1], "max_size": 1}, "No size is left"),
        ({"min_size": 4}, "allow at most 3"),
        ({"tolerance": 1}, "below 1"),
        ({"n_best": 0}, "at least 1"),
        ({"trace": True}, "keep no trace"),
        ({"criterion": "f"}, "criterion must be"),
        ({"method": "fast"}, "method must be"),
    ],
)
def test_bad_options(options, message):
    X, y = problem(20, 3)
    with pytest.raises(ValueError, match=message):
        lk.best_subsets(np.column_stack([X, X[:, 0]]), y, **options)


def test_asking_for_what_was_not_kept():
    X, y = problem(20, 4)
    with pytest.raises(ValueError, match="sizes are 0 to 4"):
        lk.best_subsets(X, y).at(5)
    with pytest.raises(ValueError, match="larger n_best"):
        lk.best_subsets(X, y).at(2, 2)
    with pytest.raises(ValueError, match="search again"):
        lk.best_subsets(X, y, criterion="bic").best("aic")


def test_plots_and_display():
    X, y = lk.datasets.diabetes()
    result = lk.best_subsets(X.rename(columns={"bmi": "<b>$^$"}), y, n_best=2)
    assert "<b>" not in result._repr_html_()
    winners, _, ring = result.plot().lines
    np.testing.assert_allclose(winners.get_ydata(), result.table["bic"][:, 1])
    assert ring.get_xdata() == [5]
    ax = result.plot(kind="map")
    ax.figure.canvas.draw()
    assert ax.collections[0].get_array().sum(axis=0).tolist() == list(range(11))


def test_the_tree_explorer_ends_at_the_true_records():
    X, y = lk.datasets.diabetes()
    X = X[["age", "sex", "bmi", "bp", "s5"]]
    explorer, truth = lk.widgets.search_tree_explorer(X, y, step=16), brute_force(X.to_numpy(), y)
    tree, records = explorer.figure.axes
    for search, method, preorder in (
        ("no bounds", "dca", False),
        ("bounds", "bba", False),
        ("preordered", "bba", True),
    ):
        explorer.set(search=search)
        nodes = lk.best_subsets(X, y, method=method, preorder=preorder).nodes
        assert tree.get_title(plt.rcParams["axes.titlelocation"]).startswith(
            f"{nodes} of 16 nodes built; the search is over"
        )
        for size, text in enumerate(records.texts, start=1):
            assert text.get_text().startswith(f"size {size}: {100 * truth[size][0] / truth[0][0]:.1f}")
    with pytest.raises(ValueError, match="3 to 6"):
        lk.widgets.search_tree_explorer(X[["age"]], y)
