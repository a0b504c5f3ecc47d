"""Being many bidders, in this process or in a few others. One's failure is its own."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import trio
from attrs import Factory, define

from ibea_async.market.model.errors import AuctionError, IbeaError, InputError
from ibea_async.runtime.actors.stopwatch import Stopwatch, Wait
from ibea_async.runtime.channels.sockets import claim_sockets
from ibea_async.runtime.messages.definitions import Outcome
from ibea_async.runtime.sale_folder.configuration import BidderConfig
from ibea_async.runtime.workers import report_to_parent, workers
from ibea_async.support.concurrency import single_error

from .bidding import Plan, bid_as

_REPORT_SECONDS = 0.2
_MOST_THREADS = 256
"""For the strategies of one process. More bidders than this take turns to think."""


class Member(NamedTuple):
    file: Path
    config: BidderConfig
    plan: Plan


class News(NamedTuple):
    """A line of one bidder's log."""

    bidder: str
    event: str
    text: str


@define
class Report:
    """What has happened since the last one."""

    news: list[News] = Factory(list)
    waits: list[Wait] = Factory(list)
    connections: dict[str, bool] = Factory(dict)
    """By bidder, whether it is connected now."""
    endings: dict[str, Outcome | str] = Factory(dict)
    """By bidder, its outcome or why it failed."""

    def taken(self) -> "Report":
        """A copy. This one is left empty, to be added to."""
        copy = Report(self.news[:], self.waits[:], dict(self.connections), dict(self.endings))
        for part in (self.news, self.waits, self.connections, self.endings):
            part.clear()
        return copy


def files_in(paths: Sequence[Path]) -> list[Path]:
    """Each file once. A folder stands for its bidders' files, and a sale's for its ``bidders``."""
    return list({file.resolve(): file for path in paths for file in _files_at(path)}.values())


def _files_at(path: Path) -> Iterator[Path]:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    if not path.is_dir():
        return iter([path])
    folder = path / "bidders" if (path / "bidders").is_dir() else path
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() == ".toml" and file.name[0] != "."
    ]
    if not files:
        raise InputError(f"{folder}: there are no bidders' files here, which end in .toml")
    return iter(files)


async def run_fleet(
    members: Sequence[Member], jobs: int, on_report: Callable[[Report], None]
) -> None:
    """Bid to the close, in ``jobs`` processes. Each member's ending comes in some report."""
    jobs = min(jobs, len(members))
    claim_sockets(-(-len(members) // jobs))  # Other processes inherit the limit.
    if jobs == 1:

        async def pass_on(report: Report) -> None:
            on_report(report)

        await _bid_together(members, pass_on)
    else:
        await _bid_in_workers(members, jobs, on_report)


async def _bid_in_workers(
    members: Sequence[Member], jobs: int, on_report: Callable[[Report], None]
) -> None:
    async def delegate(call: Callable[..., Awaitable[None]], share: Sequence[Member]) -> None:
        unended = dict.fromkeys(member.config.name for member in share)

        def note(report: Report) -> None:
            for name in report.endings:
                del unended[name]
            on_report(report)

        try:
            await call(_bid_together, share, report_to_parent, on_report=note)
        except AuctionError as error:
            on_report(Report(endings=dict.fromkeys(unended, str(error))))

    with workers(jobs) as pool, single_error():
        async with trio.open_nursery() as nursery:
            for number, worker in enumerate(pool):
                nursery.start_soon(delegate, worker.call, members[number::jobs])


async def _bid_together(
    members: Sequence[Member], send: Callable[[Report], Awaitable[None]]
) -> None:
    pending, all_ended = Report(), trio.Event()
    trio.to_thread.current_default_thread_limiter().total_tokens = _MOST_THREADS

    async def keep_reporting() -> None:
        is_last = False
        while not is_last:
            with trio.move_on_after(_REPORT_SECONDS):
                await all_ended.wait()
            is_last = all_ended.is_set()
            await send(pending.taken())

    with single_error():
        async with trio.open_nursery() as reporting:
            reporting.start_soon(keep_reporting)
            async with trio.open_nursery() as bidding:
                for member in members:
                    bidding.start_soon(_take_part, member, pending)
            all_ended.set()


async def _take_part(member: Member, pending: Report) -> None:
    name = member.config.name

    def note(event: str, line: str) -> None:
        pending.news.append(News(name, getattr(line, "fields", {}).get("event", event), str(line)))

    stopwatch = Stopwatch(name, pending.waits.append)
    ending: Outcome | str
    try:
        ending = await bid_as(
            member.config,
            member.file,
            member.plan,
            partial(note, "message"),
            warn=partial(note, "warning"),
            stopwatch=stopwatch,
            on_connection=partial(pending.connections.__setitem__, name),
        )
    except IbeaError as error:
        ending = str(error)
    except (Exception, SystemExit) as error:  # A user's strategy can raise anything.
        ending = f"{type(error).__name__}: {error}"
    stopwatch.stop()
    pending.endings[name] = ending
