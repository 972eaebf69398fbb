"""Numbers as people write them: 1,234.5 or 1.234,5 or 1 234,5, (12) or 12- or −12, $5 or 5% or 5 kg."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from lassokit._types import Array

EXACT = "\f"  # Marks a workbook's own number, whose point is never a thousands mark. float() skips it.
CURRENCIES = "$€£¥₹₩₽₺"
_SPELLING = str.maketrans("−–’", "--'")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])(?:\d{{2,3}}(?P=mark))*\d{{3}}|\d+"
    if decimal == ",":  # Groups of two are Indian, and go with a decimal point: 1.12.345 is no number.
        whole = whole.replace("{2,3}", "{3}")
    return re.compile(
        rf"(?P<open>\()?(?P<sign>[-+]?)(?:(?P<before>[{CURRENCIES}]) ?(?P<inner>-?))?"
        rf"(?=[{decimal}]?\d)(?P<whole>{whole})?(?:[{decimal}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d+)?"
        rf"(?P<after> ?[{CURRENCIES}%]| [^\W\d][^\s\d]{{0,9}}[23]?| ?°[CF]?)?(?P<minus>-?)(?(open)\))"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Number(NamedTuple):
    value: float
    unit: str


def parse(cell: str, decimal: str) -> Number | None:
    """The number in one cell, given the decimal mark, or None."""
    if cell.startswith(EXACT) and (plain := parse_plain([cell], ".")) is not None:
        return Number(plain[0], "")
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SPELLING)
    cell = cell.strip()
    found = _PATTERNS[decimal].fullmatch(cell)
    if found is None:
        return (
            Number(float(cell), "")
            if cell.lower() in ("inf", "+inf", "-inf", "infinity", "-infinity")
            else None
        )
    opened, sign, before, inner, whole, mark, fraction, exponent, after, minus = found.groups("")
    signs = opened + sign + inner + minus
    if len(signs) > 1 or (before and after):
        return None
    if after.strip()[:1].isalpha() and f"{decimal}{after}" in cell:  # "1. Male" is a numbered label.
        return None
    value = float(f"{whole.replace(mark, '')}.{fraction}{exponent}")
    return Number(value if signs in ("", "+") else -value, before or after.strip())


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark, with no word beside it."""
    number = parse(cell, ".") or parse(cell, ",")
    return number is not None and number.unit in CURRENCIES + "%"


def parse_plain(cells: list[str], decimal: str) -> Array | None:
    """The quick way, for a column with nothing in it but digits, signs, exponents and the decimal mark."""
    text = "\0".join(cells)
    if "_" in text or (decimal == "," and "." in text):  # float() would accept both.
        return None
    if decimal == ",":
        cells = text.replace(",", ".").split("\0")
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None


def parse_column(cells: list[str], decimal: str) -> tuple[Array, str] | None:
    """The values and their one unit, or None if a cell is no number or the units differ. "nan" is a gap."""
    if (plain := parse_plain(cells, decimal)) is not None:
        return plain, ""
    values, units = {"nan": np.nan}, set()
    for cell in cells:
        if cell not in values:
            if (number := parse(cell, decimal)) is None:
                return None
            values[cell] = number.value
            units.add(number.unit)
    if any(unit and unit in CURRENCIES for unit in units):
        units.discard("")
    if len(units) > 1:
        return None
    column, unit = np.array([values[cell] for cell in cells]), "".join(units)
    return (column / 100 if unit == "%" else column), unit
