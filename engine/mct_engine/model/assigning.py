"""The end of a fit: every group is scored as a prediction would, and the clusters are numbered."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.model.fitted import GroupScores, score
from mct_engine.neighbours.graph import members
from mct_engine.neighbours.landmarks import Landmarks
from mct_engine.solver.block import Block, compare, summarise
from mct_engine.solver.coupling import State, settle
from mct_engine.solver.objective import Clusters, CostTerms, Objective, Statistics
from mct_engine.workers.base import Blocks, Workers


@dataclass(frozen=True)
class Assigned:
    """The clusters that have members, largest first."""

    clusters: Clusters
    order: Ints  # Where each stood before.
    landmarks: Landmarks | None
    scores: GroupScores
    observed: Floats | None  # The moments of the observations that each component takes.


def assign(
    workers: Workers,
    blocks: Blocks,
    objective: Objective,
    clusters: Clusters,
    landmarks: Landmarks | None,
    set_aside: Floats,
    observe: bool,
) -> Assigned:
    clusters, kept = _heaviest_components_first(clusters), np.arange(len(clusters))
    while True:
        terms = objective.cost_terms(clusters)
        scored = workers.map(_scored, blocks, objective, terms, landmarks)
        scores = GroupScores.join(workers.gather(operator.itemgetter(1), scored))
        order = _by_size(scores.odds)
        # Groups were pulled by, or placed with, a cluster that is now gone.
        if len(order) == len(clusters) or not (objective.coupling or landmarks):
            break
        clusters, kept = clusters.take(order), kept[order]
        landmarks = landmarks and landmarks.take(order)
    observed = None
    if observe:
        found = workers.sum(_statistics, scored, objective, terms, set_aside)
        trace = 1e-12  # A component that takes nothing stays as it is.
        totals = found.totals.reshape(clusters.moments.shape) + trace * clusters.moments
        observed = (totals / (found.mass[:, :, None] + trace))[order]
    scores = GroupScores(scores.odds[:, order], scores.distances[:, order], scores.sizes)
    landmarks = landmarks and landmarks.take(order)
    return Assigned(clusters.take(order), kept[order], landmarks, scores, observed)


def _by_size(odds: Floats) -> Ints:
    order = np.arange(odds.shape[1])
    while True:
        sizes = np.bincount(odds[:, order].argmax(axis=1), minlength=len(order))
        step = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        # A new order can settle exact ties differently, so it is checked again.
        if np.array_equal(step, np.arange(len(order))):
            return order
        order = order[step]


def _scored(
    state: State, objective: Objective, terms: CostTerms, landmarks: Landmarks | None
) -> tuple[Block, GroupScores]:
    block = settle(state, objective, terms)
    return block, score(block, objective, terms, landmarks)


def _statistics(
    scored: tuple[Block, GroupScores], objective: Objective, terms: CostTerms, set_aside: Floats
) -> Statistics:
    block, scores = scored
    own = members(scores.odds.argmax(axis=1), len(terms.clusters)).T.astype(float, order="C")
    own[:, np.isin(block.keys, set_aside)] = 0
    return summarise(block, objective, compare(block, objective, terms).transport, own, 0.0)


def _heaviest_components_first(clusters: Clusters) -> Clusters:
    order = np.argsort(-clusters.weights, axis=1, kind="stable")
    rows = np.arange(len(clusters))[:, None]
    return replace(
        clusters, weights=clusters.weights[rows, order], moments=clusters.moments[rows, order]
    )
