"""Transport with a free marginal on the cluster's side, in closed form."""

import numpy as np

from mct_engine.arrays import Floats, Ints, safe_log
from mct_engine.compiled import kernel
from mct_engine.transport.result import Transport

# exp(-40) is below rounding, and the floor keeps slow subnormal numbers out of the products.
_FLOOR = -40.0


def relaxed_transport(
    costs: Floats, weights: Floats, offsets: Ints, targets: Floats, reg: float
) -> Transport:
    """min <τ, cost> + reg · KL(τ ‖ ω ⊗ w) over plans whose rows sum to ω. Overwrites `costs`.

    The value is Σ_k ω_k · (−reg · log Σ_l w_l exp(−cost_kl / reg)).
    """
    if costs.shape[1] == 1:
        if len(weights) == len(offsets) - 1:  # One component a group, as most tokens have.
            values = costs[:, 0] * weights
        else:
            values = _group_sums(costs.reshape(len(costs), -1), weights, offsets)
        costs.fill(1.0)
        return Transport(values, costs)
    number = costs.dtype.type
    least = _shift(
        costs, (-reg * safe_log(targets)).astype(number), number(1 / reg), number(_FLOOR)
    )
    sums = _normalise(np.exp(costs, out=costs))
    least -= number(reg) * np.log(sums, out=sums)
    return Transport(_group_sums(least, weights, offsets), costs)


@kernel
def _shift(costs: Floats, bias: Floats, sharpness: float, floor: float) -> Floats:
    """Turns costs into exponents whose largest is 0. Returns the least biased costs, (C, n)."""
    n_clusters, n_global, n = costs.shape
    least = np.full((n_clusters, n), np.inf, costs.dtype)
    for m in range(n_clusters):
        low = least[m]
        for c in range(n_global):
            row, extra = costs[m, c], bias[m, c]
            for i in range(n):
                low[i] = min(low[i], row[i] + extra)
        for c in range(n_global):
            row, extra = costs[m, c], bias[m, c]
            for i in range(n):
                row[i] = min(max((low[i] - (row[i] + extra)) * sharpness, floor), floor - floor)
    return least


@kernel
def _normalise(shares: Floats) -> Floats:
    n_clusters, n_global, n = shares.shape
    sums = np.zeros((n_clusters, n), shares.dtype)
    for m in range(n_clusters):
        total = sums[m]
        for c in range(n_global):
            row = shares[m, c]
            for i in range(n):
                total[i] += row[i]
        for c in range(n_global):
            row = shares[m, c]
            for i in range(n):
                row[i] /= total[i]
    return sums


@kernel
def _group_sums(values: Floats, weights: Floats, offsets: Ints) -> Floats:
    sums = np.empty((len(values), len(offsets) - 1))
    for m in range(len(values)):
        for j in range(len(offsets) - 1):
            row, weight = values[m, offsets[j] : offsets[j + 1]], weights[offsets[j] :]
            total = 0.0
            for i in range(len(row)):
                total += row[i] * weight[i]
            sums[m, j] = total
    return sums
