"""Where each feature's bulk lies, so that a few wild values cannot set its scale."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask
from mct_engine.compiled import kernel
from mct_engine.encoding.points.checks import frozen, weighted_rows
from mct_engine.groups import PointGroups

_FENCE = 3.0  # Values further than this many ranges outside the bulk count as lying there.
_WILD = 200.0  # Values this many ranges outside the core are taken for mistakes,
_WILD_FENCE = 0.25  # and are fenced in closely.
_MOST_ROWS = 500
_MOST_GROUPS = 100
_WIDE = 64  # Past this many features, tails are kept short: they would cost more than the fit.


@dataclass(frozen=True)
class Tails:
    """Each feature's largest values, and the negatives of its smallest: (2, d, k), ascending."""

    rows: Floats
    groups: Floats  # The same, counting only each group's own largest and smallest.
    n_rows: int  # Of the whole data set.
    blanks: Ints  # (d,)
    n_groups: Ints  # (d,): those with a value.
    most: int  # Values that a tail may hold, beside the first one that is not in it.

    @staticmethod
    def of(part: PointGroups, n_rows: int) -> Tails:
        points, _, offsets = weighted_rows(part)
        points = frozen(points)
        d = points.shape[1]
        most = _MOST_ROWS if d <= _WIDE else max(8, 8000 // d)
        rows, blanks = _extremes(points, min(n_rows // 12, most) + 1)
        groups = np.sort(_group_extremes(points, offsets).transpose(1, 2, 0))
        n_groups = (groups[0] > -np.inf).sum(axis=1)
        return Tails(
            np.sort(rows),
            groups[..., -min(most, _MOST_GROUPS) - 1 :],
            n_rows,
            blanks,
            n_groups,
            most,
        )

    def __add__(self, other: Tails) -> Tails:
        rows = _merged(self.rows, other.rows, self.rows.shape[2])
        groups = _merged(self.groups, other.groups, min(self.most, _MOST_GROUPS) + 1)
        return Tails(
            rows,
            groups,
            self.n_rows,
            self.blanks + other.blanks,
            self.n_groups + other.n_groups,
            self.most,
        )

    @property
    def n_values(self) -> Ints:
        return self.n_rows - self.blanks

    def extremes(self) -> tuple[Floats, Floats]:
        return _range(self.rows, np.zeros_like(self.blanks))

    def _trimmed(self) -> tuple[Floats, Floats]:
        ignored = np.minimum(np.clip(self.n_values // 1000, 3, 200), self.n_values // 12)
        return _range(self.rows, ignored)

    @cached_property
    def _core(self) -> tuple[Floats, Floats]:
        """The range without many rows, or without a few whole groups: whichever is narrower."""
        low, high = _range(self.rows, self.n_values // 12)
        least, most = _range(self.groups, np.maximum(self.n_groups // 10, self.n_groups >= 4))
        return np.maximum(low, least), np.minimum(high, most)

    def _is_wild(self, least: Floats, most: Floats) -> Mask:
        low, high = self._core
        return (high > low) & (most - least > _WILD * (high - low))

    def flat(self) -> Mask:
        """Whether only a feature's tails vary, or nothing does."""
        low, high = self._trimmed()
        return ~(high > low)

    def bulk(self) -> tuple[Floats, Floats]:
        """The range without the tails; the whole range where only the tails vary."""
        ends = np.where(self.flat(), self.extremes(), self._trimmed())
        low, high = np.where(self._is_wild(*ends), self._core, ends)
        return low, high

    def fences(self) -> tuple[Floats, Floats]:
        low, high = self.bulk()
        margin = np.where(self._is_wild(*self.extremes()), _WILD_FENCE, _FENCE) * (high - low)
        return low - margin, high + margin


def _range(tails: Floats, ignored: Ints) -> tuple[Floats, Floats]:
    """A feature with no value left has the range from 0 to 0."""
    ends = tails[:, np.arange(len(ignored)), np.maximum(tails.shape[2] - 1 - ignored, 0)]
    ends = np.where(ends > -np.inf, ends, 0.0)
    return -ends[1], ends[0]


def _merged(first: Floats, second: Floats, count: int) -> Floats:
    return np.sort(np.concatenate([first, second], axis=2), axis=2)[:, :, -count:]


@kernel
def _group_extremes(points: Floats, offsets: Ints) -> Floats:
    found = np.full((len(offsets) - 1, 2, points.shape[1]), -np.inf)
    for j in range(len(found)):
        most, least = found[j, 0], found[j, 1]
        for i in range(offsets[j], offsets[j + 1]):
            for f in range(points.shape[1]):
                most[f] = points[i, f] if points[i, f] > most[f] else most[f]
                least[f] = -points[i, f] if -points[i, f] > least[f] else least[f]
    return found


@kernel
def _extremes(points: Floats, count: int) -> tuple[Floats, Ints]:
    """Two min-heaps for each feature, of its values and of their negatives; and its blanks."""
    blanks = np.zeros(points.shape[1], np.int64)
    heaps = np.full((2, points.shape[1], count), -np.inf)
    for i in range(len(points)):
        for f in range(points.shape[1]):
            blanks[f] += np.isnan(points[i, f])
            for side in range(2):
                value = -points[i, f] if side else points[i, f]
                if value > heaps[side, f, 0]:
                    at = 0
                    while 2 * at + 1 < count:
                        child = 2 * at + 1
                        if child + 1 < count and heaps[side, f, child + 1] < heaps[side, f, child]:
                            child += 1
                        if heaps[side, f, child] >= value:
                            break
                        heaps[side, f, at] = heaps[side, f, child]
                        at = child
                    heaps[side, f, at] = value
    return heaps, blanks
