"""A worker: it claims one job at a time, and keeps a warm child process to run it in."""

import logging
import threading
import time
from typing import Any

from mct_app.database.connection import Database
from mct_app.database.signals import QUEUE
from mct_app.errors import DiskFull, SetupError, Unavailable
from mct_app.fits import queue
from mct_app.processes.child import Child, Message
from mct_app.settings import Settings
from mct_app.worker import kernels
from mct_app.worker.attempt import Attempt
from mct_app.worker.presence import Presence
from mct_app.worker.sideline import sideline

log = logging.getLogger(__name__)

# Nothing announces that a lease has expired, so an idle worker also looks this often.
_IDLE_SECONDS = 1.0
# A child that a fit has left this much larger is replaced, to give the memory back.
_KEPT_BYTES = 256 * 2**20
_FAILED_STARTS = 5


class Worker:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._settings = settings
        self._stopping = threading.Event()
        self._child = Child()
        self._idle_memory = 0
        self._cpus = 1
        self._uncompiled: list[str] = []
        self._no_takeover_until = 0.0
        # Set once it takes fits, or has given up.
        self.settled = threading.Event()

    def run(self) -> None:
        """Work until `stop`. Raises `SetupError` if no child process can be started."""
        try:
            if not self._warm_child():
                return
            presence = Presence(
                self._database, self._settings.lease_seconds, compiling=bool(self._uncompiled)
            )
            with (
                presence,
                self._database.signals.following(QUEUE, lambda: self._child.nudge()),
                sideline(self._database, self._settings, presence),
            ):
                log.info("Worker ready", extra={"worker_id": presence.id})
                if self._uncompiled:
                    log.info(kernels.COMPILING, extra={"worker_id": presence.id})
                self.settled.set()
                while not self._stopping.is_set():
                    self._take_turn(presence)
        finally:
            self._child.kill()
            self.settled.set()

    def stop(self) -> None:
        """Ask `run` to hand back its fit and return."""
        self._stopping.set()
        self._child.nudge()

    def _take_turn(self, presence: Presence) -> None:
        if not self._child.is_alive or self._child.memory() > self._idle_memory + _KEPT_BYTES:
            # Before any claim, so that no fit spends an attempt or its time on this.
            self._replace_child()
            self._warm_child()
            return
        try:
            presence.set_compiling(bool(self._uncompiled))
            # First, because a request is waiting for it.
            presence.job = self._claim("analysis")
            if presence.job is None:
                missing = self._uncompiled
                if missing and (stage := kernels.next_stage(self._database, missing)):
                    return self._compile(stage)
                presence.job = self._claim("fit")
            if presence.job is None:
                self._child.receive(_IDLE_SECONDS)
                return
            Attempt(presence.job, self._child, self._database, self._settings, self._stopping).run(
                self._settings.threads or presence.share_of(self._cpus)
            )
        except Exception as error:
            # Whatever fit we held is taken over when its lease expires.
            if presence.job:
                self._child.kill()
            if not isinstance(error, Unavailable | DiskFull):
                log.exception("The worker met an unexpected error")
            # Nobody could renew a lease while the database was away. Give them the time to.
            self._no_takeover_until = time.monotonic() + self._settings.lease_seconds
            self._stopping.wait(0.5)
        finally:
            presence.job = None

    def _claim(self, task: queue.Task) -> queue.Job | None:
        return queue.claim(
            self._database,
            task,
            lease_seconds=self._settings.lease_seconds,
            max_attempts=self._settings.max_attempts,
            take_over=time.monotonic() >= self._no_takeover_until,
        )

    def _compile(self, stage: str) -> None:
        if message := self._ask(kernels.COMPILE, [stage]):
            self._uncompiled.remove(stage)
            self._idle_memory = self._child.memory()
            if message.kind != "returned":
                # The fit that needs this stage will meet the same fault, and fail with it.
                log.error("Kernels did not compile", extra={"error": str(message.value)})

    def _replace_child(self) -> None:
        self._child.kill()
        self._child = Child()

    def _warm_child(self) -> bool:
        """Wait until the child has loaded the engine. False if we were stopped first."""
        for _ in range(_FAILED_STARTS):
            if not (message := self._ask("mct_app.worker.fitting:prepare", self._database.url)):
                return False
            if message.kind == "returned":
                self._cpus, self._uncompiled = message.value
                self._idle_memory = self._child.memory()
                return True
            log.error("The process for fits did not start", extra={"error": str(message.value)})
            self._replace_child()
        raise SetupError("The worker cannot start its process for fits. The log above says why.")

    def _ask(self, function: str, *args: Any) -> Message | None:
        """How a call in the child ends, or None if we are stopped first."""
        self._child.call(function, *args)
        while not (message := self._child.receive(_IDLE_SECONDS)):
            if self._stopping.is_set():
                break
        return message
