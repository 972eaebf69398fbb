"""Lay out what Sphinx reads. It mirrors the repository, so relative links hold as they were written."""

import base64
import hashlib
import io
import os
import re
import shutil
from collections.abc import Collection
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_output
from PIL import Image

from tools import course, notebooks
from tools.book import figures, frames, prose

HERE = Path(__file__).parent
AS_IS = "_as_is"  # what is in this folder of the source is copied to the site unchanged
LONGEST_UNFOLDED = 8  # lines of plotting code
FRONT_CHAPTER = "02_lasso_and_ridge_geometry.ipynb"  # its first explorer is also on the front page


def write_source(source: Path, drawn: dict[Path, Path]) -> None:
    """Write the whole book's source. `drawn` gives the folder of frames for a chapter."""
    chapters = course.chapters()
    sheets = sorted(course.NOTEBOOKS.glob("exercises/*.ipynb"))
    cells = [cell for path in chapters for cell in notebooks.read(path).cells if cell.cell_type == "markdown"]
    tags = {tag for cell in cells for tag in prose.equation_tags(cell.source)}
    for path in chapters + sheets:
        write_notebook(path, source, _name(path), drawn.get(path), tags)
    documents = _copy_documents(source)
    front = (HERE / "front.md").read_text(encoding="utf-8")
    front = front.replace("<!-- explorer -->", _front_explorer(drawn))
    front += _contents("Chapters", [_name(path) for path in chapters])
    front += _contents("Exercises", [_name(path) for path in sheets])
    front += _contents("Manual", ["Installing, and the package <README.md>", *documents])
    (source / "index.md").write_text(front, encoding="utf-8")


def write_notebook(path: Path, source: Path, name: str, drawn: Path | None, tags: Collection[str]) -> None:
    """Write one notebook as the page `name`, with its pictures, its frames and a copy to download."""
    notebook = notebooks.read(path)
    beside = _copy(path, source / AS_IS / name).parent
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if drawn:
        shutil.copytree(drawn, beside / "frames" / path.stem, ignore=shutil.ignore_patterns(frames.INDEX))
    for cell, records in zip(code, frames.records(drawn) if drawn else [[]] * len(code), strict=True):
        _place_figures(cell, list(records), beside, f"frames/{path.stem}")
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = prose.to_myst(cell.source, tags)
    # A sheet has its chapter's file name, and both may end in one folder of downloads.
    saved_as = f"exercises_{path.name}" if path.parent.name == "exercises" else path.name
    download = (
        f'<p class="notebook"><a href="{path.name}" download="{saved_as}">Download this notebook</a></p>'
    )
    title, _, rest = notebook.cells[0].source.partition("\n")
    notebook.cells[0] = new_markdown_cell(f"{title}\n\n{download}\n\n{rest}")
    (source / name).parent.mkdir(parents=True, exist_ok=True)
    notebooks.write(notebook, source / name)


def _place_figures(cell: NotebookNode, records: list[dict], beside: Path, frames_folder: str) -> None:
    """Replace each stored picture by HTML, and fold long code that draws one."""
    alt = cell.metadata.get("alt", "")
    for k, output in enumerate(cell.outputs):
        if "image/png" not in output.get("data", {}):
            continue
        is_explorer = output.data.get("text/plain", "").startswith("Explorer(")
        if is_explorer and records:
            html = figures.explorer(records.pop(0), frames_folder, alt)
        else:
            png = base64.b64decode(output.data["image/png"])
            address = f"pictures/{hashlib.sha256(png).hexdigest()[:10]}.png"
            (beside / "pictures").mkdir(exist_ok=True)
            (beside / address).write_bytes(png)
            html = figures.still(address, Image.open(io.BytesIO(png)).size, alt)
            html = figures.stopped(html) if is_explorer else html
        cell.outputs[k] = new_output("display_data", {"text/html": html})
        if len(cell.source.splitlines()) > LONGEST_UNFOLDED:
            cell.metadata["tags"] = ["hide-input"]


def _front_explorer(drawn: dict[Path, Path]) -> str:
    chapter = course.NOTEBOOKS / FRONT_CHAPTER
    if chapter not in drawn:
        return ""
    code = [cell for cell in notebooks.read(chapter).cells if cell.cell_type == "code"]
    cell, records = next(pair for pair in zip(code, frames.records(drawn[chapter]), strict=True) if pair[1])
    return figures.explorer(records[0], f"notebooks/frames/{chapter.stem}", cell.metadata.get("alt", ""))


def _copy_documents(source: Path) -> list[str]:
    """Copy the README, the docs and the files that they link to. Return the docs in the README's order."""
    readme = course.ROOT / "README.md"
    for page in [readme, *course.ROOT.glob("docs/**/*.md")]:
        _copy(page, source / _name(page))
        for file in _linked_files(page):
            if file.suffix != ".ipynb":
                _copy(file, source / _name(file))
    with (source / "docs" / "api.md").open("a", encoding="utf-8") as api:
        api.write("\n```{toctree}\n:hidden:\n:glob:\n\napi/*\n```\n")
    table = _linked_files(readme)[::-1]  # the table of pages comes last
    documents = sorted(course.ROOT.glob("docs/*.md"))
    documents.sort(key=lambda page: -table.index(page) if page in table else 1)
    return [_name(page) for page in documents]


def _linked_files(page: Path) -> list[Path]:
    links = re.findall(r"\]\(([^)\s#:]+)[)#]", page.read_text(encoding="utf-8"))
    files = [Path(os.path.normpath(page.parent / link)) for link in links]
    return [file for file in files if file.is_file()]


def _contents(caption: str, entries: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```", ""])


def _name(path: Path) -> str:
    return path.relative_to(course.ROOT).as_posix()


def _copy(path: Path, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copyfile(path, target)
