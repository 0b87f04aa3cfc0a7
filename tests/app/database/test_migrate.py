"""From format 1 to format 2, on both databases."""

import gzip
import json
import sys
from contextlib import closing
from subprocess import PIPE, Popen

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, make_url

from mct_app.database import migrate
from mct_app.database.connection import Database
from mct_app.database.engines import database_url
from mct_app.settings import Settings
from tests.support.data import every
from tests.support.examples import ROOT
from tests.support.fuses import BY_FUSE

FIXTURE = ROOT / "tests" / "fixtures" / "format-1"
# For each number that it reads, a migration that dies after so many writes, and its exit status.
MIGRATIONS_THAT_DIE = """
import os, sys
import alembic.command
from sqlalchemy import make_url
from mct_app.database.migrate import open_database
from tests.support.fuses import die_after_writes

for line in sys.stdin:
    if not os.fork():
        die_after_writes(int(line))
        open_database(make_url(sys.argv[1]))
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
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


def tables_of(connection):
    found = MetaData()
    found.reflect(connection)
    return found.sorted_tables


def contents(database):
    """Each table's columns and rows."""
    with database.read() as connection:
        return {
            table.name: (table.c.keys(), connection.execute(table.select()).mappings().all())
            for table in tables_of(connection)
        }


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
    "place", ["sqlite", pytest.param("postgres", marks=pytest.mark.slow)], indirect=True
)
def test_a_kill_at_any_point_of_the_migration_leaves_a_database_that_opens_whole(
    first_format, make_api, place, tmp_path
):
    (tmp_path / "released.db").write_bytes(gzip.decompress((FIXTURE / "mct.db.gz").read_bytes()))
    with closing(Database(make_url(f"sqlite:///{tmp_path}/released.db"))) as released:
        stored = contents(released)
    with first_format.write() as connection:
        for table in tables_of(connection):
            connection.execute(table.delete())
            for row in stored[table.name][1]:
                connection.execute(table.insert().values(dict(row)))
    before, url = contents(first_format), first_format.url.render_as_string(hide_password=False)

    command = [sys.executable, "-c", MIGRATIONS_THAT_DIE, url]
    with Popen(command, cwd=ROOT, stdin=PIPE, stdout=PIPE, text=True) as migrations:
        for n_writes in range(1, 100):
            print(n_writes, file=migrations.stdin, flush=True)
            assert int(migrations.stdout.readline()) == BY_FUSE
            if contents(first_format) != before:
                break
    # The first kill that left a trace came after the last write, the commit.
    assert n_writes > 5 and rows(first_format, "mct_version") == [migrate.REVISION]
    api = make_api(**place)
    for expected in json.loads((FIXTURE / "expected.json").read_text()).values():
        found = every(api, f"/fits/{expected['fit_id']}/assignments")
        for item, old in zip(found, expected["assignments"], strict=True):
            assert item.items() >= old.items()
