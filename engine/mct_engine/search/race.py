"""Many starts of different kinds, with the losers dropped early."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mct_engine.arrays import Ints
from mct_engine.neighbours.boundaries import usual_count
from mct_engine.neighbours.graph import Graph
from mct_engine.search.sample import Candidate
from mct_engine.search.setting import MANY_CLUSTERS, Search
from mct_engine.solver.objective import Clusters
from mct_engine.vectors import best_kmeans

_GRAPH_GROUPS = 2000
_COOLING = (2.5,) * 6 + (3.5,) * 3 + (8.0,) * 3


def start_labels(number: int, search: Search, n_clusters: int) -> Ints:
    """k-means on each view in turn. Every fourth start clusters a view's graph instead."""
    views, random = search.views.starts, search.random(1, number)
    if number % 4 < 3 or len(search.sample) < 3 * n_clusters:
        return best_kmeans(views[(number - number // 4) % len(views)], n_clusters, random, 2)
    rows = np.sort(random.permutation(len(search.sample))[: max(_GRAPH_GROUPS, 3 * n_clusters)])
    graph = Graph(views[number // 4 % len(views)][rows], usual_count(len(rows), n_clusters))
    labels = np.full(len(search.sample), -1)
    labels[rows] = best_kmeans(graph.eigenvectors(n_clusters, random), n_clusters, random, 2)
    return labels


def _partition(labels: Ints) -> bytes:
    """The same for two labellings that differ only in their names."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return first[codes].tobytes()


def leaders(field: Iterable[Candidate], count: int) -> list[Candidate]:
    """The best candidates, one for each distinct partition."""
    best: dict[bytes, Candidate] = {}
    for candidate in sorted(field, key=lambda candidate: candidate.rank):
        best.setdefault(_partition(candidate.labels), candidate)
    return list(best.values())[:count]


def aligned(search: Search, n_clusters: int) -> Search:
    """Starts all clusters from one mixture, if they do as well that way.

    Groups often hold the same many types, in other shares. Clusters that start apart then lump the
    types differently, and the luckiest takes every group.
    """
    sample = search.sample
    if search.n_global == 1 or n_clusters == 1 or sample.objective.published:
        return search
    labels = start_labels(0, search, n_clusters)
    strengths = sample.objective.strengths(sample.block.sizes)
    apart = sample.seed(labels, n_clusters, search.n_global)
    costs = sample.compare(apart).values @ strengths
    single = search.improve(apart.take(np.argsort(costs)[:1]), 4).clusters
    together = single.take(np.zeros(n_clusters, np.int64))

    def cost(clusters: Clusters) -> float:
        values = sample.compare(sample.hold(clusters, labels, 2)).values
        return float(values[labels, np.arange(len(labels))] @ strengths)

    own, shared = search.threads.gather(cost, (apart, together))
    return search.starting_from(single) if shared <= own else search


def race(search: Search, n_clusters: int) -> Candidate:
    sample, threads = search.sample, search.threads

    def begin(labels: Ints) -> Candidate:
        return search.improve(sample.seed(labels, n_clusters, search.n_global), 3)

    def finish(candidate: Candidate) -> Candidate:
        return search.improve(sample.cool(candidate.clusters, _COOLING), 6)

    if n_clusters == 1:
        return begin(np.zeros(len(sample), np.int64))
    # Among many clusters, the luck of a start averages out, and the moves mend each one's faults.
    n_starts = search.n_init if n_clusters <= MANY_CLUSTERS else (search.n_init + 3) // 4
    starts = threads.gather(start_labels, range(n_starts), search, n_clusters)
    field = threads.gather(begin, list({_partition(labels): labels for labels in starts}.values()))
    field = leaders(field, max(2, n_starts // 4))
    plain = field[0]
    search.advance(0.4)
    if len(field) > 1 or n_starts == 1 or not plain.converged:
        field = threads.gather(finish, field)
    # Annealing can merge clusters that differ subtly, so the best plain start stays in the race.
    return leaders([plain, *field], 1)[0]
