"""The job queue. A row of `fits` or `insights` is a job, and a lease is the right to write to it.

Every write of an attempt names its lease, so an attempt that has been cancelled or taken over
changes nothing, however late it wakes.
"""

import logging
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, Row, Table, select, update

from mct_app.database import bundles
from mct_app.database.connection import Database, upsert
from mct_app.database.signals import QUEUE, announce
from mct_app.database.tables import Now, fit_totals, fits, insights, new_id

log = logging.getLogger(__name__)

# The last bound stands for "any longer".
DURATION_BOUNDS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 1e300)


def progress(stage: str, message: str, fraction: float = 0.0) -> dict[str, Any]:
    return {"stage": stage, "fraction": fraction, "message": message}


_NO_LEASE = {"lease": None, "lease_expires_at": None}
QUEUED = {
    "status": "queued",
    "progress": progress("queued", "Waiting for a worker."),
    "started_at": None,
    **_NO_LEASE,
}


# An analysis computes a succeeded fit's insights.
Task = Literal["analysis", "fit"]
_TABLES: dict[Task, Table] = {"analysis": insights, "fit": fits}


@dataclass(frozen=True)
class Job:
    """One attempt at a fit, or at its analysis."""

    task: Task
    fit_id: str
    lease: str
    attempt: int
    timeout_seconds: float | None

    @property
    def table(self) -> Table:
        return _TABLES[self.task]

    @property
    def is_held(self) -> ColumnElement[bool]:
        return (self.table.c.id == self.fit_id) & (self.table.c.lease == self.lease)


def claim(
    database: Database,
    task: Task = "fit",
    *,
    lease_seconds: float,
    max_attempts: int,
    take_over: bool = True,
) -> Job | None:
    """Lease the oldest job that is queued or, with `take_over`, whose worker has gone silent."""
    table = _TABLES[task]
    free = table.c.status == "queued"
    if take_over:
        free |= (table.c.status == "running") & (table.c.lease_expires_at < Now())
    oldest = select(table).where(free).order_by(table.c.number).limit(1)
    with database.read(patience=0) as connection:
        # Most wake-ups find nothing, and should not queue for the right to write.
        if connection.scalar(oldest.with_only_columns(table.c.id)) is None:
            return None
    with database.write() as connection:
        while row := connection.execute(oldest.with_for_update(skip_locked=True)).first():
            if row.status == "queued" or row.attempts < max_attempts:
                return _lease(connection, task, row, lease_seconds)
            error = gave_up(task, row.attempts, "its worker was killed or stopped answering")
            end(connection, table.c.id == row.id, "failed", table, error=error)
            log.warning(f"{task.title()} failed", extra={"fit_id": row.id, "error": error})
    return None


def _lease(connection: Connection, task: Task, row: Row[Any], seconds: float) -> Job:
    timeout = row.fields["timeout_seconds"] if task == "fit" else None
    job = Job(task, row.id, new_id(), row.attempts + 1, timeout)
    running = update(job.table).values(
        status="running",
        attempts=job.attempt,
        lease=job.lease,
        lease_expires_at=Now() + seconds,
        started_at=Now(),
        progress=progress("loading", "Loading the data set."),
    )
    connection.execute(running.where(job.table.c.id == row.id))
    announce(connection, row.id)
    return job


def gave_up(task: Task, attempts: int, reason: str) -> str:
    return (
        f"The {task} was given up after {attempts} attempt{'s' * (attempts != 1)}: {reason}. "
        f"The usual cause is too little memory; see the worker's log, then start the {task} again."
    )


def holds(database: Database, job: Job) -> bool:
    with database.read(patience=0) as connection:
        return connection.scalar(select(job.table.c.id).where(job.is_held)) is not None


def renew(connection: Connection, job: Job, seconds: float) -> None:
    connection.execute(
        update(job.table).where(job.is_held).values(lease_expires_at=Now() + seconds)
    )


def report(database: Database, job: Job, latest: dict[str, Any]) -> None:
    with database.write(patience=0) as connection:
        connection.execute(update(job.table).where(job.is_held).values(progress=latest))
        announce(connection, job.fit_id)


def requeue(database: Database, job: Job, *, use_attempt: bool) -> bool:
    """Give a job back, at its old place in the queue. False if the lease was lost."""
    attempts = job.attempt if use_attempt else job.attempt - 1
    with database.write() as connection:
        queued = update(job.table).where(job.is_held).values(**QUEUED, attempts=attempts)
        announce(connection, job.fit_id, QUEUE)
        return bool(connection.execute(queued).rowcount)


def requeue_running(connection: Connection) -> None:
    """For a copy of a database, where no worker holds anything."""
    for table in _TABLES.values():
        running = update(table).where(table.c.status == "running")
        connection.execute(running.values(**QUEUED, attempts=table.c.attempts - 1))


def fail(database: Database, job: Job, error: str) -> bool:
    with database.write() as connection:
        return end(connection, job.is_held, "failed", job.table, error=error)


def succeed(database: Database, job: Job, values: dict[str, Any], results: bundles.Values) -> bool:
    """Store the results; they, the status and the row's `values` become visible together."""
    with bundles.staging(database) as bundle_id:
        bundles.stage(database, bundle_id, results)
        with database.write() as connection:
            if not end(
                connection, job.is_held, "succeeded", job.table, bundle_id=bundle_id, **values
            ):
                return False
            bundles.keep(connection, bundle_id)
    return True


def end(
    connection: Connection,
    which: ColumnElement[bool],
    status: str,
    table: Table = fits,
    **values: Any,
) -> bool:
    """End a job that has not ended yet: the one way to a final status. False if it had."""
    fraction = float(status == "succeeded")
    final = progress(status, f"The fit {'was ' * (status == 'cancelled')}{status}.", fraction)
    row = connection.execute(
        update(table)
        .where(which, table.c.status.in_(("queued", "running")))
        .values(status=status, finished_at=Now(), progress=final, **_NO_LEASE, **values)
        .returning(table.c.id, table.c.started_at, table.c.finished_at)
    ).first()
    if row is None:
        return False
    if table is fits:
        _count(connection, status, max(0.0, row.finished_at - (row.started_at or row.finished_at)))
    announce(connection, row.id, QUEUE)
    return True


def _count(connection: Connection, status: str, seconds: float) -> None:
    bound = next(bound for bound in DURATION_BOUNDS if seconds <= bound)
    connection.execute(
        upsert(connection, fit_totals)
        .values(status=status, up_to_seconds=bound, fits=1, seconds=seconds)
        .on_conflict_do_update(
            index_elements=fit_totals.primary_key,
            set_={"fits": fit_totals.c.fits + 1, "seconds": fit_totals.c.seconds + seconds},
        )
    )
