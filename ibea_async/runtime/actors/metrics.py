"""A served sale's figures, for Prometheus. None has a bidder's name, a price or the round."""

from collections.abc import Iterator

from attrs import evolve
from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.step import Step

from ..channels.http import Page, Pages
from .auctioneer import Auctioneer
from .status import STATES, state_of

_BUCKETS = [factor * 10.0**power for power in range(-4, 2) for factor in (1, 2.5, 5)]
_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


class Metrics(Collector):
    """Add `observe` to the auctioneer's observers."""

    def __init__(self, auctioneer: Auctioneer) -> None:
        self._auctioneer = auctioneer
        self._spent = evolve(auctioneer.spent)
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self._steps = self._histogram("step", "Deciding one step, with its solves.")
        self._solves = self._histogram("solve", "The solver's time, in each step that used it.")
        self._commits = self._histogram("commit", "Putting one step in the journal.")

    def _histogram(self, name: str, meaning: str) -> Histogram:
        buckets = [round(bound, 5) for bound in _BUCKETS]
        return Histogram(f"ibea_{name}_seconds", meaning, buckets=buckets, registry=self._registry)

    def observe(self, auction: Auction, step: Step, time: float) -> None:
        before, now = self._spent, evolve(self._auctioneer.spent)
        self._spent, solving = now, now.solver - before.solver
        self._steps.observe(now.rule - before.rule + solving)
        if solving:
            self._solves.observe(solving)
        if now.journal > before.journal:
            self._commits.observe(now.journal - before.journal)

    def collect(self) -> Iterator[Metric]:
        auctioneer = self._auctioneer
        auction, everyone = auctioneer.auction, auctioneer.auction.ledger.bidders
        awaited = len(auctioneer.holding_up())
        bids = auctioneer.committed_bids
        yield CounterMetricFamily("ibea_bids", "Bids accepted in this sale.", bids)
        for name, meaning, count in (
            ("bidders", "Bidders in the sale.", len(auction.names)),
            ("connections", "Bidders who are logged in.", len(auctioneer.sessions)),
            ("awaited_bidders", "Bidders who have yet to answer.", awaited),
            ("solving_seconds", "Of the present step, or 0.", auctioneer.solving_seconds or 0),
            ("silent_bidders", "Late or silenced.", sum(map(auction.roster.is_silent, everyone))),
        ):
            yield GaugeMetricFamily(f"ibea_{name}", meaning, count)
        states = GaugeMetricFamily("ibea_state", "1 for the sale's state.", labels=["state"])
        for state in STATES:
            states.add_metric([state], state == state_of(auctioneer))
        yield states

    def pages(self) -> Pages:
        return {
            "/metrics": lambda: Page(generate_latest(self._registry), _TEXT_FORMAT),
            "/healthz": lambda: Page(b"ok\n"),
        }
