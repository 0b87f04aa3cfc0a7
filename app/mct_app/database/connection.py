"""Reading and writing, with the database's failures turned into answers for the user."""

import fcntl
import os
import shutil
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, Table, exc, func, select
from sqlalchemy.dialects import postgresql, sqlite

from mct_app.database.engines import BUSY_SECONDS, make_engine, sqlite_path
from mct_app.database.signals import Signals, take_announced
from mct_app.errors import DiskFull, Unavailable

T = TypeVar("T")

# A file at its size limit or over its quota shows as a failed write.
_SQLITE_FULL = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
_POSTGRES_FULL = "53100"
# The drivers call much else "operational" too, such as a syntax error. These may pass.
_SQLITE_OUTAGES = tuple(
    f"SQLITE_{name}"
    for name in ("BUSY", "LOCKED", "PROTOCOL", "IOERR", "CANTOPEN", "READONLY", "NOMEM")
)
# Connections, a standby, deadlocks, resources, locks, shutdowns and the system's own errors.
_POSTGRES_OUTAGES = ("08", "25006", "40", "53", "55P03", "57", "58")
_SPARE_BYTES = 8 * 2**20
_UNREACHABLE = "The database cannot be reached just now. Try again in a moment."


class Database:
    """One process's way to the database. Safe to share between threads."""

    def __init__(self, url: URL) -> None:
        self.url = url
        self.path = sqlite_path(url)
        self.engine = make_engine(url)
        self.signals = Signals(self.engine)
        # SQLite makes a waiting writer sleep and look again; a lock hands over at once.
        self._writer = threading.Lock()

    @contextmanager
    def read(self, patience: float = 5) -> Iterator[Connection]:
        """A connection outside any transaction. A restart is awaited for `patience` seconds."""
        with persist(self._connect, patience) as connection, _explained():
            yield connection

    @contextmanager
    def write(self, patience: float = 5) -> Iterator[Connection]:
        """A transaction. Whoever waits for what it announces is woken once it has committed."""
        with self._turn(), self.read(patience) as connection:
            # A deferred SQLite transaction fails, instead of waiting, when it turns to writing.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.path else "BEGIN")
            try:
                yield connection
            finally:
                topics = take_announced(connection)
            connection.commit()
        self.signals.wake(topics)

    def require_room(self, size: int) -> None:
        """Refuse to fill SQLite's disk to the end, where not even a delete could be written."""
        # The bytes go to the log first, and from there to the database.
        if self.path and shutil.disk_usage(self.path.parent).free < 2 * size + _SPARE_BYTES:
            raise DiskFull

    def shrink(self) -> None:
        """Give SQLite's free pages back to the disk, in short steps. PostgreSQL reuses its own."""
        free = None
        while self.path:
            with self.write() as connection:
                before, free = free, connection.exec_driver_sql("PRAGMA freelist_count").scalar()
                if not free or free == before:
                    return
                # Python's driver takes one step of this statement, which frees one page.
                for _ in range(min(free, 128)):
                    connection.exec_driver_sql("PRAGMA incremental_vacuum(1)").close()
            time.sleep(0.001)

    def close(self) -> None:
        self.signals.stop()
        self.engine.dispose()

    def _connect(self) -> Connection:
        with _explained():
            return self.engine.connect()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if self.path is None:
            yield
            return
        if not self._writer.acquire(timeout=BUSY_SECONDS):
            raise Unavailable(_UNREACHABLE)
        try:
            with _sole_writer(self.path):
                yield
        finally:
            self._writer.release()


@contextmanager
def _sole_writer(file: Path) -> Iterator[None]:
    """Keep other processes from writing until our commit has returned.

    A commit gives up SQLite's own lock and then may checkpoint. Before SQLite 3.51.3, a write at
    that instant can corrupt the database: https://sqlite.org/wal.html#walresetbug
    """
    deadline = time.monotonic() + BUSY_SECONDS
    with ExitStack() as stack:
        # Some file systems cannot lock a folder. SQLite's own locks still hold there.
        with suppress(OSError):
            # The folder, since closing the file itself would drop SQLite's locks on it.
            folder = os.open(file.resolve().parent, os.O_RDONLY)
            stack.callback(os.close, folder)
            while not _try_lock(folder):
                if time.monotonic() > deadline:
                    raise Unavailable(_UNREACHABLE)
                time.sleep(0.001)
            stack.callback(fcntl.flock, folder, fcntl.LOCK_UN)
        yield


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError as error:
        raise Unavailable(_UNREACHABLE) from error
    except exc.DBAPIError as error:
        code = getattr(error.orig, "sqlite_errorname", None) or getattr(error.orig, "sqlstate", "")
        if code in (*_SQLITE_FULL, _POSTGRES_FULL):
            raise DiskFull from error
        # A PostgreSQL that does not answer gives no code.
        unanswered = not code and isinstance(error, exc.OperationalError)
        passing = code and code.startswith(_SQLITE_OUTAGES + _POSTGRES_OUTAGES)
        if unanswered or passing or error.connection_invalidated:
            raise Unavailable(_UNREACHABLE) from error
        raise


def persist(action: Callable[[], T], seconds: float) -> T:
    """Repeat an action, which must be safe to repeat, while the database is away."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return action()
        except Unavailable:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.2)


def cause_of(error: BaseException) -> str:
    """The driver's own words for a failure, on one line."""
    cause = error.__cause__ or error
    return " ".join(str(getattr(cause, "orig", cause)).split())


def take_lock(connection: Connection, name: str) -> None:
    """Exclude others who take this lock until the transaction ends. SQLite has one writer."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(f"mct {name}".encode()))))


def upsert(connection: Connection, table: Table) -> Any:
    """An INSERT that offers `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return (postgresql if connection.dialect.name == "postgresql" else sqlite).insert(table)
