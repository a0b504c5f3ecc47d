"""`ibea bid` with many bidders: reading their files, showing progress, and one table at the end."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from ibea_async.api.bidding import Plan
from ibea_async.api.fleet import Member, News, Report, run_fleet
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.items import spelled
from ibea_async.market.model.money import total
from ibea_async.market.model.words import Words, words_for
from ibea_async.runtime.channels.sockets import parse_address
from ibea_async.runtime.messages.definitions import Outcome
from ibea_async.runtime.participants.strategies import assign
from ibea_async.runtime.participants.think_times import streams
from ibea_async.runtime.recording.wait_file import WaitFile
from ibea_async.runtime.sale_folder.configuration import BidderConfig, read_bidder_config
from ibea_async.support.logs import LimitedLog, LogLine
from ibea_async.support.text import plural, quoted, some_names

from .output import ShowProgress, outcome_json, print_csv, print_json, say, status_display
from .stopping import run_stoppably

_ByBidder = Mapping[str | None, str]
_Endings = dict[str, Outcome | str]

_OF_THE_SALE = ("waiting", "paused", "resumed", "extended", "cancelled", "disconnected")
_OF_ONE_BIDDER = ("late", "warning")
_UNDONE_BY = {"paused": "resumed", "resumed": "paused"}
_SECONDS_BETWEEN_REPEATS = 30
_MOST_LOSERS_LISTED = 50


def bid_as_fleet(
    files: Sequence[Path],
    plan: Callable[..., Plan],
    strategies: _ByBidder,
    think: _ByBidder,
    jobs: int,
    raw: Path | None,
    style: str | None,
) -> int:
    """Returns the exit status: 1 if any bidder failed."""
    configs, unread = _read(files)
    if unread:  # An option may name a bidder whose file it is.
        known = {None, *(config.name for config in configs.values())}
        strategies, think = (
            {n: given[n] for n in known & given.keys()} for given in (strategies, think)
        )
    members = _members(configs, plan, strategies, think)
    with ExitStack() as stack:
        waits = None if raw is None else stack.enter_context(closing(WaitFile(raw, say)))
        progress = _Progress(len(members), stack.enter_context(status_display(say)), waits)
        run_stoppably(partial(run_fleet, members, jobs, progress.take))
    endings = {m.config.name: progress.endings[m.config.name] for m in members} | unread
    _print_endings(endings, style, words_for(all(config.buy for config in configs.values())))
    if failures := sum(isinstance(ending, str) for ending in endings.values()):
        say(f"error: {failures:,} of {plural(len(endings), 'bidder')} failed")
    return 1 if failures else 0


def _read(files: Sequence[Path]) -> tuple[dict[Path, BidderConfig], _Endings]:
    """The files that can be used, and why each of the others cannot."""
    configs, faults, file_of = dict[Path, BidderConfig](), _Endings(), dict[str, Path]()
    for file in files:
        try:
            config = read_bidder_config(file)
        except InputError as error:
            faults[str(file)] = str(error)
            continue
        if (first := file_of.setdefault(config.name, file)) != file:
            raise InputError(f"{first} and {file} are both for bidder {quoted(config.name)}")
        configs[file] = config
    if not configs:
        raise InputError(str(next(iter(faults.values()))))
    for fault in faults.values():
        say(f"error: {fault}; the others go on")
    return configs, faults


def _members(
    configs: Mapping[Path, BidderConfig],
    plan: Callable[..., Plan],
    strategies: _ByBidder,
    think: _ByBidder,
) -> list[Member]:
    """A fault in the options is everyone's, so it is raised before any bidder starts."""
    names = [config.name for config in configs.values()]
    assign(strategies, names)
    streams(think, names, 0)
    if "terminal" in strategies.values():
        raise InputError("the strategy 'terminal' is for one bidder: give it a command of its own")
    members = []
    for file, config in configs.items():
        strategy = strategies.get(config.name, strategies.get(None, "straightforward"))
        own = plan(strategy=strategy, think=think.get(config.name, think.get(None)))
        members.append(Member(file, config, own))
    parse_address(members[0].plan.connect)
    return members


