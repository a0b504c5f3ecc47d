"""What waits for the auctioneer: logins, bids, lost connections and the operator's orders."""

import math
from collections import deque
from collections.abc import Callable

import trio
from attrs import Factory, define, frozen

from ibea_async.market.mechanism.roster import Lawful
from ibea_async.market.model.errors import BidRefused

from ..journal.records import Record
from ..messages.definitions import BidMessage, Receipt
from .sessions import Session

_GATHERING_SECONDS = 0.005


class Joined:
    """The session has logged in."""


class Left:
    """The session's connection has ended."""


@frozen
class Judged:
    """A bid on the quote of this number, which a thread has judged already."""

    quote: int
    verdict: Lawful | BidRefused


Event = Joined | Left | BidMessage | Judged | Receipt
_OnTurn = Callable[[], Record | None]


@define
class _Order:
    record: Record
    on_turn: _OnTurn | None
    is_awaited: bool = True
    done: trio.Event = Factory(trio.Event)
    was_obeyed: bool = False


class Inbox:
    """Events pile up while the auctioneer is busy, and it takes them all at once."""

    def __init__(self) -> None:
        self._events: list[tuple[Session, Event]] = []
        self._senders: set[Session] = set()
        self.has_operator = False
        self._orders: deque[_Order] = deque()
        self._auctioneer, self._readers = trio.lowlevel.ParkingLot(), trio.lowlevel.ParkingLot()

    def put(self, session: Session, event: Event) -> None:
        self._events.append((session, event))
        self._senders.add(session)
        if self._auctioneer:
            self._auctioneer.unpark()

    async def wait_until_read(self, session: Session) -> None:
        """So that no bidder can fill the inbox, however long a solve takes."""
        if session in self._senders:
            await self._readers.park()

    async def order(self, record: Record, on_turn: _OnTurn | None = None) -> bool:
        """Pass on an operator's order. On return it is in the journal, unless it came too late.

        ``on_turn`` is called just before the commit, and gives more of the record. An order with
        one is withdrawn if that gives None, or this is cancelled before. Any other stands.
        """
        self._orders.append(order := _Order(record, on_turn))
        self._auctioneer.unpark()
        try:
            await order.done.wait()
        finally:
            order.is_awaited = False
        return order.was_obeyed

    async def wait(self, until: float) -> None:
        """Wait for an event, an order, or that time on Trio's clock."""
        if self._events or self._orders:
            await trio.lowlevel.checkpoint()
        elif until == math.inf:
            await self._auctioneer.park()
        else:
            with trio.CancelScope(deadline=until):
                await self._auctioneer.park()

    async def gather(self, senders: int, seconds: float) -> None:
        """Let events pile up for so long, or until there is an order or so many have sent one."""
        with trio.move_on_after(seconds):
            while len(self._senders) < senders and not self._orders:
                await trio.sleep(_GATHERING_SECONDS)

    def take_events(self) -> list[tuple[Session, Event]]:
        events, self._events, self._senders = self._events, [], set()
        if self._readers:
            self._readers.unpark_all()
        return events

    def bidders_with_bids(self) -> set[int]:
        return {s.bidder for s, event in self._events if type(event) in (BidMessage, Judged)}

    def drop_events_of(self, bidder: int) -> set[Session]:
        """Forget all that has come from this bidder's logins, and return those."""
        sessions = {session for session, _ in self._events if session.bidder == bidder}
        self._events = [pair for pair in self._events if pair[0] not in sessions]
        return sessions

    def next_verb(self) -> str | None:
        """The verb of the oldest order, which stays here until `finish_order`."""
        return self._orders[0].record["operator"] if self._orders else None

    def begin_order(self) -> Record | None:
        """The oldest order's whole record, or None if it has been withdrawn."""
        order = self._orders[0]
        if order.on_turn is None:
            return order.record
        rest = order.on_turn() if order.is_awaited else None
        return None if rest is None else order.record | rest

    def finish_order(self, was_obeyed: bool) -> None:
        order = self._orders.popleft()
        order.was_obeyed = was_obeyed
        order.done.set()
