"""Local mixtures of tokens, sparse throughout.

A local component is free on its group's own tokens, and proportional to the corpus on all the
others. So it stores one value for each token of its group, and one weight for the rest.
"""

import numpy as np
from scipy import sparse

from mct_engine.arrays import (
    Floats,
    Ints,
    Mask,
    owners_of,
    scatter,
    segment_sums,
    sizes_of,
)
from mct_engine.compiled import kernel
from mct_engine.families import Categorical
from mct_engine.families.categorical import SKETCH, token_signs
from mct_engine.groups import row_ranges
from mct_engine.local.mixtures import Embedding, LocalMixtures
from mct_engine.local.observations import LocalPlan, Observations
from mct_engine.rows import SparseRows


class TokenObservations(Observations):
    """`counts` has sorted columns, no repeats and no stored zeros."""

    def __init__(
        self,
        family: Categorical,
        counts: sparse.csr_array,
        offsets: Ints,
        multi_token: bool,
        limits: Ints,
    ) -> None:
        self.family, self.multi_token = family, multi_token
        pointers, tokens = counts.indptr.astype(np.int64), counts.indices.astype(np.int64)
        if multi_token:
            entry_owners = owners_of(pointers[offsets])
            pairs, slots = np.unique(entry_owners * family.width + tokens, return_inverse=True)
            support = np.searchsorted(pairs, np.arange(len(offsets)) * family.width)
            self.support_tokens = pairs % family.width
            self.slots = slots - support[entry_owners]
            self.pointers, self.counts = pointers, counts.data
            weights, positions = np.ones(counts.shape[0]), sketch(counts, tokens)
        else:
            support, offsets, self.support_tokens = pointers, pointers, tokens
            self.slots = np.arange(len(tokens)) - np.repeat(support[:-1], sizes_of(support))
            self.pointers, self.counts = np.arange(len(tokens) + 1), np.ones(len(tokens))
            weights, positions = counts.data, scatter(tokens)[:, None]
        super().__init__(positions, weights, offsets, limits)
        entries, self.local_pointers = row_ranges(support, owners_of(self.local_offsets))
        self.columns = self.support_tokens[entries].astype(np.int32)
        self.corpus = family.frequencies[self.columns]

    def first_plan(self) -> LocalPlan:
        # Single tokens identify only a mixture's marginal, so their components start near it.
        softness = 1e-9 if self.multi_token else 0.9
        counts = sizes_of(self.local_offsets)[self.owners, None]
        slots = np.arange(self.widest)
        shares = (slots < counts) * (softness / counts)
        shares += (slots == self.parts[:, None]) * (1 - softness)
        shares *= self.weights[:, None]
        return LocalPlan(self.masses(shares), self.totals(shares), np.zeros(len(self.keys)))

    def _layout(self) -> tuple[Ints, Ints, Ints, Ints, Ints, Floats]:
        groups = (self.owners, self.local_offsets, self.local_pointers)
        return (*groups, self.pointers, self.slots, self.counts)

    def totals(self, shares: Floats) -> Floats:
        return _accumulate(*self._layout(), shares)

    def _sums(self, values: Floats) -> Floats:
        return segment_sums(values, self.local_pointers)

    def _repeat(self, values: Floats) -> Floats:
        return np.repeat(values, sizes_of(self.local_pointers))

    def _token_scores(self, mixtures: LocalMixtures) -> tuple[Floats, Floats]:
        """A smoothed token's log density: the part for that token, and the part for any token."""
        assert mixtures.natural
        ridge, natural = self.family.ridge, mixtures.natural.rows.values
        shared = ridge * self._sums(natural * self.corpus) - mixtures.natural.constants
        return (1 - ridge) * natural, shared

    def log_densities(self, mixtures: LocalMixtures) -> Floats:
        scores = np.full((len(self.weights), self.widest), -np.inf)
        _score(*self._layout(), *self._token_scores(mixtures), scores)
        return scores

    def fit_costs(self, plan: LocalPlan, mixtures: LocalMixtures) -> Floats:
        own, shared = self._token_scores(mixtures)
        return -self._sums(plan.totals * own) - self._sums(plan.totals) * shared

    def spread(self, keep: Mask) -> Mask:
        return self._repeat(keep)

    def mixtures(
        self, plan: LocalPlan, natural: bool, pull: tuple[Floats, Floats] | None = None
    ) -> LocalMixtures:
        ridge, trials = self.family.ridge, self.family.trials
        length = self._sums(plan.totals)
        outside = np.maximum(1.0 - self._sums(self.corpus), 0.0)
        # A group with no known token has no length, and follows the corpus.
        smoothing = ridge * length + 1e-200
        own = (1 - ridge) * plan.totals + self._repeat(smoothing) * self.corpus
        rest = smoothing
        if pull is not None:
            pulled = trials * _pull(self.local_pointers, self.columns, *pull)
            left = np.maximum(trials * pull[0].sum(axis=0) - self._sums(pulled), 0.0)
            own += pulled
            rest = rest + np.where(outside > 1e-12, left / np.maximum(outside, 1e-12), 0.0)
        total = self._sums(own) + rest * outside
        own /= self._repeat(total)
        rest = rest / total
        log_ratio, log_rest = np.log(own / self.corpus), np.log(rest)
        negentropy = self._sums(own * log_ratio) + rest * outside * log_rest
        moments = Embedding(self._rows(own - self._repeat(rest) * self.corpus, rest), negentropy)
        dual = None
        if natural:
            parameters = self._rows(log_ratio - self._repeat(log_rest), np.zeros(len(rest)))
            dual = Embedding(parameters, -log_rest)
        empty = np.repeat(self.sizes == 0, sizes_of(self.local_offsets))
        return LocalMixtures(self.local_offsets, np.where(empty, 1.0, plan.mass), moments, dual)

    def _rows(self, values: Floats, rest: Floats) -> SparseRows:
        return SparseRows(self.local_pointers, self.columns, values, rest, self.family.frequencies)


