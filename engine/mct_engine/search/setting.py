"""What every stage of the search shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mct_engine.arrays import Ints
from mct_engine.encoding.base import Encoder
from mct_engine.parameters import Parameters
from mct_engine.progress import Reporter
from mct_engine.search.sample import Candidate, Sample
from mct_engine.search.views import Views
from mct_engine.solver.objective import Clusters
from mct_engine.workers.base import Workers

MANY_CLUSTERS = 40
_USUAL_CLUSTERS = 12  # What the views allow for, where the count is open.


@dataclass(frozen=True)
class Search:
    sample: Sample
    views: Views
    threads: Workers
    advance: Callable[[float], None]
    n_global: int
    n_init: int
    max_iter: int
    seed: int

    @staticmethod
    def of(
        sample: Sample, encoder: Encoder, params: Parameters, threads: Workers, reporter: Reporter
    ) -> Search:
        expected = _USUAL_CLUSTERS if params.n_clusters == "auto" else params.n_clusters
        views = Views.of(sample.block, encoder, expected, np.random.default_rng([params.seed, 0]))
        settings = (params.n_global, params.n_init, params.max_iter, params.seed)
        return Search(sample, views, threads, reporter.advance, *settings)

    def random(self, *purpose: int) -> np.random.Generator:
        """Each task has its own stream, so the order in which threads run cannot matter."""
        return np.random.default_rng([self.seed, *purpose])

    def take(self, groups: Ints) -> Search:
        return replace(self, sample=self.sample.take(groups), views=self.views.take(groups))

    def starting_from(self, common: Clusters | None) -> Search:
        sample = self.sample
        return replace(self, sample=Sample(sample.block, sample.objective, sample.tol, common))

    def improve(self, clusters: Clusters, iterations: int) -> Candidate:
        return self.sample.improve(clusters, min(iterations, self.max_iter))
