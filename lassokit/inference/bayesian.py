"""`bayesian_lasso` and `bayesian_ridge`: the whole posterior, of which a penalised fit is the mode."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassokit._display import Card
from lassokit._parallel import advance, one_blas_thread, run, streams
from lassokit._types import Array, TableLike
from lassokit.classical.linear import LinearModel
from lassokit.errors import ConvergenceWarning, warn
from lassokit.inference.chains import diagnose
from lassokit.inference.gibbs import lasso_draws
from lassokit.inference.posterior import Prior, Reduced, reduce, ridge_draws
from lassokit.inputs.checks import choice, count, dense_fits, explains_options, number
from lassokit.inputs.response import centred
from lassokit.models.options import make_task
from lassokit.models.results import caveats
from lassokit.models.task import Task
from lassokit.selection.intervals import percentile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Sampler = Callable[[Reduced, Prior, int, np.random.Generator], Iterator[Array]]

_MOST_R_HAT, _LEAST_ESS = 1.05, 100


class Posterior(LinearModel):
    """Draws from the posterior of a linear model. `predict` gives the posterior mean.

    Attributes:
        coef: The posterior mean of each coefficient, in the user's units. It is not sparse.
        intercept: The posterior mean of the intercept.
        coefs: The draws of the coefficients, a row for each, indexed by chain and draw.
        intercepts: The draws of the intercept, in the same order.
        sigmas: The draws of σ.
        lam_bs: The draws of λ_B.
        lams: The strength λ that each draw stands for: σλ_B/n for the lasso, and λ_B/n for ridge.
        r_hat: For each coefficient, the spread of all draws over that within half a chain: near 1 if the
            chains agree. `summary` also has those of the intercept, σ and λ_B.
        ess: For each coefficient, the number of independent draws that would be worth as much.
        converged: Whether every R-hat is at most 1.05 and every effective sample size at least 100.
    """

    def __init__(self, task: Task, name: str, draws: Array) -> None:
        """`draws` is (chains, length, p + 3): the intercept, the coefficients, σ and λ_B."""
        flat, names = draws.reshape(-1, draws.shape[2]), task.data.schema.names
        mean = flat.mean(axis=0)
        super().__init__(task.data, task.family, mean[1:-2], mean[0])
        index = pd.MultiIndex.from_product(map(range, draws.shape[:2]), names=["chain", "draw"])
        self.coefs = pd.DataFrame(flat[:, 1:-2], index, names, copy=False)
        self.intercepts, self.sigmas, self.lam_bs = flat[:, 0], flat[:, -2], flat[:, -1]
        self.lams = self.lam_bs * (self.sigmas if name == "lasso" else 1) / task.data.n

        r_hat, ess = diagnose(draws)
        self.r_hat = pd.Series(r_hat[1:-2], names, name="r_hat")
        self.ess = pd.Series(ess[1:-2], names, name="ess")
        self.converged = not ((r_hat > _MOST_R_HAT) | (ess < _LEAST_ESS)).any()
        self._task, self._name, self._draws, self._r_hat, self._ess = task, name, draws, r_hat, ess
        self._labels = pd.Index(["(intercept)", *names, "(sigma)", "(lam_b)"])

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """The central credible interval, lower and upper, of each coefficient."""
        lower, upper = percentile(self.coefs.to_numpy(), level)
        return pd.DataFrame({"lower": lower, "upper": upper}, self.coef.index)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Mean, sd, median, interval and diagnostics: the intercept, the coefficients, then σ and λ_B."""
        flat = self._draws.reshape(-1, len(self._labels))
        lower, upper = percentile(flat, level)
        table = pd.DataFrame(
            {"mean": flat.mean(axis=0), "sd": flat.std(axis=0, ddof=1), "median": np.median(flat, axis=0)},
            self._labels,
        ).assign(lower=lower, upper=upper, r_hat=self._r_hat, ess=self._ess)
        shown = ~np.isnan(self._r_hat)  # what was held fixed is left out
        shown[1:-2] = True
        return table[shown]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "interval",
        columns: Any = None,
        standardized: bool = False,
    ) -> "Axes":
        """Medians with 50% and 95% intervals ("interval"), each chain's history ("trace"), or "density".

        Args:
            columns: Names from `summary`, such as "bmi" or "(sigma)". By default the largest coefficients: 20
                for intervals, 4 for densities and 1 for a trace.
            standardized: Show the coefficients of the standardised columns, which are comparable.
        """
        from lassokit.plots.inference import plot_posterior

        choice("kind", kind, ("interval", "trace", "density"))
        return plot_posterior(self, ax, kind, columns, standardized)

    def _card(self) -> Card:
        chains, length, _ = self._draws.shape
        facts = {"chains": chains, "draws in each": length, "median λ": float(np.median(self.lams))}
        notes = ("lower, upper: 95% credible intervals.", *caveats(self._task, self.converged))
        table = self.summary().round({"r_hat": 2, "ess": -1})
        return Card(f"Bayesian {self._name}", facts, table, notes)


