"""What clusters and populations hold, in the user's own columns and units, and how a group differs.

These figures come from the rows as they were given, not from the mixtures: no value is fenced in,
filled in or projected.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.cells import Cells, Level
from mct_engine.insights.wording import reason_text

_TABLE_LEVELS = 500
_REASONS = 10
_LEAST_PEERS = 8  # Fewer say too little of what is usual, so all groups then stand in.
_LEAST_ROWS = 5  # For a group's own spread to mean something.
_LARGEST_SCORE = 99.0


@dataclass(frozen=True)
class Measured:
    """Sets of rows, a row of each array a set."""

    weights: Floats  # (G, columns): of the rows where the feature, or the category, is not blank.
    means: Floats  # (G, features), 0 where blank throughout.
    spreads: Floats
    shares: sparse.csr_array  # (G, levels)


@dataclass(frozen=True, eq=False)
class Columns:
    features: list[str]
    levels: list[Level]

    @cached_property
    def _places(self) -> dict[Level, int]:
        return {level: place for place, level in enumerate(self.levels)}

    @cached_property
    def _categories(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(dict.fromkeys(map(_category, self.levels)))}

    @cached_property
    def category_of(self) -> Ints:
        """Each level's column of `Measured.weights`."""
        places = [self._categories[_category(level)] for level in self.levels]
        return len(self.features) + np.array(places, np.int64)

    def named(self, column: int) -> dict[str, Any]:
        if column < len(self.features):
            return {"name": self.features[column]}
        name, value = self.levels[column - len(self.features)]
        return {"name": name} if value is None else {"name": name, "value": value}

    def values(self, sets: Measured, chosen: list[int]) -> Floats:
        """The means or shares in these columns. NaN for a blank."""
        d, columns = len(self.features), np.array(chosen, np.int64)
        values = sparse.hstack([sparse.csr_array(sets.means), sets.shares], "csr")[:, columns]
        present = sets.weights[:, np.append(np.arange(d), self.category_of)[columns]] > 0
        return np.where(present, values.toarray(), np.nan)

    def measure(self, cells: Cells, sets: Ints, n_sets: int, weights: Floats) -> Measured:
        member = sparse.csr_array((weights, (sets, np.arange(len(sets)))), (n_sets, len(sets)))
        present, means, spreads = np.zeros((3, n_sets, len(self.features)))
        places = {name: place for place, name in enumerate(cells.features)}
        found = np.array([f for f, name in enumerate(self.features) if name in places], np.int64)
        for chosen in np.array_split(found, 1 + min(len(found), cells.numbers.size >> 20)):
            values = cells.numbers[:, [places[self.features[f]] for f in chosen]].astype(float)
            known = ~np.isnan(values)
            present[:, chosen] = total = member @ known
            means[:, chosen] = mean = _ratio(member @ np.where(known, values, 0), total)
            squares = np.where(known, values - mean[sets], 0) ** 2
            spreads[:, chosen] = np.sqrt(_ratio(member @ squares, total))
        counts = member @ cells.marks
        categories = [self._categories.get(_category(level), -1) for level in cells.levels]
        totals = (counts @ _merger(categories, len(self._categories))).toarray()
        levels = [self._places.get(level, -1) for level in cells.levels]
        shares = (counts @ _merger(levels, len(self.levels))).tocsr()
        present, owners = np.hstack([present, totals]), shares.tocoo().row
        shares.data = _ratio(shares.data, present[owners, self.category_of[shares.indices]])
        return Measured(present, means, spreads, shares)


def _category(level: Level) -> str:
    return "" if level[1] is None else level[0]


def _merger(targets: list[int], width: int) -> sparse.csr_array:
    """Moves each column to its target, and drops those whose target is -1."""
    places = np.array(targets, np.int64)
    kept = np.flatnonzero(places >= 0)
    return sparse.csr_array((np.ones(len(kept)), (kept, places[kept])), (len(places), width))


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, 1)


