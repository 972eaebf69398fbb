"""The bytes of a file: fetched, within the size limit, unpacked, and of a kind that can hold a table."""

import bz2
import gzip
import http.client
import io
import lzma
import urllib.request
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

MAX_BYTES = 10**9
TIMEOUT_SECONDS = 30
ZIP = b"PK\x03\x04"
DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)

_COMPRESSED: dict[bytes | tuple[bytes, ...], Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}  # of Excel, and of OpenDocument
_TABLE_SUFFIXES = {".csv", ".tsv", ".dat", ".data", ".xlsx", ".xls", ".ods", ".dta", ".parquet", ".xpt"}
_FOREIGN: dict[bytes | tuple[bytes, ...], str] = {
    b"%PDF": "a PDF document. Copy the table into a spreadsheet",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): "an R data file. In R, save the table with write.csv",
    b"MATLAB ": "a MATLAB file, which scipy.io.loadmat reads",
    b"\x93NUMPY": "a NumPy array, which numpy.load reads",
    b"\x89HDF": "an HDF5 file, which pandas.read_hdf or h5py reads",
    b"SQLite format 3": "an SQLite database, which pandas.read_sql reads",
    (b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle. If you trust its author, pandas.read_pickle reads it",
    (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"): "a 7z, rar or zstd archive. Unpack it first",
    b"version https://git-lfs": "a Git LFS pointer. Get the real file with `git lfs pull`",
    (b"<!doctype", b"<!DOCTYPE", b"<html", b"<HTML"): (
        "a web page. Use the address of the file itself (on GitHub, the Raw button), or pandas.read_html"
    ),
    b"<?xml": "XML, which pandas.read_xml reads",
    (b'{"', b"[{", b"{\n", b"[\n", b"{\r", b"[\r"): "JSON, which pandas.read_json reads",
}


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"It holds more than the limit of {MAX_BYTES / 1e9:g} GB. Save fewer rows or columns, "
            "or read it in parts with pandas.read_csv(..., chunksize=...)."
        )


def read_bytes(source: str) -> bytes:
    """The content of a file on disk, or at a web address."""
    if source.lower().startswith(("http://", "https://")):
        return _download(source)
    file = Path(source).expanduser()
    if not file.is_file():
        raise FileNotFoundError(
            f"There is no file at {file.absolute()}. Give the path of a file on disk, or an https address."
        )
    check_size(file.stat().st_size)
    return file.read_bytes()


def _download(url: str) -> bytes:
    try:
        with urllib.request.urlopen(url.replace(" ", "%20"), timeout=TIMEOUT_SECONDS) as response:
            promised = int(response.headers.get("Content-Length", 0))
            check_size(promised)
            raw = _read_within_limit(response)
        if len(raw) < promised:
            raise OSError(f"only {len(raw)} of {promised} bytes arrived")
    except (OSError, http.client.HTTPException) as error:
        raise FileNotFoundError(
            f"Downloading {url} failed ({error}). Check the address, or save the file from a browser "
            "and give its path."
        ) from None
    return raw


def _read_within_limit(stream: Any) -> bytes:
    content = io.BytesIO()
    while block := stream.read(2**20):
        check_size(content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def unpack(raw: bytes, sheet: str | None) -> tuple[bytes, str | None]:
    """The file inside a compressed one, and `sheet` again unless it named a file of a zip archive."""
    try:
        for start, opener in _COMPRESSED.items():
            if raw.startswith(start):
                raw = _read_within_limit(opener(io.BytesIO(raw)))
        if raw.startswith(ZIP):
            raw, sheet = _from_archive(raw, sheet)
    except DAMAGED:
        raise ValueError("It is a damaged workbook or archive, or was cut short. Get a fresh copy.") from None
    _refuse_foreign(raw)
    return raw, sheet


def _from_archive(raw: bytes, sheet: str | None) -> tuple[bytes, str | None]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return raw, sheet
    # A Mac adds a hidden file for each real one.
    files = [name for name in archive.namelist() if name[-1] != "/" and PurePosixPath(name).name[:1] != "."]
    tables = [name for name in files if PurePosixPath(name).suffix.lower() in _TABLE_SUFFIXES] or files
    if sheet in files:
        tables, sheet = [sheet], None
    if len(tables) != 1:
        raise ValueError(f"It is a zip archive of {len(files)} files. Give sheet= one of {files[:30]}.")
    check_size(archive.getinfo(tables[0]).file_size)
    try:
        return archive.read(tables[0]), sheet
    except RuntimeError:
        raise ValueError("The archive has a password, or a rare compression. Unpack it first.") from None


def _refuse_foreign(raw: bytes) -> None:
    for start, kind in _FOREIGN.items():
        if raw[:200].lstrip().startswith(start):
            raise ValueError(f"It is {kind}.")
    if raw[257:263] in (b"ustar\0", b"ustar "):
        raise ValueError("It is a tar archive. Unpack it first.")
    if b"\n@attribute " in raw[:20_000].lower():
        raise ValueError("It is Weka's ARFF, which scipy.io.arff.loadarff reads.")
