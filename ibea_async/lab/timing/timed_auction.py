"""One timed auction, with its auctioneer here and its bidders elsewhere."""

import ssl
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter, process_time
from typing import NamedTuple

import trio
from attrs import asdict, frozen

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.step import Step
from ibea_async.market.solver import make_solver
from ibea_async.runtime.actors.auctioneer import Auctioneer
from ibea_async.runtime.actors.clocks import Timing
from ibea_async.runtime.actors.nursery import listen_on_loopback, run_bidder_over_tcp, run_local
from ibea_async.runtime.actors.stopwatch import Wait, in_milliseconds
from ibea_async.runtime.channels.sockets import claim_sockets
from ibea_async.runtime.channels.tcp import dial_to
from ibea_async.runtime.journal.records import header_of
from ibea_async.runtime.journal.store import JournalWriter
from ibea_async.runtime.workers import Worker
from ibea_async.support.concurrency import single_error

from .echo import echo_in_memory, echo_over, serve_echo
from .setups import Crowd, Setup

_Steps = Sequence[tuple[list[int], list[int]]]
"""For each step, the bidders whose bids it took, and those whom it quoted."""


@frozen
class Network:
    """How the bidders reach the auctioneer. With no workers they are tasks beside it."""

    workers: Sequence[Worker] = ()
    tls: ssl.SSLContext | None = None
    certificate: str | None = None


class TimedBid(NamedTuple):
    """The columns of ``--raw``, after the settings."""

    bidder: str
    quote: int
    due_s: float
    late_ms: float
    wait_ms: float | None
    bid_to_quote_ms: float | None


@frozen
class TimedAuction:
    bids: list[TimedBid]
    seconds: float
    has_closed: bool
    spent: Mapping[str, float]
    """The auctioneer's seconds, by what it was doing."""


class _Recorder:
    """An observer, which does little since it runs between a bid and the next."""

    def __init__(self) -> None:
        self.steps: list[tuple[list[int], list[int]]] = []
        self.opened_at = self.processor_seconds = 0.0

    def __call__(self, auction: Auction, step: Step, time: float) -> None:
        if not self.steps:
            self.opened_at = perf_counter() - time
            self.processor_seconds -= process_time()
        self.steps.append(([bidder for bidder, _ in step.bids], list(step.quotes)))
        if auction.closed:
            self.stop()

    def stop(self) -> None:
        self.processor_seconds += process_time()


async def time_auction(setup: Setup, network: Network, most_seconds: float) -> TimedAuction:
    """It is cut short, as an operator would cancel it, once it has been open for so long."""
    crowd, recorder = setup.crowd, _Recorder()
    solver = make_solver(setup.solver)
    auction = Auction(setup.description, setup.rule, solver)
    tables = enumerate(crowd.values.values())
    listed = {k: dict.fromkeys(map(crowd.terms.bundle, values), 1) for k, values in tables}
    solver.prepare(auction.problem().having(listed))

    async def cut_short() -> None:
        while (left := most_seconds - auctioneer.clock.now()) > 0:
            await trio.sleep(max(left, 0.001))
        if await auctioneer.inbox.order({"operator": "cancel"}):
            recorder.stop()

    with ExitStack() as stack, single_error():
        commit = None
        if setup.has_journal:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "auction.journal")
            writer = JournalWriter(path, header_of(auction, ""))
            commit = stack.enter_context(closing(writer)).append
        auctioneer = Auctioneer(auction, Timing(), commit=commit, observers=[recorder])
        async with trio.open_nursery() as nursery:
            nursery.start_soon(cut_short)
            waits = await _run(auctioneer, crowd, network)
            nursery.cancel_scope.cancel()
    spent = asdict(auctioneer.spent)
    # The journal's time is mostly a wait for the disk, and not the processor's.
    spent["other"] = max(0.0, recorder.processor_seconds - sum(spent.values()) + spent["journal"])
    bids = list(timed_bids(auction.names, recorder.steps, waits, recorder.opened_at))
    return TimedAuction(bids, auctioneer.clock.now(), not auction.is_cancelled, spent)


def timed_bids(
    names: Sequence[str], steps: _Steps, waits: Sequence[Wait], opened_at: float
) -> Iterator[TimedBid]:
    """Each bid that a step took. A step that quotes nobody has no time from bid to quote."""
    by_quote, quotes = {(wait.bidder, wait.quote): wait for wait in waits}, Counter[int]()
    for bidders, quoted in steps:
        taken = [by_quote[names[bidder], quotes[bidder]] for bidder in bidders]
        ended = (
            by_quote[names[bidder], quotes[bidder]].ended for bidder in quoted if quotes[bidder]
        )
        first = min((time for time in ended if time is not None), default=None)
        quotes.update(quoted)
        for wait in taken:
            to_quote = None if first is None else in_milliseconds(first - wait.due)
            due, late = round(wait.due - opened_at, 6), in_milliseconds(wait.late)
            yield TimedBid(wait.bidder, wait.quote, due, late, wait.milliseconds, to_quote)


async def _run(auctioneer: Auctioneer, crowd: Crowd, network: Network) -> list[Wait]:
    waits: list[Wait] = []
    if not network.workers:
        await run_local(auctioneer, crowd.participants(waits), "memory")
        return waits

    async def delegate(worker: Worker, names: Sequence[str]) -> None:
        waits.extend(await worker.call(_bid, crowd.share(names), port, tokens, network.certificate))

    async with trio.open_nursery() as serving:
        port, tokens = await listen_on_loopback(serving, auctioneer, network.tls)
        async with trio.open_nursery() as bidding:
            for number, worker in enumerate(network.workers):
                bidding.start_soon(delegate, worker, list(tokens)[number :: len(network.workers)])
            await auctioneer.hand_out(await auctioneer.run())
        serving.cancel_scope.cancel()
    return waits


async def _bid(
    crowd: Crowd, port: int, tokens: dict[str, str], certificate: str | None
) -> list[Wait]:
    claim_sockets(len(crowd.values))
    waits, dial = list[Wait](), dial_to("127.0.0.1", port, certificate)
    async with trio.open_nursery() as nursery:
        for participant in crowd.participants(waits):
            nursery.start_soon(run_bidder_over_tcp, participant, dial, tokens[participant.name])
    return waits


async def run_echo(network: Network) -> list[float]:
    """In milliseconds."""
    if not network.workers:
        seconds = await echo_in_memory()
    else:
        async with trio.open_nursery() as nursery:
            port = await nursery.start(serve_echo, network.tls)
            seconds = await network.workers[0].call(echo_over, port, network.certificate)
    return list(map(in_milliseconds, seconds))
