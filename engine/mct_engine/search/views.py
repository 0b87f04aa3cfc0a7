"""The encoder's views of the groups, and one that joins them with their context."""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from mct_engine.arrays import Floats
from mct_engine.encoding.base import VIEW_RANK, Encoder, View
from mct_engine.solver.block import Block
from mct_engine.vectors import principal_components


def views_of(block: Block, encoder: Encoder, n_clusters: int, random: Generator) -> list[View]:
    views = encoder.views(block.mixtures, block.sizes, n_clusters, random)
    if block.context:
        context = block.context
        entries = (context.values, context.columns, context.pointers)
        levels = sparse.csr_array(entries, shape=(len(block), len(context.base))).toarray()
        both = [_unit_variance(views[0].vectors), 0.7 * _unit_variance(levels)]
        views.insert(2, View(principal_components(np.hstack(both), VIEW_RANK)))
    return views


def _unit_variance(vectors: Floats) -> Floats:
    return vectors / max(float(vectors.var(axis=0).sum()) ** 0.5, 1e-12)
