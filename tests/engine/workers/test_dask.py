"""Fits on a real Dask scheduler with two worker processes."""

import os
import subprocess
import sys
import time
from contextlib import closing
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from threadpoolctl import threadpool_info

pytest.importorskip("distributed", reason="the `dask` extra is not installed")

from distributed import Client, get_worker

from benchmarks.generated import mixture_groups, topic_groups
from mct_engine import MCT, InvalidInput, ShardedGroups
from mct_engine.progress import Reporter
from mct_engine.runtime import serial_blas
from mct_engine.workers.cluster import DaskWorkers
from tests.engine.tables import mixed_groups
from tests.support.dask_cluster import dask_cluster
from tests.support.server import wait_until

# Clusters that overlap, so that a wrong sum would move some group.
DATA = {
    "points": mixture_groups(3, 60, 30, spread=1.0)[0],
    "tokens": topic_groups(3, 60, 25, 80)[0],
    "table": mixed_groups(60),
}
EVERY_FIT = [(kind, preset) for kind in DATA for preset in ("default", "paper")]


class Cancelled(Exception):
    pass


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


@pytest.fixture
def cluster(running):
    running.scale(2)
    return running


def in_shards(groups):
    parts = np.array_split(np.arange(len(groups)), 5)
    return ShardedGroups([partial(groups.take, part) for part in parts])


def estimator(preset="default", **options):
    options.setdefault("timeout_seconds", 120)  # A fit that hangs must fail.
    return MCT(3, preset=preset, n_init=2, max_iter=8, n_threads=1, **options)


def assert_as_one_process(model, groups):
    alone = model.__sklearn_clone__().set_params(dask_client=None).fit(groups)
    assert model.assignments_.ids == alone.assignments_.ids
    assert model.labels_.tolist() == alone.labels_.tolist()
    assert model.objective_trace_[-1] == pytest.approx(alone.objective_trace_[-1], rel=1e-5)
    assert model.assignments_.distance == pytest.approx(alone.assignments_.distance, abs=1e-3)


def assert_nothing_is_left(cluster):
    def tasks():
        on_workers = cluster.client.run(lambda dask_worker: len(dask_worker.state.tasks))
        known = cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        return known + sum(on_workers.values())

    wait_until(lambda: not tasks(), 20, "the cluster to drop the fit's tasks")


def once_in(stage, action):
    """A progress callback that acts at the stage's first report, and keeps every stage."""

    def callback(progress):
        callback.stages.append(progress.stage)
        if progress.stage == stage and callback.stages.count(stage) == 1:
            action()

    callback.stages = []
    return callback


@pytest.mark.parametrize(("kind", "preset"), EVERY_FIT)
def test_same_clusters_as_one_process(cluster, kind, preset):
    steps = []
    model = estimator(preset, dask_client=cluster.client)
    assert_as_one_process(model.fit(in_shards(DATA[kind]), progress=steps.append), DATA[kind])
    stages = list(dict.fromkeys(step.stage for step in steps))
    assert stages == ["reading", "local", "searching", "refining", "assigning"]
    fractions = [step.fraction for step in steps]
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert_nothing_is_left(cluster)


@pytest.mark.parametrize(("kind", "preset"), EVERY_FIT)
def test_same_clusters_when_a_worker_is_killed(cluster, kind, preset):
    def kill(progress):
        # After the first iteration, so that the paper's moved mixtures are lost too.
        if progress.objective is not None and len(cluster.workers) == 2:
            assert all(cluster.client.has_what().values())
            cluster.workers.pop().kill()

    model = estimator(preset, dask_client=cluster.client).fit(in_shards(DATA[kind]), progress=kill)
    assert len(cluster.client.nthreads()) == 1
    assert_as_one_process(model, DATA[kind])


def test_large_groups_in_memory_outlive_every_worker(cluster, recwarn):
    groups = mixture_groups(3, 60, 6000, n_features=10)[0]  # Each shard is past Dask's 10 MB.
    lose = once_in("refining", lambda: cluster.scale(0))
    revive = once_in("waiting", lambda: cluster.scale(1))
    model = estimator(dask_client=cluster.client)
    model.fit(groups, progress=lambda progress: (lose(progress), revive(progress)))
    assert "refining" in revive.stages[revive.stages.index("waiting") :]
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]
    assert_as_one_process(model, groups)


def test_a_fit_waits_for_its_first_worker(running):
    running.scale(0)
    with pytest.raises(TimeoutError, match="past its limit"):
        estimator(dask_client=running.client, timeout_seconds=0.3).fit(DATA["points"])
    start = once_in("waiting", lambda: running.scale(2))
    model = estimator(dask_client=running.client).fit(in_shards(DATA["points"]), progress=start)
    assert start.stages.index("waiting") < start.stages.index("local")
    assert_as_one_process(model, DATA["points"])


