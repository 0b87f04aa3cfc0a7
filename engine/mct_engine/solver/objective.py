"""The objective's settings, and the steps that concern the clusters alone.

    F = Σ_j s_j Local_j + ζ G
    G = Σ_jm r_jm (s_j W_jm + λ_a (log(r_jm / b_m) + context_jm)) + prior

With ζ = 0 the local mixtures are fitted first, and the solver lowers G.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from mct_engine.arrays import Floats, Ints, safe_log
from mct_engine.encoding.context import ContextEncoder
from mct_engine.families import Family
from mct_engine.parameters import Parameters

_STRENGTH_CAP = 10  # Times the median group's size: one huge group must not outvote the rest.
_EVEN_SHARE = 0.5  # Pseudo-groups for each group, spread evenly: they keep weak clusters alive.


@dataclass(frozen=True)
class Clusters:
    shares: Floats  # (C,): b.
    weights: Floats  # (C, L): w.
    moments: Floats  # (C, L, P): ψ.
    context: Floats  # (C, Q): the log probability of each context level.

    def __len__(self) -> int:
        return len(self.shares)

    @property
    def components(self) -> Floats:
        return self.moments.reshape(-1, self.moments.shape[2])

    def take(self, chosen: Ints) -> Clusters:
        shares = self.shares[chosen] + 1e-300
        parts = (self.weights[chosen], self.moments[chosen], self.context[chosen])
        return Clusters(shares / shares.sum(), *parts)


@dataclass(frozen=True)
class CostTerms:
    """Clusters in the form that costs need: cost = local constant + constants + slopes · row."""

    clusters: Clusters
    slopes: Floats  # (C·L, P)
    constants: Floats  # (C·L,)
    log_shares: Floats  # (C,)


@dataclass(frozen=True)
class Statistics:
    """All that crosses from groups to clusters. Its size does not depend on theirs."""

    cost: float  # The groups' terms of the objective.
    members: Floats  # (C,): Σ_j r_jm.
    mass: Floats  # (C, L)
    totals: Floats  # (C·L, P)
    gradient: Floats  # (C, L): of the balanced costs, in w.
    context: Floats  # (C, Q)

    def __add__(self, other: Statistics) -> Statistics:
        return Statistics(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


@dataclass(frozen=True)
class Objective:
    family: Family
    context: ContextEncoder
    # The published form: cost KL(global ‖ local), balanced plans, plain entropies, no prior.
    published: bool
    lambda_local: float
    lambda_global: float
    lambda_assign: float
    context_weight: float
    coupling: float
    n_groups: int
    median_size: float

    @staticmethod
    def of(
        params: Parameters,
        family: Family,
        context: ContextEncoder,
        n_groups: int,
        median_size: float,
    ) -> Objective:
        published = params.preset == "paper"
        return Objective(
            family,
            context,
            published,
            params.lambda_local,
            params.lambda_global,
            params.lambda_assign,
            params.context_weight,
            params.zeta / n_groups if published else params.zeta,
            n_groups,
            median_size,
        )

    @property
    def global_weight(self) -> float:
        """What multiplies G in the reported objective."""
        return self.coupling or 1.0

    def strengths(self, sizes: Floats) -> Floats:
        if self.published:
            return np.ones(len(sizes))
        return np.minimum(sizes, _STRENGTH_CAP * self.median_size)

    def relative_strengths(self, sizes: Floats) -> Floats:
        return self.strengths(sizes) / (1.0 if self.published else self.median_size)

    def cost_terms(self, clusters: Clusters) -> CostTerms:
        components, trials = clusters.components, self.family.trials
        if self.published:
            slopes, constants = components, self.family.negentropy(components)
        else:
            slopes, constants = self.family.natural(components)
        return CostTerms(clusters, -trials * slopes, trials * constants, self.log_shares(clusters))

    def log_shares(self, clusters: Clusters) -> Floats:
        return np.zeros(len(clusters)) if self.published else safe_log(clusters.shares)

    def penalty(self, clusters: Clusters) -> float:
        prior = 0.0
        if not self.published:
            unevenness = -float(safe_log(len(clusters) * clusters.shares).mean())
            prior = self.family.penalty(clusters.components)
            prior += self.lambda_assign * _EVEN_SHARE * self.n_groups * unevenness
        context = self.lambda_assign * self.context_weight * self.context.penalty(clusters.context)
        return self.global_weight * (prior + context)

    def update(self, statistics: Statistics, previous: Clusters | None, step: float) -> Clusters:
        """The best clusters for the plans behind `statistics`.

        Balanced plans fix their own marginal, so there the weights take `step` times a Bregman
        projection: the weighted geometric mean of the marginals that the plans would prefer.
        """
        mass = statistics.mass + 1e-12
        weights = mass
        if self.published:
            moments = self._natural_means(statistics)
            if previous is not None:
                mean_gradient = statistics.gradient / mass.sum(axis=1, keepdims=True)
                exponents = safe_log(previous.weights) - step * mean_gradient / self.lambda_global
                weights = np.exp(np.maximum(exponents - exponents.max(1, keepdims=True), -30.0))
        else:
            before = None if previous is None else previous.components
            moments = self.family.estimate(statistics.totals, statistics.mass.ravel(), before)
        members = statistics.members + _EVEN_SHARE * self.n_groups / len(mass)
        return Clusters(
            members / members.sum(),
            weights / weights.sum(axis=1, keepdims=True),
            moments.reshape(*mass.shape, -1),
            self.context.estimate(statistics.context),
        )

    def _natural_means(self, statistics: Statistics) -> Floats:
        # A trace of the overall mean keeps a component without mass well defined.
        overall = statistics.totals.sum(axis=0) / statistics.mass.sum()
        mass = statistics.mass.reshape(-1, 1)
        return self.family.moments((statistics.totals + 1e-14 * overall) / (mass + 1e-14))
