"""One entropic transport problem in the log domain, for those that defeat Sinkhorn's scaling.

Newton's method climbs the semi-dual in the row potentials, while the regulariser is lowered in
steps to its true value. A step costs rows² × columns, so pass the smaller side as rows.
"""

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.compiled import kernel


@kernel
def solve_newton(
    cost: Floats, a: Floats, b: Floats, reg: float, f: Floats, tol: float
) -> tuple[Floats, Floats]:
    """Potentials f and g with plan = exp((f_k + g_l − cost_kl) / reg), for positive a and b.

    Tries the given `f` first, and overwrites it.
    """
    g = np.empty(len(b))
    if not (np.isfinite(f.sum()) and _climb(cost, a, b, reg, f, g, tol, 12)):
        f[:] = 0.0
        level = (cost.max() - cost.min()) / 4
        while level > reg:
            _climb(cost, a, b, level, f, g, 1e-4, 30)
            level /= 4
        _climb(cost, a, b, reg, f, g, tol, 100)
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
    cost: Floats, a: Floats, b: Floats, reg: float, f: Floats, g: Floats, tol: float, steps: int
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
        for column in range(row + 1, n):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]
