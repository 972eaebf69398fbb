"""Check that students need no compiler: every package of the course has a wheel for their computer.

python -m tools.wheels

It asks the package index, and installs nothing.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product

from tools.course import ROOT

PYTHONS = ["3.11", "3.12", "3.13", "3.14", "3.15"]
INTEL_MAC = "x86_64-apple-darwin"
SUPPORTED = {
    "x86_64-manylinux_2_28": PYTHONS,
    "aarch64-manylinux_2_28": PYTHONS,
    "x86_64-pc-windows-msvc": PYTHONS,
    "aarch64-apple-darwin": PYTHONS,
    INTEL_MAC: PYTHONS[:3],  # Numba's last release for it stops at Python 3.13.
}


def fault(platform: str, python: str) -> str | None:
    """Why the pinned versions cannot be installed from wheels alone, or None if they can."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--extra=course", "--quiet"]
    command += ["--constraint=constraints.txt", "--only-binary=:all:", "--no-header", "--no-annotate"]
    command += [f"--python-platform={platform}", f"--python-version={python}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    return f"Python {python} on {platform}:\n{done.stderr}" if done.returncode else None


def main() -> int:
    cases = [case for platform, pythons in SUPPORTED.items() for case in product([platform], pythons)]
    with ThreadPoolExecutor(2) as pool:
        faults = [found for found in pool.map(lambda case: fault(*case), cases) if found]
    print(*faults, f"Wheels resolve for {len(cases) - len(faults)} of {len(cases)} systems.", sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
