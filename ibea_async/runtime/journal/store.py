"""The journal on disk: SQLite in WAL mode, one row for each step, with chained checksums."""

import errno
import hashlib
import json
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath

from ibea_async.market.model.errors import AuctionError, InputError

from .records import OLDER_HEADER, Record

FORMAT_VERSION = 10
_APPLICATION_ID = int.from_bytes(b"iBEA", "big")
_SQLITE_HEADER_BYTES = 100

_compact_json = json.JSONEncoder(separators=(",", ":")).encode

_NOT_DAMAGE = ("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_BUSY", "SQLITE_PERM", "SQLITE_IOERR")

_SCHEMA = (
    "CREATE TABLE auction (header TEXT NOT NULL, steps INTEGER NOT NULL)",
    "CREATE TABLE steps (number INTEGER PRIMARY KEY, record TEXT NOT NULL, checksum TEXT NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_INSERT = "INSERT INTO steps VALUES (?, ?, ?)"
_COUNT_STEPS = """CREATE TEMP TRIGGER counting AFTER INSERT ON main.steps
    BEGIN UPDATE auction SET steps = new.number; END"""
"""So that a commit is one statement. It belongs to the connection, and not to the file."""


class DamagedJournal(InputError):
    """A journal of ours that is not as it was written."""


def chain(previous: str, text: str) -> str:
    return hashlib.sha256((previous + text).encode()).hexdigest()


@contextmanager
def read_journal(path: Path) -> Iterator[tuple[Record | None, Iterator[Record]]]:
    """The header, or None for an empty file, and the steps. Changes nothing.

    Only SQLite opens the file. Closing any other handle would drop all this process's locks on it.
    """
    if not (size := _readable_size(path)) and not Path(f"{path}-wal").exists():
        yield None, iter(())
        return
    if size < _SQLITE_HEADER_BYTES:
        raise _not_sqlite(path)
    try:
        with (
            _reading_uri(path.resolve()) as uri,
            closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as database,
        ):
            database.execute("BEGIN")  # One snapshot, even beside a running server.
            _check_format(path, database)
            header, count = database.execute("SELECT header, steps FROM auction").fetchone() or (
                "",
                0,
            )
            try:
                parsed = OLDER_HEADER | dict(json.loads(header))
            except (ValueError, TypeError):
                raise DamagedJournal(f"{path}: the journal is damaged in its header") from None
            yield parsed, _steps(path, database, chain("", header), count)
    except sqlite3.Error as error:
        if _is_out_of_room(error):
            raise _cannot_write(path, error) from None
        if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB":
            raise _not_sqlite(path) from None
        if getattr(error, "sqlite_errorname", "").startswith(_NOT_DAMAGE):
            raise InputError(f"{path}: cannot read the journal: {error}") from None
        raise DamagedJournal(f"{path}: the journal is damaged: {error}") from None


def _readable_size(path: Path) -> int:
    try:
        size = path.stat().st_size
        if path.is_dir() or not os.access(path, os.R_OK):
            code = errno.EISDIR if path.is_dir() else errno.EACCES
            raise OSError(code, os.strerror(code))
    except OSError as error:
        raise InputError(f"{path}: cannot read the journal: {error.strerror}") from None
    return size


def _not_sqlite(path: Path) -> InputError:
    return InputError(f"{path}: this is not a journal, or it is damaged: it is no SQLite file")


@contextmanager
def _reading_uri(path: Path) -> Iterator[str]:
    """Even to read, SQLite makes a log and an index beside a database, unless it is told not to."""
    log, index = Path(f"{path}-wal"), Path(f"{path}-shm")
    if not log.exists():
        yield f"{file_uri(path)}?immutable=1"
    elif os.access(index, os.W_OK):
        yield f"{file_uri(path)}?mode=ro"
    else:  # A writer in this process could write the index, so there are no locks to lose.
        with tempfile.TemporaryDirectory() as folder:
            for file in (path, log):
                shutil.copyfile(file, Path(folder, file.name))
            yield f"{file_uri(Path(folder, path.name))}?mode=ro"


def file_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so that of a Windows share goes into the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else f"file:////{uri.removeprefix('file://')}"


def _check_format(path: Path, database: sqlite3.Connection) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path}: this database is not an auction's journal")
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: the journal has the newer format version {version}, and this release reads "
            f"up to {FORMAT_VERSION}: upgrade ibea-async"
        )
    if database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
        raise DamagedJournal(f"{path}: the journal is damaged: it fails SQLite's own check")


