"""Opening a database: create it, bring it up to date, or refuse it."""

from pathlib import Path

from sqlalchemy import URL, Connection, column, exc, inspect, select, table

from mct_app.database.connection import Database, cause_of, take_lock
from mct_app.database.engines import shown
from mct_app.errors import DiskFull, SetupError, Unavailable

# The newest migration. Stated here so that an ordinary start does not load Alembic.
REVISION = "0002"
MIGRATIONS = Path(__file__).with_name("migrations")
VERSION_TABLE = "mct_version"
# Format 1 kept its number under Alembic's default name, which other applications use too.
_FIRST_VERSION_TABLE = "alembic_version"
_FIRST_TABLES = {_FIRST_VERSION_TABLE, "bundles", "chunks", "fit_totals"}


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
    tables = set(inspect(connection).get_table_names())
    if VERSION_TABLE not in tables and not tables >= _FIRST_TABLES:
        return None
    name = VERSION_TABLE if VERSION_TABLE in tables else _FIRST_VERSION_TABLE
    return connection.scalar(select(column("version_num")).select_from(table(name)))


def _upgrade(connection: Connection) -> None:
    """All in the caller's transaction, so that a kill leaves the old format whole."""
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    found = _revision(connection)
    if found is not None and found not in known:
        raise SetupError(
            f"The database {shown(connection.engine.url)} was written by a newer version of MCT: "
            f"its format is {found}, and this version reads up to {REVISION}. Upgrade MCT."
        )
    tables = inspect(connection).get_table_names()
    is_first_format = found is not None and VERSION_TABLE not in tables
    if found and is_first_format:
        command.stamp(config, found)
    command.upgrade(config, "head")
    if is_first_format or (not tables and connection.dialect.name == "sqlite"):
        # The first release looks only here, and then says that the database is a newer one's.
        # A new PostgreSQL database may yet be shared, so there the name stays free.
        config.attributes["version_table"] = _FIRST_VERSION_TABLE
        command.stamp(config, "head")
