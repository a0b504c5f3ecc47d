"""What happened when, for the report."""

from collections import defaultdict
from operator import itemgetter

from ..mechanism.auction import Auction
from ..mechanism.step import Step

Moment = tuple[float, int]
"""The time in seconds, and the number of the step."""


class History:
    """An observer. Prices and revenue are money, in floats since they are only drawn."""

    def __init__(self, is_simulated: bool = False) -> None:
        self.is_simulated = is_simulated
        self.names: tuple[str, ...] = ()
        self.rule = ""
        self.end: Moment = (0.0, 0)
        self.phase_two: Moment | None = None
        self.revenue: list[tuple[Moment, float]] = []
        self.top_bids: defaultdict[int, list[tuple[Moment, float]]] = defaultdict(list)
        self.thinking: defaultdict[int, list[tuple[Moment, Moment]]] = defaultdict(list)
        self.finished: dict[int, Moment] = {}
        """When each bidder that is now done gave its last answer."""
        self._quoted: dict[int, Moment] = {}
        self._steps = 0

    def __call__(self, auction: Auction, step: Step, time: float) -> None:
        self.names, self.rule = auction.names, auction.rule.name
        now = self.end = (time, self._steps)
        self._steps += 1
        for bidder in (*(bidder for bidder, _ in step.bids), *step.silenced):
            self.thinking[bidder].append((self._quoted.pop(bidder), now))
            bid = auction.ledger.bid(bidder)
            if bid.entries:
                top = max(bid.prices.items(), key=itemgetter(1))
                self.top_bids[bidder].append((now, float(auction.terms.price(*top))))
            if bid.is_final:
                self.finished[bidder] = now
            else:
                self.finished.pop(bidder, None)
        self._quoted |= dict.fromkeys(step.quotes, now)
        if step.solves:
            last = step.solves[-1]
            sold, earned = auction.ledger.supply.together(last.allocation.values()), last.revenue
            self.revenue.append((now, float(auction.terms.price(sold, earned))))
        elif step.update is not None and step.update.holdings is not None:
            held = auction.ledger.holdings.values()
            self.revenue.append((now, float(sum(auction.terms.price(*one) for one in held))))
        if self.phase_two is None and auction.pivot is not None:
            self.phase_two = now
