"""Views of groups of points: their shape, where their mass lies, and how it is shifted there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats, Ints, owners_of
from mct_engine.compiled import kernel
from mct_engine.encoding.fingerprints import RANK, Fingerprinter
from mct_engine.families import PointFamily
from mct_engine.families.gaussian import FullGaussian
from mct_engine.groups import Packed
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.rows import DenseRows
from mct_engine.stored import Stored, require
from mct_engine.vectors import kmeans, principal_axes, squared_distances, whitening

# Sizes, set by what a fit can afford. Scores change little at half or twice of any.
_TRAINING, _CODES, _CELLS, _KNOTS, _MARGINS = 4000, 96, 12, 9, 64
_PSEUDO_POINTS = 2.0  # Average ones, which steady the views of small groups.
_ARRAYS = ("axes", "knots", "codes", "cells", "cell_scales", "within", "softness")
_triangle = cache(np.tril_indices)


@dataclass(frozen=True)
class PointFingerprinter(Fingerprinter):
    family: PointFamily
    projections: tuple[Floats, ...]  # From each long description to its view.
    axes: Floats  # (located width, r): at most RANK coordinates for each local component.
    knots: Floats  # (columns, _KNOTS): quantiles of the leading located columns.
    codes: Floats  # (any, r): a fine codebook.
    cells: Floats  # (any, r): a coarse one,
    cell_scales: Floats  # (any, r, r): and what makes each of its cells round.
    within: Floats  # (d, d): what makes the average group round.
    softness: Floats  # (2,): the squared reach of a code, and of a cell.

    @classmethod
    def fit(
        cls,
        family: PointFamily,
        mixtures: LocalMixtures,
        sizes: Floats,
        n_clusters: int,
        random: Generator,
    ) -> tuple[Self, list[Floats]]:
        located = family.locate(mixtures.moments.rows)
        some = located[random.permutation(len(located))[:_TRAINING]]
        axes = principal_axes(some, RANK, random)
        training = some @ axes
        knots = np.quantile(some[:, :_MARGINS], np.linspace(0, 1, _KNOTS), axis=0).T
        codes, cells = (
            kmeans(training, max(2, min(count, len(training) // 8)), random, rounds=4)[1]
            for count in (_CODES, _CELLS)
        )
        # A code reaches to the next few; a cell is as wide as its own points lie.
        gaps = np.sort(_distances(codes, codes), axis=0)[min(4, len(codes) - 1)]
        softness = np.array([np.median(gaps), _distances(cells, training).min(axis=0).mean()])
        softness = np.maximum(softness / 2, 1e-4)
        scales = []
        for cell, share in zip(cells, _shares(cells, training, softness[1]), strict=True):
            offsets = training - cell
            scatter = (offsets.T * share) @ offsets / max(share.sum(), 1e-6)
            scales.append(whitening(scatter, 0.1, floor=1e-3) * share.mean() ** 0.5)
        moments = (mixtures.averager() @ mixtures.moments.rows.values).astype(float)
        covariances = _moments(family, mixtures, moments, located @ axes)[1]
        within = whitening(covariances.mean(axis=0), 0.1, floor=1e-3)
        arrays = (axes, knots, codes, cells, np.array(scales), within, softness)
        plain = cls(family, (), *(array.astype(float) for array in arrays))
        described = plain._describe(mixtures, sizes)
        projections = tuple(principal_axes(one, RANK, random).astype(float) for one in described)
        views = [one @ axes for one, axes in zip(described, projections, strict=True)]
        return replace(plain, projections=projections), views

    def views(self, mixtures: LocalMixtures, sizes: Floats) -> list[Floats]:
        described = self._describe(mixtures, sizes)
        return [one @ axes for one, axes in zip(described, self.projections, strict=True)]

    @property
    def width(self) -> int:
        return sum(axes.shape[1] for axes in self.projections)

    def _describe(self, mixtures: LocalMixtures, sizes: Floats) -> list[Floats]:
        rows, average = mixtures.moments.rows, mixtures.averager()
        located = self.family.locate(rows).astype(rows.values.dtype)
        positions = located @ self.axes.astype(located.dtype)
        doubt = _PSEUDO_POINTS / np.maximum(sizes, 1.0)
        moments = (average @ rows.values).astype(float)
        means, covariances = _moments(self.family, mixtures, moments, positions)
        centres, round_means = average @ positions, means @ self.within
        variances = np.maximum(np.einsum("jdd->jd", covariances), 0)
        floor = 0.1 / np.maximum((self.within**2).sum(axis=1), 1e-12)
        return [
            _shape(round_means, self.within.T @ covariances @ self.within, doubt),
            np.sqrt(average @ _shares(self.codes, positions, self.softness[0]).T),
            *self.family.profiles(moments),
            _dependence(covariances, doubt),
            np.hstack([centres, 0.5 * np.log(variances + floor)]),
            self._shifts(mixtures, positions, doubt),
            round_means,
            np.sqrt(self._margins(mixtures, located)),
        ]

    def _shifts(self, mixtures: LocalMixtures, positions: Floats, doubt: Floats) -> Floats:
        """How far each group's part of a cell lies from the cell's centre, and its share."""
        shares = _shares(self.cells, positions, self.softness[1]) * mixtures.weights
        count, owners = len(shares), owners_of(mixtures.offsets)
        pairs = owners[:, None] + np.arange(count) * len(doubt)
        adder = sparse.csc_array(
            (shares.T.ravel(), pairs.ravel(), np.arange(len(pairs) + 1) * count)
        )
        sums = adder @ np.column_stack([positions, np.ones(len(positions))])
        sums = sums.reshape(count, len(doubt), -1)
        mass = sums[..., -1:]
        moved = (sums[..., :-1] - mass * self.cells[:, None]) @ self.cell_scales
        found = np.concatenate([moved / (mass + doubt[:, None]), 2 * np.sqrt(mass)], axis=2)
        return found.swapaxes(0, 1).reshape(len(doubt), -1)

    def _margins(self, mixtures: LocalMixtures, located: Floats) -> Floats:
        """A histogram of each column."""
        columns = np.ascontiguousarray(located[:, : len(self.knots)], np.float32)
        weights, knots = mixtures.weights.astype(float), np.array(self.knots, order="C")
        counts = _histograms(columns, weights, mixtures.offsets, knots)
        return np.maximum(counts.reshape(len(counts), -1), 0) + 1e-6

    def save(self) -> Packed:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        arrays |= {f"view{number}": axes for number, axes in enumerate(self.projections)}
        return {"shapes": {name: array.shape for name, array in arrays.items()}}, arrays

    @classmethod
    def load(cls, stored: Stored, family: PointFamily) -> Self:
        shapes = stored.fields["shapes"]
        arrays = [stored.array(name, *shapes[name]) for name in _ARRAYS]
        names = [f"view{number}" for number in range(len(shapes) - len(_ARRAYS))]
        loaded = cls(family, tuple(stored.array(name, *shapes[name]) for name in names), *arrays)
        require(loaded.knots.shape[1:] == (_KNOTS,), "the fingerprints' knots are off")
        # Shapes that do not agree with each other fail here, and not in a prediction.
        probe = family.estimate(np.zeros((1, family.width)), np.zeros(1), None)
        views = loaded.views(LocalMixtures.single(DenseRows(probe)), np.ones(1))
        require(np.isfinite(np.hstack(views)).all(), "the fingerprints are not finite")
        return loaded


def _distances(codes: Floats, positions: Floats) -> Floats:
    return squared_distances(codes, positions) + np.einsum("nd,nd->n", positions, positions)


def _shares(codes: Floats, positions: Floats, softness: float) -> Floats:
    """Each position spread over the codes near it, shape (codes, n)."""
    nearness = squared_distances(codes.astype(positions.dtype), positions)
    nearness -= nearness.min(axis=0)
    nearness *= -1 / float(softness)
    np.exp(np.maximum(nearness, -20, out=nearness), out=nearness)
    nearness /= nearness.sum(axis=0)
    return nearness


def _moments(
    family: PointFamily, mixtures: LocalMixtures, moments: Floats, positions: Floats
) -> tuple[Floats, Floats]:
    """Each group's mean and covariance: exact where the family keeps them, else of its parts."""
    numeric = family.numeric
    if isinstance(numeric, FullGaussian) and numeric.n_features:
        means, packed = numeric.split(moments[:, : numeric.width])
        return means, numeric.unpack(packed)
    average, positions = mixtures.averager(), positions.astype(float)
    means = average @ positions
    offsets = positions - means[owners_of(mixtures.offsets)]
    return means, np.stack([average @ (offsets * one[:, None]) for one in offsets.T], axis=1)


