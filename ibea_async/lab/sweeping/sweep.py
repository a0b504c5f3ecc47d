"""Running many simulated auctions: here, on all cores, or on a Dask cluster."""

import hashlib
import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from multiprocessing import connection
from pathlib import Path
from typing import Any

from attrs import asdict

from ...formats.documents import write_json
from ...model.errors import AuctionError, InputError
from ...model.instance import Instance
from ...model.plugins import file_of
from ...model.text import quoted
from .measure import Point, Row, failed, measure

Instances = Mapping[str, Instance]
_Finished = Iterator[tuple[Point, Row]]

_CHECKPOINT_VERSION = 1


def sweep(
    points: Sequence[Point],
    instances: Instances,
    *,
    checkpoint: Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    on_row: Callable[[Row], None] = lambda row: None,
) -> list[Row]:
    """A row for each point, in order. Rows that the checkpoint holds are not run again."""
    keys = fingerprints(points, instances)
    saved = _read_checkpoint(checkpoint) if checkpoint else {}
    rows = {point: saved[key] for point, key in keys.items() if key in saved}
    for row in rows.values():
        on_row(row)
    waiting = [point for point in keys if point not in rows]
    if scheduler is not None:
        finished = _on_cluster(waiting, instances, scheduler)
    elif jobs > 1:
        finished = _on_cores(waiting, instances, jobs)
    else:
        finished = ((point, measure(point, instances[point.file])) for point in waiting)
    for point, row in finished:
        rows[point] = row
        if checkpoint and "error" not in row:
            _append(checkpoint, {"version": _CHECKPOINT_VERSION, "key": keys[point], "row": row})
        on_row(row)
    return [rows[point] for point in keys]


def fingerprints(points: Sequence[Point], instances: Instances) -> dict[Point, str]:
    """A key for each point that changes when its instance, or a file that it names, is edited."""
    contents = {file: _digest(write_json(instance)) for file, instance in instances.items()}
    read_once = cache(Path.read_bytes)

    def named_files(point: Point) -> list[bytes]:
        traces = [
            m.removeprefix("trace:") for m in (point.think, point.delay or "") if "trace:" in m
        ]
        plugins = [
            r.rpartition("=")[2].removeprefix("demand:") for r in (point.rule, *point.strategy)
        ]
        paths = [*map(Path, traces), *filter(None, (file_of(p, "rule") for p in plugins))]
        return [read_once(path) for path in paths if path.is_file()]

    return {p: _digest(repr((asdict(p), contents[p.file], named_files(p)))) for p in points}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _read_checkpoint(path: Path) -> dict[str, Row]:
    saved = {}
    with suppress(FileNotFoundError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, LookupError, TypeError):  # A line that a crash cut short.
                entry = json.loads(line)
                saved[entry["key"]] = entry["row"]
    return saved


def _append(path: Path, entry: Row) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write("\n" + json.dumps(entry))


def _on_cores(points: list[Point], instances: Instances, jobs: int) -> _Finished:
    """Unlike in a pool, a worker that dies takes only its own run with it."""
    context, waiting = multiprocessing.get_context("spawn"), points[::-1]
    idle: list[Any] = []
    running: dict[Any, Point] = {}
    workers = []
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                if not idle:
                    ours, theirs = context.Pipe()
                    workers.append(context.Process(target=_work, args=(theirs,)))
                    workers[-1].start()
                    theirs.close()
                    idle.append(ours)
                pipe, point = idle.pop(), waiting.pop()
                running[pipe] = point
                with suppress(OSError):  # A dead worker shows below.
                    pipe.send((point, instances[point.file]))
            ready = connection.wait(list(running))
            for pipe in [pipe for pipe in running if pipe in ready]:
                point = running.pop(pipe)
                try:
                    row = pipe.recv()
                    idle.append(pipe)
                except (EOFError, OSError):
                    row = failed(point, AuctionError("the process that ran it died"))
                yield point, row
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
            pipe.send(measure(*pipe.recv()))


def _on_cluster(points: list[Point], instances: Instances, address: str) -> _Finished:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'ibea-async[dask]'") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AuctionError(f"cannot reach the Dask scheduler {quoted(address)}: {error}") from None
    with client:
        futures = {
            client.submit(partial(measure, p, instances[p.file]), pure=False): p for p in points
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], failed(futures[future], error)
