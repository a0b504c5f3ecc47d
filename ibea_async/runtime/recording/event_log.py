"""An auction as JSON Lines, for whoever wants to study its timing."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from ibea_async.market.mechanism.auction import Auction, Observer
from ibea_async.market.mechanism.step import Step
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.money import format_amount, total
from ibea_async.market.model.probes import PARTS, Probe
from ibea_async.market.model.terms import Terms, headline_total
from ibea_async.market.model.words import words_for
from ibea_async.market.solver.problem import Allocation
from ibea_async.support.logs import BackgroundWriter, Log, LogLine

_Event = tuple[str, dict[str, Any]]

_CLOSING_SECONDS = 2.0


@contextmanager
def event_log(
    path: Path, complain: Log, *, append: bool = False, may_wait: bool = True
) -> Iterator[Observer]:
    """An observer that writes each step's events, in the order of time.

    A file that fails keeps its whole lines, and the auction goes on after one complaint.
    Without ``may_wait``, so does one that falls far behind, as a pipe can.
    """
    file = _EventFile(path, append)
    writer = None if may_wait else BackgroundWriter(file.write)
    has_complained = False

    def report_fault() -> None:
        nonlocal has_complained
        if file.fault and not has_complained:
            has_complained = True
            text = f"{path}: no more events are written: {file.fault}"
            complain(LogLine("events", text, "warning"))

    def observe(auction: Auction, step: Step, time: float) -> None:
        if file.fault:
            return report_fault()
        text = "".join(
            json.dumps({"time": round(when, 6), "event": event} | fields) + "\n"
            for when, events in ((step.now, _bids(auction, step)), (time, _effects(auction, step)))
            for event, fields in events
        )
        if writer is None:
            file.write(text)
        elif not writer.put(text):
            file.fault = "nothing reads them"
        return None

    try:
        yield observe
    finally:
        if writer is not None:
            writer.close()
        if writer is None or writer.wait(_CLOSING_SECONDS):
            file.close()
        else:
            file.fault = "nothing reads them"
        report_fault()


class _EventFile:
    """Once ``fault`` says why, it writes nothing more."""

    def __init__(self, path: Path, append: bool) -> None:
        self.fault = ""
        try:
            self._file = path.open("ab" if append else "wb", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot write the events: {error.strerror}") from None

    def write(self, text: str) -> None:
        data, written = text.encode(), 0
        try:
            while written < len(data) and not self.fault:
                written += self._file.write(data[written:])
        except OSError as error:
            self.fault = str(error.strerror)
            with suppress(OSError):
                self._file.truncate(self._file.tell() - written)

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            self.fault = str(error.strerror)


def _bids(auction: Auction, step: Step) -> Iterator[_Event]:
    for bidder, whole in step.bids:
        bids, answer = whole.seats.values() or [whole], auction.ledger.answer(bidder)
        yield (
            "bid",
            {
                "bidder": auction.names[bidder],
                "quote": auction.roster.quotes_sent(bidder) - (bidder in step.quotes),
                "entries": sum(len(bid.entries) for bid in bids),
                "steps": max(bid.steps for bid in bids),
                "jump": any(bid.jump for bid in bids),
                "final": auction.roster.is_final(bidder),
            }
            | ({"seats": len(bids)} if whole.seats else {})
            | ({"added": answer.added} if answer else {}),
        )


def _quote(auction: Auction, step: Step, bidder: int) -> _Event:
    whole, ledger = step.quotes[bidder], auction.ledger
    quotes, seats = whole.seats or {0: whole}, ledger.seats_of(bidder)
    headroom = max(quote.headroom for quote in quotes.values())
    held = ledger.supply.together(q.holding.bundle for q in quotes.values() if q.holding)
    return "quote", {
        "bidder": auction.names[bidder],
        "quote": auction.roster.quotes_sent(bidder),
        "headroom": headroom,
        "gap": max(step.gaps.get(seats[p], 0) for p in quotes) if auction.rule.stride else headroom,
        "holding": auction.terms.names(held) if held else None,
    } | ({"seats": len(quotes)} if whole.seats else {})


def _probe(terms: Terms, probe: Probe) -> dict[str, Any]:
    prices = {
        item: format_amount(terms.price(terms.bundle([item]), Fraction(price, PARTS)))
        for item, price in zip(terms.items, probe.prices, strict=True)
    }
    floor = format_amount(terms.amount(Fraction(probe.floor, PARTS)))
    return {"prices": prices, "floor": floor, "limit": probe.limit}


def _effects(auction: Auction, step: Step) -> Iterator[_Event]:
    names, ledger, words = auction.names, auction.ledger, words_for(auction.terms.buy)

    def named(seats: Iterable[int]) -> list[str]:
        return [names[bidder] for bidder in sorted(ledger.seating.bidders_of(seats))]

    def solve(allocation: Allocation, increments: int, pivot: int | None, source: str) -> _Event:
        earned = headline_total(auction.terms, allocation.values(), increments)
        return "solve", {
            "source": source,
            "pivot": None if pivot is None else names[pivot],
            "winners": named(allocation),
            words.total_key: format_amount(earned),
        }

    for asked in step.rule_solves:
        increments = ledger.problem().revenue(asked.allocation)
        event, fields = solve(asked.allocation, increments, auction.pivot, "rule")
        yield event, fields | ({"without": named(asked.without)} if asked.without else {})
    if step.update is not None:
        yield "update", {"raised": named(step.update.raised.intersection(step.raised))}
    for done in step.solves:
        event, fields = solve(done.allocation, done.revenue, done.pivot, "round")
        if done.bound is not None:
            bound = headline_total(auction.terms, done.allocation.values(), done.bound)
            fields["bound"] = format_amount(bound)
        yield event, fields
    if step.solves:
        phase = 1 if step.solves[0].pivot is None else 2
        yield "round", {"round": auction.rounds, "phase": phase, "raised": named(step.raised)}
    for bidder in step.quotes:
        yield _quote(auction, step, bidder)
        if (probe := step.quotes[bidder].probe) is not None:
            yield "probe", {"bidder": names[bidder]} | _probe(auction.terms, probe)
    if auction.closed:
        paid = auction.payments()
        yield (
            "close",
            {"winners": list(paid), words.revenue_key: format_amount(total(paid.values()))},
        )
