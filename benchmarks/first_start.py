"""How much longer does a first start take than a later one?

    python -m benchmarks.first_start [--repeats N] [--tokens]

Starts `mct serve` with an empty kernel cache, and again with the cache that it has left. Each
start gets an empty database, and a small default fit as soon as it answers.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from tests.support.data import fitted, points_csv, tokens_csv, upload
from tests.support.server import Server


def start(data_dir, cache, file):
    """Seconds until the page answers, until the fit has ended, and until all is compiled."""
    began = time.perf_counter()
    server = Server(data_dir, env={"NUMBA_CACHE_DIR": cache})
    try:
        with server.wait_for(server.listens).client() as api:
            for path in ("/healthz", "/"):
                api.get(path).raise_for_status()
            marks = [time.perf_counter()]
            fitted(api, upload(api, file), n_clusters="auto")
            marks.append(time.perf_counter())
        server.ready()
        return [mark - began for mark in (*marks, time.perf_counter())]
    finally:
        server.stop()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--tokens", action="store_true", help="fit tokens instead of points")
    options = parser.parse_args()
    file = tokens_csv(30) if options.tokens else points_csv(30, 40, 3)
    pairs = []
    for _ in range(options.repeats):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            pairs.append([start(folder / data, folder / "kernels", file) for data in "12"])
    print("| until | first start | later start | ratio |\n|---|---|---|---|")
    events = ("the page and /healthz answer", "a first small fit ends", "/readyz says ok")
    for column, event in enumerate(events):
        first, later = (statistics.median(pair[i][column] for pair in pairs) for i in (0, 1))
        print(f"| {event} | {first:.1f} s | {later:.1f} s | {first / later:.1f} |")


if __name__ == "__main__":
    main()
