"""The queue's rules, with the test as the worker."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import func, select

from mct_app.database import tables
from mct_app.database.connection import Database
from mct_app.database.signals import QUEUE
from mct_app.fits import queue
from tests.support.data import current, metric, start_fit, upload

OUTCOME = {"outcome": {"params": {"n_clusters": 3}, "objective_trace": [1.0]}}
RESULTS = [("clusters", b'{"clusters": []}')]


def claim(database, *, expired=False):
    return queue.claim(database, lease_seconds=-1 if expired else 600, max_attempts=3)


@pytest.fixture
def fit(idle_api):
    return start_fit(idle_api, upload(idle_api))


def test_many_workers_claim_and_end_each_fit_once(idle_api, database):
    dataset = upload(idle_api)
    ids = [start_fit(idle_api, dataset)["id"] for _ in range(24)]

    def work(_):
        # Its own connection and lock, as another process has.
        own, done = Database(database.url), []
        while job := claim(own):
            assert queue.succeed(own, job, OUTCOME, RESULTS)
            done.append(job.fit_id)
        own.close()
        return done

    with ThreadPoolExecutor(8) as threads:
        by_worker = list(threads.map(work, range(8)))
    assert sorted(fit_id for done in by_worker for fit_id in done) == sorted(ids)
    assert all(done == sorted(done, key=ids.index) for done in by_worker)
    assert metric(idle_api, 'mct_fit_duration_seconds_count{status="succeeded"}') == 24


def test_a_superseded_attempt_cannot_write(idle_api, database, fit):
    paused = claim(database, expired=True)
    successor = claim(database)
    before = current(idle_api, fit)
    assert (successor.fit_id, before["attempts"]) == (fit["id"], 2)

    queue.report(database, paused, queue.progress("late", "Too late."))
    with database.write() as connection:
        queue.renew(connection, paused, -1)
    assert not queue.holds(database, paused)
    assert not queue.requeue(database, paused, use_attempt=False)
    assert not queue.fail(database, paused, "Too late.")
    assert not queue.succeed(database, paused, OUTCOME, RESULTS)
    assert current(idle_api, fit) == before and claim(database) is None

    assert queue.succeed(database, successor, OUTCOME, RESULTS)
    assert not queue.succeed(database, successor, OUTCOME, RESULTS)
    assert idle_api.get(f"/fits/{fit['id']}/clusters").json() == {"clusters": []}
    with database.read() as connection:
        # The data set's and the one result's.
        assert connection.scalar(select(func.count()).select_from(tables.bundles)) == 2


def test_a_renewed_lease_is_not_taken_over(database, fit):
    job = claim(database, expired=True)
    assert queue.claim(database, lease_seconds=600, max_attempts=3, take_over=False) is None
    with database.write() as connection:
        queue.renew(connection, job, 600)
    assert claim(database) is None and queue.holds(database, job)


def test_after_three_lost_attempts_a_fit_fails_with_the_reason(idle_api, database, fit):
    assert [claim(database, expired=True).attempt for _ in range(3)] == [1, 2, 3]
    assert claim(database) is None
    failed = current(idle_api, fit)
    assert (failed["status"], failed["attempts"]) == ("failed", 3)
    assert "after 3 attempts: its worker was killed" in failed["error"]


def test_a_cancelled_fit_stays_cancelled(idle_api, database, fit):
    job = claim(database)
    idle_api.post(f"/fits/{fit['id']}/cancel")
    assert not queue.succeed(database, job, OUTCOME, RESULTS)
    assert current(idle_api, fit)["status"] == "cancelled"


@pytest.mark.parametrize("place", ["postgres"], indirect=True)
def test_a_claim_passes_over_a_locked_fit(idle_api, database, fit):
    second = start_fit(idle_api, {"id": fit["dataset_id"]})
    with database.write() as holder:
        holder.execute(select(tables.fits).where(tables.fits.c.id == fit["id"]).with_for_update())
        assert claim(database).fit_id == second["id"]


def test_a_new_fit_wakes_the_workers_of_other_processes(idle_api, database):
    dataset, woken = upload(idle_api), threading.Event()
    with database.signals.following(QUEUE, woken.set):
        database.signals.start()
        # Beginning to listen wakes everybody once.
        assert woken.wait(30)
        woken.clear()
        assert not woken.wait(0.1)
        start_fit(idle_api, dataset)
        assert woken.wait(30)
