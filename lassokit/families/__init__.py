"""Kinds of response. A family turns y into a loss of the linear predictor η.

Pass one as `family=`, by name ("gaussian", "binomial", "multinomial", "poisson", "gamma", "cox") or as
an object.
"""

from lassokit.families.base import Family
from lassokit.families.binomial import Binomial
from lassokit.families.cox import Cox
from lassokit.families.gamma import Gamma
from lassokit.families.gaussian import Gaussian
from lassokit.families.multinomial import Multinomial
from lassokit.families.negative_binomial import NegativeBinomial
from lassokit.families.poisson import Poisson
from lassokit.families.rowwise import RowwiseFamily

__all__ = [
    "Binomial",
    "Cox",
    "Gamma",
    "Gaussian",
    "Multinomial",
    "NegativeBinomial",
    "Poisson",
    "RowwiseFamily",
]

_BY_NAME = {
    family.name: family for family in (Gaussian(), Binomial(), Multinomial(), Poisson(), Gamma(), Cox())
}


def resolve_family(family: str | Family, multinomial: bool = False) -> Family:
    """The family that a user named or passed. The multinomial is refused unless the caller covers it."""
    if isinstance(family, str):
        family = _BY_NAME.get(family.lower(), family)
    if isinstance(family, Multinomial) and not multinomial:
        raise ValueError(
            "This function does not cover the multinomial family. fit, fit_path, cross_validate, "
            "cross_validate_grid, compare and report do. Or study one class against the rest, with "
            "y == label and family='binomial'."
        )
    if isinstance(family, Family):
        return family
    raise (ValueError if isinstance(family, str) else TypeError)(
        f"family={family!r} is not a family. Use 'gaussian' (numbers), 'binomial' (logistic regression), "
        "'multinomial' (several classes), 'poisson' (counts), 'gamma' (positive amounts), "
        "'cox' (survival times), or an object such as "
        "families.NegativeBinomial(size=2) or families.Binomial(link='probit')."
    )
