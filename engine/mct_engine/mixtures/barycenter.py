"""The regularised composite barycenter of several mixtures (the paper's Algorithm 3)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mct_engine.arrays import Floats, Ints, offsets_of, owners_of, safe_log
from mct_engine.errors import InvalidInput
from mct_engine.families import Family
from mct_engine.mixtures.distance import check_reg
from mct_engine.mixtures.mixture import Mixture, mixture_in, moments_in, space_of
from mct_engine.mixtures.space import check_count, generator, shares
from mct_engine.transport import Transport, balanced_transport

_PROJECTIONS = 100


def barycenter(
    mixtures: Sequence[Mixture],
    n_components: int | None = None,
    reg: float = 1.0,
    *,
    weights: ArrayLike | None = None,
    init: Mixture | None = None,
    max_iter: int = 100,
    tol: float = 1e-9,
    random_state: int | None = 0,
) -> Mixture:
    """The mixture Q that minimises Σ_j a_j min_τ <τ, KL(Q's component ‖ P_j's)> − reg · H(τ).

    `weights` are the a_j. `n_components` defaults to the largest mixture's. Both Q's weights and
    its components are free, and its `objective_trace` never rises.
    """
    check_reg(reg, zero=False)
    check_count(max_iter, "max_iter")
    if n_components is not None:
        check_count(n_components, "n_components")
    if isinstance(mixtures, Mixture) or not len(mixtures):
        raise InvalidInput("Give a list of at least one mixture.")
    space = space_of([*mixtures, *([init] if init else [])])
    family, importance = space.family, shares(weights, len(mixtures))
    sources = np.concatenate([moments_in(space, mixture) for mixture in mixtures])
    local = np.concatenate([mixture.weights for mixture in mixtures])
    offsets = offsets_of(np.array([len(mixture.weights) for mixture in mixtures]))
    mass, natural = local * importance[owners_of(offsets)], family.natural(sources)[0]

    def solve(costs: Floats, targets: Floats) -> tuple[Transport, float]:
        found = balanced_transport(
            costs[None].copy(), local, offsets, targets[None], reg, tol=1e-10
        )
        return found, float(found.values[0] @ importance)

    if init:
        moments, targets = moments_in(space, init), init.weights
    else:
        count = n_components or int(np.diff(offsets).max())
        moments = _spread_out(family, sources, mass, count, generator(random_state))
        nearest = family.kl(moments, sources).argmin(axis=0)
        targets = shares(np.bincount(nearest, mass, count) + 1e-6, count)
    trace: list[float] = []
    while True:
        costs = family.kl(moments, sources)
        found, value = solve(costs, targets)
        proposed = _project(costs, local, offsets, importance, reg, found)
        # Projections that have not converged can overshoot.
        if (trial := solve(costs, proposed))[1] <= value:
            targets, (found, value) = proposed, trial
        trace.append(value)
        if len(trace) >= max_iter or (len(trace) > 1 and trace[-2] - value <= tol):
            return mixture_in(space, targets, moments, trace)
        plan = (found.shares[0] + 1e-200) * mass
        moments = family.moments(plan @ natural / plan.sum(axis=1, keepdims=True))


def _spread_out(
    family: Family, sources: Floats, mass: Floats, count: int, random: np.random.Generator
) -> Floats:
    """Greedy k-means++ seeding, with KL for the distance."""
    chosen, nearest = [], np.full(len(sources), 1e12)
    for _ in range(count):
        tries = random.choice(len(sources), 4, p=shares(mass * (nearest + 1e-12), len(mass)))
        reach = np.minimum(family.kl(sources[tries], sources), nearest)
        best = (reach @ mass).argmin()
        chosen.append(tries[best])
        nearest = reach[best]
    return sources[chosen]


def _project(
    costs: Floats, local: Floats, offsets: Ints, importance: Floats, reg: float, start: Transport
) -> Floats:
    """The best weights for fixed components, by iterated Bregman projections."""
    assert start.potentials is not None
    owners, starts = owners_of(offsets), offsets[:-1]
    scalings = start.potentials[0].T / reg
    scalings -= (scalings @ importance)[:, None]
    for _ in range(_PROJECTIONS):
        plan = scalings[:, owners] - costs / reg
        plan += safe_log(local) - np.logaddexp.reduce(plan, axis=0)
        marginals = np.logaddexp.reduceat(plan, starts, axis=1)
        mean = marginals @ importance
        scalings += mean[:, None] - marginals
        if np.abs(np.exp(mean)[:, None] - np.exp(marginals)).max() < 1e-10:
            break
    return np.exp(mean - scipy.special.logsumexp(mean))
