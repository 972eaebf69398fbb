"""The bytes of a file: within the size limit, unpacked, and of a kind that can hold a table."""

import gzip
import io
import zlib
from pathlib import Path

MAX_BYTES = 10**9
_FOREIGN: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file, which pandas.read_parquet reads",
    b"$FL2": "an SPSS file, which pandas.read_spss reads",
    b"<stata_dta>": "a Stata file, which pandas.read_stata reads",
    b"version https://git-lfs": "a Git LFS pointer to the real file",
    (b"<!doctype", b"<!DOCTYPE", b"<html", b"<?xml"): "a web page or XML",
    (b'{"', b"[{", b"{\n", b"[\n", b"{\r", b"[\r"): "JSON, which pandas.read_json reads",
}


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"It holds more than the limit of {MAX_BYTES / 1e9:g} GB. Save fewer rows or columns, "
            "or read it in parts with pandas.read_csv(..., chunksize=...)."
        )


def load(file: Path) -> bytes:
    if not file.is_file():
        raise FileNotFoundError(
            f"There is no file at {file.absolute()}. Give the path of a CSV, TSV or xlsx file on disk."
        )
    check_size(file.stat().st_size)
    raw = file.read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise ValueError("The compressed file is damaged or cut short. Get a fresh copy.") from None
        check_size(len(raw))
    for start, kind in _FOREIGN.items():
        if raw[:200].lstrip().startswith(start):
            raise ValueError(f"It is {kind}. Save the table as CSV or as a plain xlsx workbook.")
    return raw
