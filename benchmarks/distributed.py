"""What does a second Dask worker gain, and what do the coordinator and the network carry?

    python -m benchmarks.distributed [--repeats N]

Fits 10 million points (10,000 groups, 10 features, 10 clusters) from Parquet files, on a real
scheduler with single-thread workers on loopback. Each timed fit is coordinated by a fresh process,
and runs from reading the files to the assignments; the workers have loaded their kernels before.
Linux only: memory and traffic are the kernel's own counts.
"""

import argparse
import importlib
import multiprocessing
import os
import socket
import struct
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from distributed import Client

from benchmarks.generated import mixture_groups
from benchmarks.measure import peak_bytes
from mct_engine import MCT, ShardedGroups
from mct_engine.runtime import warm_up
from tests.support.dask_cluster import dask_cluster

N_CLUSTERS, N_FEATURES, N_FILES = 10, 10, 40
N_GROUPS, N_POINTS = 10_000, 10_000_000
MANY_GROUPS = 200_000
DATA_BYTES = 8 * N_FEATURES * N_POINTS


def write_files(folder, n_groups, n_points):
    """Returns each group's true cluster, which the files do not hold."""
    import pyarrow as pa  # Not at the top, which the measured coordinator runs too.
    import pyarrow.parquet as pq

    folder.mkdir()
    truth, each, size = [], n_groups // N_FILES, n_points // n_groups
    for part in range(N_FILES):
        groups, labels = mixture_groups(N_CLUSTERS, each, size, N_FEATURES, part=part)
        columns = {f"x{f}": values for f, values in enumerate(groups.points.T)}
        table = pa.table({"group": np.repeat(part * each + np.arange(each), size)} | columns)
        pq.write_table(table, folder / f"{part:03}.parquet", use_dictionary=["group"])
        truth.append(labels)
    return np.concatenate(truth)


@dataclass
class Run:
    labels: np.ndarray
    stages: Counter  # Seconds in each.
    iterations: int
    imports: int  # The coordinator's peak memory before the fit,
    peak: int  # and after it.
    cpu: float  # The coordinator's seconds.
    machine_cpu: float  # Those of every process, which show whether the machine was quiet.
    cluster_cpu: tuple = ()  # The scheduler's, then each worker's.

    @property
    def seconds(self):
        return self.stages.total()

    @property
    def critical_cpu(self):
        """The CPU seconds of the coordinator, the scheduler and the busiest worker."""
        return self.cpu + self.cluster_cpu[0] + max(self.cluster_cpu[1:])


def busy_seconds():
    times = psutil.cpu_times()
    return times.user + times.nice + times.system


def coordinate(address, folder):
    imports, stages = peak_bytes(), Counter()
    with Client(address, set_as_default=False) as client:
        last, cpu = ["reading", time.perf_counter()], time.process_time()
        busy = busy_seconds()

        def clock(progress):
            # A short search is over before its stage is relayed, so it counts as "local".
            stages[last[0]] += time.perf_counter() - last[1]
            last[:] = progress.stage.replace("searching", "local"), time.perf_counter()

        model = MCT(N_CLUSTERS, dask_client=client)
        model.fit(ShardedGroups.from_parquet(folder), progress=clock)
        cpu, busy = time.process_time() - cpu, busy_seconds() - busy
    return Run(model.labels_, stages, len(model.objective_trace_), imports, peak_bytes(), cpu, busy)


def fresh_run(cluster, folder):
    def cpu():
        processes = (cluster.scheduler, *cluster.workers)
        return np.array([sum(psutil.Process(one.pid).cpu_times()[:2]) for one in processes])

    before = cpu()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        run = pool.submit(coordinate, cluster.address, folder).result()
    run.cluster_cpu = tuple(cpu() - before)
    return run


def received_bytes():
    """What this process's open TCP connections have received, from Linux's `tcp_info`."""
    total = 0
    for connection in psutil.Process().net_connections("tcp"):
        with socket.fromfd(connection.fd, connection.family, connection.type) as copy:
            info = copy.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 136)
        total += struct.unpack_from("Q", info, 128)[0]
    return total


