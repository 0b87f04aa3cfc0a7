"""Components that all groups share. Each group mixes them in its own shares.

They are found as FlowSOM finds its metaclusters: the sampled groups' local components are
clustered finely, here by KL cost, and then merged for as long as a merge loses next to nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import entr

from mct_engine.arrays import Floats, Ints, safe_log
from mct_engine.encoding.cells import Cells
from mct_engine.families import Family
from mct_engine.insights.embedding import GroupEmbedding
from mct_engine.model.fitted import Model
from mct_engine.solver.block import Block
from mct_engine.vectors import kmeans

MAX_POPULATIONS = 16
_SPARE = 0.05  # Nats an observation: two populations that gain less than this are one.
_MOST_CHANCE = 0.15
_SHARE_STEPS = 5


@dataclass(frozen=True, eq=False)
class Populations:
    components: list[dict[str, Any]]
    shares: Floats  # (J, P)
    prior: Floats  # (P,): the shares that each group starts from.
    moments: Floats  # (P, width)


def find_populations(model: Model, sample: Block) -> tuple[Floats, Floats]:
    """Their weights and moments. Each group counts equally."""
    family, rows, weights = (
        model.encoder.family,
        sample.mixtures.moments.rows,
        sample.mixtures.weights,
    )
    n_clusters, n_global = model.clusters.weights.shape
    if len(weights) > len(sample):
        needed = 1 if model.objective.published else n_global  # The paper fixes its number.
        positions, least = family.locate(rows), max(needed, min(2, n_clusters))
    else:  # Each group is one component, as a document is, so each cluster is a population.
        positions, least = GroupEmbedding.of(sample, family).vectors(sample), n_clusters
    labels = kmeans(positions, min(2 * MAX_POPULATIONS, len(weights)), np.random.default_rng(0))[0]
    size = float(np.median(sample.sizes))

    def totals_of(labels: Ints) -> tuple[Floats, Floats]:
        plan = (labels == np.unique(labels)[:, None]) * weights
        return plan, rows.weighted_sums(plan)

    while True:
        for _ in range(4):
            plan, totals = totals_of(labels)
            moments = family.estimate(size * totals, size * plan.sum(axis=1), None)
            natural, log_partition = family.natural(moments)
            labels = (rows.dot(natural) - log_partition[:, None]).argmax(axis=0)
        plan, totals = totals_of(labels)
        held = np.add.reduceat(plan, sample.mixtures.offsets[:-1], axis=1)
        merged = _merges(_losses(family, totals, held, sample.sizes), least)
        if len(np.unique(merged)) == len(merged):
            mass = plan.sum(axis=1)
            return mass / mass.sum(), family.estimate(size * totals, size * mass, None)
        labels = merged[np.unique(labels, return_inverse=True)[1]]


def _losses(family: Family, totals: Floats, held: Floats, sizes: Floats) -> Floats:
    """For each pair, the log likelihood that an observation of theirs loses if they are merged.

    One component fits worse than two, but an observation no longer has to say which it is from,
    nor a group what its shares are. `held` is each population's share of each group, (P, J).
    """
    mass = held.sum(axis=1) + 1e-300
    fit = mass * family.negentropy(totals / mass[:, None])
    losses = np.full((len(mass), len(mass)), np.inf)
    for a in range(len(mass) - 1):
        others = slice(a + 1, None)
        both, together = mass[a] + mass[others], held[a] + held[others]
        worse = (
            fit[a]
            + fit[others]
            - both * family.negentropy((totals[a] + totals[others]) / both[:, None])
        )
        which = (entr(held[a]) + entr(held[others]) - entr(together)).sum(axis=1)
        shares = (entr(mass[a] / both) + entr(mass[others] / both)) * ((together > 0) @ (1 / sizes))
        # A split of noise gains a nat for each parameter, of which few observations reach few.
        chance = np.minimum(family.width / np.median(sizes), _MOST_CHANCE * family.trials * both)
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
