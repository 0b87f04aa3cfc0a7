"""Many starts of different kinds, with the losers dropped early."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mct_engine.arrays import Ints
from mct_engine.search.sample import Candidate, Sample
from mct_engine.search.vectors import best_kmeans, spectral_embedding
from mct_engine.search.views import View
from mct_engine.workers.base import Workers


@dataclass(frozen=True)
class Search:
    sample: Sample
    views: list[View]
    threads: Workers
    n_global: int
    n_init: int
    max_iter: int
    seed: int

    def random(self, *purpose: int) -> np.random.Generator:
        """Each task has its own stream, so the order in which threads run cannot matter."""
        return np.random.default_rng([self.seed, *purpose])


def start_labels(number: int, search: Search, n_clusters: int) -> Ints:
    view, random = search.views[number % len(search.views)], search.random(1, number)
    if not view.spectral or number >= len(search.views):
        return best_kmeans(view.vectors, n_clusters, random, 2)
    labels = np.full(len(search.sample), -1)
    rows, embedded = spectral_embedding(view.vectors, n_clusters, random)
    labels[rows] = best_kmeans(embedded, n_clusters, random, 3)
    return labels


def race(search: Search, n_clusters: int) -> Candidate:
    sample, threads = search.sample, search.threads
    starts = threads.gather(start_labels, range(search.n_init), search, n_clusters)
    steps = min(4, search.max_iter)
    field = threads.gather(
        lambda labels: sample.improve(sample.seed(labels, n_clusters, search.n_global), steps),
        starts,
    )
    field = sorted(field, key=lambda c: c.value)[:2]
    field = threads.gather(lambda c: sample.improve(c.clusters, min(20, search.max_iter)), field)
    return min(field, key=lambda c: c.value)
