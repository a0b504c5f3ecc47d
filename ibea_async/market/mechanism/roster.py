"""The bidders, each of whom has one open quote at most, however many seats it has.

All that a driver, an operator or a report asks about a bidder, it asks here. For a bidder with one
seat, that is just what the ledger says of the seat.
"""

from collections.abc import Mapping

from attrs import define

from ..model.asks import Asks
from ..model.bids import Bid, Gained, Past, Quote
from ..model.entries import Holding
from ..model.errors import BidRefused
from ..model.representation import FEW_BUNDLES
from ..model.seating import MAX_SEATS, MAX_TIERS, TierSizes
from ..solver.problem import Problem
from .ledger import MAX_BUNDLES, LawfulBid, Ledger

_NO_ASKS = Asks()


@define
class LawfulSeats:
    """A judged bid that has ``seats``, with the verdict on each by its place."""

    bid: Bid
    seats: dict[int, LawfulBid]
    bundles: int
    """How many all the bidder's seats will then have bid on."""


Lawful = LawfulBid | LawfulSeats


@define
class _Seated:
    """A bidder who has taken seats."""

    quotes_sent: int = 1
    open_quote: Quote | None = None
    bundles: int = 0


class Roster:
    def __init__(self, ledger: Ledger, allows_seats: bool) -> None:
        self._ledger = ledger
        self._allows_seats = allows_seats
        self._seated: dict[int, _Seated] = {}

    def open_quote(self, bidder: int) -> Quote | None:
        seated = self._seated.get(bidder)
        return self._ledger.open_quote(bidder) if seated is None else seated.open_quote

    def quotes_sent(self, bidder: int) -> int:
        """That is also the number of its latest quote."""
        seated = self._seated.get(bidder)
        return self._ledger.quotes_sent(bidder) if seated is None else seated.quotes_sent

    def has_seats(self, bidder: int) -> bool:
        return bidder in self._seated

    def is_silent(self, bidder: int) -> bool:
        return self._ledger.is_silent(bidder)

    def is_final(self, bidder: int) -> bool:
        """Whether all its standing entries are last-and-final."""
        ledger, seats = self._ledger, self._ledger.seating.seats_of(bidder)
        return ledger.unfinished.isdisjoint(seats) and all(ledger.bid(s).is_final for s in seats)

    def has_entries(self, bidder: int) -> bool:
        return any(self._ledger.bid(s).entries for s in self._ledger.seating.seats_of(bidder))

    def bundles_bid_on(self, bidder: int) -> int:
        seated = self._seated.get(bidder)
        return len(self._ledger.past(bidder).prices) if seated is None else seated.bundles

    def bundles_revealed(self) -> int:
        return sum(map(self.bundles_bid_on, self._ledger.bidders))

    def is_large(self, bidder: int) -> bool:
        """Whether work on its bids or its quotes is slow."""
        seated = self._seated.get(bidder)
        return self._ledger.is_large(bidder) if seated is None else seated.bundles > FEW_BUNDLES

    def past(self, bidder: int) -> Past:
        ledger = self._ledger
        if bidder not in self._seated:
            return ledger.past(bidder)
        seats = list(map(ledger.past, ledger.seating.seats_of(bidder)))
        return Past((), {}, {}, seats, ledger.seating.sizes[bidder])

    def told_holding(self, bidder: int) -> Gained | None:
        """The holding in the bidder's latest quote, or in a message since."""
        ledger = self._ledger
        if bidder not in self._seated:
            return ledger.told_holding(bidder)
        told = map(ledger.told_holding, ledger.seating.seats_of(bidder))
        return {place: holding for place, holding in enumerate(told) if holding}

    def holdings(self) -> Mapping[int, Holding]:
        """For each bidder, all that its seats hold. With none taken, it is the ledger's own."""
        held = self._ledger.holdings
        if not self._seated:
            return held
        offers = {seat: {bundle: price} for seat, (bundle, price) in held.items()}
        allocation = {seat: bundle for seat, (bundle, _) in held.items()}
        return Problem(offers, self._ledger.rows).winnings(allocation)

    def judge(self, bidder: int, bid: Bid, offers_bind: bool) -> Lawful:
        """Changes nothing, and reads only what stays fixed while the bidder's quote is open."""
        ledger, seated = self._ledger, self._seated.get(bidder)
        if bidder in ledger.probed or (seated is None and not (bid.seats or bid.tiers)):
            if bid.seats or bid.tiers:
                raise BidRefused("probes", "this bidder began with probes, and must go on so")
            return ledger.judge(bidder, bid, offers_bind)
        if (quote := self.open_quote(bidder)) is None:
            raise BidRefused("stale", "there is no quote to answer")
        if seated is not None and not bid.seats:
            count = len(ledger.seating.seats_of(bidder))
            cause = f"this bidder began with {count:,} OR bids, and must go on with the same ones"
            raise BidRefused("seats", cause)
        if bid.entries or bid.steps or bid.jump or bid.probed:
            raise BidRefused("seats", "a bidder with seats makes all its bids in those")
        if any(own.probed for own in bid.seats.values()):
            raise BidRefused("probes", "only a whole bidder can be probed, and not a seat")
        if seated is None:
            self._check_new_seats(bidder, bid)
            numbers = dict.fromkeys(bid.seats, bidder)  # Each is judged as the first would be.
        elif bid.tiers or bid.seats.keys() != quote.seats.keys():
            raise BidRefused("seats", "a bid must answer for just the seats in its quote")
        else:
            seats = ledger.seating.seats_of(bidder)
            numbers = {place: seats[place] for place in quote.seats}
        lawful = LawfulSeats(bid, {}, seated.bundles if seated else 0)
        for place, seat in sorted(numbers.items()):
            try:
                verdict = lawful.seats[place] = ledger.judge(seat, bid.seats[place], offers_bind)
            except BidRefused as refusal:
                refusal.seat = place
                raise
            lawful.bundles += verdict.new_bundles
        if lawful.bundles > MAX_BUNDLES:
            cause = f"a bidder may bid on {MAX_BUNDLES:,} bundles in all"
            raise BidRefused("too-many-entries", cause)
        return lawful

    def _check_new_seats(self, bidder: int, bid: Bid) -> None:
        count, sizes = len(bid.seats), _tier_sizes(bid)
        if not self._allows_seats:
            raise BidRefused("seats", "seats need personal prices, which this sale does not have")
        if self._ledger.quotes_sent(bidder) > 1:
            raise BidRefused("seats", "seats can be taken only in a bidder's first bid")
        if count > MAX_SEATS or len(sizes) > MAX_TIERS:
            raise BidRefused(
                "seats", f"a bidder may have {MAX_SEATS:,} seats, in {MAX_TIERS} tiers"
            )
        if bid.seats.keys() != set(range(count)) or sum(size for size, _ in sizes) != count:
            raise BidRefused("seats", "a first bid must answer for each of its seats, from 0 up")
        if not all(size > 0 and 0 <= least <= size for size, least in sizes):
            raise BidRefused("seats", "a tier needs a seat, and as many as its least")

    def accept(self, bidder: int, lawful: Lawful) -> None:
        ledger = self._ledger
        if isinstance(lawful, LawfulBid):
            return ledger.accept(bidder, lawful)
        if (seated := self._seated.get(bidder)) is None:
            ledger.add_seats(bidder, _tier_sizes(lawful.bid))
            seated = self._seated[bidder] = _Seated()
        seated.open_quote, seated.bundles = None, lawful.bundles
        ledger.has_large_bids |= self.is_large(bidder)
        ledger.set_busy(bidder, False)
        seats = ledger.seating.seats_of(bidder)
        for place, verdict in lawful.seats.items():
            ledger.accept(seats[place], verdict)
        return None

    def silence(self, bidder: int) -> None:
        if seated := self._seated.get(bidder):
            seated.open_quote = None
            self._ledger.set_busy(bidder, False)
        for seat in self._ledger.seating.seats_of(bidder):
            self._ledger.silence(seat)

    def messages(
        self, headroom: Mapping[int, int], gains: Mapping[int, Holding]
    ) -> tuple[dict[int, Quote], dict[int, Gained]]:
        """By bidder, each quote that is due, and the ``gains`` of seats that no quote tells of."""
        ledger, seating = self._ledger, self._ledger.seating
        quotes, news = ledger.quote_all(headroom), dict[int, Gained]()
        if gains:
            ledger.note_told(gains := {s: held for s, held in gains.items() if s not in quotes})
            news.update(gains)
        if not self._seated:
            return quotes, news
        gains_of, whole = seating.by_bidder(gains), dict[int, Quote]()
        for bidder, own in sorted(seating.by_bidder(quotes).items()):
            if (seated := self._seated.get(bidder)) is None:
                whole[bidder] = own[bidder]
                continue
            gained = seating.by_place(gains_of.pop(bidder, {}))
            whole[bidder] = Quote(_NO_ASKS, seats=seating.by_place(own), gains=gained)
            seated.open_quote, seated.quotes_sent = whole[bidder], seated.quotes_sent + 1
            ledger.set_busy(bidder, True)
        return whole, {
            bidder: seating.by_place(own) if bidder in self._seated else own[bidder]
            for bidder, own in gains_of.items()
        }


def _tier_sizes(bid: Bid) -> TierSizes:
    return tuple((size, least) for size, least in bid.tiers) or ((len(bid.seats), 0),)
