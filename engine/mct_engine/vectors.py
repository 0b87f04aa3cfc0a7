"""Quick clustering and factoring of plain vectors.

scikit-learn's versions cost several times more at these sizes, and their threads change rounding.
"""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats, Ints
from mct_engine.compiled import kernel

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
    vectors = np.ascontiguousarray(vectors, np.float32)
    centres, labels, inertia = _seeds(vectors, k, random), np.full(len(vectors), -1, np.int32), 0.0
    for _ in range(rounds):
        inertia, moved = _lloyd_step(centres @ vectors.T, vectors, centres, labels)
        if not moved:
            break
    return labels.astype(np.int64), centres, inertia


@kernel
def _lloyd_step(
    products: Floats, vectors: Floats, centres: Floats, labels: Ints
) -> tuple[float, int]:
    """Updates the labels, then the centres. Returns the inertia, and how many labels changed."""
    (k, d), n = centres.shape, len(vectors)
    least, best = np.full(n, np.inf, np.float32), np.zeros(n, np.int32)
    for c in range(k):
        length, row, label = np.float32(0), products[c], np.int32(c)
        for f in range(d):
            length += centres[c, f] * centres[c, f]
        for i in range(n):
            distance = length - row[i] - row[i]
            best[i] = label if distance < least[i] else best[i]
            least[i] = distance if distance < least[i] else least[i]
    sums, counts, inertia, moved = np.zeros((k, d), np.float32), np.zeros(k), 0.0, 0
    for i in range(n):
        inertia, moved, labels[i] = inertia + least[i], moved + (labels[i] != best[i]), best[i]
        counts[best[i]] += 1
        total, vector = sums[best[i]], vectors[i]
        for f in range(d):
            total[f] += vector[f]
    for c in range(k):
        for f in range(d if counts[c] else 0):
            centres[c, f] = sums[c, f] / counts[c]
    return inertia, moved


def _seeds(vectors: Floats, k: int, random: Generator) -> Floats:
    if len(vectors) > (enough := max(2000, 20 * k)):
        vectors = vectors[np.sort(random.permutation(len(vectors))[:enough])]
    lengths = np.einsum("nd,nd->n", vectors, vectors)
    # One product of these gives whole squared distances.
    left = np.column_stack([-2 * vectors, lengths, np.ones_like(lengths)])
    right = np.vstack([vectors.T, np.ones_like(lengths), lengths])
    chosen = [int(random.integers(len(vectors)))]
    nearest = np.maximum(left[chosen[0]] @ right, 0)
    for draws in random.random((k - 1, 2 + int(np.log(k)))):
        running = nearest.cumsum(dtype=float)
        tries = running.searchsorted(draws * running[-1])
        reach = np.minimum(left[tries] @ right, nearest)
        best = reach.sum(axis=1).argmin()
        chosen.append(int(tries[best]))
        nearest = np.maximum(reach[best], 0)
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
