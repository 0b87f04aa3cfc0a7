"""What does a study of FCS files cost, beside flowio's reading and FlowSOM's clustering?

    python -m benchmarks.cytometry [--files N] [--events N] [--flowsom PYTHON]

Writes files of 30 fluorescence channels with a spillover matrix, and takes them from a zip's
upload to clusters on a real server. Times are CPU times, of all threads and processes. The memory
is the peak of the resident sizes of the server and its children, added up. FlowSOM pins its own
dependencies, so `--flowsom` names the Python of another environment that has it.
"""

import argparse
import subprocess
import sys
import tempfile
import threading
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.real_sets import nmi
from benchmarks.upload import resident_bytes, upload
from mct_client import Client
from tests.support.server import running_server
from tests.support.studies import fcs, spillover

N_CHANNELS, N_TYPES, REPEATS = 30, 10, 3
# Each runs in a process of its own, and is timed after its imports.
TIMED = """
import sys, time
from pathlib import Path
{}
paths = sorted(Path(sys.argv[1]).iterdir())
started = time.process_time()
{}
print(time.process_time() - started)
"""
FLOWIO = ("import flowio", "kept = [flowio.FlowData(path).as_array() for path in paths]")
FLOWIO_RAW = ("import flowio", "kept = [flowio.FlowData(path).events for path in paths]")
READ = "import flowio, mct_engine.read.reading; from mct_engine.read import *"
FOLDER = (READ, "read_groups(Path(sys.argv[1]), ReadOptions(), ReadLimits())")
ZIPPED = (READ, "read_groups(Path(sys.argv[1] + '.zip'), ReadOptions(), ReadLimits())")
FLOWSOM = (
    "import anndata, flowsom, numpy as np",
    f"""
def events(path):
    file = flowsom.io.read_FCS(str(path))
    unmixing = np.linalg.inv(file.uns["meta"]["spill"]).astype(np.float32)
    return np.arcsinh(file.X @ unmixing / 150)
cells = anndata.AnnData(np.concatenate([events(path) for path in paths]))
cells.var["channel"] = cells.var["marker"] = cells.var_names
flowsom.FlowSOM(cells, cols_to_use=list(cells.var_names), n_clusters={N_TYPES}, seed=0)
""",
)


def write_study(folder, n_files, n_events):
    """Two kinds of sample, which take turns and have the same cell types in other shares."""
    random = np.random.default_rng(0)
    panel = {f"FL{n}-A": f"CD{n}" for n in range(1, N_CHANNELS + 1)}
    types = 3.0 * (random.random((N_TYPES, N_CHANNELS)) < 0.3)
    shares = random.dirichlet(np.full(N_TYPES, 3), 2)
    matrix = np.eye(N_CHANNELS) + 0.1 * np.eye(N_CHANNELS, k=1)
    folder.mkdir()
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w") as archive:
        for number in range(n_files):
            cells = random.choice(N_TYPES, n_events, p=random.dirichlet(200 * shares[number % 2]))
            noise = random.standard_normal((n_events, N_CHANNELS), np.float32)
            events = 150 * np.sinh(types[cells] + 0.5 * noise) @ matrix
            path = folder / f"{number:04}.fcs"
            path.write_bytes(fcs(events, panel, SPILLOVER=spillover(panel, matrix)))
            archive.write(path, path.name)


def cpu_seconds(program, folder, python=sys.executable):
    printed = subprocess.check_output([python, "-c", TIMED.format(*program), folder])
    return float(printed.split()[-1])


def server_seconds(server):
    total = 0
    for process in (psutil.Process(server.process.pid), *server.children()):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def upload_and_fit(server, path):
    """The fit, its CPU seconds from the upload on, and the peak memory meanwhile."""
    done, sizes, before = threading.Event(), [], server_seconds(server)

    def watch():
        while not done.wait(0.05):
            sizes.append(resident_bytes(server))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    dataset, _, _ = upload(server, path)
    fit = Client(server.url).fits.create(dataset["id"], n_clusters=2).wait(timeout=3000)
    done.set()
    watcher.join()
    return fit, server_seconds(server) - before, max(sizes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=100)
    parser.add_argument("--events", type=int, default=100_000)
    parser.add_argument("--flowsom", metavar="PYTHON")
    given = parser.parse_args()
    size = 8 * N_CHANNELS * given.files * given.events
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "study"
        write_study(folder, given.files, given.events)
        print(f"{given.files} files of {given.events:,} events: {size / 1e6:.0f} MB as float64")
        readers = {"flowio, to arrays": FLOWIO, "flowio, unscaled": FLOWIO_RAW}
        readers |= {"MCT, a folder": FOLDER, "MCT, a zip": ZIPPED}
        runs = [[cpu_seconds(r, folder) for r in readers.values()] for _ in range(REPEATS)]
        medians = np.median(runs, axis=0)
        for name, seconds in zip(readers, medians, strict=True):
            print(f"  {name}: {seconds:.2f} s; ratio {seconds / medians[0]:.2f}", flush=True)
        with running_server(Path(scratch) / "data") as server, server.client() as client:
            server.wait_for(lambda: client.get("/readyz").is_success)
            fit, seconds, peak = upload_and_fit(server, folder.with_suffix(".zip"))
            rows = sorted((row.group, row.cluster) for row in fit.assignments())
        score = nmi(np.arange(given.files) % 2, [cluster for _, cluster in rows])
        print(f"  upload to clusters: {seconds:.1f} s; NMI {score:.2f}")
        print(f"  server peak {peak / 1e6:.0f} MB; ratio {peak / size:.2f}", flush=True)
        if given.flowsom:
            seconds = cpu_seconds(FLOWSOM, folder, given.flowsom)
            print(f"  FlowSOM, files to metaclusters of cells: {seconds:.1f} s")


if __name__ == "__main__":
    main()
