"""The graph of nearest neighbours."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats, Ints
from mct_engine.compiled import kernel
from mct_engine.vectors import orthonormal, unit_rows

_CHUNK = 128  # Queries whose distances stay in the cache.
_BUNDLE = 16
_ONE_WAY = 0.2  # The weight of a link that is not returned: mostly a stray's, or a hub's.
_TELEPORT = 0.05  # Of each degree, spread over all pairs, so that no small clique looks isolated.
_RESTART = 0.1  # A diffusing label returns to its start this often, so it travels ten links.


class Targets:
    """Vectors laid out once, so that a few queries at a time are quick too."""

    def __init__(self, vectors: Floats, count: int) -> None:
        self._centre, self._count = vectors.mean(axis=0), min(count, len(vectors))
        vectors = vectors - self._centre
        right = np.vstack([-2 * vectors.T, np.einsum("nd,nd->n", vectors, vectors)])
        # The nearest targets lie in the bundles that have the least minima, so only those are read.
        self._depth = max(1, min(_BUNDLE, len(vectors) // (8 * self._count)))
        self._right = np.pad(right.astype(np.float32), ((0, 0), (0, -len(vectors) % self._depth)))
        self._right[-1, len(vectors) :] = np.finfo(np.float32).max

    def nearest(self, queries: Floats) -> Ints:
        """Each query's `count` nearest, the nearest first."""
        left = np.column_stack([queries - self._centre, np.ones(len(queries))]).astype(np.float32)
        found = np.zeros((len(queries), self._count), np.int64)
        for start in range(0, len(queries), _CHUNK):
            distances = left[start : start + _CHUNK] @ self._right
            distances = distances.reshape(len(distances), self._depth, -1)
            least = distances.min(axis=1)
            bounds = np.partition(least, self._count - 1, axis=1)[:, self._count - 1].copy()
            _keep_least(distances, least, bounds, found[start : start + _CHUNK])
        return found


def nearest(queries: Floats, targets: Floats, count: int) -> Ints:
    return Targets(targets, count).nearest(queries)


@kernel
def _keep_least(distances: Floats, least: Floats, bounds: Floats, found: Ints) -> None:
    kept, width = np.empty(found.shape[1], distances.dtype), least.shape[1]
    for i in range(len(distances)):
        kept[:] = np.inf
        for bundle in range(width):
            for j in range(distances.shape[1] if least[i, bundle] <= bounds[i] else 0):
                value, at = distances[i, j, bundle], len(kept) - 1
                if value <= bounds[i] and value < kept[at]:
                    while at > 0 and kept[at - 1] > value:
                        kept[at], found[i, at] = kept[at - 1], found[i, at - 1]
                        at -= 1
                    kept[at], found[i, at] = value, j * width + bundle


def members(labels: Ints, k: int) -> Floats:
    """One row a label, with a 1 in its column."""
    return np.eye(k, dtype=np.float32)[labels]


class Graph:
    """Links each of two or more vectors to its `count` nearest, the nearer the more strongly."""

    def __init__(self, vectors: Floats, count: int) -> None:
        near = nearest(vectors, vectors, count + 1)[:, 1:]
        n, count = near.shape
        weights = np.tile((np.arange(count, dtype=np.float32) + 2) ** -0.5, n)
        chosen = sparse.csr_array((weights, near.ravel(), np.arange(n + 1) * count), (n, n))
        self.links = (_ONE_WAY * (chosen + chosen.T) + chosen.multiply(chosen.T).sqrt()).tocsr()
        self.degrees = self.links.sum(axis=1)

    @cached_property
    def _walk(self) -> sparse.csr_array:
        return (sparse.diags_array(1 / self.degrees) @ self.links).tocsr()

    def smooth(self, values: Floats, steps: int) -> Floats:
        """Each row replaced by the mean of its neighbours', so many times."""
        values = values.astype(np.float32)
        for _ in range(steps):
            values = self._walk @ values
        return values

    def diffuse(self, labels: Ints, k: int) -> Ints:
        """Each vector takes the label that reaches it most. No cluster loses all its members."""
        start = members(labels, k)
        # Halfway between equal votes for groups and for clusters: large ones then swallow less.
        votes = start = start / np.sqrt(np.maximum(start.sum(axis=0), 1))
        for _ in range(15):
            votes = (1 - _RESTART) * (self._walk @ votes) + _RESTART * start
        moved = votes.argmax(axis=1)
        while (lost := ~np.isin(labels, moved)).any():
            moved[lost] = labels[lost]
        return moved

    def eigenvectors(self, k: int, random: Generator) -> Floats:
        """The k leading ones of the normalised graph, as rows of unit length."""
        n, extra = len(self.degrees), _TELEPORT * self.degrees.mean()
        scale = (self.degrees + extra) ** -0.5
        links = (sparse.diags_array(scale) @ self.links @ sparse.diags_array(scale)).tocsr()

        def times(basis: Floats) -> Floats:
            return links @ basis + np.outer(scale * (extra / n), scale @ basis)

        # Subspace iteration, unlike Lanczos, finds the repeated eigenvalues of a broken graph.
        basis = np.eye(n) if n <= 8 * k + 48 else random.standard_normal((n, k + 6), np.float32)
        for _ in range(5 if basis.shape[1] < n else 0):
            previous, basis = basis, times(basis) / 0.6
            for _ in range(6):  # Chebyshev's recurrence damps all eigenvalues below 0.6.
                previous, basis = basis, times(basis) * (2 / 0.6) - previous
            basis = orthonormal(basis.astype(float)).astype(np.float32)
        return unit_rows(basis @ np.linalg.eigh(basis.T @ times(basis))[1][:, -k:])

    def cut(self, labels: Ints) -> float:
        """The share of the links that join different clusters."""
        starts = np.repeat(labels, np.diff(self.links.indptr))
        crossing = self.links.data[starts != labels[self.links.indices]]
        return float(crossing.sum(dtype=float) / self.degrees.sum(dtype=float))

    def modularity(self, labels: Ints) -> float:
        """The share of the links that lie within clusters, less what chance would give."""
        volumes = np.bincount(labels, self.degrees)
        return 1 - self.cut(labels) - float(((volumes / volumes.sum()) ** 2).sum())
