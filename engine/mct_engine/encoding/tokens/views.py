"""Groups of tokens as vectors: latent semantic analysis of tf-idf, at several ranks."""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats
from mct_engine.encoding.base import View
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.rows import SparseRows
from mct_engine.vectors import orthonormal, unit_rows


def token_views(
    mixtures: LocalMixtures, sizes: Floats, n_clusters: int, random: Generator
) -> list[View]:
    rows = mixtures.moments.rows
    assert isinstance(rows, SparseRows)
    shape = (len(rows.base_weights), len(rows.base))
    local = sparse.csr_array((np.maximum(rows.values, 0), rows.columns, rows.pointers), shape=shape)
    table = (mixtures.averager() @ local).tocsr()
    table.data = np.log1p(table.data * np.repeat(sizes, np.diff(table.indptr)))
    groups_with = np.bincount(table.indices, minlength=shape[1])
    table.data *= (1 + np.log((1 + len(sizes)) / (1 + groups_with)))[table.indices]
    lengths = np.sqrt((table * table).sum(axis=1))
    table.data /= np.repeat(np.maximum(lengths, 1e-12), np.diff(table.indptr))
    table = table.astype(np.float32)

    rank = min(2 * n_clusters + 12, *table.shape)
    basis = random.normal(size=(len(sizes), rank))
    for _ in range(4):
        basis = orthonormal((table @ (table.T @ basis.astype(np.float32))).astype(float))
    projected = (table.T @ basis.astype(np.float32)).astype(float)
    values, axes = np.linalg.eigh(projected.T @ projected)
    topics = (basis @ (axes * np.sqrt(np.maximum(values, 0))))[:, ::-1]
    ranks = (2 * n_clusters, n_clusters + 1, rank)
    views = [View(unit_rows(topics[:, :count])) for count in ranks]
    return [*views, View(views[2].vectors, spectral=True)]
