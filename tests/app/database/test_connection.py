"""Which failures are outages, and what is asked of SQLite."""

import resource
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest
from sqlalchemy import Connection, exc

from mct_app.database import connection as connections
from mct_app.database.connection import Database
from mct_app.database.engines import database_url
from mct_app.database.migrate import open_database
from mct_app.errors import SetupError, Unavailable
from mct_app.settings import Settings
from tests.support.data import points_csv, upload

on_sqlite = pytest.mark.parametrize("place", ["sqlite"], indirect=True)


def test_an_old_sqlite_is_refused_by_its_version(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(SetupError, match=r"SQLite 3\.34\.1.*3\.35 or newer"):
        open_database(database_url(Settings(data_dir=tmp_path)))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "statement",
    ["SELEC 1", "SELECT * FROM nowhere", "SELECT " + ", ".join(["1"] * 5000)],
    ids=["syntax", "table", "limit"],
)
def test_a_faulty_statement_is_no_outage(database, statement):
    with pytest.raises(exc.DBAPIError), database.read() as connection:
        connection.exec_driver_sql(statement)


def test_a_lock_that_is_not_granted_is_an_outage(database):
    with database.write() as holder, pytest.raises(Unavailable), database.read() as other:
        if database.path:
            other.exec_driver_sql("PRAGMA busy_timeout = 0")
        else:
            holder.exec_driver_sql("LOCK TABLE marks")
            other.exec_driver_sql("SET lock_timeout = 1")
        other.exec_driver_sql("DELETE FROM marks")


@on_sqlite
def test_nobody_writes_while_a_commit_may_still_checkpoint(database, monkeypatch):
    commit = Connection.commit

    def commit_and_linger(connection):
        commit(connection)
        monkeypatch.setattr(Connection, "commit", commit)
        with pytest.raises(Unavailable), other.write():
            pass

    with closing(Database(database.url)) as other:
        monkeypatch.setattr(connections, "BUSY_SECONDS", 0.01)
        monkeypatch.setattr(Connection, "commit", commit_and_linger)
        with database.write():
            pass
        assert Connection.commit is commit
        with other.write():
            pass


def test_a_backup_to_a_full_disk_leaves_no_file(make_api, tmp_path):
    upload(make_api(), points_csv(300, 100))
    done = subprocess.run(
        [sys.executable, "-B", "-m", "mct_app", "backup", "to/copy.db", "--data-dir", tmp_path],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Cannot copy" in done.stderr
    assert not list((tmp_path / "to").iterdir())


@on_sqlite
def test_closing_leaves_no_connection_open(database):
    woken = threading.Event()
    with database.signals.following("anything", woken.set):
        database.signals.start()
        assert woken.wait(60)
    database.close()
    # The last connection to close takes the log and its index away.
    assert [file.name for file in database.path.parent.iterdir()] == ["mct.db"]
