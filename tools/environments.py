"""Install lassokit in ways that constraints.txt does not cover, and give each a short run.

python -m tools.environments [lowest] [conda]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.course import ROOT

SHORT_RUN = ROOT / "tools" / "short_run.py"
COLAB_WIDGETS = "ipywidgets==7.7.1"


def lowest(folder: Path) -> Iterator[list]:
    """The oldest version that pyproject.toml allows of each dependency. Then the sliders, as on Colab."""
    uv, python = [sys.executable, "-m", "uv", "--quiet"], folder / "bin" / "python"
    yield [*uv, "venv", "--python", sys.executable, folder]
    yield [*uv, "pip", "install", "--python", python, "--resolution=lowest-direct", f"{ROOT}[course]"]
    yield [python, SHORT_RUN]
    yield [*uv, "pip", "install", "--python", python, COLAB_WIDGETS]
    yield [python, SHORT_RUN, "sliders"]


def conda(folder: Path) -> Iterator[list]:
    """environment.yml, with whichever versions its solver picks."""
    yield ["micromamba", "create", "--quiet", "--yes", "--prefix", folder, "--file", ROOT / "environment.yml"]
    yield ["micromamba", "run", "--prefix", folder, "python", SHORT_RUN]


ROUTES = {"lowest": lowest, "conda": conda}


def works(name: str) -> bool:
    if name == "conda" and shutil.which("micromamba") is None:
        print("conda: skipped, because micromamba is not on the PATH")
        return True
    began, said = time.monotonic(), ""
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/numba", "PYTHONPATH": ""}
        for command in ROUTES[name](Path(scratch) / "env"):
            done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
            if done.returncode:
                print(f"{name}: FAILED in", *command, f"\n{done.stdout}{done.stderr}", flush=True)
                return False
            said += done.stdout if SHORT_RUN in command else ""
    print(f"{name}: works ({time.monotonic() - began:.0f} s)\n{said}", end="", flush=True)
    return True


def main() -> int | str:
    names = sys.argv[1:] or list(ROUTES)
    if not set(names) <= set(ROUTES):
        return __doc__
    with ThreadPoolExecutor(2) as pool:
        return int(not all(list(pool.map(works, names))))


if __name__ == "__main__":
    sys.exit(main())
