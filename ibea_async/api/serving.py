"""Being the auctioneer."""

import math
import ssl
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import trio

from ibea_async.files.plugins.rules import find_rule
from ibea_async.market.mechanism.auction import Auction, Observer
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.result import Result
from ibea_async.market.model.terms import unit_count
from ibea_async.market.rules.fitting import require_strides
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.rows import Rows
from ibea_async.runtime.actors.auctioneer import Auctioneer
from ibea_async.runtime.actors.clocks import Timing
from ibea_async.runtime.actors.connections import Connections, Limits
from ibea_async.runtime.actors.nursery import run_served
from ibea_async.runtime.actors.operator_port import OperatorPort
from ibea_async.runtime.actors.status import show_status
from ibea_async.runtime.channels import sockets
from ibea_async.runtime.channels.tcp import TcpServer
from ibea_async.runtime.channels.tls import server_context
from ibea_async.runtime.journal.records import header_of
from ibea_async.runtime.journal.replay import resume
from ibea_async.runtime.journal.store import JournalWriter, locked
from ibea_async.runtime.recording.event_log import event_log
from ibea_async.runtime.sale_folder.configuration import AuctionConfig, read_auction_config
from ibea_async.support.concurrency import run_in_thread, single_error
from ibea_async.support.logs import LimitedLog, Log, LogLine, harmless
from ibea_async.support.text import plural

from .calling import require_trio, run_outside_trio, same_arguments_as
from .setting_up import OPERATOR_SUFFIX, File, auction_file_in, checked_seconds

if TYPE_CHECKING:
    from .serving_pages import Pages

_STATUS_SECONDS = 0.2
_FEW_UNITS, _FEW_BIDDERS = 6, 12
_OTHER_SOCKETS = 2 * sockets.SIDE_PORT_ROOM
"""For the operator and for the metrics."""


