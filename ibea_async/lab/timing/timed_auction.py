"""One timed auction, with its auctioneer here and its bidders elsewhere."""

import ssl
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import trio
from attrs import evolve, frozen

from ...actors.auctioneer import Auctioneer
from ...actors.clocks import Spent, Timing
from ...actors.nursery import listen_on_loopback, run_bidder_over_tcp, run_local
from ...actors.participant import Participant, Stamps
from ...api.strategies import find_strategy, start_bidder
from ...api.think_times import ThinkModels, streams
from ...channels.sockets import claim_sockets
from ...channels.tcp import dial_to
from ...journal.records import header_of
from ...journal.store import JournalWriter
from ...mechanism.auction import Auction
from ...mechanism.rule import Rule
from ...mechanism.settings import Settings
from ...mechanism.step import Step
from ...model.instance import Values
from ...model.terms import Terms
from ...solver import make_solver
from .echo import echo_in_memory, echo_over, serve_echo
from .processes import Worker


@frozen
class Network:
    """How the bidders reach the auctioneer. With no workers they are tasks beside it."""

    workers: Sequence[Worker] = ()
    tls: ssl.SSLContext | None = None
    certificate: str | None = None


@frozen
class Crowd:
    """Some of an auction's bidders, as they can be sent to another process."""

    names: Sequence[str]
    values: dict[str, Values]
    terms: Terms
    think: ThinkModels | None
    delay: ThinkModels | None
    seed: int
    least_stride: int | None = None

    def participants(self) -> list[Participant]:
        thinks = streams(self.think, self.names, self.seed)
        delays = streams(self.delay, self.names, self.seed, prefix="link/")
        honest = find_strategy("straightforward")
        return [
            Participant(
                n, start_bidder(n, honest, self.values[n], self.terms), think, delay, Stamps()
            )
            for n, think, delay in zip(self.names, thinks, delays, strict=True)
            if n in self.values
        ]


@frozen
class TimedAuction:
    """Times are in seconds."""

    bids: int
    seconds: float
    spent: Spent
    bid_to_quote: list[float]
    waits: list[float]


async def time_auction(
    crowd: Crowd, rule: Rule, network: Network, has_journal: bool
) -> TimedAuction:
    settings = Settings(least_stride=crowd.least_stride)
    solver = make_solver(supply=crowd.terms.supply)
    auction = Auction(crowd.terms, crowd.names, rule, solver, settings)
    auction.solver.prepare(
        {
            k: dict.fromkeys(map(crowd.terms.bundle, v), 1)
            for k, v in enumerate(crowd.values.values())
        }
    )
    steps: list[tuple[list[int], list[int]]] = []

    def observe(auction: Auction, step: Step, time: float) -> None:
        steps.append(([bidder for bidder, _ in step.bids], list(step.quotes)))

    with ExitStack() as stack:
        commit = None
        if has_journal:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "auction.journal")
            commit = stack.enter_context(
                closing(JournalWriter(path, header_of(auction, "")))
            ).append
        auctioneer = Auctioneer(auction, Timing(), commit=commit, observers=[observe])
        if network.workers:
            stamps = await _over_sockets(auctioneer, crowd, network)
        else:
            participants = crowd.participants()
            await run_local(auctioneer, participants, "memory")
            stamps = _stamps_of(participants)
    ordered = [stamps[name] for name in crowd.names]
    waits = [quote - bid for s in ordered for bid, quote in zip(s.bids, s.quotes[1:], strict=False)]
    to_quote = bid_to_quote(steps, ordered)
    return TimedAuction(auction.queries, auctioneer.clock.now(), auctioneer.spent, to_quote, waits)


def bid_to_quote(
    steps: Sequence[tuple[list[int], list[int]]], stamps: Sequence[Stamps]
) -> list[float]:
    """From each step's bidders and whom it quoted. A step that quotes nobody gives no sample."""
    bids, quotes = [iter(s.bids) for s in stamps], [iter(s.quotes) for s in stamps]
    seconds: list[float] = []
    for bidders, quoted in steps:
        sent = [next(bids[bidder]) for bidder in bidders]
        if quoted:
            first = min([next(quotes[bidder]) for bidder in quoted])
            seconds += (first - time for time in sent)
    return seconds


async def _over_sockets(
    auctioneer: Auctioneer, crowd: Crowd, network: Network
) -> dict[str, Stamps]:
    stamps: dict[str, Stamps] = {}

    async def delegate(worker: Worker, names: Sequence[str]) -> None:
        part = evolve(crowd, values={name: crowd.values[name] for name in names})
        stamps.update(await worker.call(_bid, part, port, tokens, network.certificate))

    async with trio.open_nursery() as serving:
        port, tokens = await listen_on_loopback(serving, auctioneer, network.tls)
        async with trio.open_nursery() as bidding:
            for number, worker in enumerate(network.workers):
                bidding.start_soon(delegate, worker, crowd.names[number :: len(network.workers)])
            await auctioneer.hand_out(await auctioneer.run())
        serving.cancel_scope.cancel()
    return stamps


async def _bid(
    crowd: Crowd, port: int, tokens: dict[str, str], certificate: str | None
) -> dict[str, Stamps]:
    claim_sockets(len(crowd.values))
    participants, dial = crowd.participants(), dial_to("127.0.0.1", port, certificate)
    async with trio.open_nursery() as nursery:
        for participant in participants:
            nursery.start_soon(run_bidder_over_tcp, participant, dial, tokens[participant.name])
    return _stamps_of(participants)


def _stamps_of(participants: Sequence[Participant]) -> dict[str, Stamps]:
    return {participant.name: participant.stamps or Stamps() for participant in participants}


async def run_echo(network: Network) -> list[float]:
    if not network.workers:
        return await echo_in_memory()
    async with trio.open_nursery() as nursery:
        port = await nursery.start(serve_echo, network.tls)
        seconds = await network.workers[0].call(echo_over, port, network.certificate)
    return list(seconds)
