"""What do categories and blanks cost in time, and long or wide data in memory?

    python -m benchmarks.tables [--groups N]

Times are the processor's, on one thread. The long and the wide fits run in new processes, whose
peak memory includes the data and the imports.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.generated import mixture_groups
from benchmarks.measure import peak_bytes
from mct_engine import MCT, PointGroups
from mct_engine.groups import Category
from mct_engine.runtime import warm_up

LEVELS = (2, 3, 5, 8, 20)  # The last five of ten columns become categories of so many levels.
WIDTH = 1536


def with_categories(groups: PointGroups, levels: tuple[int, ...] = LEVELS) -> PointGroups:
    categories, kept = {}, groups.points.shape[1] - len(levels)
    for f, count in enumerate(levels, kept):
        column = groups.points[:, f]
        codes = np.searchsorted(np.quantile(column, np.arange(1, count) / count), column)
        categories[f"c{f}"] = Category(codes.astype(np.int32), [str(i) for i in range(count)])
    points = np.ascontiguousarray(groups.points[:, :kept])
    return replace(groups, points=points, features=None, categories=categories)


def with_blanks(groups: PointGroups, share: float = 0.05) -> PointGroups:
    random = np.random.default_rng(0)
    points = np.where(random.random(groups.points.shape) < share, np.nan, groups.points)
    categories = {
        name: Category(np.where(random.random(len(c.codes)) < share, -1, c.codes), c.levels)
        for name, c in groups.categories.items()
    }
    return replace(groups, points=points, categories=categories)


def fit(groups: PointGroups, labels: np.ndarray) -> tuple[float, float]:
    """The seconds, and the share of groups that lie in their true cluster's commonest one."""
    started = time.process_time()
    found = MCT(8, n_threads=1).fit_predict(groups)
    right = sum(np.bincount(found[labels == label]).max() for label in range(8))
    return time.process_time() - started, right / len(labels)


def long_table(n_groups: int, n_parts: int) -> tuple[float, str]:
    """Mixed rows with blanks, made a part at a time so that making them sets no peak."""
    warm_up()
    each, labels = 1000 * n_groups, []
    points = np.empty((n_parts * each, 10 - len(LEVELS)))
    codes = np.empty((len(LEVELS), n_parts * each), np.int32)
    for number in range(n_parts):
        numeric, own = mixture_groups(8, n_groups, 1000, 10, part=number)
        part, rows = (
            with_blanks(with_categories(numeric)),
            slice(number * each, (number + 1) * each),
        )
        points[rows], codes[:, rows] = part.points, [c.codes for c in part.categories.values()]
        labels.append(own)
    categories = {
        name: Category(column, category.levels)
        for (name, category), column in zip(part.categories.items(), codes, strict=True)
    }
    del numeric, part
    ids, offsets = [*map(str, range(n_parts * n_groups))], np.arange(0, len(points) + 1, 1000)
    groups = PointGroups(ids, offsets, points, categories=categories)
    seconds, right = fit(groups, np.concatenate(labels))
    return seconds, (
        f"{len(points):,} rows, mixed, with blanks: {right:.1%} right, "
        f"{peak_bytes() / (points.nbytes + codes.nbytes):.2f} times the data's memory"
    )


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def wide(n_groups: int, dtype: str) -> str:
    warm_up()
    random, labels = np.random.default_rng(0), np.arange(n_groups) % 8
    points = random.standard_normal((n_groups, 100, WIDTH), dtype)
    points += random.normal(0, 0.1, (8, WIDTH)).astype(dtype)[labels, None]
    ids, offsets = [str(j) for j in range(n_groups)], np.arange(n_groups + 1) * 100
    seconds, right = fit(PointGroups(ids, offsets, points.reshape(-1, WIDTH)), labels)
    return (
        f"{n_groups:,} groups of 100 points, {WIDTH:,} {dtype} features: {seconds:.1f} s, "
        f"{right:.1%} right, {peak_bytes() / points.nbytes:.2f} times the data's memory"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", type=int, default=1000)
    n_groups = parser.parse_args().groups
    warm_up()
    numeric, labels = mixture_groups(8, n_groups, 1000, 10)
    tables = {
        "numeric": numeric,
        "mixed": with_categories(numeric),
        "mixed, with blanks": with_blanks(with_categories(numeric)),
        "mixed, one column of 5,000 levels": with_categories(numeric, (*LEVELS[:-1], 5000)),
    }
    runs = {name: min(fit(groups, labels) for _ in range(2)) for name, groups in tables.items()}
    for name, (seconds, right) in runs.items():
        ratio = seconds / runs["numeric"][0]
        print(
            f"{n_groups:,},000 rows, {name}: {seconds:.2f} s, {ratio:.2f} times, {right:.1%} right"
        )
    seconds, summary = in_new_process(long_table, n_groups, 10)
    ratio = seconds / runs["mixed, with blanks"][0]
    print(f"{summary}; {seconds:.1f} s, {ratio:.1f} times a tenth of the rows", flush=True)
    for dtype in ("float32", "float64"):
        print(in_new_process(wide, n_groups, dtype), flush=True)


if __name__ == "__main__":
    main()
