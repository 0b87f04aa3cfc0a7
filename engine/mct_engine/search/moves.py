"""Leaving a poor optimum: remove the cluster that is least missed, and split another in two."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.search.sample import Candidate, margins
from mct_engine.search.setting import MANY_CLUSTERS, Search
from mct_engine.solver.objective import Clusters
from mct_engine.vectors import best_kmeans

# A removal is priced before the other clusters adapt, so it looks dearer than it is.
_OPTIMISM = 8.0
_TRIALS = 2


@dataclass(frozen=True)
class Split:
    gain: float
    halves: Clusters | None


def split(cluster: int, search: Search, candidate: Candidate, round_: int) -> Split:
    members = np.flatnonzero(candidate.labels == cluster)
    if len(members) < 2:
        return Split(-np.inf, None)
    part, whole = search.sample.take(members), candidate.clusters.take(np.array([cluster]))
    vectors = search.views.starts[round_ % len(search.views.starts)][members]
    labels = best_kmeans(vectors, 2, search.random(2, round_, cluster), 2)
    after = part.improve(part.seed(labels, 2, whole.weights.shape[1]), 4)
    if len(np.unique(after.labels)) < 2:
        return Split(-np.inf, None)
    return Split(part.improve(whole, 1).value - after.value, after.clusters)


def removal_costs(search: Search, candidate: Candidate) -> Floats:
    """How much the objective would rise if each cluster's members took their second choice."""
    lost = np.bincount(candidate.labels, margins(candidate.odds), len(candidate.clusters))
    return lost * search.sample.objective.lambda_assign


def _rearranged(clusters: Clusters, splits: list[Split], moves: list[tuple[int, int]]) -> Clusters:
    result = Clusters(*(array.copy() for array in vars(clusters).values()))
    for divided, removed in moves:
        halves = splits[divided].halves
        assert halves is not None
        slots = [divided, removed]
        result.weights[slots], result.moments[slots] = halves.weights, halves.moments
        result.context[slots] = halves.context
        result.shares[slots] = clusters.shares[divided] * halves.shares
    return result.take(np.arange(len(result)))


def _proposals(gains: Floats, costs: Floats) -> list[list[tuple[int, int]]]:
    """The most promising moves, each with any others that are sure to pay."""
    promise = _OPTIMISM**0.5 * gains[:, None] - costs
    promise[_OPTIMISM * gains[:, None] <= costs] = -np.inf
    np.fill_diagonal(promise, -np.inf)
    best = np.argsort(-promise, axis=None, kind="stable")[: np.isfinite(promise).sum()]
    ranked = [divmod(int(index), len(gains)) for index in best]
    proposals = []
    for first in ranked[:_TRIALS]:
        moves, used = [first], set(first)
        for move in ranked:
            if gains[move[0]] > 2 * costs[move[1]] and not used & set(move):
                moves.append(move)
                used |= set(move)
        proposals.append(moves)
    return proposals


def rearrange(search: Search, best: Candidate, rounds: int) -> Candidate:
    """Stops after `rounds`, or at one that gains next to nothing."""

    def attempt(clusters: Clusters) -> Candidate:
        return search.improve(search.sample.anneal(clusters, 3, lead=5), 5)

    for round_ in range(rounds if len(best.clusters) > 1 else 0):
        splits = search.threads.gather(split, range(len(best.clusters)), search, best, round_)
        gains = np.array([one.gain for one in splits])
        proposals = _proposals(gains, removal_costs(search, best))
        starts = [_rearranged(best.clusters, splits, moves) for moves in proposals]
        winner = min([best, *search.threads.gather(attempt, starts)], key=lambda one: one.rank)
        search.advance(0.7 + 0.3 * (round_ + 1) / rounds)
        gain, best = best.value - winner.value, winner
        # Among many clusters a round is dear, and some move always gains a little.
        many, sample = len(best.clusters) > MANY_CLUSTERS, search.sample
        if gain <= (sample.chance_gain(best.clusters) if many else sample.tol * sample.strength):
            break
    return best
