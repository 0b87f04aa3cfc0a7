"""Asking for a fit's insights: the heavier results, which a worker computes once, on request."""

from sqlalchemy import select

from mct_app.database.connection import Database, upsert
from mct_app.database.signals import QUEUE, announce
from mct_app.database.tables import Now, insights
from mct_app.errors import Conflict
from mct_app.fits import queue, service

# A failure is told for this long. After that a request tries again: its cause may be mended.
RETRY_SECONDS = 60
_MAY_RETRY = (insights.c.status == "failed") & (insights.c.finished_at < Now() - RETRY_SECONDS)


def request(database: Database, fit_id: str) -> str | None:
    """The bundle of a succeeded fit's insights. Until there is one: None, and they are queued."""
    query = select(insights, _MAY_RETRY.label("may_retry")).where(insights.c.id == fit_id)
    with database.read() as connection:
        row = connection.execute(query).first()
    if row is None or row.may_retry:
        _enqueue(database, fit_id)
        return None
    if row.status == "failed":
        raise Conflict(
            f"This result of fit {fit_id} could not be computed. {row.error} "
            f"A request after {RETRY_SECONDS} seconds tries again."
        )
    return row.bundle_id


def _enqueue(database: Database, fit_id: str) -> None:
    queued = queue.QUEUED | {"attempts": 0}
    with database.write() as connection:
        service.find(connection, fit_id, lock=True)
        connection.execute(
            upsert(connection, insights)
            .values(id=fit_id, **queued)
            .on_conflict_do_update(index_elements=[insights.c.id], set_=queued, where=_MAY_RETRY)
        )
        announce(connection, QUEUE)
