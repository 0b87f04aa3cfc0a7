"""Preparing a process to run the engine."""

from functools import cache

import numpy as np

from mct_engine.estimator import MCT
from mct_engine.workers.cpus import available_cpus, serial_blas

__all__ = ["available_cpus", "serial_blas", "warm_up"]


@cache
def warm_up() -> None:
    """Compiles every kernel, or loads it from the cache, so that no later call waits for one."""
    random = np.random.default_rng(0)
    points = [random.normal(j % 2 * 3, 1, (20, 2)) for j in range(8)]
    sentences = [[[str(t) for t in random.integers(j % 2 + 4, size=3)]] * 2 for j in range(8)]
    for groups in (points, sentences):
        for settings in ({"zeta": 1.0}, {"preset": "paper", "lambda_global": 1e-3}):
            MCT(2, max_iter=2, n_init=1, n_threads=1, **settings).fit(groups)  # type: ignore[arg-type]
    wide = [random.normal(5 * j, 1, (20, 20)) for j in range(4)]
    MCT(4, max_iter=2, n_init=1, n_threads=1).fit(wide)
