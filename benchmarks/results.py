"""How quickly do a large fit's results come?

    python -m benchmarks.results [--groups 100000] [--postgres]

The analysis is timed beside its fit. Each route is then asked for the first time, and shown with
the time to its first byte, the time to its last, and the server's own CPU time.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack

import numpy as np
import polars as pl
import psutil

from benchmarks.measure import timed
from tests.support.data import answer, ended, start_fit, upload
from tests.support.postgres import empty_database, postgres_server
from tests.support.server import running_server

N_POINTS, N_FEATURES, N_CLUSTERS = 10, 10, 8
ROUTES = [
    "clusters",
    "overview",
    "assignments?search=99&sort=-group",
    "assignments?sort=-outlier_score",
    "groups/77",
    "map?annotation=age",
    "map?feature=x0",
    "features",
    "populations",
    "associations",
    "distances",
    "comparison/{id}",
    "report",
    "observations",
]


def table(n_groups):
    group = np.arange(n_groups).repeat(N_POINTS)
    points = np.random.default_rng(0).normal(size=(N_FEATURES, len(group))) + group % N_CLUSTERS
    columns = {"group": group, "age": group % 61} | {f"x{i}": x for i, x in enumerate(points)}
    return pl.DataFrame(columns).write_csv(float_precision=3).encode()


def fit_of(api, dataset):
    fit = start_fit(api, dataset, n_clusters=N_CLUSTERS)
    while (fit := ended(api, fit))["status"] in ("queued", "running"):
        pass
    assert fit["status"] == "succeeded", fit
    return fit


def measure(api, process, n_groups):
    fit, fitting = timed(fit_of, api, upload(api, table(n_groups), annotation_columns="age"))
    url, patient = f"/fits/{fit['id']}", {"Prefer": "wait=3600"}
    _, analysing = timed(lambda: answer(api.get(f"{url}/features", headers=patient, timeout=None)))
    print(f"analysis: {analysing:.2f} s; its fit: {fitting:.2f} s; ratio {analysing / fitting:.2f}")
    print(f"{'route':34} status  first byte   last byte    CPU")
    for route in ROUTES:
        started, used = time.perf_counter(), sum(process.cpu_times()[:2])
        with api.stream("GET", f"{url}/{route.format(id=fit['id'])}") as response:
            arrivals = [time.perf_counter() - started for _ in response.iter_raw()]
        used = sum(process.cpu_times()[:2]) - used
        times = f"{arrivals[0]:9.2f} s {arrivals[-1]:9.2f} s {used:5.2f} s"
        print(f"{route:34} {response.status_code:6} {times}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--groups", type=int, default=100_000)
    parser.add_argument("--postgres", action="store_true")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        env = {}
        if arguments.postgres:
            postgres = stack.enter_context(postgres_server())
            env["MCT_DATABASE_URL"] = stack.enter_context(empty_database(postgres))
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        server = stack.enter_context(running_server(folder, env=env))
        with server.client() as api:
            measure(api, psutil.Process(server.process.pid), arguments.groups)


if __name__ == "__main__":
    main()
