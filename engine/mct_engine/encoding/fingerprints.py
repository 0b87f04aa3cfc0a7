"""Each group's local mixture as a few short vectors, its views.

No one view shows every kind of cluster. The search starts from each in turn, and a group's
neighbours are found in all of them together.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Self

from numpy.random import Generator

from mct_engine.arrays import Floats
from mct_engine.groups import Packed
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.stored import Stored

RANK = 32  # Numbers in a view, and in their join. More add noise to the distances.


class Fingerprinter(ABC):
    """Learned from a sample. A group's views then depend on that group alone."""

    @classmethod
    @abstractmethod
    def fit(
        cls, family: Any, mixtures: LocalMixtures, sizes: Floats, n_clusters: int, random: Generator
    ) -> tuple[Self, list[Floats]]:
        """Also gives the sample's own views, the most promising first."""

    @abstractmethod
    def views(self, mixtures: LocalMixtures, sizes: Floats) -> list[Floats]:
        """Each of shape (J, any)."""

    @property
    @abstractmethod
    def width(self) -> int:
        """Of all views together."""

    @abstractmethod
    def save(self) -> Packed: ...

    @classmethod
    @abstractmethod
    def load(cls, stored: Stored, family: Any) -> Self: ...
