"""Opening a database, backups, and the move to PostgreSQL."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from mct_app.database import migrate, tables
from mct_app.database.backup import backup
from mct_app.database.engines import database_url, shown
from mct_app.errors import SetupError
from mct_app.fits import queue
from mct_app.settings import Settings
from mct_app.transfer import transfer
from tests.support.data import answer, current, every, fitted, points_csv, start_fit, upload
from tests.support.postgres import empty_database


def test_the_migrations_give_the_tables(database):
    assert ScriptDirectory(str(migrate.MIGRATIONS)).get_current_head() == migrate.REVISION
    with database.read() as connection:
        ours = {"include_name": lambda name, *_: not str(name).endswith("_version")}
        context = MigrationContext.configure(connection, opts=ours)
        assert compare_metadata(context, tables.metadata) == []
        if database.path:
            assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_those_who_start_together_migrate_once(place):
    url = database_url(Settings(**place))

    def start(_):
        with closing(migrate.open_database(url)) as opened, opened.read() as connection:
            return connection.exec_driver_sql("SELECT * FROM mct_version").all()

    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(start, range(6))) == [[(migrate.REVISION,)]] * 6


def test_a_newer_database_is_refused(database):
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE mct_version SET version_num = '9999'")
    with pytest.raises(SetupError, match=r"newer version.*9999"):
        migrate.open_database(database.url)


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / "mct.db").write_text("notes " * 100)
    with pytest.raises(SetupError, match=r"mct\.db: file is not a database"):
        migrate.open_database(database_url(Settings(data_dir=tmp_path)))
    assert (tmp_path / "mct.db").read_text() == "notes " * 100


def test_a_url_s_password_is_never_shown():
    with pytest.raises(SetupError, match="MCT_DATABASE_URL") as refused:
        database_url(Settings(database_url="mysql://me:hunter2@localhost/mct"))
    assert "hunter2" not in str(refused.value)
    pytest.importorskip("psycopg")
    url = database_url(Settings(database_url="postgres://me:hunter2@localhost/db?password=hunter2"))
    assert shown(url) == "postgresql://me:***@localhost/db"


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SetupError, match=r"\[postgres\]"):
        database_url(Settings(database_url="postgresql://localhost/mct"))
    with pytest.raises(SetupError, match=r"\[dask\]"):
        Settings(dask_scheduler="tcp://127.0.0.1:8786").require_dask()


def named_and_analysed(client):
    fit = fitted(client, upload(client), name="March")
    answer(client.get(f"/fits/{fit['id']}/map"))
    return answer(client.patch(f"/fits/{fit['id']}", json={"cluster_names": {"1": "é"}}))


def all_about(client, fit):
    url = f"/fits/{fit['id']}"
    routes = ("", "/clusters", "/assignments", "/overview", "/groups/g3", "/model", "/populations")
    answers = [client.get(url + route) for route in routes]
    answers.append(client.get(f"/datasets/{fit['dataset_id']}"))
    answers.append(client.post(f"{url}/predictions", content=points_csv(seed=5)))
    return [response.raise_for_status().content for response in answers]


def test_a_backup_taken_during_writes_is_a_whole_deployment(server, make_api, tmp_path):
    copy = tmp_path / "copy" / "mct.db"
    with server.client() as live, ThreadPoolExecutor(2) as threads:
        fit = named_and_analysed(live)
        uploads = threads.map(lambda _: upload(live), range(10))
        next(uploads)
        backup(Settings(data_dir=server.data_dir), copy)
        assert [path.name for path in copy.parent.iterdir()] == ["mct.db"]
        restored = make_api(data_dir=copy.parent)
        assert all_about(restored, fit) == all_about(live, fit)
    newest = {"dataset_id": every(restored, "/datasets")[0]["id"]}
    assert len(answer(restored.post(f"/fits/{fit['id']}/predictions", json=newest))["items"]) == 12
    with pytest.raises(SetupError, match="exists already"):
        backup(Settings(data_dir=server.data_dir), copy)
    with pytest.raises(SetupError, match="no database"):
        backup(Settings(data_dir=tmp_path / "typo"), tmp_path / "other.db")


def test_transfer_copies_everything_into_an_empty_postgres(
    server, postgres_url, make_api, tmp_path
):
    with server.client() as live:
        fit = named_and_analysed(live)
    backup(Settings(data_dir=server.data_dir), tmp_path / "mct.db")
    source = make_api()
    running = start_fit(source, {"id": fit["dataset_id"]})
    while queue.claim(source.app.state.mct.database, lease_seconds=600, max_attempts=3):
        pass
    with empty_database(postgres_url) as url:
        transfer(Settings(data_dir=tmp_path), url)
        target = make_api(database_url=url)
        assert all_about(target, fit) == all_about(source, fit)
        assert every(target, "/datasets") == every(source, "/datasets")
        assert current(target, running) == running
        # New rows go on from the copied numbers.
        added = upload(target)
        assert every(target, "/datasets")[0] == added
        with pytest.raises(SetupError, match="not empty"):
            transfer(Settings(data_dir=tmp_path), url)
