"""The bootstrap with λ chosen again in each resample, against a loop over cv.glmnet; and the samplers."""

import time
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

import lassokit as lk
from benchmarks.harness import Row, best_time, run_r

SHAPES = [(30, 50), (34, 46), (26, 54), (32, 48), (28, 52)]

_GLMNET = """
set.seed(0)
one <- function() {
  rows <- sample(nrow(X), replace = TRUE)
  as.numeric(coef(cv.glmnet(X[rows, ], y[rows], nfolds = 10), s = "lambda.min"))
}
invisible(one())
cat(one_time(function() replicate(resamples, one())))
"""


def rows(quick: bool) -> Iterator[Row]:
    yield _against_glmnet(10 if quick else 200)
    yield _memory(*((20, 120) if quick else (200, 2200)))
    for n, p in [(30, 50)] if quick else [(30, 50), (100, 1000)]:
        X, y = lk.simulate.regression(n, 4 * (np.arange(p) < 3), rho=0.5)
        lk.bayesian_lasso(X[:, :2], y)
        start = time.perf_counter()
        posterior = lk.bayesian_lasso(X, y)
        seconds, ess = time.perf_counter() - start, posterior.summary()["ess"].min()
        note = f"least effective sample size {ess:.0f}"
        yield Row(f"Bayesian lasso, 4 chains of 1500 draws, {n}×{p}", seconds, note=note)


def _against_glmnet(resamples: int) -> Row:
    """The total time over several data sets, since a path's length varies from one to the next."""
    ours, theirs, leads = 0.0, 0.0, []
    for seed, (n, p) in enumerate(SHAPES):
        X, y = lk.simulate.regression(n, 4 * (np.arange(p) < 3), rho=0.5, seed=seed)
        # cv.glmnet deals the copies of a row into any folds.
        seconds = best_time(
            partial(lk.bootstrap, X, y, n_resamples=resamples, copies_together=False, n_jobs=1)
        )
        ours += seconds
        if found := run_r("glmnet", _GLMNET, X=X, y=y, resamples=np.array([resamples])):
            theirs += found[0]
            leads.append(found[0] / seconds)
    return Row(
        f"pairs bootstrap, {resamples} resamples × 10-fold CV, on {len(SHAPES)} data sets near 30×50",
        ours,
        peers={"cv.glmnet": theirs or None},
        must=60,
        note=f"from {min(leads):.0f}× to {max(leads):.0f}×" if leads else "",
    )


def _memory(few: int, many: int) -> Row:
    X, y = lk.simulate.regression(500, np.arange(200) < 3)

    def peak(resamples: int) -> int:
        tracemalloc.start()
        lk.bootstrap(X, y, lam=0.2, n_resamples=resamples, n_jobs=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    growth = (peak(many) - peak(few)) / (many - few)
    return Row(
        f"bootstrap's peak memory, from {few} to {many} resamples, 500×200",
        figure=f"{growth / X[0].nbytes:.1f}× the stored draws",
        target="at most 4×",
        met=growth <= 4 * X[0].nbytes,
        note=f"{growth / 1000:.1f} kB more a resample; a resampled X takes {X.nbytes / 1000:.0f} kB",
    )
