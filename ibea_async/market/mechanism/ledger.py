"""Prices, standing bids and holdings, and who is current.

Theory of operation
-------------------
The ledger has a seat for each bidder. A bidder is *current* while its standing bid answers its
present asks and agrees with its holding. Otherwise it is *behind*, and must be quoted again::

    current --(an ask rises, or it loses a holding that it repeats)--> behind and unquoted
    behind and unquoted --`quote_all`--> behind, with an open quote
    behind, with an open quote --`accept`--> current, or unquoted if its asks rose meanwhile
    behind, with an open quote --`accept` of a pass--> current for good
    current, or behind --`silence`--> current for good

Everyone starts behind and unquoted. Each change keeps these true, so that nothing has to scan:

- ``unquoted`` is the part of ``behind`` that has no open quote. It is empty after each step.
- ``contenders`` are the current bidders with a competitive entry. Only they can be raised.
- ``unfinished`` are the bidders, current or not, with a competitive entry or a `repeat`.
- ``with_past_offers`` has each bidder who has left an offer out of its bid, or lowered one.
- Asks never fall, and the holdings fit together.

Only the ledger's own methods change it, in one thread at a time. The `Auction` calls them all, but
for `take_touched`, which is for the one index that follows the contenders. Another thread may read
one bidder's seat, or `judge` its bid, while that bidder's quote is open: its past is then fixed.
"""

from collections.abc import Collection, Iterable, Mapping
from itertools import compress

from attrs import Factory, define

from ..model.asks import Asks
from ..model.bids import MAX_ENTRIES, Bid, Past, Quote
from ..model.bundles import Bundle
from ..model.entries import Holding
from ..model.errors import BidRefused
from ..model.prices import Prices, joined, overlaid, undercut
from ..model.representation import is_table
from ..model.terms import Terms
from ..solver.problem import Offers, Problem
from ..solver.rows import Rows
from .bidding_rules import admit
from .standing import NO_BID, StandingBid

MAX_BUNDLES = MAX_ENTRIES

_NO_PRICES = Asks()


@define
class _Seat:
    """Everything about one bidder."""

    personal_asks: Asks | None
    bid: StandingBid = NO_BID
    answered_asks: Asks | None = None
    open_quote: Quote | None = None
    quotes_sent: int = 0
    told_holding: Holding | None = None
    finals: Mapping[Bundle, int] = Factory(dict)
    revealed: Mapping[Bundle, int] = Factory(dict)
    """The last price bid on each bundle."""
    peaks: dict[Bundle, int] = Factory(dict)
    """The highest price bid on each bundle on which a lower one came after."""
    silent: bool = False
    is_done: bool = False
    """Whether it has passed or fallen silent, and so is never quoted again."""
    is_watching: bool = False


@define
class LawfulBid:
    """A bid that has been judged, and all that accepting it will write in its bidder's seat."""

    bid: Bid
    standing: StandingBid
    asks: Asks
    revealed: Mapping[Bundle, int]
    undercut: Mapping[Bundle, int]
    is_pass: bool = False
    """Whether it has no entry and no holding to keep, and so makes the last bid final."""


