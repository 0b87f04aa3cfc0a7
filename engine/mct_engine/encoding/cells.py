"""Any groups as one table of observations, with their values as the user gave them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, offsets_of, owners_of
from mct_engine.groups import Groups, PointGroups, TokenGroups

Level = tuple[str, str | None]  # A category and one of its values, or a token and None.


@dataclass(frozen=True)
class Cells:
    """A row for each point, each observation of several tokens, or each counted single token."""

    offsets: Ints
    weights: Floats
    features: list[str]
    numbers: Floats  # (n, features), with NaN for a blank.
    levels: list[Level]
    marks: sparse.csr_array  # (n, levels): how often the row holds each level.
    rows: Ints | None = None  # Each one's row in its file.
    tokens: Ints | None = None  # Each one's level, where it is a single token.

    @property
    def owners(self) -> Ints:
        return owners_of(self.offsets)

    @property
    def shares(self) -> Floats:
        """Each row's share of its group."""
        owners = self.owners
        return self.weights / np.maximum(np.bincount(owners, self.weights), 1e-300)[owners]


def cells_of(groups: Groups) -> Cells:
    if isinstance(groups, PointGroups):
        return _points(groups.compact())
    return _tokens(groups.compact())


def _points(groups: PointGroups) -> Cells:
    n = len(groups.points)
    levels: list[Level] = []
    marks = [sparse.csr_array((n, 0))]
    for name, column in groups.categories.items():
        levels += [(name, level) for level in column.levels]
        known = column.codes >= 0
        entries = (np.ones(known.sum()), column.codes[known], offsets_of(known))
        marks.append(sparse.csr_array(entries, shape=(n, len(column.levels))))
    weights = np.ones(n) if groups.weights is None else np.asarray(groups.weights, float)
    numbers = (groups.feature_names, groups.points)
    return Cells(
        groups.offsets, weights, *numbers, levels, sparse.hstack(marks, "csr"), groups.rows
    )


def _tokens(groups: TokenGroups) -> Cells:
    counts, levels = groups.counts, [(token, None) for token in groups.vocabulary or ()]
    if groups.multi_token:
        n = counts.shape[0]
        return Cells(groups.offsets, np.ones(n), [], np.empty((n, 0)), [*levels], counts)
    n, tokens, offsets = counts.nnz, counts.indices, counts.indptr[groups.offsets]
    marks = sparse.csr_array((np.ones(n), tokens, np.arange(n + 1)), shape=(n, len(levels)))
    weights = counts.data.astype(float)
    return Cells(offsets, weights, [], np.empty((n, 0)), [*levels], marks, tokens=tokens)
