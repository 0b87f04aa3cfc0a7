"""A child process that runs one call after another, and may be killed at any moment."""

import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import psutil

# Sends a `progress` message from the child, and raises if the call has been aborted.
Report = Callable[[Any], None]

_ABORT_SECONDS = 0.5


class Message(NamedTuple):
    """What a child says.

    `crashed` carries the error on one line and then its traceback; `died`, how the process ended.
    """

    kind: Literal["progress", "returned", "raised", "crashed", "died"]
    value: Any


class Child:
    """Calls and their results cross the child's stdin and stdout, pickled."""

    def __init__(self, *preload: str) -> None:
        # -P: a user's file in the working directory must not shadow a module.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mct_app.processes.runner", *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._messages: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        threading.Thread(target=self._collect, name="child", daemon=True).start()

    def call(self, function: str, *args: Any) -> None:
        """Start `module:name(report, *args)` in the child. A name spares us the import."""
        self._send((function, args))

    def abort(self) -> None:
        """End the running call. The child is spared if the call soon reports progress."""
        self._send(None)
        deadline = time.monotonic() + _ABORT_SECONDS
        while (left := deadline - time.monotonic()) > 0:
            message = self.receive(left)
            if message and message.kind != "progress":
                return
        self.kill()

    def receive(self, timeout: float | None = None) -> Message | None:
        """The next message; None after the timeout or a nudge."""
        try:
            return self._messages.get(timeout=timeout)
        except queue.Empty:
            return None

    def nudge(self) -> None:
        """Cut a `receive` short. Safe from any thread and from a signal handler."""
        self._messages.put(None)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def memory(self) -> int:
        """Its resident size in bytes."""
        try:
            return int(psutil.Process(self._process.pid).memory_info().rss)
        except psutil.Error:
            return 0

    def kill(self) -> None:
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()

    def _send(self, order: object) -> None:
        assert self._process.stdin
        # A child that has died says so through `receive`.
        with suppress(OSError):
            pickle.dump(order, self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()

    def _collect(self) -> None:
        assert self._process.stdout
        try:
            with self._process.stdout as pipe, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    self._messages.put(pickle.load(pipe))
        finally:
            self._process.kill()
            status = self._process.wait()
            how = f"was ended by a signal ({signal.strsignal(-status)})" if status < 0 else None
            self._messages.put(Message("died", how or f"exited with status {status}"))
