"""The relaxed lasso and the stratified Cox model, raced as in `cross_validation.py`."""

from collections.abc import Iterator

import numpy as np

from benchmarks.cross_validation import SHAPES, race, simulated
from benchmarks.harness import Row


def rows(quick: bool) -> Iterator[Row]:
    for n, p in SHAPES[:1] if quick else SHAPES[:3]:
        for family in ("gaussian", "binomial"):
            yield race(
                f"relaxed, {family}, {n:,}×{p:,}", *simulated(family, n, p), family, must=3, relax=True
            )
        strata = np.random.default_rng(1).integers(4, size=n)
        yield race(f"cox in four strata, {n:,}×{p:,}", *simulated("cox", n, p), "cox", must=1, strata=strata)
