"""Keeping Ctrl-C out of the solvers' libraries.

On the main thread python-sat's C code takes SIGINT, jumps out of whatever it was doing, raises an
error of its own and leaves the signal blocked. Its Python code is no safer: a KeyboardInterrupt is
lost in a ``__del__``, or frees a solver twice. HiGHS takes one in a callback for a failed solve.
"""

import _signal  # type: ignore[import-not-found]  # `signal` wraps it in enums, which are slow.
import inspect
import threading
import traceback
from collections.abc import Callable
from typing import TypeVar

from pysat._utils import MainThread

_Result = TypeVar("_Result")


def with_sigint_deferred(solve: Callable[[list[int]], _Result]) -> _Result:
    """Run a solve, and only then act on any Ctrl-C that came during it.

    The solve is given the list of signals caught so far, so that a long one can stop early.
    """
    if threading.current_thread() is not threading.main_thread():
        return solve([])
    caught: list[int] = []
    handler, check = _signal.getsignal(_signal.SIGINT), MainThread.check
    if callable(handler):
        _signal.signal(_signal.SIGINT, lambda number, _frame: caught.append(number))
    MainThread.check = lambda: False  # What other threads are told anyway.
    try:
        return solve(caught)
    except Exception as error:
        traceback.clear_frames(error.__traceback__)  # So that each `__del__` runs now.
        raise
    finally:
        MainThread.check = staticmethod(check)
        if callable(handler):
            _signal.signal(_signal.SIGINT, handler)
            if caught:
                handler(_signal.SIGINT, inspect.currentframe())
