"""Checks that need no labels: each half of the groups is judged by a fit to the other half."""

from __future__ import annotations

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.neighbours.graph import members
from mct_engine.search.sample import Candidate
from mct_engine.search.setting import Search
from mct_engine.solver.objective import Clusters

_FAR = 15.0  # Times the gap from the median to the upper quartile: 10 deviations, for a normal.


def _halves(search: Search, labels: Ints, round_: int) -> tuple[Ints, Ints]:
    """Each has half of every cluster."""
    order = np.lexsort((search.random(5, round_).random(len(labels)), labels))
    return np.sort(order[::2]), np.sort(order[1::2])


def stability(search: Search, clusters: Clusters, labels: Ints) -> Floats:
    """For each cluster, how well a fit to half of the groups finds it again in the other half."""
    sample, k = search.sample, len(clusters)
    if k == 1 or len(labels) < 4:
        return np.full(k, float(k == 1))

    def agreement(task: int) -> Floats:
        halves = _halves(search, labels, task // 2)
        own, other = halves[task % 2], halves[1 - task % 2]
        part = sample.take(own)
        begun = part.hold(clusters, labels[own], 1)
        refitted = part.improve(part.anneal(begun, 3, lead=3), 2).clusters
        found = sample.take(other).compare(refitted).responsibilities.argmax(axis=0)
        return _correlations(members(labels[other], k), members(found, k)).max(axis=1)

    rounds = int(np.clip(200 // len(labels), 1, 4))  # Few groups make each round noisy, and cheap.
    return np.clip(np.mean(search.threads.gather(agreement, range(2 * rounds)), axis=0), 0, 1)


def _correlations(first: Floats, second: Floats) -> Floats:
    first, second = (one - one.mean(axis=0, dtype=float) for one in (first, second))
    lengths = np.outer(*(np.linalg.norm(one, axis=0) for one in (first, second)))
    return first.T @ second / np.maximum(lengths, 1e-12)


def far_groups(search: Search, candidate: Candidate) -> Ints:
    """Groups that lie far from all others, and seem close only to what was fitted to themselves."""
    sample, labels, k = search.sample, candidate.labels, len(candidate.clusters)
    if len(labels) < max(5, 2 * k):
        return np.empty(0, np.int64)
    halves = _halves(search, labels, 0)

    def costs(side: int) -> Floats:
        own = halves[side]
        fitted = sample.take(own).hold(candidate.clusters, labels[own], 1)
        return sample.compare(fitted.take(np.unique(labels[own]))).values

    first, second = (values.min(axis=0) for values in search.threads.gather(costs, (0, 1)))
    in_first = np.isin(np.arange(len(labels)), halves[0])
    apart, together = np.where(in_first, second, first), np.where(in_first, first, second)
    middle, upper = np.quantile(apart, [0.5, 0.75], method="lower")
    excess = apart - middle
    # A group's excess is its evidence too: one of a few points is often far, and sways nothing.
    strengths = sample.objective.relative_strengths(sample.block.sizes)
    far = (excess * np.minimum(strengths, 1) > _FAR * (upper - middle)) & (excess > 1)
    far &= together - middle < excess / 2
    return np.flatnonzero(far) if far.sum() <= max(1, len(labels) // 10) else np.empty(0, np.int64)
