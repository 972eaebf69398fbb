"""Not speed but honesty: the coverage of intervals after selection, and the share of false discoveries.

Brackets hold Monte Carlo errors. The intervals of one data set are not independent, so errors come from
resampling whole data sets. docs/after-selection.md describes the designs and gives the results.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

import lassokit as lk
from benchmarks.harness import Row

LEVEL = 0.9
FDR = 0.1


class Design(NamedTuple):
    """AR(1) columns, drawn afresh for each run, and errors of variance 1."""

    name: str
    p: int
    lam: float
    runs: int
    rho: float = 0.5
    skewed: bool = False

    @property
    def beta(self) -> np.ndarray:
        beta = np.zeros(self.p)
        beta[[0, 1, 10, 20, 30]] = 1, 0.7, -0.5, 0.4, 0.3
        return beta

    def errors(self, n: int, rng: np.random.Generator) -> np.ndarray:
        normal = rng.standard_normal(n)
        return (np.exp(normal) - np.exp(0.5)) / np.sqrt(np.e**2 - np.e) if self.skewed else normal

    def draw(self, rng: np.random.Generator, n: int = 100) -> tuple[np.ndarray, np.ndarray]:
        X = lk.simulate.ar1_design(n, self.p, self.rho, rng)
        Z = (X - X.mean(axis=0)) / X.std(axis=0)
        return Z, Z @ self.beta + self.errors(n, rng)


DESIGNS = [
    Design("A", 50, 0.15, 500),
    Design("B", 200, 0.2, 300),
    Design("C", 50, 0.15, 300, rho=0.9),
    Design("D", 50, 0.15, 300, skewed=True),
]


def rows(quick: bool) -> Iterator[Row]:
    share = 0.02 if quick else 1.0
    for design in DESIGNS:
        yield from intervals(design, int(share * design.runs))
        yield from prediction(design, int(share * 100))
        yield stability(design, int(share * 100))
    for design in (DESIGNS[0], *DESIGNS[2:]):
        yield from knockoffs(design, int(share * 200))
    yield from double_selection(int(share * 1500))
    yield from noise(DESIGNS[1], int(share * 100))


def intervals(design: Design, runs: int) -> Iterator[Row]:
    rng, beta, lam, found = np.random.default_rng(1), design.beta, design.lam, defaultdict(list)
    for seed in range(runs):
        Z, y = design.draw(rng)
        partial = {
            "split rows": lk.split_inference(Z, y, lam=np.sqrt(2) * lam, seed=seed),
            "split noise": lk.split_inference(Z, y, kind="noise", lam=np.sqrt(2) * lam, sigma=1, seed=seed),
            "given the signs": lk.selective_inference(Z, y, lam=lam, sigma=1, condition="signs"),
        }
        active = _positions(partial["given the signs"].selected)
        found["naive"].append(
            _score(lk.ols(Z[:, active], y).interval(LEVEL), _project(Z[:, active], Z @ beta))
        )
        for name, result in partial.items():
            used = Z[result.rows]
            target = _project(used[:, _positions(result.selected)], used @ beta)
            found[name].append(_score(result.interval(LEVEL), target))
        if design.p < len(Z):
            result = lk.selective_inference(Z, y, lam=lam, sigma=1, condition="variable")
            found["given one variable"].append(_score(result.interval(LEVEL), beta[active]))
        scores = _score(lk.debiased_lasso(Z, y, sigma="scaled_lasso").interval(LEVEL), beta)
        for name, columns in {"all": slice(None), "signals": beta != 0, "selected": active}.items():
            found[f"debiased, {name}"].append(scores[columns])
    for name, scores in found.items():
        yield _coverage_row(f"{design.name}: {name}", scores)


def prediction(design: Design, runs: int) -> Iterator[Row]:
    rng, found = np.random.default_rng(2), defaultdict(list)
    for seed in range(runs):
        Z, y = design.draw(rng, 400)
        for kind in ("split", "cv+"):
            model = lk.conformal(Z[:100], y[:100], kind=kind, lam=design.lam, seed=seed)
            found[kind].append(_score(model.predict_interval(Z[100:], LEVEL), y[100:]))
    for kind, scores in found.items():
        yield _coverage_row(f"{design.name}: conformal, {kind}", scores)


def stability(design: Design, runs: int) -> Row:
    rng, false, power = np.random.default_rng(3), [], []
    for seed in range(runs):
        result = lk.stability_selection(*design.draw(rng), seed=seed)
        real = design.beta[_positions(result.selected)] != 0
        false.append(np.sum(~real))
        power.append(real.sum() / 5)
    figure = f"noise columns {_mean(false)}, power {_mean(power)}"
    return Row(f"{design.name}: stability selection", figure=figure, note=f"the bound is {result.bound:.2g}")


def knockoffs(design: Design, runs: int) -> Iterator[Row]:
    """The design's correlation and errors, with 300 rows and 100 columns of which 20 matter."""
    rng, beta, found = np.random.default_rng(4), np.zeros(100), defaultdict(list)
    beta[::5] = np.tile([0.3, -0.3], 10)
    settings = {
        "fixed-X": {"kind": "fixed"},
        "model-X": {"lam": 0.05, "covariance": linalg.toeplitz(design.rho ** np.arange(100))},
        "model-X, estimated covariance": {"lam": 0.05, "kind": "gaussian"},
    }
    for seed in range(runs):
        X = lk.simulate.ar1_design(300, 100, design.rho, rng)
        y = X @ beta + design.errors(300, rng)
        for name, options in settings.items():
            real = beta[_positions(lk.knockoffs(X, y, fdr=FDR, seed=seed, **options).selected)] != 0
            found[name].append([np.sum(~real) / max(len(real), 1), real.sum() / 20])
    for name, outcomes in found.items():
        false_share, power = np.transpose(outcomes)
        yield Row(
            f"{design.name}: knockoffs, {name}", figure=f"FDR {_mean(false_share)}, power {_mean(power)}"
        )


