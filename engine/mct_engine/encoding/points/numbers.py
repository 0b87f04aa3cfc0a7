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
from mct_engine.encoding.points.projection import Projection
from mct_engine.encoding.points.warp import apply_warp, undo_warp
from mct_engine.families import GAUSSIANS, Gaussian, PointFamily, Poisson
from mct_engine.groups import Packed
from mct_engine.stored import Stored, require, with_parts

_MAX_MATRIX_FEATURES = 64
_RESOLUTION = 1e-13  # Smaller variances, in the solver's units, are rounding.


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
    steps: Floats  # Between the values of counts and ratings, in the solver's units; else 0.
    # Format 1 left a thousandth of the ridge in its reports, and must go on doing so.
    exact: bool = True
    projection: Projection | None = None

    @property
    @abstractmethod
    def family(self) -> PointFamily: ...

    @abstractmethod
    def transform(self, points: Floats) -> Floats: ...

    @property
    def typical(self) -> Floats:
        """The mean point, as `transform` gives it."""
        return self.transform(self.centre[None])[0]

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
        arrays = {"low": self.low, "high": self.high, "steps": self.steps} | units
        return with_parts((fields | {"exact": self.exact}, arrays), projection=self.projection)

    @staticmethod
    def load(stored: Stored, d: int) -> Numbers:
        covariance = stored.fields["covariance"]
        require(covariance in (None, *GAUSSIANS), "the covariance is of no known form")
        projection = stored.load("projection", Projection.load, d)
        require(not projection or covariance == "full", "a projection needs full covariances")
        if covariance == "full":  # Checked here because that family allocates rank² values.
            rank = len(projection.loadings) if projection else d
            require(len(stored.read("moments")) >= 4 * rank * rank, "moments is too short")
        low, high, centre = (stored.array(name, d) for name in ("low", "high", "centre"))
        scale, warp = stored.array("scale", d, least=1e-300), stored.array("warp", 4, d)
        require(((warp[1] > 0) == (warp[3] > 0)).all() and (warp[1::2] >= 0).all(), "warp is off")
        prior = stored.positive("ridge"), stored.positive("shrinkage")
        steps = stored.array("steps", d, least=0) if "exact" in stored.fields else np.zeros(d)
        kind, exact = Projected if projection else Measurements, bool(stored.fields.get("exact"))
        arrays = (low, high, centre, scale, warp, steps)
        return (kind if covariance else Counts)(covariance, *prior, *arrays, exact, projection)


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
        blurs = np.maximum(self.steps**2 / 12, self.ridge)
        ridge = blurs if (blurs > self.ridge).any() else self.ridge
        return GAUSSIANS[str(self.covariance)](len(self.scale), ridge, self.shrinkage)

    def transform(self, points: Floats) -> Floats:
        standard = standardise(frozen(points), self.low, self.high, self.centre, self.scale)
        return apply_warp(self.warp, standard)

    def _unblurred(self, moments: Floats, least: float) -> tuple[Floats, Floats]:
        """Means and packed covariances. A thousandth is added to each variance, and one of 0
        becomes the `least`, so that every covariance can be inverted."""
        family = self.family
        means, packed = family.split(moments)
        if not self.exact:
            return means, packed - 0.999 * self.ridge * family.identity
        packed = packed - family.blur
        variances = np.where(packed > _RESOLUTION, 1.001 * packed, least)
        return means, np.where(family.identity > 0, variances, packed)

    def _gaussians(self, moments: Floats, least: float = 10 * _RESOLUTION) -> tuple[Floats, Floats]:
        """Means, and matrices or variances, in the user's units."""
        family, (means, packed) = self.family, self._unblurred(moments, least)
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
        # Distances to a component of one point must stay within reason.
        means, covariances = self._gaussians(moments, self.ridge / 1000)
        return {"family": "gaussian", "means": means, "covariances": covariances}

    def spreads(self, moments: Floats) -> tuple[Floats, Floats]:
        means, spreads = self._gaussians(moments)
        return means, np.einsum("mdd->md", spreads) if spreads.ndim == 3 else spreads

    def _standard(self, moments: Floats) -> tuple[Floats, Floats]:
        """Each feature's means and blurred variances, before the scaling is undone."""
        return moments[:, : len(self.scale)], self.family.variances(moments)

    def contrasts(self, own: Floats, others: Floats, shares: Floats) -> tuple[Floats, Floats]:
        # Pooling the others would count the variance between them, and make every cluster narrow.
        means, within = self._standard(np.vstack([own, others]))
        variances = np.stack([within[0], shares @ within[1:]])
        shifts = (means[0] - shares @ means[1:]) / np.sqrt(variances.mean(axis=0))
        return shifts, 0.5 * np.log2(variances[0] / variances[1]) * (self.covariance != "isotropic")


class Projected(Measurements):
    """Wide features, fitted in a projection and reported with diagonal covariances."""

    projection: Projection

    @staticmethod
    def of(plain: Numbers, projection: Projection, ridge: float, shrinkage: float) -> Projected:
        arrays = (plain.low, plain.high, plain.centre, plain.scale, plain.warp, plain.steps)
        return Projected("full", ridge, shrinkage, *arrays, projection=projection)

    @cached_property
    def family(self) -> Gaussian:
        return GAUSSIANS["full"](len(self.projection.loadings), self.ridge, self.shrinkage)

    def _standard(self, moments: Floats) -> tuple[Floats, Floats]:
        means, variances = self._undone(moments, _RESOLUTION)
        return means, variances + 0.01

    def _undone(self, moments: Floats, least: float) -> tuple[Floats, Floats]:
        means, packed = self._unblurred(moments, least)
        means, variances = self.projection.undo(means, self.family.unpack(packed))
        return means, np.maximum(variances, least)

    def _gaussians(self, moments: Floats, least: float = 10 * _RESOLUTION) -> tuple[Floats, Floats]:
        means, variances = self._undone(moments, least)
        return means * self.scale + self.centre, variances * self.scale**2


@kernel
def standardise(points: Floats, low: Floats, high: Floats, centre: Floats, scale: Floats) -> Floats:
    """Single precision makes the result the same, to the bit, in almost any units."""
    result = np.empty(points.shape, np.float32)
    for i in range(len(points)):
        for f in range(len(scale)):
            value = points[i, f]
            value = low[f] if value < low[f] else high[f] if value > high[f] else value
            result[i, f] = (value - centre[f]) / scale[f]
    return result
