"""10-fold cross-validation of the multinomial lasso, against cv.glmnet: defaults, and the same folds."""

from collections.abc import Iterator

import numpy as np

import lassokit as lk
from benchmarks.harness import Row, best_time, run_r

_GLMNET = """
work <- function() cv.glmnet(X, y, foldid = folds, family = "multinomial", type.multinomial = "{kind}")
cat(best_time(work), length(work()$lambda))
"""


def four_classes(n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """Columns with correlation 0.5 between neighbours, of which ten matter."""
    X, _ = lk.simulate.regression(n, np.ones(p), rho=0.5)
    rng = np.random.default_rng(1)
    eta = X[:, :10] @ rng.normal(scale=0.5, size=(10, 4))
    return X, np.argmax(eta + rng.gumbel(size=eta.shape), axis=1)


def rows(quick: bool) -> Iterator[Row]:
    if quick:
        yield row("200×10, four classes", *four_classes(200, 10), grouped=False)
        return
    genes, tumour = lk.datasets.khan()
    for grouped in (False, True):
        yield row("Khan, 83×2,308", genes.to_numpy(), tumour.cat.codes.to_numpy(), grouped)
        yield row("2,000×80, four classes", *four_classes(2000, 80), grouped)


def row(name: str, X: np.ndarray, y: np.ndarray, grouped: bool) -> Row:
    folds = np.empty(len(y), dtype=int)
    folds[np.argsort(y, kind="stable")] = np.arange(len(y)) % 10 + 1
    family, kind = lk.families.Multinomial(grouped), "grouped" if grouped else "ungrouped"
    cv = lk.cross_validate(X, y, folds=folds, family=family)
    if cv.optimality > 1e-7:
        raise RuntimeError(f"lassokit's optimality is {cv.optimality:.1e} on: {name}")
    theirs = run_r("glmnet", _GLMNET.format(kind=kind), X=X, y=y, folds=folds)
    return Row(
        f"10-fold multinomial lasso CV, {kind}, {name}",
        best_time(lambda: lk.cross_validate(X, y, folds=folds, family=family)),
        {"cv.glmnet": theirs[0] if theirs else None},
        must=None if grouped else 1,
        note=f"optimality {cv.optimality:.0e}"
        + (f"; {len(cv.lams)} values of λ against {theirs[1]:.0f}" if theirs else ""),
    )
