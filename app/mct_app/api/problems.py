"""Every error as an RFC 9457 problem."""

import json
import logging
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from mct_app import errors as refusals
from mct_app.database.connection import cause_of
from mct_app.errors import DiskFull, Invalid, Refusal, TooLarge, is_disk_full
from mct_engine.read import ReadError
from mct_engine.read.errors import quote

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_STATUSES: dict[type[Refusal], int] = {
    refusals.Unauthorized: 401,
    refusals.Forbidden: 403,
    refusals.NotFound: 404,
    refusals.Stalled: 408,
    refusals.Conflict: 409,
    refusals.TooLarge: 413,
    refusals.Invalid: 422,
    refusals.QueueFull: 429,
    refusals.Unavailable: 503,
    refusals.DiskFull: 507,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "1"},
}


class Problem(BaseModel):
    """An error, as RFC 9457 shapes it."""

    type: str = Field(description="Always about:blank: the status says what kind of error it is.")
    title: str
    status: int
    detail: str = Field(description="The cause, the place and the remedy.")
    option: str | None = Field(
        None, description="The query option that settles how to read a file."
    )
    candidates: list[str] = Field([], description="Likely values for that option.")
    fits: list[str] = Field([], description="The fits that keep a data set from being deleted.")
    compiling: bool = Field(False, description="From /readyz: a first start is compiling kernels.")
    pending: bool = Field(False, description="A worker is to compute the result: ask again.")


def title_of(status: int) -> str:
    # Python's own names for these two depend on its version.
    renamed = {413: "Content Too Large", 422: "Unprocessable Content"}
    return renamed.get(status) or HTTPStatus(status).phrase


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **extensions: Any
) -> Response:
    body = {"type": "about:blank", "title": title_of(status), "status": status, "detail": detail}
    text = json.dumps(body | extensions, ensure_ascii=False)
    # A detail may quote input that is not even valid Unicode.
    content = text.encode(errors="replace")
    return Response(content, status, headers or _HEADERS.get(status), MEDIA_TYPE)


def refuse(refusal: Refusal) -> Response:
    status = _STATUSES.get(type(refusal), 400)
    if status >= 500:
        log.warning(refusal.detail, extra={"error": cause_of(refusal)})
    return problem(status, refusal.detail, **refusal.extensions)


def invalid(errors: Sequence[Mapping[str, Any]], noun: str, known: Sequence[str] = ()) -> Invalid:
    """Pydantic's errors as sentences. Each `loc` starts at the name of the field."""
    by_name: dict[str, list[Mapping[str, Any]]] = {}
    for error in errors:
        by_name.setdefault(str(error["loc"][0]), []).append(error)
    sentences = [_sentence(noun, name, found, known) for name, found in by_name.items()]
    return Invalid(" ".join(sentences[:10]))


def _sentence(noun: str, name: str, errors: list[Mapping[str, Any]], known: Sequence[str]) -> str:
    subject = f"{noun} {quote(name)}"
    if errors[0]["type"] == "missing":
        return f"{subject} is required."
    if errors[0]["type"] == "extra_forbidden":
        close = get_close_matches(name[:100], known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"The choices are {', '.join(known)}."
        return f"{subject} is unknown. {hint}"
    # A union gives one error for each of its kinds.
    reasons = [error["msg"].removeprefix("Value error, ") for error in errors]
    reasons = [reason.replace("Input should be", "it should be") for reason in reasons]
    said = ", or ".join(dict.fromkeys(reasons)).replace(", or it should be", ", or")
    return f"{subject} cannot be {quote(errors[0]['input'])}: {said}."


def _allowed_methods(request: Request) -> str:
    """Starlette names only those of the first route with this path."""

    def is_served(method: str) -> bool:
        path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
        scope = {"type": "http", "path": path, "headers": [], "method": method}
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    return ", ".join(filter(is_served, ("GET", "POST", "PATCH", "DELETE")))


async def _answer(request: Request, error: Exception) -> Response:
    match error:
        case Refusal():
            return refuse(error)
        case ReadError():
            settled_by = {"option": error.option, "candidates": error.candidates}
            extensions: dict[str, Any] = settled_by if error.option else {}
            return problem(413 if error.too_large else 422, error.detail, **extensions)
        case RequestValidationError():
            errors = [
                {**found, "loc": found["loc"][1:] or found["loc"]} for found in error.errors()
            ]
            return refuse(invalid(errors, "Parameter"))
        case HTTPException():
            route = quote(f"{request.method} {request.scope['path']}")
            detail = f"{error.detail}: {route}. /docs lists the routes."
            allow = {"Allow": _allowed_methods(request)} if error.status_code == 405 else None
            return problem(error.status_code, detail, allow or error.headers)
        case ClientDisconnect():
            return problem(400, "The client hung up before its body had arrived.")
        case MemoryError():
            return refuse(TooLarge("The server ran out of memory. Send a smaller file."))
        case _ if is_disk_full(error):
            return refuse(DiskFull())
    raise error


def add_problem_handlers(app: FastAPI) -> None:
    ours = (Refusal, ReadError, MemoryError, OSError)
    for kind in (*ours, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _answer)
