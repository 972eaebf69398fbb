"""Long loops: the same results on any workers, a progress bar, and interrupts."""

import os
import subprocess
import sys

import joblib
import numpy as np
import pytest
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_info, threadpool_limits

import lassokit as lk
from lassokit import _parallel
from lassokit._parallel import advance, run


def draws(**options):
    X, y, _ = lk.datasets.sparse_example()
    results = [
        *(
            lk.bootstrap(X, y, kind=kind, lam="1se", n_resamples=6, **options)
            for kind in ("pairs", "residual")
        ),
        *(
            sample(X.iloc[:, :6], y, n_draws=400, **options)
            for sample in (lk.bayesian_lasso, lk.bayesian_ridge)
        ),
    ]
    return np.concatenate([result.coefs.to_numpy().ravel() for result in results])


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_the_same_draws_for_any_number_of_workers(backend):
    with joblib.parallel_config(backend):
        np.testing.assert_array_equal(draws(n_jobs=2), draws(n_jobs=1))
    if backend == "loky":
        get_reusable_executor(reuse=True).shutdown()


def test_the_same_draws_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        remote, local = draws(), draws(n_jobs=1)
        assert client.run(lambda: "lassokit.inference.resampling" in sys.modules).popitem()[1]
        assert run(lambda _: os.getpid(), [0], n_jobs=1, label="") == [os.getpid()]
    np.testing.assert_array_equal(remote, local)


def test_the_seed_decides_the_draws_and_more_resamples_extend_them():
    X, y = lk.simulate.regression(20, [1, 2])
    few, more, other = (
        lk.bootstrap(X, y, lam=0.1, n_resamples=m, seed=s) for m, s in [(3, 0), (6, 0), (3, 1)]
    )
    np.testing.assert_array_equal(few.coefs, more.coefs[:3])
    assert not np.isin(other.coefs, more.coefs).any()


@pytest.mark.parametrize("size", [0, 1, 123])
def test_results_keep_their_order(size):
    with joblib.parallel_config("threading"):
        assert run(str, range(size), n_jobs=3, label="") == [str(i) for i in range(size)]


def test_blas_is_held_to_one_thread_and_released_after_an_interrupt():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def work(item):
        seen.append(threads())
        raise KeyboardInterrupt

    seen = []
    _parallel._controller()
    with threadpool_limits(2, "blas"):
        before = threads()
        with pytest.raises(KeyboardInterrupt):
            run(work, range(5), n_jobs=1, label="")
        assert seen == [{1}] and threads() == before


@pytest.mark.parametrize("notebook", [False, True])
def test_the_progress_bar(monkeypatch, capsys, notebook):
    monkeypatch.setattr(_parallel, "_DELAY", 0)
    (monkeypatch.setitem if notebook else monkeypatch.delitem)(sys.modules, "ipykernel", False)
    monkeypatch.setenv("LASSOKIT_QUIET", "1")
    run(advance, [0.5] * 3, n_jobs=1, label="chains")
    assert tuple(capsys.readouterr()) == ("", "")
    monkeypatch.delenv("LASSOKIT_QUIET")
    run(advance, [0.5] * 3, n_jobs=1, label="chains")
    printed = capsys.readouterr()
    assert "chains" in (printed.out if notebook else printed.err)
    assert not (printed.err if notebook else printed.out)


_ENDLESS = """
import multiprocessing, signal, lassokit as lk
X, y, _ = lk.datasets.sparse_example()
lk.bootstrap(X, y, n_resamples=2), lk.bayesian_lasso(X.iloc[:, :2], y)  # compile first
signal.signal(signal.SIGALRM, signal.default_int_handler)
for call in (
    lambda: lk.bootstrap(X, y, n_resamples=50_000, folds=30),
    lambda: lk.bayesian_lasso(X, y, n_warmup=10**10),
    lambda: lk.bayesian_lasso(X, y, n_warmup=10**10, n_jobs=2),
):
    try:
        signal.alarm(1)
        call()
    except KeyboardInterrupt:
        print("stopped, leaving", len(multiprocessing.active_children()))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs an alarm signal")
def test_an_interrupt_stops_work_that_would_take_days():
    """An alarm stands in for Ctrl-C. The timeout only guards against a hang."""
    done = subprocess.run([sys.executable, "-c", _ENDLESS], capture_output=True, text=True, timeout=300)
    assert done.stdout.splitlines() == ["stopped, leaving 0"] * 3, done.stderr