@dataclass(frozen=True)
class Sums:
    """Weighted sums over sets, for each cluster or population. Those of several parts add up."""

    weights: Floats  # (C, columns)
    numbers: Floats  # (4, C, features): of the mean less an origin, the spread, and their squares.
    shares: Floats  # (3, C, levels): of the share, its square and its root.

    @staticmethod
    def of(columns: Columns, sets: Measured, origin: Floats, classes: Ints, n: int) -> Sums:
        """Each set counts by its `weights`."""
        member = _merger(classes.tolist(), n).T.tocsr()
        weights, shifts = sets.weights[:, : len(origin)], sets.means - origin
        powers = (shifts, sets.spreads, shifts**2, sets.spreads**2)
        shares = sets.shares.tocoo()
        weight = sets.weights[shares.row, columns.category_of[shares.col]]
        cells, size = classes[shares.row] * shares.shape[1] + shares.col, n * shares.shape[1]
        marks = [np.bincount(cells, weight * shares.data**power, size) for power in (1, 2, 0.5)]
        numbers = np.stack([member @ (weights * power) for power in powers])
        return Sums(member @ sets.weights, numbers, np.reshape(marks, (3, n, shares.shape[1])))

    def __add__(self, other: Sums) -> Sums:
        return Sums(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    def over(self, classes: Ints | slice) -> Sums:
        """These classes as one."""
        return Sums(*(v[..., classes, :].sum(-2, keepdims=True) for v in vars(self).values()))

    def averages(self, columns: Columns) -> tuple[Floats, Floats]:
        """Of `numbers` and of `shares`. NaN where a column is blank throughout."""
        weights = np.where(self.weights > 1e-9, self.weights, np.nan)
        features = weights[:, : len(columns.features)]
        return self.numbers / features, self.shares / weights[:, columns.category_of]


def counted_once(sets: Measured) -> Measured:
    return Measured((sets.weights > 0).astype(float), sets.means, sets.spreads, sets.shares)


@dataclass(frozen=True, eq=False)
class Profile:
    columns: Columns
    origin: Floats  # Near each feature's mean, so that a large offset costs the squares no digits.
    clusters: Sums  # Each group counts once.
    populations: Sums

    def table(self, sums: Sums, key: str) -> dict[str, Any]:
        """The means and shares of `clusters` or `populations`, beside those of all groups."""
        d = len(self.origin)
        values, spreads = self._summary(sums)
        [overall], [spread] = self._summary(self.clusters.over(slice(None)))
        scores = (values - overall) / np.where(spread > 0, spread, np.inf)
        spreads[:, d:] = np.nan
        telling = np.nan_to_num(np.abs(np.sqrt(values[:, d:]) - np.sqrt(overall[d:]))).max(axis=0)
        used = np.flatnonzero(overall[d:] > 0)
        used = used[np.argsort(-telling[used], kind="stable")[:_TABLE_LEVELS]]
        if len(used) and self.columns.levels[0][1] is not None:
            used.sort()  # A category's levels stay together.
        shown = np.concatenate([np.arange(d), d + used])
        rows = np.flatnonzero(sums.weights.any(axis=1) | (key == "populations"))
        cells = np.ix_(rows, shown)
        return {
            "columns": [
                self.columns.named(column)
                | {"measure": "mean" if column < d else "share", "overall": mean, "spread": sd}
                for column, mean, sd in zip(
                    shown.tolist(), listed(overall[shown]), listed(spread[shown]), strict=True
                )
            ],
            key: rows.tolist(),
            "values": listed(values[cells]),
            "spreads": listed(spreads[cells]),
            "scores": listed(scores[cells]),
        }

    def _summary(self, sums: Sums) -> tuple[Floats, Floats]:
        """Means and shares; the standard deviations of the rows, and of the groups' shares."""
        (shift, _, square, within), (share, share_square, _) = sums.averages(self.columns)
        variances = np.hstack([within + square - shift**2, share_square - share**2])
        return np.hstack([self.origin + shift, share]), np.sqrt(np.maximum(variances, 0))

    def reasons(self, cells: Cells, cluster: int) -> list[dict[str, Any]]:
        """Where one group lies furthest from its cluster's other groups, in their standard
        deviations. None is taken as less than chance alone gives a group of this size."""
        columns, d = self.columns, len(self.origin)
        weights = cells.weights / min(1.0, float(cells.weights.mean()) or 1.0)
        own = columns.measure(cells, cells.owners, 1, weights)
        peers = self.clusters.over(np.array([cluster]))
        if peers.weights.max() <= _LEAST_PEERS:
            peers = self.clusters.over(slice(None))
        alone = Sums.of(columns, counted_once(own), self.origin, np.zeros(1, np.int64), 1)
        peers += Sums(*(-array for array in vars(alone).values()))
        (shift, spread, square, within), (share, _, root) = peers.averages(columns)
        sizes = np.where(own.weights > 0, own.weights, np.nan)
        rows, marks, shares = sizes[:, :d], sizes[:, columns.category_of], own.shares.toarray()
        enough = np.where(rows >= _LEAST_ROWS, rows, np.nan)
        # Roots give the shares of rare and of common levels the same noise.
        gaps = np.hstack(
            [own.means - self.origin - shift, np.sqrt(shares) - root, own.spreads - spread]
        )[0]
        variances = np.hstack([square - shift**2, share - root**2, within - spread**2])[0]
        chance = np.hstack([within / rows, 1 / (4 * marks), within / (2 * enough)])[0]
        observed = np.hstack([own.means, shares, own.spreads])[0]
        usual = np.hstack([self.origin + shift, share, spread])[0]
        rounding = 1e-12 * np.abs(np.hstack([own.means, shares, own.means])[0]) + 1e-150
        scores = np.nan_to_num(gaps / (np.sqrt(np.maximum(variances, chance).clip(0)) + rounding))
        reasons, n_columns = [], d + len(columns.levels)
        for i in np.argsort(-np.abs(scores), kind="stable")[:_REASONS].tolist():
            if abs(scores[i]) >= 1:
                reason = columns.named(i % n_columns) | {
                    "score": float(np.clip(scores[i], -_LARGEST_SCORE, _LARGEST_SCORE)),
                    **({} if d <= i < n_columns else {"aspect": "mean" if i < d else "spread"}),
                    "observed": float(observed[i]),
                    "usual": float(usual[i]),
                }
                reasons.append(reason | {"text": reason_text(reason)})
        return reasons


def listed(values: Floats) -> list[Any]:
    """For JSON, which has no NaN."""
    return list(np.where(np.isfinite(values), values, None).tolist())  # type: ignore[call-overload]
