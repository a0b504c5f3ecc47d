"""Ending a command in good order on Ctrl-C or SIGTERM, which only the main thread can see."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

_T = TypeVar("_T")

_cancellers: list[Callable[[], None]] = []


class Stopped(BaseException):
    """The command has unwound, as it was asked to."""


def run_stoppably(function: Callable[[], Awaitable[_T]]) -> _T:
    """`trio.run`, for work that has something to tidy up when it is cancelled."""
    import trio

    async def watched() -> _T:
        token = trio.lowlevel.current_trio_token()
        with trio.CancelScope() as scope:

            def cancel() -> None:
                with suppress(trio.RunFinishedError):
                    token.run_sync_soon(scope.cancel)

            _cancellers.append(cancel)
            try:
                return await function()
            finally:
                _cancellers.remove(cancel)
        raise Stopped

    return trio.run(watched)


def ask_to_stop() -> bool:
    """Cancel any such work, and say whether there was any to wait for."""
    cancellers = list(_cancellers)
    for cancel in cancellers:
        cancel()
    return bool(cancellers)
