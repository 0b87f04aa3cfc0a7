"""Algorithm 1: one mixture, fitted to one sample."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mct_engine.arrays import Floats
from mct_engine.errors import InvalidInput
from mct_engine.families import Gaussian
from mct_engine.mixtures.distance import check_reg
from mct_engine.mixtures.mixture import Mixture, mixture_in, moments_in, space_of
from mct_engine.mixtures.space import Space, check_count, finite_table, generator, shares
from mct_engine.vectors import best_kmeans

# Shares of the sample's own mean or variances, which keep a component on one point finite.
_RIDGE = 1e-6  # Of the mean; for Gaussians, of the variance within the starting components.
_TOTAL_RIDGE = 1e-11  # Of the whole variance, for starts that have none within them.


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
    if not mass @ draws:
        raise InvalidInput("The sample holds no token. Give at least one positive count.")

    if init:
        moments = moments_in(space, init)
        statistics = _blurred(space, statistics, draws, mass, init.weights, moments)
    else:
        plan = _first_plan(space, rows, draws, n_components, random_state) * mass[:, None]
        plan = plan[:, draws @ plan > 0]
        start = plan.sum(axis=0), _matched(plan, statistics, draws)
        statistics = _blurred(space, statistics, draws, mass, *start)
        moments = _matched(plan, statistics, draws)
    trace: list[float] = []
    for iteration in range(max_iter):
        natural, log_partition = space.family.natural(moments)
        exponents = (statistics @ natural.T - draws[:, None] * log_partition + base[:, None]) / reg
        totals = scipy.special.logsumexp(exponents, axis=1)
        plan = np.exp(np.maximum(exponents - totals[:, None], -200)) * mass[:, None]
        trace.append(float(reg * (scipy.special.xlogy(mass, mass).sum() - mass @ totals)))
        if iteration + 1 == max_iter or (iteration and trace[-2] - trace[-1] <= tol):
            break
        moments = _matched(plan, statistics, draws)
    return mixture_in(space, plan.sum(axis=0), moments, trace)


def _blurred(
    space: Space, statistics: Floats, draws: Floats, mass: Floats, weights: Floats, start: Floats
) -> Floats:
    family: Any = space.family
    mean = mass @ statistics / (mass @ draws)
    if not isinstance(family, Gaussian):
        return (1 - _RIDGE) * statistics + _RIDGE * draws[:, None] * mean
    variances = family.variances(mean[None])[0]
    within = np.clip(weights @ family.variances(start), 0, np.abs(variances))
    variances = _RIDGE * within + _TOTAL_RIDGE * variances
    variances = np.where(variances > 0, variances, max(variances.max(), 0) or _RIDGE)
    blur = family.pack(np.diag(variances)[None]) if space.form == "full" else variances[None]
    blur = blur[:, : len(family.identity)]
    return statistics + np.hstack([np.zeros((1, family.n_features)), blur])


def _first_plan(space: Space, rows: Floats, draws: Floats, k: int, seed: int | None) -> Floats:
    positions = (
        rows - space.origin if space.form else np.sqrt(rows / np.maximum(draws, 1e-12)[:, None])
    )
    # Where each feature has its own variance, its unit must not matter to the start either.
    axis = 0 if space.form in ("diagonal", "full") else None
    positions = positions / np.maximum(np.abs(positions).max(axis=axis), 1e-300)
    labels = best_kmeans(positions, min(k, len(rows)), generator(seed), 4)
    return np.eye(labels.max() + 1)[labels]


def _matched(plan: Floats, statistics: Floats, draws: Floats) -> Floats:
    return plan.T @ statistics / np.maximum(plan.T @ draws, 1e-300)[:, None]