@explains_options
def bayesian_lasso(
    X: TableLike,
    y: TableLike,
    *,
    lam_b: float | None = None,
    hyperprior: tuple[float, float] | None = None,
    sigma: float | None = None,
    n_draws: int = 1000,
    n_warmup: int = 500,
    n_chains: int = 4,
    seed: int = 0,
    n_jobs: int | None = None,
    weights: TableLike = None,
    offset: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
) -> Posterior:
    """Read the lasso as a Bayesian model, and draw from its posterior to get credible intervals.

    The model is y ~ N(b₀ + Zb, σ²) with the prior bⱼ ~ Laplace(0, σ/λ_B), and the method is Gibbs sampling.
    Z holds the standardised columns, and b₀ has a flat prior. Given σ and λ_B, the mode is the lasso at
    λ = σλ_B/n. The model is that of Park and Casella (2008), whose columns have length 1: their λ is λ_B/√n.
    A draw costs about min(n, p)²·p operations. Chains that disagree give a `ConvergenceWarning`.

    Args:
        lam_b: λ_B, if it is to be fixed. By default it is learned.
        hyperprior: The shape and rate of the gamma prior on λ_B². The default, (0.5, 0.05/p), is wide: at its
            mean, the signal is expected to have a fifth of the variance of the noise.
        sigma: σ, if it is known. By default it is learned, under the prior 1/σ.
        n_draws: The draws to keep from each chain.
        n_warmup: The draws to discard first.
        n_chains: The number of chains, each from a random start.
        seed: The same seed gives the same draws for any `n_jobs`.
        n_jobs: The number of workers for the chains, as in `bootstrap`.
        weights, offset, standardize, intercept, missing: As in `fit`. A row's variance is
            σ²/weight. A column that does not vary gets the coefficient 0.

    >>> import lassokit as lk
    >>> posterior = lk.bayesian_lasso(*lk.datasets.diabetes())
    >>> posterior.interval().loc["bmi"].round().tolist(), posterior.converged
    ([4.0, 7.0], True)
    """
    sizes = count("n_chains", n_chains), count("n_draws", n_draws, 4), count("n_warmup", n_warmup, 0)
    task = make_task(
        X, y, weights=weights, offset=offset, standardize=standardize, intercept=intercept, missing=missing
    )
    return _sample("lasso", task, lam_b, hyperprior, sigma, *sizes, seed, n_jobs)


@explains_options
def bayesian_ridge(
    X: TableLike,
    y: TableLike,
    *,
    lam_b: float | None = None,
    hyperprior: tuple[float, float] | None = None,
    sigma: float | None = None,
    n_draws: int = 1000,
    n_chains: int = 4,
    seed: int = 0,
    n_jobs: int | None = None,
    weights: TableLike = None,
    offset: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
) -> Posterior:
    """Read ridge as a Bayesian model, and draw from its posterior to get credible intervals.

    The model is y ~ N(b₀ + Zb, σ²) with the prior bⱼ ~ N(0, σ²/λ_B).
    Given λ_B, both the mode and the mean are the ridge fit at λ = λ_B/n. The draws are independent, so
    there is no warm-up. The arguments are those of `bayesian_lasso`, except that `hyperprior` is the gamma
    prior on λ_B itself, by default (0.5, 0.1/p).

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> posterior = lk.bayesian_ridge(X, y, lam_b=len(y))
    >>> print(f"{posterior.coef['bmi']:.1f} {lk.fit(X, y, penalty='ridge', lam=1).coef['bmi']:.1f}")
    3.3 3.3
    """
    sizes = count("n_chains", n_chains), count("n_draws", n_draws, 4), 0
    task = make_task(
        X, y, weights=weights, offset=offset, standardize=standardize, intercept=intercept, missing=missing
    )
    return _sample("ridge", task, lam_b, hyperprior, sigma, *sizes, seed, n_jobs)


