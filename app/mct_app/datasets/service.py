"""Data sets in the database."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Row, delete, select

from mct_app.database import bundles, resources
from mct_app.database.connection import Database
from mct_app.database.resources import Idempotency
from mct_app.database.tables import datasets, fits, storable_id
from mct_app.datasets.schemas import Dataset
from mct_app.errors import Conflict, NotFound
from mct_engine.read.errors import listing, quote


def show(row: Row[Any]) -> Dataset:
    created_at = datetime.fromtimestamp(row.created_at, UTC)
    return Dataset(id=row.id, created_at=created_at, **row.description)


def find(connection: Connection, dataset_id: str, *, lock: bool = False) -> Row[Any]:
    """The data set's row. `lock` keeps a delete and a new fit from passing each other."""
    query = select(datasets).where(datasets.c.id == storable_id(dataset_id))
    row = connection.execute(query.with_for_update() if lock else query).first()
    if row is None:
        raise NotFound(f"No data set has the id {quote(dataset_id)}. GET /datasets lists them.")
    return row


def created_before(database: Database, idempotency: Idempotency | None) -> Row[Any] | None:
    """Asked ahead of reading the file, which a retry is then spared."""
    with database.read() as connection:
        return resources.created_before(connection, datasets, idempotency)


def publish(
    connection: Connection, staged: dict[str, Any], idempotency: Idempotency | None = None
) -> Row[Any]:
    """Make a staged data set visible, unless a request with the same key was quicker."""
    if earlier := resources.created_before(connection, datasets, idempotency):
        return earlier
    bundles.keep(connection, staged["bundle_id"])
    return resources.create(connection, datasets, idempotency, **staged)


def remove(database: Database, dataset_id: str) -> None:
    with database.write() as connection:
        row = find(connection, dataset_id, lock=True)
        using = select(fits.c.id).where(fits.c.dataset_id == row.id).order_by(fits.c.number)
        if fit_ids := connection.scalars(using).all():
            raise Conflict(
                f"Data set {row.id} is still used by the fits {listing(fit_ids)}. "
                "Delete them first, with DELETE /fits/{id}.",
                fits=fit_ids,
            )
        connection.execute(delete(datasets).where(datasets.c.id == row.id))
        bundles.discard(connection, row.bundle_id)
    bundles.purge(database, row.bundle_id)
