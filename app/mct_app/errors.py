"""Failures that a user can mend. Each message names the cause, the place and the remedy."""

import errno
from typing import Any


class SetupError(Exception):
    """A command cannot start as it is set up. The message is one line."""


class Refusal(Exception):
    """A request that cannot be honoured. `extensions` join `detail` in the answer."""

    status = 400

    def __init__(self, detail: str, **extensions: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.extensions = extensions


class Unauthorized(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Stalled(Refusal):
    status = 408


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class Invalid(Refusal):
    status = 422


class QueueFull(Refusal):
    status = 429


class Unavailable(Refusal):
    """The same request may well succeed later."""

    status = 503


class DiskFull(Refusal):
    status = 507

    def __init__(
        self,
        detail: str = "The server's disk is full, and nothing was stored. "
        "Free some space, or delete data sets and fits, then try again.",
    ) -> None:
        super().__init__(detail)


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def missing_extra(extra: str, needed_for: str) -> SetupError:
    return SetupError(
        f"{needed_for} needs the `{extra}` extra. "
        f'Install it from the project\'s folder: pip install ".[{extra}]"'
    )