def _sample(
    name: str, task: Task, lam_b: Any, hyperprior: Any, sigma: Any,
    n_chains: int, n_draws: int, n_warmup: int, seed: int, n_jobs: int | None,
) -> Posterior:  # fmt: skip
    data, design = task.data, task.varying
    if not design.p:
        raise ValueError("No column of X varies, so there is no coefficient to sample.")
    prior = _prior(name, float(design.variance.sum()), lam_b, hyperprior, sigma)
    dense_fits(2 * n_chains * n_draws, data.p, "Use fewer draws, or screen the columns first.")
    dense_fits(
        4 * min(data.n, design.p), design.p, "The sampler needs four like X. Screen the columns first."
    )
    y = data.y - data.offset
    y, mean = centred(y, data.weights) if task.intercept else (y, 0.0)
    with one_blas_thread():
        reduced = reduce(design, y, data.n - task.intercept)
    _require_proper(reduced, prior)

    *seeds, last = streams(seed, n_chains + 1)
    work = partial(_chain, lasso_draws if name == "lasso" else ridge_draws, reduced, prior, n_warmup, n_draws)
    chains = run(work, seeds, n_jobs=n_jobs, label="chains")
    draws, rng = np.zeros((n_chains, n_draws, data.p + 3)), np.random.default_rng(last)
    for table in draws:
        chain = chains.pop(0)
        coefs, table[:, -2:] = chain[:, :-2] / design.scale, chain[:, -2:]
        table[:, 1 + design.columns] = coefs
        if task.intercept:  # with centred columns, b₀ is independent of b
            table[:, 0] = rng.normal(mean, chain[:, -2] / np.sqrt(data.n)) - coefs @ design.centre

    posterior = Posterior(task, name, draws)
    if not posterior.converged:
        warn(
            f"The chains are too short: R-hat reaches {np.nanmax(posterior._r_hat):.2f} (the limit is "
            f"{_MOST_R_HAT}), and the effective sample size falls to {np.nanmin(posterior._ess):.0f} (it "
            f"needs {_LEAST_ESS}). Raise n_draws, and look at plot(kind='trace').",
            ConvergenceWarning,
        )
    return posterior


def _prior(name: str, total_variance: float, lam_b: Any, hyperprior: Any, sigma: Any) -> Prior:
    if hyperprior is None:  # a Laplace prior has variance 2σ²/λ_B², and a normal one σ²/λ_B
        hyperprior = 0.5, (0.05 if name == "lasso" else 0.1) / total_variance
    elif lam_b is not None:
        raise ValueError("Give lam_b= to fix λ_B, or hyperprior= to learn it, but not both.")
    elif np.shape(hyperprior) != (2,):
        raise TypeError(f"hyperprior must be two numbers, a gamma's shape and rate, not {hyperprior!r}.")
    shape, rate = hyperprior
    return Prior(
        0.0 if lam_b is None else number("lam_b", lam_b, 1e-50, 1e50),
        0.0 if sigma is None else number("sigma", sigma, open_low=True),
        number("hyperprior's shape", shape, open_low=True),
        number("hyperprior's rate", rate, open_low=True),
    )


def _require_proper(data: Reduced, prior: Prior) -> None:
    """With no noise to be seen, the posterior of σ piles up at 0 and cannot be normalised."""
    total = data.rest + data.u @ data.u
    exact = len(data.u) < data.rows and data.rest <= 1e-26 * total
    if not prior.sigma and (total == 0 or (exact and not prior.lam_b)):
        raise ValueError(
            "y is constant, or an exact linear function of X (perhaps through repeated rows), so the size of "
            "the noise cannot be learned. Give sigma=."
        )


def _chain(
    sampler: Sampler, data: Reduced, prior: Prior, n_warmup: int, n_draws: int, stream: np.random.SeedSequence
) -> Array:
    """The last `n_draws` draws of one chain."""
    kept, end = np.empty((n_draws, data.R.shape[1] + 2)), -n_warmup
    for block in sampler(data, prior, n_warmup + n_draws, np.random.default_rng(stream)):
        end += len(block)
        if end > 0:
            kept[max(end - len(block), 0) : end] = block[-end:]
        advance(len(block) / (n_warmup + n_draws))
    return kept
