"""What data sets and fits have in common: look-up, paging, and creation that is safe to retry."""

import hashlib
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, Select, Table, insert, select

from mct_app.database.connection import take_lock
from mct_app.database.tables import Now, new_id
from mct_app.errors import Invalid


@dataclass(frozen=True)
class Idempotency:
    """Digests of an `Idempotency-Key` and of the request that carried it."""

    idempotency_key: str
    fingerprint: str

    @classmethod
    def of(cls, key: str | None, *request: str) -> "Idempotency | None":
        return cls(_digest(key), _digest(*request)) if key else None


def _digest(*texts: str) -> str:
    return hashlib.sha256(ascii(texts).encode()).hexdigest()


def created_before(
    connection: Connection, table: Table, idempotency: Idempotency | None
) -> Row[Any] | None:
    """The row that this key has created. In a transaction, none can appear until that ends."""
    if idempotency is None:
        return None
    take_lock(connection, idempotency.idempotency_key)
    same_key = table.c.idempotency_key == idempotency.idempotency_key
    row = connection.execute(select(table).where(same_key)).first()
    if row is not None and row.fingerprint != idempotency.fingerprint:
        raise Invalid(
            f"This Idempotency-Key was used for a different request, which created {row.id}. "
            "Send a new key with each new request."
        )
    return row


def create(
    connection: Connection, table: Table, idempotency: Idempotency | None, **values: Any
) -> Row[Any]:
    values |= {"id": new_id(), "created_at": Now(), **(vars(idempotency) if idempotency else {})}
    return connection.execute(insert(table).values(values).returning(table)).one()


def page(
    connection: Connection, query: Select, limit: int, cursor: int | None
) -> tuple[list[Row[Any]], int | None]:
    """Rows, newest first, and the cursor for the next. Changes between pages skip no row."""
    number = query.selected_columns.number
    if cursor is not None:
        query = query.where(number < cursor)
    rows = list(connection.execute(query.order_by(number.desc()).limit(limit + 1)))
    return rows[:limit], rows[limit - 1].number if len(rows) > limit else None
