"""Preparing a process to run the engine."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mct_engine.compiled import NotCached, cached_kernels_only
from mct_engine.estimator import MCT
from mct_engine.groups import Category, PointGroups
from mct_engine.local.partition import partition
from mct_engine.workers.cpus import available_cpus, serial_blas

__all__ = ["available_cpus", "serial_blas", "warm_up"]


def _rehearse(groups: Any, n_clusters: int = 2, **settings: Any) -> None:
    MCT(n_clusters, max_iter=2, n_init=1, n_threads=1, **settings).fit(groups)


def _points(n_features: int = 2, n_groups: int = 8) -> list[Any]:
    random = np.random.default_rng(0)
    return [random.normal(j % 4 * 5, 1, (20, n_features)) for j in range(n_groups)]


def _documents(n_groups: int) -> list[Any]:
    random = np.random.default_rng(0)
    return [[str(t) for t in j % 2 * 5 + random.integers(9, size=30)] for j in range(n_groups)]


def _sentences() -> list[Any]:
    random = np.random.default_rng(0)
    return [[[str(t) for t in random.integers(j % 2 + 4, size=3)]] * 2 for j in range(8)]


def _table() -> PointGroups:
    points, codes = np.concatenate(_points()), np.arange(160, dtype=np.int32) % 3 - 1
    points[::7, 0] = np.nan
    ids, categories = [str(j) for j in range(8)], {"c": Category(codes, ["a", "b"])}
    return PointGroups(ids, np.arange(9) * 20, points, categories=categories)


def _rehearse_points() -> None:
    # First k-means, the slowest to compile, while another process may take "whole groups".
    partition(np.eye(2), np.ones(2), np.array([0, 2]), np.array([2]))
    _rehearse(_points(n_groups=30))


def _rehearse_the_rest() -> None:
    for groups in (_sentences(), _points()):
        _rehearse(groups, zeta=1.0)
        _rehearse(groups, preset="paper", lambda_global=1e-3)
    _rehearse(_points(20), 4)
    _rehearse(_table())


# Tiny fits that reach every kernel between them. The first two are what a default fit needs,
# with groups enough to have neighbours.
STAGES: dict[str, Callable[[], None]] = {
    "points": _rehearse_points,
    "tokens": lambda: _rehearse(_documents(n_groups=30)),
    "whole groups": lambda: _rehearse(_points(n_groups=30), n_local=1),
    "the rest": _rehearse_the_rest,
}


@cache
def compile_stage(name: str) -> None:
    STAGES[name]()


def load_cached() -> list[str]:
    """Loads the kernels that are in the cache. Returns the stages that are still to compile."""
    missing = []
    for name in STAGES:
        try:
            with cached_kernels_only():
                compile_stage(name)
        except NotCached:
            missing.append(name)
    return missing


def warm_up() -> None:
    """Compiles every kernel, or loads it from the cache, so that no later call waits for one."""
    for name in STAGES:
        compile_stage(name)
