"""Each group's mixture as a short vector, so that the distance between groups is Euclidean.

Dense components give the mixture's kernel mean, whose distance is the maximum mean discrepancy.
Sparse ones are shares of a vocabulary, and give the direction of log(1 + share / usual share).
A sample sets the kernel's width and the axes that are kept. The clusters play no part.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, scatter, segment_sums
from mct_engine.families import Family, PointFamily
from mct_engine.parameters import Parameters
from mct_engine.rows import SparseRows
from mct_engine.solver.block import Block
from mct_engine.solver.coupling import State, block_of
from mct_engine.vectors import singular_axes, unit_rows
from mct_engine.workers.base import Blocks, Workers

_SAMPLE_GROUPS = 4000
_SAMPLE_VALUES = 4_000_000
_DENSE_RANK, _SPARSE_RANK = 32, 64
# The kernel's widths, as shares of the median distance between components: no one width suits all.
_WIDTHS = np.geomspace(0.35, 1.0, 96)


def sample_share(n_groups: int, params: Parameters, family: Family) -> float:
    """The share of the groups whose mixtures are few enough to hold at once."""
    values = params.largest_n_local * min(family.width, 1000)  # Wider rows are sparse.
    return min(1.0, float(np.clip(_SAMPLE_VALUES / values, 200, _SAMPLE_GROUPS)) / n_groups)


def sampled(n_groups: int, share: float) -> Ints:
    return np.argsort(scatter(np.arange(n_groups)))[: int(np.ceil(share * n_groups))]


def join_sample(blocks: list[Block]) -> Block:
    """In an order set by the groups' content."""
    block = Block.join(blocks)
    return block.take(np.lexsort((block.sizes, block.keys)))


def embed(workers: Workers, blocks: Blocks, family: Family, share: float) -> Floats:
    """The vectors of a running fit's groups, whose local mixtures are at hand."""
    sample = workers.map(sampled_block, blocks, share)
    embedding = workers.call(_learn, sample, family)
    return np.concatenate(workers.gather(_vectors, blocks, embedding))


def sampled_block(state: State, share: float) -> Block:
    block = block_of(state)
    return block.take(sampled(len(block), share))


def _learn(
    _threads: Workers, _reporter: Any, sample: list[Block], family: Family
) -> GroupEmbedding:
    return GroupEmbedding.of(join_sample(sample), family)


def _vectors(state: State, embedding: GroupEmbedding) -> Floats:
    return embedding.vectors(block_of(state))


@dataclass(frozen=True)
class GroupEmbedding:
    features: Callable[[Block], Any]  # (J, F), dense or sparse.
    axes: Floats  # (F, rank)
    centre: Floats | None  # None where only directions count.

    @staticmethod
    def of(sample: Block, family: Family) -> GroupEmbedding:
        random, rows = np.random.default_rng(0), sample.mixtures.moments.rows
        if isinstance(rows, SparseRows):
            axes = _leading_axes(_log_ratios(sample), _SPARSE_RANK, random)
            # Groups that have only tokens which the sample lacks must not fall on one point.
            unseen = np.flatnonzero(~axes.any(axis=1))
            axes[unseen] = random.normal(0, 1e-3, (len(unseen), axes.shape[1]))
            return GroupEmbedding(_log_ratios, axes, None)
        positions = family.locate(rows)
        pairs = positions[random.integers(len(positions), size=(2, 2000))]
        gaps = np.linalg.norm(pairs[0] - pairs[1], axis=1)
        unit = float(np.median(gaps[gaps > 1e-4])) if (gaps > 1e-4).any() else 1.0
        frequencies = random.normal(size=(positions.shape[1], len(_WIDTHS))) / (unit * _WIDTHS)
        features = partial(_kernel_means, cast(PointFamily, family), frequencies, unit)
        values = features(sample)
        centre = values.mean(axis=0)
        return GroupEmbedding(features, _leading_axes(values - centre, _DENSE_RANK, random), centre)

    def vectors(self, block: Block) -> Floats:
        if self.centre is None:
            return unit_rows(self.features(block) @ self.axes)
        return (self.features(block) - self.centre) @ self.axes


def _kernel_means(family: PointFamily, frequencies: Floats, unit: float, block: Block) -> Floats:
    """Random Fourier features, then means and spreads: a kernel alone sees all far groups alike."""
    average, rows = block.mixtures.averager(), block.mixtures.moments.rows
    positions = family.locate(rows).astype(np.float32)
    phases = positions @ frequencies.astype(np.float32)
    waves = np.hstack([average @ np.cos(phases), average @ np.sin(phases)]) / len(_WIDTHS) ** 0.5
    spreads = np.sqrt(np.maximum(family.variances(average @ rows.dense()), 0))
    plain = np.hstack([average @ positions, spreads]) / (2 * unit)
    return np.hstack([waves, plain], dtype=np.float32)


def _log_ratios(block: Block) -> sparse.csr_array:
    table, usual = block.mixtures.own_shares(), cast(SparseRows, block.mixtures.moments.rows).base
    table.data = np.log1p(table.data / usual[table.indices])
    lengths = np.sqrt(segment_sums(table.data**2, table.indptr.astype(np.int64)))
    table.data /= np.repeat(np.maximum(lengths, 1e-12), np.diff(table.indptr))
    return table.astype(np.float32)


def _leading_axes(table: Any, rank: int, random: np.random.Generator) -> Floats:
    if table.shape[1] <= rank:  # All are kept, so that no group outside the sample loses any.
        return np.eye(table.shape[1], dtype=np.float32)
    return singular_axes(table, rank, random)
