"""Compile the solvers into Numba's disk cache, so that no notebook waits: `python -m lassokit.warmup`."""

from collections.abc import Callable

import numpy as np
from tqdm import tqdm

import lassokit as lk
from lassokit.penalties import MCP, SCAD, Bridge, FusedLasso, GroupLasso, LogPenalty, SparseGroupLasso


def calls() -> list[Callable[[], object]]:
    """One small call for each group of kernels."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 5))
    y = X[:, 0] - X[:, 1] + rng.standard_normal(40)
    survival = np.column_stack([np.exp(y), X[:, 2] < 1])
    orders = np.ascontiguousarray, np.asfortranarray
    return [
        lambda: lk.ols(X, y),
        lambda: [lk.cross_validate(X, y, penalty=penalty) for penalty in ("lasso", "elastic_net")],
        lambda: lk.fit(X, y, lam=0.1, solver="coordinate_descent"),
        lambda: [lk.fit_path(X, y, penalty=make()) for make in (SCAD, MCP, LogPenalty, Bridge)],
        lambda: [lk.fit_path(X, y, penalty=make()) for make in (GroupLasso, SparseGroupLasso, FusedLasso)],
        lambda: lk.fused_signal(y, lam=1),
        lambda: [lk.best_subsets(X, y, method=m) for m in ("auto", "factor_reuse", "leaps", "bba")],
        lambda: [lk.fit(order(np.tile(X, (3000, 1))), np.tile(y, 3000), lam=1) for order in orders],
        lambda: lk.stepwise(X, y),
        lambda: lk.bayesian_lasso(X, y),
        lambda: lk.fit_path(X, y, penalty="relaxed_lasso"),
        lambda: lk.cross_validate(X, y > 0, family="binomial", folds=2),
        lambda: lk.fit_path(X, np.digitize(y, [-1, 1]), family="multinomial"),
        lambda: lk.screen(X, y > 0, family="binomial"),
        lambda: lk.cross_validate(X, survival, family="cox", measure="concordance", folds=2),
    ]


def main() -> None:
    """Make every call. A progress bar appears only if there is real compiling to do."""
    for call in tqdm(calls(), desc="Compiling the solvers", delay=3, disable=None):
        call()


if __name__ == "__main__":
    main()
