"""Entropic transport in the log domain, for the problems that defeat Sinkhorn's scaling.

Newton's method climbs the semi-dual in the row potentials, while the regulariser is lowered in
steps to its true value. A step costs rows² × columns, so the smaller side is taken as rows.
"""

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.compiled import kernel

# Not plain ints, for each of which Numba would compile `_climb` again.
_WARM_STEPS, _LEVEL_STEPS, _LAST_STEPS = np.int64(12), np.int64(30), np.int64(100)


@kernel
def rescue(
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
    """Solves the problems of one cluster that Sinkhorn left, with the same outputs."""
    for j in range(len(unsolved)):
        if not unsolved[j]:
            continue
        shares, a = costs[:, offsets[j] : offsets[j + 1]], weights[offsets[j] : offsets[j + 1]]
        g, f = potentials[j], np.empty(len(a))
        if len(b) <= len(a):
            _solve(shares.copy(), b, a, reg, g, tol)
        else:
            for k in range(len(a)):
                f[k] = _fit_row(shares[:, k].copy(), g, a[k], reg)
            solved = _solve(shares.T.copy(), a, b, reg, f, tol)[1]
            for c in range(len(b)):
                g[c] = solved[c]
        value = 0.0
        for c in range(len(b)):
            value += b[c] * g[c]
        values[j] = value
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


@kernel
def _solve(
    cost: Floats, a: Floats, b: Floats, reg: float, f: Floats, tol: float
) -> tuple[Floats, Floats]:
    """Potentials f and g with plan = exp((f_k + g_l − cost_kl) / reg), for positive a and b.

    Tries the given `f` first, and overwrites it.
    """
    g = np.empty(len(b))
    if not (np.isfinite(f.sum()) and _climb(cost, a, b, reg, f, g, tol, _WARM_STEPS)):
        f[:] = 0.0
        level = (cost.max() - cost.min()) / 4
        while level > reg:
            _climb(cost, a, b, level, f, g, 1e-4, _LEVEL_STEPS)
            level /= 4
        _climb(cost, a, b, reg, f, g, tol, _LAST_STEPS)
    return f, g


@kernel
def _fit_columns(
    cost: Floats, a: Floats, b: Floats, reg: float, f: Floats, g: Floats, plan: Floats
) -> float:
    """Sets g and the plan so that the columns sum to b. Returns the dual value."""
    value = 0.0
    for k in range(len(a)):
        value += a[k] * f[k]
    for c in range(len(b)):
        top, total = -np.inf, 0.0
        for k in range(len(a)):
            top = max(top, f[k] - cost[k, c])
        for k in range(len(a)):
            plan[k, c] = np.exp(max((f[k] - cost[k, c] - top) / reg, -200.0))
            total += plan[k, c]
        for k in range(len(a)):
            plan[k, c] *= b[c] / total
        g[c] = reg * np.log(b[c] / total) - top
        value += b[c] * g[c]
    return value


@kernel
def _climb(
    cost: Floats,
    a: Floats,
    b: Floats,
    reg: float,
    f: Floats,
    g: Floats,
    tol: float,
    steps: np.int64,
) -> bool:
    n = len(a)
    plan, hessian = np.empty(cost.shape), np.empty((n, n))
    direction, trial = np.empty(n), np.empty(n)
    value = _fit_columns(cost, a, b, reg, f, g, plan)
    for _ in range(steps):
        error = 0.0
        for k in range(n):
            direction[k] = a[k] - plan[k].sum()
            error += abs(direction[k])
        if error < tol:
            return True
        for k in range(n):
            for other in range(k + 1):
                overlap = 0.0
                for c in range(len(b)):
                    overlap += plan[k, c] * plan[other, c] / b[c]
                hessian[k, other] = hessian[other, k] = -overlap
            # Damping bounds the step where the plan has fallen apart into separate blocks.
            hessian[k, k] += a[k] - direction[k] + 0.02 * error + 1e-14
        _solve_in_place(hessian, direction)
        length, floor = reg, value - 1e-14 * abs(value)
        for _ in range(30):
            for k in range(n):
                trial[k] = f[k] + length * direction[k]
            value = _fit_columns(cost, a, b, reg, trial, g, plan)
            if value >= floor:
                break
            length /= 3
        for k in range(n):
            f[k] = trial[k]
    return False


@kernel
def _solve_in_place(matrix: Floats, vector: Floats) -> None:
    """Elimination without pivoting, which is stable for a positive definite matrix."""
    n = len(vector)
    for pivot in range(n):
        for row in range(pivot + 1, n):
            ratio = matrix[row, pivot] / matrix[pivot, pivot]
            vector[row] -= ratio * vector[pivot]
            for column in range(pivot + 1, n):
                matrix[row, column] -= ratio * matrix[pivot, column]
    for row in range(n - 1, -1, -1):
        rest = vector[row]
        for column in range(row + 1, n):
            rest -= matrix[row, column] * vector[column]
        vector[row] = rest / matrix[row, row]
