"""The real state machine on a simulated clock: an event heap, since Trio is not repeatable."""

import heapq
from collections.abc import Sequence

from ibea_async.market.mechanism.auction import Auction, Observer
from ibea_async.market.model.bidder_protocols import HearsGains
from ibea_async.market.model.bids import Quote
from ibea_async.market.model.errors import BidRefused

from .actors.participant import (
    Participant,
    ask_for_bid,
    report_holding,
    report_refusal,
    seconds_to_answer,
)


def simulate(
    auction: Auction, participants: Sequence[Participant], observers: Sequence[Observer] = ()
) -> float:
    """Run to the close, and return its time.

    Bids that arrive at the same instant make one step, which comes before any timer set for that
    instant. Solves take no simulated time.
    """
    arrivals: list[tuple[float, int, Quote]] = []
    hears_gains = [isinstance(participant.bidder, HearsGains) for participant in participants]
    now = 0.0
    while True:
        step = auction.step(now)
        for observer in observers:
            observer(auction, step, now)
        if auction.closed:
            return now
        for bidder, holding in step.gains.items():
            if hears_gains[bidder]:
                report_holding(participants[bidder].name, participants[bidder].bidder, holding)
        for bidder, quote in step.quotes.items():
            think, delay = participants[bidder].think, participants[bidder].delay
            seconds = seconds_to_answer(think, delay)
            heapq.heappush(arrivals, (now + seconds, bidder, quote))
        now = min(arrivals[0][0], auction.wake_at)
        while arrivals and arrivals[0][0] == now:
            _, bidder, quote = heapq.heappop(arrivals)
            _deliver(auction, bidder, participants[bidder], quote)
        auction.solver.effort.check()


def _deliver(auction: Auction, bidder: int, participant: Participant, quote: Quote) -> None:
    while True:
        try:
            return auction.accept(bidder, ask_for_bid(participant.name, participant.bidder, quote))
        except BidRefused as refusal:
            report_refusal(participant.name, participant.bidder, refusal.reason, refusal.seat)
