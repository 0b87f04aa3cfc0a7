"""The routes of data sets."""

from typing import Any

from anyio import CancelScope, to_thread
from fastapi import APIRouter, Request, Response
from sqlalchemy import Row, select

from mct_app.api.openapi import file_upload, problems
from mct_app.api.parameters import (
    MOST_LISTED,
    Cursor,
    DatasetId,
    IdempotencyKey,
    Limit,
    next_page,
)
from mct_app.api.query import options_of
from mct_app.api.state import state_of
from mct_app.api.uploads import Upload, received
from mct_app.database import bundles, resources
from mct_app.database.connection import Database
from mct_app.database.resources import Idempotency
from mct_app.database.tables import datasets, new_id
from mct_app.datasets import reading, service
from mct_app.datasets.schemas import Dataset, DatasetPage, UploadOptions
from mct_engine.read import Preview

router = APIRouter(prefix="/datasets", tags=["Data sets"])

_UPLOAD: dict[str, Any] = {
    "responses": problems(408, 413, 422, 507),
    "openapi_extra": file_upload(UploadOptions),
}


@router.post("", status_code=201, **_UPLOAD)
async def create_dataset(
    request: Request, response: Response, key: IdempotencyKey = None
) -> Dataset:
    """Store a file of grouped points or tokens. A file that is refused leaves nothing behind."""
    database, options = state_of(request).database, options_of(request, UploadOptions)
    async with received(request, digest=bool(key)) as upload:
        asked = options.model_dump_json(exclude_defaults=True)
        idempotency = Idempotency.of(key, asked, *upload.digests())
        row = await to_thread.run_sync(service.created_before, database, idempotency)
        row = row or await _store(database, upload, options, idempotency)
    response.headers["Location"] = f"/datasets/{row.id}"
    return service.show(row)


async def _store(
    database: Database, upload: Upload, options: UploadOptions, idempotency: Idempotency | None
) -> Row[Any]:
    bundle_id = new_id()

    def publish(staged: dict[str, Any]) -> Row[Any]:
        described = staged["description"]
        described["name"] = options.name or described["name"] or upload.name
        described["options"] = options.model_dump(exclude_defaults=True, exclude={"name"})
        with database.write() as connection:
            return service.publish(connection, staged, idempotency)

    try:
        # A child process makes its own connection.
        where = database.url if upload.is_large else database
        source = upload.source(options)
        staged = await upload.read_with(reading.read_and_stage, source, where, bundle_id)
        return await to_thread.run_sync(publish, staged)
    finally:
        # The file goes first: on a full disk, even a delete needs some room.
        await upload.discard()
        with CancelScope(shield=True):
            await to_thread.run_sync(bundles.remove_unless_kept, database, bundle_id)


@router.post("/preview", **_UPLOAD)
async def preview_dataset(request: Request) -> Preview:
    """How a file would be read, with its first rows. Stores nothing."""
    options = options_of(request, UploadOptions)
    async with received(request) as upload:
        return await upload.read_with(reading.preview, upload.source(options))


@router.get("", responses=problems(422))
def list_datasets(request: Request, limit: Limit = 100, cursor: Cursor = None) -> DatasetPage:
    """The data sets, newest first."""
    with state_of(request).database.read() as connection:
        rows, after = resources.page(connection, select(datasets), min(limit, MOST_LISTED), cursor)
    return DatasetPage(items=[service.show(row) for row in rows], next=next_page(request, after))


@router.get("/{dataset_id}", responses=problems(404))
def get_dataset(request: Request, dataset_id: DatasetId) -> Dataset:
    """One data set, with how its file was read."""
    with state_of(request).database.read() as connection:
        return service.show(service.find(connection, dataset_id))


@router.delete("/{dataset_id}", status_code=204, responses=problems(404, 409, 507))
def delete_dataset(request: Request, dataset_id: DatasetId) -> None:
    """Delete a data set that no fit uses."""
    service.remove(state_of(request).database, dataset_id)
