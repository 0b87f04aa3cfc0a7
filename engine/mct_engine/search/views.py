"""Several descriptions of each group as one vector. Each kind of view finds different clusters."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats
from mct_engine.families import Family, PointFamily
from mct_engine.local.rows import SparseRows
from mct_engine.local.tokens import token_signs
from mct_engine.search.vectors import (
    kmeans,
    orthonormal,
    principal_components,
    squared_distances,
    unit_rows,
)
from mct_engine.solver.block import Block

_RANK = 32


@dataclass(frozen=True)
class View:
    vectors: Floats  # (J, any)
    spectral: bool = False  # Whether to cluster its neighbour graph rather than the vectors.


def _averager(block: Block) -> sparse.csr_array:
    """(J, n): averages local components within their groups."""
    weights = block.mixtures.weights.astype(np.float32)
    return sparse.csr_array((weights, np.arange(len(weights)), block.mixtures.offsets))


def component_positions(block: Block, family: Family) -> Floats:
    """Local components as vectors, from which a cluster's components are seeded."""
    rows = block.mixtures.moments.rows
    if isinstance(rows, SparseRows):
        return unit_rows(rows.dot(token_signs(np.arange(family.width)).T.astype(float)).T)
    assert isinstance(family, PointFamily)
    return family.positions(rows.values[:, : family.n_features]).astype(np.float32)


def views_of(block: Block, family: Family, n_clusters: int, random: Generator) -> list[View]:
    """The most promising first. The leading one also guides the splitting of clusters."""
    if isinstance(family, PointFamily):
        views = _point_views(block, family, random)
    else:
        views = _token_views(block, n_clusters, random)
    if block.context:
        context = block.context
        entries = (context.values, context.columns, context.pointers)
        levels = sparse.csr_array(entries, shape=(len(block), len(context.base))).toarray()
        both = [_unit_variance(views[0].vectors), 0.7 * _unit_variance(levels)]
        views.insert(2, View(principal_components(np.hstack(both), _RANK)))
    return views


def _unit_variance(vectors: Floats) -> Floats:
    return vectors / max(float(vectors.var(axis=0).sum()) ** 0.5, 1e-12)


def _point_views(block: Block, family: PointFamily, random: Generator) -> list[View]:
    average, positions = _averager(block), component_positions(block, family)
    moments = (average @ block.mixtures.moments.rows.values).astype(float)
    means = moments[:, : family.n_features]
    centres = average @ positions
    spreads = np.sqrt(np.maximum(average @ positions**2 - centres**2, 0))
    summary = np.hstack([centres, spreads, np.sqrt(np.maximum(family.variances(moments), 0))])

    if positions.shape[1] > 2 * _RANK:
        positions = positions @ random.normal(size=(positions.shape[1], 2 * _RANK)).astype("f")
    pairs = positions[random.integers(len(positions), size=(2, 1000))]
    width = max(float(np.median(np.linalg.norm(pairs[0] - pairs[1], axis=1))) / 2, 1e-3)
    phases = positions @ (random.normal(size=(positions.shape[1], 96)) / width).astype("f")
    kernel_means = np.hstack([average @ np.cos(phases), average @ np.sin(phases)])

    training = positions[random.permutation(len(positions))[:3000]]

    def histogram(n_codes: int, softness: float | None) -> Floats:
        """Each group's shares of a codebook. Square roots give rare codes their due."""
        count = min(n_codes, max(2, len(training) // 8))
        _, codebook, inertia = kmeans(training, count, random, rounds=4)
        if softness is None:  # As wide as the codes' own cells.
            softness = (inertia + float((training**2).sum())) / len(training) + 1e-6
        nearness = squared_distances(codebook, positions)
        nearness -= nearness.min(axis=0)
        nearness = np.exp(np.maximum(nearness / np.float32(-abs(softness)), -30))
        return np.sqrt(average @ (nearness / nearness.sum(axis=0)).T)

    histograms = histogram(64, width**2 / 8)
    summary, kernel_means, histograms = (
        principal_components(view, _RANK) for view in (summary, kernel_means, histograms)
    )
    return [
        View(histograms),
        View(summary),
        View(kernel_means, spectral=True),
        *map(View, family.profiles(means)),
        View(histograms, spectral=True),
        View(histogram(12, None)),
        View(kernel_means),
    ]


def _token_views(block: Block, n_clusters: int, random: Generator) -> list[View]:
    """Latent semantic analysis of tf-idf, at several ranks."""
    rows = block.mixtures.moments.rows
    assert isinstance(rows, SparseRows)
    shape = (len(rows.base_weights), len(rows.base))
    local = sparse.csr_array((np.maximum(rows.values, 0), rows.columns, rows.pointers), shape=shape)
    table = (_averager(block) @ local).tocsr()
    table.data = np.log1p(table.data * np.repeat(block.sizes, np.diff(table.indptr)))
    groups_with = np.bincount(table.indices, minlength=shape[1])
    table.data *= (1 + np.log((1 + len(block)) / (1 + groups_with)))[table.indices]
    lengths = np.sqrt((table * table).sum(axis=1))
    table.data /= np.repeat(np.maximum(lengths, 1e-12), np.diff(table.indptr))
    table = table.astype(np.float32)

    rank = min(2 * n_clusters + 12, *table.shape)
    basis = random.normal(size=(len(block), rank))
    for _ in range(4):
        basis = orthonormal((table @ (table.T @ basis.astype(np.float32))).astype(float))
    projected = (table.T @ basis.astype(np.float32)).astype(float)
    values, axes = np.linalg.eigh(projected.T @ projected)
    topics = (basis @ (axes * np.sqrt(np.maximum(values, 0))))[:, ::-1]
    ranks = (2 * n_clusters, n_clusters + 1, rank)
    views = [View(unit_rows(topics[:, :count])) for count in ranks]
    return [*views, View(views[2].vectors, spectral=True)]
