"""Prices, standing bids and holdings, and which seats are current.

Theory of operation
-------------------
Each bidder has a *seat*, and one with OR bids may take more, as `model.seating` explains. Here each
seat bids by itself, and `Roster` speaks for a bidder's seats together. A seat is *current* while
its standing bid answers its present asks and agrees with its holding. Otherwise it is *behind*, and
must be quoted again::

    current --(an ask rises, it loses a holding that it repeats, or a probe)--> behind and unquoted
    behind and unquoted --`quote_all`--> behind, with an open quote
    behind, with an open quote --`accept`--> current, or unquoted if its asks rose meanwhile
    behind, with an open quote --`accept` of a pass--> current for good
    current, or behind --`silence`--> current for good

Every seat starts behind and unquoted. A bidder with several is *busy* while any has an open quote.
Its others are then neither raised nor quoted. Each change keeps these true, so that nothing scans:

- ``unquoted`` is the part of ``behind`` that has no open quote. After a step, all those are busy.
- ``contenders`` are current, not busy, not probed, and have a competitive entry. A rule can raise
  only those. A probed seat is raised only in full rounds, as `probing` explains.
- ``unfinished`` are the seats, current or not, with a competitive entry or a `repeat`.
- ``with_past_offers`` has each seat that has left an offer out of its bid, or lowered one.
- Asks never fall, and the holdings fit together.

Only the ledger's own methods change it, in one thread at a time. The `Auction` and its roster call
them all, but for `take_touched`, which is for the one index that follows the contenders. Another
thread may read a seat, or `judge` its bid, while its bidder's quote is open: its past is fixed.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import compress

from attrs import Factory, define, evolve

from ..model.asks import Asks
from ..model.bids import MAX_ENTRIES, Bid, Past, Quote
from ..model.bundles import Bundle
from ..model.entries import Holding
from ..model.errors import BidRefused
from ..model.prices import Prices, joined, overlaid, undercut
from ..model.probes import Probe
from ..model.representation import is_table
from ..model.seating import Seating, TierSizes
from ..model.terms import Terms
from ..solver.problem import Offers, Problem
from ..solver.rows import Rows
from .bidding_rules import admit
from .probed_bids import ProbeAnswer, admit_probed
from .standing import NO_BID, StandingBid

MAX_BUNDLES = MAX_ENTRIES

_NO_PRICES = Asks()


@define
class _Seat:
    """Everything about one seat."""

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
    probe: Probe | None = None
    """For its next quote."""
    answer: ProbeAnswer | None = None
    """To the probe in its last quote."""


@define
class LawfulBid:
    """A bid that has been judged, and all that accepting it will write in its seat."""

    bid: Bid
    standing: StandingBid
    asks: Asks
    revealed: Mapping[Bundle, int]
    undercut: Mapping[Bundle, int]
    new_bundles: int = 0
    is_pass: bool = False
    """Whether it has no entry and no holding to keep, and so makes the last bid final."""
    answer: ProbeAnswer | None = None


class Ledger:
    """Other code may read the public attributes, and change none."""

    def __init__(self, bidder_count: int, terms: Terms, rows: Rows, personal: bool) -> None:
        self.bidders = range(bidder_count)
        self._seats = {seat: _Seat(_NO_PRICES if personal else None) for seat in self.bidders}
        self.seats = self._seats.keys()
        self.shared_asks = Asks()
        self.holdings: dict[int, Holding] = {}
        self._offers: dict[int, Offers] = {}
        self._offers_are_sorted = True
        self.behind = set(self.bidders)
        self.unquoted = set(self.bidders)
        self.contenders: set[int] = set()
        self.unfinished: set[int] = set()
        self.with_past_offers: set[int] = set()
        self.probed: set[int] = set()
        """The seats whose bids are probed, each of which is a whole bidder."""
        self._touched: set[int] = set()
        self._busy: set[int] = set()
        self.has_large_bids = False
        """Whether anyone has bid on more than a few bundles, which can make any step slow."""
        self._terms = terms
        self.rows = evolve(rows, seating=Seating(bidder_count))
        self.seating = self.rows.seating
        self.supply = self.rows.supply
        self._watchers: dict[Bundle, set[int]] = {}
        """The current anonymous seats on each bundle, less those with large bids."""
        self._large_watchers: set[int] = set()

    @property
    def offers(self) -> Mapping[int, Offers]:
        """The standing prices in the order of the seats, so that arrival order breaks no ties."""
        if not self._offers_are_sorted:
            self._offers, self._offers_are_sorted = dict(sorted(self._offers.items())), True
        return self._offers

    def problem(self) -> Problem:
        """That of all the standing bids."""
        return Problem(self.offers, self.rows, self.unfinished)

    def seats_of(self, bidder: int | None) -> Sequence[int]:
        """None has none, so this may be asked of the pivot in either phase."""
        return () if bidder is None else self.seating.seats_of(bidder)

    def asks(self, seat: int) -> Asks:
        return self._seats[seat].personal_asks or self.shared_asks

    def bid(self, seat: int) -> StandingBid:
        return self._seats[seat].bid

    def open_quote(self, seat: int) -> Quote | None:
        return self._seats[seat].open_quote

    def quotes_sent(self, seat: int) -> int:
        """That is also the number of its latest quote."""
        return self._seats[seat].quotes_sent

    def told_holding(self, seat: int) -> Holding | None:
        """The holding in the seat's latest quote, or in a message since."""
        return self._seats[seat].told_holding

    def past(self, seat: int) -> Past:
        own = self._seats[seat]
        return Past(own.bid.entries, own.revealed, own.finals)

    def most_bid(self, seat: int, bundle: Bundle) -> int:
        """The highest price that the seat has ever offered for a bundle that it bid on."""
        own = self._seats[seat]
        return max(own.revealed[bundle], own.peaks.get(bundle, 0))

    def still_offers(self, seat: int, bundle: Bundle) -> bool:
        """Whether the seat's highest offer for a bundle that it bid on is in its standing bid."""
        return self.bid(seat).prices.get(bundle) == self.most_bid(seat, bundle)

    def highest_offers(self, seat: int) -> Prices:
        """The highest price that the seat has ever offered for each bundle."""
        own = self._seats[seat]
        peaks = {b: price for b, price in own.peaks.items() if price > own.revealed[b]}
        return overlaid(own.revealed, peaks) if peaks else own.revealed

    def is_silent(self, seat: int) -> bool:
        return self._seats[seat].silent

    def is_done(self, seat: int) -> bool:
        return self._seats[seat].is_done

    def answer(self, seat: int) -> ProbeAnswer | None:
        return self._seats[seat].answer

    def is_anonymous(self, seat: int) -> bool:
        return self._seats[seat].personal_asks is None

    def is_large(self, seat: int) -> bool:
        """Whether the seat's past bids or its asks are so many that work on them is slow."""
        revealed = self._seats[seat].revealed
        return self.has_large_bids and (is_table(revealed) or self.asks(seat).is_large)

    def add_seats(self, bidder: int, sizes: TierSizes) -> None:
        """For a bidder who is about to make its first bid, which then answers for each."""
        self.seating = self.seating.with_seats(bidder, sizes)
        self.rows = evolve(self.rows, seating=self.seating)
        for seat in self.seating.seats_of(bidder)[1:]:
            self._seats[seat] = _Seat(_NO_PRICES)

    def set_busy(self, bidder: int, is_busy: bool) -> None:
        self._touched |= (own := self.unfinished.intersection(self.seating.seats_of(bidder)))
        if is_busy:
            self._busy.add(bidder)
            self.contenders -= own
        else:
            self._busy.discard(bidder)
            self.contenders.update([s for s in own - self.behind if self._seats[s].bid.competitive])

    def judge(self, seat: int, bid: Bid, offers_bind: bool = True) -> LawfulBid:
        """Changes nothing, and reads only what stays fixed while the seat's quote is open."""
        own = self._seats[seat]
        if (quote := own.open_quote) is None:
            raise BidRefused("stale", "there is no quote to answer")
        if bid.probed or seat in self.probed:
            return self._judge_probed(seat, bid, quote)
        if bid.jump and not quote.headroom:  # There is nothing to jump, so it is a plain bid.
            bid = Bid(bid.entries, bid.steps)
        standing, asks = admit(bid, quote, own.finals, self._terms)
        if offers_bind and not standing.entries and not _is_far_outbid(own, quote):
            return LawfulBid(bid, own.bid.made_final(), asks, own.revealed, {}, is_pass=True)
        if len(revealed := overlaid(own.revealed, standing.prices)) > MAX_BUNDLES:
            raise BidRefused(
                "too-many-entries", f"a bidder may bid on {MAX_BUNDLES:,} bundles in all"
            )
        is_all_at_ask = len(standing.competitive) == len(standing.entries)  # Asks never fall.
        earlier = {} if is_all_at_ask else undercut(own.revealed, standing.prices)
        return LawfulBid(bid, standing, asks, revealed, earlier, len(revealed) - len(own.revealed))

    def _judge_probed(self, seat: int, bid: Bid, quote: Quote) -> LawfulBid:
        own = self._seats[seat]
        if not self._terms.allows_probes:
            raise BidRefused("probes", "probes need personal prices and Vickrey payments")
        if not bid.probed or (own.quotes_sent > 1 and seat not in self.probed):
            began = "without" if bid.probed else "with"
            raise BidRefused("probes", f"this bidder began {began} probes, and must go on so")
        if not bid.entries:  # Its holding stays, since no bundle of its ever leaves its bid.
            return LawfulBid(bid, own.bid.made_final(), quote.asks, own.revealed, {}, is_pass=True)
        standing, asks, answer = admit_probed(bid, quote, own.bid, self._terms)
        return LawfulBid(bid, standing, asks, standing.prices, {}, answer=answer)

    def accept(self, seat: int, lawful: LawfulBid) -> None:
        own, asks, revealed = self._seats[seat], lawful.asks, lawful.revealed
        self.has_large_bids |= is_table(revealed)
        for bundle, price in lawful.undercut.items():
            own.peaks[bundle] = max(price, own.peaks.get(bundle, 0))
        if lawful.bid.probed:
            self.probed.add(seat)
        if lawful.bid.steps or lawful.bid.jump or lawful.bid.probed:
            own.personal_asks = asks
        own.open_quote, own.answered_asks, own.revealed = None, asks, revealed
        own.is_done, own.answer = lawful.is_pass, lawful.answer
        if own.peaks or len(revealed) > len(lawful.standing.prices):
            self.with_past_offers.add(seat)
        else:
            self.with_past_offers.discard(seat)
        self._replace_bid(seat, lawful.standing)

    def silence(self, seat: int) -> None:
        own = self._seats[seat]
        own.silent, own.is_done, own.open_quote = True, True, None
        self._replace_bid(seat, own.bid.made_final())

    def note_told(self, gains: Mapping[int, Holding]) -> None:
        """These seats are being told of new holdings, without a quote."""
        for seat, holding in gains.items():
            self._seats[seat].told_holding = holding

    def take_touched(self) -> set[int]:
        """The seats who may have joined or left the contenders since the last call."""
        touched, self._touched = self._touched, set()
        return touched

    def quote_all(self, headroom: Mapping[int, int]) -> dict[int, Quote]:
        if not self.unquoted:
            return {}
        # A new set each time, since one that was ever large stays slow to walk.
        seats, self.unquoted = sorted(self.unquoted), set()
        if self._busy:
            self.unquoted = {seat for seat in seats if self.seating.bidder_of(seat) in self._busy}
            seats = [seat for seat in seats if seat not in self.unquoted]
        return {seat: self._quote(seat, headroom.get(seat, 0)) for seat in seats}

    def _quote(self, seat: int, headroom: int) -> Quote:
        own = self._seats[seat]
        holding = own.told_holding = self.holdings.get(seat)
        standing, may_jump = (own.bid.entries, holding is None) if headroom else ((), False)
        own.open_quote = Quote(
            self.asks(seat), holding, headroom, standing, None, may_jump, probe=own.probe
        )
        own.quotes_sent, own.probe = own.quotes_sent + 1, None
        return own.open_quote

    def hold(self, allocation: Mapping[int, Bundle]) -> list[int]:
        """Make an allocation the holdings, and return the seats whose holding changed."""
        before, after, changed = self.holdings, {}, []
        for seat, bundle in allocation.items():
            holding, price = before.get(seat), self._offers[seat][bundle]
            if holding is None or holding != (bundle, price):
                holding = Holding(bundle, price)
                changed.append(seat)
            after[seat] = holding
        changed += before.keys() - after.keys()
        if changed:
            self.holdings = after
            changed.sort()
        for seat in changed:
            self._review(seat)
        return changed

    def drop(self, seat: int) -> None:
        """Give a seat its own copy of the shared table."""
        self._unwatch(seat)
        self._seats[seat].personal_asks = self.shared_asks.updated({}, _few(self.offers[seat]))

    def raise_asks(self, seats: Iterable[int]) -> None:
        """Raise each competitive bundle of these seats by one increment, in their own tables."""
        shared: list[Mapping[Bundle, int]] = []
        for seat in seats:
            own = self._seats[seat]
            if own.personal_asks is None:
                shared.append(own.bid.raised_prices())
            else:
                changes, keep = own.bid.raised_prices(), _few(own.revealed)
                own.personal_asks = own.personal_asks.updated(changes, keep)
                self._mark_behind(seat)
        if shared:
            self._raise_shared(joined(shared))

    def send_probe(self, seat: int, probe: Probe) -> None:
        """To a seat with no open quote."""
        self._seats[seat].probe = probe
        self._mark_behind(seat)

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
        for seat in set(large).union(*(watchers[bundle] for bundle in set(risen))):
            self._mark_behind(seat)

    def _replace_bid(self, seat: int, bid: StandingBid) -> None:
        own = self._seats[seat]
        self._unwatch(seat)
        own.bid = bid
        if len(bid.competitive) < len(bid.entries) and (finals := bid.final_prices()):
            own.finals = overlaid(finals, own.finals)
        if bid.entries:
            self._offers_are_sorted &= seat in self._offers
            self._offers[seat] = bid.prices
        else:
            self._offers.pop(seat, None)
        if bid.is_finished:
            self.unfinished.discard(seat)
        else:
            self.unfinished.add(seat)
        self._review(seat)

    def _review(self, seat: int) -> None:
        own = self._seats[seat]
        if not own.is_done and not self._is_current(seat):
            self._mark_behind(seat)
            return
        self.behind.discard(seat)
        self.unquoted.discard(seat)
        self._touched.add(seat)
        is_busy = self._busy and self.seating.bidder_of(seat) in self._busy
        if own.bid.competitive and not is_busy and seat not in self.probed:
            self.contenders.add(seat)
        else:
            self.contenders.discard(seat)
        if own.personal_asks is None and not own.is_done:
            own.is_watching = True
            if is_table(own.bid.prices):
                self._large_watchers.add(seat)
            else:
                for bundle in own.bid.prices:
                    self._watchers.setdefault(bundle, set()).add(seat)

    def _is_current(self, seat: int) -> bool:
        own = self._seats[seat]
        if own.open_quote is not None or own.answered_asks is None:
            return False
        if not own.bid.agrees_with(self.holdings.get(seat)):
            return False
        asks = own.personal_asks or self.shared_asks
        return asks is own.answered_asks or not own.bid.sees_change(own.answered_asks, asks)

    def _mark_behind(self, seat: int) -> None:
        self.behind.add(seat)
        self.contenders.discard(seat)
        self._touched.add(seat)
        self._unwatch(seat)
        if self._seats[seat].open_quote is None:
            self.unquoted.add(seat)

    def _unwatch(self, seat: int) -> None:
        own = self._seats[seat]
        if own.is_watching:
            own.is_watching = False
            self._large_watchers.discard(seat)
            for bundle in _few(own.bid.prices):
                watchers = self._watchers[bundle]
                watchers.discard(seat)
                if not watchers:
                    del self._watchers[bundle]


def _is_far_outbid(own: _Seat, quote: Quote) -> bool:
    """Whether others have lifted the shared asks too far for any standing entry to be `final`.

    A `final` entry is at most one under its ask, so an offer of 5 cannot be one once the ask is 7.
    That is when a straightforward bidder passes. Its entries then bind as past offers, which keeps
    a crowd of losers out of every solve.
    """
    offers = own.bid.prices.items()
    return own.personal_asks is None and all(price < quote.asks[b] - 1 for b, price in offers)


def _few(prices: Mapping[Bundle, int]) -> Collection[Bundle]:
    return () if is_table(prices) else prices
