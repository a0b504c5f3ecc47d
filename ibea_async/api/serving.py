"""Being the auctioneer."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import trio

from ..actors import server
from ..actors.clocks import Timing
from ..actors.connections import Limits
from ..actors.status import show_status
from ..channels.tcp import parse_address
from ..formats.configuration import read_auction_config
from ..model.errors import InputError
from ..model.result import Result
from ..support.concurrency import single_error
from ..support.logs import harmless
from .calling import require_trio
from .event_log import event_log
from .setting_up import File, auction_file_in, checked_seconds

OPERATOR_SUFFIX = ".operator"

_STATUS_SECONDS = 0.2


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
    log: Callable[[str], None] = lambda line: None,
    on_status: Callable[[str, float, float], None] | None = None,
    on_close: Callable[[Result], None] = lambda result: None,
    task_status: trio.TaskStatus[str] = trio.TASK_STATUS_IGNORED,
) -> Result:
    """Serve a sale to its close, resuming it from its journal. The options are ``ibea serve``'s.

    ``nursery.start`` returns the address, as ``HOST:PORT``, once bidders can connect.

    An error in ``log``, in ``on_status`` or in writing ``events`` costs only that output. One in
    ``on_close`` is raised after the bidders have been handed their outcomes.

    Cancelling stops any solve, finishes any commit, closes every connection and leaves the journal
    whole. The sale is not over: bidders keep dialling, and serving it again resumes it.
    """
    require_trio("serve_async")
    file, address, log = auction_file_in(auction_file), parse_address(listen), harmless(log)
    config = await trio.to_thread.run_sync(read_auction_config, file)
    if not 1 <= min_bidders <= max(1, count := len(config.token_hashes)):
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
    server.check_can_serve(config, address[0], Limits())  # Before a journal is made.
    with ExitStack() as stack, single_error():
        opening = server.open_auctioneer(config, path, timing, log)
        auctioneer = await trio.to_thread.run_sync(lambda: stack.enter_context(opening))
        if events is not None:
            observer = event_log(
                Path(events), log, append=auctioneer.auction.opened, may_wait=False
            )
            auctioneer.observers.append(stack.enter_context(observer))
        async with trio.open_nursery() as nursery:
            if on_status is not None:
                nursery.start_soon(show_status, auctioneer, harmless(on_status), _STATUS_SECONDS)
            result = await server.serve(
                config,
                auctioneer,
                address,
                on_close=on_close,
                log=log,
                operator_file=file.with_suffix(OPERATOR_SUFFIX),
                task_status=task_status,
            )
            nursery.cancel_scope.cancel()
    return result


def serve(auction_file: File, **options: Any) -> Result:
    """`serve_async`, for code that is not inside Trio."""
    return trio.run(partial(serve_async, auction_file, **options))
