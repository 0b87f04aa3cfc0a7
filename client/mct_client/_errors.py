"""What can go wrong, under one root."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mct_client._fits import Fit


class MCTError(Exception):
    """The root of the client's errors."""


class ConnectionFailed(MCTError):
    """No answer came from the server, retries included."""


class APIError(MCTError):
    """The server refused. `detail` is its message, and `problem` its whole answer."""

    def __init__(self, status: int, detail: str, problem: dict[str, Any]) -> None:
        super().__init__(status, detail, problem)
        self.status = status
        self.detail = detail
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})"


class FitFailed(MCTError):
    """The awaited `fit` failed or was cancelled."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self.fit = fit

    def __str__(self) -> str:
        if self.fit.status == "cancelled":
            return f"Fit {self.fit.id} was cancelled."
        return f"Fit {self.fit.id} failed: {self.fit.error}"


class WaitTimeout(MCTError, TimeoutError):
    """The deadline of `Fit.wait` passed. The fit itself goes on."""
