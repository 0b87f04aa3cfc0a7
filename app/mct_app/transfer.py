"""`mct migrate --to URL`: a SQLite deployment into PostgreSQL, whole or not at all."""

from contextlib import closing

from sqlalchemy import Connection, Select, Table, exc, func, insert, select

from mct_app.database.backup import existing_sqlite
from mct_app.database.connection import cause_of, take_lock
from mct_app.database.engines import database_url, parse_url, shown, sqlite_path
from mct_app.database.migrate import open_database
from mct_app.database.tables import bundles, chunks, datasets, fit_totals, fits, insights, marks
from mct_app.errors import Refusal, SetupError
from mct_app.fits.queue import requeue_running
from mct_app.settings import Settings

_KEPT = bundles.c.state == "kept"
# In the order of their foreign keys. Workers and half-written bundles stay behind.
_COPIED: dict[Table, Select] = {
    bundles: select(bundles).where(_KEPT),
    chunks: select(chunks).join(bundles).where(_KEPT),
    **{table: select(table) for table in (datasets, fits, insights, fit_totals, marks)},
}


def transfer(settings: Settings, to_url: str) -> None:
    """Copy the database as it is at one moment. A fit that is running arrives queued."""
    existing_sqlite(settings, "Unset it, and give the SQLite deployment as --data-dir.")
    url = parse_url(to_url, "--to")
    if sqlite_path(url):
        raise SetupError("--to must be a postgresql:// URL. To copy to a file, use mct backup.")
    with (
        closing(open_database(database_url(settings))) as source,
        closing(open_database(url)) as target,
    ):
        try:
            with source.read() as reading, target.write() as writing:
                reading.exec_driver_sql("BEGIN")
                _copy(reading, writing)
        except (Refusal, exc.DBAPIError) as error:
            raise SetupError(f"Nothing was copied to {shown(url)}: {cause_of(error)}.") from None


def _copy(reading: Connection, writing: Connection) -> None:
    take_lock(writing, "migrate")
    if any(writing.scalar(select(func.count()).select_from(table)) for table in _COPIED):
        raise SetupError(
            f"{shown(writing.engine.url)} is not empty: MCT has stored data there. "
            "Create a new database, and name it in --to."
        )
    for table, query in _COPIED.items():
        for rows in reading.execute(query).mappings().partitions(16 if table is chunks else 200):
            writing.execute(insert(table), [dict(row) for row in rows])
    for table in (datasets, fits, insights):
        sequence = func.pg_get_serial_sequence(table.name, "number")
        writing.execute(select(func.setval(sequence, func.max(table.c.number))))
    requeue_running(writing)
