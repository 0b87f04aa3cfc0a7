"""One attempt at a job: watch the child that runs it, and record how it ends."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mct_app.database.connection import Database
from mct_app.errors import DiskFull, SchedulerLost, Unavailable
from mct_app.fits import queue
from mct_app.processes.child import Child, Message
from mct_app.settings import Settings

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.2
_FUNCTIONS = {"fit": "mct_app.worker.fitting:fit", "analysis": "mct_app.worker.fitting:analyse"}
_LESS_MEMORY = "Lower n_clusters, n_global or n_local, or choose a diagonal covariance"


class Attempt:
    def __init__(
        self,
        job: queue.Job,
        child: Child,
        database: Database,
        settings: Settings,
        stopping: threading.Event,
    ) -> None:
        self._job = job
        self._child = child
        self._database = database
        self._settings = settings
        self._stopping = stopping
        self._started = time.monotonic()
        self._memory_before = child.memory()

    def run(self, n_threads: int) -> None:
        """Returns with the child idle or dead."""
        self._log("started", threads=n_threads)
        arguments = (self._job, self._database.url, n_threads, self._settings.dask_scheduler)
        self._child.call(_FUNCTIONS[self._job.task], *arguments)
        latest = None
        next_look = self._started + _LOOK_SECONDS
        while True:
            message = self._child.receive(max(0.0, next_look - time.monotonic()))
            if message and message.kind != "progress":
                return self._conclude(message)
            latest = message.value if message else latest
            if self._stopping.is_set():
                self._child.kill()
                return self._requeue("the worker is stopping", use_attempt=False)
            if message is None and not self._still_wanted():
                self._child.abort()
                return self._log("dropped: it was cancelled, deleted or taken over")
            if time.monotonic() >= next_look:
                if error := self._broken_limit():
                    self._child.abort()
                    return self._fail(error)
                # The fit goes on while the database is away; its progress is written later.
                with suppress(Unavailable, DiskFull):
                    if latest:
                        queue.report(self._database, self._job, latest)
                    latest = None
                next_look = time.monotonic() + _LOOK_SECONDS

    def _still_wanted(self) -> bool:
        try:
            return queue.holds(self._database, self._job)
        except Unavailable:
            return True

    def _broken_limit(self) -> str | None:
        seconds = time.monotonic() - self._started
        asked, most = self._job.timeout_seconds, self._settings.max_fit_seconds
        if asked and seconds > asked:
            return f"The fit ran out of time: timeout_seconds is {asked:g}. Allow it more."
        if seconds > most:
            return (
                f"The {self._job.task} ran out of time at the limit of {most:g} seconds. "
                "Lower n_init or max_iter, or raise the setting MCT_MAX_FIT_SECONDS."
            )
        limit = self._settings.max_fit_memory_bytes
        if self._child.memory() - self._memory_before > limit:
            return (
                f"The {self._job.task} ran out of memory at the limit of {limit:,} bytes. "
                f"{_LESS_MEMORY}, or raise the setting MCT_MAX_FIT_MEMORY_BYTES."
            )
        return None

    def _conclude(self, message: Message) -> None:
        match message:
            case ("returned", (values, results)):
                self._succeed(values, results)
            case ("died", how):
                self._retry(f"the process that ran it {how}")
            case ("raised", SchedulerLost()):
                self._retry("the Dask scheduler stopped or restarted")
            case ("raised", Unavailable()):
                self._retry("its data set could not be read from the database")
            case ("raised", MemoryError()):
                self._child.kill()
                self._fail(
                    f"The {self._job.task} ran out of memory. "
                    f"{_LESS_MEMORY}, or use a larger machine."
                )
            case ("raised", refusal):
                self._fail(refusal.detail)
            case (_, traceback):
                self._child.kill()
                self._log("crashed", logging.ERROR, traceback=traceback)
                self._fail(
                    f"The {self._job.task} met an unexpected error ({traceback.splitlines()[0]}). "
                    "The worker's log has the details under this fit's id."
                )

    def _succeed(self, values: dict[str, Any], results: dict[str, bytes]) -> None:
        try:
            self._record(
                lambda: queue.succeed(self._database, self._job, values, results.items()),
                "succeeded",
            )
        except DiskFull:
            self._fail(
                "The results could not be stored, because the database's disk is full. "
                f"Free some space, then start the {self._job.task} again."
            )

    def _retry(self, reason: str) -> None:
        if self._stopping.is_set():
            self._requeue("the worker is stopping", use_attempt=False)
        elif self._job.attempt < self._settings.max_attempts:
            self._requeue(reason, use_attempt=True)
        else:
            self._fail(queue.gave_up(self._job.task, self._job.attempt, reason))

    def _requeue(self, reason: str, *, use_attempt: bool) -> None:
        self._record(
            lambda: queue.requeue(self._database, self._job, use_attempt=use_attempt),
            "handed back",
            reason=reason,
        )

    def _fail(self, error: str) -> None:
        self._record(lambda: queue.fail(self._database, self._job, error), "failed", error=error)

    def _record(self, write: Callable[[], bool], event: str, **fields: Any) -> None:
        """Write the ending, however long the database is away. The lease makes a repeat safe."""
        while True:
            try:
                accepted = write()
                break
            except Unavailable:
                if self._stopping.wait(0.5):
                    raise
        if accepted:
            self._log(event, seconds=round(time.monotonic() - self._started, 3), **fields)
        else:
            self._log("dropped: it was cancelled, deleted or taken over")

    def _log(self, event: str, level: int = logging.INFO, **fields: Any) -> None:
        ids = {"fit_id": self._job.fit_id, "attempt": self._job.attempt}
        log.log(level, f"{self._job.task.title()} {event}", extra=ids | fields)
