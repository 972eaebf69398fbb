"""10-fold cross-validation of the lasso against cv.glmnet: each at its defaults, on the same folds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import lassokit as lk
from benchmarks.harness import Row, best_time, run_r
from lassokit._download import find_local
from tests.cancer_study import published_data

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]
SHAPES = [(150, 9), (2000, 80), (100, 1000), (500, 1000)]
PATIENCE = 60  # seconds, after which glmnet is stopped

_GLMNET = """
{prepare}
work <- function() suppressWarnings(cv.glmnet(X, y, foldid = folds, family = "{family}"{options}))
cat(best_time(work))
"""
_SURVIVAL = "y <- survival::Surv(y[, 1], y[, 2])"


def rows(quick: bool) -> Iterator[Row]:
    for family in FAMILIES:
        for n, p in SHAPES[:1] if quick else SHAPES:
            yield race(f"{family}, {n:,}×{p:,}", *simulated(family, n, p), family)
    if find_local("cancer_reg.csv") is not None and not quick:
        X, y = published_data()
        X = pd.get_dummies(X, drop_first=True).to_numpy(float)
        train = np.random.default_rng(0).permutation(len(y))[:2111]
        yield race("cancer, 2,111×80", X[train], y.to_numpy()[train], "gaussian")


def simulated(family: str, n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """AR(1) columns with ρ = 0.5, of which five matter. Survival times are rounded, so that some are tied."""
    rng = np.random.default_rng(0)
    X = lk.simulate.ar1_design(n, p, 0.5, rng)
    eta = X[:, :5] @ [1, -1, 0.5, -0.5, 0.75]
    if family == "gaussian":
        return X, eta + rng.standard_normal(n)
    if family == "binomial":
        return X, 1.0 * (eta > rng.logistic(size=n))
    if family == "poisson":
        return X, rng.poisson(np.exp(eta / 2))
    death, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
    return X, np.column_stack([np.ceil(100 * np.minimum(death, censoring)), death <= censoring])


def race(
    name: str,
    X: np.ndarray,
    y: np.ndarray,
    family: str,
    must: float = 1.5,
    relax: bool = False,
    strata: Any = None,
) -> Row:
    folds = np.arange(len(y)) % 10 + 1

    def ours() -> Any:
        if relax:
            gammas = [0, 0.25, 0.5, 0.75, 1]
            return lk.cross_validate_grid(
                X, y, penalty="relaxed_lasso", gammas=gammas, folds=folds, family=family
            )
        return lk.cross_validate(X, y, folds=folds, family=family, strata=strata)

    def glmnet(options: str) -> float | None:
        arrays, prepare = {"X": X, "y": y, "folds": folds}, _SURVIVAL if family == "cox" else ""
        if strata is not None:
            arrays["strata"] = strata
            prepare += "; y <- stratifySurv(y, strata)"
        code = _GLMNET.format(prepare=prepare, family=family, options=options + ", relax = TRUE" * relax)
        try:
            found = run_r("glmnet", code, PATIENCE, **arrays)
        except TimeoutError:
            return np.inf
        return found[0] if found else None

    results = ours().results.values() if relax else [ours()]
    optimality = max(cv.optimality for cv in results)
    if optimality > 1e-7:
        raise RuntimeError(f"lassokit's optimality is {optimality:.1e} on: {name}")

    contenders = {"cv.glmnet": ""}
    if family == "cox" and run_r("glmnet", 'cat(1 * (packageVersion("glmnet") >= "5.0"))') == [1]:
        contenders = {f"cv.glmnet, {ties}": f', cox.ties = "{ties.lower()}"' for ties in ("Efron", "Breslow")}
    peers = {}
    for peer, options in contenders.items():
        seconds = glmnet(options)
        peers |= {f"{peer} over": PATIENCE} if seconds == np.inf else {peer: seconds}
    return Row(f"10-fold lasso CV, {name}", best_time(ours), peers, must, note=f"optimality {optimality:.0e}")
