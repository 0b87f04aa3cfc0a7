"""A block of groups with their local mixtures, and its comparison with the clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mct_engine.arrays import Floats, Ints, owners_of, segment_sums
from mct_engine.compiled import kernel
from mct_engine.local.mixtures import Embedding, LocalMixtures
from mct_engine.rows import SparseRows
from mct_engine.solver.objective import CostTerms, Objective, Statistics
from mct_engine.transport import Screen, Transport, balanced_transport, relaxed_transport

_NEGLIGIBLE = 18.0  # Nats behind a group's best cluster, past which r_jm counts as 0.
_TILE = 256  # Groups whose odds stay in the cache.


@dataclass(frozen=True)
class Block:
    mixtures: LocalMixtures
    sizes: Floats  # (J,): observations in each group.
    keys: Floats  # (J,): numbers that depend on each group's content alone.
    context: SparseRows | None

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def owners(self) -> Ints:
        return owners_of(self.mixtures.offsets)

    def embedding(self, objective: Objective) -> Embedding:
        """The local side of the objective's cost."""
        embedding = self.mixtures.natural if objective.published else self.mixtures.moments
        assert embedding
        return embedding

    def take(self, groups: Ints) -> Block:
        context = self.context and self.context.take(groups)
        return Block(self.mixtures.take(groups), self.sizes[groups], self.keys[groups], context)

    @staticmethod
    def join(parts: Sequence[Block]) -> Block:
        contexts = [part.context for part in parts if part.context]
        return Block(
            LocalMixtures.join([part.mixtures for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.keys for part in parts]),
            SparseRows.join(contexts) if contexts else None,
        )


@dataclass(frozen=True)
class Comparison:
    transport: Transport
    values: Floats  # (C, J): W_jm.
    evidence: Floats  # (C, J): the log odds of each cluster, before its share.
    responsibilities: Floats  # (C, J): r_jm.
    costs: Floats  # (J,): each group's term of G.


def compare(
    block: Block,
    objective: Objective,
    terms: CostTerms,
    potentials: Floats | None = None,
    heat: float = 1.0,
    every_pair: bool = True,
    negligible: float = _NEGLIGIBLE,
) -> Comparison:
    """The best plans τ and r for these clusters. `heat` above 1 softens r, for annealing.

    Without `every_pair`, a pair whose r_jm is 0 may get only a lower bound for W_jm.
    """
    mixtures, embedding, targets = (
        block.mixtures,
        block.embedding(objective),
        terms.clusters.weights,
    )
    costs = embedding.rows.dot(terms.slopes)
    costs += terms.constants.astype(costs.dtype)[:, None]
    costs = costs.reshape(*targets.shape, -1)
    problem = (costs, mixtures.weights, mixtures.offsets, targets, objective.lambda_global)
    context = np.zeros((1, 1))
    if block.context:
        context = objective.context_weight * block.context.dot(terms.clusters.context)
    if objective.published:
        unit = objective.lambda_assign
        screen = None if every_pair else Screen(-unit * context, unit * heat * _NEGLIGIBLE)
        transport = balanced_transport(*problem, potentials, screen=screen)
    else:
        transport = relaxed_transport(*problem)
    # A local component's own constant moves no plan, so it is added afterwards.
    own = segment_sums(mixtures.weights * embedding.constants, mixtures.offsets)
    values = transport.values
    values += objective.family.trials * own
    evidence = values * (-objective.strengths(block.sizes) / objective.lambda_assign)
    if block.context:
        evidence += context
    responsibilities, log_totals = _softmax(evidence, terms.log_shares, 1.0 / heat, negligible)
    group_costs = -objective.lambda_assign * heat * log_totals
    return Comparison(transport, values, evidence, responsibilities, group_costs)


def summarise(
    block: Block, objective: Objective, transport: Transport, responsibilities: Floats, cost: float
) -> Statistics:
    """The block's sufficient statistics under these plans. Overwrites the transport's shares."""
    mixtures, plan = block.mixtures, transport.shares
    weighted = responsibilities * objective.strengths(block.sizes)
    mass = _weigh(plan, weighted, block.owners, mixtures.weights)
    totals = block.embedding(objective).rows.weighted_sums(plan.reshape(mass.size, -1))
    gradient = np.zeros_like(mass)
    if transport.potentials is not None:
        gradient = (weighted[:, None, :] @ transport.potentials)[:, 0]
    context = np.zeros((len(mass), 0))
    if block.context:
        context = block.context.weighted_sums(responsibilities)
    return Statistics(cost, responsibilities.sum(axis=1), mass, totals, gradient, context)


def block_statistics(block: Block, objective: Objective, terms: CostTerms) -> Statistics:
    found = compare(block, objective, terms, every_pair=False)
    cost = float(found.costs.sum())
    return summarise(block, objective, found.transport, found.responsibilities, cost)


@kernel
def _softmax(
    evidence: Floats, log_shares: Floats, sharpness: float, negligible: float
) -> tuple[Floats, Floats]:
    """Negligible terms become exact zeros, which later steps skip."""
    n_clusters, n_groups = evidence.shape
    shares, log_totals = np.empty_like(evidence), np.empty(n_groups)
    for start in range(0, n_groups, _TILE):
        stop = min(start + _TILE, n_groups)
        top, total = np.full(stop - start, -np.inf), np.zeros(stop - start)
        for m in range(n_clusters):
            row, bias = evidence[m, start:stop], log_shares[m]
            for j in range(len(row)):
                odds = row[j] * sharpness + bias
                top[j] = odds if odds > top[j] else top[j]
        for m in range(n_clusters):
            row, share, bias = evidence[m, start:stop], shares[m, start:stop], log_shares[m]
            for j in range(len(row)):
                exponent = row[j] * sharpness + bias - top[j]
                # exp(x) is exp(x / 64) ** 64. Unlike a call, its series vectorises.
                x = exponent * (1 / 64)
                late = 1 / 720 + x * (
                    1 / 5040 + x * (1 / 40320 + x * (1 / 362880 + x * (1 / 3628800)))
                )
                power = 1 + x * (
                    1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * late))))
                )
                power = power * power
                power *= power
                power *= power
                power *= power
                power *= power
                power *= power
                share[j] = power if exponent > -negligible else 0.0
                total[j] += share[j]
        for j in range(len(total)):
            log_totals[start + j], total[j] = top[j] + np.log(total[j]), 1.0 / total[j]
        for m in range(n_clusters):
            share = shares[m, start:stop]
            for j in range(len(share)):
                share[j] *= total[j]
    return shares, log_totals


@kernel
def _weigh(shares: Floats, by_group: Floats, owners: Ints, weights: Floats) -> Floats:
    """Turns shares into masses s_j r_jm τ_kl in place, and returns their sums, (C, L)."""
    n_clusters, n_global, n = shares.shape
    mass, factors = np.zeros((n_clusters, n_global)), np.empty(n, shares.dtype)
    for m in range(n_clusters):
        for i in range(n):
            factors[i] = by_group[m, np.uint64(owners[i])] * weights[i]
        for c in range(n_global):
            row, total = shares[m, c], 0.0
            for i in range(n):
                row[i] *= factors[i]
                total += row[i]
            mass[m, c] = total
    return mass
