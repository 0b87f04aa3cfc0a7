"""Quick clustering and factoring of plain vectors.

scikit-learn's versions cost several times more at these sizes, and their threads change rounding.
"""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats, Ints

_RANK_MARGIN = 8


def unit_rows(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)


def squared_distances(centres: Floats, vectors: Floats) -> Floats:
    """Shape (centres, vectors), each column short of its vector's own squared length."""
    distances = (-2 * centres) @ vectors.T
    distances += np.einsum("kd,kd->k", centres, centres)[:, None]
    return distances


def kmeans(
    vectors: Floats, k: int, random: Generator, rounds: int = 12
) -> tuple[Ints, Floats, float]:
    """Labels, centres and inertia, from a greedy k-means++ start."""
    vectors = np.asarray(vectors, np.float32)
    centres, labels = _seeds(vectors, k, random), np.full(len(vectors), -1)
    for _ in range(rounds):
        distances = vectors @ (-2 * centres.T)
        distances += np.einsum("kd,kd->k", centres, centres)
        before, labels = labels, distances.argmin(axis=1)
        if (before == labels).all():
            break
        ones, starts = np.ones(len(vectors), np.float32), np.arange(len(vectors) + 1)
        members = sparse.csc_array((ones, labels, starts), (k, len(vectors)))
        counts = np.bincount(labels, minlength=k)[:, None].astype(np.float32)
        centres = np.where(counts > 0, members @ vectors / np.maximum(counts, 1), centres)
    return labels, centres, float(distances[np.arange(len(vectors)), labels].sum())


def _seeds(vectors: Floats, k: int, random: Generator) -> Floats:
    if len(vectors) > (enough := max(2000, 20 * k)):
        vectors = vectors[np.sort(random.permutation(len(vectors))[:enough])]
    lengths = np.einsum("nd,nd->n", vectors, vectors)
    chosen = [int(random.integers(len(vectors)))]
    nearest = np.maximum(squared_distances(vectors[chosen], vectors)[0] + lengths, 0)
    for _ in range(k - 1):
        running = np.cumsum(nearest, dtype=float)
        tries = np.searchsorted(running, random.random(2 + int(np.log(k))) * running[-1])
        reach = np.clip(squared_distances(vectors[tries], vectors) + lengths, 0, nearest)
        best = reach.sum(axis=1).argmin()
        chosen.append(int(tries[best]))
        nearest = reach[best]
    return vectors[chosen]


def best_kmeans(vectors: Floats, k: int, random: Generator, tries: int) -> Ints:
    return min((kmeans(vectors, k, random) for _ in range(tries)), key=lambda run: run[2])[0]


def principal_components(vectors: Floats, rank: int) -> Floats:
    centred = np.asarray(vectors - vectors.mean(axis=0), np.float32)
    if min(centred.shape) <= rank:
        return centred
    if centred.shape[1] > len(centred):
        values, axes = np.linalg.eigh(centred @ centred.T)
        return axes[:, : -rank - 1 : -1] * np.sqrt(np.maximum(values[: -rank - 1 : -1], 0))
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, : -rank - 1 : -1]


def orthonormal(columns: Floats) -> Floats:
    """A basis of the columns' span, through their small Gram matrix: far quicker than QR."""
    values, axes = np.linalg.eigh(columns.T @ columns)
    return columns @ (axes / np.sqrt(np.maximum(values, 1e-12 * values[-1] + 1e-30)))


def leading_axes(
    table: Floats | sparse.csr_array, rank: int, random: Generator, without: Floats | None = None
) -> tuple[Floats, Floats]:
    """The leading left singular vectors and values, leaving out the right vector `without`."""
    size = min(rank + 8, *table.shape)
    right = random.normal(size=(table.shape[1], size))
    for _ in range(5):
        if without is not None:
            right -= np.outer(without, without @ right)
        left = orthonormal((table @ right.astype(table.dtype)).astype(float))
        right = (table.T @ left.astype(table.dtype)).astype(float)
    values, turns = np.linalg.eigh(right.T @ right)
    return (left @ turns)[:, : -rank - 1 : -1], np.sqrt(np.maximum(values[: -rank - 1 : -1], 0))


def singular_axes(table: Floats | sparse.csr_array, rank: int, random: Generator) -> Floats:
    """The leading right singular vectors, (columns, rank), by subspace iteration."""
    rank = min(rank, *table.shape)
    if table.shape[1] <= 8 * _RANK_MARGIN + rank:
        dense = table.toarray() if isinstance(table, sparse.csr_array) else table
        return np.linalg.eigh(dense.T @ dense)[1][:, : -rank - 1 : -1]
    basis = random.standard_normal((table.shape[1], rank + _RANK_MARGIN), np.float32)
    for _ in range(3):
        basis = orthonormal((table.T @ (table @ basis)).astype(float)).astype(np.float32)
    projected = table @ basis
    return basis @ np.linalg.eigh(projected.T @ projected)[1][:, : -rank - 1 : -1]


def principal_axes(vectors: Floats, rank: int, random: Generator) -> Floats:
    """Shape (columns, at most `rank`). Vectors that are short enough keep their own axes."""
    if vectors.shape[1] <= rank:
        return np.eye(vectors.shape[1], dtype=np.float32)
    return singular_axes(np.asarray(vectors - vectors.mean(axis=0), np.float32), rank, random)


def shrunk(covariance: Floats, share: float) -> Floats:
    """Moved `share` of the way to a sphere of the same size."""
    sphere = (covariance.diagonal().mean() + 1e-12) * np.eye(len(covariance))
    return (1 - share) * covariance + share * sphere


def whitening(covariance: Floats, share: float, floor: float = 1e-12) -> Floats:
    """The symmetric matrix that makes the shrunk covariance the identity."""
    values, axes = np.linalg.eigh(shrunk(covariance, share))
    return (axes / np.sqrt(np.maximum(values, floor))) @ axes.T


def spread(vectors: Floats) -> float:
    """The root mean square distance from their mean, and never 0."""
    return max(float(vectors.var(axis=0).sum()) ** 0.5, 1e-3)
