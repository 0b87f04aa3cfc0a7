"""Opening a database: create it, bring it up to date, or refuse it."""

from pathlib import Path

from sqlalchemy import URL, Connection, exc, inspect

from mct_app.database.connection import Database, cause_of, take_lock
from mct_app.database.engines import shown
from mct_app.errors import DiskFull, SetupError, Unavailable

# The newest migration. Stated here so that an ordinary start does not load Alembic.
REVISION = "0001"
MIGRATIONS = Path(__file__).with_name("migrations")


def open_database(url: URL) -> Database:
    """The database in this version's format. Processes that start together migrate once."""
    database = Database(url)
    try:
        if database.path:
            database.path.parent.mkdir(parents=True, exist_ok=True)
        # A PostgreSQL that was started together with us may need a moment.
        with database.read(patience=0 if database.path else 10) as connection:
            current = _revision(connection) == REVISION
        if not current:
            with database.write() as connection:
                take_lock(connection, "migrate")
                _upgrade(connection)
    except (OSError, Unavailable, DiskFull, exc.DBAPIError) as error:
        database.close()
        raise SetupError(
            f"Cannot open the database {shown(url)}: {cause_of(error)}. "
            "Check --data-dir or MCT_DATABASE_URL."
        ) from None
    except SetupError:
        database.close()
        raise
    return database


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def _upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    found = _revision(connection)
    if found is not None and found not in known:
        raise SetupError(
            f"The database {shown(connection.engine.url)} was written by a newer version of MCT: "
            f"its format is {found}, and this version reads up to {REVISION}. Upgrade MCT."
        )
    command.upgrade(config, "head")
