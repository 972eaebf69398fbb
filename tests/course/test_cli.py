"""`lassokit lab`: what it copies, what it keeps, and the server it starts."""

import hashlib
import json
import os
import socket
import subprocess
import sys
import time
from http.client import HTTPConnection

import pytest

from lassokit import cli


@pytest.fixture
def source(tmp_path, monkeypatch):
    folder = tmp_path / "source"
    for name in [
        cli.START_PAGE,
        "01.ipynb",
        "exercises/01.ipynb",
        "solutions/01.ipynb",
        ".checkpoints/01.ipynb",
    ]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("first edition")
    monkeypatch.setattr(cli, "course_dir", lambda: folder)
    return folder


@pytest.fixture
def mine(tmp_path):
    return tmp_path / "my course" / "λ"


def lab(*arguments):
    cli.main(["lab", "--no-launch", *map(str, arguments)])


def notebooks_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*.ipynb")}


def test_solutions_are_copied_only_on_request(source, mine):
    lab(mine)
    assert notebooks_in(mine) == {cli.START_PAGE, "01.ipynb", "exercises/01.ipynb"}
    lab(mine, "--solutions")
    assert notebooks_in(mine) == {cli.START_PAGE, "01.ipynb", "exercises/01.ipynb", "solutions/01.ipynb"}


def test_the_default_folder_is_made_in_the_current_one(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab()
    assert (tmp_path / "lassokit-course" / cli.START_PAGE).is_file()


def test_an_upgrade_replaces_untouched_files_and_never_changed_ones(source, mine, capsys):
    lab(mine)
    (mine / "exercises/01.ipynb").write_text("my work")
    for edition in ["second edition", "third edition"]:
        for path in source.rglob("*.ipynb"):
            path.write_text(edition)
        capsys.readouterr()
        lab(mine)
        assert (mine / "01.ipynb").read_text() == edition
        assert (mine / "exercises/01.ipynb").read_text() == "my work"
        summary, kept = capsys.readouterr().out.split("Kept")
        assert "2 updated" in summary
        assert kept.splitlines()[1:] == ["  exercises/01.ipynb"]


@pytest.mark.parametrize("record", [None, "", "{broken", "[1]", "null"])
def test_without_a_usable_record_whatever_differs_is_kept(source, mine, record):
    mine.mkdir(parents=True)
    (mine / "01.ipynb").write_text("my work")
    if record is not None:
        (mine / cli.RECORD).write_text(record)
    lab(mine)
    lab(mine)
    assert (mine / "01.ipynb").read_text() == "my work"


FIRST_RELEASE = [
    "01_ordinary_least_squares",
    "02_lasso_and_ridge_geometry",
    "03_paths_and_cross_validation",
    "04_elastic_net_adaptive_and_nonconvex",
    "05_group_and_fused_lasso",
    "06_bootstrap_inference",
    "07_real_data_application",
    "08_case_study_cancer_mortality",
    "09_computing_least_squares",
    "10_criteria_and_prediction_error",
    "11_best_subsets",
    "12_logistic_and_cox_regression",
    "13_screening_in_high_dimensions",
]


def test_a_folder_from_the_first_release_gains_the_new_notebooks_and_loses_no_work(mine):
    released = ["00_start.ipynb"]
    released += [f"{folder}{name}.ipynb" for name in FIRST_RELEASE for folder in ("", "exercises/")]
    (mine / "exercises").mkdir(parents=True)
    record = {}  # in the first release's format, whatever the present code would write
    for name in released:
        (mine / name).write_bytes(f"first edition of {name}".encode())
        record[name] = hashlib.sha256((mine / name).read_bytes()).hexdigest()
    (mine / ".lassokit.json").write_text(json.dumps(record))
    # An edited chapter, an answered sheet, a file of the student's, and one with a name that we took later.
    edited = [released[3], released[4], "notes.ipynb", "17_theory_of_criteria.ipynb"]
    for name in edited:
        (mine / name).write_text("my work")

    lab(mine)
    lab(mine)

    course = cli.course_dir()
    ours = {
        name for name in notebooks_in(course) if not name.startswith("solutions/") and "/." not in f"/{name}"
    }
    assert set(released) < ours
    assert notebooks_in(mine) == ours | {"notes.ipynb"}
    for name in notebooks_in(mine):
        expected = b"my work" if name in edited else (course / name).read_bytes()
        assert (mine / name).read_bytes() == expected, name


def test_renaming_a_file_gets_a_fresh_copy(source, mine):
    lab(mine)
    (mine / "01.ipynb").write_text("my work")
    (mine / "01.ipynb").rename(mine / "old.ipynb")
    lab(mine)
    assert (mine / "01.ipynb").read_text() == "first edition"
    assert (mine / "old.ipynb").read_text() == "my work"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("file", "is a file"),
        ("file/below", "cannot copy"),
        ("source", "own copy"),
        ("source/new", "own copy"),
    ],
)
def test_an_unusable_folder_is_explained(source, tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match=message):
        lab(tmp_path / name)


def test_a_missing_jupyterlab_is_explained(source, mine, monkeypatch):
    monkeypatch.setitem(sys.modules, "jupyterlab", None)
    with pytest.raises(SystemExit, match="`course` extra"):
        cli.main(["lab", str(mine)])


def test_the_server_is_on_loopback_needs_its_token_and_opens_on_the_start_page(tmp_path, mine):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    folders = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("RUNTIME", "CONFIG", "DATA")}
    command = [
        sys.executable,
        "-m",
        "lassokit",
        "lab",
        mine,
        "--no-browser",
        "--allow-root",
        f"--port={port}",
    ]
    with subprocess.Popen(command, env={**os.environ, **folders}) as server:
        try:
            deadline = time.monotonic() + 180
            while not list(tmp_path.glob("RUNTIME/jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline
                time.sleep(0.2)
            info = json.loads(next(tmp_path.glob("RUNTIME/jpserver-*.json")).read_text())
            assert info["hostname"] == "127.0.0.1"
            page = f"/api/contents/{cli.START_PAGE}"
            assert get(info["port"], page).status == 403
            assert get(info["port"], f"{page}?token={info['token']}").status == 200
            assert cli.START_PAGE in get(info["port"], "/").getheader("Location")
        finally:
            server.terminate()


def get(port, path):
    """Ask our server, allowing for the moment between its writing its files and its listening."""
    for _ in range(100):
        connection = HTTPConnection("127.0.0.1", port, timeout=60)
        try:
            connection.request("GET", path)
            return connection.getresponse()
        except ConnectionRefusedError:
            time.sleep(0.2)
        finally:
            connection.close()
    pytest.fail("the server never answered")


def test_ip_changes_the_address_and_nothing_else(tmp_path, monkeypatch):
    launched = []
    monkeypatch.setattr("jupyterlab.labapp.LabApp.launch_instance", launched.append)
    cli.main(["lab", str(tmp_path)])
    cli.main(["lab", str(tmp_path), "--ip", "0.0.0.0"])
    assert set(launched[0]) ^ set(launched[1]) == {"--ServerApp.ip=127.0.0.1", "--ServerApp.ip=0.0.0.0"}
