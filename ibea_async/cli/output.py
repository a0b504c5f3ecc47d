"""Results to standard output; everything else to standard error."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.money import format_amount
from ibea_async.market.model.words import words_for
from ibea_async.support.text import printable

from . import log_format

if TYPE_CHECKING:
    from ibea_async.market.economics.verification import Verification
    from ibea_async.market.model.result import Result
    from ibea_async.runtime.messages.definitions import Outcome
    from ibea_async.web.charts.history import History

ShowProgress = Callable[[str, float, float], None]
"""Takes a description, the work done and the work in all."""

_STATUS_LINE_SECONDS = 3


def say(line: str) -> None:
    write_to_log(log_format.formatted(line))


def write_to_log(formatted: str) -> None:
    with suppress(OSError):  # A log that cannot be written must not end the work.
        print(formatted, file=sys.stderr, flush=True)


def _is_log_live() -> bool:
    """Whether a person watches standard error, so that a line may be redrawn."""
    return sys.stderr.isatty() and not log_format.is_json()


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2), flush=True)


def say_trace(trace: str) -> None:
    for line in trace.splitlines():
        say(line)


def print_csv(rows: Sequence[Mapping[str, object]], columns: Sequence[str] | None = None) -> None:
    from ibea_async.files.formats.csv_output import as_csv

    print(as_csv(rows, columns), end="", flush=True)


def show_result(
    result: "Result",
    style: str | None,
    check: "Verification | None" = None,
    is_simulated: bool = False,
) -> None:
    from ibea_async.market.model.result import caveats, unbounded_payments

    if style == "json":
        print_json(result.to_json() | ({"verify": check.to_json()} if check else {}))
        for note in unbounded_payments(result):
            say(note)
    elif style == "csv":
        from ibea_async.files.formats.csv_output import result_csv

        print(result_csv(result), end="", flush=True)
        if result.cancelled:
            say(words_for(result.buy).reworded("the operator cancelled the sale"))
        for caveat in caveats(result):
            say(caveat)
        if check is not None:
            say(f"the Vickrey check {'passed' if check.passed else 'FAILED'}")
    else:
        from .printing.text_tables import print_result

        print_result(result, check, is_simulated)
        sys.stdout.flush()


def outcome_json(outcome: "Outcome") -> dict[str, object]:
    document: dict[str, object] = {
        "items": outcome.items,
        "payment": format_amount(outcome.payment),
    }
    return document | {"cancelled": True} if outcome.cancelled else document


def write_report(
    path: Path, title: str, result: "Result", history: "History", check: "Verification | None"
) -> None:
    from ibea_async.web.report import render_report

    write_text(path, render_report(title, result, history, check))
    say(f"wrote {path}")


def check_writable(path: Path | None, *inputs: str | Path) -> None:
    """Fail before the work and not after it, and never write over an input."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: cannot write here: it is a folder, or its folder does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write here: permission denied")
    if path.exists() and any(os.path.exists(given) and path.samefile(given) for given in inputs):
        raise InputError(f"{path}: this is an input, and would be overwritten")


def write_text(path: Path | None, text: str) -> None:
    if path is None:
        sys.stdout.write(text)
    else:
        path.write_text(text, encoding="utf-8")


@contextmanager
def progress_bar(wanted: bool = True) -> Iterator[ShowProgress]:
    """A bar on a terminal, and nothing elsewhere."""
    if not (wanted and _is_log_live()):
        yield lambda description, done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from .solve_progress import watching_solves

    description = TextColumn("{task.description}{task.fields[solve]}", markup=False)
    columns = (BarColumn(24), TimeElapsedColumn(), description)
    console = Console(stderr=True)
    with (
        watching_solves() as solve,
        Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress,
    ):
        task = progress.add_task("starting", total=None, solve=solve)
        yield lambda text, done, total: progress.update(
            task, description=printable(text), completed=done, total=total + 1e-9
        )


@contextmanager
def status_display(log: Callable[[str], None]) -> Iterator[ShowProgress]:
    """A bar on a terminal. Elsewhere the status goes to the log, though not too often."""
    from ibea_async.support.logs import LogLine

    next_at, last = 0.0, ""

    def show(line: str, done: float, total: float) -> None:
        nonlocal next_at, last
        if line != last and time.monotonic() >= next_at:
            next_at = time.monotonic() + _STATUS_LINE_SECONDS
            log(LogLine("status", last := line))

    with progress_bar() as bar:
        yield bar if _is_log_live() else show


def check_can_plot(path: Path | None) -> None:
    if path is None:
        return
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib: pip install matplotlib")
