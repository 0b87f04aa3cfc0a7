"""Telling the caller how far a fit has come, and stopping it at its deadline."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    stage: str
    fraction: float
    message: str
    objective: float | None = None


class Reporter:
    def __init__(self, callback: Callable[[Progress], None] | None, timeout: float | None) -> None:
        self._callback, self._timeout, self._started = callback, timeout, time.monotonic()
        self._span = (0.0, 0.0)
        self.latest = Progress("reading", 0.0, "Reading the groups")

    def begin(self, stage: str, until: float, message: str) -> None:
        """Starts a stage that fills the bar up to `until`."""
        self._span = (self._span[1], max(until, self._span[1]))
        self.latest = Progress(stage, self._span[0], message)
        self.pulse()

    def advance(self, done: float, objective: float | None = None) -> None:
        """`done` is the finished share of the current stage."""
        low, high = self._span
        fraction = max(self.latest.fraction, low + (high - low) * min(done, 1.0))
        self.latest = Progress(self.latest.stage, fraction, self.latest.message, objective)
        self.pulse()

    def waiting(self, message: str) -> None:
        self._send(Progress("waiting", self.latest.fraction, message))

    def pulse(self) -> None:
        """Repeats the latest report, which gives the caller a chance to stop the fit."""
        self._send(self.latest)

    def _send(self, progress: Progress) -> None:
        if self._timeout is not None and time.monotonic() - self._started > self._timeout:
            raise TimeoutError(
                f"The fit ran past its limit of {self._timeout:g} seconds. Raise "
                "`timeout_seconds`, or ask for fewer clusters or components."
            )
        if self._callback:
            self._callback(progress)
