"""Each slider in the chapters: a redraw, against drawing its whole figure afresh.

The rival is given every advantage. It keeps the figure and its artists, and pays only for what a
notebook does with any new figure: lay it out, draw all of it and encode a PNG.
"""

import contextlib
import io
import json
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt

from benchmarks.harness import Row, best_time
from lassokit.widgets import Explorer
from lassokit.widgets.controls import extremes
from tools.course import cannot_run, chapters, has_sheet


def rows(quick: bool) -> Iterator[Row]:
    matplotlib.use("Agg")
    for chapter in chapters():
        if cannot_run(chapter) or (quick and not chapter.name.startswith("02_")):
            continue
        title = f"Chapter {int(chapter.name[:2])}" if has_sheet(chapter) else chapter.stem
        for number, explorer in enumerate(explorers_in(chapter), start=1):
            times = {name: redraw_time(explorer, name) for name in explorer.controls}
            slowest = max(times, key=times.__getitem__)
            yield Row(
                f"{title}, explorer {number}: one frame",
                seconds=times[slowest],
                peers={"whole figure": rebuild_time(explorer)},
                must=3,
                note=f"slowest control: {explorer.controls[slowest].description}"
                + ("; above the aim of 50 ms" if times[slowest] > 0.05 else ""),
            )


def explorers_in(chapter: Path) -> Iterator[Explorer]:
    """Run a chapter's cells in this process, yielding each explorer while its variables are current."""
    from IPython.display import display

    cells = json.loads(chapter.read_text(encoding="utf-8"))["cells"]
    namespace = {"display": display}
    while cells and "Explorer(" not in str(cells[-1].get("outputs")):
        cells.pop()  # what follows the last slider need not run
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    with tempfile.TemporaryDirectory() as folder:
        for source in sources:
            with (
                contextlib.chdir(folder),
                mock.patch.object(Explorer, "__init__", autospec=True, side_effect=Explorer.__init__) as made,
                mock.patch.object(plt, "show"),
                contextlib.redirect_stdout(io.StringIO()),
            ):
                exec(source, namespace)
            plt.close("all")
            yield from (call.args[0] for call in made.call_args_list)


def redraw_time(explorer: Explorer, name: str) -> float:
    """The median time from a new value to an encoded frame.

    A slider is timed on values not visited before. A control with under five values is gone through
    three times, so its figure is that of a return visit.
    """
    control = explorer.controls[name]
    start = control.value
    values = list(getattr(control, "_options_values", extremes(control)))
    if len(values) < 5:
        values *= 3
    times = []
    for value in values[:: max(1, len(values) // 12)]:
        if value != control.value:
            before = time.perf_counter()
            explorer.set(**{name: value})
            times.append(time.perf_counter() - before)
    explorer.set(**{name: start})
    return statistics.median(times)


def rebuild_time(explorer: Explorer) -> float:
    def render() -> None:
        explorer.figure.set_layout_engine("constrained")
        explorer.figure.savefig(io.BytesIO(), format="png")

    return best_time(render, budget=1)
