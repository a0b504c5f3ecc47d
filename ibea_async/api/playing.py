"""A whole served sale in one process, in which programs take the seats that people do not."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import trio

from ibea_async.market.model.result import Result
from ibea_async.runtime.actors.operator_port import url_of_pages
from ibea_async.runtime.sale_folder.configuration import read_auction_config, read_bidder_config
from ibea_async.support.concurrency import single_error
from ibea_async.support.logs import Log

from .bidding import Plan
from .fleet import Member, Report, run_fleet
from .linking import fragment_from, link_for_operator
from .serving import serve_async
from .setting_up import OPERATOR_SUFFIX, Sale

_RETRY_SECONDS = 60


async def play(
    sale: Sale,
    people: Sequence[str],
    think: Mapping[str | None, str],
    *,
    port: int,
    linger: float,
    on_links: Callable[[dict[str, str], str | None], None],
    on_close: Callable[[Result], None],
    log: Log,
) -> None:
    """``on_links`` gets each person's link and the operator's, once the pages are up."""
    file = sale.auction_file
    config = read_auction_config(file)
    fragments = {name: fragment_from(sale.bidder_files[name], name, config) for name in people}
    programs = {f: read_bidder_config(f) for n, f in sale.bidder_files.items() if n not in people}

    def note(line: str) -> None:
        """Most of the server's log would be noise here."""
        fields = getattr(line, "fields", {})
        if fields.get("event") in ("open", "order") or fields.get("level") != "info":
            log(line)

    async def serve(task_status: trio.TaskStatus[str]) -> None:
        serving = partial(serve_async, listen="127.0.0.1:0", web=f"127.0.0.1:{port}", log=note)
        await serving(
            file, join_window=0, linger=linger, on_close=on_close, task_status=task_status
        )
        nursery.cancel_scope.cancel()

    with single_error():
        async with trio.open_nursery() as nursery:
            address = await nursery.start(serve)
            url = url_of_pages(file.with_suffix(OPERATOR_SUFFIX))
            links = {name: url + fragment for name, fragment in fragments.items()}
            on_links(links, await link_for_operator(file, url))
            plan = partial(Plan, connect=address, strategy="straightforward", retry=_RETRY_SECONDS)
            members = [
                Member(path, own, plan(think=think.get(own.name, think[None]), seed=0))
                for path, own in programs.items()
            ]
            if members:
                await run_fleet(members, 1, partial(_tell_failures, log))


def _tell_failures(log: Log, report: Report) -> None:
    for name, ending in report.endings.items():
        if isinstance(ending, str):
            log(f"warning: {name}: {ending}")
