"""Fits through the service on a real Dask scheduler, whose workers read their own parts."""

from contextlib import ExitStack

import pytest

from tests.support.dask_cluster import dask_cluster
from tests.support.data import (
    ENDLESS,
    answer,
    clusters_by_group,
    current,
    ended,
    fitted,
    points_csv,
    start_fit,
    tokens_csv,
    upload,
)
from tests.support.server import free_port, running_server, wait_until

pytest.importorskip("distributed", reason="the `dask` extra is not installed")


@pytest.mark.slow
def test_a_fit_waits_for_dask_and_then_finds_what_one_process_finds(place, server, tmp_path):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    env = {"MCT_DASK_SCHEDULER": address, "MCT_DATABASE_URL": place.get("database_url", "")}
    with ExitStack() as stack:

        def waits_for(fit, what):
            def says_so():
                progress = current(api, fit)["progress"]
                return progress["stage"] == "waiting" and what in progress["message"]

            wait_until(says_so, what=f"the fit to wait for a Dask {what}")

        api = stack.enter_context(stack.enter_context(running_server(tmp_path, env=env)).client())
        alone = stack.enter_context(server.client())
        dataset = upload(api)
        first = start_fit(api, dataset, **ENDLESS)
        waits_for(first, "scheduler")
        cluster = stack.enter_context(dask_cluster(tmp_path, port))
        waits_for(first, "worker")
        assert answer(api.post(f"/fits/{first['id']}/cancel"))["status"] == "cancelled"

        second = start_fit(api, dataset)
        cluster.scale(2)
        assert ended(api, second)["error"] is None
        for body in (points_csv(60, gap=1), tokens_csv(60)):
            for preset in ("default", "paper"):
                sharded, whole = (
                    clusters_by_group(client, fitted(client, upload(client, body), preset=preset))
                    for client in (api, alone)
                )
                assert sharded == whole


@pytest.mark.slow
def test_a_fit_goes_back_to_the_queue_when_the_scheduler_restarts(tmp_path):
    port = free_port()
    env = {"MCT_DASK_SCHEDULER": f"tcp://127.0.0.1:{port}"}
    with running_server(tmp_path, env=env) as server, server.client() as api:
        with dask_cluster(tmp_path, port) as cluster:
            fit = start_fit(api, upload(api))
            wait_until(lambda: "Dask worker" in current(api, fit)["progress"]["message"], 300)
            cluster.client.close()
            cluster.scheduler.kill()
        with dask_cluster(tmp_path, port) as cluster:
            cluster.scale(1)
            done = ended(api, fit)
        assert (done["error"], done["status"], done["attempts"]) == (None, "succeeded", 2)