async def serve_async(
    auction_file: File,
    *,
    listen: str = "127.0.0.1:7300",
    journal: File | None = None,
    no_journal: bool = False,
    join_window: float = 300,
    min_bidders: int = 1,
    linger: float = 15,
    events: File | None = None,
    metrics: str | None = None,
    web: str | None = None,
    web_origin: str | None = None,
    log: Callable[[str], None] = lambda line: None,
    on_status: Callable[[str, float, float], None] | None = None,
    on_close: Callable[[Result], None] = lambda result: None,
    task_status: trio.TaskStatus[str] = trio.TASK_STATUS_IGNORED,
) -> Result:
    """Be the auctioneer of a sale that `init` set up, from inside Trio.

    If the sale has a journal already, it resumes from there. Under asyncio this raises
    `InputError`: there, call `serve` with ``asyncio.to_thread``.

    Cancelling it stops any solve, finishes any commit, closes every connection and leaves the
    journal whole. The sale is not over: bidders keep dialling, and serving it again resumes it.

    Args:
        auction_file: The sale's ``auction.toml``, or the folder that holds it.
        listen: ``"HOST:PORT"``, where port 0 takes any that is free. A sale without TLS may listen
            on loopback only.
        journal: The file in which each step is stored before it is sent. By default it is beside
            ``auction_file``, with the suffix ``.journal``.
        no_journal: Store nothing, so that a crash or a cancellation loses the sale.
        join_window: The seconds to wait for all bidders before opening without the rest, or 0 to
            wait for ever.
        min_bidders: Never open with fewer connected, however long that takes.
        linger: The most seconds to wait after the close for bidders to collect their outcomes.
        events: A file in which to write each quote, bid, update, solve and round as JSON Lines. A
            resumed sale adds to it. If writing fails later, that is logged and the sale goes on.
        metrics: A ``"HOST:PORT"`` at which to serve ``/metrics``, for Prometheus, and ``/healthz``.
            It is plain HTTP with no login, and shows no bidder's name or price.
        web: A ``"HOST:PORT"`` at which to serve the bidders' and the operator's pages. Off loopback
            it needs the sale's TLS. While a page is open, the whole ``linger`` is waited out.
        web_origin: The URL at which browsers reach the pages, if that is through a proxy.
        log: Called with each line of the server's log. An exception in it is ignored.
        on_status: Called about five times a second until the close, with a line of status, how
            many bidders are connected, and how many there are. An exception in it is ignored.
        on_close: Called with the result at the close, before the linger. An exception in it is
            raised once the bidders have been handed their outcomes.
        task_status: For ``nursery.start(serve_async, ...)``, which returns the address as
            ``"HOST:PORT"`` once bidders can connect.

    Returns:
        The result, after the linger. Its prices are money, as `Decimal`, and its ``welfare`` is
        None, since the auctioneer is sent only bids.

    Raises:
        InputError: If a file, an option or the address cannot be used, or the journal is damaged,
            is in use or belongs to another sale.
        AuctionError: If the sale cannot go on, as when the rule fails or the journal cannot be
            written.
    """
    require_trio("serve_async")
    file, (host, port), log = (
        auction_file_in(auction_file),
        sockets.parse_address(listen, "to listen on"),
        harmless(log),
    )
    monitor = None if metrics is None else sockets.parse_address(metrics, "for metrics")
    config = await trio.to_thread.run_sync(read_auction_config, file)
    count = len(config.token_hashes)
    if not 1 <= min_bidders <= max(1, count):
        raise InputError(f"--min-bidders must be from 1 to the sale's {count:,} bidders")
    timing = Timing(
        deadline=config.deadline,
        join_window=checked_seconds("join_window", join_window) or math.inf,
        linger=checked_seconds("linger", linger),
        min_bidders=min_bidders,
    )
    path = None if no_journal else Path(journal or file.with_suffix(".journal"))
    if events is not None and Path(events).resolve() in {p.resolve() for p in (file, path) if p}:
        raise InputError(f"{events}: this is an input, and would be overwritten")
    pages = _pages_for(file, config, web, web_origin)
    tls, room = _check_can_serve(config, host, pages is not None)  # Before a journal is made.
    await run_in_thread(_load_solvers, config)
    with ExitStack() as stack, single_error():
        opening = open_auctioneer(config, path, timing, log, [pages.history] if pages else [])
        auctioneer = await trio.to_thread.run_sync(lambda: stack.enter_context(opening))
        if events is not None:
            observer = event_log(
                Path(events), log, append=auctioneer.auction.opened, may_wait=False
            )
            auctioneer.observers.append(stack.enter_context(observer))
        listeners, address = await _listen(host, port, stack)
        hashes = auctioneer.orders.token_hashes(config.token_hashes)
        connections = Connections(
            auctioneer, hashes, TcpServer(listeners, room, tls), Limits.for_sale_of(count), log
        )
        async with trio.open_nursery() as nursery:
            operator_port = OperatorPort(auctioneer, connections.logins)
            if monitor is not None:
                await nursery.start(_serve_metrics, auctioneer, monitor, stack, log)
            if pages is not None:
                web_listeners, _ = await _listen(pages.host, pages.port, stack)
                parts = auctioneer, connections, operator_port
                nursery.start_soon(pages.attach(*parts, web_listeners, room, tls, log).serve)
            access = file.with_suffix(OPERATOR_SUFFIX)
            await nursery.start(operator_port.serve, access, pages and pages.url, log)
            text = f"listening on {address}, {'with' if tls else 'without'} TLS"
            log(LogLine("listening", text, address=address))
            task_status.started(address)
            if on_status is not None:
                nursery.start_soon(show_status, auctioneer, harmless(on_status), _STATUS_SECONDS)
            run = partial(run_served, auctioneer, connections, log=log)
            result = await (pages.run_sale(run, on_close) if pages else run(on_close))
            nursery.cancel_scope.cancel()
    return result


@same_arguments_as(serve_async)
def serve(auction_file: File, **options: Any) -> Result:
    """Be the auctioneer of a sale that `init` set up, and block until it is over.

    If the sale has a journal already, it resumes from there. Inside Trio, use `serve_async`.
    """
    return run_outside_trio("serve", partial(serve_async, auction_file, **options))


