"""Calling the async functions, from inside Trio and from outside."""

import trio

from ..model.errors import InputError


def require_trio(function: str) -> None:
    try:
        trio.lowlevel.current_task()
    except RuntimeError:
        plain = function.removesuffix("_async")
        raise InputError(
            f"{function} runs under Trio, and not asyncio: start it with trio.run, or from asyncio "
            f"use await asyncio.to_thread(ibea_async.{plain}, ...)"
        ) from None
