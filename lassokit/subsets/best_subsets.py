"""Best-subset regression: the exact least-squares winner at every size."""

import math
from typing import Any

import numpy as np

from lassokit._types import Array, TableLike
from lassokit.errors import warn
from lassokit.families.gaussian import Gaussian
from lassokit.inputs import checks
from lassokit.inputs.dataset import make_dataset
from lassokit.inputs.rank import RANK_TOLERANCE
from lassokit.subsets.candidates import named_columns, penalty
from lassokit.subsets.problem import SubsetProblem, criterion_name, pose, undefined
from lassokit.subsets.results import BestSubsets
from lassokit.subsets.searches.incumbents import Incumbents, incumbents
from lassokit.subsets.searches.meter import Meter
from lassokit.subsets.searches.methods import METHODS, choose_method, count_subsets, run
from lassokit.subsets.searches.swept import SMALLEST_PIVOT


@checks.explains_options
def best_subsets(
    X: TableLike,
    y: TableLike,
    *,
    max_size: int | None = None,
    min_size: int = 0,
    n_best: int = 1,
    force: Any = None,
    criterion: str | None = None,
    tolerance: float = 0.0,
    max_nodes: int | None = None,
    max_seconds: float | None = None,
    method: str = "auto",
    preorder: bool = True,
    trace: bool = False,
    weights: TableLike = None,
    offset: TableLike = None,
    intercept: bool = True,
    missing: str = "raise",
) -> BestSubsets:
    """Find the best model of each size: the columns of X whose least-squares fit has the least RSS.

    The size counts forced columns but not the intercept. Each dummy of a categorical is a column of its
    own. Subsets of dependent columns are left out, so the sizes end at the rank of X. The work grows
    exponentially with p: a search that looks hopeless (over 10⁹ subsets, with over 70 columns or with p
    well above n) is refused unless it has a budget. Ctrl-C interrupts any search.

    Args:
        max_size, min_size: The range of sizes. When p > n, give a small `max_size`.
        n_best: How many models to keep at each size.
        force: The names of variables that every model must hold; for an array, positions will do.
        criterion: "aic", "aicc", "bic", "cp" or "adjusted_r_squared". If given, only the `n_best` models
            that are best by it over all sizes are sought, which is quicker.
        tolerance: τ in [0, 1). A positive τ prunes harder, and each RSS returned is at most the optimum
            divided by 1 − τ. With `criterion`, the model returned is at least as good as the optimum
            would be if its RSS were divided by 1 − τ.
        max_nodes, max_seconds: A budget. When it runs out, the best models found are returned with a
            warning and `optimal` false. They are never worse than those of forward selection.
        method: "auto" picks one of the two compiled searches: "branch_and_bound", or "factor_reuse",
            which visits every small subset and suits p > n. The others are plain Python, for teaching:
            "garside" and "schatzoff" (enumeration by sweeps), "leaps" (leaps and bounds), "dca" (the whole
            dropping-columns tree), "bba" and "best_first" (that tree with the published bound).
        preorder: Whether "leaps", "bba", "best_first" and "factor_reuse" put the most useful columns first.
            "branch_and_bound" always does, at every node.
        trace: Whether to record every node of a teaching method.
        weights, offset, intercept, missing: As in `ols`.

    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> subsets = lk.best_subsets(X, y)
    >>> subsets.subset(3), round(subsets.rss[3])
    (['bmi', 'bp', 's5'], 1362709)
    >>> list(subsets.best("bic").coef.index)
    ['sex', 'bmi', 'bp', 's3', 's5']
    """
    checks.choice("method", method, ["auto", *METHODS])
    criterion = None if criterion is None else criterion_name(criterion)
    n_best, min_size = checks.count("n_best", n_best), checks.count("min_size", min_size, 0)
    if checks.number("tolerance", tolerance) >= 1:
        raise ValueError(f"tolerance must be below 1, such as 0.05; got {tolerance}.")
    if trace and (method == "auto" or METHODS[method].compiled):
        teaching = [name for name, m in METHODS.items() if not m.compiled]
        raise ValueError(f"The compiled searches keep no trace. Use method={checks.listing(teaching)}.")
    budget = (
        math.inf if max_nodes is None else checks.count("max_nodes", max_nodes),
        math.inf if max_seconds is None else checks.number("max_seconds", max_seconds, open_low=True),
    )
    data = make_dataset(
        X, y, family=Gaussian(), weights=weights, offset=offset, intercept=intercept, missing=missing
    )
    problem = pose(data, named_columns("force", force, data.schema), bool(intercept))

    k, p = len(problem.forced), len(problem.free)
    largest = problem.rank if max_size is None else min(checks.count("max_size", max_size, 0), problem.rank)
    if largest < max(min_size, k):
        raise ValueError(
            f"No size is left: min_size and force ask for at least {max(min_size, k)} columns, but max_size "
            f"and the rank of X allow at most {largest}."
        )
    if method == "auto":
        method = choose_method(p, problem.rank - k, largest - k, saturated=math.isnan(problem.variance))
    _check_feasible(method, problem, largest - k, budgeted=min(budget) < math.inf)

    n_best = min(n_best, 1 + count_subsets(p, largest - k))
    best = _empty_lists(problem, np.arange(k, largest + 1), min_size, criterion, n_best, tolerance)
    meter = Meter(*budget, trace=trace)
    order, finished = run(METHODS[method], problem.remainder, best, meter, preorder)
    models = [
        np.sort(np.append(problem.forced, problem.free[order[members[members >= 0]]]))
        for members in best.members[best.score < np.inf]
    ]
    if not models:
        raise ValueError("No model of the sizes asked for was found. Lower min_size, or raise the budget.")
    result = BestSubsets(problem, models, method, criterion, best.tolerance, meter, order, finished)
    if not finished:
        warn(f"{result._caveat()} Raise the budget, or narrow the search with max_size or criterion.")
    return result


