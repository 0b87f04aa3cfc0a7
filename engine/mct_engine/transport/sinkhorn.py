"""Balanced entropic transport: Sinkhorn's scaling, vectorised across problems.

Problems are solved in tiles that fit the processor's cache, the problem index innermost. Each
problem leaves its tile when it converges, so its result does not depend on its neighbours.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mct_engine.arrays import Floats, Ints
from mct_engine.compiled import kernel
from mct_engine.transport.newton import solve_newton
from mct_engine.transport.result import Transport

_LANES = 64
_CHECK_EVERY = 4
_MAX_CHECKS = 60  # Past this, Newton's method is the quicker way.
_EMPTY = 1e-30  # Stands in for a zero weight, so that potentials stay finite.


def balanced_transport(
    costs: Floats,
    weights: Floats,
    offsets: Ints,
    targets: Floats,
    reg: float,
    potentials: Floats | None = None,
    tol: float = 1e-8,
) -> Transport:
    """min <τ, cost> + reg · Σ τ log τ over plans with marginals ω and w. Overwrites `costs`.

    `potentials` from an earlier call are a warm start. `tol` bounds the marginals' L1 error.
    """
    n_clusters, n_global, _ = costs.shape
    shape = (n_clusters, len(offsets) - 1, n_global)
    potentials = np.zeros(shape) if potentials is None else potentials.copy()
    values = np.empty(shape[:2])
    weights, targets = np.maximum(weights, _EMPTY), np.maximum(targets, _EMPTY)
    for m in range(n_clusters):
        problem = (
            costs[m],
            weights,
            offsets,
            targets[m],
            float(reg),
            potentials[m],
            values[m],
            tol,
        )
        unsolved = _scale(*problem)
        if unsolved.any():
            _rescue(*problem, unsolved)
    return Transport(values, costs, potentials)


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
    reg: float,
    gibbs: Floats,
    row_shift: Floats,
    column_shift: Floats,
) -> None:
    """gibbs = exp((g − cost) / reg − shifts), with a 1 in every row and every column."""
    n_local, n_global, _ = gibbs.shape
    sharpness = 1.0 / reg
    gibbs[:] = 0.0
    for c in range(n_global):
        for p in range(len(potentials)):
            size = offsets[p + 1] - offsets[p]
            for k in range(n_local):
                # Padding repeats a real row, and gets no weight.
                cost = costs[c, offsets[p] + min(k, size - 1)]
                gibbs[k, c, p] = (potentials[p, c] - cost) * sharpness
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
def _scale(
    costs: Floats,
    weights: Floats,
    offsets: Ints,
    b: Floats,
    reg: float,
    potentials: Floats,
    values: Floats,
    tol: float,
) -> Floats:
    """Solves one cluster's problems. Returns which of them are left unsolved."""
    n_groups, n_global = potentials.shape
    n_local = 1
    for j in range(n_groups):
        n_local = max(n_local, offsets[j + 1] - offsets[j])
    gibbs, error = np.empty((n_local, n_global, _LANES)), np.empty(_LANES)
    a, u = np.ones((n_local, _LANES)), np.empty((n_local, _LANES))
    row_shift, column_shift = np.empty((n_local, _LANES)), np.empty((n_global, _LANES))
    v, home = np.empty((n_global, _LANES)), np.empty(_LANES, np.int64)
    unsolved = np.zeros(n_groups, np.bool_)
    for first in range(0, n_groups, _LANES):
        active = min(_LANES, n_groups - first)
        starts = offsets[first : first + active + 1]
        warm = potentials[first : first + active]
        _load_tile(costs, starts, warm, reg, gibbs, row_shift, column_shift)
        for p in range(active):
            home[p] = p
            for k in range(n_local):
                a[k, p] = weights[starts[p] + k] if starts[p] + k < starts[p + 1] else 0.0
        for c in range(n_global):
            for p in range(_LANES):
                v[c, p] = max(column_shift[c, p], -100.0)  # Undoing the shift keeps the warm start.
        _exponentiate(v.reshape(-1))
        for check in range(_MAX_CHECKS):
            _iterate(gibbs, a, b, u, v, error, active)
            for p in range(active - 1, -1, -1):
                solved = error[p] < tol
                if not solved and error[p] < np.inf and check < _MAX_CHECKS - 1:
                    continue
                lane = home[p]
                j, value = first + lane, 0.0
                for c in range(n_global):
                    change = reg * (np.log(v[c, p]) - column_shift[c, lane])
                    potentials[j, c] += change
                    value += b[c] * potentials[j, c]
                unsolved[j] = not solved
                for k in range(offsets[j + 1] - offsets[j] if solved else 0):
                    total = 0.0
                    for c in range(n_global):
                        total += gibbs[k, c, p] * v[c, p]
                    value += a[k, p] * reg * (np.log(a[k, p] / total) - row_shift[k, lane])
                    total = 1.0 / total
                    for c in range(n_global):
                        costs[c, offsets[j] + k] = gibbs[k, c, p] * v[c, p] * total
                values[j] = value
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


@kernel
def _rescue(
    costs: Floats,
    weights: Floats,
    offsets: Ints,
    b: Floats,
    reg: float,
    potentials: Floats,
    values: Floats,
    tol: float,
    unsolved: Floats,
) -> None:
    for j in range(len(unsolved)):
        if not unsolved[j]:
            continue
        shares, a = costs[:, offsets[j] : offsets[j + 1]], weights[offsets[j] : offsets[j + 1]]
        g, f = potentials[j], np.empty(len(a))
        if len(b) <= len(a):
            solve_newton(shares.copy(), b, a, reg, g, tol)
        else:
            for k in range(len(a)):
                f[k] = _fit_row(shares[:, k].copy(), g, a[k], reg)
            solved = solve_newton(shares.T.copy(), a, b, reg, f, tol)[1]
            for c in range(len(b)):
                g[c] = solved[c]
        values[j] = 0.0
        for c in range(len(b)):
            values[j] += b[c] * g[c]
        for k in range(len(a)):
            row = shares[:, k].copy()
            values[j] += a[k] * _fit_row(row, g, a[k], reg)
            for c in range(len(b)):
                shares[c, k] = row[c]


@kernel
def _fit_row(row: Floats, g: Floats, weight: float, reg: float) -> float:
    """Turns a row of costs into shares. Returns the potential that gives the row its weight."""
    top, total = -np.inf, 0.0
    for c in range(len(g)):
        top = max(top, g[c] - row[c])
    for c in range(len(g)):
        row[c] = np.exp(max((g[c] - row[c] - top) / reg, -200.0))
        total += row[c]
    for c in range(len(g)):
        row[c] /= total
    return reg * np.log(weight / total) - top
