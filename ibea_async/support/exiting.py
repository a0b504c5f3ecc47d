"""How a command's process ends: in the ordinary way, unless it has abandoned work in a thread.

Live threads are no sign of that, since Trio keeps idle ones for ten seconds.
"""

import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

_running_work: set[object] = set()
_has_users_code = False


@contextmanager
def may_be_abandoned() -> Iterator[None]:
    """Mark a thread's work that nobody need wait for."""
    _running_work.add(work := object())
    try:
        yield
    finally:
        _running_work.remove(work)


def note_users_code() -> None:
    """A user's rule or strategy is being loaded. Its files must be flushed at the end."""
    global _has_users_code
    _has_users_code = True


def exit_with(status: int) -> NoReturn:
    # An abandoned solve, prompt or write can crash or stall the interpreter's own shutdown.
    if _running_work:
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # The shutdown would try again, and replace the status with 120.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    _flush_users_files()
    if not _has_users_code:
        gc.freeze()  # Spares the last collection, which would walk all of Numba.
    sys.exit(status)


def _flush_users_files() -> None:
    """In a cycle of garbage, Python may close a file's descriptor before it flushes the buffer."""
    for found in gc.get_objects() if _has_users_code else ():
        if type(found) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(OSError, ValueError):
                found.flush()
