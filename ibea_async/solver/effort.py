"""Counting a solver's work. Counts and not seconds, so that one seed gives one run."""

import math

from ..model.errors import AuctionError


class Interrupted(AuctionError):
    """A solve was stopped from another thread."""


class OverBudget(Exception):
    """The work has passed its budget, and another method should go on."""


class Effort:
    """One unit is about a microsecond of an ordinary core."""

    def __init__(self) -> None:
        self.spent = 0
        self.budget: float = math.inf
        self.is_interrupted = False

    def check(self) -> None:
        if self.is_interrupted:
            raise Interrupted("the solve was interrupted")

    def spend(self, units: int) -> None:
        self.spent += units
        self.check()
        if self.spent > self.budget:
            raise OverBudget
