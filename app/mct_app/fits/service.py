"""Fits in the database, as their users see them. `queue` is the workers' side."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Row, delete, func, select, update

from mct_app.database import bundles, resources
from mct_app.database.connection import Database, take_lock
from mct_app.database.resources import Idempotency
from mct_app.database.signals import QUEUE, announce
from mct_app.database.tables import fits, insights, storable_id
from mct_app.datasets import service as dataset_service
from mct_app.datasets.shape import DataShape
from mct_app.errors import Conflict, Invalid, NotFound, QueueFull
from mct_app.fits import queue
from mct_app.fits.estimator import check_fit
from mct_app.fits.schemas import Fit, FitFields, FitNames, FitRequest
from mct_app.settings import Settings
from mct_engine.read.errors import quote

_REMEDIES = {
    "failed": "Its `error` says why; start another fit.",
    "cancelled": "Start another fit.",
}


def show(row: Row[Any]) -> Fit:
    stored = row._mapping
    times = {
        name: None if stored[name] is None else datetime.fromtimestamp(stored[name], UTC)
        for name in ("created_at", "started_at", "finished_at")
    }
    outcome, fields = row.outcome, row.fields
    asked = {
        name: fields[name]
        for name, field in FitFields.model_fields.items()
        if fields.get(name, field.default) != field.default
    }
    derived = {
        "asked": asked,
        "start_from": fields.get("start_from"),
        # Format 1 stored no count beside the resolved field.
        "n_clusters": outcome["params"]["n_clusters"] if row.status == "succeeded" else None,
        "plausible_counts": sorted(
            tried["n_clusters"] for tried in outcome.get("selection", ()) if tried.get("plausible")
        ),
    }
    fit = Fit.model_validate({**stored, **derived, **outcome, **times})
    for change in fit.changes or ():
        if change.status != "vanished":
            change.name = fit.cluster_names.get(str(change.cluster))
    return fit


def no_such_fit(fit_id: str) -> NotFound:
    return NotFound(f"No fit has the id {quote(fit_id)}. GET /fits lists them.")


def find(connection: Connection, fit_id: str, *, lock: bool = False) -> Row[Any]:
    query = select(fits).where(fits.c.id == storable_id(fit_id))
    row = connection.execute(query.with_for_update() if lock else query).first()
    if row is None:
        raise no_such_fit(fit_id)
    return row


def require_results(row: Row[Any]) -> None:
    if row.status != "succeeded":
        wait = f"Wait for it: GET /fits/{row.id} with the header `Prefer: wait=60`."
        raise Conflict(
            f"Fit {row.id} has no results: its status is {row.status}. "
            + _REMEDIES.get(row.status, wait)
        )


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
    if request.start_from is not None:
        _check_earlier(connection, request.start_from, dataset)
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
        fields=request.model_dump(exclude={"dataset_id", "name"}),
        name=request.name or None,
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


def _check_earlier(connection: Connection, fit_id: str, dataset: Row[Any]) -> None:
    try:
        earlier = find(connection, fit_id)
        require_results(earlier)
    except (NotFound, Conflict) as refusal:
        raise type(refusal)(f"Field 'start_from' needs a succeeded fit. {refusal.detail}") from None
    fitted = dataset_service.find(connection, earlier.dataset_id).shape["kind"]
    if fitted != dataset.shape["kind"]:
        raise Invalid(
            f"Field 'start_from' names a fit of {fitted}, but this data set holds "
            f"{dataset.shape['kind']}. Start from a fit of the same kind of data, or from none."
        )


def rename(database: Database, fit_id: str, names: FitNames, n_clusters: int) -> Fit:
    """Change the names that are given. `n_clusters` counts the numbers that clusters have."""
    if unknown := names.cluster_names.keys() - set(map(str, range(n_clusters))):
        raise Invalid(
            f"Field 'cluster_names' names the cluster {quote(min(unknown))}, but this fit's "
            f"clusters are numbered from 0 to {n_clusters - 1}."
        )
    with database.write() as connection:
        row = find(connection, fit_id, lock=True)
        merged = row.cluster_names | names.cluster_names
        renamed = update(fits).values(
            name=(names.name or None) if "name" in names.model_fields_set else row.name,
            cluster_names={key: merged[key] for key in sorted(merged, key=int) if merged[key]},
        )
        announce(connection, row.id)
        return show(connection.execute(renamed.where(fits.c.id == row.id).returning(fits)).one())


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
        analysed = delete(insights).where(insights.c.id == row.id).returning(insights.c.bundle_id)
        bundle_ids = list(filter(None, [row.bundle_id, connection.scalar(analysed)]))
        connection.execute(delete(fits).where(fits.c.id == row.id))
        for bundle_id in bundle_ids:
            bundles.discard(connection, bundle_id)
        announce(connection, row.id, QUEUE)
    for bundle_id in bundle_ids:
        bundles.purge(database, bundle_id)
