"""How a command's process ends: in the ordinary way, unless it has abandoned work in a thread.

Live threads are no sign of that, since Trio keeps idle ones for ten seconds.
"""

import gc
import io
import os
import sys
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

_running_work: set[object] = set()
_has_users_code = False
_kept: dict[Hashable, object] | None = None
"""It is None in a process that is not a command of ours."""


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


def begin_command() -> None:
    """This process is a command of ours, and will end by `exit_with`."""
    global _kept
    _kept = {}


def keep_until_exit(role: Hashable, instance: object) -> None:
    """Keep the latest rule or bidder in each role from being collected with its files unflushed."""
    if _has_users_code and _kept is not None:
        _kept[role] = instance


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
