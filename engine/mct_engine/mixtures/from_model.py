"""A fitted model's clusters and groups as `Mixture` objects."""

from itertools import pairwise

import numpy as np

from mct_engine.arrays import Floats
from mct_engine.encoding.tokens import TokenEncoder
from mct_engine.families import Gaussian
from mct_engine.groups import Groups
from mct_engine.mixtures.mixture import Mixture
from mct_engine.model.describe import gaussian_parameters
from mct_engine.model.fitted import Model
from mct_engine.parts import cut
from mct_engine.solver.coupling import settle


def _mixture(model: Model, weights: Floats, moments: Floats) -> Mixture:
    encoder, family = model.encoder, model.objective.family
    if isinstance(encoder, TokenEncoder):
        return Mixture("categorical", weights, moments, names=encoder.vocabulary)
    if not isinstance(family, Gaussian):
        return Mixture("poisson", weights, moments, names=encoder.features)
    means, packed = gaussian_parameters(model, moments)
    if encoder.covariance == "full":
        covariances = family.unpack(packed) * np.outer(encoder.scale, encoder.scale)
    else:
        covariances = packed * encoder.scale**2
    return Mixture("gaussian", weights, means, covariances, encoder.features)


def cluster_mixtures(model: Model) -> list[Mixture]:
    pairs = zip(model.clusters.weights, model.clusters.moments, strict=True)
    return [_mixture(model, weights, moments) for weights, moments in pairs]


def local_mixtures(model: Model, groups: Groups) -> list[Mixture]:
    own = np.array(model.params["n_local"])
    mixtures = []
    for part in cut(groups, own if own.shape == (len(groups),) else None):
        local = settle(model.local_state(part), model.objective, model.prices).mixtures
        for start, stop in pairwise(local.offsets):
            moments = local.moments.rows.take(np.arange(start, stop)).dense()
            mixtures.append(_mixture(model, local.weights[start:stop], moments))
    return mixtures