def iteration_bytes(client, folder):
    """What all processes receive in the first iteration, with Dask's heartbeats and this probe."""
    marks = []

    def mark(progress):
        finished = progress.objective is not None
        if progress.stage == "refining" and len(marks) == finished:
            remote = [client.run_on_scheduler(received_bytes), *client.run(received_bytes).values()]
            marks.append(sum(remote) + received_bytes())

    MCT(N_CLUSTERS, dask_client=client).fit(ShardedGroups.from_parquet(folder), progress=mark)
    return marks[1] - marks[0]


def prepare_worker():
    importlib.import_module("pyarrow.parquet")
    warm_up()


def start_workers(cluster, count):
    """Returns a worker's memory before any data."""
    cluster.scale(count)
    cluster.client.run(prepare_worker)
    return peak_bytes(cluster.workers[0].pid)


def spread(values):
    return f"{np.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def typical_of(runs, truth):
    from sklearn.metrics import adjusted_rand_score  # Not for the measured coordinator.

    run = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
    scheduler, *workers = run.cluster_cpu
    print(
        f"{len(workers)} worker(s): {spread([one.seconds for one in runs])} s; "
        f"adjusted Rand index {adjusted_rand_score(truth, run.labels):.3f}\n"
        f"  seconds: {', '.join(f'{name} {value:.2f}' for name, value in run.stages.items())}\n"
        f"  CPU seconds: workers {' + '.join(f'{one:.2f}' for one in workers)}, "
        f"scheduler {scheduler:.2f}, coordinator {run.cpu:.2f}, "
        f"other programs {max(0, run.machine_cpu - run.cpu - sum(run.cluster_cpu)):.2f}"
    )
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    repeats = parser.parse_args().repeats
    with (
        tempfile.TemporaryDirectory() as folder,
        dask_cluster(folder) as single,
        dask_cluster(folder) as double,
    ):
        large, small, many = (Path(folder) / name for name in ("large", "small", "many"))
        truth = write_files(large, N_GROUPS, N_POINTS)
        write_files(small, N_GROUPS, N_POINTS // 10)
        write_files(many, MANY_GROUPS, 10 * MANY_GROUPS)
        os.sync()  # Or the files would go to disk during a timed fit.
        idle = start_workers(single, 1)
        start_workers(double, 2)

        # In turns, so that a slow spell of the machine falls on both.
        pairs = [(fresh_run(single, large), fresh_run(double, large)) for _ in range(repeats)]
        held = peak_bytes(single.workers[0].pid) - idle
        fewer, more = (iteration_bytes(double.client, files) for files in (small, large))
        crowded = fresh_run(double, many)

    one, two = (typical_of(runs, truth) for runs in zip(*pairs, strict=True))
    peak, stages = max(run.peak for pair in pairs for run in pair), one.stages
    once = one.seconds - stages["refining"] - stages["assigning"]
    print(
        f"Speed-up, the median of {repeats} pairs of runs and their range: "
        f"{spread([a.seconds / b.seconds for a, b in pairs])}; "
        f"by CPU time {spread([a.critical_cpu / b.critical_cpu for a, b in pairs])}; "
        f"same clusters: {np.array_equal(one.labels, two.labels)}\n"
        f"Coordinator: peak {peak / 1e6:.0f} MB, {peak / DATA_BYTES:.3f} of the data's "
        f"{DATA_BYTES / 1e6:.0f} MB; "
        f"{(peak - two.imports) / 1e6:.0f} MB over its imports\n"
        f"An iteration on two workers: {fewer / 1e3:.0f} kB at {N_POINTS // 10:,} points, "
        f"{more / 1e3:.0f} kB at {N_POINTS:,}; ratio {more / fewer:.2f}\n"
        "Costs on one worker:\n"
        f"  reading, local mixtures and the start: {1e6 * once / N_POINTS:.2f} µs a point\n"
        f"  an iteration: {1e6 * stages['refining'] / one.iterations / N_GROUPS:.1f} µs a group\n"
        f"  assigning: {1e6 * stages['assigning'] / N_GROUPS:.1f} µs a group\n"
        f"  memory: {idle / 1e6:.0f} MB, and {held / N_POINTS:.0f} bytes a point\n"
        f"Costs on the coordinator, at {MANY_GROUPS:,} groups of 10 points: "
        f"{(crowded.peak - crowded.imports) / MANY_GROUPS:.0f} bytes and "
        f"{1e6 * crowded.cpu / MANY_GROUPS:.1f} µs a group"
    )


if __name__ == "__main__":
    main()
