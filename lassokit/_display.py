"""How a result shows itself: a heading, a few facts and a table, as text or as HTML."""

import re
import sys
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape

import pandas as pd

_MOST_ROWS = 40
_IN_ASCII = {
    "−": "-", "–": "-", "—": "--", "±": "+/-", "×": "x", "·": "*", "√": "sqrt", "∞": "inf", "→": "->",
    "≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "‖": "||", "²": "^2", "’": "'", "‘": "'", "“": '"', "”": '"',
    "\N{COMBINING CIRCUMFLEX ACCENT}": "_hat", "\N{COMBINING MACRON}": "_bar", "ᵀ": "'",
}  # fmt: skip


@dataclass(frozen=True)
class Card:
    """What to show. Floats are rounded to four significant digits; every text is escaped in HTML."""

    title: str
    facts: Mapping[str, object] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()


class Displayed(ABC):
    """A result that describes itself with `_card`. On a dataclass, pass repr=False."""

    @abstractmethod
    def _card(self) -> Card: ...

    def __repr__(self) -> str:
        card = self._card()
        lines = [card.title, _facts(card)]
        if card.table is not None and len(card.table):
            table = card.table.rename(index=_label, columns=_label)  # First, so that the columns line up.
            lines.append(table.to_string(float_format=short, max_rows=_MOST_ROWS))
        return printable("\n".join(line for line in (*lines, *card.notes) if line))

    def _repr_html_(self) -> str:
        card = self._card()
        parts = [f"<p><strong>{escape(card.title)}</strong><br>{escape(_facts(card))}</p>"]
        if card.table is not None and len(card.table):
            parts.append(card.table.to_html(float_format=short, max_rows=_MOST_ROWS, escape=True, border=0))
        parts += [f"<p><em>{escape(note)}</em></p>" for note in card.notes]
        # The classes stop Jupyter from reading a pair of dollar signs in a name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def printable(text: str) -> str:
    """The text, with whatever standard output cannot encode spelt out: "lambda" for λ under cp1252.

    Every `__repr__` that may hold more than ASCII ends with this, so that `print` never raises.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return re.sub(r"[^\x00-\x7f]", lambda found: _spelt(found[0], encoding), text)


def _spelt(character: str, encoding: str) -> str:
    if character.encode(encoding, "ignore"):
        return character
    if character in _IN_ASCII:
        return _IN_ASCII[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].replace("LAMDA", "LAMBDA")  # Unicode's own spelling
        return name.lower() if greek[1] == "SMALL" else name.capitalize()
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (unaccented or character.encode("ascii", "backslashreplace")).decode()


def _label(label: object) -> object:
    spelt = printable(str(label))
    return label if spelt == str(label) else spelt


def short(value: object) -> str:
    """A float to four significant digits, without an exponent up to a billion; anything else as text."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"


def _facts(card: Card) -> str:
    return ", ".join(f"{name} = {short(value)}" for name, value in card.facts.items())
