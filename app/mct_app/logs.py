"""One line an event on stderr: JSON for machines, or plain text on a terminal."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from mct_app.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    """What the caller passed as `extra`, and the request in whose course it happened."""
    fields = {name: value for name, value in vars(record).items() if name not in _STANDARD}
    if current := request_id.get():
        fields["request_id"] = current
    return fields


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # As JSON, a user's text can neither break the line nor steer the terminal.
        fields = (f"{name}={json.dumps(v, default=str)}" for name, v in _fields(record).items())
        time = self.formatTime(record, "%H:%M:%S")
        return " ".join([time, f"{record.levelname:<7}", record.message, *fields])


def configure_logs(settings: Settings) -> None:
    automatic = "text" if sys.stderr.isatty() else "json"
    chosen = automatic if settings.log_format == "auto" else settings.log_format
    handler = logging.StreamHandler()
    handler.setFormatter(_Text() if chosen == "text" else _Json())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("mct_app").setLevel(settings.log_level.upper())
    logging.captureWarnings(True)