def sketch(counts: sparse.csr_array, tokens: Ints) -> Floats:
    """A random projection of each observation, which keeps the angles between them."""
    used, columns = np.unique(tokens, return_inverse=True)
    lengths = np.repeat(counts.sum(axis=1), np.diff(counts.indptr))
    shape = (counts.shape[0], len(used))
    roots = sparse.csr_array((np.sqrt(counts.data / lengths), columns, counts.indptr), shape=shape)
    return roots @ token_signs(used) / SKETCH**0.5


@kernel
def _accumulate(
    owners: Ints,
    local_offsets: Ints,
    local_pointers: Ints,
    pointers: Ints,
    slots: Ints,
    counts: Floats,
    shares: Floats,
) -> Floats:
    totals = np.zeros(local_pointers[-1])
    for i in range(len(owners)):
        first = local_offsets[owners[i]]
        for k in range(local_offsets[owners[i] + 1] - first):
            for entry in range(pointers[i], pointers[i + 1]):
                totals[local_pointers[first + k] + slots[entry]] += shares[i, k] * counts[entry]
    return totals


@kernel
def _score(
    owners: Ints,
    local_offsets: Ints,
    local_pointers: Ints,
    pointers: Ints,
    slots: Ints,
    counts: Floats,
    own: Floats,
    shared: Floats,
    scores: Floats,
) -> None:
    for i in range(len(owners)):
        first = local_offsets[owners[i]]
        for k in range(local_offsets[owners[i] + 1] - first):
            start, total = local_pointers[first + k], 0.0
            for entry in range(pointers[i], pointers[i + 1]):
                total += counts[entry] * (own[start + slots[entry]] + shared[first + k])
            scores[i, k] = total


@kernel
def _pull(pointers: Ints, columns: Ints, weights: Floats, moments: Floats) -> Floats:
    """(weightsᵀ @ moments), at the stored entries alone."""
    pulled = np.zeros(len(columns))
    for m in range(len(weights)):
        for i in range(len(pointers) - 1):
            if weights[m, i] > 0.0:
                for entry in range(pointers[i], pointers[i + 1]):
                    pulled[entry] += weights[m, i] * moments[m, columns[entry]]
    return pulled
