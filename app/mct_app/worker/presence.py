"""Which workers are alive. Each says so again and again, and renews its lease as it does."""

import logging
import os
import socket
import threading
from contextlib import suppress

from sqlalchemy import ColumnElement, Connection, delete, func, select

from mct_app.database.connection import Database, cause_of, upsert
from mct_app.database.tables import Now, new_id, workers
from mct_app.errors import Refusal
from mct_app.fits import queue
from mct_app.machine import machine_id

log = logging.getLogger(__name__)


def live_workers(connection: Connection, *conditions: ColumnElement[bool]) -> int:
    alive = workers.c.expires_at > Now()
    return connection.scalar(select(func.count()).where(alive, *conditions)) or 0


class Presence:
    """A thread of its own, so that nothing that a worker waits for can cost it its lease."""

    def __init__(self, database: Database, lease_seconds: float, compiling: bool = False) -> None:
        self.id = new_id()
        self.job: queue.Job | None = None
        self.side_job: queue.Job | None = None
        self._compiling = compiling
        self._machine = f"{machine_id()}/"
        self._host = self._machine + socket.gethostname()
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

    def set_compiling(self, compiling: bool) -> None:
        if compiling != self._compiling:
            self._compiling = compiling
            self._beat()

    def share_of(self, usable_cpus: int) -> int:
        """Workers divide their container's CPUs, and all containers' workers the machine's."""
        with self._database.read() as connection:
            in_container = live_workers(connection, workers.c.host == self._host)
            on_machine = live_workers(connection, workers.c.host.startswith(self._machine))
        all_cpus = os.cpu_count() or usable_cpus
        return max(1, min(usable_cpus // max(1, in_container), all_cpus // max(1, on_machine)))

    def _keep_beating(self) -> None:
        while not self._leaving.wait(self._seconds / 5):
            self._beat()

    def _beat(self) -> None:
        try:
            with self._database.write(patience=0) as connection:
                latest = {"expires_at": Now() + self._seconds, "compiling": self._compiling}
                connection.execute(
                    upsert(connection, workers)
                    .values(id=self.id, host=self._host, **latest)
                    .on_conflict_do_update(index_elements=[workers.c.id], set_=latest)
                )
                for job in filter(None, (self.job, self.side_job)):
                    queue.renew(connection, job, self._seconds)
        except Exception as error:
            log.warning("The worker cannot write to the database", extra={"error": cause_of(error)})
