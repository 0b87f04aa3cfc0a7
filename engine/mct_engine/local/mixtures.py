"""The local mixtures of many groups, packed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, Mask, offsets_of, sizes_of
from mct_engine.groups import row_ranges
from mct_engine.rows import Rows, SparseRows


@dataclass(frozen=True)
class Embedding:
    """One side of the KL cost: a component's row, and the term that depends on it alone."""

    rows: Rows
    constants: Floats

    def take(self, chosen: Ints) -> Embedding:
        return Embedding(self.rows.take(chosen), self.constants[chosen])

    def where(self, keep: Mask, other: Embedding) -> Embedding:
        constants = np.where(keep, self.constants, other.constants)
        return Embedding(self.rows.where(keep, other.rows), constants)

    @staticmethod
    def join(parts: Sequence[Embedding]) -> Embedding:
        rows = parts[0].rows.join([part.rows for part in parts])
        return Embedding(rows, np.concatenate([part.constants for part in parts]))


@dataclass(frozen=True)
class LocalMixtures:
    """Group j owns components offsets[j]:offsets[j + 1]."""

    offsets: Ints
    weights: Floats
    moments: Embedding  # μ and the negentropy.
    natural: Embedding | None  # η and the log-partition, where the fit needs them.

    @staticmethod
    def single(row: Rows) -> LocalMixtures:
        """One group of one component."""
        return LocalMixtures(np.arange(2), np.ones(1), Embedding(row, np.zeros(1)), None)

    def averager(self) -> sparse.csr_array:
        """(J, n): averages local components within their groups."""
        weights = self.weights.astype(np.float32)
        return sparse.csr_array((weights, np.arange(len(weights)), self.offsets))

    def own_shares(self) -> sparse.csr_array:
        """(J, vocabulary), for sparse rows: each group's shares of its own tokens."""
        rows = self.moments.rows
        assert isinstance(rows, SparseRows)
        entries = (np.maximum(rows.values, 0), rows.columns, rows.pointers)
        local = sparse.csr_array(entries, shape=(len(self.weights), len(rows.base)))
        one_each = len(self.weights) == len(self.offsets) - 1
        return local if one_each else (self.averager() @ local).tocsr()

    def take(self, groups: Ints) -> LocalMixtures:
        chosen, offsets = row_ranges(self.offsets, groups)
        natural = self.natural and self.natural.take(chosen)
        return LocalMixtures(offsets, self.weights[chosen], self.moments.take(chosen), natural)

    def where(self, keep: Mask, other: LocalMixtures) -> LocalMixtures:
        """These mixtures for the groups to keep, and the other's for the rest."""
        assert self.natural and other.natural
        keep = np.repeat(keep, sizes_of(self.offsets))
        return LocalMixtures(
            self.offsets,
            np.where(keep, self.weights, other.weights),
            self.moments.where(keep, other.moments),
            self.natural.where(keep, other.natural),
        )

    @staticmethod
    def join(parts: Sequence[LocalMixtures]) -> LocalMixtures:
        naturals = [part.natural for part in parts if part.natural]
        return LocalMixtures(
            offsets_of(np.concatenate([sizes_of(part.offsets) for part in parts])),
            np.concatenate([part.weights for part in parts]),
            Embedding.join([part.moments for part in parts]),
            Embedding.join(naturals) if naturals else None,
        )
