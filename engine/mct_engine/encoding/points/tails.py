"""Where each feature's bulk lies, so that a few wild values cannot set its scale."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask
from mct_engine.compiled import kernel
from mct_engine.encoding.points.checks import check_values, frozen, weighted_rows
from mct_engine.groups import PointGroups

_FENCE = 3.0  # Values further than this many ranges outside the bulk count as lying there.
_WILD = 200.0  # Values this many ranges outside the core are taken for mistakes,
_WILD_FENCE = 0.25  # and are fenced in closely.
_MOST_ROWS = 500
_MOST_GROUPS = 100


@dataclass(frozen=True)
class Tails:
    """Each feature's largest values, and the negatives of its smallest: (2, d, k), ascending."""

    rows: Floats
    groups: Floats  # The same, counting only each group's own largest and smallest.
    n_rows: int  # Of the whole data set.
    n_groups: int

    @staticmethod
    def of(part: PointGroups, n_rows: int, counts: bool) -> Tails:
        check_values(part, counts)
        points, _, offsets = weighted_rows(part)
        points = frozen(points)
        rows = np.sort(_extremes(points, min(n_rows // 12, _MOST_ROWS) + 1), axis=2)
        groups = np.sort(_group_extremes(points, offsets).transpose(1, 2, 0))[
            ..., -_MOST_GROUPS - 1 :
        ]
        return Tails(rows, groups, n_rows, len(offsets) - 1)

    def __add__(self, other: Tails) -> Tails:
        rows = _merged(self.rows, other.rows, self.rows.shape[2])
        groups = _merged(self.groups, other.groups, _MOST_GROUPS + 1)
        return Tails(rows, groups, self.n_rows, self.n_groups + other.n_groups)

    def extremes(self) -> tuple[Floats, Floats]:
        return _range(self.rows, 0)

    def _trimmed(self) -> tuple[Floats, Floats]:
        return _range(self.rows, min(max(3, self.n_rows // 1000), self.n_rows // 12, 200))

    @cached_property
    def _core(self) -> tuple[Floats, Floats]:
        """The range without many rows, or without a few whole groups: whichever is narrower."""
        low, high = _range(self.rows, self.rows.shape[2] - 1)
        ignored = min(max(self.n_groups // 10, self.n_groups >= 4), _MOST_GROUPS)
        least, most = _range(self.groups, ignored)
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


def _range(tails: Floats, ignored: int) -> tuple[Floats, Floats]:
    return -tails[1, :, -1 - ignored], tails[0, :, -1 - ignored]


def _merged(first: Floats, second: Floats, count: int) -> Floats:
    return np.sort(np.concatenate([first, second], axis=2), axis=2)[:, :, -count:]


@kernel
def _group_extremes(points: Floats, offsets: Ints) -> Floats:
    found = np.full((len(offsets) - 1, 2, points.shape[1]), -np.inf)
    for j in range(len(found)):
        most, least = found[j, 0], found[j, 1]
        for i in range(offsets[j], offsets[j + 1]):
            for f in range(points.shape[1]):
                most[f] = max(most[f], points[i, f])
                least[f] = max(least[f], -points[i, f])
    return found


@kernel
def _extremes(points: Floats, count: int) -> Floats:
    """Two min-heaps for each feature: of its values, and of their negatives."""
    heaps = np.full((2, points.shape[1], count), -np.inf)
    for i in range(len(points)):
        for f in range(points.shape[1]):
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
    return heaps
