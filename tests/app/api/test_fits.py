import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.data import (
    answer,
    current,
    ended,
    every,
    fitted,
    points_csv,
    refusal,
    start_fit,
    tokens_csv,
    upload,
)


@pytest.fixture(scope="module")
def dataset(api):
    return upload(api)


def events(response):
    name = None
    for line in response.iter_lines():
        if line.startswith("event: "):
            name = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield name, json.loads(line.removeprefix("data: "))


def test_a_fit_needs_only_its_data_set(api, dataset):
    # As `curl -d` sends it: called a form.
    headers = {"Prefer": "wait=100", "Content-Type": "application/x-www-form-urlencoded"}
    response = api.post("/fits", content=json.dumps({"dataset_id": dataset["id"]}), headers=headers)
    fit = answer(response, 202)
    assert (fit["status"], fit["attempts"], fit["error"]) == ("succeeded", 1, None)
    assert (fit["params"]["family"], fit["params"]["seed"]) == ("gaussian", 0)
    [chosen] = [candidate for candidate in fit["selection"] if candidate["chosen"]]
    assert chosen["n_clusters"] == fit["params"]["n_clusters"] == 3
    assert fit["objective_trace"] and fit["progress"]["fraction"] == 1
    assert fit["scores"] is None
    assert answer(api.get(response.headers["location"])) == fit


def test_fields_reach_the_engine(api, dataset):
    fields = {"preset": "paper", "n_local": 2, "n_global": 2.0, "seed": 7, "lambda_global": 2.5}
    assert fitted(api, dataset, **fields)["params"].items() >= fields.items()


@pytest.mark.parametrize("make", [points_csv, tokens_csv])
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_resolved_params_can_be_sent_back(server, make, preset):
    with server.client() as api:
        dataset = upload(api, make())
        first = fitted(api, dataset, preset=preset)
        assert fitted(api, dataset, **first["params"])["params"] == first["params"]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ('"n_cluster": 3', "'n_cluster' is unknown. Did you mean 'n_clusters'?"),
        ('"n_clusters": 0', "'n_clusters' cannot be 0"),
        ('"n_clusters": true', "'n_clusters' cannot be True"),
        ('"n_clusters": 13', "n_clusters"),
        ('"zeta": 1e999', "'zeta' cannot be inf"),
        ('"tol": NaN', "'tol' cannot be nan"),
        ('"seed": -1', "'seed'"),
        ('"family": "categorical"', "categorical"),
        ('"family": "poisson"', "'x0'"),
        ('"seed": ' + "[" * 5000, "not a JSON object"),
        ('"\\ud800": 1', "not a JSON object"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_field_is_named_and_nothing_is_queued(api, dataset, fields, named):
    before = every(api, "/fits", dataset_id=dataset["id"])
    body = f'{{"dataset_id": "{dataset["id"]}", {fields}}}'
    assert named in refusal(api.post("/fits", content=body), 422)
    assert every(api, "/fits", dataset_id=dataset["id"]) == before


def test_a_fit_needs_a_data_set_that_exists(api):
    assert "'dataset_id' is required" in refusal(api.post("/fits", json={}), 422)
    assert "'gone'" in refusal(api.post("/fits", json={"dataset_id": "gone"}), 404)
    assert "POST /datasets" in refusal(api.post("/fits", content=b" " * 100_000), 413)


def test_a_queued_fit_has_no_results_and_can_be_cancelled(idle_api):
    fit = start_fit(idle_api, upload(idle_api))
    url = f"/fits/{fit['id']}"
    assert answer(idle_api.get(url, headers={"Prefer": "wait=0.05"}))["status"] == "queued"
    for route in ("clusters", "assignments", "overview", "model", "groups/g0"):
        assert "queued" in refusal(idle_api.get(f"{url}/{route}"), 409)
    assert "queued" in refusal(idle_api.post(f"{url}/predictions", content=points_csv()), 409)
    cancelled = answer(idle_api.post(f"{url}/cancel"))
    assert (cancelled["status"], cancelled["attempts"]) == ("cancelled", 0)
    assert answer(idle_api.post(f"{url}/cancel")) == cancelled


def test_a_succeeded_fit_cannot_be_cancelled(api, dataset):
    fit = fitted(api, dataset)
    assert "already succeeded" in refusal(api.post(f"/fits/{fit['id']}/cancel"), 409)
    assert current(api, fit) == fit


def test_requests_with_one_idempotency_key_make_one_fit(idle_api):
    dataset, other = upload(idle_api), upload(idle_api)
    start_fit(idle_api, other)

    def send(seed):
        body = {"dataset_id": dataset["id"], "seed": seed}
        return idle_api.post("/fits", json=body, headers={"Idempotency-Key": "k"})

    with ThreadPoolExecutor(4) as threads:
        ids = {answer(sent, 202)["id"] for sent in threads.map(send, [1] * 4)}
    assert [fit["id"] for fit in every(idle_api, "/fits", dataset_id=dataset["id"])] == list(ids)
    assert "different request" in refusal(send(2), 422)


def test_events_follow_a_fit_to_its_end(api, dataset):
    # The fits ahead of it keep it from ending before the stream is open.
    fit = [start_fit(api, dataset, seed=seed) for seed in range(3)][-1]
    with api.stream("GET", f"/fits/{fit['id']}/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        *before, last = events(response)
    assert last == ("end", ended(api, fit))
    assert all(name == "progress" and seen["finished_at"] is None for name, seen in before)
    assert "No fit" in refusal(api.get("/fits/0/events"), 404)
