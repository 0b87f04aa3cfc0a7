"""Views of groups of tokens: the leading singular vectors of two weightings of their counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats, Ints, segment_sums
from mct_engine.encoding.fingerprints import RANK, Fingerprinter
from mct_engine.families import Family
from mct_engine.groups import Packed
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.stored import Stored, require
from mct_engine.vectors import singular_axes, unit_rows

_MOST_TOKENS, _MOST_RANK = 16_384, 96  # They bound the model's size.


@dataclass(frozen=True)
class TokenFingerprinter(Fingerprinter):
    tokens: Ints  # (V,): the columns that the most groups use.
    rarities: Floats  # (V,): inverse document frequencies.
    usual: Floats  # (V,): mean shares.
    axes: Floats  # (2, V, rank)
    few: int  # The rank of the short views: about what the clusters' means can span.

    @classmethod
    def fit(
        cls,
        family: Family,
        mixtures: LocalMixtures,
        sizes: Floats,
        n_clusters: int,
        random: Generator,
    ) -> tuple[Self, list[Floats]]:
        shares = mixtures.own_shares()
        used_by = np.bincount(shares.indices, minlength=family.width)
        tokens = np.argsort(-used_by, kind="stable")[: min(_MOST_TOKENS, (used_by > 0).sum())]
        tokens = np.sort(tokens)
        rarities = 1 + np.log((1 + len(sizes)) / (1 + used_by[tokens]))
        usual = np.maximum(shares.sum(axis=0)[tokens] / len(sizes), 1e-30).astype(float)
        plain = cls(tokens, rarities, usual, np.empty(0), 2 * n_clusters + 2)
        tables = [table.astype(np.float32) for table in plain._tables(shares, sizes)]
        rank = min(max(RANK, plain.few + 10), _MOST_RANK)
        axes = np.array([singular_axes(table, rank, random) for table in tables])
        fitted = replace(plain, axes=axes.astype(float))
        return fitted, fitted._views([table @ one for table, one in zip(tables, axes, strict=True)])

    def views(self, mixtures: LocalMixtures, sizes: Floats) -> list[Floats]:
        tables = self._tables(mixtures.own_shares(), sizes)
        return self._views([table @ axes for table, axes in zip(tables, self.axes, strict=True)])

    def _views(self, topics: list[Floats]) -> list[Floats]:
        # The first topic is mostly what all groups share, so the long views go without it.
        short = [one[:, : self.few] for one in topics]
        return [unit_rows(view) for view in (*short, *(one[:, 1:] for one in topics))]

    @property
    def width(self) -> int:
        rank = self.axes.shape[2]
        return 2 * (min(self.few, rank) + rank - 1)

    def _tables(self, shares: sparse.csr_array, sizes: Floats) -> list[sparse.csr_array]:
        """Tf-idf, which suits text; and each share's lift, which suits abundances."""
        shares = shares[:, self.tokens]
        pointers, entries = shares.indptr.astype(np.int64), np.diff(shares.indptr)
        tables = []
        for values in (
            np.log1p(shares.data * np.repeat(sizes, entries)) * self.rarities[shares.indices],
            np.log1p(shares.data / self.usual[shares.indices]),
        ):
            values /= np.repeat(np.sqrt(segment_sums(values**2, pointers)) + 1e-30, entries)
            tables.append(sparse.csr_array((values, shares.indices, shares.indptr), shares.shape))
        return tables

    def save(self) -> Packed:
        fields = {"n_tokens": len(self.tokens), "rank": self.axes.shape[2], "few": self.few}
        arrays = {"tokens": self.tokens, "rarities": self.rarities, "usual": self.usual}
        return fields, arrays | {"topics": self.axes}

    @classmethod
    def load(cls, stored: Stored, family: Family) -> Self:
        n, rank, few = (int(stored.positive(name)) for name in ("n_tokens", "rank", "few"))
        tokens = stored.array("tokens", n, least=0)
        require(tokens.max() < family.width, "a fingerprint's token is not in the vocabulary")
        weights = stored.array("rarities", n), stored.array("usual", n, least=1e-30)
        return cls(tokens.astype(np.int64), *weights, stored.array("topics", 2, n, rank), few)
