"""A fitted model, and how it assigns groups."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask, safe_log, segment_sums
from mct_engine.encoding.base import Encoder
from mct_engine.encoding.context import ContextEncoder
from mct_engine.groups import Groups
from mct_engine.neighbours.landmarks import Landmarks
from mct_engine.parameters import Parameters
from mct_engine.parts import Part, cut
from mct_engine.solver.block import Block, compare
from mct_engine.solver.confidence import soften
from mct_engine.solver.coupling import State, fit_locally, settle
from mct_engine.solver.objective import Clusters, CostTerms, Objective
from mct_engine.tables import Batch, frame, name_column


@dataclass(frozen=True, eq=False)
class Assignments:
    """One entry a group, in the order given."""

    ids: Sequence[str]
    cluster: Ints
    probabilities: Floats
    distance: Floats
    outlier_score: Floats
    unknown: Mask  # True for a group none of whose tokens the model has seen.
    warnings: list[str] = field(default_factory=list)
    cluster_names: Mapping[int, str] = field(default_factory=dict)  # Of those that have one.

    def table(self) -> Batch:
        columns = {"group": np.array(self.ids, object), "cluster": self.cluster}
        columns |= {"distance": self.distance, "outlier_score": self.outlier_score}
        columns |= {f"probability_{m}": column for m, column in enumerate(self.probabilities.T)}
        return columns | name_column(self.cluster, self.cluster_names)

    def to_pandas(self) -> Any:
        return frame("pandas", [self.table()])

    def to_polars(self) -> Any:
        return frame("polars", [self.table()])


@dataclass(frozen=True)
class GroupScores:
    odds: Floats  # (J, C): log odds of each cluster.
    distances: Floats  # (J, C)
    sizes: Floats  # (J,)

    def oddness(self, cluster: Ints, lone: tuple[int, ...]) -> Floats:
        """The distance to the group's cluster; from a lone cluster, to the nearest other."""
        found = self.distances[np.arange(len(cluster)), cluster]
        if lone:
            alone = np.isin(cluster, lone)
            found[alone] = np.delete(self.distances[alone], lone, axis=1).min(axis=1)
        return found

    @staticmethod
    def join(parts: Sequence[GroupScores]) -> GroupScores:
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((part.odds, part.distances, part.sizes) for part in parts), strict=True)
        return GroupScores(*map(np.concatenate, columns))


def local_state(part: Part, encoder: Encoder, objective: Objective, n_local: int) -> State:
    limits = np.full(len(part.groups), n_local) if part.n_local is None else part.n_local
    observations = encoder.encode(part.groups, limits)
    context = objective.context.encode(part.groups.context, len(part.groups))
    return fit_locally(observations, context, objective)


def score(
    block: Block, objective: Objective, terms: CostTerms, landmarks: Landmarks | None
) -> GroupScores:
    """The one path to an assignment, for fitted and new groups alike."""
    found = compare(block, objective, terms)
    distances = found.values.T
    if objective.published:
        distances = distances + objective.lambda_global * _entropies(block, terms.clusters)
    evidence = found.evidence.T
    odds = landmarks.odds(block, objective, evidence) if landmarks else evidence + terms.log_shares
    return GroupScores(odds, np.maximum(distances, 0.0), block.sizes)


def _entropies(block: Block, clusters: Clusters) -> Floats:
    """H(ω) + H(w), which turns a plan's negative entropy into its KL to ω ⊗ w."""
    weights = block.mixtures.weights
    local = segment_sums(weights * safe_log(weights), block.mixtures.offsets)
    return -local[:, None] - (clusters.weights * safe_log(clusters.weights)).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Model:
    params: Parameters
    encoder: Encoder
    context: ContextEncoder
    clusters: Clusters
    median_size: float
    temperature: float
    fitted_distances: Floats  # Sorted; one for each fitted group.
    observed: Floats | None = None  # The clusters' moments before the prior shrank them.
    landmarks: Landmarks | None = None  # Where neighbours refined the clusters.
    lone: tuple[int, ...] = ()  # Clusters of one group, which is no measure of itself.

    @property
    def reported(self) -> Floats:
        """The clusters' moments as results show them, (C, L, P)."""
        return self.clusters.moments if self.observed is None else self.observed

    @property
    def overall(self) -> Floats:
        """Each cluster's reported moments as a whole, (C, P)."""
        return np.einsum("cl,clp->cp", self.clusters.weights, self.reported)

    @cached_property
    def objective(self) -> Objective:
        family, n_groups = self.encoder.family, len(self.fitted_distances)
        return Objective.of(self.params, family, self.context, n_groups, self.median_size)

    @cached_property
    def cost_terms(self) -> CostTerms:
        return self.objective.cost_terms(self.clusters)

    def blocks(self, groups: Groups, n_local: Ints | None = None) -> Iterator[Block]:
        """The groups' local mixtures, a part at a time."""
        self.encoder.check_kind(groups)
        encoder = self.encoder.adapted(groups)
        for part in cut(groups, n_local):
            state = local_state(part, encoder, self.objective, self.params.largest_n_local)
            yield settle(state, self.objective, self.cost_terms)

    def scores(self, groups: Groups) -> GroupScores:
        return GroupScores.join([self.score(block) for block in self.blocks(groups)])

    def score(self, block: Block) -> GroupScores:
        return score(block, self.objective, self.cost_terms, self.landmarks)

    def assign(self, groups: Groups) -> Assignments:
        scores, warnings = self.scores(groups), self.encoder.warnings(groups)
        if missing := [c.name for c in self.context.columns if c.name not in groups.context]:
            listed = ", ".join(map(repr, missing))
            warnings.insert(0, f"The groups lack the context {listed}, which counts as missing.")
        return self.assignments(groups.ids, scores, warnings)

    def assignments(
        self, ids: Sequence[str], scores: GroupScores, warnings: list[str]
    ) -> Assignments:
        unknown = scores.sizes == 0
        odds = np.where(unknown[:, None], 0.0, scores.odds)
        cluster = odds.argmax(axis=1)
        strengths = self.objective.relative_strengths(scores.sizes)
        probabilities = soften(odds, strengths, self.temperature)
        distance = scores.distances[np.arange(len(cluster)), cluster]
        # The allowance keeps a fitted group from counting itself, through rounding, as closer.
        oddness = scores.oddness(cluster, self.lone)
        closer = np.searchsorted(self.fitted_distances, oddness - 1e-6 * (1 + oddness))
        outlier_score = np.where(unknown, 1.0, closer / len(self.fitted_distances))
        distance = np.where(unknown, self.fitted_distances[-1], distance)
        return Assignments(ids, cluster, probabilities, distance, outlier_score, unknown, warnings)
