"""The entry point: exit statuses, one-line errors, and a Ctrl-C that always works."""

import contextlib
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import NoReturn

import click

from ibea_async.market.model.errors import IbeaError, InputError, InputWarning
from ibea_async.support.collector import collect_seldom
from ibea_async.support.exiting import begin_command, exit_with

from . import log_format
from .admin import admin
from .analyze import analyze
from .audit import audit
from .bench import bench
from .bid import bid
from .check_rule import check_rule
from .clock import clock
from .generate import generate
from .init import init
from .latency import latency
from .links import links
from .output import say, say_trace
from .play import play
from .run import run
from .serve import serve
from .stopping import Stopped, ask_to_stop
from .vcg import vcg

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_OUT_OF_MEMORY = "error: out of memory: use a smaller input, or allow this process more memory"
_TIDYING_SECONDS = 10


@click.group(
    commands=[
        run,
        play,
        vcg,
        clock,
        init,
        serve,
        bid,
        links,
        admin,
        audit,
        latency,
        bench,
        check_rule,
        analyze,
        generate,
    ],
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(package_name="ibea-async")
def ibea() -> None:
    """iBEA, the ascending-price combinatorial auction that ends at the Vickrey outcome.

    \b
    Try: ibea run example:spectrum --verify
     or: ibea play example:spectrum --as Challenger
    """


def execute(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    log_format.choose("text")
    try:
        return _execute(arguments)
    except MemoryError:
        pass
    except BaseExceptionGroup as group:
        if group.subgroup(MemoryError) is None:
            raise
    gc.collect()  # Only now has the traceback let go of what filled the memory.
    say(_OUT_OF_MEMORY)
    return FAILED


def _execute(arguments: Sequence[str]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_: say(f"warning: {message}")
            status = ibea.main(list(arguments), prog_name="ibea", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.ClickException as error:
        say(f"error: {' '.join(error.format_message().split())}")
        return BAD_INPUT
    except IbeaError as error:
        say_trace(error.trace)
        say(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except Stopped:
        return INTERRUPTED
    except BrokenPipeError:
        return FAILED
    except OSError as error:
        say(f"error: {error.filename or 'input or output'}: {error.strerror or error}")
        return FAILED
    return int(status or 0)


def main() -> NoReturn:
    """Work in a second thread. Compiled solvers cannot see a signal, but this thread always can."""
    begin_command()
    collect_seldom()
    statuses = []
    if sys.stderr is None:  # It was closed, and `print` would send the log to standard output.
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    finished = threading.Event()

    def work() -> None:
        try:
            statuses.append(execute(sys.argv[1:]))
        finally:
            finished.set()

    def stop(number: int, _frame: object) -> NoReturn:
        signal.signal(number, signal.SIG_DFL)  # A second one does not wait.
        if ask_to_stop():
            finished.wait(_TIDYING_SECONDS)
        show_cursor = b"\x1b[?25h\n" if os.isatty(2) and not log_format.is_json() else b""
        with contextlib.suppress(OSError):
            os.write(2, show_cursor + f"{log_format.formatted('interrupted')}\n".encode())
        if number == signal.SIGTERM:
            signal.raise_signal(number)
        if finished.is_set():
            exit_with(INTERRUPTED)
        os._exit(INTERRUPTED)

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.5)
    exit_with(statuses[0] if statuses else FAILED)
