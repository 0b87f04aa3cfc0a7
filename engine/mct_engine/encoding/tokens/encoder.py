"""Tokens as columns of one sorted vocabulary."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, offsets_of, owners_of
from mct_engine.encoding.base import (
    MOST_DISTINCTIVE,
    Encoder,
    Entry,
    Resolve,
    Summary,
    largest,
)
from mct_engine.encoding.tokens.batches import TokenBatches
from mct_engine.encoding.tokens.fingerprints import TokenFingerprinter
from mct_engine.errors import InvalidInput
from mct_engine.families import Categorical
from mct_engine.groups import Packed, TokenGroups
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.local.tokens import TokenObservations
from mct_engine.parameters import Parameters, Shape
from mct_engine.parts import Passes, Survey
from mct_engine.stored import Stored, require, with_parts

# The share of each observation that is spread over the corpus. The paper's cost takes the
# logarithm of a group's own frequencies, so it needs far more.
_RIDGE = {"default": 1e-3, "paper": 0.5}
_PSEUDO_TOKENS = 0.7  # For each vocabulary entry, in each cluster component,
_PSEUDO_SHARE = 0.04  # up to this share of the corpus.
_TOP = 30  # Tokens shown for a component.


@dataclass(frozen=True)
class TokenEncoder(Encoder):
    kind = "tokens"
    fingerprinter = TokenFingerprinter
    features = None
    vocabulary: list[str]
    frequencies: Floats
    ridge: float
    shrinkage: float
    trials: float
    multi_token: bool
    batches: TokenBatches | None = None

    @classmethod
    def fit(
        cls, passes: Passes, survey: Survey, resolve: Resolve
    ) -> tuple[TokenEncoder, Parameters, list[str]]:
        (multi_token,) = survey.layout
        totals = passes.sum(_token_totals)
        trials = totals.total() / survey.n_observations if multi_token else None
        params = resolve(Shape("tokens", len(survey.ids), survey.n_rows, len(totals), trials))
        vocabulary = sorted(totals)
        counts = np.array([totals[token] for token in vocabulary])
        shrinkage = min(_PSEUDO_TOKENS * len(counts), _PSEUDO_SHARE * float(counts.sum()))
        settings = (_RIDGE[params.preset], shrinkage, trials or 1.0, multi_token)
        encoder = cls(vocabulary, counts / counts.sum(), *settings)
        batches, warnings = TokenBatches.fit(passes, survey, encoder._table, encoder.frequencies)
        return replace(encoder, batches=batches), params, warnings

    @cached_property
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

    def _counts(self, groups: TokenGroups, multi_token: bool) -> tuple[sparse.csr_array, Ints]:
        """Known tokens' counts, a row an observation or else a row a group, and the offsets."""
        _check_counts(groups)
        columns = self.columns(groups)
        kept = (columns >= 0) & (groups.counts.data > 0)
        pointers, offsets = (
            offsets_of(kept)[groups.counts.indptr],
            np.array(groups.offsets, np.int64),
        )
        if multi_token:
            filled = np.diff(pointers) > 0
            pointers, offsets = np.append(0, pointers[1:][filled]), offsets_of(filled)[offsets]
        else:
            pointers, offsets = pointers[offsets], np.arange(len(offsets))
        shape = (len(pointers) - 1, len(self.vocabulary))
        values = groups.counts.data[kept].astype(float)
        counts = sparse.csr_array((values, columns[kept], pointers), shape=shape)
        counts.sum_duplicates()
        return counts, offsets

    def _table(self, groups: TokenGroups) -> sparse.csr_array:
        return self._counts(groups, multi_token=False)[0]

    def adapted(self, groups: TokenGroups) -> TokenEncoder:
        if not (self.batches and self.batches.known.new(groups)):
            return self
        return replace(self, batches=self.batches.adapted(groups, self._table, self.frequencies))

    def encode(self, groups: TokenGroups, limits: Ints) -> TokenObservations:
        multi_token = groups.multi_token and self.multi_token
        counts, offsets = self._counts(groups, multi_token)
        if self.batches:
            self.batches.remove(groups, counts, offsets)
        if not multi_token:  # Counts that sum to less than 1 only say how a group's tokens compare.
            sums = np.repeat(counts.sum(axis=1), np.diff(counts.indptr))
            counts.data /= np.minimum(sums, 1.0)
        return TokenObservations(self.family, counts, offsets, multi_token, limits)

    def log_densities(self, groups: TokenGroups, moments: Floats) -> Floats:
        counts, columns = groups.counts, self.columns(groups)
        pointers = counts.indptr if groups.multi_token else np.arange(counts.nnz + 1)
        repeats = (columns >= 0) * (counts.data if groups.multi_token else 1.0)
        shape = (len(pointers) - 1, len(self.vocabulary))
        rows = sparse.csr_array((repeats, np.maximum(columns, 0), pointers), shape=shape)
        return rows @ self.family.natural(moments)[0].T

    def components(self, moments: Floats) -> list[Entry]:
        def entry(row: Floats, token: int) -> Entry:
            return {"token": self.vocabulary[token], "probability": float(row[token])}

        return [{"top_tokens": [entry(row, v) for v in largest(row, _TOP)]} for row in moments]

    def mixture_fields(self, moments: Floats) -> dict[str, Any]:
        return {"family": "categorical", "means": moments, "names": self.vocabulary}

    def summary(self, moments: Floats) -> Summary:
        values = [None] * len(self.vocabulary)
        return Summary(self.vocabulary, values, moments, moments * (1 - moments))

    def distinctive(self, own: Floats, others: Floats, shares: Floats) -> list[Entry]:
        scores = own * np.log(np.maximum(own, 1e-12) / np.maximum(shares @ others, 1e-12))
        best = [v for v in largest(scores, MOST_DISTINCTIVE) if scores[v] > 0]
        return [{"name": self.vocabulary[v], "score": float(scores[v])} for v in best]

    def explain(self, group: TokenGroups, mixtures: LocalMixtures, parts: Ints) -> Entry:
        columns = self.columns(group)
        known = (columns >= 0) & (group.counts.data > 0)
        if not (group.multi_token and self.multi_token):
            tokens = [self.vocabulary[v] for v in np.unique(columns[known])]
            return {"tokens": tokens, "observation_components": parts.tolist()}
        every = np.full(group.counts.shape[0], mixtures.weights.argmax())
        every[np.diff(offsets_of(known)[group.counts.indptr]) > 0] = parts
        return {"observation_components": every.tolist()}

    def warnings(self, groups: TokenGroups) -> list[str]:
        warnings = self.batches.known.warnings(groups) if self.batches else []
        counts, names = groups.counts, groups.vocabulary
        known, counted = self.columns(groups) >= 0, counts.data > 0
        if len(unseen := np.unique(counts.indices[counted & ~known])):
            shown = [names[i] if names is not None else int(i) for i in unseen[:5]]
            warnings.append(
                f"The fit never saw {len(unseen)} of these groups' distinct tokens, such as "
                f"{', '.join(map(repr, shown))}. The known tokens decide."
            )
        sizes = np.diff(offsets_of(counted & known)[counts.indptr[groups.offsets]])
        if len(blank := np.flatnonzero(sizes == 0)):
            warnings.append(
                f"No token is known in {len(blank)} of the groups, such as "
                f"{groups.ids[blank[0]]!r}. Such a group gets an arbitrary cluster, equal "
                "probabilities and an outlier score of 1."
            )
        return warnings

    def save(self) -> Packed:
        prior = {"ridge": self.ridge, "shrinkage": self.shrinkage, "trials": self.trials}
        fields = {"vocabulary": self.vocabulary, "multi_token": self.multi_token}
        return with_parts((fields | prior, {"frequencies": self.frequencies}), batches=self.batches)

    @classmethod
    def load(cls, stored: Stored) -> TokenEncoder:
        vocabulary = stored.names("vocabulary")
        frequencies = stored.array("frequencies", len(vocabulary), least=1e-300)
        ridge, shrinkage, trials = map(stored.positive, ("ridge", "shrinkage", "trials"))
        require(vocabulary and ridge < 1, "the vocabulary is empty, or the ridge no share")
        multi_token = bool(stored.fields["multi_token"])
        batches = stored.load("batches", TokenBatches.load, len(vocabulary))
        return cls(vocabulary, frequencies, ridge, shrinkage, trials, multi_token, batches)


def _used_tokens(groups: TokenGroups) -> tuple[Ints, list[str]]:
    stored = np.zeros(groups.counts.shape[1], bool)
    stored[groups.counts.indices] = True
    used, vocabulary = np.flatnonzero(stored), groups.vocabulary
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


def _token_totals(groups: TokenGroups) -> Counter[str]:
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
