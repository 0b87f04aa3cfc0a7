"""Health, metrics, logs and the examples."""

import json

import pytest

from mct_app.datasets import service as dataset_service
from mct_app.demo import add_demo
from mct_app.settings import Settings
from mct_app.worker.presence import Presence
from tests.support.data import answer, every, fitted, metric, refusal, start_fit, upload
from tests.support.server import Command, wait_until


def test_readiness_needs_a_living_worker(idle_api, database):
    assert "mct worker" in refusal(idle_api.get("/readyz"), 503)
    with Presence(database, lease_seconds=600):
        assert answer(idle_api.get("/readyz"))["workers"] == 1
    assert idle_api.get("/readyz").status_code == 503
    # A killed worker does not take its leave; it just stops beating.
    Presence(database, lease_seconds=-1)._beat()
    assert idle_api.get("/readyz").status_code == 503
    assert answer(idle_api.get("/healthz")) == {"status": "ok"}


@pytest.mark.parametrize("place", ["sqlite"], indirect=True)
def test_readiness_needs_the_database_file(idle_api, database):
    with Presence(database, lease_seconds=600):
        database.path.unlink()
        assert "database file is gone" in refusal(idle_api.get("/readyz"), 503)


def test_metrics_show_the_queue(idle_api):
    dataset = upload(idle_api)
    fits = [start_fit(idle_api, dataset) for _ in range(3)]
    idle_api.post(f"/fits/{fits[0]['id']}/cancel")
    assert metric(idle_api, "mct_queue_depth") == 2
    assert metric(idle_api, 'mct_fits{status="cancelled"}') == 1
    requests = 'mct_request_duration_seconds_count{operation="create_fit",status="202"}'
    assert metric(idle_api, requests) == 3


def test_fit_durations_survive_a_delete(api):
    names = [f'mct_fit_duration_seconds_{part}{{status="succeeded"}}' for part in ("count", "sum")]
    count, seconds = (metric(api, name) for name in names)
    api.delete(f"/fits/{fitted(api, upload(api))['id']}")
    assert metric(api, names[0]) == count + 1 and metric(api, names[1]) > seconds


def test_logs_are_json_with_request_and_fit_ids(api, service):
    body = {"dataset_id": upload(api)["id"], "n_clusters": 3}
    response = api.post("/fits", json=body, headers={"X-Request-ID": "mine", "Prefer": "wait=100"})
    assert response.headers["x-request-id"] == "mine"

    def lines_of_the_fit():
        lines = map(json.loads, service.log().splitlines())
        found = {line["message"]: line for line in lines if line.get("fit_id") == fit_id}
        return "Fit succeeded" in found and found

    fit_id = response.json()["id"]
    lines = wait_until(lines_of_the_fit)
    assert lines["Fit accepted"]["request_id"] == "mine"
    assert lines["Fit started"]["attempt"] == 1 and "request_id" not in lines["Fit started"]


def test_an_unexpected_error_is_a_problem_that_points_to_the_log(make_api, monkeypatch, caplog):
    monkeypatch.setattr(dataset_service, "find", lambda *_: 1 / 0)
    response = make_api().get("/datasets/1")
    assert response.headers["x-request-id"] in refusal(response, 500)
    assert "ZeroDivisionError" in caplog.text and "Zero" not in response.text


def test_a_port_in_use_is_one_line(server, tmp_path):
    second = Command("serve", "--port", server.port, "--data-dir", tmp_path)
    second.process.wait(60)
    assert second.stop() == 1
    [line] = second.log().splitlines()
    assert f"port {server.port}" in line and "--port" in line


@pytest.mark.parametrize("place", ["sqlite"], indirect=True)
def test_the_examples_are_added_once(idle_api, database):
    add_demo(database, Settings())
    datasets, fits = every(idle_api, "/datasets"), every(idle_api, "/fits")
    assert [fit["dataset_id"] for fit in fits] == [dataset["id"] for dataset in datasets]
    assert [dataset["kind"] for dataset in datasets] == ["points", "points", "tokens", "points"]
    assert datasets[0]["categories"] == ["shop", "product", "coupon"]
    assert all(dataset["has_labels"] for dataset in datasets[1:])
    idle_api.delete(f"/fits/{fits[0]['id']}")
    idle_api.delete(f"/datasets/{datasets[0]['id']}")
    add_demo(database, Settings())
    assert every(idle_api, "/datasets") == datasets[1:]
