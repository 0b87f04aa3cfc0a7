"""A fitted model, and how it assigns groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints, safe_log, segment_sums
from mct_engine.encoding.choice import Encoder
from mct_engine.encoding.context import ContextEncoder
from mct_engine.encoding.tokens import TokenEncoder
from mct_engine.groups import Groups, TokenGroups
from mct_engine.local.observations import Observations
from mct_engine.model.confidence import soften
from mct_engine.parts import Part, cut
from mct_engine.solver.block import Block, compare
from mct_engine.solver.coupling import State, fit_locally, settle
from mct_engine.solver.objective import Clusters, Objective, Prices


@dataclass(frozen=True, eq=False)
class Assignments:
    """One entry a group, in the order given."""

    ids: Sequence[str]
    cluster: Ints
    probabilities: Floats
    distance: Floats
    outlier_score: Floats
    unknown: Floats  # True for a group none of whose tokens the model has seen.
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Scores:
    odds: Floats  # (J, C): log odds of each cluster.
    distances: Floats  # (J, C)
    sizes: Floats  # (J,)

    @staticmethod
    def join(parts: Sequence[Scores]) -> Scores:
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((part.odds, part.distances, part.sizes) for part in parts), strict=True)
        return Scores(*map(np.concatenate, columns))


def observe(part: Part, encoder: Encoder, objective: Objective, n_local: int) -> Observations:
    n_local = min(n_local, 1 << 62)  # A limit may be any whole number; an array's may not.
    limits = np.full(len(part.groups), n_local) if part.n_local is None else part.n_local
    return encoder.observations(part.groups, objective.family, limits)


def local_state(part: Part, encoder: Encoder, objective: Objective, n_local: int) -> State:
    observations = observe(part, encoder, objective, n_local)
    context = objective.context.encode(part.groups.context, len(part.groups))
    return fit_locally(observations, context, objective)


def score(state: State, objective: Objective, prices: Prices) -> Scores:
    """The one path to an assignment, for fitted and new groups alike."""
    block = settle(state, objective, prices)
    found = compare(block, objective, prices)
    distances = found.values.T
    if objective.published:
        distances = distances + objective.lambda_global * _entropies(block, prices.clusters)
    return Scores(found.evidence.T + prices.log_shares, np.maximum(distances, 0.0), block.sizes)


def _entropies(block: Block, clusters: Clusters) -> Floats:
    """H(ω) + H(w), which turns a plan's negative entropy into its KL to ω ⊗ w."""
    weights = block.mixtures.weights
    local = segment_sums(weights * safe_log(weights), block.mixtures.offsets)
    return -local[:, None] - (clusters.weights * safe_log(clusters.weights)).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Model:
    params: dict[str, Any]
    encoder: Encoder
    context: ContextEncoder
    clusters: Clusters
    median_size: float
    temperature: float
    fitted_distances: Floats  # Sorted; one for each fitted group.

    @cached_property
    def objective(self) -> Objective:
        family, n_groups = self.encoder.family(), len(self.fitted_distances)
        return Objective.of(self.params, family, self.context, n_groups, self.median_size)

    @cached_property
    def prices(self) -> Prices:
        return self.objective.prices(self.clusters)

    @cached_property
    def n_local(self) -> int:
        return int(np.max(self.params["n_local"]))

    def local_state(self, part: Part) -> State:
        return local_state(part, self.encoder, self.objective, self.n_local)

    def scores(self, groups: Groups) -> Scores:
        states = map(self.local_state, cut(groups))
        return Scores.join([score(state, self.objective, self.prices) for state in states])

    def assign(self, groups: Groups) -> Assignments:
        scores = self.scores(groups)
        return self.assignments(groups.ids, scores, self._warnings(groups, scores))

    def assignments(self, ids: Sequence[str], scores: Scores, warnings: list[str]) -> Assignments:
        unknown = scores.sizes == 0
        odds = np.where(unknown[:, None], 0.0, scores.odds)
        cluster = odds.argmax(axis=1)
        strengths = self.objective.relative_strengths(scores.sizes)
        probabilities = soften(odds, strengths, self.temperature)
        distance = scores.distances[np.arange(len(cluster)), cluster]
        # The allowance keeps a fitted group from counting itself, through rounding, as closer.
        closer = np.searchsorted(self.fitted_distances, distance - 1e-6 * (1 + distance))
        outlier_score = np.where(unknown, 1.0, closer / len(self.fitted_distances))
        distance = np.where(unknown, self.fitted_distances[-1], distance)
        return Assignments(ids, cluster, probabilities, distance, outlier_score, unknown, warnings)

    def _warnings(self, groups: Groups, scores: Scores) -> list[str]:
        warnings = []
        if missing := [c.name for c in self.context.columns if c.name not in groups.context]:
            listed = ", ".join(map(repr, missing))
            warnings.append(f"The groups lack the context {listed}, which counts as missing.")
        if not (isinstance(groups, TokenGroups) and isinstance(self.encoder, TokenEncoder)):
            return warnings
        new = (self.encoder.columns(groups) < 0) & (groups.counts.data > 0)
        unseen = np.unique(groups.counts.indices[new])
        if len(unseen):
            names = groups.vocabulary
            shown = [names[i] if names is not None else int(i) for i in unseen[:5]]
            warnings.append(
                f"The fit never saw {len(unseen)} of these groups' distinct tokens, such as "
                f"{', '.join(map(repr, shown))}. The known tokens decide."
            )
        if len(blank := np.flatnonzero(scores.sizes == 0)):
            warnings.append(
                f"No token is known in {len(blank)} of the groups, such as "
                f"{groups.ids[blank[0]]!r}. Such a group gets an arbitrary cluster, equal "
                "probabilities and an outlier score of 1."
            )
        return warnings
