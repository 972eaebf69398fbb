"""Format, execute and normalise notebooks, and generate the students' copy of each solved sheet.

python -m tools.notebooks [PATH ...]      (by default, the whole course)
"""

import argparse
import hashlib
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

from tools import course

METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
_CELL_METADATA = ("alt", "nbgrader", "tags", "jupyter")
_WIDGET = "application/vnd.jupyter.widget-view+json"
_LOCAL = re.compile(r"(?<![\w.:/])/(home|Users|root|tmp|work|var|opt|usr)/\w|\b[A-Z]:\\Users|site-packages")
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]{6,}")


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def write(notebook: NotebookNode, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


def execute(notebook: NotebookNode, folder: Path) -> None:
    """Run every cell in `folder`, with this environment's Python whatever kernels are installed."""
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook,
        km=manager,
        timeout=1200,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
    )
    environment = {**os.environ, **course.KERNEL_ENVIRONMENT}
    client.execute(cwd=str(folder), env=environment, stderr=subprocess.DEVNULL, cleanup_kc=True)


def normalise(notebook: NotebookNode) -> None:
    """Remove all that changes from one run to the next, so that a diff shows only real changes."""
    notebook.metadata = nbformat.from_dict(METADATA)
    notebook.nbformat_minor = 5
    taken = set()
    for cell in notebook.cells:
        name = cell.source
        while (name := hashlib.sha256(name.encode()).hexdigest()[:8]) in taken:
            pass
        taken.add(name)
        cell["id"] = name
        cell.metadata = NotebookNode({k: v for k, v in cell.metadata.items() if k in _CELL_METADATA and v})
        for output in cell.get("outputs", []):
            # A stored widget has no kernel behind it. Without it, viewers show the still picture.
            output.get("data", {}).pop(_WIDGET, None)


def faults(notebook: NotebookNode) -> Iterator[str]:
    """What is wrong with an executed notebook as it is stored."""
    if "widgets" in notebook.metadata:
        yield "widget state is stored"
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if [cell.execution_count for cell in code] != list(range(1, len(code) + 1)):
        yield "the cells were not run once each, in order"
    for cell in code:
        place = f"cell [{cell.execution_count}]"
        texts = [cell.source]
        for output in cell.outputs:
            data = output.get("data", {})
            texts += [output.get("text", ""), data.get("text/plain", ""), data.get("text/html", "")]
            if output.output_type == "error":
                yield f"{place} raised {output.ename}"
            if output.get("name") == "stderr":
                yield f"{place} wrote to stderr: {output.text.strip()}"
            if _WIDGET in data:
                yield f"{place} stores a widget"
        if found := _LOCAL.search("\n".join(texts)):
            yield f"{place} shows a local path: {found[0]}"
        if _ADDRESS.search("\n".join(texts)):
            yield f"{place} shows a memory address; end its last line with a semicolon"


def build(path: Path) -> list[str]:
    """Bring one notebook up to date, in place, and return its faults."""
    notebook = read(path)
    notebook.cells = [cell for cell in notebook.cells if cell.source.strip()]
    if solved := course.is_solved_sheet(path):
        from tools import sheets  # nbgrader is slow to import

        sheets.mark_up(notebook)
    normalise(notebook)
    write(notebook, path)
    _ruff(path, "check", "--fix-only", "--select=I,F401" if solved else "--select=I")
    _ruff(path, "format")
    notebook = read(path)
    execute(notebook, path.resolve().parent)
    normalise(notebook)
    write(notebook, path)
    if solved:
        write(sheets.student_copy(notebook), course.student_path(path))
    return list(faults(notebook))


def _ruff(path: Path, *arguments: str) -> None:
    settings = ["--quiet", "--config", str(course.ROOT / "pyproject.toml")]
    subprocess.run([sys.executable, "-m", "ruff", *arguments, *settings, str(path)], check=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("paths", nargs="*", type=Path, default=course.chapters() + course.solved_sheets())
    failed = False
    for path in parser.parse_args().paths:
        if path.resolve().parent.name == "exercises":
            parser.error(f"{path} is generated; name its source in solutions/ instead")
        if reason := course.cannot_run(path):
            print(f"{path}: skipped, because {reason}")
            continue
        try:
            found = build(path)
        except (CellExecutionError, OSError, SyntaxError, ValueError, subprocess.CalledProcessError) as error:
            found = [re.sub(r"\x1b\[[\d;]*m", "", str(error))]
        print(f"{path}: " + ("\n  ".join(["FAILED", *found]) if found else "ok"), flush=True)
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
