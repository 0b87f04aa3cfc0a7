"""`mct backup`: a consistent copy of a SQLite database that is in use."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from mct_app.database.engines import BUSY_SECONDS, database_url, sqlite_path
from mct_app.database.tables import new_id
from mct_app.errors import SetupError
from mct_app.settings import Settings


def existing_sqlite(settings: Settings, otherwise: str) -> Path:
    """The deployment's SQLite file. `otherwise` is the advice for one on PostgreSQL."""
    path = sqlite_path(database_url(settings))
    if path is None:
        raise SetupError(f"MCT_DATABASE_URL names a PostgreSQL database. {otherwise}")
    if not path.is_file():
        raise SetupError(f"There is no database at {path}. Give its folder as --data-dir.")
    return path


def backup(settings: Settings, to: Path) -> None:
    """Write the database as it is at one moment to a new file. Writers are not held up."""
    source = existing_sqlite(settings, "Back that up with pg_dump.")
    if to.exists():
        raise SetupError(f"{to} exists already. Name a new file for the copy.")
    # An interrupted copy must not look like a backup.
    partial = to.with_name(f"{to.name}.{new_id()}.partial")
    try:
        to.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(source, timeout=BUSY_SECONDS)) as connection:
            connection.execute("VACUUM INTO ?", [str(partial.absolute())])
        with partial.open("rb+") as copy:
            os.fsync(copy.fileno())
        partial.replace(to)
    except (OSError, sqlite3.Error) as error:
        raise SetupError(f"Cannot copy {source} to {to}: {error}.") from None
    finally:
        # SQLite cannot always remove its journal after a failed write.
        for leftover in (partial, partial.with_name(f"{partial.name}-journal")):
            with suppress(OSError):
                leftover.unlink()
