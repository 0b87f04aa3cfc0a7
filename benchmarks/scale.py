"""How do a fit's time and memory grow with the data, and what do threads give?

    python -m benchmarks.scale [--plot FILE]

Each fit runs in a new process, whose peak memory includes the data and the imports.
"""

import argparse
import multiprocessing
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.generated import mixture_groups, topic_groups
from benchmarks.measure import peak_bytes
from mct_engine import MCT, Progress
from mct_engine.runtime import warm_up

POINT_GROUPS = (300, 1000, 3000, 10_000)  # Of 1,000 points and 10 features.
TOKEN_GROUPS = (6000, 20_000, 60_000, 200_000)  # Of 100 tokens, out of 50,000.
SMALL_GROUPS = (100_000, 1_000_000)  # Of 10 points and 10 features.
KINDS = {
    "points": lambda n_groups: mixture_groups(8, n_groups, 1000, 10),
    "tokens": lambda n_groups: topic_groups(8, n_groups, 100, 50_000),
    "small groups": lambda n_groups: mixture_groups(8, n_groups, 10, 10, spread=0.6),
}


def fit(kind: str, n_groups: int, n_threads: int | None) -> dict:
    warm_up()
    groups, labels = KINDS[kind](n_groups)
    # These clusters fit their data, so neighbours would be left out unless asked for.
    fields = {"neighbours": 10} if kind == "small groups" else {}
    runs = []
    for _ in range(2):
        stages: Counter[str] = Counter()
        last = [time.perf_counter(), "reading"]

        def clock(progress: Progress, stages: Counter = stages, last: list = last) -> None:
            stages[last[1]] += time.perf_counter() - last[0]
            last[:] = time.perf_counter(), progress.stage

        model = MCT(8, n_threads=n_threads, **fields)
        found = model.fit_predict(groups, progress=clock)
        assert model.params_["neighbours"] or not fields
        runs.append(stages)
    stages = min(runs, key=Counter.total)
    peak, purity = peak_bytes(), Counter(zip(labels.tolist(), found.tolist(), strict=True))
    right = sum(count for _, count in purity.most_common(8)) / n_groups
    return {"seconds": stages.total(), "peak": peak, "stages": stages, "right": right}


def measure(kind: str, n_groups: int, n_threads: int | None = None) -> dict:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        run = pool.submit(fit, kind, n_groups, n_threads).result()
    shares = ", ".join(
        f"{name} {taken / run['seconds']:.0%}" for name, taken in run["stages"].items()
    )
    print(
        f"{kind}, {n_groups:,} groups, threads {n_threads or 'all'}: {run['seconds']:.2f} s, "
        f"{run['peak'] / 1e6:.0f} MB, {run['right']:.1%} right ({shares})",
        flush=True,
    )
    return run


def plot(points: dict, tokens: dict, file: Path) -> None:
    from matplotlib.figure import Figure  # Kept out of the measured processes.

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axis, key, unit, label in zip(
        figure.subplots(1, 2),
        ("seconds", "peak"),
        (1, 1e6),
        ("seconds", "peak memory, MB"),
        strict=True,
    ):
        for runs, each, name in ((points, 1000, "points"), (tokens, 100, "tokens")):
            sizes = [n_groups * each / 1e6 for n_groups in runs]
            axis.plot(sizes, [run[key] / unit for run in runs.values()], "o-", label=name)
        axis.set(xlabel="millions of observations", ylabel=label, xlim=0, ylim=0)
        axis.spines[["top", "right"]].set_visible(False)
        axis.legend(frameon=False)
    figure.savefig(file, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("docs/images/scale.png"))
    file = parser.parse_args().plot
    points = {n_groups: measure("points", n_groups) for n_groups in POINT_GROUPS}
    tokens = {n_groups: measure("tokens", n_groups) for n_groups in TOKEN_GROUPS}
    one, two = (measure("points", 10_000, n_threads)["seconds"] for n_threads in (1, 2))
    few, most = (measure("small groups", n_groups) for n_groups in SMALL_GROUPS)
    large, many = points[10_000], tokens[200_000]
    print(
        f"10 million points: {large['seconds'] / points[1000]['seconds']:.1f} times the time of "
        f"1 million; {large['peak'] / 8e8:.2f} times the data's memory\n"
        f"200,000 token groups: {many['seconds'] / tokens[20_000]['seconds']:.1f} times the time "
        f"of 20,000; {many['peak'] / 2**30:.2f} GiB\n"
        f"a million small groups: {most['seconds'] / few['seconds']:.1f} times the time of "
        f"100,000; {most['peak'] / 8e8:.2f} times the data's memory\n"
        f"two threads: {one / two:.2f} times faster than one"
    )
    plot(points, tokens, file)


if __name__ == "__main__":
    main()
