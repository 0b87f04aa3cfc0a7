"""Points in the solver's units: wild values fenced in, features centred and scaled."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mct_engine.arrays import TINY, Floats, Ints, owners_of, segment_sums, sizes_of
from mct_engine.compiled import kernel
from mct_engine.encoding.point_rows import check_values, frozen, weighted_rows
from mct_engine.encoding.tails import Tails
from mct_engine.encoding.warp import apply_warp, no_warp
from mct_engine.errors import InvalidInput
from mct_engine.families import GAUSSIANS, PointFamily, Poisson
from mct_engine.groups import PointGroups
from mct_engine.local.points import PointObservations
from mct_engine.parameters import MAX_FULL_FEATURES

_HEAVY = 100.0  # The largest mean weight with which a group counts toward the features' scale.


@dataclass(frozen=True)
class PointEncoder:
    features: list[str]
    named: bool
    covariance: str | None  # None for Poisson counts, which are neither centred nor scaled.
    ridge: float
    shrinkage: float
    low: Floats
    high: Floats
    centre: Floats
    scale: Floats
    warp: Floats

    def family(self) -> PointFamily:
        if self.covariance is None:
            return Poisson(self.centre, self.ridge, self.shrinkage)
        return GAUSSIANS[self.covariance](len(self.features), self.ridge, self.shrinkage)

    def observations(self, groups: Any, family: Any, limits: Ints) -> PointObservations:
        points, weights, offsets = weighted_rows(self.align(groups))
        return PointObservations(family, self.transform(points), weights, offsets, limits)

    def transform(self, points: Floats) -> Floats:
        if self.covariance is None:
            return np.minimum(points, self.high)
        standard = _standardise(frozen(points), self.low, self.high, self.centre, self.scale)
        return apply_warp(self.warp, standard)

    def align(self, groups: Any) -> PointGroups:
        """The groups with this encoder's features, in its order, and checked."""
        if not isinstance(groups, PointGroups):
            raise InvalidInput("The model was fitted on points, and these groups hold tokens.")
        if self.named and groups.features is not None and list(groups.features) != self.features:
            position = {name: i for i, name in enumerate(groups.features)}
            if missing := [name for name in self.features if name not in position]:
                raise InvalidInput(
                    f"The groups lack the feature {', '.join(map(repr, missing[:10]))}. "
                    "Add each column that the model was fitted on."
                )
            points = groups.points[:, [position[name] for name in self.features]]
            groups = PointGroups(groups.ids, groups.offsets, points, self.features, groups.weights)
        if groups.points.shape[1] != len(self.features):
            raise InvalidInput(
                f"The points have {groups.points.shape[1]} features, "
                f"and the model was fitted on {len(self.features)}."
            )
        check_values(groups, counts=self.covariance is None)
        return groups


def moment_sums(groups: PointGroups, tails: Tails) -> Floats:
    """Σ w zᵖ for p from 0 to 4 and each feature, where z runs from 0 to 1 over the bulk."""
    points, weights, offsets = weighted_rows(groups)
    if groups.weights is not None:  # One group's huge weights must not set everyone's scale.
        mean = segment_sums(weights, offsets) / sizes_of(offsets)
        owners = owners_of(offsets)
        weights = weights / mean[owners] * np.clip(mean, 1, _HEAVY)[owners]
    low, high = tails.bulk()
    unit = np.where(high > low, high - low, 1.0)
    return _moment_sums(_standardise(frozen(points), *tails.fences(), low, unit), weights)


def point_encoder(
    features: list[str], named: bool, params: dict[str, Any], tails: Tails, sums: Floats
) -> tuple[PointEncoder, list[str]]:
    low, high = tails.bulk()
    mean = sums[1] / sums[0]
    spread = np.sqrt(np.maximum(sums[2] / sums[0] - mean**2, 0.0))
    # Rounding removes the trace that the rows' order leaves in the sums. A binary fraction also
    # keeps the centre exact beside a large offset.
    mean, spread = np.round(mean * 2**16) / 2**16, np.maximum(np.round(spread, 6), 1e-6)
    constant = high == low
    scale = spread * (high - low)
    if params["preset"] == "paper" and not (flat := tails.flat()).all():
        # One unit for all features. A stray value in a flat one must not set it.
        shared = np.hypot.reduce(np.where(flat, 0.0, scale)) / np.sqrt(len(scale))
        scale = np.where(flat, np.maximum(shared, high - low), shared)
    scale = np.where(scale > 0, np.maximum(scale, TINY), 1.0)
    fences, extremes = tails.fences(), tails.extremes()
    wild = (extremes[0] < fences[0]) | (extremes[1] > fences[1])
    warnings = [
        f"Feature {features[f]!r} is constant, so it plays no part."
        for f in np.flatnonzero(constant)
    ] + [
        f"Feature {features[f]!r} has a few values far outside the rest. They count as lying "
        f"between {fences[0][f]:.6g} and {fences[1][f]:.6g}."
        for f in np.flatnonzero(wild)
    ]
    if len(warnings) > 10:
        warnings[10:] = [f"{len(warnings) - 10} more features are constant or have far values."]
    centre = low + mean * (high - low)
    form = params["covariance"]
    ridge = _ridge(params, len(features), tails.n_rows / tails.n_groups)
    settings = (form, ridge, _shrinkage(form, sums))
    arrays = (*fences, centre, scale, no_warp(len(features)))
    return PointEncoder(features, named, *settings, *arrays), warnings


def kurtoses(sums: Floats) -> Floats:
    """Each feature's, from `moment_sums`: 3 for a normal, 0 for a constant."""
    m1, m2, m3, m4 = sums[1:] / sums[0]
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return np.round(fourth / np.maximum(m2 - m1**2, 1e-12) ** 2, 1)


def _shrinkage(covariance: str | None, sums: Floats) -> float:
    """The prior's pseudo-points."""
    if covariance is None:
        return 1.0
    d = sums.shape[1]
    # Among many features, spiky ones have such noisy variances that those would decide the fit.
    spikiness = float(kurtoses(sums).mean()) / 5 if d > MAX_FULL_FEATURES else 1.0
    return 2.0 * d * max(1.0, round(spikiness, 1))


def _ridge(params: dict[str, Any], n_features: int, group_size: float) -> float:
    """What is added to each count, or to each point's variance in standardised units."""
    if params["family"] == "poisson":
        return 0.01
    if params["preset"] == "paper":
        return float(np.clip(0.003 * n_features, 0.005, 0.1))
    # Points lie further apart in more dimensions, so more blur is needed to join them up.
    # Large groups fill the space by themselves, and blur would only hide their finer differences.
    return max(0.025, min(0.0125 * n_features, 0.3) * min(1.0, 500 / group_size))


@kernel
def _standardise(
    points: Floats, low: Floats, high: Floats, centre: Floats, scale: Floats
) -> Floats:
    """Single precision makes the result the same, to the bit, in almost any units."""
    result = np.empty(points.shape, np.float32)
    for i in range(len(points)):
        for f in range(len(scale)):
            result[i, f] = (min(max(points[i, f], low[f]), high[f]) - centre[f]) / scale[f]
    return result


@kernel
def _moment_sums(points: Floats, weights: Floats) -> Floats:
    sums = np.zeros((5, points.shape[1]))
    for i in range(len(points)):
        for f in range(points.shape[1]):
            term = weights[i]
            for power in range(5):
                sums[power, f] += term
                term *= points[i, f]
    return sums
