"""Which seats each bidder has.

A *seat* bids for one group of a bidder's bids, and wins at most one of them. With n bidders, the
seats of bidder b are numbered b, b + n, b + 2n and so on. So a bidder with one seat has its own
number for it, and no number depends on who bid first. A seat's *place* counts from 0 among its
bidder's, and is all that the bidder knows it by.
"""

import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

from attrs import field, frozen

MAX_SEATS = 250_000
"""Of one bidder."""
MAX_TIERS = 100

_T = TypeVar("_T")

TierSizes = Sequence[tuple[int, int]]
"""For each of a bidder's tiers in order, how many seats it has, and how many of them must win."""


class Tier(NamedTuple):
    """A bidder wins in at most one of its tiers, and there with at least ``least`` of the seats."""

    seats: range
    least: int


@frozen(eq=False)
class Seating:
    """``sizes`` has only the bidders who have taken seats. Any other has one."""

    bidder_count: int = sys.maxsize
    sizes: Mapping[int, TierSizes] = field(factory=dict)

    def with_seats(self, bidder: int, sizes: TierSizes) -> "Seating":
        return Seating(self.bidder_count, {**self.sizes, bidder: sizes})

    def bidder_of(self, seat: int) -> int:
        return seat % self.bidder_count

    def place_of(self, seat: int) -> int:
        return seat // self.bidder_count

    def seats_of(self, bidder: int) -> range:
        count = sum(size for size, _ in self.sizes[bidder]) if bidder in self.sizes else 1
        return range(bidder, bidder + count * self.bidder_count, self.bidder_count)

    def tiers_of(self, bidder: int) -> list[Tier]:
        seats, tiers = self.seats_of(bidder), []
        for size, least in self.sizes.get(bidder, [(1, 0)]):
            tiers.append(Tier(seats[:size], least))
            seats = seats[size:]
        return tiers

    @cached_property
    def tiered(self) -> dict[int, list[Tier]]:
        """The bidders whose tiers keep some of their seats from winning together, or alone."""
        return {
            bidder: self.tiers_of(bidder)
            for bidder, sizes in sorted(self.sizes.items())
            if len(sizes) > 1 or sizes[0][1] > 1
        }

    @property
    def seat_count(self) -> int:
        return self.bidder_count + sum(len(self.seats_of(bidder)) - 1 for bidder in self.sizes)

    def bidders_of(self, seats: Iterable[int]) -> set[int]:
        return {seat % self.bidder_count for seat in seats}

    def by_bidder(self, by_seat: Mapping[int, _T]) -> dict[int, dict[int, _T]]:
        """The same pairs, under each seat's bidder."""
        found: dict[int, dict[int, _T]] = {}
        for seat, value in by_seat.items():
            found.setdefault(seat % self.bidder_count, {})[seat] = value
        return found

    def by_place(self, by_seat: Mapping[int, _T]) -> dict[int, _T]:
        """For some seats of one bidder."""
        return {seat // self.bidder_count: value for seat, value in by_seat.items()}


ONE_SEAT_EACH = Seating()
