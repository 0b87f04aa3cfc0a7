"""Sinkhorn's scaling, vectorised across problems.

Problems are solved in tiles that fit the processor's cache, the problem index innermost. Each
problem leaves its tile when it converges, so its result does not depend on its neighbours.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mct_engine.arrays import Floats, Ints
from mct_engine.compiled import kernel

_LANES = 64
_CHECK_EVERY = 4
_MAX_CHECKS = 60  # Past this, Newton's method is the quicker way.
_LARGEST_SCALING = 1e55  # Past this, the floor under the exponentials would show in the plan.


@intrinsic
def _float_from_bits(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


_TAYLOR = tuple(float(1 / np.prod(np.arange(1.0, n + 1))) for n in range(11, -1, -1))


@kernel
def _exponentiate(values: Floats) -> None:
    """exp of values <= 0, in place. The C library's exp would not vectorise."""
    for i in range(len(values)):
        x = max(values[i], -300.0)
        power = np.floor(x * 1.4426950408889634 + 0.5)
        rest = x - power * 0.6931471805599453
        series = 0.0
        for coefficient in _TAYLOR:
            series = series * rest + coefficient
        values[i] = series * _float_from_bits((np.int64(power) + 1023) << 52)  # type: ignore


@kernel
def _load_tile(
    costs: Floats,
    offsets: Ints,
    potentials: Floats,
    groups: Ints,
    reg: float,
    gibbs: Floats,
    row_shift: Floats,
    column_shift: Floats,
) -> None:
    """gibbs = exp((g − cost) / reg − shifts), with a 1 in every row and every column."""
    n_local, n_global, _ = gibbs.shape
    sharpness = 1.0 / reg
    if len(groups) < _LANES:
        gibbs[:] = 0.0
    for c in range(n_global):
        for p in range(len(groups)):
            j = np.uint64(groups[p])
            start, last, potential = offsets[j], offsets[j + np.uint64(1)] - 1, potentials[j, c]
            for k in range(n_local):
                # Padding repeats a real row, and gets no weight.
                gibbs[k, c, p] = (potential - costs[c, np.uint64(min(start + k, last))]) * sharpness
    row_shift[:], column_shift[:] = -np.inf, -np.inf
    for k in range(n_local):
        for c in range(n_global):
            for p in range(_LANES):
                row_shift[k, p] = max(row_shift[k, p], gibbs[k, c, p])
        for c in range(n_global):
            for p in range(_LANES):
                column_shift[c, p] = max(column_shift[c, p], gibbs[k, c, p] - row_shift[k, p])
    for k in range(n_local):
        for c in range(n_global):
            for p in range(_LANES):
                gibbs[k, c, p] -= row_shift[k, p] + column_shift[c, p]
    _exponentiate(gibbs.reshape(-1))


@kernel
def _iterate(
    gibbs: Floats, a: Floats, b: Floats, u: Floats, v: Floats, error: Floats, active: int
) -> None:
    """A few rounds of scaling. Ends with exact rows, and the columns' error."""
    n_local, n_global, _ = gibbs.shape
    total = np.empty(_LANES)
    count = (active + 7) // 8 * 8  # Whole vectors are quicker than a scalar tail.
    for round_ in range(_CHECK_EVERY):
        for k in range(n_local):
            total[:] = 0.0
            for c in range(n_global):
                for p in range(count):
                    total[p] += gibbs[k, c, p] * v[c, p]
            for p in range(count):
                u[k, p] = a[k, p] / total[p]
        error[:] = 0.0
        for c in range(n_global):
            total[:] = 0.0
            for k in range(n_local):
                for p in range(count):
                    total[p] += gibbs[k, c, p] * u[k, p]
            if round_ == _CHECK_EVERY - 1:
                for p in range(count):
                    error[p] += abs(total[p] * v[c, p] - b[c])
            for p in range(count):
                v[c, p] = b[c] / total[p]


@kernel
def scale(
    costs: Floats,
    weights: Floats,
    offsets: Ints,
    b: Floats,
    reg: float,
    potentials: Floats,
    values: Floats,
    tol: float,
    groups: Ints,
    bound_only: bool,
) -> Floats:
    """Solves one cluster's problems for these groups. Returns which are left unsolved.

    With `bound_only` it takes a few rounds, and gives their dual value but no plan.
    """
    n_global, n_local = len(b), 1
    for j in groups:
        n_local = max(n_local, offsets[j + 1] - offsets[j])
    gibbs, error = np.empty((n_local, n_global, _LANES)), np.empty(_LANES)
    a, u = np.ones((n_local, _LANES)), np.empty((n_local, _LANES))
    row_shift, column_shift = np.empty((n_local, _LANES)), np.empty((n_global, _LANES))
    v, home = np.empty((n_global, _LANES)), np.empty(_LANES, np.int64)
    unsolved = np.zeros(len(values), np.bool_)
    for first in range(0, len(groups), _LANES):
        tile = groups[first : first + _LANES]
        active = len(tile)
        _load_tile(costs, offsets, potentials, tile, reg, gibbs, row_shift, column_shift)
        for p in range(active):
            home[p], start, stop = p, offsets[tile[p]], offsets[tile[p] + 1]
            for k in range(n_local):
                a[k, p] = weights[start + k] if start + k < stop else 0.0
        for c in range(n_global):
            for p in range(_LANES):
                v[c, p] = max(column_shift[c, p], -100.0)  # Undoing the shift keeps the warm start.
        _exponentiate(v.reshape(-1))
        for check in range(_MAX_CHECKS):
            _iterate(gibbs, a, b, u, v, error, active)
            for p in range(active - 1, -1, -1):
                solved = error[p] < tol
                if not (solved or bound_only) and error[p] < np.inf and check < _MAX_CHECKS - 1:
                    continue
                lane = home[p]
                j, value, largest = tile[lane], 0.0, 0.0
                for k in range(n_local):
                    largest = max(largest, u[k, p])
                for c in range(n_global):
                    largest = max(largest, v[c, p])
                    potentials[j, c] += reg * (np.log(v[c, p]) - column_shift[c, lane])
                    value += b[c] * potentials[j, c]
                solved = solved and largest < _LARGEST_SCALING and not bound_only
                start = offsets[j]
                for k in range(offsets[j + 1] - start):
                    total = 0.0
                    for c in range(n_global):
                        total += gibbs[k, c, p] * v[c, p]
                    total = 1.0 / total
                    value += a[k, p] * reg * (np.log(a[k, p] * total) - row_shift[k, lane])
                    for c in range(n_global if solved else 0):
                        costs[c, np.uint64(start + k)] = gibbs[k, c, p] * v[c, p] * total
                unsolved[j] = not (solved or bound_only)
                values[j] = value
                if not np.isfinite(value):
                    values[j], potentials[j] = -1e100, 0.0
                active -= 1  # The last lane takes the finished one's place.
                if p < active:
                    home[p] = home[active]
                    for c in range(n_global):
                        v[c, p] = v[c, active]
                    for k in range(n_local):
                        a[k, p] = a[k, active]
                        for c in range(n_global):
                            gibbs[k, c, p] = gibbs[k, c, active]
            if active == 0:
                break
    return unsolved
