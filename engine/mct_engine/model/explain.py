"""One group beside its cluster: its local mixture, and the plan between the two."""

from __future__ import annotations

from typing import Any

import numpy as np

from mct_engine.arrays import Ints
from mct_engine.encoding.points import PointEncoder
from mct_engine.errors import InvalidInput
from mct_engine.groups import Groups, TokenGroups
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.local.observations import Observations
from mct_engine.local.tokens import TokenObservations
from mct_engine.model.describe import components
from mct_engine.model.fitted import Model, observe
from mct_engine.parts import Part
from mct_engine.solver.block import compare
from mct_engine.solver.coupling import fit_locally, settle


def explain(model: Model, group: Groups) -> dict[str, Any]:
    if len(group) != 1:
        raise InvalidInput(f"`explain` takes one group, not {len(group)}.")
    objective, prices = model.objective, model.prices
    observations = observe(Part(group), model.encoder, objective, model.n_local)
    state = fit_locally(observations, objective.context.encode(group.context, 1), objective)
    block = settle(state, objective, prices)
    found = compare(block, objective, prices)
    cluster = int((found.evidence[:, 0] + prices.log_shares).argmax())
    mixtures = block.mixtures
    explained = {
        "cluster": cluster,
        "components": components(model, mixtures.weights, mixtures.moments.rows.dense()),
        "plan": (found.transport.shares[cluster] * mixtures.weights).T.tolist(),
    }
    parts = _parts(model, observations, mixtures)
    if isinstance(model.encoder, PointEncoder):
        parts = _with_weightless_points(model, group, mixtures, parts)
    elif isinstance(observations, TokenObservations) and not observations.multi_token:
        explained["tokens"] = [model.encoder.vocabulary[v] for v in observations.support_tokens]
    elif isinstance(group, TokenGroups):
        known = group.counts.copy()
        known.data = known.data * (model.encoder.columns(group) >= 0)
        every = np.full(known.shape[0], mixtures.weights.argmax())
        every[known.sum(axis=1) > 0] = parts
        parts = every
    return explained | {"observation_components": parts.tolist()}


def _parts(model: Model, observations: Observations, mixtures: LocalMixtures) -> Ints:
    objective = model.objective
    if observations.widest == 1 or mixtures.natural is None:
        return observations.parts
    shares = observations.shares(mixtures, objective.lambda_local, not objective.published)[0]
    return shares.argmax(axis=1)


def _with_weightless_points(model: Model, group: Any, mixtures: LocalMixtures, parts: Ints) -> Ints:
    """A point of zero weight took no part, and is shown with the nearest component."""
    if group.weights is None or group.weights.all():
        return parts
    assert isinstance(model.encoder, PointEncoder)
    points = model.encoder.transform(model.encoder.align(group).points)
    means = mixtures.moments.rows.values[:, : points.shape[1]]
    every = ((means**2).sum(axis=1) - 2 * points @ means.T).argmin(axis=1)
    every[group.weights > 0] = parts
    return every
