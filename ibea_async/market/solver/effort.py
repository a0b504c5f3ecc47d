"""Stopping a solver, and counting its work: in steps and not seconds, so that a seed repeats."""

import math
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..model.errors import AuctionError


class Interrupted(AuctionError):
    """A solve was stopped before it had a proof."""


class OutOfPatience(Exception):
    """A solve that needs no proof has worked for long enough."""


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
    """One unit is about a microsecond of an ordinary core.

    Three things cut work short. A method's budget (`within`) hands the solve to the next method.
    ``patient_until`` ends a solve that needs no proof. A `Stop` ends any solve.
    """

    def __init__(self) -> None:
        self.spent = 0
        self.stop = Stop()
        """That of the present solve."""
        self.patient_until: float = math.inf
        """Once so much is spent, no method goes on with the present solve."""
        self._limit: float = math.inf

    @property
    def patience_left(self) -> float:
        return self.patient_until - self.spent

    def check(self) -> None:
        if self.stop.flag[0]:
            raise Interrupted("the solve was interrupted")

    def spend(self, units: int) -> None:
        self.spent += units
        self.check()
        if self.spent > self.patient_until:
            raise OutOfPatience
        if self.spent > self._limit:
            raise _OverBudget

    @contextmanager
    def within(self, budget: float) -> Iterator[None]:
        """Leave the block early if it spends more than this."""
        self._limit = self.spent + budget
        try:
            with suppress(_OverBudget):
                yield
        finally:
            self._limit = math.inf