class Ledger:
    """Bidders are numbered from 0. Other code may read the public attributes, and change none."""

    def __init__(self, bidder_count: int, terms: Terms, rows: Rows, personal: bool) -> None:
        self.bidders = range(bidder_count)
        self._seats = [_Seat(_NO_PRICES if personal else None) for _ in range(bidder_count)]
        self.shared_asks = Asks()
        self.holdings: dict[int, Holding] = {}
        self._offers: dict[int, Offers] = {}
        self._offers_are_sorted = True
        self.behind = set(self.bidders)
        self.unquoted = set(self.bidders)
        self.contenders: set[int] = set()
        self.unfinished: set[int] = set()
        self.with_past_offers: set[int] = set()
        self._touched: set[int] = set()
        self.has_large_bids = False
        """Whether anyone has bid on more than a few bundles, which can make any step slow."""
        self._terms = terms
        self.rows = rows
        self.supply = self.rows.supply
        self._watchers: dict[Bundle, set[int]] = {}
        """The current anonymous bidders on each bundle, less those with large bids."""
        self._large_watchers: set[int] = set()

    @property
    def offers(self) -> Mapping[int, Offers]:
        """The standing prices in the order of the bidders, so that arrival order breaks no ties."""
        if not self._offers_are_sorted:
            self._offers, self._offers_are_sorted = dict(sorted(self._offers.items())), True
        return self._offers

    def problem(self) -> Problem:
        """That of all the standing bids."""
        return Problem(self.offers, self.rows)

    def asks(self, bidder: int) -> Asks:
        return self._seats[bidder].personal_asks or self.shared_asks

    def bid(self, bidder: int) -> StandingBid:
        return self._seats[bidder].bid

    def open_quote(self, bidder: int) -> Quote | None:
        return self._seats[bidder].open_quote

    def quotes_sent(self, bidder: int) -> int:
        """That is also the number of its latest quote."""
        return self._seats[bidder].quotes_sent

    def told_holding(self, bidder: int) -> Holding | None:
        """The holding in the bidder's latest quote, or in a message since."""
        return self._seats[bidder].told_holding

    def past(self, bidder: int) -> Past:
        seat = self._seats[bidder]
        return Past(seat.bid.entries, seat.revealed, seat.finals)

    def most_bid(self, bidder: int, bundle: Bundle) -> int:
        """The highest price that the bidder has ever offered for a bundle that it bid on."""
        seat = self._seats[bidder]
        return max(seat.revealed[bundle], seat.peaks.get(bundle, 0))

    def still_offers(self, bidder: int, bundle: Bundle) -> bool:
        """Whether the bidder's highest offer for a bundle that it bid on is in its standing bid."""
        return self.bid(bidder).prices.get(bundle) == self.most_bid(bidder, bundle)

    def highest_offers(self, bidder: int) -> Prices:
        """The highest price that the bidder has ever offered for each bundle."""
        seat = self._seats[bidder]
        peaks = {b: price for b, price in seat.peaks.items() if price > seat.revealed[b]}
        return overlaid(seat.revealed, peaks) if peaks else seat.revealed

    def is_silent(self, bidder: int) -> bool:
        return self._seats[bidder].silent

    def is_anonymous(self, bidder: int) -> bool:
        return self._seats[bidder].personal_asks is None

    def is_large(self, bidder: int) -> bool:
        """Whether the bidder's past bids or its asks are so many that work on them is slow."""
        revealed = self._seats[bidder].revealed
        return self.has_large_bids and (is_table(revealed) or self.asks(bidder).is_large)

    def judge(self, bidder: int, bid: Bid, offers_bind: bool = True) -> LawfulBid:
        """Changes nothing, and reads only what stays fixed while the bidder's quote is open."""
        seat = self._seats[bidder]
        if (quote := seat.open_quote) is None:
            raise BidRefused("stale", "there is no quote to answer")
        if bid.jump and not quote.headroom:  # There is nothing to jump, so it is a plain bid.
            bid = Bid(bid.entries, bid.steps)
        standing, asks = admit(bid, quote, seat.finals, self._terms)
        if offers_bind and not standing.entries and not _is_far_outbid(seat, quote):
            return LawfulBid(bid, seat.bid.made_final(), asks, seat.revealed, {}, is_pass=True)
        if len(revealed := overlaid(seat.revealed, standing.prices)) > MAX_BUNDLES:
            raise BidRefused(
                "too-many-entries", f"a bidder may bid on {MAX_BUNDLES:,} bundles in all"
            )
        is_all_at_ask = len(standing.competitive) == len(standing.entries)  # Asks never fall.
        earlier = {} if is_all_at_ask else undercut(seat.revealed, standing.prices)
        return LawfulBid(bid, standing, asks, revealed, earlier)

    def accept(self, bidder: int, lawful: LawfulBid) -> None:
        seat, asks, revealed = self._seats[bidder], lawful.asks, lawful.revealed
        self.has_large_bids |= is_table(revealed)
        for bundle, price in lawful.undercut.items():
            seat.peaks[bundle] = max(price, seat.peaks.get(bundle, 0))
        if lawful.bid.steps or lawful.bid.jump:
            seat.personal_asks = asks
        seat.open_quote, seat.answered_asks, seat.revealed = None, asks, revealed
        seat.is_done = lawful.is_pass
        if seat.peaks or len(revealed) > len(lawful.standing.prices):
            self.with_past_offers.add(bidder)
        else:
            self.with_past_offers.discard(bidder)
        self._replace_bid(bidder, lawful.standing)

    def silence(self, bidder: int) -> None:
        seat = self._seats[bidder]
        seat.silent, seat.is_done, seat.open_quote = True, True, None
        self._replace_bid(bidder, seat.bid.made_final())

    def note_told(self, gains: Mapping[int, Holding]) -> None:
        """These bidders are being told of new holdings, without a quote."""
        for bidder, holding in gains.items():
            self._seats[bidder].told_holding = holding

    def take_touched(self) -> set[int]:
        """The bidders who may have joined or left the contenders since the last call."""
        touched, self._touched = self._touched, set()
        return touched

    def quote_all(self, headroom: Mapping[int, int]) -> dict[int, Quote]:
        if not self.unquoted:
            return {}
        # A new set each time, since one that was ever large stays slow to walk.
        bidders, self.unquoted = sorted(self.unquoted), set()
        return {bidder: self._quote(bidder, headroom.get(bidder, 0)) for bidder in bidders}

    def _quote(self, bidder: int, headroom: int) -> Quote:
        seat = self._seats[bidder]
        holding = seat.told_holding = self.holdings.get(bidder)
        standing, may_jump = (seat.bid.entries, holding is None) if headroom else ((), False)
        seat.open_quote = Quote(self.asks(bidder), holding, headroom, standing, None, may_jump)
        seat.quotes_sent += 1
        return seat.open_quote

    def hold(self, allocation: Mapping[int, Bundle]) -> list[int]:
        """Make an allocation the holdings, and return the bidders whose holding changed."""
        before, after, changed = self.holdings, {}, []
        for bidder, bundle in allocation.items():
            holding, price = before.get(bidder), self._offers[bidder][bundle]
            if holding is None or holding != (bundle, price):
                holding = Holding(bundle, price)
                changed.append(bidder)
            after[bidder] = holding
        changed += before.keys() - after.keys()
        if changed:
            self.holdings = after
            changed.sort()
        for bidder in changed:
            self._review(bidder)
        return changed

    def drop(self, bidder: int) -> None:
        """Give a bidder its own copy of the shared table."""
        self._unwatch(bidder)
        self._seats[bidder].personal_asks = self.shared_asks.updated({}, _few(self.offers[bidder]))

    def raise_asks(self, bidders: Iterable[int]) -> None:
        """Raise each competitive bundle of these bidders by one increment, in their own tables."""
        shared: list[Mapping[Bundle, int]] = []
        for bidder in bidders:
            seat = self._seats[bidder]
            if seat.personal_asks is None:
                shared.append(seat.bid.raised_prices())
            else:
                changes, keep = seat.bid.raised_prices(), _few(seat.revealed)
                seat.personal_asks = seat.personal_asks.updated(changes, keep)
                self._mark_behind(bidder)
        if shared:
            self._raise_shared(joined(shared))

    def _raise_shared(self, changes: Mapping[Bundle, int]) -> None:
        before, watchers = self.shared_asks, self._watchers
        after = self.shared_asks = before.updated(changes)
        if not is_table(changes):
            risen = [
                bundle
                for subset, price in changes.items()
                for bundle in watchers
                if subset & bundle == subset and before[bundle] < price
            ]
        else:
            risen = list(compress(watchers, before.on(watchers) != after.on(watchers)))
        large = [b for b in self._large_watchers if self._seats[b].bid.sees_change(before, after)]
        for bidder in set(large).union(*(watchers[bundle] for bundle in set(risen))):
            self._mark_behind(bidder)

    def _replace_bid(self, bidder: int, bid: StandingBid) -> None:
        seat = self._seats[bidder]
        self._unwatch(bidder)
        seat.bid = bid
        if len(bid.competitive) < len(bid.entries) and (finals := bid.final_prices()):
            seat.finals = overlaid(finals, seat.finals)
        if bid.entries:
            self._offers_are_sorted &= bidder in self._offers
            self._offers[bidder] = bid.prices
        else:
            self._offers.pop(bidder, None)
        if bid.is_finished:
            self.unfinished.discard(bidder)
        else:
            self.unfinished.add(bidder)
        self._review(bidder)

    def _review(self, bidder: int) -> None:
        seat = self._seats[bidder]
        if not seat.is_done and not self._is_current(bidder):
            self._mark_behind(bidder)
            return
        self.behind.discard(bidder)
        self.unquoted.discard(bidder)
        self._touched.add(bidder)
        if seat.bid.competitive:
            self.contenders.add(bidder)
        else:
            self.contenders.discard(bidder)
        if seat.personal_asks is None and not seat.is_done:
            seat.is_watching = True
            if is_table(seat.bid.prices):
                self._large_watchers.add(bidder)
            else:
                for bundle in seat.bid.prices:
                    self._watchers.setdefault(bundle, set()).add(bidder)

    def _is_current(self, bidder: int) -> bool:
        seat = self._seats[bidder]
        if seat.open_quote is not None or seat.answered_asks is None:
            return False
        if not seat.bid.agrees_with(self.holdings.get(bidder)):
            return False
        asks = seat.personal_asks or self.shared_asks
        return asks is seat.answered_asks or not seat.bid.sees_change(seat.answered_asks, asks)

    def _mark_behind(self, bidder: int) -> None:
        self.behind.add(bidder)
        self.contenders.discard(bidder)
        self._touched.add(bidder)
        self._unwatch(bidder)
        if self._seats[bidder].open_quote is None:
            self.unquoted.add(bidder)

    def _unwatch(self, bidder: int) -> None:
        seat = self._seats[bidder]
        if seat.is_watching:
            seat.is_watching = False
            self._large_watchers.discard(bidder)
            for bundle in _few(seat.bid.prices):
                watchers = self._watchers[bundle]
                watchers.discard(bidder)
                if not watchers:
                    del self._watchers[bundle]


def _is_far_outbid(seat: _Seat, quote: Quote) -> bool:
    """Whether others have lifted the shared asks too far for any standing entry to be `final`.

    A `final` entry is at most one under its ask, so an offer of 5 cannot be one once the ask is 7.
    That is when a straightforward bidder passes. Its entries then bind as past offers, which keeps
    a crowd of losers out of every solve.
    """
    offers = seat.bid.prices.items()
    return seat.personal_asks is None and all(price < quote.asks[b] - 1 for b, price in offers)


def _few(prices: Mapping[Bundle, int]) -> Collection[Bundle]:
    return () if is_table(prices) else prices
