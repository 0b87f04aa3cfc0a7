"""The half of the point encoder that tells components in the user's own columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import MOST_DISTINCTIVE, Encoder, Entry, Summary, largest
from mct_engine.encoding.points.categories import MOST_SHOWN, Levels
from mct_engine.encoding.points.numbers import Numbers
from mct_engine.families import PointFamily, Product


@dataclass(frozen=True)
class PointReports(Encoder):
    reports_data = True
    features: list[str]
    numbers: Numbers
    levels: Sequence[Levels]
    level_ridge: float
    level_shrinkage: float

    @property
    def categories(self) -> list[str]:
        return [column.name for column in self.levels]

    @cached_property
    def family(self) -> PointFamily:
        return self._product if self.levels else self.numbers.family

    @cached_property
    def _product(self) -> Product:
        shares = np.concatenate([c.slot_counts / c.slot_counts.sum() for c in self.levels])
        prior = self.level_ridge, self.level_shrinkage
        return Product(self.numbers.family, slot_sizes(self.levels), shares, *prior)

    def _split(self, moments: Floats) -> tuple[Floats, list[Floats]]:
        """The numeric moments, and each category's shares by level."""
        if not self.levels:
            return moments, []
        numeric, slots = self._product.split(moments)
        columns = np.split(self._product.unsmoothed(slots), np.cumsum(self._product.sizes)[:-1], 1)
        return numeric, [c.shares(own) for c, own in zip(self.levels, columns, strict=True)]

    def _shown(self, shares: list[Floats], m: int) -> dict[str, dict[str, float]]:
        return {c.name: c.shown(own[m]) for c, own in zip(self.levels, shares, strict=True)}

    def components(self, moments: Floats) -> list[Entry]:
        numeric, shares = self._split(moments)
        entries = self.numbers.components(numeric)
        for m, entry in enumerate(entries if shares else ()):
            entry["categories"] = self._shown(shares, m)
        return entries

    def mixture_fields(self, moments: Floats) -> dict[str, Any]:
        numeric, shares = self._split(moments)
        categories = [self._shown(shares, m) for m in range(len(moments))] if shares else None
        fields = self.numbers.mixture_fields(numeric)
        return fields | {"names": self.features, "categories": categories}

    def summary(self, moments: Floats) -> Summary:
        numeric, shares = self._split(moments)
        means, variances = self.numbers.spreads(numeric)
        shares = [own[:, :MOST_SHOWN] for own in shares]
        columns: list[tuple[str, str | None]] = [(name, None) for name in self.features]
        columns += [(c.name, level) for c in self.levels for level in c.levels[:MOST_SHOWN]]
        return Summary(
            [name for name, _ in columns],
            [level for _, level in columns],
            np.hstack([means, *shares]),
            np.hstack([variances, *(own * (1 - own) for own in shares)]),
        )

    def distinctive(self, own: Floats, others: Floats, shares: Floats) -> list[Entry]:
        numeric, levels = self._split(np.vstack([own, others]))
        shifts, spreads = self.numbers.contrasts(numeric[0], numeric[1:], shares)
        by_mean = np.abs(shifts) >= np.abs(spreads)
        scores = np.where(by_mean, shifts, spreads)
        aspects = np.where(by_mean, "mean", "spread").tolist()
        entries: list[Entry] = [
            {"name": self.features[f], "score": float(scores[f]), "aspect": aspects[f]}
            for f in largest(np.abs(scores), MOST_DISTINCTIVE)
        ]
        for column, found in zip(self.levels, levels, strict=True):
            entries += column.distinctive(found[0], shares @ found[1:])
        entries.sort(key=lambda entry: -abs(entry["score"]))
        return [entry for entry in entries[:MOST_DISTINCTIVE] if abs(entry["score"]) > 1e-6]


def slot_sizes(levels: Sequence[Levels]) -> Ints:
    return np.array([len(column.slot_counts) for column in levels], np.int64)
