"""What does uploading a large CSV file cost, beside only parsing it?

    python -m benchmarks.upload [--rows N]

Sends a file of 10 features and 1,000 rows a group to a real server, once with each group's rows
together and once with them scattered. The time runs to the 201, so it includes the database
write. The memory is the peak of the resident sizes of the server and its children, added up.
"""

import argparse
import http.client
import json
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from tests.support.server import running_server

N_FEATURES = 10
ROWS_A_GROUP = 1000
REPEATS = 3
# In a process of its own, as the server is, and after its imports.
READ_CSV = """
import sys, time, polars
started = time.perf_counter()
polars.read_csv(sys.argv[1])
print(time.perf_counter() - started)
"""


def write_file(path, n_rows, scattered):
    random = np.random.default_rng(0)
    group = np.arange(n_rows) // ROWS_A_GROUP
    if scattered:
        random.shuffle(group)
    with path.open("wb") as file:
        for start in range(0, n_rows, 500_000):
            part = group[start : start + 500_000]
            points = random.normal(size=(N_FEATURES, len(part))) + part % 8
            frame = pl.DataFrame({"group": part} | {f"x{i}": x for i, x in enumerate(points)})
            frame = frame.with_columns(group=pl.format("g{}", "group"))
            frame.write_csv(file, include_header=start == 0, float_precision=6)


def resident_bytes(server):
    total = 0
    for process in (psutil.Process(server.process.pid), *server.children()):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total


def upload(server, path):
    """The data set, the seconds that it took, and the server's peak memory meanwhile."""
    done, sizes = threading.Event(), []

    def watch():
        while not done.wait(0.05):
            sizes.append(resident_bytes(server))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    started = time.perf_counter()
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.request("POST", "/datasets", headers={"Content-Length": path.stat().st_size})
        with path.open("rb") as file:
            connection.sock.sendfile(file)
        response = connection.getresponse()
        body = response.read()
    seconds = time.perf_counter() - started
    done.set()
    watcher.join()
    assert response.status == 201, body
    return json.loads(body), seconds, max(sizes)


def measure(server, path, n_rows):
    ours, theirs, peaks = [], [], []
    for _ in range(REPEATS):
        theirs.append(float(subprocess.check_output([sys.executable, "-c", READ_CSV, path])))
        dataset, seconds, peak = upload(server, path)
        assert dataset["n_observations"] == n_rows, dataset
        ours.append(seconds)
        peaks.append(peak)
    ours, theirs, data = np.median(ours), np.median(theirs), 8 * N_FEATURES * n_rows
    print(
        f"  upload {ours:.2f} s; polars.read_csv {theirs:.2f} s; "
        f"ratio {ours / theirs:.2f} (medians of {REPEATS})\n"
        f"  server peak {max(peaks) / 1e6:.0f} MB; float64 data {data / 1e6:.0f} MB; "
        f"ratio {max(peaks) / data:.2f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    n_rows = parser.parse_args().rows
    for scattered in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "points.csv"
            write_file(path, n_rows, scattered)
            order = "scattered" if scattered else "in order"
            print(f"{n_rows:,} rows {order}, {path.stat().st_size / 1e6:.0f} MB")
            with running_server(Path(folder) / "data") as server, server.client() as client:
                server.wait_for(lambda: client.get("/readyz").is_success)
                measure(server, path, n_rows)


if __name__ == "__main__":
    main()
