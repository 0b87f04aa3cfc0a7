"""Numbers and categories together: a numeric family times one categorical for each column.

KL adds over the factors, so their moments are simply stacked: the numeric ones, then each
column's level shares. A blank adds to no share, and so to no cost.
"""

from functools import cached_property

import numpy as np

from mct_engine.arrays import Floats, Ints, offsets_of
from mct_engine.compiled import kernel
from mct_engine.families.base import PointFamily
from mct_engine.families.categorical import SKETCH, token_signs
from mct_engine.rows import DenseRows, Rows

# How far a level lies from the origin, in a feature's standard deviations. A cluster's component
# takes a local one whole, so k-means should part levels before it parts values.
_REACH = 2.5


class Product(PointFamily):
    """A point is its numbers, then each column's level, or NaN. Column c has `sizes[c]` levels.

    `ridge` is the share of each value that is spread over its column's `frequencies`, toward
    which cluster components are shrunk with `shrinkage` pseudo-points.
    """

    def __init__(
        self, numeric: PointFamily, sizes: Ints, frequencies: Floats, ridge: float, shrinkage: float
    ) -> None:
        self._numeric, self.sizes, self.frequencies = numeric, sizes, frequencies
        self.ridge, self.shrinkage = ridge, shrinkage
        self.n_features, self.width = numeric.n_features, numeric.width + len(frequencies)
        self._bounds = offsets_of(sizes)
        self._starts = self._bounds[:-1]
        self._columns = np.repeat(np.arange(len(sizes)), sizes)

    @property
    def numeric(self) -> PointFamily:
        return self._numeric

    def split(self, moments: Floats) -> tuple[Floats, Floats]:
        """The numeric moments, and the levels'."""
        return moments[:, : self.numeric.width], moments[:, self.numeric.width :]

    def _present(self, levels: Floats) -> Floats:
        """Beside each level, the sum over its column."""
        return np.add.reduceat(levels, self._starts, axis=1)[:, self._columns]

    def _shares(self, levels: Floats, prior: float = 1e-30) -> Floats:
        return (levels + prior * self.frequencies) / (self._present(levels) + prior)

    def unsmoothed(self, levels: Floats) -> Floats:
        """The shares among the values that are not blank, without the ridge."""
        shares = (self._shares(levels) - self.ridge * self.frequencies) / (1 - self.ridge)
        return np.where(shares > 1e-9, shares, 0.0)

    def statistics(self, points: Floats) -> Floats:
        numbers = self.numeric.statistics(points[:, : self.n_features])
        codes = np.ascontiguousarray(points[:, self.n_features :], np.float32)
        smoothing = self.ridge * self.frequencies
        return _stacked(np.ascontiguousarray(numbers), codes, self._bounds, smoothing, self.ridge)

    @cached_property
    def _vectors(self) -> Floats:
        """A short vector for each level. A column's are centred, so that a blank lies at 0."""
        count, width = len(self.frequencies), int(np.clip(2 * len(self.sizes), 10, SKETCH))
        vectors = np.eye(count) if count <= width else token_signs(np.arange(count))[:, -width:]
        shares = self.frequencies[:, None]
        vectors = vectors - np.add.reduceat(vectors * shares, self._starts)[self._columns]
        # Each column gets the variance that it has in `locate`, whatever the sketch's luck.
        sketched = self._present((shares * vectors**2).sum(axis=1)[None])
        exact = self._present((shares * (1 - shares)).T)
        return np.array(vectors * _REACH * np.sqrt(exact / (sketched + 1e-12)).T, np.float32)

    def positions(self, points: Floats) -> Floats:
        codes = np.ascontiguousarray(points[:, self.n_features :], np.float32)
        levels = _summed(codes, self._bounds, self._vectors)
        return np.hstack([self.numeric.positions(points[:, : self.n_features]), levels])

    def locate(self, rows: Rows) -> Floats:
        numbers, levels = self.split(rows.values)
        centred = _REACH * (levels - self._present(levels) * self.frequencies)
        return np.hstack([self.numeric.locate(DenseRows(numbers)), centred], dtype=np.float32)

    def sharpened(self, moments: Floats) -> Floats:
        numbers, levels = self.split(moments)
        return np.hstack([self.numeric.sharpened(numbers), levels])

    def variances(self, moments: Floats) -> Floats:
        return self.numeric.variances(self.split(moments)[0])

    def profiles(self, moments: Floats) -> list[Floats]:
        numbers, levels = self.split(moments)
        return [*self.numeric.profiles(numbers), np.sqrt(self._shares(levels))]

    def _log_ratios(self, levels: Floats) -> Floats:
        return np.log(self._shares(levels) / self.frequencies)

    def natural(self, moments: Floats) -> tuple[Floats, Floats]:
        numbers, levels = self.split(moments)
        natural, log_partition = self.numeric.natural(numbers)
        return np.hstack([natural, self._log_ratios(levels)]), log_partition

    def negentropy(self, moments: Floats) -> Floats:
        numbers, levels = self.split(moments)
        own = np.einsum("mq,mq->m", levels, self._log_ratios(levels))
        return self.numeric.negentropy(numbers) + own

    def moments(self, natural: Floats) -> Floats:
        numbers, levels = self.split(natural)
        shares = self._shares(np.exp(levels) * self.frequencies)
        return np.hstack([self.numeric.moments(numbers), shares])

    def estimate(self, totals: Floats, mass: Floats, previous: Floats | None) -> Floats:
        numbers, levels = self.split(totals)
        before = None if previous is None else self.split(previous)[0]
        estimated = self.numeric.estimate(numbers, mass, before)
        return np.hstack([estimated, self._shares(levels, self.shrinkage)])

    def penalty(self, moments: Floats) -> float:
        numbers, levels = self.split(moments)
        divergence = -float((self._log_ratios(levels) @ self.frequencies).sum())
        return self.numeric.penalty(numbers) + self.shrinkage * divergence


@kernel
def _stacked(
    numbers: Floats, codes: Floats, bounds: Ints, smoothing: Floats, ridge: float
) -> Floats:
    first = numbers.shape[1]
    statistics = np.empty((len(numbers), first + len(smoothing)))
    for i in range(len(numbers)):
        row, levels = statistics[i], statistics[i, first:]
        for p in range(first):
            row[p] = numbers[i, p]
        for q in range(len(smoothing)):
            levels[q] = smoothing[q]
        for c in range(codes.shape[1]):
            if np.isnan(codes[i, c]):
                for q in range(bounds[c], bounds[c + 1]):
                    levels[q] = 0.0
            else:
                levels[bounds[c] + int(codes[i, c])] += 1 - ridge
    return statistics


@kernel
def _summed(codes: Floats, bounds: Ints, vectors: Floats) -> Floats:
    sums = np.zeros((len(codes), vectors.shape[1]), np.float32)
    for i in range(len(codes)):
        for c in range(codes.shape[1]):
            if not np.isnan(codes[i, c]):
                level = np.uint64(bounds[c] + int(codes[i, c]))
                for f in range(vectors.shape[1]):
                    sums[i, f] += vectors[level, f]
    return sums
