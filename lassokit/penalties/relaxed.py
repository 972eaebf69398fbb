"""The relaxed lasso (Meinshausen 2007), in glmnet's form (Hastie, Tibshirani and Tibshirani 2020)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lassokit._types import Array
from lassokit.inputs.checks import number
from lassokit.penalties.base import Setting, Term
from lassokit.penalties.elastic_net import ElasticRule
from lassokit.penalties.separable import SeparableTerm


@dataclass(frozen=True, repr=False)
class RelaxedLasso(ElasticRule):
    """The lasso's choice of columns, with less of its shrinkage: γ·lasso + (1 − γ)·refit.

    The *refit* is the unpenalised fit on the columns that the lasso selects. It is made afresh in every fold
    and resample. `gamma` = 0 gives the refit and 1 the lasso; `cross_validate_grid(gammas=)` chooses it.
    `factors` is as for `Lasso`.

    There is no refit if the lasso selects more than n − 3 columns, nor from the first λ at which they
    separate the outcomes. The last refit along the path then stands in, and the printed result says so. If
    the selected columns are collinear, the refit is one of many that have the same fitted values.

    `optimality` is the worse of the lasso's and the refit's. `df` counts the columns, with nothing added for
    the search that found them, so prefer cross-validation to a criterion such as AIC.

    >>> RelaxedLasso(gamma=0.5).threshold([-3, 0.5, 2], lam=1)
    array([-2.5,  0. ,  1.5])
    """

    gamma: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "gamma", number("gamma (the lasso's share)", self.gamma, 0, 1))

    @property
    def shape(self) -> float:
        return 1.0

    def threshold(self, z: Any, lam: float, step: float = 1.0) -> Any:
        """The estimate for orthonormal columns: a blend of soft and hard thresholding."""
        soft = super().threshold(z, lam, step)
        return self.gamma * soft + (1 - self.gamma) * np.where(soft != 0, z, 0.0)

    def bind(self, setting: Setting) -> tuple[Term, Array]:
        term, excluded = super().bind(setting)
        assert isinstance(term, SeparableTerm)
        return replace(term, refit_share=1 - self.gamma), excluded
