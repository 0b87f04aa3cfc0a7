"""A fitted model's clusters and groups as `Mixture` objects."""

from itertools import pairwise

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.groups import Groups
from mct_engine.mixtures.mixture import Mixture
from mct_engine.model.fitted import Model


def _mixture(model: Model, weights: Floats, moments: Floats) -> Mixture:
    return Mixture(weights=weights, **model.encoder.mixture_fields(moments))


def cluster_mixtures(model: Model) -> list[Mixture]:
    pairs = zip(model.clusters.weights, model.reported, strict=True)
    return [_mixture(model, weights, moments) for weights, moments in pairs]


def local_mixtures(model: Model, groups: Groups) -> list[Mixture]:
    own = np.array(model.params.n_local)
    mixtures = []
    for block in model.blocks(groups, own if own.shape == (len(groups),) else None):
        local = block.mixtures
        for start, stop in pairwise(local.offsets):
            moments = local.moments.rows.take(np.arange(start, stop)).dense()
            mixtures.append(_mixture(model, local.weights[start:stop], moments))
    return mixtures
