"""Fits in the database, as their users see them. `queue` is the workers' side."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Row, delete, func, select

from mct_app.database import bundles, resources
from mct_app.database.connection import Database, take_lock
from mct_app.database.resources import Idempotency
from mct_app.database.signals import QUEUE, announce
from mct_app.database.tables import fits, storable_id
from mct_app.datasets import service as dataset_service
from mct_app.datasets.shape import DataShape
from mct_app.errors import Conflict, Invalid, NotFound, QueueFull
from mct_app.fits import queue
from mct_app.fits.estimator import check_fit
from mct_app.fits.schemas import Fit, FitRequest
from mct_app.settings import Settings
from mct_engine.read.errors import quote


def show(row: Row[Any]) -> Fit:
    stored = row._mapping
    times = {
        name: None if stored[name] is None else datetime.fromtimestamp(stored[name], UTC)
        for name in ("created_at", "started_at", "finished_at")
    }
    return Fit.model_validate({**stored, **row.outcome, **times})


def no_such_fit(fit_id: str) -> NotFound:
    return NotFound(f"No fit has the id {quote(fit_id)}. GET /fits lists them.")


def find(connection: Connection, fit_id: str, *, lock: bool = False) -> Row[Any]:
    query = select(fits).where(fits.c.id == storable_id(fit_id))
    row = connection.execute(query.with_for_update() if lock else query).first()
    if row is None:
        raise no_such_fit(fit_id)
    return row


def get(database: Database, fit_id: str) -> Fit:
    with database.read() as connection:
        return show(find(connection, fit_id))


def create(
    connection: Connection,
    request: FitRequest,
    settings: Settings,
    idempotency: Idempotency | None = None,
) -> Fit:
    """Queue a fit that suits its data set and the limits."""
    if earlier := resources.created_before(connection, fits, idempotency):
        return show(earlier)
    dataset = dataset_service.find(connection, request.dataset_id, lock=True)
    params = _check(request, DataShape(**dataset.shape), settings)
    take_lock(connection, QUEUE)
    queued = connection.scalar(select(func.count()).where(fits.c.status == "queued")) or 0
    if queued >= settings.max_queued_fits:
        raise QueueFull(
            f"The queue is at its limit of {settings.max_queued_fits} fits. Try again when some "
            "have run, cancel some, or raise the setting MCT_MAX_QUEUED_FITS."
        )
    row = resources.create(
        connection,
        fits,
        idempotency,
        dataset_id=dataset.id,
        fields=request.model_dump(exclude={"dataset_id"}),
        outcome={"params": params},
        attempts=0,
        **queue.QUEUED,
    )
    announce(connection, QUEUE)
    return show(row)


def _check(request: FitRequest, shape: DataShape, settings: Settings) -> dict[str, Any]:
    if (request.timeout_seconds or 0) > settings.max_fit_seconds:
        raise Invalid(
            f"Field 'timeout_seconds' is above the limit of {settings.max_fit_seconds:g}. "
            "Ask for less, or raise the setting MCT_MAX_FIT_SECONDS."
        )
    if settings.dask_scheduler:
        # The observations stay on Dask's workers, whose memory is not ours to judge.
        shape = replace(shape, n_rows=shape.n_groups)
    return check_fit(request, shape, settings.max_fit_memory_bytes)


def cancel(database: Database, fit_id: str) -> Fit:
    with database.write() as connection:
        queue.end(connection, fits.c.id == storable_id(fit_id), "cancelled")
        fit = show(find(connection, fit_id))
    if fit.status != "cancelled":
        raise Conflict(
            f"Fit {fit.id} has already {fit.status}, so there is nothing to cancel. "
            f"DELETE /fits/{fit.id} removes it."
        )
    return fit


def remove(database: Database, fit_id: str) -> None:
    """Delete a fit and its results; one that has not ended is cancelled first."""
    with database.write() as connection:
        row = find(connection, fit_id, lock=True)
        queue.end(connection, fits.c.id == row.id, "cancelled")
        connection.execute(delete(fits).where(fits.c.id == row.id))
        if row.bundle_id:
            bundles.discard(connection, row.bundle_id)
    if row.bundle_id:
        bundles.purge(database, row.bundle_id)
