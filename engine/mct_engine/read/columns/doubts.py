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
_SENTINEL = re.compile(r"-?(9{2,}[678]?(\.9+|\.25)?|8{3,}|7{3,}|32767|32768|65535)|-9|-88|-77")
# From 1990 to 2050, in seconds since 1970.
_EPOCH = (0.63e9, 2.53e9)
_SERIALS = (32874, 54789)  # the same years, as a spreadsheet counts days
_DAYS = (19000101, 20501232)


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
    drawn = np.asfortranarray(drawn)  # NumPy is slow to reduce along many short rows.
    sentinels = _sentinels(drawn)
    for value in list(dict.fromkeys(sentinels.values()))[:5]:
        having = listing(features[at] for at, other in sentinels.items() if other == value)
        yield (
            f"In {having}, the value {value:.10g} stands apart from all others, and is used as a "
            "measurement. If it means a blank, list it in `missing_values`."
        )
    first = points[: min(most, 2000)]
    within = np.ones(len(first), bool)
    within[groups.offsets[groups.offsets < len(first)]] = False
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(first, axis=0)[within[1:]]
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    is_counter = (rises >= max(12, 0.2 * len(steps))) & (falls <= 0.03 * rises)
    is_counter |= (steps == -1).sum(axis=0) >= max(12, 0.9 * len(steps))
    low, high = np.fmin.reduce(drawn), np.fmax.reduce(drawn)
    clocks, codes = [], []
    for at, name in enumerate(features):
        is_likely = rises[at] > 20 * falls[at] or _SERIALS[0] < low[at] < high[at] < _SERIALS[1]
        is_time = _is_time(drawn[:, at], low[at], high[at]) or names.is_clock(name, is_likely)
        # The rows may have been sorted since they were numbered.
        was_counter = 30 < len(points) == high[at] - low[at] + 1 == len(np.unique(points[:, at]))
        if is_counter[at] or was_counter or is_time:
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
            f"{quote(name)} is a feature, though it has only long whole numbers. If they are "
            "codes, list it in `category_columns` or `ignore_columns`."
        )


def _sentinels(points: NDArray[np.floating]) -> dict[int, float]:
    """For each column that has one, a least or greatest value that stands apart."""
    found = {}
    for ends in (np.fmax.reduce(points), np.fmin.reduce(points)):
        counts = (points == ends).sum(axis=0)
        for at in np.flatnonzero((ends != 0) & np.isfinite(ends)).tolist():
            value = float(ends[at])
            is_usual = _SENTINEL.fullmatch(f"{value:.6g}")
            if counts[at] < 2 and not (is_usual and len(points) > 10):
                continue
            column = points[:, at].astype(float)
            # Surveys give each reason for a blank a code of its own: 97, 98, 99.
            reach = 3 if is_usual and abs(value) > 90 else 0
            others = column[(np.abs(column - value) > reach) & np.isfinite(column)]
            if not len(others):
                continue
            gap, span = np.abs(others - value).min(), np.ptp(others)
            is_varied = len(np.unique(others[:1000])) > 10
            is_only_negative = value < 0 <= others.min()
            if is_usual:
                is_apart = gap > max(span * (0.3 if counts[at] > 1 else 2), 8) or is_only_negative
            elif value == -1 and is_only_negative:
                is_apart = is_varied and counts[at] > 2 * (others == others.min()).sum()
            else:
                is_apart = is_varied and gap > 5 * span
            if is_apart:
                found[at] = value
    return found


def _is_time(column: NDArray[np.floating], low: float, high: float) -> bool:
    """Whether these may be times since 1970, or dates such as 202401 and 20240131235959."""
    if 190001 <= low < high <= 205012:
        return bool(np.isin(column[np.isfinite(column)] % 100, range(1, 13)).all())
    spans = [(_EPOCH[0] * unit, _EPOCH[1] * unit) for unit in (1, 1e3, 1e6, 1e9)]
    spans += [(_DAYS[0] * unit, _DAYS[1] * unit) for unit in (1, 1e2, 1e4, 1e6)]
    return any(first <= low < high <= last for first, last in spans)


def _is_code(column: NDArray[np.floating]) -> bool:
    """Whether long numbers of one length recur or are very long, and are too uneven for a scale."""
    values = np.unique(column[np.isfinite(column)])
    most = len(column) if len(column) > 20 and 1e9 <= values[0] < 1e15 else len(column) / 5
    if not 2 < len(values) <= most or (values % 1).any() or not (values % 10).any():
        return False
    is_one_length = len(f"{values[0]:.0f}") == len(f"{values[-1]:.0f}")
    gaps = np.diff(values)
    return is_one_length and np.ptp(values) > 20 * len(values) * math.gcd(*map(int, gaps))
