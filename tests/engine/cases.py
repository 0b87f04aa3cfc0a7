"""Small data sets of three clear clusters, in which group j belongs to cluster j % 3."""

import numpy as np

PRESETS = ("default", "paper")
CENTRES = np.array([[5.0, 0.0], [0.0, 5.0], [0.0, 0.0]])
RATES = 2 + 10 * np.eye(3)
TOPICS = (0.02 + np.repeat(np.eye(3), 4, axis=1)) / 4.24


def points(n_groups=18, n_points=30, seed=0, apart=1.0):
    random = np.random.default_rng(seed)
    return [random.normal(apart * CENTRES[j % 3], 1, (n_points, 2)) for j in range(n_groups)]


def counts(n_groups=18, n_points=30, seed=0, apart=1.0, times=1.0):
    random, rates = np.random.default_rng(seed), times * (2 + apart * (RATES - 2))
    return [random.poisson(rates[j % 3], (n_points, 3)).astype(float) for j in range(n_groups)]


def _words(random, cluster, size, apart):
    chances = apart * TOPICS[cluster] + (1 - apart) / 12
    return [f"t{token:02}" for token in random.choice(12, size, p=chances)]


def tokens(n_groups=18, n_tokens=60, seed=0, apart=1.0):
    random = np.random.default_rng(seed)
    return [_words(random, j % 3, n_tokens, apart) for j in range(n_groups)]


def sentences(n_groups=18, n_sentences=10, seed=0, apart=1.0):
    random = np.random.default_rng(seed)
    return [[_words(random, j % 3, 5, apart) for _ in range(n_sentences)] for j in range(n_groups)]


# For each kind of fit: what makes its groups, and its parameters.
KINDS = {
    "isotropic": (points, {"covariance": "isotropic"}),
    "diagonal": (points, {"covariance": "diagonal"}),
    "full": (points, {"covariance": "full"}),
    "poisson": (counts, {"family": "poisson"}),
    "tokens": (tokens, {}),
    "sentences": (sentences, {}),
}


def partition(labels):
    """The labels renamed in order of first appearance."""
    names = {}
    return [names.setdefault(label, len(names)) for label in list(labels)]


def assert_true_clusters(labels, skip=0):
    """All groups but the first `skip` are clustered as they were generated."""
    assert partition(labels[skip:]) == partition(np.arange(len(labels))[skip:] % 3)
