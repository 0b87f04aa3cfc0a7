"""Generated groups whose true clusters are known, for benchmarks and tests."""

import numpy as np
from scipy import sparse

from mct_engine import Mixture, PointGroups, TokenGroups
from mct_engine.arrays import Floats, Ints


def packed(points: Floats, n_groups: int) -> PointGroups:
    offsets = np.arange(n_groups + 1) * (len(points) // n_groups)
    return PointGroups([f"g{j}" for j in range(n_groups)], offsets, points)


def true_mixtures(
    n_clusters: int, n_features: int = 2, spread: float = 3.0, seed: int = 0
) -> list[Mixture]:
    """The clusters behind `mixture_groups`: three unit Gaussians each."""
    means = np.random.default_rng(seed).normal(0, spread, (n_clusters, 3, n_features))
    return [Mixture.gaussian(np.ones(3), centres, np.ones(3)) for centres in means]


def mixture_groups(
    n_clusters: int,
    n_groups: int,
    n_points: int,
    n_features: int = 2,
    spread: float = 3.0,
    seed: int = 0,
    part: int = 0,
) -> tuple[PointGroups, Ints]:
    """Groups, and their clusters. Another `part` gives more groups of the same clusters."""
    means = np.array([one.means for one in true_mixtures(n_clusters, n_features, spread, seed)])
    random = np.random.default_rng([seed, part])
    labels = random.permutation(np.arange(n_groups) % n_clusters)
    points = np.empty((n_groups * n_points, n_features))
    random.standard_normal(out=points)
    for j, label in enumerate(labels):
        points[j * n_points : (j + 1) * n_points] += means[label, random.integers(3, size=n_points)]
    return packed(points, n_groups), labels


def topic_groups(
    n_clusters: int, n_groups: int, n_tokens: int, n_distinct: int, seed: int = 0
) -> tuple[TokenGroups, Ints]:
    """Each cluster tilts the same Zipf-like frequencies in its own way."""
    random = np.random.default_rng(seed)
    zipf = (np.arange(n_distinct) + 50) ** -0.8
    topics = random.lognormal(0, 1.2, (n_clusters, n_distinct)) * zipf
    labels = random.permutation(np.arange(n_groups) % n_clusters)
    tokens = np.empty((n_groups, n_tokens), np.int32)
    for cluster, topic in enumerate(topics):
        size = ((labels == cluster).sum(), n_tokens)
        tokens[labels == cluster] = random.choice(n_distinct, size, p=topic / topic.sum())
    entries = (np.ones(tokens.size), tokens.ravel(), np.arange(n_groups + 1) * n_tokens)
    counts = sparse.csr_array(entries, shape=(n_groups, n_distinct))
    counts.sum_duplicates()
    ids, vocabulary = [f"g{j}" for j in range(n_groups)], [f"t{v}" for v in range(n_distinct)]
    return TokenGroups(ids, np.arange(n_groups + 1), counts, vocabulary), labels


def subtle_groups(
    difference: str, n_features: int, n_groups: int = 40, seed: int = 0
) -> tuple[PointGroups, Ints]:
    """Groups of 2,000 standard normal points. Half have a "shift" of 0.2 in one feature, or a
    "rare" 2% of their points 4 standard deviations away."""
    random = np.random.default_rng(seed)
    labels = random.permutation(np.arange(n_groups) % 2)
    points = random.standard_normal((n_groups, 2000, n_features))
    change = 0.2 if difference == "shift" else 4.0 * (random.random((n_groups, 2000)) < 0.02)
    points[:, :, 0] += labels[:, None] * change
    return packed(points.reshape(-1, n_features), n_groups), labels
