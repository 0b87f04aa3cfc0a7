"""Where the database is, and how a connection to it is set up."""

import sqlite3
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from mct_app.errors import SetupError, missing_extra
from mct_app.settings import Settings

SQLITE_FILE = "mct.db"
# How long a writer waits for its turn on SQLite. Every transaction of ours is short.
BUSY_SECONDS = 60
# The first with RETURNING.
_OLDEST_SQLITE = (3, 35)


def database_url(settings: Settings) -> URL:
    if settings.database_url is not None:
        return parse_url(settings.database_url.get_secret_value(), "MCT_DATABASE_URL")
    return _sqlite_url(settings.data_dir / SQLITE_FILE)


def parse_url(text: str, source: str) -> URL:
    """The URL with our driver filled in. `source` names where the user typed it."""
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = URL.create("unreadable")
    if url.get_backend_name() in ("postgresql", "postgres"):
        if find_spec("psycopg") is None:
            raise missing_extra("postgres", "PostgreSQL")
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database and url.database != ":memory:":
        return _sqlite_url(Path(url.database))
    # The text is left out: it may hold a password.
    raise SetupError(
        f"{source} must look like postgresql://USER:PASSWORD@HOST/NAME or sqlite:///PATH."
    )


def _sqlite_url(path: Path) -> URL:
    # Absolute, because child processes and Dask workers open it too.
    return URL.create("sqlite", database=str(path.expanduser().absolute()))


def sqlite_path(url: URL) -> Path | None:
    return Path(url.database or "") if url.get_backend_name() == "sqlite" else None


def shown(url: URL) -> str:
    """The database's place with no password in it, for messages and logs."""
    return str(sqlite_path(url) or url.set(drivername="postgresql", query={}))


def make_engine(url: URL) -> Engine:
    """An engine on which a statement stands alone unless a transaction is begun by hand."""
    shared: dict[str, Any] = {"isolation_level": "AUTOCOMMIT", "hide_parameters": True}
    if sqlite_path(url):
        _require_recent_sqlite()
        engine = create_engine(
            url, max_overflow=-1, connect_args={"timeout": BUSY_SECONDS}, **shared
        )
        event.listen(engine, "connect", _set_up_sqlite)
        return engine
    # Without these, a server that vanishes keeps its clients waiting for hours.
    timeouts = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5}
    timeouts |= {"tcp_user_timeout": 30_000}
    engine = create_engine(
        url,
        pool_size=5,
        max_overflow=10,
        pool_pre_ping=True,
        client_encoding="utf8",
        connect_args={name: value for name, value in timeouts.items() if name not in url.query},
        **shared,
    )
    event.listen(engine, "connect", _set_up_postgres)
    return engine


def _require_recent_sqlite() -> None:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and MCT needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or newer. "
            "Use a Python with a newer SQLite, or name a PostgreSQL database in MCT_DATABASE_URL."
        )


def _set_up_sqlite(connection: sqlite3.Connection, _: object) -> None:
    if connection.execute("PRAGMA page_count").fetchone()[0] == 0:
        # Large pages suit binary values; incremental vacuum lets a delete free the disk.
        connection.executescript("PRAGMA page_size = 32768; PRAGMA auto_vacuum = INCREMENTAL")
    _switch_to_wal(connection)
    connection.executescript(
        """
        PRAGMA synchronous = FULL;
        PRAGMA foreign_keys = ON;
        PRAGMA secure_delete = FAST;
        PRAGMA wal_autocheckpoint = 128;
        PRAGMA journal_size_limit = 33554432;
        """
    )


def _switch_to_wal(connection: sqlite3.Connection) -> None:
    # SQLite does not wait for this one lock, and processes that start together collide on it.
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _set_up_postgres(connection: Any, _: object) -> None:
    # A process paused inside a transaction must not keep its locks from the others.
    connection.execute("SET idle_in_transaction_session_timeout = '30s'")
    connection.commit()
