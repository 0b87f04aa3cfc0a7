"""The interface of an exponential family, f(x) = h(x) exp(<T(x), η> − A(η)).

A component is stored as its moments μ = E[T(x)], one row of an array of shape (M, P). Then

    KL(p ‖ q) = negentropy(p) − <μ_p, η_q> + A(η_q),

so all the costs between two sets of components are one matrix product.
"""

from abc import ABC, abstractmethod

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.rows import Rows


class Family(ABC):
    width: int  # P
    trials: float = 1.0  # Draws in one observation: KL costs are multiplied by it.
    contrast: float = 1.0  # The share of a small KL cost that is left after smoothing.
    identifiable_parts: int = 1  # The most components a cluster that the choice of C fits.

    @abstractmethod
    def natural(self, moments: Floats) -> tuple[Floats, Floats]:
        """η, shape (M, P), and A(η), shape (M,)."""

    @abstractmethod
    def moments(self, natural: Floats) -> Floats:
        """The inverse of `natural`."""

    @abstractmethod
    def estimate(self, totals: Floats, mass: Floats, previous: Floats | None) -> Floats:
        """Components that lower Σ (mass · A − <totals, η>) + penalty, starting from `previous`."""

    @abstractmethod
    def penalty(self, moments: Floats) -> float:
        """The prior's term of the objective."""

    @abstractmethod
    def locate(self, rows: Rows) -> Floats:
        """Components as plain vectors, (n, any), between which Euclidean distance makes sense."""

    def negentropy(self, moments: Floats) -> Floats:
        """E[log f − log h], shape (M,)."""
        natural, log_partition = self.natural(moments)
        return np.einsum("mp,mp->m", moments, natural) - log_partition

    def sharpened(self, moments: Floats) -> Floats:
        """With most of the blur taken out, which would hide a narrow gap."""
        return moments

    def kl(self, source: Floats, target: Floats) -> Floats:
        """KL(source_k ‖ target_l), shape (K, L)."""
        natural, log_partition = self.natural(target)
        cost = self.negentropy(source)[:, None] - source @ natural.T + log_partition
        return self.trials * np.maximum(cost, 0.0)


class PointFamily(Family):
    """A family whose observations are dense vectors of d features."""

    n_features: int
    identifiable_parts = 4

    @property
    def numeric(self) -> "PointFamily":
        """The factor over the features, whose moments come first."""
        return self

    @abstractmethod
    def statistics(self, points: Floats) -> Floats:
        """T(x), shape (n, P). Its first d columns are the features."""

    @abstractmethod
    def positions(self, points: Floats) -> Floats:
        """Coordinates in which Euclidean distance suits the family, for k-means starts."""

    @abstractmethod
    def variances(self, moments: Floats) -> Floats:
        """Each feature's variance, shape (M, d)."""

    def locate(self, rows: Rows) -> Floats:
        return self.positions(rows.values[:, : self.n_features]).astype(np.float32)

    def profiles(self, moments: Floats) -> list[Floats]:
        """Further descriptions of groups, from their moments, that make good starts."""
        return []
