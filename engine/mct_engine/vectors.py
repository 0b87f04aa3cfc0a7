"""Quick clustering and factoring of plain vectors.

scikit-learn's versions cost several times more at these sizes, and their threads change rounding.
"""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats, Ints

_SPECTRAL_ROWS = 2000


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
    centres, labels = vectors[chosen], np.full(len(vectors), -1)
    for _ in range(rounds):
        distances = vectors @ (-2 * centres.T) + np.einsum("kd,kd->k", centres, centres)
        before, labels = labels, distances.argmin(axis=1)
        if (before == labels).all():
            break
        members = np.zeros((k, len(vectors)), np.float32)
        members[labels, np.arange(len(vectors))] = 1
        counts = np.bincount(labels, minlength=k)[:, None].astype(np.float32)
        centres = np.where(counts > 0, members @ vectors / np.maximum(counts, 1), centres)
    return labels, centres, float(distances[np.arange(len(vectors)), labels].sum())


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


def spectral_embedding(vectors: Floats, k: int, random: Generator) -> tuple[Ints, Floats]:
    """The rows used, and their k leading eigenvectors of the nearest-neighbour graph."""
    rows = np.sort(random.permutation(len(vectors))[:_SPECTRAL_ROWS])
    chosen, n = np.asarray(vectors[rows], np.float32), len(rows)
    count = min(max(2, min(10, n // k)), n)
    distances = chosen @ (-2 * chosen.T)
    distances += np.einsum("nd,nd->n", chosen, chosen)
    reach = np.partition(distances, count - 1, axis=1)[:, count - 1 : count]
    ends = np.divmod(np.flatnonzero(distances <= reach), n)
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(n, n))
    graph = graph + graph.T
    scale = sparse.diags_array(graph.sum(axis=1) ** -0.5)
    graph = (scale @ graph @ scale).tocsr()
    # Subspace iteration, unlike Lanczos, finds the repeated eigenvalues of a broken graph.
    basis = random.normal(size=(n, min(n, k + 6)))
    for _ in range(6):
        previous, basis = basis, graph @ basis
        for _ in range(7):  # Chebyshev's recurrence damps all eigenvalues below 0.9.
            previous, basis = basis, (2 / 0.9) * (graph @ basis) - previous
        basis = orthonormal(basis)
    axes = np.linalg.eigh(basis.T @ (graph @ basis))[1][:, -k:]
    return rows, unit_rows(basis @ axes)
