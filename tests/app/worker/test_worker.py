"""A real worker and its child process, meeting each thing that can go wrong with a fit."""

import resource
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import psutil
import pytest

from mct_app.database.engines import database_url
from mct_app.database.migrate import open_database
from mct_app.settings import Settings
from mct_app.worker.loop import Worker
from mct_app.worker.presence import Presence
from tests.support.data import (
    ENDLESS,
    answer,
    clusters_by_group,
    current,
    ended,
    fitted,
    points_csv,
    running,
    start_fit,
    upload,
)
from tests.support.server import is_running, wait_until

pytestmark = pytest.mark.parametrize(
    "place", ["sqlite", pytest.param("postgres", marks=pytest.mark.slow)], indirect=True
)


@contextmanager
def working(**given):
    """A worker in a thread. Yields a function that finds its child process."""
    settings, before = Settings(**given), set(psutil.Process().children())
    with (
        closing(open_database(database_url(settings))) as database,
        ThreadPoolExecutor() as threads,
    ):
        database.signals.start()
        worker = Worker(database, settings)
        run = threads.submit(worker.run)
        try:
            worker.settled.wait()
            yield lambda: wait_until(lambda: set(psutil.Process().children()) - before).pop()
        finally:
            worker.stop()
            run.result()


def test_a_worker_outlives_a_timeout_a_cancel_and_a_killed_child(idle_api, place, database, caplog):
    api, dataset = idle_api, upload(idle_api)
    caplog.set_level("INFO", "mct_app.worker")
    with working(**place) as child:
        undisturbed = fitted(api, dataset)
        warm = child()
        assert warm.nice() > psutil.Process().nice() or warm.nice() == 19

        failed = ended(api, start_fit(api, dataset, **ENDLESS, timeout_seconds=0.05))
        assert (failed["status"], failed["attempts"]) == ("failed", 1)
        assert "timeout_seconds" in failed["error"]

        # A second worker on this machine halves the first one's threads.
        with Presence(database, lease_seconds=600):
            fit = running(api, start_fit(api, dataset, **ENDLESS))
            wait_until(lambda: current(api, fit)["progress"]["stage"] != "loading")
        assert answer(api.post(f"/fits/{fit['id']}/cancel"))["status"] == "cancelled"
        fitted(api, dataset)

        # Paused, the child cannot finish before it is killed.
        paused = child()
        paused.suspend()
        fit = running(api, start_fit(api, dataset))
        paused.kill()
        assert ended(api, fit)["attempts"] == 2
        assert clusters_by_group(api, fit) == clusters_by_group(api, undisturbed)

        # A fit that does not answer to a cancel is stopped by force.
        deaf = child()
        deaf.suspend()
        api.post(f"/fits/{running(api, start_fit(api, dataset))['id']}/cancel")
        wait_until(lambda: not is_running(deaf), what="the cancelled fit's process to end")
    threads = [record.threads for record in caplog.records if record.msg == "Fit started"]
    assert threads[2] == max(1, threads[0] // 2)


@pytest.mark.parametrize(
    "limit",
    [
        {"max_fit_memory_bytes": 2**20},
        pytest.param({"max_fit_seconds": 0.1}, marks=pytest.mark.slow),
    ],
)
def test_a_fit_that_outgrows_a_limit_fails_with_the_reason(idle_api, place, limit):
    fit = start_fit(idle_api, upload(idle_api, points_csv(300, 100, 5)), **ENDLESS)
    with working(**place, **limit):
        failed = ended(idle_api, fit)
    assert (failed["status"], failed["attempts"]) == ("failed", 1)
    assert f"MCT_{next(iter(limit)).upper()}" in failed["error"]


@pytest.mark.slow
def test_a_fit_that_is_refused_memory_fails_and_the_next_succeeds(idle_api, place):
    small, large = upload(idle_api), upload(idle_api, points_csv(1000, 200, 10))
    with working(**place) as child:
        fitted(idle_api, small)
        child().rlimit(resource.RLIMIT_AS, (child().memory_info().vms + 2**22, -1))
        assert "ran out of memory" in ended(idle_api, start_fit(idle_api, large))["error"]
        fitted(idle_api, small)


@pytest.mark.slow
def test_a_fit_whose_process_dies_three_times_fails_with_the_reason(idle_api, place):
    fit = start_fit(idle_api, upload(idle_api), **ENDLESS)
    with working(**place) as child:
        for attempt in (1, 2, 3):
            wait_until(lambda: current(idle_api, fit)["attempts"] == attempt)  # noqa: B023
            child().kill()
        assert "after 3 attempts: the process that ran it" in ended(idle_api, fit)["error"]


@pytest.mark.slow
def test_a_lease_is_renewed_for_as_long_as_the_fit_runs(idle_api, place):
    with ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(working(**place, lease_seconds=2))
        fit = start_fit(idle_api, upload(idle_api), **ENDLESS, timeout_seconds=5)
        assert ended(idle_api, fit)["attempts"] == 1
