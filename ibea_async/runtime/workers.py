"""The processes that bidders run in. Each ends when its parent does, however that ends."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import trio

from ibea_async.market.model.errors import AuctionError, IbeaError, InputError
from ibea_async.support.collector import collect_seldom
from ibea_async.support.concurrency import run_in_thread, single_error
from ibea_async.support.exiting import flush_users_files

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import work; work()"
_DIED = "a process of bidders died"

_to_parent: BinaryIO


class Worker:
    def __init__(self) -> None:
        command = [sys.executable, "-c", _START, *sys.path]
        # A session of its own, or on Windows a process group, so that Ctrl-C is left to the parent.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=sys.platform != "win32",
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    async def call(
        self,
        function: Callable[..., Awaitable[Any]],
        *arguments: object,
        on_report: Callable[[Any], None] = lambda report: None,
    ) -> Any:
        """Run an async function there, and pass on what it gives to `report_to_parent`.

        After a cancellation the worker can only be closed.
        """
        own_thread = trio.CapacityLimiter(1)
        try:
            await run_in_thread(self._send, (function, arguments), limiter=own_thread)
        except OSError:
            raise AuctionError(_DIED) from None
        while True:
            kind, content = await run_in_thread(self._receive, limiter=own_thread)
            if kind == "result":
                return content
            if kind == "error":
                raise content
            on_report(content)

    def _send(self, call: object) -> None:
        assert self._process.stdin
        pickle.dump(call, self._process.stdin)
        self._process.stdin.flush()

    def _receive(self) -> Any:
        assert self._process.stdout
        try:
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise AuctionError(_DIED) from None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                if pipe is not None:
                    pipe.close()


@contextmanager
def workers(count: int) -> Iterator[list[Worker]]:
    started: list[Worker] = []
    try:
        for _ in range(count):
            started.append(Worker())
        yield started
    finally:
        for worker in started:
            worker.close()


async def report_to_parent(content: object) -> None:
    """In a worker, send something to the caller's ``on_report``. One task at a time may."""
    await trio.to_thread.run_sync(_tell_parent, "report", content, limiter=trio.CapacityLimiter(1))


def _tell_parent(kind: str, content: object) -> None:
    try:
        _to_parent.write(pickle.dumps((kind, content)))
        _to_parent.flush()
    except OSError:
        os._exit(0)


def work() -> None:
    global _to_parent
    # A user's strategy may print or read, and must not do so on the parent's pipes.
    from_parent, _to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Stopping is left to the parent.
    collect_seldom()
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def follow_parent() -> None:
        try:
            while True:
                calls.put(pickle.load(from_parent))
        finally:
            os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    while True:
        function, arguments = calls.get()
        try:
            with single_error():
                reply = "result", trio.run(function, *arguments)
        except IbeaError as error:
            reply = (
                "error",
                (InputError if isinstance(error, InputError) else AuctionError)(str(error)),
            )
        flush_users_files()  # The parent may now end this process at any moment.
        _tell_parent(*reply)
