"""Files that may not be shipped: found on disk, or downloaded once and checked by their hash."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Remote(NamedTuple):
    url: str
    sha256: str


REMOTES = {
    "cancer_reg.csv": Remote(
        "https://raw.githubusercontent.com/kpryan96/cancer_rate_regression_analysis/"
        "ce029739abe3ece1e8229bb3e8584430252f66fe/cancer_reg.csv",
        "68dbf0aa385efe5ac71f944211d184dcc38d76ac536b0e2e671a0f29405dded9",
    )
}
TIMEOUT_SECONDS = 20


def cache_dir() -> Path:
    """The user's cache folder for lassokit, where the operating system expects it."""
    import pooch

    return Path(pooch.os_cache("lassokit"))


def find_local(name: str) -> Path | None:
    """The file in the folder named by LASSOKIT_DATA, else in the cache, else None. Never downloads."""
    folder = os.environ.get("LASSOKIT_DATA")
    if folder and (file := Path(folder).expanduser() / name).is_file():
        return file
    file = cache_dir() / name
    return file if file.is_file() else None


def fetch(name: str) -> Path:
    """The path of a copy with the right hash, downloaded into the cache if there is none on disk."""
    remote = REMOTES[name]
    file = find_local(name)
    if file is None:
        return _download(name, remote)
    if hashlib.sha256(file.read_bytes()).hexdigest() != remote.sha256:
        raise ValueError(
            f"{file} is not the expected file: its SHA-256 hash differs. Saving it from a spreadsheet "
            f"is enough to change it. Delete it, or replace it with a fresh copy from\n    {remote.url}"
        )
    return file


def _download(name: str, remote: Remote) -> Path:
    """Pooch writes to a temporary file, and moves it into the cache only when the hash is right."""
    import pooch

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # Its notice of a download would land in a notebook's output.
    try:
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
        file = Path(pooch.retrieve(remote.url, remote.sha256, name, cache_dir(), downloader=downloader))
        with suppress(OSError):  # Some file systems have no permissions to set.
            # A temporary file is private. Whoever may read the folder, such as a class, should read this too.
            file.chmod(file.parent.stat().st_mode & 0o666)
        return file
    except ValueError:
        cause = "what arrived was not the expected file"
    except OSError as error:
        cause = f"you may be offline, or the cache may not be writable: {type(error).__name__}"
    finally:
        logger.setLevel(level)
    raise FileNotFoundError(
        f"{name} is not on this computer, and downloading it failed ({cause}).\n"
        f"Get it from\n    {remote.url}\nand save it, unchanged, as\n    {cache_dir() / name}\n"
        "or in any folder that you name in the environment variable LASSOKIT_DATA. Then run this again."
    )
