"""The composite transportation distance (the paper's section 2.1)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mct_engine.arrays import Floats
from mct_engine.errors import InvalidInput
from mct_engine.mixtures.mixture import Mixture, divergences, surprise
from mct_engine.mixtures.space import shares
from mct_engine.transport import balanced_transport


def check_reg(reg: float, zero: bool) -> None:
    if not (isinstance(reg, Real) and 0 <= float(reg) < math.inf and (zero or reg > 0)):
        raise InvalidInput(
            f"`reg` is {reg!r}. Use a finite number {'from' if zero else 'above'} 0."
        )


def composite_distance(
    source: Mixture | Sequence[Mixture] | ArrayLike,
    target: Mixture | Sequence[Mixture],
    reg: float = 0.0,
    *,
    source_weights: ArrayLike | None = None,
    target_weights: ArrayLike | None = None,
) -> float:
    """The cost <π, M> of the best plan π from the source to the target.

    - Two mixtures: M_kl = KL(source_k ‖ target_l).
    - A sample, one row an observation, and a mixture: M_ik = −log f(x_i | θ_k).
    - Two lists of mixtures: M_ij is the distance between the two mixtures.

    With `reg` = 0 the plan is exact. Otherwise it minimises <π, M> − reg · H(π), and the result
    is still its cost alone. The weights apply to a sample's rows, or to a list's mixtures.

    >>> left = Mixture.gaussian([1.0], [[0.0]], [1.0])
    >>> round(composite_distance(left, Mixture.gaussian([1.0], [[2.0]], [1.0])), 6)
    2.0
    """
    check_reg(reg, zero=True)
    if isinstance(source, Mixture) and isinstance(target, Mixture):
        return _plan_cost(divergences(source, target), source.weights, target.weights, reg)
    sources, targets = _mixtures(source), _mixtures(target)
    if sources and targets:
        costs = np.array([[composite_distance(p, q, reg) for q in targets] for p in sources])
        weights = shares(target_weights, len(targets))
    elif isinstance(target, Mixture):
        costs, weights = surprise(source, target), target.weights
    else:
        raise InvalidInput(
            "Give two mixtures, two lists of mixtures, or a sample and then a mixture."
        )
    return _plan_cost(costs, shares(source_weights, len(costs)), weights, reg)


def _mixtures(value: Any) -> list[Mixture]:
    items = list(value) if isinstance(value, list | tuple) else [value]
    return items if all(isinstance(item, Mixture) for item in items) else []


def _plan_cost(costs: Floats, a: Floats, b: Floats, reg: float) -> float:
    costs, a, b = np.ascontiguousarray(costs[a > 0][:, b > 0]), a[a > 0], b[b > 0]
    if reg == 0:
        import ot  # Slow to import, and only exact plans need it.

        least = costs.min()
        return float(ot.emd2(a, b, costs - least, numItermax=100_000_000) + least)
    offsets = np.array([0, len(a)])
    found = balanced_transport(costs.T[None].copy(), a, offsets, b[None], reg, tol=1e-10)
    return float(np.einsum("lk,kl,k->", found.shares[0], costs, a))
