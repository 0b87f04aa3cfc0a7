"""Category columns: each level's slot in the family, and the slots' shares by level again.

Common levels have a slot each. Where there are too many, the rest share slots: those that turn up
in the same groups go together, so that a column of product codes still says who buys what.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import Entry, largest
from mct_engine.groups import Category, Packed, PointGroups
from mct_engine.stored import Stored, require
from mct_engine.vectors import best_kmeans, leading_axes, unit_rows

MOST_SHOWN = 64
_ALL_SLOTS = 512
_MOST_LEVELS = 100_000  # Rarer ones count as blank, which bounds the model.
_POOL_RANK = 16


def tally_levels(groups: PointGroups) -> Counter[tuple[str, str]]:
    """How many rows hold each level of each column."""
    tally: Counter[tuple[str, str]] = Counter()
    for name, column in groups.categories.items():
        codes = column.codes if groups.weights is None else column.codes[groups.weights > 0]
        counts = np.bincount(codes + 1)[1:]
        for code in np.flatnonzero(counts).tolist():
            tally[name, column.levels[code]] += int(counts[code])
    return tally


def lacking_groups(groups: PointGroups) -> Ints:
    """For each category, how many groups have no value in it."""
    highest = [
        np.maximum.reduceat(c.codes, groups.offsets[:-1]) for c in groups.categories.values()
    ]
    return np.array([(codes < 0).sum() for codes in highest])


def most_slots(n_columns: int) -> int:
    return int(np.clip(_ALL_SLOTS // max(n_columns, 1), 8, MOST_SHOWN))


@dataclass(frozen=True)
class Levels:
    """One column's levels, the commonest first."""

    name: str
    levels: list[str]
    counts: Floats
    slots: Ints

    @staticmethod
    def of(name: str, tally: Counter[tuple[str, str]]) -> Levels:
        ranked = sorted((-n, level) for (column, level), n in tally.items() if column == name)
        ranked = ranked[:_MOST_LEVELS]
        counts = np.array([-n for n, _ in ranked], float)
        return Levels(name, [level for _, level in ranked], counts, np.arange(len(ranked)))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {level: position for position, level in enumerate(self.levels)}

    @cached_property
    def slot_counts(self) -> Floats:
        return np.bincount(self.slots, self.counts) if self.levels else np.ones(1)

    def encode(self, column: Category) -> Floats:
        """Each row's slot, or NaN for a blank or a level that the fit never saw."""
        used = np.arange(len(column.levels))
        if len(used) > len(column.codes) // 16:  # A part may name far more levels than it holds.
            used = np.flatnonzero(np.bincount(column.codes + 1)[1:])
        found = [self._positions.get(column.levels[code], -1) for code in used.tolist()]
        slots = np.full(len(column.levels) + 1, np.nan, np.float32)
        slots[used] = np.append(self.slots, np.nan)[np.array(found, np.intp)]
        return slots.take(column.codes)

    def unseen(self, column: Category) -> list[str]:
        return [level for level in column.compact().levels if level not in self._positions]

    def pooled(self, codes: Floats, owners: Ints, most: int) -> Levels:
        """With at most `most` slots, given a sample's levels and the group of each."""
        own, known = most // 2, ~np.isnan(codes)
        places = _places(codes[known].astype(np.intp), owners[known], len(self.levels))[own:]
        pools = np.zeros(len(places), np.int64)
        if (placed := places.any(axis=1)).any():
            count = min(most - own - 1, 2 * places.shape[1])
            random = np.random.default_rng(0)
            pools[placed] = 1 + best_kmeans(unit_rows(places[placed]), count, random, 2)
        pools = np.unique(pools, return_inverse=True)[1]
        return replace(self, slots=np.append(np.arange(own), own + pools))

    def shares(self, slot_shares: Floats) -> Floats:
        """Each level's share, (M, levels). Those in one slot divide it as the whole column does."""
        return slot_shares[:, self.slots] * (self.counts / self.slot_counts[self.slots])

    def shown(self, shares: Floats) -> dict[str, float]:
        best = largest(shares, MOST_SHOWN)
        return {self.levels[i]: float(shares[i]) for i in best if shares[i] > 0}

    def distinctive(self, own: Floats, rest: Floats) -> list[Entry]:
        """Two levels at most, by Cohen's h: a shift in the standard deviations of one row."""
        if len(self.levels) < 2:
            return []
        angles = 2 * np.arcsin(np.sqrt(np.clip([own, rest], 0, 1)))
        scores = angles[0] - angles[1]
        # Of two levels, "less of one" only repeats "more of the other".
        best = largest(scores, 1) if len(scores) == 2 else largest(np.abs(scores), 2)
        return [
            {"name": self.name, "value": self.levels[i], "score": float(scores[i])} for i in best
        ]

    def save(self) -> Packed:
        arrays = {"counts": self.counts, "slots": self.slots}
        return {"name": self.name, "levels": self.levels}, arrays

    @staticmethod
    def load(stored: Stored) -> Levels:
        name, levels = stored.fields["name"], stored.names("levels")
        counts, slots = (
            stored.array("counts", len(levels), least=1),
            stored.array("slots", len(levels)),
        )
        used = np.unique(slots)
        require(isinstance(name, str) and (used == np.arange(len(used))).all(), "a category is off")
        return Levels(name, levels, counts, slots.astype(np.int64))


def _places(codes: Ints, owners: Ints, n_levels: int) -> Floats:
    """Levels by the groups that hold them: the axes of a correspondence analysis that stand out
    from those of the same levels dealt to groups at random."""
    random = np.random.default_rng(0)

    def analyse(groups: Ints) -> tuple[Floats, Floats]:
        weights = (np.bincount(codes)[codes] * np.bincount(groups)[groups]) ** -0.5
        table = sparse.csr_array((weights, (codes, groups)), shape=(n_levels, groups.max() + 1))
        # The first axis only tells common levels from rare ones.
        trivial = np.sqrt(np.bincount(groups) / len(groups))
        return leading_axes(table, _POOL_RANK, random, without=trivial)

    if len(np.unique(owners)) < 2:
        return np.zeros((n_levels, 0))
    (places, strengths), (_, by_chance) = analyse(owners), analyse(random.permutation(owners))
    return (places * strengths)[:, strengths > 1.05 * by_chance[0]]
