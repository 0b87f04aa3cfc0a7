"""How fast are the engine's kernels and fits, beside what one would run instead?

    python -m benchmarks.speed [sinkhorn] [paper] [fits] [blas]

Both sides of each ratio run on the same cores, after a warm-up. `fits` also times UMAP with k-means
if umap-learn is installed.
"""

import sys
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import ot
import pandas as pd

from benchmarks.measure import quickest, timed
from benchmarks.paper import LABELME
from benchmarks.real_sets import real_sets, served
from mct_engine.progress import Reporter
from mct_engine.rows import DenseRows
from mct_engine.runtime import available_cpus, serial_blas, warm_up
from mct_engine.solver.descent import sweep_over
from mct_engine.transport import balanced_transport
from mct_engine.workers.threads import ThreadWorkers
from tests.engine.same_start import same_start


def threads() -> closing[ThreadWorkers]:
    return closing(ThreadWorkers(available_cpus(), Reporter(None, None)))


def sinkhorn() -> None:
    """21,504 problems of 5 × 15: the paper's 2,688 images against 8 clusters."""
    random, reg, tol = np.random.default_rng(0), 0.1, 1e-7
    a, b = random.dirichlet(np.full(5, 5.0), 2688), random.dirichlet(np.full(15, 5.0), 8)
    costs = random.random((8, 15, 2688 * 5))
    batch = costs.reshape(8, 15, 2688, 5).transpose(0, 2, 3, 1).reshape(-1, 5, 15).copy()
    sources, targets, offsets = np.tile(a, (8, 1)), np.repeat(b, 2688, axis=0), np.arange(2689) * 5

    def one_cluster(m: int) -> np.ndarray:
        problem = (costs[m : m + 1].copy(), a.ravel(), offsets, b[m : m + 1], reg)
        return balanced_transport(*problem, tol=tol).shares[0]

    def loop() -> list[np.ndarray]:
        problems = zip(sources, targets, batch, strict=True)
        return [ot.sinkhorn(*problem, reg, stopThr=tol) for problem in problems]

    def batched() -> np.ndarray:
        # Its plain form is several times faster than its default, the log domain.
        return ot.solve_batch(batch, reg, sources, targets, tol=tol, method="sinkhorn").plan

    with threads() as pool:
        ours = quickest(lambda: pool.gather(one_cluster, range(8)), 20)
        shares = np.array(pool.gather(one_cluster, range(8))) * a.ravel()
    plans = shares.reshape(8, 15, 2688, 5).transpose(0, 2, 3, 1).reshape(batch.shape)
    print(f"21,504 Sinkhorn problems: {ours * 1e3:.1f} ms")
    for name, solve, repeats in (("ot.sinkhorn", loop, 1), ("ot.solve_batch", batched, 3)):
        expected, theirs = min((timed(solve) for _ in range(repeats)), key=lambda run: run[1])
        gap = np.abs(plans - np.asarray(expected)).max()
        assert gap < 1e-6, gap
        print(f"  {name} {theirs:.2f} s: {theirs / ours:.0f} times; gap {gap:.0e}")


def paper() -> None:
    """One iteration from the same start: a sweep of all groups, and the clusters' update."""
    start = same_start(real_sets()["scenes8"].groups, n_clusters=8, **LABELME)
    objective, plain = start.objective, start.paper
    # The engine's tolerance, and POT's own limit of rounds, which only helps the plain side.
    plain.tol, plain.max_iter = 1e-8, 1000

    def fast(pool: ThreadWorkers) -> float:
        statistics = sweep_over(pool, objective)(
            start.blocks, objective.cost_terms(start.clusters)
        )[1]
        objective.update(statistics, start.clusters, 1.0)
        return statistics.cost

    def slow() -> float:
        groups, terms, value = plain.sweep(start.plain_groups, start.plain_clusters)
        plain.global_step(groups, terms, start.plain_clusters, 1.0)
        return value

    with threads() as pool, serial_blas():
        ours, value = quickest(lambda: fast(pool), 3), fast(pool)
    expected, theirs = timed(slow)
    print(
        f"a paper iteration on scenes8: {ours:.3f} s; plain NumPy and POT {theirs:.1f} s: "
        f"{theirs / ours:.0f} times; objectives {value:.2f} and {expected:.2f}"
    )


def fits() -> None:
    """Through a server, from the request to the finished fit. The peers get prepared tables."""
    rows = {}
    with served() as client:
        for name, data in real_sets().items():
            dataset, peers = client.datasets.create(data.file), data.peers()

            def fit(
                seed: int, fields: dict = data.fields, dataset: Any = dataset, **more: Any
            ) -> None:
                client.fits.create(dataset, **fields | more, seed=seed).wait(progress=False)

            runs = {
                "given": fit,
                "auto": partial(fit, n_clusters="auto"),
                "k-means": peers.get("kmeans on LSA") or peers["kmeans on kernel means"],
            }
            if umap := peers.get("UMAP on LSA") or peers.get("UMAP on means"):
                runs["UMAP"] = umap
            for run in () if rows else runs.values():  # The first call of each loads or compiles.
                run(0)
            rows[name] = {
                way: np.median([timed(run, seed)[1] for seed in range(3)])
                for way, run in runs.items()
            }
            print(f"  {name}:", *(f"{way} {s:.2f} s;" for way, s in rows[name].items()), flush=True)
    seconds = pd.DataFrame(rows).T
    for way, total in seconds.sum().items():
        print(f"{way}: {total:.1f} s, {total / seconds['k-means'].sum():.2f} times k-means")
    long = seconds[seconds["given"] > 1]
    for name, ratio in (long["given"] / long["k-means"]).items():
        print(f"over a second, given the count: {name}, {ratio:.2f} times k-means")


def blas() -> None:
    """The cost product for one block of scenes8, beside a large square product, on one thread."""
    random = np.random.default_rng(0)
    for dtype in (np.float32, np.float64):
        rows, slopes = DenseRows(random.random((8192, 495)).astype(dtype)), random.random((32, 495))
        square = random.random((2048, 2048)).astype(dtype)
        with serial_blas():
            ours = 2 * 32 * rows.values.size / quickest(lambda r=rows, s=slopes: r.dot(s), 20) / 1e9
            peak = 2 * 2048**3 / quickest(lambda m=square: m @ m, 3) / 1e9
        print(
            f"cost product, {dtype.__name__}: {ours:.0f} of {peak:.0f} GFLOP/s, {ours / peak:.0%}"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sinkhorn, paper, fits, blas)}
    warm_up()
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
