"""`read_table`: its time, its peak memory, and how soon it refuses a sheet that is too large."""

import io
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from openpyxl.utils import get_column_letter

from benchmarks.harness import Row

# In a new process, because the peak of memory never falls. Linux reports it in kB.
_READ = """
import pathlib, re, sys, time
from lassokit import read_table
peak = lambda: 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
before, start = peak(), time.process_time()
try:
    read_table(sys.argv[1])
except ValueError as error:
    assert "limit" in str(error) and sys.argv[1].endswith("huge.xlsx"), error
print(time.process_time() - start, peak() - before)
"""


def rows(quick: bool) -> Iterator[Row]:
    rng, scale = np.random.default_rng(0), 10 if quick else 1
    texts = {
        "tall, six decimals": (rng.normal(size=(200_000 // scale, 20)), "%.6f"),
        "wide, six decimals": (rng.normal(size=(100, 20_000 // scale)), "%.6f"),
        "tall, single digits": (rng.integers(3, size=(200_000 // scale, 20)), "%d"),
        "wide, two digits": (rng.integers(10, 100, size=(100, 20_000 // scale)), "%d"),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (values, style) in texts.items():
            file, names = Path(folder, "table.csv"), ",".join(f"v{j}" for j in range(values.shape[1]))
            np.savetxt(file, values, fmt=style, delimiter=",", header=names, comments="")
            yield _read(f"CSV, {name}", file, *values.shape)
        for name, height in (("table", 10_000 // scale), ("huge", 0 if quick else 210_000)):
            if height:
                file = _workbook(Path(folder, f"{name}.xlsx"), height, 100)
                yield _read("xlsx, refused" if name == "huge" else "xlsx", file, height, 100)


def _read(name: str, file: Path, height: int, width: int) -> Row:
    output = subprocess.run([sys.executable, "-c", _READ, file], stdout=subprocess.PIPE, check=True).stdout
    seconds, memory = map(float, output.split())
    figure = f"{memory / (height * width):.0f} bytes a cell, {memory / file.stat().st_size:.0f}× the file"
    return Row(f"read_table, {name}, {height:,}×{width:,}", seconds, figure=figure)


def _workbook(file: Path, height: int, width: int) -> Path:
    """Write the sheet's XML directly: a library would take minutes."""
    empty = io.BytesIO()
    pd.DataFrame(columns=[f"v{j}" for j in range(width)]).to_excel(empty, index=False)
    cells = "".join(f'<c r="{get_column_letter(j + 1)}#"><v>{j}.25</v></c>' for j in range(width))
    row = f'<row r="#">{cells}</row>'.encode()
    with (
        zipfile.ZipFile(empty) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, True, 1) as target,
    ):
        for name in source.namelist():
            head, end, tail = source.read(name).partition(b"</sheetData>")
            with target.open(name, "w") as part:
                part.write(head)
                for number in range(2, height + 2) if end else ():
                    part.write(row.replace(b"#", b"%d" % number))
                part.write(end + tail)
    return file
