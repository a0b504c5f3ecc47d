"""An auction as JSON Lines, for whoever wants to study its timing."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..mechanism.auction import Auction, Observer
from ..mechanism.step import Step
from ..model.errors import InputError
from ..model.money import format_amount
from ..solver.problem import Allocation, revenue

_Event = tuple[str, dict[str, Any]]


@contextmanager
def event_log(path: Path, *, append: bool = False) -> Iterator[Observer]:
    """An observer that writes each step's events, in the order of time."""
    try:
        file = path.open("a" if append else "w", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write the events: {error.strerror}") from None

    def observe(auction: Auction, step: Step, time: float) -> None:
        for when, events in ((step.now, _bids(auction, step)), (time, _effects(auction, step))):
            for event, fields in events:
                file.write(json.dumps({"time": round(when, 6), "event": event} | fields) + "\n")
        file.flush()

    with file:
        yield observe


def _bids(auction: Auction, step: Step) -> Iterator[_Event]:
    for bidder, bid in step.bids:
        seat = auction.ledger.seats[bidder]
        yield (
            "bid",
            {
                "bidder": auction.names[bidder],
                "quote": seat.quotes_sent - (bidder in step.quotes),
                "entries": len(bid.entries),
                "steps": bid.steps,
                "final": seat.bid.is_final,
            },
        )


def _effects(auction: Auction, step: Step) -> Iterator[_Event]:
    names, ledger = auction.names, auction.ledger

    def solve(allocation: Allocation, pivot: int | None, source: str) -> _Event:
        earned = auction.terms.price(sum(allocation.values()), revenue(ledger.offers, allocation))
        return "solve", {
            "source": source,
            "pivot": None if pivot is None else names[pivot],
            "winners": [names[winner] for winner in sorted(allocation)],
            "revenue": format_amount(earned),
        }

    for allocation in step.rule_solves:
        yield solve(allocation, auction.pivot, "rule")
    if step.update is not None:
        yield "update", {"raised": [names[b] for b in step.raised if b in step.update.raised]}
    for done in step.solves:
        yield solve(done.allocation, done.pivot, "round")
    if step.solves:
        phase = 1 if step.solves[0].pivot is None else 2
        raised = [names[bidder] for bidder in step.raised]
        yield "round", {"round": auction.rounds, "phase": phase, "raised": raised}
    for bidder, quote in step.quotes.items():
        yield (
            "quote",
            {
                "bidder": names[bidder],
                "quote": ledger.seats[bidder].quotes_sent,
                "headroom": quote.headroom,
                "holding": auction.terms.names(quote.holding.bundle) if quote.holding else None,
            },
        )
    if auction.closed:
        result = auction.result(0.0)
        yield (
            "close",
            {"winners": list(result.allocation), "revenue": format_amount(result.revenue)},
        )
