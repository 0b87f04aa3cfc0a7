"""How well clusters agree with labels.

The figures are scikit-learn's, and tested against it. Importing it for them would double the time
that a worker, or `mct fit`, takes to start.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr, gammaln

Labels = Sequence[str | None] | None


def scores(labels: Labels, clusters: NDArray[Any]) -> dict[str, float] | None:
    """NMI, ARI and AMI over the groups that have a label; None if no group has."""
    known = [j for j, label in enumerate(labels or ()) if label is not None]
    if labels is None or not known:
        return None
    codes: dict[str | None, int] = {}
    truth = np.array([codes.setdefault(labels[j], len(codes)) for j in known])
    found, n = np.asarray(clusters)[known], len(known)
    rows, columns, cells = (
        np.unique(values, return_counts=True)[1] for values in (truth, found, found * n + truth)
    )
    if len(rows) == len(columns) == len(cells):
        # The same partition, for which the ratios below may be 0 / 0.
        return {"nmi": 1.0, "ari": 1.0, "ami": 1.0}
    entropy = (entr(rows / n).sum() + entr(columns / n).sum()) / 2
    information = max(0.0, 2 * entropy - entr(cells / n).sum())
    by_chance = _expected_information(rows, columns, n)
    in_rows, in_columns, in_cells = (float((c * (c - 1)).sum()) for c in (rows, columns, cells))
    pairs_by_chance = in_rows * in_columns / (n * (n - 1))
    return {
        "nmi": float(information / entropy),
        "ari": (in_cells - pairs_by_chance) / ((in_rows + in_columns) / 2 - pairs_by_chance),
        "ami": float((information - by_chance) / (entropy - by_chance)),
    }


def _expected_information(rows: NDArray[Any], columns: NDArray[Any], n: int) -> float:
    """The mean mutual information of random partitions with these sizes.

    A cell whose row holds a and whose column holds b groups has a hypergeometric count k, and adds
    k / n * log(n k / (a b)).
    """

    def log_choose(total: Any, chosen: Any) -> Any:
        return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)

    sizes = (zip(*np.unique(side, return_counts=True), strict=True) for side in (rows, columns))
    expected = 0.0
    for (a, rows_of_a), (b, columns_of_b) in product(*sizes):
        k = np.arange(max(1, a + b - n), min(a, b) + 1)
        chance = np.exp(log_choose(a, k) + log_choose(n - a, b - k) - log_choose(n, b))
        expected += rows_of_a * columns_of_b * (chance * k / n * np.log(n * k / (a * b))).sum()
    return expected
