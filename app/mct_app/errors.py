"""Failures that a user can mend. Each message names the cause, the place and the remedy."""

import errno
from typing import Any


class SetupError(Exception):
    """A command cannot start as it is set up. The message is one line."""


class Refusal(Exception):
    """A request that cannot be honoured. `extensions` join `detail` in the answer."""

    def __init__(self, detail: str, **extensions: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.extensions = extensions


class Unauthorized(Refusal):
    """No valid key came with it."""


class Forbidden(Refusal):
    """It comes from another site."""


class NotFound(Refusal):
    """What it names does not exist."""


class Stalled(Refusal):
    """Its body stopped arriving."""


class Conflict(Refusal):
    """What it names is not in a state to allow it."""


class TooLarge(Refusal):
    """It is over a limit."""


class Invalid(Refusal):
    """A file, field or parameter cannot be used."""


class QueueFull(Refusal):
    """Too many fits are waiting."""


class Unavailable(Refusal):
    """The same request may well succeed later."""


class SchedulerLost(Refusal):
    """Dask dropped a fit through no fault of the fit's."""


class DiskFull(Refusal):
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
