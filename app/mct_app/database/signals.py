"""Wake-ups, so that nobody polls for a queued or finished fit.

Within a process they are calls. Between processes PostgreSQL carries them by LISTEN and NOTIFY;
on SQLite one thread watches a counter that every commit changes. A wake-up only means "look
again": one too many is harmless, and waiters also look now and then without one.
"""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Engine, func, select

log = logging.getLogger(__name__)

# The topic that workers follow. Every other topic is a fit's id.
QUEUE = "queue"
_CHANNEL = "mct"
_SQLITE_LOOK_SECONDS = 0.02


def announce(connection: Connection, *topics: str) -> None:
    """Wake the followers of these topics, in every process, if this transaction commits."""
    connection.info.setdefault("announced", []).extend(topics)
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_notify(_CHANNEL, " ".join(topics))))


def take_announced(connection: Connection) -> list[str]:
    return [] if connection.invalidated else connection.info.pop("announced", [])


class Signals:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._followers: list[tuple[str, Callable[[], object]]] = []
        self._stopping = threading.Event()
        self._listener = threading.Thread(target=self._listen, name="signals", daemon=True)

    @contextmanager
    def following(self, topic: str, callback: Callable[[], object]) -> Iterator[None]:
        """Call back, from any thread, whenever something may have happened to the topic."""
        follower = (topic, callback)
        self._followers.append(follower)
        try:
            yield
        finally:
            self._followers.remove(follower)

    def wake(self, topics: Iterable[str] | None = None) -> None:
        """Call the followers of these topics in this process; with None, all followers."""
        wanted = None if topics is None else set(topics)
        for topic, callback in self._followers.copy():
            if wanted is None or topic in wanted:
                callback()

    def start(self) -> None:
        """Begin to hear from other processes."""
        self._listener.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._listener.is_alive():
            self._listener.join(2)

    def _listen(self) -> None:
        follow = self._watch_sqlite if self._engine.name == "sqlite" else self._listen_postgres
        while not self._stopping.is_set():
            try:
                pooled = self._engine.raw_connection()
                connection: Any = pooled.driver_connection
                pooled.detach()
                try:
                    follow(connection)
                finally:
                    # The pool would first roll back, and log an error if the server has gone.
                    pooled.invalidate()
                    connection.close()
            except Exception as error:
                log.debug("Cannot hear from other processes: %s", error)
                self._stopping.wait(0.5)

    def _watch_sqlite(self, connection: Any) -> None:
        seen = None
        while not self._stopping.wait(_SQLITE_LOOK_SECONDS):
            version = connection.execute("PRAGMA data_version").fetchone()
            if version != seen:
                seen = version
                self.wake()

    def _listen_postgres(self, connection: Any) -> None:
        connection.execute(f"LISTEN {_CHANNEL}")
        # Anything may have happened while nobody listened.
        self.wake()
        while not self._stopping.is_set():
            for notice in connection.notifies(timeout=0.25):
                self.wake(notice.payload.split())
