"""What happened at each step of an auction, kept cheaply enough to follow a live crowd."""

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping

from attrs import Factory, define

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.step import Step
from ibea_async.market.model.bundles import Bundle
from ibea_async.market.model.entries import Holding
from ibea_async.market.model.representation import is_table
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.words import words_for
from ibea_async.market.solver.problem import Problem, dearest


def _no_steps() -> "array[int]":
    return array("I")


@define
class Series:
    """An amount that changes at some steps, and holds in between."""

    steps: "array[int]" = Factory(_no_steps)
    amounts: "array[float]" = Factory(lambda: array("d"))


@define
class Lane:
    """One bidder's part. Each of these is the number of a step."""

    quoted: "array[int]" = Factory(_no_steps)
    answered: "array[int]" = Factory(_no_steps)
    top_price: Series = Factory(Series)
    thinking_seconds: float = 0.0
    """On the quotes that it has answered."""
    final_since: int | None = None
    """When its bid became final, if it still is."""


class History:
    """An observer. Prices are money, in floats since they are only drawn.

    It keeps nothing that a later step changes, so it can be read while a thread takes that step.
    """

    def __init__(self, is_simulated: bool = False) -> None:
        self.is_simulated = is_simulated
        self.times, self.bid_counts = array("d"), array("Q")
        """For each step, the seconds and the bids since the opening."""
        self.lanes: defaultdict[int, Lane] = defaultdict(Lane)
        self.winning_bids = Series()
        self.allocation_steps = array("I")
        self.allocations: list[Mapping[int, Bundle]] = []
        """Who held what, from each of ``allocation_steps``."""
        self.holdings: Mapping[int, Holding] = {}
        self.phase_two: int | None = None
        self.winners: Mapping[int, Holding] = {}
        """Those that Phase I found, with their latest bids on what they won."""
        self.best_without: dict[int, Mapping[int, Bundle]] = {}
        """Who would win without each winner whose payment is settled."""
        self.closed_auction: Auction | None = None
        self.has_discounts = True
        self.pivot: int | None = None
        self.open_pivots: tuple[int, ...] = ()
        self.names: tuple[str, ...] = ()
        self.rule = ""
        self.terms: Terms
        self.words = words_for(False)
        self._held_by_seats: Mapping[int, Holding] = {}
        self._increment = 0.0
        self._reserves: dict[Bundle, float] = {}

    def describe(self, auction: Auction) -> None:
        """Take the names and the terms, which the first step would otherwise bring."""
        self.names, self.rule, self.terms = auction.names, auction.rule.name, auction.terms
        self.has_discounts = auction.settings.mechanism == "ibea"
        self.words = words_for(auction.terms.buy)
        self._increment = float(auction.terms.increment) * (-1 if auction.terms.buy else 1)

    def bids_by(self, seconds: float) -> int:
        steps = bisect_right(self.times, seconds)
        return self.bid_counts[steps - 1] if steps else 0

    def awaited_for(self, bidder: int, now: float) -> float:
        """The seconds since its open quote was sent, or 0 if it has none."""
        lane = self.lanes[bidder]
        is_awaited = len(lane.answered) < len(lane.quoted)
        return max(0.0, now - self.times[lane.quoted[-1]]) if is_awaited else 0.0

    def __call__(self, auction: Auction, step: Step, time: float) -> None:
        now, lanes = len(self.times), self.lanes
        if not now:
            self.describe(auction)
        self.times.append(time)
        self.bid_counts.append(auction.queries)
        for bidder, _ in step.bids:
            self._note_answer(auction, bidder, now)
        for bidder in step.silenced:
            self._note_answer(auction, bidder, now)
        for bidder in step.quotes:
            lanes[bidder].quoted.append(now)
        if step.solves or auction.ledger.holdings is not self._held_by_seats:
            self._note_allocation(auction, now)
        if auction.closed:
            self.closed_auction = auction

    def _note_answer(self, auction: Auction, bidder: int, now: int) -> None:
        lane, ledger = self.lanes[bidder], auction.ledger
        if len(lane.answered) < len(lane.quoted):  # The operator can silence one who is not asked.
            lane.thinking_seconds += self.awaited_for(bidder, self.times[now])
            lane.answered.append(now)
        lane.final_since = now if auction.roster.is_final(bidder) else None
        if bids := [
            prices for seat in ledger.seats_of(bidder) if (prices := ledger.bid(seat).prices)
        ]:
            lane.top_price.steps.append(now)
            keenest = max(bids, key=lambda prices: dearest(prices)[1]) if bids[1:] else bids[0]
            lane.top_price.amounts.append(self._top_price(keenest))

    def _top_price(self, prices: Mapping[Bundle, int]) -> float:
        if is_table(prices) or self.terms.buy:
            return self._in_money(*dearest(prices))
        if self.terms.reserves:
            return max(self._in_money(*priced) for priced in prices.items())
        return max(prices.values()) * self._increment

    def _in_money(self, bundle: Bundle, price: int) -> float:
        if (reserve := self._reserves.get(bundle)) is None:
            reserve = self._reserves[bundle] = float(self.terms.reserve(bundle))
        return price * self._increment + reserve

    def _note_allocation(self, auction: Auction, now: int) -> None:
        ledger = auction.ledger
        self._held_by_seats, self.holdings = ledger.holdings, auction.roster.holdings()
        allocation = {bidder: holding.bundle for bidder, holding in self.holdings.items()}
        if not self.allocations or allocation != self.allocations[-1]:
            self.allocation_steps.append(now)
            self.allocations.append(allocation)
        self.pivot, self.open_pivots = auction.pivot, tuple(auction.open_pivots)
        self.best_without = {
            winner: self.best_without.get(winner) or ledger.rows.by_bidder(instead)
            for winner, instead in auction.best_without.items()
        }
        if self.pivot is not None:
            self.phase_two = now if self.phase_two is None else self.phase_two
            won = auction.recorded()[0]
            bids = {seat: {bundle: ledger.most_bid(seat, bundle)} for seat, bundle in won.items()}
            self.winners = Problem(bids, ledger.rows).winnings(won)
        # In Phase II the holdings are those of a sale without the pivot, and not the winners'.
        total = sum(self._in_money(*bid) for bid in (self.winners or self.holdings).values())
        self.winning_bids.steps.append(now)
        self.winning_bids.amounts.append(total)
