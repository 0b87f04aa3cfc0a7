"""What does the service add to the engine's time?

    python -m benchmarks.latency [--postgres]

Three ratios, each from one run against one server: a small prediction beside /healthz, the same
during a large fit beside an idle server, and a small fit beside a new Python process.
"""

import argparse
import http.client
import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import polars as pl

from tests.support.data import ENDLESS, current, fitted, points_csv, running, start_fit, upload
from tests.support.postgres import empty_database, postgres_server
from tests.support.server import running_server

REQUESTS = 3000
N_FEATURES = 10
NEW_PROCESS = """
import sys
import numpy as np
from mct_engine import MCT

MCT(n_clusters=3).fit(list(np.load(sys.argv[1])))
"""


def seconds_of(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def timings(port, *requests):
    """Seconds for each request, sent in turn. A bare client, so as not to flatter the ratios."""
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:

        def ask(*request):
            started = time.perf_counter()
            connection.request(*request)
            response = connection.getresponse()
            body = response.read()
            assert response.status == 200, body
            return time.perf_counter() - started

        rounds = [[ask(*request) for request in requests] for _ in range(100 + REQUESTS)]
    return np.array(rounds[100:]).T


def large_file():
    """2 million points in 5,000 groups."""
    group = np.arange(5000).repeat(400)
    points = np.random.default_rng(0).normal(size=(N_FEATURES, len(group))) + group % 8 / 4
    frame = pl.DataFrame({"group": group} | {f"x{i}": x for i, x in enumerate(points)})
    return frame.write_csv(float_precision=4).encode()


def show(what, ours, beside, theirs):
    print(
        f"{what}: {1000 * ours:.2f} ms; {beside}: {1000 * theirs:.2f} ms; ratio {ours / theirs:.2f}"
    )


def small_fit(api, folder):
    body = points_csv(60, 100, N_FEATURES, gap=1)
    np.save(folder / "small.npy", pl.read_csv(body).drop("group").to_numpy().reshape(60, 100, -1))
    dataset = upload(api, body)
    command = [sys.executable, "-c", NEW_PROCESS, folder / "small.npy"]
    served = [seconds_of(lambda: fitted(api, dataset)) for _ in range(5)]
    fresh = [seconds_of(lambda: subprocess.run(command, check=True)) for _ in range(5)]
    show("small fit, POST to succeeded", np.median(served), "a new process", np.median(fresh))
    return fitted(api, dataset)


def refined_fit(api):
    """Clusters that overlap, so that neighbours vote on each prediction."""
    fit = fitted(api, upload(api, points_csv(600, 30, N_FEATURES, gap=0.1)), neighbours=10)
    assert fit["params"]["neighbours"], "The neighbours changed nothing."
    return fit


def predictions(api, port, fit):
    plain, refined = (f"/fits/{one['id']}/predictions" for one in (fit, refined_fit(api)))
    as_csv = points_csv(1, 100, N_FEATURES, seed=1)
    points = pl.read_csv(as_csv).drop("group").rows()
    as_json = json.dumps({"groups": [{"id": "new", "points": points}]}).encode()
    requests = {
        "JSON": ("POST", plain, as_json),
        "CSV": ("POST", plain, as_csv),
        "JSON, with neighbours": ("POST", refined, as_json),
    }
    health, *idle = timings(port, ("GET", "/healthz"), *requests.values())
    for name, times in zip(requests, idle, strict=True):
        show(f"prediction ({name}), median", np.median(times), "/healthz", np.median(health))

    large = running(api, start_fit(api, upload(api, large_file()), **ENDLESS))
    _, *busy = timings(port, ("GET", "/healthz"), *requests.values())
    assert current(api, large)["status"] == "running", "The large fit ended too soon."
    for name, during, before in zip(requests, busy, idle, strict=True):
        p99s = np.percentile([during, before], 99, axis=1)
        show(f"prediction ({name}) during a large fit, p99", p99s[0], "idle", p99s[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--postgres", action="store_true")
    with ExitStack() as stack:
        env = {}
        if parser.parse_args().postgres:
            postgres = stack.enter_context(postgres_server())
            env["MCT_DATABASE_URL"] = stack.enter_context(empty_database(postgres))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = stack.enter_context(running_server(folder, env=env))
        with server.client() as api:
            predictions(api, server.port, small_fit(api, folder))


if __name__ == "__main__":
    main()