def double_selection(runs: int) -> Iterator[Row]:
    """Design B's columns, with θⱼ = 1/j², d = Zθ + noise and y = (d + Zθ)/2 + noise."""
    rng, theta, scores = np.random.default_rng(5), 1 / np.arange(1, 201) ** 2, []
    for _ in range(runs):
        Z, _ = DESIGNS[1].draw(rng)
        d = Z @ theta + rng.standard_normal(100)
        y = (d + Z @ theta) / 2 + rng.standard_normal(100)
        scores.append(_score(lk.double_selection(Z, y, treatment=d).interval(LEVEL), 0.5))
    yield _coverage_row("B: double selection", scores)


def noise(design: Design, runs: int) -> Iterator[Row]:
    rng = np.random.default_rng(6)
    data = [design.draw(rng) for _ in range(runs)]
    for source in ("scaled_lasso", "cv"):
        sigmas = [lk.selective_inference(Z, y, lam=design.lam, sigma=source).sigma for Z, y in data]
        yield Row(f"{design.name}: σ from {source!r}", figure=f"mean {_mean(sigmas)}")


def _positions(names: list) -> np.ndarray:
    return np.array([int(name[1:]) - 1 for name in names], dtype=int)


def _project(columns: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(columns - columns.mean(axis=0), mean)[0]


def _score(ends: pd.DataFrame, target: np.ndarray | float) -> np.ndarray:
    """A row for each interval: whether it covers, and its length."""
    lower, upper = ends["lower"].to_numpy(), ends["upper"].to_numpy()
    return np.column_stack([(lower <= target) & (target <= upper), upper - lower])


def _coverage_row(work: str, scores: list[np.ndarray]) -> Row:
    def figures(runs: np.ndarray) -> tuple[float, float]:
        covered, length = np.concatenate([scores[run] for run in runs]).T
        return covered.mean(), np.median(length)

    coverage, length = figures(np.arange(len(scores)))
    resamples = np.random.default_rng(0).integers(len(scores), size=(100, len(scores)))
    errors = np.std([figures(runs) for runs in resamples], axis=0)
    return Row(work, figure=f"covers {coverage:.3f} ({errors[0]:.3f}), length {length:.3f} ({errors[1]:.3f})")


def _mean(values: list | np.ndarray) -> str:
    return f"{np.mean(values):.3f} ({np.std(values, ddof=1) / np.sqrt(len(values)):.3f})"
