"""The step between the values of counts and ratings.

A value stands for the whole step around it, whose variance is step² / 12. Blurred by that much,
a component gains nothing by collapsing onto one value.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.compiled import kernel
from mct_engine.encoding.points.checks import frozen, weighted_rows
from mct_engine.groups import PointGroups

_MOST = 32  # With so many distinct values, the step is finer than the blur that all points get.
_REPEATS = 3  # Rows a value, below which values are few only because rows are.


@dataclass(frozen=True)
class Distinct:
    """Each feature's distinct values, or None where they are many."""

    values: list[set[float] | None]

    @staticmethod
    def of(groups: PointGroups) -> Distinct:
        found = _distinct(frozen(weighted_rows(groups)[0]))
        return Distinct([set(row[row < np.inf]) if row[-1] == np.inf else None for row in found])

    def __add__(self, other: Distinct) -> Distinct:
        pairs = zip(self.values, other.values, strict=True)
        return Distinct(
            [None if a is None or b is None or len(a | b) >= _MOST else a | b for a, b in pairs]
        )

    def steps(self, n_values: Floats) -> Floats:
        """Each feature's median gap, or 0."""
        steps = np.zeros(len(self.values))
        for f, values in enumerate(self.values):
            if values and 1 < len(values) <= n_values[f] / _REPEATS:
                steps[f] = np.quantile(np.diff(sorted(values)), 0.5, method="lower")
        return steps


@kernel
def _distinct(points: Floats) -> Floats:
    found = np.empty((points.shape[1], _MOST))
    for f in range(points.shape[1]):
        count = 0
        for i in range(len(points)):
            new = not np.isnan(points[i, f])
            for at in range(count):
                new &= found[f, at] != points[i, f]
            if new:
                found[f, count] = points[i, f]
                count += 1
                if count == _MOST:
                    break
        for at in range(count, _MOST):
            found[f, at] = np.inf
    return found
