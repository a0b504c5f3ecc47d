"""The processes that bidders run in. Each ends when its parent does, however that ends."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import trio

from ...model.errors import AuctionError, IbeaError
from ...support.concurrency import run_in_thread, single_error

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import work; work()"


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

    async def call(self, function: Callable[..., Awaitable[Any]], *arguments: object) -> Any:
        """Run an async function there. After a cancellation the worker can only be closed."""
        return await run_in_thread(self._call, function, arguments)

    def _call(self, function: object, arguments: object) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
            fault, result = pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError):
            raise AuctionError("a process of bidders died") from None
        if fault:
            raise AuctionError(fault)
        return result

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


def work() -> None:
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def follow_parent() -> None:
        try:
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    while True:
        function, arguments = calls.get()
        try:
            with single_error():
                reply = "", trio.run(function, *arguments)
        except IbeaError as error:
            reply = str(error), None
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.flush()
