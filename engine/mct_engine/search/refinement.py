"""From the mixtures' clusters to those that the neighbours refine, and their own mixtures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.neighbours import boundaries
from mct_engine.neighbours.landmarks import Landmarks, relative_costs
from mct_engine.search.sample import Candidate
from mct_engine.search.setting import Search
from mct_engine.search.views import rank_for
from mct_engine.solver.confidence import typical_temperature
from mct_engine.solver.objective import Clusters
from mct_engine.vectors import principal_axes, spread

# Under this temperature, sampling explains about half of how a cluster's groups differ. The
# mixtures are then close to the true model, and noisy neighbours would only blur their answer.
_WELL_FITTED = 2.5
_COSTS = 0.5  # The spread of a group's costs to the clusters, beside 1 for its views.
_CLEARLY = 0.25  # Nats a group, by which a fresh start must beat the one from the mixtures.


@dataclass(frozen=True)
class Refined:
    clusters: Clusters
    landmarks: Landmarks
    labels: Ints


def refine(search: Search, candidate: Candidate, neighbours: int | str) -> Refined | None:
    """None where the mixtures' own answer stands."""
    sample, k = search.sample, len(candidate.clusters)
    relative = sample.objective.relative_strengths(sample.block.sizes)
    if k == 1 or neighbours == 0:
        return None
    if neighbours == "auto" and typical_temperature(candidate.odds.T, relative) < _WELL_FITTED:
        return None
    vectors = _space(search, candidate.evidence.T)[0]
    distinct, twin = _distinct(vectors)
    if len(distinct) < 3 * k:
        return None
    count = _count(neighbours, len(distinct), k)
    vectors, labels = vectors[distinct] - vectors.mean(axis=0), candidate.labels[distinct]
    graph = boundaries.graph_of(vectors, labels, count)
    if not (cut := graph.cut(labels)):
        return None
    # Boundaries that the neighbours bear out give way only to a far clearer gap.
    borne_out = (graph.diffuse(labels, k) != labels).sum() <= 1
    labels = _moved(search, vectors, labels, k, count)
    if borne_out and boundaries.graph_of(vectors, labels, count).cut(labels) > cut / 2:
        return None
    labels, found = labels[twin], len(np.unique(labels))
    unchanged = len(np.unique(labels * k + candidate.labels)) == len(np.unique(candidate.labels))
    if found < k or unchanged:
        return None
    return anchor(search, labels, candidate.clusters.weights.shape[1], neighbours)


def anchor(search: Search, labels: Ints, n_global: int, neighbours: int | str) -> Refined:
    """Mixtures for these very clusters, and the landmarks that keep their groups in them."""
    sample, k = search.sample, int(labels.max()) + 1
    clusters = sample.hold(sample.seed(labels, k, n_global), labels, 2)
    evidence = sample.compare(clusters).evidence.T
    vectors, axes = _space(search, evidence)
    distinct = _distinct(vectors)[0]
    metric = boundaries.cluster_metric(vectors[distinct], labels[distinct])
    axes = axes @ metric
    landmarks = Landmarks(
        search.views.fingerprinter,
        axes[:-k],
        axes[-k:],
        vectors[distinct] @ metric,
        labels[distinct],
        _count(neighbours, len(distinct), k),
        typical_temperature(evidence, sample.objective.relative_strengths(sample.block.sizes)),
    )
    return Refined(clusters, landmarks, labels)


def _distinct(vectors: Floats) -> tuple[Ints, Ints]:
    """Identical groups would fill each other's lists of neighbours, so they count once."""
    rounded = vectors[:, :4].round(4)
    return np.unique(rounded, axis=0, return_index=True, return_inverse=True)[1:]


def _count(neighbours: int | str, n_groups: int, k: int) -> int:
    count = boundaries.usual_count(n_groups, k) if neighbours == "auto" else int(neighbours)
    return max(1, min(count, n_groups - 2))


def _space(search: Search, evidence: Floats) -> tuple[Floats, Floats]:
    """Each group's views and costs in one short vector, and the axes that give it."""
    sample, k = search.sample, evidence.shape[1]
    costs = relative_costs(evidence, sample.objective.strengths(sample.block.sizes))
    scales = np.append(search.views.scales, np.full(k, _COSTS / spread(costs)))
    every = np.hstack([*search.views.each, costs]) * scales
    axes = principal_axes(every, rank_for(k), search.random(3))
    return every @ axes, scales[:, None] * axes


def _moved(search: Search, vectors: Floats, labels: Ints, k: int, count: int) -> Ints:
    """Where the likelihood fits badly, its clusters are no good start. So a second goes without."""

    def attempt(fresh: bool) -> tuple[float, Ints]:
        random = search.random(4, fresh)
        start = boundaries.afresh(vectors, k, count, random) if fresh else labels
        end = boundaries.moved(vectors, start, k, count, random)
        return boundaries.tightness(vectors, end) - fresh * _CLEARLY, end

    return max(search.threads.gather(attempt, (False, True)), key=lambda one: one[0])[1]
