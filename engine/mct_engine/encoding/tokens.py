"""Tokens as columns of one sorted vocabulary."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, offsets_of, owners_of
from mct_engine.errors import InvalidInput
from mct_engine.families import Categorical
from mct_engine.groups import TokenGroups
from mct_engine.local.tokens import TokenObservations

# The share of each observation that is spread over the corpus. The paper's cost takes the
# logarithm of a group's own frequencies, so it needs far more.
_RIDGE = {"default": 1e-3, "paper": 0.5}
_PSEUDO_TOKENS = 0.7  # For each vocabulary entry, in each cluster component,
_PSEUDO_SHARE = 0.04  # up to this share of the corpus.


@dataclass(frozen=True)
class TokenEncoder:
    vocabulary: list[str]
    frequencies: Floats
    ridge: float
    shrinkage: float
    trials: float
    multi_token: bool

    def family(self) -> Categorical:
        return Categorical(self.frequencies, self.ridge, self.shrinkage, self.trials)

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {token: column for column, token in enumerate(self.vocabulary)}

    def columns(self, groups: TokenGroups) -> Ints:
        """The model's column for each stored count, or -1 for an unknown token."""
        used, names = _used_tokens(groups)
        columns = np.full(groups.counts.shape[1], -1)
        columns[used] = [self._columns.get(name, -1) for name in names]
        return columns[groups.counts.indices]

    def observations(self, groups: Any, family: Any, limits: Ints) -> TokenObservations:
        if not isinstance(groups, TokenGroups):
            raise InvalidInput("The model was fitted on tokens, and these groups hold points.")
        _check_counts(groups)
        columns = self.columns(groups)
        kept = (columns >= 0) & (groups.counts.data > 0)
        pointers, offsets = (
            offsets_of(kept)[groups.counts.indptr],
            np.array(groups.offsets, np.int64),
        )
        multi_token = groups.multi_token and self.multi_token
        if multi_token:
            filled = np.diff(pointers) > 0
            pointers, offsets = np.append(0, pointers[1:][filled]), offsets_of(filled)[offsets]
        else:
            pointers, offsets = pointers[offsets], np.arange(len(offsets))
        shape = (len(pointers) - 1, len(self.vocabulary))
        values = groups.counts.data[kept].astype(float)
        counts = sparse.csr_array((values, columns[kept], pointers), shape=shape)
        counts.sum_duplicates()
        if not multi_token:  # Counts that sum to less than 1 only say how a group's tokens compare.
            sums = np.repeat(counts.sum(axis=1), np.diff(counts.indptr))
            counts.data /= np.minimum(sums, 1.0)
        return TokenObservations(family, counts, offsets, multi_token, limits)


def _used_tokens(groups: TokenGroups) -> tuple[Ints, list[str]]:
    seen = np.zeros(groups.counts.shape[1], bool)
    seen[groups.counts.indices] = True
    used, vocabulary = np.flatnonzero(seen), groups.vocabulary
    return used, [str(i) if vocabulary is None else vocabulary[i] for i in used.tolist()]


def _owner(groups: TokenGroups, entry: int) -> str:
    return groups.ids[owners_of(groups.counts.indptr[groups.offsets])[entry]]


def _check_counts(groups: TokenGroups) -> None:
    values = groups.counts.data
    if (bad := ~((values >= 0) & (values < np.float64(1e100)))).any():
        entry = int(bad.argmax())
        raise InvalidInput(
            f"Group {_owner(groups, entry)!r} has the token count {values[entry]}. "
            "Counts must be finite, and 0 or more."
        )


def token_totals(groups: TokenGroups) -> Counter[str]:
    _check_counts(groups)
    stored = offsets_of(groups.counts.data > 0)[groups.counts.indptr[groups.offsets]]
    if not (sizes := np.diff(stored)).all():
        name = groups.ids[int(sizes.argmin())]
        raise InvalidInput(f"Group {name!r} has no token with a positive count. Remove the group.")
    used, names = _used_tokens(groups)
    sums = np.bincount(groups.counts.indices, groups.counts.data)[used].tolist()
    totals = Counter(dict(zip(names, sums, strict=True)))
    if len(totals) < len(names):
        raise InvalidInput("The vocabulary lists a token twice. Merge the two columns.")
    return +totals


def token_encoder(totals: Counter[str], preset: str, trials: float | None) -> TokenEncoder:
    vocabulary = sorted(totals)
    counts = np.array([totals[token] for token in vocabulary])
    shrinkage = min(_PSEUDO_TOKENS * len(counts), _PSEUDO_SHARE * float(counts.sum()))
    frequencies = counts / counts.sum()
    return TokenEncoder(
        vocabulary, frequencies, _RIDGE[preset], shrinkage, trials or 1.0, trials is not None
    )
