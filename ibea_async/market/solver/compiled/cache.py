"""Numba's cache on disk, made safe to upgrade and safe to damage.

Numba stamps a cache with the entry function's file alone, unpickles it before it checks that stamp,
runs damaged machine code, and lets errors in reading or writing reach the caller. Here a cache is
named after all the compiled sources, and a fault in it costs a compile and nothing else.
"""

import hashlib
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba
from numba.core import entrypoints
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from .structures import OPTIONS, Function

_SOURCES = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES + numba.__version__.encode()).hexdigest()[:16]

# Numba does this once, at the first call, and fails if any package's entry points are malformed.
with suppress(Exception):
    entrypoints.init_all()


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A file for each key, which begins with a digest of the key and the code.

    There is no index for two writers to disagree on, and each puts its file in place by a rename.
    """

    def load(self, key: object) -> Any:
        stored = Path(self._path(key)).read_bytes()
        digest, data = stored[:32], stored[32:]
        return pickle.loads(data) if digest == _digest(key, data) else None

    def save(self, key: object, compiled: object) -> None:
        data = self._dump(compiled)
        with self._open_for_write(self._path(key)) as file:
            file.write(_digest(key, data) + data)

    def _path(self, key: object) -> str:
        return str(self._data_path(self._data_name(int.from_bytes(_digest(key)[:4]))))


def _digest(key: object, data: bytes = b"") -> bytes:
    return hashlib.sha256(repr(key).encode() + data).digest()


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: object) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            # Numba's own method first imports all that it can compile, which is half of the time
            # to load. Compiled code needs only the allocator, and a compile imports the rest.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)
            for file in Path(self.cache_path).glob("*.nb[ci]"):
                if _DIGEST not in file.name:  # pip leaves an older release's behind.
                    file.unlink()


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and cache it with all that it calls in turn."""
    function.__qualname__ += f"_{_DIGEST}"  # The cache's files take their names from this.
    dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # There may be nowhere to write.
        dispatcher._cache = _ForgivingCache(function)
    return cast(Function, dispatcher)
