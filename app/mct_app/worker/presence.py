"""Which workers are alive. Each says so again and again, and renews its lease as it does."""

import logging
import socket
import threading
from contextlib import suppress

from sqlalchemy import Connection, delete, func, select

from mct_app.database.connection import Database, cause_of, upsert
from mct_app.database.tables import Now, new_id, workers
from mct_app.errors import Refusal
from mct_app.fits import queue

log = logging.getLogger(__name__)


def live_workers(connection: Connection, host: str | None = None) -> int:
    query = select(func.count()).where(workers.c.expires_at > Now())
    return connection.scalar(query.where(workers.c.host == host) if host else query) or 0


class Presence:
    """A thread of its own, so that nothing that a worker waits for can cost it its lease."""

    def __init__(self, database: Database, lease_seconds: float) -> None:
        self.id = new_id()
        self.host = socket.gethostname()
        self.job: queue.Job | None = None
        self._database = database
        self._seconds = lease_seconds
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, name="presence", daemon=True)

    def __enter__(self) -> "Presence":
        self._beat()
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._leaving.set()
        self._thread.join()
        with suppress(Refusal), self._database.write(patience=0) as connection:
            gone = (workers.c.id == self.id) | (workers.c.expires_at < Now() - 3600)
            connection.execute(delete(workers).where(gone))

    def _keep_beating(self) -> None:
        while not self._leaving.wait(self._seconds / 5):
            self._beat()

    def _beat(self) -> None:
        try:
            with self._database.write(patience=0) as connection:
                until = {"expires_at": Now() + self._seconds}
                connection.execute(
                    upsert(connection, workers)
                    .values(id=self.id, host=self.host, **until)
                    .on_conflict_do_update(index_elements=[workers.c.id], set_=until)
                )
                if job := self.job:
                    queue.renew(connection, job, self._seconds)
        except Exception as error:
            log.warning("The worker cannot write to the database", extra={"error": cause_of(error)})