def _dependence(covariances: Floats, doubt: Floats) -> Floats:
    """The covariance's logarithm. It shows which features move together, wherever they lie."""
    values, axes = np.linalg.eigh(covariances.astype(np.float64))
    logarithms = np.log(np.maximum(values, 0) + doubt[:, None] + 1e-3)
    rows, columns = _triangle(values.shape[1])
    matrices = (axes * logarithms[:, None]) @ axes.mT
    return matrices[:, rows, columns] * np.where(rows == columns, 1, 2**0.5)


def _shape(means: Floats, covariances: Floats, doubt: Floats) -> Floats:
    """A Gaussian in log-Cholesky coordinates, where a thin direction counts like a wide one."""
    d = means.shape[1]
    blur = doubt + 0.02 + 1e-5 * (np.einsum("jdd->j", covariances) + (means**2).sum(axis=1))
    factors = np.linalg.cholesky(covariances + blur[:, None, None] * np.eye(d))
    roots = np.sqrt(np.einsum("jdd->jd", factors))
    rows, columns = _triangle(d, -1)
    leaning = factors[:, rows, columns] / (roots[:, rows] * roots[:, columns])
    return np.hstack([8**0.5 * np.log(roots), leaning, means / roots])


@kernel
def _histograms(values: Floats, weights: Floats, offsets: Ints, knots: Floats) -> Floats:
    """A value's weight is split between the two knots around it. Equal knots count as one."""
    counts = np.zeros((len(offsets) - 1, values.shape[1], _KNOTS))
    slopes = np.empty(knots.shape)
    for f in range(len(knots)):
        for k in range(_KNOTS - 1):
            gap = knots[f, k + 1] - knots[f, k]
            slopes[f, k] = 1 / gap if gap > 0 else 0.0
    for j in range(len(counts)):
        for i in range(offsets[j], offsets[j + 1]):
            for f in range(values.shape[1]):
                place = 0.0
                for k in range(_KNOTS - 1):
                    place += min(max((values[i, f] - knots[f, k]) * slopes[f, k], 0.0), 1.0)
                below = int(place) if place < _KNOTS - 2 else _KNOTS - 2
                counts[j, f, below] += weights[i] * (1 - (place - below))
                counts[j, f, below + 1] += weights[i] * (place - below)
    return counts
