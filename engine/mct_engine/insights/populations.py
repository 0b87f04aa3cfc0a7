"""Components that all groups share. Each group mixes them in its own shares.

They are found as FlowSOM finds its metaclusters: a sample is clustered finely, here by KL cost,
and the pieces are then merged for as long as a merge loses next to nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from mct_engine.arrays import Floats, Ints, safe_log
from mct_engine.encoding.cells import Cells
from mct_engine.families import Family
from mct_engine.groups import Groups
from mct_engine.insights.embedding import GroupEmbedding, sampled
from mct_engine.model.fitted import Model
from mct_engine.solver.block import Block
from mct_engine.vectors import kmeans

MAX_POPULATIONS = 16
_SPARE = 0.05  # Nats an observation: two populations that gain less than this are one.
_CHANCE = 0.2
_SAMPLE_VALUES, _SAMPLE_GRAINS = 8_000_000, 16_000
_ROUNDS = 4
_SHARE_STEPS = 5


@dataclass(frozen=True, eq=False)
class Populations:
    components: list[dict[str, Any]]
    shares: Floats  # (J, P)
    prior: Floats  # (P,): the shares that each group starts from.
    moments: Floats  # (P, width)


def grains(model: Model, groups: Groups, share: float, n_groups: int) -> Block:
    """A part's share of the sample: single points, or the local components of tokens."""
    groups, family = groups.take(sampled(len(groups), share)), model.encoder.family
    limits = np.full(len(groups), min(model.params.largest_n_local, MAX_POPULATIONS))
    observations = model.encoder.encode(groups, limits)
    n_grains = min(_SAMPLE_VALUES / family.width, _SAMPLE_GRAINS)
    return Block(
        *observations.grains(int(np.ceil(n_grains / (share * n_groups)))), observations.keys, None
    )


def find_populations(model: Model, sample: Block) -> tuple[Floats, Floats]:
    """Their weights and moments. Each group counts equally."""
    family, mixtures = model.encoder.family, sample.mixtures
    rows, weights, size = mixtures.moments.rows, mixtures.weights, float(np.median(sample.sizes))
    n_clusters, n_global = model.clusters.weights.shape
    if len(weights) > len(sample):
        needed = 1 if model.objective.published else n_global  # The paper fixes its number.
        positions, least = _stretched(family.locate(rows)), max(needed, min(2, n_clusters))
    else:  # Each group is one grain, as a document is, so each cluster is a population.
        positions, least = GroupEmbedding.of(sample, family).vectors(sample), n_clusters
    labels = kmeans(positions, min(2 * MAX_POPULATIONS, len(weights)), np.random.default_rng(0))[0]
    counts = family.trials * weights * sample.sizes[sample.owners]
    reach = float(rows.stored(mixtures.offsets).sum() / sample.sizes.sum())

    def totals_of(labels: Ints) -> tuple[Floats, Floats]:
        plan = (labels == np.unique(labels)[:, None]) * weights
        return plan, rows.weighted_sums(plan)

    while True:
        for _ in range(_ROUNDS):
            plan, totals = totals_of(labels)
            moments = family.estimate(size * totals, size * plan.sum(axis=1), None)
            natural, log_partition = family.natural(moments)
            scores = counts * (rows.dot(natural) - log_partition[:, None])
            labels = (scores + np.log(plan.sum(axis=1))[:, None]).argmax(axis=0)
        plan, totals = totals_of(labels)
        held = np.add.reduceat(plan, mixtures.offsets[:-1], axis=1)
        merged = _merges(_losses(family, totals, held, sample.sizes, reach), least)
        if len(np.unique(merged)) == len(merged):
            mass = plan.sum(axis=1)
            return mass / mass.sum(), family.estimate(size * totals, size * mass, None)
        labels = merged[np.unique(labels, return_inverse=True)[1]]


def _stretched(positions: Floats) -> Floats:
    """Each axis by how far it is from normal, or k-means would cut the many axes of mere noise."""
    spreads = np.maximum(positions.std(axis=0), 1e-9)
    bins = np.floor(4 * (positions - positions.min(axis=0)) / spreads).astype(np.int64)
    counts = [np.bincount(column) for column in bins.T]
    entropies = np.array([scipy.special.entr(own / len(bins)).sum() for own in counts]) - np.log(4)
    stretch = np.clip(2 * np.pi * np.exp(1 - 2 * entropies), 1, 4)
    # A few steps, as a category has, are far from normal whatever they mean.
    return positions * np.where([np.count_nonzero(own) > 8 for own in counts], stretch, 1)


def _losses(family: Family, totals: Floats, held: Floats, sizes: Floats, reach: float) -> Floats:
    """For each pair, the log likelihood that an observation of theirs loses if they are merged.

    One component fits worse than two, but an observation no longer has to say which it is from,
    nor a group what its shares are. `held` is each population's share of each group, (P, J).
    Even a split of noise gains something for each parameter, and an observation touches `reach`.
    """

    def fit(totals: Floats, mass: Floats) -> Floats:
        return mass * family.negentropy(family.sharpened(totals / mass[:, None]))

    mass, entr = held.sum(axis=1), scipy.special.entr
    alone, losses = fit(totals, mass), np.full((len(mass), len(mass)), np.inf)
    for a in range(len(mass) - 1):
        others = slice(a + 1, None)
        both, together = mass[a] + mass[others], held[a] + held[others]
        worse = alone[a] + alone[others] - fit(totals[a] + totals[others], both)
        which = (entr(held[a]) + entr(held[others]) - entr(together)).sum(axis=1)
        shares = (entr(mass[a] / both) + entr(mass[others] / both)) * ((together > 0) @ (1 / sizes))
        chance = np.minimum(family.width / np.median(sizes), _CHANCE * reach * both)
        losses[a, others] = (family.trials * worse - which - shares - chance) / both
    return losses


def _merges(losses: Floats, least: int) -> Ints:
    """Each population's new label. One round merges the cheapest quarter, each at most once."""
    labels, used, count = np.arange(len(losses)), set[int](), len(losses)
    for pair in np.argsort(losses, axis=None, kind="stable")[: max(1, len(losses) // 4)]:
        a, b = divmod(int(pair), len(losses))
        wanted = count > MAX_POPULATIONS or (count > least and losses[a, b] < _SPARE)
        if wanted and not used & {a, b}:
            labels[b], count = a, count - 1
            used |= {a, b}
    return labels


def likeliest(log_densities: Floats, cells: Cells, prior: Floats) -> Ints:
    """Each row's population, given its group's shares, which a few steps of EM estimate.

    A token alone hardly tells its topic: the rest of its document does.
    """
    owners, n = cells.owners, len(log_densities)
    densities = np.exp(log_densities - log_densities.max(axis=1, keepdims=True), dtype=np.float32)
    entries = (cells.shares.astype(np.float32), np.arange(n), cells.offsets)
    average = sparse.csr_array(entries, shape=(len(cells.offsets) - 1, n))
    # One observation's worth of the prior leaves every population possible in every group.
    floor = prior / np.maximum(np.diff(cells.offsets), 1)[:, None]
    shares = floor
    for _ in range(_SHARE_STEPS):
        chances = densities * shares.astype(np.float32)[owners]
        shares = floor + average @ (chances / (chances.sum(axis=1, keepdims=True) + 1e-30))
    return (log_densities + safe_log(shares)[owners]).argmax(axis=1)
