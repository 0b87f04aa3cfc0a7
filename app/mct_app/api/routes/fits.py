"""The routes that start, follow, name, stop and delete fits."""

import json
import logging
from typing import Annotated, TypeVar

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ValidationError
from sqlalchemy import select

from mct_app.api import examples, following
from mct_app.api.openapi import event_stream, json_body, problems
from mct_app.api.parameters import (
    MOST_LISTED,
    Cursor,
    FitId,
    IdempotencyKey,
    Limit,
    Prefer,
    next_page,
    wait_seconds,
)
from mct_app.api.problems import invalid
from mct_app.api.state import state_of
from mct_app.database import resources
from mct_app.database.resources import Idempotency
from mct_app.database.tables import fits, storable_id
from mct_app.errors import Invalid, TooLarge
from mct_app.fits import service
from mct_app.fits.schemas import Fit, FitNames, FitPage, FitRequest

log = logging.getLogger(__name__)
router = APIRouter(prefix="/fits", tags=["Fits"])

_MOST_BODY_BYTES = 2**16
Body = TypeVar("Body", bound=BaseModel)


@router.post(
    "",
    status_code=202,
    responses=problems(404, 413, 422, 429, 507),
    openapi_extra=json_body("FitRequest"),
)
async def create_fit(
    request: Request, response: Response, prefer: Prefer = None, key: IdempotencyKey = None
) -> Fit:
    """Queue a fit of a data set. `Location` is where to follow it."""
    state, asked = state_of(request), await _body(request, FitRequest)
    idempotency = Idempotency.of(key, asked.model_dump_json(exclude_defaults=True))

    def create() -> Fit:
        with state.database.write() as connection:
            return service.create(connection, asked, state.settings, idempotency)

    fit = await to_thread.run_sync(create)
    log.info("Fit accepted", extra={"fit_id": fit.id, "dataset_id": fit.dataset_id})
    response.headers["Location"] = f"/fits/{fit.id}"
    return await following.wait_for_end(request, fit, wait_seconds(prefer))


async def _body(request: Request, model: type[Body]) -> Body:
    """Read by hand, so that it is bounded, and so that `curl -d` needs no content type."""
    body, example = b"", f"Send an object such as {json.dumps(examples.SCHEMAS[model.__name__])}."
    async for chunk in request.stream():
        body += chunk
        if len(body) > _MOST_BODY_BYTES:
            raise TooLarge(
                f"The body is over the limit of {_MOST_BODY_BYTES} bytes for a fit's fields. "
                f"Files go to POST /datasets. {example}"
            )
    try:
        return model.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        errors = error.errors()
        if not errors[0]["loc"]:
            said = errors[0]["msg"]
            raise Invalid(f"The body is not a JSON object ({said}). {example}") from None
        raise invalid(errors, "Field", list(model.model_fields)) from None


@router.get("", responses=problems(422))
def list_fits(
    request: Request,
    dataset_id: Annotated[str | None, Query(description="Only this data set's fits.")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> FitPage:
    """The fits, newest first."""
    query = select(fits)
    if dataset_id is not None:
        query = query.where(fits.c.dataset_id == storable_id(dataset_id))
    with state_of(request).database.read() as connection:
        rows, after = resources.page(connection, query, min(limit, MOST_LISTED), cursor)
    return FitPage(items=[service.show(row) for row in rows], next=next_page(request, after))


@router.get("/{fit_id}", responses=problems(404))
async def get_fit(request: Request, fit_id: FitId, prefer: Prefer = None) -> Fit:
    """One fit: its status and progress and, once it has succeeded, its trace and scores."""
    fit = await to_thread.run_sync(service.get, state_of(request).database, fit_id)
    return await following.wait_for_end(request, fit, wait_seconds(prefer))


@router.patch(
    "/{fit_id}", responses=problems(404, 409, 413, 422, 507), openapi_extra=json_body("FitNames")
)
async def rename_fit(request: Request, fit_id: FitId) -> Fit:
    """Name a fit or, once it has succeeded, its clusters."""
    state, names = state_of(request), await _body(request, FitNames)

    def rename() -> Fit:
        numbered = len(state.results.of(fit_id).clusters()) if names.cluster_names else 0
        return service.rename(state.database, fit_id, names, numbered)

    return await to_thread.run_sync(rename)


@router.delete("/{fit_id}", status_code=204, responses=problems(404, 507))
def delete_fit(request: Request, fit_id: FitId) -> None:
    """Delete a fit and its results. One that has not ended is stopped."""
    service.remove(state_of(request).database, fit_id)


@router.post("/{fit_id}/cancel", responses=problems(404, 409, 507))
def cancel_fit(request: Request, fit_id: FitId) -> Fit:
    """Stop a queued or running fit. Cancelling it again changes nothing."""
    return service.cancel(state_of(request).database, fit_id)


@router.get(
    "/{fit_id}/events",
    response_class=StreamingResponse,
    responses=event_stream("Fit") | problems(404),
)
def follow_fit(request: Request, fit_id: FitId) -> StreamingResponse:
    """Server-sent events: `progress` while the fit goes on, then `end`. Each holds the fit."""
    fit = service.get(state_of(request).database, fit_id)
    return StreamingResponse(
        following.events(request, fit),
        media_type="text/event-stream",
        headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"},
    )
