"""Points in the solver's units: wild values fenced in, features centred and scaled."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints, offsets_of, segment_sums
from mct_engine.compiled import kernel
from mct_engine.errors import InvalidInput
from mct_engine.families import GAUSSIANS, PointFamily, Poisson
from mct_engine.groups import PointGroups
from mct_engine.local.points import PointObservations

_FENCE = 3.0  # Values further than this many ranges outside the bulk count as lying there.
_LARGEST = 1e150  # Its square is still finite.


@dataclass(frozen=True)
class PointEncoder:
    features: list[str]
    named: bool
    covariance: str | None  # None for Poisson counts, which are neither centred nor scaled.
    ridge: float
    low: Floats
    high: Floats
    centre: Floats
    scale: Floats

    def family(self) -> PointFamily:
        if self.covariance is None:
            return Poisson(self.centre, self.ridge, shrinkage=1.0)
        d = len(self.features)
        return GAUSSIANS[self.covariance](d, self.ridge, shrinkage=2.0 * d)

    def observations(self, groups: Any, family: Any, limits: Ints) -> PointObservations:
        points, weights, offsets = weighted_rows(self.align(groups))
        return PointObservations(family, self.transform(points), weights, offsets, limits)

    def transform(self, points: Floats) -> Floats:
        if self.covariance is None:
            return np.minimum(points, self.high)
        return _standardise(_frozen(points), self.low, self.high, self.centre, self.scale)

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


def feature_names(groups: PointGroups) -> list[str]:
    if groups.features is None:
        return [f"x{i}" for i in range(groups.points.shape[1])]
    return list(groups.features)


def check_values(groups: PointGroups, counts: bool) -> None:
    points, weights = groups.points, groups.weights
    if not (points.min(initial=0) > -_LARGEST and points.max(initial=0) < _LARGEST):
        _refuse(groups, ~(np.abs(points) < _LARGEST), f"a finite number below {_LARGEST:g}")
    if counts and (bad := (points < 0) | (points != np.floor(points))).any():
        _refuse(groups, bad, "a count, which the poisson family needs")
    sizes = groups.offsets[1:] - groups.offsets[:-1]
    if weights is not None:
        if (bad := ~((weights >= 0) & (weights < _LARGEST))).any():
            row = int(bad.argmax())
            raise InvalidInput(
                f"{_place(groups, row)}: the weight {weights[row]} is not 0 or more."
            )
        sizes = segment_sums(np.array(weights, float), np.array(groups.offsets, np.int64))
    if not sizes.all():
        name = groups.ids[int(sizes.argmin())]
        raise InvalidInput(f"Group {name!r} has no point of positive weight. Remove the group.")


def _place(groups: PointGroups, row: int) -> str:
    group = int(np.searchsorted(groups.offsets, row, "right")) - 1
    return f"Group {groups.ids[group]!r}, point {row - groups.offsets[group] + 1}"


def _refuse(groups: PointGroups, bad: Floats, wanted: str) -> None:
    row, column = np.argwhere(bad)[0]
    raise InvalidInput(
        f"{_place(groups, row)}, feature {feature_names(groups)[column]!r}: "
        f"{groups.points[row, column]} is not {wanted}. Correct or remove the point."
    )


def weighted_rows(groups: PointGroups) -> tuple[Floats, Floats, Ints]:
    """Points, weights and offsets, without the rows of zero weight."""
    offsets = np.array(groups.offsets, np.int64)
    if groups.weights is None:
        return groups.points, np.ones(len(groups.points)), offsets
    kept = groups.weights > 0
    points = groups.points if kept.all() else groups.points[kept]
    return points, groups.weights[kept].astype(float), offsets_of(kept)[offsets]


@dataclass(frozen=True)
class Tails:
    """Each feature's largest values, and the negatives of its smallest: (2, d, k), ascending."""

    values: Floats

    @staticmethod
    def of(groups: PointGroups, n_rows: int, counts: bool) -> Tails:
        check_values(groups, counts)
        ignored = min(max(3, n_rows // 1000), n_rows // 12, 200)
        return Tails(np.sort(_extremes(_frozen(weighted_rows(groups)[0]), ignored + 1), axis=2))

    def __add__(self, other: Tails) -> Tails:
        both = np.sort(np.concatenate([self.values, other.values], axis=2), axis=2)
        return Tails(both[:, :, self.values.shape[2] :])

    def extremes(self) -> tuple[Floats, Floats]:
        return -self.values[1, :, -1], self.values[0, :, -1]

    def bulk(self) -> tuple[Floats, Floats]:
        """The range without the tails; the whole range where only the tails vary."""
        low, high = -self.values[1, :, 0], self.values[0, :, 0]
        least, most = self.extremes()
        return np.where(high > low, low, least), np.where(high > low, high, most)

    def fences(self) -> tuple[Floats, Floats]:
        low, high = self.bulk()
        return low - _FENCE * (high - low), high + _FENCE * (high - low)


def moment_sums(groups: PointGroups, tails: Tails) -> Floats:
    """Σ w, Σ w z and Σ w z² for each feature, where z runs from 0 to 1 over the bulk."""
    points, weights, _ = weighted_rows(groups)
    low, high = tails.bulk()
    unit = np.where(high > low, high - low, 1.0)
    return _moment_sums(_standardise(_frozen(points), *tails.fences(), low, unit), weights)


def point_encoder(
    features: list[str], named: bool, params: dict[str, Any], tails: Tails, sums: Floats
) -> tuple[PointEncoder, list[str]]:
    low, high = tails.bulk()
    mean = sums[1] / sums[0]
    spread = np.sqrt(np.maximum(sums[2] / sums[0] - mean**2, 0.0))
    # Rounding removes the trace that the rows' order leaves in the sums.
    mean, spread = np.round(mean, 6), np.maximum(np.round(spread, 6), 1e-6)
    constant = high == low
    scale = spread * (high - low)
    if params["preset"] == "paper" and not constant.all():
        scale = np.full_like(scale, np.sqrt(np.mean(scale**2)))
    scale = np.where(scale > 0, scale, 1.0)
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
    ridge = _ridge(params, len(features))
    return PointEncoder(features, named, form, ridge, *fences, centre, scale), warnings


def _ridge(params: dict[str, Any], n_features: int) -> float:
    """What is added to each count, or to each point's variance in standardised units."""
    if params["family"] == "poisson":
        return 0.01
    if params["preset"] == "paper":
        return 0.025
    # Points lie further apart in more dimensions, so more blur is needed to join them up.
    return float(np.clip(0.0125 * n_features, 0.025, 0.3))


def _frozen(points: Floats) -> Floats:
    """Always the same array type, so that a kernel is compiled once whatever the caller holds."""
    view = np.ascontiguousarray(points, float).view()
    view.flags.writeable = False
    return view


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
    sums = np.zeros((3, points.shape[1]))
    for i in range(len(points)):
        for f in range(points.shape[1]):
            sums[0, f] += weights[i]
            sums[1, f] += weights[i] * points[i, f]
            sums[2, f] += weights[i] * points[i, f] * points[i, f]
    return sums


@kernel
def _extremes(points: Floats, count: int) -> Floats:
    """Two min-heaps for each feature: of its values, and of their negatives."""
    heaps = np.full((2, points.shape[1], count), -np.inf)
    for i in range(len(points)):
        for f in range(points.shape[1]):
            for side in range(2):
                value = -points[i, f] if side else points[i, f]
                if value > heaps[side, f, 0]:
                    at = 0
                    while 2 * at + 1 < count:
                        child = 2 * at + 1
                        if child + 1 < count and heaps[side, f, child + 1] < heaps[side, f, child]:
                            child += 1
                        if heaps[side, f, child] >= value:
                            break
                        heaps[side, f, at] = heaps[side, f, child]
                        at = child
                    heaps[side, f, at] = value
    return heaps
