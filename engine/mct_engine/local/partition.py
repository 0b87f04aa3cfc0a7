"""k-means inside every group. The result depends on a group's rows, but not on their order."""

from dataclasses import dataclass

import numpy as np

from mct_engine.arrays import TINY, Floats, Ints, scatter, segment_sums, sizes_of
from mct_engine.compiled import kernel

_ROUNDS = 4
_TRAINING_ROWS = 2048
_DRAWS = scatter(np.arange(1536)).reshape(-1, 6)
_FEW_PARTS = 8  # So few could miss a mode, so each centre is the best of several draws.


@dataclass(frozen=True)
class Partition:
    order: (
        Ints  # The rows of each group, sorted by their content. Sums in this order repeat exactly.
    )
    totals: Floats  # (J,): each group's weight.
    parts: Ints  # Each row's part.
    counts: Ints  # (J,): each group's number of parts.
    keys: Floats  # (J,): a number that depends on the group's content alone. It orders the groups.


def partition(positions: Floats, weights: Floats, offsets: Ints, limits: Ints) -> Partition:
    axis = (scatter(np.arange(positions.shape[1])) + 0.5) / positions.shape[1] ** 0.5
    positions = np.array(positions, np.float32, order="C")
    keys = _row_keys(positions, axis)
    order, sizes = np.arange(len(keys)), sizes_of(offsets)
    ranks = keys + 1e-9 * np.log(weights + TINY)
    # NumPy's vectorised sort is ten times faster than Numba's, so sort equal sizes together.
    for size in np.unique(sizes[limits > 1]):
        rows = offsets[:-1][sizes == size, None] + np.arange(size)
        order[rows] = rows[:, :1] + np.argsort(ranks[rows], axis=1)
    totals = segment_sums(weights[order], offsets)
    shares = weights / np.repeat(totals, sizes)
    parts, counts = np.zeros(len(keys), np.int64), np.ones(len(limits), np.int64)
    if (limits > 1).any():  # Otherwise the slowest kernels to compile are not needed.
        _divide(positions, shares, offsets, limits, order, _DRAWS, parts, counts)
    return Partition(order, totals, parts, counts, _group_keys(keys, shares, offsets, order))


@kernel
def _row_keys(positions: Floats, axis: Floats) -> Floats:
    keys = np.zeros(len(positions))
    for i in range(len(positions)):
        key = 0.0  # A sum into an array is vectorised or not by its address: the last bit varies.
        for f in range(len(axis)):
            key += positions[i, f] * axis[f]
        keys[i] = key
    return keys


@kernel
def _claim(
    columns: Floats, centre: Floats, part: int, nearest: Floats, parts: Ints, distance: Floats
) -> None:
    """Gives `part` the rows that are nearer to `centre` than to any centre before it."""
    distance[:] = 0.0
    for f in range(len(centre)):
        column, at = columns[f], centre[f]
        for i in range(len(distance)):
            distance[i] += (column[i] - at) * (column[i] - at)
    for i in range(len(distance)):
        closer = distance[i] < nearest[i]
        parts[i] = part if closer else parts[i]
        nearest[i] = distance[i] if closer else nearest[i]


@kernel
def _largest(values: Floats) -> int:
    """Numba's own `argmax` and `max` take several times as long to compile."""
    best = 0
    for i in range(1, len(values)):
        if values[i] > values[best]:
            best = i
    return best


@kernel
def _columns(positions: Floats, rows: Ints) -> Floats:
    columns = np.empty((positions.shape[1], len(rows)), np.float32)
    for i in range(len(rows)):
        for f in range(positions.shape[1]):
            columns[f, i] = positions[rows[i], f]
    return columns


@kernel
def _nearest(columns: Floats, centres: Floats) -> Ints:
    n = columns.shape[1]
    nearest, distance = np.full(n, np.inf, np.float32), np.empty(n, np.float32)
    parts = np.zeros(n, np.int32)
    for k in range(len(centres)):
        _claim(columns, centres[k], k, nearest, parts, distance)
    return parts


@kernel
def _next_centre(columns: Floats, weight: Floats, nearest: Floats, draws: Floats) -> int:
    """One row for each draw, with odds of weight × distance². Returns the one that helps most."""
    n, total = len(weight), 0.0
    for i in range(n):
        total += weight[i] * nearest[i]
    best, least = 0, np.inf
    for draw in draws:
        left, chosen, remaining = total * draw, 0, 0.0
        while chosen < n - 1 and left >= weight[chosen] * nearest[chosen]:
            left -= weight[chosen] * nearest[chosen]
            chosen += 1
        if len(draws) > 1:
            reach = nearest.copy()
            _claim(
                columns, columns[:, chosen].copy(), n, reach, np.zeros(n, np.int32), reach.copy()
            )
            for i in range(n):
                remaining += weight[i] * reach[i]
        if remaining < least:
            best, least = chosen, remaining
    return best


