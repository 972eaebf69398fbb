"""Where the notebooks are, and what running one needs."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = ROOT / "notebooks"

# With these, a notebook's outputs do not depend on the state of the cache or the number of cores.
KERNEL_ENVIRONMENT = {
    "LASSOKIT_QUIET": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}


def chapters() -> list[Path]:
    """The start page, the numbered chapters in order, and then those with no number, such as the appendix."""
    return sorted(NOTEBOOKS.glob("*.ipynb"))


def has_sheet(chapter: Path) -> bool:
    """Every numbered chapter has exercises. The start page and the notebooks with no number have none."""
    number = chapter.name[:2]
    return number.isdecimal() and number != "00"


def solved_sheets() -> list[Path]:
    """The source of each exercise sheet."""
    return sorted(NOTEBOOKS.glob("solutions/*.ipynb"))


def is_solved_sheet(path: Path) -> bool:
    return path.resolve().parent.name == "solutions"


def student_path(solved: Path) -> Path:
    """Where the students' copy of a solved sheet is kept."""
    return solved.resolve().parents[1] / "exercises" / solved.name


def cannot_run(notebook: Path) -> str | None:
    """Why `notebook` cannot run offline here, or None if it can."""
    if not notebook.name.startswith("08_"):
        return None
    from lassokit._download import find_local

    if find_local("cancer_reg.csv") is None:
        return "cancer_reg.csv is neither in LASSOKIT_DATA nor in the download cache"
    return None
