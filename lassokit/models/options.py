"""The options that all penalised fits share are checked here, once, and become a `Task`."""

from lassokit._types import TableLike
from lassokit.families import Family, resolve_family
from lassokit.inputs.checks import choice, explains_options, flag, number
from lassokit.inputs.dataset import make_dataset
from lassokit.models.multinomial import MultinomialTask
from lassokit.models.pilot import pilot_coefficients
from lassokit.models.screener import bind_to_survivors
from lassokit.models.task import FirstFits, Task
from lassokit.penalties import resolve_penalty
from lassokit.penalties.base import Penalty

_FIRST_FITS = FirstFits(pilot_coefficients, bind_to_survivors)


@explains_options
def make_task(
    X: TableLike,
    y: TableLike,
    multinomial: bool = False,
    *,
    penalty: str | Penalty = "lasso",
    family: str | Family = "gaussian",
    weights: TableLike = None,
    offset: TableLike = None,
    strata: TableLike = None,
    groups: TableLike = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: str = "raise",
    tol: float = 1e-7,
    solver: str = "auto",
) -> Task:
    """Check the options that all penalised fits share; `fit` describes them.

    A caller that covers the multinomial family says so. For any other it is refused.
    """
    family, penalty = resolve_family(family, multinomial), resolve_penalty(penalty)
    standardize, intercept = flag("standardize", standardize), flag("intercept", intercept)
    tol = number("tol", tol, 0, 1, open_low=True)
    choice("solver", solver, ("auto", "coordinate_descent"))
    data = make_dataset(
        X,
        y,
        family=family,
        weights=weights,
        offset=offset,
        strata=strata,
        groups=groups,
        intercept=intercept,
        missing=missing,
    )
    intercept = intercept and family.has_intercept
    kind = MultinomialTask if family.has_eta_per_class else Task
    return kind(data, family, penalty, _FIRST_FITS, standardize, intercept, tol, solver, data.mean_trials)
