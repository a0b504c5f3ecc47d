"""A server's large bids and quotes, which take too long to handle between two socket reads."""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import trio

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.model import bulk
from ibea_async.market.model.bids import Bid, Past
from ibea_async.market.model.errors import BidRefused
from ibea_async.market.model.representation import is_many
from ibea_async.support.concurrency import run_in_thread

from ..messages.definitions import BidMessage, FromBidder
from ..messages.msgpack_codec import decode_from_bidder
from .clocks import Deadlines
from .inbox import Judged

_T = TypeVar("_T")

MAX_WIDE_BUNDLES = 100_000
MAX_WIDE_ITEMS = 4_000_000
"""Judging a bid over many items takes work in step with the product of these two."""

_MOST_COLLISIONS = 200_000_000
"""Python hashes an int by its remainder, so chosen bundles can make each lookup a long search."""
_THREADS_EACH_WAY = 4


class SlowMessages:
    """Runs that work in a few threads, and in at most one for each bidder."""

    def __init__(self, auction: Auction, deadlines: Deadlines) -> None:
        self._auction = auction
        self._deadlines = deadlines
        self._readers = trio.Semaphore(_THREADS_EACH_WAY)
        self._writers = trio.Semaphore(_THREADS_EACH_WAY)
        self._own_thread = defaultdict[int, trio.CapacityLimiter](lambda: trio.CapacityLimiter(1))

    async def write(self, bidder: int, encode: Callable[[], bytes]) -> bytes:
        with self._deadlines.suspended(bidder, "writing"):
            return await self._in_thread(bidder, self._writers, encode)

    async def decode(self, bidder: int, payload: bytes, features: frozenset[str]) -> FromBidder:
        work = partial(decode_from_bidder, payload, features)
        return await self._in_thread(bidder, self._readers, work)

    async def _in_thread(self, bidder: int, threads: trio.Semaphore, work: Callable[[], _T]) -> _T:
        """Cancelling abandons the work, and the bidder's next waits for it to end."""
        async with threads:
            return await run_in_thread(work, limiter=self._own_thread[bidder])

    def is_slow(self, bidder: int, message: BidMessage) -> bool:
        bids = [message.bid, *message.bid.seats.values()]
        is_long = is_many(bids) or any(is_many(bid.entries) for bid in bids)
        return is_long or self._auction.roster.is_large(bidder)

    async def judge(self, bidder: int, message: BidMessage) -> Judged:
        """Judge a bid beside the auctioneer, who still has to see that its quote is open."""
        roster = self._auction.roster

        def work() -> Judged:
            try:
                if message.quote != roster.quotes_sent(bidder):
                    raise BidRefused("stale", f"quote {message.quote} is not open")
                _check_size(roster.past(bidder), message.bid)
                return Judged(message.quote, self._auction.judge(bidder, message.bid))
            except BidRefused as refusal:
                return Judged(message.quote, refusal.with_traceback(None))

        return await self._in_thread(bidder, self._readers, work)


def _check_seats(past: Past, bid: Bid) -> None:
    """The work on a seat with a few bundles is slight, whatever they are."""
    pasts = dict(enumerate(past.seats))
    for place, own in bid.seats.items():
        if is_many(own.entries) or is_many(pasts.get(place, past).prices):
            _check_size(pasts.get(place, past), own)


def _check_size(past: Past, bid: Bid) -> None:
    if bid.seats:
        _check_seats(past, bid)
        return
    earlier = bulk.PriceTable.of(past.prices).bundles
    offered = bulk.EntryTable.of(bid.entries).bundles
    if (bulk.union(earlier) | bulk.union(offered)).bit_count() <= bulk.MAX_SWEPT_ITEMS:
        return
    listed = [*earlier.tolist(), *offered.tolist()]
    if sum(count * count for count in Counter(map(hash, listed)).values()) > _MOST_COLLISIONS:
        raise BidRefused("too-many-entries", "too many of the bundles are equal modulo 2^61 - 1")
    bundles = set(listed)
    # A sale from before this limit may be past it already, and can go on with what it has.
    if len(bundles) > len(earlier) and (
        len(bundles) > MAX_WIDE_BUNDLES or sum(map(int.bit_count, bundles)) > MAX_WIDE_ITEMS
    ):
        raise BidRefused(
            "too-many-entries",
            f"a bidder whose bundles cover more than {bulk.MAX_SWEPT_ITEMS} items or units may "
            f"bid on {MAX_WIDE_BUNDLES:,} bundles in all, whose sizes add up to {MAX_WIDE_ITEMS:,}",
        )
