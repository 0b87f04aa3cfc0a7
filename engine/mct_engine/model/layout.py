"""Positions for the map of groups.

Clusters are placed by how alike they are. A group lies around its cluster, further out the less
typical it is, and drawn toward its second-best cluster: halfway, where the two tie.
"""

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.model.fitted import Assignments, GroupScores

_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


def map_of(assignments: Assignments, scores: GroupScores) -> Floats:
    labels, distances = assignments.cluster, scores.distances
    sizes = np.bincount(labels, minlength=distances.shape[1])
    radii = np.sqrt((sizes / sizes.sum() + 0.1 / len(sizes)) / 1.1)
    anchors = _anchors(labels, distances, sizes, radii)
    order = np.lexsort((assignments.distance, labels))
    ranks = np.empty(len(labels))
    ranks[order] = np.arange(len(labels)) - (np.cumsum(sizes) - sizes)[labels[order]]
    # A sunflower's spiral spreads the members evenly; the stretch thins out the edge.
    depth = (ranks + 0.5) / sizes[labels]
    reach = 0.36 * radii[labels] * np.sqrt(-np.log(1 - 0.96 * depth))
    offsets = reach[:, None] * _directions(ranks * _GOLDEN_ANGLE)
    return _pulls(scores.odds) @ anchors + offsets


def _pulls(odds: Floats) -> Floats:
    """Weights on the two best clusters: equal at a tie, and nearly all on the first at a typical
    lead. Clusters that overlap then run into each other on the map."""
    if odds.shape[1] == 1:
        return np.ones_like(odds)
    ranked = np.partition(odds, -2, axis=1)
    best, second = ranked[:, -1:], ranked[:, -2:-1]
    typical = max(float(np.median(best - second)), 1.0)
    pulls = np.where(odds >= second, np.exp(2.5 * (odds - best) / typical), 0.0)
    return pulls / pulls.sum(axis=1, keepdims=True)


def _directions(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _anchors(labels: Ints, distances: Floats, sizes: Ints, radii: Floats) -> Floats:
    """Classical scaling of the distances between clusters, then pushed apart until none overlap."""
    n = len(sizes)
    sums = np.stack([np.bincount(labels, column, n) for column in distances.T], axis=1)
    mean = sums / np.maximum(sizes, 1)[:, None]
    excess = np.maximum(mean - np.diag(mean)[:, None], 0)
    gaps = np.sqrt(excess + excess.T)
    centring = np.eye(n) - 1 / n
    values, axes = np.linalg.eigh(-0.5 * centring @ gaps @ centring)
    anchors = np.zeros((n, 2))
    anchors[:, : min(n, 2)] = (axes * np.sqrt(np.maximum(values, 0)))[:, :-3:-1]
    anchors *= np.where(anchors[:1] > 0, -1, 1) / max(float(np.abs(anchors).max()), 1e-12)
    anchors += 1e-3 * _directions(np.arange(n) * _GOLDEN_ANGLE)
    room = 1.15 * (radii[:, None] + radii)
    for _ in range(60):
        apart = anchors[:, None] - anchors
        length = np.linalg.norm(apart, axis=2) + np.diag(np.full(n, np.inf))
        anchors += 0.4 * (np.maximum(room / length - 1, 0)[:, :, None] * apart).sum(axis=1)
    return anchors
