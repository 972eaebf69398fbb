"""Formats that store the type of each column (Stata, SAS, SPSS, Parquet, Feather), through pandas."""

import io
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lassokit.files.labels import tidy
from lassokit.inputs.numerals import parse

_TRANSPORT_ZERO = 16.0**-65  # What pandas makes of a zero in a SAS transport file.


class Format(NamedTuple):
    name: str
    start: bytes  # a pattern for the first bytes of a file
    read: Callable[[bytes, str | None], pd.DataFrame]  # from the content and the encoding
    library: str = "pandas"


def _stata(raw: bytes, encoding: str | None) -> pd.DataFrame:
    return pd.read_stata(io.BytesIO(raw))


def _sas(raw: bytes, encoding: str | None) -> pd.DataFrame:
    return pd.read_sas(io.BytesIO(raw), format="sas7bdat", encoding=encoding or "infer")


def _sas_transport(raw: bytes, encoding: str | None) -> pd.DataFrame:
    table = pd.read_sas(io.BytesIO(raw), format="xport", encoding=encoding or "latin-1")
    return table.replace(_TRANSPORT_ZERO, 0.0)


def _spss(raw: bytes, encoding: str | None) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:  # This reader takes only a path.
        file = Path(folder, "table.sav")
        file.write_bytes(raw)
        return pd.read_spss(file)


_FORMATS = [
    # Before Stata 13, a file opens with its version, its byte order and the number 1.
    Format("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", _stata),
    Format("SAS", rb"\0{12}\xc2\xea\x81\x60", _sas),
    Format("SAS transport", rb"HEADER RECORD\*{7}LIB", _sas_transport),
    Format("SPSS", rb"\$FL[23]@", _spss, "pyreadstat"),
    Format("Parquet", rb"PAR1[\0-\x1f]", lambda raw, _: pd.read_parquet(io.BytesIO(raw)), "pyarrow"),
    Format("Feather", rb"ARROW1\0", lambda raw, _: pd.read_feather(io.BytesIO(raw)), "pyarrow"),
]


def typed_format(raw: bytes) -> Format | None:
    return next((kind for kind in _FORMATS if re.match(kind.start, raw)), None)


def read_typed(
    kind: Format,
    raw: bytes,
    encoding: str | None,
    na_values: frozenset[str],
    text: frozenset[str],
    notes: list[str],
) -> pd.DataFrame:
    """The table with its stored types. Value labels become categories."""
    try:
        table = kind.read(raw, encoding)
    except ImportError:
        raise ModuleNotFoundError(
            f"Reading a {kind.name} file needs {kind.library}: pip install {kind.library}", name=kind.library
        ) from None
    except Exception as error:  # Each reader fails in its own way.
        raise ValueError(
            f"It starts as a {kind.name} file, but {kind.library} could not read it: {str(error).strip()}"
        ) from None
    for name in table:
        column = _without_gaps(table[name], na_values)
        if str(name) in text:
            column = column.astype(object).map(_label, na_action="ignore")
        elif isinstance(column.dtype, pd.CategoricalDtype):
            column = _unless_partly_labelled(column, notes)
        table[name] = column
    return table


def _without_gaps(column: pd.Series, na_values: frozenset[str]) -> pd.Series:
    """Stata, SAS and SPSS store missing text as a blank."""
    codes = [number.value for code in na_values if (number := parse(code, "."))]
    gaps = codes if column.dtype.kind in "iuf" else ["", *na_values, *codes]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_categories([level for level in column.cat.categories if level in gaps])
    if column.dtype.kind in "iufOU" and (missing := column.isin(gaps)).any():
        return column.mask(missing)
    return column


def _label(value: object) -> str:
    return tidy(f"{value:.15g}" if isinstance(value, float) else str(value))


def _unless_partly_labelled(column: pd.Series, notes: list[str]) -> pd.Series:
    """An age with a label for 99 alone comes as categories: 18, 19, ..., "refused"."""
    levels = column.cat.categories
    if levels.dtype != object:
        return column
    labels = [level for level in levels if isinstance(level, str)]
    if len(levels) and all(pd.api.types.is_number(level) for level in levels):
        return column.astype(float)
    if 0 < len(labels) < len(levels):
        notes.append(
            f"Column {column.name!r} has numbers and also the labels {labels[:5]}, so it is categorical. "
            f"Give na_values={labels[:5]} if they mean missing, or text=[{column.name!r}] if it is meant."
        )
    return column
