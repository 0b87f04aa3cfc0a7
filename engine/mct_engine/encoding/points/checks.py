"""The rows of point groups, checked and made ready for kernels."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from mct_engine.arrays import Floats, Ints, Mask, offsets_of, segment_sums, sizes_of
from mct_engine.encoding.base import listed
from mct_engine.errors import InvalidInput
from mct_engine.groups import PointGroups

_LARGEST = 1e150  # Its square is still finite.
_LARGEST_COUNT = 1e18  # Counts are not scaled, and the search multiplies them in single precision.
_MOST_REPEATS = 1e15  # A group's weights are scaled down to this sum, for the same reason.


def absent_features(groups: PointGroups, features: list[str]) -> list[str]:
    present = set(features if groups.features is None else groups.features)
    return [name for name in features if name not in present]


def by_name(groups: PointGroups, features: list[str], optional: Container[str]) -> PointGroups:
    """The groups with these features, in this order. An absent `optional` one is blank."""
    if missing := [name for name in absent_features(groups, features) if name not in optional]:
        raise InvalidInput(
            f"The groups lack the feature {listed(missing)}. "
            "Add each column that the model was fitted on."
        )
    if groups.feature_names == features:
        return groups
    position = {name: i for i, name in enumerate(groups.feature_names)}
    points = np.full((len(groups.points), len(features)), np.nan, groups.points.dtype)
    found = [f for f, name in enumerate(features) if name in position]
    points[:, found] = groups.points[:, [position[features[f]] for f in found]]
    return replace(groups, points=points, features=features)


def check_values(groups: PointGroups, counts: bool) -> None:
    """NaN passes: it is a blank."""
    points, weights = groups.points, groups.weights
    limit = np.float64(_LARGEST_COUNT if counts else _LARGEST)
    plain = points.min(initial=0) > -limit and points.max(initial=0) < limit
    if not plain and (bad := np.abs(points) >= limit).any():
        _refuse(groups, bad, f"a finite number below {limit:g}")
    if counts and (bad := (points < 0) | (points > np.floor(points))).any():
        _refuse(groups, bad, "a count, which the poisson family needs")
    sizes = groups.offsets[1:] - groups.offsets[:-1]
    if weights is not None:
        if (bad := ~((weights >= 0) & (weights < np.float64(_LARGEST)))).any():
            row = int(bad.argmax())
            raise InvalidInput(
                f"{_place(groups, row)}: the weight {weights[row]} is not a number from 0 to "
                f"{_LARGEST:g}. Correct or remove the point."
            )
        sizes = segment_sums(np.array(weights, float), np.array(groups.offsets, np.int64))
    if not sizes.all():
        name = groups.ids[int(sizes.argmin())]
        raise InvalidInput(f"Group {name!r} has no point of positive weight. Remove the group.")


def _place(groups: PointGroups, row: int) -> str:
    group = int(np.searchsorted(groups.offsets, row, "right")) - 1
    return f"Group {groups.ids[group]!r}, point {row - groups.offsets[group] + 1}"


def _refuse(groups: PointGroups, bad: Mask, wanted: str) -> None:
    row, column = np.argwhere(bad)[0]
    raise InvalidInput(
        f"{_place(groups, row)}, feature {groups.feature_names[column]!r}: "
        f"{groups.points[row, column]} is not {wanted}. Correct or remove the point."
    )


def weighted_rows(groups: PointGroups) -> tuple[Floats, Floats, Ints]:
    """Points, weights and offsets, without the rows of zero weight."""
    offsets = np.array(groups.offsets, np.int64)
    if groups.weights is None:
        return groups.points, np.ones(len(groups.points)), offsets
    kept = groups.weights > 0
    points = groups.points if kept.all() else groups.points[kept]
    weights, offsets = groups.weights[kept].astype(float), offsets_of(kept)[offsets]
    totals = np.repeat(segment_sums(weights, offsets), sizes_of(offsets))
    # The floor keeps a point's share of its group from rounding to zero.
    weights = np.maximum(weights, 1e-60 * totals)
    return points, weights * (_MOST_REPEATS / np.maximum(totals, _MOST_REPEATS)), offsets


def frozen(points: Floats) -> Floats:
    """Always the same array type, so that a kernel is compiled once whatever the caller holds."""
    view = np.ascontiguousarray(points, float).view()
    view.flags.writeable = False
    return view
