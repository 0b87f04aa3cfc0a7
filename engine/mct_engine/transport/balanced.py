"""Balanced entropic transport: Sinkhorn where it is quick, and Newton's method for the rest."""

from dataclasses import dataclass

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.transport.newton import rescue
from mct_engine.transport.result import Transport
from mct_engine.transport.sinkhorn import scale

_EMPTY = 1e-30  # Stands in for a zero weight, so that potentials stay finite.


@dataclass(frozen=True)
class Screen:
    """A pair matters only if its value plus its handicap is within `slack` of its group's best."""

    handicaps: Floats  # (C, J)
    slack: float


def balanced_transport(
    costs: Floats,
    weights: Floats,
    offsets: Ints,
    targets: Floats,
    reg: float,
    potentials: Floats | None = None,
    tol: float = 1e-8,
    screen: Screen | None = None,
) -> Transport:
    """min <τ, cost> + reg · Σ τ log τ over plans with marginals ω and w. Overwrites `costs`.

    `potentials` from an earlier call are a warm start. `tol` bounds the marginals' L1 error.
    A pair that the `screen` rules out gets a lower bound for its value, and no usable plan.
    """
    n_clusters, n_global, _ = costs.shape
    shape = (n_clusters, len(offsets) - 1, n_global)
    found = np.zeros(shape) if potentials is None else potentials.copy()
    values = np.empty(shape[:2])
    weights, targets = np.maximum(weights, _EMPTY), np.maximum(targets, _EMPTY)

    def solve(pairs: Floats, bound_only: bool = False) -> None:
        for m in range(n_clusters):
            problem = (costs[m], weights, offsets, targets[m], float(reg), found[m], values[m], tol)
            unsolved = scale(*problem, np.flatnonzero(pairs[m]), bound_only)
            if unsolved.any():
                rescue(*problem, unsolved)

    solve(np.ones(shape[:2], bool), bound_only=screen is not None)
    if screen:
        bounds = values + screen.handicaps
        likeliest = np.arange(n_clusters)[:, None] == bounds.argmin(axis=0)
        solve(likeliest)
        best = np.where(likeliest, values + screen.handicaps, np.inf).min(axis=0)
        solve(~likeliest & (bounds < best + screen.slack))
    return Transport(values, costs, found)