def _load_solvers(config: AuctionConfig) -> None:
    """So that no step waits for an import or a compile. A very small sale needs only RC2."""
    from ibea_async.market.solver.table import load_every_method

    is_small = unit_count(config.terms) <= _FEW_UNITS and len(config.token_hashes) <= _FEW_BIDDERS
    if is_small and not (config.sale.limits or config.terms.overlap):
        from ibea_async.market.solver.maxsat import without_lp  # noqa: F401
    else:
        load_every_method(Rows.of(config.terms))


async def _listen(host: str, port: int, stack: ExitStack) -> tuple[list[trio.SocketListener], str]:
    """The listeners, which ``stack`` will close, and their address."""
    listeners = await sockets.listen(host, port)
    for listener in listeners:
        stack.callback(listener.socket.close)
    return listeners, sockets.format_address(host, sockets.port_of(listeners[0]))


async def _serve_metrics(
    auctioneer: Auctioneer,
    where: tuple[str, int],
    stack: ExitStack,
    log: Log,
    task_status: trio.TaskStatus[None],
) -> None:
    from ibea_async.runtime.actors.metrics import Metrics
    from ibea_async.runtime.channels.http import serve_pages

    listeners, address = await _listen(*where, stack)
    metrics = Metrics(auctioneer)
    auctioneer.observers.append(metrics.observe)
    log(LogLine("metrics", f"metrics are at http://{address}/metrics", address=address))
    task_status.started()
    await serve_pages(listeners, metrics.pages(), LimitedLog(log))


def _pages_for(
    file: Path, config: AuctionConfig, address: str | None, origin: str | None
) -> "Pages | None":
    if address is None:
        if origin is not None:
            raise InputError("--web-origin needs --web")
        return None
    from .serving_pages import Pages

    return Pages(file, config, address, origin)


def _check_can_serve(
    config: AuctionConfig, host: str, has_pages: bool
) -> tuple[ssl.SSLContext | None, int]:
    """The TLS context, and how many connections there are descriptors for on each bidders' port."""
    tls = None
    if config.certificate is not None and config.key is not None:
        tls = server_context(config.certificate, config.key)
    else:
        sockets.require_loopback(host)
    count, spare = len(config.token_hashes), Limits().spare_connections
    # A bidder who comes back has two connections for a moment.
    ports, needed, wanted = 1 + has_pages, count + 8, 2 * count + spare + 256
    room = sockets.claim_sockets(ports * needed + _OTHER_SOCKETS, ports * wanted)
    return tls, (room - _OTHER_SOCKETS) // ports


@contextmanager
def open_auctioneer(
    config: AuctionConfig,
    journal: Path | None,
    timing: Timing,
    log: Log,
    observers_of_past: Sequence[Observer] = (),
) -> Iterator[Auctioneer]:
    """An auctioneer that stands where the journal ends, and commits each step to it."""
    rule, solver = find_rule(config.sale.rule), make_solver()
    if config.terms.requires_jumps:
        require_strides([rule], "the sale's requires_jumps")
    auction, elapsed, orders = Auction(config.sale, rule, solver), 0.0, None
    if journal is None:
        yield Auctioneer(auction, timing, log=log)
        return
    header = header_of(auction, config.id)
    with locked(journal):
        if journal.exists():
            past = resume(journal, header, observers_of_past)
            auction, elapsed, orders = past.auction, past.elapsed, past.orders
            solver.solves, solver.seconds = auction.solver.solves, auction.solver.seconds
            auction.use(rule, solver)
            auction.move_to_newer_rules()
            text = f"resumed from {plural(past.steps, 'step')} in the journal"
            log(LogLine("resumed", text, steps=past.steps))
            if (ordered := orders.deadline(timing.deadline)) != timing.deadline:
                text = "none" if ordered == math.inf else f"{ordered:g} s"
                log(LogLine("order", f"by the operator's order, the deadline is {text}"))
        with closing(JournalWriter(journal, header)) as writer:
            yield Auctioneer(
                auction, timing, commit=writer.append, log=log, elapsed=elapsed, orders=orders
            )
