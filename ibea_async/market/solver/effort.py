"""Stopping a solver, and counting its work: in steps and not seconds, so that a seed repeats."""

import math
from array import array
from collections.abc import Iterator
from contextlib import contextmanager

from ..model.errors import AuctionError


class Interrupted(AuctionError):
    """A solve was stopped before it had a proof."""


class _OverBudget(Exception):
    pass


class Stop:
    """Ends the solves that it is given to, once any thread sets it."""

    def __init__(self) -> None:
        self.flag = array("q", [0])
        """Compiled code watches this memory."""

    def set(self) -> None:
        self.flag[0] = 1


class Effort:
    """One unit is about a microsecond of an ordinary core."""

    def __init__(self) -> None:
        self.spent = 0
        self.stop = Stop()
        """That of the present solve."""
        self._limit: float = math.inf

    @property
    def left(self) -> float:
        """Of the tightest budget that the present work is `within`."""
        return max(0, self._limit - self.spent)

    def check(self) -> None:
        if self.stop.flag[0]:
            raise Interrupted("the solve was interrupted")

    def spend(self, units: int, *, is_done: bool = False) -> None:
        """Work that ``is_done`` is kept, even if it went over a budget."""
        self.spent += units
        self.check()
        if self.spent > self._limit and not is_done:
            raise _OverBudget

    @contextmanager
    def within(self, budget: float) -> Iterator[None]:
        """Skip to the code after the block once it has spent more than this. Budgets may nest."""
        outer = self._limit
        self._limit = min(outer, self.spent + budget)
        try:
            yield
        except _OverBudget:
            if self.spent > outer:
                raise
        finally:
            self._limit = outer
