"""The auctioneer as a server, and the way that a bidder dials it."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import trio

from ..mechanism.auction import Auction
from ..mechanism.settings import Settings
from ..mechanism.step import Step
from ..model.errors import AuctionError, InputError
from ..model.result import Result
from ..model.text import plural, printable
from ..rules import find_rule
from ..solver import make_solver
from .auctioneer import Auctioneer, Timing
from .config import AuctionConfig, BidderConfig
from .gate import Gate, Limits
from .journal import DamagedJournal, JournalWriter, locked, read_journal
from .local import single_error
from .records import header_of, record_of
from .remote import Dial
from .replay import replay
from .streams import allow_open_files, listen, port_of, require_loopback
from .tls import client_context, server_context

Log = Callable[[str], None]


@contextmanager
def open_auctioneer(
    config: AuctionConfig, journal: Path | None, timing: Timing, log: Log
) -> Iterator[Auctioneer]:
    """An auctioneer that stands where the journal ends, and commits each step to it."""
    rule, solver = find_rule(config.rule), make_solver()
    names, settings = list(config.token_hashes), Settings(prices=config.prices)
    auction, elapsed = Auction(config.terms, names, rule, solver, settings), 0.0
    if journal is None:
        yield Auctioneer(auction, timing, log=log)
        return
    header = header_of(auction, config.id)
    with locked(journal):
        if journal.exists():
            with read_journal(journal) as (stored, records):
                if differing := [
                    key for key in header if stored and stored.get(key) != header[key]
                ]:
                    raise InputError(
                        f"{journal}: the journal belongs to another configuration "
                        f"(they differ in: {', '.join(differing)})"
                    )
                try:
                    past = replay(header, records)
                except AuctionError as error:
                    raise DamagedJournal(f"{journal}: the journal is damaged: {error}") from None
            auction, elapsed = past.auction, past.elapsed
            solver.solves, solver.seconds = auction.solver.solves, auction.solver.seconds
            auction.rule, auction.solver = rule, solver
            log(f"resumed from {plural(past.steps, 'step')} in the journal")
        with closing(JournalWriter(journal, header)) as writer:

            def commit(step: Step, time: float) -> None:
                clocks = {"time": round(time, 6), "solver_seconds": round(solver.seconds, 6)}
                writer.append(record_of(auction, step) | clocks)

            yield Auctioneer(auction, timing, commit=commit, log=log, elapsed=elapsed)


async def serve(
    config: AuctionConfig,
    auctioneer: Auctioneer,
    address: tuple[str, int],
    *,
    on_close: Callable[[Result], None],
    log: Log,
    limits: Limits | None = None,
    task_status: trio.TaskStatus[int] = trio.TASK_STATUS_IGNORED,
) -> None:
    """Serve until the outcomes are collected or the linger ends. Reports its port when started."""
    host, port = address
    limits, tls = limits or Limits(), None
    if config.certificate is not None and config.key is not None:
        tls = server_context(config.certificate, config.key)
    else:
        require_loopback(host)
    allow_open_files(2 * len(config.token_hashes) + limits.spare_connections + 512)
    listeners = await listen(host, port)
    log(f"listening on {host}:{port_of(listeners[0])}, {'with' if tls else 'without'} TLS")
    with single_error():
        async with trio.open_nursery() as nursery:
            nursery.start_soon(
                Gate(auctioneer, config.token_hashes, limits, tls, log).serve, listeners
            )
            task_status.started(port_of(listeners[0]))
            result = await auctioneer.run()
            on_close(result)
            if away := await auctioneer.hand_out(result):
                log(f"not collected here: {_some_names(away)}; serve again to let them collect")
            nursery.cancel_scope.cancel()


def status_of(auctioneer: Auctioneer) -> str:
    """Who is connected, and whom the auction waits for."""
    auction, sessions = auctioneer.auction, auctioneer.sessions
    connected = f"{len(sessions)} of {len(auction.names)} connected"
    if not auction.opened:
        absent = [name for bidder, name in enumerate(auction.names) if bidder not in sessions]
        return f"{connected}; waiting to join: {_some_names(absent) or 'nobody'}"
    awaited = [auction.names[b] + ("" if b in sessions else " (away)") for b in auctioneer.due]
    stage = f"Phase {'I' if auction.pivot is None else 'II'}, round {auction.rounds + 1}"
    return f"{connected}; {stage}; waiting for {_some_names(awaited) or 'the solver'}"


def _some_names(names: list[str], most: int = 8) -> str:
    shown = ", ".join(map(printable, names[:most]))
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def dialler(config: BidderConfig, address: tuple[str, int]) -> Dial:
    host, port = address
    tls = None if config.certificate is None else client_context(config.certificate)
    if tls is None:
        require_loopback(host)

    async def dial() -> trio.abc.Stream:
        stream = await trio.open_tcp_stream(host, port)
        if tls is None:
            return stream
        name = config.server_name or host
        return trio.SSLStream(stream, tls, server_hostname=name, https_compatible=True)

    return dial
