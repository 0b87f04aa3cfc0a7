"""A batch's effect on tokens: a factor for each token, toward the batches' geometric mean.

That mean is near zero for a token that only one batch uses. A batch's frequencies are taken twice:
the second time with its groups weighted to a common mix of kinds, which is no effect.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, owners_of
from mct_engine.encoding.batches import (
    Batches,
    align,
    align_all,
    estimable,
    kind_centres,
    largest,
    lopsided,
    members,
    moved,
)
from mct_engine.errors import InvalidInput
from mct_engine.families.categorical import SKETCH
from mct_engine.groups import Packed, TokenGroups
from mct_engine.local.tokens import sketch
from mct_engine.parts import Passes, Survey
from mct_engine.stored import Stored
from mct_engine.vectors import squared_distances

Tabulate = Callable[[TokenGroups], sparse.csr_array]  # One row of known tokens' counts a group.

_PSEUDO_COUNT = 5.0
_MOST_FACTORS = 1 << 25


@dataclass(frozen=True)
class TokenBatches:
    known: Batches  # An effect is each token's log ratio to the corpus.
    target: Floats  # The log ratios that every batch is brought to.

    @staticmethod
    def fit(
        passes: Passes, survey: Survey, tabulate: Tabulate, corpus: Floats
    ) -> tuple[TokenBatches | None, list[str]]:
        batches, warnings = estimable(survey.batches)
        if not batches:
            return None, warnings
        if len(batches) * len(corpus) > _MOST_FACTORS:
            raise InvalidInput(
                f"{len(batches):,} batches of {len(corpus):,} tokens need more than "
                f"{_MOST_FACTORS:,} factors. Merge batches, or leave out rare tokens."
            )

        def estimate(weights: Floats, reference: Floats) -> TokenBatches:
            rows = ((row, j) for row, own in enumerate(batches.values()) for j in own)
            places = {survey.ids[j]: (row, weights[j]) for row, j in rows}
            counts = passes.sum(_totals, tabulate, places, len(batches)).toarray()
            ratios, small = (
                _log_ratios(counts, corpus),
                sorted(members(survey.batches).keys() - batches),
            )
            return TokenBatches(
                Batches(list(batches), ratios, reference, small), ratios.mean(axis=0)
            )

        weights = np.ones(len(survey.ids))
        rough = estimate(weights, np.empty((0, 2 * SKETCH)))
        summaries, noise = map(
            np.concatenate, zip(*passes.gather(rough._summaries, tabulate), strict=True)
        )
        effects, reference, doubts = align_all(summaries, batches, float(np.median(noise)))
        directions = rough.known.effects[largest(batches)] - rough.target
        doubts = doubts or lopsided(
            np.vstack(passes.gather(_scores, tabulate, directions)), batches
        )
        for own, effect in zip(batches.values(), effects, strict=True):
            weights[own] = _to_common_mix(moved(summaries[own], effect), reference)
        return estimate(weights, reference), warnings + doubts

    def adapted(self, groups: TokenGroups, tabulate: Tabulate, corpus: Floats) -> TokenBatches:
        reference, effects = self.known.reference, {}
        for name, own in self.known.new(groups).items():
            batch = groups.take(own)
            table = tabulate(batch)
            rough = self.known.extended({name: _log_ratios(table.sum(axis=0), corpus)})
            summaries = replace(self, known=rough)._summaries(batch, tabulate)[0]
            placed = moved(summaries, align(summaries, reference, np.zeros(2 * SKETCH)))
            effects[name] = _log_ratios(_to_common_mix(placed, reference) @ table, corpus)
        return replace(self, known=self.known.extended(effects))

    def _summaries(self, groups: TokenGroups, tabulate: Tabulate) -> tuple[Floats, Floats]:
        """Of the corrected groups, with no spreads; and the variance of a mean by chance."""
        table = tabulate(groups)
        self.remove(groups, table, np.arange(len(groups) + 1))
        means = sketch(table, table.indices.astype(np.int64))
        noise = np.diff(table.indptr) / (4 * SKETCH * np.maximum(table.sum(axis=1), 1))
        return np.hstack([means, np.zeros_like(means)]), noise

    def remove(self, groups: TokenGroups, counts: sparse.csr_array, offsets: Ints) -> None:
        """Overwrites the groups' `counts`. Each row keeps its length."""
        lines = owners_of(counts.indptr)
        rows, tokens = self.known.rows(groups)[owners_of(offsets)][lines], counts.indices
        lengths = counts.sum(axis=1)
        counts.data *= np.exp(
            (self.target[tokens] - self.known.effects[rows, tokens]) * (rows >= 0)
        )
        counts.data *= lengths[lines] / counts.sum(axis=1)[lines]

    def save(self) -> Packed:
        fields, arrays = self.known.save()
        return fields, arrays | {"target": self.target}

    @staticmethod
    def load(stored: Stored, size: int) -> TokenBatches:
        return TokenBatches(Batches.load(stored, size, 2 * SKETCH), stored.array("target", size))


def _to_common_mix(summaries: Floats, reference: Floats) -> Floats:
    centres = kind_centres(reference)
    own, usual = (
        squared_distances(centres, rows).argmin(axis=0) for rows in (summaries, reference)
    )
    weights = (np.bincount(usual, minlength=len(centres))[own] + 1) / np.bincount(own)[own]
    return weights / weights.mean()


def _totals(
    groups: TokenGroups, tabulate: Tabulate, places: dict[str, tuple[int, float]], n_batches: int
) -> sparse.csr_array:
    rows, weights = zip(*(places.get(name, (0, 0.0)) for name in groups.ids), strict=True)
    entries = (weights, (rows, np.arange(len(groups))))
    return sparse.csr_array(entries, shape=(n_batches, len(groups))) @ tabulate(groups)


def _scores(groups: TokenGroups, tabulate: Tabulate, directions: Floats) -> Floats:
    table = tabulate(groups)
    return table @ directions.T / np.maximum(table.sum(axis=1), 1e-12)[:, None]


def _log_ratios(counts: Floats, corpus: Floats) -> Floats:
    expected = counts.sum(axis=-1, keepdims=True) * corpus
    return np.log((counts + _PSEUDO_COUNT) / (expected + _PSEUDO_COUNT))
