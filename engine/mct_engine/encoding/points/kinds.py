"""Rough kinds of groups, from the values that they have: blanks count for nothing here.

A kind is a Gaussian for each feature and a categorical for each category, all independent.
"""

import numpy as np

from mct_engine.arrays import Floats, Ints, offsets_of, sizes_of
from mct_engine.compiled import kernel
from mct_engine.encoding.points.records import Records
from mct_engine.vectors import best_kmeans, principal_components

_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24)
_PSEUDO_ROWS = 2.0
_FEWEST_ROWS = 10  # Models are shared, and a summary of fewer rows would give them away.


def tallies(records: Records, sizes: Ints) -> Floats:
    """For each group: every feature's count, sum and sum of squares, then every slot's count."""
    cells, d = np.ascontiguousarray(records.cells, np.float32), records.cells.shape[1] - len(sizes)
    return _tallies(cells, records.relative_weights, records.offsets, 3 * d + offsets_of(sizes))


def crowds(scores: Floats, rows: Ints) -> tuple[Ints, Ints]:
    """The columns that are best for enough rows, and each item's best among those alone."""
    counts = np.bincount(scores.argmax(axis=1), rows)
    used = np.flatnonzero(counts >= min(_FEWEST_ROWS, counts.max()))
    return used, scores[:, used].argmax(axis=1)


def find_kinds(sample: Records, sizes: Ints) -> tuple[Ints, Floats, Floats]:
    """Each group's kind, the kinds' slopes, and each kind's log likelihood under every other.

    Filled values repeat their kind, so a kind that is mere chance would become a cluster. Their
    number is therefore chosen by BIC.
    """
    totals = tallies(sample, sizes)
    d = sample.cells.shape[1] - len(sizes)
    everyone = totals.sum(axis=0, keepdims=True)
    prior = _averages(everyone + 1e-6, d, sizes)
    variances = np.maximum(prior[:, 2 * d : 3 * d] - prior[:, d : 2 * d] ** 2, 1e-6)

    def describe(sums: Floats) -> tuple[Floats, Floats, Floats]:
        averages = _averages(sums + _PSEUDO_ROWS * prior, d, sizes)
        _, means, squares, shares = np.split(averages, [d, 2 * d, 3 * d], axis=1)
        return means, np.maximum(squares - means**2, 0) + 0.02 * variances, shares

    def slopes_of(sums: Floats) -> Floats:
        means, spreads, shares = describe(sums)
        constants = -0.5 * (means**2 / spreads + np.log(spreads) + 0.02 * variances / spreads)
        return np.hstack([constants, means / spreads, -0.5 / spreads, np.log(shares)]).T

    means, spreads, shares = describe(totals)
    vectors = np.hstack([means / variances**0.5, (spreads / variances) ** 0.5, 2 * shares**0.5])
    vectors, random = principal_components(vectors, 32), np.random.default_rng(0)

    def attempt(count: int) -> tuple[float, Ints, Floats, Floats]:
        kinds = best_kmeans(vectors, count, random, 1)
        for _ in range(5):
            members = (np.unique(kinds)[:, None] == kinds).astype(float)
            slopes = slopes_of(members @ totals)
            used, kinds = crowds(totals @ slopes, sizes_of(sample.offsets))
        slopes = slopes[:, used]
        odds = totals @ slopes + np.log(np.bincount(kinds) / len(kinds))
        penalty = 0.5 * len(used) * (totals.shape[1] - d + 1) * np.log(len(kinds))
        return odds.max(axis=1).sum() - penalty, kinds, slopes, members[used] @ totals @ slopes

    counts = [count for count in _COUNTS if count <= max(len(sample) // 3, min(len(sample), 3))]
    return max(map(attempt, counts), key=lambda found: found[0])[1:]


def _averages(sums: Floats, d: int, sizes: Ints) -> Floats:
    """Tallies for each value that is there."""
    levels = np.split(sums[:, 3 * d :], offsets_of(sizes)[1:], axis=1)[:-1]
    shares = [column / column.sum(axis=1, keepdims=True) for column in levels]
    return np.hstack([sums[:, : 3 * d] / np.tile(sums[:, :d], 3), *shares])


@kernel
def _tallies(cells: Floats, weights: Floats, offsets: Ints, starts: Ints) -> Floats:
    totals, d = np.zeros((len(offsets) - 1, starts[-1])), starts[0] // 3
    for j in range(len(totals)):
        for i in range(offsets[j], offsets[j + 1]):
            for f in range(cells.shape[1]):
                value = np.float64(cells[i, f])
                if np.isnan(value):
                    continue
                if f < d:
                    totals[j, f] += weights[i]
                    totals[j, d + f] += weights[i] * value
                    totals[j, 2 * d + f] += weights[i] * value * value
                else:
                    totals[j, starts[f - d] + int(value)] += weights[i]
    return totals
