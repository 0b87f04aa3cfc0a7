"""The sample that the search runs on, and the solver's steps applied to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mct_engine.arrays import Floats, Ints, offsets_of
from mct_engine.local.partition import partition
from mct_engine.solver.block import Block, Comparison, compare, summarise
from mct_engine.solver.descent import descend
from mct_engine.solver.objective import Clusters, CostTerms, Objective, Statistics
from mct_engine.transport import Transport

_HELD_STEPS = 2
_OVERHEATED = 8  # A step this much too hot would merge clusters that lie very far apart.
_NEGLIGIBLE, _NEGLIGIBLE_HOT = 9.0, 4.5  # Nats: shares of a ten-thousandth, and of a hundredth.


@dataclass(frozen=True)
class Candidate:
    clusters: Clusters
    evidence: Floats  # (C, J): each group's log odds of each cluster, before the shares.
    odds: Floats  # (C, J): and with them.
    trace: list[float]
    converged: bool

    @property
    def value(self) -> float:
        return self.trace[-1]

    @cached_property
    def labels(self) -> Ints:
        return self.odds.argmax(axis=0)

    @cached_property
    def rank(self) -> tuple[int, float]:
        """Lower is better. The user asked for this many clusters, so empty ones count first."""
        return len(self.odds) - len(np.unique(self.labels)), self.value


def margins(odds: Floats) -> Floats:
    """How far each group's best cluster leads its second best."""
    rest, groups = odds.copy(), np.arange(odds.shape[1])
    labels = odds.argmax(axis=0)
    rest[labels, groups] = -np.inf
    return odds[labels, groups] - rest.max(axis=0)


class Sample:
    def __init__(
        self, block: Block, objective: Objective, tol: float, common: Clusters | None = None
    ) -> None:
        self.block, self.tol = block, tol
        self.common = common  # One mixture from which every cluster starts.
        self.objective = replace(objective, coupling=0.0, n_groups=len(block))
        self.strength = float(objective.strengths(block.sizes).sum())

    def __len__(self) -> int:
        return len(self.block)

    @cached_property
    def positions(self) -> Floats:
        return self.objective.family.locate(self.block.mixtures.moments.rows)

    def take(self, groups: Ints) -> Sample:
        return Sample(self.block.take(groups), self.objective, self.tol, self.common)

    def seed(self, labels: Ints, n_clusters: int, n_global: int) -> Clusters:
        """Clusters fitted to a partition. A label of -1 leaves its group out."""
        if self.common and self.common.weights.shape[1] == n_global:
            return self.hold(self.common.take(np.zeros(n_clusters, np.int64)), labels, _HELD_STEPS)
        members = (labels == np.arange(n_clusters)[:, None]).astype(float)
        owners = labels[self.block.owners]
        used = np.argsort(owners, kind="stable")[(owners < 0).sum() :]
        parts = np.zeros(len(used), np.int64)
        if n_global > 1:
            offsets = offsets_of(np.bincount(owners[used], minlength=n_clusters))
            weights, limits = self.block.mixtures.weights[used], np.full(n_clusters, n_global)
            parts = partition(self.positions[used], weights, offsets, limits).parts
        dtype = self.block.embedding(self.objective).rows.values.dtype
        shares = np.zeros((n_clusters, n_global, len(owners)), dtype)
        shares[owners[used], parts, used] = 1
        statistics = summarise(self.block, self.objective, Transport(members, shares), members, 0.0)
        clusters = self.objective.update(statistics, None, 0.0)
        return self.hold(clusters, labels, _HELD_STEPS if n_global > 1 else 0)

    def hold(self, clusters: Clusters, labels: Ints, steps: int) -> Clusters:
        """Fits each cluster's mixture to the groups that `labels` gives it."""
        members = (labels == np.arange(len(clusters))[:, None]).astype(float)
        for _ in range(steps):
            transport = self.compare(clusters).transport
            statistics = summarise(self.block, self.objective, transport, members, 0.0)
            clusters = self.objective.update(statistics, clusters, 0.0)
        return clusters

    def chance_gain(self, clusters: Clusters) -> float:
        """The most that one more such cluster gains among groups that all come from one mixture.

        Chance gives it a little for each parameter, each group and each observation.
        """
        nats = 0.75 * clusters.moments[0].size + 0.25 * len(self) + 0.0005 * self.strength
        return nats * self.objective.family.contrast

    def compare(self, clusters: Clusters) -> Comparison:
        return compare(self.block, self.objective, self.objective.cost_terms(clusters))

    def _sweep(
        self, last: Comparison | None, terms: CostTerms, heat: float = 1.0
    ) -> tuple[Comparison, Statistics]:
        warm = last.transport.potentials if last else None
        # The next step skips the shares that are exactly zero. Hot steps can do with fewer still.
        negligible = _NEGLIGIBLE_HOT if heat > 1 else _NEGLIGIBLE
        found = compare(self.block, self.objective, terms, warm, heat, False, negligible)
        plans = (found.transport, found.responsibilities)
        return found, summarise(self.block, self.objective, *plans, float(found.costs.sum()))

    def anneal(self, clusters: Clusters, steps: int, lead: float) -> Clusters:
        return self.cool(clusters, [lead] * steps)

    def cool(self, clusters: Clusters, leads: Sequence[float]) -> Clusters:
        """Steps with r softened until the typical group's cluster leads by only so many nats.

        Near-certain assignments stick where they start, since each group props up its own
        cluster. Soft ones let groups drift.
        """
        found, heat = None, 1.0
        for lead in leads if len(clusters) > 1 else ():
            terms = self.objective.cost_terms(clusters)
            found, statistics = self._sweep(found, terms, heat)
            some = found.evidence[:, :: 1 + len(self) // 500]
            last, heat = heat, max(1.0, float(np.median(margins(some))) / lead)
            if last > _OVERHEATED * heat:
                found, statistics = self._sweep(found, terms, heat)
            clusters = self.objective.update(statistics, clusters, 0.0)
        return clusters

    def improve(self, clusters: Clusters, iterations: int) -> Candidate:
        threshold = self.tol * self.strength
        end = descend(self.objective, self._sweep, None, clusters, iterations, threshold)
        odds = end.state.evidence + self.objective.log_shares(end.clusters)[:, None]
        return Candidate(end.clusters, end.state.evidence, odds, end.trace, end.converged)
