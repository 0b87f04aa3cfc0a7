"""Group context as categorical variables, which each cluster gives its own frequencies.

A numeric column is cut into bins of equal share. That copes with any distribution, and leaves
nothing to gain from splitting the groups by a column that is mere noise.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mct_engine.arrays import Floats, Ints, offsets_of
from mct_engine.errors import InvalidInput
from mct_engine.groups import Context
from mct_engine.rows import SparseRows

_MAX_LEVELS = 50
_MAX_BINS = 8
_PSEUDO_GROUPS = 1.0  # For each level, in each cluster.


@dataclass(frozen=True)
class ContextColumn:
    name: str
    kind: str  # "numeric" or "categorical".
    levels: list[Any]  # The edges between bins, or the categories.
    frequencies: list[float]

    def codes(self, values: NDArray[Any]) -> Ints:
        """Each value's level, or -1 for a missing or unknown one."""
        if self.kind == "categorical":
            position = {level: code for code, level in enumerate(self.levels)}
            return np.array([position.get(as_text(value), -1) for value in values], np.int64)
        try:
            numbers = np.asarray(values, float)
        except (TypeError, ValueError) as error:
            raise InvalidInput(
                f"Context column {self.name!r} must hold numbers: {error}."
            ) from None
        return np.where(np.isnan(numbers), -1, np.searchsorted(self.levels, numbers))


def as_text(value: Any) -> str | None:
    if isinstance(value, float):
        return None if np.isnan(value) else str(int(value) if value.is_integer() else value)
    return None if value is None else str(value)


def _column(name: str, values: NDArray[Any]) -> ContextColumn:
    if values.dtype.kind in "fiu":
        present = np.sort(values[np.isfinite(values)].astype(float))
        bins = int(np.clip(len(present) ** 0.5 / 2, 2, _MAX_BINS))
        distinct = np.unique(present)
        edges = (
            distinct
            if len(distinct) <= bins
            else present[np.arange(1, bins) * len(present) // bins]
        )
        edges = np.unique(edges[edges < present.max(initial=-np.inf)])
        counts = np.bincount(np.searchsorted(edges, present), minlength=len(edges) + 1) + 1e-9
        return ContextColumn(name, "numeric", edges.tolist(), (counts / counts.sum()).tolist())
    tally = Counter(text for value in values if (text := as_text(value)) is not None)
    ranked = sorted((level for level in tally if tally[level] > 1), key=lambda v: (-tally[v], v))
    levels = ranked[:_MAX_LEVELS] or [""]
    counts = np.array([tally[level] + 1e-9 for level in levels])
    return ContextColumn(name, "categorical", levels, (counts / counts.sum()).tolist())


class ContextEncoder:
    def __init__(self, columns: list[ContextColumn]) -> None:
        self.columns = columns
        self._sizes = np.array([len(column.frequencies) for column in columns], np.int64)
        self._starts = offsets_of(self._sizes)
        self.width = int(self._starts[-1])
        frequencies = np.array([share for column in columns for share in column.frequencies])
        self._prior = _PSEUDO_GROUPS * np.repeat(self._sizes, self._sizes) * frequencies

    @staticmethod
    def of(context: Context) -> ContextEncoder:
        return ContextEncoder([_column(name, context[name]) for name in sorted(context)])

    def encode(self, context: Context, n_groups: int) -> SparseRows | None:
        """One indicator for each value. A missing value, or column, adds nothing to any cost."""
        if not self.columns:
            return None
        missing = np.full(n_groups, -1)
        codes = np.column_stack(
            [c.codes(context[c.name]) if c.name in context else missing for c in self.columns]
        )
        known = codes >= 0
        columns = (codes + self._starts[:-1])[known].astype(np.int32)
        pointers, ones = offsets_of(known.sum(axis=1)), np.ones(len(columns))
        return SparseRows(pointers, columns, ones, np.zeros(n_groups), np.zeros(self.width))

    def estimate(self, totals: Floats) -> Floats:
        """Each cluster's log probability of each level, (C, Q), from its counts."""
        if not self.columns:
            return totals
        smoothed = totals + self._prior
        sums = np.add.reduceat(smoothed, self._starts[:-1], axis=1)
        return np.log(smoothed / np.repeat(sums, self._sizes, axis=1))

    def penalty(self, log_probabilities: Floats) -> float:
        if not self.columns:
            return 0.0
        overall = self.estimate(np.zeros((1, self.width)))
        return float(((overall - log_probabilities) @ self._prior).sum())
