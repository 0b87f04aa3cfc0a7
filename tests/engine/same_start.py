"""Puts the fast solver and the plain version at the same start."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from mct_engine import TokenGroups
from mct_engine.encoding.choice import ENCODERS
from mct_engine.encoding.context import ContextEncoder
from mct_engine.families import Gaussian
from mct_engine.model.fitted import local_state
from mct_engine.parameters import PythonFields, resolve
from mct_engine.parts import Passes, cut, take_survey
from mct_engine.progress import Reporter
from mct_engine.solver.objective import Clusters, Objective
from mct_engine.workers.threads import ThreadWorkers
from tests.engine import plain_paper


def plain_parts(family, moments):
    return np.hstack(family.split(moments)) if isinstance(family, Gaussian) else moments


@dataclass
class Start:
    objective: Objective
    blocks: list
    clusters: Clusters
    paper: plain_paper.Paper
    plain_groups: list
    plain_clusters: list


def same_start(groups, **settings):
    """Local mixtures fitted alone, and clusters made of components drawn from them."""
    workers, parts = ThreadWorkers(1, Reporter(None, None)), cut(groups)
    survey, fields = take_survey(workers, parts), PythonFields(preset="paper", **settings)
    encoder, params, _ = ENCODERS[survey.kind].fit(
        Passes(workers, parts, len(groups)), survey, partial(resolve, fields)
    )
    family = encoder.family
    objective = Objective.of(params, family, ContextEncoder([]), len(groups), 1.0)
    blocks = [local_state(part, encoder, objective, params.n_local) for part in parts]

    tokens = isinstance(groups, TokenGroups)
    if tokens:
        plain = plain_paper.Categoricals(family.ridge, family.frequencies)
    else:
        kind = plain_paper.Gaussians if isinstance(family, Gaussian) else plain_paper.Poissons
        plain = kind(family.ridge)
    lambdas = (getattr(params, f"lambda_{level}") for level in ("local", "global", "assign"))
    paper = plain_paper.Paper(plain, *lambdas, objective.coupling)

    # One more step of Algorithm 1, taken on both sides, gives each its own copy of the plan.
    plain_groups, moved, pool = [], [], []
    for state in blocks:
        observed, mixtures = state.observations, state.block.mixtures
        moments = mixtures.moments.rows.dense()
        pool.append(moments)
        rows = (
            np.eye(family.width)[observed.support_tokens]
            if tokens
            else observed.points.astype(float)
        )
        for (a, b), (c, d) in zip(
            pairwise(observed.offsets), pairwise(mixtures.offsets), strict=True
        ):
            group = plain_paper.Group(
                rows[a:b], observed.weights[a:b], None, plain_parts(family, moments[c:d])
            )
            group.plan = paper.local_plan(group, group.parts)
            group.parts = plain.match(group.x, group.plan, group.parts[:0], group.plan[:0])
            plain_groups.append(group)
        moved.append(_algorithm_one_step(state, objective))

    n_clusters, n_global, pool = params.n_clusters, params.n_global, np.vstack(pool)
    random = np.random.default_rng(0)
    moments = pool[random.choice(len(pool), (n_clusters, n_global), replace=False)]
    weights = random.dirichlet(np.full(n_global, 20.0), n_clusters)
    shares = np.full(n_clusters, 1 / n_clusters)
    clusters = Clusters(shares, weights, moments, np.zeros((n_clusters, 0)))
    plain_clusters = [(w, plain_parts(family, m)) for w, m in zip(weights, moments, strict=True)]
    return Start(objective, moved, clusters, paper, plain_groups, plain_clusters)


def _algorithm_one_step(state, objective):
    observed = state.observations
    local = observed.best_plan(state.block.mixtures, objective.lambda_local, weighted=False)
    mixtures = observed.mixtures(local, natural=True)
    block = replace(state.block, mixtures=mixtures)
    return replace(state, block=block, plan=local, costs=observed.costs(local, mixtures))
