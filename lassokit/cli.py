"""The `lassokit` command: copy the course to a folder of your own, and open it in JupyterLab."""

import argparse
import hashlib
import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

from lassokit import __version__
from lassokit._resources import course_dir

START_PAGE = "00_start.ipynb"
RECORD = ".lassokit.json"  # the hash of each file as it was copied, to tell a student's change from ours


def copy_course(target: Path, *, solutions: bool = False) -> dict[str, list[str]]:
    """Copy the course, and return the files' names under "copied", "updated", "current" and "kept".

    A file that is already there is replaced only if it is exactly as an earlier run left it.
    """
    source = course_dir()
    if not (source / START_PAGE).is_file():
        raise ValueError(f"The course is missing from {source}. Install lassokit again.")
    if target.resolve().is_relative_to(source.resolve()):
        raise ValueError(f"{target} is lassokit's own copy of the course. Name another folder.")
    if target.exists() and not target.is_dir():
        raise ValueError(f"{target} is a file. Name a folder, or one that does not exist yet.")
    record = _read_record(target / RECORD)
    outcomes: dict[str, list[str]] = {"copied": [], "updated": [], "current": [], "kept": []}
    for name in _course_files(source, solutions):
        content = (source / name).read_bytes()
        outcome = _outcome(target / name, _hash(content), record.get(name))
        if outcome in ("copied", "updated"):
            _write(target / name, content)
        if outcome != "kept":
            record[name] = _hash(content)
        outcomes[outcome].append(name)
    _write(target / RECORD, json.dumps(record, indent=1, sort_keys=True).encode())
    return outcomes


def _course_files(source: Path, solutions: bool) -> list[str]:
    files = [path.relative_to(source) for path in source.rglob("*") if path.is_file()]
    visible = [file for file in files if not any(part.startswith((".", "__")) for part in file.parts)]
    return sorted(file.as_posix() for file in visible if solutions or file.parts[0] != "solutions")


def _outcome(path: Path, latest: str, recorded: str | None) -> str:
    if not os.path.lexists(path):
        return "copied"
    if not path.is_file():
        return "kept"
    present = _hash(path.read_bytes())
    if present == latest:
        return "current"
    return "updated" if present == recorded else "kept"


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_record(path: Path) -> dict[str, str]:
    """Without a readable record, every file that differs counts as the student's."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def _write(path: Path, content: bytes) -> None:
    """Write whole or not at all: half a file would later pass for a student's change."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    partial.replace(path)


def _report(target: Path, outcomes: dict[str, list[str]]) -> str:
    labels = {"copied": "copied", "updated": "updated", "current": "already up to date"}
    counts = [f"{len(outcomes[key])} {label}" for key, label in labels.items() if outcomes[key]]
    lines = [f"The course is in {target}" + (f" (files: {', '.join(counts)})." if counts else ".")]
    if outcomes["kept"]:
        lines.append("Kept as you left them (for a fresh copy of one, rename it and run this again):")
        lines += [f"  {name}" for name in outcomes["kept"]]
    return "\n".join(lines)


def _launch(target: Path, options: argparse.Namespace) -> None:
    """Run JupyterLab until it is stopped. Meanwhile a second process compiles the solvers."""
    from jupyterlab.labapp import LabApp

    arguments = [
        f"--ServerApp.root_dir={target}",
        f"--ServerApp.ip={options.ip}",
        f"--LabApp.default_url=/lab/tree/{START_PAGE}",
        *([f"--port={options.port}"] if options.port is not None else []),
        *(["--no-browser"] if options.no_browser else []),
        *(["--allow-root"] if options.allow_root else []),
    ]
    command = [sys.executable, "-m", "lassokit.warmup"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as warmup:
        try:
            LabApp.launch_instance(arguments)
        finally:
            warmup.terminate()


def _port(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 65535")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lassokit", description="A course on penalised regression.")
    parser.add_argument("--version", action="version", version=f"lassokit {__version__}")
    lab = parser.add_subparsers(required=True).add_parser(
        "lab",
        help="copy the course to a folder and open it in JupyterLab",
        description="Copy the course to DIR and open it in JupyterLab. A file you changed is never replaced.",
    )
    lab.add_argument("dir", metavar="DIR", nargs="?", default="lassokit-course", help="default: %(default)s")
    lab.add_argument("--solutions", action="store_true", help="also copy the solved exercise sheets")
    lab.add_argument("--no-launch", action="store_true", help="only copy")
    lab.add_argument("--no-browser", action="store_true", help="print JupyterLab's address, and open nothing")
    lab.add_argument("--port", type=_port, help="the port for JupyterLab (default: 8888, or the next free)")
    lab.add_argument(
        "--ip",
        default="127.0.0.1",
        help="the address to listen on (default: %(default)s, this computer only). A container needs "
        "0.0.0.0; the token is still required",
    )
    lab.add_argument(
        "--allow-root", action="store_true", help="let JupyterLab run as root, as in a container"
    )
    return parser


def main(arguments: list[str] | None = None) -> None:
    """Run the command line; exit with a message if something is wrong."""
    parser = _parser()
    options = parser.parse_args((sys.argv[1:] if arguments is None else arguments) or ["--help"])
    target = Path(options.dir).expanduser().absolute()
    try:
        print(_report(target, copy_course(target, solutions=options.solutions)), flush=True)
    except ValueError as error:
        sys.exit(f"lassokit: {error}")
    except OSError as error:
        sys.exit(f"lassokit: cannot copy the course to {target} ({error}). Name a folder you can write to.")
    if options.no_launch:
        return
    if importlib.util.find_spec("jupyterlab") is None:
        sys.exit(
            "lassokit: JupyterLab is not installed. Install lassokit with its `course` extra: "
            'in its source folder, pip install ".[course]"'
        )
    _launch(target, options)
