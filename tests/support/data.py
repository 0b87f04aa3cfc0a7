"""Small generated data sets whose clusters are beyond doubt, and short ways to fit them."""

import csv
import io

import numpy as np

from tests.support.server import wait_until

# Fields with which a fit goes on for longer than any test.
ENDLESS = {"n_clusters": 3, "n_init": 1_000_000, "max_iter": 1000, "tol": 0}


def as_csv(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue().encode()


def points_csv(n_groups=12, n_points=20, n_features=2, *, n_clusters=3, ids=None, seed=0, gap=10):
    """Group j, named g{j}, lies around `gap` times j modulo `n_clusters`."""
    random = np.random.default_rng(seed)
    rows = [
        [group, *point]
        for j, group in enumerate(ids or [f"g{j}" for j in range(n_groups)])
        for point in random.normal(gap * (j % n_clusters), 1, (n_points, n_features))
        .round(4)
        .tolist()
    ]
    return as_csv(["group", *(f"x{i}" for i in range(n_features))], rows)


def tokens_csv(n_groups=12, n_tokens=30, *, n_clusters=3, seed=0):
    """Group j, named g{j}, draws from the ten words of topic j modulo `n_clusters`."""
    random = np.random.default_rng(seed)
    rows = [
        [f"g{j}", f"topic{j % n_clusters}word{word}"]
        for j in range(n_groups)
        for word in random.integers(10, size=n_tokens)
    ]
    return as_csv(["group", "token"], rows)


def answer(response, status=200):
    assert response.status_code == status, f"{response.status_code}: {response.text}"
    return response.json()


def refusal(response, status):
    """The `detail` of an answer that must be a problem with this status."""
    problem = answer(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["status"] == status
    return problem["detail"]


def upload(client, body=None, **options):
    response = client.post("/datasets", content=body or points_csv(), params=options)
    return answer(response, 201)


def start_fit(client, dataset, **fields):
    body = {"dataset_id": dataset["id"], "n_clusters": 3} | fields
    return answer(client.post("/fits", json=body), 202)


def current(client, fit):
    return answer(client.get(f"/fits/{fit['id']}"))


def running(client, fit):
    wait_until(lambda: current(client, fit)["status"] == "running", what="the fit to start")
    return fit


def ended(client, fit):
    return answer(client.get(f"/fits/{fit['id']}", headers={"Prefer": "wait=100"}))


def fitted(client, dataset, **fields):
    fit = ended(client, start_fit(client, dataset, **fields))
    assert fit["status"] == "succeeded", fit
    return fit


def every(client, url, **query):
    """The items of all pages of a list."""
    page = answer(client.get(url, params=query))
    items = page["items"]
    while page["next"]:
        page = answer(client.get(page["next"]))
        items += page["items"]
    return items


def clusters_by_group(client, fit):
    items = every(client, f"/fits/{fit['id']}/assignments")
    return {item["group"]: item["cluster"] for item in items}


def metric(client, name):
    """The value of one line of /metrics, named with its labels."""
    lines = client.get("/metrics").text.splitlines()
    [value] = [line.rpartition(" ")[2] for line in lines if line.startswith(f"{name} ")]
    return float(value)
