"""Example data: the paper's two synthetic studies, and scikit-learn's digits."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, offsets_of
from mct_engine.groups import PointGroups, TokenGroups
from mct_engine.mixtures.mixture import Mixture

# Bars 0 to 4 are the rows of a 5 × 5 grid, and 5 to 9 its columns. The paper has every two
# clusters share exactly two bars, which five clusters on ten bars cannot do. These use all ten
# bars, and share two in as many pairs as that allows.
CLUSTER_BARS = ((0, 1, 2, 5), (0, 1, 3, 6), (0, 1, 4, 7), (0, 1, 8, 9), (0, 2, 3, 4))


def _ids(count: int) -> list[str]:
    return [f"g{j + 1:0{len(str(count))}}" for j in range(count)]


def _labels(random: np.random.Generator, n_groups: int, n_clusters: int) -> Ints:
    return random.permutation(np.arange(n_groups) % n_clusters)


def gaussian_clusters() -> list[Mixture]:
    """Six mixtures of three Gaussians. All have mean 0, so only their shape tells them apart."""
    triangle = 2 * np.pi * np.arange(3) / 3
    shapes = [
        10 * np.column_stack([np.sin(triangle + turn), np.cos(triangle + turn)])
        for turn in np.pi / 2 * np.arange(4)
    ]
    shapes += [np.outer([-1, 0, 1], direction) for direction in ((8, 8), (8, -8))]
    return [Mixture.gaussian(np.ones(3), means, np.ones(3)) for means in shapes]


def gaussian_study(
    seed: int = 0, n_groups: int = 100, n_points: int = 500
) -> tuple[PointGroups, list[str]]:
    """The paper's continuous study: groups, and each one's true cluster."""
    random = np.random.default_rng(seed)
    labels = _labels(random, n_groups, 6)
    means = np.array([mixture.means for mixture in gaussian_clusters()])
    points = means[np.repeat(labels, n_points), random.integers(3, size=n_groups * n_points)]
    points += random.normal(size=points.shape)
    groups = PointGroups(_ids(n_groups), np.arange(n_groups + 1) * n_points, points, ["x", "y"])
    return groups, [f"shape {label + 1}" for label in labels]


def bar_topics() -> Floats:
    """Each bar's probabilities over the 25 cells."""
    rows = np.repeat(np.eye(5), 5, axis=1)
    return np.vstack([rows, np.tile(np.eye(5), 5)]) / 5


def bars_study(
    seed: int = 0, n_groups: int = 500, n_observations: int = 100, n_tokens: int = 1
) -> tuple[TokenGroups, list[str]]:
    """The paper's discrete study. An observation is `n_tokens` cells drawn from one bar."""
    random = np.random.default_rng(seed)
    labels = _labels(random, n_groups, 5)
    picks = random.integers(4, size=(n_groups, n_observations))
    counts = random.multinomial(
        n_tokens, bar_topics()[np.array(CLUSTER_BARS)[labels[:, None], picks]]
    )
    several = n_tokens > 1
    table = sparse.csr_array(counts.reshape(-1, 25) if several else counts.sum(axis=1), dtype=float)
    offsets = np.arange(n_groups + 1) * (n_observations if several else 1)
    cells = [f"r{row}c{column}" for row in range(1, 6) for column in range(1, 6)]
    groups = TokenGroups(_ids(n_groups), offsets, table, cells, several)
    return groups, [f"bars {label + 1}" for label in labels]


def digits(seed: int = 0) -> tuple[PointGroups, list[str]]:
    """Each digit as its inked pixels, weighted by intensity, in an order that `seed` shuffles.

    Collected and labelled by E. Alpaydin and C. Kaynak (UCI Machine Learning Repository).
    """
    from sklearn.datasets import load_digits

    loaded = load_digits()
    order = np.random.default_rng(seed).permutation(len(loaded.images))
    images = loaded.images[order]
    owner, row, column = np.nonzero(images)
    points = np.column_stack([column, 7 - row]).astype(float)
    offsets, weights = offsets_of(np.bincount(owner)), images[owner, row, column]
    groups = PointGroups(_ids(len(images)), offsets, points, ["x", "y"], weights)
    return groups, [str(digit) for digit in loaded.target[order]]
