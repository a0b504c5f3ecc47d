"""What a strategy's bidder must be able to do, and what it may do besides."""

from collections.abc import Iterable, Sequence
from typing import Protocol, runtime_checkable

from .bids import Bid, Past, Quote
from .bundles import Bundle
from .entries import Holding
from .or_bids import Group


class Bidder(Protocol):
    """Anything that answers quotes. A strategy makes one from a bidder's `Values` and the `Terms`.

    It need not inherit from this class. It may also have the members of any of the optional
    protocols: `CanJump`, `HearsRefusals`, `HearsGains`, `HearsNews`, `Resumes`, `KeepsTime`,
    `KnowsReserves`, `MayBlock`, `TakesSeats`, `ThreadSafe` and `Watches`. To answer each `Probe`
    with a bidder of your own, see `Bid`.
    """

    def bid(self, quote: Quote) -> Bid:
        """Answer ``quote``. An exception here ends `ibea_async.run` or `ibea_async.bid`."""


@runtime_checkable
class CanJump(Protocol):
    """A bidder that answers each quote that has ``may_jump`` with a `Bid` that has ``jump``.

    Attributes:
        can_jump: Unless this is True, no quote has ``may_jump``, and a sale whose `Terms` have
            ``requires_jumps`` refuses the bidder at the start.
    """

    @property
    def can_jump(self) -> bool:
        """Whether it jumps. A plain attribute will do."""


@runtime_checkable
class HearsRefusals(Protocol):
    """A bidder that is asked again after an unlawful bid. For any other, that is an error."""

    def refused(self, reason: str) -> None:
        """Hear why the last bid was refused. Any price in ``reason`` is money."""


@runtime_checkable
class HearsGains(Protocol):
    """A bidder that wants to know of a new holding before its next quote."""

    def gained(self, holding: Holding) -> None:
        """Hear of a new ``holding``, unless a quote brings it. Only a quote tells of a loss."""


@runtime_checkable
class HearsNews(Protocol):
    """A bidder that shows a served sale's news itself. It must also be `ThreadSafe`."""

    def heard(self, news: str) -> None:
        """Hear a line of ``news``, such as of a pause, which ``ibea bid`` then does not print."""


@runtime_checkable
class MayBlock(Protocol):
    """A bidder whose ``bid`` may wait, as for a person or a network.

    Attributes:
        blocking: If true, `run` calls ``bid`` in a thread, except in virtual time. In a served
            sale it is always called in a thread.
    """

    blocking: bool


@runtime_checkable
class ThreadSafe(Protocol):
    """A bidder that can hear news while its ``bid`` runs in another thread.

    Attributes:
        thread_safe: If true, ``gained`` and ``deadline_moved`` are called at once. Otherwise such
            news waits until ``bid`` returns.
    """

    thread_safe: bool


@runtime_checkable
class Watches(Protocol):
    """A bidder that reads the asks on a few bundles only, so that its quotes can be smaller.

    Attributes:
        watch: Those bundles, read once at the start. Under `run`, the ask on any other bundle may
            then be too low. If it is empty, the bidder is sent every ask. For a type checker,
            declare it as ``Iterable[int]``, or inherit from this class.
    """

    watch: Iterable[Bundle]


@runtime_checkable
class Resumes(Protocol):
    """A bidder that keeps state, and can rebuild it when it is restarted during a served sale."""

    def resumed(self, past: Past) -> None:
        """Take in ``past``, its earlier bidding, before the first quote."""


@runtime_checkable
class KeepsTime(Protocol):
    """A bidder that wants to know when the operator of a served sale moves its deadline."""

    def deadline_moved(self, seconds_left: float | None) -> None:
        """Hear of a pause, a resumption or an extension.

        Args:
            seconds_left: The time to answer the open quote, or None if no deadline is running.
        """


@runtime_checkable
class KnowsReserves(Protocol):
    """A bidder that allows for reserves itself, as one with values of its own must.

    Attributes:
        knows_reserves: Unless this is true, in a sale with reserves a bid raises `AuctionError`
            before it is sent if the strategy's values do not list that bundle at that much.
            In a tender, an attribute ``knows_tenders`` takes the place of this one.
    """

    knows_reserves: bool


@runtime_checkable
class TakesSeats(Protocol):
    """A bidder that answers for all its seats itself, as a person does.

    For OR bids on personal prices, a strategy that has ``knows_seats = True`` is called once for
    each group, and each bidder that it makes is quoted for that seat alone. So is any other, if
    the bids are too many to multiply out. But if the first bidder has this method, it is the only
    one. Its quotes and bids then have ``seats``, and ``gained`` is given holdings by place. A class
    that defines this method needs no ``knows_seats``.
    """

    def take_seats(self, groups: Sequence[Group]) -> None:
        """Hear of all the ``groups``, in the order of their places, before the first quote."""
