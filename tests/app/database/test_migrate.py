"""From format 1 to format 2, on both databases."""

import signal
import subprocess
import sys
from contextlib import closing

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import inspect

from mct_app.database import migrate
from mct_app.database.connection import Database
from mct_app.database.engines import database_url
from mct_app.settings import Settings

KILLED_AT = """
import os, sys
from sqlalchemy import Engine, event, make_url
from mct_app.database.migrate import open_database

@event.listens_for(Engine, "after_cursor_execute")
def kill(connection, cursor, statement, *_):
    if sys.argv[2] in statement:
        os.kill(os.getpid(), 9)

open_database(make_url(sys.argv[1]))
"""


@pytest.fixture
def bare(place):
    with closing(Database(database_url(Settings(**place)))) as database:
        yield database


@pytest.fixture
def first_format(bare):
    with bare.write() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(migrate.MIGRATIONS))
        command.upgrade(config, "0001")
        connection.exec_driver_sql("INSERT INTO marks VALUES ('kept')")
    return bare


def rows(database, table):
    with database.read() as connection:
        return connection.exec_driver_sql(f"SELECT * FROM {table}").scalars().all()


def layout(database):
    with database.read() as connection:
        found = inspect(connection).get_multi_columns()
    return {table: [column["name"] for column in columns] for table, columns in found.items()}


def test_format_1_is_migrated_and_then_looks_newer_to_the_first_release(first_format):
    migrate.open_database(first_format.url).close()
    assert rows(first_format, "marks") == ["kept"]
    assert rows(first_format, "mct_version") == rows(first_format, "alembic_version") == ["0002"]


@pytest.mark.parametrize("theirs", ["0001", "a1b2c3"])
def test_another_application_s_version_table_is_left_alone(bare, theirs):
    with bare.write() as connection:
        connection.exec_driver_sql("CREATE TABLE alembic_version (version_num TEXT)")
        connection.exec_driver_sql(f"INSERT INTO alembic_version VALUES ('{theirs}')")
    for _ in range(2):
        migrate.open_database(bare.url).close()
    assert (rows(bare, "alembic_version"), rows(bare, "fits")) == ([theirs], [])


@pytest.mark.parametrize(
    "statement",
    [
        pytest.param("ADD COLUMN name", marks=pytest.mark.slow),
        pytest.param("CREATE TABLE insights", marks=pytest.mark.slow),
        "UPDATE alembic_version",
    ],
)
def test_a_kill_during_the_migration_leaves_format_1_whole(first_format, statement):
    before, url = layout(first_format), first_format.url.render_as_string(hide_password=False)
    killed = subprocess.run([sys.executable, "-c", KILLED_AT, url, statement])
    assert killed.returncode == -signal.SIGKILL
    assert (layout(first_format), rows(first_format, "alembic_version")) == (before, ["0001"])
    migrate.open_database(first_format.url).close()
    assert (rows(first_format, "marks"), rows(first_format, "insights")) == (["kept"], [])
