"""What happens around every request: its id, its log line, its metrics, and a last resort."""

import logging
import re
import time

from prometheus_client import Histogram
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mct_app.api.problems import problem
from mct_app.database.tables import new_id
from mct_app.logs import request_id

log = logging.getLogger(__name__)

_SANE_ID = re.compile(r"[\w.:-]{1,100}", re.ASCII)


def request_seconds() -> Histogram:
    return Histogram(
        "mct_request_duration_seconds",
        "Requests that this process has answered.",
        ["operation", "status"],
        buckets=(0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30),
        registry=None,
    )


class Observing:
    def __init__(self, app: ASGIApp, seconds: Histogram) -> None:
        self._app = app
        self._seconds = seconds

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        current = given if _SANE_ID.fullmatch(given) else new_id()
        request_id.set(current)
        started, status = time.perf_counter(), 0

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = dict(message["headers"])
                headers |= {
                    b"x-request-id": current.encode(),
                    b"x-content-type-options": b"nosniff",
                }
                message["headers"] = list(headers.items())
            await send(message)

        try:
            await self._app(scope, receive, send_marked)
        except Exception:
            log.exception("The request met an unexpected error")
            if not status:
                detail = f"An unexpected error. The server's log has it under the id {current}."
                await problem(500, detail)(scope, receive, send_marked)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        operation = getattr(scope.get("route"), "name", "other")
        self._seconds.labels(operation, status).observe(seconds)
        # No headers and no query: keys must never reach the log.
        fields = {"method": scope["method"], "path": scope["path"], "status": status}
        fields["ms"] = round(1000 * seconds, 1)
        if fit_id := scope.get("path_params", {}).get("fit_id"):
            fields["fit_id"] = fit_id
        log.info("Request", extra=fields)
