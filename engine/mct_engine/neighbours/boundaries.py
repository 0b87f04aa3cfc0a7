"""Moving the boundaries between clusters to where groups are sparse.

Likelihood cuts a long or bent cluster in the middle. A graph of neighbours cuts at the gaps, but
alone it cannot tell which differences matter. So the clusters choose the metric, and the graph
then moves their boundaries.
"""

import numpy as np
from numpy.random import Generator

from mct_engine.arrays import Floats, Ints
from mct_engine.neighbours.graph import Graph, members, nearest
from mct_engine.vectors import best_kmeans, shrunk, spread, squared_distances, whitening

_SPHERE = 0.3  # The least share of a sphere in a metric, which then never just repeats its labels.
_SMOOTHING = 8  # Steps over the graph: they draw a dense region together, and keep it in its place.


def usual_count(n_groups: int, n_clusters: int) -> int:
    """The root of a cluster's size, the usual rate for nearest neighbours."""
    return int(np.clip((n_groups / n_clusters) ** 0.5 + 1, 3, 20))


def _share(residuals: Floats, least: float) -> float:
    """Few groups in many dimensions say little of a covariance, so it is shrunk further."""
    n, d = residuals.shape
    return least + (1 - least) * d / (d + n / 2)


def _rounding(residuals: Floats) -> Floats:
    return whitening(residuals.T @ residuals / len(residuals), _share(residuals, _SPHERE))


def _means(vectors: Floats, labels: Ints) -> Floats:
    each = members(labels, labels.max() + 1)
    return each.T @ vectors / np.maximum(each.sum(axis=0), 1)[:, None]


def cluster_metric(vectors: Floats, labels: Ints) -> Floats:
    """Shrinks the directions in which a cluster's own groups differ."""
    return _rounding(vectors - _means(vectors, labels)[labels])


def local_metric(vectors: Floats, count: int) -> Floats:
    """Shrinks the directions in which neighbours differ. It needs no clusters."""
    near = nearest(vectors, vectors, count + 1)[:, 1:]
    return _rounding(vectors - vectors[near].mean(axis=1))


def graph_of(vectors: Floats, labels: Ints, count: int) -> Graph:
    """The neighbours under these clusters' own metric."""
    return Graph(vectors @ cluster_metric(vectors, labels), count)


def moved(vectors: Floats, labels: Ints, k: int, count: int, random: Generator) -> Ints:
    """k-means from these clusters, where the graph has drawn dense regions together."""
    rounded = vectors @ cluster_metric(vectors, labels)
    graph = Graph(rounded, count)
    both = graph.smooth(rounded, _SMOOTHING), graph.eigenvectors(k, random)
    drawn = np.hstack([one / spread(one) for one in both])
    for _ in range(10):
        labels = _nearest_mean(drawn, labels)
    return graph_of(vectors, labels, count).diffuse(labels, k)


def _nearest_mean(vectors: Floats, labels: Ints) -> Ints:
    used = np.unique(labels)
    return used[squared_distances(_means(vectors, labels)[used], vectors).argmin(axis=0)]


def afresh(vectors: Floats, k: int, count: int, random: Generator) -> Ints:
    """Clusters from the vectors alone: k-means that learns its metric as it goes."""
    labels = best_kmeans(vectors @ local_metric(vectors, count), k, random, 4)
    for _ in range(5):
        labels = _nearest_mean(vectors @ cluster_metric(vectors, labels), labels)
    return labels


def tightness(vectors: Floats, labels: Ints) -> float:
    """The log likelihood a group, under Gaussian clusters that share one covariance."""
    residuals = vectors - _means(vectors, labels)[labels]
    covariance = shrunk(residuals.T @ residuals / len(residuals), _share(residuals, 0.1))
    shares = np.unique(labels, return_counts=True)[1] / len(labels)
    return float(shares @ np.log(shares) - 0.5 * np.linalg.slogdet(covariance)[1])
