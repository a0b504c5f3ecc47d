"""Calling the async functions, from inside Trio and from outside."""

import inspect
from collections.abc import Awaitable, Callable
from typing import Any, ParamSpec, TypeVar

import trio

from ibea_async.market.model.errors import InputError

_P = ParamSpec("_P")
_R = TypeVar("_R")


def same_arguments_as(
    source: Callable[_P, object],
) -> Callable[[Callable[..., _R]], Callable[_P, _R]]:
    """Give a function the parameters of ``source``, and its docstring from "Args:" on.

    It is for one of a sync and async pair, which keeps its own name, summary and result type.
    """

    def decorate(function: Any) -> Any:
        result = function.__annotations__["return"]
        function.__annotations__ = source.__annotations__ | {"return": result}
        function.__signature__ = inspect.signature(source).replace(return_annotation=result)
        _, heading, sections = (inspect.getdoc(source) or "").partition("\n\nArgs:")
        function.__doc__ = (inspect.getdoc(function) or "") + heading + sections
        return function

    return decorate


def run_outside_trio(name: str, function: Callable[[], Awaitable[_R]]) -> _R:
    """`trio.run`, with an error that says what to do if Trio is running already."""
    if trio.lowlevel.in_trio_run():
        raise RuntimeError(f"{name} would block Trio: use await {name}_async(...)")
    return trio.run(function)


def require_trio(function: str) -> None:
    try:
        trio.lowlevel.current_task()
    except RuntimeError:
        plain = function.removesuffix("_async")
        raise InputError(
            f"{function} runs under Trio, and not asyncio: start it with trio.run, or from asyncio "
            f"use await asyncio.to_thread(ibea_async.{plain}, ...)"
        ) from None
