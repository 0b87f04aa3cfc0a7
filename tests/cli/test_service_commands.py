"""`mct backup` and `mct migrate` on a live server's database, and a refused `mct serve`."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from mct_client import Client
from tests.support.examples import CELLS
from tests.support.postgres import empty_database


@pytest.fixture
def dataset(server):
    with Client(server.url) as client:
        return client.datasets.create(CELLS)


def test_backup_copies_a_live_database(mct, server, dataset):
    run = mct("backup", "copy.db", "--data-dir", server.data_dir)
    assert (run.status, run.out) == (0, "")
    with closing(sqlite3.connect("copy.db")) as copy:
        assert (dataset.id,) in copy.execute("SELECT id FROM datasets").fetchall()


def test_backup_of_no_database_says_so(mct):
    assert "nowhere" in mct("backup", "copy.db", "--data-dir", "nowhere").error


def test_migrate_copies_into_postgres(mct, server, dataset, postgres_url):
    import psycopg

    with empty_database(postgres_url) as url:
        run = mct("migrate", "--to", url, "--data-dir", server.data_dir)
        assert (run.status, run.out) == (0, ""), run.err
        with psycopg.connect(url, client_encoding="utf8") as copy:
            assert (dataset.id,) in copy.execute("SELECT id FROM datasets").fetchall()


def test_serve_on_a_port_in_use_is_one_line(server, tmp_path):
    # In a process of its own, since `serve` takes over the logging and the signals.
    command = [sys.executable, "-m", "mct_app", "serve", "--port", str(server.port)]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    [line] = run.stderr.splitlines()
    assert run.returncode == 1
    assert line.startswith("error: ")
    assert str(server.port) in line
