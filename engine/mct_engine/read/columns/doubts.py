"""Warnings of features whose values suggest a sentinel, a clock or a code."""

import math
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mct_engine.groups import PointGroups
from mct_engine.read.columns import names
from mct_engine.read.errors import listing, quote

_CELLS_SEEN = 2**19
_SENTINEL = re.compile(r"-?(9{2,}(\.9+)?|8{3,}|7{3,}|32767|32768|65535)|-9")
# From 1990 to 2050, in seconds since 1970.
_EPOCH = (0.63e9, 2.53e9)


def doubts_about(groups: PointGroups) -> Iterator[str]:
    points, features = groups.points, groups.feature_names
    if not features:
        return
    sizes = np.diff(groups.offsets)
    if groups.features is None and sizes.min() == sizes.max() <= min(5, len(features) / 8):
        yield (
            f"Each group has {sizes[0]} points of {len(features)} features. If its rows are the "
            "features, transpose it."
        )
    most = int(np.clip(_CELLS_SEEN // len(features), 200, 20_000))
    drawn = points
    if len(points) > most:
        drawn = points[np.sort(np.random.default_rng(0).integers(len(points), size=most))]
    sentinels = _sentinels(drawn)
    for value in list(dict.fromkeys(sentinels.values()))[:5]:
        having = listing(features[at] for at, other in sentinels.items() if other == value)
        yield (
            f"In {having}, the value {value:.10g} recurs, apart from all others, and is used as a "
            "measurement. If it means a blank, list it in `missing_values`."
        )
    first = points[: min(most, 2000)]
    within = np.ones(len(first), bool)
    within[groups.offsets[groups.offsets < len(first)]] = False
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(first, axis=0)[within[1:]]
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    is_counter = (rises >= 12) & (rises >= 0.9 * len(steps)) & (falls <= 0.03 * len(steps))
    low, high = np.fmin.reduce(drawn), np.fmax.reduce(drawn)
    clocks, codes = [], []
    for at, name in enumerate(features):
        is_ordered = rises[at] > 20 * falls[at]
        if is_counter[at] or _is_time(low[at], high[at]) or names.is_clock(name, is_ordered):
            clocks.append(name)
        elif low[at] >= 100 and _is_code(drawn[:, at]):
            codes.append(name)
    if clocks:
        yield (
            f"Used as features, though they look like a row counter or a clock: {listing(clocks)}. "
            "If order and time should not shape the clusters, list them in `ignore_columns`."
        )
    for name in codes[:5]:
        yield (
            f"{quote(name)} is a feature, though it has only a few long whole numbers. If they are "
            "codes, list it in `category_columns` or `ignore_columns`."
        )


def _sentinels(points: NDArray[np.floating]) -> dict[int, float]:
    """For each column that has one, a least or greatest value that recurs and stands apart."""
    found = {}
    for ends in (np.fmax.reduce(points), np.fmin.reduce(points)):
        counts = (points == ends).sum(axis=0)
        for at in np.flatnonzero((counts > 1) & (ends != 0) & np.isfinite(ends)).tolist():
            column, value = points[:, at].astype(float), float(ends[at])
            others = column[(column != value) & np.isfinite(column)]
            if not len(others):
                continue
            gap, span = np.abs(others - value).min(), np.ptp(others)
            is_varied = len(np.unique(others[:1000])) > 10
            is_only_negative = value < 0 <= others.min()
            if _SENTINEL.fullmatch(f"{value:.6g}"):
                is_apart = gap > max(0.3 * span, 8) or is_only_negative
            elif value == -1 and is_only_negative:
                is_apart = is_varied and counts[at] > 2 * (others == others.min()).sum()
            else:
                is_apart = is_varied and gap > 5 * span
            if is_apart:
                found[at] = value
    return found


def _is_time(low: float, high: float) -> bool:
    """Whether these may be times since 1970, or days such as 20240131."""
    spans = [(_EPOCH[0] * unit, _EPOCH[1] * unit) for unit in (1, 1e3, 1e6, 1e9)]
    return any(first <= low < high <= last for first, last in [*spans, (19000101, 20501231)])


def _is_code(column: NDArray[np.floating]) -> bool:
    """Whether a few long numbers recur, and lie too unevenly to be a scale."""
    values = np.unique(column[np.isfinite(column)])
    if not 2 < len(values) <= len(column) / 5 or (values % 1).any() or not (values % 10).any():
        return False
    is_one_length = len(f"{values[0]:.0f}") == len(f"{values[-1]:.0f}")
    gaps = np.diff(values)
    return is_one_length and np.ptp(values) > 20 * len(values) * math.gcd(*map(int, gaps))
