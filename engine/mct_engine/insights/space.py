"""The groups' vectors, and what follows from them: distances, neighbours and the map."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mct_engine.arrays import Floats, Ints, scatter
from mct_engine.errors import InvalidInput

MAX_DISTANCES = 20_000
_LANDMARKS = 256
_CHUNK = 1024
_EXACT_GROUPS = 16_000  # Up to here, comparing all pairs takes seconds.
_TREES = 6


@dataclass(frozen=True, eq=False)
class Space:
    vectors: Floats  # (J, rank)

    def distances(self) -> Floats:
        from scipy.spatial.distance import pdist, squareform

        if len(self.vectors) > MAX_DISTANCES:
            raise InvalidInput(
                f"The table of distances is limited to {MAX_DISTANCES:,} groups, and this fit has "
                f"{len(self.vectors):,}. Ask for the groups' nearest `neighbours` instead."
            )
        return squareform(pdist(self.vectors))

    def nearest(self, j: int, count: int) -> tuple[Ints, Floats]:
        """The positions of the groups nearest to group j, and their distances."""
        own = self.vectors[j].astype(float)
        gaps = np.concatenate([_lengths(part - own) for part in _chunks(self.vectors)])
        gaps[j], count = np.inf, min(count, len(gaps) - 1)
        near = np.flatnonzero(gaps <= np.partition(gaps, count)[count])
        near = near[np.argsort(gaps[near], kind="stable")[:count]]
        return near, gaps[near]

    def all_nearest(self, count: int) -> tuple[Ints, Floats]:
        """`nearest` for each group. Among many groups it searches the leaves of random trees,
        which takes J log J and can miss a neighbour."""
        n, random = len(self.vectors), np.random.default_rng(0)
        count, exact = min(count, n - 1), n <= _EXACT_GROUPS
        near, gaps = np.full((n, count), -1), np.full((n, count), np.inf)
        for _ in range(1 if exact else _TREES):
            for leaf in [np.arange(n)] if exact else self._leaves(np.arange(n), random):
                vectors = self.vectors[leaf] - self.vectors[leaf].mean(axis=0)
                for at in _chunks(np.arange(len(leaf))):
                    rows, squares = leaf[at], _squared(vectors[at], vectors)
                    squares[np.arange(len(at)), at] = np.inf
                    found = leaf[np.argpartition(squares, count, axis=1)[:, :count]]
                    apart = _lengths(self.vectors[found] - self.vectors[rows, None].astype(float))
                    apart[(found[:, :, None] == near[rows, None]).any(axis=2)] = np.inf
                    found, apart = np.hstack([near[rows], found]), np.hstack([gaps[rows], apart])
                    best = np.arange(len(at))[:, None], np.argsort(apart, axis=1)[:, :count]
                    near[rows], gaps[rows] = found[best], apart[best]
        return near, gaps

    def _leaves(self, rows: Ints, random: np.random.Generator) -> Iterator[Ints]:
        if len(rows) <= _CHUNK:
            yield rows
            return
        one, other = self.vectors[random.choice(rows, 2)]
        for half in np.array_split(rows[np.argsort(self.vectors[rows] @ (one - other))], 2):
            yield from self._leaves(half, random)

    def map(self, rows: Ints | slice = slice(None)) -> Floats:
        """Positions whose distances are closest, in squares, to the groups' own (metric scaling).

        Unlike t-SNE or UMAP it opens no gap that the distances lack. Landmarks are laid out
        first, and each group is then placed by its distances to them.
        """
        landmarks, places, axes = self._landmarks
        pieces = []
        for vectors in _chunks(self.vectors[rows]):
            wanted = np.sqrt(_squared(vectors, landmarks))
            nearest = wanted.argmin(axis=1)
            start = places[nearest] + (vectors - landmarks[nearest]) @ axes.T
            pieces.append(_scale(wanted, start, places, steps=8))
        return np.concatenate(pieces).astype(float)

    @cached_property
    def _landmarks(self) -> tuple[Floats, Floats, Floats]:
        """Their vectors, their places, and the two principal axes that those start from."""
        order = np.argsort(self.vectors[:, 0])  # So that the groups' order cannot change the map.
        landmarks = self.vectors[order[np.argsort(scatter(np.arange(len(order))))[:_LANDMARKS]]]
        centred = landmarks - landmarks.mean(axis=0)
        axes = np.linalg.svd(centred, full_matrices=False)[2]
        axes = np.pad(axes, [(0, 1), (0, 0)])[:2]
        axes *= np.where(centred[0] @ axes.T < 0, -1, 1)[:, None]  # LAPACK's signs are arbitrary.
        places = centred @ axes.T
        wanted = np.sqrt(_squared(centred, centred))
        for _ in range(40):
            places = _scale(wanted, places, places, steps=1)
        return landmarks, places, axes


def _scale(wanted: Floats, places: Floats, anchors: Floats, steps: int) -> Floats:
    """Guttman's update: each place moves to the mean of where each centred anchor would have it."""
    for _ in range(steps):
        across, along = (places[:, axis, None] - anchors[:, axis] for axis in (0, 1))
        stretch = wanted / np.sqrt(across * across + along * along + np.float32(1e-20))
        sums = [np.einsum("jl,jl->j", stretch, gaps) for gaps in (across, along)]
        places = np.column_stack(sums) / len(anchors)
    return places


def _chunks(values: Floats) -> Iterator[Floats]:
    return (values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK))


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...r,...r->...", vectors, vectors))


def _squared(first: Floats, second: Floats) -> Floats:
    squares = first @ (-2 * second.T)
    squares += np.einsum("jr,jr->j", first, first)[:, None]
    squares += np.einsum("jr,jr->j", second, second)
    return np.maximum(squares, 0, out=squares)
