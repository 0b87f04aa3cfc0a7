"""Analyses beside a long fit: somebody waits for each, and the fit may run for hours."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mct_app.database.connection import Database
from mct_app.errors import DiskFull, Unavailable
from mct_app.fits import queue
from mct_app.processes.child import Child
from mct_app.settings import Settings
from mct_app.worker.attempt import Attempt
from mct_app.worker.presence import Presence

log = logging.getLogger(__name__)

# About what a new process takes to start. After a shorter fit, the warm one is there sooner.
_LOOK_SECONDS = 1.0


@contextmanager
def sideline(database: Database, settings: Settings, presence: Presence) -> Iterator[None]:
    """While the worker's child is held by a fit, run each analysis in a process of its own."""
    stopping = threading.Event()

    def watch() -> None:
        before = None
        while not stopping.wait(_LOOK_SECONDS):
            job = presence.job
            if job and job is before and job.task == "fit":
                _analyse(database, settings, presence, stopping)
            before = job

    thread = threading.Thread(target=watch, name="sideline")
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def _analyse(
    database: Database, settings: Settings, presence: Presence, stopping: threading.Event
) -> None:
    child = None
    try:
        presence.side_job = job = queue.claim(
            database,
            "analysis",
            lease_seconds=settings.lease_seconds,
            max_attempts=settings.max_attempts,
        )
        if job:
            child = Child()
            Attempt(job, child, database, settings, stopping).run(n_threads=1)
    except Exception as error:
        # Whatever we held is taken over when its lease expires.
        if not isinstance(error, Unavailable | DiskFull):
            log.exception("The worker met an unexpected error")
    finally:
        presence.side_job = None
        if child:
            child.kill()
