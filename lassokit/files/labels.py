"""Text cells: tidy them, and know the spellings of a missing value."""

import re
import unicodedata
from collections.abc import Iterable

DASHES = frozenset(["-", "--", "---", "–", "—", "−"])
# Spelt out case by case, because "Na" is sodium and "Nan" is a name. "None" is a level.
GAPS = DASHES | {
    *("", ".", "..", ":", "?"),
    *("NA", "na", "N/A", "n/a", "N/a", "N.A.", "n.a.", "<NA>", "NaN", "nan", "NAN", "NaT"),
    *("NULL", "null", "Null", "\\N", "missing", "Missing", "MISSING"),
    *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"),
}
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\ufeff]")


def tidy(cell: str) -> str:
    """One spelling for each accent, single plain spaces between words, and nothing invisible."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def lookalikes(labels: Iterable[str]) -> tuple[str, str] | None:
    """Two labels that differ only in case, character width, kind of apostrophe or a final full stop."""
    seen: dict[str, str] = {}
    for label in labels:
        key = unicodedata.normalize("NFKC", label).casefold().replace("’", "'").removesuffix(".")
        if seen.setdefault(key, label) != label:
            return seen[key], label
    return None
