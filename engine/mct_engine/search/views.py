"""The sample's groups as plain vectors: each view of them, and all views joined."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import Encoder
from mct_engine.encoding.fingerprints import RANK, Fingerprinter
from mct_engine.solver.block import Block
from mct_engine.vectors import principal_axes, spread


@dataclass(frozen=True)
class Views:
    fingerprinter: Fingerprinter
    each: list[Floats]
    scales: Floats  # For all views side by side: each gets an equal part of a total spread of 1.
    joined: Floats
    starts: list[Floats]  # What the search clusters first, the most promising leading.

    @staticmethod
    def of(block: Block, encoder: Encoder, n_clusters: int, random: Generator) -> Views:
        fingerprinter, each = encoder.fingerprinter.fit(
            encoder.family, block.mixtures, block.sizes, n_clusters, random
        )
        scales = (
            np.concatenate([np.full(v.shape[1], 1 / spread(v)) for v in each]) / len(each) ** 0.5
        )
        every = np.hstack(each) * scales
        joined = every @ principal_axes(every, rank_for(n_clusters), random)
        starts = [joined, *each]
        if context := block.context:
            entries = (context.values, context.columns, context.pointers)
            levels = sparse.csr_array(entries, shape=(len(block), len(context.base))).toarray()
            starts.insert(2, np.hstack([joined, 0.7 * levels / spread(levels)]))
        return Views(fingerprinter, each, scales, joined, [v - v.mean(axis=0) for v in starts])

    def take(self, groups: Ints) -> Views:
        each, starts = ([view[groups] for view in some] for some in (self.each, self.starts))
        return Views(self.fingerprinter, each, self.scales, self.joined[groups], starts)


def rank_for(n_clusters: int) -> int:
    """Room for the clusters' means, and as much again for their shapes."""
    return min(max(RANK, 2 * n_clusters), 4 * RANK)
