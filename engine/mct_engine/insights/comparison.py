"""How two fits agree on the groups that both hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.model.fitted import Assignments

# The groups' ids, their clusters, and how many numbers the clusters have.
Partition = tuple[Sequence[str], Sequence[int] | Ints, int]


def compare(
    first: Assignments,
    second: Assignments,
    first_params: Mapping[str, Any],
    second_params: Mapping[str, Any],
) -> dict[str, Any]:
    one, other = ((a.ids, a.cluster, a.probabilities.shape[1]) for a in (first, second))
    return compare_partitions(one, other, first_params, second_params)


def compare_partitions(
    first: Partition,
    second: Partition,
    first_params: Mapping[str, Any],
    second_params: Mapping[str, Any],
) -> dict[str, Any]:
    """Numbers mean nothing across fits, so a group has moved if it left its cluster's match."""
    (ids, clusters, n_rows), (other_ids, other_clusters, n_columns) = first, second
    position = {group: j for j, group in enumerate(other_ids)}
    others = np.array([position.get(group, -1) for group in ids], np.int64)
    shared = np.flatnonzero(others >= 0)
    before, after = np.array(clusters, int)[shared], np.array(other_clusters, int)[others[shared]]
    table = np.zeros((n_rows, n_columns), np.int64)
    np.add.at(table, (before, after), 1)
    matches = best_matches(table)
    match = np.array([matches.get(m, -1) for m in range(len(table))])
    fields = {
        name: [first_params.get(name), second_params.get(name)]
        for name in {**first_params, **second_params}
    }
    return {
        "ari": _adjusted_rand_index(table) if len(shared) else None,
        "table": table.tolist(),
        "moved": [
            {"group": ids[shared[i]], "from": int(before[i]), "to": int(after[i])}
            for i in np.flatnonzero(match[before] != after)
        ],
        "matches": [list(pair) for pair in matches.items()],
        "n_groups": len(shared),
        "changed": {name: pair for name, pair in fields.items() if pair[0] != pair[1]},
    }


def best_matches(table: Floats) -> dict[int, int]:
    """The one-to-one pairs of row and column that hold the most, without the empty ones."""
    from scipy.optimize import linear_sum_assignment

    pairs = zip(*linear_sum_assignment(table, maximize=True), strict=True)
    return {int(row): int(column) for row, column in pairs if table[row, column] > 0}


def _adjusted_rand_index(table: Ints) -> float:
    cells, rows, columns, every = (
        float(np.sum(counts * (counts - 1)))
        for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    if cells == rows == columns:  # The same partition, for which the ratio may be 0 / 0.
        return 1.0
    by_chance = rows * columns / every
    return (cells - by_chance) / ((rows + columns) / 2 - by_chance)
