"""Large binary values, stored as chunks.

A bundle is written in many short transactions, so that no other writer waits long. It stays
staged, and invisible, until the transaction that adds its owner's row keeps it. Whatever a
killed process leaves staged is swept away later.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import Connection, delete, insert, select, tuple_, update

from mct_app.database.connection import Database
from mct_app.database.tables import Now, bundles, chunks, new_id
from mct_app.errors import DiskFull, NotFound, Unavailable

CHUNK_BYTES = 2**20
TRANSACTION_BYTES = 16 * 2**20
# A staged bundle that nobody has written to for this long has lost its writer.
ABANDONED_SECONDS = 300
_CHUNKS_A_DELETE = 32

# Each value by its name, whole or as pieces that follow one another.
Values = Iterable[tuple[str, bytes | list[bytes | memoryview]]]


@contextmanager
def staging(database: Database) -> Iterator[str]:
    """The id for a new bundle, which is removed on the way out unless it has been kept."""
    bundle_id = new_id()
    try:
        yield bundle_id
    finally:
        remove_unless_kept(database, bundle_id)


def remove_unless_kept(database: Database, bundle_id: str) -> None:
    # If the database cannot do it now, the sweep will.
    with suppress(Unavailable, DiskFull):
        _discard_staged(database, bundles.c.id == bundle_id)


def stage(database: Database, bundle_id: str, values: Values) -> None:
    """Write the named values of a new bundle."""
    for number, batch in enumerate(_batches(bundle_id, values)):
        if number:
            # Lets a waiting writer in between our transactions.
            time.sleep(0.001)
        database.require_room(sum(len(chunk["data"]) for chunk in batch))
        with database.write() as connection:
            if number:
                _change_staged(connection, bundle_id, written_at=Now())
            else:
                new = insert(bundles).values(id=bundle_id, state="staged", written_at=Now())
                connection.execute(new)
            connection.execute(insert(chunks), batch)


def _batches(bundle_id: str, values: Values) -> Iterator[list[dict[str, Any]]]:
    batch: list[dict[str, Any]] = []
    size = 0
    for name, value in values:
        cut = (
            memoryview(piece)[start : start + CHUNK_BYTES]
            for piece in (value if isinstance(value, list) else [value])
            for start in range(0, len(piece), CHUNK_BYTES)
        )
        for position, data in enumerate(cut):
            batch.append({"bundle_id": bundle_id, "name": name, "position": position, "data": data})
            size += len(data)
            if size >= TRANSACTION_BYTES:
                yield batch
                batch, size = [], 0
    if batch:
        yield batch


def keep(connection: Connection, bundle_id: str) -> None:
    _change_staged(connection, bundle_id, state="kept")


def _change_staged(connection: Connection, bundle_id: str, **values: Any) -> None:
    staged = update(bundles).where(bundles.c.id == bundle_id, bundles.c.state == "staged")
    if not connection.execute(staged.values(values)).rowcount:
        raise Unavailable("Storing was held up for too long, and was given up. Try again.")


def load(database: Database, bundle_id: str, name: str) -> bytearray:
    """One value of a kept bundle."""
    # One statement sees one moment: a bundle that is being deleted is whole or absent.
    query = (
        select(chunks.c.data)
        .join(bundles)
        .where(bundles.c.id == bundle_id, bundles.c.state == "kept", chunks.c.name == name)
        .order_by(chunks.c.position)
    )
    with database.read() as connection:
        value = bytearray().join(connection.scalars(query))
    if not value:
        raise NotFound("This data set or fit has just been deleted.")
    return value


def discard(connection: Connection, bundle_id: str) -> None:
    """Give a bundle up along with its owner's row. `purge` then frees the space."""
    connection.execute(update(bundles).where(bundles.c.id == bundle_id).values(state="discarded"))


def purge(database: Database, bundle_id: str) -> None:
    """Delete a discarded bundle, a few chunks a transaction. The sweep ends what this cannot."""
    key = tuple_(*chunks.primary_key)
    some = select(*chunks.primary_key).where(chunks.c.bundle_id == bundle_id)
    with suppress(Unavailable, DiskFull):
        while True:
            with database.write() as connection:
                gone = connection.execute(
                    delete(chunks).where(key.in_(some.limit(_CHUNKS_A_DELETE)))
                )
                if gone.rowcount < _CHUNKS_A_DELETE:
                    connection.execute(delete(bundles).where(bundles.c.id == bundle_id))
                    break
            time.sleep(0.001)
        database.shrink()


def sweep(database: Database) -> None:
    """Remove what killed processes left half written or half deleted."""
    _discard_staged(database, bundles.c.written_at < Now() - ABANDONED_SECONDS)
    with database.read() as connection:
        left = connection.scalars(select(bundles.c.id).where(bundles.c.state == "discarded")).all()
    for bundle_id in left:
        purge(database, bundle_id)


def _discard_staged(database: Database, condition: Any) -> None:
    staged = condition & (bundles.c.state == "staged")
    with database.read(patience=0) as connection:
        if connection.scalar(select(bundles.c.id).where(staged).limit(1)) is None:
            return
    with database.write() as connection:
        discarded = update(bundles).where(staged).values(state="discarded").returning(bundles.c.id)
        bundle_ids = connection.scalars(discarded).all()
    for bundle_id in bundle_ids:
        purge(database, bundle_id)
