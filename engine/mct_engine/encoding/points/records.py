"""Points on their way to the solver, and samples of them that no order or sharding can change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, offsets_of, owners_of, scatter, segment_sums, sizes_of
from mct_engine.compiled import kernel
from mct_engine.groups import PointGroups, row_ranges
from mct_engine.parts import Passes


@dataclass(frozen=True)
class Records:
    cells: Floats  # (n, features + categories): numbers, then levels. A blank is NaN.
    weights: Floats
    offsets: Ints

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def owners(self) -> Ints:
        return owners_of(self.offsets)

    @cached_property
    def _row_keys(self) -> Floats:
        width = self.cells.shape[1]
        axis = (scatter(np.arange(width)) + 0.5) / width**0.5
        keys = _keys(np.ascontiguousarray(self.cells, np.float32), axis)
        keys += 1e-4 * np.log(self.weights)
        return keys / (1 + np.abs(keys) / 8)  # Below 8.

    @cached_property
    def order(self) -> Ints:
        """The rows of each group, sorted by their content."""
        return np.argsort(self.owners + self._row_keys / 17)

    @cached_property
    def priorities(self) -> Floats:
        """A random-looking number in [0, 1) for each group, fixed by its content."""
        keys = self._row_keys
        return segment_sums(keys + 0.3 * keys**2, self.offsets) / sizes_of(self.offsets) * 977 % 1

    def take(self, groups: Ints) -> Records:
        rows, offsets = row_ranges(self.offsets, groups)
        return Records(self.cells[rows], self.weights[rows], offsets)

    @cached_property
    def relative_weights(self) -> Floats:
        """They average 1 in each group."""
        sizes = sizes_of(self.offsets)
        return self.weights * np.repeat(sizes / segment_sums(self.weights, self.offsets), sizes)

    def adder(self, weights: Floats) -> sparse.csr_array:
        """(J, n): adds up each group's weighted rows, in `order`."""
        return sparse.csr_array((weights[self.order], self.order, self.offsets))

    def thinned(self, most: int) -> Records:
        """Up to `most` rows a group, evenly spaced through its weight."""
        sizes = np.minimum(sizes_of(self.offsets), most)
        offsets = offsets_of(sizes)
        owners = owners_of(offsets)
        places = (np.arange(offsets[-1]) - offsets[owners] + 0.4999) / sizes[owners]
        places = self.offsets[owners] + places * sizes_of(self.offsets)[owners]
        rows = self.order[np.searchsorted(np.cumsum(self.relative_weights[self.order]), places)]
        return Records(self.cells[rows], np.ones(len(rows)), offsets)

    @staticmethod
    def join(parts: Sequence[Records]) -> Records:
        return Records(
            np.concatenate([part.cells for part in parts]),
            np.concatenate([part.weights for part in parts]),
            offsets_of(np.concatenate([sizes_of(part.offsets) for part in parts])),
        )


Prepare = Callable[[PointGroups], Records]
Reduce = Callable[[Records], Records]


def sample(
    passes: Passes, prepare: Prepare, most_groups: int, most_rows: int, *more: Reduce
) -> list[Records]:
    """About `most_rows` rows of up to `most_groups` groups, then what each of `more` makes of
    those groups' whole rows."""
    cutoff = 1.0
    if passes.n_groups > most_groups:
        priorities = np.concatenate(passes.gather(_priorities, prepare))
        cutoff = float(np.partition(priorities, most_groups - 1)[most_groups - 1])
    rows = max(2, most_rows // min(passes.n_groups, most_groups))
    found = passes.gather(_drawn, prepare, cutoff, [partial(Records.thinned, most=rows), *more])
    drawn, *columns = zip(*filter(None, found), strict=True)
    order = np.argsort(np.concatenate(drawn))
    return [Records.join(column).take(order) for column in columns]


def _priorities(groups: PointGroups, prepare: Prepare) -> Floats:
    return prepare(groups).priorities


def _drawn(
    groups: PointGroups, prepare: Prepare, cutoff: float, reductions: list[Reduce]
) -> list[Floats | Records]:
    records = prepare(groups)
    chosen = np.flatnonzero(records.priorities <= cutoff)
    if len(chosen) < len(records):
        records = records.take(chosen)
    return [records.priorities, *(reduce(records) for reduce in reductions)] if len(chosen) else []


@kernel
def _keys(cells: Floats, axis: Floats) -> Floats:
    keys = np.zeros(len(cells))
    for i in range(len(cells)):
        key = 0.0
        for f in range(len(axis)):
            key += axis[f] * (0.318 if np.isnan(cells[i, f]) else cells[i, f])
        keys[i] = key
    return keys
