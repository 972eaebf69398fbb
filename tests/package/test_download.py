"""The download, against a server on loopback."""

import hashlib
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from lassokit import _download, datasets

NAME = "cancer_reg.csv"
BODY = "county,deathRate\n".encode("latin-1") + "Doña Ana,150.5\n".encode("latin-1") * 500


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(404 if self.path == "/gone" else 200)
        self.send_header("Content-Length", str(len(BODY)))
        self.end_headers()
        self.wfile.write({"/cut": BODY[:3000], "/wrong": BODY[::-1]}.get(self.path, BODY))

    def log_message(self, *args):
        """Keep the test output clean."""


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests = 0
        thread = threading.Thread(target=running.serve_forever, args=(0.01,))
        thread.start()
        yield running
        running.shutdown()
        thread.join()


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch, server):
    """An empty cache, and an address on loopback in place of the real one, for every test."""
    monkeypatch.delenv("LASSOKIT_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(_download, "cache_dir", lambda: tmp_path / "cache")
    point_at(monkeypatch, server.server_port, "good")
    return tmp_path / "cache"


def point_at(monkeypatch, port, route):
    url = f"http://127.0.0.1:{port}/{route}"
    monkeypatch.setitem(_download.REMOTES, NAME, _download.Remote(url, hashlib.sha256(BODY).hexdigest()))
    return url


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o077, 0o600)])
def test_a_download_can_be_shared_as_any_new_file_can(umask, mode):
    before = os.umask(umask)
    try:
        assert _download.fetch(NAME).stat().st_mode & 0o777 == mode
    finally:
        os.umask(before)


def test_the_file_is_downloaded_once_and_quietly(cache, server, capfd):
    assert _download.find_local(NAME) is None
    assert server.requests == 0
    for _ in range(2):
        assert datasets.cancer().iloc[-1].tolist() == ["Doña Ana", 150.5]
    assert server.requests == 1
    assert list(cache.iterdir()) == [_download.find_local(NAME)]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("route", "cause"), [("wrong", "not the expected file"), ("cut", "failed"), ("gone", "HTTPError")]
)
def test_a_bad_download_leaves_nothing_and_can_be_tried_again(route, cause, cache, server, monkeypatch):
    point_at(monkeypatch, server.server_port, route)
    with pytest.raises(FileNotFoundError, match=cause):
        datasets.cancer()
    assert list(cache.iterdir()) == []
    point_at(monkeypatch, server.server_port, "good")
    assert datasets.path("cancer").read_bytes() == BODY


def test_offline_the_message_says_where_to_get_it_and_where_to_put_it(cache, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours for the whole test, and never listening.
        url = point_at(monkeypatch, closed.getsockname()[1], "good")
        with pytest.raises(FileNotFoundError, match="offline") as caught:
            datasets.cancer()
    assert all(part in str(caught.value) for part in (url, str(cache / NAME), "LASSOKIT_DATA"))
    assert list(cache.iterdir()) == []


def test_the_named_folder_comes_before_the_cache(cache, server, tmp_path, monkeypatch):
    cache.mkdir()
    (cache / NAME).write_bytes(BODY)
    monkeypatch.setenv("LASSOKIT_DATA", str(tmp_path))
    assert datasets.path("cancer") == cache / NAME
    (tmp_path / NAME).write_bytes(BODY)
    assert datasets.path("cancer") == tmp_path / NAME
    assert server.requests == 0


def test_a_changed_copy_is_refused_and_left_alone(tmp_path, monkeypatch):
    (tmp_path / NAME).write_bytes(BODY + b"x")
    monkeypatch.setenv("LASSOKIT_DATA", str(tmp_path))
    with pytest.raises(ValueError, match="hash differs"):
        datasets.cancer()
    assert (tmp_path / NAME).read_bytes() == BODY + b"x"
