"""The processes that bidders and a sweep's runs work in. Each ends when its parent does."""

import inspect
import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, TypeVar, cast

import trio

from ibea_async.market.model.errors import AuctionError, IbeaError, InputError
from ibea_async.support.collector import collect_seldom
from ibea_async.support.concurrency import run_in_thread, single_error
from ibea_async.support.exiting import exit_with, note_users_code

_T = TypeVar("_T")

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import work; work()"

_STARTED = b"\nibea worker started\n"
"""Before this line, a worker's pipe may have whatever Python printed as it started."""
_EXIT_SECONDS = 5

_to_parent: BinaryIO
_is_loading_main = False


class Died(AuctionError):
    """A worker has ended without an answer."""

    def __init__(self) -> None:
        super().__init__("a worker process died")


class CannotSend(InputError):
    """A function or an argument cannot be pickled here, or unpickled there."""


class Worker:
    """It takes one call at a time. If it dies, it takes only that call with it."""

    def __init__(self) -> None:
        if _is_loading_main:
            raise InputError('a script that defines it needs an if __name__ == "__main__" guard')
        self._has_started = False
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
        await run_in_thread(self._send, function, arguments, limiter=own_thread)
        while True:
            kind, content = await run_in_thread(self._receive, limiter=own_thread)
            if kind == "result":
                return content
            on_report(content)

    def call_and_wait(self, function: Callable[..., _T], *arguments: object) -> _T:
        """Run a plain function there, and block this thread until it returns."""
        self._send(function, arguments)
        return cast(_T, self._receive()[1])

    def _send(self, function: object, arguments: object) -> None:
        assert self._process.stdin
        try:
            call = pickle.dumps((function, arguments))
        except Exception as error:
            raise CannotSend(str(error)) from None
        try:
            pickle.dump((_whereabouts_of_main(), call), self._process.stdin)
            self._process.stdin.flush()
        except (OSError, ValueError):
            raise Died from None

    def _receive(self) -> tuple[str, Any]:
        assert self._process.stdout
        try:
            if not self._has_started:
                self._has_started = _STARTED[1:] in self._process.stdout
            kind, content = pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise Died from None
        if kind == "error":
            raise content
        return kind, content

    def dismiss(self) -> None:
        """Have an idle worker end as any program does, so that ``atexit`` functions run."""
        assert self._process.stdin
        with suppress(OSError, ValueError):
            pickle.dump(None, self._process.stdin)
            self._process.stdin.flush()

    def close(self, patience: float = 0) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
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
        for worker in started:
            worker.dismiss()
        for worker in started:
            worker.close(_EXIT_SECONDS)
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


def _whereabouts_of_main() -> dict[str, Any]:
    """As `multiprocessing.spawn.prepare` takes them. A notebook has none."""
    main = sys.modules["__main__"]
    if spec := getattr(main, "__spec__", None):
        return {"init_main_from_name": spec.name, "sys_argv": sys.argv}
    file = getattr(main, "__file__", None)
    return {"init_main_from_path": os.path.abspath(file), "sys_argv": sys.argv} if file else {}


def _unpickled(main: dict[str, Any], call: bytes) -> Any:
    """The parent's script is loaded only if the call has something that was defined in it."""

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            global _is_loading_main
            if module.partition(".")[0] not in {"ibea_async", "bidders", *sys.stdlib_module_names}:
                note_users_code()
            if module == "__main__":
                from multiprocessing import spawn

                _is_loading_main = True
                spawn.prepare(main)
                _is_loading_main = False
            return super().find_class(module, name)

    try:
        return Unpickler(io.BytesIO(call)).load()
    except Exception as error:
        raise CannotSend(str(error)) from None


def work() -> None:
    global _to_parent
    # A user's strategy may print or read, and must not do so on the parent's pipes.
    from_parent, _to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout.flush()
    os.dup2(2, 1)
    _to_parent.write(_STARTED)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Stopping is left to the parent.
    collect_seldom()
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def follow_parent() -> None:
        try:
            while (call := pickle.load(from_parent)) is not None:
                calls.put(call)
        except Exception:
            os._exit(0)
        calls.put(None)

    threading.Thread(target=follow_parent, daemon=True).start()
    while (call := calls.get()) is not None:
        try:
            function, arguments = _unpickled(*call)
            if inspect.iscoroutinefunction(function):
                function, arguments = trio.run, (function, *arguments)
            with single_error():
                reply = "result", function(*arguments)
        except IbeaError as error:
            kind = next((k for k in (CannotSend, InputError) if isinstance(error, k)), AuctionError)
            reply = "error", kind(str(error))
        _tell_parent(*reply)
    exit_with(0)
