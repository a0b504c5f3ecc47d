"""A server's large bids and quotes, which take too long to handle between two socket reads."""

from collections import defaultdict
from collections.abc import Callable
from itertools import chain
from typing import TypeVar

import trio

from ..mechanism.auction import Auction
from ..mechanism.ledger import Seat
from ..model.bids import Bid
from ..model.bundles import FEW_BUNDLES
from ..model.errors import BidRefused
from ..wire.messages import Answer
from .sessions import Judged

_T = TypeVar("_T")

MAX_WIDE_BUNDLES = 100_000
MAX_WIDE_ITEMS = 4_000_000
"""Judging a bid over many items takes work in step with the product of these two."""

_THREADS = 4


class SlowMessages:
    """Runs that work in a few threads, and in at most one for each bidder."""

    def __init__(self, auction: Auction) -> None:
        self._auction = auction
        self._threads = trio.Semaphore(_THREADS)
        self._own_thread = defaultdict[int, trio.CapacityLimiter](lambda: trio.CapacityLimiter(1))

    async def in_thread(self, bidder: int, work: Callable[[], _T]) -> _T:
        """Cancelling abandons the work, and the bidder's next waits for it to end."""
        async with self._threads:
            limiter = self._own_thread[bidder]
            return await trio.to_thread.run_sync(work, limiter=limiter, abandon_on_cancel=True)

    def is_slow(self, bidder: int, answer: Answer) -> bool:
        return len(answer.bid.entries) > FEW_BUNDLES or self._auction.ledger.is_large(bidder)

    async def judge(self, bidder: int, answer: Answer) -> Judged:
        """Judge a bid beside the auctioneer, who still has to see that its quote is open."""
        seat = self._auction.ledger.seats[bidder]

        def work() -> Judged:
            try:
                if answer.quote != seat.quotes_sent:
                    raise BidRefused("stale", f"quote {answer.quote} is not open")
                _check_size(seat, answer.bid)
                return Judged(answer.quote, self._auction.judge(bidder, answer.bid))
            except BidRefused as refusal:
                return Judged(answer.quote, refusal.with_traceback(None))

        return await self.in_thread(bidder, work)


def _check_size(seat: Seat, bid: Bid) -> None:
    from ..model.arrays import union
    from ..model.subsets import MAX_SWEPT_ITEMS
    from ..model.tables import EntryTable, PriceTable

    earlier, offered = PriceTable.of(seat.revealed).bundles, EntryTable.of(bid.entries).bundles
    if (union(earlier) | union(offered)).bit_count() <= MAX_SWEPT_ITEMS:
        return
    bundles = set(chain(earlier.tolist(), offered.tolist()))
    # A sale from before this limit may be past it already, and can go on with what it has.
    if len(bundles) > len(earlier) and (
        len(bundles) > MAX_WIDE_BUNDLES or sum(map(int.bit_count, bundles)) > MAX_WIDE_ITEMS
    ):
        raise BidRefused(
            "too-many-entries",
            f"a bidder whose bundles cover more than {MAX_SWEPT_ITEMS} items may bid on "
            f"{MAX_WIDE_BUNDLES:,} bundles in all, whose sizes add up to {MAX_WIDE_ITEMS:,}",
        )
