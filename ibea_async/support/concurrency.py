"""Working with Trio's nurseries and threads."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import trio

from .exiting import may_be_abandoned

_T = TypeVar("_T")

_MOST_BLOCKING_SECONDS = 0.005


async def run_in_thread(
    function: Callable[..., _T], *arguments: object, limiter: trio.CapacityLimiter | None = None
) -> _T:
    """Run slow work in a thread. Cancelling this does not wait for the work, which goes on."""

    def work() -> _T:
        with may_be_abandoned():
            return function(*arguments)

    return await trio.to_thread.run_sync(work, limiter=limiter, abandon_on_cancel=True)


@trio.lowlevel.enable_ki_protection
async def run_briefly_blocking(function: Callable[[], None]) -> None:
    """Run work in a thread to its end. The event loop stands still for it, but only for a moment.

    For work that is nearly always quick, that is far cheaper than being woken through Trio.
    """
    await trio.lowlevel.checkpoint_if_cancelled()
    has_ended, outcomes = threading.Lock(), []
    has_ended.acquire()

    def deliver(outcome: Any) -> None:
        outcomes.append(outcome)
        has_ended.release()

    trio.lowlevel.start_thread_soon(function, deliver)
    if not has_ended.acquire(timeout=_MOST_BLOCKING_SECONDS):
        with trio.CancelScope(shield=True):
            await trio.to_thread.run_sync(has_ended.acquire)
    outcomes[0].unwrap()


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
