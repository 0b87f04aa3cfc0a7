"""One row of parameters for each local component, dense or sparse, behind the same products."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from mct_engine.arrays import Floats, Ints, Mask, offsets_of, sizes_of
from mct_engine.compiled import kernel
from mct_engine.groups import row_ranges

_WIDE = 200
_MOSTLY_ZERO = 0.45


@dataclass(frozen=True)
class DenseRows:
    SAMPLE_VALUES: ClassVar[int] = 2_500_000  # As many as a search can afford.
    values: Floats  # (n, P)

    def stored(self, offsets: Ints) -> Ints:
        """How many values each run of rows holds."""
        return sizes_of(offsets) * self.values.shape[1]

    def dot(self, coefficients: Floats) -> Floats:
        """(M, P) to (M, n)."""
        return coefficients.astype(self.values.dtype, copy=False) @ self.values.T

    def weighted_sums(self, plan: Floats) -> Floats:
        """(M, n) to (M, P)."""
        plan = plan.astype(self.values.dtype, copy=False)
        # Most groups belong to one cluster, and with wide rows it pays to skip the zeros.
        if self.values.shape[1] >= _WIDE and (plan[:, ::16] > 0).mean() < _MOSTLY_ZERO:
            return _sums_skipping_zeros(plan, self.values)
        return (plan @ self.values).astype(float, copy=False)

    def take(self, chosen: Ints) -> DenseRows:
        return DenseRows(self.values[chosen])

    def where(self, keep: Mask, other: Any) -> DenseRows:
        return DenseRows(np.where(keep[:, None], self.values, other.values))

    def dense(self) -> Floats:
        return self.values

    def coarse(self) -> DenseRows:
        """In single precision, which is twice as fast and enough to compare starts."""
        return DenseRows(self.values.astype(np.float32))

    @staticmethod
    def join(parts: Sequence[Any]) -> DenseRows:
        return DenseRows(np.concatenate([part.values for part in parts]))


@dataclass(frozen=True)
class SparseRows:
    """Row i is its sparse entries plus `base_weights[i] * base`."""

    SAMPLE_VALUES: ClassVar[int] = 400_000
    pointers: Ints
    columns: Ints
    values: Floats
    base_weights: Floats
    base: Floats

    def stored(self, offsets: Ints) -> Ints:
        return sizes_of(self.pointers[offsets])

    def dot(self, coefficients: Floats) -> Floats:
        by_column = np.ascontiguousarray(coefficients.T)
        return _gather(*self._arrays(), by_column, coefficients @ self.base)

    def weighted_sums(self, plan: Floats) -> Floats:
        # Many outputs that few zeros spare are quicker all at once, an entry at a time.
        if len(plan) >= 16 and (plan[:, ::16] > 0).mean() > 0.15:
            entries = (self.values, self.columns, self.pointers)
            table = sparse.csc_array(entries, (len(self.base), len(self.base_weights)))
            return (table @ plan.T).T + np.outer(plan @ self.base_weights, self.base)
        return _spread(*self._arrays(), np.ascontiguousarray(plan), self.base)

    def _arrays(self) -> tuple[Ints, Ints, Floats, Floats]:
        return self.pointers, self.columns, self.values, self.base_weights

    def take(self, chosen: Ints) -> SparseRows:
        entries, pointers = row_ranges(self.pointers, chosen)
        columns, values = self.columns[entries], self.values[entries]
        return SparseRows(pointers, columns, values, self.base_weights[chosen], self.base)

    def where(self, keep: Mask, other: Any) -> SparseRows:
        values = np.where(np.repeat(keep, sizes_of(self.pointers)), self.values, other.values)
        base_weights = np.where(keep, self.base_weights, other.base_weights)
        return replace(self, values=values, base_weights=base_weights)

    def dense(self) -> Floats:
        return self.weighted_sums(np.eye(len(self.base_weights)))

    def coarse(self) -> SparseRows:
        return self

    @staticmethod
    def join(parts: Sequence[Any]) -> SparseRows:
        return SparseRows(
            offsets_of(np.concatenate([sizes_of(part.pointers) for part in parts])),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.base_weights for part in parts]),
            parts[0].base,
        )


Rows = DenseRows | SparseRows


@kernel
def _sums_skipping_zeros(plan: Floats, values: Floats) -> Floats:
    """plan @ values, on a few rows at a time, which stay in the cache for every output."""
    sums, step = np.zeros((len(plan), values.shape[1]), values.dtype), 16
    for start in range(0, len(values), step):
        stop = min(start + step, len(values))
        for m in range(len(plan)):
            for i in range(start, stop - 3, 4):
                a, b, c, d = plan[m, i], plan[m, i + 1], plan[m, i + 2], plan[m, i + 3]
                if a + b + c + d > 0:
                    w, x, y, z = np.uint64(i), np.uint64(i + 1), np.uint64(i + 2), np.uint64(i + 3)
                    for p in range(values.shape[1]):
                        first, second = a * values[w, p] + b * values[x, p], c * values[y, p]
                        sums[m, p] += first + second + d * values[z, p]
            for i in range(stop - (stop - start) % 4, stop):
                for p in range(values.shape[1]):
                    sums[m, p] += plan[m, i] * values[i, p]
    return sums.astype(np.float64)


@kernel
def _gather(
    pointers: Ints,
    columns: Ints,
    values: Floats,
    base_weights: Floats,
    by_column: Floats,
    base_products: Floats,
) -> Floats:
    n_outputs = by_column.shape[1]
    products = np.empty((n_outputs, len(base_weights)))
    for i in range(len(base_weights)):
        where, what = columns[pointers[i] : pointers[i + 1]], values[pointers[i] :]
        # Four running sums stay in registers; the last four outputs may overlap earlier ones.
        for start in range(0, n_outputs, 4):
            a = max(min(start, n_outputs - 4), 0)
            b, c, d = (
                min(a + 1, n_outputs - 1),
                min(a + 2, n_outputs - 1),
                min(a + 3, n_outputs - 1),
            )
            sum_a = sum_b = sum_c = sum_d = 0.0
            for entry in range(len(where)):
                row, value = by_column[np.uint32(where[entry])], what[entry]
                sum_a += value * row[np.uint32(a)]
                sum_b += value * row[np.uint32(b)]
                sum_c += value * row[np.uint32(c)]
                sum_d += value * row[np.uint32(d)]
            for m, total in ((a, sum_a), (b, sum_b), (c, sum_c), (d, sum_d)):
                products[m, i] = total + base_weights[i] * base_products[m]
    return products


@kernel
def _spread(
    pointers: Ints, columns: Ints, values: Floats, base_weights: Floats, plan: Floats, base: Floats
) -> Floats:
    sums = np.zeros((len(plan), len(base)))
    for m in range(len(plan)):
        row, on_base = sums[m], 0.0
        for i in range(len(base_weights)):
            weight = plan[m, i]
            if weight != 0.0:
                on_base += weight * base_weights[i]
                where, what = columns[pointers[i] : pointers[i + 1]], values[pointers[i] :]
                for entry in range(len(where)):
                    row[np.uint32(where[entry])] += weight * what[entry]
        for column in range(len(base)):
            row[column] += on_base * base[column]
    return sums
