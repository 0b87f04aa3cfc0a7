"""What the solver needs from the observations of many groups, whatever their kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask, offsets_of, owners_of, safe_log, segment_sums
from mct_engine.compiled import kernel
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.local.partition import partition


@dataclass(frozen=True)
class LocalPlan:
    """All that later steps need of the plans π from observations to local components."""

    mass: Floats  # (n,): the local weights ω.
    totals: Floats  # Σ_i π_ik T(x_i), in the layout of the observations' kind.
    regulariser: Floats  # (J,): λ_l · reg(π).


class Observations(ABC):
    """Packed observations, split by k-means into the parts from which local mixtures start."""

    def __init__(self, positions: Floats, weights: Floats, offsets: Ints, limits: Ints) -> None:
        self.offsets, self.owners = offsets, owners_of(offsets)
        found = partition(positions, weights, offsets, limits)
        self.order, self.parts, self.keys = found.order, found.parts, found.keys
        self.sizes = found.totals  # How many observations each group stands for.
        self.weights = weights / self.sizes[self.owners]
        self.local_offsets = offsets_of(found.counts)

    @abstractmethod
    def first_plan(self) -> LocalPlan:
        """The plan of the k-means parts."""

    @abstractmethod
    def log_densities(self, mixtures: LocalMixtures) -> Floats:
        """log f(x_i | θ_k) over the row's own group, shape (rows, K), padded with −inf."""

    @abstractmethod
    def totals(self, shares: Floats) -> Floats:
        """`LocalPlan.totals` for the masses π, shape (rows, K)."""

    @abstractmethod
    def mixtures(
        self, plan: LocalPlan, natural: bool, pull: tuple[Floats, Floats] | None = None
    ) -> LocalMixtures:
        """The components that match the plan's moments.

        `pull` is a weight for each pair of cluster and local component, (M, n), and the cluster
        components' moments, (M, P), which then count as further observations.
        """

    @abstractmethod
    def fit_costs(self, plan: LocalPlan, mixtures: LocalMixtures) -> Floats:
        """Σ_i π_ik · −log f(x_i | θ_k) for each local component, without the base measure."""

    @abstractmethod
    def spread(self, keep: Mask) -> Mask:
        """A flag for each local component, repeated to match `LocalPlan.totals`."""

    def grains(self, most: int) -> tuple[LocalMixtures, Floats]:
        """Each group in its finest parts, `most` at most, and how many observations they hold."""
        return self.mixtures(self.first_plan(), natural=False), self.sizes

    def costs(self, plan: LocalPlan, mixtures: LocalMixtures) -> Floats:
        """Each group's local term of the objective."""
        return segment_sums(self.fit_costs(plan, mixtures), self.local_offsets) + plan.regulariser

    def choose(self, keep: Mask, plan: LocalPlan, other: LocalPlan) -> LocalPlan:
        """The first plan for the groups to keep, and the other for the rest."""
        by_component = keep[owners_of(self.local_offsets)]
        return LocalPlan(
            np.where(by_component, plan.mass, other.mass),
            np.where(self.spread(by_component), plan.totals, other.totals),
            np.where(keep, plan.regulariser, other.regulariser),
        )

    def shares(self, mixtures: LocalMixtures, reg: float, weighted: bool) -> tuple[Floats, Floats]:
        """The best plan's masses, (rows, K), and each row's term of its negative entropy."""
        bias = safe_log(mixtures.weights) if weighted else np.zeros(len(mixtures.weights))
        shares = self.log_densities(mixtures)
        first = self.local_offsets[self.owners]
        return shares, _soften(shares, first, bias, self.weights, 1.0 / max(reg, 1e-9))

    def best_plan(self, mixtures: LocalMixtures, reg: float, weighted: bool) -> LocalPlan:
        """Algorithm 1's plan; or, `weighted`, the one for KL to the product of the weights."""
        shares, negentropy = self.shares(mixtures, reg, weighted)
        mass = self.masses(shares)
        regulariser = segment_sums(negentropy, self.offsets)
        if weighted:
            regulariser -= segment_sums(mass * safe_log(mass), self.local_offsets)
        return LocalPlan(mass, self.totals(shares), reg * regulariser)

    def masses(self, shares: Floats) -> Floats:
        slots = self.local_offsets[self.owners, None] + np.arange(shares.shape[1])
        n = self.local_offsets[-1]
        return np.bincount(slots.ravel(), shares.ravel(), minlength=n)[:n].astype(float)

    @property
    def widest(self) -> int:
        return int(np.diff(self.local_offsets).max())


@kernel
def _soften(scores: Floats, first: Ints, bias: Floats, weights: Floats, sharpness: float) -> Floats:
    negentropy = np.zeros(len(scores))
    for i in range(len(scores)):
        row, top, total, mean = scores[i], -np.inf, 0.0, 0.0
        for k in range(len(row)):
            if row[k] > -np.inf:
                row[k] = row[k] * sharpness + bias[first[i] + k]
                top = max(top, row[k])
        for k in range(len(row)):
            exponent = max(row[k] - top, -200.0)
            row[k] = np.exp(exponent) if row[k] > -np.inf else 0.0
            total += row[k]
            mean += row[k] * exponent
        for k in range(len(row)):
            row[k] *= weights[i] / total
        negentropy[i] = weights[i] * (mean / total - np.log(total))
    return negentropy