def test_shards_are_even_and_stay_put(cluster):
    def place(block):
        time.sleep(0.02 * (block < 4))  # The other worker idles, which invites Dask to steal.
        return get_worker().address

    with closing(DaskWorkers(cluster.client, Reporter(None, None))) as workers:
        blocks = workers.load([partial(list, [number]) for number in range(8)])
        homes = workers.gather(place, blocks)
        assert np.unique(homes, return_counts=True)[1].tolist() == [4, 4]
        for _ in range(6):
            blocks = workers.map(abs, blocks)
            assert workers.gather(place, blocks) == homes
        assert workers.sum(abs, blocks) == 28


def test_a_task_gets_one_blas_thread_whichever_thread_set_the_limit_before(cluster):
    def use_blas():
        with serial_blas():
            pass

    def blas_threads(_):
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    cluster.client.run(use_blas)
    with closing(DaskWorkers(cluster.client, Reporter(None, None))) as workers:
        assert workers.gather(blas_threads, workers.load([partial(list, [0])] * 2)) == [1, 1]


@pytest.mark.parametrize("stage", ["local", "searching", "refining"])
def test_cancel_frees_the_cluster(cluster, stage):
    def cancel(progress):
        if progress.stage == stage:
            raise Cancelled

    # A search that would take minutes must report while it runs, and stop.
    model = estimator(dask_client=cluster.client)
    model.set_params(n_init=200_000 if stage == "searching" else 1)
    with pytest.raises(Cancelled) as kept:  # Its traceback holds the fit's variables.
        model.fit(in_shards(DATA["points"]), progress=cancel)
    assert_nothing_is_left(cluster)
    assert kept.traceback


def test_a_timeout_stops_the_tasks_that_are_running(cluster):
    def load():
        time.sleep(0.1)
        return mixture_groups(1, 1, 5)[0]

    slow = ShardedGroups([load] * 2000)
    with pytest.raises(TimeoutError, match="past its limit"):
        estimator(dask_client=cluster.client, timeout_seconds=0.5).fit(slow)
    assert_nothing_is_left(cluster)


def test_workers_read_parquet_and_their_errors_reach_the_caller(cluster, tmp_path):
    groups = DATA["points"]
    table = pa.table(
        {"group": np.repeat(groups.ids, 30), "x0": groups.points[:, 0], "x1": groups.points[:, 1]}
    )
    pq.write_table(table, tmp_path / "1.parquet")
    pq.write_table(table[:0], tmp_path / "2.parquet")  # One worker has no group.
    model = estimator(dask_client=cluster.client)
    assert_as_one_process(model.fit(ShardedGroups.from_parquet(tmp_path)), groups)

    shards = ShardedGroups.from_parquet(tmp_path)
    pq.write_table(pa.table({"group": ["z"], "x0": [np.inf], "x1": [0]}), tmp_path / "1.parquet")
    with pytest.raises(InvalidInput, match=r"1\.parquet: Row 1, column 'x0' \(group 'z'\)"):
        model.fit(shards)
    with pytest.raises(InvalidInput, match="no groups"):
        model.fit(ShardedGroups([]))
    assert_nothing_is_left(cluster)


def test_the_coordinator_of_parquet_files_loads_no_table_library(cluster, tmp_path):
    groups = DATA["points"]
    table = pa.table({"group": np.repeat(groups.ids, 30), "x": groups.points[:, 0]})
    pq.write_table(table, tmp_path / "1.parquet")
    code = (
        "import sys; from distributed import Client; from mct_engine import MCT, ShardedGroups\n"
        "with Client(sys.argv[1]) as client:\n"
        "    model = MCT(2, dask_client=client).fit(ShardedGroups.from_parquet(sys.argv[2]))\n"
        "print(model.features_, {'pandas', 'pyarrow'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, cluster.address, tmp_path])
    assert printed.decode().strip() == "['x'] set()"


def test_a_fit_ends_when_its_client_is_closed(running):
    running.scale(0)
    with Client(running.address, set_as_default=False) as client:
        close = once_in("waiting", client.close)
        with pytest.raises(ConnectionError, match="client was closed"):
            estimator(dask_client=client).fit(DATA["points"], progress=close)


@pytest.mark.slow
def test_a_shard_that_kills_workers_and_a_lost_scheduler_are_explained(tmp_path):
    with dask_cluster(tmp_path) as cluster:
        cluster.scale(5)
        model = estimator(dask_client=cluster.client)
        with pytest.raises(MemoryError, match="4 Dask workers died on the same shard"):
            model.fit(ShardedGroups([partial(os._exit, 1)]))
        with pytest.raises(ConnectionError, match="scheduler dropped the fit"):
            model.fit(DATA["points"], progress=once_in("local", cluster.scheduler.kill))


@pytest.mark.parametrize("kind", DATA)
def test_a_refit_and_the_distances_are_those_of_one_process(cluster, kind):
    earlier = estimator("default").fit(DATA[kind])
    model = estimator("default", dask_client=cluster.client).set_params(start_from=earlier)
    model.fit(in_shards(DATA[kind]))
    assert model.labels_.tolist() == earlier.labels_.tolist()
    assert model.insights_.distances() == pytest.approx(earlier.insights_.distances(), abs=1e-3)
