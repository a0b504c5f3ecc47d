"""The auctioneer as a server."""

import ssl
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import trio

from ..channels.tcp import claim_sockets, format_address, listen, port_of, require_loopback
from ..channels.tls import server_context
from ..journal.records import SET_BY_RELEASE, Record, header_of
from ..journal.replay import Replayed, replay
from ..journal.store import DamagedJournal, JournalWriter, locked, read_journal
from ..mechanism.auction import Auction
from ..mechanism.settings import Settings
from ..model.errors import AuctionError, InputError
from ..model.result import Result
from ..rules import find_rule
from ..solver import make_solver
from ..support.concurrency import single_error
from ..support.logs import Log
from ..support.text import plural, some_names
from .auctioneer import Auctioneer
from .clocks import Timing
from .config import AuctionConfig
from .connections import Connections, Limits
from .operator_port import MAX_CONNECTIONS, OperatorPort


@contextmanager
def open_auctioneer(
    config: AuctionConfig, journal: Path | None, timing: Timing, log: Log
) -> Iterator[Auctioneer]:
    """An auctioneer that stands where the journal ends, and commits each step to it."""
    rule, solver = find_rule(config.rule), make_solver()
    names, settings = list(config.token_hashes), Settings(prices=config.prices)
    auction, elapsed, orders = Auction(config.terms, names, rule, solver, settings), 0.0, None
    if journal is None:
        yield Auctioneer(auction, timing, log=log)
        return
    header = header_of(auction, config.id)
    with locked(journal):
        if journal.exists():
            past = _replayed(journal, header)
            auction, elapsed, orders = past.auction, past.elapsed, past.orders
            solver.solves, solver.seconds = auction.solver.solves, auction.solver.seconds
            auction.use(rule, solver)
            auction.leave_legacy()
            log(f"resumed from {plural(past.steps, 'step')} in the journal")
        with closing(JournalWriter(journal, header)) as writer:
            yield Auctioneer(
                auction, timing, commit=writer.append, log=log, elapsed=elapsed, orders=orders
            )


def _replayed(journal: Path, header: Record) -> Replayed:
    with read_journal(journal) as (stored, records):
        stored = stored or header
        if differing := [
            key for key in header if stored.get(key) != header[key] and key not in SET_BY_RELEASE
        ]:
            raise InputError(
                f"{journal}: the journal belongs to another configuration "
                f"(they differ in: {', '.join(differing)})"
            )
        try:
            return replay(stored, records)
        except AuctionError as error:
            raise DamagedJournal(f"{journal}: the journal is damaged: {error}") from None


def check_can_serve(
    config: AuctionConfig, host: str, limits: Limits
) -> tuple[ssl.SSLContext | None, int]:
    """The TLS context, and how many bidders' connections there are descriptors for."""
    tls = None
    if config.certificate is not None and config.key is not None:
        tls = server_context(config.certificate, config.key)
    else:
        require_loopback(host)
    count = len(config.token_hashes)
    # A bidder who comes back has two connections for a moment.
    room = claim_sockets(count + 8 + MAX_CONNECTIONS, 2 * count + limits.spare_connections + 256)
    return tls, room - MAX_CONNECTIONS


async def serve(
    config: AuctionConfig,
    auctioneer: Auctioneer,
    address: tuple[str, int],
    *,
    on_close: Callable[[Result], None],
    log: Log,
    limits: Limits | None = None,
    operator_file: Path | None = None,
    task_status: trio.TaskStatus[str] = trio.TASK_STATUS_IGNORED,
) -> Result:
    """Serve until the outcomes are collected or the linger ends. Reports its address first."""
    limits = limits or Limits()
    tls, room = check_can_serve(config, address[0], limits)
    hashes = auctioneer.orders.token_hashes(dict(config.token_hashes))
    listeners = await listen(*address)
    listening = format_address(address[0], port_of(listeners[0]))
    failure: Exception | None = None
    with single_error():
        async with trio.open_nursery() as nursery:
            nursery.start_soon(auctioneer.uptime.tick)
            nursery.start_soon(
                Connections(auctioneer, hashes, limits, tls, log).serve, listeners, room
            )
            if operator_file is not None:
                await nursery.start(OperatorPort(auctioneer, hashes).serve, operator_file, log)
            log(f"listening on {listening}, {'with' if tls else 'without'} TLS")
            task_status.started(listening)
            result = await auctioneer.run()
            try:
                on_close(result)
            except Exception as error:  # A result that cannot be shown must still be handed out.
                failure = error
            if away := await auctioneer.hand_out(result):
                log(f"not collected here: {some_names(away)}; serve again to let them collect")
            nursery.cancel_scope.cancel()
    if failure is not None:
        raise failure
    return result
