"""Reading a binomial response. Other packages code it in other ways, which must not be misread as ours."""

import re
from typing import Any

import numpy as np

from lassokit._types import Array
from lassokit.families.base import numbers, require

CODING = "The binomial family takes one column with two labels, or two columns: successes and trials."
_FROM_FAILURES = "From failures, give y as np.column_stack([successes, successes + failures])."
_FROM_PROPORTIONS = "From proportions, give y as np.column_stack([proportion * trials, trials])."

# Words in a column's name that say what it counts.
_TRIALS = re.compile(r"trials?|totals?|size|attempts|tested|exposed|all")
_ONE_OUTCOME = re.compile(
    r"n?(fail(ures?|ed|s)?|success(es)?|controls?|neg(atives?)?|miss(es|ed)|rejected|alive|dead|died|deaths"
    r"|surviv(ed|ors)|healthy|losses|absent|not|non\w*|bad|wrong|errors|below|under|false|intact)"
)
_NEGATIONS = ("un", "in", "im", "ab", "dis", "no", "no_", "no ", "no.")
_PROPORTION = re.compile(r"prop(ortion)?|frac(tion)?|share|rate|pct|percent(age)?|prob(ability)?")


def sorted_labels(column: Any) -> list[Any]:
    """The labels that occur, in sorted order or in that of a pandas categorical."""
    distinct = column.drop_duplicates()
    try:
        return list(distinct.sort_values().tolist())
    except TypeError:  # labels of mixed types
        return sorted(distinct, key=str)


def encode_labels(column: Any) -> tuple[Array, tuple[Any, ...]]:
    """0 and 1 for two labels, and the labels in that order."""
    labels = sorted_labels(column)
    shown = ", ".join(map(repr, labels[:5])) + (", …" if len(labels) > 5 else "")
    proportions = column.dtype.kind == "f" and _are_proportions(np.array(labels))
    if len(labels) != 2:
        found = "only one class" if len(labels) == 1 else f"{len(labels)} different values"
        advice = f" {_FROM_PROPORTIONS}" if proportions else ""
        if len(labels) > 2 and not proportions:
            advice = " For more classes, use family='multinomial'."
        raise ValueError(f"y has {found} ({shown}). {CODING}{advice}")
    if proportions:
        raise ValueError(f"y holds proportions ({shown}), not two classes. {CODING} {_FROM_PROPORTIONS}")
    return np.array(column == labels[1], dtype=np.float64), tuple(labels)


def encode_counts(first: Any, second: Any) -> Array:
    """(n, 2): successes and trials."""
    successes, trials = numbers(first, "Successes", CODING), numbers(second, "Trials", CODING)
    require(successes >= 0, first, "Successes cannot be negative", CODING)
    hint = f"The second column of y counts all the trials: successes plus failures. {_FROM_FAILURES}"
    require(trials >= successes, second, "Trials cannot be fewer than successes", hint)
    require(trials > 0, second, "Every row needs at least one trial", f"{hint} Remove rows that have none.")

    whole = np.allclose(successes, np.rint(successes))
    if trials.max() > 1 and (_are_proportions(successes) or (_says(first, _PROPORTION) and not whole)):
        raise ValueError(f"The first column of y holds proportions, not counts. {CODING} {_FROM_PROPORTIONS}")
    if not _says(second, _TRIALS):
        equal_totals = np.ptp(successes + trials) <= 1e-9 and np.ptp(trials) > 0
        if equal_totals or _says(second, _ONE_OUTCOME) or _are_opposites(first, second):
            sign = "add up to the same total in every row" if equal_totals else "are named as two outcomes"
            raise ValueError(
                f"The columns of y {sign}, so they seem to be successes and failures. {CODING} "
                f"{_FROM_FAILURES} If the second does count the trials, name it 'trials' in a DataFrame."
            )
    return np.column_stack([successes, trials])


def _are_opposites(first: Any, second: Any) -> bool:
    """Whether the columns' names are a pair such as yes and no, s and f, or infected and uninfected."""
    one, other = (str(column.name).lower() for column in (first, second))
    shorter, longer = sorted([one, other], key=len)
    negated = longer in (prefix + shorter for prefix in _NEGATIONS)
    return negated or other in ("yes", "no") or {one, other} == {"s", "f"}


def _are_proportions(values: Array) -> bool:
    return bool(values.min() >= 0 and values.max() <= 1 and (values % 1 != 0).any())


def _says(column: Any, pattern: re.Pattern[str]) -> bool:
    """Whether a word of the column's name fits the pattern."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(column.name))
    return any(pattern.fullmatch(word.lower()) for word in words)