@kernel
def _skewed_tail(columns: Floats, centre: Floats) -> None:
    """Sets `centre` far out along the direction of skewness, where a rare subpopulation lies.

    In many dimensions its points are no further from the rest than ordinary stragglers are.
    """
    d, n = columns.shape
    lengths, along = np.zeros(n), np.zeros(n)
    for f in range(d):
        centre[f] = columns[f].sum() / n
        for i in range(n):
            lengths[i] += (columns[f, i] - centre[f]) ** 2
    for f in range(d):
        skew = 0.0
        for i in range(n):
            skew += (columns[f, i] - centre[f]) * lengths[i]
        for i in range(n):
            along[i] += (columns[f, i] - centre[f]) * skew
    edge, count, sums = 0.6 * along[_largest(along)], 0, np.zeros(d)
    for i in range(n):
        if along[i] >= edge:
            count += 1
            for f in range(d):
                sums[f] += columns[f, i]
    for f in range(d if count else 0):
        centre[f] = sums[f] / count


@kernel
def _centres(positions: Floats, weights: Floats, rows: Ints, limit: int, draws: Floats) -> Floats:
    """k-means++ and a few rounds of Lloyd's algorithm."""
    n, d = len(rows), positions.shape[1]
    columns, centres = _columns(positions, rows), np.empty((limit, d), np.float32)
    nearest, distance = np.full(n, np.inf, np.float32), np.empty(n, np.float32)
    parts, weight = np.zeros(n, np.int32), np.empty(n)
    for i in range(n):
        weight[i] = weights[rows[i]]
    # A group with parts and rows to spare spends some parts on its outskirts.
    outskirts = limit // 4 if limit > _FEW_PARTS and n >= 8 * limit else 0
    for k in range(limit):
        if k == 0:
            chosen = n // 2
        elif k <= outskirts:
            chosen = _largest(nearest)
        else:
            tries = draws.shape[1] if limit <= _FEW_PARTS else 1
            chosen = _next_centre(columns, weight, nearest, draws[k % len(draws)][:tries])
        if nearest[chosen] == 0.0:
            return centres[:k]
        for f in range(d):
            centres[k, f] = columns[f, chosen]
        if k == 1 and outskirts:
            _skewed_tail(columns, centres[k])
        _claim(columns, centres[k], k, nearest, parts, distance)
    for round_ in range(_ROUNDS):
        if round_:
            parts = _nearest(columns, centres)
        sums, mass = np.zeros((limit, d)), np.zeros(limit)
        for i in range(n):
            row, total_row = positions[rows[i]], sums[parts[i]]
            mass[parts[i]] += weight[i]
            for f in range(d):
                total_row[f] += weight[i] * row[f]
        for k in range(limit):
            for f in range(d if mass[k] > 0.0 else 0):
                centres[k, f] = sums[k, f] / mass[k]
    return centres


@kernel
def _group_keys(row_keys: Floats, weights: Floats, offsets: Ints, order: Ints) -> Floats:
    keys = np.zeros(len(offsets) - 1)
    for j in range(len(keys)):
        total = 0.0
        for row in order[offsets[j] : offsets[j + 1]]:
            key = row_keys[row]
            total += weights[row] * (key + 0.3183 * key * key / (1.0 + abs(key)))
        keys[j] = total
    return keys


@kernel
def _divide(
    positions: Floats,
    weights: Floats,
    offsets: Ints,
    limits: Ints,
    order: Ints,
    draws: Floats,
    parts: Ints,
    counts: Ints,
) -> None:
    for j in range(len(limits)):
        rows = order[offsets[j] : offsets[j + 1]]
        if limits[j] == 1 or len(rows) < 2:
            continue
        training = rows[:: (len(rows) - 1) // _TRAINING_ROWS + 1].copy()
        centres = _centres(positions, weights, training, min(limits[j], len(training)), draws)
        found = _nearest(_columns(positions, rows), centres)
        names, counts[j] = np.full(len(centres), -1), 0
        for i in range(len(rows)):
            if names[found[i]] < 0:
                names[found[i]] = counts[j]
                counts[j] += 1
            parts[rows[i]] = names[found[i]]
