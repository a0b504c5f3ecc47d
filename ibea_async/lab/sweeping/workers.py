"""Running a sweep's jobs on all cores, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from multiprocessing import connection
from typing import Any

from ibea_async.market.model.errors import AuctionError, InputError
from ibea_async.support.text import quoted

from .jobs import Job, Point
from .measure import Row, failed, measure

_Finished = Iterator[tuple[Point, Row]]

_EXIT_SECONDS = 5


def on_cores(jobs: list[Job], cores: int) -> _Finished:
    """Unlike in a pool, a worker that dies takes only its own run with it."""
    try:
        pickle.dumps(jobs)
    except Exception as error:
        raise _cannot_send(error) from None
    if sys.platform == "win32":
        cores = min(cores, 61)  # It cannot wait on more pipes at once.
    context, waiting = multiprocessing.get_context("spawn"), jobs[::-1]
    idle: list[Any] = []
    running: dict[Any, Point] = {}
    workers = []
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                if not idle:
                    ours, theirs = context.Pipe()
                    workers.append(context.Process(target=_work, args=(theirs,)))
                    workers[-1].start()
                    theirs.close()
                    idle.append(ours)
                pipe, job = idle.pop(), waiting.pop()
                running[pipe] = job.point
                with suppress(OSError):  # A dead worker shows below.
                    pipe.send(job)
            ready = connection.wait(list(running))
            for pipe in [pipe for pipe in running if pipe in ready]:
                point = running.pop(pipe)
                try:
                    row = pipe.recv()
                    idle.append(pipe)
                except (EOFError, OSError):
                    row = failed(point, AuctionError("the process that ran it died"))
                if isinstance(row, InputError):
                    raise row
                yield point, row
        for pipe in idle:  # Each then ends in the ordinary way, which flushes a rule's own files.
            pipe.close()
        for worker in workers:
            worker.join(_EXIT_SECONDS)
    finally:
        for worker in workers:
            worker.kill()
            worker.join()


def _work(pipe: connection.Connection) -> None:
    """Measure what the parent sends. Ctrl-C is left to the parent, and this ends when it does."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            data = pipe.recv_bytes()
            try:
                job = pickle.loads(data)
            except Exception as error:  # A notebook's function pickles, but is not found here.
                pipe.send(_cannot_send(error))
            else:
                pipe.send(measure(job))


def _cannot_send(error: Exception) -> InputError:
    return InputError(
        f"a rule or reader cannot be sent to another process ({error}): "
        "define it at the top level of a module that can be imported, or use jobs=1"
    )


def on_cluster(jobs: list[Job], address: str) -> _Finished:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AuctionError(f"cannot reach the Dask scheduler {quoted(address)}: {error}") from None
    with client:
        futures = {client.submit(partial(measure, job), pure=False): job.point for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], failed(futures[future], error)
