"""Independent Poisson counts. Moments are the rates."""

import numpy as np

from mct_engine.arrays import Floats, safe_log
from mct_engine.families.base import PointFamily


class Poisson(PointFamily):
    """`ridge` is added to every count, so that no rate is zero.

    Cluster components are shrunk toward the `typical` rates with `shrinkage` pseudo-points.
    """

    def __init__(self, typical: Floats, ridge: float = 0.0, shrinkage: float = 0.0) -> None:
        self.typical, self.ridge, self.shrinkage = typical + ridge, ridge, shrinkage
        self.width = self.n_features = len(typical)

    def statistics(self, points: Floats) -> Floats:
        return points + self.ridge

    def positions(self, points: Floats) -> Floats:
        return np.sqrt(points)  # Gives every rate the same variance.

    def variances(self, moments: Floats) -> Floats:
        return moments

    def profiles(self, moments: Floats) -> list[Floats]:
        return [np.sqrt(moments / moments.sum(axis=1, keepdims=True))] if self.width else []

    def natural(self, moments: Floats) -> tuple[Floats, Floats]:
        return safe_log(moments), moments.sum(axis=1)

    def moments(self, natural: Floats) -> Floats:
        return np.exp(natural)

    def estimate(self, totals: Floats, mass: Floats, previous: Floats | None) -> Floats:
        return (totals + self.shrinkage * self.typical) / (mass[:, None] + self.shrinkage)

    def penalty(self, moments: Floats) -> float:
        return self.shrinkage * float(self.kl(self.typical[None], moments).sum())
