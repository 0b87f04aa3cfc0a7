"""Cluster groups of observations by optimal transport between their mixtures."""

from mct_engine.errors import InvalidInput
from mct_engine.groups import PointGroups, ShardedGroups, TokenGroups

__all__ = ["InvalidInput", "PointGroups", "ShardedGroups", "TokenGroups"]
