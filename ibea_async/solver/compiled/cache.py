"""Numba's cache on disk, made safe to upgrade and safe to damage.

Numba stamps a cache with the entry function's file alone, unpickles it before it checks that stamp,
and lets errors in reading or writing it reach the caller. Here a cache is named after all the
compiled sources, and a fault in it costs a compile and nothing else.
"""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from .structures import OPTIONS, Function

_SOURCES = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES + numba.__version__.encode()).hexdigest()[:16]


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own method first imports all that it can compile, which is half of the time
            # to load. Compiled code needs only the allocator, and a compile imports the rest.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self.flush()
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
