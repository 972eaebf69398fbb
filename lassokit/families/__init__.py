"""Kinds of response. A family turns y into a loss of the linear predictor η.

Pass one as `family=`, by name ("gaussian", "binomial", "poisson", "gamma", "cox") or as an object.
"""

from lassokit.families.base import Family
from lassokit.families.binomial import Binomial
from lassokit.families.cox import Cox
from lassokit.families.gamma import Gamma
from lassokit.families.gaussian import Gaussian
from lassokit.families.negative_binomial import NegativeBinomial
from lassokit.families.poisson import Poisson
from lassokit.families.rowwise import RowwiseFamily

__all__ = ["Binomial", "Cox", "Gamma", "Gaussian", "NegativeBinomial", "Poisson", "RowwiseFamily"]

_BY_NAME = {family.name: family for family in (Gaussian(), Binomial(), Poisson(), Gamma(), Cox())}


def resolve_family(family: str | Family) -> Family:
    """The family that a user named or passed."""
    if isinstance(family, Family):
        return family
    if isinstance(family, str) and family.lower() in _BY_NAME:
        return _BY_NAME[family.lower()]
    raise (ValueError if isinstance(family, str) else TypeError)(
        f"family={family!r} is not a family. Use 'gaussian' (numbers), 'binomial' (logistic regression), "
        "'poisson' (counts), 'gamma' (positive amounts), 'cox' (survival times), or an object such as "
        "families.NegativeBinomial(size=2) or families.Binomial(link='probit')."
    )
