"""The data that the compiled functions pass around."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core.funcdesc import ExternalFunctionDescriptor
from numba.extending import intrinsic
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Index = int | np.int64
Indices = NDArray[np.uint32]

Function = TypeVar("Function", bound=Callable[..., object])


OPTIONS = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract"},  # Lets sums of floats use vector instructions.
}


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def _popcount_instruction(_context: object, word: Any) -> tuple[Any, Any]:
    return word(word), lambda _target, builder, _signature, arguments: builder.ctpop(arguments[0])


count_bits = cast(Callable[[Any], int], intrinsic(_popcount_instruction))


def _signal_check(_context: object) -> tuple[Any, Any]:
    def generate(target: Any, builder: Any, _signature: object, _arguments: object) -> None:
        python = target.get_python_api(builder)
        check = ExternalFunctionDescriptor("PyErr_CheckSignals", numba.intc, ())
        state = python.gil_ensure()
        status = builder.call(target.declare_external_function(builder.module, check), ())
        python.gil_release(state)
        with builder.if_then(builder.icmp_signed("!=", status, status.type(0))):
            target.call_conv.return_exc(builder)

    return numba.void(), generate


check_signals = cast(Callable[[], None], intrinsic(_signal_check))
"""Run Python's signal handlers, so that Ctrl-C raises. It waits for the GIL, so call it seldom."""


class Packing(NamedTuple):
    """Columns with weights. Column j is in ``rows[starts[j]:starts[j + 1]]``.

    A column that takes several units of a row has it there that many times running. Row prices are
    rounded to ``scale`` parts of one unit of weight.
    """

    starts: Indices
    rows: Indices
    limits: Ints
    weights: Ints
    scale: int


class Basis(NamedTuple):
    """A simplex basis, kept from one solve to the next.

    With m rows, variable r is the slack of row r and variable m + j is column j.
    """

    variables: Ints
    inverse: Floats
    norms: Floats
    age: Ints


class Experience(NamedTuple):
    """What earlier solves teach about how to search.

    ``falls[side, j]`` is the mean fall of the LP bound, for each unit that column j had to move,
    on leaving it out (side 0) or taking it (side 1). These are the pseudocosts. ``outcome`` has the
    inner steps of the last solve, and its bound at the root.
    """

    falls: Floats
    root_budget: Ints
    outcome: Ints


class Incumbent(NamedTuple):
    """The best allocation so far: a flag for each column, and its revenue in a box."""

    chosen: Ints
    revenue: Ints


@compiled
def use_up(packing: Packing, column: Index, left: Ints, times: int) -> None:
    """Take a column's units from what is left of each row. With -1 times, give them back."""
    for entry in range(packing.starts[column], packing.starts[column + 1]):
        left[packing.rows[entry]] -= times


@compiled
def copy_of(numbers: Ints) -> Ints:
    """Numba's own takes longer to compile."""
    copy = np.zeros(len(numbers), np.int64)
    for place in range(len(numbers)):
        copy[place] = numbers[place]
    return copy
