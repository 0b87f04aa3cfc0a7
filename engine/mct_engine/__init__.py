"""Cluster groups of observations by optimal transport between their mixtures."""

from mct_engine.errors import InvalidInput
from mct_engine.estimator import MCT
from mct_engine.groups import PointGroups, ShardedGroups, TokenGroups
from mct_engine.mixtures.barycenter import barycenter
from mct_engine.mixtures.distance import composite_distance
from mct_engine.mixtures.fit import fit_mixture
from mct_engine.mixtures.mixture import Mixture
from mct_engine.model.fitted import Assignments
from mct_engine.progress import Progress

__all__ = [
    "MCT",
    "Assignments",
    "InvalidInput",
    "Mixture",
    "PointGroups",
    "Progress",
    "ShardedGroups",
    "TokenGroups",
    "barycenter",
    "composite_distance",
    "fit_mixture",
]