def _check_feasible(name: str, problem: SubsetProblem, largest: int, budgeted: bool) -> None:
    """Refuse a search that has no hope of ending, and warn of one that cannot be accurate."""
    method, (rows, p) = METHODS[name], problem.remainder[:, :-1].shape
    if largest and p > method.widest:
        raise ValueError(f"method={name!r} takes at most {method.widest} columns, not {p}. Use 'auto'.")
    subsets = count_subsets(p, largest)
    if largest and not budgeted and p > method.columns and subsets > method.subsets:
        size = next(s for s in range(largest) if count_subsets(p, s + 1) > method.subsets)
        limit = [f"{method.columns} columns"] * bool(method.columns)
        limit += [f"{method.subsets:,.0f} subsets"] * bool(method.subsets)
        smaller = f"max_size={size + len(problem.forced)}" if size else "method='auto'"
        raise ValueError(
            f"{p} columns have about 10^{math.log10(subsets):.0f} subsets of these sizes, and the limit "
            f"of method={name!r} is {' or '.join(limit)}. Use {smaller}; or give a budget, such as "
            "max_seconds=60, to get the best found in that time; or use stepwise or the lasso."
        )
    if name == "factor_reuse":
        checks.dense_fits(largest * p, rows, "Give a smaller max_size.")
    if method.sweeps and largest:
        singular = np.linalg.svd(problem.remainder[:, :-1], compute_uv=False)
        if np.any((singular > RANK_TOLERANCE) & (singular**2 < 100 * SMALLEST_PIVOT)):
            warn(
                f"The columns are too nearly dependent for method={name!r}, which works on X'X, so it may "
                "miss the best subsets. Use method='auto'."
            )


def _empty_lists(
    problem: SubsetProblem, sizes: Array, min_size: int, criterion: str | None, n_best: int, tolerance: float
) -> Incumbents:
    """A list for each size, or a single list scored by scale·RSS + shift, which ranks as `criterion` does."""
    n, df = problem.data.n, sizes + problem.intercept
    scale, shift, wanted = np.ones(len(sizes)), np.zeros(len(sizes)), sizes >= min_size
    if criterion is not None:
        if criterion == "cp":
            shift = 2 * df * problem.variance
        elif criterion == "adjusted_r_squared":
            scale = 1 / np.maximum(n - df, 1)
        else:  # n·log(RSS) + penalty = n·log(RSS·exp(penalty/n))
            exponent = penalty(criterion, df + 1, n) / n
            scale = np.exp(np.where(exponent < 500, exponent, np.inf))
        wanted &= (df < n) & np.isfinite(scale + shift)
        if not wanted.any():
            raise undefined(criterion)
    checks.dense_fits((1 if criterion else len(sizes)) * n_best, len(sizes), "Give a smaller n_best.")
    league = np.where(wanted, 0 if criterion else np.arange(len(sizes)), -1)
    return incumbents(league, scale, shift, n_best, tolerance, problem.reduced.floor)
