"""The real state machine on a simulated clock: an event heap, since Trio is not repeatable."""

import heapq
from collections.abc import Mapping, Sequence

from ..mechanism.auction import Auction, Observer
from ..model.bids import Quote
from ..model.errors import BidRefused
from ..model.result import Result
from ..runtime.local import Participant
from ..runtime.participant import ThinkTime, ask_for_bid, report_holding, report_refusal


def simulate(
    auction: Auction,
    participants: Sequence[Participant],
    delays: Mapping[int, ThinkTime],
    observers: Sequence[Observer] = (),
) -> Result:
    """Bids that arrive at the same instant make one step. Solves take no simulated time."""
    arrivals: list[tuple[float, int, Quote]] = []
    now = 0.0
    while True:
        step = auction.step()
        for observer in observers:
            observer(auction, step, now)
        if auction.closed:
            return auction.result(now)
        for bidder, holding in step.gains.items():
            report_holding(participants[bidder].bidder, holding)
        for bidder, quote in step.quotes.items():
            think, delay = participants[bidder].think, delays.get(bidder)
            seconds = (think() if think else 0.0) + (delay() + delay() if delay else 0.0)
            heapq.heappush(arrivals, (now + seconds, bidder, quote))
        now = arrivals[0][0]
        while arrivals and arrivals[0][0] == now:
            _, bidder, quote = heapq.heappop(arrivals)
            _deliver(auction, bidder, participants[bidder], quote)


def _deliver(auction: Auction, bidder: int, participant: Participant, quote: Quote) -> None:
    while True:
        try:
            return auction.accept(bidder, ask_for_bid(participant.name, participant.bidder, quote))
        except BidRefused as refusal:
            report_refusal(participant.name, participant.bidder, refusal.reason)
