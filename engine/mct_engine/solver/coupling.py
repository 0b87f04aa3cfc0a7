"""Local mixtures: fitted alone first, then, with ζ > 0, pulled toward their clusters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mct_engine.arrays import Floats, Mask
from mct_engine.local.observations import LocalPlan, Observations
from mct_engine.rows import SparseRows
from mct_engine.solver.block import Block, Comparison, compare, summarise
from mct_engine.solver.objective import CostTerms, Objective, Statistics
from mct_engine.transport import Transport

LOCAL_STEPS = 15  # Fixed counts, so that no group's result depends on the others in its block.
SETTLING_STEPS = 8


@dataclass(frozen=True)
class Coupled:
    """A block together with what the coupled step needs to move its local mixtures."""

    block: Block
    observations: Observations
    plan: LocalPlan
    costs: Floats  # (J,): Local_j.
    refused: Mask  # (J,): whether the last proposal would have raised the objective.
    pull: Floats  # (J,): the share of the full pull that the next proposal takes.
    potentials: Floats | None = None
    statistics: Statistics | None = None


State = Block | Coupled


def block_of(state: State) -> Block:
    return state.block if isinstance(state, Coupled) else state


def fit_locally(
    observations: Observations, context: SparseRows | None, objective: Objective
) -> State:
    """Each group's own mixture: k-means, then Algorithm 1 (or EM) where λ_l is above 0."""
    steps = LOCAL_STEPS if objective.lambda_local > 0 and observations.widest > 1 else 0
    natural = objective.published or objective.coupling > 0 or steps > 0
    plan = observations.first_plan()
    for _ in range(steps):
        mixtures = observations.mixtures(plan, natural=True)
        plan = observations.best_plan(mixtures, objective.lambda_local, not objective.published)
    mixtures = observations.mixtures(plan, natural)
    block = Block(mixtures, observations.sizes, observations.keys, context)
    if not objective.coupling:
        return block
    costs = observations.costs(plan, mixtures)
    return Coupled(
        block, observations, plan, costs, np.zeros(len(block), bool), np.ones(len(block))
    )


def coupled_step(state: Coupled, objective: Objective, terms: CostTerms) -> Coupled:
    """Proposes new local mixtures, and keeps each one that does not raise its group's cost.

    The new plan π ignores the global term, so it can be refused. The next proposal then keeps the
    old plan and moves only the components, which is exact for the published cost. For the
    default's cost it is a step along a descent direction, shortened after each refusal.
    """
    block, observations = state.block, state.observations
    before = compare(block, objective, terms, state.potentials, every_pair=False)

    fresh = observations.best_plan(block.mixtures, objective.lambda_local, not objective.published)
    plan = observations.choose(state.refused, state.plan, fresh)
    pull = (objective.coupling * state.pull * before.responsibilities)[:, None, block.owners]
    pull = (before.transport.shares * (pull * plan.mass)).reshape(len(terms.constants), -1)
    mixtures = observations.mixtures(plan, natural=True, pull=(pull, terms.clusters.components))
    costs = observations.costs(plan, mixtures)
    moved = replace(block, mixtures=mixtures)
    after = compare(moved, objective, terms, before.transport.potentials, every_pair=False)

    strengths = objective.strengths(block.sizes)
    old = strengths * state.costs + objective.coupling * before.costs
    new = strengths * costs + objective.coupling * after.costs
    keep = new <= old
    block = replace(block, mixtures=mixtures.where(keep, block.mixtures))
    transport, responsibilities = _choose(keep, block, after, before)
    total = float(np.where(keep, new, old).sum())
    shorten = ~keep & state.refused & (not objective.published)
    return Coupled(
        block,
        observations,
        observations.choose(keep, plan, state.plan),
        np.where(keep, costs, state.costs),
        ~keep,
        np.where(shorten, state.pull / 2, state.pull),
        transport.potentials,
        summarise(block, objective, transport, responsibilities, total),
    )


def _choose(keep: Mask, block: Block, new: Comparison, old: Comparison) -> tuple[Transport, Floats]:
    transport = new.transport
    np.copyto(transport.shares, old.transport.shares, where=~keep[block.owners])
    if transport.potentials is not None and old.transport.potentials is not None:
        transport.potentials[:, ~keep] = old.transport.potentials[:, ~keep]
    return transport, np.where(keep, new.responsibilities, old.responsibilities)


def settle(state: State, objective: Objective, terms: CostTerms) -> Block:
    """Freshly fitted local mixtures after their pull toward clusters that no longer move."""
    if isinstance(state, Coupled):
        for _ in range(SETTLING_STEPS):
            state = coupled_step(state, objective, terms)
    return block_of(state)