def _steps(path: Path, database: sqlite3.Connection, checksum: str, count: int) -> Iterator[Record]:
    number = 0
    for text, stored in database.execute("SELECT record, checksum FROM steps ORDER BY number"):
        number, checksum = number + 1, chain(checksum, str(text))
        if checksum != stored:
            raise DamagedJournal(f"{path}: the journal is damaged at step {number}: bad checksum")
        yield json.loads(text)
    if number != count:
        raise DamagedJournal(f"{path}: the journal is damaged: it has {number} of {count} steps")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other servers off a journal. SQLite's lock is portable, and dies with the process."""
    try:
        lock = sqlite3.connect(
            f"{path.resolve()}.lock", timeout=0.5, isolation_level=None, check_same_thread=False
        )
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot make a journal here: {error}") from None
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                raise InputError(f"{path}: the journal is in use by another server") from None
            raise _cannot_write(path, error) from None
        yield


class JournalWriter:
    """Appends steps. When `append` returns, the step is on the disk."""

    def __init__(self, path: Path, header: Record) -> None:
        self._path = path
        try:
            if not path.exists() or not path.stat().st_size:
                _create(path.resolve(), header)
            self._database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            self._database.execute("PRAGMA synchronous = FULL")
            self._database.execute("PRAGMA fullfsync = ON")  # On macOS, fsync alone is not enough.
            # A short log is soon written over, and that is quicker to sync than one that grows.
            self._database.execute("PRAGMA wal_autocheckpoint = 200")
            self._database.execute("PRAGMA temp_store = MEMORY")
            self._database.execute(_COUNT_STEPS)
            self._version = self._database.execute("PRAGMA user_version").fetchone()[0]
            stored, self._count = self._database.execute("SELECT * FROM auction").fetchone()
            last = self._database.execute("SELECT checksum FROM steps ORDER BY number DESC LIMIT 1")
            self._checksum: str = (last.fetchone() or [chain("", stored)])[0]
        except (sqlite3.Error, OSError) as error:
            raise _cannot_write(path, error) from None

    def append(self, record: Record) -> None:
        if self._version < FORMAT_VERSION:  # Replay must know where the older rows end.
            record = {"version": FORMAT_VERSION} | record
        text = _compact_json(record)
        row = (self._count + 1, text, chain(self._checksum, text))
        try:
            if self._version == FORMAT_VERSION:
                self._database.execute(_INSERT, row)
            else:
                self._database.execute("BEGIN IMMEDIATE")
                with self._database:
                    self._database.execute(_INSERT, row)
                    self._database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        except sqlite3.Error as error:
            raise _cannot_write(self._path, error) from None
        self._count, _, self._checksum = row
        self._version = FORMAT_VERSION
        if "payments" in record or record.get("operator") == "cancel":
            self._checkpoint()

    def _checkpoint(self) -> None:
        """Move the log into the main file, so that a copy of that alone is whole."""
        with suppress(sqlite3.Error):  # The log still has every step.
            self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self._checkpoint()
        self._database.close()


def _create(path: Path, header: Record) -> None:
    """Build the journal aside and move it into place, so that a crash leaves all of it or none."""
    draft = Path(f"{path}.new")
    # A log left from a deleted journal would be played into the new one.
    for leftover in (".new", ".new-journal", ".new-wal", ".new-shm", "-wal", "-shm"):
        Path(f"{path}{leftover}").unlink(missing_ok=True)
    draft.touch(0o600)
    with closing(sqlite3.connect(draft, isolation_level=None)) as database:
        for statement in _SCHEMA:
            database.execute(statement)
        database.execute("INSERT INTO auction VALUES (?, 0)", [json.dumps(header)])
        database.execute("PRAGMA journal_mode = WAL")
    draft.replace(path)


def _is_out_of_room(error: sqlite3.Error) -> bool:
    name = getattr(error, "sqlite_errorname", "")
    return name in ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE", "SQLITE_IOERR_WRITE")


def _cannot_write(path: Path, error: Exception) -> AuctionError:
    return AuctionError(
        f"{path}: cannot write the journal ({error}). If the disk is full, make room and run the "
        "same command again: the auction resumes, and no accepted bid is lost"
    )
