"""The outer loop: sweep the groups, update the clusters, until the objective settles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mct_engine.solver.block import block_statistics
from mct_engine.solver.coupling import Coupled, coupled_step
from mct_engine.solver.objective import Clusters, CostTerms, Objective, Statistics
from mct_engine.workers.base import Blocks, Workers

# Takes the groups' state and the clusters; gives their new state and their statistics.
Sweep = Callable[[Any, CostTerms], tuple[Any, Statistics]]
_LEAST_STEP = 1e-4


@dataclass(frozen=True)
class Descent:
    clusters: Clusters
    state: Any
    trace: list[float]  # The objective after each iteration; the last is that of `clusters`.
    converged: bool


def descend(
    objective: Objective,
    sweep: Sweep,
    state: Any,
    clusters: Clusters,
    max_iter: int,
    threshold: float,
    on_iteration: Callable[[list[float]], None] | None = None,
) -> Descent:
    """Stops after `max_iter` values, or at an iteration that gains no more than `threshold`."""
    state, statistics = sweep(state, objective.cost_terms(clusters))
    trace = [statistics.cost + objective.penalty(clusters)]
    step = 1.0
    while len(trace) < max_iter:
        if on_iteration:
            on_iteration(trace)
        # Only the step on balanced weights can overshoot. Without it, a rise is mere rounding.
        for length in (step, step / 4, 0.0) if objective.published else (0.0,):
            moved = objective.update(statistics, clusters, length)
            moved_state, moved_statistics = sweep(state, objective.cost_terms(moved))
            value = moved_statistics.cost + objective.penalty(moved)
            if value <= trace[-1]:
                break
        else:
            return Descent(clusters, state, trace, True)
        step = min(1.0, 1.5 * step) if length == step else length or step / 16
        clusters, state, statistics = moved, moved_state, moved_statistics
        trace.append(value)
        # After a refused step on the weights, a small gain says only that it must be shorter.
        refused = objective.published and not length and step > _LEAST_STEP
        if trace[-2] - value <= threshold and not refused:
            return Descent(clusters, state, trace, True)
    return Descent(clusters, state, trace, False)


def sweep_over(workers: Workers, objective: Objective) -> Sweep:
    """The sweep over all blocks: clusters go out, and sufficient statistics come back."""

    def sweep(blocks: Blocks, terms: CostTerms) -> tuple[Blocks, Statistics]:
        if not objective.coupling:
            return blocks, workers.sum(block_statistics, blocks, objective, terms)
        moved = workers.map(coupled_step, blocks, objective, terms)
        return moved, workers.sum(_statistics_of, moved)

    return sweep


def _statistics_of(state: Coupled) -> Statistics | None:
    return state.statistics
