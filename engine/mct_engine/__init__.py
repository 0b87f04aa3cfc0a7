"""Cluster groups of observations by optimal transport between their mixtures.

The names load on first use, so that a process that wants only the options loads no Numba.
"""

import importlib
import typing

if typing.TYPE_CHECKING:
    from mct_engine.errors import InvalidInput as InvalidInput
    from mct_engine.estimator import MCT as MCT
    from mct_engine.groups import PointGroups as PointGroups
    from mct_engine.groups import TokenGroups as TokenGroups
    from mct_engine.mixtures.barycenter import barycenter as barycenter
    from mct_engine.mixtures.distance import composite_distance as composite_distance
    from mct_engine.mixtures.fit import fit_mixture as fit_mixture
    from mct_engine.mixtures.mixture import Mixture as Mixture
    from mct_engine.model.fitted import Assignments as Assignments
    from mct_engine.progress import Progress as Progress
    from mct_engine.read.shards import ShardedGroups as ShardedGroups

_MODULES = {
    "MCT": "estimator",
    "Assignments": "model.fitted",
    "InvalidInput": "errors",
    "Mixture": "mixtures.mixture",
    "PointGroups": "groups",
    "Progress": "progress",
    "ShardedGroups": "read.shards",
    "TokenGroups": "groups",
    "barycenter": "mixtures.barycenter",
    "composite_distance": "mixtures.distance",
    "fit_mixture": "mixtures.fit",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'mct_engine' has no attribute {name!r}")
    for public, module in _MODULES.items():
        globals()[public] = getattr(importlib.import_module(f"mct_engine.{module}"), public)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
