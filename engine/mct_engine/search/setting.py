"""What every stage of the search shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mct_engine.encoding.base import View
from mct_engine.search.sample import Candidate, Sample
from mct_engine.solver.objective import Clusters
from mct_engine.workers.base import Workers


@dataclass(frozen=True)
class Search:
    sample: Sample
    views: list[View]
    threads: Workers
    advance: Callable[[float], None]
    n_global: int
    n_init: int
    max_iter: int
    seed: int

    def random(self, *purpose: int) -> np.random.Generator:
        """Each task has its own stream, so the order in which threads run cannot matter."""
        return np.random.default_rng([self.seed, *purpose])

    def improve(self, clusters: Clusters, iterations: int) -> Candidate:
        return self.sample.improve(clusters, min(iterations, self.max_iter))
