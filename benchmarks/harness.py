"""What the benchmarks share. Each script defines `rows(quick: bool) -> Iterator[Row]`.

`python -m benchmarks [--quick] [NAME ...]` runs them on one thread and prints one table. With `quick`
a script shrinks its problems, only to show that it works.
"""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

RSCRIPT = os.environ.get("LASSOKIT_RSCRIPT", "Rscript")  # the R in which the peers run
_R_START_UP = 5  # seconds, at most


@dataclass
class Row:
    """One line of the table. Times are in seconds; a peer that is not installed has None.

    Without peers, `figure` says what was measured (a ratio of times, a peak of memory) and `met`
    whether that meets `target`. With peers, lassokit must be `must` times faster than the fastest.
    """

    work: str
    seconds: float | None = None
    peers: dict[str, float | None] = field(default_factory=dict)
    must: float | None = None
    figure: str = ""
    target: str = ""
    met: bool | None = None
    note: str = ""


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "absent"
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def best_time(work: Callable[[], object], budget: float = 2.0) -> float:
    """The shortest of as many runs as start within `budget` seconds, after one run to warm up."""
    work()
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def run_r(package: str, code: str, patience: float | None = None, **arrays: np.ndarray) -> list[float] | None:
    """The numbers that R `code` prints with `cat`, or None if R or the package is absent.

    Each keyword becomes an R vector or matrix. In R, `best_time(function() ...)` is as above, and
    `one_time(function() ...)` times a single run. After `patience` seconds R is stopped, with TimeoutError.
    """
    probe = [RSCRIPT, "-e", f"library({package})"]
    if not shutil.which(RSCRIPT) or subprocess.run(probe, capture_output=True).returncode:
        return None
    lines = [f"suppressMessages(library({package}))", "options(digits = 17)", _R_TIMERS]
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            np.asarray(array, dtype=float).T.tofile(Path(folder, name))
            lines.append(f'{name} <- readBin("{name}", "double", {np.size(array)})')
            if np.ndim(array) == 2:
                lines.append(f"dim({name}) <- c{np.shape(array)}")
        Path(folder, "script.R").write_text("\n".join([*lines, code]))
        limit = patience and patience + _R_START_UP
        try:
            done = subprocess.run(
                [RSCRIPT, "script.R"], cwd=folder, capture_output=True, text=True, timeout=limit
            )
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"R needed more than {patience} s.") from None
    if done.returncode:
        raise RuntimeError(f"R failed:\n{done.stderr}")
    return [float(word) for word in done.stdout.split()]


_R_TIMERS = """
one_time <- function(work) { start <- Sys.time(); work(); as.numeric(Sys.time() - start, units = "secs") }
best_time <- function(work, budget = 2) {
  first <- one_time(work)
  if (first > 10) return(first)  # too long to need a warm-up
  times <- one_time(work)
  while (sum(times) < budget) times <- c(times, one_time(work))
  min(times)
}
"""
