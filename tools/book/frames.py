"""Run chapters, and keep the frames of their sliders in build/frames/.

python -m tools.book.frames [--frames N] [--only 02 05 ...]
"""

import argparse
import hashlib
import json
import os
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nbformat.v4 import new_code_cell

import lassokit
from tools import course, notebooks
from tools.book.drawing import RECORD

CACHE = course.ROOT / "build" / "frames"
MOST_FRAMES = 500
INDEX = "index.json"  # written last, so that an interrupted run leaves nothing that looks complete

# Appended to the path, so that the kernel keeps whichever lassokit is installed.
_FIRST_CELL = """\
__import__("sys").path.append({root!r})
__import__("tools.book.drawing").book.drawing.draw_when_displayed({folder!r}, {most_frames})
"""


def draw_chapter(chapter: Path, most_frames: int, cache: Path = CACHE) -> Path:
    """The folder that holds a chapter's frames. The chapter is run only if they are out of date."""
    notebook = notebooks.read(chapter)
    notebook.cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    folder = cache / chapter.stem / f"{most_frames}-{_fingerprint(notebook.cells)}"
    if (folder / INDEX).exists():
        return folder
    for outdated in folder.parent.glob(f"{most_frames}-*"):
        shutil.rmtree(outdated)
    folder.mkdir(parents=True)
    began = time.monotonic()
    first = _FIRST_CELL.format(root=str(course.ROOT), folder=str(folder), most_frames=most_frames)
    notebook.cells.insert(0, new_code_cell(first))
    with tempfile.TemporaryDirectory() as scratch:  # a chapter may write files
        _execute(notebook, shutil.copytree(chapter.parent, Path(scratch) / "course"))
    index = [
        [output.data[RECORD] for output in cell.outputs if RECORD in output.get("data", {})]
        for cell in notebook.cells[1:]
    ]
    count = len(list(folder.iterdir()))
    (folder / INDEX).write_text(json.dumps(index), encoding="utf-8")
    print(f"{chapter.name}: {count} frames in {time.monotonic() - began:.0f} s", flush=True)
    return folder


def records(folder: Path) -> list[list[dict[str, Any]]]:
    """For each code cell, the records of the explorers that it shows."""
    return json.loads((folder / INDEX).read_text(encoding="utf-8"))


def _fingerprint(cells: list[Any]) -> str:
    """Changes with the chapter's code, its stored outputs, and the code that draws; not with its prose."""
    package, here = Path(lassokit.__file__).parent, Path(__file__).parent
    sources = [*sorted(package.glob("widgets/*.py")), *sorted(package.glob("plots/*.py"))]
    sources += [here / "drawing.py", here / "grids.py"]
    parts = [[cell.source, cell.outputs] for cell in cells]
    parts += [version("matplotlib"), *(path.read_text(encoding="utf-8") for path in sources)]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def _execute(notebook: Any, folder: Path) -> None:
    """A kernel dies at once if another takes a port that was picked for it. So try a second time."""
    try:
        notebooks.execute(notebook, folder)
    except RuntimeError as error:
        if "Kernel died before replying" not in str(error):
            raise
        notebooks.execute(notebook, folder)


def draw_course(options: argparse.Namespace) -> dict[Path, Path]:
    """The folder of frames for each chapter that was asked for and can run here."""
    chapters = []
    for chapter in course.chapters():
        if options.only is not None and not chapter.name.startswith(tuple(options.only)):
            continue
        if reason := course.cannot_run(chapter):
            print(f"{chapter.name}: its sliders will not move, because {reason}")
        else:
            chapters.append(chapter)

    def draw(chapter: Path) -> Path:
        try:
            return draw_chapter(chapter, options.frames)
        except Exception as error:
            error.add_note(f"This happened in {chapter.name}.")
            raise

    with ThreadPoolExecutor(options.jobs) as pool:  # each thread waits for a kernel
        return dict(zip(chapters, pool.map(draw, chapters), strict=True))


def parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--frames", type=int, default=MOST_FRAMES, help="for a figure, at most (%(default)s)")
    parser.add_argument(
        "--only", nargs="*", metavar="NN", help="run these chapters; the rest keep still pictures"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="chapters at a time (%(default)s)")
    return parser


if __name__ == "__main__":
    draw_course(parser(__doc__).parse_args())
