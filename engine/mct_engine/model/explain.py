"""One group beside its cluster: its local mixture, and the plan between the two."""

from __future__ import annotations

from typing import Any

import numpy as np

from mct_engine.errors import InvalidInput
from mct_engine.groups import Groups
from mct_engine.model.describe import components
from mct_engine.model.fitted import Model
from mct_engine.solver.block import compare
from mct_engine.solver.coupling import fit_locally, settle


def explain(model: Model, group: Groups) -> dict[str, Any]:
    if len(group) != 1:
        raise InvalidInput(f"`explain` takes one group, not {len(group)}.")
    objective, terms = model.objective, model.cost_terms
    model.encoder.check_kind(group)
    observations = model.encoder.encode(group, np.array([model.params.largest_n_local]))
    state = fit_locally(observations, objective.context.encode(group.context, 1), objective)
    block = settle(state, objective, terms)
    found = compare(block, objective, terms)
    cluster = int(model.score(block).odds.argmax())
    mixtures = block.mixtures
    explained = {
        "cluster": cluster,
        "components": components(model, mixtures.weights, mixtures.moments.rows.dense()),
        "plan": (found.transport.shares[cluster] * mixtures.weights).T.tolist(),
    }
    parts = observations.parts
    if observations.widest > 1 and mixtures.natural:
        shares = observations.shares(mixtures, objective.lambda_local, not objective.published)[0]
        parts = shares.argmax(axis=1)
    return explained | model.encoder.explain(group, mixtures, parts)
