"""What happened when, for the report."""

from collections import defaultdict

from ..mechanism.auction import Auction
from ..mechanism.step import Step

Moment = tuple[float, int]
"""The time in seconds, and the number of the step."""


class History:
    """An observer. Prices and revenue are in increments."""

    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        self.rule = ""
        self.end: Moment = (0.0, 0)
        self.phase_two: Moment | None = None
        self.revenue: list[tuple[Moment, int]] = []
        self.top_bids: defaultdict[int, list[tuple[Moment, int]]] = defaultdict(list)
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
            bid = auction.ledger.seats[bidder].bid
            if bid.entries:
                self.top_bids[bidder].append((now, max(bid.prices.values())))
            if bid.is_final:
                self.finished[bidder] = now
            else:
                self.finished.pop(bidder, None)
        self._quoted |= dict.fromkeys(step.quotes, now)
        if step.solves:
            self.revenue.append((now, step.solves[-1].revenue))
        elif step.update is not None and step.update.holdings is not None:
            self.revenue.append((now, sum(held.price for held in auction.ledger.holdings.values())))
        if self.phase_two is None and auction.pivot is not None:
            self.phase_two = now
