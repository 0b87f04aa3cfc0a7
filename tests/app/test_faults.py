"""Real processes that are stopped, killed, paused and starved. Nothing acknowledged is lost."""

import resource
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest

from benchmarks import faults
from tests.support.data import (
    ENDLESS,
    answer,
    clusters_by_group,
    current,
    ended,
    every,
    fitted,
    metric,
    points_csv,
    refusal,
    running,
    start_fit,
    upload,
)
from tests.support.postgres import Cluster
from tests.support.server import Server, Worker, is_running, wait_until

SHORT_LEASE = {"MCT_LEASE_SECONDS": 2}
both_databases = pytest.mark.parametrize(
    "place", ["sqlite", pytest.param("postgres", marks=pytest.mark.slow)], indirect=True
)


def environment(place):
    # The last is where a server on PostgreSQL keeps uploads on their way in.
    url, folder = place.get("database_url", ""), place["data_dir"]
    return SHORT_LEASE | {"MCT_DATABASE_URL": url, "TMPDIR": folder}


def uploads_on_disk(server):
    return list(server.data_dir.glob("mct-upload-*/0"))


@contextmanager
def half_an_upload(server):
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        head = b"POST /datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99000000\r\n\r\n"
        connection.sendall(head + b"group,x\n" + b"a,1\n" * 2_000_000)
        wait_until(lambda: uploads_on_disk(server), what="the upload to reach the disk")
        yield


@both_databases
def test_a_server_killed_mid_fit_and_mid_upload_loses_nothing(place):
    def start():
        return Server(place["data_dir"], env=environment(place))

    def predictions(api):
        return answer(api.post(f"/fits/{first['id']}/predictions", content=points_csv(seed=1)))

    with start() as server, server.client() as api:
        dataset = upload(api)
        first = fitted(api, dataset)
        before = predictions(api)
        [child] = server.children()
        # Paused, the child cannot finish the next fit before the kill.
        child.suspend()
        interrupted = running(api, start_fit(api, dataset))
        with half_an_upload(server):
            children = server.children()
            server.stop(signal.SIGKILL)
        child.resume()
        wait_until(lambda: not any(map(is_running, children)), what="the children to die too")

    with start() as server, server.client() as api:
        assert every(api, "/datasets") == [dataset]
        assert current(api, first) == first and predictions(api) == before
        assert ended(api, interrupted)["attempts"] == 2
        assert clusters_by_group(api, interrupted) == clusters_by_group(api, first)
        wait_until(lambda: not uploads_on_disk(server), what="the stray upload to be swept")


@both_databases
def test_sigterm_hands_a_fit_back_without_using_an_attempt(place, idle_api):
    with Server(place["data_dir"], env=environment(place)) as server, server.client() as api:
        fit = running(api, start_fit(api, upload(api), **ENDLESS))
        children = server.children()
        with api.stream("GET", f"/fits/{fit['id']}/events") as events:
            lines = events.iter_lines()
            assert next(lines) == "event: progress"
            # As a service manager does it: to every process at once.
            for child in children:
                child.terminate()
            assert server.stop() == 0
            assert "event: end" not in list(lines)
    handed_back = current(idle_api, fit)
    assert (handed_back["status"], handed_back["attempts"]) == ("queued", 0)
    assert not any(map(is_running, children))
    assert idle_api.get("/readyz").status_code == 503


@pytest.mark.slow
@both_databases
def test_a_paused_worker_that_wakes_after_a_takeover_writes_nothing(place, idle_api, database):
    with Worker(place["data_dir"], env=environment(place)) as paused:
        [child] = paused.children()
        child.suspend()
        fit = running(idle_api, start_fit(idle_api, upload(idle_api)))
        # While we write, the worker cannot be caught holding SQLite's one lock.
        with database.write():
            paused.process.send_signal(signal.SIGSTOP)
        child.resume()
        with Worker(place["data_dir"], env=environment(place)):
            taken_over = ended(idle_api, fit)
        paused.process.send_signal(signal.SIGCONT)
        wait_until(lambda: "Fit dropped" in paused.log())
        assert (taken_over["status"], taken_over["attempts"]) == ("succeeded", 2)
        assert current(idle_api, fit) == taken_over
        fitted(idle_api, {"id": fit["dataset_id"]})
        assert paused.stop() == 0


def test_a_client_that_hangs_up_leaves_nothing_and_holds_up_nobody(server):
    with server.client() as api:
        before = every(api, "/datasets")
        with half_an_upload(server):
            added = upload(api)
        wait_until(lambda: not list(server.data_dir.glob("mct-upload-*")))
        assert every(api, "/datasets") == [added, *before]


def test_a_full_disk_is_a_clear_error_and_leaves_no_half_data_set(tmp_path):
    with Server(tmp_path, "--workers", 0) as server, server.client() as api:
        process, kept = psutil.Process(server.process.pid), upload(api)
        process.rlimit(resource.RLIMIT_FSIZE, (3 * 2**20, -1))
        # The first does not fit in the database, the second not even on its way in.
        for rows in (500_000, 2_000_000):
            response = api.post("/datasets", content=b"group,x\n" + b"a,1\nb,2\n" * (rows // 2))
            assert "disk is full" in refusal(response, 507)
        assert not list(tmp_path.glob("mct-upload-*"))
        process.rlimit(resource.RLIMIT_FSIZE, (-1, -1))
        added = upload(api)
        assert every(api, "/datasets") == [added, kept]


@pytest.mark.parametrize("place", ["sqlite"], indirect=True)
def test_many_writers_at_once_never_find_sqlite_locked(make_api, place):
    apis = [make_api(**place) for _ in range(4)]

    def write(number):
        api = apis[number % 4]
        fit = start_fit(api, upload(api))
        return answer(api.post(f"/fits/{fit['id']}/cancel"))["status"]

    with ThreadPoolExecutor(16) as threads:
        assert list(threads.map(write, range(48))) == ["cancelled"] * 48


@pytest.mark.slow
def test_the_service_rides_out_a_database_restart(enter_postgres, tmp_path):
    cluster = enter_postgres(Cluster)
    with Server(tmp_path, env={"MCT_DATABASE_URL": cluster.url}) as server, server.client() as api:
        dataset = upload(api)
        [child] = server.children()
        child.suspend()
        fit = running(api, start_fit(api, dataset))
        with api.stream("GET", f"/fits/{fit['id']}/events") as events:
            cluster.stop()
            child.resume()
            assert "database" in refusal(api.get("/readyz"), 503)
            assert metric(api, "mct_database_up") == 0
            assert api.get("/healthz").status_code == 200
            assert api.get("/datasets").headers["retry-after"]
            cluster.start()
            assert every(api, "/datasets") == [dataset]
            assert "event: end" in list(events.iter_lines())
        assert (current(api, fit)["status"], current(api, fit)["attempts"]) == ("succeeded", 1)
        assert api.get("/readyz").status_code == 200


@pytest.mark.slow
def test_the_short_fault_run_on_sqlite(tmp_path):
    assert faults.run(tmp_path, n_clients=4, n_kills=10).problems == []


@pytest.mark.slow
def test_the_short_fault_run_on_postgres(enter_postgres, tmp_path):
    cluster = enter_postgres(Cluster)
    assert faults.run(tmp_path, n_clients=4, n_kills=10, cluster=cluster).problems == []
