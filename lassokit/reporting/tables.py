"""The tables of a report: coefficients in words, confusion and calibration."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lassokit._display import short
from lassokit._types import Array
from lassokit.families import Binomial
from lassokit.inputs.preparing.expressions import columns_in
from lassokit.inputs.preparing.preparation import Preparation
from lassokit.inputs.preparing.steps import Dates, Step
from lassokit.inputs.preparing.terms import Term
from lassokit.models.results import Fit
from lassokit.reporting.holding_out import Trial
from lassokit.reporting.kinds import Response
from lassokit.reporting.measures import rate_interval, ratio

_BINS = 5
_ROWS_IN_A_BIN = 10


def coefficient_table(
    model: Fit, ready: Preparation, response: Response, draws: pd.DataFrame
) -> pd.DataFrame:
    """The coefficients that are not zero, the weightiest first, each with what it means.

    `draws` has the coefficients of a resample in each row, and NaN where it could not estimate one.
    """
    changes = _changes(model, ready)
    table = pd.DataFrame({"coef": _long(model.coef), "weight": abs(_long(model.standardized_coef))})
    table = table[table["coef"] != 0].sort_values("weight", ascending=False, kind="stable")
    signs = np.sign(draws[table.index]) * np.sign(table["coef"])
    table["selected"], table["same sign"] = signs.abs().mean(), signs.clip(lower=0).mean()
    words, effects = [], []
    success = response.classes[-1] if response.classes else None
    for key, coef in table["coef"].items():
        column, label = key if model.coef.ndim == 2 else (key, success)
        change, step = changes[column]
        words.append(change)
        effects.append("" if step is None else _effect(coef * step, response, ready._recipe.response, label))
    return table.assign(change=words, effect=effects)[["coef", "change", "effect", "selected", "same sign"]]


def _long(coef: pd.Series | pd.DataFrame) -> pd.Series:
    """With several classes, an entry for each column and class."""
    return coef if coef.ndim == 1 else coef.rename_axis(index="column", columns="class").stack()


def _changes(model: Fit, ready: Preparation) -> dict[str, tuple[str, float | None]]:
    """For each column, a natural change: in words, and in its units (None if it cannot change alone)."""
    steps, terms = ready._recipe.steps, ready._recipe.terms
    changes: dict[str, tuple[str, float | None]] = {}
    products = [term for term in terms if len(term.factors) > 1]
    uses = Counter(name for term in terms if len(term.factors) == 1 for name in set(term.sources))
    for term in terms:
        if len(term.factors) > 1:
            changes |= dict.fromkeys(term.names(steps), ("part of an interaction", None))
        elif category := term.category(steps):
            reference, *others = category.levels
            against = f" against {reference}{_conditions(term, products, steps)}"
            changes |= {f"{term.name}[{level}]": (level + against, 1.0) for level in others}
        elif term.factors[0].basis or any(uses[name] > 1 for name in term.sources):
            changes |= dict.fromkeys(term.names(steps), ("part of a curve", None))
        elif np.any(model.coef.loc[term.name]):
            unit = " days" if isinstance(steps.get(term.name), Dates) else ""
            words, step = _numeric_change(ready.X[term.name], unit)
            changes[term.name] = words + _conditions(term, products, steps), step
    return changes


def _conditions(term: Term, products: list[Term], steps: Mapping[str, Step]) -> str:
    """Where a term that is also part of interactions acts alone."""
    conditions = {}
    for product in products:
        if set(product.sources) & set(term.sources):
            for factor in product.factors:
                if not set(columns_in(factor.expression)) & set(term.sources):
                    category = factor.category(steps)
                    conditions[factor.name] = f"{factor.name} is {category.levels[0] if category else 0}"
    return f", where {' and '.join(conditions.values())}" if conditions else ""


def _numeric_change(values: pd.Series, unit: str) -> tuple[str, float]:
    if values.nunique() == 2:
        return f"{values.max():g} against {values.min():g}{unit}", float(values.max() - values.min())
    step = float(f"{values.std():.0e}")  # about one standard deviation, as a round number
    if (values == values.round()).all():
        step = max(step, 1.0)
    return f"+{short(step)}{unit}", step


def _effect(change: float, response: Response, name: str, label: Any) -> str:
    """What this change in the linear predictor does to the response."""
    family = response.family
    outcome = label if isinstance(label, str) else f"{name} = {label}"
    link = family.link if isinstance(family, Binomial) else None
    if link == "probit":
        return _added(f"probit of P({outcome})", change)
    if link == "cloglog":
        return _multiplied(f"−log(1 − P({outcome}))", change)
    if family.name == "multinomial":  # only differences between the classes' coefficients have a meaning
        return _multiplied(f"weight of {outcome}", change)
    if response.kind == "classes":
        return _multiplied(f"odds of {outcome}", change)
    if response.kind == "survival":
        return _multiplied("hazard", change)
    if family.name != "gaussian":
        return _multiplied(f"mean {name}", change)
    if logged := re.fullmatch(r"log\(([^()]*)\)", name):
        return _multiplied(logged[1], change)
    return _added(name, change)


def _added(what: str, change: float) -> str:
    return f"{what} {'+' if change > 0 else '−'} {short(float(f'{abs(change):.3g}'))}"


def _multiplied(what: str, change: float) -> str:
    digits = 4 if abs(change) < 0.01 else 3
    with np.errstate(over="ignore"):
        return f"{what} × {np.exp(change):#.{digits}g}".rstrip(".")


def confusion_table(response: Response, trials: Sequence[Trial]) -> pd.DataFrame:
    """Held-out rows by their class and their likeliest class. A row held out three times counts ⅓ in each."""
    rows, predicted, _ = map(np.concatenate, zip(*trials, strict=True))
    counts = np.zeros((len(response.classes),) * 2)
    np.add.at(counts, (response.values[rows], predicted.argmax(axis=1)), 1)
    repeats = len(rows) // len(np.unique(rows))
    return pd.DataFrame(
        counts / repeats if repeats > 1 else counts.astype(np.int64),
        pd.Index(response.classes, name="true class"),
        pd.Index(response.classes, name="predicted class"),
    )


def calibration_table(response: Response, trials: Sequence[Trial], units: Array) -> pd.DataFrame:
    """Held-out rows in bins of predicted probability, with the share of each bin that had the class."""
    rows, predicted, _ = map(np.concatenate, zip(*trials, strict=True))
    n = len(np.unique(rows))
    n_bins = int(np.clip(n // _ROWS_IN_A_BIN, 2, _BINS))
    lines = {}
    for k in [1] if len(response.classes) == 2 else range(len(response.classes)):
        probability, happened = predicted[:, k], response.values[rows] == k
        edges = np.quantile(probability, np.arange(1, n_bins) / n_bins)
        bins = np.unique(np.searchsorted(edges, probability), return_inverse=True)[1]
        for b in range(bins.max() + 1):
            inside = bins == b
            unit_of = units[rows[inside]]
            observed = ratio(happened[inside], np.ones(inside.sum()), unit_of)
            ends = rate_interval(observed, rows[inside], unit_of)
            size = round(inside.mean() * n)
            lines[response.classes[k], b + 1] = (size, probability[inside].mean(), observed.value, *ends)
    index = pd.MultiIndex.from_tuples(lines, names=["class", "bin"])
    return pd.DataFrame(list(lines.values()), index, ["rows", "predicted", "observed", "lower", "upper"])
