"""The one interface between a kind of data and everything that works on it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.fingerprints import Fingerprinter
from mct_engine.errors import InvalidInput
from mct_engine.families import Family
from mct_engine.groups import Groups, Kind, Packed
from mct_engine.local.mixtures import LocalMixtures
from mct_engine.local.observations import Observations
from mct_engine.parameters import Parameters, Shape
from mct_engine.parts import Passes, Survey
from mct_engine.stored import Stored

Entry = dict[str, Any]  # One object of a result's JSON.
Resolve = Callable[[Shape], Parameters]
MOST_DISTINCTIVE = 10


@dataclass(frozen=True)
class Summary:
    """Distributions in the user's units: a column for each feature, category level or token."""

    names: Sequence[str]
    values: Sequence[str | None]  # A category's level, whose mean is its share.
    means: Floats  # (M, F)
    variances: Floats  # (M, F)


class Encoder(ABC):
    """Moments are dense, (M, P), in the solver's units. Their weighted means are moments too."""

    kind: ClassVar[Kind]
    fingerprinter: ClassVar[type[Fingerprinter]]
    # Whether results show the data's own moments, or the smoothed ones that the model scores with.
    reports_data: ClassVar[bool] = False
    features: list[str] | None

    @property
    def categories(self) -> list[str]:
        return []

    @classmethod
    @abstractmethod
    def fit(
        cls, passes: Passes, survey: Survey, resolve: Resolve
    ) -> tuple[Self, Parameters, list[str]]:
        """The encoder, the parameters as resolved for the data's shape, and any warnings."""

    @property
    @abstractmethod
    def family(self) -> Family: ...

    @abstractmethod
    def encode(self, groups: Any, limits: Ints) -> Observations:
        """Groups of this kind, each split into at most its limit of parts."""

    @abstractmethod
    def log_densities(self, groups: Any, moments: Floats) -> Floats:
        """Of each row of the groups' `Cells` under each component, but for a term of the row."""

    @abstractmethod
    def components(self, moments: Floats) -> list[Entry]:
        """As results show them, without their weights."""

    @abstractmethod
    def mixture_fields(self, moments: Floats) -> dict[str, Any]:
        """The fields of a `Mixture` of these components, but for its weights."""

    @abstractmethod
    def summary(self, moments: Floats) -> Summary: ...

    @abstractmethod
    def distinctive(self, own: Floats, others: Floats, shares: Floats) -> list[Entry]:
        """What most sets the moments `own`, (P,), apart from the `others`, taken in `shares`."""

    @abstractmethod
    def explain(self, group: Any, mixtures: LocalMixtures, parts: Ints) -> Entry:
        """One group's observations, given the local component of each one that was encoded."""

    def adapted(self, groups: Any) -> Self:
        """This encoder, also knowing the effects of the groups' new batches."""
        return self

    def warnings(self, groups: Any) -> list[str]:
        """What a prediction for these groups should mention."""
        return []

    @abstractmethod
    def save(self) -> Packed: ...

    @classmethod
    @abstractmethod
    def load(cls, stored: Stored) -> Self: ...

    def check_kind(self, groups: Groups) -> None:
        if groups.kind != self.kind:
            raise InvalidInput(
                f"The model was fitted on {self.kind}, and these groups hold {groups.kind}."
            )


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    return ", ".join(map(repr, names[:10])) + more


def largest(values: Floats, count: int) -> Ints:
    """The positions of the largest values, in descending order."""
    if not len(values):
        return np.zeros(0, np.int64)
    best = np.sort(np.argpartition(-values, min(count, len(values)) - 1)[:count])
    return best[np.argsort(-values[best], kind="stable")]
