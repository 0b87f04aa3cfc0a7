"""The numeric features under each family: to the solver's units, and back to the user's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.compiled import kernel
from mct_engine.encoding.base import Entry
from mct_engine.encoding.points.checks import frozen
from mct_engine.encoding.points.warp import apply_warp, undo_warp
from mct_engine.families import GAUSSIANS, Gaussian, PointFamily, Poisson
from mct_engine.groups import Packed
from mct_engine.stored import Stored, require

_MAX_MATRIX_FEATURES = 64


@dataclass(frozen=True)
class Numbers(ABC):
    covariance: str | None
    ridge: float
    shrinkage: float
    low: Floats  # Values count as lying between these fences.
    high: Floats
    centre: Floats
    scale: Floats
    warp: Floats

    @property
    @abstractmethod
    def family(self) -> PointFamily: ...

    @abstractmethod
    def transform(self, points: Floats) -> Floats: ...

    @abstractmethod
    def components(self, moments: Floats) -> list[Entry]: ...

    @abstractmethod
    def mixture_fields(self, moments: Floats) -> dict[str, Any]: ...

    @abstractmethod
    def spreads(self, moments: Floats) -> tuple[Floats, Floats]:
        """Each feature's means and variances in the user's units, (M, d)."""

    @abstractmethod
    def contrasts(self, own: Floats, others: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """Each feature's shift in standard deviations, and the log₂ ratio of its spread."""

    def save(self) -> Packed:
        fields = {"covariance": self.covariance, "ridge": self.ridge, "shrinkage": self.shrinkage}
        units = {"centre": self.centre, "scale": self.scale, "warp": self.warp}
        return fields, {"low": self.low, "high": self.high} | units

    @staticmethod
    def load(stored: Stored, d: int) -> Numbers:
        covariance = stored.fields["covariance"]
        require(covariance in (None, *GAUSSIANS), "the covariance is of no known form")
        if covariance == "full":  # Checked here because that family allocates d² values.
            require(len(stored.read("moments")) >= 4 * d * d, "moments is too short")
        low, high, centre = (stored.array(name, d) for name in ("low", "high", "centre"))
        scale, warp = stored.array("scale", d, least=1e-300), stored.array("warp", 4, d)
        require(((warp[1] > 0) == (warp[3] > 0)).all() and (warp[1::2] >= 0).all(), "warp is off")
        prior = stored.positive("ridge"), stored.positive("shrinkage")
        kind = Measurements if covariance else Counts
        return kind(covariance, *prior, low, high, centre, scale, warp)


class Counts(Numbers):
    """Poisson counts, which are neither centred nor scaled."""

    @cached_property
    def family(self) -> Poisson:
        return Poisson(self.centre, self.ridge, self.shrinkage)

    def transform(self, points: Floats) -> Floats:
        return np.minimum(points, self.high)

    def components(self, moments: Floats) -> list[Entry]:
        return [{"rates": rates} for rates in moments.tolist()]

    def mixture_fields(self, moments: Floats) -> dict[str, Any]:
        return {"family": "poisson", "means": moments}

    def spreads(self, moments: Floats) -> tuple[Floats, Floats]:
        return moments, moments

    def contrasts(self, own: Floats, others: Floats, shares: Floats) -> tuple[Floats, Floats]:
        return (own - shares @ others) / self.scale, np.zeros(len(own))


class Measurements(Numbers):
    """Gaussian features: centred, scaled, and warped where their tails are heavy."""

    @cached_property
    def family(self) -> Gaussian:
        return GAUSSIANS[str(self.covariance)](len(self.scale), self.ridge, self.shrinkage)

    def transform(self, points: Floats) -> Floats:
        standard = standardise(frozen(points), self.low, self.high, self.centre, self.scale)
        return apply_warp(self.warp, standard)

    def _gaussians(self, moments: Floats) -> tuple[Floats, Floats]:
        """Means, and matrices or variances, in the user's units and without the ridge."""
        family = self.family
        means, packed = family.split(moments)
        # A trace of the ridge stays, so that every covariance can be inverted.
        packed = packed - 0.999 * family.ridge * family.identity
        if self.warp.any():
            means, matrices = undo_warp(self.warp, means, family.unpack(packed))
            packed = family.pack(matrices)
        means = means * self.scale + self.centre
        if self.covariance == "full":
            return means, family.unpack(packed) * np.outer(self.scale, self.scale)
        return means, packed * self.scale**2

    def components(self, moments: Floats) -> list[Entry]:
        means, spreads = self._gaussians(moments)
        if spreads.ndim == 2 and len(self.scale) <= _MAX_MATRIX_FEATURES:
            spreads = spreads[:, :, None] * np.eye(len(self.scale))
        name = "covariance" if spreads.ndim == 3 else "variances"
        return [{"mean": m, name: s} for m, s in zip(means.tolist(), spreads.tolist(), strict=True)]

    def mixture_fields(self, moments: Floats) -> dict[str, Any]:
        means, covariances = self._gaussians(moments)
        return {"family": "gaussian", "means": means, "covariances": covariances}

    def spreads(self, moments: Floats) -> tuple[Floats, Floats]:
        means, spreads = self._gaussians(moments)
        return means, np.einsum("mdd->md", spreads) if spreads.ndim == 3 else spreads

    def contrasts(self, own: Floats, others: Floats, shares: Floats) -> tuple[Floats, Floats]:
        # Pooling the others would count the variance between them, and make every cluster narrow.
        family = self.family
        variances = np.stack([family.variances(own[None])[0], shares @ family.variances(others)])
        shifts = (own - shares @ others)[: family.n_features] / np.sqrt(variances.mean(axis=0))
        return shifts, 0.5 * np.log2(variances[0] / variances[1]) * (self.covariance != "isotropic")


@kernel
def standardise(points: Floats, low: Floats, high: Floats, centre: Floats, scale: Floats) -> Floats:
    """Single precision makes the result the same, to the bit, in almost any units."""
    result = np.empty(points.shape, np.float32)
    for i in range(len(points)):
        for f in range(len(scale)):
            result[i, f] = (min(max(points[i, f], low[f]), high[f]) - centre[f]) / scale[f]
    return result
