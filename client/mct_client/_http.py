"""Requests: retries, errors and paging, in one place."""

from __future__ import annotations

import random
import time
import uuid
from collections.abc import Iterator
from typing import Any, Self
from urllib.parse import quote

import httpx
from pydantic import BaseModel, PrivateAttr

from mct_client._errors import APIError, ConnectionFailed, MCTError

BUSY_STATUSES = frozenset({429, 502, 503, 504})
FIRST_PAUSE_SECONDS = 0.25
LONGEST_PAUSE_SECONDS = 30
PAGE_SIZE = 1000
# How long to keep asking for a result that a worker is computing.
PENDING_SECONDS = 3600


def route(*segments: str) -> str:
    """A path in which each segment stays one, whatever text it holds: `a/b` and `..` too."""
    return "".join(f"/{quote(segment, safe='').replace('.', '%2E')}" for segment in segments)


def idempotency_header(key: str | None) -> dict[str, str]:
    return {"Idempotency-Key": key or uuid.uuid4().hex}


class Session:
    """A connection pool that retries.

    Every call of the API is safe to repeat: the two that create something carry an idempotency
    key, and the rest change nothing the second time.
    """

    def __init__(self, http: httpx.Client, retries: int) -> None:
        self.http = http
        self.retries = retries

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def send(
        self, method: str, path: str, *, retries: int | None = None, **parts: Any
    ) -> httpx.Response:
        """The successful answer, or `APIError`, or `ConnectionFailed`."""
        request = self.http.build_request(method, path, **parts)
        last_attempt = self.retries if retries is None else retries
        attempt, deadline = 0, time.monotonic() + PENDING_SECONDS
        while True:
            asked_pause = 0.0
            try:
                response = self.http.send(request)
            except httpx.RequestError as error:
                if attempt >= last_attempt:
                    raise _no_answer(request, error) from error
            else:
                # The first try deleted it, and only the answer was lost.
                deleted = attempt > 0 and method == "DELETE" and response.status_code == 404
                if response.is_success or deleted:
                    return response
                refusal = _refusal(response)
                if refusal.problem.get("pending") and time.monotonic() < deadline:
                    attempt = -1  # A worker is at it, so this was no failed try.
                if response.status_code not in BUSY_STATUSES or attempt >= last_attempt:
                    raise refusal
                asked = response.headers.get("Retry-After", "")
                asked_pause = float(asked) if asked.isdecimal() else 0.0
            time.sleep(max(pause(attempt), min(asked_pause, LONGEST_PAUSE_SECONDS)))
            attempt += 1

    def json(self, method: str, path: str, **parts: Any) -> Any:
        response = self.send(method, path, **parts)
        try:
            return response.json()
        except ValueError:
            detail = f"{_origin(response.request)} did not answer in JSON. Is it an MCT server?"
            raise APIError(response.status_code, detail, {}) from None

    def items(self, path: str, **filters: Any) -> Iterator[dict[str, Any]]:
        """Every item of a list, fetching each page when it is reached."""
        return (item for page in self.pages(path, **filters) for item in page["items"])

    def pages(self, path: str, **filters: Any) -> Iterator[dict[str, Any]]:
        given = {name: value for name, value in filters.items() if value is not None}
        params = httpx.QueryParams({"limit": PAGE_SIZE} | given)
        while True:
            page = self.json("GET", path, params=params)
            yield page
            if page["next"] is None:
                return
            # Only the query: behind a proxy, the server may not know its own public address.
            params = httpx.URL(page["next"]).params


class Resource(BaseModel):
    """Something on the server that can make requests about itself."""

    _connection: Session | None = PrivateAttr(None)

    @property
    def _session(self) -> Session:
        if self._connection is None:
            raise MCTError("This copy has no client. Fetch it again by its id, with `get`.")
        return self._connection

    @classmethod
    def _bound(cls, session: Session, answer: dict[str, Any]) -> Self:
        resource = cls.model_validate(answer)
        resource._connection = session
        return resource

    def __getstate__(self) -> dict[Any, Any]:
        # A pickle keeps the fields, and neither the connection nor the key.
        return super().__getstate__() | {"__pydantic_private__": {"_connection": None}}


def pause(attempt: int) -> float:
    """Seconds before the next try: doubling, with jitter so that clients do not retry in step."""
    doubled = FIRST_PAUSE_SECONDS * 2.0 ** min(attempt, 10)
    return min(doubled, LONGEST_PAUSE_SECONDS) * random.uniform(0.5, 1)


def _origin(request: httpx.Request) -> str:
    return f"{request.url.scheme}://{request.url.netloc.decode()}"


def _no_answer(request: httpx.Request, error: httpx.RequestError) -> ConnectionFailed:
    slow = isinstance(error, httpx.ReadTimeout | httpx.WriteTimeout)
    remedy = "Raise the client's `timeout`." if slow else "Is `mct serve` running there?"
    cause = str(error).rstrip(".") or type(error).__name__
    return ConnectionFailed(f"No answer from {_origin(request)}: {cause}. {remedy}")


def _refusal(response: httpx.Response) -> APIError:
    try:
        problem = dict(response.json())
    except (TypeError, ValueError):
        problem = {}
    fallback = f"{_origin(response.request)} answered {response.reason_phrase or 'with an error'}."
    return APIError(response.status_code, str(problem.get("detail", fallback)), problem)
