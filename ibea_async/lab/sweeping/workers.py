"""Running a sweep's jobs on all cores, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial

from ibea_async.market.model.errors import AuctionError, InputError
from ibea_async.runtime.workers import CannotSend, Died, Worker, workers
from ibea_async.support.text import quoted

from .jobs import Job, Point, Row
from .measure import failed, measure

_Finished = Iterator[tuple[Point, Row]]


def on_cores(jobs: list[Job], cores: int) -> _Finished:
    """A worker that dies takes only its own run with it, and is replaced."""
    waiting, running = jobs[::-1], dict[Future[Row], tuple[Worker, Point]]()
    # The workers are closed first, which ends the threads that wait for them.
    with ThreadPoolExecutor(cores) as threads, workers(min(cores, len(jobs))) as started:
        idle = started[:]
        while waiting or running:
            while waiting and idle:
                worker, job = idle.pop(), waiting.pop()
                running[threads.submit(worker.call_and_wait, measure, job)] = worker, job.point
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, point = running.pop(future)
                try:
                    row = future.result()
                except Died:
                    row = failed(point, AuctionError("the process that ran it died"))
                    worker.close()
                    if waiting:
                        started.remove(worker)
                        started.append(worker := Worker())
                except CannotSend as error:
                    raise InputError(
                        f"a rule or reader cannot be sent to another process ({error}): define it "
                        "at the top level of a module that can be imported, or use jobs=1"
                    ) from None
                idle.append(worker)
                yield point, row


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
