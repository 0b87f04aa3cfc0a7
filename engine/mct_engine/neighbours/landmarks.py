"""Fitted groups whose fingerprints a model keeps. Their votes assign every group, fitted or new."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import Encoder
from mct_engine.encoding.fingerprints import Fingerprinter
from mct_engine.groups import Packed
from mct_engine.neighbours.graph import Targets
from mct_engine.solver.block import Block
from mct_engine.solver.confidence import soften
from mct_engine.solver.objective import Objective
from mct_engine.stored import Stored, require, with_parts

_MIXTURES_VOTE = 0.1  # Their share of the probability: it breaks ties, and rules no cluster out.


def relative_costs(evidence: Floats, strengths: Floats) -> Floats:
    """Each group's evidence an observation for each cluster, (J, C), less its mean over them."""
    costs = evidence / np.maximum(strengths, 1e-30)[:, None]
    return costs - costs.mean(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Landmarks:
    fingerprinter: Fingerprinter
    view_axes: Floats  # (the views' width, r)
    cost_axes: Floats  # (C, r). A group lies at views @ view_axes + relative costs @ cost_axes.
    positions: Floats  # (N, r)
    labels: Ints  # (N,)
    count: int  # Neighbours that vote.
    temperature: float  # Of the mixtures' own odds.

    @cached_property
    def _targets(self) -> Targets:
        return Targets(self.positions, self.count + 2)

    def odds(self, block: Block, objective: Objective, evidence: Floats) -> Floats:
        """Log probabilities, (J, C), given the mixtures' `evidence` of the same shape."""
        views = np.hstack(self.fingerprinter.views(block.mixtures, block.sizes))
        costs = relative_costs(evidence, objective.strengths(block.sizes))
        positions = views @ self.view_axes + costs @ self.cost_axes
        near = self._targets.nearest(positions)
        gaps = self.positions[near] - positions[:, None]
        distances = np.einsum("jkr,jkr->jk", gaps, gaps)
        # A vote fades to nothing at the last neighbour, so rounding cannot make it jump.
        weights = distances.max(axis=1, keepdims=True) * (1 + 1e-9) + 1e-12 - distances
        weights *= (1 - _MIXTURES_VOTE) / weights.sum(axis=1, keepdims=True)
        own = soften(evidence, objective.relative_strengths(block.sizes), self.temperature)
        probabilities = _MIXTURES_VOTE * own + 1e-300
        np.add.at(probabilities, (np.arange(len(near))[:, None], self.labels[near]), weights)
        return np.log(probabilities)

    def take(self, clusters: Ints) -> Landmarks:
        """For these clusters, in this order."""
        numbers = np.full(len(self.cost_axes), -1)
        numbers[clusters] = np.arange(len(clusters))
        kept = numbers[self.labels] >= 0
        labels, positions = numbers[self.labels[kept]], self.positions[kept]
        return replace(self, cost_axes=self.cost_axes[clusters], positions=positions, labels=labels)

    def save(self) -> Packed:
        n, rank = self.positions.shape
        own = {"n": n, "rank": rank, "count": self.count, "temperature": self.temperature}
        arrays = {"view_axes": self.view_axes, "cost_axes": self.cost_axes}
        arrays |= {"positions": self.positions, "labels": self.labels}
        return with_parts((own, arrays), fingerprints=self.fingerprinter)

    @classmethod
    def load(cls, stored: Stored, encoder: Encoder, n_clusters: int) -> Landmarks:
        n, rank, count = (int(stored.positive(name)) for name in ("n", "rank", "count"))
        part, labels = stored.part("fingerprints"), stored.array("labels", n, least=0)
        if part is None or labels.max() >= n_clusters:
            raise ValueError("the landmarks lack their fingerprints or their clusters")
        require(stored.positive("temperature") >= 1, "the landmarks' temperature is below 1")
        fingerprinter = encoder.fingerprinter.load(part, encoder.family)
        return cls(
            fingerprinter,
            stored.array("view_axes", fingerprinter.width, rank),
            stored.array("cost_axes", n_clusters, rank),
            stored.array("positions", n, rank),
            labels.astype(np.int64),
            count,
            stored.positive("temperature"),
        )
