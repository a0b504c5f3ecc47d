"""Starting and ending Trio, with errors that a caller can use."""

from collections.abc import Iterator
from contextlib import contextmanager

import trio

from ..model.errors import InputError


@contextmanager
def single_error() -> Iterator[None]:
    """Raise the first error out of a nursery as itself, so that callers need no ``except*``."""
    try:
        yield
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, trio.Cancelled):
            raise
        raise error from error.__cause__


def require_trio(function: str) -> None:
    try:
        trio.lowlevel.current_task()
    except RuntimeError:
        plain = function.removesuffix("_async")
        raise InputError(
            f"{function} runs under Trio, and not asyncio: start it with trio.run, or from asyncio "
            f"use await asyncio.to_thread(ibea_async.{plain}, ...)"
        ) from None
