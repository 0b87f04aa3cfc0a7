"""Algorithm 1: one mixture, fitted to one sample."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, xlogy

from mct_engine.arrays import Floats
from mct_engine.families import Gaussian
from mct_engine.mixtures.distance import check_reg
from mct_engine.mixtures.mixture import Mixture, mixture_in, moments_in, space_of
from mct_engine.mixtures.space import Space, check_count, finite_table, shares
from mct_engine.search.vectors import best_kmeans

_RIDGE = 1e-6  # Of the sample's own variance or mean: keeps a component on one point finite.


def fit_mixture(
    sample: ArrayLike,
    n_components: int,
    family: str = "gaussian",
    reg: float = 1.0,
    *,
    covariance: str = "full",
    weights: ArrayLike | None = None,
    init: Mixture | None = None,
    max_iter: int = 200,
    tol: float = 1e-8,
    random_state: int | None = 0,
) -> Mixture:
    """Minimises <π, −log f> − reg · H(π) over the mixture and the plan π from the sample to it.

    A categorical sample has one row of token counts an observation, or lists token indices.
    The result has at most `n_components` components, and its `objective_trace` never rises.
    """
    check_reg(reg, zero=False)
    check_count(n_components, "n_components")
    check_count(max_iter, "max_iter")
    table = finite_table(sample, "sample")
    if family == "categorical" and np.ndim(sample) == 1:
        table = np.zeros((1, max(int(table.max()), 0) + 1))
    space = space_of([init]) if init else Space.of(family, covariance, table)
    rows = space.rows(sample)
    mass = shares(weights, len(rows))
    statistics, draws, base = space.statistics(rows)
    statistics = _blurred(space, statistics, draws, mass)

    if init:
        moments = moments_in(space, init)
    else:
        plan = _first_plan(space, rows, draws, n_components, random_state) * mass[:, None]
        moments = _matched(plan[:, plan.any(axis=0)], statistics, draws)
    trace: list[float] = []
    for iteration in range(max_iter):
        natural, log_partition = space.family.natural(moments)
        exponents = (statistics @ natural.T - draws[:, None] * log_partition + base[:, None]) / reg
        totals = logsumexp(exponents, axis=1)
        plan = np.exp(np.maximum(exponents - totals[:, None], -200)) * mass[:, None]
        trace.append(float(reg * (xlogy(mass, mass).sum() - mass @ totals)))
        if iteration + 1 == max_iter or (iteration and trace[-2] - trace[-1] <= tol):
            break
        moments = _matched(plan, statistics, draws)
    return mixture_in(space, plan.sum(axis=0), moments, trace)


def _blurred(space: Space, statistics: Floats, draws: Floats, mass: Floats) -> Floats:
    family: Any = space.family
    mean = mass @ statistics / (mass @ draws)
    if not isinstance(family, Gaussian):
        return (1 - _RIDGE) * statistics + _RIDGE * draws[:, None] * mean
    variances = family.variances(mean[None])[0]
    variances = np.where(variances > 0, variances, variances.max() if variances.max() > 0 else 1.0)
    blur = family.pack(np.diag(variances)[None]) if space.form == "full" else variances[None]
    blur = blur[:, : len(family.identity)]
    return statistics + _RIDGE * np.hstack([np.zeros((1, family.n_features)), blur])


def _first_plan(space: Space, rows: Floats, draws: Floats, k: int, seed: int | None) -> Floats:
    positions = (
        rows - space.origin if space.form else np.sqrt(rows / np.maximum(draws, 1e-12)[:, None])
    )
    positions = positions / max(float(np.abs(positions).max()), 1e-300)
    labels = best_kmeans(positions, min(k, len(rows)), np.random.default_rng(seed), 4)
    return np.eye(labels.max() + 1)[labels]


def _matched(plan: Floats, statistics: Floats, draws: Floats) -> Floats:
    return plan.T @ statistics / np.maximum(plan.T @ draws, 1e-300)[:, None]
