"""Numbers and categories together: a numeric family times one categorical for each column.

KL adds over the factors, so their moments are simply stacked: the numeric ones, then each
column's level shares. A blank adds to no share, and so to no cost.
"""

import numpy as np

from mct_engine.arrays import Floats, Ints, offsets_of
from mct_engine.families.base import PointFamily
from mct_engine.families.categorical import SKETCH, token_signs
from mct_engine.rows import DenseRows, Rows

_REACH = 2**0.5  # Gives an even yes-or-no column the variance of a standardised feature.
_EXACT_LEVELS = 16  # More levels than this are sketched, in as many dimensions, for k-means.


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
        self._starts = offsets_of(sizes)[:-1]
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

    def _slots(self, points: Floats) -> Ints:
        """Each value's place among all levels, or one past the last for a blank."""
        codes = points[:, self.n_features :] + self._starts
        return np.where(np.isnan(codes), len(self.frequencies), codes).astype(np.intp)

    def statistics(self, points: Floats) -> Floats:
        slots, first = self._slots(points), self.numeric.width
        known = slots < len(self.frequencies)
        statistics = np.empty((len(points), self.width))
        statistics[:, :first] = self.numeric.statistics(points[:, : self.n_features])
        smoothing = self.ridge * self.frequencies
        statistics[:, first:] = smoothing if known.all() else known[:, self._columns] * smoothing
        cells = slots + (first + self.width * np.arange(len(points)))[:, None]
        statistics.reshape(-1)[cells[known]] += 1 - self.ridge
        return statistics

    def positions(self, points: Floats) -> Floats:
        count = len(self.frequencies)
        if count <= _EXACT_LEVELS:
            vectors = np.eye(count)
        else:
            vectors = (
                token_signs(np.arange(count))[:, SKETCH - _EXACT_LEVELS :] / _EXACT_LEVELS**0.5
            )
        # Centred, so that a blank lies at its column's mean.
        means = np.add.reduceat(vectors * self.frequencies[:, None], self._starts)
        vectors = np.pad(_REACH * (vectors - means[self._columns]), ((0, 1), (0, 0))).astype("f")
        levels = sum(vectors.take(slots, axis=0) for slots in self._slots(points).T)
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
