"""Penalties on the standardised coefficients b. Pass one as `penalty=`, as an object or by name.

A name, such as "lasso", "ridge" or "elastic_net", stands for the penalty with its default options.
scikit-learn's "l1", "l2" and "elasticnet" name the same three.
"""

from lassokit.inputs.checks import choice
from lassokit.penalties.adaptive import AdaptiveLasso, Garrote
from lassokit.penalties.base import Penalty
from lassokit.penalties.concave import MCP, SCAD, Bridge, LogPenalty
from lassokit.penalties.elastic_net import ElasticNet, Lasso, Ridge
from lassokit.penalties.fused import FusedLasso
from lassokit.penalties.group import GroupLasso, SparseGroupLasso
from lassokit.penalties.relaxed import RelaxedLasso
from lassokit.penalties.screened import Screened
from lassokit.penalties.separable import SeparablePenalty

__all__ = [
    "MCP",
    "SCAD",
    "AdaptiveLasso",
    "Bridge",
    "ElasticNet",
    "FusedLasso",
    "Garrote",
    "GroupLasso",
    "Lasso",
    "LogPenalty",
    "RelaxedLasso",
    "Ridge",
    "Screened",
    "SeparablePenalty",
    "SparseGroupLasso",
]

_BY_NAME: dict[str, type[Penalty]] = {
    "lasso": Lasso,
    "ridge": Ridge,
    "elastic_net": ElasticNet,
    "adaptive_lasso": AdaptiveLasso,
    "relaxed_lasso": RelaxedLasso,
    "garrote": Garrote,
    "scad": SCAD,
    "mcp": MCP,
    "log": LogPenalty,
    "bridge": Bridge,
    "group_lasso": GroupLasso,
    "sparse_group_lasso": SparseGroupLasso,
    "fused_lasso": FusedLasso,
}

_SKLEARN_NAMES = {"l1": "lasso", "l2": "ridge", "elasticnet": "elastic_net"}


def resolve_penalty(penalty: str | Penalty) -> Penalty:
    """The penalty that a user named or passed."""
    if isinstance(penalty, Penalty):
        return penalty
    if isinstance(penalty, type) and issubclass(penalty, Penalty):
        raise TypeError(f"penalty needs brackets after the name: {penalty.__name__}().")
    if isinstance(penalty, str):
        penalty = _SKLEARN_NAMES.get(penalty, penalty)
    return _BY_NAME[choice("penalty, if not an object such as Lasso(),", penalty, _BY_NAME)]()
