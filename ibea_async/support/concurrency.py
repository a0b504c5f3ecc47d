"""Working with Trio's nurseries and threads."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import trio

from .exiting import may_be_abandoned

_T = TypeVar("_T")


async def run_in_thread(
    function: Callable[..., _T], *arguments: object, limiter: trio.CapacityLimiter | None = None
) -> _T:
    """Run slow work in a thread. Cancelling this does not wait for the work, which goes on."""

    def work() -> _T:
        with may_be_abandoned():
            return function(*arguments)

    return await trio.to_thread.run_sync(work, limiter=limiter, abandon_on_cancel=True)


@contextmanager
def single_error() -> Iterator[None]:
    """Raise the first error out of a nursery as itself, so that callers need no ``except*``."""
    try:
        yield
    except BaseExceptionGroup as group:
        error: BaseException | None = group.split(trio.Cancelled)[1]
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if error is None:
            raise
        raise error from error.__cause__
