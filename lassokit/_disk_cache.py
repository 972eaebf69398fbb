"""Numba's disk cache, made safe: it is never stale, and a fault in it costs only time."""

import contextlib
import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from lassokit\.([\w.]+) import (\w+)", flags=re.MULTILINE)


def cache_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Have Numba keep the machine code of one of our functions, if there is a folder that can be written.

    Numba notices an edit to the function's own file, but not to the files from which it takes kernels and
    constants. A checksum of them all goes into the name under which the code is kept.
    """
    name = function.__qualname__
    with contextlib.suppress(RuntimeError, OSError):  # no folder is writable, or the source is not there
        function.__qualname__ = f"{name}_{checksum(function.__code__.co_filename):x}"
        compiled._cache = _ForgivingCache(function)
    function.__qualname__ = name


class _CacheFile(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        """Numba numbers the files, so two processes that compile at once can take the same one."""
        name = self._data_name(zlib.crc32(repr(key).encode()))
        self._save_data(name, data)
        self._save_index({**self._load_index(), key: name})


class _ForgivingCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CacheFile

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged file can raise anything as it is unpickled
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or a damaged index
            super().save_overload(signature, result)


@functools.cache
def checksum(filename: str) -> int:
    """A checksum of a source file, and of all of ours that it imports, directly or not."""
    files = [Path(filename)]
    for file in files:  # grows as it is read
        files += [imported for imported in _read(file)[1] if imported not in files]
    return zlib.crc32(repr([_read(file)[0] for file in files]).encode())


@functools.cache
def _read(file: Path) -> tuple[int, list[Path]]:
    """A file's own checksum, and the files of ours that it imports."""
    source = file.read_bytes()
    imported = []
    for module, name in _IMPORT.findall(source):
        place = PACKAGE.joinpath(*module.decode().split("."))
        candidates = (place.with_suffix(".py"), place / f"{name.decode()}.py", place / "__init__.py")
        imported += [candidate for candidate in candidates if candidate.is_file()][:1]
    return zlib.crc32(source), list(dict.fromkeys(imported))
