"""Which kind of response a column holds, and so which family is fitted to it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lassokit._types import Array
from lassokit.families import Binomial, Cox, Family, Multinomial, resolve_family
from lassokit.inputs.checks import choice, listing
from lassokit.inputs.preparing.cells import label_of

KINDS = ("number", "count", "classes", "survival")
FEWEST_CASES = 5  # of each class, or of the events: one for each fold
_MOST_CODES = 5  # up to this many whole numbers are taken for the codes of classes
_FEW_VALUES = 10  # and up to this many might be
_FAMILIES = {  # for each family's name: the kind of response that it is for, and the name of the method
    "gaussian": ("number", "least squares"),
    "gamma": ("number", "gamma regression"),
    "poisson": ("count", "Poisson regression"),
    "negative binomial": ("count", "negative binomial regression"),
    "binomial": ("classes", "logistic regression"),
    "multinomial": ("classes", "multinomial regression"),
    "cox": ("survival", "Cox regression"),
}


@dataclass(frozen=True)
class Response:
    """The response of every row, as `kind` reads it."""

    kind: str
    family: Family
    given: Any  # as the fit takes it
    values: Array  # numbers; or positions in `classes`; or the columns (start, stop, event)
    description: str
    classes: tuple[Any, ...] = ()
    strata: Array | None = None  # for a survival time: a number for each row, which a stratum shares

    @property
    def balance(self) -> Array | None:
        """A label for each row that every fold should have its share of."""
        if self.kind == "survival":
            return self.values[:, -1].astype(np.int64)
        return self.values if self.kind == "classes" else None

    @property
    def scarcest(self) -> str:
        """What `n_scarcest` counts, in words."""
        words = {"classes": "rows in the rarest class", "survival": "events", "count": "counts above zero"}
        return words.get(self.kind, "rows")

    @property
    def n_scarcest(self) -> int:
        """The rows that limit what can be measured: those of the rarest class, or the events, or all."""
        if self.kind == "survival":
            return int(self.values[:, -1].sum())
        if self.kind == "count":
            return int(np.count_nonzero(self.values))
        return int(np.bincount(self.values).min()) if self.kind == "classes" else len(self.values)


def read_response(y: Any, name: str, kind: str | None, family: str | Family | None = None) -> Response:
    """y as the `kind` that was asked for, or that `family` is for; or else as the kind that it looks like."""
    guessed = kind is None and family is None
    if kind is not None:
        kind = choice("kind", kind, KINDS)
    if family is not None:
        family = resolve_family(family, multinomial=True)
        kind = _kind_for(family, kind)
    kind = kind or _guess(y)
    if (kind == "survival") != (y.ndim == 2):
        raise ValueError(
            "A survival time needs two columns, the time and the event, and every other kind needs one. "
            f"The response is {name}."
        )
    if kind == "survival":
        response = _survival(y, name, family or Cox())
    elif kind == "classes":
        response = _classes(y, name, family, guessed)
    else:
        response = _numbers(
            y, name, family or resolve_family("poisson" if kind == "count" else "gaussian"), guessed
        )
    if response.n_scarcest < FEWEST_CASES:
        raise ValueError(
            f"{name} has {response.n_scarcest} {response.scarcest}, too few to measure an error on."
        )
    return response


def _kind_for(family: Family, asked: str | None) -> str:
    if family.name not in _FAMILIES:
        raise ValueError(f"A report cannot word the effects of {family!r}. Use prepare and cross_validate.")
    kind = _FAMILIES[family.name][0]
    if asked not in (None, kind):
        raise ValueError(
            f"The {family.name} family is for kind={kind!r}, not {asked!r}. Leave one of them out."
        )
    return kind


def _method(family: Family) -> str:
    if isinstance(family, Binomial) and family.link != "logit":
        return f"penalised {family.link} regression"
    return f"penalised {_FAMILIES[family.name][1]}"


def _guess(y: Any) -> str:
    if y.ndim == 2:
        return "survival"
    counts = y.value_counts()
    if y.dtype.kind not in "iuf" or len(counts) == 2:
        return "classes"
    if (y != y.round()).any():
        return "number"
    # To fit classes to ordered numbers only wastes a little; to fit a line to codes is nonsense.
    if 2 < len(counts) <= _MOST_CODES and counts.min() >= FEWEST_CASES:
        return "classes"
    reaches_zero = 0 <= y.min() <= 1
    return "count" if reaches_zero and y.skew() > 0 and y.median() < y.max() / 2 else "number"


def _numbers(y: pd.Series, name: str, family: Family, guessed: bool) -> Response:
    kind = _FAMILIES[family.name][0]
    if y.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds labels such as {listing(y.unique(), 3)}, so it cannot be a {kind}.")
    if y.nunique() == 1:
        raise ValueError(f"{name} has only one value, so there is nothing to predict.")
    description = f"{name} was taken as a {kind}, and fitted by {_method(family)}."
    if guessed and y.nunique() <= _FEW_VALUES and (y == y.round()).all():
        description += f" It has only {y.nunique()} values: if they are codes, set kind to 'classes'."
    elif guessed and kind == "count":
        description += " If it is a measurement, set kind to 'number'."
    y = y.astype(np.float64)
    return Response(kind, family, y, y.to_numpy(), description)


def _classes(y: pd.Series, name: str, family: Family | None, guessed: bool) -> Response:
    is_numeric = y.dtype.kind in "iuf"
    if y.dtype.kind == "f" and (y == y.round()).all():  # 1.0 and 2.0, from a column that had gaps
        y = y.astype(np.int64)
    codes, labels = pd.factorize(y, sort=True)
    counts = np.bincount(codes)
    if len(labels) == 1:
        raise ValueError(f"{name} has only one value, so there is nothing to predict.")
    if (counts < FEWEST_CASES).any():
        raise ValueError(
            f"{name} was taken as classes, but {listing(labels[counts < FEWEST_CASES])} has fewer than "
            f"{FEWEST_CASES} rows, too few to measure an error on. Merge such classes, or leave them out."
        )
    shares = [f"{n / len(y):.1%} are {label_of(label)}" for label, n in zip(labels, counts, strict=True)]
    family = family or (Binomial() if len(labels) == 2 else Multinomial())
    if isinstance(family, Binomial) and len(labels) > 2:
        raise ValueError(
            f"{name} has {len(labels)} classes, and the binomial family takes two. Leave family out."
        )
    description = f"{name} was taken as {len(labels)} classes, and fitted by {_method(family)}."
    if guessed and is_numeric and len(labels) > 2:
        description += " If its values are amounts and not codes, set kind to 'number' or 'count'."
    description += f" Base rates: {', '.join(shares)}."
    return Response("classes", family, y, codes, description, tuple(labels.tolist()))


def _survival(y: pd.DataFrame, name: str, family: Family) -> Response:
    event = y.iloc[:, -1]
    if not event.isin([0, 1]).all():
        example = event.unique().tolist()[0]
        raise ValueError(
            f"The event {event.name!r} must be 1 where it happened and 0 where the row is censored, but it "
            f"holds {listing(event.unique(), 4)}. Say in a formula which value is the event, as in "
            f'"Surv({y.columns[0]}, {event.name} == {example!r}) ~ ."'
        )
    encoded, _ = family.encode(y)  # (stop, event), then the start if there is one
    start = encoded[:, 2] if y.shape[1] == 3 else np.full(len(y), -np.inf)
    happened = f"{event.name} holds" if re.search("[<=>]", str(event.name)) else f"{event.name} is 1"
    description = (
        f"{name} was taken as a survival time, and fitted by {_method(family)}. The event happened in the "
        f"{int(event.sum())} rows where {happened}; the other {int((event == 0).sum())} are censored."
    )
    return Response("survival", family, y, np.column_stack([start, encoded[:, :2]]), description)
