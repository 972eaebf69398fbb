"""The debiased lasso, knockoffs and stability selection, against hidimstat and R's knockoff and stabs.

Every side runs at its own defaults. hidimstat lives in the peers' environment (see `paths`). Its default
nodewise fits keep no column, so it does less work than lassokit, whose fits keep dozens.
"""

import os
import subprocess
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

import lassokit as lk
from benchmarks.harness import Row, best_time, run_r
from lassokit.inference.after_selection import debiased, knockoffs

ROOT = Path(__file__).parent.parent

_HIDIMSTAT = """
import sys, warnings, numpy as np
from hidimstat import DesparsifiedLasso
from benchmarks.harness import best_time
warnings.simplefilter("ignore")
data = np.load(sys.argv[1])
X, y = data["X"], data["y"]
print(best_time(lambda: DesparsifiedLasso().fit(X, y).importance()))
"""
# `create.fixed` draws no random numbers, and `stabsel` would spread its halves over the cores.
_FIXED = "knockoff.filter(X, y, knockoffs = create.fixed, statistic = stat.glmnet_lambdasmax)"
_GAUSSIAN = "knockoff.filter(X, y, statistic = function(...) stat.glmnet_coefdiff(..., cores = 1))"
_STABS = "stabsel(X, y, fitfun = glmnet.lasso, q = 15, cutoff = 0.75, papply = lapply, verbose = FALSE)"


def rows(quick: bool) -> Iterator[Row]:
    n, p = (80, 100) if quick else (200, 500)
    X, y = lk.simulate.regression(n, np.arange(p) < 5, rho=0.5)
    seconds = best_time(lambda: lk.debiased_lasso(X, y).summary())
    yield Row(f"debiased lasso, {n}×{p}", seconds, {"hidimstat": _hidimstat(X, y)}, None if quick else 10)
    must = None if quick else 3
    seconds = best_time(lambda: lk.stability_selection(X, y, size=15).selected)
    yield Row(f"stability selection, 100 halves, q = 15, {n}×{p}", seconds, _r("stabs", _STABS, X, y), must)

    n, p = (90, 30) if quick else (300, 100)
    X, y = lk.simulate.regression(n, 0.3 * (np.arange(p) % 5 == 0), rho=0.5)
    seconds = best_time(lambda: lk.knockoffs(X, y, kind="fixed").selected)
    yield Row(f"fixed-X knockoffs, {n}×{p}", seconds, _r("knockoff", _FIXED, X, y), must)
    seconds = best_time(lambda: lk.knockoffs(X, y, kind="gaussian").selected)
    yield Row(f"model-X knockoffs with 10-fold CV, {n}×{p}", seconds, _r("knockoff", _GAUSSIAN, X, y), must)

    widths = (300, 400) if quick else (750, 1500)
    yield _memory("debiased lasso", lk.debiased_lasso, widths, debiased.MATRICES)
    yield _memory("model-X knockoffs", lambda X, y: lk.knockoffs(X, y, lam=0.2), widths, knockoffs.MATRICES)
    yield _refusal(lk.debiased_lasso)
    yield _refusal(lk.knockoffs)


def _hidimstat(X: np.ndarray, y: np.ndarray) -> float | None:
    python = Path(os.environ.get("LASSOKIT_PEERS", ROOT / ".venv-peers"), "bin", "python")
    if (
        not python.exists()
        or subprocess.run([python, "-c", "import hidimstat"], capture_output=True).returncode
    ):
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "data.npz"), X=X, y=y)
        done = subprocess.run([python, "-c", _HIDIMSTAT, file], cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"hidimstat failed:\n{done.stderr}")
    return float(done.stdout.split()[-1])


def _r(package: str, call: str, X: np.ndarray, y: np.ndarray) -> dict[str, float | None]:
    found = run_r(package, f"set.seed(0)\ncat(best_time(function() {call}))", X=X, y=y)
    return {f"R's {package}": found[0] if found else None}


def _memory(name: str, method: Callable[..., object], widths: tuple[int, int], allowed: int) -> Row:
    """The peak, in p×p matrices. `allowed` is the number by which the method decides to refuse a large p."""
    peaks = []
    for p in widths:
        X, y = lk.simulate.regression(50, np.arange(p) < 3, rho=0.5)
        tracemalloc.start()
        method(X, y)
        peaks.append(tracemalloc.get_traced_memory()[1] / (8 * p * p))
        tracemalloc.stop()
    return Row(
        f"{name}, peak memory at p = {widths[0]:,} and {widths[1]:,}",
        figure=f"{peaks[0]:.1f} and {peaks[1]:.1f} p×p matrices",
        target=f"at most {allowed}",
        met=max(peaks) <= allowed,
    )


def _refusal(method: Callable[..., object]) -> Row:
    X = sparse.random_array((100, 1_000_000), density=0.01, format="csc", rng=0)

    def refused() -> None:
        try:
            method(X, np.arange(100.0))
        except ValueError as error:
            if "GiB" not in str(error):
                raise
        else:
            raise RuntimeError(f"{method.__name__} did not refuse a million columns.")

    return Row(f"{method.__name__} refuses a sparse 100×1,000,000", best_time(refused, budget=0.5))
