"""What can go wrong, under one root."""

from typing import Any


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


class WaitTimeout(MCTError, TimeoutError):
    """The deadline of `Fit.wait` passed. The fit itself goes on."""
