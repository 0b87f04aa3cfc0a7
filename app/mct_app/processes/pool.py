"""Child processes that read large files.

Parsing can hold the interpreter for seconds and can exhaust memory. In a child it does neither to
the server, and the memory goes back to the machine afterwards.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from mct_app.errors import Unavailable
from mct_app.processes.child import Child, Report

T = TypeVar("T")

_PRELOAD = ("mct_app.datasets.reading", "mct_engine.read.reading")
_IDLE_BYTES = 512 * 2**20


class ReaderPool:
    """Starts children when they are first needed, and keeps one waiting after that."""

    def __init__(self) -> None:
        self._idle: Child | None = None
        self._busy: set[Child] = set()
        self._closed = False
        self._lock = threading.Lock()

    def warm(self) -> None:
        """Have a child start now, while the file is still arriving."""
        with self._lock:
            if self._idle is None and not self._closed:
                self._idle = Child(*_PRELOAD)

    def run(self, function: Callable[..., T], *args: Any) -> T:
        """`function(*args)`, in a child."""
        with self._lock:
            child, self._idle = self._idle, None
            if child is not None and not child.is_alive:
                child.kill()
                child = None
            child = child or Child(*_PRELOAD)
            self._busy.add(child)
        try:
            child.call(f"{__name__}:_apply", function, args)
            message = child.receive()
        finally:
            self._release(child)
        match message:
            case ("returned", value):
                return value
            case ("raised", error):
                raise error
            case ("died", how):
                raise Unavailable(
                    f"The process that was reading the file {how}, and nothing was stored. "
                    "The server may be short of memory: try again, or send a smaller file."
                )
        raise RuntimeError(f"Reading crashed: {message and message.value}")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in filter(None, [self._idle, *self._busy]):
                child.kill()

    def _release(self, child: Child) -> None:
        with self._lock:
            self._busy.discard(child)
            if self._idle is None and child.is_alive and child.memory() < _IDLE_BYTES:
                self._idle = child
                return
        child.kill()
        self.warm()


def _apply(_: Report, function: Callable[..., T], args: tuple[Any, ...]) -> T:
    return function(*args)