class _Progress:
    """News that every bidder hears is said once, and one bidder's only if something is wrong."""

    def __init__(self, count: int, show: ShowProgress, waits: WaitFile | None) -> None:
        self.endings = _Endings()
        self._count = count
        self._show = show
        self._waits = waits
        self._is_connected: dict[str, bool] = {}
        self._bids = self._failures = 0
        self._said_at: dict[str, float] = {}
        self._complain = LimitedLog(say)

    def take(self, report: Report) -> None:
        for news in report.news:
            self._hear(news)
        for name, ending in report.endings.items():
            if isinstance(ending, str):
                self._failures += 1
                self._complain(LogLine("failed", f"{name}: {ending}", "error", bidder=name))
        if self._waits is not None:
            self._waits.add(report.waits)
        self.endings |= report.endings
        self._is_connected |= report.connections | dict.fromkeys(report.endings, False)
        self._bids += len(report.waits)
        connected, ended = sum(self._is_connected.values()), len(self.endings)
        line = f"{connected:,} of {self._count:,} connected; {plural(self._bids, 'bid')}"
        line += f"; {ended - self._failures:,} finished"
        line += f"; {self._failures:,} failed" * bool(self._failures)
        self._show(line, connected + ended, self._count)

    def _hear(self, news: News) -> None:
        name, event, text = news
        if event in _OF_ONE_BIDDER:
            self._complain(LogLine(event, f"{name}: {text}", "warning", bidder=name))
        elif event in _OF_THE_SALE and time.monotonic() >= self._said_at.get(event, 0):
            self._said_at[event] = time.monotonic() + _SECONDS_BETWEEN_REPEATS
            self._said_at.pop(_UNDONE_BY.get(event, ""), None)
            say(LogLine(event, text, "warning" if event == "disconnected" else "info"))


def _print_endings(endings: _Endings, style: str | None, words: Words) -> None:
    outcomes = {name: end for name, end in endings.items() if isinstance(end, Outcome)}
    failures = {name: end for name, end in endings.items() if isinstance(end, str)}
    if style == "json":
        told = {name: outcome_json(outcome) for name, outcome in outcomes.items()}
        print_json({"outcomes": told, "failures": failures})
    elif style == "csv":
        rows = [
            {"bidder": name, "error": end}
            if isinstance(end, str)
            else {"bidder": name, "items": spelled(end.items), "payment": end.payment}
            for name, end in endings.items()
        ]
        print_csv(rows, ("bidder", "items", "payment", "error"))
        if any(outcome.cancelled for outcome in outcomes.values()):
            say(words.reworded("the operator cancelled the sale"))
    else:
        _print_table(outcomes, failures, words)


def _print_table(
    outcomes: Mapping[str, Outcome], failures: Mapping[str, str], words: Words
) -> None:
    from .printing.text_tables import Cell, print_table

    winners = {name: outcome for name, outcome in outcomes.items() if outcome.items}
    losers = len(outcomes) - len(winners)
    rows: list[list[Cell]] = [
        [name, spelled(outcome.items, " + ") or "nothing", outcome.payment]
        for name, outcome in (outcomes if losers <= _MOST_LOSERS_LISTED else winners).items()
    ]
    by_cause: dict[str, list[str]] = {}
    for name, cause in failures.items():
        by_cause.setdefault(cause, []).append(name)
    rows += [[some_names(names), f"FAILED: {cause}", ""] for cause, names in by_cause.items()]
    print_table(["Bidder", "Wins", words.pays], rows, text_columns=2)
    paid = total(outcome.payment for outcome in outcomes.values())
    counts = f"{len(winners):,} won, {losers:,} won nothing and {len(failures):,} failed"
    everyone = plural(len(outcomes) + len(failures), "bidder")
    print(f"\nOf {everyone}, {counts}. {words.they_pay} {paid:f}.")
    if any(outcome.cancelled for outcome in outcomes.values()):
        print(words.reworded("The operator cancelled the sale."))
