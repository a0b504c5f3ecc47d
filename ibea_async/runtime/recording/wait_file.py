"""The waits of a real sale's bidders, as CSV. If the file fails, the bidding goes on."""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ibea_async.files.formats.csv_output import CsvFile
from ibea_async.support.logs import Log

from ..actors.stopwatch import Stopwatch, Wait, in_milliseconds

_COLUMNS = ("bidder", "quote", "due_unix_s", "late_ms", "wait_ms")


class WaitFile:
    def __init__(self, path: Path, complain: Log) -> None:
        self._file = CsvFile(path, _COLUMNS, append=True)  # A bidder may be started again.
        self._path = path
        self._complain = complain
        self._has_failed = False
        self._to_unix = time.time() - time.perf_counter()

    def stopwatch(self, bidder: str) -> Stopwatch:
        return Stopwatch(bidder, lambda wait: self.add([wait]))

    def add(self, waits: Iterable[Wait]) -> None:
        if self._has_failed:
            return
        try:
            self._file.add(map(self._row, waits))
        except OSError as error:
            self._has_failed = True
            self._complain(f"warning: {self._path}: no more waits are written: {error.strerror}")

    def _row(self, wait: Wait) -> tuple[object, ...]:
        due = round(wait.due + self._to_unix, 6)
        return wait.bidder, wait.quote, due, in_milliseconds(wait.late), wait.milliseconds

    def close(self) -> None:
        with suppress(OSError):  # Each row was flushed, so `add` has said why.
            self._file.close()
