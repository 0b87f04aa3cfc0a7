"""The numbers and names by which users know a fit's clusters.

A model counts its clusters from 0, largest first. A refit keeps the earlier fit's numbers, which
may come in any order, and have gaps where clusters vanished.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mct_engine.arrays import Floats, Ints
from mct_engine.encoding.base import Entry
from mct_engine.errors import InvalidInput
from mct_engine.insights.wording import summaries
from mct_engine.model.fitted import Assignments, Model

MAX_NAME = 200


@dataclass(frozen=True, eq=False)
class Naming:
    numbers: Ints  # Each of the model's clusters' number.
    width: int  # How many numbers were ever given.
    names: dict[int, str]

    @staticmethod
    def of(clusters: Sequence[Entry], numbers: Sequence[int]) -> Naming:
        names = {m: name for m, cluster in enumerate(clusters) if (name := cluster.get("name"))}
        return Naming(np.array(numbers or range(len(clusters))), len(clusters), names)

    def by_number(self, columns: Floats, vanished: float) -> Floats:
        """A column for each number, from one for each of the model's clusters."""
        if np.array_equal(self.numbers, np.arange(self.width)):
            return columns
        placed = np.full((len(columns), self.width), vanished)
        placed[:, self.numbers] = columns
        return placed

    def assignments(self, found: Assignments) -> Assignments:
        cluster, probabilities = (
            self.numbers[found.cluster],
            self.by_number(found.probabilities, 0.0),
        )
        return replace(
            found, cluster=cluster, probabilities=probabilities, cluster_names=self.names
        )

    def clusters(self, model: Model, described: list[Entry]) -> list[Entry]:
        """The model's clusters as users see them. One that vanished holds its place, empty."""
        empty = {"size": 0, "weight": 0.0, "components": [], "distinctive": [], "exemplars": []}
        worded = summaries(model, self.numbers, np.array([c["size"] for c in described]))
        listed: list[Entry] = [empty | {"summary": "vanished", "rival": None}] * self.width
        for number, cluster, words in zip(self.numbers, described, worded, strict=True):
            listed[number] = cluster | words
        return [c | {"cluster": m, "name": self.names.get(m)} for m, c in enumerate(listed)]

    def renamed(self, names: Mapping[Any, str | None]) -> Naming:
        numbers, changed = {str(m): m for m in range(self.width)}, dict[int, Any](self.names)
        for key, name in names.items():
            if str(key) not in numbers:
                raise InvalidInput(
                    f"There is no cluster {key!r} to name. Use a number from 0 to {self.width - 1}."
                )
            changed[numbers[str(key)]] = checked_name(name)
        return replace(self, names={m: name for m, name in sorted(changed.items()) if name})


def checked_name(name: Any) -> str | None:
    if name is None:
        return None
    if (
        not isinstance(name, str)
        or len(name) > MAX_NAME
        or any("\ud800" <= c <= "\udfff" for c in name)
    ):
        raise InvalidInput(
            f"{name!r:.40} cannot be a name. Use a text of at most {MAX_NAME} characters."
        )
    return name or None
