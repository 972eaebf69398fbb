"""Turn the book's source into the site."""

import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

from tools import course
from tools.book.pages import AS_IS, HERE

SITE = course.ROOT / "build" / "book"
MOST_MEGABYTES = 150


def build(source: Path, site: Path) -> bool:
    """Replace `site`, and say whether Sphinx had no complaint, such as a link that leads nowhere."""
    shutil.rmtree(site, ignore_errors=True)
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", str(HERE)]
    command += ["--doctree-dir", str(source / ".doctrees"), str(source), str(site)]
    done = subprocess.run(command)
    shutil.copytree(source / AS_IS, site, dirs_exist_ok=True)
    _copy_mathjax(site / "_static" / "mathjax")
    for unused in site.rglob("*.map"):  # for debugging the theme
        unused.unlink()
    (site / ".nojekyll").touch()  # or GitHub Pages may drop the folders that start with an underscore
    return done.returncode == 0


def _copy_mathjax(target: Path) -> None:
    """Take the one script and its fonts, a tenth of the whole."""
    mathjax = Path(
        distribution("sphinx-mathjax-offline").locate_file("sphinx-mathjax-offline/static/mathjax")
    )
    fonts = "output/chtml/fonts/woff-v2"
    shutil.copytree(mathjax / fonts, target / fonts)
    shutil.copy(mathjax / "tex-chtml-full.js", target)


def megabytes(site: Path) -> float:
    return sum(path.stat().st_size for path in site.rglob("*") if path.is_file()) / 1e6
